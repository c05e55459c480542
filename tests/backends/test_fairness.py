"""A comparison must not flatter the code."""

import math
from pathlib import Path

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit.library import RZGate
from qiskit.providers import QubitProperties
from qiskit.quantum_info import Operator
from qiskit.transpiler import InstructionProperties
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, coherent_unitary_error, pauli_error

from qiskit_qgvl import Circuits, codes, noise, to_circuits, train
from qiskit_qgvl.backends import (
    idle_noise,
    load_job,
    plan_memory,
    process_tomography,
    run_corrector,
    run_memory,
    simple_device,
)

TURNED = noise.sequence([Operator(RZGate(0.4)), noise.phase_flip(0.01)])
DEPHASING = {"t1": 400e-6, "t2": 40e-6}


@pytest.fixture(scope="module")
def phase_circuits():
    return to_circuits(train(codes.from_stabilizers(["IXX", "XXI"]), noise.phase_flip(0.1)), seed=1)


@pytest.mark.parametrize("backend", ["aer", simple_device(4, coupling="all")])
@pytest.mark.parametrize(("n", "verdict"), [(3, "loses to"), (1, "equals")])
def test_the_bare_qubit_undoes_a_known_rotation(backend, n, verdict):
    circuits = to_circuits(train(codes.repetition(n), TURNED), effort=0.1, seed=1)
    wanted, options = (2 + 0.98**4) / 3, {"noise": TURNED, "rounds": 4}
    exact = run_memory(circuits, backend, shots=None, **options)
    assert exact.bare_fidelity == pytest.approx(wanted)
    assert verdict in exact.points[0].verdict
    sampled = run_memory(circuits, backend, seed=1, **options)
    assert sampled.bare_fidelity == pytest.approx(wanted, abs=4 * sampled.bare_stderr)


def test_the_bare_qubit_undoes_the_rotation_of_a_noise_model(flip_circuits):
    model = NoiseModel()
    model.add_all_qubit_quantum_error(coherent_unitary_error(RZGate(0.4).to_matrix()), "delay")
    result = run_memory(
        flip_circuits, AerSimulator(noise_model=model), delay=1e-6, rounds=3, seed=1
    )
    assert result.bare_fidelity == 1


def test_zz_ruins_an_idle_window_without_dynamical_decoupling(phase_circuits):
    options = {"delay": 8e-6, "shots": None}
    ideal = run_memory(phase_circuits, simple_device(3, **DEPHASING), **options)
    device = simple_device(3, zz=20e3, **DEPHASING)
    with pytest.warns(UserWarning, match="no dynamical decoupling.* 1 rad"):
        plain = run_memory(phase_circuits, device, **options)
    echoed = run_memory(phase_circuits, device, echo=True, **options)
    assert plain.fidelity < plain.bare_fidelity < echoed.fidelity
    assert echoed.fidelity == pytest.approx(ideal.fidelity, abs=2e-3)
    assert plain.bare_fidelity == echoed.bare_fidelity == pytest.approx(ideal.bare_fidelity)
    assert "up to 20 kHz" in str(echoed)


def test_every_experiment_has_zz_and_dynamical_decoupling(phase_circuits):
    device, options = simple_device(3, zz=20e3, one_qubit_time=0, two_qubit_time=0), {"delay": 8e-6}
    assert run_corrector(
        phase_circuits, device, echo=True, shots=None, **options
    ).fidelity == pytest.approx(1)
    assert process_tomography(
        phase_circuits, device, echo=True, seed=1, **options
    ).exact_fidelity == pytest.approx(1)
    with pytest.warns(UserWarning, match="no dynamical decoupling"):
        result = process_tomography(phase_circuits, device, seed=1, **options)
    assert result.fidelity == pytest.approx(result.exact_fidelity, abs=4 * result.stderr)
    assert result.exact_fidelity < 0.98


def test_a_simulated_bare_qubit_need_not_pay_for_pulses(phase_circuits):
    device = simple_device(3, one_qubit_error=0.01, **DEPHASING)
    plain, echoed = (
        run_memory(phase_circuits, device, delay=8e-6, echo=e, shots=None) for e in (False, True)
    )
    assert echoed.bare_fidelity == pytest.approx(plain.bare_fidelity)
    assert echoed.fidelity < plain.fidelity - 0.005


