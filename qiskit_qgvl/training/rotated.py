"""The minimum-weight decoder, with the one-qubit rotations around it that help it most."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from qiskit_qgvl.codes.decoder.classes import is_pauli, letter_classes
from qiskit_qgvl.codes.decoder.lookup import Decoder, minimum_weight_decoder
from qiskit_qgvl.core.channels import Channel, apply_channel
from qiskit_qgvl.core.ensembles import encode
from qiskit_qgvl.core.factors import by_wire, has_few_products, products
from qiskit_qgvl.core.linalg import Array, dagger, random_isometry
from qiskit_qgvl.core.transfer import (
    best_rotation,
    bloch_matrix,
    on_each_wire,
    to_operators,
    to_vectors,
)
from qiskit_qgvl.stabilizer.gf2 import solve, walsh
from qiskit_qgvl.stabilizer.group import Group
from qiskit_qgvl.stabilizer.paulis import Pauli, pauli_matrices
from qiskit_qgvl.training.unencoded import Rotations, as_channel, each_alone, side_by_side

_GAIN = 1e-13  # A sum over 4**n terms may be off by this, so a smaller gain is not believed.
_SHARE = 1e-9  # The same for failures that are summed directly, as a share of them.
_DENSE = 10  # The largest n + k for which rotations are searched: the Shor code takes a second.
_SMALL = 6  # Up to this n + k the search takes milliseconds, so it is tried under any noise.
_WORK = 2**23  # Entries that one search may sweep over, which bounds its time.
_SWEEPS = 100  # Alternating converges in tens of sweeps, except along a flat ridge.
_STARTS = 8  # Random starts for small codes, which then match a brute-force search.
_TABLES = 3  # Rotations can turn a tie between corrections, and that in turn the rotations.


class RotatedDecoder(NamedTuple):
    """Rotations, a perfect syndrome measurement and its correction, and rotations again.

    Attributes:
        before: A 2 x 2 unitary for each physical qubit.
        corrections: The label of the correction for each syndrome.
        after: A 2 x 2 unitary for each logical qubit, the same for every syndrome.
        failure: One minus the entanglement fidelity.
        likeliest_failure: The same if each syndrome gets the correction of its likeliest class.
    """

    before: Rotations
    corrections: tuple[str, ...]
    after: Rotations
    failure: float
    likeliest_failure: float

    def operators(self, codewords: Array) -> Array:
        """Return the Kraus operators, from the physical qubits to the logical ones."""
        rows = [dagger(Pauli.from_label(label).apply(codewords)) for label in self.corrections]
        return side_by_side(self.after) @ np.array(rows) @ side_by_side(self.before)


def _with_shift(group: Group, decoder: Decoder, before: Rotations) -> RotatedDecoder:
    """Add the best logical Pauli, which moves every class that the decoder corrects.

    The fidelity as a function of that move is a convolution, so all are tried at once. A Pauli
    with a syndrome would rewrite the table, and the most-likely decoder does that better.
    """
    weights, count = decoder.weights, len(decoder.classes)
    ranked = np.sort(weights.reshape(-1, count), axis=0)
    after, likeliest = (np.eye(2),) * (group.n - len(group.stabilizers)), float(ranked[:-1].sum())
    plain = RotatedDecoder(before, decoder.corrections, after, decoder.failure, likeliest)
    if decoder.failure <= likeliest + _GAIN:
        return plain
    corrected = np.bincount(decoder.classes, minlength=len(weights)).astype(float)
    shift = count * int(walsh(walsh(weights) * walsh(corrected))[::count].argmax())
    failure = float(np.delete(weights, decoder.classes ^ shift).sum())
    if failure >= decoder.failure - _GAIN:
        return plain
    flips = letter_classes(group)[:, 1:3].ravel().tolist()
    bits = range(group.n + len(after))
    rows = [sum((flip >> bit & 1) << i for i, flip in enumerate(flips)) for bit in bits]
    error = solve(rows, shift, 2 * group.n)
    moved = tuple(pauli_matrices()[error >> 2 * q & 3] @ u for q, u in enumerate(before))
    return plain._replace(before=moved, failure=failure)


def _after(group: Group, channel: Channel, before: Rotations) -> RotatedDecoder:
    turned = channel + as_channel(before, range(group.n))
    return _with_shift(group, minimum_weight_decoder(group, turned), before)


def _transfer(unitary: Array) -> Array:
    matrix = np.eye(4)
    matrix[1:, 1:] = bloch_matrix(unitary[None])
    return matrix


def climb_rotations(
    states: Array, targets: Array, start: Rotations, sweeps: int
) -> tuple[float, Rotations]:
    """Raise the overlap of two Pauli vectors by giving each wire in turn its best rotation."""
    rotations = list(start)
    states = on_each_wire([_transfer(u) for u in start], states)
    overlap = float(targets @ states)
    for _ in range(sweeps):
        for wire in range(len(rotations)):
            own, wanted = (vector.reshape(-1, 4, 4**wire) for vector in (states, targets))
            turn = best_rotation(np.tensordot(own, wanted, ((0, 2), (0, 2)))[1:, 1:])
            if (turn != np.eye(2)).any():
                states, rotations[wire] = (_transfer(turn) @ own).ravel(), turn @ rotations[wire]
        previous, overlap = overlap, float(targets @ states)
        if overlap <= previous + _GAIN:
            break
    return overlap, tuple(rotations)


class _Search:
    """The fidelity as the overlap of two states of the physical qubits and a reference.

    A rotation of a logical qubit after the decoder is the inverse rotation of its reference.
    """

    def __init__(self, group: Group, channel: Channel, codewords: Array) -> None:
        self._group, self._channel, self._codewords = group, channel, codewords
        d = codewords.shape[1]
        self._paulis = to_operators(np.eye(d * d)) / d
        self._states = to_vectors(apply_channel(channel, encode(codewords, self._paulis))).ravel()
        self._targets: dict[tuple[str, ...], Array] = {}
        self._sweeps = min(_SWEEPS, _WORK // len(self._states))

    def _target(self, corrections: tuple[str, ...]) -> Array:
        if corrections not in self._targets:
            words = np.hstack([Pauli.from_label(c).apply(self._codewords) for c in corrections])
            blocks = np.array([np.kron(np.eye(len(corrections)), p) for p in self._paulis])
            self._targets[corrections] = to_vectors(encode(words, blocks)).ravel()
        return self._targets[corrections]

    def improved(self, found: RotatedDecoder) -> RotatedDecoder:
        """Climb from a decoder, and break its ties anew for the rotations that result."""
        n, best = self._group.n, found
        for _ in range(_TABLES):
            start = (*found.before, *map(dagger, found.after))
            overlap, ends = climb_rotations(
                self._states, self._target(found.corrections), start, self._sweeps
            )
            if 1 - overlap >= best.failure - _GAIN:
                break
            failure, after = max(0.0, 1 - overlap), tuple(map(dagger, ends[n:]))
            best = found._replace(before=ends[:n], after=after, failure=failure)
            found = _after(self._group, self._channel, best.before)
            if found.corrections == best.corrections and found.failure > failure - _GAIN:
                break
        return best


def _is_aligned(channel: Channel, n: int) -> bool:
    """Return whether a noise only shrinks and shifts each qubit along X, Y and Z."""
    rest = tuple(factor for factor in channel if not is_pauli(factor))
    if not has_few_products(rest):
        return False
    blochs = (bloch_matrix(k) for _, product in products(rest) for k in by_wire(product, n))
    return all(abs(bloch - np.diag(bloch.diagonal())).max() < _GAIN for bloch in blochs)


def _random_starts(group: Group, channel: Channel) -> Iterator[RotatedDecoder]:
    rng = np.random.default_rng(0)
    for _ in range(_STARTS):
        yield _after(group, channel, tuple(random_isometry(2, 2, rng) for _ in range(group.n)))


def rotated_decoder(group: Group, channel: Channel, codewords: Array) -> RotatedDecoder:
    """Return the best decoder found, which has no rotations unless they gain something."""
    n, size = group.n, 2 * group.n - len(group.stabilizers)
    found = [_after(group, channel, (np.eye(2),) * n)]
    aligned = _is_aligned(channel, n)
    if not aligned or all(map(is_pauli, channel)):
        undo = tuple(choice.rotations[0] for choice in each_alone(channel, n))
        if as_channel(undo, range(n)):
            found.append(_after(group, channel, undo))
    likeliest = min(each.likeliest_failure for each in found)
    if not all(map(is_pauli, channel)) and size <= (_SMALL if aligned else _DENSE):
        starts = [
            *found,
            *(_random_starts(group, channel) if size <= _SMALL and not aligned else ()),
        ]
        found += map(_Search(group, channel, codewords).improved, starts)
    least = min(each.failure for each in found)
    best = next(each for each in found if each.failure <= least * (1 + _SHARE))
    return best._replace(likeliest_failure=min(likeliest, best.failure))
