"""The minimum-weight decoder, with the one-qubit rotations around it that help it most.

A noise that rotates the qubits ruins a textbook decoder, and one-qubit gates would mend that for
free. So the baseline may rotate each physical qubit before it measures the syndrome, and each
logical qubit after its correction.

The entanglement fidelity is the overlap of two states of the qubits and a reference: the noisy code
state, and the sum of those that the decoder would correct. Written as vectors of Pauli expectation
values, it is linear in each qubit's Bloch rotation, so that the best rotation of one qubit is a
singular value decomposition. The search sweeps over the qubits, and may end in a local optimum.
"""

from typing import NamedTuple

import numpy as np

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
from qiskit_qgvl.stabilizer.group import Group
from qiskit_qgvl.stabilizer.minimum_weight import minimum_weight_corrections
from qiskit_qgvl.stabilizer.pauli_noise import is_pauli
from qiskit_qgvl.stabilizer.paulis import Pauli, pauli_matrices, product
from qiskit_qgvl.stabilizer.syndromes import TIE, SyndromeTable, Tally
from qiskit_qgvl.training.unencoded import Rotations, as_channel, side_by_side, undoing_rotations

SEARCHED_BITS = 10
"""The largest n + k for which rotations are searched, on vectors of ``4**(n + k)`` numbers."""

_GAIN = 1e-13  # A sum over 4**n terms may be off by this, so a smaller gain is not believed.
_SMALL = 6  # Up to this n + k the search takes milliseconds, so it is tried under any noise.
_WORK = 2**23  # Entries that one search may sweep over, which bounds its time.
_SWEEPS = 100  # Alternating converges in tens of sweeps, except along a flat ridge.
_STARTS = 8  # Random starts for small codes, which then match a brute-force search.
_TABLES = 3  # Rotations can change a tie between corrections, and that again the rotations.


class RotatedDecoder(NamedTuple):
    """Rotations, a perfect syndrome measurement and its correction, and rotations again.

    Attributes:
        before: A 2 x 2 unitary for each physical qubit.
        corrections: The label of the correction for each syndrome.
        after: A 2 x 2 unitary for each logical qubit, the same for every syndrome.
        failure: One minus the entanglement fidelity.
        maximum_likelihood_failure: The same if each syndrome gets its best Pauli correction.
    """

    before: Rotations
    corrections: tuple[str, ...]
    after: Rotations
    failure: float
    maximum_likelihood_failure: float

    def operators(self, codewords: Array) -> Array:
        """Return the Kraus operators, from the physical qubits to the logical ones."""
        rows = [dagger(Pauli.from_label(label).apply(codewords)) for label in self.corrections]
        return side_by_side(self.after) @ np.array(rows) @ side_by_side(self.before)


def _decoder_after(group: Group, channel: Channel, before: Rotations) -> RotatedDecoder:
    """Return the minimum-weight decoder after some rotations, with the best logical Pauli.

    That Pauli is a product of one-qubit gates, so it joins the rotations. A Pauli with a syndrome
    would rewrite the corrections, and the maximum-likelihood decoder does that better.
    """
    rotated = channel + as_channel(before, range(group.n))
    table = SyndromeTable.of(group, rotated)
    labels, classes = minimum_weight_corrections(group, rotated, table)
    residual = table.residual(classes)
    shift = int(residual.argmax()) if residual.max() > residual[0] + _GAIN else 0
    if shift:
        logical = product([*group.logical_x, *group.logical_z], shift)
        before = tuple(pauli_matrices()[logical.digit(q)] @ u for q, u in enumerate(before))
    failure = min(1.0, Tally.of_class(residual, shift).wrong)
    return RotatedDecoder(before, labels, (np.eye(2),) * group.k, failure, table.failure)


def _transfer(unitary: Array) -> Array:
    """Return the Pauli transfer matrix of a one-qubit unitary."""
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
            held, wanted = (vector.reshape(-1, 4, 4**wire) for vector in (states, targets))
            step = best_rotation(np.tensordot(held, wanted, ((0, 2), (0, 2)))[1:, 1:])
            if (step != np.eye(2)).any():
                states, rotations[wire] = (_transfer(step) @ held).ravel(), step @ rotations[wire]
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
            found = _decoder_after(self._group, self._channel, best.before)
            if found.corrections == best.corrections and found.failure > failure - _GAIN:
                break
        return best


def _is_aligned(channel: Channel, n: int) -> bool:
    """Return whether a noise only shrinks and shifts each qubit along X, Y and Z."""
    rest = tuple(factor for factor in channel if not is_pauli(factor))
    if not has_few_products(rest):
        return False
    blochs = (bloch_matrix(k) for _, part in products(rest) for k in by_wire(part, n))
    return all(abs(bloch - np.diag(bloch.diagonal())).max() < _GAIN for bloch in blochs)


def rotated_decoder(group: Group, channel: Channel, codewords: Array) -> RotatedDecoder:
    """Return the best decoder found, which has no rotations unless they gain something."""
    n, size = group.n, group.n + group.k
    aligned, pauli_noise = _is_aligned(channel, n), all(map(is_pauli, channel))
    found = [_decoder_after(group, channel, (np.eye(2),) * n)]
    if pauli_noise or not aligned:
        undo = undoing_rotations(channel, n)
        if as_channel(undo, range(n)):
            found.append(_decoder_after(group, channel, undo))
    best_paulis = min(decoder.maximum_likelihood_failure for decoder in found)
    if not pauli_noise and size <= (_SMALL if aligned else SEARCHED_BITS):
        starts, rng = list(found), np.random.default_rng(0)
        if size <= _SMALL and not aligned:
            for _ in range(_STARTS):
                rotations = tuple(random_isometry(2, 2, rng) for _ in range(n))
                starts.append(_decoder_after(group, channel, rotations))
        found += map(_Search(group, channel, codewords).improved, starts)
    least = min(decoder.failure for decoder in found)
    best = next(decoder for decoder in found if decoder.failure <= least * (1 + TIE))
    return best._replace(maximum_likelihood_failure=min(best_paulis, best.failure))
