"""The source of blocks: the noisy code's Choi matrix, split into independent parts.

The matrix is block diagonal in the syndrome basis of the stabilizers that the noise respects. Each
syndrome's block splits further into the sets of states that the noise couples. A block is stored
over its probability, so that a rare one keeps its digits beside a common one. Blocks are built all
together if they fit in memory, and otherwise one at a time by ``bands``.
"""

import copy
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from qiskit_qgvl.core.channels import Channel, apply_channel, is_real, relabel
from qiskit_qgvl.core.linalg import EPSILON, Array, dagger, polar, qubit_count
from qiskit_qgvl.recovery.bands import HELD, banded_blocks, has_bands
from qiskit_qgvl.recovery.basis import SyndromeBasis, respected
from qiskit_qgvl.recovery.symmetry import orbits
from qiskit_qgvl.recovery.table import Entries, Recovery, by_size, described, linked
from qiskit_qgvl.stabilizer.paulis import Pauli, reduced
from qiskit_qgvl.stabilizer.recognize import find_stabilizers
from qiskit_qgvl.support.progress import Callback, Progress, reporter
from qiskit_qgvl.support.resources import blas_threads, require_memory
from qiskit_qgvl.support.warning import warn

_ROUNDING = 4 * EPSILON
"""The relative error of a number after a few operations."""

_BANDED_FROM = 2**12  # From so many states, building by bands is the faster way.
_SLOW_SIDE = 8192  # Blocks this wide are built, with no report, in about a minute on one core.
_TOGETHER = 2**25  # Blocks with more entries in all, 1.5 GiB with their copies, are taken in turn.
_MAX_STREAMED_SIDE = 2048  # The widest of those, which takes two seconds. There are hundreds.
_BUILDING_COPIES = 5  # Of the Choi matrix, allowed for in memory while it is built.

SOLVING_COPIES = 6
"""The copies of a block that are allowed for in memory while it is solved."""


@dataclass(frozen=True, eq=False)
class Blocks:
    """Blocks of one size.

    Attributes:
        states: Which vectors of the syndrome basis span each block, as indices of shape
            ``(count, size)``.
        weights: The probability that the noise leads into each block.
        choi: Each block over its weight, of shape ``(count, size * d, size * d)``.
    """

    states: Array
    weights: Array
    choi: Array

    @classmethod
    def scaled(cls, states: Array, weights: Array, choi: Array) -> "Blocks":
        """Return the blocks of these matrices, which are divided by their weights in place."""
        reached = weights > np.finfo(float).tiny / EPSILON
        choi *= np.divide(1, weights, out=np.zeros(len(choi)), where=reached)[:, None, None]
        return cls(states, weights * reached, choi)

    @property
    def size(self) -> int:
        """The physical dimension of a block."""
        return int(self.states.shape[1])

    @property
    def d(self) -> int:
        """The logical dimension."""
        return int(self.choi.shape[1]) // self.size

    @property
    def noisy_states(self) -> Array:
        """Each block's density matrix ``rho``, as a mean over the logical states."""
        d = self.d
        return d * np.sum([self.choi[:, i::d, i::d] for i in range(d)], axis=0)

    def part(self, index: Array) -> "Blocks":
        """Return some of the blocks."""
        if np.array_equal(index, np.arange(len(self.weights))):
            return self
        return Blocks(self.states[index], self.weights[index], self.choi[index])

    def losses(self, fidelities: Array) -> Array:
        """Return each block's infidelity, given its entanglement fidelity.

        What is lost in rounding counts as zero, so that the rounding in a likely block without
        errors does not hide a tiny error rate in the unlikely ones.
        """
        losses = 1 - fidelities
        return np.where(losses > _ROUNDING * self.choi.shape[1] ** 0.5, losses, 0)


def overlaps(left: Array, right: Array) -> Array:
    """Return ``Re Tr(left† right)`` for each pair of matrices."""
    return (left.conj() * right).real.sum(axis=(1, 2))


