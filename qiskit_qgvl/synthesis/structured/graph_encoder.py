"""Undoing the encoder of a large code, by a beam search that removes the edges of its graph.

``graph_states`` writes an encoder as a graph, in which a two-qubit gate toggles edges of its
control. The search makes the gates that remove the most edges, and after each changes the local
axes, which costs no two-qubit gate, where that removes more. Gaussian elimination can finish any
state, so there is always a result, and the search only shortens it.

A step takes time in proportion to ``n**3``, so no size of code is out of reach.
"""

from typing import NamedTuple

import numpy as np

from qiskit_qgvl.core.linalg import Array
from qiskit_qgvl.stabilizer.group import Group
from qiskit_qgvl.stabilizer.paulis import Pauli
from qiskit_qgvl.support.search import BeamSearch, Children, Ranked, take
from qiskit_qgvl.synthesis.structured.graph_states import CX, CY, CZ, GraphStates, graph_state
from qiskit_qgvl.synthesis.structured.moves import Move

_WORK = 6e6  # Entries of adjacency matrices in one search, which sets the width of the beam.
_WIDEST = 128  # The widest beam, however small the code.
_SCORED = 3  # Gates scored in full for each place in the beam.
_WORSE = 6  # Gates that leave so many more edges than the best one are not looked at.
_THINNINGS = 3  # Changes of axes after each gate; more seldom remove an edge.
_POWERS = (0.3, 0.5)  # The range of the power of the degrees in the score, which favours leaves.
_PATIENCE = 8  # After so many steps without progress, elimination does the rest.
_BARRED = np.float32(1e6)  # The score of a gate that is not to be made.
_JITTER = 0.3  # Scores vary by so much at random, so that another search goes another way.

_Gates = tuple[list[int], ...]
"""Gates as ``GraphStates.apply`` returns them: two wires, and the letter on each."""


def _eliminated(state: GraphStates, n: int) -> _Gates:
    """Return gates that finish one state by Gaussian elimination, which always works.

    CZ gates remove the edges among the wires. CX gates then reduce the edges between references and
    wires, as a matrix, to the identity. ``state`` is changed in place.
    """
    edges, path = state.edges[0], []

    def apply(*gate: int | np.integer) -> None:
        path.append(state.apply(*np.array(gate)[:, None])[0].tolist())

    def remove_edges_among_wires() -> None:
        for a, b in np.argwhere(np.triu(edges[:n, :n])):
            apply(CZ, a, b)

    remove_edges_among_wires()
    for wire, row in enumerate(edges[n:, :n]):
        if not row[wire]:
            apply(CX, wire, wire + int(row[wire:].argmax()))
        for other in np.flatnonzero(row):
            if other != wire:
                apply(CX, other, wire)
    # No gate reaches an edge between references, but in other axes it joins their wires.
    for wire in range(len(edges) - n):
        state.pivot(*np.array([[0], [wire], [n + wire]]))
    remove_edges_among_wires()
    return tuple(path)


def _shortlist(
    edges: Array, scores: Array, penalties: Array, count: int, rng: np.random.Generator
) -> tuple[Array, ...]:
    """Return the state, kind, control and target of the ``count`` most promising gates.

    A CX toggles the control's edges to the target's neighbours, so it adds the target's degree less
    twice the neighbours that the two have in common. A CZ removes the edge between them.
    """
    n = len(penalties)
    rows = edges[:, :n].astype(np.float32)
    joined, shared = rows[:, :, :n], rows @ rows.swapaxes(1, 2)
    added = rows.sum(axis=2)[:, None] - 2 * shared - joined + _BARRED * (shared == 0)
    added[:, range(n), range(n)] = _BARRED
    # Toggling an edge only ever removes it, and so a bipartite graph stays bipartite.
    removed = _BARRED * (1 - joined) - 1
    changes = {CX: added, CZ: removed + _BARRED * np.tri(n, dtype=np.float32), CY: added + removed}
    guesses = np.stack(list(changes.values()), axis=1)
    guesses += (scores[:, None, None, None] + penalties).astype(np.float32)
    near = np.flatnonzero(guesses < min(guesses.min() + _WORSE, _BARRED / 2))
    best = near[np.argsort(guesses.ravel()[near] + rng.random(len(near)))[:count]]
    parents, kinds, controls, targets = np.unravel_index(best, guesses.shape)
    return parents, np.array(list(changes), np.uint8)[kinds], controls, targets


