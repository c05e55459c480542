"""Short error-detecting codes, and a quick estimate of each on every place of a chip.

The encoder is a few Clifford gates, the decoder is its inverse, and a run is discarded unless every
wire but the first then reads 0. Under dynamical decoupling the noise is nearly Pauli noise, which
only shrinks each Pauli operator: by ``exp(-t / T1)`` for each Z in it, by ``exp(-t / T2)`` for each
X or Y, and by ``1 - 4 e / 3`` for each gate of error ``e`` that it meets. So it is enough to
propagate the products of a logical Pauli ``P`` and a stabilizer of the input through the encoder.
If ``m[P]`` is the mean over the stabilizers of what is left of those::

    acceptance = m[I]
    infidelity = 1 / 2 - (m[X] + m[Y] + m[Z]) / (6 m[I])

A beam search finds the encoders once for each shape of couplers.
"""

import functools
import itertools
import sys
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from qiskit_qgvl.core.linalg import Array
from qiskit_qgvl.devices.device import Device
from qiskit_qgvl.devices.graph import Edge
from qiskit_qgvl.support.search import BeamSearch, Children, take
from qiskit_qgvl.synthesis.fitting.ansatz import DECODER, ENCODER, Ansatz
from qiskit_qgvl.synthesis.fitting.quaternions import onto_z
from qiskit_qgvl.synthesis.tailoring.designs import Design, Score, ranked
from qiskit_qgvl.synthesis.tailoring.problem import MemoryProblem

AxisGate = tuple[int, int, int, int]
"""Two wires, and an axis on each about which a CZ acts. X, Y and Z are 1, 2 and 3."""

_AXES = (3, 1, 2)  # Z comes first, since of two equal circuits it gives the one with fewer pulses.
# How many encoders go on to a further gate, and how many are kept for each shape.
_BEAM, _KEPT = 150, 64
# What a typical window and a typical gate leave of a Pauli, for ranking circuits without a device.
_TYPICAL_WAIT, _TYPICAL_GATE = 0.9, 0.995
# The operators over all places of one size, which allows every place for four qubits on a Heron.
_OPERATORS = 2**16
# About the fraction of a qubit's idle error that such a code leaves, for ranking places.
_UNDETECTED = 0.1
# How many codes of each size are simulated under the search's noise.
_SIMULATED = 12
# An estimate leaves out the idle time between gates, so it keeps too much by about one of these.
_OVERESTIMATES = (0.002, 0.005, 0.012)


class DetectingCode(NamedTuple):
    """An error-detecting code on a device.

    Attributes:
        qubits: The physical qubit of each wire. The first holds the state.
        gates: The encoder's gates.
        z_axes: For each wire, the axis that is rotated into Z for the idle window.
        infidelity: The estimate among the kept runs, without the first qubit's readout error.
        acceptance: The estimate of the fraction of those.
        unselected: The estimate of the infidelity among all runs, kept or not.
        correction: Gates after the decoder by which a wire that is not 0 applies a Pauli to the
            first. They act only in the runs that would be discarded.
    """

    qubits: tuple[int, ...]
    gates: tuple[AxisGate, ...]
    z_axes: tuple[int, ...]
    infidelity: float
    acceptance: float
    unselected: float
    correction: tuple[AxisGate, ...] = ()

    def ansatz(self) -> Ansatz:
        """Return the encoder and the decoder.

        Each gate is a CZ between rotations that take its two axes to Z. The decoder is the inverse
        of the encoder, and then the correction.
        """
        n, rotations = len(self.qubits), dict(enumerate(map(onto_z, np.eye(3)), 1))
        ansatz = Ansatz.empty(n, n)
        for a, b, first, second in (*self.correction, *self.gates):
            own = {a: rotations[first], b: rotations[second]}
            ansatz = ansatz.insert(ansatz.span(DECODER)[0], DECODER, own)
        for wire, axis in enumerate(self.z_axes):
            ansatz = ansatz.rotated(0, wire, rotations[axis])
            back = rotations[axis] * (1, -1, -1, -1)
            ansatz = ansatz.rotated(ansatz.span(DECODER)[0], wire, back)
        for a, b, first, second in reversed(self.gates):
            ansatz = ansatz.insert(0, ENCODER, {a: rotations[first], b: rotations[second]})
        return ansatz


