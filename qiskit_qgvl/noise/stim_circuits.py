"""Noise from the error instructions of a Stim circuit, with Stim's qubit ``i`` as qubit ``i``.

Each instruction applies at most one of some Pauli errors to each of its targets, independently of
the others. An ``ELSE_CORRELATED_ERROR`` is one more alternative of the ``E`` before it, and its
probability is conditioned on none of the earlier ones having happened.
"""

import itertools
import re
from collections.abc import Iterator
from typing import Any

from qiskit_qgvl.core.channels import Channel
from qiskit_qgvl.noise.base import Noise, abridged, restores
from qiskit_qgvl.noise.joint import at_most_one
from qiskit_qgvl.support.resources import TooLargeError

_MAX_TARGETS = 10_000  # With loops unrolled. Training applies a factor for each.
_MAX_LOOPS = 100  # Stim's parser recurses into each.
_PAIRS = [a + b for a, b in itertools.product("IXYZ", repeat=2)][1:]
_LABELS = {
    "X_ERROR": ["X"],
    "Y_ERROR": ["Y"],
    "Z_ERROR": ["Z"],
    "DEPOLARIZE1": ["X", "Y", "Z"],
    "PAULI_CHANNEL_1": ["X", "Y", "Z"],
    "DEPOLARIZE2": _PAIRS,
    "PAULI_CHANNEL_2": _PAIRS,
}
"""The errors of each instruction, in the order of its arguments. The first target's is leftmost."""
_WITHOUT_EFFECT = ("I", "II", "TICK", "QUBIT_COORDS", "SHIFT_COORDS")
_WRAPPER = re.compile(
    r"""\A(?:import stim)?\s*(?:\w+ ?= ?)?stim\.Circuit\(('''|\"\"\")(.*)\1\)\s*\Z""", re.S
)


def parse_stim(text: str) -> Any:
    """Return the ``stim.Circuit`` of a file's text, which may be as Python prints a circuit."""
    import stim

    try:
        return stim.Circuit(_WRAPPER.sub(r"\2", text) + "\n")
    except (ValueError, IndexError) as error:
        cause = str(error).partition("\n")[0]
        raise ValueError(f"it is not a valid Stim circuit: {cause:.200}") from None


def _size(circuit: Any) -> int:
    """Return the number of targets with the loops unrolled, without unrolling them."""
    return sum(
        item.repeat_count * max(_size(item.body_copy()), 1)
        if item.name == "REPEAT"
        else max(len(item.targets_copy()), 1)
        for item in circuit
    )


def _product(targets: list[Any]) -> dict[int, str]:
    """Return the letters of a product of Pauli targets, in which a qubit may come twice."""
    bits: dict[int, int] = {}
    for target in targets:
        if not target.is_combiner:
            bits[target.value] = bits.get(target.value, 0) ^ "IXZY".index(target.pauli_type)
    return {qubit: "IXZY"[value] for qubit, value in bits.items()}


def _draws(circuit: Any) -> Iterator[list[tuple[float, dict[int, str]]]]:
    """Yield each independent draw, as its alternative errors with their probabilities."""
    chain: list[tuple[float, dict[int, str]]] = []
    untouched = 1.0
    for item in circuit.flattened():
        arguments, targets = item.gate_args_copy(), item.targets_copy()
        if item.name in ("E", "ELSE_CORRELATED_ERROR"):
            if item.name == "E":
                yield chain
                chain, untouched = [], 1.0
            chain.append((untouched * arguments[0], _product(targets)))
            untouched *= 1 - arguments[0]
        elif labels := _LABELS.get(item.name):
            if len(arguments) == 1:
                arguments = [arguments[0] / len(labels)] * len(labels)
            for group in item.target_groups():
                qubits = [target.value for target in group]
                errors = [dict(zip(qubits, label, strict=True)) for label in labels]
                yield list(zip(arguments, errors, strict=True))
        elif item.name not in _WITHOUT_EFFECT:
            raise ValueError(
                f"a noise may have only Stim's unheralded Pauli errors, but it has {item.name}. "
                "Keep only the errors that the code's qubits suffer between two corrections."
            )
    yield chain


@restores("stim")
def from_stim(text: str) -> Noise:
    """Return the noise of a Stim circuit, for as many qubits as the circuit has."""
    if text.count("{") > _MAX_LOOPS:
        raise TooLargeError(f"it has more than the limit of {_MAX_LOOPS} REPEAT blocks")
    too_long = TooLargeError(f"it has more than the limit of {_MAX_TARGETS:,} lines or targets")
    if text.count("\n") > _MAX_TARGETS or len(text.split()) > 20 * _MAX_TARGETS:
        raise too_long
    circuit = parse_stim(text)
    if _size(circuit) > _MAX_TARGETS:
        raise too_long
    draws = [draw for draw in _draws(circuit) if draw]
    if not draws or not circuit.num_qubits:
        raise ValueError("it has no noise: no matrix, and no Stim error such as X_ERROR(0.1) 0")
    channel: Channel = tuple(factor for draw in draws for factor in at_most_one(draw))
    # Stim prints six digits of a probability, so the text is kept as it came. Its name is a digest
    # of the errors, so that a comment does not make it another noise.
    errors = {"qubits": circuit.num_qubits, "draws": draws}
    shown = abridged(errors, qubit=circuit.num_qubits, error=len(draws))
    return Noise("stim", {"text": text}, lambda _: channel, circuit.num_qubits, shown)
