"""Small tools for compiled circuits: their registers, their gate counts, and tidying them."""

from collections.abc import Hashable, Iterable, Sequence

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import Bit, CircuitInstruction, ClassicalRegister, Clbit
from qiskit.synthesis import OneQubitEulerDecomposer
from qiskit.transpiler import CouplingMap, PassManager, passes

from qiskit_qgvl.core.linalg import Array
from qiskit_qgvl.devices.branches import bits_of, condition_of, touched

OUT = "out"
"""The name of the classical register with an experiment's outcome."""
SYNDROME = "syndrome"
"""The name of the classical register that a decoder with feed-forward branches on."""
FLAGS = "flags"
"""The name of the register of post-selection bits, which is 0 in a run that is kept."""


def longest_shot(circuit: QuantumCircuit) -> QuantumCircuit:
    """Return a circuit with, for its ``if_else``, the branches of the most two-qubit gates.

    Only branches that one shot can take together count: those for one value of a measurement.
    """
    if not circuit.has_control_flow_op():
        return circuit
    measured = dict.fromkeys(circuit.clbits, -1)
    tests: dict[int, tuple[Hashable, int]] = {}
    # By reading and by value: the two-qubit gates and all gates that it adds to those of no match.
    gains: dict[Hashable, dict[int, Array]] = {}
    for index, item in enumerate(circuit.data):
        if item.name == "measure":
            measured[item.clbits[0]] = index
        elif item.name == "if_else":
            tested, value = condition_of(item)
            reading = tested, max(measured[bit] for bit in bits_of(tested))
            sizes = [np.array([two_qubit_gates(b), len(b.data)]) for b in item.operation.blocks]
            own, tests[index] = gains.setdefault(reading, {-1: np.zeros(2)}), (reading, value)
            own[value] = own.get(value, 0) + sizes[0] - sum(sizes[1:])
    taken = {key: max(own, key=lambda v: tuple(own[v])) for key, own in gains.items()}
    result = circuit.copy_empty_like()
    for index, item in enumerate(circuit.data):
        if index not in tests:
            result._append(item)
            continue
        (key, value), (if_block, *else_blocks) = tests[index], item.operation.blocks
        blocks = [if_block] if taken[key] == value else else_blocks
        for block in blocks:
            result.compose(block, item.qubits, item.clbits, inplace=True)
    return result


def two_qubit_gates(circuit: QuantumCircuit) -> int:
    """Return the number of gates on more than one qubit, or the most that one shot passes."""
    return longest_shot(circuit).num_nonlocal_gates()


def plain(circuit: QuantumCircuit, width: int | None = None) -> QuantumCircuit:
    """Return a copy with no layout, on one register of ``width`` qubits or more."""
    result = QuantumCircuit(max(circuit.num_qubits, width or 0))
    result.compose(circuit, range(circuit.num_qubits), inplace=True)
    return result


def on_qubits(circuit: QuantumCircuit, qubits: Sequence[int], width: int) -> QuantumCircuit:
    """Return a circuit on ``width`` physical qubits, with wire ``i`` on ``qubits[i]``.

    Its gates stay as they are, and it has the ``layout`` that ``transpile`` would give it.
    """
    every_qubit = CouplingMap.from_line(width)
    placing = [
        passes.SetLayout(list(qubits[: circuit.num_qubits])),
        passes.FullAncillaAllocation(every_qubit),
        passes.EnlargeWithAncilla(),
        passes.ApplyLayout(),
    ]
    return PassManager(placing).run(circuit)


def postselection_bits(circuit: QuantumCircuit) -> list[Clbit]:
    """Return a circuit's post-selection bits: those of the register ``flags``, if it has one."""
    return [bit for register in circuit.cregs if register.name == FLAGS for bit in register]


def in_a_row(width: int, pieces: Sequence[QuantumCircuit], first: int = 0) -> QuantumCircuit:
    """Return circuits one after another, each with post-selection bits of its own in one register.

    The classical bits are a register ``out`` of ``first`` bits, then ``flags``, and then the other
    registers, which pieces share by name.
    """
    sizes = {OUT: first, FLAGS: sum(len(postselection_bits(piece)) for piece in pieces)}
    for register in (r for piece in pieces for r in piece.cregs if r.name != FLAGS):
        sizes[register.name] = max(sizes.get(register.name, 0), register.size)
    registers = {name: ClassicalRegister(size, name) for name, size in sizes.items() if size}
    circuit, fresh = QuantumCircuit(width), iter(registers.get(FLAGS, ()))
    circuit.add_register(*registers.values())
    for piece in pieces:
        homes = {
            bit: next(fresh) if register.name == FLAGS else registers[register.name][index]
            for register in piece.cregs
            for index, bit in enumerate(register)
        }
        clbits = [homes[bit] for bit in piece.clbits]
        circuit.compose(piece, clbits=clbits, inplace=True, copy=False)
    return circuit


def light_cone(circuit: QuantumCircuit, outputs: Iterable[Bit]) -> list[CircuitInstruction]:
    """Return the instructions that can affect some qubits or classical bits at the end.

    Going backwards, an instruction counts if it touches a wire that matters, and then all its wires
    matter. Before a reset, its qubit does not.
    """
    live, kept = set(outputs), []
    for item in reversed(circuit.data):
        bits = touched(item)
        if item.name != "barrier" and not live.isdisjoint(bits):
            kept.append(item)
            live = live.difference(bits) if item.name == "reset" else live.union(bits)
    return kept[::-1]


def trimmed(circuit: QuantumCircuit, outputs: int, more: Sequence[int] = ()) -> QuantumCircuit:
    """Return a circuit with only what reaches its bits, its first ``outputs`` wires or ``more``."""
    qubits = [*circuit.qubits[:outputs], *(circuit.qubits[wire] for wire in more)]
    result = circuit.copy_empty_like()
    for item in light_cone(circuit, [*qubits, *circuit.clbits]):
        result._append(item)
    return result


def after_rotations(rotations: Sequence[Array], circuit: QuantumCircuit) -> QuantumCircuit:
    """Return a circuit that begins with a one-qubit unitary on each of its first wires."""
    first = circuit.copy_empty_like()
    for wire, rotation in enumerate(rotations):
        first.u(*OneQubitEulerDecomposer("U").angles(rotation), wire)
    return first.compose(circuit) if rotations else circuit
