"""Moving states between wires that share no coupler."""

import functools
import itertools
from collections.abc import Sequence
from enum import Enum, auto

import numpy as np
from qiskit import QuantumCircuit, transpile
from qiskit.transpiler import CouplingMap

from qiskit_qgvl.circuits.gates import plain
from qiskit_qgvl.core.linalg import Array
from qiskit_qgvl.devices.graph import Graph
from qiskit_qgvl.devices.unitaries import BASIS, tidy


class Holds(Enum):
    """What is on a wire."""

    DATA = auto()
    GARBAGE = auto()
    ZERO = auto()


def exchange(graph: Graph, circuit: QuantumCircuit, holds: list[Holds], a: int, b: int) -> None:
    """Append gates that exchange two wires, and update what each wire ``holds``.

    A swap takes three CX, but two if one wire is in |0>, and none if neither holds data and both
    are alike.
    """
    steps = list(itertools.pairwise(graph.among(range(circuit.num_qubits)).path(a, b)))
    for near, far in [*steps, *reversed(steps[:-1])]:
        if holds[near] is holds[far] is not Holds.DATA:
            continue
        if Holds.ZERO in (holds[near], holds[far]):
            full, empty = (near, far) if holds[far] is Holds.ZERO else (far, near)
            circuit.cx(full, empty)
            circuit.cx(empty, full)
        else:
            circuit.cx(near, far)
            circuit.cx(far, near)
            circuit.cx(near, far)
        holds[near], holds[far] = holds[far], holds[near]


def renumbered(graph: Graph, order: Sequence[int]) -> Graph:
    """Return the couplers among some wires, of which ``order[i]`` becomes wire ``i``."""
    if graph.edges is None:
        return graph
    pairs = (sorted(map(order.index, edge)) for edge in graph.among(order).edges or ())
    return Graph(tuple((low, high) for low, high in pairs))


def swapped(
    graph: Graph, circuit: QuantumCircuit, outputs: int, seed: int, flags: Sequence[int] = ()
) -> QuantumCircuit:
    """Return a circuit of ``u`` and ``cx`` on coupled wires, by Qiskit's routing if it needs any.

    The first ``outputs`` wires and the post-selection wires ``flags`` end in their places. The
    others are discarded, so they may end anywhere.
    """
    width = circuit.num_qubits
    if graph.is_complete(width) or _used_pairs(circuit) <= set(graph.pairs(width)):
        return circuit
    coupling = CouplingMap(graph.pairs(width))
    coupling.make_symmetric()
    moved = transpile(
        circuit,
        coupling_map=coupling,
        basis_gates=list(BASIS),
        initial_layout=list(range(width)),
        optimization_level=1,
        qubits_initially_zero=False,
        seed_transpiler=seed,
    )
    position = moved.layout.final_index_layout()
    result = plain(moved)
    wanted = [*range(outputs), *flags]
    holds = [Holds.GARBAGE] * width
    for wire in wanted:
        holds[position[wire]] = Holds.DATA
    for wire in wanted:
        if position[wire] != wire:
            exchange(graph, result, holds, position[wire], wire)
            position[position.index(wire)], position[wire] = position[wire], wire
    return tidy(result)


def _used_pairs(circuit: QuantumCircuit) -> set[tuple[int, ...]]:
    wire_of = {qubit: wire for wire, qubit in enumerate(circuit.qubits)}
    pairs = (item.qubits for item in circuit.data if len(item.qubits) == 2)
    return {tuple(sorted(wire_of[qubit] for qubit in pair)) for pair in pairs}


@functools.lru_cache(maxsize=32)
def gathering_costs(graph: Graph, width: int) -> Array:
    """Return, for each set of wires as a bit mask, the CX that bring its parity to one wire.

    Each wire of a Steiner tree but its root takes one CX, and one more if it is only passed.
    """
    masks, pairs = np.arange(2**width), graph.pairs(width)
    reached = masks & -masks
    for _ in range(width):
        for a, b in pairs:
            edge = 1 << a | 1 << b
            reached |= np.where(reached & edge, masks & edge, 0)
    sizes = np.bitwise_count(masks).astype(int)
    tree = np.where(reached == masks, sizes, width)
    for wire in range(width):
        tree = np.minimum(tree, tree[masks | 1 << wire])
    return np.maximum(2 * tree - sizes - 1, 0)
