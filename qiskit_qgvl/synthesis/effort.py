"""The work that a numerical search may do.

No clock is read. A search counts its evaluations and charges each by a formula for its time, so a
seed gives the same circuits on any machine, however busy.
"""

from __future__ import annotations

import contextlib
from collections.abc import Iterator
from dataclasses import dataclass, field

from qiskit_qgvl.support.progress import Progress
from qiskit_qgvl.support.resources import blas_threads
from qiskit_qgvl.support.stopping import Watch


@dataclass
class Effort:
    """An allowance of work, in units that take roughly a second.

    Attributes:
        total: The whole allowance.
        watch: Is told of the progress. Once it has stopped the search, no work is left.
        stage: What is being done, for the reports.
        fidelity: The best so far, for the reports.
        spent: The work that has been done.
        whole: The allowance of which this is a part, and which then makes the reports.
    """

    total: float
    watch: Watch = field(default_factory=Watch)
    stage: str = "fitting circuits"
    fidelity: float | None = None
    spent: float = 0.0
    whole: Effort | None = None
    _reported: Progress | None = None

    @property
    def stopped(self) -> bool:
        """Whether the user has stopped the search."""
        return self.watch.stopped

    @property
    def left(self) -> float:
        """The work that remains."""
        return 0.0 if self.stopped else max(0.0, self.total - self.spent)

    def part(self, fraction: float) -> Effort:
        """Return a fraction of the total, whose work counts here too."""
        return Effort(fraction * self.total, self.watch, whole=self)

    @contextlib.contextmanager
    def running(self) -> Iterator[None]:
        """Run a search on one BLAS thread, and report 100 % when it ends."""
        with blas_threads(0):
            self.announce(self.stage)
            yield
        self._report(100)

    def announce(self, stage: str) -> None:
        """Report what is being done now."""
        self.stage = stage
        self.spend(0.0)

    def spend(self, work: float) -> None:
        """Count some work, and report the progress if that has changed."""
        self.spent += work
        if self.whole is not None:
            self.whole.spend(work)
        else:
            self._report(min(99, int(100 * self.spent / self.total)))

    def _report(self, percent: int) -> None:
        progress = Progress(self.stage, percent, 100, self.fidelity)
        if progress != self._reported:
            self._reported = progress
            self.watch(progress)
