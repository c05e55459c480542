"""From a user's circuit to the frame circuit of its round.

One stabilizer simulation without faults goes along. It shows that the controls of each Toffoli gate
and the condition of each branch are definite, gives their values, and shows whether the round
returns the encoded state at all.
"""

import functools
import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import ControlledGate, Gate
from qiskit.quantum_info import Operator

from qiskit_qgvl.fault_tolerance.classes import ErrorClasses
from qiskit_qgvl.fault_tolerance.conditions import (
    WRONG_CODE,
    ConditionReader,
    Signal,
    UntrackedError,
)
from qiskit_qgvl.fault_tolerance.effects import CLEAN_ROUNDS
from qiskit_qgvl.fault_tolerance.frames import FrameCircuit, pauli_bits, qubit_bits
from qiskit_qgvl.fault_tolerance.noise import GATE_KINDS
from qiskit_qgvl.fault_tolerance.schedule import IDLE, Scheduled, as_circuit, schedule, walk
from qiskit_qgvl.fault_tolerance.tableau import CleanState, CliffordTable, on_qubit
from qiskit_qgvl.stabilizer.paulis import LETTERS, pauli_matrices

_ROUNDING = 1e-7
"""How far an entry may be from a Clifford gate's. The error that this hides is about its square."""

_TRACKED = (
    "Only Clifford gates on one or two qubits, resets, Toffoli gates whose controls hold classical "
    "values, measurements and if_else can be tracked"
)


@functools.lru_cache(4096)
def _conjugation_table(entries: bytes) -> CliffordTable | None:
    matrix = np.frombuffer(entries, complex)
    side = round(len(matrix) ** 0.5)
    matrix, paulis = matrix.reshape(side, side), pauli_matrices()
    if side == 4:
        paulis = np.array([np.kron(high, low) for high in paulis for low in paulis])
    overlaps = np.einsum("pij,qji->pq", matrix @ paulis @ matrix.conj().T, paulis).real / side
    if abs(overlaps - overlaps.round()).max() > _ROUNDING:
        return None
    images = abs(overlaps).argmax(axis=1).tolist()
    return [(image, bool(overlaps[index, image] < 0)) for index, image in enumerate(images)]


def clifford_table(operation: Any) -> CliffordTable | None:
    """Return what an operation does to Pauli operators, if it is a small Clifford gate."""
    if not isinstance(operation, Gate) or operation.num_qubits > 2:
        return None
    if not hasattr(operation, "__array__") and operation.definition is None:
        return None
    return _conjugation_table(np.ascontiguousarray(Operator(operation).data, complex).tobytes())


def _is_pauli(table: CliffordTable | None) -> bool:
    return table is not None and all(image == index for index, (image, _) in enumerate(table))


