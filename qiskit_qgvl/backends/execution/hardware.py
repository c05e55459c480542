"""IBM's Sampler: what circuits cost there, how they fit into jobs, sending one, and its counts.

The QPU time of a job with ``s`` shots of each of ``c`` circuits is estimated as::

    2 s + s * (busy + c * rep_delay)

where ``busy`` is the sum of the circuits' durations, each with the reset that starts it. IBM allows
a job 10 million executions and 3 hours. Past that, the shots are divided among several jobs.
"""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, Self

from qiskit import QuantumCircuit

from qiskit_qgvl.backends.estimates import Counts
from qiskit_qgvl.devices.device import Device
from qiskit_qgvl.devices.names import ibm_errors
from qiskit_qgvl.devices.schedule import end_of, schedule, tick
from qiskit_qgvl.support.resources import TooLargeError

MAX_EXECUTIONS = 10_000_000
MAX_SECONDS = 3 * 3600
# More jobs than this are days of QPU time, and most likely a slip.
MAX_JOBS = 20
# About what it takes to load a job into the control electronics.
_OVERHEAD_SECONDS = 2.0
# IBM cancels a job that runs out of time and still charges for it. So a job is planned for this
# fraction of the limit at most, and may run twice as long as estimated and some minutes more.
_PLANNED_FRACTION = 2 / 3
_GRACE_SECONDS = 300
# Unless the user fixes it, twirling rounds a circuit's shots up by less than this.
_TWIRLED_SHOTS = 64


def time_text(seconds: float) -> str:
    """Write a time in seconds, minutes or hours."""
    if seconds < 100:
        return f"{seconds:.0f} s"
    return f"{seconds / 60:.1f} minutes" if seconds < 6000 else f"{seconds / 3600:.1f} hours"


