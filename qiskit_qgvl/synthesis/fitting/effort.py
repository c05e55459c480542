"""The work that a search may do. It is counted in evaluations, so that a seed always repeats."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator
from dataclasses import dataclass, field

from qiskit_qgvl.support.progress import Progress
from qiskit_qgvl.support.resources import blas_threads
from qiskit_qgvl.support.stopping import Watch
from qiskit_qgvl.synthesis.fitting.ansatz import Ansatz
from qiskit_qgvl.synthesis.fitting.task import FitTask

_ALWAYS_ALLOWED = 150
"""The evaluations that a descent gets even with no work left, to give a usable result."""


def _cost(task: FitTask, ansatz: Ansatz) -> float:
    """Return the work of one evaluation and one step of descent, in seconds as once measured."""
    blocks, size = len(ansatz.pairs), task.states.size
    if task.on_amplitudes:
        joint = 90 + 4 ** (task.waiting + task.outputs) / 30 if task.waiting else 0
        each = 2.0 ** (task.width + task.inputs) / 160 + blocks / 40
        return 1.2e-6 * (70 + joint + blocks * (2 + each / (3.5 if task.real else 1)))
    coupled = 300 + size / 4 if task.waiting and task.factors is None else 0
    return 1e-6 * (70 + coupled + blocks * (6 + size / 220 + blocks / 40))


@dataclass
class Effort:
    """An allowance of work, in units that take roughly a second.

    It reports ``stage`` and ``fidelity`` to ``watch``, and has no work left once the user has
    stopped that. A part of another allowance leaves the reports to that ``whole``.
    """

    total: float
    watch: Watch = field(default_factory=Watch)
    stage: str = "fitting circuits"
    fidelity: float | None = None
    spent: float = 0.0
    whole: Effort | None = None
    _reported: tuple[str, int] | None = None

    @property
    def stopped(self) -> bool:
        """Whether the user has stopped the search."""
        return self.watch.stopped

    @property
    def left(self) -> float:
        """The work that remains."""
        return 0.0 if self.stopped else max(0.0, self.total - self.spent)

    def part(self, share: float) -> Effort:
        """Return a share of the total, whose work counts here too."""
        return Effort(share * self.total, self.watch, whole=self)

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

    def allowed(self, task: FitTask, ansatz: Ansatz, calls: int) -> int:
        """Return ``calls``, or fewer if the work that is left does not pay for them."""
        return min(calls, max(_ALWAYS_ALLOWED, int(self.left / _cost(task, ansatz))))

    def charge(self, task: FitTask, ansatz: Ansatz, calls: int) -> None:
        """Count ``calls`` evaluations of an ansatz."""
        # The edit that comes before a descent is always chosen with the slower kernel.
        edit = 6e-4 + 7e-9 * task.states.size * len(ansatz.pairs) if task.on_amplitudes else 0
        self.spend(calls * _cost(task, ansatz) + edit)

    def spend(self, work: float) -> None:
        """Count some work."""
        self.spent += work
        if self.whole is not None:
            self.whole.spend(work)
        else:
            self._report(min(99, int(100 * self.spent / self.total)))

    def _report(self, percent: int) -> None:
        if self._reported != (self.stage, percent):
            self._reported = (self.stage, percent)
            self.watch(Progress(self.stage, percent, 100, self.fidelity))
