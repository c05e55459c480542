"""The objective "fidelity after post-selection", by a search over one Lagrange multiplier.

The task is to minimise the probability ``lost`` that a run is kept and wrong, with the probability
``kept`` at the target ``a``. For a multiplier ``t``, each block minimises ``lost - t * kept`` by
itself. If those minima sum to ``-g``, every recovery has the error rate ``lost / a >= t - g / a``.

Each block has a list of candidate recoveries, which begins with discarding always and never. The
multiplier at which the best candidates' total acceptance crosses the target leaves some blocks
with a tie, and one of those takes a mixture. Solving all blocks at that multiplier then adds a
candidate to each list, and proves a bound. Under Pauli noise the first lists hold the optimum.

In the code, ``plan`` is the best choice of one candidate for each block. The dual gives each block
a ``ceiling``, a value that it cannot exceed, and together those give the ``floor``, an error rate
that no recovery goes below. The search ends when the plan's error rate is near the floor.

Rounding in ``g`` is divided by ``a``, so that bound is useless for a tiny acceptance. There the
optimum keeps only the best states of the best blocks, by a *filter*: a recovery that discards all
other states. ``discarding`` gives both those filters and a bound that does not depend on ``a``.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import scipy.optimize

from qiskit_qgvl.core.linalg import Array, dagger, polar
from qiskit_qgvl.recovery.discarding import (
    DiscardingAscent,
    best_filters,
    kept_and_lost,
    kept_effects,
    least_error_rates,
)
from qiskit_qgvl.recovery.mean import MeanSearch
from qiskit_qgvl.recovery.problem import Blocks, Problem
from qiskit_qgvl.recovery.search import NEGLIGIBLE_GAP, Outcome, RecoverySearch, allowed_gap
from qiskit_qgvl.recovery.starts import fewest_columns, petz_start, widen
from qiskit_qgvl.support.stopping import BY_USER

_TIE = 1e-7
_ROUNDING = 1e-14
"""Multipliers or error rates are equal if they differ by the first, relatively, plus the second."""

_HALVINGS = 56  # Bisection then has the multiplier to rounding.
_FIRST_STEPS = 500  # A round gets so many steps, or as many as all before it together.
_USUAL_ROUNDS = 20  # A search takes about ten, but may creep where the target does not bind.
_MAX_ROUNDS = 100  # One that takes more is lost in rounding.
_ALL = 1e-13  # Discarding a smaller fraction of the runs is rounding.
_ROUND_GAP = 0.02  # Each round is solved to this fraction of the gap that the search has left.
_FEWEST_KEPT = 1e-7  # Rounding spoils the error rate of a candidate that keeps less of its block.

_SOFTENING = 0.02
"""A start discards this fraction of what it would keep: an operator that is zero never grows."""

_NOTHING, _EVERYTHING = 0, 1
"""The places in each block's list of the candidates that keep no run, and every run."""


class _BlockChoice(NamedTuple):
    """A choice from each block's list.

    Attributes:
        multiplier: What one more kept run would add to the loss.
        choice: Each block's place in its list.
        other: The same at a slightly higher multiplier.
        block: The block that takes ``fraction`` of ``other`` and the rest of ``choice``.
        fraction: See ``block``.
        acceptance: The fraction of all runs that are kept.
        error: The entanglement infidelity among those.
    """

    multiplier: float
    choice: Array
    other: Array
    block: int
    fraction: float
    acceptance: float
    error: float


def _mixed(first: Array, second: Array, fraction: float) -> Array:
    """Return the maps that are ``second`` with the probability ``fraction``, and else ``first``."""
    parts = [first * (1 - fraction) ** 0.5, second * fraction**0.5]
    return fewest_columns(np.concatenate(parts, axis=2))


def _scaled_up(columns: Array, size: int) -> Array:
    """Scale each block's operators until some state is always kept, at the same fidelity."""
    top = np.linalg.eigvalsh(kept_effects(columns, size))[:, -1]
    return fewest_columns(columns / np.sqrt(np.where(top > _ROUNDING, top, np.inf))[:, None, None])


