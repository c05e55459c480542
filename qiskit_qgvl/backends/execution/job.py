"""A submitted experiment of any kind: waiting for its counts, and keeping them in its record."""

from __future__ import annotations

import collections
import json
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, Generic, Self, TypeVar

import numpy as np

from qiskit_qgvl.backends.estimates import Counts
from qiskit_qgvl.backends.execution.hardware import LostJobError, hardware_counts
from qiskit_qgvl.backends.execution.options import TWIRLED_READOUT, caveats_of, flattened
from qiskit_qgvl.backends.execution.record import (
    FORMAT,
    FORMAT_VERSION,
    LOCAL,
    JobSettings,
    read_fields,
    stored_fields,
)
from qiskit_qgvl.devices.names import MOCK
from qiskit_qgvl.support import checks
from qiskit_qgvl.support.files import StrPath, atomic_write
from qiskit_qgvl.support.warning import say, warn

_COLLECTED = "collected"
# Larger counts are not exact as floats, and no job comes near them.
_MAX_COUNT = 2**53

SettingsT = TypeVar("SettingsT", bound=JobSettings)
ResultT = TypeVar("ResultT")


@dataclass
class SamplerJob:
    """One job of IBM's Sampler, which runs some or all circuits for some or all of the shots.

    A record lists them under ``shares``.

    Attributes:
        shots: The shots of each circuit.
        job_id: IBM's id, or None if it was never submitted.
        ending: None while its counts are awaited; then "collected", or why there are none.
        circuits: The indices of its circuits in the experiment, or None for all.
    """

    shots: int
    job_id: str | None = None
    ending: str | None = None
    circuits: tuple[int, ...] | None = None

    @property
    def lost(self) -> bool:
        """Whether it was never submitted, or is known to have ended without data."""
        return self.job_id is None or self.ending not in (None, _COLLECTED)

    def indices(self, settings: JobSettings) -> Sequence[int]:
        """Return the indices of its circuits in an experiment with these settings."""
        return range(settings.num_circuits) if self.circuits is None else self.circuits