def _scores(states: GraphStates, n: int, power: float) -> Array:
    """Estimate the work that is left, on the scale of the number of edges.

    It is the sum of the degrees to a ``power`` below 1, which prefers a graph with many leaves.
    """
    degrees, k = states.edges.sum(axis=2), states.x.shape[1] - n
    typical = degrees.sum() / np.count_nonzero(degrees)
    edges = (degrees**power).sum(axis=1) * typical ** (1 - power) / (2 * power)
    # Moving a logical qubit to its own wire takes two gates, and is certain once that wire is free.
    misplaced = 1 - states.edges[:, range(k), range(n, n + k)] + (degrees[:, :k] == 0)
    return edges + 2 * misplaced.sum(axis=1)


def _move(gate: list[int]) -> Move:
    a, b, p, q = gate
    return Pauli.hermitian(p % 2 << a, p // 2 << a), Pauli.hermitian(q % 2 << b, q // 2 << b)


class _ScoredGraphs(NamedTuple):
    """The fields of ``GraphStates``, the penalties of each state's gates, and its whole score."""

    edges: Array
    x: Array
    z: Array
    paid: Array
    scores: Array

    def graphs(self, chosen: Array | list[int]) -> GraphStates:
        """Return a copy of some of the graph states."""
        return take(GraphStates(self.edges, self.x, self.z), chosen)


class _GraphSearch(BeamSearch[_ScoredGraphs]):
    """The beam search. Its beam is empty once no gate can remove an edge."""

    def __init__(
        self, start: GraphStates, penalties: Array, rng: np.random.Generator, effort: float
    ) -> None:
        size = start.x.shape[1]
        work = (1 + start.edges.sum() / 2) * size**2
        width = max(1, round(effort * min(_WIDEST, _WORK / work)))
        super().__init__(_ScoredGraphs(*start, np.zeros(1), np.zeros(1)), width)
        self.penalties, self.rng, self.power = penalties, rng, rng.uniform(*_POWERS)
        self.ranking: list[int] = []
        self.salt = rng.integers(2**36, size=size**2).astype(float)

    def expand(self) -> Ranked[_ScoredGraphs]:
        """Make the shortlisted gates, thin each result by changes of axes, and rank them."""
        n, old = len(self.penalties), self.states
        count = _SCORED * self.width
        parents, *gates = _shortlist(old.edges, old.scores, self.penalties, count, self.rng)
        if not len(parents):
            self.ranking = []
            return Children(take(old, parents), parents, parents), [], []
        graphs = old.graphs(parents)
        made = graphs.apply(*gates)
        graphs.thin(_THINNINGS, old.x.shape[1] - n)
        paid = old.paid[parents] + self.penalties[made[:, 0], made[:, 1]]
        scores = _scores(graphs, n, self.power) + paid
        self.ranking = np.argsort(scores + _JITTER * self.rng.random(len(scores))).tolist()
        keys = graphs.edges.reshape(len(scores), -1) @ self.salt
        children = Children(_ScoredGraphs(*graphs, paid, scores), parents, made)
        return children, self.ranking, keys[self.ranking].tolist()

    def survivors(
        self, children: Children[_ScoredGraphs], kept: list[int]
    ) -> Children[_ScoredGraphs]:
        """If no child is new, go on from the best one."""
        return children.at(kept or self.ranking[:1])


def thinning_path(
    group: Group, penalties: Array, rng: np.random.Generator, effort: float
) -> list[Move]:
    """Return moves that leave each logical qubit on its wire, and each other wire by itself.

    Args:
        group: The code's stabilizers and logical operators.
        penalties: For each pair of wires, as how many edges a gate on them counts against a state.
        rng: Chooses the first graph and the weights of the score.
        effort: Scales the width of the beam.
    """
    n, k = group.n, len(group.logical_x)
    search = _GraphSearch(graph_state(group, rng), penalties, rng, effort)
    best, record, stalled = _eliminated(search.states.graphs([0]), n), np.inf, 0
    while len(search.paths[0]) + 1 < len(best) and stalled < _PATIENCE:
        search.step()
        if not search.paths:
            break
        edges = search.states.edges.sum(axis=(1, 2))
        stalled = 0 if edges.min() < record else stalled + 1
        record = min(record, edges.min())
        # Finish the best state, and each in which only the references still have edges.
        for i in {0, *np.flatnonzero(edges == 2 * k).tolist()}:
            best = min(best, search.paths[i] + _eliminated(search.states.graphs([i]), n), key=len)
    return list(map(_move, best))
