"""Signed Pauli operators as bit masks, and linear algebra over GF(2) on integers."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from qiskit_qgvl.core.linalg import Array

LETTERS = "IXZY"
"""The letter of a qubit whose X bit is ``x`` and whose Z bit is ``z``, at index ``x + 2 * z``."""


class Pauli(NamedTuple):
    """The operator ``1j**phase * X**x * Z**z``. Bit ``j`` of a mask is qubit ``j``."""

    x: int
    z: int
    phase: int

    @classmethod
    def hermitian(cls, x: int, z: int, *, negative: bool = False) -> Pauli:
        """Return the product of the letters that the masks spell, or minus that."""
        return cls(x, z, ((x & z).bit_count() + 2 * negative) % 4)

    @classmethod
    def from_label(cls, label: str) -> Pauli:
        """Read a clean label such as ``-IXZ``, whose rightmost letter is qubit 0."""
        digits = [LETTERS.index(letter) for letter in reversed(label.lstrip("-"))]
        x = sum((digit & 1) << qubit for qubit, digit in enumerate(digits))
        z = sum((digit >> 1) << qubit for qubit, digit in enumerate(digits))
        return cls.hermitian(x, z, negative=label.startswith("-"))

    @classmethod
    def from_vector(cls, vector: int, n: int) -> Pauli:
        """Return the operator with a plus sign that has this ``vector``."""
        return cls.hermitian(vector & ((1 << n) - 1), vector >> n)

    @property
    def negative(self) -> bool:
        """Whether a Hermitian operator is minus the product of its letters."""
        return (self.phase - (self.x & self.z).bit_count()) % 4 == 2

    @property
    def weight(self) -> int:
        """The number of qubits that it acts on."""
        return (self.x | self.z).bit_count()

    def digit(self, qubit: int) -> int:
        """Return the index in ``LETTERS`` of what it does to ``qubit``."""
        return (self.x >> qubit & 1) + 2 * (self.z >> qubit & 1)

    def label(self, n: int) -> str:
        """Write a Hermitian operator on ``n`` qubits as Qiskit does."""
        return "-" * self.negative + "".join(LETTERS[self.digit(q)] for q in reversed(range(n)))

    def vector(self, n: int) -> int:
        """Return both masks as one integer, with Z above X."""
        return self.z << n | self.x

    def dual(self, n: int) -> int:
        """Return the mask whose overlap with a ``vector`` is odd if the two anticommute."""
        return self.x << n | self.z

    def times(self, other: Pauli) -> Pauli:
        """Return the matrix product, with ``other`` on the right."""
        phase = self.phase + other.phase + 2 * (self.z & other.x).bit_count()
        return Pauli(self.x ^ other.x, self.z ^ other.z, phase % 4)

    def commutes(self, other: Pauli) -> bool:
        """Return whether the two commute."""
        return not ((self.x & other.z) ^ (self.z & other.x)).bit_count() % 2

    def apply(self, states: Array) -> Array:
        """Apply it to a state, or to each column of a matrix."""
        source = np.arange(len(states)) ^ self.x
        factors = (1, 1j, -1, -1j)[self.phase] * parity_signs(source & self.z)
        return (factors * states[source].T).T


IDENTITY = Pauli(0, 0, 0)


def parity_signs(masks: Array) -> Array:
    """Return 1 where a mask has an even number of bits set, and -1 elsewhere."""
    return 1.0 - 2.0 * (np.bitwise_count(masks) & 1)


def product(paulis: Sequence[Pauli], chosen: int) -> Pauli:
    """Multiply the operators whose bits are set in ``chosen``."""
    result = IDENTITY
    for index, pauli in enumerate(paulis):
        if chosen >> index & 1:
            result = result.times(pauli)
    return result


class Span:
    """A subspace over GF(2) that remembers which of the added vectors make up each member."""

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


def solve(rows: Sequence[int], parities: int, width: int) -> int:
    """Return the least mask whose overlap with row ``i`` has bit ``i`` of ``parities`` as parity.

    The rows are independent masks of ``width`` bits.
    """
    span, bits = Span(), []
    for bit in range(width):
        if span.add(sum((row >> bit & 1) << i for i, row in enumerate(rows))):
            bits.append(bit)
    chosen = span.reduce(parities)[1]
    return sum(1 << bit for i, bit in enumerate(bits) if chosen >> i & 1)


def all_sums(vectors: Iterable[int]) -> Array:
    """Return every sum over GF(2), at the index whose bits say which vectors are in it."""
    sums = np.zeros(1, dtype=np.int64)
    for vector in vectors:
        sums = np.concatenate([sums, sums ^ vector])
    return sums
