"""The polar iteration with one more outcome, "discard", and what post-selection can reach at most.

With ``rho`` the noisy state of a block, the operators ``X`` of the kept runs have the acceptance
``Tr(X† (rho (x) I) X)``. The operators ``G`` of the discarded runs complete them to a channel. For
a Lagrange multiplier ``t``, a discarded run counts as one with the error rate ``t``, so the value
is ``Tr(X† C X) + (1 - t) Tr(G† (rho (x) I) G)``. That is still a positive quadratic form, and the
dual variable ``Y`` must also lie above ``(1 - t) rho``.

The fidelity of the kept runs is a ratio of two quadratic forms in ``X``. However few runs are
kept, it is therefore at most the top generalized eigenvalue of ``C`` and ``rho (x) I``.
"""

import numpy as np

from qiskit_qgvl.core.linalg import EPSILON, Array, dagger
from qiskit_qgvl.recovery import dual
from qiskit_qgvl.recovery.ascent import BlockAscent, Iterate, rising
from qiskit_qgvl.recovery.problem import Blocks, overlaps
from qiskit_qgvl.recovery.starts import fewest_columns, nearest_channel, on_physical, widen

_DEGENERATE = 1e-10  # Filters whose fidelities differ by less are used together, to keep more runs.


def kept_effects(columns: Array, size: int) -> Array:
    """Return each block's sum of ``K† K``, whose mean in a state is its acceptance."""
    rows = columns.reshape(len(columns), size, -1)
    return rows @ dagger(rows)


def kept_and_lost(blocks: Blocks, columns: Array) -> Array:
    """Return two rows: within each block, the probability to be kept, and to be kept and wrong."""
    kept = overlaps(columns, on_physical(blocks.noisy_states, columns))
    fidelities = overlaps(columns, blocks.choi @ columns)
    return np.array([kept, kept * blocks.losses(fidelities / np.where(kept > 0, kept, 1))])


def _whitened(blocks: Blocks, whiten: Array) -> Array:
    """Return ``W C W†``, for a matrix ``W`` on the physical index."""
    return on_physical(whiten, dagger(on_physical(whiten, blocks.choi)))


def best_filters(blocks: Blocks) -> Array:
    """Return, up to a factor, each block's kept operators with the highest fidelity of all."""
    weights, vectors = np.linalg.eigh(blocks.noisy_states)
    # States that are as rare as rounding must not be taken for good ones.
    whiten = dagger(vectors) / np.sqrt(weights.clip(0) + 16 * dual.rounding(blocks))[:, :, None]
    fidelities, filters = np.linalg.eigh(_whitened(blocks, whiten))
    best = fidelities > fidelities[:, -1:] - _DEGENERATE
    filters = (filters * best[:, None])[:, :, -best.sum(axis=1).max() :]
    return on_physical(dagger(whiten), filters)


def least_error_rates(blocks: Blocks) -> Array:
    """Return for each block an entanglement infidelity that no post-selection goes below.

    Rounding is allowed for in each direction, in proportion to one over its probability, so the
    result is 0 where some states are too rare to judge. Each basis vector is first scaled to
    probability 1, since a rare one has small rounding errors too. A superposition whose
    probability then is rounding counts as one that the noise never reaches.
    """
    states, rounding = blocks.noisy_states, dual.rounding(blocks)
    diagonal = np.einsum("bii->bi", states).real
    scales = np.where(diagonal > EPSILON**2, diagonal, np.inf) ** -0.5
    weights, vectors = np.linalg.eigh(scales[:, :, None] * states * scales[:, None, :])
    inverses = 1 / np.where(weights > rounding, weights, np.inf)
    form = _whitened(blocks, np.sqrt(inverses)[:, :, None] * dagger(vectors) * scales[:, None, :])
    index = np.arange(form.shape[1])
    form[:, index, index] += 2 * rounding * np.repeat(inverses, blocks.d, axis=1)
    return (1 - np.linalg.eigvalsh(form)[:, -1]).clip(0)


def _as_operators(effects: Array, d: int) -> Array:
    """Return columns whose ``kept_effects`` are the positive part of these matrices."""
    count, size, _ = effects.shape
    values, vectors = np.linalg.eigh(effects)
    roots = widen(vectors * np.sqrt(values.clip(0))[:, None, :], -(-size // d) * d)
    return roots.reshape(count, size * d, -1)


class DiscardingAscent(BlockAscent):
    """A ``BlockAscent`` whose first Kraus operators discard the run.

    Args:
        blocks: The blocks.
        kept: The operators of the kept runs at the start.
        multiplier: The error rate that a discarded run counts as.
    """

    def __init__(self, blocks: Blocks, kept: Array, multiplier: float) -> None:
        self._discard_form = (1 - multiplier) * blocks.noisy_states
        rest = _as_operators(np.eye(blocks.size) - kept_effects(kept, blocks.size), blocks.d)
        self._first_kept = rest.shape[2]
        super().__init__(blocks, np.concatenate([rest, kept], axis=2))

    @property
    def kept(self) -> Array:
        """The operators of the kept runs."""
        return self.columns[:, :, self._first_kept :]

    @property
    def ceilings(self) -> Array:
        """A value for each block that no recovery exceeds by more than rounding."""
        return np.maximum(self._ceilings - dual.rounding(self.blocks), self._point.values)

    @property
    def gaps(self) -> Array:
        """Each block's part of ``gap``."""
        return self.blocks.weights * (self.ceilings - self._point.values)

    def _at(self, columns: Array) -> Iterate:
        rest, kept = np.split(columns, [self._first_kept], axis=2)
        parts = [on_physical(self._discard_form, rest), self.blocks.choi @ kept]
        image = np.concatenate(parts, axis=2)
        return Iterate(columns, image, overlaps(columns, image))

    def _violations(self, variable: Array) -> tuple[Array, Array]:
        gaps, steepest = super()._violations(variable)
        rises = np.linalg.eigvalsh(self._discard_form - variable).clip(0)
        return gaps + rises.sum(axis=1), np.maximum(steepest, rises[:, -1])

    def _grown(self, stuck: Array) -> Array:
        blocks, (columns, image, _) = self.blocks.part(stuck), self._point
        variable = dual.variable(blocks, columns[stuck], image[stuck])
        rest, kept = np.split(columns[stuck], [self._first_kept], axis=2)
        more = rising(variable, *np.linalg.eigh(dual.excess(blocks.choi, variable)))
        kept = fewest_columns(np.concatenate([kept, more], axis=2), blocks.size + 1)
        more = rising(variable, *np.linalg.eigh(self._discard_form[stuck] - variable))
        rest = _as_operators(kept_effects(rest, blocks.size) + more @ dagger(more), blocks.d)
        return nearest_channel(np.concatenate([rest, kept], axis=2), blocks.size)