def test_a_win_over_its_own_qubits_names_a_better_one_elsewhere(phase_circuits):
    device = simple_device(4, **DEPHASING)
    device.target.qubit_properties = [
        *device.target.qubit_properties[:3],
        QubitProperties(1e-3, 1e-3),
    ]
    result = run_memory(phase_circuits, device, delay=8e-6, qubits=[1, 0, 2], shots=None)
    best = (1 + math.exp(-8e-3)) / 2
    assert result.points[0].verdict.startswith("the code beats")
    assert f"bare qubit 3 is forecast at {best:.4f}" in str(result)


def test_a_win_by_a_better_readout_says_so(phase_circuits):
    device = simple_device(3, **DEPHASING)
    device.target.qubit_properties = [QubitProperties(1e-3, t2) for t2 in (1e-3, 40e-6, 40e-6)]
    device.target.update_instruction_properties("measure", (0,), InstructionProperties(0, 0.1))
    result = run_memory(phase_circuits, device, delay=8e-6, qubits=[1, 0, 2], shots=None)
    assert "only through a better readout" in result.points[0].verdict


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"noise": noise.bit_flip(0.1), "echo": True}, ValueError, "needs a delay"),
        ({"delay": 5e-8, "echo": True}, ValueError, "too short for the 2 pulses"),
        ({"delay": 1e-5, "echo": "yes"}, TypeError, "True or False"),
    ],
)
def test_dynamical_decoupling_that_cannot_be_is_refused(flip_circuits, options, error, message):
    with pytest.raises(error, match=message):
        plan_memory(flip_circuits, simple_device(3, t1=1e-4), **options)


def _no_code(k):
    code = codes.from_codewords(np.eye(2**k))
    return to_circuits(train(code, noise.bit_flip(0.0)), method="exact")


@pytest.mark.parametrize("k", [2, 3])
@pytest.mark.parametrize("wait", [{"delay": 0}, {"delay": 5e-6}, {"noise": noise.single_flip(0.1)}])
def test_readout_errors_give_doing_nothing_no_lead(k, wait):
    perfect = {"one_qubit_error": 0, "two_qubit_error": 0, "two_qubit_time": 0, "one_qubit_time": 0}
    device = simple_device(k, t1=100e-6, t2=80e-6, readout_error=0.02, **perfect)
    result = run_memory(_no_code(k), device, shots=None, **wait)
    assert -1e-12 <= result.bare_fidelity - result.fidelity < 4e-3


def test_nor_do_those_of_a_noise_model():
    model = NoiseModel()
    model.add_all_qubit_readout_error([[0.98, 0.02], [0.02, 0.98]])
    model.add_quantum_error(pauli_error([("X", 0.01), ("I", 0.99)]), "measure", [1])
    result = run_memory(_no_code(2), "aer", noise_model=model, shots=None)
    right = 0.98 * (0.98 * 0.99 + 0.02 * 0.01)
    assert (result.fidelity, result.bare_fidelity) == pytest.approx((right, right))


def test_better_qubits_elsewhere_are_named_for_two_logical_qubits():
    device = simple_device(6, t1=100e-6, t2=100e-6, two_qubit_error=0, readout_error=0)
    device.target.qubit_properties = [QubitProperties(t, t) for t in [100e-6] * 4 + [1.0] * 2]
    model = train(codes.iceberg(4), noise.depolarizing(0.05), acceptance=0.8)
    circuits = to_circuits(model, backend=device, qubits=range(4), tolerance=0.01, seed=1)
    point = run_memory(circuits, device, delay=10e-6, shots=None).points[0]
    assert point.fidelity > point.bare_fidelity
    assert "the chip's best 2 bare qubits are forecast at 1.0000" in point.verdict


@pytest.mark.parametrize("wrap", [lambda own: own, lambda own: noise.mixture([own, own])])
def test_the_neighbours_of_a_bare_qubit_get_no_pulses(wrap):
    device = simple_device(3, t1=60e-6, t2=50e-6, zz=2e4)
    model = train(codes.repetition(3), wrap(idle_noise(device, range(3), 20e-6, echo=True)))
    alone = (3 + 2 * math.exp(-20 / 50) + math.exp(-20 / 60)) / 6
    assert model.bare_fidelity == pytest.approx(alone, abs=1e-12)
    result = run_memory(to_circuits(model, method="exact"), "aer", shots=None)
    assert result.bare_fidelity == pytest.approx(alone, abs=1e-9)


