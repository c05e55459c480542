"""Every option of IBM's Sampler is accounted for, or refused by name before anything is sent."""

import json
from pathlib import Path

import numpy as np
import pytest
import qiskit_ibm_runtime.options_models
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel
from qiskit_ibm_runtime import Sampler
from qiskit_ibm_runtime.options_models import SamplerOptions

from qiskit_qgvl import to_circuits
from qiskit_qgvl.backends import (
    CorrectorTomography,
    load_job,
    load_tomography,
    plan_memory,
    plan_noise_measurement,
    plan_tomography,
)
from qiskit_qgvl.backends.execution import options

SHORT = {"delay": 10e-6, "echo": True, "shots": 128}
TWIRLED = {"twirling": {"enable_measure": True}}
DECOUPLED = {"dynamical_decoupling": {"enable": True}}


@pytest.fixture
def manila(cloud):
    return cloud.service.backend("ibm_manila")


def stated_errors(backend, qubit):
    names = ("prob_meas1_prep0", "prob_meas0_prep1")
    return [backend.properties().qubit_property(qubit, name)[0] for name in names]


@pytest.fixture
def misreading(cloud, manila):
    """The device, with its stated readout errors and no other noise."""
    model = NoiseModel()
    for qubit in range(5):
        zero, one = stated_errors(manila, qubit)
        model.add_readout_error([[1 - zero, zero], [one, 1 - one]], [qubit])
    cloud.simulator = AerSimulator(noise_model=model)
    return manila


def names_of(model, prefix=""):
    for name, field in model.model_fields.items():
        if hasattr(field.annotation, "model_fields"):
            yield from names_of(field.annotation, f"{prefix}{name}.")
        else:
            yield prefix + name


def test_the_tables_and_the_manual_hold_each_option_of_the_installed_sampler():
    """When this fails, read what the new option does and put it into one of the tables."""
    names = sorted(names_of(SamplerOptions))
    assert sorted([*options.ACCEPTED, *options.IGNORED, *options.REFUSED]) == names
    manual = (Path(__file__).parents[2] / "docs" / "run-on-a-device.md").read_text()
    assert [name for name in names if f"{name.split('.')[-1]}`" not in manual] == []


def test_an_option_of_a_later_sampler_is_refused(cloud, manila, flip_circuits, monkeypatch):
    class LaterOptions(SamplerOptions):
        reorder_gates: bool = False

    monkeypatch.setattr(qiskit_ibm_runtime.options_models, "SamplerOptions", LaterOptions)
    with pytest.raises(ValueError, match="reorder_gates=True is refused: this release does not"):
        plan_memory(flip_circuits, manila, **SHORT).submit(sampler_options={"reorder_gates": True})
    assert not cloud.jobs


@pytest.mark.parametrize(
    ("given", "name"),
    [
        ({"twirling": {"enable_gates": True}}, "twirling.enable_gates"),
        ({"twirling": {"enable_measure": True, "group": "local_c1"}}, "twirling.group"),
        ({"execution": {"init_qubits": False}}, "execution.init_qubits"),
        ({"execution": {"rep_delay": 1e-3}}, "rep_delay is 0.001 s, and ibm_manila takes 0 to"),
        ({"environment": {"image": "runtime:1"}}, "environment.image"),
        ({"experimental": {"execution": {"fast": True}}}, "experimental"),
        (
            {
                "twirling": TWIRLED["twirling"]
                | {"num_randomizations": 2, "shots_per_randomization": 8}
            },
            "num_randomizations times",
        ),
    ],
)
def test_every_experiment_refuses_by_name(cloud, manila, flip_circuits, capsys, given, name):
    for plan in (
        plan_memory(flip_circuits, manila, **SHORT),
        plan_tomography(flip_circuits, manila, **SHORT),
        plan_noise_measurement(manila, [0], **SHORT),
    ):
        with pytest.raises(ValueError, match=name):
            plan.submit(sampler_options=given)
    assert not cloud.jobs
    assert "Submitting" not in capsys.readouterr().err


def test_some_options_are_refused_only_for_some_circuits(
    cloud, manila, flip_model, detecting, capsys
):
    dynamic = to_circuits(flip_model, backend=manila, qubits=[1, 0, 2], feed_forward=True, seed=1)
    for plan, given, message in (
        (plan_memory(dynamic, manila, **SHORT), TWIRLED, "enable_measure.*feed-forward"),
        (plan_tomography(dynamic, manila, **SHORT), DECOUPLED, "decoupling.enable.*feed-forward"),
        (plan_memory(detecting(), manila, **SHORT), TWIRLED, "enable_measure.*post-selection"),
        (plan_noise_measurement(manila, [0], **SHORT), DECOUPLED, "decoupling.enable.*the fit"),
    ):
        with pytest.raises(ValueError, match=message):
            plan.submit(sampler_options=given)
    assert not cloud.jobs
    assert "Submitting" not in capsys.readouterr().err


