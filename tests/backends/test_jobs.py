"""Jobs on hardware, through IBM's own classes."""

import json
import signal
from pathlib import Path

import numpy as np
import pytest
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, pauli_error
from qiskit_ibm_runtime import IBMBackend
from qiskit_ibm_runtime.fake_provider import FakeManilaV2

from qiskit_qgvl import to_circuits
from qiskit_qgvl.backends import (
    load_job,
    plan_memory,
    plan_tomography,
    process_tomography,
    run_memory,
)
from qiskit_qgvl.backends.execution import hardware
from qiskit_qgvl.cli import main
from qiskit_qgvl.devices.read import read_device

DATA = Path(__file__).parents[1] / "data"
SHORT = {"delay": 10e-6, "shots": 100}
pytestmark = pytest.mark.filterwarnings("ignore:the idle window has no dynamical decoupling")


@pytest.fixture
def manila(cloud):
    return cloud.service.backend("ibm_manila")


@pytest.fixture
def split(manila, flip_circuits, monkeypatch):
    """A plan of 18 circuits that takes three jobs."""
    monkeypatch.setattr(hardware, "MAX_EXECUTIONS", 18 * 40)
    return plan_memory(flip_circuits, manila, **SHORT)


def test_a_run_shows_its_cost_before_it_is_sent_and_keeps_its_counts(
    cloud, manila, flip_circuits, capsys, monkeypatch
):
    said, run = [], cloud.program_run
    monkeypatch.setattr(
        cloud, "program_run", lambda **k: said.append(capsys.readouterr()) or run(**k)
    )
    assert type(manila) is IBMBackend
    result = run_memory(flip_circuits, manila, rounds=[1, 2], echo=True, **SHORT)
    assert "36 circuits of 100 shots" in said[0].err
    assert "3 s of QPU time" in said[0].err
    cloud.check(manila)
    assert (result.fidelity, result.bare_fidelity, result.job_id) == (1, 1, "job0")
    assert not result.settings.simulated
    record = json.loads(Path("qgvl-job-job0.json").read_text())
    assert record["settings"]["echo"]
    assert record["sampler_options"]["max_execution_time"] == cloud.jobs["job0"].max_execution_time
    cloud.jobs.clear()
    assert load_job("qgvl-job-job0.json").result() == result


def test_the_estimate_counts_the_pause_and_the_circuits(manila, flip_circuits):
    plan = plan_memory(flip_circuits, manila, delay=200e-6, rounds=3, shots=10_000)
    reset = max(manila.target["reset"][q,].duration for q in plan.settings.qubits)
    lengths = [circuit.estimate_duration(manila.target) for circuit in plan.circuits]
    expected = 2 + 10_000 * sum(length + reset + 250e-6 for length in lengths)
    assert plan.qpu_seconds == pytest.approx(expected, rel=1e-3)
    assert plan_memory(flip_circuits, "aer").qpu_seconds is None


def test_ten_million_executions_are_never_passed(cloud, manila, flip_circuits):
    plan = plan_memory(flip_circuits, manila, delay=1e-6, rounds=range(1, 7), shots=100_001)
    assert "split into 2 jobs" in str(plan)
    assert plan.submit().job_ids == ["job0", "job1"]
    assert [(len(job.circuits), job.shots) for job in cloud.jobs.values()] == [
        (108, 50_000),
        (108, 50_001),
    ]
    cloud.check(manila)


def test_three_hours_are_never_passed(cloud, flip_model):
    miami = cloud.service.backend("ibm_miami")
    circuits = to_circuits(flip_model, backend=miami, effort=0.1, seed=1)
    plan = plan_tomography(circuits, miami, delay=30e-6, shots=400_000)
    assert plan.qpu_seconds == pytest.approx(12 * 400_000 * 4.03e-3, rel=0.01)
    plan.submit()
    assert [job.shots for job in cloud.jobs.values()] == [133_333, 133_333, 133_334]
    cloud.check(miami)


