"""Reading a unitary circuit: one of Qiskit as matrices, and one of Stim as a tableau.

An encoder may come from a stranger's file, so its depth of nesting and its length have limits, and
whatever is not unitary is refused by name.
"""

import itertools
import math
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit import quantum_info as qi
from qiskit.circuit import CircuitInstruction, ControlFlowOp, Instruction, Operation
from qiskit.circuit.library import Isometry, StatePreparation, UnitaryGate
from qiskit.exceptions import QiskitError

from qiskit_qgvl.core.gates import GateMatrix, apply_gates
from qiskit_qgvl.core.linalg import Array, qubit_count
from qiskit_qgvl.core.wires import Wires, sub_indices
from qiskit_qgvl.support.resources import TooLargeError, require_memory, require_stabilizer_qubits

MAX_OPERATIONS = 500_000
"""The most operations in an encoder, counting those inside its own gate definitions."""

_ANNOTATIONS = ("TICK", "QUBIT_COORDS", "SHIFT_COORDS")
_RESETS = {"R": "I", "RX": "H", "RY": "H_YZ"}
"""The gate that makes the state of each of Stim's resets from |0>."""

_MAX_DEPTH = 100
"""The deepest nesting of gate definitions, well within Python's recursion limit."""


def require_operations(count: int, limit: int = MAX_OPERATIONS) -> None:
    """Refuse an encoder with more operations than the limit."""
    if count > limit:
        raise TooLargeError(f"the encoder has more than the limit of {limit:,} operations")


def _is_leaf(operation: Operation) -> bool:
    """Return whether to use an operation as it is, rather than through its definition."""
    if isinstance(operation, UnitaryGate | Isometry | StatePreparation | ControlFlowOp):
        return True
    if not isinstance(operation, Instruction):
        return True
    standard = operation.base_class.__module__.startswith("qiskit.circuit.library.standard_gates")
    return (standard and operation.num_qubits <= 3) or operation.definition is None


def _flatten(
    circuit: QuantumCircuit, wires: Sequence[int], depth: int = 0
) -> Iterator[tuple[CircuitInstruction | float, Wires]]:
    """Yield each operation with its wires, and each global phase with none."""
    if depth > _MAX_DEPTH:
        raise TooLargeError(f"the encoder nests gates more than {_MAX_DEPTH} deep")
    yield float(circuit.global_phase), ()
    wire_of = dict(zip(circuit.qubits, wires, strict=True))
    for item in circuit.data:
        places = tuple(wire_of[qubit] for qubit in item.qubits)
        if _is_leaf(item.operation):
            yield item, places
        else:
            yield from _flatten(item.operation.definition, places, depth + 1)


def _matrix(item: CircuitInstruction, wires: Wires, used: set[int]) -> Array:
    """Return an operation's matrix, given the wires that may have left |0>, or refuse it."""
    operation = item.operation
    if item.is_standard_gate() and all(map(math.isfinite, item.params)):
        # Not item.matrix, whose last digits differ: stored sweeps know a code by its digits.
        return operation.to_matrix()
    if isinstance(operation, Isometry):
        # Qiskit's synthesis of an isometry can be wrong, so its own matrix is used.
        columns = np.asarray(operation.params[0], dtype=complex)
        fresh = wires[qubit_count(columns.shape[1]) :]
        if len(columns) == 2 ** len(wires) and used.isdisjoint(fresh):
            return np.pad(columns, ((0, 0), (0, len(columns) - columns.shape[1])))
    if isinstance(operation, ControlFlowOp):
        raise ValueError(
            f"an encoder must be unitary gates without control flow, but has a {operation.name}"
        )
    if operation.num_clbits or operation.name == "reset":
        raise ValueError(f"an encoder must be unitary, but this one has a {operation.name}")
    require_memory(64 * 4.0 ** len(wires), f"the matrix of the encoder's {operation.name}")
    try:
        return qi.Operator(operation).data
    except (QiskitError, TypeError, ValueError) as error:
        raise ValueError(
            f"an encoder must be unitary, but its {operation.name} has no matrix"
        ) from error


def circuit_gates(
    circuit: QuantumCircuit, inputs: Iterable[int] | None = None, *, limit: int | None = None
) -> Iterator[GateMatrix]:
    """Yield the gates of a unitary circuit, and last its global phase.

    Wires other than ``inputs`` (by default all) start in |0>, and may be reset until they are
    used. ``limit`` is the most operations, counting those inside gate definitions.
    """
    everywhere = range(circuit.num_qubits)
    operations = list(itertools.islice(_flatten(circuit, everywhere), limit and limit + 1))
    if limit:
        require_operations(len(operations), limit)
    used, phase = set(everywhere if inputs is None else inputs), 0.0
    for item, wires in operations:
        if isinstance(item, float):
            phase += item
        elif item.name == "reset" and used.isdisjoint(wires):
            continue
        elif item.name not in ("barrier", "delay"):
            yield _matrix(item, wires, used), wires
            used.update(wires)
    yield np.full((1, 1), np.exp(1j * phase)), ()


def circuit_isometry(circuit: QuantumCircuit, inputs: Sequence[int]) -> Array:
    """Return what a circuit does to the wires ``inputs``, with the others starting in |0>."""
    n, k = circuit.num_qubits, len(inputs)
    require_memory(64 * 2.0 ** (n + k), f"simulating a circuit on {n} qubits")
    start = np.zeros((2**n, 2**k), complex)
    start[sub_indices(tuple(inputs)), np.arange(2**k)] = 1
    return apply_gates(circuit_gates(circuit, inputs), start)


def _stim_length(circuit: Any) -> int:
    """Return the number of gates in a Stim circuit, with its loops unrolled."""
    import stim

    total = 0
    for item in circuit:
        if item.name == "REPEAT":
            total += item.repeat_count * max(1, _stim_length(item.body_copy()))
        else:  # Stim joins equal gates into one instruction. Its text is the quickest to count.
            width = 2 if stim.gate_data(item.name).is_two_qubit_gate else 1
            total += max(1, str(item).count(" ") // width)
    return total


def unitary_part(circuit: Any, limit: int) -> tuple[Any, set[int]]:
    """Return the tableau of a Stim circuit, and the qubits that it resets before it uses them."""
    import stim

    require_stabilizer_qubits(circuit.num_qubits, "the encoder")
    require_operations(_stim_length(circuit), limit)
    gates, used, reset = stim.Circuit(), set[int](), set[int]()
    gates.append("I", range(circuit.num_qubits))
    for item in circuit.flattened():
        if item.name in _ANNOTATIONS:
            continue
        targets = item.targets_copy()
        qubits = {target.qubit_value for target in targets if not target.is_combiner}
        if item.name in _RESETS and used.isdisjoint(qubits):
            gates.append(_RESETS[item.name], sorted(qubits))
            reset |= qubits
        elif stim.gate_data(item.name).is_unitary and None not in qubits:
            gates.append(item)
        else:
            raise ValueError(f"an encoder must be unitary, but this one has {item!s:.40}")
        used |= qubits
    return stim.Tableau.from_circuit(gates), reset
