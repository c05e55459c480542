"""Tomography as a plan, as a job and as a file. A saved result is the record of its job."""

from collections.abc import Sequence
from dataclasses import replace

from qiskit_qgvl.backends.estimates import Counts, tally
from qiskit_qgvl.backends.execution.job import ExperimentJob
from qiskit_qgvl.backends.execution.options import UNSTAGGERED_DECOUPLING
from qiskit_qgvl.backends.execution.plan import ExperimentPlan
from qiskit_qgvl.backends.tomography.result import TomographyResult
from qiskit_qgvl.backends.tomography.settings import TomographySettings

# A lower exact probability is rounding.
_NOTHING_KEPT = 1e-12


class TomographyJob(ExperimentJob[TomographySettings, TomographyResult]):
    """Submitted tomography, whose ``result()`` is a ``TomographyResult``."""

    kind = "tomography"
    _settings_type = TomographySettings

    def _read(
        self, settings: TomographySettings, counts: Sequence[Counts], caveats: list[str]
    ) -> TomographyResult:
        tallies = tally(counts, range(settings.sizes[1]), settings.flags)
        kept = tallies[..., 0].sum()
        if kept < _NOTHING_KEPT:
            discarded = "all runs" if settings.shots is None else f"all {tallies.sum()}"
            raise ValueError(
                f"tomography kept no shot: {discarded} were discarded. Use more shots, a shorter "
                "wait, or circuits with a higher acceptance."
            )
        if UNSTAGGERED_DECOUPLING in (*settings.caveats, *caveats):
            caveats = [*caveats, "the exact channel lacks the Sampler's pulses"]
        listed = settings.plain() | {
            "job_id": self.job_id if self.job_ids else None,
            "caveats": [*settings.caveats, *caveats],
        }
        # The result needs the job only to write its record, and so without its account.
        record = replace(self, _find=None, path=None)
        result = TomographyResult(listed, settings, tallies, record)
        if result.ptm[0, 0] <= 0:
            raise ValueError(
                f"tomography kept only {kept} shots, and none of a basis state, so its acceptance "
                "is 0. Use more shots, or circuits with a higher acceptance."
            )
        return result


class TomographyPlan(ExperimentPlan[TomographySettings, TomographyJob]):
    """Tomography that is ready to submit. ``plan_tomography`` makes one."""

    _job = TomographyJob
