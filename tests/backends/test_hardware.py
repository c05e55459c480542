"""The hardware path, with a mock of IBM's service behind the real Sampler."""

import json
from pathlib import Path
from unittest import mock

import pytest
import qiskit_ibm_runtime
from qiskit import QuantumCircuit
from qiskit.primitives import BackendSamplerV2
from qiskit_aer import AerSimulator
from qiskit_ibm_runtime import IBMBackend, Sampler
from qiskit_ibm_runtime.accounts import AccountNotFoundError
from qiskit_ibm_runtime.exceptions import RuntimeJobFailureError
from qiskit_ibm_runtime.fake_provider import FakeManilaV2, FakeSherbrooke

from qiskit_qgvl import noise
from qiskit_qgvl.backends import (
    load_job,
    plan_memory,
    process_tomography,
    run_corrector,
    run_memory,
    submit_memory,
)
from qiskit_qgvl.backends.execution import hardware
from qiskit_qgvl.cli import main

RECORD = Path(__file__).parents[1] / "data" / "memory_job_v1.json"
ON_DEVICE = ["run", "--code", "repetition:3", "--noise", "bit_flip:0.1", "--shots", "200"]
ON_DEVICE += ["--backend", "ibm_mock", "--delay", "10us", "--json"]


def as_hardware(snapshot, service=None):
    device = mock.Mock(spec=IBMBackend, service=service, calibration_id=None, _instance=None)
    device.name, device.target, device.num_qubits = "ibm_mock", snapshot.target, snapshot.num_qubits
    return device


@pytest.fixture
def ibm(monkeypatch, tmp_path):
    """A saved account whose one device answers with a local simulation."""
    monkeypatch.chdir(tmp_path)
    snapshot, service, real_run = FakeManilaV2(), mock.Mock(is_local=False), Sampler.run
    job = service.job.return_value = service._run.return_value
    job.job_id.return_value = "d1/job"
    service.backend.return_value = as_hardware(snapshot, service)

    def run(sampler, circuits, shots):
        local = BackendSamplerV2(backend=snapshot, options={"seed_simulator": 1})
        job.result.side_effect = lambda: local.run(circuits, shots=shots).result()
        return real_run(sampler, circuits, shots=shots)

    monkeypatch.setattr(Sampler, "run", run)
    monkeypatch.setattr(qiskit_ibm_runtime, "QiskitRuntimeService", lambda: service)
    return service


def test_circuits_for_hardware_are_native_scheduled_and_aligned(flip_circuits):
    device = as_hardware(FakeSherbrooke())
    target = device.target
    plan = plan_memory(flip_circuits, device, delay=10.003e-6, rounds=2)
    assert plan.settings.delay == pytest.approx(10.003e-6, abs=8 * target.dt)
    for circuit in plan.circuits:
        assert circuit.num_qubits == device.num_qubits
        clock = dict.fromkeys(plan.settings.qubits, 0)
        for step in circuit.data:
            qubits = tuple(circuit.find_bit(qubit).index for qubit in step.qubits)
            (start,) = {clock[qubit] for qubit in qubits}
            if step.name == "barrier":
                continue
            assert target.instruction_supported(step.name, qubits)
            if step.name == "delay":
                assert step.operation.unit == "dt"
                ticks = step.operation.duration
            else:
                assert len(qubits) == 1 or target[step.name][qubits].error < 1
                ticks = round(target[step.name][qubits].duration / target.dt)
                assert not ticks or start % target.pulse_alignment == 0
            clock.update(dict.fromkeys(qubits, start + ticks))


def test_one_job_holds_the_code_and_the_bare_qubits_and_is_collected_later(
    ibm, flip_circuits, tmp_path
):
    options, path = {"delay": 20e-6, "shots": 2000, "echo": True}, tmp_path / "job.json"
    job = submit_memory(flip_circuits, ibm.backend(), **options)
    assert job.job_id == "d1/job"
    ibm._run.assert_called_once()
    ibm._run.return_value.result.assert_not_called()
    job.save(path)
    result = load_job(path).result()
    ibm.job.assert_called_once_with("d1/job")
    assert not result.settings.simulated
    local = run_memory(flip_circuits, FakeManilaV2(), seed=1, **options)
    assert result.settings.qubits == local.settings.qubits
    assert result.fidelity == pytest.approx(local.fidelity, abs=8 * local.stderr)
    assert result.bare_fidelity == pytest.approx(local.bare_fidelity, abs=8 * local.bare_stderr)


