"""Short codes that only detect errors, and a quick estimate of each on every place of a chip.

The encoder is a few Clifford gates, the decoder is its inverse, and every wire but the first is a
flag. Under an echo the noise is nearly Pauli noise, which only shrinks each Pauli operator. So the
kept runs follow from where the ``4 * 2**(n - 1)`` operators of the input are at each moment.
"""

import functools
import itertools
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from qiskit_qgvl.core.linalg import Array
from qiskit_qgvl.devices.graph import Edge
from qiskit_qgvl.synthesis.fitting.ansatz import DECODER, ENCODER, Ansatz
from qiskit_qgvl.synthesis.fitting.quaternions import onto_z
from qiskit_qgvl.synthesis.tailoring.problem import MemoryProblem

AxisGate = tuple[int, int, int, int]
"""Two wires, and an axis on each about which a CZ acts. X, Y and Z are 1, 2 and 3."""

_AXES = (3, 1, 2)  # Z comes first, since of two equal circuits it gives the one with fewer pulses.
# How many encoders go on to a further gate, and how many are kept for each shape.
_BEAM, _KEPT = 150, 64
# What a typical wait and a typical gate leave of a Pauli, for ranking circuits without a device.
_TYPICAL_WAIT, _TYPICAL_GATE = 0.9, 0.995
# The operators over all places of one size, which allows every place for four qubits on a Heron.
_OPERATORS = 2**16
# About the share of a qubit's idle error that a detecting code leaves, for ranking places.
_UNDETECTED = 0.1


class Detector(NamedTuple):
    """A detecting code on a device.

    Attributes:
        qubits: The physical qubit of each wire. The first holds the state.
        gates: The encoder's gates.
        upright: For each wire, the axis that is turned into Z for the wait.
        infidelity: The estimate among the kept runs, without the first qubit's readout error.
        acceptance: The estimate of the share of those.
    """

    qubits: tuple[int, ...]
    gates: tuple[AxisGate, ...]
    upright: tuple[int, ...]
    infidelity: float
    acceptance: float

    def ansatz(self) -> Ansatz:
        """Return the encoder and the decoder."""
        n, frames = len(self.qubits), dict(enumerate(map(onto_z, np.eye(3)), 1))
        ansatz = Ansatz.empty(n, n)
        for a, b, first, second in self.gates:
            own = {a: frames[first], b: frames[second]}
            ansatz = ansatz.insert(ansatz.span(DECODER)[0], DECODER, own)
        for wire, axis in enumerate(self.upright):
            ansatz = ansatz.rotated(0, wire, frames[axis])
            back = frames[axis] * (1, -1, -1, -1)
            ansatz = ansatz.rotated(ansatz.span(DECODER)[0], wire, back)
        for a, b, first, second in reversed(self.gates):
            ansatz = ansatz.insert(0, ENCODER, {a: frames[first], b: frames[second]})
        return ansatz


class _Encoders(NamedTuple):
    """Encoders on one shape. Their operators are indexed by logical Pauli, and then by flags.

    Attributes:
        gates: The gates of each.
        letters: Where each operator ends, of shape ``(encoders, 4, flags, wires)``.
        passes: How often it meets a gate on each edge, of shape ``(encoders, 4, flags, edges)``.
    """

    gates: list[tuple[AxisGate, ...]]
    letters: Array
    passes: Array

    def taken(self, indices: Iterable[int]) -> "_Encoders":
        chosen = list(indices)
        return _Encoders([self.gates[i] for i in chosen], self.letters[chosen], self.passes[chosen])

    def typical(self) -> Array:
        waits, gates = (self.letters > 0).sum(axis=-1), 2 * self.passes.sum(axis=-1)
        return _figures(_TYPICAL_WAIT**waits * _TYPICAL_GATE**gates)[0]


def _figures(left: Array) -> tuple[Array, Array]:
    """Return the infidelity and the acceptance, from what is left of each operator."""
    means = left.mean(axis=-1)
    return 0.5 - means[..., 1:].sum(axis=-1) / (6 * means[..., 0]), means[..., 0]


