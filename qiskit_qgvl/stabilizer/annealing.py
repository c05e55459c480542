"""Searching the stabilizer codes of one size for the one that fails least under a Pauli noise.

A code is held as its ``n + k`` *checks*: the logical operators, and then the generators, each as a
``Pauli.vector``. Signs do not matter under Pauli noise. The noise multiplies a Pauli operator ``P``
by its *eigenvalue*, the mean over errors of 1 or -1 as the error commutes with ``P`` or not. The
``SyndromeTable`` is the Walsh transform of the eigenvalues of all products of checks::

    P[s, c] = 2**-(n + k) * sum over u of (-1)**(u . (s, c)) * eigenvalue(product of the checks u)

So the exact failure rate of the maximum-likelihood decoder takes a few passes over ``2**(n + k)``
numbers, and many codes are scored as one array. There are two sources of codes.

- ``annealed`` walks from code to code by random Clifford gates on two qubits, and accepts a step by
  the Metropolis rule on the logarithm of the failure rate.
- ``cyclic_codes`` draws codes whose generators are the shifts of one Pauli operator. Some of the
  best codes are so isolated that no walk meets them, but are cyclic, or a cyclic code with a qubit
  removed.
"""

import functools
import itertools
from collections.abc import Iterator, Sequence

import numpy as np

from qiskit_qgvl.core.linalg import Array
from qiskit_qgvl.stabilizer.gf2 import Span, combined, dependencies, transposed, walsh
from qiskit_qgvl.stabilizer.pauli_noise import ErrorMechanism, MixtureComponent

RESOLUTION = 1e-13
"""The transform has terms of both signs, so a smaller failure rate is lost in its rounding."""

_TABULATED = 9  # Up to so many qubits, the eigenvalue of every Pauli operator is listed: 2 MiB.
_CHUNK = 2**15  # The table entries that are scored together, which then stay in the cache.
_HOT, _COLD = (0.02, 0.15), 0.005
"""The range of the walks' first temperatures, and their last, in the logarithm of the failure rate.
Depolarizing noise has wide plateaus, which need heat, and biased noise has many close optima."""


def _dual(vectors: Array | int, n: int) -> Array | int:
    """Return the masks whose overlap with a vector is odd if the two operators anticommute."""
    return vectors >> n | (vectors & (1 << n) - 1) << n


def _odd(masks: Array) -> Array:
    return np.bitwise_count(masks) & 1


def _products(checks: Array) -> Array:
    """Return ``all_sums`` of each row."""
    sums = np.zeros((len(checks), 1 << checks.shape[1]), np.int64)
    for bit, column in enumerate(checks.T):
        np.bitwise_xor(sums[:, : 1 << bit], column[:, None], out=sums[:, 1 << bit : 2 << bit])
    return sums


