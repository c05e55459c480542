"""The gates of a cycle under construction, and their frame circuit and their Qiskit circuit.

The search builds thousands of cycles, so it keeps them as plain tuples. Each use of an ancilla gets
a wire number of its own and starts with a reset. Physical wires are given out afterward.
"""

import functools
import itertools
from collections.abc import Sequence
from typing import NamedTuple

from qiskit import ClassicalRegister, QuantumCircuit, QuantumRegister

from qiskit_qgvl.fault_tolerance.frames import (
    And,
    FrameCircuit,
    FrameOperation,
    LinearMap,
    Location,
    Xor,
    pauli_bits,
    qubit_bits,
)
from qiskit_qgvl.fault_tolerance.noise import GATE_KINDS
from qiskit_qgvl.stabilizer.paulis import LETTERS

ARITY = {
    **dict.fromkeys(("reset", "measure", "h", "x", "y", "z"), 1),
    **dict.fromkeys(("cx", "cy", "cz"), 2),
    **dict.fromkeys(("ccx", "ccz"), 3),
}
"""The gates that a cycle may have, and the number of qubits of each."""

NAMES = LETTERS.lower()
"""The name of the gate of each letter."""


class CycleGate(NamedTuple):
    """One gate.

    Attributes:
        name: One of ``ARITY``.
        wires: Controls first.
        clean: For a Toffoli gate, the values of its controls in a run without faults.
        register: The register that a measurement writes or a conditional Pauli gate tests.
        value: The bit that is written, or the bits by which the register must differ from its
            value in a run without faults.
    """

    name: str
    wires: tuple[int, ...]
    clean: tuple[int, ...] = ()
    register: int | None = None
    value: int = 0


@functools.lru_cache(2**15)
def _on_frames(name: str, wires: tuple[int, ...], clean: tuple[int, ...]) -> list[FrameOperation]:
    """Return what a gate without classical bits does to a frame, with its noise."""
    bits = qubit_bits(wires)
    if name == "reset":
        return [LinearMap(bits, (0, 0)), Location(bits[:1], "reset")]
    found: list[FrameOperation] = []
    if name == "h":
        found = [LinearMap(bits, (2, 1))]
    elif len(wires) == 2:
        letter = NAMES.index(name[1])
        anticommuting = pauli_bits(wires[1], (0, 2, 1, 3)[letter])
        found = [Xor(bits[1], bit) for bit in anticommuting]
        found += [Xor(bit, bits[0]) for bit in pauli_bits(wires[1], letter)]
    elif len(wires) == 3:
        controls = [(2 * wire, not value) for wire, value in zip(wires, clean, strict=False)]
        found = [And(pauli_bits(wires[2], NAMES.index(name[2])), controls)]
    return [*found, Location(bits, GATE_KINDS[len(wires)])]