def test_harmless_options_pass_and_idle_ones_are_named(cloud, manila, flip_circuits):
    plan = plan_memory(flip_circuits, manila, **SHORT)
    given = {"twirling": {"enable_gates": False}, "environment": {"job_tags": ["mine"]}}
    assert plan.submit(sampler_options=given).result().points[0].caveats == ()
    with pytest.warns(UserWarning, match="default_shots has no effect"):
        plan.submit(sampler_options={"default_shots": 5})
    assert cloud.jobs["job1"].shots == 128


def test_a_private_result_is_kept_when_it_is_first_read(cloud, manila, flip_circuits):
    given = {"environment": {"private": True}}
    plan_memory(flip_circuits, manila, **SHORT).submit(sampler_options=given, record="job.json")
    result = load_job("job.json").result()
    cloud.jobs.clear()
    assert load_job("job.json").result() == result


def test_twirled_memory_keeps_its_timing_and_has_a_symmetric_readout(
    cloud, misreading, flip_circuits
):
    plan = plan_memory(flip_circuits, misreading, rounds=2, **SHORT)
    plan.submit(sampler_options=TWIRLED, record="job.json")
    target = misreading.target
    for planned, sent in zip(plan.circuits, cloud.jobs["job0"].circuits, strict=True):
        # The twirl takes the place of the last rotation, and has at most two pulses more.
        longer = sent.estimate_duration(target) - planned.estimate_duration(target)
        assert abs(longer) < 2.5 * target["sx"][0,].duration
    result = load_job("job.json").result()
    means = [np.mean(stated_errors(misreading, qubit)) for qubit in plan.settings.qubits]
    assert np.allclose(result.settings.readout_errors, np.transpose([means, means]))
    (measure,) = plan.circuits[0].get_instructions("measure")
    error = np.mean(stated_errors(misreading, plan.circuits[0].find_bit(measure.qubits[0]).index))
    assert result.fidelity == pytest.approx(1 - error, abs=4 * result.stderr)
    assert "measurement twirling" in result.points[0].verdict


def test_twirled_tomography_is_mitigated_without_bias(misreading, flip_circuits):
    """Qubit 2 has errors of 0.07 and 0.12, so the stated pair would put 0.06 into column 0."""
    given = {"twirling": {"enable_measure": True, "num_randomizations": 32}}
    arguments = SHORT | {"shots": 12_800, "qubits": [2, 1, 3], "mitigate_readout": True}
    job = plan_tomography(flip_circuits, misreading, **arguments).submit(sampler_options=given)
    result = job.result()
    assert abs(result.ptm[1:, 0].mean()) < 0.02
    assert result.fidelity == pytest.approx(1, abs=0.01)
    result.save("saved.json")
    assert np.array_equal(load_tomography("saved.json").ptm, result.ptm)
    Path("plain.json").write_text(json.dumps(json.loads(job.record()) | {"sampler_options": None}))
    assert abs(load_tomography("plain.json").ptm[1:, 0].mean()) > 0.04


def test_a_twirled_noise_measurement_fits_the_readout_that_it_had(misreading):
    given = {"twirling": {"enable_measure": True, "num_randomizations": 16}}
    plan = plan_noise_measurement(misreading, [2], 10e-6, shots=3200)
    plan.submit(sampler_options=given, record="job.json")
    found = load_job("job.json").result()
    assert np.allclose(found.ptm[0], np.eye(4), atol=0.04)
    assert "measurement twirling" in str(found)


def test_a_record_says_if_it_ran_with_an_option_that_is_refused(tmp_path):
    record = json.loads((Path(__file__).parents[1] / "data" / "memory_job_v2.json").read_text())
    record["sampler_options"]["twirling"]["enable_gates"] = True
    record["sampler_options"]["execution"]["init_qubits"] = False
    (tmp_path / "job.json").write_text(json.dumps(record))
    verdict = load_job(tmp_path / "job.json").result().points[-1].verdict
    assert "enable_gates=True" in verdict
    assert "init_qubits=False" in verdict


def test_a_sampler_given_to_qiskit_experiments_is_held_to_the_same(cloud, manila, flip_circuits):
    experiment = CorrectorTomography(flip_circuits, manila, delay=0, mitigate_readout=True)
    with pytest.raises(ValueError, match="enable_gates"):
        CorrectorTomography(flip_circuits, qubits=[0, 1, 2], delay=0).run(
            sampler=Sampler(manila, {"twirling": {"enable_gates": True}})
        )
    with pytest.raises(ValueError, match="init_qubits"):
        experiment.run(init_qubits=False)
    assert not cloud.jobs
    sampler = Sampler(manila, TWIRLED | {"default_shots": 64})
    data = experiment.run(sampler=sampler, analysis=None).block_for_results()
    ((zero, one),) = CorrectorTomography.result_of(data).settings["readout_errors"]
    assert zero == one > 0
