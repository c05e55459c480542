"""Simulating the Pauli rotations of a decoder for every syndrome, without ``2**n`` amplitudes.

Before a Clifford encoder, a Pauli error is a bit string on the ancillas, its syndrome, and a Pauli
on the logical qubits. ``propagation`` writes what follows as rotations of those same qubits. Where
an axis has only Z on the ancillas, the string just sets the sign of its angle. So each string needs
amplitudes only for the *small* qubits: the logical ones, and one for each of the few directions in
which some rotation flips an ancilla. All strings are simulated together, as one array.
"""

import collections
import itertools
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from qiskit_qgvl.core.linalg import Array
from qiskit_qgvl.stabilizer.gf2 import Span, all_sums, parity_signs, transposed, walsh
from qiskit_qgvl.stabilizer.paulis import Pauli, expanded, product
from qiskit_qgvl.stabilizer.propagation import PauliRotation

_CHUNK = 2**16  # The amplitudes that are held at a time, which then stay in the cache.


class Reduction:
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
    """Some parities of each string, as the bits of a number, for ``2**low`` strings at a time."""

    def __init__(self, masks: Sequence[int], bits: int, low: int) -> None:
        columns = transposed(masks, bits)
        self._low, self._high = all_sums(columns[:low]), all_sums(columns[low:])

    def __getitem__(self, chunk: int) -> Array:
        return self._low ^ self._high[chunk]


class MultiplexedRotation(NamedTuple):
    """A rotation about ``axis`` by the entry of ``angles`` that the parities ``masks`` spell."""

    axis: Pauli
    masks: list[int]
    angles: Array


def _in_layers(rotations: Iterable[PauliRotation]) -> Iterator[PauliRotation]:
    """Reorder the branches of each test, which exclude each other, so that like axes meet."""
    for tested, run in itertools.groupby(rotations, lambda rotation: rotation.tested):
        if tested:
            depths: dict[int, Iterator[int]] = collections.defaultdict(itertools.count)
            yield from sorted(run, key=lambda each: (next(depths[each.value]), each.axis))
        else:
            yield from run


def multiplexed(
    rotations: Iterable[PauliRotation], reduction: Reduction
) -> Iterator[MultiplexedRotation]:
    """Join consecutive rotations about one small Pauli.

    Angles whose signs are parities of the string add up to a Walsh transform.
    """
    parts = ((reduction.small(rotation.axis), rotation) for rotation in _in_layers(rotations))
    for (x, z), grouped in itertools.groupby(parts, lambda part: part[0][:2]):
        terms: dict[tuple[tuple[Pauli, ...], int], dict[int, float]] = {}
        for small, (axis, angle, tested, value) in grouped:
            key = (tested, reduction.parity(axis))
            by_value = terms.setdefault(key, collections.defaultdict(float))
            by_value[value] += -angle if small.negative else angle
        span = Span(m for tested, parity in terms for m in (parity, *map(reduction.parity, tested)))
        points = np.arange(1 << len(span.basis))
        spectrum, angles = np.zeros((2, len(points)))
        for (tested, parity), by_value in terms.items():
            if not tested:
                spectrum[span.reduce(parity)[1]] += by_value[0]
                continue
            masks = [span.reduce(reduction.parity(pauli))[1] for pauli in tested]
            signs = sum(pauli.negative << bit for bit, pauli in enumerate(tested))
            values = all_sums(transposed(masks, len(span.basis))) ^ signs
            found = np.array([by_value.get(value, 0.0) for value in values.tolist()])
            angles += found * parity_signs(points & span.reduce(parity)[1])
        yield MultiplexedRotation(Pauli.hermitian(x, z), span.basis, angles + walsh(spectrum))


def _output_basis(xs: Sequence[Pauli], zs: Sequence[Pauli], side: int) -> Array:
    """Return the states in which these operators hold each value, by value and by garbage."""
    projector = np.eye(side)
    for pauli in zs:
        projector = (projector + pauli.apply(projector)) / 2
    zeros = np.linalg.eigh(projector)[1][:, -(side >> len(zs)) :]
    return np.array([product(xs, value).apply(zeros) for value in range(1 << len(xs))])


def fidelities_by_syndrome(
    rotations: Sequence[MultiplexedRotation], outputs: Sequence[Pauli], reduction: Reduction
) -> Iterator[Array]:
    """Yield the entanglement fidelity after each error, for some strings at a time.

    Args:
        rotations: What the decoder does.
        outputs: The operators of the inputs that end as the logical X, and then as the logical Z.
        reduction: The small qubits, for all the axes and outputs.

    Yields:
        Consecutive rows of a table with a row for each string and a column for each logical class.
    """
    k, bits, d = reduction.k, len(reduction.read.basis), 1 << reduction.k
    side = d << len(reduction.flips.basis)
    low = min(bits, (_CHUNK // (side * d) or 1).bit_length() - 1)
    steps = [
        (axis, _Parities(masks, bits, low), np.cos(angles / 2), -1j * np.sin(angles / 2))
        for axis, masks, angles in rotations
    ]
    small = list(map(reduction.small, outputs))
    basis = _output_basis(small[:k], small[k:], side).conj().swapaxes(1, 2).reshape(side, side)
    # An output Z of the opposite sign is a logical X, and the other way round.
    shifts = _Parities(list(map(reduction.parity, (*outputs[k:], *outputs[:k]))), bits, low)
    for chunk in range(1 << bits - low):
        state: Array = np.broadcast_to(np.eye(side, d)[:, :, None], (side, d, 1 << low))
        for axis, parities, cosines, sines in steps:
            index = parities[chunk]
            state = cosines[index] * state + sines[index] * axis.apply(state)
        kraus = (basis @ state.reshape(side, -1)).reshape(d, -1, d, 1 << low)
        found = (abs(expanded(kraus.transpose(1, 3, 0, 2))) ** 2).sum(axis=0)
        found = found.swapaxes(1, 2).reshape(-1, d * d)
        yield np.take_along_axis(found, shifts[chunk][:, None] ^ np.arange(d * d), axis=1)
