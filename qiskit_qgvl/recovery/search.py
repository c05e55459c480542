"""The one driver of the optimal recovery.

Every objective is solved in rounds. A round fixes the objective's Lagrange multipliers, which
leaves an independent problem ``max Tr(X† C X)`` in each block, and gives those to the kernel,
``ascent.climb``. What comes back is a recovery and, from the dual, a value that none exceeds. The
objective keeps the best of both, and chooses the multipliers of the next round.

=========================  ===========================  ================================
objective                  multipliers                  class
=========================  ===========================  ================================
mean fidelity              none                         ``mean.MeanSearch``
the same, block by block   none                         ``mean.StreamedSearch``
post-selected fidelity     one, for the acceptance      ``acceptance.AcceptanceSearch``
worst state or noise       a weight for each case       ``worst_case.WorstCaseSearch``
=========================  ===========================  ================================

``RecoverySearch`` holds all that they have in common: the limit on steps, the history, progress
reports, stopping early, and the certificate, which its ``solve`` writes.
"""

import abc
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from qiskit_qgvl.core.linalg import Array
from qiskit_qgvl.recovery.ascent import BlockAscent, climb
from qiskit_qgvl.recovery.problem import Blocks, Problem
from qiskit_qgvl.recovery.table import Recovery
from qiskit_qgvl.support.progress import Callback, Progress, reporter
from qiskit_qgvl.support.resources import blas_threads
from qiskit_qgvl.support.stopping import Watch

_GAP = 8e-7
_RELATIVE_GAP = 1e-4
"""A recovery has converged when its bound is within both of these, the second of its infidelity."""

_ROUNDING = 1e-14  # Of an infidelity that is a difference from 1.

NEGLIGIBLE_GAP = 1e-9
"""A certificate may always lose this much to rounding."""


def allowed_gap(loss: float) -> float:
    """Return how near its bound a recovery with this loss must be to have converged."""
    return min(_GAP, _RELATIVE_GAP * loss)


def certified(distance: float, best: str = "recovery") -> str:
    """Return the stop reason of a result that is proven to be this near the best one."""
    return f"certified within {distance:.1e} of the best {best}"


class WorstCase(NamedTuple):
    """The figures of a worst-case objective.

    Attributes:
        fidelity: The fidelity in the worst case.
        bound: A worst-case fidelity that no recovery exceeds.
        weights: For the worst noise, those of the mixture of its parts that proves the bound.
    """

    fidelity: float
    bound: float
    weights: tuple[float, ...]


@dataclass(frozen=True, eq=False)
class Solution:
    """The best recovery that a search found. Its figures mean what those of a ``Model`` do.

    With a ``worst_case``, the ``infidelity`` is still the mean and the ``bound`` is left at 1.
    """

    recovery: Recovery = field(repr=False)
    infidelity: float
    bound: float
    history: tuple[float, ...] = field(repr=False)
    converged: bool
    stop_reason: str
    acceptance: float = 1.0
    worst_case: WorstCase | None = None

    @property
    def fidelity(self) -> float:
        """The mean fidelity."""
        return 1 - self.infidelity

    @property
    def isometry(self) -> Array:
        """The recovery as a network's dense layer, built on each request."""
        return self.recovery.isometry()


class Outcome(NamedTuple):
    """What an objective has reached when its rounds end, in units of its loss.

    Attributes:
        recovery: The best recovery.
        loss: Its loss.
        gap: How much of that loss another recovery might avoid, in exact arithmetic.
        rounding: How much more rounding might hide.
        allowed: The gap that counts as converged.
        acceptance: The fraction of runs that it keeps.
    """

    recovery: Recovery
    loss: float
    gap: float
    rounding: float
    allowed: float
    acceptance: float = 1.0


