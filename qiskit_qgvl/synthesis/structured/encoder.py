"""A short Clifford encoder for a stabilizer code.

An encoder is found backwards: two-qubit gates are applied to the code until each logical qubit and
each stabilizer acts on a single wire, and that circuit is inverted.

For a small code, a beam search follows every element of the stabilizer group and of its logical
cosets. With ``c(P)`` the number of gates that bring the element ``P`` to one wire, and a random
``w`` between 0.3 and 0.7, it raises

    log2(sum of w**c(P) over all elements) - a * (sum over the cosets of their least c(P)).

This does not depend on the generators or on the logical operators that were given. Listing the
group takes exponential time, so larger codes go to ``graph_encoder``.
"""

from typing import NamedTuple

import numpy as np
from qiskit import QuantumCircuit

from qiskit_qgvl.circuits.gates import two_qubit_gates
from qiskit_qgvl.core.linalg import Array
from qiskit_qgvl.devices.graph import Graph
from qiskit_qgvl.devices.unitaries import tidy
from qiskit_qgvl.stabilizer.gf2 import Span, all_sums
from qiskit_qgvl.stabilizer.group import Group
from qiskit_qgvl.stabilizer.paulis import IDENTITY, Pauli, product
from qiskit_qgvl.stabilizer.propagation import after_controlled
from qiskit_qgvl.support.progress import Progress
from qiskit_qgvl.support.search import BeamSearch, Children, Ranked
from qiskit_qgvl.support.stopping import Watch
from qiskit_qgvl.synthesis.structured import moves as gates
from qiskit_qgvl.synthesis.structured.graph_encoder import thinning_path
from qiskit_qgvl.synthesis.structured.moves import Move, Moves
from qiskit_qgvl.synthesis.swaps import gathering_costs, swapped

_LISTED = 11  # Up to so many qubits the group is listed: it takes seconds, and doubles with each.
_LISTED_ON_COUPLERS = 13  # On a sparse graph that saves so many SWAPs that it is worth more time.

_WINDOW = 1024  # The most elements of the cosets by which moves are shortlisted.
_WORK = 800_000  # Operators moved in one step, which sets the width of the beam.
_WIDEST = 48  # The widest beam, however small the code.
_SCORED = 16  # Moves scored in full for each place in the beam, since many give equal states.
_TRIALS = 6  # Searches, each with its own random weights; the shortest is kept.
_GRAPH_TRIALS = 4  # Likewise for a code whose group is not listed.
_QUICK = 0.03  # An effort at which the beam is a few states wide.
_DETOUR = 0.4  # The penalty for each wire between a gate's two. Best on heavy hexagons, of 0.15-1.
_PATIENCE = 8  # A search ends after so many steps without progress.
_TIE = 1e-4  # The size of the random term, and of the preference for a plain CX, in a score.
_SAMPLED = 64  # States are told apart by so many of their operators.


def is_listed(n: int, graph: Graph) -> bool:
    """Return whether a code is small enough for a search to list its ``elements``."""
    return n <= (_LISTED if graph.is_complete(n) else _LISTED_ON_COUPLERS)


def elements(group: Group) -> tuple[Array, Array]:
    """Return the stabilizer group and its cosets by each logical X, Z and Y, as rows of a search.

    Returns:
        The rows, coset after coset, and for each the wire on which its coset has to end, as a
        bit mask. That is 0 for the stabilizers, which may end on any wire.
    """
    stabilizers = all_sums(pauli.vector(group.n) for pauli in group.stabilizers).astype(np.uint32)
    logicals, roots = gates.logical_rows(group.logical_x, group.logical_z, group.n)
    logicals, roots = np.insert(logicals, 0, 0), np.insert(roots, 0, 0)
    return (logicals[:, None] ^ stabilizers).ravel(), np.repeat(roots, len(stabilizers))


def _freeing_order(group: Group, graph: Graph, rng: np.random.Generator) -> tuple[Array, Array]:
    """Draw an order in which to free the wires, such that the others always stay connected.

    A wire is free once a stabilizer acts on it alone. On a sparse graph, freeing whichever wire
    is easiest would cut the others off from each other.

    Returns:
        The wires in that order, and for each number of freed wires a table: the gates that bring
        an operator with a given support to the next wire, without crossing a free one.
    """
    n, order, tables = group.n, list[int](), [np.zeros(2**group.n, int)]
    busy, pairs, masks = list(range(len(group.logical_x))), graph.pairs(n), np.arange(2**n)
    while len(busy) < n:
        near = sorted({w for pair in pairs if set(pair) & set(busy) for w in pair} - set(busy))
        wire = int(rng.choice(near))
        busy.append(wire)
        table = gathering_costs(graph.among(busy), n)[masks | 1 << wire] + (~masks >> wire & 1)
        allowed = (masks > 0) & (masks & ~sum(1 << w for w in busy) == 0)
        order.insert(0, wire)
        tables.insert(0, np.where(allowed, table, 4 * n))
    return np.array(order, np.uint32), np.array(tables)


