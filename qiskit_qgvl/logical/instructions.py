"""Reading a user's circuit: its plain instructions, its final measurements, and its gates."""

import collections
from collections.abc import Hashable, Iterator, Mapping, Sequence
from numbers import Real
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import Bit, CircuitInstruction, ControlFlowOp, Delay, Gate, Instruction, Qubit
from qiskit.circuit.classical import expr
from qiskit.circuit.controlflow import node_resources
from qiskit.circuit.library import UnitaryGate
from qiskit.exceptions import QiskitError

from qiskit_qgvl.devices.branches import bits_of
from qiskit_qgvl.training.transversal.gates import NamedGate, read_gate

Home = tuple[tuple[Qubit, ...], int]
"""The physical qubits of a logical qubit's block, and its index in that block."""

WAITS = ("delay", "id")
JUMPS = ("break_loop", "continue_loop")
NOT_GATES = ("measure", "reset", "delay", "barrier", "store", *JUMPS)
"""The instructions other than gates and control flow that can be encoded."""

_WHOLE_QUBITS = 2  # A gate of the user's own on more qubits is encoded by its definition.


def _jumps(circuit: QuantumCircuit) -> bool:
    """Return whether a circuit has a ``break`` or a ``continue`` at any depth."""
    return any(
        item.name in JUMPS or any(map(_jumps, getattr(item.operation, "blocks", ())))
        for item in circuit.data
    )


def _parts(item: CircuitInstruction) -> list[QuantumCircuit] | None:
    """Return the circuits that stand for an instruction in turn, or None if it stays as it is."""
    operation = item.operation
    if item.name == "for_loop" and not _jumps(operation.blocks[0]):
        values, counter, body = operation.params
        if not body.num_vars and counter not in body.parameters:
            return [body] * len(values)
        if not body.num_vars:
            return [body.assign_parameters({counter: value}) for value in values]
    if item.is_standard_gate() or item.name in NOT_GATES or isinstance(operation, ControlFlowOp):
        return None
    if isinstance(operation, UnitaryGate) or not isinstance(operation, Instruction):
        return None
    is_small = isinstance(operation, Gate) and operation.num_qubits <= _WHOLE_QUBITS
    if is_small and not item.is_parameterized():
        return None
    try:
        definition = operation.definition
    except QiskitError:
        definition = None
    if definition is None:
        raise ValueError(
            f"the instruction '{item.name}' cannot be encoded: it is no unitary gate, measurement, "
            "reset, delay, barrier or control flow, and it has no definition by those"
        )
    return [definition]


def flattened(circuit: QuantumCircuit) -> tuple[list[CircuitInstruction], Any]:
    """Return a circuit's instructions with definitions and plain loops written out, and its phase.

    Raises:
        ValueError: If an instruction cannot be encoded.
    """
    items, phase = [], circuit.global_phase
    for item in circuit.data:
        if (parts := _parts(item)) is None:
            items.append(item)
            continue
        for part in parts:
            scope = empty_like(circuit, circuit.qubits)
            scope.compose(part, item.qubits, item.clbits, inplace=True, copy=False)
            try:
                inner, inner_phase = flattened(scope)
            except ValueError as error:
                raise ValueError(f"{error} (within '{item.name}')") from None
            items += inner
            phase += inner_phase
    return items, phase


def empty_like(circuit: QuantumCircuit, qubits: Sequence[Qubit]) -> QuantumCircuit:
    """Return an empty circuit on other qubits, with the same classical bits and variables."""
    result = QuantumCircuit(list(qubits), circuit.clbits, name=circuit.name)
    for register in circuit.cregs:
        result.add_register(register)
    for variable in circuit.iter_input_vars():
        result.add_input(variable)
    for variable in circuit.iter_captures():
        result.add_capture(variable)
    for variable in circuit.iter_declared_vars():
        result.add_uninitialized_var(variable)
    for stretch in circuit.iter_declared_stretches():
        result.add_stretch(stretch)
    return result


def final_measurements(items: Sequence[CircuitInstruction]) -> set[int]:
    """Return the places of the measurements whose qubit and bit nothing later depends on."""
    used, final, anything = set[Bit](), set(), False
    for place in reversed(range(len(items))):
        item = items[place]
        if item.name == "measure" and not anything and used.isdisjoint(_bits(item)):
            final.add(place)
            used.update(item.clbits)
        elif item.name != "barrier":
            used.update(_bits(item))
            # A store may read any bit without naming it among its own.
            anything |= item.name == "store"
    return final


def _bits(item: CircuitInstruction) -> Iterator[Bit]:
    """Yield the qubits and bits that an instruction acts on, or that its condition reads."""
    yield from (*item.qubits, *item.clbits)
    if isinstance(item.operation, ControlFlowOp):
        tested = getattr(item.operation, "condition", getattr(item.operation, "target", None))
        if isinstance(tested, expr.Expr):
            yield from node_resources(tested).clbits
        elif tested is not None:
            yield from bits_of(tested[0] if isinstance(tested, tuple) else tested)


def generic_gate(item: CircuitInstruction) -> tuple[NamedGate, bool]:
    """Return a gate's matrix, at generic values of any free parameters, and whether it has any.

    Raises:
        ValueError: If it has no unitary matrix.
    """
    operation = item.operation
    if item.is_standard_gate() and item.is_parameterized():
        angles = np.random.default_rng(0).uniform(0.3, 1.3, len(item.params))
        return NamedGate(item.name, operation.base_class(*angles).to_matrix()), True
    try:
        return read_gate(operation), False
    except ValueError as error:
        raise ValueError(f"the instruction '{operation.name}' cannot be encoded: {error}") from None


class Waits:
    """Merges the waits of logical qubits that share a block, since those pass at the same time.

    A block waits for as long as the logical qubit that waits longest between two other operations.
    """

    def __init__(self) -> None:
        self._waited: dict[tuple[Qubit, ...], dict[Hashable, collections.Counter[int]]] = {}

    def remaining(
        self, item: CircuitInstruction, homes: Mapping[Qubit, Home]
    ) -> CircuitInstruction | None:
        """Return an instruction, a wait less what its block has waited already, or else None."""
        if item.name not in WAITS:
            for qubit in item.qubits:
                self._waited.pop(homes[qubit][0], None)
            return item
        (block, index), operation = homes[item.qubits[0]], item.operation
        is_timed = item.name == "delay" and isinstance(operation.duration, Real)
        if is_timed:
            kind, length = operation.unit, operation.duration
        else:
            kind, length = (item.name, item.label, repr(item.params)), 1
        waited = self._waited.setdefault(block, {}).setdefault(kind, collections.Counter())
        ahead = max(waited.values(), default=0) - waited[index]
        waited[index] += length
        if not ahead:
            return item
        if length <= ahead:
            return None
        return item.replace(operation=Delay(length - ahead, operation.unit))
