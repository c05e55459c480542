"""The syndrome basis: the stabilizers that a noise respects, and their joint eigenvectors.

A noise respects a stabilizer ``S`` if ``noise(S rho S) = S noise(rho) S``. Every noisy code state
then commutes with ``S``, so a recovery loses nothing by measuring it first, and the Choi matrix is
block diagonal in a basis that is sorted by syndrome. Pauli noise respects every stabilizer, and
amplitude damping those that are products of Z.
"""

from __future__ import annotations

import functools
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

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


class _Orbits(NamedTuple):
    """The computational states, in the sets that the generators carry into each other.

    Attributes:
        flips: Generators of the part of the group that flips bits.
        states: Every computational state, at ``mask * number + orbit``, where ``mask`` says which
            ``flips`` reach it from the first state of its orbit.
        phases: The phase with which they reach it.
        position: The inverse of the permutation ``states``.
        number: How many orbits there are.
    """

    flips: list[Pauli]
    states: Array
    phases: Array
    position: Array
    number: int


@dataclass(frozen=True)
class SyndromeBasis:
    """A Clifford change of basis that sorts states by syndrome, applied without its matrix.

    The generators that flip bits carry a computational state around an orbit. A basis vector is
    a signed sum over one orbit, and ``size`` consecutive ones have the same syndrome. Nothing of
    ``2**n`` numbers is built until a method needs it, so a large code can have one too.

    Attributes:
        n: The number of qubits.
        generators: Independent commuting Pauli operators, whose signs are the syndrome.
    """

    n: int
    generators: tuple[Pauli, ...] = ()

    @property
    def size(self) -> int:
        """The dimension of the states with one syndrome."""
        return 1 << self.n - len(self.generators)

    @functools.cached_property
    def _orbits(self) -> _Orbits:
        flips, diagonal, pivots = [], [], 0
        remaining = list(self.generators)
        while remaining:
            generator = remaining.pop()
            if pivot := generator.x & -generator.x:
                remaining = [g.times(generator) if g.x & pivot else g for g in remaining]
                flips.append(generator)
                pivots |= pivot
            else:
                diagonal.append(generator)
        index = np.arange(2**self.n)
        first = index[index & pivots == 0]
        if diagonal:
            first = first[np.lexsort([parity_signs(first & g.z) for g in diagonal])]
        states, phases = first, np.ones(len(first))
        for g in flips:
            phases = np.concatenate([phases, phases * g.factor * parity_signs(states & g.z)])
            states = np.concatenate([states, states ^ g.x])
        return _Orbits(flips, states, phases, np.argsort(states), len(first))

    def enter(self, vectors: Array) -> Array:
        """Write the columns of a matrix in this basis."""
        rows = vectors[self._orbits.states]
        if not self._orbits.flips:
            return rows
        return self._mix(self._orbits.phases.conj()[:, None] * rows)

    def leave(self, vectors: Array) -> Array:
        """Write columns that are given in this basis in the computational one."""
        if self._orbits.flips:
            vectors = self._orbits.phases[:, None] * self._mix(vectors)
        return vectors[self._orbits.position]

    def syndromes(self) -> Array:
        """Return each basis vector's syndrome: bit ``i`` is set where generator ``i`` is -1."""
        result = np.zeros(2**self.n, int)
        for bit, generator in enumerate(self.generators):
            result |= (self._entries((generator.factor, generator))[1].real < 0) << bit
        return result

    def _mix(self, rows: Array) -> Array:
        count = 2 ** len(self._orbits.flips)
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
                syndrome = map(term[1].commutes, self.generators)
                parts.setdefault((i, *syndrome), []).append(term)
        return list(parts.values())

    def _entries(self, term: Term) -> tuple[Array, Array]:
        """Return the column and the value of the one entry in each row of a Pauli operator."""
        factor, pauli = term
        flips, states, phases, position, orbits = self._orbits
        first = states[:orbits]
        reached = position[first ^ pauli.x]
        shift = sum((not pauli.commutes(g)) << bit for bit, g in enumerate(flips))
        source = np.arange(2 ** len(flips))[:, None] ^ shift
        values = factor * parity_signs((first ^ pauli.x) & pauli.z) * phases[reached]
        values = values * parity_signs(source & (reached // orbits))
        return (source * orbits + reached % orbits).ravel(), values.ravel()

    def _conjugate(self, terms: list[Term], blocks: Array) -> Array:
        """Return ``K blocks K†`` for a sum ``K`` of Pauli operators with one syndrome."""
        bands: dict[int, tuple[Array, Array]] = {}
        for columns, values in map(self._entries, terms):
            key = int(columns[0])
            bands[key] = columns, values + bands[key][1] if key in bands else values
        side = 2**self.n
        block_start = np.arange(side) // self.size * self.size

        def from_left(matrix: Array, moved: bool) -> Array:
            rows = matrix.reshape(side, -1)
            parts = (
                values[:, None] * rows[block_start + columns % self.size if moved else columns]
                for columns, values in bands.values()
            )
            return functools.reduce(np.add, parts).reshape(blocks.shape)

        return from_left(dagger(from_left(blocks, moved=False)), moved=True)
