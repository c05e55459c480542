"""The objective "mean fidelity": every block is maximised by itself, with no multiplier.

``MeanSearch`` solves all blocks together. ``StreamedSearch`` is for a code whose blocks do not fit
in memory together: it builds, solves and drops one at a time.
"""

from dataclasses import replace

import numpy as np

from qiskit_qgvl.recovery.ascent import BlockAscent, climb
from qiskit_qgvl.recovery.problem import SOLVING_COPIES, Blocks, total_loss
from qiskit_qgvl.recovery.search import Outcome, RecoverySearch, allowed_gap
from qiskit_qgvl.recovery.single_precision import fresh_ascent
from qiskit_qgvl.recovery.starts import graded_start, petz_start, warm_start
from qiskit_qgvl.recovery.table import Entries, Recovery
from qiskit_qgvl.support.progress import Progress
from qiskit_qgvl.support.stopping import Watch, unbroken

_MAX_STEPS = 10_000  # The default limit. Most codes take tens of steps.
_GRADED_STEPS = 2  # On the [[17,1,5]] code under damping, most blocks then need no further step.


class MeanSearch(RecoverySearch):
    """The highest mean fidelity. With no start and no steps, it gives the Petz recovery."""

    _default_steps = _MAX_STEPS

    def _blocks(self) -> list[Blocks]:
        # A complex start doubles the memory of a real problem.
        complex_start = self._start is not None and self._start.dtype == complex
        factor = 16 // self._problem.itemsize if complex_start else 1
        return self._problem.blocks(SOLVING_COPIES * factor)

    def _begin(self) -> None:
        problem, start, groups = self._problem, self._start, self._groups
        self._start_loss = np.inf
        if start is not None:
            parts = problem.columns(groups, start)
            self._start_loss = total_loss(groups, parts)
            self._ascents = list(map(BlockAscent, groups, map(warm_start, groups, parts)))
        elif self._max_steps:
            self._ascents = [fresh_ascent(blocks) for blocks in groups]
        else:
            self._ascents = [BlockAscent(blocks, petz_start(blocks)) for blocks in groups]

    def _standing(self, round_loss: float) -> tuple[float, float]:
        return min(round_loss, self._start_loss), 1.0

    def _rounds(self) -> None:
        self._climb(self._ascents, allowed_gap, self._max_steps)

    def _outcome(self) -> Outcome:
        ascents = self._ascents
        if self._watch.stopped:
            # A second Ctrl-C does without a tighter bound, and keeps the recovery.
            with Watch():
                for ascent in ascents:
                    ascent.certify()
        recovery = self._problem.recovery(self._groups, [ascent.columns for ascent in ascents])
        loss, gap = sum(a.loss for a in ascents), sum(a.gap for a in ascents)
        rounding = sum(a.rounding for a in ascents) + 2 * self._problem.leak
        if self._start is not None and self._start_loss < loss - rounding:
            # Truncating the start's Kraus rank lost more than the steps won back.
            gap = max(0.0, gap - (loss - self._start_loss))
            recovery, loss = self._start, self._start_loss
        return Outcome(recovery, loss, gap, rounding, allowed_gap(loss))


class StreamedSearch(RecoverySearch):
    """The highest mean fidelity, with one round for each set of blocks that are alike.

    ``max_steps`` holds for each round. After a stop, each remaining block gets the recovery that
    it would have started from.
    """

    _default_steps = _MAX_STEPS

    def _blocks(self) -> list[Blocks]:
        return []

    def _begin(self) -> None:
        problem, size = self._problem, self._problem.basis.size
        if self._start is not None and self._start.basis != problem.basis:
            raise ValueError(
                f"start cannot go with {problem} unless it was trained for a noise like this one, "
                "which respects the same stabilizers. Train without a start."
            )
        self._orbits = problem.orbits()
        places = np.array([orbit[0, 0] // size for orbit in self._orbits])
        # Each set leaves Kraus operators of about 9/8 of the least rank.
        self._stream = problem.in_turn(places, kept_entries=9 * len(places) * size**2 // 8)
        self._table: list[Entries] = []
        self._loss, self._gap, self._rounding = 0.0, 0.0, 2 * problem.leak

    def _first_ascent(self, blocks: Blocks, steps: int) -> BlockAscent:
        """Return the best start for the next block, which stands for all of its set."""
        problem, grades = self._problem, self._problem.grades
        blocks = replace(blocks, weights=blocks.weights * len(self._orbits[len(self._table)]))
        graded = None if grades is None else graded_start(blocks, grades, steps)
        starts = [petz_start(blocks) if graded is None else graded]
        if self._start is not None:
            starts.append(warm_start(blocks, problem.columns([blocks], self._start)[0]))
        return min((BlockAscent(blocks, start) for start in starts), key=lambda a: a.loss)

    def _improve(self, ascent: BlockAscent) -> None:
        """Solve a block, which may use what the earlier ones left of the allowed gap."""
        most = allowed_gap(1.0) * (len(self._table) + 1) / len(self._orbits)

        def allowed(loss: float) -> float:
            return min(allowed_gap(self._loss + loss), most) - self._gap

        ascent.certify()
        if self._max_steps and ascent.gap > allowed(ascent.loss):
            # A block that ran out of steps must not make those after it do the same.
            least = allowed_gap(ascent.loss) / len(self._orbits)
            climb([ascent], lambda loss: max(least, allowed(loss)), self._max_steps)
            self._out_of_steps |= ascent.gap > allowed(ascent.loss)

    def _take(self, ascent: BlockAscent) -> None:
        orbit = self._orbits[len(self._table)]
        (kraus,) = self._problem.recovery([ascent.blocks], [ascent.columns]).table[0].kraus
        self._table.append(Entries(orbit, np.broadcast_to(kraus, (len(orbit), *kraus.shape))))
        self._loss += ascent.loss
        self._gap += ascent.gap
        self._rounding += ascent.rounding

    def _rounds(self) -> None:
        while len(self._table) < len(self._orbits) and not self._watch.stopped:
            with unbroken("the other blocks have a first recovery"):
                ascent = self._first_ascent(next(self._stream), min(self._max_steps, _GRADED_STEPS))
                self._improve(ascent)
                self._take(ascent)
                del ascent  # Its memory is needed for the next block.
                self._watch(Progress("solving blocks", len(self._table), len(self._orbits)))

    def _outcome(self) -> Outcome:
        for blocks in self._stream:
            self._take(self._first_ascent(blocks, 0))
        self._history.append(1 - self._scale * self._loss)
        recovery = Recovery(self._problem.basis, tuple(self._table))
        return Outcome(recovery, self._loss, self._gap, self._rounding, allowed_gap(self._loss))
