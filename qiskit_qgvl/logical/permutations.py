"""Logical gates from one-qubit gates and a permutation of the qubits.

Both searches choose a place for one qubit after another, its own first, and go back as soon as
the qubits placed so far disagree with something that the gate must keep.

For a stabilizer code that is a table of Pauli operators: the minimum-weight stabilizers, and such
forms of each logical X and Z. The gate must take it to the like table of their images, so the two
must hold the same rows on the placed qubits. If the group is too large to list, the table is the
given generators, and only a symmetry of those is found.

For any other code it is the purity of a random code state on sets of qubits, which one-qubit gates
do not change. The one-qubit gates are then fitted to each permutation that is left.
"""

import functools
import itertools
from collections.abc import Callable, Iterator, Sequence
from typing import TypeVar

import numpy as np

from qiskit_qgvl.core.linalg import Array, dagger, qubit_count, random_isometry
from qiskit_qgvl.core.wires import gather
from qiskit_qgvl.logical.cliffords import conjugated, site_cliffords, site_matrix, with_signs
from qiskit_qgvl.logical.layers import LocalGate
from qiskit_qgvl.stabilizer.gf2 import Span, all_sums
from qiskit_qgvl.stabilizer.group import Group
from qiskit_qgvl.stabilizer.paulis import Pauli

_LISTED = 16  # Up to 2 to this power stabilizers are listed.
_NODES = 4000  # The most partial permutations that a search looks at, beyond a few for each qubit.
_LEAVES = 50  # The most symmetries of a table that are checked.
_PURITY = 1e-5  # Purities that differ by more belong to different states.
_MIXER = np.uint64(0x9E3779B97F4A7C15)  # Odd, and without a pattern in its bits.

_Node = TypeVar("_Node")


def _leaves(root: _Node, children: Callable[[_Node], Iterator[_Node]], n: int) -> Iterator[_Node]:
    """Yield the nodes at depth ``n`` of a tree, depth first, within the limit on nodes."""
    stack = [children(root)]
    for _ in range(_NODES + 8 * n):
        if not stack:
            return
        if (node := next(stack[-1], None)) is None:
            stack.pop()
        elif len(stack) == n:
            yield node
        else:
            stack.append(children(node))


def _free_places(taken: Sequence[int], n: int) -> list[int]:
    """Return the places for the next qubit: its own, then one that closes a swap, then the rest."""
    qubit = len(taken)
    free = set(range(n)).difference(taken)
    return sorted(free, key=lambda p: (p != qubit, p >= qubit or taken[p] != qubit, p))


def _weights(vectors: Array, n: int) -> Array:
    return np.bitwise_count((vectors | vectors >> n) & (1 << n) - 1)


def _table(group: Group, logicals: Sequence[Pauli]) -> tuple[Array, Array]:
    """Return the letters of each row of the table, and a number for its weight and its kind."""
    n, rows = group.n, [(pauli, 0) for pauli in group.stabilizers]
    if len(group.stabilizers) <= _LISTED and 2 * n < 63:
        stabilizers = all_sums(pauli.vector(n) for pauli in group.stabilizers)
        weights, span, vectors = _weights(stabilizers, n), Span(), []
        for weight in range(1, n + 1):
            if len(span.basis) < len(group.stabilizers):
                for vector in stabilizers[weights == weight].tolist():
                    span.add(vector)
                    vectors.append((vector, 0))
        for kind, logical in enumerate(logicals, 1):
            forms = stabilizers ^ logical.vector(n)
            weights = _weights(forms, n)
            vectors += [(vector, kind) for vector in forms[weights == weights.min()].tolist()]
        rows = [(Pauli.from_vector(vector, n), kind) for vector, kind in vectors]
    letters = np.array([[pauli.digit(qubit) for pauli, _ in rows] for qubit in range(n)], int)
    return letters, np.array([kind * (n + 1) + pauli.weight for pauli, kind in rows], np.uint64)


