"""Writing a Boolean function, of which some values are free, with few parities.

A Pauli ``P`` applied where ``f(s)`` is 1 is, up to a phase for each syndrome ``s``, the rotation of
``P`` by ``pi * F(s)`` for any integer function ``F`` that is odd where ``f`` is 1. Each term of the
Walsh spectrum of ``F`` is one rotation, and terms that are multiples of a half cost nothing.
"""

import functools
import itertools

import numpy as np

from qiskit_qgvl.core.linalg import Array, qubit_count
from qiskit_qgvl.core.transfer import on_each_wire
from qiskit_qgvl.stabilizer.gf2 import Span, all_sums, parity_signs, walsh

_SOLVED_BITS = 9  # Free values are solved for up to here: that takes 2**bits monomials.
_CLIMBED_BITS = 9  # Variables are changed up to here: a step scores bits**2 tables.
_PLACED_TERMS = 24  # Signs are chosen for at most so many monomials, each in two passes.
_SUBSETS = np.tri(2)


def _subset_sums(values: Array) -> Array:
    """Return for each ``u`` the sum of ``values[s]`` over the ``s`` whose bits are all in ``u``."""
    return on_each_wire([_SUBSETS] * qubit_count(values.shape[-1]), values.astype(float))


def _autocorrelation(values: Array) -> Array:
    return walsh(walsh(values) ** 2) / values.shape[-1]


def costly(spectrum: Array) -> Array:
    """Return where a spectrum's rotations are not Clifford gates."""
    return 2 * spectrum % 1 != 0


def _drop_variables(
    required: Array, preferred: Array, rng: np.random.Generator
) -> tuple[Array, Array, list[int], int]:
    """Remove each direction along which the function can be constant, or always flip.

    Returns:
        Both tables in the remaining variables, each variable as a parity of the syndrome, and
        the parity that is to be added to the function of those variables.
    """
    forms, linear = [1 << bit for bit in range(qubit_count(len(required)))], 0
    while forms:
        agree, overlap = _autocorrelation(np.array([required, abs(required)]))
        support = _autocorrelation(preferred)
        support *= 1 + 0.05 * rng.random(len(support))
        options = np.where([agree == overlap, -agree == overlap], [support, -support], -np.inf)
        options[:, 0] = -np.inf
        if options.max() == -np.inf:
            break
        options += 1e-9 * rng.random(options.shape)
        flips, direction = divmod(int(options.argmax()), len(required))
        pivot = int(rng.choice([bit for bit in range(len(forms)) if direction >> bit & 1]))
        kept = [bit for bit in range(len(forms)) if bit != pivot]
        near = all_sums(1 << bit for bit in kept)
        sign = 1 - 2 * flips
        required = np.sign(required[near] + sign * required[near ^ direction])
        preferred = preferred[near] + sign * preferred[near ^ direction]
        linear ^= forms[pivot] * flips
        forms = [forms[bit] ^ forms[pivot] * (direction >> bit & 1) for bit in kept]
    return required, preferred, forms, linear


def _completed(required: Array, preferred: Array, rng: np.random.Generator) -> Array:
    """Return a truth table with the required values and a low degree."""
    points = np.flatnonzero(required)
    if not 0 < len(points) < len(required) or len(required) > 2**_SOLVED_BITS:
        return np.where(required == 0, preferred, required) < 0

    def packed(bits: Array) -> int:
        return int.from_bytes(np.packbits(bits).tobytes())

    monomials = np.arange(len(required))
    span, used, wanted = Span(), [], packed(required[points] < 0)
    for monomial in np.argsort(np.bitwise_count(monomials) + rng.random(len(monomials))):
        if span.add(packed(points & monomial == monomial)):
            used.append(monomial)
            if len(used) == len(points):
                break
    chosen = span.reduce(wanted)[1]
    terms = np.zeros(len(required))
    terms[[monomial for index, monomial in enumerate(used) if chosen >> index & 1]] = 1
    return _subset_sums(terms) % 2 == 1