@pytest.mark.parametrize(
    ("options", "jobs"),
    [
        ({"execution": {"rep_delay": 1e-4}}, 1),
        ({"execution": {"rep_delay": 5e-4}}, 2),
    ],
)
def test_the_users_pause_is_counted(cloud, manila, flip_circuits, options, jobs):
    plan = plan_memory(flip_circuits, manila, delay=400e-6, shots=500_000)
    plan.submit(sampler_options=options)
    assert len(cloud.jobs) == jobs


@pytest.mark.parametrize(
    ("shots", "options", "message"),
    [
        (10**8, {}, "hours of QPU time"),
        (10**5, {"max_execution_time": 60}, "needs about"),
        (10, {"execution": {"meas_type": "kerneled"}}, "needs bits"),
        (10, {"dynamic_decoupling": {}}, "dynamic_decoupling"),
        (
            10,
            {
                "twirling": {
                    "enable_measure": True,
                    "num_randomizations": 1000,
                    "shots_per_randomization": 1000,
                }
            },
            "of 1000000 shots",
        ),
    ],
)
def test_what_cannot_run_is_not_sent(cloud, manila, flip_circuits, shots, options, message):
    plan = plan_memory(flip_circuits, manila, delay=1e-6, shots=shots)
    assert ("too much to submit" in repr(plan)) == (shots == 10**8)
    with pytest.raises(ValueError, match=message):
        plan.submit(sampler_options=options)
    assert not cloud.jobs


def test_a_split_job_adds_up(cloud, split):
    split.submit(record="job.json")
    job = load_job("job.json", service=cloud.service)
    assert job.job_ids == ["job0", "job1", "job2"]
    assert job.result().settings.shots == 100
    assert {sum(counts.values()) for counts in json.loads(job.record())["counts"]} == {100}
    with pytest.raises(ValueError, match="records the hardware job job0"):
        split.submit(record="job.json")


def test_ctrl_c_while_a_job_is_sent_loses_none(cloud, split, monkeypatch, capsys):
    def interrupted(run=cloud.program_run, **arguments):
        answer = run(**arguments)
        if len(cloud.jobs) == 2:
            signal.raise_signal(signal.SIGINT)
        return answer

    monkeypatch.setattr(cloud, "program_run", interrupted)
    usual = signal.signal(signal.SIGINT, signal.default_int_handler)
    with pytest.raises(KeyboardInterrupt):
        split.submit()
    assert signal.signal(signal.SIGINT, usual) is signal.default_int_handler
    assert "qgvl run --collect qgvl-job-job0.json" in capsys.readouterr().err
    job = load_job("qgvl-job-job0.json")
    assert job.job_ids == list(cloud.jobs) == ["job0", "job1"]
    with pytest.warns(UserWarning, match="one was not submitted"):
        result = job.result()
    assert result.settings.shots == 66
    assert "only 66 of the 100 shots" in result.points[-1].verdict


def test_ctrl_c_while_waiting_keeps_what_has_arrived(cloud, split, monkeypatch):
    def get(job_id, usual=cloud.job_get, **_):
        if job_id == "job1":
            raise KeyboardInterrupt
        return usual(job_id)

    with monkeypatch.context() as patch:
        patch.setattr(cloud, "job_get", get)
        with pytest.raises(KeyboardInterrupt):
            split.submit(record="job.json").result()
    cloud.jobs["job0"].answer = ""
    assert load_job("job.json").result().settings.shots == 100


def test_one_failed_job_of_several_costs_only_its_shots(cloud, split):
    job = split.submit(record="job.json")
    cloud.jobs["job0"].state = {"status": "Cancelled"}
    for each in (lambda: job, lambda: load_job("job.json")):
        with pytest.warns(UserWarning, match="job0: it was cancelled"):
            assert each().result().settings.shots == 67
        cloud.jobs.clear()


