"""Linear algebra over GF(2), with each vector held as the bits of an integer.

A sum of vectors is an XOR, and Python's integers have any length, so Gaussian elimination on
hundreds of bits takes a few operations a row. A *mask* chooses some of a list of vectors: bit ``i``
stands for vector ``i``.
"""

import functools
import math
from collections.abc import Iterable, Sequence

import numpy as np

from qiskit_qgvl.core.linalg import Array

_WALSH_SIDE = 32
"""The transform takes five bits in each matrix product, to pass over the array less often."""


def parity_signs(masks: Array) -> Array:
    """Return 1 where a mask has an even number of bits set, and -1 elsewhere."""
    return 1.0 - 2.0 * (np.bitwise_count(masks) & 1)


@functools.cache
def _hadamard(side: int) -> Array:
    return parity_signs(np.arange(side)[:, None] & np.arange(side))


def walsh(array: Array, axis: int = -1) -> Array:
    """Return the Walsh transform along an axis: ``sum((-1)**(u . s) * array[s])`` for each u.

    The axis has a length that is a power of two. The transform is its own inverse but for a factor
    of that length, and makes a product of a convolution under XOR.
    """
    shape = array.shape
    before, left = math.prod(shape[:axis]), shape[axis]
    while left > 1:
        side = min(_WALSH_SIDE, left)
        array = array.reshape(before, side, -1)
        array = _hadamard(side) @ array if array.shape[2] > 1 else array[:, :, 0] @ _hadamard(side)
        before, left = before * side, left // side
    return array.reshape(shape)


class Span:
    """A subspace over GF(2) that remembers which of the added vectors make up each member.

    >>> span = Span([0b011, 0b110, 0b101])
    >>> span.basis, span.reduce(0b101)  # It is in the span, as the sum of both basis vectors.
    ([3, 6], (0, 3))

    Attributes:
        basis: The added vectors that were independent of earlier ones, in order.
    """

    def __init__(self, vectors: Iterable[int] = ()) -> None:
        self.basis: list[int] = []
        self._rows: list[tuple[int, int]] = []
        for vector in vectors:
            self.add(vector)

    def reduce(self, vector: int) -> tuple[int, int]:
        """Return the least integer in ``vector + span``, and which of ``basis`` get there."""
        chosen = 0
        for row, parts in self._rows:
            if vector ^ row < vector:
                vector, chosen = vector ^ row, chosen ^ parts
        return vector, chosen

    def add(self, vector: int) -> bool:
        """Append ``vector`` to ``basis`` if it is independent, and return whether it was."""
        rest, chosen = self.reduce(vector)
        if rest:
            self._rows.append((rest, chosen | 1 << len(self.basis)))
            self.basis.append(vector)
        return bool(rest)


def packed(bits: Array) -> int:
    """Return an array of zeros and ones as one integer, with the first entry as the lowest bit."""
    return int.from_bytes(np.packbits(bits, bitorder="little").tobytes(), "little")


def transposed(rows: Sequence[int], width: int) -> list[int]:
    """Return the columns of the matrix with these rows of ``width`` bits."""
    if not rows or not width:
        return [0] * width
    digits = "".join(format(row, f"0{width}b") for row in reversed(rows))
    return [int(digits[width - 1 - bit :: width], 2) for bit in range(width)]


def combined(vectors: Sequence[int], chosen: int) -> int:
    """Return the sum of the vectors whose bits are set in ``chosen``."""
    total = 0
    while chosen:
        total ^= vectors[(chosen & -chosen).bit_length() - 1]
        chosen &= chosen - 1
    return total


def dependencies(vectors: Iterable[int]) -> list[int]:
    """Return for each vector that is a sum of earlier ones the mask of it and of those.

    The masks are a basis of the ways to sum to zero, in reduced echelon form.
    """
    span, places, found = Span(), [], []
    for index, vector in enumerate(vectors):
        if span.add(vector):
            places.append(1 << index)
        else:
            found.append(1 << index | combined(places, span.reduce(vector)[1]))
    return found


def solve(rows: Sequence[int], parities: int, width: int) -> int:
    """Return the least mask whose overlap with row ``i`` has bit ``i`` of ``parities`` as parity.

    The rows are independent masks of ``width`` bits.
    """
    span = Span()
    places = [1 << bit for bit, column in enumerate(transposed(rows, width)) if span.add(column)]
    return combined(places, span.reduce(parities)[1])


def all_sums(vectors: Iterable[int]) -> Array:
    """Return every sum over GF(2), at the index whose bits say which vectors are in it.

    >>> all_sums([0b011, 0b110]).tolist()
    [0, 3, 6, 5]
    """
    sums = np.zeros(1, dtype=np.int64)
    for vector in vectors:
        sums = np.concatenate([sums, sums ^ vector])
    return sums
