"""Codes from encoder circuits."""

import itertools
from collections.abc import Iterable, Iterator, Sequence

import numpy as np
from qiskit import QuantumCircuit
from qiskit import quantum_info as qi
from qiskit.circuit import ControlFlowOp, Gate, Instruction, Operation, Qubit
from qiskit.circuit.library import Isometry, StatePreparation, UnitaryGate
from qiskit.exceptions import QiskitError

from qiskit_qgvl.codes.build import from_codewords
from qiskit_qgvl.codes.code import Code
from qiskit_qgvl.codes.paulis import all_sums
from qiskit_qgvl.core.linalg import Array, qubit_count
from qiskit_qgvl.core.wires import Wires, multiply
from qiskit_qgvl.support import checks
from qiskit_qgvl.support.resources import TooLargeError, require_memory, require_qubits

MAX_OPERATIONS = 500_000
"""The most operations in an encoder, counting those inside its own gate definitions."""

_MAX_DEPTH = 100
_ROUNDING = 1e-14


def _inputs(inputs: Iterable[int | Qubit] | None, circuit: QuantumCircuit) -> list[int]:
    if inputs is None:
        return [0]
    if not isinstance(inputs, Iterable):
        raise TypeError(f"inputs must be a list of qubits, such as [0], got {inputs!r}")
    last = circuit.num_qubits - 1
    wires = [
        circuit.qubits.index(qubit)
        if isinstance(qubit, Qubit) and qubit in circuit.qubits
        else checks.integer("each of inputs", qubit, maximum=last)
        for qubit in inputs
    ]
    if not wires or len(set(wires)) < len(wires):
        raise ValueError(f"inputs must be one or more different qubits, got {wires}")
    return wires


def _is_leaf(operation: Operation) -> bool:
    """Return whether to use an operation as it is, rather than through its definition."""
    return (
        not isinstance(operation, Instruction)
        or isinstance(operation, UnitaryGate | Isometry | StatePreparation | ControlFlowOp)
        or (isinstance(operation, Gate) and operation.num_qubits <= 3 and _standard(operation))
        or operation.definition is None
    )


def _standard(gate: Gate) -> bool:
    return gate.base_class.__module__.startswith("qiskit.circuit.library.standard_gates")


def _flatten(
    circuit: QuantumCircuit, wires: Sequence[int], depth: int = 0
) -> Iterator[tuple[Operation | float, Wires]]:
    """Yield each operation with its wires, and each global phase with none."""
    if depth > _MAX_DEPTH:
        raise TooLargeError(f"the encoder nests gates more than {_MAX_DEPTH} deep")
    yield float(circuit.global_phase), ()
    for item in circuit.data:
        own = tuple(wires[circuit.find_bit(qubit).index] for qubit in item.qubits)
        if _is_leaf(item.operation):
            yield item.operation, own
        else:
            yield from _flatten(item.operation.definition, own, depth + 1)


def _matrix(operation: Operation, wires: Wires, used: set[int]) -> Array:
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


def _run(circuit: QuantumCircuit, inputs: list[int]) -> Array:
    n, k = circuit.num_qubits, len(inputs)
    operations = list(itertools.islice(_flatten(circuit, range(n)), MAX_OPERATIONS + 1))
    if len(operations) > MAX_OPERATIONS:
        raise TooLargeError(f"the encoder has more than the limit of {MAX_OPERATIONS:,} operations")
    states = np.zeros((2**k, 2**n), complex)
    states[np.arange(2**k), all_sums(1 << wire for wire in inputs)] = 1
    used, phase = set(inputs), 0.0
    for operation, wires in operations:
        if isinstance(operation, float):
            phase += operation
        elif operation.name == "reset" and used.isdisjoint(wires):
            continue
        elif operation.name not in ("barrier", "delay"):
            matrix = _matrix(operation, wires, used)
            states = multiply(matrix, states, wires) if wires else matrix[0, 0] * states
            used.update(wires)
    return np.exp(1j * phase) * states


def from_circuit(
    encoder: QuantumCircuit,
    *,
    inputs: Iterable[int | Qubit] | None = None,
    name: str | None = None,
) -> Code:
    """The code that a unitary circuit prepares. A Clifford encoder gives a stabilizer code.

    Args:
        encoder: The circuit. A reset is allowed only on a qubit that is still in |0>. A
            transpiled circuit is read on its original qubits, as ``Operator.from_circuit`` does.
        inputs: The qubits that hold logical qubit 0, 1, ... at the start: qubit 0 by default.
            The others start in |0>.
        name: What to call the code.
    """
    if isinstance(encoder, qi.Clifford):
        encoder = encoder.to_circuit()
    if not isinstance(encoder, QuantumCircuit):
        raise TypeError(f"encoder must be a QuantumCircuit, got {type(encoder).__name__}")
    n = checks.integer("the encoder's number of qubits", encoder.num_qubits, minimum=1)
    require_qubits(n, "the encoder")
    if encoder.parameters:
        names = ", ".join(parameter.name for parameter in encoder.parameters)
        raise ValueError(f"the encoder has parameters without values: {names:.200}")
    wires = _inputs(inputs, encoder)
    require_memory(96 * 2.0 ** (n + len(wires)), f"a code of {len(wires)} qubits in {n}")
    if (layout := encoder.layout) is None:
        states = _run(encoder, wires)
    else:
        start = layout.initial_index_layout(filter_ancillas=False)
        routed = range(n) if layout.final_layout is None else layout.routing_permutation()
        end = [routed[wire] for wire in start]
        states = _run(encoder, [start[wire] for wire in wires])[:, all_sums(1 << w for w in end)]
    for part in (states.real, states.imag):
        part[abs(part) < _ROUNDING] = 0
    return from_codewords(states.T, name=name)
