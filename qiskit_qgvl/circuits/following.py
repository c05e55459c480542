"""The exact fidelities of circuits for a stabilizer code, without its ``2**n`` amplitudes.

Before a Clifford encoder, a Pauli error is a bit string on the ancillas, its syndrome, and a Pauli
on the logical qubits. ``turns`` writes what follows as rotations of those same qubits. Where a
rotation has only Z on the ancillas, the string sets its sign. So each string needs amplitudes only
for the logical qubits and for the few directions in which some rotation flips an ancilla.
"""

import collections
import itertools
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from qiskit import QuantumCircuit

from qiskit_qgvl.circuits.gates import postselection_bits
from qiskit_qgvl.circuits.turns import Follower, NotFollowedError, Turn
from qiskit_qgvl.core.ensembles import mean_fidelity
from qiskit_qgvl.core.linalg import Array
from qiskit_qgvl.stabilizer.gf2 import Span, all_sums, parity_signs, transposed, walsh
from qiskit_qgvl.stabilizer.group import Group
from qiskit_qgvl.stabilizer.paulis import IDENTITY, Pauli, expanded, product
from qiskit_qgvl.stabilizer.syndromes import MarginalTables

_MOST_QUBITS = 10  # With amplitudes. The basis of the output takes a matrix on all of them.
_MOST_WORK = 2**31  # Amplitudes times rotations, over all strings: about a minute.
_CHUNK = 2**16  # The amplitudes that are held at a time, which then stay in the cache.
_ROUNDING = 1e-12  # A correction with a fidelity this near to 1 for some Pauli is that Pauli.


def prepared_group(encoder: QuantumCircuit, group: Group) -> Group:
    """Return the operators that an encoder makes of its inputs' X and Z, if it suits the code."""
    n, k, follower = group.n, len(group.logical_x), Follower(encoder.num_qubits)
    follower.follow(encoder)
    if follower.turns or follower.measured or encoder.get_instructions("reset"):
        raise NotFollowedError("the encoder is not a Clifford circuit")
    ancillas = Span(follower.back(pauli).z for pauli in group.stabilizers)

    def moved(pauli: Pauli, wanted: Pauli) -> Pauli:
        chosen = ancillas.reduce(follower.back(pauli).z ^ wanted.z)[1]
        if follower.back(found := pauli.times(product(group.stabilizers, chosen))) != wanted:
            raise ValueError("the encoder does not prepare the code's codewords")
        return found

    return Group(
        n,
        [moved(IDENTITY, Pauli(0, 1 << wire, 0)) for wire in range(k, n)],
        [moved(pauli, Pauli(1 << wire, 0, 0)) for wire, pauli in enumerate(group.logical_x)],
        [moved(pauli, Pauli(0, 1 << wire, 0)) for wire, pauli in enumerate(group.logical_z)],
    )


class _Split:
    """Operators on the inputs as a sign, which is a parity of the string, times a small Pauli.

    Attributes:
        flips: The directions in which ancillas are flipped. Each is one more small qubit.
        read: The parities of the syndrome that set a sign. A string has one bit for each.
    """

    def __init__(self, n: int, k: int, operators: Iterable[Pauli]) -> None:
        self.k, self._syndrome = k, (1 << n - k) - 1
        distinct = dict.fromkeys(operators)
        self.flips = Span(pauli.x >> k for pauli in distinct)
        self.read = Span(pauli.z >> k & self._syndrome for pauli in distinct)
        self.keeps_syndrome = not any(flip & self._syndrome for flip in self.flips.basis)

    def parity(self, pauli: Pauli) -> int:
        """Return the bits of the string whose parity is an operator's sign."""
        return self.read.reduce(pauli.z >> self.k & self._syndrome)[1]

    def small(self, pauli: Pauli) -> Pauli:
        """Return what an operator does to the amplitudes of the string of zeros."""
        k, low = self.k, (1 << self.k) - 1
        signs = ((pauli.z >> k & flip).bit_count() & 1 for flip in self.flips.basis)
        z = sum(sign << i for i, sign in enumerate(signs))
        x = self.flips.reduce(pauli.x >> k)[1]
        return Pauli(pauli.x & low | x << k, pauli.z & low | z << k, pauli.phase)


class _Parities:
    """Some parities of each string, as the bits of a number."""

    def __init__(self, masks: Sequence[int], bits: int, low: int) -> None:
        columns = transposed(masks, bits)
        self._low, self._high = all_sums(columns[:low]), all_sums(columns[low:])

    def __getitem__(self, chunk: int) -> Array:
        return self._low ^ self._high[chunk]


class _Multiplexed(NamedTuple):
    """A rotation about ``axis`` by the entry of ``angles`` that the parities ``masks`` spell."""

    axis: Pauli
    masks: list[int]
    angles: Array


def _in_layers(turns: Iterable[Turn]) -> Iterator[Turn]:
    """Reorder the branches of each test, which exclude each other, so that like turns meet."""
    for tested, run in itertools.groupby(turns, lambda turn: turn.tested):
        depths: dict[int, Iterator[int]] = collections.defaultdict(itertools.count)
        own = list(run)
        yield from sorted(own, key=lambda t: (next(depths[t.value]), t.axis)) if tested else own