def total_loss(groups: Sequence[Blocks], parts: Sequence[Array]) -> float:
    """Return the entanglement infidelity of a recovery, given as the columns of each group."""
    return sum(
        float(blocks.weights @ blocks.losses(overlaps(part, blocks.choi @ part)))
        for blocks, part in zip(groups, parts, strict=True)
    )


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
    """Return the sets of basis vectors that the blocks couple, stacked by their size.

    They are the connected components of the entries that are not exactly zero.
    """
    count, size = len(choi), choi.shape[1] // d
    whole = [np.arange(count * size).reshape(count, size)]
    if size == d or (choi[:, 0] != 0).all():
        return whole
    coupled = (choi != 0).reshape(count, size, d, size * d).any(axis=2)
    coupled = np.logical_or.reduce([coupled[:, :, i::d] for i in range(d)])
    block, row, column = np.nonzero(coupled)
    labels = linked(block * size + row, block * size + column, count * size)
    # States that are never reached go ``d`` to a block, where they share one Kraus operator.
    unreached = np.flatnonzero(~coupled.any(axis=2))
    labels[unreached] = labels[unreached[np.arange(len(unreached)) // d * d]]
    return by_size(labels)


class Problem:
    """A code under a noise. Making one is cheap, and ``blocks`` does the work.

    Args:
        codewords: The code, as the columns of an isometry.
        channel: The noise.
        stabilizers: Those of the code. Without them, they are found from the codewords.
        basis: A syndrome basis to use in place of the largest one, if the noise respects it.

    Attributes:
        side: The physical dimension.
        d: The logical dimension.
        basis: The syndrome basis of the blocks.
        leak: How much of the codewords was dropped as rounding, in norm.
    """

    def __init__(
        self,
        codewords: Array,
        channel: Channel,
        stabilizers: Sequence[Pauli] | None = None,
        basis: SyndromeBasis | None = None,
    ) -> None:
        self.side, self.d = codewords.shape
        self._channel = channel
        n = qubit_count(self.side)
        group = find_stabilizers(codewords) if stabilizers is None else stabilizers
        generators = respected(reduced(group, lambda pauli: pauli.dual(n)), channel)
        usable = basis and respected([*basis.generators], channel) == [*basis.generators]
        self.basis = basis if basis and usable else SyndromeBasis(n, tuple(generators))
        words = self.basis.enter(codewords).reshape(-1, self.basis.size, self.d)
        self._home = int(abs(words).sum(axis=(1, 2)).argmax())
        self._rotation = _plain_basis(words[self._home])
        words = words @ self._rotation
        kept = _without_rounding(words[self._home])
        self._words = np.where(abs(kept) > EPSILON, kept, 0)
        words[self._home] -= self._words
        self.leak = float(np.linalg.norm(words))

    def __str__(self) -> str:
        return described(self.side, self.d)

    @property
    def itemsize(self) -> int:
        """The bytes of one number of the Choi matrix."""
        return 8 if np.isrealobj(self._words) and is_real(self._channel) else 16

    @property
    def block_side(self) -> int:
        """The side of one syndrome's block of the Choi matrix."""
        return self.basis.size * self.d

    @property
    def entries(self) -> int:
        """The count of numbers that ``blocks`` starts from."""
        return self.side * self.basis.size * self.d**2

    @property
    def expected_entries(self) -> int:
        """The count of numbers that ``blocks`` is likely to end with, at the least."""
        return self.entries * int(self._words.any(axis=1).sum()) ** 2 // self.basis.size**2

    @property
    def _banded(self) -> bool:
        return self.side >= _BANDED_FROM and has_bands(self.basis, self._channel)

    @property
    def streamed(self) -> bool:
        """Whether the blocks are too many to hold together, and can be built one at a time."""
        narrow = self.block_side <= _MAX_STREAMED_SIDE
        return self.entries > _TOGETHER and narrow and self._banded

    @property
    def _parts(self) -> tuple[SyndromeBasis, int, Array, Channel]:
        return self.basis, self._home, self._words, self._channel

    def _choi(self) -> Array:
        d, size = self.d, self.basis.size
        if self._banded:
            count = self.side // size
            return next(banded_blocks(*self._parts, np.arange(count), count))
        vector = self._words.ravel() / d
        if size == self.side:
            # The logical index lies on wires of its own, which it need not fill.
            k = (d - 1).bit_length()
            above = relabel(self._channel, range(k, k + qubit_count(size)))
            padded = np.pad(vector.reshape(size, d), ((0, 0), (0, 2**k - d))).ravel()
            choi = apply_channel(above, np.outer(padded, padded.conj())[None])
            return choi.reshape(size, 2**k, size, 2**k)[:, :d, :, :d].reshape(1, size * d, -1)
        blocks = np.zeros((self.side // size, size * d, size * d), vector.dtype)
        blocks[self._home] = np.outer(vector, vector.conj())
        return self.basis.apply(self._channel, blocks)

    def blocks(self, copies: int = 1) -> list[Blocks]:
        """Return all blocks, gathered by their size.

        Raises:
            TooLargeError: If there is no room in memory for so many ``copies`` of them.
        """
        entries = max(_BUILDING_COPIES * self.entries, copies * self.expected_entries)
        require_memory(entries * self.itemsize, str(self))
        if (side := self.block_side) >= _SLOW_SIDE and self.expected_entries >= _SLOW_SIDE**2:
            warn(
                f"{self} has blocks of side {side:,}: slow to build, and it may take hours to solve"
            )
        with blas_threads(int(self.entries**0.5)):
            choi = self._choi()
            groups = self._cut(choi, _components(choi, self.d))
        del choi
        require_memory((copies - 1) * sum(blocks.choi.nbytes for blocks in groups), str(self))
        return groups

    def shared_blocks(self, channels: Sequence[Channel], copies: int) -> list[list[Blocks]]:
        """Return the blocks of several noises that respect the basis, all on the same states."""
        count = len(channels)
        entries = max(2 * (count + 2) * self.entries, (copies + count) * self.expected_entries)
        require_memory(entries * self.itemsize, f"the worst of {count} noises")
        chois = []
        for channel in channels:
            other = copy.copy(self)
            other._channel = channel
            with blas_threads(int(self.entries**0.5)):
                chois.append(other._choi())
        components = _components(np.any([choi != 0 for choi in chois], axis=0), self.d)
        return [self._cut(choi, components) for choi in chois]

    def _cut(self, choi: Array, components: list[Array]) -> list[Blocks]:
        d, size, result = self.d, self.basis.size, []
        for states in components:
            if states.shape == (len(choi), size):
                part = choi
            else:
                index = ((states % size)[:, :, None] * d + np.arange(d)).reshape(len(states), -1)
                syndromes = np.repeat(states // size, d, axis=1)
                part = choi[syndromes[:, :, None], index[:, :, None], index[:, None, :]]
            result.append(self._weighed(states, part))
        return result

    def _weighed(self, states: Array, choi: Array) -> Blocks:
        weights = self.d * np.trace(choi, axis1=1, axis2=2).real
        blocks = Blocks.scaled(states, weights, choi)
        return Blocks(states, blocks.weights, _without_rounding(choi))

    def in_turn(self, places: Array, kept_entries: int = 0) -> Iterator[Blocks]:
        """Yield the blocks at some places of a ``streamed`` problem, one at a time.

        Raises:
            TooLargeError: If there is no room to solve one, beside so many other entries.
        """
        entries = kept_entries + HELD + 2 * SOLVING_COPIES * self.block_side**2
        require_memory(entries * self.itemsize, str(self))
        rows = np.arange(self.side).reshape(-1, 1, self.basis.size)
        return map(self._weighed, rows[places], banded_blocks(*self._parts, places, 1))

    def batches(self, report: Callback | None = None) -> Iterator[list[Blocks]]:
        """Yield all the blocks at once, or those of a ``streamed`` problem one at a time."""
        if not self.streamed:
            yield self.blocks()
            return
        count = self.side // self.basis.size
        for done, blocks in enumerate(self.in_turn(np.arange(count)), 1):
            yield [blocks]
            reporter(report)(Progress("passing over blocks", done, count))

    def under(
        self, recovery: Recovery, report: Callback | None = None
    ) -> Iterator[tuple[list[Blocks], list[Array]]]:
        """Yield each of the ``batches`` with what a recovery does there."""
        if not self.streamed:
            require_memory(SOLVING_COPIES * recovery.nbytes, str(self))
        for groups in self.batches(report):
            with blas_threads(self.side):
                yield groups, self.columns(groups, recovery)

    def orbits(self) -> list[Array]:
        """Return the states of a ``streamed`` problem's blocks, in sets of those that are alike.

        Each set has one row of basis vectors for each block. See ``symmetry``.
        """
        return orbits(*self._parts)

    @property
    def grades(self) -> Array | None:
        """For each place in a block, the one codeword that has it in the noiseless block.

        It is None unless the codewords have no state in common and equally many each, which
        ``starts.graded_start`` needs.
        """
        grades = abs(self._words).argmax(axis=1)
        alone = (np.count_nonzero(self._words, axis=1) == 1).all()
        even = (np.bincount(grades, minlength=self.d) == len(grades) // self.d).all()
        return grades if alone and even else None

    def recovery(self, groups: Sequence[Blocks], parts: Sequence[Array]) -> Recovery:
        """Return the recovery that has, in each block, the adjoints of these columns."""
        table = []
        for blocks, columns in zip(groups, parts, strict=True):
            adjoints = columns.reshape(len(columns), blocks.size, self.d, -1)
            table.append(Entries(blocks.states, self._rotation @ adjoints.conj().swapaxes(1, 3)))
        return Recovery(self.basis, tuple(table))

    def for_codewords(self, operator: Array) -> Array:
        """Write an operator on the blocks' logical index in the basis of the codewords."""
        return self._rotation @ operator @ dagger(self._rotation)

    def columns(self, groups: Sequence[Blocks], recovery: Recovery) -> list[Array]:
        """Return what any recovery does in each block, in the form that ``recovery`` takes.

        The recovery may be written in another syndrome basis. Its coherence between blocks is
        dropped, since the noisy code has none.
        """
        table = recovery.split(self.basis, [blocks.states for blocks in groups])
        adjoints = ((dagger(self._rotation) @ kraus).conj().swapaxes(1, 3) for _, kraus in table)
        return [part.reshape(len(part), -1, part.shape[3]) for part in adjoints]
