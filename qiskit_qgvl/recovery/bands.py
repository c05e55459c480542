"""The blocks of the Choi matrix a few at a time, under a noise that respects Z on every qubit.

Such a noise keeps the difference ``a ^ b`` of each entry ``|a><b|``. The entries with one
difference, a band, are a vector of ``2**n`` numbers on which the noise acts as gates do. Damping,
relaxation, ZZ and every Pauli noise are of this kind.
"""

import functools
import itertools
from collections.abc import Iterator

import numpy as np

from qiskit_qgvl.core.channels import Channel, Factor, Kraus, Mixture, is_real, leaves
from qiskit_qgvl.core.gates import GateMatrix, apply_gates
from qiskit_qgvl.core.linalg import Array
from qiskit_qgvl.recovery.basis import SyndromeBasis, respected
from qiskit_qgvl.stabilizer.paulis import Pauli

HELD = 2**25
"""The numbers of all bands that are held at a time. Fewer would take more passes of the noise."""


def has_bands(basis: SyndromeBasis, channel: Channel) -> bool:
    """Return whether a basis's generators are products of Z, and the noise respects every Z."""
    if not basis.generators or any(generator.x for generator in basis.generators):
        return False
    return all(
        len(respected([Pauli(0, 1 << wire, 0) for wire in leaf.wires], (leaf,))) == len(leaf.wires)
        for leaf in leaves(channel)
    )


def _on_band(factor: Factor, difference: int) -> GateMatrix:
    assert isinstance(factor, Kraus)
    local = sum((difference >> wire & 1) << bit for bit, wire in enumerate(factor.wires))
    other = np.arange(factor.operators.shape[1]) ^ local
    matrix = (factor.operators * factor.operators[:, other[:, None], other].conj()).sum(axis=0)
    return matrix if matrix.imag.any() else matrix.real, factor.wires


def _applied(channel: Channel, difference: int, bands: Array) -> Array:
    for mixed, run in itertools.groupby(channel, lambda factor: isinstance(factor, Mixture)):
        if not mixed:
            bands = apply_gates((_on_band(factor, difference) for factor in run), bands)
            continue
        for factor in run:
            assert isinstance(factor, Mixture)
            pairs = zip(factor.weights, factor.branches, strict=True)
            terms = (weight * _applied(branch, difference, bands) for weight, branch in pairs)
            bands = functools.reduce(np.add, terms)
    return bands


def banded_blocks(
    basis: SyndromeBasis, home: int, words: Array, channel: Channel, blocks: Array, count: int
) -> Iterator[Array]:
    """Yield some ``blocks`` of the Choi matrix, in stacks of ``count``.

    ``words`` are the codewords on the states of the block ``home``.
    """
    (size, d), side = words.shape, 2**basis.n
    # A block's states are sorted and form an affine space, so that places add as states do.
    states, places = basis.enter(np.arange(side)).reshape(-1, size), np.arange(size)
    start = [(words[:, :, None] * words[places ^ step, None].conj()) / d**2 for step in places]
    steps, left, right = np.nonzero([band.any(axis=0) for band in start])
    rows, columns = places * d + left[:, None], (places ^ steps[:, None]) * d + right[:, None]
    targets = (rows * size * d + columns).ravel()
    kind = words.dtype if is_real(channel) else np.dtype(complex)
    batch = count * max(1, HELD // (len(targets) * count))
    for first in range(0, len(blocks), batch):
        wanted = states[blocks[first : first + batch]]
        held = np.empty((len(wanted), len(steps), size), kind)
        for band, step in enumerate(steps):
            vector = np.zeros((side, 1), words.dtype)
            vector[states[home], 0] = start[step][:, left[band], right[band]]
            difference = int(states[0, 0] ^ states[0, step])
            held[:, band] = _applied(channel, difference, vector)[wanted, 0]
        for low in range(0, len(wanted), count):
            choi = np.zeros((count, (size * d) ** 2), kind)
            choi[:, targets] = held[low : low + count].reshape(count, -1)
            yield choi.reshape(count, size * d, size * d)
        del held
