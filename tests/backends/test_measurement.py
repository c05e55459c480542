import json
import pickle
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from qiskit import quantum_info as qi
from qiskit.circuit.library import RXGate, RZGate
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, coherent_unitary_error, thermal_relaxation_error

from qiskit_qgvl import codes, discover, load, noise, to_circuits, train
from qiskit_qgvl.backends import (
    idle_noise,
    load_job,
    measure_noise,
    plan_noise_measurement,
    simple_device,
)
from qiskit_qgvl.backends.measurement.analysis import read_noise
from qiskit_qgvl.cli import main
from qiskit_qgvl.devices.read import read_device
from qiskit_qgvl.noise.measured_wait import measured_wait
from qiskit_qgvl.studies import plot_noise
from qiskit_qgvl.studies.plots.style import new_figure

DATA = Path(__file__).parents[1] / "data"
BOSTON = [24, 22, 23]


@pytest.fixture(scope="module")
def boston():
    return read_device("fake_boston")


@pytest.fixture(scope="module")
def measured(boston):
    return measure_noise(boston, BOSTON, 30e-6, shots=20_000, seed=1)


def sampler(device, qubits, delay, **options):
    """Return what draws a measurement of so many shots from the circuits' exact outcomes."""
    plan = plan_noise_measurement(device, qubits, delay, **options)
    outcomes = [plan._executor.probabilities(circuit) for circuit in plan._native]
    rng = np.random.default_rng(0)

    def draw(shots):
        drawn = (rng.multinomial(shots, np.minimum([*p.values()], 1)).tolist() for p in outcomes)
        counts = [dict(zip(*pair, strict=True)) for pair in zip(outcomes, drawn, strict=True)]
        return read_noise(plan.settings, counts, None, [])

    return draw


def distance(first, second):
    gap = qi.Choi(first.to_channel()) - qi.Choi(second.to_channel())
    return np.linalg.norm(gap.data) / gap.dim[0]


def detuned(channel, hertz, delay):
    rotations = noise.per_qubit([RZGate(-2 * np.pi * own * delay) for own in hertz])
    return noise.sequence([channel, rotations])


def test_training_on_the_measurement_is_as_good_as_on_the_truth(boston, measured):
    true = idle_noise(boston, BOSTON, 30e-6)
    for code in (codes.repetition(3), codes.from_stabilizers(["IXX", "XXI"])):
        assert train(code, measured).evaluate(true) > train(code, true).fidelity - 2e-3
    assert measured.qubits == (24, 22, 23)
    assert sorted(measured.zz) == [(22, 23), (23, 24)]
    for reading in (*measured.t1, *measured.t2, *measured.zz.values()):
        assert reading.value == pytest.approx(reading.stated, abs=4 * reading.stderr)


def test_it_beats_the_calibration_where_that_leaves_out_a_detuning(boston):
    hertz, code = [3e3, -5e3, 2e3], codes.from_stabilizers(["IXX", "XXI"])
    device = replace(boston, detuning=dict(zip(BOSTON, hertz, strict=True)))
    stated = idle_noise(boston, BOSTON, 30e-6)
    true, found = detuned(stated, hertz, 30e-6), measure_noise(device, BOSTON, 30e-6, seed=1)
    fidelity = train(code, found).evaluate(true)
    assert fidelity > train(code, stated).evaluate(true) + 0.05
    assert fidelity > train(code, true).fidelity - 5e-3


@pytest.mark.parametrize(("echo", "coupling"), [(False, "line"), (True, "line"), (False, "all")])
def test_without_shot_noise_it_is_the_true_noise(uneven_device, echo, coupling):
    """The phases wrap up to 12 times, qubits decay under ZZ, and the readout is poor."""
    device = read_device(uneven_device(3, coupling=coupling, readout_error=0.08))
    shifts = dict(zip(device.couplers, [4e3, -21e3, 150e3], strict=False))
    device, order, hertz = replace(device, zz=shifts), [1, 2, 0], [9e3, -31e3, 0]
    true = idle_noise(device, order, 80e-6, echo=echo)
    hidden = replace(device, detuning=dict(zip(order, hertz, strict=True)))
    found = sampler(hidden, order, 80e-6, echo=echo)(10**12)
    assert {pair: round(own.value) for pair, own in found.zz.items()} == shifts
    assert distance(found, true if echo else detuned(true, hertz, 80e-6)) < 2e-4