@functools.cache
def _substitutions(bits: int) -> Array:
    """Return each change of one variable by another or by 1, as a permutation of the points."""
    points = np.arange(2**bits)
    added = [points ^ (points >> j & 1) << i for i, j in itertools.permutations(range(bits), 2)]
    return np.array([points, *added, *(points ^ 1 << i for i in range(bits))])


def _costs(tables: Array) -> Array:
    terms = _subset_sums(tables) % 2
    degrees = np.bitwise_count(np.arange(tables.shape[-1]))
    size = terms @ np.where(degrees > 1, 2.0**degrees, 0)
    return costly(walsh(_subset_sums(terms)) / tables.shape[-1]).sum(axis=-1) + size / 8


def _better_variables(table: Array, rng: np.random.Generator) -> Array:
    """Return the affine change of variables, as a permutation, that makes a polynomial sparse."""
    order, bits = np.arange(len(table)), qubit_count(len(table))
    if not 2 < bits <= _CLIMBED_BITS or table.sum() % 2:
        # A function of odd weight has full degree, and so a full spectrum, in any variables.
        return order
    sideways = 3
    while sideways:
        orders = order[_substitutions(bits)]
        costs = _costs(table[orders])
        best = 1 + int(np.argmin(costs[1:] + 0.1 * rng.random(len(costs) - 1)))
        if costs[best] > costs[0]:
            break
        sideways -= costs[best] == costs[0]
        order = orders[best]
    return order


def _spectrum(table: Array, rng: np.random.Generator) -> Array:
    """Return the spectrum of a sum of monomials, each with a sign that may depend on the point."""
    terms, points = _subset_sums(table) % 2, np.arange(len(table))
    monomials = np.flatnonzero(terms)
    if len(monomials) > _PLACED_TERMS or table.sum() % 2 or len(table) > 2**_CLIMBED_BITS:
        return walsh(_subset_sums(terms)) / len(table)
    parts = [walsh(points & monomial == monomial) / len(table) for monomial in monomials]
    total = sum(parts, np.zeros(len(table)))
    for index in [*rng.permutation(len(parts)), *rng.permutation(len(parts))]:
        rest, places = total - parts[index], np.flatnonzero(parts[index])
        if not costly(parts[index]).any():
            continue
        before = rest[points[:, None] ^ places]
        after = np.array([before + parts[index][places], before - parts[index][places]])
        change = costly(after).sum(axis=2) - costly(before).sum(axis=1)
        negative, shift = divmod(int(np.argmin(change + rng.random(change.shape) / 2)), len(table))
        parts[index] = (1 - 2 * negative) * parts[index][points ^ shift]
        total = rest + parts[index]
    return total


def sparse_spectrum(required: Array, preferred: Array, rng: np.random.Generator) -> Array:
    """Return the Walsh spectrum of an integer function with few costly terms.

    Args:
        required: 1 where the function must be even, -1 where it must be odd, and else 0.
        preferred: Positive where even is better and negative where odd is, by how much.
        rng: Different draws give different answers, of which the caller keeps the best.
    """
    syndromes = np.arange(len(required))
    required, preferred, forms, linear = _drop_variables(required, preferred, rng)
    order = np.arange(len(required))
    best = None
    for _ in range(1 if required.all() else 3):
        table = _completed(required[order], preferred[order], rng)
        change = _better_variables(table, rng)
        order = order[change]
        spectrum = _spectrum(table[change], rng)
        if best is None or costly(spectrum).sum() < best[0]:
            values = np.empty(len(order))
            values[order] = walsh(spectrum)
            best = costly(spectrum).sum(), values
    assert best is not None
    variables = np.zeros_like(syndromes)
    for bit, form in enumerate(forms):
        variables |= (parity_signs(syndromes & form) < 0) << bit
    return walsh(best[1][variables] + (parity_signs(syndromes & linear) < 0)) / len(syndromes)
