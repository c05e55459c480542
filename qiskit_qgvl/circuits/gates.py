"""Small tools for circuits of one-qubit gates and CX."""

from qiskit import QuantumCircuit, transpile

BASIS = ("u", "cx", "reset")


def two_qubit_gates(circuit: QuantumCircuit) -> int:
    """Return the number of gates on more than one qubit."""
    return circuit.num_nonlocal_gates()


def plain(circuit: QuantumCircuit, width: int | None = None) -> QuantumCircuit:
    """Return a copy with no layout, on one register of ``width`` qubits or more."""
    result = QuantumCircuit(max(circuit.num_qubits, width or 0))
    result.compose(circuit, range(circuit.num_qubits), inplace=True)
    return result


def tidy(circuit: QuantumCircuit) -> QuantumCircuit:
    """Return the same channel in ``u``, ``cx`` and ``reset``, with one-qubit runs merged."""
    # Higher levels move swaps into the layout, and the default treats idle qubits as clean.
    return plain(
        transpile(
            circuit, basis_gates=list(BASIS), optimization_level=1, qubits_initially_zero=False
        )
    )
