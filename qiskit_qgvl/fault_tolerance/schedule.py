"""A circuit as a list of operations in an as-soon-as-possible schedule, with its idle layers.

Every gate, reset, measurement and delay takes one layer. A barrier takes none, and makes its qubits
wait for each other. An ``if_else`` waits for the bits that it tests and takes as many layers as its
longer branch, and its qubits idle wherever the branch that runs has no gate for them.
"""

from collections.abc import Hashable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from qiskit import QuantumCircuit
from qiskit.circuit import (
    CircuitInstruction,
    ClassicalRegister,
    Clbit,
    ControlledGate,
    Gate,
    IfElseOp,
)
from qiskit.circuit.classical import expr
from qiskit.circuit.library import UnitaryGate, get_standard_gate_name_mapping
from qiskit.quantum_info import Operator

IDLE = "idle"
_STANDARD_GATES = get_standard_gate_name_mapping()


class Scheduled(NamedTuple):
    """One operation, or the idle layers of one qubit.

    Attributes:
        name: The operation's name, or ``IDLE``.
        position: The index in ``circuit.data`` of the instruction that it is, is in, or waits for.
        qubits: Its wires.
        operation: What Qiskit has, unless it is idle.
        clbits: For a measurement and a branch, the circuit's bit for each that it names.
        layers: How long an idle qubit waits.
        branches: What an ``if_else`` does if its condition is false, and if it is true.
    """

    name: str
    position: int
    qubits: tuple[int, ...]
    operation: Any = None
    clbits: Mapping[Clbit, int] = {}
    layers: int = 1
    branches: Sequence[Sequence["Scheduled"]] = ()


def as_circuit(circuit: object) -> QuantumCircuit:
    """Return ``circuit`` if it is one whose parameters have values."""
    if not isinstance(circuit, QuantumCircuit):
        hint = ". Pass its .circuit" if hasattr(circuit, "circuit") else ""
        raise TypeError(f"circuit must be a QuantumCircuit, got {type(circuit).__name__}{hint}")
    if circuit.parameters:
        names = ", ".join(parameter.name for parameter in circuit.parameters)
        raise ValueError(f"the circuit has parameters without values: {names:.200}")
    return circuit


def tested_bits(condition: Any) -> list[Clbit]:
    """Return the bits that a condition reads."""
    if isinstance(condition, expr.Expr):
        targets = [variable.var for variable in expr.iter_vars(condition)]
    else:
        targets = [condition[0]]
    registers = [bit for each in targets if isinstance(each, ClassicalRegister) for bit in each]
    return registers + [each for each in targets if isinstance(each, Clbit)]


def walk(operations: Sequence[Scheduled]) -> Iterator[Scheduled]:
    """Yield the operations, each ``if_else`` followed by those in its branches."""
    for item in operations:
        yield item
        for branch in item.branches:
            yield from walk(branch)


def _recognised(item: CircuitInstruction) -> CircuitInstruction:
    """Return a standard gate that a file has had to define, as OpenQASM does CCZ, as that gate."""
    standard, gate = _STANDARD_GATES.get(item.name), item.operation
    if item.is_standard_gate() or not (isinstance(standard, Gate) and isinstance(gate, Gate)):
        return item
    if gate.definition is None or len(gate.params) != len(standard.params):
        return item
    standard = standard.base_class(*gate.params)
    return item.replace(operation=standard) if Operator(standard).equiv(gate) else item


def _is_composite(item: CircuitInstruction) -> bool:
    """Return whether an instruction only gives a name to a circuit of other instructions."""
    single = item.is_standard_gate() or isinstance(item.operation, ControlledGate | UnitaryGate)
    return not single and getattr(item.operation, "definition", None) is not None


class _Clock:
    """The layer at which each wire and each bit is free, and the operations so far."""

    def __init__(self, free: Mapping[Hashable, int], busy: Mapping[int, int]) -> None:
        self.free = dict(free)  # By a wire, or by a bit's index in a tuple.
        self.busy = dict(busy)  # The layer up to which a wire's time is accounted for.
        self.operations: list[Scheduled] = []

    def wait(self, qubits: Sequence[int], until: int, position: int) -> None:
        for qubit in qubits:
            if layers := until - self.busy.get(qubit, 0):
                self.operations.append(Scheduled(IDLE, position, (qubit,), layers=layers))
            self.free[qubit] = self.busy[qubit] = until

    def add(
        self,
        circuit: QuantumCircuit,
        wires: Sequence[int],
        bits: Sequence[int],
        position: int | None,
    ) -> None:
        """Schedule a circuit on these wires and bits. One inside another has a ``position``."""
        wire_of = dict(zip(circuit.qubits, wires, strict=True))
        bit_of = dict(zip(circuit.clbits, bits, strict=True))
        for index, item in enumerate(map(_recognised, circuit.data)):
            qubits = tuple(wire_of[qubit] for qubit in item.qubits)
            clbits = [bit_of[bit] for bit in item.clbits]
            place = index if position is None else position
            start = max((self.free.get(qubit, 0) for qubit in qubits), default=0)
            if item.name == "barrier":
                self.free |= dict.fromkeys(qubits, start)
            elif item.name == "delay":
                self.free[qubits[0]] = start + 1
            elif isinstance(item.operation, IfElseOp):
                named = {bit: bit_of[bit] for bit in tested_bits(item.operation.condition)}
                self._branch(Scheduled(item.name, place, qubits, item.operation, named), clbits)
            elif _is_composite(item):
                self.add(item.operation.definition, qubits, clbits, place)
            elif item.name != "global_phase":
                self.wait(qubits, start, place)
                named = {bit: bit_of[bit] for bit in item.clbits}
                self.operations.append(Scheduled(item.name, place, qubits, item.operation, named))
                self.busy |= dict.fromkeys(qubits, start + 1)
                self.free |= dict.fromkeys([*qubits, *((bit,) for bit in clbits)], start + 1)

    def _branch(self, item: Scheduled, clbits: Sequence[int]) -> None:
        def scheduled(free: Mapping[Hashable, int], busy: Mapping[int, int]) -> list[_Clock]:
            clocks = [_Clock(free, busy), _Clock(free, busy)]
            for clock, body in zip(clocks[::-1], item.operation.blocks, strict=False):
                clock.add(body, item.qubits, clbits, item.position)
            return clocks

        # A branch may list qubits that it leaves alone, and these do not wait for it.
        used = sorted({qubit for clock in scheduled({}, {}) for qubit in clock.busy})
        needed: list[Hashable] = [*used, *((bit,) for bit in item.clbits.values())]
        self.wait(used, max((self.free.get(key, 0) for key in needed), default=0), item.position)
        clocks = scheduled(self.free, self.busy)
        end = max((clock.free[qubit] for clock in clocks for qubit in used), default=0)
        for clock in clocks:
            clock.wait(used, end, item.position)
            self.free |= {key: max(t, self.free.get(key, 0)) for key, t in clock.free.items()}
        self.busy |= dict.fromkeys(used, end)
        branches = [clock.operations for clock in clocks]
        self.operations.append(item._replace(qubits=tuple(used), branches=branches))


def schedule(circuit: QuantumCircuit, held: Sequence[int]) -> list[Scheduled]:
    """Return a circuit's operations, with instructions that only name a circuit opened.

    The wires in use and those that are ``held`` idle up to the end of the last layer.
    """
    clock = _Clock({}, {})
    clock.add(circuit, range(circuit.num_qubits), range(circuit.num_clbits), None)
    clock.wait(sorted({*held, *clock.busy}), max(clock.free.values(), default=0), len(circuit.data))
    return clock.operations
