"""An experiment of any kind that is ready to submit: its circuits, its cost, and sending it."""

import functools
import hashlib
import shlex
import uuid
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Generic, TypeVar, cast

from qiskit import QuantumCircuit

from qiskit_qgvl.backends.execution import broadcasts, hardware
from qiskit_qgvl.backends.execution.experiment import Executor
from qiskit_qgvl.backends.execution.job import ExperimentJob, SamplerJob, SettingsT
from qiskit_qgvl.backends.execution.options import check_options, check_rep_delay
from qiskit_qgvl.backends.execution.record import LOCAL, check_record, default_path
from qiskit_qgvl.backends.execution.simulation import Simulate
from qiskit_qgvl.devices.instructions import on_wires
from qiskit_qgvl.support.files import StrPath
from qiskit_qgvl.support.progress import Callback, reporter
from qiskit_qgvl.support.resources import TooLargeError
from qiskit_qgvl.support.stopping import unbroken
from qiskit_qgvl.support.warning import say

JobT = TypeVar("JobT", bound=ExperimentJob[Any, Any])


@dataclass(eq=False, repr=False)
class ExperimentPlan(Generic[SettingsT, JobT]):
    """An experiment that is ready to submit. Printed, it says what it would cost on hardware.

    A plan is made from its settings, an ``Executor`` and the native circuits. On a simulator those
    are prepared at once, so that a run which is too large is refused before it is submitted. An
    experiment with a quicker way to its counts passes that as a fourth argument.

    Attributes:
        settings: What the circuits are.
    """

    _job: ClassVar[type[ExperimentJob[Any, Any]]]
    _command: ClassVar[str] = "run"
    _refused_options: ClassVar[Mapping[str, str]] = {}

    settings: SettingsT
    _executor: Executor
    _native: Sequence[QuantumCircuit]
    _simulate: Simulate | None = None

    def __post_init__(self) -> None:
        if self._simulate is None and self._executor.simulated:
            self._executor.warn_of_unused_errors(self._native)
            self._simulate = self._executor.simulation(self._native, self.settings.shots)

    @functools.cached_property
    def circuits(self) -> tuple[QuantumCircuit, ...]:
        """The circuits as they will run, without a simulated device's noise; none without shots."""
        return tuple(map(self._executor.scheduled, self._native))

    @functools.cached_property
    def _loads(self) -> list[float]:
        return list(map(broadcasts.load_of, self._native))

    @functools.cached_property
    def _groups(self) -> list[tuple[int, ...]]:
        """The circuits that share a job. There is one group unless feed-forward needs more."""
        return broadcasts.divide(self._loads, self.settings.comparisons())

    @functools.cached_property
    def _costs(self) -> list[hardware.QpuCost]:
        batches = ([self._native[index] for index in group] for group in self._groups)
        return [hardware.QpuCost.of(batch, self._executor.device) for batch in batches]

    def _digest(self) -> str:
        """Return a hash of the circuits and their qubits, which tells one plan from another."""
        found = hashlib.sha256(f"{self.settings.backend}{self.settings.qubits}".encode())
        for circuit in self._native:
            for item, wires in on_wires(circuit):
                blocks = item.params if item.is_control_flow() else ()
                values = [block.count_ops() for block in blocks] or item.params
                found.update(f"{item.name}{wires}{values}".encode())
        return found.hexdigest()

    @property
    def qpu_seconds(self) -> float | None:
        """The estimated QPU time on hardware, or on the device of a snapshot; else None.

        Each shot takes the device's ``rep_delay``, a reset and its circuit, and each job 2 s more.
        """
        if self._executor.device.kind == "simulator" or self.settings.shots is None:
            return None
        return sum(cost.total_seconds(self.settings.shots) for cost in self._costs)

    def submit(
        self,
        *,
        sampler_options: Mapping[str, Any] | None = None,
        callback: Callback | None = None,
        record: StrPath | None = None,
    ) -> JobT:
        """Run the circuits on a simulator, or send them to hardware without waiting.

        On hardware the estimated QPU time is written to standard error first. Past IBM's limits
        for a job, the shots are divided among several, and past its cap on feed-forward the
        circuits are. The code and the bare qubits that it is compared with always share their jobs.

        Args:
            sampler_options: Options of IBM's Sampler. By default ``max_execution_time`` is twice
                a job's estimate and five minutes. Prefer ``echo=True`` to the Sampler's dynamical
                decoupling, which pulses all qubits in step. Under measurement twirling the readout
                is corrected as symmetric. An option that the result could not account for, such as
                gate twirling or ``init_qubits=False``, is refused by name.
            callback: Called with a ``Progress``.
            record: The file for ``load_job``. On hardware it is written as soon as IBM has a job,
                by default as ``qgvl-job-ID.json``, and again when the counts arrive.

        Returns:
            The job, whose ``result()`` is the experiment's. A simulated job is finished.

        Raises:
            ValueError: If an option cannot be met, or ``record`` names a file that holds anything
                but a simulated job. Nothing has been sent then.
            TooLargeError: If it does not fit into 20 of IBM's jobs, or one circuit has more
                feed-forward than a job may.
            OSError: If IBM cannot be reached.
        """
        if record is not None:
            check_record(record)
        if self._simulate is None:
            return cast(JobT, self._send(sampler_options or {}, record))
        if sampler_options:
            raise ValueError(
                f"sampler_options are for hardware, and {self.settings.backend} is simulated"
            )
        counts = self._simulate(reporter(callback))
        job = self._job(LOCAL + uuid.uuid4().hex[:12], self.settings, counts, path=record)
        job.keep()
        return cast(JobT, job)

    def resubmit(self, job: JobT) -> JobT:
        """Send again those of a job's parts on hardware that failed or were never submitted.

        The counts that have arrived are kept, and the Sampler's options are the job's. A failure is
        known once ``job.result()`` has reported it.

        Args:
            job: From ``submit`` or ``load_job``, of this plan or of one with the same circuits.

        Returns:
            The same job, which waits again. Its record is brought up to date: ``job.path``, or if
            that is None a new ``qgvl-job-ID.json``.

        Raises:
            ValueError: If the job has no such part, or is of other circuits or other qubits.
            OSError: If IBM cannot be reached.
        """
        if not (lost := [part for part in job._parts if part.lost]):
            raise ValueError(
                f"job {job.job_id} has no part that is known to be lost. Call its result() first, "
                "and if none of its parts gave data, use submit()."
            )
        if job._digest != self._digest():
            raise ValueError(f"job {job.job_id} does not record this plan's circuits and qubits")
        say(f"Submitting {len(lost)} of the {len(job._parts)} jobs again.")
        self._send_parts(job, lost, job.sampler_options or {})
        return job

    def _send(self, given: Mapping[str, Any], record: StrPath | None) -> ExperimentJob[Any, Any]:
        """Check all that IBM could refuse, or a result could not account for, and then send."""
        from qiskit_ibm_runtime.options_models import SamplerOptions

        chip, options = self._executor.device.chip, SamplerOptions(**given)
        check_options(options, self._native, self._refused_options)
        check_rep_delay(options.execution.rep_delay, chip.backend)
        heaviest = self._native[self._loads.index(max(self._loads))]
        broadcasts.require_fit(heaviest, self.settings.most_rounds)
        costs, parts, limits = [cost.under(options) for cost in self._costs], [], []
        for group, cost in zip(self._groups, costs, strict=True):
            for shots in cost.require_split(self.settings.shots or 0):
                parts.append(SamplerJob(shots, circuits=group if len(costs) > 1 else None))
                limits.append(cost.time_limit(shots, options))
        if len(parts) > hardware.MAX_JOBS:
            raise TooLargeError(
                f"under IBM's cap on classical broadcasts this takes {len(parts)} jobs, and the "
                f"limit is {hardware.MAX_JOBS}. Use fewer rounds, or circuits without feed-forward."
            )
        options.max_execution_time = max(limits)
        hardware.check_native(self.circuits, chip)
        say(f"Submitting {self._text(costs)}.")
        stored = options.model_dump(mode="json", exclude={"simulator"})
        registers = [[register.name for register in circuit.cregs] for circuit in self.circuits]
        digest = self._digest() if len(parts) > 1 else None
        job = self._job("", self.settings, None, parts, registers, None, stored, record, digest)
        self._send_parts(job, parts, stored)
        return job

    def _send_parts(
        self, job: ExperimentJob[Any, Any], parts: Sequence[SamplerJob], options: Mapping[str, Any]
    ) -> None:
        """Send the Sampler's jobs one by one.

        The record is written after each, so that an interruption loses no job that is paid for.
        """
        backend, sent, recorded = self._executor.device.chip.backend, dict[str, Any](), False
        find_earlier = job._find or sent.get
        job._find = lambda job_id: sent.get(job_id) or find_earlier(job_id)
        try:
            for part in parts:
                circuits = [self.circuits[index] for index in part.indices(self.settings)]
                with unbroken("the job that is being sent is recorded"):
                    handle = hardware.submit_to_hardware(backend, circuits, part.shots, options)
                    part.job_id, part.ending = str(handle.job_id()), None
                    sent[part.job_id] = handle
                    job.job_id = job.job_id or part.job_id
                    job.path = job.path or default_path(part.job_id)
                    say(f"Submitted job {part.job_id}.")
                    recorded = job.keep()
        finally:
            collect = f"qgvl {self._command} --collect"
            if recorded:
                collect += f" {shlex.quote(str(job.path))}"
                say(f"Recorded it. To get its result later, use load_job or: {collect}")
            elif sent:
                job.path = None
                say(f"Keep this record in a file, for {collect}:\n{job.record()}")

    def _text(self, costs: Sequence[hardware.QpuCost]) -> str:
        settings, count, shots = self.settings, len(self._native), self.settings.shots
        place = f"on qubits {', '.join(map(str, settings.qubits))} of {settings.backend}"
        if shots is None:
            return f"an exact run {place}"
        text = f"{count} circuits of {shots} shots each ({count * shots} shots in all) {place}"
        if not costs:
            return text
        if (taken := costs[0].taken(shots)) > shots:
            text += f", which twirling rounds up to at most {taken} each"
        seconds = sum(cost.total_seconds(shots) for cost in costs)
        text += f", an estimated {hardware.time_text(seconds)} of QPU time"
        splits = [len(cost.split(shots)) for cost in costs]
        if (jobs := sum(splits)) > hardware.MAX_JOBS or 0 in splits or max(self._loads) > 1:
            text += ", which is too much to submit"
        elif jobs > 1:
            text += f", split into {jobs} jobs to keep IBM's limits"
        return text

    def __repr__(self) -> str:
        return self._text(self._costs if self._simulate is None else ())
