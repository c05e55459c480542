"""The forecast error of a user's whole circuit, with or without insertions.

The error is one minus the Hellinger fidelity between the classical bits of the kept shots and those
of the perfect circuit. Where one outcome is right, that is the fraction of the kept shots that are
wrong. For a circuit that an Estimator will measure, it is the infidelity of the final state.

Each code stands as its exact logical channel, with the pulses of the qubit that it protects, so
only the user's own qubits are followed. The size of the circuit then decides the method:

1. A density matrix, which is exact for that model.
2. A state vector of the perfect circuit. A noise with Kraus operators ``K`` leaves the state
   unchanged with the probability ``sum |<K>|^2 / sum <K^dagger K>``, and these are multiplied. ZZ
   acts on a second state vector, since its phases can add up or cancel.
3. The probability that any gate, measurement or idle window has an error. This leaves out ZZ.

The last two also count errors that no measurement shows, so they tend to be too high.
"""

import functools
import math
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import CircuitInstruction, Clbit
from qiskit.quantum_info import Operator, state_fidelity

from qiskit_qgvl.circuits.gates import light_cone
from qiskit_qgvl.circuits.lowering import Lowered
from qiskit_qgvl.core.channels import Kraus
from qiskit_qgvl.core.gates import apply_gates
from qiskit_qgvl.core.linalg import Array
from qiskit_qgvl.core.wires import Wires, split_indices
from qiskit_qgvl.devices.branches import SWITCH, block_taken, in_each_branch
from qiskit_qgvl.devices.dynamic import scheduled
from qiskit_qgvl.devices.instructions import NOISE, PASSIVE, kind_of, on_wires
from qiskit_qgvl.devices.noise import CircuitNoise
from qiskit_qgvl.synthesis.protection.candidates import CodeFinder, Insertion
from qiskit_qgvl.synthesis.protection.insert import with_insertions
from qiskit_qgvl.synthesis.protection.windows import IdleWindow, is_unmeasured

DENSITY_MATRIX, STATE_VECTOR, ERROR_COUNT = "density matrix", "state vector", "error count"
"""The names of the three methods."""

# A forecast should take about a second. That allows so many gates times entries of the state, and
# so many gates, since each has its noise written in.
_MOST_WORK, _MOST_GATES = 1.5e7, 3000


class Outlook(NamedTuple):
    """The forecast error of one version of a circuit, and the fraction of its shots kept."""

    error: float
    acceptance: float


class Forecaster:
    """Forecasts the versions of one circuit.

    Args:
        circuit: The user's circuit.
        finder: The source of its insertions.
        windows: All of its idle windows.
        rng: Draws a value for each parameter, and the outcomes that a state vector follows.

    Attributes:
        method: The name of the method that the circuit's size allows.
    """

    def __init__(
        self,
        circuit: QuantumCircuit,
        finder: CodeFinder,
        windows: Sequence[IdleWindow],
        rng: np.random.Generator,
    ) -> None:
        angles = rng.uniform(0, 2 * np.pi, circuit.num_parameters)
        self._schedule = scheduled(circuit.assign_parameters(angles), finder.chip)
        self._finder, self._windows, self._seed = finder, windows, int(rng.integers(2**31))
        self._noise = CircuitNoise.from_device(finder.chip)
        self._gates = [entry for entry in self._schedule.timed if entry.item.name not in PASSIVE]
        self._unmeasured = is_unmeasured(self._gates)
        last = {wire: entry.item for entry in self._gates for wire in entry.wires}
        ends = {wire for wire, item in last.items() if kind_of(item.name) == "measure"}
        bits = {bit for entry in self._gates for bit in entry.item.clbits}
        if self._unmeasured:
            self._outputs = sorted(last.keys() - ends)
        else:
            self._outputs = sorted(circuit.num_qubits + circuit.find_bit(b).index for b in bits)
        # A bit takes a wire of the density matrix, unless it replaces a qubit at the end.
        wires = len(last) + max(0, len(bits) - len(ends))
        count = max(len(self._gates), len(last))
        if count > _MOST_GATES or count * 2 ** len(last) > _MOST_WORK:
            self.method = ERROR_COUNT
        else:
            self.method = STATE_VECTOR if count * 4**wires > _MOST_WORK else DENSITY_MATRIX

    def __call__(self, insertions: Sequence[Insertion], *, post_selected: bool = True) -> Outlook:
        """Return the forecast with these insertions, by default among the kept shots."""
        if not self._outputs:
            return Outlook(0.0, 1.0)
        if self.method == ERROR_COUNT:
            return self._counted(insertions, post_selected=post_selected)
        noisy = self._noisy(
            [self._finder.as_channel(each, post_selected=post_selected) for each in insertions]
        )
        if self.method == STATE_VECTOR:
            return self._followed(noisy)
        state = self._final_state(noisy)
        kept = float(np.trace(state).real)
        if self._unmeasured:
            fidelity = state_fidelity(self._perfect, state / kept, validate=False)
        else:
            fidelity = _hellinger(np.diagonal(self._perfect).real, np.diagonal(state).real / kept)
        discards = post_selected and any(each.code.gates for each in insertions)
        return Outlook(max(0.0, 1 - fidelity), min(kept, 1.0) if discards else 1.0)

    def _noisy(self, insertions: Sequence[Insertion]) -> QuantumCircuit:
        circuit, timed, _ = self._schedule
        if insertions:
            circuit = with_insertions(circuit, timed, insertions, self._finder.chip)
        return self._noise.written_in(circuit, goes_on=self._unmeasured)

    def _final_state(self, circuit: QuantumCircuit) -> Array:
        return np.asarray(Lowered(circuit, (), self._outputs)(np.ones((1, 1, 1)))[0])

    @functools.cached_property
    def _perfect(self) -> Array:
        return self._final_state(_without_noise(self._noisy([])))

    def _followed(self, noisy: QuantumCircuit) -> Outlook:
        bits = [*noisy.qubits, *noisy.clbits]
        items = list(on_wires(noisy, light_cone(noisy, [bits[wire] for wire in self._outputs])))
        run = _PerfectRun({wire for _, wires in items for wire in wires}, self._seed)
        for item, wires in run.taken(items):
            run.apply(item, wires)
        fidelity = run.fidelity * (run.overlap() if self._unmeasured else 1)
        return Outlook(max(0.0, 1 - fidelity), min(round(run.acceptance, 12), 1.0))

    def _counted(self, insertions: Sequence[Insertion], *, post_selected: bool) -> Outlook:
        chip = self._finder.chip
        # A mean infidelity e on d dimensions is an error with the probability e (d + 1) / d.
        errors = []
        for item, wires, *_ in self._gates:
            factor = 1 if item.clbits else 1 + 1 / 2 ** len(wires)
            errors.append(0 if item.name == SWITCH else factor * chip.stated(item.name, wires)[0])
        idle = {window: self._finder.bare(window) for window in self._windows}
        for window, code, *_ in insertions:
            idle[window] = code.infidelity if post_selected else code.unselected
        errors += [1.5 * error for error in idle.values()]
        kept = math.prod(each.code.acceptance for each in insertions if each.code.gates)
        return Outlook(1 - math.prod(max(0, 1 - e) for e in errors), kept if post_selected else 1.0)


