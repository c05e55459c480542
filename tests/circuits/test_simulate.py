import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from qiskit import QuantumCircuit
from qiskit import quantum_info as qi

from qiskit_qgvl import TooLargeError
from qiskit_qgvl.circuits.simulate import columns, propagate


def random_circuit(width, length, rng, resets):
    circuit = QuantumCircuit(width, global_phase=0.3)
    for _ in range(length):
        wires = rng.permutation(width)[: rng.integers(1, 4)].tolist()
        if resets and rng.random() < 0.25:
            circuit.reset(wires[0])
        elif len(wires) == 2:
            circuit.cx(*wires)
        else:
            circuit.unitary(qi.random_unitary(2 ** len(wires), seed=rng), wires)
    return circuit


@given(st.integers(1, 4), st.integers(1, 4), st.integers(0, 20), st.integers(0, 2**31))
def test_circuits_with_resets_match_qiskit(through, inputs, outputs, length, seed):
    rng = np.random.default_rng(seed)
    circuit = random_circuit(4, length, rng, resets=True)
    state = qi.random_density_matrix(2**inputs, seed=rng).data
    found = propagate(circuit, state[None], outputs)[0]
    np.testing.assert_allclose(found, through(circuit, state, outputs), atol=1e-12)


def test_fused_gates_match_qiskit_with_their_phase():
    circuit = random_circuit(7, 60, np.random.default_rng(1), resets=False)
    np.testing.assert_allclose(columns(circuit, 6), qi.Operator(circuit).data[:, :64], atol=1e-12)


def test_resetting_everything_leaves_zeros():
    circuit = QuantumCircuit(2)
    circuit.reset([0, 1, 0])
    np.testing.assert_allclose(propagate(circuit, np.eye(4)[None] / 4, 2)[0], np.diag([1, 0, 0, 0]))


def test_a_measurement_is_refused():
    circuit = QuantumCircuit(1)
    circuit.measure_all()
    with pytest.raises(ValueError, match="only gates and resets"):
        propagate(circuit, np.eye(2)[None], 1)


def test_a_circuit_too_wide_for_memory_is_refused():
    circuit = QuantumCircuit(44)
    circuit.h(range(44))
    with pytest.raises(TooLargeError, match="44 qubits needs about"):
        propagate(circuit, np.eye(2)[None], 1)
