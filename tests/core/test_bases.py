import numpy as np
import pytest
from qiskit import quantum_info as qi
from qiskit.circuit.random import random_circuit
from scipy.linalg import hadamard

from qiskit_qgvl.codes.gates import circuit_isometry
from qiskit_qgvl.core import kraus, transfer
from qiskit_qgvl.core.channels import Kraus
from qiskit_qgvl.core.linalg import random_isometry
from qiskit_qgvl.stabilizer.gf2 import walsh


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.mark.parametrize("side", [1, 4, 128])
def test_walsh_is_the_hadamard_matrix(side, rng):
    array = rng.normal(size=(side, 3))
    assert np.allclose(walsh(array, axis=0), hadamard(side) @ array)
    assert np.allclose(walsh(array.T), array.T @ hadamard(side))


def test_the_transfer_matrix_is_qiskits(rng):
    operators = random_isometry(12, 4, rng).reshape(3, 4, 4)
    expected = qi.PTM(qi.Kraus(list(operators))).data
    assert np.allclose(transfer.transfer_matrix((Kraus(operators, (0, 1)),), 2), expected)


def test_a_matrix_on_each_wire_is_their_kronecker_product(rng):
    low, high, vectors = (rng.normal(size=shape) for shape in [(2, 3), (5, 4), (7, 12)])
    assert np.allclose(transfer.on_each_wire([low, high], vectors), vectors @ np.kron(high, low).T)


def test_the_fewest_operators_keep_the_channel_and_fall_in_probability(rng):
    three = random_isometry(6, 4, rng).reshape(3, 2, 4)
    five = np.tensordot(random_isometry(5, 3, rng), three, 1)
    state = qi.random_density_matrix(4, seed=1).data
    found = kraus.fewest_operators(five, state)
    assert len(found) == 3
    assert qi.Choi(qi.Kraus(list(found))) == qi.Choi(qi.Kraus(list(three)))
    assert (np.diff([np.trace(k @ state @ k.conj().T).real for k in found]) < 0).all()


@pytest.mark.parametrize("n", [3, 11])
def test_a_circuit_gives_qiskits_states_with_and_without_merged_gates(n):
    circuit = random_circuit(n, 6, seed=n)
    circuit.global_phase = 0.3
    expected = [qi.Statevector.from_int(i, 2**n).evolve(circuit).data for i in (0, 4, 1, 5)]
    assert np.allclose(circuit_isometry(circuit, [2, 0]).T, expected)
