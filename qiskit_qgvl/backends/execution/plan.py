"""An experiment of any kind that is ready to submit: its circuits, its cost, and sending it."""

import functools
import shlex
import uuid
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Generic, TypeVar, cast

from qiskit import QuantumCircuit

from qiskit_qgvl.backends.execution import hardware
from qiskit_qgvl.backends.execution.experiment import Executor
from qiskit_qgvl.backends.execution.job import (
    UNSTAGGERED_DECOUPLING,
    ExperimentJob,
    SamplerJob,
    SettingsT,
)
from qiskit_qgvl.backends.execution.record import LOCAL, check_record, default_path
from qiskit_qgvl.backends.execution.simulation import Simulate
from qiskit_qgvl.support.files import StrPath
from qiskit_qgvl.support.progress import Callback, reporter
from qiskit_qgvl.support.stopping import unbroken
from qiskit_qgvl.support.warning import say, warn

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
    def _cost(self) -> hardware.QpuCost:
        return hardware.QpuCost.of(self._native, self._executor.device)

    @property
    def qpu_seconds(self) -> float | None:
        """The estimated QPU time on hardware, or on the device of a snapshot; else None.

        Each shot takes the device's ``rep_delay``, a reset and its circuit, and each job 2 s more.
        """
        if self._executor.device.kind == "simulator" or self.settings.shots is None:
            return None
        return self._cost.total_seconds(self.settings.shots)

    def submit(
        self,
        *,
        sampler_options: Mapping[str, Any] | None = None,
        callback: Callback | None = None,
        record: StrPath | None = None,
    ) -> JobT:
        """Run the circuits on a simulator, or send them to hardware without waiting.

        On hardware the estimated QPU time is written to standard error first. Past IBM's limits
        for a job, the shots are divided among several, each of which holds every circuit.

        Args:
            sampler_options: Options of IBM's Sampler. By default ``max_execution_time`` is twice
                a job's estimate and five minutes. Prefer ``echo=True`` to the Sampler's dynamical
                decoupling, which pulses all qubits in step.
            callback: Called with a ``Progress``.
            record: The file for ``load_job``. On hardware it is written as soon as IBM has a job,
                by default as ``qgvl-job-ID.json``, and again when the counts arrive.

        Returns:
            The job, whose ``result()`` is the experiment's. A simulated job is finished.

        Raises:
            ValueError: If an option cannot be met, or ``record`` names a file that holds anything
                but a simulated job. Nothing has been sent then.
            TooLargeError: If the shots do not fit into 20 of IBM's jobs.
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

    def _send(self, given: Mapping[str, Any], record: StrPath | None) -> ExperimentJob[Any, Any]:
        """Check all that IBM could refuse, and then send the Sampler's jobs one by one.

        The record is written after each, so that an interruption loses no job that is paid for.
        """
        chip, options = self._executor.device.chip, hardware.read_options(given)
        cost = self._cost.under(options)
        shots = cost.require_split(self.settings.shots or 0)
        options.max_execution_time = cost.time_limit(max(shots), options)
        given = {**given, "max_execution_time": options.max_execution_time}
        hardware.check_native(self.circuits, chip)
        if options.dynamical_decoupling.enable:
            warn(f"{UNSTAGGERED_DECOUPLING}. Use echo=True in its place.")
        say(f"Submitting {self._text(cost)}.")
        stored = options.model_dump(mode="json", exclude={"simulator"})
        registers = [[register.name for register in circuit.cregs] for circuit in self.circuits]
        parts, sent = list(map(SamplerJob, shots)), dict[str, Any]()
        job = self._job("", self.settings, None, parts, registers, sent.get, stored, record)
        recorded = False
        try:
            for part in parts:
                with unbroken("the job that is being sent is recorded"):
                    handle = hardware.submit_to_hardware(
                        chip.backend, self.circuits, part.shots, given
                    )
                    part.job_id = str(handle.job_id())
                    sent[part.job_id] = handle
                    job.job_id = job.job_id or part.job_id
                    job.path = job.path or default_path(job.job_id)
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
        return job

    def _text(self, cost: hardware.QpuCost | None) -> str:
        settings, count, shots = self.settings, len(self._native), self.settings.shots
        place = f"on qubits {', '.join(map(str, settings.qubits))} of {settings.backend}"
        if shots is None:
            return f"an exact run {place}"
        text = f"{count} circuits of {shots} shots each ({count * shots} shots in all) {place}"
        if cost is None:
            return text
        text += f", an estimated {hardware.time_text(cost.total_seconds(shots))} of QPU time"
        if not (jobs := len(cost.split(shots))):
            text += ", which is too much to submit"
        elif jobs > 1:
            text += f", split into {jobs} jobs to keep IBM's limits"
        return text

    def __repr__(self) -> str:
        return self._text(self._cost if self._simulate is None else None)