class _Tracker:
    """Follows a round without faults, and writes down what each operation does to a frame."""

    def __init__(
        self, classes: ErrorClasses, wires: Sequence[int], clbits: int, idle: bool
    ) -> None:
        self.slots = {wire: slot for slot, wire in enumerate(wires)}
        self.state = CleanState(classes, len(wires))
        self.values = [0] * clbits
        self.frames = FrameCircuit(0)
        self._idle = idle

    def start_round(self) -> None:
        self.frames = FrameCircuit(2 * len(self.slots) + len(self.values))

    def _frame_bit(self, clbit: int) -> int:
        return 2 * len(self.slots) + clbit

    def follow(self, operations: Sequence[Scheduled]) -> None:
        for item in operations:
            try:
                self._follow(item, [self.slots[wire] for wire in item.qubits])
            except UntrackedError as error:
                raise ValueError(
                    f"'{item.name}' at position {item.position}, on the qubits "
                    f"{list(item.qubits)}, {error}."
                ) from None

    def _follow(self, item: Scheduled, qubits: list[int]) -> None:
        frames, bits = self.frames, qubit_bits(qubits)
        if item.name == IDLE:
            if self._idle:
                frames.location(bits, "idle", item.layers, item)
        elif item.name == "reset":
            self.state.reset(qubits[0])
            frames.clear(*bits)
            frames.location(bits[:1], "reset", 1, item)
        elif item.name == "measure":
            (clbit,) = item.clbits.values()
            self.values[clbit] = self.state.measure(qubits[0])
            frames.clear(bits[1], self._frame_bit(clbit))
            frames.xor(self._frame_bit(clbit), bits[0])
            frames.location([self._frame_bit(clbit)], "measure", 1, item)
        elif item.branches:
            self._branch(item, qubits)
        else:
            self._gate(item.operation, qubits)
            frames.location(bits, GATE_KINDS[len(qubits)], 1, item)

    def _gate(self, gate: Any, qubits: list[int]) -> None:
        if (table := clifford_table(gate)) is not None:
            self.apply(table, qubits)
        elif (
            isinstance(gate, ControlledGate)
            and gate.num_ctrl_qubits == 2
            and gate.base_gate.name in ("x", "y", "z")
        ):
            self._toffoli(gate, qubits)
        elif isinstance(gate, Gate) and len(qubits) < 3:
            angles = [f"{value:.6g}" for value in gate.params if isinstance(value, float)]
            detail = f" with the angles {', '.join(angles)}" if angles else ""
            raise UntrackedError(f"is not a Clifford gate{detail}. {_TRACKED}")
        else:
            raise UntrackedError(f"cannot be tracked. {_TRACKED}")

    def apply(self, table: CliffordTable, qubits: list[int]) -> None:
        """Apply a Clifford gate without noise."""
        self.state.apply(table, qubits)
        images = [table[1 << bit][0] for bit in range(2 * len(qubits))]
        self.frames.linear(qubit_bits(qubits), images)

    def _toffoli(self, gate: ControlledGate, qubits: list[int]) -> None:
        """Follow a gate that gives a minus sign where three Pauli operators have certain values.

        It is symmetric in them, so any two that are definite may act as its controls.
        """
        letters = [2, 2, LETTERS.index(gate.base_gate.name.upper())]
        wanted = [gate.ctrl_state & 1, gate.ctrl_state >> 1, 1]
        values = [self.state.value(on_qubit(*pair)) for pair in zip(qubits, letters, strict=True)]
        definite = [place for place in range(3) if values[place] in (0, 1)][:2]
        if len(definite) < 2:
            raise UntrackedError(
                "has a control without a definite value in a run without faults, so it does not "
                "act on Pauli errors as a classical AND. Its controls must hold classical bits. "
                + WRONG_CODE
            )
        controls = []
        for place in definite:
            flips = pauli_bits(qubits[place], (0, 2, 1, 3)[letters[place]])
            if len(flips) == 2:
                copy = self.frames.new_bit()
                self.frames.xor(copy, flips[0])
                self.frames.xor(copy, flips[1])
                flips = [copy]
            controls.append((flips[0], values[place] != wanted[place]))
        target = 3 - sum(definite)
        if not any(value for _, value in controls):
            self.state.flip(on_qubit(qubits[target], letters[target]))
        self.frames.conjunction(pauli_bits(qubits[target], letters[target]), controls)

    def _branch(self, item: Scheduled, qubits: list[int]) -> None:
        """Follow both branches, each in the runs that take it.

        Frames in the branch that a clean run skips are relative to that branch's own state. So it
        must end in the other's state up to a Pauli operator, which then joins the frame.
        """
        signals = {
            bit: Signal(self.values[index], frozenset([self._frame_bit(index)]))
            for bit, index in item.clbits.items()
        }
        value, changed = ConditionReader(self.frames, signals).evaluate(item.operation.condition)
        if value > 1:
            self._random_branch(item, value, changed)
            return
        start, values = self.state.copy(), list(self.values)
        with self.frames.only_if((changed, True)):
            self.follow(item.branches[1 - value])
        other, other_values = self.state, self.values
        self.state, self.values = start, values
        with self.frames.only_if((changed, False)):
            self.follow(item.branches[value])
        flips = self.state.difference(other, qubits)
        if flips is None:
            raise UntrackedError(
                "has branches that leave states which differ by more than a Pauli operator. A "
                "branch may correct, and may read checks with ancillas that it resets"
            )
        for clbit, (own, theirs) in enumerate(zip(values, other_values, strict=True)):
            if own ^ theirs == 1:
                flips.append(self._frame_bit(clbit))
            elif own != theirs:
                values[clbit] = self.state.random_value()
        self.frames.conjunction(flips, [(changed, True)])

    def _random_branch(self, item: Scheduled, value: int, changed: int) -> None:
        """Follow Pauli gates that depend on a random outcome, and charge them in every run."""
        for taken, branch in enumerate(item.branches):
            for inner in branch:
                qubits = [self.slots[wire] for wire in inner.qubits]
                if inner.name == IDLE:
                    self._follow(inner, qubits)
                    continue
                table = clifford_table(inner.operation)
                if table is None or not _is_pauli(table):
                    raise UntrackedError(
                        f"depends on a random outcome and holds '{inner.name}'. Only Pauli gates "
                        "may depend on one"
                    )
                for place, qubit in enumerate(qubits):
                    letter = table[2 << 2 * place][1] + 2 * table[1 << 2 * place][1]
                    self.state.flip(on_qubit(qubit, letter), value ^ taken ^ 1)
                    self.frames.conjunction(pauli_bits(qubit, letter), [(changed, True)])
                self.frames.location(qubit_bits(qubits), GATE_KINDS[len(qubits)], 1, inner)

    def relabel(self, sources: list[int]) -> None:
        """Bring to each slot, without noise, what the slot ``sources[slot]`` holds."""
        swap = [(index >> 2 | (index & 3) << 2, False) for index in range(16)]
        for slot in range(len(sources)):
            if (source := sources[slot]) != slot:
                self.apply(swap, [slot, source])
                sources[sources.index(slot)], sources[slot] = source, slot

    def is_as_at_start(self, n: int) -> bool:
        """Return whether the ancillas and the classical bits are all 0."""
        ancillas = (self.state.value(on_qubit(slot, 2)) for slot in range(n, len(self.slots)))
        return all(value == 0 for value in itertools.chain(self.values, ancillas))