class _Propagated(NamedTuple):
    """The input's Pauli operators after each of some encoders.

    Attributes:
        letters: Where each ends, of shape ``(encoders, 4 logical Paulis, stabilizers, wires)``.
        passes: How often it meets a gate on each edge, with the edges along the last axis.
    """

    letters: Array
    passes: Array

    def typical_infidelity(self) -> Array:
        waits, gates = (self.letters > 0).sum(axis=-1), 2 * self.passes.sum(axis=-1)
        return _figures(_TYPICAL_WAIT**waits * _TYPICAL_GATE**gates)[0]

    def supports(self) -> Array:
        """Return the wires on which each operator acts, as a bit mask."""
        return (self.letters > 0) @ 2 ** np.arange(self.letters.shape[-1])


def _figures(left: Array) -> tuple[Array, Array]:
    """Return the infidelity and the acceptance, from what is left of each operator.

    ``left`` ends in the axes of the logical Pauli and of the stabilizer. The formula is the
    module's.
    """
    means = left.mean(axis=-1)
    return 0.5 - means[..., 1:].sum(axis=-1) / (6 * means[..., 0]), means[..., 0]


def _penalized(infidelity: Array, acceptance: Array, wanted: float) -> Array:
    """Return the infidelity once enough runs are kept: discarded ones are right half the time."""
    return infidelity + np.maximum(0.0, wanted - acceptance) / 2


def _stabilizers(n: int) -> Array:
    """Return which wires have a Z in each stabilizer of the input."""
    return 2 * np.arange(2 ** (n - 1))[:, None] >> np.arange(n) & 1


class _DetectingSearch(BeamSearch[_Propagated]):
    """Adds one gate at a time. Two codes count as one if their operators act on the same wires."""

    def __init__(self, edges: Sequence[Edge], n: int) -> None:
        letters = np.tile(3 * _stabilizers(n), (1, 4, 1, 1)).astype(np.uint8)
        letters[0, :, :, 0] = np.arange(4)[:, None]
        passes = np.zeros((*letters.shape[:3], len(edges)), np.uint8)
        # Every new code is a result, so the caller narrows the beam after it has looked.
        super().__init__(_Propagated(letters, passes), sys.maxsize)
        self._edges = edges
        # Sums of these random numbers tell sets of supports apart.
        self._hashes = np.random.default_rng(0).integers(2**63, size=2**n, dtype=np.uint64)

    def expand(self) -> tuple[Children[_Propagated], list[int], list[int]]:
        old, gates, letters, passes = self.states, [], [], []
        for (edge, (a, b)), first, second in itertools.product(
            enumerate(self._edges), _AXES, _AXES
        ):
            new, met = old.letters.copy(), old.passes.copy()
            low, high = old.letters[..., a], old.letters[..., b]
            # This is ``after_controlled`` for whole arrays, and without signs: what anticommutes
            # with the axis on one wire picks up the axis on the other.
            new[..., b] ^= np.where((low > 0) & (low != first), np.uint8(second), np.uint8(0))
            new[..., a] ^= np.where((high > 0) & (high != second), np.uint8(first), np.uint8(0))
            met[..., edge] += (low | high) > 0
            gates.append((a, b, first, second))
            letters.append(new)
            passes.append(met)
        states, count = (
            _Propagated(np.concatenate(letters), np.concatenate(passes)),
            len(self.paths),
        )
        parents, moves = np.tile(np.arange(count), len(gates)), np.repeat(gates, count, axis=0)
        sums = self._hashes[states.supports()].sum(axis=-1)
        kinds = sums[:, 0] + (sums[:, 1:] ** 2).sum(axis=1)
        ranking = np.argsort(states.typical_infidelity().round(12), kind="stable")
        return Children(states, parents, moves), ranking.tolist(), kinds[ranking].tolist()