def test_the_samplers_own_result_is_read_in_qiskits_bit_order():
    circuit = QuantumCircuit(3)
    circuit.x([0, 1])
    circuit.measure_all()
    job = hardware.submit_to_hardware(AerSimulator(), [circuit], 10, {})
    assert hardware.hardware_counts(job) == [{0b011: 10}]


def test_tomography_is_one_job(ibm, flip_circuits):
    result = process_tomography(flip_circuits, ibm.backend(), delay=1e-6, shots=500)
    assert result.settings["job_id"] == "d1/job"
    assert 0.7 < result.fidelity < result.exact_fidelity


def test_hardware_takes_no_simulated_noise(ibm, flip_circuits):
    with pytest.raises(ValueError, match="takes no noise"):
        run_memory(flip_circuits, ibm.backend(), noise=noise.bit_flip(0.1))
    with pytest.raises(ValueError, match="idle window must be given"):
        run_memory(flip_circuits, ibm.backend())
    with pytest.raises(ValueError, match="simulator"):
        run_corrector(flip_circuits, ibm.backend(), delay=1e-6)
    ibm._run.assert_not_called()


def test_the_command_states_the_job_records_it_and_collects_it(ibm, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    said, job = [], ibm._run.return_value
    ibm._run.side_effect = lambda **_: said.append(capsys.readouterr().err) or job
    assert main([*ON_DEVICE, "--no-wait"]) == 0
    assert "18 circuits of 200 shots" in said[0]
    submitted = json.loads(capsys.readouterr().out)
    assert (submitted["job_id"], submitted["record"]) == ("d1/job", "qgvl-job-d1_job.json")
    results = []
    for _ in range(2):
        assert main(["run", "--collect", submitted["record"], "--json"]) == 0
        results.append(json.loads(capsys.readouterr().out))
    assert 0.6 < results[0]["fidelity"] < 1
    assert results[0] == results[1]
    ibm.job.assert_called_once()


def test_a_failed_job_keeps_its_record(ibm, tmp_path, monkeypatch, capsys):
    failed = mock.Mock(
        **{"job_id.return_value": "j", "result.side_effect": RuntimeJobFailureError("x")}
    )
    ibm._run.side_effect = lambda **_: failed
    assert main([*ON_DEVICE, "--job", str(tmp_path / "job.json")]) == 2
    assert "could not get the result of job j" in capsys.readouterr().err
    assert load_job(tmp_path / "job.json").job_id == "j"


def test_a_person_can_decline_the_job(ibm, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("sys.stdin.isatty", lambda: True)
    monkeypatch.setattr("typer.confirm", mock.Mock(side_effect=KeyboardInterrupt))
    assert main(ON_DEVICE) != 0
    ibm._run.assert_not_called()


def test_a_missing_account_says_what_to_do(monkeypatch, capsys):
    missing = mock.Mock(side_effect=AccountNotFoundError("none"))
    monkeypatch.setattr(qiskit_ibm_runtime, "QiskitRuntimeService", missing)
    assert main(ON_DEVICE) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert "save_account" in line
    assert "fake_boston" in line


def test_a_record_of_version_1_reads():
    result = load_job(RECORD).result()
    counts = json.loads(RECORD.read_text())["counts"]
    assert result.points[0].fidelity == pytest.approx(sum(c["0"] for c in counts[:6]) / 600)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda text: text[:-40], "truncated"),
        (lambda text: "[1]", "not a qiskit-qgvl job record"),
        (lambda text: text.replace('"version": 1', '"version": 99'), "newer"),
        (lambda text: text.replace('"k": 1', '"k": 2'), "damaged"),
        (lambda text: text.replace('"shots"', '"shot"'), "lacks 'shots'"),
    ],
)
def test_a_bad_record_is_refused(tmp_path, change, message):
    (tmp_path / "job.json").write_text(change(RECORD.read_text()))
    with pytest.raises(ValueError, match=message):
        load_job(tmp_path / "job.json")
