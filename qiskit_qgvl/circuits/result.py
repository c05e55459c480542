"""``Circuits``: an encoder, a corrector and a decoder, with what they cost and achieve."""

from __future__ import annotations

import functools
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.exceptions import QiskitError

from qiskit_qgvl.circuits import files, storage
from qiskit_qgvl.circuits.cost import Cost
from qiskit_qgvl.circuits.gates import longest_shot, postselection_bits, two_qubit_gates
from qiskit_qgvl.circuits.simulate import simulate_fidelities, simulate_worst_case
from qiskit_qgvl.codes import code as code_module
from qiskit_qgvl.codes.code import Code
from qiskit_qgvl.noise import base as noise_module
from qiskit_qgvl.noise.base import Noise
from qiskit_qgvl.support import checks
from qiskit_qgvl.support.archive import holds, read_archive, write_archive
from qiskit_qgvl.support.files import StrPath, atomic_write, check_writable
from qiskit_qgvl.support.printing import (
    Rows,
    TableRow,
    Tabulated,
    fidelity_text,
    kept_text,
    uneven_text,
)
from qiskit_qgvl.training.baselines import bare_fidelity
from qiskit_qgvl.training.loading import load
from qiskit_qgvl.training.model import Model
from qiskit_qgvl.training.objectives import MEAN, checked_objective, objective_name

PARTS = ("encoder", "corrector", "decoder")
FORMAT_VERSION = 2

_KIND = "circuits"
# A file's stated fidelities must be this near the simulated ones, which differ only by rounding.
_AGREEMENT = 1e-8


