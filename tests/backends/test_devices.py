import math

import numpy as np
import pytest
from qiskit import QuantumCircuit, transpile
from qiskit import quantum_info as qi
from qiskit.providers import QubitProperties
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.transpiler import InstructionProperties
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, thermal_relaxation_error

from qiskit_qgvl import codes, noise, to_circuits, train
from qiskit_qgvl.backends import (
    get_backend,
    idle_noise,
    plan_memory,
    run_corrector,
    run_memory,
    simple_device,
)
from qiskit_qgvl.circuits.design import two_design
from qiskit_qgvl.devices.read import read_device


@pytest.fixture(scope="module")
def kingston():
    return get_backend("fake_kingston")


def bare(t1, t2, time):
    return (3 + math.exp(-time / t1) + 2 * math.exp(-time / t2)) / 6


def test_idle_noise_is_aers_relaxation_in_the_given_order(kingston):
    first, second = (
        thermal_relaxation_error(q.t1, min(q.t2, 2 * q.t1), 30e-6).to_quantumchannel()
        for q in kingston.qubit_properties([7, 2])
    )
    ours = idle_noise(kingston, [7, 2], 30e-6).to_channel()
    np.testing.assert_allclose(ours.data, first.expand(second).data, atol=1e-8)


def test_a_missing_calibration_warns(uneven_device, flip_circuits):
    device = uneven_device(3)
    device.target.qubit_properties = [QubitProperties(1e-4, None)] + [
        QubitProperties(None, 1e-5)
    ] * 2
    with pytest.warns(UserWarning, match="no T2 for qubit 0"):
        assert idle_noise(device, [0], 1e-5) == noise.per_qubit(
            [noise.thermal_relaxation(1e-4, 2e-4, 1e-5)]
        )
    with pytest.warns(UserWarning, match="no T1 for qubit 2"):
        result = run_memory(flip_circuits, device, delay=2e-5, seed=1)
    assert result.bare_qubits == (0,)
    assert result.bare_fidelity == pytest.approx(bare(1e-4, 2e-4, 2e-5), abs=4 * result.bare_stderr)
    with pytest.raises(ValueError, match="no calibration"):
        idle_noise(AerSimulator(), [0], 1e-6)


def test_a_delay_is_the_idle_noise_of_the_chosen_qubits(uneven_device, skewed_model):
    device, qubits = uneven_device(4, coupling="all"), [3, 0, 1, 2]
    circuits = to_circuits(skewed_model, method="unitary")
    result = run_memory(circuits, device, delay=20e-6, qubits=qubits, shots=8000, seed=1)
    exact = skewed_model.evaluate(idle_noise(device, qubits[:3], 20e-6))
    assert result.fidelity == pytest.approx(exact, abs=4 * result.stderr)
    assert result.bare_qubits == (1,)
    assert result.bare_fidelity == pytest.approx(
        bare(200e-6, 140e-6, 20e-6), abs=4 * result.bare_stderr
    )


@pytest.mark.parametrize("reset_time", [0, None])
@pytest.mark.parametrize("compiled_for_it", [False, True])
def test_routing_and_fresh_ancillas_keep_the_channel(
    uneven_device, flip_model, reset_time, compiled_for_it
):
    device = uneven_device(9, reset_time=reset_time)
    circuits = to_circuits(flip_model, backend=device if compiled_for_it else None, seed=1)
    wait = noise.per_qubit([noise.bit_flip(p) for p in (0.05, 0.2, 0.3)])
    plan = plan_memory(circuits, device, noise=wait, rounds=2, shots=2000, seed=1)
    assert ("reset" in plan.circuits[0].count_ops()) == (reset_time is not None)
    result, kept = plan.submit().result(), 1 - 3 * (1 - flip_model.evaluate(wait))
    assert result.fidelity == pytest.approx(1 - (1 - kept**2) / 3, abs=4 * result.stderr)


