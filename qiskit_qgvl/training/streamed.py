"""The best recovery of a code whose blocks do not fit in memory together, one block at a time."""

from dataclasses import replace

import numpy as np

from qiskit_qgvl.core.linalg import Array
from qiskit_qgvl.recovery.ascent import BlockAscent
from qiskit_qgvl.recovery.problem import Blocks, Problem
from qiskit_qgvl.recovery.starts import graded_start, petz_start, warm_start
from qiskit_qgvl.recovery.table import Entries, Recovery
from qiskit_qgvl.support.progress import Callback, Progress
from qiskit_qgvl.support.resources import blas_threads, require_memory
from qiskit_qgvl.support.stopping import Watch, unbroken
from qiskit_qgvl.training.recovery import (
    MAX_STEPS,
    Solution,
    allowed_gap,
    climb,
    described,
    streaming_bytes,
)

_GRADED_STEPS = 2  # On the [[17,1,5]] code under damping, most blocks then need no further step.


class _Stream:
    """The blocks that are done: their part of the recovery, and of its loss and its gap."""

    def __init__(self, problem: Problem, start: Recovery | None) -> None:
        self._problem, self._start = problem, start
        self.table: list[Entries] = []
        self.orbits = problem.orbits()
        self.loss, self.gap, self.rounding = 0.0, 0.0, 2 * problem.leak

    def _starts(self, blocks: Blocks, steps: int) -> list[Array]:
        problem, grades = self._problem, self._problem.grades
        graded = None if grades is None else graded_start(blocks, grades, steps)
        found = [petz_start(blocks) if graded is None else graded]
        if self._start is not None:
            found.append(warm_start(blocks, problem.columns([blocks], self._start)[0]))
        return found

    def solve(self, blocks: Blocks, max_steps: int, *, certify: bool) -> None:
        """Add a block and its like, which may use what the earlier ones left of the allowed gap."""
        orbit, share = self.orbits[len(self.table)], (len(self.table) + 1) / len(self.orbits)
        blocks = replace(blocks, weights=blocks.weights * len(orbit))

        def allowed(loss: float) -> float:
            return min(allowed_gap(self.loss + loss), share * allowed_gap(1.0)) - self.gap

        starts = self._starts(blocks, min(max_steps, _GRADED_STEPS))
        ascent = min((BlockAscent(blocks, start) for start in starts), key=lambda a: a.loss)
        if certify:
            ascent.certify()
            if max_steps and ascent.gap > allowed(ascent.loss):
                # A block that ran out of steps must not make those after it do the same.
                least = allowed_gap(ascent.loss) / len(self.orbits)
                climb([ascent], max_steps, lambda _: None, lambda loss: max(least, allowed(loss)))
        (kraus,) = self._problem.recovery([blocks], [ascent.columns]).table[0].kraus
        self.table.append(Entries(orbit, np.broadcast_to(kraus, (len(orbit), *kraus.shape))))
        self.rounding += ascent.rounding
        self.loss, self.gap = self.loss + ascent.loss, self.gap + ascent.gap


def streamed_recovery(
    problem: Problem, start: Recovery | None, max_steps: int | None, report: Callback
) -> Solution:
    """Return what ``optimal_recovery`` does, with ``max_steps`` for each block.

    Of blocks that are alike, one is solved. After a stop, each remaining block gets the recovery
    that it would have started from.
    """
    what, size = described(problem.side, problem.d), problem.basis.size
    if start is not None and start.basis != problem.basis:
        raise ValueError(
            f"start cannot go with {what} unless it was trained for a noise like this one, "
            "which respects the same stabilizers. Train without a start."
        )
    stream, watch = _Stream(problem, start), Watch(report)
    total = len(stream.orbits)
    require_memory((9 * total * size**2 // 8) * problem.itemsize + streaming_bytes(problem), what)
    turns = problem.in_turn(np.array([orbit[0, 0] // size for orbit in stream.orbits]))
    limit = MAX_STEPS if max_steps is None else max_steps
    with blas_threads(size * problem.d):
        while len(stream.table) < total and not watch.stopped:
            with watch, unbroken("the other blocks have a rough recovery"):
                stream.solve(next(turns), limit, certify=True)
                watch(Progress("solving blocks", len(stream.table), total))
        for blocks in turns:
            stream.solve(blocks, 0, certify=False)
    scale, loss, gap = problem.d / (problem.d + 1), stream.loss, stream.gap
    converged = not watch.stopped and gap <= allowed_gap(loss)
    reason = watch.reason or f"reached max_steps = {limit}"
    if converged:
        reason = f"certified within {scale * (gap + stream.rounding):.1e} of the best recovery"
    bound = min(1.0, 1 - scale * (loss - gap - stream.rounding))
    recovery = Recovery(problem.basis, tuple(stream.table))
    return Solution(recovery, scale * loss, bound, (1 - scale * loss,), converged, reason)