def _replaced(columns: Array, index: Array, others: Array) -> Array:
    """Return the recovery in which the blocks at ``index`` have other operators."""
    rank = max(columns.shape[2], others.shape[2])
    result = widen(columns, rank).astype(np.result_type(columns, others))
    result[index] = widen(others, rank)
    return result


def _between(blocks: Blocks, first: Array, second: Array, fraction: float, allowed: float) -> Array:
    """Return one block's mixture of two recoveries, or one as good with half of its operators.

    Two optima for nearly the same multiplier have nearly the same operators, so a point on the
    line between those does as well.
    """
    mixture = _mixed(first, second, fraction)
    wanted, lost = kept_and_lost(blocks, mixture)
    rank = max(first.shape[2], second.shape[2])
    first, second = widen(first, rank), widen(second, rank)
    step = second @ polar(dagger(second) @ first) - first

    def excess(position: float) -> float:
        return float((kept_and_lost(blocks, first + position * step)[0] - wanted)[0])

    if not excess(0) < 0 < excess(1):
        return mixture
    line = first + scipy.optimize.brentq(excess, 0, 1, xtol=1e-300, disp=False) * step
    worse = blocks.weights @ (kept_and_lost(blocks, line)[1] - lost)
    return fewest_columns(line) if worse <= allowed else mixture


class _Candidates:
    """Each block's list of recoveries, and the best choice from them that meets the target.

    Attributes:
        lists: For each place in the lists, the candidates of all groups.
        weights: The probability of each block, of all groups in turn.
        plan: The best choice. It is replaced in one assignment, so an interrupt leaves it valid.
    """

    def __init__(self, groups: Sequence[Blocks], target: float) -> None:
        self._groups, self._target = groups, target
        self.weights = np.concatenate([blocks.weights for blocks in groups])
        self._ends = np.cumsum([len(blocks.weights) for blocks in groups])
        keeping_all = [petz_start(blocks) for blocks in groups]
        self.lists = [[np.zeros_like(part[:, :, :1]) for part in keeping_all]]
        self._kept = self._lost = np.zeros((1, len(self.weights)))
        self.add(keeping_all)

    def add(self, parts: Sequence[Array]) -> None:
        """Add a recovery to the lists, and choose again."""
        figures = np.hstack(list(map(kept_and_lost, self._groups, parts)))
        kept, lost = np.where(figures[0] > _FEWEST_KEPT, figures, 0)
        self.lists.append(list(parts))
        self._kept, self._lost = np.vstack([self._kept, kept]), np.vstack([self._lost, lost])
        self.plan = self._planned()

    def _best_at(self, multiplier: float) -> Array:
        return (self._lost - multiplier * self._kept).argmin(axis=0)

    def _weighed(self, table: Array, choice: Array) -> Array:
        return self.weights * np.take_along_axis(table, choice[None], axis=0)[0]

    def _planned(self) -> _BlockChoice:
        target, least = self._target, self._target * (1 - _ROUNDING)

        def enough(choice: Array) -> bool:
            return bool(self._weighed(self._kept, choice).sum() >= least)

        low, high = 0.0, 1.0
        for _ in range(_HALVINGS):
            middle = (low + high) / 2
            low, high = (low, middle) if enough(self._best_at(middle)) else (middle, high)
        tie = _TIE * high + _ROUNDING
        less, more = self._best_at(high - tie), self._best_at(high + tie)
        if not enough(more):
            more = np.full_like(more, _EVERYTHING)
        kept, lost = self._weighed(self._kept, less), self._weighed(self._lost, less)
        gains = self._weighed(self._kept, more) - kept
        costs = self._weighed(self._lost, more) - lost
        # The tied blocks change over in their order, until enough runs are kept.
        totals = kept.sum() + gains.cumsum()
        block = int(np.argmax(totals >= min(least, totals.max())))
        missing = target - kept.sum() - gains[:block].sum()
        fraction = float(np.clip(missing / gains[block], 0, 1)) if gains[block] > 0 else 1.0
        error = float(lost.sum() + costs[:block].sum() + fraction * costs[block]) / target
        most = float(totals[-1])
        error_at_most = float(lost.sum() + costs.sum()) / most
        if error_at_most <= error * (1 + 4 * _TIE) + _ROUNDING:
            # Discarding more than this would gain nothing.
            return _BlockChoice(
                high, more, more, 0, 0.0, min(1.0, max(most, target)), error_at_most
            )
        choice = np.where(np.arange(len(less)) < block, more, less)
        return _BlockChoice(high, choice, more, block, fraction, target, error)

    def gathered(self, choice: Array) -> list[Array]:
        """Return the operators of each block's choice."""
        result = []
        for group, places in enumerate(np.split(choice, self._ends[:-1])):
            columns = self.lists[_NOTHING][group]
            for place in np.unique(places):
                chosen = places == place
                columns = _replaced(columns, chosen, self.lists[place][group][chosen])
            result.append(columns)
        return result

    def columns(self, allowed: float) -> list[Array]:
        """Return the plan's recovery, with fewer operators if that adds at most ``allowed``."""
        plan = self.plan
        parts = self.gathered(plan.choice)
        if plan.fraction:
            group = int(np.searchsorted(self._ends, plan.block, side="right"))
            index = np.array([plan.block - self._ends[group] + len(parts[group])])
            first, second = parts[group][index], self.lists[plan.other[plan.block]][group][index]
            blocks = self._groups[group].part(index)
            found = _between(blocks, first, second, plan.fraction, allowed * self._target)
            parts[group] = _replaced(parts[group], index, found)
        return parts