def test_the_error_bars_are_honest():
    device = simple_device(2, t1=150e-6, t2=90e-6, readout_error=0.03, zz=7e3)
    draw = sampler(device, [0, 1], 50e-6)
    found = [draw(2000) for _ in range(50)]
    for readings in ([m.t1 for m in found], [m.t2 for m in found], [m.turn for m in found]):
        scores = np.array([(r.value - (r.stated or 0)) / r.stderr for own in readings for r in own])
        assert abs(scores.mean()) < 0.4
        assert 0.75 < scores.std() < 1.25
    scores = [(m.zz[0, 1].value - 7e3) / m.zz[0, 1].stderr for m in found]
    assert 0.7 < np.sqrt(np.mean(np.square(scores))) < 1.3


def test_heating_a_drive_and_a_lopsided_readout_are_told_apart():
    error = thermal_relaxation_error(100e-6, 70e-6, 20e-6, 0.2)
    error = error.compose(coherent_unitary_error(RXGate(0.3).to_matrix()))
    model = NoiseModel()
    model.add_all_qubit_quantum_error(error, "delay")
    model.add_all_qubit_readout_error([[0.98, 0.02], [0.15, 0.85]])
    found = measure_noise(AerSimulator(noise_model=model), [0], 20e-6, shots=50_000, seed=1)
    true = qi.PTM(error.to_quantumchannel()).data.real
    assert (abs(found.ptm[0] - true) <= 4 * found.ptm_stderr[0] + 1e-12).all()
    np.testing.assert_allclose(qi.PTM(found.to_channel()).data, true, atol=0.02)


@pytest.mark.parametrize("coupling", ["line", "all"])
def test_the_circuits_grow_no_faster_than_the_qubits(coupling):
    for size in (2, 5, 9):
        device = simple_device(size, t1=1e-4, coupling=coupling)
        settings = plan_noise_measurement(device, range(size), 1e-6, shots=1).settings
        assert settings.num_circuits <= 40 * size
        pairs = [tuple(sorted(pair)) for pairing in settings.pairings for pair in pairing]
        assert sorted(pairs) == list(read_device(device).couplers)


@pytest.mark.parametrize(("t1", "shots"), [(np.inf, 4096), (1e-6, 4096), (1e-4, 30)])
def test_what_the_shots_do_not_resolve_is_still_a_channel(t1, shots):
    found = measure_noise(simple_device(2, t1=t1, zz=4e3), [0, 1], 30e-6, shots=shots, seed=1)
    assert found.to_channel().is_cptp()
    assert "unresolved" in str(found)
    json.dumps(found.summary(), allow_nan=False)
    plot_noise(found, axes=new_figure(1, 4)[1])


def test_it_saves_alone_and_in_a_model(measured, tmp_path):
    measured.save(tmp_path / "noise.npz")
    model = discover(3, measured, restarts=1, seed=1)
    model.save(tmp_path / "model.npz")
    again = noise.load_measured(tmp_path / "noise.npz"), load(tmp_path / "model.npz").noise
    for other in (*again, pickle.loads(pickle.dumps(measured))):
        assert (other, str(other)) == (measured, str(measured))
        assert distance(other, measured) < 1e-14
    with pytest.raises(ValueError, match="not a qiskit-qgvl noise file"):
        noise.load_measured(tmp_path / "model.npz")


def test_circuits_go_on_the_qubits_that_were_measured(boston, measured):
    model = train(codes.repetition(3), measured)
    assert to_circuits(model, backend=boston, method="exact").qubits[:3] == tuple(BOSTON)