@dataclass(frozen=True, eq=False, repr=False)
class Circuits(Tabulated):
    """Simulated circuits for one code and noise, as ``to_circuits`` and ``tailor`` return them.

    Each circuit reads its input on its first qubits and leaves its output there. Every other
    qubit starts in |0>, and is back in |0> at the end if the circuits are ``reusable``.

    Post-selected circuits measure their post-selection bits into a classical register ``flags``, in
    the decoder and in the corrector, and a run is kept if it is 0. Give each use of them bits of
    its own, or a later round overwrites those of an earlier one. Their fidelities are among the
    kept runs.

    Attributes:
        encoder: From ``k`` qubits to ``n``. It prepares ``code.codewords``.
        corrector: From ``n`` qubits to ``n``.
        decoder: From ``n`` qubits to ``k``, the recovery included.
        fidelity: The mean fidelity of encoder, noise and decoder, with perfect gates.
        corrector_fidelity: That of encoder, noise and corrector, against the encoded state.
        code: The code in use. A gate-level fit may have moved a learned one.
        noise: The noise under which the fidelities hold.
        route: How the circuits were found: ``"structured"``, ``"block"``, ``"fitted"``,
            ``"exact"``, ``"unitary"``, ``"tailored"`` or ``"bare"``.
        qubits: For a backend, the physical qubit of each wire; else None.
        reusable: False for a backend without ``reset``. The corrector then needs fresh qubits
            above its first ``n`` each time, and it and the decoder leave their ancillas dirty.
        backend: The name of the backend, if there is one.
        network_noise: The model's network noise, which no fidelity here includes.
        trained_fidelity: The fidelity of the trained network without network noise.
        bare_fidelity: The fidelity of the best ``k`` qubits without a code.
        settings: The arguments of the call that made the circuits.
        note: Anything that the reader of these figures should know.
        details: Further figures, by name.
        wait: The idle window that tailored circuits were made for, as delays and dynamical
            decoupling on the code's ``n`` wires; otherwise None.
        acceptance: The fraction of runs that is kept, as a mean over states, with perfect gates.
        acceptance_range: The least and the most for any one logical state.
        trained_acceptance: The acceptance that goes with ``trained_fidelity``.
        objective: What the model was trained for.
        trained_objective_fidelity: The model's ``objective_fidelity``, if that is a worst case.
    """

    encoder: QuantumCircuit
    corrector: QuantumCircuit
    decoder: QuantumCircuit
    fidelity: float
    corrector_fidelity: float
    code: Code
    noise: Noise
    route: str
    qubits: tuple[int, ...] | None = None
    reusable: bool = True
    backend: str | None = None
    network_noise: Noise | None = None
    trained_fidelity: float | None = None
    bare_fidelity: float | None = None
    settings: Mapping[str, Any] = field(default_factory=dict)
    note: str = ""
    details: Mapping[str, float] = field(default_factory=dict)
    wait: QuantumCircuit | None = None
    acceptance: float = 1.0
    acceptance_range: tuple[float, float] = (1.0, 1.0)
    trained_acceptance: float = 1.0
    objective: str = MEAN
    trained_objective_fidelity: float | None = None

    @functools.cached_property
    def objective_fidelity(self) -> float:
        """The simulated ``objective``: for a worst case, the lower of decoder's and corrector's.

        For the mean it is ``fidelity``. A worst case is simulated when it is first asked for.
        """
        if self.objective == MEAN:
            return self.fidelity
        parts = self.encoder, self.corrector, self.decoder
        return simulate_worst_case(*parts, self.code, self.noise, self.objective)

    def part(self, name: str) -> QuantumCircuit:
        """Return one of the circuits by its name.

        Args:
            name: ``"encoder"``, ``"corrector"``, ``"decoder"``, or a tailored ``"wait"``.

        Returns:
            The circuit itself, and not a copy.

        Raises:
            ValueError: If there is no circuit of that name.
        """
        found = getattr(self, checks.choice("circuit", name, (*PARTS, "wait")))
        if found is None:
            raise ValueError("these circuits have no wait of their own: only tailor makes one")
        return found

    @property
    def costs(self) -> dict[str, Cost]:
        """The gate counts, depth and width of each circuit, by its name.

        Each ``Cost`` prints as one line. With feed-forward it describes the shot with the most
        gates.
        """
        return {name: Cost.of(self.part(name)) for name in PARTS}

    @property
    def two_qubit_gates(self) -> int | None:
        """What ``max_two_qubit_gates`` limits: encoder plus decoder, or the corrector if longer.

        With feed-forward it is the most that one shot passes. It is None for the literal route,
        whose gates are wider.
        """
        parts = [self.part(name) for name in PARTS]
        if any(len(gate.qubits) > 2 for part in parts for gate in part.get_instructions("unitary")):
            return None
        encoder, corrector, decoder = map(two_qubit_gates, parts)
        return max(encoder + decoder, corrector)

    @property
    def depth(self) -> int:
        """The depth of the corrector."""
        return longest_shot(self.corrector).depth()

    @property
    def width(self) -> int:
        """The number of qubits of the widest circuit."""
        return max(self.part(name).num_qubits for name in PARTS)

    def summary(self) -> dict[str, Any]:
        """Return the figures as JSON data.

        Returns:
            The fidelities, acceptances and settings under the names of their attributes, and the
            ``costs`` of each circuit under its name. The circuits themselves are not in it.
        """
        return {
            "fidelity": self.fidelity,
            "corrector_fidelity": self.corrector_fidelity,
            "acceptance": self.acceptance,
            "acceptance_range": list(self.acceptance_range),
            "trained_fidelity": self.trained_fidelity,
            "trained_acceptance": self.trained_acceptance,
            "objective": self.objective,
            "objective_fidelity": self.objective_fidelity,
            "trained_objective_fidelity": self.trained_objective_fidelity,
            "bare_fidelity": self.bare_fidelity,
            "code": self.code.name,
            "n": self.code.n,
            "k": self.code.k,
            "noise": repr(self.noise),
            "route": self.route,
            "two_qubit_gates": self.two_qubit_gates,
            **{name: dict(vars(cost)) for name, cost in self.costs.items()},
            "backend": self.backend,
            "qubits": None if self.qubits is None else list(self.qubits),
            "reusable": self.reusable,
            "settings": dict(self.settings),
            "note": self.note,
            "details": dict(self.details),
        }

    def save(self, path: StrPath) -> None:
        """Write everything to one ``.npz`` file, which ``load_circuits`` reads.

        Args:
            path: The file. One that exists is replaced only once the new one is complete.

        Raises:
            OSError: If it cannot be written.
        """
        inner = self.network_noise
        content = {
            **{name: storage.to_record(self.part(name)) for name in PARTS},
            "wait": None if self.wait is None else storage.to_record(self.wait),
            "fidelity": self.fidelity,
            "corrector_fidelity": self.corrector_fidelity,
            "code": code_module.to_record(self.code),
            "noise": noise_module.to_record(self.noise),
            "network_noise": None if inner is None else noise_module.to_record(inner),
            "route": self.route,
            "qubits": self.qubits,
            "reusable": self.reusable,
            "backend": self.backend,
            "acceptance": self.acceptance,
            "trained_fidelity": self.trained_fidelity,
            "trained_acceptance": self.trained_acceptance,
            "objective": self.objective,
            "trained_objective_fidelity": self.trained_objective_fidelity,
            "bare_fidelity": self.bare_fidelity,
            "settings": dict(self.settings),
            "note": self.note,
            "details": dict(self.details),
        }
        write_archive(path, _KIND, FORMAT_VERSION, content)

    def export(
        self, path: StrPath, circuit: str = "corrector", *, format: str | None = None
    ) -> None:
        """Write one circuit to a file that needs only Qiskit, or draw it.

        Args:
            path: The file to write.
            circuit: ``"encoder"``, ``"corrector"``, ``"decoder"`` or a tailored ``"wait"``.
            format: ``"qasm3"``, ``"qasm2"``, ``"qpy"``, or for a drawing ``"text"``, ``"png"``,
                ``"pdf"`` or ``"svg"``. By default the ending of ``path`` decides, and ``.qasm``
                is OpenQASM 3.

        Raises:
            ValueError: If the circuit or the format is unknown, or the format cannot hold it.
            TooLargeError: If the circuit is too long to draw.
            OSError: If the file cannot be written.
        """
        kind = files.format_for(path, format)
        check_writable(path)
        content = render(self, circuit, kind)
        with atomic_write(path) as file:
            file.write(content)

    def _table(self) -> tuple[str, Rows]:
        code = self.code
        figures = {
            "fidelity": (self.fidelity, self.acceptance),
            "corrector fidelity": (self.corrector_fidelity, self.acceptance),
            "trained network": (self.trained_fidelity, self.trained_acceptance),
            "bare qubit" if code.k == 1 else "bare qubits": (self.bare_fidelity, 1.0),
        }
        if self.objective != MEAN:
            name = objective_name(self.objective, code.k)
            figures[name] = (self.objective_fidelity, 1.0)
            figures[f"{name}, as trained"] = (self.trained_objective_fidelity, 1.0)
        rows: list[TableRow] = [
            ("code", f"{code.name} (n = {code.n}, k = {code.k})"),
            ("noise", repr(self.noise)),
        ]
        for name, (fidelity, acceptance) in figures.items():
            if fidelity is not None:
                rows.append((name, fidelity_text(fidelity, acceptance=acceptance)))
        rows += [("caution", text) for text in uneven_text(*self.acceptance_range)]
        rows += [(name, str(cost)) for name, cost in self.costs.items()]
        if self.qubits is not None:
            rows.append(("qubits", f"{', '.join(map(str, self.qubits))} of {self.backend}"))
        if not self.reusable:
            rows.append(("not reusable", "there is no reset, so each round needs fresh ancillas"))
        rows.append(("note", self.note or None))
        return f"Circuits: {self.route} route, simulated with perfect gates", rows

    def __repr__(self) -> str:
        gates = "" if (count := self.two_qubit_gates) is None else f", {count} two-qubit gates"
        return (
            f"<Circuits: {self.route} route for {self.code.name}{gates}, "
            f"fidelity {self.fidelity:.8f}{kept_text(self.acceptance)}"
            f"{'' if self.reusable else ', not reusable'}>"
        )


