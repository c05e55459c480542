"""Clifford gates that put each stabilizer of a syndrome basis on a wire of its own.

The search is greedy. It takes the stabilizer that needs the fewest gates, picks among those gates
the ones that also bring other stabilizers nearer, and then sets that wire aside.
"""

from typing import NamedTuple

import numpy as np
from qiskit import QuantumCircuit

from qiskit_qgvl.devices.graph import Graph
from qiskit_qgvl.recovery.basis import SyndromeBasis
from qiskit_qgvl.stabilizer.gf2 import all_sums
from qiskit_qgvl.stabilizer.paulis import Pauli
from qiskit_qgvl.synthesis.structured.moves import Move, Moves, append_move

_TRIALS = 8  # Ties are broken at random, and the fewest gates are kept.
_FALLOFF = 0.5  # Each gate that a stabilizer needs multiplies its worth by this.


class SyndromeReader(NamedTuple):
    """A circuit after which the wires ``syndrome`` hold bits, and the wires ``block`` the rest.

    The block's wires are connected and ascending, and begin with the logical ones.
    """

    circuit: QuantumCircuit
    syndrome: list[int]
    block: list[int]


def _spare(graph: Graph, block: list[int], k: int) -> list[int]:
    """Return the wires without which the others stay connected."""
    rests = {wire: [w for w in block if w != wire] for wire in block[k:]}
    return [w for w, rest in rests.items() if len(graph.among(rest).distances([0])) == len(rest)]


def _eliminated(
    basis: SyndromeBasis, k: int, graph: Graph, rng: np.random.Generator
) -> tuple[list[Move], list[Pauli]]:
    """Bring the nearest stabilizer to one wire and set that wire aside, until none is left."""
    n, block, path, read = basis.n, list(range(basis.n)), list[Move](), list[Pauli]()
    rows = all_sums(pauli.vector(n) for pauli in basis.generators)[1:].astype(np.uint32)
    while len(rows) and (spare := _spare(graph, block, k)):
        moves, roots = Moves(n, graph.among(block)), 1 << np.array(spare, np.uint32)
        costs = moves.costs(rows[:, None], roots)
        row, place = divmod(int(np.argmin(costs + rng.random(costs.shape))), len(spare))
        while moves.costs(rows[row : row + 1], roots[place]).any():
            after = moves.apply_each(rows[None])[0]
            worth = (_FALLOFF ** moves.costs(after).astype(float)).sum(axis=1)
            # A plain CX keeps a real problem real.
            keys = (rng.random(len(after)), -worth, ~moves.is_cx)
            best = np.lexsort([*keys, moves.costs(after[:, row], roots[place])])[0]
            rows, path = after[best], [*path, moves.all[best]]
        read.append(Pauli.from_vector(int(rows[row]), n))
        rows = rows[moves.supports(rows) & roots[place] == 0]
        block.remove(spare[place])
    return path, read


def reader_of(
    basis: SyndromeBasis, k: int, graph: Graph, rng: np.random.Generator
) -> SyndromeReader:
    """Return a short reader on the couplers, which leaves the first ``k`` wires to the block.

    A stabilizer stays unread if every wire that is left joins two logical ones.
    """
    trials = (_eliminated(basis, k, graph, rng) for _ in range(_TRIALS))
    path, read = min(trials, key=lambda trial: (-len(trial[1]), len(trial[0])))
    circuit = QuantumCircuit(basis.n)
    for move in path:
        append_move(circuit, move)
    wires = [(pauli.x | pauli.z).bit_length() - 1 for pauli in read]
    for wire, pauli in zip(wires, read, strict=True):
        if pauli.x and pauli.z:
            circuit.rx(np.pi / 2, wire)
        elif pauli.x:
            circuit.h(wire)
    return SyndromeReader(circuit, sorted(wires), [w for w in range(basis.n) if w not in wires])
