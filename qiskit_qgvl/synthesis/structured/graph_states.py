"""An encoder as a graph, and what gates do to that graph.

Entangle each input of an encoder with a reference qubit. Up to one-qubit gates the result is a
graph state on ``n + k`` vertices, the references last: each vertex has a stabilizer that is X on it
and Z on its neighbours. The encoder is undone when the only edges join each logical wire to its
reference.

The one-qubit gates are not carried out. Instead each vertex has its axes: the two letters that
serve as its X and its Z. Other axes give the same state another graph, by local complementation or
by a pivot on an edge. A letter is an index into ``paulis.LETTERS``, so the product of two is their
exclusive or.
"""

from __future__ import annotations

import itertools
from typing import NamedTuple

import numpy as np

from qiskit_qgvl.core.linalg import Array
from qiskit_qgvl.stabilizer.gf2 import Span, dependencies, packed
from qiskit_qgvl.stabilizer.group import Group

CX, CZ, CY = 1, 2, 3
"""The kinds of gate, each named by its letter on the target in the target's own axes."""

_PROJECTORS = 32  # Draws from a linear space in which, if any element serves, a quarter do.


class GraphStates(NamedTuple):
    """A stack of states. Each vertex has the stabilizer ``x`` on itself, ``z`` on its neighbours.

    Attributes:
        edges: The adjacency matrices, of shape ``(count, size, size)``.
        x: The letter that serves as X on each vertex, of shape ``(count, size)``.
        z: Likewise for Z.
    """

    edges: Array
    x: Array
    z: Array

    def apply(self, kinds: Array, controls: Array, targets: Array) -> Array:
        """Apply one gate to each state, and return the gates' two wires and two letters.

        CZ toggles the edge between them, CX toggles the control's edges to the target's
        neighbours, and CY does both.
        """
        each = np.arange(len(kinds))
        letters = (kinds & 1) * self.x[each, targets] ^ (kinds >> 1) * self.z[each, targets]
        toggled = self.edges[each, targets] * (kinds != CZ)[:, None]
        toggled[each, targets] = kinds != CX
        self.edges[each, controls] ^= toggled
        self.edges[each, :, controls] ^= toggled
        self.x[each, controls] ^= self.z[each, controls] * (kinds == CY)
        return np.column_stack([controls, targets, self.z[each, controls], letters])

    def pivot(self, chosen: Array, u: Array, v: Array) -> None:
        """Write some states in other axes: exchange X and Z at both ends of an edge."""
        unit = np.eye(self.x.shape[1], dtype=np.uint8)
        near, far = self.edges[chosen, u] | unit[u], self.edges[chosen, v] | unit[v]
        toggled = near[:, :, None] & far[:, None]
        self.edges[chosen] ^= toggled ^ toggled.swapaxes(1, 2)
        for end in (u, v):
            self.x[chosen, end], self.z[chosen, end] = self.z[chosen, end], self.x[chosen, end]

    def complement(self, chosen: Array, v: Array) -> None:
        """Write some states in other axes: toggle every edge among the neighbours of a vertex."""
        near = self.edges[chosen, v]
        self.edges[chosen] ^= near[:, :, None] & near[:, None] & ~np.eye(near.shape[1], dtype=bool)
        self.z[chosen, v] ^= self.x[chosen, v]
        self.x[chosen] ^= self.z[chosen] * near

    def thin(self, rounds: int, k: int) -> None:
        """Change each state's axes in the way that removes the most edges, up to so many times.

        Among equals, edges move to the first ``k`` wires, so that those are freed last.
        """
        chosen, size = np.arange(len(self.x)), self.x.shape[1]
        logical = (np.arange(size) < k).astype(np.float32)
        ties = (logical[:, None] - logical) / size
        for _ in range(rounds):
            edges = self.edges[chosen].astype(np.float32)
            degrees, shared = edges.sum(axis=2), edges @ edges
            walks = shared @ edges
            change = (degrees[:, :, None] + 1) * (degrees[:, None] + 1) - 2 - 2 * walks
            change += (degrees[:, :, None] - degrees[:, None]) * ties
            change = (change * edges * (shared == 0)).reshape(len(chosen), -1)
            change[:, :: size + 1] = degrees * (degrees - 1) / 2 - walks.diagonal(0, 1, 2)
            gains = change.min(axis=1) < 0
            if not gains.any():
                return
            chosen, (u, v) = chosen[gains], np.divmod(change.argmin(axis=1)[gains], size)
            self.pivot(chosen[u != v], u[u != v], v[u != v])
            self.complement(chosen[u == v], u[u == v])


