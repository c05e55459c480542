import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from qiskit import ClassicalRegister, QuantumCircuit, transpile
from qiskit import quantum_info as qi
from qiskit_aer import AerSimulator

from qiskit_qgvl import TooLargeError, noise
from qiskit_qgvl.circuits.channel import LogicalChannel, logical_channel
from qiskit_qgvl.circuits.gates import trimmed
from qiskit_qgvl.circuits.lowering import outcome_wires
from qiskit_qgvl.codes.gates import circuit_isometry
from qiskit_qgvl.devices.instructions import NoiseInstruction


def propagate(circuit, operators, outputs):
    return LogicalChannel(operators).through(circuit, outputs).images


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
    np.testing.assert_allclose(
        circuit_isometry(circuit, range(6)), qi.Operator(circuit).data[:, :64], atol=1e-12
    )


def test_resetting_everything_leaves_zeros():
    circuit = QuantumCircuit(2)
    circuit.reset([0, 1, 0])
    np.testing.assert_allclose(propagate(circuit, np.eye(4)[None] / 4, 2)[0], np.diag([1, 0, 0, 0]))


@given(st.integers(1, 4), st.integers(1, 4), st.integers(0, 2**31))
def test_circuits_with_noise_match_qiskit(through, inputs, outputs, seed):
    rng = np.random.default_rng(seed)
    ours, theirs = QuantumCircuit(4), QuantumCircuit(4)
    for length in rng.choice([0, 1, 3, 20], 4):
        gates, wires = random_circuit(4, length, rng, resets=True), rng.permutation(4)[:2].tolist()
        kraus = qi.Kraus(qi.random_quantum_channel(4, rank=2, seed=rng))
        ours.compose(gates, inplace=True)
        ours.append(NoiseInstruction(noise.from_kraus(kraus.data).factors(2), 2), wires)
        theirs.compose(gates, inplace=True)
        theirs.append(kraus, wires)
    state = qi.random_density_matrix(2**inputs, seed=rng).data
    found = propagate(ours, state[None], outputs)[0]
    np.testing.assert_allclose(found, through(theirs, state, outputs), atol=1e-12)


def teleportation():
    """Move qubit 1 to qubit 0, by a measurement whose qubits never meet the output again."""
    circuit = QuantumCircuit(3, 2)
    circuit.h(2)
    circuit.cx(2, 0)
    circuit.cx(1, 2)
    circuit.h(1)
    circuit.measure([1, 2], [0, 1])
    with circuit.if_test((circuit.clbits[1], 1)):
        circuit.x(0)
    with circuit.if_test((circuit.clbits[0], 1)):
        circuit.z(0)
    return circuit


@pytest.mark.parametrize("change", [lambda circuit: circuit, lambda circuit: trimmed(circuit, 1)])
def test_measurements_feed_conditions(change):
    state = qi.random_density_matrix(2, seed=1).data
    found = propagate(change(teleportation()), np.kron(state, np.diag([1, 0]))[None], 1)[0]
    np.testing.assert_allclose(found, state, atol=1e-12)


@pytest.mark.parametrize("seed", range(3))
def test_outcomes_with_branches_match_aer(seed):
    rng, circuit = np.random.default_rng(seed), QuantumCircuit(3)
    circuit.add_register(tested := ClassicalRegister(2), ClassicalRegister(1))
    for value in (1, 2):
        circuit.compose(random_circuit(3, 5, rng, resets=True), inplace=True)
        circuit.measure(rng.permutation(3)[:2].tolist(), tested)
        with circuit.if_test((tested, value)) as otherwise:
            circuit.ry(1.0, 2)
            circuit.cx(2, 0)
        with otherwise:
            circuit.ry(2.0, 0)
    circuit.measure(0, 2)
    simulator, sampled = AerSimulator(seed_simulator=seed), np.zeros(8)
    job = simulator.run(transpile(circuit, simulator, optimization_level=0), shots=20_000)
    for outcome, count in job.result().data()["counts"].items():
        sampled[int(outcome, 16)] = count / 20_000
    (state,) = logical_channel(circuit, inputs=(), outputs=outcome_wires(circuit)).images
    np.testing.assert_allclose(np.diagonal(state).real, sampled, atol=0.015)


def test_a_loop_is_refused():
    circuit = QuantumCircuit(1)
    with circuit.for_loop(range(2)):
        circuit.x(0)
    with pytest.raises(ValueError, match="for_loop"):
        propagate(circuit, np.eye(2)[None], 1)


def test_a_circuit_too_wide_for_memory_is_refused():
    circuit = QuantumCircuit(44)
    circuit.h(range(44))
    circuit.cx(range(1, 44), 0)
    with pytest.raises(TooLargeError, match="44 qubits needs about"):
        propagate(circuit, np.eye(2)[None], 1)