def _ends(circuit: QuantumCircuit) -> tuple[list[int], list[int]]:
    """Return the wire on which each of a circuit's original qubits starts, and where it ends."""
    if circuit.layout is None:
        return list(range(circuit.num_qubits)), list(range(circuit.num_qubits))
    start = circuit.layout.initial_index_layout(filter_ancillas=False)
    if circuit.layout.final_layout is None:
        return start, start
    routed = circuit.layout.routing_permutation()
    return start, [routed[wire] for wire in start]


def _defect(classes: ErrorClasses, change: int, count: int) -> str:
    group = classes.group
    what = "changes the logical state"
    if change < len(group.stabilizers):
        what = f"does not keep the stabilizer {group.stabilizers[change].label(group.n)}"
    if count == 0:
        return f"even without faults, a round {what}"
    return f"even without faults, round {count + 1} {what}: an ancilla is used before it is reset"


def _lower(
    source: QuantumCircuit, start: list[int], end: list[int], classes: ErrorClasses, idle: bool
) -> tuple[FrameCircuit, str | None]:
    """Do as ``lower``, given the wire on which each qubit starts and the one on which it ends."""
    n = classes.n
    operations = schedule(source, start[:n])
    used = {wire for item in walk(operations) for wire in item.qubits}
    moves = [pair for pair in zip(start, end, strict=True) if pair[0] in used or pair[0] != pair[1]]
    moves = list(dict.fromkeys([*zip(start[:n], end, strict=False), *moves]))
    tracker = _Tracker(classes, [wire for wire, _ in moves], source.num_clbits, idle)
    rounds = []
    for count in range(CLEAN_ROUNDS):
        tracker.start_round()
        tracker.follow(operations)
        tracker.relabel([tracker.slots[wire] for _, wire in moves])
        rounds.append(tracker.frames)
        if (change := tracker.state.first_change()) is not None:
            return rounds[0], _defect(classes, change, count)
        if tracker.frames.operations != rounds[0].operations:
            return rounds[0], (
                f"even without faults, round {count + 1} reads other values than the first: an "
                "ancilla or a bit is used before it is reset"
            )
        if tracker.is_as_at_start(n):
            break
    return rounds[0], None


def lower(circuit: object, classes: ErrorClasses, idle: bool) -> tuple[FrameCircuit, str | None]:
    """Return the frame circuit of a round, and what is wrong with it even without faults.

    A transpiled circuit is read on its original qubits. If routing has permuted them, they are
    put back at the end without noise, which can only favour the circuit.
    """
    source = as_circuit(circuit)
    if source.num_qubits < classes.n:
        raise ValueError(
            f"the circuit has {source.num_qubits} qubits, and the code needs its first {classes.n}"
        )
    start, end = _ends(source)
    frames, defect = _lower(source, start, end, classes, idle)
    if defect and start != end:
        # Swaps that were added after routing may have put the qubits back. The layout stays.
        in_place, still = _lower(source, start, start, classes, idle)
        if still is None:
            return in_place, None
    return frames, defect
