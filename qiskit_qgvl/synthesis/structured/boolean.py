"""A Pauli correction that depends on the syndrome, as a few Pauli rotations.

A Pauli ``P`` applied where ``f(s)`` is 1 is, up to a phase for each syndrome ``s``, the rotation
about ``P`` by ``pi * F(s)``, for any integer function ``F`` that is odd where ``f`` is 1. Write
``F(s) = sum(c[u] * (-1)**(u . s))``, its Walsh spectrum. Each term is then one rotation, about
``P`` times the stabilizers in ``u``. Terms that are multiples of a half are Clifford gates, and
cost nothing.

``sparse_spectrum`` looks for an ``F`` with few other terms. It uses the freedom in syndromes that
never occur or hardly matter, in the choice of variables, and in the signs of the monomials.
``append_walk`` writes a spectrum as gates where the syndrome is already on wires.
"""

import functools
import itertools
from collections.abc import Sequence

import numpy as np
from qiskit import QuantumCircuit

from qiskit_qgvl.core.linalg import Array, qubit_count
from qiskit_qgvl.core.transfer import on_each_wire
from qiskit_qgvl.stabilizer.gf2 import Span, all_sums, packed, parity_signs, walsh
from qiskit_qgvl.stabilizer.paulis import LETTERS, Pauli

_SOLVED_BITS = 9  # Free values are solved for up to here: that takes 2**bits monomials.
_CLIMBED_BITS = 9  # Variables are changed up to here: a step scores bits**2 tables.
_PLACED_TERMS = 24  # Signs are chosen for at most so many monomials, each in two passes.
_ORDERED = 1024  # The most terms whose order is improved, which takes time as their square.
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
        if flips:
            linear ^= forms[pivot]
        forms = [forms[bit] ^ forms[pivot] if direction >> bit & 1 else forms[bit] for bit in kept]
    return required, preferred, forms, linear


def _completed(required: Array, preferred: Array, rng: np.random.Generator) -> Array:
    """Return a truth table with the required values and a low degree.

    Monomials are taken by rising degree until they span all functions on the required points.
    """
    points = np.flatnonzero(required)
    if not 0 < len(points) < len(required) or len(required) > 2**_SOLVED_BITS:
        return np.where(required == 0, preferred, required) < 0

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
    """Return for each truth table its costly terms, plus a little for monomials of high degree."""
    terms = _subset_sums(tables) % 2
    degrees = np.bitwise_count(np.arange(tables.shape[-1]))
    size = terms @ np.where(degrees > 1, 2.0**degrees, 0)
    return costly(walsh(_subset_sums(terms)) / tables.shape[-1]).sum(axis=-1) + size / 8


def _better_variables(table: Array, rng: np.random.Generator) -> Array:
    """Return the affine change of variables, as a permutation, that makes a polynomial sparse.

    It descends greedily on ``_costs``, and allows a few steps that gain nothing.
    """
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
        if costs[best] == costs[0]:
            sideways -= 1
        order = orders[best]
    return order


def _spectrum(table: Array, rng: np.random.Generator) -> Array:
    """Return the spectrum of a sum of monomials, each with a sign that may depend on the point.

    A monomial is as odd with any sign ``±(-1)**(u . s)``, which shifts its spectrum by ``u``. Each
    in succession takes the sign under which most of its terms cancel those of the others.
    """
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


def _tour(spectrum: Array) -> Array:
    """Return 0 and a spectrum's terms in an order in which few bits change, also back to 0.

    It starts from the Gray code, which is best for a full spectrum, and improves that by 2-opt.
    """
    gray = np.arange(len(spectrum)) ^ np.arange(len(spectrum)) >> 1
    best = gray[(spectrum[gray] != 0) | (gray == 0)]
    if len(best) > _ORDERED or len(best) == len(gray):
        return best
    # Reversing a part of the tour changes only the steps at its two ends.
    improved = True
    while improved:
        improved = False
        for first in range(1, len(best) - 1):
            ends, after = best[first:], np.append(best[first + 1 :], 0)
            before, start = best[first - 1], best[first]
            old = np.bitwise_count(before ^ start) + np.bitwise_count(ends ^ after).astype(int)
            gains = old - np.bitwise_count(before ^ ends) - np.bitwise_count(start ^ after)
            if gains[last := int(gains.argmax())] > 0:
                ends[: last + 1], improved = ends[last::-1].copy(), True
    return best


def walk_length(spectrum: Array) -> int:
    """Return the CX that ``append_walk`` takes for a Pauli on one wire."""
    order = _tour(spectrum)
    return int(np.bitwise_count(order ^ np.roll(order, 1)).sum())


def append_walk(
    circuit: QuantumCircuit, pauli: Pauli, wires: Sequence[int], spectrum: Array
) -> None:
    """Append a Pauli where the function with this Walsh spectrum is odd, up to a phase for each.

    The Pauli is brought to Z on one wire, which then collects one parity after another by CX gates,
    and is rotated about Z for each.

    Args:
        circuit: The circuit to extend.
        pauli: The correction, on other wires than ``wires``.
        wires: The wires that hold the function's variables, the lowest bit first.
        spectrum: The Walsh spectrum, as from ``sparse_spectrum``.
    """
    if not spectrum.any():
        return
    target, *others = support = [q for q in range(circuit.num_qubits) if pauli.digit(q)]
    onto_z = QuantumCircuit(circuit.num_qubits)
    for wire in support:
        if LETTERS[pauli.digit(wire)] == "X":
            onto_z.h(wire)
        elif LETTERS[pauli.digit(wire)] == "Y":
            onto_z.sx(wire)
    for wire in others:
        onto_z.cx(wire, target)
    circuit.compose(onto_z, inplace=True)
    order = _tour(spectrum).tolist()
    for term, following in zip(order, [*order[1:], 0], strict=True):
        circuit.rz(np.pi * float(spectrum[term]), target)
        for bit, wire in enumerate(wires):
            if (term ^ following) >> bit & 1:
                circuit.cx(wire, target)
    circuit.compose(onto_z.inverse(), inplace=True)
