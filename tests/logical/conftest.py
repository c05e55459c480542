import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit import quantum_info as qi

from qiskit_qgvl import codes, discover, noise


def _disguised(code, seed, *, rotate=True):
    """The code with its qubits shuffled, and behind random one-qubit unitaries."""
    rng, circuit = np.random.default_rng(seed), QuantumCircuit(code.n)
    for qubit in range(1, code.n):
        if (other := int(rng.integers(qubit + 1))) != qubit:
            circuit.swap(qubit, other)
    if rotate:
        for qubit in range(code.n):
            circuit.unitary(qi.random_unitary(2, seed=rng), qubit)
    columns = [qi.Statevector(column).evolve(circuit).data for column in code.codewords.T]
    return codes.from_codewords(np.transpose(columns))


def _qiskit_error(gate, code):
    """The operator norm of V C - C U, with the circuit V simulated by Qiskit."""
    codewords = code.codewords if gate.blocks == 1 else np.kron(code.codewords, code.codewords)
    reached = [qi.Statevector(column).evolve(gate.circuit).data for column in codewords.T]
    return np.linalg.norm(np.transpose(reached) - codewords @ gate.matrix, 2)


@pytest.fixture(scope="session")
def disguised():
    return _disguised


@pytest.fixture(scope="session")
def qiskit_error():
    return _qiskit_error


@pytest.fixture(scope="session")
def learned():
    """A model of a 4-qubit code that is no stabilizer code."""
    model = discover(4, noise.amplitude_damping(0.1), restarts=2, seed=0)
    assert model.code.stabilizers is None
    return model