@dataclass(eq=False, repr=False)
class ExperimentJob(Generic[SettingsT, ResultT]):
    """A submitted experiment, which on hardware stands for one or more jobs of IBM's Sampler.

    A kind of experiment gives its name in a record as ``kind``, the class of its settings as
    ``_settings_type``, and the way from counts to a result as ``_read``.

    Attributes:
        job_id: The job's id. On hardware it is IBM's, that of the first job if there are several.
        settings: What was submitted.
        sampler_options: On hardware, the options of the Sampler.
        path: The record that is kept up to date as counts arrive, or None.
    """

    kind: ClassVar[str]
    _settings_type: ClassVar[type[Any]]

    job_id: str
    settings: SettingsT
    _counts: Sequence[Counts] | None = None
    _parts: list[SamplerJob] = field(default_factory=list)
    _registers: Sequence[Sequence[str]] = ()
    _find: Callable[[str], Any] | None = None
    sampler_options: Mapping[str, Any] | None = None
    path: StrPath | None = None
    _digest: str | None = None

    def _read(self, settings: SettingsT, counts: Sequence[Counts], caveats: list[str]) -> ResultT:
        """Return the result of each circuit's counts.

        Args:
            settings: The job's, with the number of shots that did run.
            counts: One for each circuit, none of them empty.
            caveats: What the result must say about the way in which the job ran.
        """
        raise NotImplementedError

    @property
    def job_ids(self) -> list[str]:
        """The ids of all the jobs that IBM was sent, which for a simulation are none."""
        return [part.job_id for part in self._parts if part.job_id]

    @property
    def finished(self) -> bool:
        """Whether the counts are here, so that ``result`` needs no account and does not wait."""
        return all(part.ending for part in self._parts if part.job_id)

    def result(self) -> ResultT:
        """Wait for the job to end.

        Returns:
            What the experiment's own function returns, such as a ``MemoryResult``. Where only some
            of several jobs gave data, the result has their shots or their rounds, and says so.

        Raises:
            OSError: If IBM cannot be reached, or the jobs that gave data lack circuits that the
                result needs. The plan's ``resubmit`` sends those again.
            ValueError: If the counts give no result, as when post-selection keeps no shot.
        """
        if not self.finished:
            self._collect()
        options = flattened(self.sampler_options)
        settings, counts, caveats = self._arrived()
        if settings.backend.startswith(MOCK):
            caveats.append(f"{settings.backend} returns random data, so this is no measurement")
        if options.get(TWIRLED_READOUT):
            settings = settings.with_symmetric_readout()
        return self._read(settings, counts, caveats + caveats_of(options))

    def _arrived(self) -> tuple[SettingsT, Sequence[Counts], list[str]]:
        """Return the settings and the counts of what did run, and caveats on what did not."""
        asked, counts, caveats = self.settings, self._counts or [], list[str]()
        if not self._parts:
            _require_counts(counts, asked.num_circuits, self.job_id)
            return asked, counts, caveats
        lost = [part.ending or "one was not submitted" for part in self._parts if part.lost]
        causes = f"Of {len(self._parts)} jobs: {'; '.join(lost)}"
        settings = asked
        if not all(counts):
            caveats.append(f"only {sum(map(bool, counts))} of the {len(counts)} circuits were run")
            if (whole := asked.narrowed_to(counts)) is None:
                raise OSError(
                    f"{caveats[0]}, which gives no result. {causes}. The counts that arrived are "
                    "kept, and plan.resubmit(job) sends the rest again."
                )
            settings, counts = whole
            caveats[0] += ", so some numbers of rounds are left out"
        settings = replace(settings, shots=int(min(sum(c.values()) for c in counts)))
        if lost:
            if (settings.shots or 0) < (asked.shots or 0):
                caveats.append(f"only {settings.shots} of the {asked.shots} shots were run")
            warn(". ".join([*caveats, causes, "plan.resubmit(job) sends the rest again."]))
        return settings, counts, caveats

    def _collect(self) -> None:
        """Add up the counts of the Sampler's jobs, and write the record as each arrives.

        A job without data is marked as lost only once another has given some. Until then the
        record stays as it is, and a later call asks again.
        """
        assert self._find is not None
        say(f"Waiting for job {self.job_id} on {self.settings.backend}. Ctrl-C leaves it running.")
        lost = []
        for part in self._parts:
            if part.job_id is None or part.ending:
                continue
            indices = part.indices(self.settings)
            registers = [self._registers[index] for index in indices if self._registers]
            try:
                found = hardware_counts(self._find(part.job_id), registers)
            except LostJobError as error:
                lost.append((part, str(error)))
                continue
            _require_counts(found, len(indices), part.job_id)
            earlier = self._counts or [{}] * self.settings.num_circuits
            totals = list(map(collections.Counter, earlier))
            for index, counts in zip(indices, found, strict=True):
                totals[index].update(counts)
            self._counts, part.ending = totals, _COLLECTED
            self.keep()
        if self._counts is None:
            raise OSError("; ".join(cause for _, cause in lost))
        for part, cause in lost:
            part.ending = cause
            self.keep()

    def record(self) -> str:
        """Return the JSON text that ``save`` writes."""
        content = {
            "format": FORMAT.format(self.kind),
            "version": FORMAT_VERSION,
            "job_id": self.job_id,
            "settings": stored_fields(self.settings),
            "sampler_options": self.sampler_options,
            "shares": list(map(stored_fields, self._parts)),
            "digest": self._digest,
            "registers": self._registers,
            "counts": self._counts,
        }
        return json.dumps(content, default=np.ndarray.tolist)

    def save(self, path: StrPath) -> None:
        """Write the record that ``load_job`` reads. Once ``finished``, it also keeps the counts.

        Args:
            path: The file, which is replaced only when the new one is whole.

        Raises:
            OSError: If it cannot be written.
        """
        with atomic_write(path) as file:
            file.write(self.record().encode() + b"\n")

    def keep(self) -> bool:
        """Save the record to ``path``, if there is one.

        A failure is reported on standard error and not raised, since it must not cost the job.

        Returns:
            False if the record could not be written.
        """
        try:
            if self.path is not None:
                self.save(self.path)
        except OSError as error:
            cause = error.strerror or error
            say(f"warning: could not record job {self.job_id} in {self.path}: {cause}")
            return False
        return True

    @classmethod
    def from_record(cls, record: Mapping[str, Any], find: Callable[[str], Any]) -> Self:
        """Rebuild a job. ``load_job`` does this for a file, whatever its kind of experiment.

        Args:
            record: The parsed text of ``record()``, from this release or an earlier one.
            find: Returns IBM's job of an id. It is called only by ``result``.

        Returns:
            The job, with any counts that the record holds.

        Raises:
            KeyError: If the record lacks an entry.
            TypeError: If an entry has the wrong type.
            ValueError: If an entry is out of its range, or the entries do not fit together.
        """
        job_id = str(record["job_id"])
        settings = read_fields(cls._settings_type, record["settings"])
        if settings.backend.startswith(MOCK):
            settings = replace(settings, simulated=True)
        counts = record["counts"]
        if counts is not None:
            counts = [_read_counts(found, exact=not settings.shots) for found in counts]
        parts = [read_fields(SamplerJob, part) for part in record.get("shares", ())]
        if not (parts or job_id.startswith(LOCAL)):
            # A record of version 1 stands for one job, and has no list of them.
            ending = None if counts is None else _COLLECTED
            parts = [SamplerJob(settings.shots or 0, job_id, ending)]
        registers = [list(map(str, names)) for names in record.get("registers", ())]
        options = record.get("sampler_options")
        job = cls(job_id, settings, counts, parts, registers, find, options and dict(options))
        job._digest = record.get("digest")
        job._check_parts()
        return job

    def _check_parts(self) -> None:
        """Refuse a record whose jobs or counts do not match the experiment's circuits."""
        everything, counts = set(range(self.settings.num_circuits)), self._counts or []
        planned, collected = set[int](), set[int]()
        for part in self._parts:
            planned.update(part.indices(self.settings))
            if part.ending == _COLLECTED:
                collected.update(part.indices(self.settings))
        if self._parts and planned != everything:
            raise ValueError("its jobs do not hold the circuits of its experiment")
        if len(self._registers) not in (0, len(everything)):
            raise ValueError("its registers are not those of its circuits")
        if self._counts is not None or self.finished:
            present = {index for index, found in enumerate(counts) if found}
            if len(counts) != len(everything) or present != (collected or everything):
                raise ValueError(_mismatch(counts, len(everything), self.job_id))

    def __repr__(self) -> str:
        settings = self.settings
        return (
            f"<{type(self).__name__} {self.job_id} on {settings.backend}: "
            f"{settings.num_circuits} circuits of {settings.shots} shots>"
        )


def _mismatch(counts: Sequence[Counts], expected: int, job_id: str) -> str:
    return (
        f"job {job_id} holds counts for {sum(map(bool, counts))} circuits, and this experiment "
        f"has {expected}"
    )


def _require_counts(counts: Sequence[Counts], expected: int, job_id: str) -> None:
    if len(counts) != expected or not all(counts):
        raise ValueError(_mismatch(counts, expected, job_id))


def _read_counts(stored: Mapping[str, Any], *, exact: bool) -> Counts:
    outcomes = [checks.integer("an outcome", int(outcome)) for outcome in stored]
    if exact:
        values = [checks.positive("a count", p) for p in stored.values()]
    else:
        values = [
            checks.integer("a count", n, minimum=1, maximum=_MAX_COUNT) for n in stored.values()
        ]
    return dict(zip(outcomes, values, strict=True))
