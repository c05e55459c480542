"""A short Clifford encoder, by a beam search that looks at the whole stabilizer group.

The search applies two-qubit gates until each logical qubit and each stabilizer has a wire of its
own. Its score counts the light elements of the group and of its logical cosets, so it does not
depend on the generators or on the logical operators that were given. Larger codes go to
``thinning``.
"""

import numpy as np
from qiskit import QuantumCircuit

from qiskit_qgvl.circuits.gates import tidy, two_qubit_gates
from qiskit_qgvl.core.linalg import Array
from qiskit_qgvl.devices.graph import Graph
from qiskit_qgvl.stabilizer.gf2 import Span, all_sums, solve
from qiskit_qgvl.stabilizer.group import Group
from qiskit_qgvl.stabilizer.paulis import IDENTITY, Pauli, product
from qiskit_qgvl.support.progress import Progress
from qiskit_qgvl.support.stopping import Watch
from qiskit_qgvl.synthesis.structured import moves as gates
from qiskit_qgvl.synthesis.structured.decoder import (
    RotationSequence,
    decoder_circuit,
    search_decoder,
)
from qiskit_qgvl.synthesis.structured.moves import Move, Moves
from qiskit_qgvl.synthesis.structured.thinning import thinning_path
from qiskit_qgvl.synthesis.swaps import gathering_costs, swapped

_LISTED = 11  # Up to so many qubits the group is listed: it takes seconds, and doubles with each.
_LISTED_ON_COUPLERS = 13  # On a sparse graph that saves so many SWAPs that it is worth more time.

_WINDOW = 1024  # The most elements of the cosets by which moves are shortlisted.
_WORK = 800_000  # Operators moved in one step, which sets the width of the beam.
_WIDEST = 48  # The widest beam, however small the code.
_SCORED = 16  # Moves scored in full for each place in the beam, since many give equal states.
_TRIALS = 6  # Searches, each with its own random weights; the shortest is kept.
_LARGE_TRIALS = 4  # Likewise for a code whose group is not listed.
_QUICK = 0.03  # An effort at which the beam is a few states wide.
_TOLL = 0.4  # For each wire between a gate's two. Best on heavy hexagons, from 0.15 to 1.
_PATIENCE = 8  # A search gives up after so many steps without progress.


def is_listed(n: int, graph: Graph) -> bool:
    """Return whether a code is small enough for a search to list its ``elements``."""
    return n <= (_LISTED if graph.is_complete(n) else _LISTED_ON_COUPLERS)


def elements(group: Group) -> tuple[Array, Array]:
    """Return every element of the cosets, and the wire on which each has to end, as a mask."""
    stabilizers = all_sums(pauli.vector(group.n) for pauli in group.stabilizers).astype(np.uint32)
    cosets = [IDENTITY, *gates.logical_triples(group.logical_x, group.logical_z)]
    rows = gates.vectors(cosets, group.n)[:, None] ^ stabilizers
    roots = np.array([0, *np.repeat(1 << np.arange(len(group.logical_x)), 3)], np.uint32)
    return rows.ravel(), np.repeat(roots, len(stabilizers))


