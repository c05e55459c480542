"""The noisy code's Choi matrix, split into independent blocks."""

from dataclasses import dataclass

import numpy as np
import scipy.sparse
from scipy.sparse.csgraph import connected_components

from qiskit_qgvl.core.channels import Channel, apply_channel, is_real, relabel
from qiskit_qgvl.core.linalg import EPSILON, Array, dagger, polar, qubit_count
from qiskit_qgvl.core.recovery.frame import Frame
from qiskit_qgvl.core.recovery.symmetry import symmetries

_ROUNDING = 4 * EPSILON
_UNUSED = 1e-26


@dataclass(frozen=True, eq=False)
class Blocks:
    """Blocks of one size.

    Attributes:
        states: The basis vectors of the frame in each block, of shape ``(count, size)``.
        weights: The probability that the noise leads into each block.
        choi: Each block over its weight, of shape ``(count, size * d, size * d)``.
    """

    states: Array
    weights: Array
    choi: Array

    @property
    def size(self) -> int:
        """The physical dimension of a block."""
        return int(self.states.shape[1])

    @property
    def d(self) -> int:
        """The logical dimension."""
        return int(self.choi.shape[1]) // self.size

    def losses(self, fidelities: Array) -> Array:
        """Return each block's own infidelity, given its own entanglement fidelity.

        What is lost in rounding counts as zero, so that a heavy block without errors does not
        drown the light ones that hold a tiny logical error rate.
        """
        losses = 1 - fidelities
        return np.where(losses > _ROUNDING * self.choi.shape[1] ** 0.5, losses, 0)


def overlaps(left: Array, right: Array) -> Array:
    """Return ``Re Tr(left† right)`` for each pair of matrices."""
    return (left.conj() * right).real.sum(axis=(1, 2))


def _plain_basis(codewords: Array) -> Array:
    """Return the logical rotation after which codewords are real if their span is."""
    d = codewords.shape[1]
    rest, rows = codewords, []
    for _ in range(d):
        norms = np.linalg.norm(rest, axis=1)
        rows.append(int(np.argmax(norms > 0.9 * norms.max())))
        unit = rest[rows[-1]] / norms[rows[-1]]
        rest = rest - np.outer(rest @ unit.conj(), unit)
    return dagger(polar(codewords[rows]))


def _without_rounding(array: Array) -> Array:
    """Drop an imaginary part that is only rounding."""
    if np.iscomplexobj(array) and np.linalg.norm(array.imag) <= _ROUNDING * np.linalg.norm(array):
        return np.ascontiguousarray(array.real)
    return array


