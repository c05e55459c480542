"""IBM's real service, backend, Sampler and job classes, around a stub of their HTTP client."""

import json
from pathlib import Path
from types import SimpleNamespace
from unittest import mock

import numpy as np
import pytest
import qiskit_ibm_runtime
from ibm_quantum_schemas.common import CompressedTensorModel
from ibm_quantum_schemas.executor.version_2_0 import ParamsModel, QuantumProgramResultModel
from qiskit import QuantumCircuit
from qiskit.primitives import BackendSamplerV2
from qiskit_aer import AerSimulator
from qiskit_ibm_runtime import QiskitRuntimeService, fake_provider, qiskit_runtime_service
from qiskit_ibm_runtime.utils.validations import validate_isa_circuits

SNAPSHOTS = Path(fake_provider.__file__).parent / "backends"
INSTANCE = "crn:v1:stub"


class Cloud:
    """Serves the snapshots as ``ibm_NAME`` and ``mock_NAME``, and runs jobs on Aer.

    Attributes:
        jobs: What was submitted, by id. A test may set a job's ``state`` and ``answer``.
        simulator: What runs the circuits, by default without noise.
        most_shots: The shots that are really simulated; further ones repeat them.
    """

    _instance = INSTANCE
    most_shots = 20_000

    def __init__(self):
        self.jobs, self.simulator = {}, AerSimulator()

    def list_backends(self, *_):
        names = ("manila", "boston", "miami")
        kinds = {"ibm": "quantum", "mock": "mock"}
        return [{"name": f"{p}_{n}", "class": kind} for n in names for p, kind in kinds.items()]

    def _file(self, kind, backend_name):
        chip = backend_name.split("_")[1]
        content = json.loads((SNAPSHOTS / chip / f"{kind}_{chip}.json").read_text())
        return content | {"backend_name": backend_name}

    def backend_configuration(self, backend_name, **_):
        content = self._file("conf", backend_name)
        if "boston" in backend_name:  # The snapshot leaves out the service's fractional gates.
            known = {gate["name"]: gate for gate in content["gates"]}
            for name, like in (("rzz", "cz"), ("rx", "rz")):
                content["gates"].append(known[like] | {"name": name, "parameters": ["theta"]})
                content["basis_gates"].append(name)
        return content

    def backend_properties(self, backend_name, **_):
        return self._file("props", backend_name)

    def backend_status(self, name):
        state = {"operational": True, "pending_jobs": 0, "status_msg": "active"}
        return {"backend_name": name, "backend_version": "1.0.0", **state}

    def cloud_usage(self):
        return {}

    def program_run(self, backend_name, params, max_execution_time, **_):
        program = ParamsModel.model_validate(params).quantum_program
        circuits, job_id = program.circuits.to_python(), f"job{len(self.jobs)}"
        self.jobs[job_id] = SimpleNamespace(
            backend=backend_name,
            program=program,
            circuits=circuits,
            shots=program.shots,
            max_execution_time=max_execution_time,
            state={"status": "Completed"},
            answer=None,
        )
        return {"id": job_id, "backend": backend_name}

    def job_get(self, job_id, **_):
        return {"id": job_id, "program": {"id": "executor"}, "state": self.jobs[job_id].state}

    def job_results(self, job_id):
        job = self.jobs[job_id]
        if job.answer is not None:
            return job.answer
        options = {"seed_simulator": 1 + list(self.jobs).index(job_id)}
        sampler = BackendSamplerV2(backend=self.simulator, options=options)
        circuits = list(map(_narrowed, job.circuits))
        if job.program.items[0].item_type == "samplex":
            pairs = zip(circuits, job.program.items, strict=True)
            found = [_twirled(sampler, *pair, job.shots, seed) for seed, pair in enumerate(pairs)]
        else:
            found = [
                {
                    name: np.resize(bits.to_bool_array("little"), (job.shots, bits.num_bits))
                    for name, bits in part.data.items()
                }
                for part in sampler.run(circuits, shots=min(job.shots, self.most_shots)).result()
            ]
        items = [
            {
                # JSON does not promise to keep the order of the registers.
                "results": {
                    name: CompressedTensorModel.from_numpy(arrays[name]) for name in sorted(arrays)
                },
                "metadata": {},
            }
            for arrays in found
        ]
        return QuantumProgramResultModel(
            data=items,
            metadata={"chunk_timing": []},
            passthrough_data=job.program.passthrough_data,
            semantic_role=job.program.semantic_role,
        ).model_dump_json()

    def check(self, backend):
        """Hold all that was submitted against the device's rules and IBM's limits."""
        target = backend.target
        for job in self.jobs.values():
            validate_isa_circuits(job.circuits, target)
            delays = [i.operation for c in job.circuits for i in c.get_instructions("delay")]
            assert all(d.unit == "dt" and d.duration >= target.min_length for d in delays)
            assert job.shots * len(job.circuits) <= 10**7
            busy = sum(
                c.estimate_duration(target) + backend.default_rep_delay for c in job.circuits
            )
            assert job.shots * busy < job.max_execution_time <= 3 * 3600


def _twirled(sampler, template, item, shots, seed):
    """Draw a circuit's random twirls as the service does, and return its bits and their flips."""
    samplex = item.samplex.to_samplex()
    samplex.finalize()
    drawn = dict(samplex.sample({}, item.shape[0], rng=seed))
    (part,) = sampler.run([(template, drawn.pop("parameter_values"))], shots=shots).result()
    return drawn | {name: bits.to_bool_array("little") for name, bits in part.data.items()}


def _narrowed(circuit):
    """A chip of over a hundred qubits is too wide for Aer unless its idle ones are dropped."""
    used = {qubit for item in circuit.data for qubit in item.qubits}
    width = 1 + max(circuit.find_bit(qubit).index for qubit in used)
    kept = [q for q in circuit.qubits[:width] if width <= 5 or q in used]
    narrow = QuantumCircuit(kept, *circuit.cregs)
    for item in circuit.data:
        narrow.append(item)
    return narrow


@pytest.fixture
def cloud(monkeypatch, tmp_path):
    """The stub, which the saved account leads to. Its ``service`` is that account."""
    monkeypatch.chdir(tmp_path)
    stub = Cloud()
    account = mock.Mock(instance=INSTANCE, channel="ibm_quantum_platform", proxies=None)
    account.list_instances.return_value = [{"crn": INSTANCE, "name": "stub"}]
    monkeypatch.setattr(qiskit_runtime_service, "ClientParameters", mock.Mock())
    monkeypatch.setattr(qiskit_runtime_service, "RuntimeClient", lambda _: stub)
    monkeypatch.setattr(QiskitRuntimeService, "_discover_account", lambda *_, **__: account)
    stub.service = qiskit_ibm_runtime.QiskitRuntimeService()
    return stub