class _EncoderStates(NamedTuple):
    """For each state of the search, its ``elements`` and how many of its moves are a plain CX."""

    rows: Array
    plain: Array


class _EncoderSearch(BeamSearch[_EncoderStates]):
    """The beam search, with weights that are drawn at random, so that each goes its own way."""

    def __init__(self, group: Group, graph: Graph, rng: np.random.Generator) -> None:
        n, self.size, self.rng = group.n, 2 ** len(group.stabilizers), rng
        self.moves, self.sparse = Moves(n, graph), not graph.is_complete(n)
        rows, self.roots = elements(group)
        self.worth = (rng.uniform(0.3, 0.7) ** np.arange(4 * n)).astype(np.float32)
        self.coset_weight, self.order_weight = rng.uniform([0.02, 0.1], [0.3, 0.7])
        if self.sparse:
            self.order, self.distances = _freeing_order(group, graph, rng)
        work = len(self.moves.all) * (rows.size if self.sparse else min(rows.size, _WINDOW))
        width = int(np.clip(_WORK // (1 + work), 2, _WIDEST))
        super().__init__(_EncoderStates(rows[None], np.zeros(1)), width)
        # At the end, the identity, each generator and each logical X, Y and Z are on one wire.
        self.isolated = 1 + len(group.stabilizers) + 3 * len(group.logical_x)
        self.sample = rng.permutation(rows.size)[:_SAMPLED]
        self.salt = rng.integers(2**63, size=len(self.sample), dtype=np.uint64)

    def _scores(self, rows: Array) -> tuple[Array, Array]:
        """Return each state's score for the beam, and a second one that some move always raises."""
        costs = self.moves.costs(rows, self.roots)
        nearest = costs.reshape(len(rows), -1, self.size).min(axis=2).sum(axis=1)
        score = np.log2(self.worth.take(costs).sum(axis=1)) - self.coset_weight * nearest
        if not self.sparse:
            return score, score
        stabilizers = self.moves.supports(rows[:, : self.size])
        free = np.bitwise_or.reduce(stabilizers * (costs[:, : self.size] == 0), axis=1)
        freed = np.cumprod(free[:, None] >> self.order & 1, axis=1).sum(1)
        distance = self.distances[freed[:, None], stabilizers].min(axis=1)
        progress = 100.0 * freed - distance + score / 1e3
        return score + self.order_weight * (3.0 * freed - distance), progress

    def _shortlist(self) -> Array:
        """Return the best pairs of state and move, judged by each coset's low-weight elements."""
        moves, roots, rows = self.moves, self.roots, self.states.rows
        costs = moves.costs(rows, roots).reshape(len(rows), -1, self.size)
        order = np.argsort(costs, axis=2, kind="stable")[:, :, : _WINDOW // costs.shape[1]]
        low = (order + np.arange(0, len(roots), self.size)[:, None]).reshape(len(rows), -1)
        after = moves.apply_each(np.take_along_axis(rows, low, axis=1))
        guesses = self.worth.take(moves.costs(after, roots[low][:, None])).sum(axis=2).ravel()
        ties = _TIE * (self.rng.random(len(guesses)) - np.tile(moves.is_cx, len(rows)))
        return np.argsort(ties - guesses)[: _SCORED * self.width]

    def expand(self) -> Ranked[_EncoderStates]:
        """Rank the children by their scores, and note their ``progress``."""
        moves, (rows, plain) = self.moves, self.states
        options = np.arange(len(rows) * len(moves.all)) if self.sparse else self._shortlist()
        parents, chosen = np.divmod(options, len(moves.all))
        rows, plain = moves.apply(rows[parents], chosen), plain[parents] + moves.is_cx[chosen]
        score, self.progress = self._scores(rows)
        ties = _TIE * (self.rng.random(len(rows)) - plain)
        ranking = np.argsort(ties - score)[: _SCORED * self.width]
        keys = moves.fingerprints(rows[ranking][:, self.sample], self.salt)
        return Children(_EncoderStates(rows, plain), parents, chosen), ranking.tolist(), keys

    def survivors(
        self, children: Children[_EncoderStates], kept: list[int]
    ) -> Children[_EncoderStates]:
        """Keep the child that has made the most progress too."""
        furthest = int(self.progress.argmax())
        return children.at(kept if furthest in kept else [*kept, furthest])

    def run(self, limit: int) -> list[Move] | None:
        """Return at most ``limit`` moves that undo the encoder, or None if none are found."""
        record, stalled = -np.inf, 0
        while True:
            isolated = (self.moves.costs(self.states.rows, self.roots) == 0).sum(axis=1)
            if len(done := np.flatnonzero(isolated == self.isolated)):
                return [self.moves.all[i] for i in self.paths[done[0]]]
            if len(self.paths[0]) >= limit or stalled > _PATIENCE:
                return None
            self.step()
            stalled = 0 if self.progress.max() > record + 1e-6 else stalled + 1
            record = max(record, self.progress.max())


def _disentangler(group: Group, path: list[Move]) -> QuantumCircuit:
    """Return the inverse of an encoder, from moves that isolate its qubits and stabilizers.

    One-qubit gates at the end make the logical operators X and Z, and the stabilizers +Z.
    """
    circuit, m = QuantumCircuit(group.n), len(group.stabilizers)
    paulis = [*group.stabilizers, *group.logical_x, *group.logical_z]
    for move in path:
        gates.append_move(circuit, move)
        paulis = [after_controlled(pauli, *move) for pauli in paulis]
    stabilizers, k = paulis[:m], len(group.logical_x)
    span = Span(pauli.vector(group.n) for pauli in stabilizers)

    def on_wire(pauli: Pauli, wire: int) -> Pauli:
        """Return the operator on ``wire`` that equals ``pauli`` times a stabilizer."""
        letters = (Pauli(x << wire, z << wire, 0) for x, z in gates.LETTERS)
        rests = (span.reduce(pauli.times(letter).vector(group.n)) for letter in letters)
        (chosen,) = (chosen for rest, chosen in rests if not rest)
        return pauli.times(product(stabilizers, chosen))

    for wire in range(k):
        gates.append_alignment(circuit, *(on_wire(p, wire) for p in paulis[m + wire :: k]))
    for wire in range(k, group.n):
        z = on_wire(IDENTITY, wire)
        gates.append_alignment(
            circuit, Pauli(0, 1 << wire, 0) if z.x else Pauli(1 << wire, 0, 0), z
        )
    return circuit


def _graph_encoder(
    group: Group, graph: Graph, rng: np.random.Generator, effort: float, report: Watch
) -> QuantumCircuit:
    """Search on all pairs of wires, near ones first, and keep what is shortest with its SWAPs."""
    n, found, penalties = group.n, [], np.zeros((group.n, group.n))
    inside = graph.among(range(n))
    for wire in range(n):
        for other, distance in inside.distances([wire]).items():
            penalties[wire, other] = _DETOUR * (distance - 1)
    for trial in range(_GRAPH_TRIALS):
        undoing = tidy(_disentangler(group, thinning_path(group, penalties, rng, effort)))
        # The ancillas all end in |0>, so only the logical qubits must return to their wires.
        routed = swapped(graph, undoing, len(group.logical_x), int(rng.integers(2**31)))
        found.append(tidy(routed.inverse()))
        report(Progress("searching for a Clifford encoder", trial + 1, _GRAPH_TRIALS))
        if report.stopped or two_qubit_gates(found[-1]) < group.n:
            break
    return min(found, key=two_qubit_gates)


def quick_encoder(group: Group, graph: Graph) -> QuantumCircuit:
    """Return a fairly short encoder in a fraction of a second, and always the same one.

    It serves where only the shape of an encoder matters, as in choosing qubits.
    """
    return _graph_encoder(group, graph, np.random.default_rng(0), _QUICK, Watch())


def clifford_encoder(
    group: Group,
    graph: Graph,
    rng: np.random.Generator,
    effort: float = 1.0,
    report: Watch | None = None,
) -> QuantumCircuit:
    """Return ``u`` and ``cx`` gates on coupled wires that prepare ``group.codewords()``.

    The logical qubits come in on the first wires, and the others start in |0>. The search on the
    graph state, which cannot fail, takes the codes that are too large to list and those on which
    every search of the listed group has stalled.

    Args:
        group: The code's stabilizers and logical operators.
        graph: The pairs of wires that a gate may couple.
        rng: The source of the searches' random weights.
        effort: Scales the number of searches for a listed code, and else the width of the beam.
        report: Is told of the progress on a large code, and may stop it after any one search.
    """
    if not is_listed(group.n, graph):
        return _graph_encoder(group, graph, rng, effort, report or Watch())
    best = None
    for _ in range(round(_TRIALS * max(1, effort))):
        limit = 2 * group.n**2 if best is None else len(best) - 1
        found = _EncoderSearch(group, graph, rng).run(limit)
        best = best if found is None else found
        if best is not None and len(best) < group.n:
            break
    if best is None:
        return _graph_encoder(group, graph, rng, effort, report or Watch())
    return tidy(_disentangler(group, best).inverse())
