import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from qiskit import QuantumCircuit
from qiskit import quantum_info as qi

from qiskit_qgvl import TooLargeError, codes, noise, to_circuits, train
from qiskit_qgvl.core.linalg import polar, random_isometry
from qiskit_qgvl.devices import unitaries
from qiskit_qgvl.devices.channels import synthesize_channel

SEEDS = st.integers(0, 2**31)


def nearly_clifford(n, inputs, seed, size=1e-9):
    rng = np.random.default_rng(seed)
    exact = qi.random_clifford(n, seed=rng).to_matrix()[:, : 2**inputs]
    return polar(exact + size * (rng.normal(size=exact.shape) + 1j * rng.normal(size=exact.shape)))


@given(st.integers(2, 5), st.integers(1, 5), st.sampled_from([0, 1e-12, 1e-9, 1e-6]), SEEDS)
def test_nearly_structured_isometries_come_out_right(n, inputs, size, seed):
    matrix = nearly_clifford(n, min(inputs, n), seed, size)
    circuit = unitaries.synthesize(matrix, np.random.default_rng(seed))
    np.testing.assert_allclose(qi.Operator(circuit).data[:, : matrix.shape[1]], matrix, atol=1e-8)


@given(st.integers(2, 4), st.integers(1, 2), st.integers(0, 2), st.booleans(), SEEDS)
def test_a_channel_comes_out_right(through, n, k, ancillas, structured, seed):
    rng = np.random.default_rng(seed)
    width = min(n + ancillas, 5)
    matrix = nearly_clifford(width, n, seed) if structured else random_isometry(2**width, 2**n, rng)
    kraus = matrix.reshape(-1, 2**k, 2**n)
    state = qi.random_density_matrix(2**n, seed=rng).data
    found = through(synthesize_channel(kraus, rng), state, k)
    np.testing.assert_allclose(found, sum(K @ state @ K.conj().T for K in kraus), atol=1e-7)


@settings(max_examples=8)
@given(st.integers(3, 4), st.sampled_from(["auto", "exact", "unitary"]), SEEDS)
def test_a_code_that_is_nearly_a_stabilizer_code_compiles(confirm, uneven, n, method, seed):
    model = train(codes.from_codewords(nearly_clifford(n, 1, seed)), uneven(n, seed), seed=1)
    circuits = to_circuits(model, method=method, effort=0.2, seed=seed)
    assert circuits.route == method.replace("auto", "structured")
    confirm(circuits, model.fidelity - 1e-6)


def test_a_wrong_synthesis_is_never_returned(monkeypatch):
    monkeypatch.setattr(unitaries, "qs_decomposition", lambda matrix: QuantumCircuit(3))
    with pytest.raises(ValueError, match="no correct circuit"):
        unitaries.synthesize(nearly_clifford(3, 3, 1), np.random.default_rng(1))


def test_leaving_out_the_garbage_saves_gates():
    matrix = random_isometry(32, 32, rng := np.random.default_rng(1))
    whole = unitaries.synthesize(matrix, rng).count_ops()["cx"]
    assert whole == unitaries.unitary_cost(5)
    assert synthesize_channel(matrix.reshape(16, 2, 32), rng).count_ops()["cx"] < 350


def test_synthesis_past_the_limit_is_refused():
    with pytest.raises(TooLargeError, match="11 qubits would take about"):
        synthesize_channel(np.zeros((1024, 2, 2)), np.random.default_rng(1))


def test_an_ancilla_is_taken_only_where_the_tolerance_needs_it(confirm):
    model = train(codes.leung(), noise.amplitude_damping(0.1), seed=1)
    tight = to_circuits(model, method="exact", seed=1)
    loose = to_circuits(model, method="exact", tolerance=0.01, seed=1)
    assert (tight.width, loose.width) == (5, 4)
    confirm(tight, 0.9916778 - 1e-6)
    confirm(loose, 0.9916778 - 0.01)


@pytest.mark.parametrize("k", [1, 2])
def test_a_dense_code_under_damping(confirm, k):
    code = codes.from_codewords(random_isometry(8, 2**k, np.random.default_rng(k)))
    damping = noise.per_qubit([noise.amplitude_damping(g) for g in (0.05, 0.1, 0.2)])
    model = train(code, damping, seed=1)
    confirm(to_circuits(model, method="exact", tolerance=1e-9, seed=1), model.fidelity - 1e-9)
