"""Finished circuits, what ``run_memory`` will measure of them, and how bare qubits compare."""

import functools
import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from qiskit import QuantumCircuit

from qiskit_qgvl.circuits.channel import logical_channel
from qiskit_qgvl.circuits.comparison import Comparison, Estimate, without_readout
from qiskit_qgvl.circuits.design import two_design
from qiskit_qgvl.circuits.gates import in_a_row, postselection_bits, trimmed
from qiskit_qgvl.circuits.lowering import outcome_wires
from qiskit_qgvl.circuits.result import Circuits
from qiskit_qgvl.codes.code import Code, learned_code
from qiskit_qgvl.codes.gates import circuit_isometry
from qiskit_qgvl.devices.device import Device, Readout
from qiskit_qgvl.devices.noise import CircuitNoise
from qiskit_qgvl.devices.placement import place
from qiskit_qgvl.devices.waits import Wait
from qiskit_qgvl.support.printing import joined, kept_text
from qiskit_qgvl.synthesis.assemble import assemble
from qiskit_qgvl.synthesis.fitting.ansatz import DECODER, ENCODER, IDENTITY, Ansatz, to_circuit
from qiskit_qgvl.synthesis.tailoring.problem import MemoryProblem

# The closed form leaves out gate errors, so this many of its best bare qubits get a forecast.
_BARE_CANDIDATES = 3


@functools.lru_cache(maxsize=32)
def _preparations(chip: Device, qubit: int) -> list[tuple[QuantumCircuit, QuantumCircuit]]:
    """Return native gates that prepare each Pauli eigenstate on a qubit, and that undo it."""
    device = chip.on([qubit])
    return [(device.native(state), device.native(state.inverse())) for state in two_design(1)]


def measured_memory(
    device: Device, encoder: QuantumCircuit, decoder: QuantumCircuit, wait: Wait
) -> tuple[float, float]:
    """Return the fidelity and the acceptance that one round of ``run_memory`` would measure.

    That includes the gates that prepare each state and that undo it, and the readout. These gates
    differ between the states, so each state has a circuit of its own.
    """
    body = [encoder, wait.between_barriers(device, range(device.width)), trimmed(decoder, 1)]
    noise, states = CircuitNoise.from_device(device), _preparations(device.chip, device.qubits[0])
    outcomes = np.zeros(2)
    for prepare, undo in states:
        circuit = in_a_row(device.width, [prepare, *body, undo], 1)
        circuit.measure(0, 0)
        (bit,) = logical_channel(circuit, noise, inputs=(), outputs=outcome_wires(circuit)).images
        outcomes += np.diagonal(bit).real / len(states)
    acceptance = float(outcomes.sum()) if postselection_bits(decoder) else 1.0
    return 1 - float(outcomes[1]) / acceptance, acceptance


class Forecast(NamedTuple):
    """Circuits, and what one round of ``run_memory`` is expected to measure of them.

    Attributes:
        circuits: A code, or a bare qubit.
        fidelity: The fidelity among the kept runs, with gate and readout errors.
        acceptance: The fraction of the runs that is kept on the device.
        readout: The readout errors of the qubit that holds the state.
    """

    circuits: Circuits
    fidelity: float
    acceptance: float
    readout: Readout

    @classmethod
    def of(cls, circuits: Circuits, device: Device, wait: Wait) -> "Forecast":
        """Return the forecast of native circuits around an idle window."""
        figures = measured_memory(device, circuits.encoder, circuits.decoder, wait)
        return cls(circuits, *figures, (device.readout(0), device.readout(0)))

    @property
    def qubits(self) -> tuple[int, ...]:
        """The physical qubits."""
        return self.circuits.qubits or ()

    @property
    def clean(self) -> Estimate:
        """The fidelity without the readout error."""
        return without_readout(Estimate(self.fidelity, 0.0), [self.readout])

    def against(self, baselines: Sequence["Forecast"]) -> Comparison:
        """Return the comparison with the best of some bare qubits."""
        measured = Estimate(max(bare.fidelity for bare in baselines), 0.0)
        clean = max(bare.clean for bare in baselines)
        return Comparison(Estimate(self.fidelity, 0.0), [self.readout], measured, clean)


def _assembled(
    problem: MemoryProblem,
    encoder: QuantumCircuit,
    decoder: QuantumCircuit,
    code: Code,
    route: str,
    postselected: Sequence[int] = (),
) -> Circuits:
    device, wait, wires = problem.device, problem.wait, range(code.n)
    return assemble(
        encoder,
        decoder,
        code,
        wait.ideal_noise(device, wires),
        route,
        device=place(device, code.n, qubits=device.qubits),
        flags=postselected,
        bare_fidelity=1 - problem.best_bare,
        wait=wait.circuit(device, wires),
    )