def cost(infidelity: Array, acceptance: Array, wanted: float) -> Array:
    """Return the infidelity once enough runs are kept: the flagged ones are right half the time."""
    return infidelity + np.maximum(0.0, wanted - acceptance) / 2


def _flags(n: int) -> Array:
    """Return which wires have a Z in each stabilizer of the input."""
    return 2 * np.arange(2 ** (n - 1))[:, None] >> np.arange(n) & 1


def _extended(old: _Encoders, edges: Sequence[Edge]) -> _Encoders:
    """Return each encoder with each further gate."""
    gates, letters, passes = [], [], []
    for (index, (a, b)), first, second in itertools.product(enumerate(edges), _AXES, _AXES):
        new, met = old.letters.copy(), old.passes.copy()
        low, high = old.letters[..., a], old.letters[..., b]
        new[..., b] ^= np.uint8(second) * ((low > 0) & (low != first))
        new[..., a] ^= np.uint8(first) * ((high > 0) & (high != second))
        met[..., index] += (low | high) > 0
        gates += [(*own, (a, b, first, second)) for own in old.gates]
        letters.append(new)
        passes.append(met)
    return _Encoders(gates, np.concatenate(letters), np.concatenate(passes))


@functools.lru_cache(maxsize=256)
def _encoders(edges: tuple[Edge, ...]) -> _Encoders:
    """Return the best encoders with up to one gate more than wires, one for each kind of code.

    Two codes are of a kind if their operators act on the same wires.
    """
    n = 1 + max(map(max, edges))
    start = np.tile(3 * _flags(n), (1, 4, 1, 1)).astype(np.uint8)
    start[0, :, :, 0] = np.arange(4)[:, None]
    level = _Encoders([()], start, np.zeros((*start.shape[:3], len(edges)), np.uint8))
    marks = np.random.default_rng(0).integers(2**63, size=2**n, dtype=np.uint64)
    seen: set[int] = set()
    found: list[tuple[bool, float, _Encoders]] = []
    for count in range(1, n + 2):
        level = _extended(level, edges)
        supports, errors = (level.letters > 0) @ 2 ** np.arange(n), level.typical()
        sums = marks[supports].sum(axis=-1)
        kinds, new = (sums[:, 0] + (sums[:, 1:] ** 2).sum(axis=1)).tolist(), []
        for index in np.argsort(errors.round(12), kind="stable").tolist():
            if kinds[index] not in seen:
                seen.add(kinds[index])
                new.append(index)
        # A stabilizer on one wire means that the code leaves that wire out.
        whole = (np.bitwise_count(supports[:, 0]) != 1).all(axis=1)
        found += [(count >= n, errors[i], level.taken([i])) for i in new if whole[i]]
        if not (level := level.taken(new[:_BEAM])).gates:
            break
    best = [each for *_, each in sorted(found, key=lambda entry: entry[:2])[:_KEPT]]
    return _Encoders(
        [each.gates[0] for each in best],
        np.concatenate([each.letters for each in best]),
        np.concatenate([each.passes for each in best]),
    )


@functools.cache
def _standard(edges: tuple[Edge, ...]) -> tuple[tuple[Edge, ...], tuple[int, ...]]:
    """Return one numbering for all shapes that are alike from wire 0, and the old wires in it."""
    orders = ((0, *rest) for rest in itertools.permutations(range(1, 1 + max(map(max, edges)))))
    return min(
        (tuple(sorted((min(e), max(e)) for e in ([*map(order.index, e)] for e in edges))), order)
        for order in orders
    )


