import numpy as np
import pytest
from qiskit import ClassicalRegister, QuantumCircuit
from qiskit import quantum_info as qi
from qiskit.circuit.random import random_circuit
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, ReadoutError, amplitude_damping_error, depolarizing_error

from qiskit_qgvl.circuits.channel import logical_channel
from qiskit_qgvl.circuits.comparison import Comparison, Estimate, with_readout, without_readout
from qiskit_qgvl.circuits.design import two_design
from qiskit_qgvl.circuits.gates import in_a_row
from qiskit_qgvl.devices.noise import CircuitNoise
from qiskit_qgvl.devices.unitaries import tidy


@pytest.mark.parametrize("seed", range(3))
def test_a_gate_error_is_aers_depolarizing_noise(seed):
    circuit, error = tidy(random_circuit(2, 4, seed=seed)), 0.03
    circuit.cx(1, 0)
    by_hand, model = circuit.copy_empty_like(), NoiseModel()
    model.add_all_qubit_quantum_error(depolarizing := depolarizing_error(4 * error / 3, 2), "cx")
    for item in circuit.data:
        by_hand.append(item)
        if item.name == "cx":
            by_hand.append(depolarizing.to_quantumchannel(), item.qubits)
    expected = qi.average_gate_fidelity(qi.SuperOp(by_hand))
    for noise in (CircuitNoise.from_gate_error(error), CircuitNoise.from_noise_model(model)):
        channel = logical_channel(circuit, noise, inputs=[0, 1])
        assert (channel.fidelity, channel.acceptance) == (pytest.approx(expected, abs=1e-12), 1)


def test_a_filter_has_the_acceptance_and_the_fidelity_of_its_operator():
    circuit = QuantumCircuit(2)
    circuit.add_register(ClassicalRegister(1, "flags"))
    circuit.cry(1.4, 0, 1)
    circuit.measure(1, 0)
    channel, amplitude = logical_channel(circuit), np.cos(0.7)
    kept = (1 + amplitude**2) / 2
    assert channel.acceptance_range == pytest.approx((amplitude**2, 1))
    assert channel.acceptance == pytest.approx(kept)
    assert channel.fidelity == pytest.approx(((1 + amplitude) ** 2 + 2 * kept) / 6 / kept)


def test_feed_forward_resets_and_post_selection_together_agree_with_aer():
    circuit = QuantumCircuit(3)
    syndrome, bits = ClassicalRegister(1, "syndrome"), ClassicalRegister(2, "flags")
    circuit.add_register(syndrome, bits)
    circuit.cry(0.9, 0, 1)
    circuit.cry(1.1, 0, 2)
    circuit.measure(1, syndrome)
    with circuit.if_test((syndrome, 1)):
        circuit.ry(0.8, 0)
        circuit.cx(0, 2)
    circuit.measure(2, bits[0])
    circuit.reset(1)
    circuit.cry(0.7, 0, 1)
    circuit.measure(1, bits[1])
    model = NoiseModel()
    damping = amplitude_damping_error(0.2)
    model.add_all_qubit_quantum_error(damping.tensor(amplitude_damping_error(0.05)), ["cx", "cry"])
    model.add_readout_error(ReadoutError([[0.95, 0.05], [0.2, 0.8]]), [1])
    model.add_quantum_error(damping, "measure", [2])
    runs = [in_a_row(3, [state, circuit, state.inverse()], 1) for state in two_design(1)]
    for run in runs:
        run.measure(0, 0)
    simulator, kept, right = AerSimulator(noise_model=model, method="statevector"), 0, 0
    for seed, run in enumerate(runs):
        counts = simulator.run(run, shots=3000, seed_simulator=seed << 20).result().get_counts()
        for key, count in counts.items():
            _, discarded, out = key.split()
            kept += count * (discarded == "00")
            right += count * (discarded == "00" and out == "0")
    channel = logical_channel(circuit, CircuitNoise.from_noise_model(model))
    # Four standard errors of 18,000 shots.
    assert channel.acceptance == pytest.approx(kept / 18000, abs=0.014)
    assert channel.fidelity == pytest.approx(right / kept, abs=0.012)
    assert abs(logical_channel(circuit).fidelity - channel.fidelity) > 0.024


def test_one_qubits_readout_flips_the_outcome():
    measured = with_readout(Estimate(0.9, 0.01), [(0.02, 0.07)])
    assert measured.fidelity == pytest.approx(0.9 * 0.98 + 0.1 * 0.07)
    assert without_readout(measured, [(0.02, 0.07)]) == pytest.approx((0.9, 0.01))


@pytest.mark.parametrize(("stderr", "qualified"), [(0.0, False), (0.002, True)])
def test_a_significant_gain_must_stay_so_without_readout(stderr, qualified):
    coded, bare, clean_bare = (Estimate(fidelity, stderr) for fidelity in (0.97, 0.95, 0.968))
    assert Comparison(coded, [(0.0, 0.0)], bare, clean_bare).only_through_readout == qualified
