"""Undoing the encoder of a large code, by a beam search that removes the edges of its graph.

A step takes time in proportion to ``n**3``, so no size of code is out of reach.
"""

import numpy as np

from qiskit_qgvl.core.linalg import Array
from qiskit_qgvl.stabilizer.group import Group
from qiskit_qgvl.stabilizer.paulis import Pauli
from qiskit_qgvl.synthesis.structured.graph_states import CX, CY, CZ, GraphStates, graph_state
from qiskit_qgvl.synthesis.structured.moves import Move, distinct

_WORK = 6e6  # Entries of adjacency matrices in one search, which sets the width of the beam.
_WIDEST = 128  # The widest beam, however small the code.
_SCORED = 3  # Gates scored in full for each place in the beam.
_WORSE = 6  # Gates that leave so many more edges than the best one are not looked at.
_THINNINGS = 3  # Changes of axes after each gate; more seldom remove an edge.
_POWERS = (0.3, 0.5)  # The range of the power of the degrees in the score, which favours leaves.
_PATIENCE = 8  # After so many steps without progress, elimination does the rest.
_BARRED = np.float32(1e6)

_Gates = tuple[Array, ...]
"""Gates as ``GraphStates.apply`` returns them."""


def _eliminated(state: GraphStates, n: int) -> _Gates:
    """Return gates that finish one state by Gaussian elimination, which always works."""
    edges, path = state.edges[0], []

    def apply(*gate: int | np.integer) -> None:
        path.append(state.apply(*np.array(gate)[:, None])[0])

    def part_wires() -> None:
        for a, b in np.argwhere(np.triu(edges[:n, :n])):
            apply(CZ, a, b)

    part_wires()
    for wire, row in enumerate(edges[n:, :n]):
        if not row[wire]:
            apply(CX, wire, wire + int(row[wire:].argmax()))
        for other in np.flatnonzero(row):
            if other != wire:
                apply(CX, other, wire)
    # No gate reaches an edge between references, but in other axes it joins their wires.
    for wire in range(len(edges) - n):
        state.pivot(*np.array([[0], [wire], [n + wire]]))
    part_wires()
    return tuple(path)


def _shortlist(
    states: GraphStates, scores: Array, tolls: Array, count: int, rng: np.random.Generator
) -> tuple[Array, ...]:
    """Return the state, kind, control and target of the gates that remove the most edges."""
    n = len(tolls)
    rows = states.edges[:, :n].astype(np.float32)
    joined, shared = rows[:, :, :n], rows @ rows.swapaxes(1, 2)
    added = rows.sum(axis=2)[:, None] - 2 * shared - joined + _BARRED * (shared == 0)
    added[:, range(n), range(n)] = _BARRED
    # Toggling an edge only ever removes it, and so a bipartite graph stays bipartite.
    removed = _BARRED * (1 - joined) - 1
    changes = {CX: added, CZ: removed + _BARRED * np.tri(n, dtype=np.float32), CY: added + removed}
    guesses = np.stack(list(changes.values()), axis=1)
    guesses += (scores[:, None, None, None] + tolls).astype(np.float32)
    near = np.flatnonzero(guesses < min(guesses.min() + _WORSE, _BARRED / 2))
    best = near[np.argsort(guesses.ravel()[near] + rng.random(len(near)))[:count]]
    parents, kinds, controls, targets = np.unravel_index(best, guesses.shape)
    return parents, np.array(list(changes), np.uint8)[kinds], controls, targets


def _scores(states: GraphStates, n: int, power: float) -> Array:
    """Estimate the work that is left, on the scale of the number of edges."""
    degrees, k = states.edges.sum(axis=2), states.x.shape[1] - n
    typical = degrees.sum() / np.count_nonzero(degrees)
    edges = (degrees**power).sum(axis=1) * typical ** (1 - power) / (2 * power)
    # Moving a logical qubit to its own wire takes two gates, and is certain once that wire is free.
    astray = 1 - states.edges[:, range(k), range(n, n + k)] + (degrees[:, :k] == 0)
    return edges + 2 * astray.sum(axis=1)


def _move(gate: Array) -> Move:
    a, b, p, q = gate.tolist()
    return Pauli.hermitian(p % 2 << a, p // 2 << a), Pauli.hermitian(q % 2 << b, q // 2 << b)


def thinning_path(
    group: Group, tolls: Array, rng: np.random.Generator, effort: float
) -> list[Move]:
    """Return moves that leave each logical qubit on its wire, and each other wire by itself.

    A gate on two wires counts against a state like as many edges as their entry of ``tolls``.
    """
    n, k, states = group.n, len(group.logical_x), graph_state(group, rng)
    work = (1 + states.edges.sum() / 2) * (n + k) ** 2
    width = max(1, round(effort * min(_WIDEST, _WORK / work)))
    power, salt = rng.uniform(*_POWERS), rng.integers(2**36, size=(n + k) ** 2).astype(float)
    paths, scores, paid, seen = [_Gates()], np.zeros(1), np.zeros(1), set[int]()
    best, record, patience = _eliminated(states.take([0]), n), np.inf, 0
    while len(paths[0]) + 1 < len(best) and patience < _PATIENCE:
        parents, *gates = _shortlist(states, scores, tolls, _SCORED * width, rng)
        if not len(parents):
            break
        states = states.take(parents)
        made = states.apply(*gates)
        states.thin(_THINNINGS, k)
        paid = paid[parents] + tolls[made[:, 0], made[:, 1]]
        scores = _scores(states, n, power) + paid
        order = np.argsort(scores + 0.3 * rng.random(len(scores)))
        keys = states.edges.reshape(len(order), -1) @ salt
        if not len(kept := order[distinct(keys[order].tolist(), seen, width)]):
            kept = order[:1]
        states, scores, paid = states.take(kept), scores[kept], paid[kept]
        paths = [(*paths[parents[i]], made[i]) for i in kept]
        edges = states.edges.sum(axis=(1, 2))
        patience, record = 0 if edges.min() < record else patience + 1, min(record, edges.min())
        for i in {0, *np.flatnonzero(edges == 2 * k).tolist()}:
            best = min(best, paths[i] + _eliminated(states.take([i]), n), key=len)
    return list(map(_move, best))