def test_a_mixture_of_measurements_keeps_their_qubits(boston, measured):
    def compiled(channel):
        model = train(codes.repetition(3), channel)
        return to_circuits(model, backend=boston, method="structured", tolerance=0.5, effort=0.1)

    drifting = noise.mixture([measured, noise.sequence([measured, RZGate(0.1)])])
    assert compiled(drifting).qubits[:3] == tuple(BOSTON)
    settings = {**measured.settings, "qubits": BOSTON[::-1]}
    elsewhere = measured_wait(**{**measured.parameters, "settings": settings})
    with pytest.raises(ValueError, match="measured on different qubits"):
        compiled(noise.mixture([measured, elsewhere]))


def test_a_saved_measurement_is_inspected(measured, tmp_path, capsys):
    measured.save(tmp_path / "noise.npz")
    assert main(["inspect", str(tmp_path / "noise.npz")]) == 0
    assert capsys.readouterr().out.strip() == str(measured)


def test_the_plot_has_the_calibration_beside_the_measurement(boston, measured):
    first, *_, last = plot_noise(measured, axes=new_figure(1, 4)[1])
    stated, found = (line.get_ydata() for line in first.lines[:2])
    assert list(stated) == pytest.approx([1e6 * boston.coherence(q)[0] for q in BOSTON])
    assert list(found) == pytest.approx(list(stated), rel=0.1)
    assert [label.get_text() for label in last.get_xticklabels()] == ["23-24", "22-23"]


def test_on_hardware_it_is_a_recorded_job(cloud, capsys):
    cloud.simulator = simple_device(5, t1=100e-6, t2=50e-6, zz=9e3)
    cloud.simulator.target.dt = cloud.service.backend("ibm_manila").target.dt
    device = ["--backend", "ibm_manila", "--layout", "2,1", "--delay", "20us", "--echo"]
    assert main(["measure", *device, "--no-wait", "--shots", "2000"]) == 0
    assert "qgvl measure --collect qgvl-job-job0.json" in capsys.readouterr().err
    cloud.check(cloud.service.backend("ibm_manila"))
    collect = ["measure", "--collect", "qgvl-job-job0.json"]
    assert main([*collect, "--out", "noise.npz", "--plot", "noise.png", "--json"]) == 0
    printed = json.loads(capsys.readouterr().out)
    assert (printed["simulated"], printed["job_id"], printed["echo"]) == (False, "job0", True)
    assert printed["zz"][0]["value"] == pytest.approx(9e3, rel=0.1)
    assert printed["t2"][1]["value"] == pytest.approx(50e-6, rel=0.2)
    assert load_job("qgvl-job-job0.json").result() == noise.load_measured("noise.npz")
    assert main(["train", "--code", "ZZ", "--noise", "noise.npz", "--json"]) == 0
    assert "ibm_manila" in json.loads(capsys.readouterr().out)["noise"]
    assert main([*collect, "--out", "qgvl-job-job0.json"]) == 2


def test_hardware_measures_a_whole_row_in_few_circuits(cloud):
    device = cloud.service.backend("ibm_boston")
    assert len(plan_noise_measurement(device, range(16), 30e-6).circuits) <= 2 * 36 + 4 * 12


def test_stored_files_read():
    stored, job = noise.load_measured(DATA / "noise_v1.npz"), load_job(DATA / "noise_job_v2.json")
    true = idle_noise(simple_device(2, t1=100e-6, t2=50e-6, zz=9e3), [1, 0], 20e-6)
    assert distance(stored, true) < 0.08
    assert distance(job.result(), stored) < 0.01


@pytest.mark.parametrize(
    ("backend", "qubits", "delay", "message"),
    [
        ("aer", [0], 1e-5, "no idle noise"),
        (simple_device(2), [0, 2], 1e-5, "no qubit 2"),
        (simple_device(2), [1, 1], 1e-5, "different qubits"),
        (simple_device(2), [0], 0, "delay"),
        (simple_device(2, t1=1e-4, readout_error=0.5), [1], 1e-5, "cannot read qubit 1"),
        (simple_device(2, t1=1e-4, readout_error=0.47), [1], 1e-5, "qubit 1 kept only"),
    ],
)
def test_bad_requests_are_refused(backend, qubits, delay, message):
    with pytest.raises(ValueError, match=message):
        measure_noise(backend, qubits, delay, seed=1)
