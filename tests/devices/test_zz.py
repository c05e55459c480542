"""Static ZZ and echoes, against the master equation solved by a matrix exponential."""

from dataclasses import replace

import numpy as np
import pytest
import scipy.linalg
from hypothesis import given, settings
from hypothesis import strategies as st
from qiskit import QuantumCircuit
from qiskit import quantum_info as qi
from qiskit.providers import QubitProperties
from qiskit.transpiler import PassManager, passes

from qiskit_qgvl import codes, load, train
from qiskit_qgvl.backends import get_backend, idle_noise, simple_device
from qiskit_qgvl.circuits.lowering import Lowered
from qiskit_qgvl.devices.instructions import on_wires
from qiskit_qgvl.devices.noise import CircuitNoise
from qiskit_qgvl.devices.read import read_device
from qiskit_qgvl.devices.schedule import padded, schedule
from qiskit_qgvl.devices.waits import Wait, pulses_of, walsh_pulses

TIMES = [(60e-6, 50e-6), (200e-6, 90e-6), (35e-6, 70e-6), (90e-6, 20e-6)]
ZZ = {(0, 1): 9e3, (1, 2): -4e3, (1, 3): 15e3}


@pytest.fixture(scope="module")
def boston():
    return get_backend("fake_boston")


def star(**options):
    backend = simple_device(4, coupling=list(ZZ), **options)
    backend.target.qubit_properties = [QubitProperties(*times) for times in TIMES]
    backend.zz = ZZ
    return backend


def generator(times, zz, detuning=()):
    """The Lindbladian on Qiskit's column-stacked density matrices."""
    n, one = len(times), np.diag([0, 1])

    def on(matrix, wire):
        return np.kron(np.eye(2 ** (n - 1 - wire)), np.kron(matrix, np.eye(2**wire)))

    terms = [hertz * on(one, a) @ on(one, b) for (a, b), hertz in zz.items()]
    hamiltonian = 2 * np.pi * sum(terms + [hertz * on(one, w) for w, hertz in enumerate(detuning)])
    eye = np.eye(2**n)
    total = -1j * (np.kron(eye, hamiltonian) - np.kron(hamiltonian.T, eye))
    for wire, (t1, t2) in enumerate(times):
        for rate, jump in ((1 / t1, [[0, 1], [0, 0]]), (2 / t2 - 1 / t1, one)):
            jump = on(np.array(jump), wire)
            back = jump.T @ jump
            total += rate * (np.kron(jump, jump) - (np.kron(eye, back) + np.kron(back, eye)) / 2)
    return total


def test_idle_noise_solves_the_master_equation_in_the_given_order():
    order = [3, 1, 0, 2]
    zz = {(order.index(a), order.index(b)): hertz for (a, b), hertz in ZZ.items()}
    wanted = scipy.linalg.expm(30e-6 * generator([TIMES[q] for q in order], zz))
    np.testing.assert_allclose(
        idle_noise(star(), order, 30e-6).to_channel().data, wanted, atol=1e-12
    )


def test_dynamical_decoupling_pulses_neighbours_in_turn():
    quarter = qi.SuperOp(scipy.linalg.expm(7.5e-6 * generator(TIMES, ZZ)))
    wanted = qi.SuperOp(np.eye(256))
    for label in ("IIXI", "XXIX") * 2:
        wanted = wanted.compose(quarter).compose(qi.Pauli(label))
    found = idle_noise(star(), range(4), 30e-6, echo=True).to_channel()
    np.testing.assert_allclose(found.data, wanted.data, atol=1e-12)


@settings(max_examples=6)
@given(st.integers(0, 2**31))
def test_a_noisy_circuit_follows_the_master_equation(seed):
    rng, detuning = np.random.default_rng(seed), [3e3, -2e3, 0, 5e3]
    device = read_device(star(one_qubit_time=0, two_qubit_time=0))
    device = replace(device, detuning=dict(enumerate(detuning)))
    circuit = QuantumCircuit(4)
    for wire in rng.integers(4, size=24).tolist():
        circuit.delay(int(rng.choice([30, 300, 8000])), wire)
        circuit.rz(rng.uniform(0, 6), wire)
        circuit.sx(wire) if wire == 1 or rng.random() < 0.6 else circuit.cz(wire, 1)
    start = qi.random_density_matrix(16, seed=rng)
    values, vectors = np.linalg.eig(generator(TIMES, ZZ, detuning))
    state, now = start, 0
    for item, wires, time, _ in schedule(circuit, device):
        if item.name != "delay":
            flat = np.linalg.solve(vectors, state.data.ravel("F")) * np.exp(
                values * (time - now) * 1e-9
            )
            state, now = qi.DensityMatrix((vectors @ flat).reshape(16, 16).T), time
            state = state.evolve(qi.Operator(item.operation), list(wires))
    noisy = CircuitNoise.from_device(device).written_in(circuit, range(4), goes_on=True)
    found = Lowered(noisy, range(4), range(4))(start.data[None])[0]
    np.testing.assert_allclose(found, state.data, atol=5e-6)