class AcceptanceSearch(RecoverySearch):
    """The highest fidelity among the kept runs, with at least the acceptance ``target``.

    The result keeps more where that costs nothing. A ``start`` may itself discard runs.
    """

    _copies = 10  # The search keeps each round's recovery.

    def __init__(self, problem: Problem, target: float, *options: Any) -> None:
        super().__init__(problem, *options)
        self._target = target
        # Two error rates that no recovery goes below: the first, but for its rounding.
        self._floor, self._rounding = 0.0, 0.0
        self._filter_floor: float | None = None

    def _begin(self) -> None:
        self._candidates = _Candidates(self._groups, self._target)
        if self._start is not None:
            self._candidates.add(self._problem.columns(self._groups, self._start))

    def _standing(self, round_loss: float) -> tuple[float, float]:
        return self._candidates.plan.error, self._candidates.plan.acceptance

    @property
    def _allowed(self) -> float:
        # Closing a negligible gap would take ever more steps.
        return allowed_gap(self._candidates.plan.error) + NEGLIGIBLE_GAP

    @property
    def _gap(self) -> float:
        return self._candidates.plan.error - max(self._floor, self._filter_floor or 0.0)

    def _rounds(self) -> None:
        for number in range(_MAX_ROUNDS):
            self._round(max(self._allowed / 8, _ROUND_GAP * self._gap))
            slow = len(self._history) >= _FIRST_STEPS or number >= _USUAL_ROUNDS
            if self._filter_floor is None and (slow or self._rounding > self._allowed / 8):
                self._try_filters()
            if self._steps_left:
                self._count_step(self._candidates.plan.error)
            if self._gap <= self._allowed / 2 or self._out_of_steps:
                break

    def _round(self, allowed: float) -> None:
        """Solve the blocks at the plan's multiplier, to within ``allowed`` of the error rate."""
        candidates, plan = self._candidates, self._candidates.plan
        allowed_loss = allowed * plan.acceptance
        checked, climbing = [], []
        pairs = zip(candidates.gathered(plan.choice), candidates.gathered(plan.other), strict=True)
        for group, (first, second) in enumerate(pairs):
            blocks = self._groups[group]
            checked.append(self._checked(blocks, first, plan.multiplier))
            index = np.flatnonzero(checked[-1].gaps > allowed_loss / len(candidates.weights))
            if len(index):
                start = _mixed(first[index], second[index], 0.5) * (1 - _SOFTENING) ** 0.5
                # A block that keeps nothing needs some operators to grow from.
                empty = ~start.any(axis=(1, 2))
                seeds = candidates.lists[_EVERYTHING][group][index] * empty[:, None, None]
                start = _mixed(start, seeds, _SOFTENING)
                ascent = DiscardingAscent(blocks.part(index), start, plan.multiplier)
                climbing.append((group, index, ascent))
        try:
            if climbing:
                # The end of the round counts as a step too.
                steps = min(max(_FIRST_STEPS, len(self._history)), self._steps_left - 1)
                self._climb([each for *_, each in climbing], lambda _: allowed_loss, steps)
        finally:
            ceilings, parts = [each.ceilings for each in checked], list(candidates.lists[_NOTHING])
            for group, index, ascent in climbing:
                ceilings[group][index] = np.minimum(ceilings[group][index], ascent.ceilings)
                found = _scaled_up(ascent.kept, ascent.blocks.size)
                parts[group] = _replaced(parts[group], index, found)
            rounding = sum(each.rounding for each in checked) + self._problem.leak
            self._rounding = 2 * rounding / self._target
            self._raise_floor(plan.multiplier, ceilings)
            margin = self._allowed / 4
            if climbing:
                candidates.add(parts)
            self._check_keeping_nothing(candidates.plan.error - margin)

    @staticmethod
    def _checked(blocks: Blocks, kept: Array, multiplier: float) -> DiscardingAscent:
        ascent = DiscardingAscent(blocks, kept, multiplier)
        ascent.certify()
        return ascent

    def _check_keeping_nothing(self, multiplier: float) -> None:
        """If no block gains by keeping anything at a multiplier, no error rate is below it."""
        if self._candidates.plan.acceptance > self._target and self._floor < multiplier:
            pairs = zip(self._groups, self._candidates.lists[_NOTHING], strict=True)
            self._raise_floor(multiplier, [self._checked(*p, multiplier).ceilings for p in pairs])

    def _raise_floor(self, multiplier: float, ceilings: list[Array]) -> None:
        gain = float(self._candidates.weights @ (np.concatenate(ceilings) - (1 - multiplier)))
        # A recovery that keeps more can discard at random down to the target, at the same error.
        self._floor = max(self._floor, multiplier - max(0.0, gain) / self._target)

    def _try_filters(self) -> None:
        """Add each block's best filter, and bound the error by filling the target with the best."""
        self._candidates.add([_scaled_up(best_filters(each), each.size) for each in self._groups])
        errors = np.concatenate([least_error_rates(blocks) for blocks in self._groups])
        order = np.argsort(errors)
        filled = np.minimum(self._candidates.weights[order].cumsum(), self._target) / self._target
        self._filter_floor = float(np.diff(filled, prepend=0) @ errors[order])

    def _outcome(self) -> Outcome:
        acceptance, allowed = self._candidates.plan.acceptance, self._allowed
        if acceptance > 1 - _ALL:
            # Nothing is worth discarding, so the result must also keep what the noise never causes.
            steps = 0 if self._watch.stopped else self._max_steps
            whole = MeanSearch(self._problem, None, steps).solve()
            if whole.stop_reason in BY_USER:
                self._watch.reason = whole.stop_reason
            recovery, error, acceptance = whole.recovery, whole.infidelity / self._scale, 1.0
            allowed += allowed_gap(error)
        else:
            parts = self._candidates.columns(allowed / 2)
            pairs = zip(self._groups, parts, strict=True)
            kept, lost = np.sum([kept_and_lost(b, part) @ b.weights for b, part in pairs], axis=0)
            recovery, error = self._problem.recovery(self._groups, parts), float(lost / kept)
        floor, rounding = min(error, self._floor), self._rounding
        if self._filter_floor is not None and self._filter_floor > floor - rounding:
            floor, rounding = min(error, self._filter_floor), 2 * self._problem.leak
        return Outcome(recovery, error, error - floor, rounding, allowed, acceptance)
