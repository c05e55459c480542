import numpy as np
import pytest
from qiskit import quantum_info as qi


@pytest.fixture(scope="session")
def random_generators():
    """Signed generators of a random stabilizer code, made by Qiskit."""

    def make(n, k, seed):
        labels = qi.random_clifford(n, seed=seed).to_labels(mode="S")[k:]
        return [label.removeprefix("+") for label in labels]

    return make


@pytest.fixture(scope="session")
def assert_code_space():
    """Check with Qiskit's matrices that a code is the space that some labels fix."""

    def check(code, labels):
        projector = np.eye(2**code.n)
        for label in labels:
            projector = (projector + qi.Pauli(label).to_matrix() @ projector) / 2
        np.testing.assert_allclose(code.codewords @ code.codewords.conj().T, projector, atol=1e-12)

    return check