def test_pulses_of_different_orders_cancel_detuning_and_zz():
    grid = (np.arange(32) + 0.5) / 32
    signs = np.array([(-1) ** np.searchsorted(walsh_pulses(order), grid) for order in range(9)])
    np.testing.assert_array_equal(signs @ signs.T, 32 * np.eye(9))
    assert all(len(walsh_pulses(order)) % 2 == 0 for order in range(9))
    assert (walsh_pulses(1), walsh_pulses(2)) == ((0.5, 1), (0.25, 0.75))


def test_the_decoupling_is_that_of_qiskits_pass(boston):
    device, wait = read_device(boston).on([23, 22, 21, 20]), Wait(delay=30e-6, echo=True)
    plain = QuantumCircuit(4)
    plain.sx(range(4))
    plain.compose(Wait(delay=30e-6).between_barriers(device, range(4)), inplace=True)
    target = device.target
    steps = [
        passes.ALAPScheduleAnalysis(target=target),
        passes.ContextAwareDynamicalDecoupling(target),
    ]

    def rows(circuit):
        items = [(item, w) for item, w in on_wires(circuit) if item.name in ("x", "delay")]
        return [[(i.name, *i.params) for i, w in items if w == (wire,)] for wire in range(4)]

    ours, theirs = rows(wait.circuit(device, range(4))), rows(PassManager(steps).run(plain))
    assert ours in (theirs, theirs[::-1])
    assert pulses_of(wait.circuit(device, range(4)), device) == wait.pulses_on(device, range(4))


@given(st.integers(0, 2**31))
def test_no_delay_is_shorter_than_the_device_allows(seed):
    rng, backend = np.random.default_rng(seed), simple_device(3, one_qubit_time=31e-9)
    backend.target.min_length = 8
    circuit = QuantumCircuit(3)
    for wire in rng.integers(3, size=30).tolist():
        circuit.sx(wire) if wire == 1 or rng.random() < 0.7 else circuit.cz(wire, 1)
    clock = [0, 0, 0]
    for item, wires in on_wires(
        padded(circuit, replace(read_device(backend), kind="hardware"), range(3))
    ):
        ticks = item.params[0] if item.name == "delay" else {"sx": 31, "cz": 96}[item.name]
        assert ticks >= 8
        (start,) = {clock[wire] for wire in wires}
        for wire in wires:
            clock[wire] = start + ticks


def test_zz_is_read_by_coupler_and_in_hertz(boston):
    stated = {entry.name: entry.value for entry in boston.properties().general}
    device = read_device(boston)
    assert device.on([17, 7]).shifts == {(0, 1): pytest.approx(stated["zz_717"] * 1e9)}
    assert np.median(list(device.zz.values())) == pytest.approx(4.1e3, rel=0.03)


def test_a_calibration_without_zz_says_so(boston):
    for backend in ("fake_fez", boston.target):
        with pytest.warns(UserWarning, match="ZZ is not stated by .* left out"):
            idle_noise(backend, [0, 1], 1e-5)


def test_a_model_trained_for_an_idle_window_survives_a_file(tmp_path):
    model = train(codes.leung(), idle_noise(star(), range(4), 1e-5, echo=True), seed=1)
    model.save(tmp_path / "model.npz")
    loaded = load(tmp_path / "model.npz")
    assert loaded.noise == model.noise
    assert loaded.evaluate(loaded.noise) == pytest.approx(model.fidelity)


def test_a_simple_device_runs_circuits_with_its_zz():
    backend, circuit = simple_device(2, zz=5e3, one_qubit_time=0), QuantumCircuit(2, 1)
    circuit.x(1)
    for piece in (0, 60_000, 0):
        circuit.delay(piece) if piece else circuit.sx(0)
    circuit.measure(0, 0)
    counts = backend.run(circuit, shots=20_000, seed_simulator=1).result().get_counts()
    assert counts["0"] / 20_000 == pytest.approx(np.sin(np.pi * 5e3 * 60e-6) ** 2, abs=0.015)