def _places(
    pool: MemoryProblem, roots: Iterable[int], most: int
) -> Iterator[list[tuple[int, ...]]]:
    """Yield the most promising connected qubits around a root, for each size from 2 up."""
    chip, graph = pool.device.chip, pool.device.chip.graph.among(pool.qubits)
    near = {qubit: graph.neighbours(qubit) for qubit in pool.qubits}
    idle = {qubit: _UNDETECTED * pool.bare(qubit) for qubit in pool.qubits}
    costs: dict[tuple[int, ...], float] = {(q,): chip.readout(q) + idle[q] for q in roots}
    for size in range(2, most + 1):
        grown: dict[tuple[int, ...], float] = {}
        for old, cost in costs.items():
            links = [(a, b) for a in old for b in near[a] if b not in old]
            for a, b in links:
                more = cost + idle[b] + chip.couplers[min(a, b), max(a, b)].error
                place = (old[0], *sorted((*old[1:], b)))
                grown[place] = min(more, grown.get(place, more))
        costs = dict(sorted(grown.items(), key=lambda item: item[1])[: _OPERATORS >> size + 1])
        yield list(costs)


def _estimates(
    pool: MemoryProblem, edges: tuple[Edge, ...], places: list[tuple[int, ...]], wanted: float
) -> Iterator[Detector]:
    """Yield each encoder of a shape on each place, with each wire turned as suits it best."""
    chip, (gates, letters, passes) = pool.device.chip, _encoders(edges)
    errors = [[pool.gates.gate_error((own[a], own[b])) for a, b in edges] for own in places]
    table = np.array([[(*pool.decay(q), 1 - 2 * chip.readout(q)) for q in own] for own in places])
    along, across, read = np.log(np.maximum(table, 1e-9)).transpose(2, 0, 1)
    gate = 2 * np.log(np.maximum(1 - 4 / 3 * np.array(errors), 1e-9))
    logs = np.tensordot(gate, passes, (1, 3)) + np.tensordot(across, letters > 0, (1, 3))
    left = np.exp(logs + (read @ _flags(letters.shape[-1]).T)[:, None, None])

    def turned(wire: int, axes: Array) -> Array:
        gain = np.exp(along - across)[:, wire, None, None, None]
        return np.where(letters[..., wire] == axes[..., None, None], gain, 1.0)

    upright = np.full((letters.shape[-1], *left.shape[:2]), _AXES[0])
    for wire, axes in enumerate(upright):
        left = left * turned(wire, axes)
    for wire in [*range(len(upright))] * 2:
        left = left / turned(wire, upright[wire])
        tried = (_figures(left * turned(wire, np.array([[axis]]))) for axis in _AXES)
        costs = np.round([cost(error, kept, wanted) for error, kept in tried], 12)
        upright[wire] = np.take(_AXES, costs.argmin(axis=0))
        left = left * turned(wire, upright[wire])
    columns = (upright.transpose(1, 2, 0), *_figures(left))
    for place, *rows in zip(places, *(column.tolist() for column in columns), strict=True):
        for own, axes, error, kept in zip(gates, *rows, strict=True):
            yield Detector(place, own, tuple(axes), error, kept)


def detectors(
    pool: MemoryProblem, most: int, wanted: float, roots: Iterable[int] | None = None
) -> list[Detector]:
    """Return detecting codes on up to ``most`` of a pool's qubits.

    Args:
        pool: The qubits to choose from, and the wait.
        most: The most qubits in a code.
        wanted: The acceptance that a code should reach if it can.
        roots: The qubits that may hold the state; by default all.
    """
    shapes: dict[tuple[Edge, ...], list[tuple[int, ...]]] = {}
    couplers = pool.device.chip.couplers
    for places in _places(pool, pool.qubits if roots is None else roots, most):
        for place in places:
            pairs = itertools.combinations(enumerate(place), 2)
            raw = tuple((i, j) for (i, a), (j, b) in pairs if (min(a, b), max(a, b)) in couplers)
            edges, order = _standard(raw)
            shapes.setdefault(edges, []).append(tuple(place[wire] for wire in order))
    return [found for shape in shapes.items() for found in _estimates(pool, *shape, wanted)]
