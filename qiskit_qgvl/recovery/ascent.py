"""The kernel: the polar iteration with momentum, on all blocks of one size at once.

``Tr(X† C X)`` is a positive quadratic form, so it is at least its tangent at any ``X``. The channel
that maximises the tangent is the polar factor of the gradient ``C X``, and moving there never
lowers the fidelity (Reimpell and Werner). Momentum extrapolates the gradient, and a step that loses
is undone. A Kraus operator that is zero stays zero, so the iteration can rest on a saddle point.
The dual bound shows that, and its positive eigenvectors are the operators to add.

``BlockAscent`` holds one group of blocks, and ``climb`` runs several until their bound is close.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from qiskit_qgvl.core.linalg import EPSILON, Array, dagger
from qiskit_qgvl.recovery import dual
from qiskit_qgvl.recovery.problem import Blocks, overlaps
from qiskit_qgvl.recovery.starts import SMALL, nearest_channel, on_physical, warm_start, widen

_SADDLE = 3
"""If the bound's top eigenvalue is this many times the gradient, a Kraus operator is missing."""

_DISPLACING_STEPS = 50  # Steps with too many Kraus operators, before the smallest are cut.
_WORTH_ADDING = 1e-3  # An operator is added if it rises by this fraction of the steepest.
_IN_USE = 1e-8  # A lighter operator may make room for a new one.
_PATIENCE = 30  # The most steps by which a due check of the bound is put off.

_POLISH = 1e-3
_POLISH_STEPS = 40
"""Small blocks get so many steps to shrink the gap by this further factor."""


class Iterate(NamedTuple):
    """A recovery of some blocks.

    Attributes:
        columns: The recovery ``X``, of shape ``(count, size * d, rank)``.
        image: The gradient ``C X``, of the same shape.
        values: Each block's ``Tr(X† C X)``.
    """

    columns: Array
    image: Array
    values: Array


def momentum(streak: Any) -> Any:
    """Return how far the gradient is extrapolated after so many steps that all gained."""
    return streak / (streak + 3)


class BlockAscent:
    """A recovery of some blocks that only gets better, and a bound that only gets tighter.

    Each method replaces the recovery in one assignment, so an interrupt leaves a valid one.

    Attributes:
        doubt: By about how much ``loss`` is overstated, while steps are in single precision.
    """

    doubt = 0.0

    def __init__(self, blocks: Blocks, columns: Array) -> None:
        self.blocks = blocks
        self._point = self._at(columns)
        self._previous = self._point.image
        self._streak = np.zeros(len(columns))
        self._ceilings = np.ones(len(columns))
        self._saddles = np.zeros(len(columns), bool)
        self._noise = 4 * EPSILON * blocks.choi.shape[1] ** 0.5

    @property
    def columns(self) -> Array:
        """The recovery."""
        return self._point.columns

    @property
    def loss(self) -> float:
        """These blocks' part of the entanglement infidelity."""
        return float(self.blocks.weights @ self.blocks.losses(self._point.values))

    @property
    def gap(self) -> float:
        """How much of the loss another recovery might avoid, beyond ``rounding``."""
        gaps = self._ceilings - self._point.values - dual.rounding(self.blocks)
        return float(self.blocks.weights @ gaps.clip(0))

    @property
    def rounding(self) -> float:
        """How much of the loss rounding might hide from ``gap``."""
        return 2 * dual.rounding(self.blocks) * float(self.blocks.weights.sum())

    def _at(self, columns: Array) -> Iterate:
        image = self.blocks.choi @ columns
        return Iterate(columns, image, overlaps(columns, image))

    def _keep_better(self, old: Iterate, new: Iterate) -> None:
        worse = new.values < old.values - self._noise
        if worse.any():
            for kept, dropped in zip(old, new, strict=True):
                dropped[worse] = kept[worse]
        self._point = new

    def step(self) -> None:
        """Move to the polar factor of the gradient, which momentum extrapolates.

        Each block has its own momentum. One that would lose stays where it is and starts afresh.
        """
        old = self._point
        push = momentum(self._streak)[:, None, None]
        # The last term holds the recovery still on states that the noise never reaches.
        gradient = (1 + push) * old.image - push * self._previous + EPSILON * old.columns
        new = self._at(nearest_channel(gradient, self.blocks.size))
        self._streak = np.where(new.values < old.values, 0, self._streak + 1)
        self._previous = old.image
        self._keep_better(old, new)

    def _violations(self, variable: Array) -> tuple[Array, Array]:
        """Return each block's gap for a dual variable, and the top eigenvalue that causes it."""
        rises = np.linalg.eigvalsh(dual.excess(self.blocks.choi, variable))
        return dual.gaps(self.blocks, rises), rises[:, -1]

    def certify(self) -> None:
        """Tighten the bound with the present recovery.

        It also notes the blocks whose bound is far looser than their gradient would explain. Those
        are at a saddle point, for ``escape`` to deal with.
        """
        columns, image, values = self._point
        variable = dual.variable(self.blocks, columns, image)
        gaps, steepest = self._violations(variable)
        self._ceilings = np.minimum(self._ceilings, values + gaps)
        slopes = np.linalg.norm(image - on_physical(variable, columns), axis=(1, 2))
        self._saddles = (steepest > _SADDLE * slopes) & (gaps > dual.rounding(self.blocks))

    def escape(self) -> None:
        """Add Kraus operators where ``certify`` found them lacking, if that is no worse."""
        stuck = np.flatnonzero(self._saddles)
        if not len(stuck):
            return
        grown = self._grown(stuck)
        columns, image, values = self._point
        rank = max(columns.shape[2], grown.shape[2])
        old = Iterate(widen(columns, rank), widen(image, rank), values)
        trial = old.columns.copy()
        trial[stuck] = widen(grown, rank)
        self._previous = widen(self._previous, rank)
        self._streak[stuck] = 0
        self._keep_better(old, self._at(trial))

    def _grown(self, stuck: Array) -> Array:
        """Return some blocks' recovery with operators added along which the fidelity rises."""
        blocks, columns = self.blocks.part(stuck), self._point.columns[stuck]
        variable = dual.variable(blocks, columns, self._point.image[stuck])
        rises, vectors = np.linalg.eigh(dual.excess(blocks.choi, variable))
        wanted = int((rises > _WORTH_ADDING * rises[:, -1:]).sum(axis=1).max(initial=1))
        weights, mixing = np.linalg.eigh(dagger(columns) @ columns)
        in_use = int((weights > _IN_USE).sum(axis=1).max())
        wanted = min(wanted, blocks.size - in_use) or wanted
        kept = (columns @ mixing)[:, :, -max(in_use, columns.shape[2] - wanted) :]

        fresh = rising(variable, rises[:, -wanted:], vectors[:, :, -wanted:])
        grown = nearest_channel(np.concatenate([kept, fresh], axis=2), blocks.size)
        if grown.shape[2] <= blocks.size:
            return grown
        # A layer has no room for so many, so the new operators must first displace old ones.
        for _ in range(_DISPLACING_STEPS):
            grown = nearest_channel(blocks.choi @ grown + EPSILON * grown, blocks.size)
        return warm_start(blocks, grown)