def test_entangled_states_are_prepared_on_qubits_that_are_not_neighbours(uneven_device):
    wait = noise.per_qubit([noise.bit_flip(0.2), noise.phase_flip(0.1), noise.bit_flip(0.05)])
    model = train(codes.from_stabilizers(["ZZZ"]), wait, seed=1)
    result = run_memory(
        to_circuits(model, seed=1),
        uneven_device(4),
        noise=wait,
        qubits=[0, 2, 1, 3],
        shots=500,
        seed=1,
    )
    assert result.fidelity == pytest.approx(model.fidelity, abs=4 * result.stderr)


def test_gate_idle_and_readout_noise_match_a_plain_scheduled_run(flip_model):
    device = simple_device(
        3, t1=40e-6, t2=30e-6, two_qubit_error=0.01, readout_error=0.02, two_qubit_time=5e-7
    )
    circuits = to_circuits(flip_model, backend=device, qubits=[0, 1, 2], seed=1)
    batch = []
    for state in two_design(1):
        circuit = QuantumCircuit(3, 1).compose(state).compose(circuits.encoder)
        circuit.barrier()
        circuit.delay(3, unit="us")
        circuit.barrier()
        circuit = circuit.compose(circuits.decoder).compose(state.inverse())
        circuit.measure(0, 0)
        batch.append(circuit)
    native = transpile(batch, device, optimization_level=0, scheduling_method="alap")
    counts = device.run(native, shots=8000, seed_simulator=1).result().get_counts()
    result = run_memory(circuits, device, delay=3e-6, shots=8000, seed=1)
    plain = np.mean([found["0"] / 8000 for found in counts])
    assert result.fidelity == pytest.approx(plain, abs=5 * result.stderr)
    assert result.fidelity < 0.9


def test_a_snapshot_and_its_aer_simulator_agree(flip_model):
    device = GenericBackendV2(5, coupling_map=[(0, 1), (1, 2), (2, 3), (3, 4)], seed=1)
    circuits = to_circuits(flip_model, backend=device, qubits=[3, 2, 4], seed=1)
    cut, whole = (
        run_memory(circuits, backend, delay=40e-6, seed=seed)
        for seed, backend in enumerate([device, AerSimulator.from_backend(device)])
    )
    assert cut.fidelity == pytest.approx(whole.fidelity, abs=5 * cut.stderr)
    assert cut.bare_fidelity == pytest.approx(whole.bare_fidelity, abs=5 * cut.bare_stderr)


def test_a_large_snapshot_simulates_only_working_qubits_in_use(kingston, flip_circuits):
    plan = plan_memory(flip_circuits, kingston, delay=30e-6, seed=1)
    assert set(plan.settings.qubits) <= set(read_device(kingston).live)
    assert max(circuit.num_qubits for circuit in plan.circuits) <= 5
    result = plan.submit().result()
    (best,) = result.bare_qubits
    flip = kingston.target["measure"][best,].error
    idle = bare(*read_device(kingston).coherence(best), 30e-6)
    expected = idle * (1 - flip) + (1 - idle) * flip
    assert result.bare_fidelity == pytest.approx(expected, abs=4 * result.bare_stderr + 1e-3)
    assert "simulated" in str(result)


def test_a_dead_coupler_is_avoided_or_named(uneven_device, flip_circuits):
    device = uneven_device(5)
    for pair in ((1, 2), (2, 1)):
        device.target.update_instruction_properties("cz", pair, InstructionProperties(0, 1.0))
    assert set(plan_memory(flip_circuits, device, delay=0).settings.qubits) == {2, 3, 4}
    with pytest.raises(ValueError, match="coupler may be dead"):
        run_memory(flip_circuits, device, delay=1e-6, qubits=[0, 1, 2])


def test_a_device_needs_an_idle_window_and_enough_qubits(uneven_device, flip_circuits):
    with pytest.raises(ValueError, match="idle window must be given"):
        run_memory(flip_circuits, uneven_device())
    with pytest.raises(ValueError, match="needs 3 connected qubits"):
        run_memory(flip_circuits, uneven_device(2), delay=0)
    with pytest.raises(ValueError, match="no reset"):
        run_memory(
            flip_circuits, uneven_device(reset_time=None), delay=0, rounds=3, qubits=[0, 1, 2]
        )