@pytest.mark.parametrize(
    ("state", "message"),
    [
        ({"status": "Cancelled"}, "job0: it was cancelled"),
        ({"status": "Failed", "reason": "no power"}, r"job0: it failed \(no power\)"),
        ({"status": "Cancelled", "reason": "long", "reason_code": 1305}, "max_execution_time"),
        ({"status": "Completed"}, "job0: it ended without data"),
    ],
)
def test_a_job_without_data_says_why(cloud, manila, flip_circuits, state, message):
    job = plan_memory(flip_circuits, manila, **SHORT).submit(record="job.json")
    cloud.jobs["job0"].state, cloud.jobs["job0"].answer = state, ""
    for each in (job, load_job("job.json")):
        with pytest.raises(OSError, match=message):
            each.result()


def test_a_record_that_cannot_be_written_is_printed(cloud, manila, flip_circuits, capsys):
    Path("qgvl-job-job0.json").mkdir()
    plan_memory(flip_circuits, manila, **SHORT).submit()
    Path("job.json").write_text(capsys.readouterr().err.splitlines()[-1])
    assert load_job("job.json").result().fidelity == 1


def test_a_mock_device_is_never_called_hardware(cloud, flip_circuits):
    device = cloud.service.backend("mock_manila")
    memory = run_memory(flip_circuits, device, **SHORT)
    tomography = process_tomography(flip_circuits, device, **SHORT)
    for result in (memory, tomography, load_job("qgvl-job-job1.json").result()):
        assert result.summary()["simulated"]
        assert "random data" in str(result)
    old = (DATA / "memory_job_v1.json").read_text().replace("aer_simulator", "mock_manila")
    Path("old.json").write_text(old.replace('"simulated": true', '"simulated": false'))
    assert load_job("old.json").result().settings.simulated


def test_the_samplers_decoupling_is_warned_of_and_named_in_the_verdict(manila, flip_circuits):
    options = {"dynamical_decoupling": {"enable": True, "sequence_type": "XY4"}}
    with pytest.warns(UserWarning, match="in step"):
        plan_memory(flip_circuits, manila, **SHORT).submit(sampler_options=options, record="j.json")
    job = load_job("j.json")
    assert job.sampler_options["dynamical_decoupling"]["sequence_type"] == "XY4"
    assert "flatters the code" in job.result().summary()["verdict"]


@pytest.mark.parametrize("delay", [0, 14e-9, 0.3e-6, 7.003e-6])
def test_no_delay_is_shorter_than_the_device_allows(cloud, manila, flip_circuits, delay, recwarn):
    plan_memory(flip_circuits, manila, delay=delay, rounds=[1, 3], echo=delay > 2e-7).submit()
    plan_tomography(flip_circuits, manila, delay=delay, part="encoder").submit()
    cloud.check(manila)


def test_tomography_is_recorded_before_it_waits(cloud, manila, lopsided, monkeypatch, capsys):
    def interrupt(**_):
        raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr(cloud, "job_get", interrupt)
        with pytest.raises(KeyboardInterrupt):
            process_tomography(lopsided, manila, part="encoder", shots=300)
    result = load_job("qgvl-job-job0.json").result()
    assert result.choi.dim == (2, 8)
    assert 0.7 < result.deviation < 1.3
    capsys.readouterr()
    assert main(["run", "--collect", "qgvl-job-job0.json", "--json", "--plot", "t.png"]) == 0
    printed = json.loads(capsys.readouterr().out)
    assert (printed["experiment"], printed["deviation"]) == ("tomography", result.deviation)
    assert Path("t.png").exists()
    assert load_job("qgvl-job-job0.json").finished


def test_postselection_bits_are_read_whatever_the_order_of_the_registers(cloud, manila, detecting):
    snapshot = FakeManilaV2()
    cloud.simulator = AerSimulator(noise_model=NoiseModel.from_backend(snapshot))
    options = {"delay": 20e-6, "shots": 2000, "qubits": [1, 0, 2]}
    plan_tomography(detecting(), manila, **options).submit(record="job.json")
    cloud.check(manila)
    found = load_job("job.json").result()
    local = process_tomography(detecting(), snapshot.target, seed=1, **options)
    assert found.acceptance < 0.9
    assert (abs(found.ptm - local.ptm) < 0.02 + 6 * local.ptm_stderr).all()