def render(circuits: Circuits, name: str, kind: str) -> bytes:
    """Return the content of a file of one circuit, labelled with the figures that hold for it."""
    circuit, summary = circuits.part(name), circuits.summary()
    fidelity = "corrector_fidelity" if name == "corrector" else "fidelity"
    figures = [fidelity, "acceptance"] if postselection_bits(circuits.decoder) else [fidelity]
    keys = ("code", "n", "k", "noise", *figures, "reusable", "backend", "qubits")
    facts = {"circuit": name} | {key: summary[key] for key in keys if summary[key] is not None}
    return files.render(circuit, kind, facts)


def _rebuild(content: Mapping[str, Any]) -> Circuits:
    """Return the circuits of a file's content, after checking each field and simulating them."""
    code = code_module.from_record(content["code"])
    noise, inner = noise_module.from_record(content["noise"]), content["network_noise"]
    try:
        encoder, corrector, decoder = (storage.from_record(name, content[name]) for name in PARTS)
        wait = content.get("wait") and storage.from_record("wait", content["wait"])
    except QiskitError as error:
        raise ValueError(error.message) from error
    widths = [part.num_qubits for part in (encoder, corrector, decoder)]
    qubits = content["qubits"]
    if qubits is not None:
        qubits = tuple(checks.integer("each of its qubits", qubit) for qubit in qubits)
    if min(widths) < code.n or (qubits is not None and len(set(qubits)) < max(widths)):
        raise ValueError(f"its circuits have widths {widths}, which its code and qubits do not fit")
    first, second = (
        checks.probability(name, content[name]) for name in ("fidelity", "corrector_fidelity")
    )
    found = simulate_fidelities(encoder, corrector, decoder, code, noise)
    kept, trained_kept = (
        checks.probability(name, content.get(name, 1.0))
        for name in ("acceptance", "trained_acceptance")
    )
    if not np.allclose(found[:3], (first, second, kept), rtol=0, atol=_AGREEMENT):
        raise ValueError(
            f"it states the fidelities {first, second} and the acceptance {kept}, but its "
            f"circuits give {found[:2]} and {found.acceptance}"
        )
    if wait is not None and wait.num_qubits != code.n:
        raise ValueError(f"its wait has {wait.num_qubits} wires, and its code {code.n} qubits")
    worst = content.get("trained_objective_fidelity")
    trained, bare = (content[name] for name in ("trained_fidelity", "bare_fidelity"))
    if bare is not None and content["version"] == 1:
        # Version 1 gave the bare qubit no free rotation.
        fair = bare_fidelity(noise, code.n, code.k)
        bare = fair if fair > checks.real("bare_fidelity", bare) + _AGREEMENT else bare
    return Circuits(
        encoder,
        corrector,
        decoder,
        first,
        second,
        code,
        noise,
        str(content["route"]),
        qubits=qubits,
        reusable=checks.flag("reusable", content["reusable"]),
        backend=None if content["backend"] is None else str(content["backend"]),
        network_noise=None if inner is None else noise_module.from_record(inner),
        trained_fidelity=None if trained is None else checks.real("trained_fidelity", trained),
        bare_fidelity=None if bare is None else checks.real("bare_fidelity", bare),
        settings=dict(content["settings"]),
        note=str(content["note"]),
        details={name: checks.real(name, value) for name, value in content["details"].items()},
        wait=wait,
        acceptance=kept,
        acceptance_range=found.acceptance_range,
        trained_acceptance=trained_kept,
        objective=checked_objective(content.get("objective", MEAN)),
        trained_objective_fidelity=worst and checks.probability("the trained objective", worst),
    )


def load_circuits(path: StrPath) -> Circuits:
    """Read what ``Circuits.save`` wrote, and check its fidelities by simulating it again.

    Nothing in the file is run as code.

    Args:
        path: A file from this release or an earlier one.

    Returns:
        The circuits, with their figures and settings.

    Raises:
        ValueError: If the file holds something else, is damaged, is from a newer release, or states
            figures that its circuits do not give.
        OSError: If it cannot be read.

    Example:
        >>> from qiskit_qgvl import codes, noise, to_circuits, train
        >>> circuits = to_circuits(train(codes.repetition(3), noise.bit_flip(0.1)))
        >>> circuits.save("circuits.npz")
        >>> load_circuits("circuits.npz").two_qubit_gates
        7
    """
    with read_archive(path, _KIND, FORMAT_VERSION) as content:
        return _rebuild(content)


def load_either(path: StrPath) -> Model | Circuits:
    """Read a file that holds a model or compiled circuits."""
    return load_circuits(path) if holds(path, _KIND) else load(path)
