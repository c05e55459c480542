"""Jobs with feed-forward are divided by circuits, under IBM's cap on classical broadcasts."""

import json
from pathlib import Path

import pytest
from qiskit import ClassicalRegister, QuantumCircuit, QuantumRegister

from qiskit_qgvl import to_circuits
from qiskit_qgvl.backends import CorrectorTomography, load_job, plan_memory, plan_tomography
from qiskit_qgvl.backends.execution import broadcasts
from qiskit_qgvl.support.resources import TooLargeError

SHORT = {"delay": 2e-6, "echo": True, "shots": 10}


@pytest.fixture
def manila(cloud):
    return cloud.service.backend("ibm_manila")


@pytest.fixture
def dynamic(manila, flip_model):
    """Circuits with one ``if_else`` on two bits in each round."""
    return to_circuits(flip_model, backend=manila, qubits=[1, 0, 2], feed_forward=True, seed=1)


@pytest.fixture
def small_cap(monkeypatch):
    """A job has room for 20 broadcasts of two bits."""
    monkeypatch.setattr(broadcasts, "_PLANNED_FRACTION", 20.5 / 2145)


def branches(job):
    return [circuit.count_ops().get("if_else", 0) for circuit in job.circuits]


@pytest.mark.parametrize(("bits", "most"), [(1, 2400), (60, 300)])
def test_the_load_meets_ibms_two_figures_and_unchanged_bits_are_sent_once(bits, most):
    register = ClassicalRegister(bits)
    circuit = QuantumCircuit(QuantumRegister(1), register)
    for _ in range(3):
        circuit.measure(0, 0)
        for value in (0, 1):
            with circuit.if_test((register, value)):
                circuit.x(0)
    assert broadcasts.broadcasts_of(circuit) == [bits, bits, bits]
    assert broadcasts.load_of(circuit) == pytest.approx(3 / (0.9 * most))


@pytest.mark.slow
def test_a_long_memory_takes_two_jobs_each_with_its_bare_qubits(cloud, manila, dynamic):
    plan = plan_memory(dynamic, manila, rounds=[10, 25, 50, 100, 250], **SHORT)
    assert "split into 2 jobs" in str(plan)
    plan.submit()
    first, second = map(branches, cloud.jobs.values())
    assert (sum(first), sum(second)) == (1110, 1500)
    assert (first.count(0), second.count(0)) == (4 * 12, 12)


@pytest.mark.usefixtures("small_cap")
def test_a_code_that_fills_several_jobs_has_its_bare_qubits_in_each(cloud, manila, dynamic):
    plan = plan_memory(dynamic, manila, rounds=[1, 2, 4], **SHORT)
    plan.submit(record="job.json")
    sent = list(map(branches, cloud.jobs.values()))
    assert [sum(job) for job in sent] == [18, 12, 12]
    assert sent[1] == sent[2] == [4, 4, 4] + [0] * 12
    assert plan.qpu_seconds > 3 * 2
    job = load_job("job.json")
    result = job.result()
    assert [(p.rounds, p.fidelity, p.bare_fidelity) for p in result.points] == [
        (rounds, 1, 1) for rounds in (1, 2, 4)
    ]
    shots = [sum(counts.values()) for counts in json.loads(job.record())["counts"]]
    assert shots == [10] * 42 + [20] * 12


@pytest.mark.usefixtures("small_cap")
def test_a_lost_job_costs_only_its_rounds_and_can_be_sent_again(cloud, manila, dynamic):
    plan = plan_memory(dynamic, manila, rounds=[1, 2, 3], **SHORT)
    job = plan.submit(record="job.json")
    with pytest.raises(ValueError, match="no part that is known to be lost"):
        plan.resubmit(job)
    cloud.jobs["job0"].state = {"status": "Cancelled"}
    for each in (lambda: job, lambda: load_job("job.json")):
        with pytest.warns(UserWarning, match="job0: it was cancelled"):
            (point,) = each().result().points
        assert point.rounds == 3
        assert "only 18 of the 54 circuits" in point.verdict
    with pytest.raises(ValueError, match="this plan's circuits"):
        plan_memory(dynamic, manila, rounds=[1, 2, 3], **SHORT | {"delay": 3e-6}).resubmit(job)
    plan_memory(dynamic, manila, rounds=[1, 2, 3], **SHORT).resubmit(job)
    assert branches(cloud.jobs["job2"]) == branches(cloud.jobs["job0"])
    assert [point.rounds for point in job.result().points] == [1, 2, 3]
    assert load_job("job.json").result() == job.result()


@pytest.mark.usefixtures("small_cap")
def test_tomography_keeps_its_counts_until_the_lost_circuits_come(cloud, manila, dynamic):
    plan = plan_tomography(dynamic, manila, rounds=2, **SHORT)
    job = plan.submit(record="job.json")
    assert [len(each.circuits) for each in cloud.jobs.values()] == [10, 2]
    cloud.jobs["job1"].state = {"status": "Failed", "reason": "no power"}
    with pytest.raises(OSError, match=r"only 10 of the 12 circuits.*no power.*resubmit"):
        job.result()
    cloud.jobs["job0"].answer = ""
    assert plan.resubmit(load_job("job.json")).result().ptm[3, 3] == pytest.approx(1)
    with pytest.raises(TooLargeError, match="hold 10 of these circuits"):
        CorrectorTomography(dynamic, manila, rounds=2, delay=0).run()
    record = json.loads(Path("job.json").read_text())
    record["shares"][1]["circuits"] = [10, 12]
    Path("job.json").write_text(json.dumps(record))
    with pytest.raises(ValueError, match="damaged"):
        load_job("job.json")


@pytest.mark.usefixtures("small_cap")
def test_what_is_past_the_cap_is_refused_with_what_would_fit(cloud, manila, dynamic):
    for rounds, message in (
        (21, "room for 20 of them. Use at most 20"),
        (range(11, 15), "24 jobs"),
    ):
        plan = plan_memory(dynamic, manila, rounds=rounds, **SHORT)
        assert "too much to submit" in str(plan)
        with pytest.raises(TooLargeError, match=message):
            plan.submit()
    assert not cloud.jobs
    assert len(plan_memory(dynamic, manila, rounds=20, **SHORT).submit().job_ids) == 6


def test_a_stored_record_with_a_lost_job_reads():
    job = load_job(Path(__file__).parents[1] / "data" / "memory_job_v3.json")
    assert (job.job_ids, job.settings.rounds) == (["job0", "job1"], (1, 3))
    with pytest.warns(UserWarning, match="job1: it was cancelled"):
        assert [(point.rounds, point.fidelity) for point in job.result().points] == [(1, 1)]