@pytest.mark.parametrize("kind", ["memory", "tomography"])
def test_records_of_version_2_read(kind):
    path = DATA / f"{kind}_job_v2.json"
    job, counts = load_job(path), json.loads(path.read_text())["counts"]
    assert job.finished
    assert job.sampler_options["max_execution_time"] > 300
    if kind == "memory":
        assert job.job_ids == ["job0", "job1"]
        assert job.result().fidelity == pytest.approx(sum(c["0"] for c in counts[:6]) / 600)
    else:
        stays = np.array([counts[0].get("0", 0), counts[3].get("0", 0)]) / 100
        assert job.result().ptm[3, 3] == pytest.approx(stays[0] - stays[1])


def test_a_waiting_record_of_version_1_is_collected(cloud, manila, flip_circuits):
    job = plan_memory(flip_circuits, manila, **SHORT).submit()
    record, old = json.loads(job.record()), json.loads((DATA / "memory_job_v1.json").read_text())
    old |= {"job_id": "job0", "counts": None}
    old["settings"] = {name: record["settings"][name] for name in old["settings"]}
    Path("old.json").write_text(json.dumps(old))
    assert load_job("old.json").result().points == job.result().points


def test_fractional_gates_change_neither_the_qubits_nor_the_gates(cloud, flip_model, flip_circuits):
    plain, fractional = (
        cloud.service.backend("ibm_boston", use_fractional_gates=use) for use in (False, True)
    )
    assert "rzz" in fractional.target
    assert read_device(fractional).couplers == read_device(plain).couplers
    native = to_circuits(flip_model, backend=fractional, effort=0.1, seed=1)
    for circuits in (native, flip_circuits):
        assert run_memory(circuits, fractional, rounds=2, echo=True, **SHORT).fidelity == 1
    cloud.check(fractional)


def test_a_post_selected_memory_counts_only_its_kept_shots(cloud, manila, detecting):
    cloud.simulator = AerSimulator(noise_model=NoiseModel.from_backend(FakeManilaV2()))
    options = {"delay": 10e-6, "rounds": 2, "qubits": [1, 0, 2]}
    plan_memory(detecting(), manila, shots=300, **options).submit(record="job.json")
    found = load_job("job.json").result()
    exact = run_memory(detecting(), manila.target, shots=None, **options)
    assert found.acceptance == pytest.approx(exact.acceptance, abs=0.06)
    assert found.fidelity == pytest.approx(exact.fidelity, abs=0.06)


def test_a_measured_syndrome_is_no_part_of_the_outcome(cloud, manila, flip_model):
    flip = NoiseModel()
    flip.add_quantum_error(pauli_error([("X", 1)]), "delay", [0])
    cloud.simulator = AerSimulator(noise_model=flip)
    circuits = to_circuits(flip_model, backend=manila, qubits=[1, 0, 2], feed_forward=True, seed=1)
    plan = plan_tomography(circuits, manila, delay=10e-6, shots=50)
    assert [register.name for register in plan.circuits[0].cregs] == ["out", "syndrome"]
    job = plan.submit()
    assert job.result().ptm[3, 3] == pytest.approx(1)
    assert max(max(map(int, counts)) for counts in json.loads(job.record())["counts"]) > 1


def test_a_job_holds_both_readout_errors_of_its_qubits(manila, flip_circuits):
    settings, stated = plan_memory(flip_circuits, manila, **SHORT).settings, manila.properties()
    names = ("prob_meas1_prep0", "prob_meas0_prep1")
    expected = [tuple(stated.qubit_property(q, name)[0] for name in names) for q in settings.qubits]
    assert list(settings.readout_errors) == expected
    assert all(zero != one for zero, one in expected)
