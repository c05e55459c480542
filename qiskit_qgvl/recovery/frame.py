"""The frame of a recovery: the stabilizers that a noise respects, and the basis that they sort."""

from __future__ import annotations

import functools
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from qiskit_qgvl.core.channels import Channel, Diagonal, Kraus, Mixture, leaves
from qiskit_qgvl.core.linalg import Array, dagger
from qiskit_qgvl.core.wires import sub_indices
from qiskit_qgvl.stabilizer.gf2 import parity_signs, walsh
from qiskit_qgvl.stabilizer.paulis import Pauli, expanded

_NO_COHERENCE = 1e-15
"""A term of a channel with a smaller weight is rounding."""

_MAX_WIRES = 3
"""The widest factor to expand: one on ``w`` wires has up to ``16**w`` terms ``P rho Q``."""


Term = tuple[complex, Pauli]
"""A multiple of a Pauli operator."""


def pauli_terms(factor: Kraus) -> list[list[Term]]:
    """Return each Kraus operator as a sum of Pauli operators."""
    masks = sub_indices(factor.wires).tolist()
    return [
        [(table[x, z].item(), Pauli(masks[x], masks[z], 0)) for x, z in np.argwhere(table)]
        for table in expanded(factor.operators)
    ]


def _coherences(factor: Kraus) -> Iterator[Pauli]:
    """Yield ``P Q`` wherever the map has a term ``P rho Q`` with different ``P`` and ``Q``."""
    process: dict[tuple[int, int, int, int], complex] = {}
    for terms in pauli_terms(factor):
        for i, (a, p) in enumerate(terms):
            for b, q in terms[:i]:
                key = (p.x, p.z, q.x, q.z)
                process[key] = process.get(key, 0) + a * b.conjugate()
    for (px, pz, qx, qz), weight in process.items():
        if abs(weight) > _NO_COHERENCE:
            yield Pauli(px ^ qx, pz ^ qz, 0)


def _commuting(generators: list[Pauli], others: Iterable[Pauli]) -> list[Pauli]:
    """Return generators of the subgroup that commutes with all of ``others``."""
    for other in others:
        odd = [g for g in generators if not g.commutes(other)]
        even = [g for g in generators if g.commutes(other)]
        generators = even + [g.times(odd[0]) for g in odd[1:]]
    return generators


def respected(generators: list[Pauli], channel: Channel) -> list[Pauli]:
    """Return generators of the stabilizers under which every factor of the noise is covariant.

    Each of them commutes with every noisy code state. None are returned for a noise with a factor
    too wide to expand in Pauli operators.
    """
    for leaf in leaves(channel):
        if not generators or isinstance(leaf, Diagonal) or len(leaf.wires) > _MAX_WIRES:
            return []
        generators = _commuting(generators, _coherences(leaf))
    return generators


@dataclass(frozen=True)
class Frame:
    """Independent commuting Pauli operators on ``n`` wires, whose signs are the syndrome."""

    n: int
    generators: tuple[Pauli, ...] = ()

    @property
    def size(self) -> int:
        """The dimension of the states with one syndrome."""
        return 1 << self.n - len(self.generators)

    @functools.cached_property
    def basis(self) -> SyndromeBasis:
        """The joint eigenvectors. They take arrays of ``2**n`` numbers, built on first use."""
        return SyndromeBasis(self.generators, 2**self.n)


