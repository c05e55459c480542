"""Putting a code's qubits on a device so that its low-weight stabilizers sit close together.

Which physical qubit plays which qubit of the code decides how many gates an encoder needs on sparse
couplers. The order is improved by exchanging pairs, from several random starts.
"""

import itertools
from collections.abc import Callable

import numpy as np

from qiskit_qgvl.codes.code import Code
from qiskit_qgvl.codes.local_equivalence import stabilizer_form
from qiskit_qgvl.devices.device import Device
from qiskit_qgvl.devices.graph import Graph
from qiskit_qgvl.devices.instructions import on_wires
from qiskit_qgvl.stabilizer.gf2 import all_sums
from qiskit_qgvl.stabilizer.group import Group
from qiskit_qgvl.synthesis.structured.encoder import elements, is_listed, quick_encoder
from qiskit_qgvl.synthesis.structured.moves import Moves
from qiskit_qgvl.synthesis.swaps import gathering_costs

_STARTS = 6  # Exchanging pairs has local optima, so it starts from several orders.
_FALLOFF = 0.6  # Each gate that an operator needs multiplies its worth by this.


def _by_elements(group: Group, graph: Graph) -> Callable[[list[int]], float]:
    """Return how close together an order puts the wires of each element of the group."""
    rows, roots = elements(group)
    masks, counts = np.unique(Moves(group.n, graph).supports(rows) | roots, return_counts=True)
    worth = _FALLOFF ** gathering_costs(graph, group.n).astype(float)
    return lambda order: round(float(counts @ worth[all_sums(1 << w for w in order)[masks]]), 9)


def _by_gates(group: Group, graph: Graph) -> Callable[[list[int]], float]:
    """Return the same for the wires of each gate of an encoder, which suits any size."""
    pairs = [wires for _, wires in on_wires(quick_encoder(group, Graph())) if len(wires) == 2]
    inside = graph.among(range(group.n))
    distances = [inside.distances([wire]) for wire in range(group.n)]
    return lambda order: -sum(distances[order[a]][order[b]] for a, b in pairs)


def arranged(device: Device, code: Code) -> Device:
    """Return the same physical qubits in the order that suits a stabilizer code.

    The device is returned as it is if all its pairs are coupled or the code has no stabilizers.
    """
    n, k, graph = code.n, code.k, device.graph
    if graph.is_complete(n) or (form := stabilizer_form(code, movable=code.learned)) is None:
        return device
    closeness = (_by_elements if is_listed(n, graph) else _by_gates)(form.group, graph)

    def exchanged(order: list[int], a: int, b: int) -> list[int]:
        return [order[b if i == a else a if i == b else i] for i in range(n)]

    # The logical qubits keep their wires, which are connected and in the middle.
    rng, pairs = np.random.default_rng(0), list(itertools.combinations(range(k, n), 2))
    best = order = list(range(n))
    for _ in range(_STARTS):
        while True:
            step = max([order, *(exchanged(order, *pair) for pair in pairs)], key=closeness)
            if step is order:
                break
            order = step
        best = max(best, order, key=closeness)
        order = [*range(k), *(k + rng.permutation(n - k)).tolist()]
    return device.on([*(device.qubits[wire] for wire in best), *device.qubits[n:]])
