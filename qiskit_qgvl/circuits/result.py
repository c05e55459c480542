"""``Circuits``: an encoder, a corrector and a decoder, with what they cost and achieve."""

from __future__ import annotations

import functools
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, fields
from typing import Any

from qiskit import QuantumCircuit
from qiskit.circuit import Qubit

from qiskit_qgvl.circuits import archive, files
from qiskit_qgvl.circuits.caution import LONG, caution_on_length
from qiskit_qgvl.circuits.cost import Cost
from qiskit_qgvl.circuits.custom import custom_fields
from qiskit_qgvl.circuits.gates import longest_shot, on_qubits, postselection_bits, two_qubit_gates
from qiskit_qgvl.circuits.simulate import simulate_worst_case
from qiskit_qgvl.codes.code import Code
from qiskit_qgvl.devices.names import get_backend, is_snapshot
from qiskit_qgvl.noise.base import Noise, NoiseLike
from qiskit_qgvl.support import checks
from qiskit_qgvl.support.archive import holds
from qiskit_qgvl.support.files import StrPath
from qiskit_qgvl.support.printing import (
    Rows,
    TableRow,
    Tabulated,
    fidelity_text,
    kept_text,
    uneven_text,
)
from qiskit_qgvl.training.loading import load
from qiskit_qgvl.training.model import Model
from qiskit_qgvl.training.objectives import MEAN, objective_name

PARTS = ("encoder", "corrector", "decoder")

_PLACED = "on the physical qubits of the backend: submit it without transpiling"
_NOT_PLACED = (
    "not placed: wire i belongs on qubits[i], and a Sampler would run it on qubit i. "
    "Export with physical=True, or --physical."
)