@functools.lru_cache(maxsize=256)
def _encoders(edges: tuple[Edge, ...]) -> tuple[list[tuple[AxisGate, ...]], Array, Array]:
    """Return the gates, letters and passes of the best encoders on one shape of couplers.

    Those with fewer gates than wires come first, and none has over one gate more than wires.
    """
    n = 1 + max(map(max, edges))
    search, found = _DetectingSearch(edges, n), []
    for count in range(1, n + 2):
        search.step()
        if not search.paths:
            break
        states, errors = search.states, search.states.typical_infidelity()
        # A stabilizer on one wire means that the code leaves that wire out.
        whole = (np.bitwise_count(states.supports()[:, 0]) != 1).all(axis=1)
        for i in np.flatnonzero(whole):
            gates = tuple(map(tuple, search.paths[i]))
            found.append(((count >= n, errors[i]), gates, states.letters[i], states.passes[i]))
        search.paths = search.paths[:_BEAM]
        search.states = take(states, np.arange(len(search.paths)))
    _, best, letters, passes = zip(*sorted(found, key=lambda each: each[0])[:_KEPT], strict=True)
    return list(best), np.stack(letters), np.stack(passes)


@functools.cache
def _standard(edges: tuple[Edge, ...]) -> tuple[tuple[Edge, ...], tuple[int, ...]]:
    """Return one numbering for all shapes that are alike from wire 0, and the old wires in it."""
    numberings = []
    for rest in itertools.permutations(range(1, 1 + max(map(max, edges)))):
        order = (0, *rest)
        pairs = ((order.index(a), order.index(b)) for a, b in edges)
        numberings.append((tuple(sorted((min(pair), max(pair)) for pair in pairs)), order))
    return min(numberings)


def _places(
    pool: MemoryProblem, roots: Iterable[int], most: int
) -> Iterator[list[tuple[int, ...]]]:
    """Yield the most promising connected qubits around a root, for each size from 2 up.

    A place is its root and then its other qubits. It is ranked by the root's readout error, its
    couplers' errors, and a fraction of its qubits' idle errors.
    """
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
) -> Iterator[DetectingCode]:
    """Yield each encoder of a shape on each place, with each wire in the basis that suits it.

    A Z in an operator decays with T1, and an X or a Y with T2. So it matters which axis of each
    wire lies along Z during the window, and that is chosen for the acceptance ``wanted``.
    """
    chip, (gates, letters, passes) = pool.device.chip, _encoders(edges)
    errors = [[pool.matrices.gate_error((own[a], own[b])) for a, b in edges] for own in places]
    table = np.array([[(*pool.decay(q), 1 - 2 * chip.readout(q)) for q in own] for own in places])
    along, across, read = np.log(np.maximum(table, 1e-9)).transpose(2, 0, 1)
    gate = 2 * np.log(np.maximum(1 - 4 / 3 * np.array(errors), 1e-9))
    # What is left of each operator, by place, encoder, logical Pauli and stabilizer.
    logs = np.tensordot(gate, passes, (1, 3)) + np.tensordot(across, letters > 0, (1, 3))
    left = np.exp(logs + (read @ _stabilizers(letters.shape[-1]).T)[:, None, None])

    def along_z(wire: int, axes: Array) -> Array:
        gain = np.exp(along - across)[:, wire, None, None, None]
        return np.where(letters[..., wire] == axes[..., None, None], gain, 1.0)

    z_axes = np.full((letters.shape[-1], *left.shape[:2]), _AXES[0])
    for wire, axes in enumerate(z_axes):
        left = left * along_z(wire, axes)
    # Two sweeps over the wires choose each one's axis, given those of the others.
    for _, wire in itertools.product(range(2), range(len(z_axes))):
        left = left / along_z(wire, z_axes[wire])
        tried = (_figures(left * along_z(wire, np.array([[axis]]))) for axis in _AXES)
        costs = np.round([_penalized(error, kept, wanted) for error, kept in tried], 12)
        z_axes[wire] = np.take(_AXES, costs.argmin(axis=0))
        left = left * along_z(wire, z_axes[wire])
    columns = (z_axes.transpose(1, 2, 0), *_figures(left), _figures(left[..., :1])[0])
    for place, *rows in zip(places, *(column.tolist() for column in columns), strict=True):
        for own, axes, *figures in zip(gates, *rows, strict=True):
            yield DetectingCode(place, own, tuple(axes), *figures)


def infidelities_under(
    codes: Sequence[DetectingCode], device: Device, along: Array, across: Array, errors: Array
) -> Array:
    """Return the estimates of codes on the same qubits, by code and by calibration.

    Args:
        codes: Codes from ``detecting_codes``.
        device: Their qubits, in their order.
        along: The window's length over T1, by wire and by calibration.
        across: The same for T2.
        errors: The gate errors, by coupler of ``device`` and by calibration.
    """
    return _figures(_left_under(codes, device, along, across, errors))[0]