def rising(variable: Array, rises: Array, vectors: Array) -> Array:
    """Scale eigenvectors of the bound's excess to operators that are worth adding."""
    rises = rises.clip(0)
    costs = (vectors.conj() * on_physical(variable, vectors)).real.sum(axis=1)
    return vectors * np.sqrt(rises / (2 * (abs(costs) + rises) + EPSILON))[:, None, :]


def climb(
    ascents: Sequence[BlockAscent],
    allowed: Callable[[float], float],
    max_steps: int,
    on_step: Callable[[float], None] = lambda _: None,
    *,
    polish: bool = True,
) -> None:
    """Step some ascents together until their bound is close enough.

    Args:
        ascents: One for each group of blocks. They hold the result.
        allowed: From their total loss, to the total gap at which to stop.
        max_steps: The most steps to take.
        on_step: Gets the total loss after each step.
        polish: Whether small blocks, whose steps are cheap, may go on a little further.
    """
    small = polish and all(ascent.blocks.choi.shape[1] <= SMALL for ascent in ascents)
    active, next_check = ascents, 1
    loss = sum(ascent.loss for ascent in ascents)
    for step in range(1, max_steps + 1):
        doubt = sum(ascent.doubt for ascent in active)
        for ascent in active:
            ascent.step()
        before, loss = loss - doubt, sum(ascent.loss for ascent in ascents)
        on_step(loss)
        goal = allowed(loss) * (_POLISH if small and step < _POLISH_STEPS else 1)
        if doubt and (doubt > goal or any(ascent.doubt for ascent in active)):
            continue
        # The bound costs more than a step, and cannot be close while steps still gain much.
        if step < next_check or (before - loss > goal / 8 and step < next_check + _PATIENCE):
            continue
        next_check = step + max(2, step // 4)
        for ascent in active:
            ascent.certify()
        if sum(ascent.gap for ascent in ascents) <= goal:
            return
        active = [a for a in ascents if a.gap > _POLISH * allowed(loss) / len(ascents)]
        for ascent in active:
            ascent.escape()
    for ascent in ascents:
        ascent.certify()