class _Measure:
    """Scores that grow as operators come nearer to single wires, with weights drawn at random."""

    def __init__(self, group: Group, graph: Graph, rng: np.random.Generator) -> None:
        n, self.size = group.n, 2 ** len(group.stabilizers)
        self.moves, self.sparse = Moves(n, graph), not graph.is_complete(n)
        self.start, self.roots = elements(group)
        self.worth = (rng.uniform(0.3, 0.7) ** np.arange(4 * n)).astype(np.float32)
        self.pull, self.haste = rng.uniform([0.02, 0.1], [0.3, 0.7])
        # On a sparse graph, freeing whichever wire is easiest cuts the others off from each other.
        self.order: list[int] = []
        self.distances: list[Array] = []
        busy, pairs = list(range(len(group.logical_x))), graph.pairs(n)
        while self.sparse and len(busy) < n:
            near = sorted({w for pair in pairs if set(pair) & set(busy) for w in pair} - set(busy))
            busy.append(wire := int(rng.choice(near)))
            inside = Graph(tuple(pair for pair in pairs if set(pair) <= set(busy)))
            masks = np.arange(2**n)
            table = gathering_costs(inside, n)[masks | 1 << wire] + (~masks >> wire & 1)
            allowed = (masks > 0) & (masks & ~sum(1 << w for w in busy) == 0)
            self.order.insert(0, wire)
            self.distances.insert(0, np.where(allowed, table, 4 * n))
        self.distances.append(np.zeros(2**n, int))

    def __call__(self, rows: Array) -> tuple[Array, Array]:
        """Return each state's score for the beam, and a second one that some move always raises."""
        costs = self.moves.costs(rows, self.roots)
        lightest = costs.reshape(len(rows), -1, self.size).min(axis=2).sum(axis=1)
        score = np.log2(self.worth.take(costs).sum(axis=1)) - self.pull * lightest
        if not self.sparse:
            return score, score
        stabilizers = self.moves.supports(rows[:, : self.size])
        freed = np.bitwise_or.reduce(stabilizers * (costs[:, : self.size] == 0), axis=1)
        stage = np.cumprod(freed[:, None] >> np.array(self.order, np.uint32) & 1, axis=1).sum(1)
        distance = np.array(self.distances)[stage[:, None], stabilizers].min(axis=1)
        progress = 100.0 * stage - distance + score / 1e3
        return score + self.haste * (3.0 * stage - distance), progress