def _multiplexed(turns: Iterable[Turn], split: _Split) -> Iterator[_Multiplexed]:
    """Join consecutive rotations about one small Pauli."""
    parts = ((split.small(turn.axis), split.parity(turn.axis), turn) for turn in _in_layers(turns))
    for (x, z), grouped in itertools.groupby(parts, lambda part: part[0][:2]):
        terms: dict[tuple[tuple[Pauli, ...], int], dict[int, float]] = {}
        for small, parity, turn in grouped:
            by_value = terms.setdefault((turn.tested, parity), collections.defaultdict(float))
            by_value[turn.value] += -turn.angle if small.negative else turn.angle
        own = Span(m for tested, parity in terms for m in (parity, *map(split.parity, tested)))
        points = np.arange(1 << len(own.basis))
        spectrum, angles = np.zeros((2, len(points)))
        for (tested, parity), by_value in terms.items():
            if not tested:
                spectrum[own.reduce(parity)[1]] += by_value[0]
                continue
            masks = [own.reduce(split.parity(pauli))[1] for pauli in tested]
            signs = sum(pauli.negative << bit for bit, pauli in enumerate(tested))
            values = all_sums(transposed(masks, len(own.basis))) ^ signs
            found = np.array([by_value.get(value, 0.0) for value in values.tolist()])
            angles += found * parity_signs(points & own.reduce(parity)[1])
        yield _Multiplexed(Pauli.hermitian(x, z), own.basis, angles + walsh(spectrum))


def _output_basis(xs: Sequence[Pauli], zs: Sequence[Pauli], side: int) -> Array:
    """Return the states in which these operators hold each value, by value and by garbage."""
    projector = np.eye(side)
    for pauli in zs:
        projector = (projector + pauli.apply(projector)) / 2
    zeros = np.linalg.eigh(projector)[1][:, -(side >> len(zs)) :]
    return np.array([product(xs, value).apply(zeros) for value in range(1 << len(xs))])


def _fidelities(
    rotations: Sequence[_Multiplexed], outputs: Sequence[Pauli], split: _Split
) -> Iterator[Array]:
    """Yield for some strings at a time the entanglement fidelity after each logical error."""
    k, bits, d = split.k, len(split.read.basis), 1 << split.k
    side = d << len(split.flips.basis)
    low = min(bits, (_CHUNK // (side * d) or 1).bit_length() - 1)
    steps = [
        (axis, _Parities(masks, bits, low), np.cos(angles / 2), -1j * np.sin(angles / 2))
        for axis, masks, angles in rotations
    ]
    small = list(map(split.small, outputs))
    basis = _output_basis(small[:k], small[k:], side).conj().swapaxes(1, 2).reshape(side, side)
    # An output Z of the opposite sign is a logical X, and the other way round.
    shifts = _Parities(list(map(split.parity, (*outputs[k:], *outputs[:k]))), bits, low)
    for chunk in range(1 << bits - low):
        state: Array = np.broadcast_to(np.eye(side, d)[:, :, None], (side, d, 1 << low))
        for axis, parities, cosines, sines in steps:
            index = parities[chunk]
            state = cosines[index] * state + sines[index] * axis.apply(state)
        kraus = (basis @ state.reshape(side, -1)).reshape(d, -1, d, 1 << low)
        found = (abs(expanded(kraus.transpose(1, 3, 0, 2))) ** 2).sum(axis=0)
        found = found.swapaxes(1, 2).reshape(-1, d * d)
        yield np.take_along_axis(found, shifts[chunk][:, None] ^ np.arange(d * d), axis=1)


def followed_fidelities(
    encoder: QuantumCircuit,
    corrector: QuantumCircuit,
    decoder: QuantumCircuit,
    group: Group,
    patterns: MarginalTables,
) -> tuple[float, float]:
    """Return the mean fidelities of a decoder and of a corrector, from their gates alone."""
    if postselection_bits(decoder) or postselection_bits(corrector):
        raise NotFollowedError("they have flags")
    prepared, n, k = prepared_group(encoder, group), group.n, len(group.logical_x)
    bare = [Pauli(x << wire, z << wire, 0) for x, z in ((1, 0), (0, 1)) for wire in range(k)]
    logicals = group.logical_x + group.logical_z
    tasks = ((decoder, bare, list[Pauli]()), (corrector, logicals, group.stabilizers))
    followed, operators = [], []
    for circuit, wanted, restored in tasks:
        follower = Follower(max(n, circuit.num_qubits))
        follower.follow(encoder)
        follower.follow(circuit)
        outputs = list(map(follower.back, wanted))
        followed.append((follower, outputs, list(map(follower.back, restored))))
        operators += [*(turn.axis for turn in follower.turns), *follower.measured, *outputs]
    split, work = _Split(n, k, operators), []
    for follower, outputs, restored in followed:
        if any(split.small(p) != IDENTITY or p.x or p.z % (1 << n) for p in restored):
            raise NotFollowedError("the corrector does not always return to the code space")
        if any(split.small(pauli)[:2] != (0, 0) for pauli in follower.measured):
            raise NotFollowedError("they measure something other than a stabilizer")
        rotations, qubits = list(_multiplexed(follower.turns, split)), k + len(split.flips.basis)
        amplitudes = 1 << len(split.read.basis) + qubits + k
        if qubits > _MOST_QUBITS or amplitudes * len(rotations) > _MOST_WORK:
            raise NotFollowedError(
                f"their rotations act on {qubits} qubits, for too many syndromes"
            )
        work.append(_fidelities(rotations, outputs, split))
    stabilizers = [product(prepared.stabilizers, mask) for mask in split.read.basis]
    table = patterns.table(stabilizers, prepared.logical_z + prepared.logical_x).probabilities
    totals = []
    for chunks in work:
        total, done = 0.0, 0
        for found in chunks:
            is_pauli = split.keeps_syndrome and found.max(axis=1).min() > 1 - _ROUNDING
            if patterns.components is None and not is_pauli:
                raise NotFollowedError("under this noise, each correction must be a Pauli")
            total += float(np.vdot(table[done : (done := done + len(found))], found))
        totals.append(min(1.0, mean_fidelity(total, 1 << k)))
    return totals[0], totals[1]