class QpuCost(NamedTuple):
    """The cost of running some circuits.

    Attributes:
        circuits: Their number.
        busy: The seconds of one shot of each, with the resets that start them.
        rep_delay: The pause before each shot, in seconds.
        twirling: The Sampler's twirling options, if it twirls.
    """

    circuits: int
    busy: float
    rep_delay: float
    twirling: Any = None

    @classmethod
    def of(cls, circuits: Sequence[QuantumCircuit], device: Device) -> Self:
        """Return the cost of native circuits under the Sampler's default options."""
        reset = max(device.stated("reset", (wire,))[1] for wire in range(device.width))
        ticks = sum(end_of(schedule(circuit, device)) for circuit in circuits)
        return cls(len(circuits), ticks * tick(device) + len(circuits) * reset, device.rep_delay)

    def under(self, options: Any) -> Self:
        """Return the cost under the ``SamplerOptions`` that change it: the pause and twirling."""
        cost, twirling = self, options.twirling
        if options.execution.rep_delay is not None:
            cost = cost._replace(rep_delay=options.execution.rep_delay)
        if twirling.enable_gates or twirling.enable_measure:
            cost = cost._replace(twirling=twirling)
        return cost

    def taken(self, shots: int) -> int:
        """Return the most shots that the Sampler takes when it is asked for ``shots``."""
        if self.twirling is None:
            return shots
        sizes = self.twirling.num_randomizations, self.twirling.shots_per_randomization
        fixed = [int(size) for size in sizes if size != "auto"]
        return math.prod(fixed) if len(fixed) == 2 else shots + max(fixed, default=_TWIRLED_SHOTS)

    def seconds(self, shots: int) -> float:
        """Return the QPU time of one job with so many shots of each circuit."""
        return _OVERHEAD_SECONDS + self.taken(shots) * (self.busy + self.circuits * self.rep_delay)

    def time_limit(self, shots: int, options: Any) -> int:
        """Return that job's ``max_execution_time``: the one in the options, or a generous one.

        Raises:
            ValueError: If the job would not end within the limit in the options.
        """
        needed = self.seconds(shots)
        limit = options.max_execution_time or options.environment.max_execution_time
        if limit and limit < needed:
            raise ValueError(
                f"max_execution_time is {limit} s, and a job needs about {needed:.0f} s. IBM "
                "would stop it and charge for it, so raise the limit or use fewer shots."
            )
        return limit or min(MAX_SECONDS, math.ceil(2 * needed) + _GRACE_SECONDS)

    def split(self, shots: int) -> list[int]:
        """Return the shots of each of the fewest jobs that keep IBM's limits, or no job.

        Every job holds all these circuits. So a drift between jobs hits a code and its baseline
        alike, and the jobs that did run give a result even if another did not. If it would
        take more than 20 jobs, the list is empty.
        """
        for count in range(1, min(shots, MAX_JOBS) + 1):
            most = math.ceil(shots / count)
            if (
                self.circuits * self.taken(most) <= MAX_EXECUTIONS
                and self.seconds(most) <= _PLANNED_FRACTION * MAX_SECONDS
            ):
                return [(shots + index) // count for index in range(count)]
        return []

    def total_seconds(self, shots: int) -> float:
        """Return the QPU time of all those jobs."""
        return sum(map(self.seconds, self.split(shots) or [shots]))

    def require_split(self, shots: int) -> list[int]:
        """Return ``split``, or refuse what is too much for it or what twirling would cut short."""
        if self.taken(shots) < shots:
            raise ValueError(
                "the Sampler's twirling.num_randomizations times twirling.shots_per_randomization "
                f"is {self.taken(shots)}, under the {shots} shots. Leave one of them at 'auto'."
            )
        if jobs := self.split(shots):
            return jobs
        raise TooLargeError(
            f"{self.circuits} circuits of {self.taken(shots)} shots take about "
            f"{time_text(self.seconds(shots))} of QPU time. IBM allows a job {MAX_EXECUTIONS:,} "
            f"executions and {MAX_SECONDS // 3600} hours, and they cannot be split into "
            f"{MAX_JOBS} such jobs or fewer. Use fewer shots, rounds or a shorter delay."
        )


class LostJobError(OSError):
    """A job has ended without data, so asking for it again is of no use."""


def check_native(circuits: Sequence[QuantumCircuit], chip: Device) -> None:
    """Refuse what the device would refuse only after the queue, since the Sampler does not."""
    from qiskit_ibm_runtime.utils.validations import validate_isa_circuits

    with ibm_errors(f"run the circuits on {chip.name}"):
        validate_isa_circuits(circuits, chip.calibration)
    least = chip.calibration.min_length
    delays = (item.operation for circuit in circuits for item in circuit.get_instructions("delay"))
    if (shortest := min((d.duration for d in delays if d.unit == "dt"), default=least)) < least:
        raise ValueError(
            f"the circuits have a delay of {shortest} dt, and {chip.name} takes none under {least}"
        )


def submit_to_hardware(
    backend: Any, circuits: Sequence[QuantumCircuit], shots: int, options: Mapping[str, Any]
) -> Any:
    """Send circuits to an IBM device as one job of its Sampler."""
    import qiskit_ibm_runtime

    with ibm_errors(f"submit the job to {backend.name}"):
        sampler = qiskit_ibm_runtime.Sampler(mode=backend, options=dict(options))
        return sampler.run(list(circuits), shots=shots)


def _result(job: Any) -> Any:
    """Wait for a Sampler's job, and return its result or say why it has none."""
    from qiskit_ibm_runtime import exceptions as ibm

    causes = {
        ibm.RuntimeJobMaxTimeoutError: "it ran past its max_execution_time and was stopped ({})",
        ibm.RuntimeJobFailureError: "it failed ({})",
        ibm.RuntimeInvalidStateError: "it was cancelled",
    }
    action, cause = f"get the result of job {job.job_id()}", "it ended without data"
    with ibm_errors(action):
        try:
            if result := job.result():
                return result
        except tuple(causes) as error:
            text = next(text for kind, text in causes.items() if isinstance(error, kind))
            cause = text.format(error.message.removeprefix("Unable to retrieve job result. "))
    raise LostJobError(f"could not {action}: {cause}")


def hardware_counts(job: Any, registers: Sequence[Sequence[str]] = ()) -> list[Counts]:
    """Wait for a job on hardware and return each circuit's counts, over all its classical bits.

    Args:
        job: The Sampler's job.
        registers: The names of each circuit's registers in their order, which a result need not
            keep. By default it is taken to.

    Raises:
        LostJobError: If the job has ended without data.
        ValueError: If the job lacks one of the registers.
    """
    found = []
    for index, part in enumerate(_result(job)):
        names = list(registers[index] if index < len(registers) else part.data)
        if missing := [name for name in names if name not in part.data]:
            raise ValueError(f"job {job.job_id()} is another experiment: it lacks {missing[0]!r}")
        if not names or not part.data[names[0]].num_shots:
            raise LostJobError(
                f"could not get the result of job {job.job_id()}: circuit {index} has no shots"
            )
        found.append(part.join_data(names).get_int_counts())
    return found
