"""The search over the reward, for the best recovery that keeps a given share of the runs.

Each block has a list of recoveries, which begins with giving up always and never. At a price
``t`` for a run that is given up, a block takes the one with the least ``lost - t * kept``. The
price at which the total acceptance crosses the target leaves some blocks with a tie, and one of
those takes a mixture. Solving all blocks for the reward ``1 - t`` then adds a recovery to each
list, and proves a bound. Under Pauli noise the first lists already hold the optimum.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy.optimize

from qiskit_qgvl.core.linalg import Array, dagger, polar
from qiskit_qgvl.recovery.problem import Blocks
from qiskit_qgvl.recovery.rewarded import (
    RewardedAscent,
    kept_and_lost,
    kept_effects,
)
from qiskit_qgvl.recovery.starts import fewest_columns, widen

_TIE = 1e-7
_ROUNDING = 1e-14
"""Prices or error rates are equal if they differ by the first as a share, plus the second."""

_HALVINGS = 56  # Bisection then has the price to rounding.

_SOFTENING = 0.02
"""A start gives up this share of what it would keep: an operator that is zero never grows."""


class Allotment(NamedTuple):
    """A choice from each block's list.

    Attributes:
        price: What one more kept run would add to the loss.
        choice: Each block's place in its list.
        other: The same at a slightly higher price.
        block: The block that takes ``share`` of ``other`` and the rest of ``choice``.
        share: See ``block``.
        acceptance: The share of all runs that are kept.
        error: The entanglement infidelity among those.
    """

    price: float
    choice: Array
    other: Array
    block: int
    share: float
    acceptance: float
    error: float


def _mixed(first: Array, second: Array, share: float) -> Array:
    """Return the maps that are ``second`` with the probability ``share``, and else ``first``."""
    parts = [first * (1 - share) ** 0.5, second * share**0.5]
    return fewest_columns(np.concatenate(parts, axis=2))


def _stretched(columns: Array, size: int) -> Array:
    """Scale each block's operators up until some state is always kept, at the same fidelity."""
    top = np.linalg.eigvalsh(kept_effects(columns, size))[:, -1]
    return columns / np.sqrt(np.where(top > _ROUNDING, top, np.inf))[:, None, None]


