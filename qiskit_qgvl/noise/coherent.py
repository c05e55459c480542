"""Gates and circuits as coherent errors, with one factor for each gate.

A circuit is never multiplied out, so a wide one with small gates stays cheap. A single Pauli
rotation keeps its name and angle, and so can be written as text, such as ``rz:0.1``.
"""

import math
import warnings
from collections.abc import Callable, Iterator, Sequence

from qiskit import QuantumCircuit
from qiskit import quantum_info as qi
from qiskit.circuit import Gate, Operation
from qiskit.circuit.library import (
    PauliEvolutionGate,
    PauliGate,
    RXGate,
    RXXGate,
    RYGate,
    RYYGate,
    RZGate,
    RZXGate,
    RZZGate,
)
from qiskit.exceptions import QiskitError
from scipy.sparse import SparseEfficiencyWarning

from qiskit_qgvl.core.channels import Kraus
from qiskit_qgvl.core.gates import GateMatrix
from qiskit_qgvl.core.linalg import Array, isometry_error
from qiskit_qgvl.core.projection import normalised
from qiskit_qgvl.core.wires import Wires
from qiskit_qgvl.noise.base import Noise, abridged, from_factors, restores
from qiskit_qgvl.support import checks
from qiskit_qgvl.support.resources import require_memory

_UNITARY = 1e-4  # Qiskit's test of a UnitaryGate lets 1e-5 through.


def _rotation(gate: type[Gate]) -> Callable[[float], Noise]:
    """Return the function that makes a rotation a noise which is written as ``rz(0.1)``."""
    name, width = gate(0.0).name, gate(0.0).num_qubits

    @restores(name)
    def make(angle: float) -> Noise:
        if not math.isfinite(angle := checks.real(f"angle of {name}", angle)):
            raise ValueError(f"angle of {name} must be finite, got {angle!r}")
        matrix = checks.finite_array(name, gate(angle).to_matrix())
        factor = Kraus(matrix[None], tuple(range(width)))
        return from_factors(name, {"angle": angle}, (factor,), width)

    return make


_ROTATIONS = {
    gate: _rotation(gate) for gate in (RXGate, RYGate, RZGate, RXXGate, RYYGate, RZZGate, RZXGate)
}


def _gates(operation: Operation | QuantumCircuit, wires: Wires) -> Iterator[GateMatrix]:
    """Yield matrices as Qiskit finds them: a gate's where it has one, else its definition's."""
    if isinstance(operation, QuantumCircuit):
        wire_of = dict(zip(operation.qubits, wires, strict=True))
        for item in operation.data:
            if item.qubits and item.name != "barrier":
                yield from _gates(item.operation, tuple(wire_of[qubit] for qubit in item.qubits))
        return
    if operation.name in ("delay", "reset") or operation.num_clbits:
        raise ValueError(
            f"a circuit as a noise must be unitary gates, but it has a {operation.name}. Put other "
            "noise between circuits with sequence and on."
        )
    has_matrix = hasattr(operation, "__array__") or isinstance(operation, PauliEvolutionGate)
    if (not has_matrix or isinstance(operation, PauliGate)) and getattr(
        operation, "definition", None
    ):
        yield from _gates(operation.definition, wires)
        return
    require_memory(64 * 4.0 ** len(wires), f"the matrix of the noise's {operation.name}")
    try:
        # Qiskit's matrix of a PauliEvolutionGate warns of its own sparse format.
        with warnings.catch_warnings(action="ignore", category=SparseEfficiencyWarning):
            matrix = qi.Operator(operation).data
    except QiskitError as error:
        raise ValueError(
            f"a circuit as a noise must be unitary gates, but its {operation.name} has no matrix"
        ) from error
    yield matrix, wires


@restores("circuit")
def _from_gates(
    num_qubits: int, matrices: Sequence[Array], wires: Sequence[Sequence[int]]
) -> Noise:
    width, factors = checks.integer("num_qubits", num_qubits, minimum=1), []
    for matrix, targets in zip(matrices, wires, strict=True):
        qubits, gate = (
            checks.qubits("a gate", targets, width),
            checks.finite_array("a gate", matrix),
        )
        if gate.shape != (2 ** len(qubits),) * 2 or isometry_error(gate) > _UNITARY:
            raise ValueError(f"the gate on qubits {list(qubits)} is not a unitary on them")
        factors.append(Kraus(normalised(gate[None]), qubits))
    parameters = {
        "num_qubits": width,
        "matrices": [factor.operators[0] for factor in factors],
        "wires": [list(factor.wires) for factor in factors],
    }
    shown = abridged(parameters, qubit=width, gate=len(factors))
    return from_factors("circuit", parameters, tuple(factors), width, shown)


def from_circuit(circuit: QuantumCircuit | Operation) -> Noise:
    """Return a gate or a circuit as a noise: on each qubit if it has one, else on all."""
    whole = isinstance(circuit, QuantumCircuit)
    if circuit.parameters if whole else getattr(circuit, "is_parameterized", bool)():
        raise ValueError("a gate or a circuit as a noise must have numbers for all its parameters")
    if type(circuit) in _ROTATIONS:
        return _ROTATIONS[type(circuit)](float(circuit.params[0]))
    gates = list(_gates(circuit, tuple(range(circuit.num_qubits))))
    return _from_gates(circuit.num_qubits, [g for g, _ in gates], [wires for _, wires in gates])
