"""What a device charges a decoder with feed-forward."""

from unittest import mock

import numpy as np
import pytest
from qiskit import ClassicalRegister, QuantumCircuit
from qiskit import quantum_info as qi
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, ReadoutError, depolarizing_error
from qiskit_ibm_runtime import IBMBackend
from qiskit_ibm_runtime.fake_provider import FakeBoston
from qiskit_ibm_runtime.utils.validations import validate_isa_circuits

from qiskit_qgvl import codes, noise, to_circuits, train
from qiskit_qgvl.backends import (
    gate_threshold,
    plan_memory,
    process_tomography,
    run_corrector,
    run_memory,
    simple_device,
)
from qiskit_qgvl.backends.execution import experiment
from qiskit_qgvl.circuits.lowering import Lowered
from qiskit_qgvl.core.chain import backward, forward
from qiskit_qgvl.devices.noise import CircuitNoise
from qiskit_qgvl.devices.read import read_device

NOTHING = noise.bit_flip(0.0)
INSTANT = {"one_qubit_time": 0, "two_qubit_time": 0, "coupling": "all"}


@pytest.fixture(scope="module")
def usual(flip_model):
    return to_circuits(flip_model, feed_forward=True, seed=1)


@pytest.fixture(scope="module")
def damped():
    rates = noise.per_qubit([noise.amplitude_damping(g) for g in (0.05, 0.15, 0.08, 0.12)])
    return to_circuits(train(codes.leung(), rates, seed=1), feed_forward=True, seed=1, effort=0.05)


def test_the_logical_qubit_waits_for_the_measurement_and_the_latency(usual):
    device = simple_device(3, t1=1e3, t2=20e-6, readout_time=2e-6, **INSTANT)
    result = run_corrector(usual, device, noise=NOTHING, shots=None)
    assert result.fidelity == pytest.approx((2 + np.exp(-2.6e-6 / 20e-6)) / 3, abs=1e-7)


def test_a_misread_syndrome_takes_the_wrong_branch(usual):
    (branch,) = usual.corrector.get_instructions("if_else")
    ones = branch.operation.condition[1].bit_count()
    wrong, clean = 0.1**ones * 0.9 ** (2 - ones), 0.9**2
    device = simple_device(3, readout_error=0.1, **INSTANT)
    result = run_corrector(usual, device, noise=NOTHING, shots=None)
    assert result.fidelity == pytest.approx((1 - wrong * 2 / 3) * clean, abs=1e-9)


def test_a_branch_that_is_sure_has_the_noise_of_its_gates_written_out():
    options = {"two_qubit_error": 0.02, "readout_time": 1e-6}
    device = read_device(simple_device(3, t1=3e-3, t2=1e-4, zz=5e4, **options))
    branch = QuantumCircuit(2)
    for _ in range(2):
        branch.sx(1)
        branch.cz(0, 1)
    start = QuantumCircuit(3)
    start.add_register(read := ClassicalRegister(1, "syndrome"))
    start.sx([0, 1])
    start.x(2)
    start.measure(2, read)
    switched, straight = start.copy(), start.copy()
    for value, body in ((0, QuantumCircuit(2).compose(branch[0].operation, [0])), (1, branch)):
        switched.if_test((read, value), body, [0, 1], [])
    straight.barrier()
    straight.delay(600, range(3))
    straight.barrier()
    straight.compose(branch, inplace=True)
    found, expected = (
        Lowered(CircuitNoise.from_device(device).written_in(c, goes_on=True), (), [0, 1])(
            np.ones((1, 1, 1))
        )
        for c in (switched, straight)
    )
    np.testing.assert_allclose(found, expected, atol=1e-4)


def test_the_step_of_a_switch_has_its_adjoint(damped):
    device = read_device(simple_device(4, readout_error=0.1, **INSTANT))
    noisy = CircuitNoise.from_device(device).written_in(
        device.native(damped.decoder), range(4), goes_on=True
    )
    lowered = Lowered(noisy, range(4), [0])
    state, target = (qi.random_density_matrix(side, seed=1).data[None] for side in (16, 2))
    assert np.vdot(target, forward(lowered.steps, lowered.parameters, state)) == pytest.approx(
        np.vdot(backward(lowered.steps, lowered.parameters, target), state)
    )


def close(sampled, exact):
    return abs(sampled.fidelity - exact.fidelity) < 4 * sampled.stderr


def test_aers_shots_match_the_exact_rounds_under_a_noise_model(damped):
    model = NoiseModel(basis_gates=["u", "cx"])
    model.add_all_qubit_quantum_error(depolarizing_error(0.03, 2), "cx")
    model.add_all_qubit_readout_error(ReadoutError([[0.95, 0.05], [0.15, 0.85]]))
    sampled, exact = (
        run_memory(damped, AerSimulator(), noise_model=model, rounds=2, shots=shots, seed=1)
        for shots in (400, None)
    )
    assert close(sampled, exact)


def test_shots_match_the_exact_rounds_on_a_calibration(damped, monkeypatch):
    options = {"two_qubit_error": 0.01, "readout_error": 0.05, "readout_time": 2e-6}
    device = simple_device(4, t1=100e-6, t2=60e-6, zz=1e4, **options)

    def run(shots):
        return run_memory(damped, device, delay=5e-6, echo=True, rounds=2, shots=shots, seed=1)

    exact = run(None)
    assert close(run(10**6), exact)
    monkeypatch.setattr(experiment, "_CHAIN_WIRES", 0)
    assert close(run(300), exact)


def test_with_perfect_gates_every_experiment_gives_the_stated_fidelity(damped):
    assert run_corrector(damped, "aer", shots=None).fidelity == pytest.approx(damped.fidelity)
    assert run_memory(damped, "aer", shots=None).fidelity == pytest.approx(damped.fidelity)
    found = process_tomography(damped, "aer", shots=500, seed=1)
    np.testing.assert_allclose(found.ptm, found.exact_ptm, atol=0.15)
    assert (np.trace(found.exact_ptm) / 2 + 1) / 3 == pytest.approx(damped.fidelity)


def test_the_threshold_charges_the_gates_in_the_branches(damped):
    error = gate_threshold(damped)
    model = NoiseModel(basis_gates=["u", "cx"])
    model.add_all_qubit_quantum_error(depolarizing_error(4 * error / 3, 2), "cx")
    result = run_memory(damped, AerSimulator(), noise_model=model, rounds=[1, 2], shots=None)
    assert result.error_per_round == pytest.approx(1 - damped.bare_fidelity, rel=1e-4)


def test_circuits_for_hardware_are_ibms_and_have_no_delay_for_the_latency(damped):
    target = FakeBoston().target
    device = mock.Mock(spec=IBMBackend, target=target, num_qubits=target.num_qubits)
    device.name = "ibm_mock"
    plan = plan_memory(damped, device, delay=10e-6, rounds=2)
    validate_isa_circuits(plan.circuits, target)
    circuit = plan.circuits[0]
    assert [register.name for register in circuit.cregs] == ["out", "syndrome"]
    for item in circuit.get_instructions("if_else"):
        assert set(item.operation.blocks[0].count_ops()) <= {"rz", "sx", "x", "cz"}
    with pytest.raises(ValueError, match="has no reset"):
        run_memory(damped, simple_device(9, reset_time=None), noise=NOTHING)
