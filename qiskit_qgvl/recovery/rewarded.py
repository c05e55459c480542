"""The polar iteration with one more output, "give up", which earns a fixed reward.

With ``rho`` the noisy state of a block, the kept operators ``X`` have the acceptance
``Tr(X† (rho (x) I) X)``. The operators ``G`` that give up complete them to a channel, and the
value is ``Tr(X† C X) + reward * Tr(G† (rho (x) I) G)``. That is still a positive quadratic form,
and its multiplier ``Y`` must now also lie above ``reward * rho``.
"""

import numpy as np

from qiskit_qgvl.core.linalg import Array, dagger
from qiskit_qgvl.recovery import dual
from qiskit_qgvl.recovery.ascent import SADDLE, BlockAscent, Iterate, rising
from qiskit_qgvl.recovery.problem import Blocks, overlaps
from qiskit_qgvl.recovery.starts import fewest_columns, nearest_channel, on_physical, widen


def noisy_states(blocks: Blocks) -> Array:
    """Return each block's state, as a mean over the logical states."""
    d = blocks.d
    return d * np.sum([blocks.choi[:, i::d, i::d] for i in range(d)], axis=0)


def kept_effects(columns: Array, size: int) -> Array:
    """Return each block's sum of ``K† K``, whose mean in a state is the chance to keep it."""
    rows = columns.reshape(len(columns), size, -1)
    return rows @ dagger(rows)


def kept_and_lost(blocks: Blocks, columns: Array) -> Array:
    """Return two rows: each block's own acceptance, and the part of that which is not fidelity."""
    kept = overlaps(columns, on_physical(noisy_states(blocks), columns))
    fidelities = overlaps(columns, blocks.choi @ columns)
    return np.array([kept, kept * blocks.losses(fidelities / np.where(kept > 0, kept, 1))])


def _as_operators(effects: Array, d: int) -> Array:
    """Return columns whose ``kept_effects`` are the positive part of these matrices."""
    count, size, _ = effects.shape
    values, vectors = np.linalg.eigh(effects)
    roots = widen(vectors * np.sqrt(values.clip(0))[:, None, :], -(-size // d) * d)
    return roots.reshape(count, size * d, -1)


class RewardedAscent(BlockAscent):
    """A ``BlockAscent`` whose first Kraus operators give up, from the ``kept`` ones at the start.

    Its loss counts a run that is given up as ``1 - reward``.
    """

    def __init__(self, blocks: Blocks, kept: Array, reward: float) -> None:
        self._earnings = reward * noisy_states(blocks)
        rest = _as_operators(np.eye(blocks.size) - kept_effects(kept, blocks.size), blocks.d)
        self._first = rest.shape[2]
        super().__init__(blocks, np.concatenate([rest, kept], axis=2))

    @property
    def kept(self) -> Array:
        """The operators of the kept runs."""
        return self.columns[:, :, self._first :]

    @property
    def ceilings(self) -> Array:
        """A value for each block that no recovery exceeds by more than rounding."""
        return np.maximum(self._ceilings - dual.rounding(self.blocks), self._point.values)

    @property
    def gaps(self) -> Array:
        """Each block's share of ``gap``."""
        return self.blocks.weights * (self.ceilings - self._point.values)

    def _at(self, columns: Array) -> Iterate:
        rest, kept = np.split(columns, [self._first], axis=2)
        parts = [on_physical(self._earnings, rest), self.blocks.choi @ kept]
        image = np.concatenate(parts, axis=2)
        return Iterate(columns, image, overlaps(columns, image))

    def certify(self) -> None:
        """Tighten the bound with the present recovery."""
        blocks, (columns, image, values) = self.blocks, self._point
        multiplier = dual.multiplier(blocks, columns, image)
        rises = np.linalg.eigvalsh(dual.excess(blocks.choi, multiplier))
        unclaimed = np.linalg.eigvalsh(self._earnings - multiplier).clip(0)
        gaps = dual.gaps(blocks, rises) + unclaimed.sum(axis=1)
        self._ceilings = np.minimum(self._ceilings, values + gaps)
        slopes = np.linalg.norm(image - on_physical(multiplier, columns), axis=(1, 2))
        top = np.maximum(rises[:, -1], unclaimed[:, -1])
        self._saddles = (top > SADDLE * slopes) & (gaps > dual.rounding(blocks))

    def escape(self) -> None:
        """Give new operators of both kinds to the blocks that ``certify`` found to lack them."""
        stuck = np.flatnonzero(self._saddles)
        if not len(stuck):
            return
        part, (columns, image, _) = self.blocks.part(stuck), self._point
        multiplier = dual.multiplier(part, columns[stuck], image[stuck])
        rest, kept = np.split(columns[stuck], [self._first], axis=2)
        more = rising(multiplier, *np.linalg.eigh(dual.excess(part.choi, multiplier)))
        kept = fewest_columns(np.concatenate([kept, more], axis=2), part.size + 1)
        more = rising(multiplier, *np.linalg.eigh(self._earnings[stuck] - multiplier))
        rest = _as_operators(kept_effects(rest, part.size) + more @ dagger(more), part.d)
        self._try(stuck, nearest_channel(np.concatenate([rest, kept], axis=2), part.size))
