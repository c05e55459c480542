"""Pauli-Lindblad noise from IBM's noise learner, and its part on a few qubits.

The learner gives a rate for each Pauli error of one layer of gates, often over a whole chip. The
errors are independent, so tracing out the other qubits is exact: each error keeps its letters on
the chosen qubits, and the rates of errors that then agree add up.
"""

import base64
import collections
import zlib
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from qiskit import quantum_info as qi

from qiskit_qgvl.noise.base import Noise, abridged, restores
from qiskit_qgvl.noise.joint import pauli_lindblad
from qiskit_qgvl.support import checks, reading
from qiskit_qgvl.support.resources import TooLargeError
from qiskit_qgvl.support.warning import warn

_MAX_LETTERS = 2**24  # Of all labels together. A layer on 156 qubits has about 320,000.


@dataclass(frozen=True)
class LearnedLayer:
    """Pauli labels with their rates. Letter ``i`` from the right acts on ``qubits[i]``."""

    qubits: Sequence[int]
    terms: Sequence[tuple[str, float]]

    def noise(self) -> Noise:
        """Return the noise on all its qubits, which remembers their physical numbers."""
        rates = _summed(self.terms, len(self.qubits))
        if list(self.qubits) == list(range(len(self.qubits))):
            return pauli_lindblad(rates)
        return _on_physical(rates, self.qubits)

    def keeping(self, qubits: Iterable[int]) -> Noise:
        """Return the noise on some physical qubits, with ``qubits[i]`` as its qubit ``i``."""
        chosen = checks.qubits("qubits", qubits)
        place = {qubit: -1 - index for index, qubit in enumerate(self.qubits)}
        if absent := [qubit for qubit in chosen if qubit not in place]:
            raise ValueError(
                f"the noise was not learned on the qubits {absent}. It covers "
                f"{len(place)} qubits, with numbers from {min(place)} to {max(place)}."
            )
        cut = [
            ("".join(label[place[qubit]] for qubit in reversed(chosen)), rate)
            for label, rate in self.terms
        ]
        terms = [(label, rate) for label, rate in cut if label.strip("I")]
        if clean := [q for i, q in enumerate(chosen) if all(t[-1 - i] == "I" for t, _ in terms)]:
            warn(f"the learned noise has no error on the qubits {clean}, so they count as perfect.")
        return pauli_lindblad(_summed(terms, len(chosen)))


def _summed(terms: Iterable[tuple[str, float]], width: int) -> dict[str, float]:
    rates: dict[str, float] = collections.defaultdict(float)
    for label, rate in terms:
        rates[label] += rate
    return dict(rates) or {"I" * width: 0.0}


@restores("learned")
def _on_physical(rates: Mapping[str, float], qubits: Sequence[int]) -> Noise:
    noise = pauli_lindblad(rates)
    parameters = {**noise.parameters, "qubits": list(checks.qubits("the layer", qubits))}
    shown = abridged(parameters, qubit=len(qubits), term=len(rates))
    return replace(noise, kind="learned", parameters=parameters, _shown=shown)


def _layer(labels: Iterable[str], rates: Iterable[float], qubits: Iterable[int]) -> LearnedLayer:
    numbers = checks.qubits("the layer", qubits)
    terms = [
        (label.lstrip("-i"), checks.real("a rate", rate))
        for label, rate in zip(labels, rates, strict=True)
    ]
    if any(len(label) != len(numbers) for label, _ in terms):
        raise ValueError(f"each error of a layer on {len(numbers)} qubits needs as many letters")
    return LearnedLayer(numbers, terms)


def _only(layers: Sequence[Any]) -> Any:
    if len(layers) != 1:
        raise ValueError(
            f"the noise learner's result has {len(layers)} layers, and a noise is one. Choose one, "
            "as in result[0], or put several in a row with noise.sequence."
        )
    return layers[0]


def as_layer(value: Any) -> LearnedLayer | None:
    """Return any Pauli-Lindblad noise or result of the noise learner as a layer, or else None."""
    if isinstance(value, LearnedLayer):
        return value
    if isinstance(value, Noise):
        if value.kind not in ("learned", "pauli_lindblad"):
            return None
        rates = value.parameters["rates"]
        qubits = value.parameters.get("qubits", range(len(next(iter(rates)))))
        return _layer(rates, rates.values(), qubits)
    # IBM's classes are known by name, since their package is slow to import.
    if type(value).__name__ in ("NoiseLearnerResult", "NoiseLearnerV3Results"):
        value = _only(value)
    if type(value).__name__ == "LayerError":
        if value.error is None:
            raise ValueError("the layer has no error: its noise has not been learned")
        return _layer(value.error.generators.to_labels(), value.error.rates, value.qubits)
    if hasattr(value, "to_pauli_lindblad_map"):
        value = value.to_pauli_lindblad_map()
    if isinstance(value, qi.PauliLindbladMap):
        labels = [term.qubit_sparse_pauli.to_pauli().to_label() for term in value]
        return _layer(labels, value.rates, range(value.num_qubits))
    if isinstance(getattr(value, "generators", None), qi.PauliList):
        return _layer(value.generators.to_labels(), value.rates, range(value.num_qubits))
    return None


def is_encoded(data: Any) -> bool:
    """Return whether JSON data is an object that IBM's ``RuntimeEncoder`` wrote, or a list."""
    first = data[0] if isinstance(data, list) and data else data
    return isinstance(first, dict) and "__type__" in first


def _decoded(data: Any) -> LearnedLayer:
    if isinstance(data, list):
        return _decoded(_only(data))
    kind, value = data.get("__class__", data["__type__"]), data["__value__"]
    if kind == "NoiseLearnerResult":
        return _decoded(value["data"])
    if kind == "LayerError":
        terms = _decoded(value["error"]).terms
        return _layer((t[0] for t in terms), (t[1] for t in terms), value["qubits"])
    if kind == "PauliLindbladError":
        labels, rates = value["generators"]["__value__"]["data"], value["rates"]
        if isinstance(rates, dict) and isinstance(rates := rates["__value__"], str):
            packed = zlib.decompressobj().decompress(base64.b64decode(rates), _MAX_LETTERS)
            rates = reading.named_arrays(packed)[""]
        return _layer(labels, rates, range(len(labels[0])))
    if kind != "PauliLindbladMap":
        raise ValueError(f"it holds a {kind!r:.60}, and no result of the noise learner")
    width, terms = checks.integer("num_qubits", value["num_qubits"], minimum=1), value["paulis"]
    if width * max(len(terms), 1) > _MAX_LETTERS:
        raise TooLargeError(f"its errors times its qubits are over the limit of {_MAX_LETTERS:,}")
    labels = []
    for letters, qubits, _ in terms:
        label = ["I"] * width
        for letter, qubit in zip(letters, qubits, strict=True):
            label[-1 - checks.integer("a qubit", qubit, maximum=width - 1)] = letter
        labels.append("".join(label))
    return _layer(labels, (term[2] for term in terms), range(width))


def decode_layer(data: Any) -> LearnedLayer:
    """Read what ``RuntimeEncoder`` wrote. IBM's decoder would import what a file names."""
    try:
        return _decoded(data)
    except (LookupError, AttributeError, zlib.error):
        raise ValueError("it is not a whole result of the noise learner, with its rates") from None