def forecast_design(problem: MemoryProblem, ansatz: Ansatz, qubits: Sequence[int]) -> Forecast:
    """Return the circuits of an ansatz on ``qubits``, which begin with those of its problem.

    Wires without a two-qubit gate stay in |0>, and get no pulses.
    """
    n, used = len(qubits), {0}.union(*(ansatz.pairs[at] for at in ansatz.gates))
    idle = np.array([[wire not in used for wire in pair] for pair in ansatz.pairs])
    ansatz = ansatz.with_rotations(np.where(idle[..., None], IDENTITY, ansatz.rotations))
    pulses = tuple(problem.pulses[wire] if wire in used else () for wire in range(n))
    postselected = sorted(used - {0}) if problem.post_selects else []
    encoder = to_circuit(ansatz, ENCODER, n, n)
    decoder = to_circuit(ansatz, DECODER, n, 1 + max(postselected, default=0))
    code = learned_code(circuit_isometry(encoder, [0]))
    problem = replace(problem.on(qubits), given_pulses=pulses)
    circuits = _assembled(problem, encoder, decoder, code, "tailored", postselected)
    return Forecast.of(circuits, problem.device, problem.wait)


class BareQubits:
    """The qubits of a pool with no code, each of which is forecast once."""

    def __init__(self, pool: MemoryProblem) -> None:
        self._pool = pool
        self._baseline = functools.cache(functools.partial(self.forecast, pulsed=False))

    def best(self, qubits: Sequence[int]) -> list[Forecast]:
        """Return those of ``qubits`` that may be the best, the best as measured first.

        As baselines they are not charged for the pulses of their dynamical decoupling.
        """
        candidates: set[int] = set()
        for error in (self._pool.bare, self._pool.measured):
            candidates.update(sorted(qubits, key=error)[:_BARE_CANDIDATES])
        return sorted(map(self._baseline, sorted(candidates)), key=lambda bare: -bare.fidelity)

    def forecast(self, qubit: int, *, pulsed: bool) -> Forecast:
        """Return one bare qubit, with or without the errors of its dynamical decoupling."""
        problem, code = self._pool.on([qubit]), Code(np.eye(2), "bare qubit")
        circuits = _assembled(problem, QuantumCircuit(1), QuantumCircuit(1), code, "bare")
        wait = problem.wait if pulsed else Wait(delay=problem.delay)
        return Forecast.of(circuits, problem.device, wait)


def with_verdict(
    chosen: Forecast,
    code: Forecast | None,
    baselines: Sequence[Forecast],
    overall: Forecast,
    reason: str,
) -> Circuits:
    """Return the chosen circuits with the verdict in their ``note`` and their ``details``.

    Args:
        chosen: The code, or the first baseline with its dynamical decoupling.
        code: The best code found, if any.
        baselines: The bare qubits that the code had to beat, best first.
        overall: The best bare qubit that could have been chosen.
        reason: Why there is no code, or a remark to add.
    """
    bare = baselines[0]
    digits = max(4, 2 - math.floor(math.log10(max(1 - overall.fidelity, 1e-9))))

    def shown(forecast: Forecast) -> str:
        return f"{forecast.fidelity:.{digits}f}{kept_text(forecast.acceptance)}"

    details = {
        "device_fidelity": chosen.fidelity,
        "device_acceptance": chosen.acceptance,
        "bare_fidelity": bare.fidelity,
        "bare_qubit": bare.qubits[0],
        "best_qubit": overall.qubits[0],
        "best_qubit_fidelity": overall.fidelity,
    }
    against = f"the best bare qubit (qubit {bare.qubits[0]}, at {shown(bare)} on the device)"
    sentences = [f"No code was found that beats {against}."]
    if chosen.circuits.route == "bare":
        sentences.append("These circuits are that bare qubit.")
    if code is not None:
        details |= {"code_fidelity": code.fidelity, "code_acceptance": code.acceptance}
        comparison = code.against(baselines)
        reaches = f"reaches {shown(code)} with the device's gate and readout errors"
        if comparison.is_worthwhile:
            sentences = [f"The code beats {against}: it {reaches}."]
        else:
            qubits = ", ".join(map(str, code.qubits))
            sentences.append(f"The best code, on qubits {qubits}, {reaches}.")
            if comparison.only_through_readout:
                sentences.append("It leads only through a better readout.")
    if overall.fidelity > max(bare.fidelity, chosen.fidelity):
        sentences.append(f"Elsewhere, bare qubit {overall.qubits[0]} is better: {shown(overall)}.")
    return replace(chosen.circuits, note=joined(*sentences, reason, separator=" "), details=details)
