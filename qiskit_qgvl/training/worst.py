"""The recovery that is best in the worst case: over logical states, or over several noises.

The worst case is the least, over weights on the cases, of the best weighted mean. So the block
solver is given one weighted mean after another. Its bound for any of them bounds the worst case,
and the result is a mixture of its recoveries, since a single one may leave a tie undecided.
"""

from collections.abc import Callable, Sequence

import numpy as np

from qiskit_qgvl.codes.code import Code
from qiskit_qgvl.core.channels import Channel, Mixture
from qiskit_qgvl.core.linalg import Array
from qiskit_qgvl.core.minimax import Game, Mix
from qiskit_qgvl.noise.base import Noise
from qiskit_qgvl.noise.custom import alternatives
from qiskit_qgvl.recovery.ascent import BlockAscent
from qiskit_qgvl.recovery.cases import Cases, NoiseCases, StateCases
from qiskit_qgvl.recovery.problem import Blocks, Problem, total_loss
from qiskit_qgvl.recovery.starts import fewest_columns, nearest_channel, petz_start
from qiskit_qgvl.recovery.table import Recovery
from qiskit_qgvl.support.progress import Callback, Progress
from qiskit_qgvl.support.resources import blas_threads, require_memory
from qiskit_qgvl.support.stopping import Watch
from qiskit_qgvl.training.objectives import WORST_NOISE, WORST_STATE, WorstCase, objective_name
from qiskit_qgvl.training.recovery import Solution, allowed_gap, blocks_of, climb, problem_of

_MAX_STEPS = 50_000  # The default limit, over all the weighted means together.
_MAX_MEANS = 600  # A search takes tens of them for one logical qubit, and some hundreds for two.
_PATIENCE = 40  # The gap halves within about ten means, so after so many the search has stalled.
_MEAN_STEPS = 300  # The most for one mean, which the next takes up where it stopped.
_COPIES = 20  # Of the Choi matrix, allowed for in memory: the search keeps many recoveries.
_NEGLIGIBLE = 1e-11  # A smaller gap counts as closed, since the losses are differences from 1.
_ROUGH = 0.1  # Each mean is solved to this share of the gap that the search has left.
_EVEN = 0.02  # Every case keeps some weight, at the cost of this share of the gap.
_SPARE = 0.5  # The search closes to this share of the allowed gap, which leaves room for a cut.
_SEARCHED = 10.0  # States of several qubits get this much more gap, which halves the time.

Parts = list[Array]
"""A recovery as the columns of each size of block."""


class _Means:
    """The search: the recoveries of the means so far, and the game between them and the cases."""

    def __init__(self, cases: Cases, report: Callable[[float], None], slack: float) -> None:
        self._slack = slack
        self.cases, self.game, self._report = cases, Game(cases.rows, cases.search), report
        self._found: dict[int, Parts] = {}
        self._last: Parts | None = None
        self.rounding = 0.0

    @property
    def goal(self) -> float:
        return self._slack * allowed_gap(self.game.best.loss) + _NEGLIGIBLE

    def add(self, parts: Parts) -> None:
        game = self.game
        self._found[max(game.solutions, default=0) + 1] = parts
        game.add(self.cases.losses(parts), _NEGLIGIBLE / 10)
        self._found = {i: self._found[i] for i in game.solutions}

    def _start(self, index: int, blocks: Blocks) -> Array:
        # A block of one logical qubit's size jumps between corrections, and steps follow slowly.
        if self._last is None or blocks.size <= blocks.d:
            return petz_start(blocks)
        return self._last[index]

    def solve(self, point: Array, max_steps: int) -> None:
        """Solve one mean, as closely as the gap that is left calls for."""
        game, first = self.game, self._last is None
        if not first:
            point = point + _EVEN * game.gap / game.best.loss * (self.cases.even - point)
        ascents = [
            BlockAscent(b, self._start(i, b)) for i, b in enumerate(self.cases.blocks(point))
        ]

        def allowed(loss: float) -> float:
            return _SPARE * allowed_gap(loss) if first else _ROUGH * game.gap

        try:
            climb(ascents, max_steps, self._report, allowed, polish=first)
        finally:
            self._last = [ascent.columns for ascent in ascents]
            self.add(self._last)
            self.rounding = max(self.rounding, sum(ascent.rounding for ascent in ascents))
            game.prove(point, sum(ascent.loss - ascent.gap for ascent in ascents))

    def loss(self, parts: Parts) -> float:
        losses = self.cases.losses(parts)
        return float(self.cases.worst(losses) @ losses)

    def confirm(self) -> None:
        """Look for a case that the quick searches missed."""
        game = self.game
        case = self.cases.worst(losses := game.losses(game.best))
        game.include(case[None])
        game.best = Mix(game.best.shares, max(game.best.loss, float(case @ losses)))

    def mixed(self, sizes: Sequence[int]) -> Parts:
        """Return the best mixture as one recovery, with as few operators as the goal allows."""
        shares = self.game.best.shares
        each = ([share**0.5 * part for part in self._found[i]] for i, share in shares.items())
        joined = [np.concatenate(alike, axis=2) for alike in zip(*each, strict=True)]
        most = max(self.game.floor + self.goal, self.game.best.loss + _NEGLIGIBLE / 2)
        for least in 10.0 ** np.arange(-2, -15, -1):
            parts = [
                nearest_channel(fewest_columns(part, cutoff=least), size)
                for part, size in zip(joined, sizes, strict=True)
            ]
            if self.loss(parts) <= most:
                break
        return parts