class SyndromeBasis:
    """A Clifford change of basis that sorts states by syndrome, applied without its matrix.

    The generators that flip bits carry a computational state around an orbit. A basis vector is
    a signed sum over one orbit, and has the index ``signs * orbits + orbit``. There are
    ``size`` of them with each syndrome.
    """

    def __init__(self, generators: tuple[Pauli, ...], side: int) -> None:
        self._generators = generators
        self._flips: list[Pauli] = []
        index, diagonal, pivots = np.arange(side), [], 0
        remaining = list(generators)
        while remaining:
            generator = remaining.pop()
            if pivot := generator.x & -generator.x:
                remaining = [g.times(generator) if g.x & pivot else g for g in remaining]
                self._flips.append(generator)
                pivots |= pivot
            else:
                diagonal.append(generator)
        first = index[index & pivots == 0]
        if diagonal:
            first = first[np.lexsort([parity_signs(first & g.z) for g in diagonal])]
        states, phases = first, np.ones(len(first))
        for g in self._flips:
            phases = np.concatenate([phases, phases * g.factor * parity_signs(states & g.z)])
            states = np.concatenate([states, states ^ g.x])
        self._states, self._phases, self._orbits = states, phases, len(first)
        self._position = np.argsort(states)
        self.size = side >> len(generators)

    def enter(self, vectors: Array) -> Array:
        """Write the columns of a matrix in this basis."""
        rows = vectors[self._states]
        if not self._flips:
            return rows
        return self._mix(self._phases.conj()[:, None] * rows)

    def leave(self, vectors: Array) -> Array:
        """Undo ``enter``."""
        if self._flips:
            vectors = self._phases[:, None] * self._mix(vectors)
        return vectors[self._position]

    def syndromes(self) -> Array:
        """Return each basis vector's syndrome: bit ``i`` is set where generator ``i`` is -1."""
        result = np.zeros(len(self._states), int)
        for bit, generator in enumerate(self._generators):
            result |= (self._entries((generator.factor, generator))[1].real < 0) << bit
        return result

    def _mix(self, rows: Array) -> Array:
        count = 2 ** len(self._flips)
        return walsh(rows.reshape(count, -1), axis=0).reshape(rows.shape) * count**-0.5

    def apply(self, channel: Channel, blocks: Array) -> Array:
        """Apply a covariant channel to a Hermitian operator, given as one block a syndrome.

        A block is indexed by the basis vector and then by any wires that the channel leaves alone.
        """
        for factor in channel:
            if isinstance(factor, Mixture):
                pairs = zip(factor.weights, factor.branches, strict=True)
                terms = (weight * self.apply(branch, blocks) for weight, branch in pairs if weight)
            else:
                assert isinstance(factor, Kraus)
                terms = (self._conjugate(part, blocks) for part in self._parts(factor))
            blocks = functools.reduce(np.add, terms)
        return blocks

    def _parts(self, factor: Kraus) -> list[list[Term]]:
        """Split each Kraus operator by syndrome, which leaves a covariant map as it is."""
        parts: dict[tuple[int, ...], list[Term]] = {}
        for i, terms in enumerate(pauli_terms(factor)):
            for term in terms:
                syndrome = map(term[1].commutes, self._generators)
                parts.setdefault((i, *syndrome), []).append(term)
        return list(parts.values())

    def _entries(self, term: Term) -> tuple[Array, Array]:
        """Return the column and the value of the one entry in each row of a Pauli operator."""
        (factor, pauli), orbits = term, self._orbits
        first = self._states[:orbits]
        reached = self._position[first ^ pauli.x]
        shift = sum((not pauli.commutes(g)) << bit for bit, g in enumerate(self._flips))
        source = np.arange(2 ** len(self._flips))[:, None] ^ shift
        values = factor * parity_signs((first ^ pauli.x) & pauli.z) * self._phases[reached]
        values = values * parity_signs(source & (reached // orbits))
        return (source * orbits + reached % orbits).ravel(), values.ravel()

    def _conjugate(self, terms: list[Term], blocks: Array) -> Array:
        """Return ``K blocks K†`` for a sum ``K`` of Pauli operators with one syndrome."""
        bands: dict[int, tuple[Array, Array]] = {}
        for columns, values in map(self._entries, terms):
            key = int(columns[0])
            bands[key] = columns, values + bands[key][1] if key in bands else values
        side = len(self._states)
        own = np.arange(side) // self.size * self.size

        def from_left(matrix: Array, moved: bool) -> Array:
            rows = matrix.reshape(side, -1)
            parts = (
                values[:, None] * rows[own + columns % self.size if moved else columns]
                for columns, values in bands.values()
            )
            return functools.reduce(np.add, parts).reshape(blocks.shape)

        return from_left(dagger(from_left(blocks, moved=False)), moved=True)
