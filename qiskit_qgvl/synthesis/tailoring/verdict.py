"""Designs as native circuits, and the comparison with bare qubits that decides among them."""

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from qiskit import QuantumCircuit

from qiskit_qgvl.circuits.comparison import Estimate, without_readout
from qiskit_qgvl.circuits.result import Circuits
from qiskit_qgvl.codes.code import Code, learned_code
from qiskit_qgvl.codes.gates import circuit_isometry
from qiskit_qgvl.devices.device import Device
from qiskit_qgvl.devices.placement import place
from qiskit_qgvl.devices.waits import Wait
from qiskit_qgvl.support.printing import kept_text
from qiskit_qgvl.synthesis.assemble import assemble
from qiskit_qgvl.synthesis.fitting.ansatz import DECODER, ENCODER, IDENTITY, Ansatz, to_circuit
from qiskit_qgvl.synthesis.tailoring.forecast import forecast
from qiskit_qgvl.synthesis.tailoring.problem import MemoryProblem


@dataclass(frozen=True, eq=False)
class Entry:
    """Circuits, and their forecast infidelity without and with the readout error.

    Both are among the kept runs, whose share on the device is ``acceptance``.
    """

    circuits: Circuits
    clean: float
    measured: float
    acceptance: float = 1.0

    @property
    def qubits(self) -> tuple[int, ...]:
        """The physical qubits."""
        return self.circuits.qubits or ()

    def gain(self, rivals: Sequence["Entry"]) -> float:
        """Return the lesser lead over the best rival, so that a good readout alone cannot win."""
        clean = min(rival.clean for rival in rivals) - self.clean
        return min(clean, min(rival.measured for rival in rivals) - self.measured)

    def beats(self, rivals: Sequence["Entry"]) -> bool:
        """Return whether the lead is worth having: 1e-4, or 1% of a smaller infidelity."""
        return self.gain(rivals) > min(1e-4, 0.01 * rivals[0].measured)


def _entry(
    problem: MemoryProblem,
    parts: tuple[QuantumCircuit, QuantumCircuit],
    code: Code,
    route: str,
    flags: Sequence[int] = (),
) -> Entry:
    device, wait, wires = problem.device, problem.wait, range(code.n)
    circuits = assemble(
        *parts,
        code,
        wait.ideal_noise(device, wires),
        route,
        device=place(device, code.n, qubits=device.qubits),
        flags=flags,
        bare_fidelity=1 - problem.best_bare,
        wait=wait.circuit(device, wires),
    )
    return _forecast(circuits, device, wait)


def _forecast(circuits: Circuits, device: Device, wait: Wait) -> Entry:
    measured, kept = forecast(device, circuits.encoder, circuits.decoder, wait)
    clean = without_readout(Estimate(1 - measured, 0.0), [(device.readout(0),) * 2])
    return Entry(circuits, 1 - clean.fidelity, measured, kept)


def coded(problem: MemoryProblem, ansatz: Ansatz) -> Entry:
    """Return the circuits of an ansatz. Wires without a CZ stay in |0>, and get no pulses."""
    n, used = len(problem.qubits), {0}.union(*(ansatz.pairs[at] for at in ansatz.gates))
    idle = [[wire not in used for wire in pair] for pair in ansatz.pairs]
    ansatz = ansatz.with_rotations(np.where(np.array(idle)[..., None], IDENTITY, ansatz.rotations))
    pulses = tuple(own * (wire in used) for wire, own in enumerate(problem.wait.pulses or ()))
    flags = sorted(used - {0}) if problem.acceptance < 1 else []
    encoder = to_circuit(ansatz, ENCODER, n, n)
    decoder = to_circuit(ansatz, DECODER, n, 1 + max(flags, default=0))
    code = learned_code(circuit_isometry(encoder, [0]))
    return _entry(replace(problem, pulses=pulses), (encoder, decoder), code, "tailored", flags)


class BareQubits:
    """The qubits of a device as entries, each made once."""

    def __init__(self, pool: MemoryProblem) -> None:
        self._pool = pool
        self.echoed, self._rival = functools.cache(self._echoed), functools.cache(self._unpulsed)

    def best(self, qubits: Sequence[int]) -> list[Entry]:
        """Return those of ``qubits`` that may be the best, the best as measured first."""
        keys = (self._pool.bare, self._pool.measured)
        close = {qubit for key in keys for qubit in sorted(qubits, key=key)[:3]}
        return sorted(map(self._rival, sorted(close)), key=lambda entry: entry.measured)

    def _echoed(self, qubit: int) -> Entry:
        code, nothing = Code(np.eye(2), "bare qubit"), (QuantumCircuit(1), QuantumCircuit(1))
        return _entry(self._pool.on([qubit]), nothing, code, "bare")

    def _unpulsed(self, qubit: int) -> Entry:
        """Return a bare qubit that is not charged for the pulses of its echo."""
        device = self._pool.device.on([qubit])
        return _forecast(self.echoed(qubit).circuits, device, Wait(delay=self._pool.delay))


def _listed(qubits: Sequence[int]) -> str:
    return ", ".join(map(str, qubits))


def annotated(
    chosen: Entry, code: Entry | None, rivals: Sequence[Entry], overall: Entry, reason: str
) -> Circuits:
    """Return the chosen circuits with the verdict in words and in figures.

    Args:
        chosen: The code, or the first rival with its echo.
        code: The best code found, if any.
        rivals: The bare qubits that the code had to beat, best first.
        overall: The best bare qubit that could have been chosen.
        reason: Why there is no code, or a remark to add.
    """
    rival = rivals[0]
    digits = max(4, 2 - math.floor(math.log10(max(overall.measured, 1e-9))))

    def shown(entry: Entry) -> str:
        return f"{1 - entry.measured:.{digits}f}{kept_text(entry.acceptance)}"

    details = {
        "device_fidelity": 1 - chosen.measured,
        "device_acceptance": chosen.acceptance,
        "bare_fidelity": 1 - rival.measured,
        "bare_qubit": rival.qubits[0],
        "best_qubit": overall.qubits[0],
        "best_qubit_fidelity": 1 - overall.measured,
    }
    against = f"the best bare qubit (qubit {rival.qubits[0]}, at {shown(rival)} on the device)"
    sentences = [f"No code was found that beats {against}."]
    if code is not None:
        details |= {"code_fidelity": 1 - code.measured, "code_acceptance": code.acceptance}
        reaches = f"reaches {shown(code)} with the device's gate and readout errors"
        if code.beats(rivals):
            sentences = [f"The code beats {against}: it {reaches}."]
        else:
            sentences.append(f"The best code, on qubits {_listed(code.qubits)}, {reaches}.")
            if code.measured < rival.measured and code.gain(rivals) < 0:
                sentences.append("It leads only through a better readout.")
    if chosen.circuits.route == "bare":
        sentences.insert(1, "These circuits are that bare qubit.")
    if overall.measured < min(rival.measured, chosen.measured):
        sentences.append(f"Elsewhere, bare qubit {overall.qubits[0]} is better: {shown(overall)}.")
    note = " ".join([*sentences, reason]).strip()
    return replace(chosen.circuits, note=note, details=details)