def _components(choi: Array, d: int) -> list[Array]:
    """Return the sets of basis vectors that the blocks couple, stacked by their size."""
    count, size = len(choi), choi.shape[1] // d
    whole = [np.arange(count * size).reshape(count, size)]
    if size == d or (choi[:, 0] != 0).all():
        return whole
    coupled = (choi != 0).reshape(count, size, d, size * d).any(axis=2)
    coupled = np.logical_or.reduce([coupled[:, :, i::d] for i in range(d)])
    block, row, column = np.nonzero(coupled)
    edges = np.ones(len(row), bool), (block * size + row, block * size + column)
    graph = scipy.sparse.csr_array(edges, shape=(count * size,) * 2)
    labels = connected_components(graph, directed=False)[1]
    # States that are never reached go ``d`` to a block, where they share one Kraus operator.
    unreached = np.flatnonzero(~coupled.any(axis=2))
    labels[unreached] = labels[unreached[np.arange(len(unreached)) // d * d]]
    order = np.argsort(labels, kind="stable")
    sizes = np.bincount(labels)[labels[order]]
    return [order[sizes == size].reshape(-1, size) for size in np.unique(sizes)]


class Problem:
    """A code under a noise. Making one is cheap, and ``blocks`` does the work.

    Attributes:
        leak: How much of the codewords was dropped as rounding, in norm.
    """

    def __init__(self, codewords: Array, channel: Channel) -> None:
        self.side, self.d = codewords.shape
        self._channel = channel
        self._frame = Frame(symmetries(codewords, channel), self.side)
        words = self._frame.enter(codewords).reshape(-1, self._frame.size, self.d)
        self._home = int(abs(words).sum(axis=(1, 2)).argmax())
        self._rotation = _plain_basis(words[self._home])
        words = words @ self._rotation
        kept = _without_rounding(words[self._home])
        self._words = np.where(abs(kept) > EPSILON, kept, 0)
        words[self._home] -= self._words
        self.leak = float(np.linalg.norm(words))

    @property
    def itemsize(self) -> int:
        """The bytes of one number of the Choi matrix."""
        return 8 if np.isrealobj(self._words) and is_real(self._channel) else 16

    @property
    def entries(self) -> int:
        """The count of numbers that ``blocks`` starts from."""
        return self.side * self._frame.size * self.d**2

    @property
    def expected_entries(self) -> int:
        """The count of numbers that ``blocks`` is likely to end with, at the least."""
        return self.entries * int(self._words.any(axis=1).sum()) ** 2 // self._frame.size**2

    def _choi(self) -> Array:
        d, size = self.d, self._frame.size
        vector = self._words.ravel() / d
        if size == self.side:
            k = qubit_count(d)
            above = relabel(self._channel, range(k, k + qubit_count(size)))
            return apply_channel(above, np.outer(vector, vector.conj())[None])
        blocks = np.zeros((self.side // size, size * d, size * d), vector.dtype)
        blocks[self._home] = np.outer(vector, vector.conj())
        return self._frame.apply(self._channel, blocks)

    def blocks(self) -> list[Blocks]:
        """Return the blocks, gathered by their size."""
        choi, d, size = self._choi(), self.d, self._frame.size
        result = []
        for states in _components(choi, d):
            if states.shape == (len(choi), size):
                part = choi
            else:
                index = ((states % size)[:, :, None] * d + np.arange(d)).reshape(len(states), -1)
                syndromes = np.repeat(states // size, d, axis=1)
                part = choi[syndromes[:, :, None], index[:, :, None], index[:, None, :]]
            weights = d * np.trace(part, axis1=1, axis2=2).real
            reached = weights > np.finfo(float).tiny / EPSILON
            part *= np.divide(1, weights, out=np.zeros(len(part)), where=reached)[:, None, None]
            result.append(Blocks(states, weights * reached, _without_rounding(part)))
        return result

    def isometry_itemsize(self, columns: list[Array]) -> int:
        """Return the bytes of one number of what ``to_isometry`` returns."""
        phases = self._frame.leave(np.zeros((self.side, 1)))
        return np.result_type(phases, self._rotation, *columns).itemsize

    def to_isometry(self, states: list[Array], columns: list[Array]) -> Array:
        """Join a recovery of each block, given the blocks' ``states``, into one layer."""
        side, d = self.side, self.d
        used = [np.nonzero((abs(part) ** 2).sum(axis=1) > _UNUSED) for part in columns]
        count = sum(len(block) for block, _ in used)
        dtype = float if self.isometry_itemsize(columns) == 8 else complex
        isometry = np.zeros((d, side, side), dtype)
        done = 0
        for rows, part, (block, column) in zip(states, columns, used, strict=True):
            adjoints = part[block, :, column].reshape(len(block), -1, d) @ dagger(self._rotation)
            slots = done + np.arange(len(block))[:, None]
            isometry[:, slots, rows[block]] = adjoints.conj().transpose(2, 0, 1)
            done += len(block)
        for chunk in self._chunks(count):
            for rows in isometry:
                rows[chunk] = dagger(self._frame.leave(dagger(rows[chunk])))
        return isometry.reshape(-1, side)

    def from_isometry(self, isometry: Array) -> Array:
        """Return the adjoint Kraus operators in the frame, of shape ``(2**n, d, rank)``."""
        kraus = isometry.reshape(self.d, -1, self.side)
        used = np.flatnonzero(kraus.any(axis=(0, 2)))
        real = self.isometry_itemsize([isometry]) == 8
        result = np.empty((self.side, self.d, len(used)), float if real else complex)
        for chunk in self._chunks(len(used)):
            part = np.tensordot(dagger(self._rotation), kraus[:, used[chunk]], axes=1)
            for i, rows in enumerate(part):
                result[:, i, chunk] = self._frame.enter(dagger(rows))
        return result

    def _chunks(self, count: int) -> list[slice]:
        return [slice(low, min(low + 64, count)) for low in range(0, count, 64)]