def test_a_delay_far_from_the_grid_warns(kingston, flip_circuits):
    with pytest.warns(UserWarning, match="rounded"):
        plan = plan_memory(flip_circuits, kingston, delay=9e-9, qubits=[0, 1, 2])
    assert plan.settings.delay == pytest.approx(8e-9)


def test_a_simple_device_has_the_stated_gate_error():
    device = simple_device(2, t1=4e-4, t2=4e-5, two_qubit_error=0.01)
    circuit = QuantumCircuit(2)
    circuit.cz(0, 1)
    circuit.save_superop()
    found = device.run(circuit, method="superop").result().data()["superop"]
    assert qi.average_gate_fidelity(found, qi.Operator(np.diag([1, 1, 1, -1]))) == pytest.approx(
        0.99
    )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"t1": 1e-5, "t2": 1e-4}, "t2 must be at most"),
        ({"two_qubit_error": 2}, "two_qubit_error"),
        ({"coupling": "ring"}, "coupling must be one of"),
        ({"coupling": [(0, 5)]}, "at most 2"),
    ],
)
def test_a_bad_simple_device_is_refused(options, message):
    with pytest.raises(ValueError, match=message):
        simple_device(3, **options)


def test_backends_are_found_by_name():
    assert get_backend("Fake-Manila").name == "fake_manila"
    assert isinstance(get_backend("aer"), AerSimulator)
    with pytest.raises(ValueError, match="Did you mean 'fake_boston'"):
        get_backend("fake_bostn")
    with pytest.raises(ValueError, match="must be aer, a snapshot"):
        get_backend("boston")


def test_recycled_wires_give_what_aers_own_device_model_gives(uneven_device, flip_model):
    times = {"one_qubit_time": 5e-8, "two_qubit_time": 3e-7, "reset_time": None}
    device = uneven_device(5, two_qubit_error=0.02, readout_error=0.03, **times)
    circuits, model = to_circuits(flip_model, seed=1), NoiseModel.from_backend(device)
    ours, aers = (
        run_corrector(circuits, device, delay=5e-6, shots=None, noise_model=m)
        for m in (None, model)
    )
    assert ours.fidelity == pytest.approx(aers.fidelity, abs=1e-6)
    assert ours.fidelity < 0.9
    ours, aers = (
        run_memory(circuits, device, delay=5e-6, rounds=2, seed=1, noise_model=m)
        for m in (None, model)
    )
    assert ours.fidelity == pytest.approx(aers.fidelity, abs=5 * ours.stderr)
    assert ours.bare_fidelity == pytest.approx(aers.bare_fidelity, abs=5 * ours.bare_stderr)


def test_many_rounds_without_reset_are_simulated_on_few_wires(uneven_device, flip_circuits):
    device, wait = uneven_device(17, reset_time=None), noise.bit_flip(0.1)
    result = run_memory(flip_circuits, device, noise=wait, rounds=8, seed=1)
    assert len(result.settings.qubits) == 17
    assert result.fidelity == pytest.approx(1 - (1 - 0.944**8) / 3, abs=4 * result.stderr)


@pytest.mark.parametrize("wrap", [lambda device: device, AerSimulator.from_backend])
def test_a_device_without_a_time_step_is_scheduled_too(flip_circuits, wrap):
    results = []
    for dt in (1e-9, None):
        device = simple_device(3, t1=2e-5, two_qubit_time=500.4e-9)
        device.target.dt = dt
        results.append(run_corrector(flip_circuits, wrap(device), delay=1e-6, shots=None).fidelity)
    assert results[0] == pytest.approx(results[1], abs=5e-4)
    assert results[0] < 0.9


def test_a_delay_in_the_wrong_unit_warns(flip_circuits):
    with pytest.warns(UserWarning, match="30 us is 30e-6"):
        idle_noise("fake_manila", [0], 30)
    with pytest.warns(UserWarning, match="30 us is 30e-6"):
        plan_memory(flip_circuits, "fake_manila", delay=30, echo=True)