def _unpacked(mask: int, size: int) -> Array:
    return np.array([mask >> bit & 1 for bit in range(size)], np.uint8)


def _standard_form(generators: Array, z: Array, spare: Array, order: Array) -> GraphStates:
    """Return the graph of a stabilizer state, given as one row of letters for each generator.

    Going through the vertices in ``order``, each takes its letter in ``z`` as Z if the generators
    can still be solved for, and else its letter in ``spare``.
    """
    size, span, z = len(z), Span(), z.copy()

    def clashes(vertex: int) -> int:
        return packed((generators[:, vertex] != 0) & (generators[:, vertex] != z[vertex]))

    rest = [vertex for vertex in order if not span.add(clashes(vertex))]
    z[rest] = spare[rest]
    span = Span(map(clashes, range(size)))
    mixing = np.array([_unpacked(span.reduce(1 << row)[1], size) for row in range(size)])
    letters = np.bitwise_xor.reduce(mixing[:, :, None] * generators[:, None], axis=0)
    edges = ((letters != 0) & ~np.eye(size, dtype=bool)).astype(np.uint8)
    return GraphStates(edges[None], letters.diagonal()[None].copy(), z[None])


def _css_letters(state: GraphStates, rng: np.random.Generator) -> tuple[Array, Array] | None:
    """Return two letters for each vertex such that generators can each use one alone, or None.

    They are the image and the kernel of projectors ``[[a, b], [c, a + 1]]``, one a vertex, that
    together map the stabilizers into themselves. That condition is linear in ``a`` and ``b``.
    """
    edges, x, z = (part[0] for part in state)
    size, unit = len(x), np.eye(len(x), dtype=np.uint8)
    upper = np.triu_indices(size, 1)
    effects = [edges & (row[:, None] ^ row) for row in unit] + [np.outer(row, row) for row in edges]
    # A sum of effects that gives the edges is a solution, and one that gives zero may be added.
    kernel = dependencies(packed(effect[upper]) for effect in [*effects, edges])
    if not kernel or not kernel[-1] >> len(effects):
        return None
    solution = kernel.pop()
    for _ in range(_PROJECTORS):
        a, b = _unpacked(solution, 2 * size).reshape(2, size)
        c = edges @ b & 1
        if not (b & c).any():
            first, second = x ^ c * z, z ^ b * x
            return np.where(a, first, second), np.where(a, second, first)
        for mask in itertools.compress(kernel, rng.integers(2, size=len(kernel))):
            solution ^= mask
    return None


def graph_state(group: Group, rng: np.random.Generator) -> GraphStates:
    """Return a random graph of a code's encoder, as a stack of one state.

    The graph is bipartite if any axes make the code CSS. The search then needs only CX gates in
    those axes, and finds shorter circuits.
    """
    n, k = group.n, len(group.logical_x)
    paulis = [*group.stabilizers, *group.logical_x, *group.logical_z]
    generators = np.array([[pauli.digit(q) for q in range(n + k)] for pauli in paulis], np.uint8)
    generators[n - k :, n:] = np.kron([[1], [2]], np.eye(k))
    order, ones = rng.permutation(n + k), np.ones(n + k, np.uint8)
    state = _standard_form(generators, 2 * ones, ones, order)
    letters = _css_letters(state, rng)
    state = state if letters is None else _standard_form(generators, *letters, order)
    state.thin(n * n, k)
    return state
