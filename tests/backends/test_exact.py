"""``shots=None`` and ``gate_threshold``, against closed forms and against Aer."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from qiskit import quantum_info as qi
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, ReadoutError, amplitude_damping_error, depolarizing_error

from qiskit_qgvl import codes, noise, to_circuits, train
from qiskit_qgvl.backends import gate_threshold, load_job, run_corrector, run_memory, submit_memory
from qiskit_qgvl.core.chain import repeated
from qiskit_qgvl.core.channels import apply_channel

NOISY = {"one_qubit_time": 5e-8, "two_qubit_time": 3e-7, "two_qubit_error": 0.01}
NOISY |= {"one_qubit_error": 1e-3, "readout_error": 0.03, "zz": 8e3}


def cx_noise(error):
    model = NoiseModel()
    model.add_all_qubit_quantum_error(depolarizing_error(4 * error / 3, 2), "cx")
    return model


def assert_sampled(circuits, backend, **options):
    exact = run_memory(circuits, backend, shots=None, **options)
    sampled = run_memory(circuits, backend, shots=20_000, seed=1, **options)
    for ours, aers in zip(exact.points, sampled.points, strict=True):
        assert ours.fidelity == pytest.approx(aers.fidelity, abs=4 * aers.stderr)
        assert ours.bare_fidelity == pytest.approx(aers.bare_fidelity, abs=4 * aers.bare_stderr)
    return exact


def test_ten_thousand_rounds_follow_the_closed_form(flip_circuits):
    p, rounds = 1e-3, [1, 2, 77, 10_000]
    result = run_memory(flip_circuits, "aer", noise=noise.bit_flip(p), rounds=rounds, shots=None)
    failure = 3 * p**2 - 2 * p**3
    for point in result.points:
        assert point.fidelity == pytest.approx(
            (2 + (1 - 2 * failure) ** point.rounds) / 3, abs=1e-9
        )
        assert point.bare_fidelity == pytest.approx((2 + (1 - 2 * p) ** point.rounds) / 3, abs=1e-9)
        assert (point.stderr, point.bare_stderr) == (0, 0)
    assert result.error_per_round == pytest.approx(2 * failure / 3, rel=1e-7)
    assert result.bare_error_per_round == pytest.approx(2 * p / 3)
    assert "error a round" in str(result)


@pytest.mark.parametrize("reset_time", [1e-6, None])
@pytest.mark.parametrize("compiled_for_it", [False, True])
def test_a_device_gives_what_its_shots_give(uneven_device, flip_model, reset_time, compiled_for_it):
    device = uneven_device(7, reset_time=reset_time, **NOISY)
    circuits = to_circuits(flip_model, backend=device if compiled_for_it else None, seed=1)
    rounds = [1, 2] if reset_time is None else [1, 2, 9]
    exact = assert_sampled(circuits, device, delay=4e-6, echo=True, rounds=rounds)
    assert 0.01 < exact.error_per_round < 0.3


def test_a_users_noise_model_is_applied_as_aer_applies_it(skewed_model):
    model = cx_noise(0.004)
    model.add_quantum_error(
        amplitude_damping_error(0.2).tensor(depolarizing_error(0.1, 1)),
        "cx",
        [1, 0],
        warnings=False,
    )
    model.add_all_qubit_quantum_error(amplitude_damping_error(0.05), "measure")
    model.add_all_qubit_quantum_error(depolarizing_error(0.1, 1), "reset")
    model.add_readout_error(ReadoutError([[0.99, 0.01], [0.3, 0.7]]), [0])
    circuits = to_circuits(skewed_model, tolerance=0.05, effort=0.02, seed=1)
    assert_sampled(circuits, AerSimulator(noise_model=model), rounds=[1, 3])


def test_a_simulator_of_a_device_is_exact_too(uneven_device, flip_circuits):
    simulator = AerSimulator.from_backend(uneven_device(3, **NOISY))
    assert_sampled(flip_circuits, simulator, delay=5e-6, echo=True, rounds=[1, 3])


def test_two_logical_qubits_under_a_noise_that_couples_them():
    wait = noise.sequence([noise.correlated({"IXX": 0.1}), noise.amplitude_damping(0.1)])
    model = train(codes.from_stabilizers(["ZZI"]), wait, seed=1)
    exact = assert_sampled(to_circuits(model, method="unitary"), "aer", rounds=[1, 3])
    assert exact.points[0].fidelity == pytest.approx(model.fidelity)
    assert exact.error_per_round == pytest.approx(model.infidelity)


def test_a_reset_is_wrong_as_often_as_a_readout(flip_circuits):
    from qiskit_qgvl.backends import simple_device

    device = simple_device(3, readout_error=0.1, coupling="all")
    assert run_corrector(flip_circuits, device, delay=0, shots=None).fidelity == pytest.approx(
        0.9**2
    )


@given(st.integers(0, 2**31), st.integers(0, 60), st.integers(1, 4))
def test_a_power_is_the_channel_applied_so_often(seed, count, states):
    channel = noise.from_kraus(qi.Kraus(qi.random_quantum_channel(4, rank=2, seed=seed)).data)
    start = wanted = np.stack(
        [qi.random_density_matrix(4, seed=seed + i).data for i in range(states)]
    )
    for _ in range(count):
        wanted = apply_channel(channel.factors(2), wanted)
    found = repeated(lambda operators: apply_channel(channel.factors(2), operators), start, count)
    np.testing.assert_allclose(found, wanted, atol=1e-11)


def test_an_exact_result_survives_a_record(flip_circuits, tmp_path):
    job = submit_memory(flip_circuits, "aer", rounds=[1, 5], shots=None)
    job.save(tmp_path / "job.json")
    assert load_job(tmp_path / "job.json").result() == job.result()


def test_at_the_threshold_one_noisy_round_on_aer_equals_the_bare_qubit(flip_circuits, flip_model):
    threshold = gate_threshold(flip_circuits)
    simulator = AerSimulator(noise_model=cx_noise(threshold))
    result = run_memory(flip_circuits, simulator, shots=200_000, seed=1)
    assert result.fidelity == pytest.approx(flip_model.bare_fidelity, abs=4 * result.stderr)
    exact = run_memory(flip_circuits, simulator, shots=None)
    assert exact.error_per_round == pytest.approx(exact.bare_error_per_round, rel=1e-4)
    assert gate_threshold(flip_circuits, noise=noise.bit_flip(0.01)) < threshold / 5


def test_a_code_that_loses_has_no_threshold(flip_circuits, skewed_circuits):
    assert gate_threshold(flip_circuits, noise=noise.phase_flip(0.1)) == 0
    with pytest.raises(ValueError, match="whole unitaries"):
        gate_threshold(skewed_circuits)


def test_a_longer_lifetime_from_a_lower_start_is_qualified():
    def shown(channel):
        circuits = to_circuits(train(codes.repetition(3), channel), effort=0.1, seed=1)
        result = run_memory(circuits, "aer", rounds=[2, 3], shots=None)
        assert result.lifetime.rounds > result.bare_lifetime.rounds
        return str(result)

    # The code loses its phase at once, and then keeps its bit for longer than a bare qubit does.
    assert "the code starts lower" in shown(noise.pauli(0.02, 0, 0.25))
    assert "the code starts lower" not in shown(noise.bit_flip(0.1))