def _shortlist(measure: _Measure, rows: Array, count: int, rng: np.random.Generator) -> Array:
    """Return the best pairs of state and move as judged by each coset's lightest elements alone."""
    moves, roots, size = measure.moves, measure.roots, measure.size
    order = np.argsort(moves.costs(rows, roots).reshape(len(rows), -1, size), axis=2, kind="stable")
    light = order[:, :, : _WINDOW // order.shape[1]] + np.arange(0, len(roots), size)[:, None]
    light = light.reshape(len(rows), -1)
    after = moves.apply_each(np.take_along_axis(rows, light, axis=1))
    guesses = measure.worth.take(moves.costs(after, roots[light][:, None])).sum(axis=2).ravel()
    ties = 1e-4 * (rng.random(len(guesses)) - np.tile(moves.is_cx, len(rows)))
    return np.argsort(ties - guesses)[:count]


def _search(group: Group, graph: Graph, limit: int, rng: np.random.Generator) -> list[Move] | None:
    measure = _Measure(group, graph, rng)
    moves, rows = measure.moves, measure.start[None]
    effort = len(moves.all) * (rows.size if measure.sparse else min(rows.size, _WINDOW))
    width = int(np.clip(_WORK // (1 + effort), 2, _WIDEST))
    alone = 1 + len(group.stabilizers) + 3 * len(group.logical_x)
    sample = rng.permutation(rows.size)[:64]
    salt = rng.integers(2**63, size=len(sample), dtype=np.uint64)
    paths, seen, record, patience = [list[Move]()], set[int](), -np.inf, 0
    plain = np.zeros(1)
    while True:
        done = np.flatnonzero((moves.costs(rows, measure.roots) == 0).sum(axis=1) == alone)
        if len(done):
            return paths[done[0]]
        if len(paths[0]) >= limit or patience > _PATIENCE:
            return None
        options = np.arange(len(rows) * len(moves.all))
        if not measure.sparse:
            options = _shortlist(measure, rows, _SCORED * width, rng)
        parents, chosen = np.divmod(options, len(moves.all))
        rows = moves.apply(rows[parents], chosen)
        score, progress = measure(rows)
        # Of moves that do equally well, a plain CX needs no one-qubit gates around it.
        plain = plain[parents] + moves.is_cx[chosen]
        ties = 1e-4 * (rng.random(len(rows)) - plain)
        order = np.argsort(ties - score)[: _SCORED * width]
        new = gates.distinct(moves.fingerprints(rows[order][:, sample], salt), seen, width)
        kept = list(dict.fromkeys([*order[new].tolist(), int(progress.argmax())]))
        rows, paths = rows[kept], [[*paths[parents[i]], moves.all[chosen[i]]] for i in kept]
        plain = plain[kept]
        patience = 0 if progress.max() > record + 1e-6 else patience + 1
        record = max(record, progress.max())


def _disentangler(group: Group, path: list[Move]) -> QuantumCircuit:
    circuit, m = QuantumCircuit(group.n), len(group.stabilizers)
    paulis = [*group.stabilizers, *group.logical_x, *group.logical_z]
    for move in path:
        gates.append_move(circuit, move)
        paulis = [gates.conjugated(pauli, move) for pauli in paulis]
    stabilizers, k = paulis[:m], len(group.logical_x)
    span = Span(pauli.vector(group.n) for pauli in stabilizers)

    def on_wire(pauli: Pauli, wire: int) -> Pauli:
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


def _plain_disentangler(group: Group, rng: np.random.Generator) -> QuantumCircuit:
    """Treat each stabilizer as one more logical Z. That always works, with more gates."""
    n, xs, zs = group.n, list(group.logical_x), [*group.logical_z, *group.stabilizers]
    for index in range(len(xs), n):
        duals = [pauli.dual(n) for pauli in (*zs, *xs)]
        xs.append(Pauli.from_vector(solve(duals, 1 << index, 2 * n), n))
    sequence = RotationSequence([], xs, zs)
    path = search_decoder(sequence, Moves(n, Graph()), rng, width=4, limit=2 * n * n)
    assert path is not None
    return decoder_circuit(sequence, path, n)


def _large_encoder(
    group: Group, graph: Graph, rng: np.random.Generator, effort: float, report: Watch
) -> QuantumCircuit:
    """Search on all pairs of wires, near ones first, and keep what is shortest with its SWAPs."""
    n, found, tolls = group.n, [], np.zeros((group.n, group.n))
    inside = graph.among(range(n))
    for wire in range(n):
        for other, distance in inside.distances([wire]).items():
            tolls[wire, other] = _TOLL * (distance - 1)
    for trial in range(_LARGE_TRIALS):
        undoing = tidy(_disentangler(group, thinning_path(group, tolls, rng, effort)))
        # The ancillas all end in |0>, so only the logical qubits must return to their wires.
        routed = swapped(graph, undoing, len(group.logical_x), int(rng.integers(2**31)))
        found.append(tidy(routed.inverse()))
        report(Progress("searching for a Clifford encoder", trial + 1, _LARGE_TRIALS))
        if report.stopped or two_qubit_gates(found[-1]) < group.n:
            break
    return min(found, key=two_qubit_gates)


def quick_encoder(group: Group, graph: Graph) -> QuantumCircuit:
    """Return a fairly short encoder in a fraction of a second, and always the same one."""
    return _large_encoder(group, graph, np.random.default_rng(0), _QUICK, Watch())


def clifford_encoder(
    group: Group,
    graph: Graph,
    rng: np.random.Generator,
    effort: float = 1.0,
    report: Watch | None = None,
) -> QuantumCircuit:
    """Return ``u`` and ``cx`` gates on coupled wires that prepare ``group.codewords()``."""
    if not is_listed(group.n, graph):
        return _large_encoder(group, graph, rng, effort, report or Watch())
    best = None
    for _ in range(round(_TRIALS * max(1, effort))):
        limit = 2 * group.n**2 if best is None else len(best) - 1
        found = _search(group, graph, limit, rng)
        best = best if found is None else found
        if best is not None and len(best) < group.n:
            break
    if best is None:
        plain = tidy(_plain_disentangler(group, rng).inverse())
        return swapped(graph, plain, group.n, int(rng.integers(2**31)))
    return tidy(_disentangler(group, best).inverse())
