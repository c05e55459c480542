"""Exact synthesis of unitaries and isometries, checked, because Qiskit's can be silently wrong."""

from collections.abc import Iterator

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit.library import Isometry, UnitaryGate
from qiskit.exceptions import QiskitError
from qiskit.synthesis import qs_decomposition

from qiskit_qgvl.circuits.gates import tidy
from qiskit_qgvl.circuits.simulate import matches
from qiskit_qgvl.codes.gates import circuit_gates
from qiskit_qgvl.core.gates import apply_gates
from qiskit_qgvl.core.linalg import Array, complete, polar, qubit_count
from qiskit_qgvl.support.resources import TooLargeError

MAX_SYNTHESIS_QUBITS = 10
"""Exact synthesis of a unitary on one more qubit would take about two million CX."""

# A sound synthesis is right to about 1e-12, and Qiskit's failures are off by 1e-5 or more.
_ACCURACY = 1e-9
# Three tries each with 0, 1, 2 and 3 layers of entangling gates.
_ATTEMPTS = 12


def unitary_cost(width: int) -> int:
    """Return the CX that Qiskit's Shannon decomposition takes for a generic unitary.

    That is ``(22 * 4**n - 72 * 2**n + 80) / 48`` on ``n`` qubits: 19, 95 and 423 for 3, 4 and 5.
    """
    return max(0, round(22 / 48 * 4**width - 1.5 * 2**width + 5 / 3)) if width > 1 else 0


def require_synthesis(width: int, what: str) -> None:
    """Refuse exact synthesis on more than ``MAX_SYNTHESIS_QUBITS`` qubits."""
    if width > MAX_SYNTHESIS_QUBITS:
        raise TooLargeError(
            f"exact synthesis of {what} on {width} qubits would take about "
            f"{unitary_cost(width):,} CX, and the limit is {MAX_SYNTHESIS_QUBITS} qubits"
        )


def _scrambler(width: int, layers: int, rng: np.random.Generator) -> QuantumCircuit:
    """Return random one-qubit gates, with so many layers of CX between them."""
    circuit = QuantumCircuit(width)
    for layer in range(layers + 1):
        if layer:
            for wire in range(width - 1):
                circuit.cx(wire, wire + 1)
        for wire in range(width):
            circuit.u(*rng.uniform(0, 2 * np.pi, 3), wire)
    return circuit


def _qiskit_synthesis(matrix: Array) -> QuantumCircuit | None:
    circuit = QuantumCircuit(qubit_count(len(matrix)))
    try:
        if len(matrix) > matrix.shape[1]:
            circuit.append(Isometry(matrix, 0, 0), circuit.qubits)
        elif circuit.num_qubits > 2:
            circuit = qs_decomposition(matrix.astype(complex))
        else:
            circuit.append(UnitaryGate(matrix, check_input=False), circuit.qubits)
        return tidy(circuit)
    except (QiskitError, ValueError):
        return None


def _completions(matrix: Array) -> Iterator[Array]:
    """Yield an isometry as it is, which takes fewer gates, and then as part of a unitary."""
    if matrix.shape[1] < len(matrix):
        yield matrix
    require_synthesis(qubit_count(len(matrix)), "a unitary")
    yield complete(matrix)


def synthesize(matrix: Array, rng: np.random.Generator) -> QuantumCircuit:
    """Return ``u`` and ``cx`` gates for a unitary or an isometry, right to 1e-9 in each entry.

    Qiskit's methods fail on matrices that are nearly structured. A failed matrix is tried again
    behind random gates, which the circuit then undoes: first free ones, then entangling ones.
    """
    width, matrix = qubit_count(len(matrix)), polar(matrix)
    for whole in _completions(matrix):
        for attempt in range(_ATTEMPTS):
            scrambler = _scrambler(width, attempt // 3, rng) if attempt else QuantumCircuit(width)
            circuit = _qiskit_synthesis(apply_gates(circuit_gates(scrambler), whole))
            if circuit is not None:
                circuit = tidy(circuit.compose(scrambler.inverse())) if attempt else circuit
                if matches(circuit, matrix, _ACCURACY):
                    return circuit
    raise ValueError(f"Qiskit found no correct circuit for a matrix on {width} qubits")


def flatten(circuit: QuantumCircuit, rng: np.random.Generator) -> QuantumCircuit:
    """Return a circuit in ``u``, ``cx`` and ``reset``, with each dense gate synthesized here."""
    result = circuit.copy_empty_like()
    for item in circuit.data:
        if isinstance(item.operation, UnitaryGate):
            result.compose(synthesize(item.operation.to_matrix(), rng), item.qubits, inplace=True)
        else:
            result.append(item)
    return tidy(result)