class RecoverySearch(abc.ABC):
    """One run of the driver. A subclass is an objective: it has ``_rounds`` and an ``_outcome``.

    Args:
        problem: The source of the blocks.
        start: A recovery to go on from. The result is no worse.
        max_steps: The most steps of the kernel, or None for the objective's default.
        report: Gets a ``Progress`` after each step, and may raise ``StopIteration``.
        stage: What those reports call the work.
    """

    _default_steps = 50_000  # Over all rounds. They grow as one over the root of the error rate.
    _copies: int  # Of the blocks, allowed for in memory.
    _best = "recovery"

    def __init__(
        self,
        problem: Problem,
        start: Recovery | None = None,
        max_steps: int | None = None,
        report: Callback | None = None,
        stage: str = "training",
    ) -> None:
        self._problem, self._start = problem, start
        self._report, self._stage = reporter(report), stage
        self._max_steps = self._default_steps if max_steps is None else max_steps
        self._out_of_steps = self._max_steps == 0
        self._history: list[float] = []
        self._watch = Watch(report)
        # A mean infidelity is this multiple of an entanglement infidelity.
        self._scale = problem.d / (problem.d + 1)

    def _blocks(self) -> list[Blocks]:
        """Return the blocks that are held throughout."""
        return self._problem.blocks(self._copies)

    @abc.abstractmethod
    def _begin(self) -> None:
        """Find a first recovery. There is nothing to return before this ends."""

    @abc.abstractmethod
    def _rounds(self) -> None:
        """Improve the recovery and the bound. An interrupt at any point must leave both valid."""

    @abc.abstractmethod
    def _outcome(self) -> Outcome:
        """Return what the rounds have reached."""

    def _standing(self, round_loss: float) -> tuple[float, float]:
        """Return the objective's best loss and its acceptance, in a round that has this loss."""
        return round_loss, 1.0

    @property
    def _steps_left(self) -> int:
        return self._max_steps - len(self._history)

    def _count_step(self, round_loss: float) -> None:
        loss, acceptance = self._standing(round_loss)
        fidelity = min(1.0, max(0.0, 1 - self._scale * loss))
        self._history.append(fidelity)
        self._out_of_steps = self._steps_left <= 0
        self._report(Progress(self._stage, len(self._history), None, fidelity, acceptance))

    def _climb(
        self,
        ascents: Sequence[BlockAscent],
        allowed: Callable[[float], float],
        max_steps: int,
        *,
        polish: bool = True,
    ) -> None:
        """Run the kernel for one round, within the steps that the search has left."""
        climb(ascents, allowed, min(max_steps, self._steps_left), self._count_step, polish=polish)

    def solve(self) -> Solution:
        """Run the search, and return its recovery with a certificate.

        Ctrl-C, or ``StopIteration`` from the callback, ends it with the best recovery so far. The
        bound holds however it ends.

        Raises:
            TooLargeError: If the blocks would not fit in memory.
        """
        self._groups = self._blocks()
        sides = [blocks.choi.shape[1] for blocks in self._groups]
        with blas_threads(max(sides, default=self._problem.block_side)):
            self._begin()
            with self._watch:
                self._rounds()
            found = self._outcome()
        infidelity = self._scale * found.loss
        # No fidelity is above 1, which is the better bound where rounding hides too much.
        distance = min(infidelity + _ROUNDING, self._scale * (found.gap + found.rounding))
        beyond_rounding = min(found.loss, found.gap + max(0.0, found.rounding - NEGLIGIBLE_GAP))
        converged = not self._watch.stopped and beyond_rounding <= found.allowed
        if converged:
            reason = certified(distance, self._best)
        elif self._watch.reason is not None:
            reason = self._watch.reason
        elif self._out_of_steps:
            reason = f"reached max_steps = {self._max_steps}"
        elif found.gap <= found.allowed:
            reason = f"rounding keeps the bound {distance:.1e} above the fidelity"
        else:
            reason = f"stalled {distance:.1e} below the bound"
        if self._history:
            self._history[-1] = 1 - infidelity
        bound, history = min(1.0, 1 - (infidelity - distance)), tuple(self._history)
        return Solution(
            found.recovery, infidelity, bound, history, converged, reason, found.acceptance
        )