def test_a_lead_in_a_record_of_version_1_has_its_caveat():
    old = load_job(Path(__file__).parents[1] / "data" / "memory_job_v1.json").result().points[0]
    assert old.fidelity > old.bare_fidelity
    assert "no free rotation" in old.verdict


def _misreading(*pairs):
    model = NoiseModel()
    for qubit, (zero, one) in enumerate(pairs):
        model.add_readout_error([[1 - zero, zero], [one, 1 - one]], [qubit])
    return model


def _idle(stabilizer, *rates):
    """Return circuits that keep the state where the stabilizer has an I, and do nothing else."""
    trained = noise.per_qubit(map(noise.depolarizing, rates))
    return to_circuits(train(codes.from_stabilizers([stabilizer]), trained), seed=1)


def _uneven(times, errors):
    device = simple_device(len(times), t1=1e-4, one_qubit_time=0, two_qubit_time=0)
    device.target.qubit_properties = [QubitProperties(t, t) for t in times]
    for qubit, error in enumerate(errors):
        stated = InstructionProperties(0, error)
        device.target.update_instruction_properties("measure", (qubit,), stated)
    return device


@pytest.mark.parametrize("seed", range(8))
def test_no_readout_errors_give_bare_qubits_an_unqualified_lead_over_themselves(seed):
    rng = np.random.default_rng(seed)
    own = noise.per_qubit(map(noise.amplitude_damping, rng.uniform(0, 0.15, 3)))
    wait = noise.sequence([own, noise.correlated({"XXX": 0.1})]) if seed % 2 else own
    model = _misreading(*rng.uniform(0, 0.1, (3, 2)))
    circuits = _idle("ZII", 0.01, 0.01, 0)
    point = run_memory(circuits, "aer", noise=wait, noise_model=model, shots=None).points[0]
    assert point.bare_fidelity <= 1
    assert point.fidelity <= point.bare_fidelity + 1e-12 or "readout" in point.verdict


@pytest.mark.parametrize("shots", [None, 4096])
def test_moving_the_state_to_a_better_readout_is_no_gain(shots):
    circuits, device = _idle("IZ", 0, 0.01), _uneven([20e-6, 300e-6], [0.001, 0.05])
    for seed in range(4):
        result = run_memory(circuits, device, delay=10e-6, qubits=[0, 1], shots=shots, seed=seed)
        assert "beats" in result.points[0].verdict
        assert "only through a better readout" in result.points[0].verdict


def test_the_bare_lifetime_is_that_of_one_qubit():
    device = _uneven([300e-6, 100e-6], [0.05, 0.001])
    options = {"delay": 10e-6, "qubits": [0, 1], "rounds": [1, 5], "shots": None}
    result = run_memory(_idle("ZI", 0.01, 0), device, **options)
    assert [point.bare_qubits for point in result.points] == [(1,), (0,)]
    assert result.bare_lifetime.rounds == pytest.approx(30, rel=1e-3)
    assert result.lifetime.rounds == pytest.approx(result.bare_lifetime.rounds)


def test_a_filter_without_a_code_is_named_in_any_idle_window():
    model = train(codes.from_stabilizers(["ZI"]), noise.amplitude_damping(0.2), acceptance=0.6)
    circuits = to_circuits(model, seed=1)
    runs = [("aer", {"noise": noise.amplitude_damping(0.21)})]
    runs += [(simple_device(circuits.width, t1=100e-6), {"delay": 22e-6})]
    for backend, wait in runs:
        point = run_memory(circuits, backend, shots=None, **wait).points[0]
        assert "the best filter does as well" in point.verdict


def test_the_readout_of_a_routed_code_is_that_of_the_qubit_it_ends_on():
    encoder = QuantumCircuit(3)
    encoder.cx(0, [2, 1])
    circuits = Circuits.from_qiskit(encoder, encoder.inverse(), noise=noise.bit_flip(0.01))
    device = _uneven([300e-6] * 3, [0.01, 0.02, 0.03])
    options = {"delay": 1e-6, "qubits": [0, 2, 1], "rounds": [1, 2, 5]}
    plan = plan_memory(circuits, device, **options)
    measured = []
    for part in plan.settings.comparisons():
        circuit = plan.circuits[part.start]
        (last,) = circuit.get_instructions("measure")
        measured.append(circuit.find_bit(last.qubits[0]).index)
    assert set(measured) != {0}
    for settings in (plan.settings, plan_memory(circuits, device, shots=None, **options).settings):
        assert [wire for (wire,) in settings.output_wires] == measured
