"""What the blocks' unitaries are fitted to: the fidelity, or the nearness to the best ones.

A unitary ``U`` leaves the logical qubits on its low wires, and the others are discarded. Its rows
for one value of the discarded wires are a Kraus operator, so the entanglement fidelity is a
quadratic form in ``U``, given by the block's Choi matrix.

Each objective also gives its expansion around ``U``, in the generators ``K`` of ``exp(K) U``, which
is what ``newton`` needs. Unitaries come as a stack of shape ``(blocks, size, size)``.
"""

from collections.abc import Callable
from typing import NamedTuple, Protocol

import numpy as np

from qiskit_qgvl.core.linalg import Array, dagger, hermitian, polar
from qiskit_qgvl.synthesis.block.states import BlockStates
from qiskit_qgvl.synthesis.instrument import applied, fidelities

_FLOOR = 1e-7  # Beside the most probable state, rarer ones are rounding in single precision.
_TEMPER = 0.5
"""States count by this power of their weight, so that rare ones settle before the end."""


class Local(NamedTuple):
    """An objective to second order: it gains ``slope . K - curvature / 2``.

    Attributes:
        slope: A real row, like those of ``rows``.
        sides: For a stack of generators, two sets of rows whose products are the curvature, if
            the later generator is on the left. Each left row begins with its generator.
    """

    slope: Array
    sides: Callable[[Array], tuple[Array, Array]]


class BlockObjective(Protocol):
    """A function of each block's unitary, to be raised, with its expansion in ``dtype``."""

    dtype: np.dtype

    def value(self, unitaries: Array) -> float:
        """Return the sum over the blocks."""

    def around(self, unitaries: Array) -> Local:
        """Return the expansion."""


def rows(stacks: Array) -> Array:
    """Return each item as one real row, so that products of rows are ``Re Tr(a† b)``."""
    return stacks.reshape(len(stacks), -1).view(stacks.real.dtype)


class BlockFidelity:
    """The entanglement fidelity, with its exact curvature."""

    def __init__(self, blocks: BlockStates, dtype: np.dtype) -> None:
        self._choi, self._logical, self.dtype = blocks.padded(), np.eye(blocks.d), dtype

    def value(self, unitaries: Array) -> float:
        """Return the sum over the blocks."""
        return float(fidelities(self._choi, unitaries).sum())

    def around(self, unitaries: Array) -> Local:
        """Return the expansion."""
        wide = np.kron(self._logical, unitaries)
        choi = wide @ self._choi @ dagger(wide)
        slope = applied(self._choi, unitaries) @ dagger(unitaries)
        form = 2 * (np.kron(self._logical, dagger(slope)) - choi)

        def sides(generators: Array) -> tuple[Array, Array]:
            flat = generators.reshape(len(generators), len(form), -1, form.shape[1])
            return rows(generators), rows(flat @ form)

        return Local(2 * rows(slope[None])[0], sides)


class Nearness:
    """Minus the squared distance from the best unitaries, up to any unitary on what is discarded.

    For the best unitary ``B`` of a block it is ``-min Tr[(V B - U) M (V B - U)†]``, where ``V``
    acts on the discarded wires and the metric ``M`` weighs each input state by its ``importance``.
    A polar decomposition gives ``V``. With post-selection, only the rows that are kept count.

    Unlike the fidelity, it has a slope where a state gets the wrong Pauli, and no other maxima to
    be caught in. Its curvature is that of Gauss and Newton, which is never negative.
    """

    def __init__(self, best: Array, weights: Array, states: Array, blocks: BlockStates) -> None:
        weights = (weights.clip(0) / (weights.max() or 1)) ** _TEMPER
        self._blocks, self._d = blocks, blocks.instrument.d
        self._best = self._kept(best)
        self._metric = (states * weights[:, None]) @ dagger(states)
        self.dtype = np.dtype(np.float32 if np.isrealobj(best) else np.complex64)

    def _kept(self, matrices: Array) -> Array:
        """Return the rows in which every post-selection wire reads 0."""
        kept = self._blocks.instrument.kept(matrices, self._blocks.flags)
        return kept.reshape(*matrices.shape[:-2], -1, matrices.shape[-1])

    def _gap(self, unitaries: Array) -> Array:
        """Return ``V B - U`` for the best ``V``."""
        kept = self._kept(unitaries)
        shape = (len(kept), kept.shape[1] // self._d, -1)
        overlap = kept.reshape(shape) @ dagger((self._best @ self._metric).reshape(shape))
        return (polar(overlap) @ self._best.reshape(shape)).reshape(kept.shape) - kept

    def value(self, unitaries: Array) -> float:
        """Return the sum over the blocks."""
        gap = self._gap(unitaries)
        return -float(np.vdot(gap, gap @ self._metric).real)

    def around(self, unitaries: Array) -> Local:
        """Return the expansion, in the rows of the generators that are kept."""
        d, outputs = self._d, self._blocks.d
        weighted = 2 * self._metric @ dagger(unitaries)
        slope = self._gap(unitaries) @ weighted
        metric = (unitaries @ weighted).astype(self.dtype)

        def traced(kept: Array) -> Array:
            first, *others = (kept[..., i::d, i::outputs] for i in range(d))
            return sum(others, first)

        # The part of a generator that only rotates the discarded wires is taken out of the metric.
        weights, basis = np.linalg.eigh(traced(self._kept(metric)))
        scale = (2 * (abs(weights[:, :, None] + weights[:, None]) + _FLOOR)) ** -0.5

        def sides(generators: Array) -> tuple[Array, Array]:
            generators = self._kept(generators)
            images = generators @ metric
            rotation = np.ascontiguousarray(dagger(basis)) @ traced(images) @ basis
            idle = rows(np.ascontiguousarray((rotation - dagger(rotation)) * scale))
            return np.hstack([rows(generators), idle]), np.hstack([rows(images), -idle])

        return Local(rows(slope.astype(self.dtype)[None])[0], sides)


def importance(choi: Array, unitaries: Array) -> tuple[Array, Array]:
    """Return how much each state adds to the fidelity of the best unitaries, and those states."""
    return np.linalg.eigh(hermitian(dagger(unitaries) @ applied(choi, unitaries)))