def _noise_cases(code: Code, noises: Sequence[Channel]) -> tuple[Problem, list[list[Blocks]]]:
    together = (Mixture((1 / len(noises),) * len(noises), tuple(noises)),)
    problem = problem_of(code, together)
    count = len(noises)
    entries = max(2 * (count + 2) * problem.entries, (_COPIES + count) * problem.expected_entries)
    require_memory(entries * problem.itemsize, f"the worst of {count} noises")
    with blas_threads(int(problem.entries**0.5)):
        return problem, problem.shared_blocks(noises)


def worst_case_recovery(
    code: Code,
    noise: Noise,
    objective: str,
    *,
    start: Recovery | None = None,
    max_steps: int | None = None,
    report: Callback,
) -> tuple[Solution, WorstCase]:
    """Return the best recovery, and the figures of its worst case.

    The solution's fidelity is the mean, and its bound is left at 1.
    """
    d = 2**code.k
    cases: Cases
    if objective == WORST_STATE:
        problem = problem_of(code, noise.factors(code.n))
        mean = blocks_of(problem, _COPIES)
        cases, scale = StateCases(mean), 1.0
        point = cases.even
    else:
        weights, parts = zip(*alternatives(noise), strict=True)
        problem, each = _noise_cases(code, [part.factors(code.n) for part in parts])
        cases, scale, point = NoiseCases(each), d / (d + 1), np.array(weights) / sum(weights)
        mean = cases.blocks(point)
    history: list[float] = []
    gaps: list[float] = []
    stage = f"training for the {objective_name(objective)}"
    limit = _MAX_STEPS if max_steps is None else max_steps

    def on_step(_: float) -> None:
        history.append(max(0.0, 1 - scale * game.best.loss))
        report(Progress(stage, len(history), None, history[-1]))

    search = _Means(cases, on_step, _SEARCHED if objective == WORST_STATE and d > 2 else 1.0)
    game = search.game
    with blas_threads(max(blocks.choi.shape[1] for blocks in mean)):
        if start is not None:
            search.add(problem.columns(mean, start))
        search.add(list(map(petz_start, mean)))
        with Watch() as watch:
            for _ in range(_MAX_MEANS):
                search.solve(point, min(_MEAN_STEPS, limit - len(history)))
                while (following := game.next_point(_SPARE * search.goal)) is None:
                    search.confirm()
                    if game.gap <= search.goal:
                        break
                gaps.append(game.gap)
                stalled = len(gaps) > _PATIENCE and 2 * gaps[-1] > max(gaps[-_PATIENCE:])
                if following is None or stalled or len(history) >= limit:
                    break
                point = following
        found = search.mixed([blocks.size for blocks in mean])
        loss, mean_loss = max(0.0, search.loss(found)), total_loss(mean, found)

    gap, rounding = max(0.0, loss - game.floor), d * (search.rounding + 2 * problem.leak)
    converged = not watch.stopped and gap <= search.goal + _NEGLIGIBLE
    reason = f"reached max_steps = {limit}" if len(history) >= limit else "stalled"
    if converged:
        reason = f"certified within {scale * (gap + rounding):.1e} of the best worst case"
    history[-1:] = [1 - scale * loss] * bool(history)
    bound = min(1.0, 1 - scale * (loss - gap - rounding))
    figures = (mean_loss * d / (d + 1), 1.0, tuple(history), converged, watch.reason or reason)
    hardest = tuple(game.centre.tolist()) if objective == WORST_NOISE else ()
    return Solution(problem.recovery(mean, found), *figures), WorstCase(
        1 - scale * loss, bound, hardest
    )
