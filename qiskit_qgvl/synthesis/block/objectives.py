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
from qiskit_qgvl.synthesis.block.states import BlockStates, applied, fidelities

_POLAR_STEPS = 400  # The most steps towards the best unitaries. Most blocks take a few dozen.
_KICKS = (1e-3, 0.1, 1.0)  # Starts are moved so far, since narrowing has saddles and other optima.
_HOLD = 1e-13  # Beside a block's weight, a smaller one is rounding.
_MOMENTUM = 0.8  # The fraction of the last step that the next one repeats, while that gains.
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
    A polar decomposition gives ``V``.

    Unlike the fidelity, it has a slope where a state gets the wrong Pauli, and no other maxima to
    be caught in. Its curvature is that of Gauss and Newton, which is never negative.
    """

    def __init__(self, best: Array, weights: Array, states: Array, d: int) -> None:
        weights = (weights.clip(0) / (weights.max() or 1)) ** _TEMPER
        self._best, self._d = best, d
        self._metric = (states * weights[:, None]) @ dagger(states)
        self.dtype = np.dtype(np.float32 if np.isrealobj(best) else np.complex64)

    def _nearest(self, unitaries: Array) -> Array:
        shape = (len(unitaries), unitaries.shape[1] // self._d, -1)
        overlap = unitaries.reshape(shape) @ dagger((self._best @ self._metric).reshape(shape))
        return (polar(overlap) @ self._best.reshape(shape)).reshape(unitaries.shape)

    def value(self, unitaries: Array) -> float:
        """Return the sum over the blocks."""
        gap = self._nearest(unitaries) - unitaries
        return -float(np.vdot(gap, gap @ self._metric).real)

    def around(self, unitaries: Array) -> Local:
        """Return the expansion."""
        d = self._d
        weighted = 2 * self._metric @ dagger(unitaries)
        slope = (self._nearest(unitaries) - unitaries) @ weighted
        metric = (unitaries @ weighted).astype(self.dtype)

        def traced(matrices: Array) -> Array:
            return sum((matrices[..., i::d, i::d] for i in range(1, d)), matrices[..., ::d, ::d])

        # The part of a generator that only rotates the discarded wires is taken out of the metric.
        weights, basis = np.linalg.eigh(traced(metric))
        scale = (2 * (abs(weights[:, :, None] + weights[:, None]) + _FLOOR)) ** -0.5

        def sides(generators: Array) -> tuple[Array, Array]:
            images = generators @ metric
            rotation = np.ascontiguousarray(dagger(basis)) @ traced(images) @ basis
            idle = rows(np.ascontiguousarray((rotation - dagger(rotation)) * scale))
            return np.hstack([rows(generators), idle]), np.hstack([rows(images), -idle])

        return Local(rows(slope.astype(self.dtype)[None])[0], sides)


def _raised(choi: Array, start: Array, accuracy: float) -> tuple[Array, Array]:
    """Step to the isometry nearest to the slope, until less than ``accuracy`` is left to gain."""
    # Where a state never occurs, the added term keeps the isometry as it is.
    tiny = _HOLD * np.einsum("sii->s", choi).real + np.finfo(float).tiny
    held = choi + tiny[:, None, None] * np.eye(choi.shape[1])
    current = last = polar(start)
    values = fidelities(choi, current)
    for step in range(1, _POLAR_STEPS):
        trial = polar(applied(held, current + _MOMENTUM * (current - last)))
        gains = fidelities(choi, trial) - values
        last, current = current, np.where(gains[:, None, None] > 0, trial, current)
        values = values + gains.clip(0)
        if abs(gains).sum() * step < accuracy:
            break
    return current, values


def best_isometries(blocks: BlockStates, accuracy: float, rng: np.random.Generator) -> Array:
    """Return each block's trained channel, narrowed to its wires and ancillas and raised again."""
    count, rank, d, own = blocks.table.shape
    start = np.zeros((count, blocks.size // d, d, own), blocks.table.dtype)
    start[:, :rank] = blocks.table[:, : blocks.size // d]
    best = polar(start := start.reshape(count, -1, own))
    values, trained = fidelities(blocks.choi, best), fidelities(blocks.choi, blocks.table)
    for kick in _KICKS:
        (short,) = np.nonzero(trained - values > accuracy / count)
        if len(short):
            moved = start[short] + kick * rng.normal(size=start[short].shape)
            found, reached = _raised(blocks.choi[short], moved, accuracy)
            better = reached > values[short]
            best[short[better]], values[short[better]] = found[better], reached[better]
    return best


def importance(choi: Array, unitaries: Array) -> tuple[Array, Array]:
    """Return how much each state adds to the fidelity of the best unitaries, and those states."""
    return np.linalg.eigh(hermitian(dagger(unitaries) @ applied(choi, unitaries)))