class GateList:
    """Gates on ``n`` data qubits and on ancillas.

    Attributes:
        gates: The gates in order.
        clean: The value without faults of each ancilla that holds a classical bit.
        registers: For each classical register, the value of each of its bits without faults.
    """

    def __init__(self, n: int) -> None:
        self.n = n
        self.gates: list[CycleGate] = []
        self.clean: dict[int, int] = {}
        self.registers: list[list[int]] = []

    def ancilla(self) -> int:
        """Return a new ancilla, which has been reset."""
        wire = self.n + len(self.clean)
        self.clean[wire] = 0
        self.gates.append(CycleGate("reset", (wire,)))
        return wire

    def add(self, name: str, *wires: int) -> None:
        """Add a gate that is not a Toffoli gate."""
        self.gates.append(CycleGate(name, wires))

    def toffoli(self, name: str, first: int, second: int, target: int) -> None:
        """Add a Toffoli gate whose controls hold classical bits."""
        clean = (self.clean[first], self.clean[second])
        self.gates.append(CycleGate(name, (first, second, target), clean))

    def register(self) -> int:
        """Return a new register, which has no bits yet."""
        self.registers.append([])
        return len(self.registers) - 1

    def measure(self, wire: int, register: int) -> None:
        """Measure an ancilla into a further bit of a register."""
        bits = self.registers[register]
        self.gates.append(CycleGate("measure", (wire,), (), register, len(bits)))
        bits.append(self.clean[wire])

    def physical_wires(self, spare: int = 0, kept: Sequence[int] = ()) -> list[int]:
        """Return the physical wire of each wire. The ancillas ``kept`` are in use to the end.

        An ancilla takes the wire that has been free longest, once more than ``spare`` are free.
        More wires let more gates run side by side.
        """
        n, last = self.n, {}
        for index, gate in enumerate(self.gates):
            for wire in gate.wires:
                last[wire] = index
        last |= dict.fromkeys(kept, len(self.gates))
        ending = sorted(self.clean, key=last.__getitem__, reverse=True)
        physical, free, unused = list(range(n)), [], itertools.count(n)
        for index, gate in enumerate(self.gates):
            if gate.name == "reset":
                while last[ending[-1]] < index:
                    free.append(physical[ending.pop()])
                physical.append(free.pop(0) if len(free) > spare else next(unused))
        return physical

    def frames(self, physical: Sequence[int], idle: bool) -> FrameCircuit:
        """Return the frame circuit that ``lowering`` gives for ``circuit``, much faster.

        It leaves out the noise of a conditional gate, which takes a second fault to run at all,
        and lets its qubit idle in any case.
        """
        width = max(physical) + 1
        first_bits = list(itertools.accumulate(map(len, self.registers), initial=2 * width))
        frames = FrameCircuit(first_bits[-1])
        operations, free, ready = frames.operations, [0] * width, [0] * len(self.registers)

        def wait(wires: Sequence[int], until: int) -> None:
            for wire in wires:
                if until > free[wire]:
                    operations.append(Location(qubit_bits([wire]), "idle", until - free[wire]))
                    free[wire] = until

        for name, own, clean, register, value in self.gates:
            wires = tuple([physical[wire] for wire in own])
            if idle and (register is None or name == "measure"):
                wait(wires, start := max([free[wire] for wire in wires]))
                for wire in wires:
                    free[wire] = start + 1
            if register is None:
                operations += _on_frames(name, wires, clean)
            elif name == "measure":
                frames.clear(bit := first_bits[register] + value)
                operations += [Xor(bit, 2 * wires[0]), Location([bit], "measure")]
                ready[register] = max(ready[register], free[wires[0]])
            else:
                if idle:
                    wait(wires, max(ready[register], free[wires[0]]) + 1)
                bits = range(first_bits[register], first_bits[register + 1])
                controls = [(bit, bool(value >> place & 1)) for place, bit in enumerate(bits)]
                operations.append(And(pauli_bits(wires[0], NAMES.index(name)), controls))
        if idle:
            wait(range(width), max(free))
        return frames

    def circuit(self, physical: Sequence[int]) -> QuantumCircuit:
        """Return the Qiskit circuit."""
        placed = []
        for gate in self.gates:
            value = gate.value
            if gate.register is not None and gate.name != "measure":
                value ^= sum(
                    bit << place for place, bit in enumerate(self.registers[gate.register])
                )
            placed.append(gate._replace(wires=tuple(physical[w] for w in gate.wires), value=value))
        return build_circuit(placed, self.n, max(physical) + 1, [*map(len, self.registers)])


def build_circuit(
    gates: Sequence[CycleGate], n: int, qubits: int, sizes: Sequence[int]
) -> QuantumCircuit:
    """Return gates on physical wires, whose conditions are plain values, as a Qiskit circuit.

    Its registers are ``data``, ``ancilla``, and ``syndrome0``, ``syndrome1``... of these sizes.
    """
    registers = [ClassicalRegister(size, f"syndrome{index}") for index, size in enumerate(sizes)]
    data, ancillas = QuantumRegister(n, "data"), QuantumRegister(qubits - n, "ancilla")
    circuit = QuantumCircuit(data, ancillas, *registers, name="cycle")
    for name, wires, _, register, value in gates:
        if register is None:
            getattr(circuit, name)(*wires)
        elif name == "measure":
            circuit.measure(wires[0], registers[register][value])
        else:
            with circuit.if_test((registers[register], value)):
                getattr(circuit, name)(*wires)
    return circuit
