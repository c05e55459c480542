import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from qiskit import QuantumCircuit
from qiskit import quantum_info as qi
from qiskit_aer import AerSimulator

from qiskit_qgvl import Network, TooLargeError, noise
from qiskit_qgvl.support import resources

shapes = st.lists(st.integers(1, 3), min_size=2, max_size=4)
ansatzes = st.sampled_from(["global", "qae"])
seeds = st.integers(0, 10**6)


def flip_one_wire(state, p):
    wires = range(state.num_qubits)
    return (1 - p) * state + p / len(wires) * sum(
        (state.evolve(qi.Pauli("X"), [q]) for q in wires[1:]), state.evolve(qi.Pauli("X"), [0])
    )


def by_qiskit(network, state, after_each=lambda state: state):
    """The conventions, spelled out with Qiskit's own simulation."""
    for a, b, layer in zip(network.widths, network.widths[1:], network.unitaries, strict=False):
        state = qi.DensityMatrix.from_label("0" * b).tensor(state)
        if network.ansatz == "global":
            state = after_each(state.evolve(qi.Operator(layer)))
        else:
            for j, unitary in enumerate(layer):
                state = after_each(state.evolve(qi.Operator(unitary), [*range(a), a + j]))
        state = qi.partial_trace(state, list(range(a)))
    return state


@given(shapes, ansatzes, seeds)
def test_apply_matches_qiskit(widths, ansatz, seed):
    network = Network.random(widths, ansatz=ansatz, seed=seed)
    mixed = qi.random_density_matrix(2 ** widths[0], seed=seed)
    pure = qi.random_statevector(2 ** widths[0], seed=seed)
    assert network.apply(mixed) == by_qiskit(network, mixed)
    assert network.apply(pure) == by_qiskit(network, qi.DensityMatrix(pure))
    assert mixed.evolve(network.to_channel()) == by_qiskit(network, mixed)
    rebuilt = Network(widths, network.unitaries, ansatz=ansatz)
    assert rebuilt.apply(mixed) == network.apply(mixed)


@given(shapes, ansatzes, seeds)
def test_network_noise_reaches_both_layers_after_each_unitary(widths, ansatz, seed):
    network = Network.random(widths, ansatz=ansatz, seed=seed)
    state = qi.random_density_matrix(2 ** widths[0], seed=seed)
    expected = by_qiskit(network, state, lambda state: flip_one_wire(state, 0.3))
    assert network.apply(state, network_noise=noise.single_flip(0.3)) == expected


@pytest.mark.parametrize("ansatz", ["global", "qae"])
def test_network_noise_that_couples_the_layers(ansatz):
    network = Network.random([2, 1, 2], ansatz=ansatz, seed=1)
    channel, state = qi.random_quantum_channel(8, seed=2), qi.random_density_matrix(4, seed=3)
    expected = by_qiskit(network, state, lambda state: state.evolve(channel))
    assert network.apply(state, network_noise=channel) == expected


@given(ansatzes, seeds)
def test_kraus_operators_are_the_layer(ansatz, seed):
    network = Network.random([2, 3], ansatz=ansatz, seed=seed)
    assert qi.SuperOp(qi.Kraus(list(network.kraus(0)))) == network.to_channel()


def test_an_inverse_decoder_runs_the_encoder_backwards():
    network = Network.random([3, 2, 3], ansatz="qae", inverse_decoder=True, seed=5)
    circuit = QuantumCircuit(5)
    for j, unitary in enumerate(network.unitaries[0]):
        circuit.unitary(unitary, [0, 1, 2, 3 + j])
    backwards = circuit.inverse()
    circuit.reset([0, 1, 2])
    state = qi.random_density_matrix(8, seed=6)
    whole = qi.DensityMatrix.from_label("00").tensor(state).evolve(circuit.compose(backwards))
    assert network.apply(state) == qi.partial_trace(whole, [3, 4])


def test_given_unitaries_come_back_unchanged_and_are_copied():
    unitary = qi.random_unitary(8, seed=1).data
    kept = unitary.copy()
    network = Network([2, 1], [unitary])
    unitary[:] = 0
    network.unitaries[0][:] = 0
    np.testing.assert_array_equal(network.unitaries[0], kept)


@pytest.mark.parametrize("ansatz", ["global", "qae"])
def test_aer_runs_the_gates_as_they_are_handed_out(ansatz):
    network = Network.random([2, 1, 2], ansatz=ansatz, inverse_decoder=True, seed=0)
    circuit = QuantumCircuit(3)
    for matrix, wires in network.gates(0) + network.gates(1):
        circuit.unitary(matrix, wires)
    expected = qi.Statevector(circuit)
    circuit.save_statevector()
    assert AerSimulator().run(circuit).result().get_statevector() == expected


def test_states_in_each_form():
    network, circuit = Network.random([2, 1], seed=0), QuantumCircuit(2)
    circuit.h(0)
    vector = qi.Statevector.from_label("0+")
    for state in ("0+", circuit, vector.data, qi.DensityMatrix(vector).data.tolist()):
        assert network.apply(state) == network.apply(vector)


@pytest.mark.parametrize(
    ("state", "cause"),
    [
        ("0", "2 qubits"),
        ("0x", "label"),
        ([1, 1, 0, 0], "normalised"),
        (np.diag([1.5, -0.5, 0, 0]), "negative eigenvalue"),
        (np.triu(np.ones((4, 4))) / 4, "Hermitian"),
        ([np.nan, 0, 0, 0], "NaN"),
        ([1, 0], "shape"),
    ],
)
def test_bad_states_are_refused(state, cause):
    with pytest.raises(ValueError, match=cause):
        Network.random([2, 1], seed=0).apply(state)


@pytest.mark.parametrize(
    ("widths", "unitaries", "options", "cause"),
    [
        ([1], [], {}, "an input and an output"),
        ([1, 0], [np.eye(2)], {}, "at least 1"),
        ([1, 1], [], {}, "one entry a layer"),
        ([1, 1], np.eye(4), {}, "one entry a layer"),
        ([1, 1], [np.eye(8)], {}, "4 x 4"),
        ([1, 1], [np.ones((4, 4))], {}, "must be unitary"),
        ([1, 2], [[np.eye(4)]], {"ansatz": "qae"}, "one entry a neuron"),
        ([1, 1], [np.eye(4)], {"ansatz": "globl"}, "Did you mean 'global'"),
        ([2, 1], [np.eye(8)], {"inverse_decoder": True}, "mirror"),
        ([41, 1], [], {}, "limit"),
    ],
)
def test_bad_networks_are_refused(widths, unitaries, options, cause):
    with pytest.raises((ValueError, TypeError), match=cause):
        Network(widths, unitaries, **options)


def test_a_large_layer_is_checked_and_never_completed_unasked(monkeypatch):
    isometry = np.eye(2048, 1024)
    monkeypatch.setattr(resources, "available_memory", lambda: 2**26)
    network = Network([10, 1], [isometry])
    assert network.apply("0" * 10) == qi.DensityMatrix.from_label("0")
    with pytest.raises(TooLargeError, match="full unitary on 11 qubits needs about 96 MiB"):
        _ = network.unitaries
    isometry[5, 700] = 1e-5
    with pytest.raises(ValueError, match="must be unitary"):
        Network([10, 1], [isometry])