def _hellinger(first: Array, second: Array) -> float:
    """Return the Hellinger fidelity of two distributions, in which rounding errors count as 0."""
    return float(np.sqrt(np.where(first > 1e-12, first * second.clip(0), 0)).sum() ** 2)


def _without_noise(circuit: QuantumCircuit) -> QuantumCircuit:
    result = circuit.copy_empty_like()
    for item, wires in on_wires(circuit):
        if item.name == "if_else":
            result._append(in_each_branch(item, wires, _without_noise))
        elif item.name != NOISE:
            result._append(item)
    return result


class _PerfectRun:
    """The second method of the module's docstring, along one sequence of measured outcomes.

    Attributes:
        fidelity: The probability so far that no noise has changed the state or a bit.
        acceptance: The probability so far that no code has discarded the run.
    """

    def __init__(self, qubits: Iterable[int], seed: int) -> None:
        self.fidelity, self.acceptance = 1.0, 1.0
        self._place = {qubit: wire for wire, qubit in enumerate(sorted(qubits))}
        self._rng, self._bits = np.random.default_rng(seed), dict[Clbit, int]()
        # Column 0 is the perfect state, and column 1 has the ZZ phases too.
        self._states: Array = np.zeros((2 ** len(self._place), 2), complex)
        self._states[0] = 1

    def taken(
        self, items: Iterable[tuple[CircuitInstruction, Wires]]
    ) -> Iterator[tuple[CircuitInstruction, Wires]]:
        """Yield the instructions, with the block that the bits choose for each ``if_else``."""
        for item, wires in items:
            if item.name != "if_else":
                yield item, wires
            elif block := block_taken(item, dict.fromkeys(item.clbits, 0) | self._bits):
                for gate, own in on_wires(block):
                    yield gate, tuple(wires[wire] for wire in own)

    def apply(self, item: CircuitInstruction, qubits: Wires) -> None:
        """Take in one instruction of a noisy circuit."""
        wires = tuple(self._place[qubit] for qubit in qubits)
        if item.name == NOISE:
            for factor in item.operation.channel:
                self._add_noise(factor, wires)
        elif item.name in ("measure", "reset"):
            self._measure(item, wires)
        else:
            self._states = apply_gates([(Operator(item.operation).data, wires)], self._states)

    def _add_noise(self, factor: Kraus, wires: Wires) -> None:
        operators = factor.operators
        if not wires:  # A readout error, which flips the bit.
            self.fidelity *= float((abs(operators[:, 0, 0]) ** 2).sum())
        elif len(operators) == 1:
            self._states[:, 1:] = apply_gates([(operators[0], wires)], self._states[:, 1:].copy())
        else:
            amplitudes = self._states[split_indices(len(self._place), wires), 0]
            reduced = amplitudes @ amplitudes.conj().T
            images = operators @ reduced
            kept = float(np.vdot(operators, images).real)
            self.fidelity *= float((abs(np.trace(images, axis1=1, axis2=2)) ** 2).sum()) / kept
            self.acceptance *= kept

    def _measure(self, item: CircuitInstruction, wires: Wires) -> None:
        rows = split_indices(len(self._place), wires)
        perfect, shifted = (abs(self._states[rows]) ** 2).sum(axis=1).T
        outcome = int(self._rng.random() < perfect[1])
        if item.clbits:
            self.fidelity *= _hellinger(perfect, shifted)
            self._bits[item.clbits[0]] = outcome
        left = self._states[rows[outcome]] / np.sqrt([perfect[outcome], shifted[outcome] or 1])
        self._states = np.zeros_like(self._states)
        self._states[rows[outcome if item.clbits else 0]] = left

    def overlap(self) -> float:
        """Return the fidelity of the state that has the ZZ phases."""
        return float(abs(np.vdot(*self._states.T)) ** 2)
