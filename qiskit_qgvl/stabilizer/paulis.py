"""Signed Pauli operators as bit masks, and the Pauli matrices.

An operator is two masks, which say where it has an X and where a Z, and a power of ``i``. Since
``Y = i X Z``, a product is an XOR of the masks, and two operators commute if the X mask of each
overlaps the Z mask of the other an even number of times in all. Without its phase an operator is a
``vector`` of ``2 n`` bits, to which ``gf2`` applies.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import numpy as np

from qiskit_qgvl.core.linalg import Array
from qiskit_qgvl.core.transfer import BASIS
from qiskit_qgvl.stabilizer.gf2 import Span, parity_signs, walsh

LETTERS = "IXZY"
"""The letter of a qubit whose X bit is ``x`` and whose Z bit is ``z``, at index ``x + 2 * z``."""

_BITS = str.maketrans(LETTERS, "0101"), str.maketrans(LETTERS, "0011")


def pauli_matrices(letters: str = LETTERS) -> Array:
    """Return the stack of the 2 x 2 matrices of some of I, X, Y and Z."""
    return BASIS[["IXYZ".index(letter) for letter in letters]]


def pauli_coefficients(operators: Array) -> Array:
    """Return the coefficient of each of ``LETTERS`` in each 2 x 2 operator of a stack."""
    return np.einsum("pab,kba->kp", pauli_matrices(), operators) / 2


class Pauli(NamedTuple):
    """The operator ``1j**phase * X**x * Z**z``. Bit ``j`` of a mask is qubit ``j``.

    It does not know its number of qubits, so the methods that need ``n`` are given it.

    >>> Pauli.from_label("XX").times(Pauli.from_label("ZZ")).label(2)
    '-YY'
    """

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
        x, z = (int(label.lstrip("-").translate(bits), 2) for bits in _BITS)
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
    def factor(self) -> complex:
        """The number ``1j**phase``, which is real where it can be."""
        return (1.0, 1j, -1.0, -1j)[self.phase]

    @property
    def weight(self) -> int:
        """The number of qubits that it acts on."""
        return (self.x | self.z).bit_count()

    def digit(self, qubit: int) -> int:
        """Return the index in ``LETTERS`` of what it does to ``qubit``."""
        return (self.x >> qubit & 1) + 2 * (self.z >> qubit & 1)

    def label(self, n: int) -> str:
        """Write a Hermitian operator on ``n`` qubits as Qiskit does."""
        letters = "".join(LETTERS[self.digit(qubit)] for qubit in reversed(range(n)))
        return "-" + letters if self.negative else letters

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

    def negated(self) -> Pauli:
        """Return minus the operator."""
        return self._replace(phase=(self.phase + 2) % 4)

    def commutes(self, other: Pauli) -> bool:
        """Return whether the two commute."""
        return not ((self.x & other.z) ^ (self.z & other.x)).bit_count() % 2

    def apply(self, states: Array) -> Array:
        """Apply it to a state, or to each column of a matrix."""
        source = np.arange(len(states)) ^ self.x
        factors = self.factor * parity_signs(source & self.z)
        return (factors * states[source].T).T


IDENTITY = Pauli(0, 0, 0)


def product(paulis: Sequence[Pauli], chosen: int) -> Pauli:
    """Multiply the operators whose bits are set in ``chosen``, with the first on the left."""
    result, chosen = IDENTITY, int(chosen)
    while chosen:
        result = result.times(paulis[(chosen & -chosen).bit_length() - 1])
        chosen &= chosen - 1
    return result


def eliminate(paulis: Sequence[Pauli], keys: Sequence[int]) -> tuple[list[Pauli], list[Pauli]]:
    """Split commuting generators into those with independent keys and products whose key is 0.

    A key is any part of an operator's masks.
    """
    span = Span()
    kept: list[Pauli] = []
    cleared = []
    for pauli, key in zip(paulis, keys, strict=True):
        if span.add(key):
            kept.append(pauli)
        else:
            cleared.append(pauli.times(product(kept, span.reduce(key)[1])))
    return kept, cleared


def reduced(paulis: Iterable[Pauli], key: Callable[[Pauli], int]) -> list[Pauli]:
    """Return the reduced echelon form of independent generators, which depends on the group only.

    ``key`` lays out an operator's masks as one integer, and the result is sorted by it.
    """
    rows: dict[int, Pauli] = {}
    for pauli in paulis:
        vector = key(pauli)
        for other, row in rows.items():
            if vector ^ other < vector:
                vector, pauli = vector ^ other, pauli.times(row)
        for other in [other for other in rows if vector ^ other < other]:
            rows[vector ^ other] = rows.pop(other).times(pauli)
        rows[vector] = pauli
    return [rows[vector] for vector in sorted(rows)]


def expanded(operators: Array) -> Array:
    """Return the coefficient of ``X**x Z**z`` in each operator of a stack, at ``[..., x, z]``."""
    index = np.arange(operators.shape[-1])
    return walsh(operators[..., index[:, None] ^ index, index]) / len(index)
