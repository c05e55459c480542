"""The polar iteration with momentum, on all blocks of one size at once."""

from typing import Any, NamedTuple

import numpy as np

from qiskit_qgvl.core.linalg import EPSILON, Array, dagger
from qiskit_qgvl.recovery import dual
from qiskit_qgvl.recovery.problem import Blocks, overlaps
from qiskit_qgvl.recovery.starts import nearest_channel, on_physical, warm_start, widen

SADDLE = 3
"""If the bound's top eigenvalue is this many times the gradient, a Kraus operator is missing."""

_DISPLACING_STEPS = 50  # Steps with too many Kraus operators, before the lightest are cut.


class Iterate(NamedTuple):
    """A recovery, the gradient there, and each block's value."""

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
        """These blocks' share of the entanglement infidelity."""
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
        """Move to the polar factor of the gradient, which momentum extrapolates."""
        old = self._point
        push = momentum(self._streak)[:, None, None]
        # The last term holds the recovery still on states that the noise never reaches.
        gradient = (1 + push) * old.image - push * self._previous + EPSILON * old.columns
        new = self._at(nearest_channel(gradient, self.blocks.size))
        self._streak = np.where(new.values < old.values, 0, self._streak + 1)
        self._previous = old.image
        self._keep_better(old, new)

    def certify(self) -> None:
        """Tighten the bound with the present recovery."""
        blocks, (columns, image, values) = self.blocks, self._point
        multiplier = dual.multiplier(blocks, columns, image)
        rises = np.linalg.eigvalsh(dual.excess(blocks.choi, multiplier))
        gaps = dual.gaps(blocks, rises)
        self._ceilings = np.minimum(self._ceilings, values + gaps)
        slopes = np.linalg.norm(image - on_physical(multiplier, columns), axis=(1, 2))
        self._saddles = (rises[:, -1] > SADDLE * slopes) & (gaps > dual.rounding(blocks))

    def escape(self) -> None:
        """Give new Kraus operators to the blocks that ``certify`` found to lack them."""
        stuck = np.flatnonzero(self._saddles)
        if not len(stuck):
            return
        columns, image, _ = self._point
        self._try(stuck, _grown(self.blocks.part(stuck), columns[stuck], image[stuck]))

    def _try(self, stuck: Array, grown: Array) -> None:
        """Give some blocks another recovery, of any Kraus rank, where that is no worse."""
        columns, image, values = self._point
        rank = max(columns.shape[2], grown.shape[2])
        old = Iterate(widen(columns, rank), widen(image, rank), values)
        trial = old.columns.copy()
        trial[stuck] = widen(grown, rank)
        self._previous = widen(self._previous, rank)
        self._streak[stuck] = 0
        self._keep_better(old, self._at(trial))


def rising(multiplier: Array, rises: Array, vectors: Array) -> Array:
    """Scale eigenvectors of the bound's excess to operators that are worth adding."""
    rises = rises.clip(0)
    costs = (vectors.conj() * on_physical(multiplier, vectors)).real.sum(axis=1)
    return vectors * np.sqrt(rises / (2 * (abs(costs) + rises) + EPSILON))[:, None, :]


def _grown(blocks: Blocks, columns: Array, image: Array) -> Array:
    """Return the recovery with Kraus operators added along which the fidelity rises."""
    multiplier = dual.multiplier(blocks, columns, image)
    rises, vectors = np.linalg.eigh(dual.excess(blocks.choi, multiplier))
    wanted = int((rises > 1e-3 * rises[:, -1:]).sum(axis=1).max(initial=1))
    weights, mixing = np.linalg.eigh(dagger(columns) @ columns)
    in_use = int((weights > 1e-8).sum(axis=1).max())
    wanted = min(wanted, blocks.size - in_use) or wanted
    kept = (columns @ mixing)[:, :, -max(in_use, columns.shape[2] - wanted) :]

    fresh = rising(multiplier, rises[:, -wanted:], vectors[:, :, -wanted:])
    grown = nearest_channel(np.concatenate([kept, fresh], axis=2), blocks.size)
    if grown.shape[2] <= blocks.size:
        return grown
    # A layer has no room for so many, so the new operators must first displace old ones.
    for _ in range(_DISPLACING_STEPS):
        grown = nearest_channel(blocks.choi @ grown + EPSILON * grown, blocks.size)
    return warm_start(blocks, grown)
