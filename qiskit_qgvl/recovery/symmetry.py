"""Blocks that are alike, because swapping qubits changes neither the codewords nor the noise.

Such a permutation carries each syndrome's block to another with the same matrix, so only one block
of each orbit needs solving. The permutations are found by a backtracking search with a limit on
its work. One that is missed costs time, and changes no result.
"""

import itertools
from collections.abc import Hashable, Sequence

import numpy as np

from qiskit_qgvl.core.channels import Channel, Kraus
from qiskit_qgvl.core.linalg import Array
from qiskit_qgvl.recovery.basis import SyndromeBasis

_TRIES = 50_000  # About a second of search. With fewer permutations, more blocks are solved.
_DIGITS = 14  # Amplitudes that agree to so many decimals are equal.


def _noises(channel: Channel, n: int) -> list[Hashable]:
    """Return something for each wire that is equal only for wires that the noise treats alike."""
    alone = [f for f in channel if isinstance(f, Kraus) and len(f.wires) == 1]
    if len(alone) < len(channel):
        return list(range(n))
    return [tuple(f.superoperator.tobytes() for f in alone if f.wires == (w,)) for w in range(n)]


def _permutations(bits: Array, labels: Array, noises: Sequence[Hashable]) -> list[list[int]]:
    """Return generators of the permutations of columns that keep a set of labelled rows.

    A partial permutation is dropped as soon as the rows, cut down to its columns, differ.
    """
    n, tries = len(noises), itertools.count()
    keys = [labels * (n + 1) + bits.sum(axis=1)]
    for column in bits.T:
        keys.append(2 * keys[-1] + column)
    wanted = list(map(np.sort, keys))

    def extended(chosen: list[int], key: Array, wire: int) -> list[int] | None:
        if wire in chosen or noises[wire] != noises[len(chosen)] or next(tries) > _TRIES:
            return None
        chosen, key = [*chosen, wire], 2 * key + bits[:, wire]
        if not np.array_equal(np.sort(key), wanted[len(chosen)]):
            return None
        longer = (extended(chosen, key, other) for other in range(n))
        return chosen if len(chosen) == n else next(filter(None, longer), None)

    pairs = reversed(list(itertools.combinations(range(n), 2)))
    return list(filter(None, (extended(list(range(i)), keys[i], j) for i, j in pairs)))


def orbits(basis: SyndromeBasis, home: int, words: Array, channel: Channel) -> list[Array]:
    """Return the sets of alike blocks of a basis of Z, each as rows of the basis vectors.

    The first row of a set is in order. Each other one is its image under a permutation of qubits,
    so on these rows all blocks of the set have the same Choi matrix.
    """
    n, size, wires = basis.n, basis.size, np.arange(basis.n)
    states, position = basis.enter(np.arange(2**n)), basis.leave(np.arange(2**n))
    bits = (states[:, None] >> wires & 1).astype(np.int8)
    labels = np.unique(words.round(_DIGITS) + 0.0, axis=0, return_inverse=True)[1].ravel()
    found = _permutations(bits[home * size : (home + 1) * size], labels, _noises(channel, n))
    powers = 1 << np.argsort(np.array(found, int).reshape(-1, n), axis=1)
    seen, result = np.zeros(2**n // size, bool), []
    for block in range(len(seen)):
        if seen[block]:
            continue
        seen[block], rows = True, [block * size + np.arange(size)]
        for row in rows:
            for move, reached in enumerate((position[powers @ bits[row[0]]] // size).tolist()):
                if not seen[reached]:
                    seen[reached] = True
                    rows.append(position[bits[row] @ powers[move]])
        result.append(np.array(rows))
    return result