class ShareSearch:
    """The best recovery so far with an acceptance of at least ``target``, and a bound on it.

    Attributes:
        plan: That recovery. It is replaced in one assignment, so an interrupt leaves a valid one.
        floor: An error that no such recovery goes below, but for ``rounding``.
        rounding: How much of the error rounding might hide.
    """

    def __init__(self, groups: Sequence[Blocks], whole: Sequence[Array], target: float) -> None:
        """Begin with the recovery ``whole``, which keeps every run."""
        self._groups, self._target = groups, target
        self._weights = np.concatenate([blocks.weights for blocks in groups])
        self._ends = np.cumsum([len(blocks.weights) for blocks in groups])
        self._lists = [[np.zeros_like(part[:, :, :1]) for part in whole]]
        self._kept = self._lost = np.zeros((1, len(self._weights)))
        self._checked: list[RewardedAscent] = []
        self._open: list[tuple[int, Array, RewardedAscent]] = []
        self.floor = self.rounding = 0.0
        self.add(whole)

    def add(self, parts: Sequence[Array]) -> None:
        """Add a recovery to the lists, and choose again."""
        kept, lost = np.hstack(list(map(kept_and_lost, self._groups, parts)))
        self._lists.append(list(parts))
        self._kept, self._lost = np.vstack([self._kept, kept]), np.vstack([self._lost, lost])
        self.plan = self._planned()

    def _at_price(self, price: float) -> Array:
        return (self._lost - price * self._kept).argmin(axis=0)

    def _weighed(self, table: Array, choice: Array) -> Array:
        return self._weights * np.take_along_axis(table, choice[None], axis=0)[0]

    def _planned(self) -> Allotment:
        def enough(choice: Array) -> bool:
            return bool(self._weighed(self._kept, choice).sum() >= self._target * (1 - _ROUNDING))

        low, price = 0.0, 1.0
        for _ in range(_HALVINGS):
            middle = (low + price) / 2
            low, price = (low, middle) if enough(self._at_price(middle)) else (middle, price)
        tie = _TIE * price + _ROUNDING
        less, more = self._at_price(price - tie), self._at_price(price + tie)
        if not enough(more):
            more = np.ones_like(more)
        kept, lost = (self._weighed(table, less) for table in (self._kept, self._lost))
        gains, costs = (
            self._weighed(self._kept, more) - kept,
            self._weighed(self._lost, more) - lost,
        )
        # The tied blocks change over in their order, until enough runs are kept.
        totals = kept.sum() + gains.cumsum()
        block = int(np.argmax(totals >= min(self._target * (1 - _ROUNDING), totals.max())))
        missing = self._target - kept.sum() - gains[:block].sum()
        share = float(np.clip(missing / gains[block], 0, 1)) if gains[block] > 0 else 1.0
        error = float(lost.sum() + costs[:block].sum() + share * costs[block]) / self._target
        most = float(totals[-1])
        free = float(lost.sum() + costs.sum()) / most
        if free <= error * (1 + 4 * _TIE) + _ROUNDING:
            # Giving up more than this would gain nothing.
            return Allotment(price, more, more, 0, 0.0, min(1.0, max(most, self._target)), free)
        choice = np.where(np.arange(len(less)) < block, more, less)
        return Allotment(price, choice, more, block, share, self._target, error)

    def _gathered(self, choice: Array) -> list[Array]:
        """Return the operators of each block's choice."""
        result = []
        for group, places in enumerate(np.split(choice, self._ends[:-1])):
            used = {place: self._lists[place][group] for place in np.unique(places)}
            shape = (len(places), used[places[0]].shape[1], max(p.shape[2] for p in used.values()))
            columns = np.zeros(shape, np.result_type(*used.values()))
            for place, part in used.items():
                columns[places == place, :, : part.shape[2]] = part[places == place]
            result.append(columns)
        return result

    def open_blocks(self, allowed: float) -> list[RewardedAscent]:
        """Return ascents for the blocks that may gain at the plan's price, for ``settle``.

        The blocks that are left out can lower the error by ``allowed`` at most.
        """
        plan, self._checked, self._open = self.plan, [], []
        pairs = zip(self._gathered(plan.choice), self._gathered(plan.other), strict=True)
        for group, (first, second) in enumerate(pairs):
            blocks = self._groups[group]
            self._checked.append(checked := RewardedAscent(blocks, first, 1 - plan.price))
            checked.certify()
            index = np.flatnonzero(checked.gaps > allowed * plan.acceptance / len(self._weights))
            if len(index):
                start = _mixed(first[index], second[index], 0.5) * (1 - _SOFTENING) ** 0.5
                # A block that keeps nothing needs some operators to grow from.
                empty = ~start.any(axis=(1, 2))
                start = _mixed(
                    start, self._lists[1][group][index] * empty[:, None, None], _SOFTENING
                )
                ascent = RewardedAscent(blocks.part(index), start, 1 - plan.price)
                self._open.append((group, index, ascent))
        return [ascent for *_, ascent in self._open]

    def settle(self, allowed: float) -> None:
        """Take the bound and the recoveries that the ascents of ``open_blocks`` have reached."""
        ceilings = [checked.ceilings for checked in self._checked]
        parts = [nothing.copy() for nothing in self._lists[0]]
        for group, index, ascent in self._open:
            ceilings[group][index] = np.minimum(ceilings[group][index], ascent.ceilings)
            found = fewest_columns(_stretched(ascent.kept, ascent.blocks.size))
            parts[group] = widen(parts[group], found.shape[2]).astype(found.dtype)
            parts[group][index] = found
        self.rounding = 2 * sum(checked.rounding for checked in self._checked) / self._target
        self._raise_floor(self.plan.price, ceilings)
        if self._open:
            self.add(parts)
        price = self.plan.error - allowed
        if self.plan.acceptance > self._target and self.floor < price:
            # If no block gains by keeping anything at a price, no recovery has a lower error.
            pairs = zip(self._groups, self._lists[0], strict=True)
            idle = [RewardedAscent(blocks, nothing, 1 - price) for blocks, nothing in pairs]
            for ascent in idle:
                ascent.certify()
            self._raise_floor(price, [ascent.ceilings for ascent in idle])

    def _raise_floor(self, price: float, ceilings: list[Array]) -> None:
        gain = float(self._weights @ (np.concatenate(ceilings) - (1 - price)))
        # A recovery that keeps more can discard at random down to the target, at the same error.
        self.floor = max(self.floor, price - max(0.0, gain) / self._target)

    def columns(self, allowed: float) -> list[Array]:
        """Return the plan's recovery, with fewer operators if that adds at most ``allowed``."""
        plan = self.plan
        parts = self._gathered(plan.choice)
        if plan.share:
            group = int(np.searchsorted(self._ends, plan.block, side="right"))
            index = np.array([plan.block - self._ends[group] + len(parts[group])])
            first, second = parts[group][index], self._lists[plan.other[plan.block]][group][index]
            blocks = self._groups[group].part(index)
            found = _between(blocks, first, second, plan.share, allowed * self._target)
            rank = max(parts[group].shape[2], found.shape[2])
            parts[group] = widen(parts[group], rank).astype(np.result_type(parts[group], found))
            parts[group][index] = widen(found, rank)
        return parts


def _between(blocks: Blocks, first: Array, second: Array, share: float, allowed: float) -> Array:
    """Return one block's mixture of two recoveries, or one as good with half of its operators.

    Two optima for nearly the same reward have nearly the same operators, so a point on the line
    between those does as well.
    """
    mixture = _mixed(first, second, share)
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