@dataclass(frozen=True, eq=False, repr=False)
class Circuits(Tabulated):
    """Simulated circuits for one code and noise, from ``to_circuits``, ``tailor`` or a user.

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
            ``"exact"``, ``"unitary"``, ``"tailored"``, ``"bare"``, or a user's ``"custom"``.
        qubits: For a backend, the physical qubit of each wire; else None.
        reusable: False for a backend without ``reset``. The corrector then needs fresh qubits
            above its first ``n`` each time, and it and the decoder leave their ancillas dirty.
        backend: The name of the backend, if there is one.
        network_noise: The model's network noise, which only ``noisy_trained_fidelity`` includes.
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
        noisy_trained_fidelity: The model's own fidelity under its network noise, if it has one.
        backend_width: The number of qubits that the backend has.
        noisy_fidelity: If they were compiled with ``gate_error`` or ``noise_model``, the fidelity
            of encoder, noise and decoder with those errors; otherwise None.
        noisy_corrector_fidelity: Likewise that of the noise and the corrector, for a perfectly
            encoded state and against it.
        noisy_acceptance: Likewise the fraction of runs that the decoder keeps.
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
    noisy_trained_fidelity: float | None = None
    backend_width: int | None = None
    noisy_fidelity: float | None = None
    noisy_corrector_fidelity: float | None = None
    noisy_acceptance: float | None = None

    @classmethod
    def from_qiskit(
        cls,
        encoder: QuantumCircuit,
        decoder: QuantumCircuit,
        corrector: QuantumCircuit | None = None,
        *,
        noise: NoiseLike = None,
        inputs: Iterable[int | Qubit] | None = None,
    ) -> Circuits:
        """Take hand-written or edited circuits, to run, compare, save and export as compiled ones.

        The circuits are copied. Larger gates such as the Toffoli are written out, so that counts
        and gate errors are fair, and resets are added where a wire that is no output lacks one.

        Args:
            encoder: A unitary circuit. Each of its wires is a qubit of the code.
            decoder: It corrects, and leaves the logical qubits on ``inputs``. Wires above the
                encoder's are ancillas in |0>. It may hold ``reset``, ``measure`` and ``if_else``,
                and a run is discarded unless a register ``flags``, if there is one, reads 0.
            corrector: One round from code to code, written likewise. By default it is the
                decoder, resets and the encoder.
            noise: The noise under which the fidelities are found, and the default of experiments.
            inputs: The wires of the logical qubits: by default wire 0. For others than the first,
                the encoder and the decoder gain CX that move them from and to the first wires.
                The code, the noise and the corrector keep their wires.

        Returns:
            The circuits with their simulated figures, and the route ``"custom"``.

        Raises:
            TypeError: If one of them is no ``QuantumCircuit``.
            ValueError: If their widths do not fit, one has unbound parameters, a layout or an
                instruction that cannot be simulated, one tests a bit before it measures it, or
                they do not keep the same runs.

        Warns:
            UserWarning: If without noise the decoder does not undo the encoder or the corrector
                changes the state, or if the wires suggest other inputs or ancillas.

        Example:
            >>> from qiskit_qgvl import noise
            >>> encoder = QuantumCircuit(3)
            >>> _ = encoder.cx(0, [1, 2])
            >>> decoder = encoder.inverse()
            >>> _ = decoder.ccx(1, 2, 0)
            >>> round(Circuits.from_qiskit(encoder, decoder, noise=noise.bit_flip(0.1)).fidelity, 6)
            0.981333
        """
        return cls(**custom_fields(encoder, decoder, corrector, noise, inputs))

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

    def on_device(self, part: str = "corrector") -> QuantumCircuit:
        """Return one of the circuits as the backend takes it, with no need to transpile.

        It is as wide as the backend, has its gates on ``qubits``, and has a ``layout`` that says
        so. Parts compose as they are. Add measurements of the qubits that you want to read.

        Args:
            part: ``"encoder"``, ``"corrector"``, ``"decoder"``, or a tailored ``"wait"``.

        Returns:
            A new circuit in the backend's native gates.

        Raises:
            ValueError: If there is no such part, or the circuits were not compiled for a backend.

        Example:
            >>> from qiskit_qgvl import backends, codes, noise, to_circuits, train
            >>> model = train(codes.repetition(3), noise.bit_flip(0.1))
            >>> circuits = to_circuits(model, backend=backends.simple_device(8), qubits=[4, 5, 6])
            >>> placed = circuits.on_device()
            >>> placed.num_qubits, placed.layout.final_index_layout()
            (8, [4, 5, 6])
        """
        circuit, width = self.part(part), self.backend_width
        if self.qubits is None or self.backend is None:
            raise ValueError(
                "these circuits were not compiled for a backend, so they have no physical qubits. "
                "Compile with to_circuits(model, backend=...), or transpile them yourself."
            )
        if width is None and not is_snapshot(self.backend):
            raise ValueError(
                f"these circuits come from a file that does not say how many qubits {self.backend} "
                "has. State it with dataclasses.replace(circuits, backend_width=...)."
            )
        return on_qubits(circuit, self.qubits, width or get_backend(self.backend).num_qubits)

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

    @property
    def gate_error_loss(self) -> float | None:
        """The trained fidelity less ``noisy_fidelity``: all that the gates' errors cost, or None.

        It holds both the faults themselves, and what the circuits leave out to have fewer gates.
        """
        if self.noisy_fidelity is None or self.trained_fidelity is None:
            return None
        return self.trained_fidelity - self.noisy_fidelity

    @functools.cached_property
    def caution(self) -> str:
        """For long circuits that were compiled for perfect gates, what real gates would give."""
        gates = self.two_qubit_gates or 0
        if self.noisy_fidelity is not None or "method" not in self.settings or gates <= LONG:
            return ""
        parts = self.encoder, self.decoder, self.code, self.noise
        return caution_on_length(*parts, self.fidelity, self.bare_fidelity)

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
            "noisy_fidelity": self.noisy_fidelity,
            "noisy_corrector_fidelity": self.noisy_corrector_fidelity,
            "noisy_acceptance": self.noisy_acceptance,
            "gate_error_loss": self.gate_error_loss,
            "trained_fidelity": self.trained_fidelity,
            "trained_acceptance": self.trained_acceptance,
            "network_noise": None if self.network_noise is None else repr(self.network_noise),
            "noisy_trained_fidelity": self.noisy_trained_fidelity,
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
            "backend_width": self.backend_width,
            "qubits": None if self.qubits is None else list(self.qubits),
            "reusable": self.reusable,
            "settings": dict(self.settings),
            "note": self.note,
            "caution": self.caution,
            "details": dict(self.details),
        }

    def save(self, path: StrPath) -> None:
        """Write everything to one ``.npz`` file, which ``load_circuits`` reads.

        Args:
            path: The file. One that exists is replaced only once the new one is complete.

        Raises:
            OSError: If it cannot be written.
        """
        archive.write_fields(path, {each.name: getattr(self, each.name) for each in fields(self)})

    def export(
        self,
        path: StrPath,
        circuit: str = "corrector",
        *,
        format: str | None = None,
        physical: bool = False,
    ) -> None:
        """Write one circuit to a file that needs only Qiskit, or draw it.

        The code, the noise and the figures go with it, as comments or as metadata.

        Args:
            path: The file to write.
            circuit: ``"encoder"``, ``"corrector"``, ``"decoder"`` or a tailored ``"wait"``.
            format: ``"qasm3"``, ``"qasm2"``, ``"qpy"``, or for a drawing ``"text"``, ``"png"``,
                ``"pdf"`` or ``"svg"``. By default the ending of ``path`` decides, and ``.qasm``
                is OpenQASM 3.
            physical: Whether to write ``on_device``, which is ready to submit. Otherwise the file
                has only the circuit's own wires from 0 on, and says that it is not placed.

        Raises:
            ValueError: If the circuit or the format is unknown, the format cannot hold it, or it
                is to be physical and has no backend.
            TooLargeError: If the circuit is too long to draw.
            OSError: If the file cannot be written.
        """
        kind = files.format_for(path, format)
        labelled(self, circuit, checks.flag("physical", physical)).write(path, kind)

    def _table(self) -> tuple[str, Rows]:
        code = self.code
        perfect = "" if self.noisy_fidelity is None else ", if perfect"
        figures = {
            "fidelity": (self.noisy_fidelity, self.noisy_acceptance or 1.0),
            "corrector fidelity": (self.noisy_corrector_fidelity, 1.0),
        }
        figures |= {
            f"fidelity{perfect}": (self.fidelity, self.acceptance),
            f"corrector fidelity{perfect}": (self.corrector_fidelity, self.acceptance),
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
        if self.network_noise is not None:
            rows.append(("network noise", f"{self.network_noise!r}, left out of the figures above"))
        if (noisy := self.noisy_trained_fidelity) is not None:
            rows.append(("trained network with it", fidelity_text(noisy)))
        rows += [("caution", text) for text in uneven_text(*self.acceptance_range)]
        rows += [(name, str(cost)) for name, cost in self.costs.items()]
        if self.qubits is not None:
            rows.append(("qubits", f"{', '.join(map(str, self.qubits))} of {self.backend}"))
        if not self.reusable:
            rows.append(("not reusable", "there is no reset, so each round needs fresh ancillas"))
        rows.append(("note", self.note or None))
        rows.append(("caution", self.caution or None))
        return f"Circuits: {self.route} route, simulated with {gates_text(self)}", rows

    def __repr__(self) -> str:
        gates = "" if (count := self.two_qubit_gates) is None else f", {count} two-qubit gates"
        figure = f"{self.fidelity:.8f}{kept_text(self.acceptance)}"
        if self.noisy_fidelity is not None:
            kept = kept_text(self.noisy_acceptance or 1.0)
            figure = f"{self.noisy_fidelity:.8f}{kept} with {gates_text(self)}"
        return (
            f"<Circuits: {self.route} route for {self.code.name}{gates}, fidelity {figure}"
            f"{'' if self.reusable else ', not reusable'}>"
        )


def gates_text(circuits: Circuits) -> str:
    """Name the gates that circuits were compiled for."""
    if circuits.noisy_fidelity is None:
        return "perfect gates"
    error = circuits.settings.get("gate_error")
    return "the noise model" if error is None else f"gate error {error:g}"


def labelled(circuits: Circuits, name: str, physical: bool) -> files.Export:
    """Return one of the circuits for export, with the figures that hold for it."""
    circuit = circuits.on_device(name) if physical else circuits.part(name)
    keys = ["code", "n", "k", "noise", "corrector_fidelity" if name == "corrector" else "fidelity"]
    if postselection_bits(circuits.decoder):
        keys.append("acceptance")
    keys.append("noisy_corrector_fidelity" if name == "corrector" else "noisy_fidelity")
    if circuits.network_noise is not None:
        keys += ["network_noise", "trained_fidelity", "noisy_trained_fidelity"]
    keys += ["reusable", "backend", "backend_width", "qubits"]
    summary = circuits.summary()
    facts = {"circuit": name} | {key: summary[key] for key in keys if summary[key] is not None}
    if circuits.noisy_fidelity is not None:
        facts["compiled_for"] = gates_text(circuits)
    if circuits.network_noise is not None:
        facts["caution"] = "only noisy_trained_fidelity includes the network noise of training"
    if circuits.qubits is not None:
        facts |= {"physical": physical, "placement": _PLACED if physical else _NOT_PLACED}
    return files.Export(circuit, facts)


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
    return Circuits(**archive.read_fields(path))


def load_either(path: StrPath) -> Model | Circuits:
    """Read a file that holds a model or compiled circuits."""
    return load_circuits(path) if holds(path, archive.KIND) else load(path)