def _left_under(
    codes: Sequence[DetectingCode], device: Device, along: Array, across: Array, errors: Array
) -> Array:
    """Return what is left of each operator, by code, calibration, logical Pauli and stabilizer."""
    gates, letters, passes = _encoders(tuple(device.couplers))
    own = [gates.index(code.gates) for code in codes]
    is_z = letters[own] == np.array([code.z_axes for code in codes])[:, None, None]
    logs = passes[own] @ (2 * np.log(np.maximum(1 - 4 / 3 * errors, 1e-9)))
    logs -= is_z @ along + ((letters[own] > 0) & ~is_z) @ across
    read = np.log([max(1 - 2 * device.readout(wire), 1e-9) for wire in range(device.width)])
    return np.exp(np.moveaxis(logs, -1, 1) + _stabilizers(device.width) @ read)


def with_corrections(
    codes: Sequence[DetectingCode], device: Device, time: float
) -> Iterator[DetectingCode]:
    """Yield codes on the same qubits with each one-gate correction that helps the unselected runs.

    After a Pauli on wire 0 that wire ``b`` controls, the two other logical Paulis are read together
    with the stabilizer ``Z_b``. That pays if the errors of wire 0 are likelier than its partner's.
    """
    times = np.array([device.coherence(wire) for wire in range(device.width)])
    along, across = time / times.T[..., None]
    errors = np.array([[coupler.error] for coupler in device.couplers.values()])
    lefts = _left_under(codes, device, along, across, errors)[:, 0]
    for code, left in zip(codes, lefts, strict=True):
        for b, axis in itertools.product(device.graph.neighbours(0), _AXES):
            gate, paired = device.couplers[0, b].error, left[:, 2 ** (b - 1)]
            error = gate + 0.5 - (left[axis, 0] + paired[1:].sum() - paired[axis]) / 6
            if error < code.unselected:
                figures = code.infidelity + gate / 2, code.acceptance * (1 - gate / 2), error
                yield DetectingCode(*code[:3], *figures, ((0, b, axis, 3),))


def detecting_codes(
    pool: MemoryProblem, most: int, wanted: float, roots: Iterable[int] | None = None
) -> list[DetectingCode]:
    """Return error-detecting codes on up to ``most`` of a pool's qubits.

    Args:
        pool: The qubits to choose from, and the idle window.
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


def _best_of_each_size(
    pool: MemoryProblem, n: int, wanted: float, score: Score
) -> Iterator[DetectingCode]:
    """Yield the best estimates for an acceptance, at most two on one place."""
    found = detecting_codes(pool, n, wanted)
    errors, kept = np.reshape([(code.infidelity, code.acceptance) for code in found], (-1, 2)).T
    costs = _penalized(errors, kept, wanted)
    places: dict[tuple[int, ...], list[int]] = {}
    for index in np.argsort(costs, kind="stable").tolist():
        places.setdefault(found[index].qubits, []).append(index)
    scored = []
    for place, indices in places.items():
        problem = pool.on(place)
        scored += [(len(place), score(problem, costs[index]), index) for index in indices[:2]]
    for _, same_size in itertools.groupby(sorted(scored), lambda entry: entry[0]):
        yield from (found[index] for *_, index in itertools.islice(same_size, _SIMULATED))


def promising_designs(pool: MemoryProblem, n: int, score: Score) -> list[Design]:
    """Return the best codes on up to ``n`` qubits for the pool's acceptance, best first.

    The quick estimates choose some of each size, which are then ranked under the search's noise.
    """
    aims = (pool.acceptance + more for more in _OVERESTIMATES)
    found = dict.fromkeys(code for aim in aims for code in _best_of_each_size(pool, n, aim, score))
    return ranked([Design.unfitted(pool.on(code.qubits), code.ansatz()) for code in found], score)


def most_accepting(pool: MemoryProblem, n: int) -> Design | None:
    """Return the code that keeps the most runs among those that beat every bare qubit, if any."""
    useful = [code for code in detecting_codes(pool, n, 0.0) if pool.is_beaten_by(code.infidelity)]
    if not useful:
        return None
    code = max(reversed(useful), key=lambda code: code.acceptance)
    return Design.unfitted(pool.on(code.qubits), code.ansatz())