class CodeScores:
    """The failure rates of the maximum-likelihood decoders of many codes, under one Pauli noise.

    >>> flips = [ErrorMechanism((0, 1 << qubit), (0.9, 0.1)) for qubit in range(3)]
    >>> scores = CodeScores([MixtureComponent(1.0, tuple(flips))], 3, 1)
    >>> repetition = [0b000_111, 0b001_000, 0b011_000, 0b110_000]  # XXX, IIZ, IZZ and ZZI
    >>> scores(np.array([repetition])).round(12).tolist()
    [0.028]

    Args:
        components: The noise.
        n: The number of physical qubits.
        k: The number of logical qubits.
        acceptance: The fraction of runs to keep. The rate is then that among the best syndromes.
    """

    def __init__(
        self, components: Sequence[MixtureComponent], n: int, k: int, acceptance: float = 1.0
    ) -> None:
        self.n, self.k = n, k
        self._components, self._acceptance = components, acceptance
        # Each block of qubits has a table for the mechanisms inside it. Few lie in no block.
        count = -(-n // _TABULATED)
        self._blocks = list(itertools.pairwise(n * block // count for block in range(count + 1)))
        self._terms = [self._tabulated(*component) for component in components]
        if count == 1:
            self._terms = [([np.sum([tables[0] for tables, _ in self._terms], axis=0)], [])]

    def _tabulated(
        self, probability: float, mechanisms: Sequence[ErrorMechanism]
    ) -> tuple[list[Array], list[ErrorMechanism]]:
        """Return a component's table for each block, and the mechanisms that lie in no block."""
        tables, left = [], list(mechanisms)
        for low, high in self._blocks:
            width, index = high - low, np.arange(4 ** (high - low))
            paulis = index % 2**width << low | index >> width << self.n + low
            inside = [m for m in left if not any(error & ~paulis[-1] for error in m.errors)]
            left = [mechanism for mechanism in left if mechanism not in inside]
            tables.append(np.full(len(index), 1.0 if low else probability))
            for mechanism in inside:
                tables[-1] *= self._eigenvalues_of(mechanism, paulis)
        return tables, left

    def _eigenvalues_of(self, mechanism: ErrorMechanism, paulis: Array) -> Array:
        basis, table = _spectrum(mechanism)
        index = np.zeros_like(paulis)
        for error in reversed(basis):
            index = 2 * index + _odd(paulis & _dual(error, self.n))
        return table[index]

    def _eigenvalues(self, checks: Array) -> Array:
        """Return the eigenvalue of every product of each row of checks."""
        places = []
        for low, high in self._blocks:
            mask = (1 << high - low) - 1
            places.append(
                _products(checks >> low & mask | (checks >> self.n + low & mask) << high - low)
            )
        paulis = _products(checks) if any(left for _, left in self._terms) else checks
        terms = []
        for tables, left in self._terms:
            factors = [table.take(place) for table, place in zip(tables, places, strict=True)]
            factors += [self._eigenvalues_of(mechanism, paulis) for mechanism in left]
            terms.append(functools.reduce(np.multiply, factors))
        return functools.reduce(np.add, terms)

    def _failures(self, checks: Array) -> Array:
        tables = walsh(self._eigenvalues(checks[:, ::-1]), 1).reshape(len(checks), 4**self.k, -1)
        right = tables.max(axis=1) / 2 ** (self.n + self.k)
        if self._acceptance == 1:
            return np.asarray(1 - right.sum(axis=1))
        totals = np.maximum(tables.mean(axis=1) / 2 ** (self.n - self.k), RESOLUTION**2)
        errors = np.clip(1 - right / totals, 0, 1)
        order = errors.argsort(axis=1)
        totals, errors = (np.take_along_axis(each, order, 1) for each in (totals, errors))
        kept = np.clip(self._acceptance + totals - totals.cumsum(axis=1), 0, totals)
        return np.asarray((kept * errors).sum(axis=1) / self._acceptance)

    def __call__(self, checks: Array) -> Array:
        """Return the failure rate of each row of checks, or ``RESOLUTION`` if it is smaller."""
        step = max(1, _CHUNK >> self.n + self.k)
        parts = [self._failures(checks[low : low + step]) for low in range(0, len(checks), step)]
        return np.maximum(np.concatenate(parts), RESOLUTION)


@functools.lru_cache(maxsize=256)
def _spectrum(mechanism: ErrorMechanism) -> tuple[list[int], Array]:
    """Return a basis of the errors, and the eigenvalue by which of those an operator flips."""
    span = Span(mechanism.errors)
    places = [span.reduce(error)[1] for error in mechanism.errors]
    return span.basis, walsh(np.bincount(places, mechanism.rates, 1 << len(span.basis)))


def unencoded_checks(n: int, k: int, rng: np.random.Generator) -> list[int]:
    """Return the checks of ``k`` bare qubits at random places, the others being in |0> or |+>."""
    qubits = rng.permutation(n).tolist()
    logicals = [1 << shift + qubit for shift in (0, n) for qubit in qubits[:k]]
    plus = rng.integers(n - k + 1)
    return logicals + [1 << q + (0 if i < plus else n) for i, q in enumerate(qubits[k:])]


def _moves(n: int, *, css: bool) -> Array:
    """Return Clifford gates as four pairs (P, Q): Q multiplies what anticommutes with P.

    They are the swaps and the CX gates, which keep a CSS code one. For other codes there are also
    the gates controlled by any Pauli, and the quarter turns about a Pauli of one or two qubits.
    """
    letters = [(1 << q, 1 << n + q, 1 << q | 1 << n + q) for q in range(n)]
    moves = []
    for first, second in itertools.combinations(letters, 2):
        x, z = first[0] | second[0], first[1] | second[1]
        moves.append([(x, z), (z, x)])
        if css:
            moves += [[(p, q), (q, p)] for p, q in ((first[0], second[1]), (first[1], second[0]))]
            continue
        for p, q in itertools.product(first, second):
            moves += [[(p, q), (q, p)], [(p | q, p | q), (0, 0)]]
    if not css:
        moves += [[(p, p), (0, 0)] for p in itertools.chain(*letters)]
    return np.array(moves or [[(0, 0), (0, 0)]])


def annealed(
    scores: CodeScores, starts: Array, steps: int, rng: np.random.Generator, *, css: bool = False
) -> Iterator[tuple[Array, Array]]:
    """Anneal each row of checks, and yield each one's best code so far, with its failure rate.

    They are yielded before the first step and after every step. With ``css``, a start that is a CSS
    code stays one.
    """
    moves = _moves(scores.n, css=css)
    tests, factors = np.asarray(_dual(moves[:, :, :1], scores.n)), moves[:, :, 1:]
    checks, failures = starts.copy(), scores(starts)
    best, least = checks.copy(), failures.copy()
    yield best, least
    for temperatures in np.geomspace(np.geomspace(*_HOT, len(starts)), _COLD, steps):
        chosen = rng.integers(len(moves), size=len(checks))
        changes = _odd(checks[:, None] & tests[chosen]) * factors[chosen]
        trial = checks ^ changes[:, 0] ^ changes[:, 1]
        found = scores(trial)
        accepted = np.log(found / failures) < temperatures * rng.exponential(size=len(checks))
        checks[accepted], failures[accepted] = trial[accepted], found[accepted]
        better = failures < least - RESOLUTION
        best[better], least[better] = checks[better], failures[better]
        yield best, least


def checks_of(generators: Sequence[int], n: int) -> list[int]:
    """Return independent commuting generators, after a basis of their logical operators."""
    flips = transposed([int(_dual(generator, n)) for generator in generators], 2 * n)
    span = Span(generators)
    return [vector for vector in dependencies(flips) if span.add(vector)] + list(generators)


def cyclic_codes(n: int, k: int, draws: int, rng: np.random.Generator) -> Iterator[list[int]]:
    """Yield the checks of cyclic codes, from ``draws`` random operators of each length.

    The shifts of an operator on ``n + j`` qubits, if they commute, may be a code of ``k - j``
    logical qubits. Its stabilizers that leave the last ``j`` qubits alone are then a code of ``k``
    in ``n``. Each ``j`` from 0 to ``k`` is tried.
    """
    for length in range(n, n + k + 1):
        mask, turns = (1 << length) - 1, np.arange(length)
        drawn = np.unique(rng.integers(4**length, size=draws))[:, None]
        x, z = ((h << turns | h >> length - turns) & mask for h in (drawn & mask, drawn >> length))
        commuting = ~_odd(x[:, :1] & z ^ z[:, :1] & x).any(axis=1)
        for xs, zs in zip(x[commuting].tolist(), z[commuting].tolist(), strict=True):
            removed = (a >> n | b >> n << length for a, b in zip(xs, zs, strict=True))
            kept = [a % 2**n | b % 2**n << n for a, b in zip(xs, zs, strict=True)]
            generators = Span(combined(kept, chosen) for chosen in dependencies(removed)).basis
            if len(generators) == n - k:
                yield checks_of(generators, n)