def _extended(hashes: Array, letters: Array) -> Array:
    """Return a hash for each row of a table, after one more of its letters."""
    mixed = (hashes * np.uint64(4) + letters.astype(np.uint64) + np.uint64(1)) * _MIXER
    return mixed ^ mixed >> np.uint64(29)


def permuted_cliffords(group: Group, images: Sequence[Pauli]) -> LocalGate | None:
    """Search for Cliffords and a permutation that make these operators of the logical X and Z."""
    n, logicals = group.n, [*group.logical_x, *group.logical_z]
    source, source_kinds = _table(group, logicals)
    target, target_kinds = _table(group, [conjugated(logicals, image) for image in images])
    if sorted(source_kinds) != sorted(target_kinds):
        return None
    cliffords = [rows for rows, _ in site_cliffords(1)]
    renamed = np.array([[0, x, z, x ^ z] for x, z in cliffords])

    def children(node: tuple[tuple[int, ...], tuple[int, ...], Array, Array]) -> Iterator:  # type: ignore[type-arg]
        places, chosen, before, after = node
        free = _free_places(places, n)
        sources = _extended(before, renamed[:, source[len(places)]])
        targets = _extended(after, target[free])
        for place, clifford in np.argwhere(targets.sum(axis=1)[:, None] == sources.sum(axis=1)):
            yield (*places, free[place]), (*chosen, clifford), sources[clifford], targets[place]

    root: tuple[tuple[int, ...], tuple[int, ...], Array, Array] = (), (), source_kinds, target_kinds
    for places, chosen, _, _ in itertools.islice(_leaves(root, children, n), _LEAVES):
        layer = np.array([site_matrix(cliffords[index]) for index in chosen])
        if gate := with_signs(group, LocalGate(layer, places=places), images):
            return gate
    return None


class Purities:
    """Compares one random state of a code with its image under a logical gate, on sets of sites.

    Args:
        source: The codewords, on sites of ``width`` qubits each.
        target: The codewords times the gate.
        width: The number of qubits of a site.
        rng: The source of the state.
    """

    def __init__(self, source: Array, target: Array, width: int, rng: np.random.Generator) -> None:
        state = random_isometry(source.shape[1], 1, rng)
        self._states, self._width = (source @ state, target @ state), width
        self._n = qubit_count(len(source)) // width
        self._purity = functools.cache(self._computed)

    def _computed(self, side: int, sites: frozenset[int]) -> float:
        bits = (site * self._width + bit for site in sorted(sites) for bit in range(self._width))
        rows = gather(self._states[side], tuple(bits))
        rows = rows if len(rows) <= rows.shape[1] else rows.T
        return float(np.linalg.norm(rows @ dagger(rows)) ** 2)

    def allow(self, places: Sequence[int]) -> bool:
        """Return whether the last of the first few sites can go to its place after the others."""
        last = len(places) - 1
        sets = [{site, last} for site in range(last + 1)]
        sets += [{first, second, last} for first, second in itertools.combinations(range(last), 2)]
        for sites in (*sets, set(range(last + 1))):
            moved = frozenset(places[site] for site in sites)
            if abs(self._purity(0, frozenset(sites)) - self._purity(1, moved)) > _PURITY:
                return False
        return True

    def allow_staying(self) -> bool:
        """Return whether every site can stay. If not, that proves that no layer does the gate."""
        return all(self.allow(range(count)) for count in range(1, self._n + 1))

    def permutations(self) -> Iterator[tuple[int, ...]]:
        """Yield the places of the sites under each permutation that the purities allow."""

        def children(places: tuple[int, ...]) -> Iterator[tuple[int, ...]]:
            longer = ((*places, place) for place in _free_places(places, self._n))
            return filter(self.allow, longer)

        return _leaves((), children, self._n)


def unpermuted(states: Array, places: Sequence[int]) -> Array:
    """Return the states that become these when each qubit goes to its place."""
    n = len(places)
    axes = [n - 1 - place for place in reversed(places)]
    return states.reshape(*[2] * n, -1).transpose(*axes, n).reshape(states.shape)
