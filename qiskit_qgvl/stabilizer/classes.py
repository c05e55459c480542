"""The probability of every syndrome and logical class of a code, under any noise.

Here a *class* is one integer: the syndrome, and above it the logical class. With the codewords
``C``, the Kraus operators ``K`` and any Pauli error ``P`` of the class, its probability is ::

    sum over K of |trace(C† P K C)|**2 / 4**k

The noise is summed in up to three ways, the cheapest that applies to each part of it:

- Pauli errors at its end only move probability between classes.
- A product of one-qubit channels is summed qubit by qubit, without any codewords.
- Anything else is applied to the codewords.

A Pauli error is held as an integer with one digit in base 4 for each qubit, an index into
``LETTERS``, so that errors multiply by XOR.
"""

import functools
import math

import numpy as np
import scipy.sparse

from qiskit_qgvl.core import factors
from qiskit_qgvl.core.channels import Channel, Factor, Mixture
from qiskit_qgvl.core.linalg import Array, dagger, qubit_count
from qiskit_qgvl.stabilizer.gf2 import Span, all_sums, combined, solve, walsh
from qiskit_qgvl.stabilizer.group import Group
from qiskit_qgvl.stabilizer.pauli_noise import is_pauli
from qiskit_qgvl.stabilizer.paulis import IDENTITY, pauli_coefficients, pauli_matrices
from qiskit_qgvl.stabilizer.twirl import BLOCK, twirled_errors
from qiskit_qgvl.support.resources import MAX_QUBITS, TooLargeError, require_memory

_STABILIZERS_AT_A_TIME = 256  # Bounds the memory of the sum over stabilizers.
_MAX_BITS = 20  # The largest n + k past 16 qubits: the decoder lists every syndrome's label.
_MAX_WORK = 35  # Past 16 qubits, 2 to this power terms may be summed: about two minutes.


def letter_classes(group: Group) -> Array:
    """Return the class of each one-qubit error, by qubit and letter."""
    flips = group.class_flips()
    return np.array([all_sums(flips[qubit :: group.n]) for qubit in range(group.n)])


def _after_pauli(probabilities: Array, factor: Factor, letters: Array) -> Array:
    """Return the probabilities of the classes after one more factor, made of Pauli errors."""
    if isinstance(factor, Mixture) and factors.has_random_branch(factor):
        step = functools.partial(_after_pauli, letters=letters)
        ends = [functools.reduce(step, branch, probabilities) for branch in factor.branches]
        return np.array(factor.weights) @ ends
    errors, rates = twirled_errors((factor,))
    shifts = np.bitwise_xor.reduce([row[errors >> 2 * q & 3] for q, row in enumerate(letters)])
    index = np.arange(len(probabilities))
    terms = (rate * probabilities[index ^ shift] for shift, rate in zip(shifts, rates, strict=True))
    return functools.reduce(np.add, terms)


def _interference(kraus: Array) -> Array:
    """Return the weight ``term[g, P]`` with which a one-qubit channel has both P and ``g P``."""
    paulis = pauli_matrices()
    overlaps = np.einsum("gab,kbc,pca->kgp", paulis, dagger(kraus), paulis) / 2
    term = np.einsum("kgp,kp->gp", overlaps, pauli_coefficients(kraus))
    return term if term.imag.any() else term.real


def _all_stabilizers(group: Group) -> tuple[Array, Array]:
    """Return every stabilizer as an error, in increasing order, and its sign."""
    paulis = [IDENTITY]
    for generator in group.stabilizers:
        paulis += [pauli.times(generator) for pauli in paulis]
    errors = all_sums(sum(g.digit(q) << 2 * q for q in range(group.n)) for g in group.stabilizers)
    order = np.argsort(errors)
    return errors[order], np.array([-1.0 if pauli.negative else 1.0 for pauli in paulis])[order]


def _contributing(terms: list[Array], stabilizers: Array) -> Array:
    """Return which stabilizers have a term that is not zero on every qubit."""
    present = [np.any(term, axis=1)[stabilizers >> 2 * q & 3] for q, term in enumerate(terms)]
    return np.asarray(np.all(present, axis=0))


def _half(terms: list[Array], letters: Array, stabilizers: Array) -> tuple[Array, Array]:
    """Return the classes of errors on some qubits, and their terms by class and stabilizer."""
    classes, values = np.zeros(1, np.int64), np.ones((1, len(stabilizers)))
    for qubit, (term, row) in enumerate(zip(terms, letters, strict=True)):
        grown = (term.T[:, None, stabilizers >> 2 * qubit & 3] * values).reshape(-1, len(values.T))
        classes, place = np.unique((row[:, None] ^ classes).ravel(), return_inverse=True)
        adder = scipy.sparse.csr_array((np.ones(len(place)), (place, np.arange(len(place)))))
        values = adder @ grown
    return classes, values


def _under_product(terms: list[Array], letters: Array, stabilizers: Array, signs: Array) -> Array:
    """Return the probabilities under a product of one-qubit channels.

    Errors P and Q interfere only where QP is a stabilizer g. So a class has the sum, over its
    errors P and over g, of the sign of g times a product of one ``term[g, P]`` for each qubit.
    The two halves of the qubits are summed separately, and joined by a matrix product.
    """
    keep = _contributing(terms, stabilizers)
    stabilizers, signs, half = stabilizers[keep], signs[keep], len(terms) // 2
    total = np.zeros(1 << int(letters.max()).bit_length())
    for start in range(0, len(stabilizers), _STABILIZERS_AT_A_TIME):
        part = slice(start, start + _STABILIZERS_AT_A_TIME)
        highs, row = np.unique(stabilizers[part] // 4**half, return_inverse=True)
        lows, column = np.unique(stabilizers[part] % 4**half, return_inverse=True)
        low_classes, low = _half(terms[:half], letters[:half], lows)
        high_classes, high = _half(terms[half:], letters[half:], highs)
        right = scipy.sparse.csr_array((signs[part], (row, column))) @ low.T
        if np.iscomplexobj(high):
            high, right = np.hstack([high.real, -high.imag]), np.vstack([right.real, right.imag])
        right = np.ascontiguousarray(right.real)
        step = max(1, BLOCK // len(low_classes))
        for first in range(0, len(high), step):
            classes = high_classes[first : first + step, None] ^ low_classes
            values = high[first : first + step] @ right
            total += np.bincount(classes.ravel(), values.ravel(), len(total))
    return total


def _under_any(group: Group, channel: Channel) -> Array:
    """Return the probabilities under any channel, by applying it to the codewords.

    Read as a state of the qubits and a reference, the codewords are a stabilizer state, and the
    errors of different classes take it to an orthonormal basis. The X part of an error shifts the
    state's support, and the overlaps with all the Z parts are a Walsh transform over that support.
    """
    n, k, codewords = group.n, group.k, group.codewords()
    state = codewords.T.ravel()
    support = np.flatnonzero(state)
    # In a sorted affine subspace, the members at powers of two differ from the first by a basis.
    within = [int(support[1 << i] ^ support[0]) for i in range(qubit_count(len(support)))]
    span = Span(within)
    x_parts = [1 << bit for bit in range(n + k) if span.add(1 << bit)]
    z_parts = [solve(within, 1 << i, n + k) for i in range(len(within))]
    # An error on the reference acts as the same logical error does.
    flips, logical = group.class_flips(), [1 << bit for bit in range(n - k, n + k)]
    x_classes = all_sums(combined(flips[:n] + logical[:k], x) for x in x_parts)
    z_classes = all_sums(combined(flips[n:] + logical[k:], z) for z in z_parts)
    places = all_sums(x_parts)[:, None] ^ all_sums(within) ^ support[0]
    noisy = factors.noisy_codewords(channel, codewords).reshape(-1, len(state))
    total = np.zeros(len(state))
    for part in np.array_split(noisy, min(len(noisy), 1 + noisy.size // BLOCK)):
        overlaps = walsh(part[:, places] * state[places[0]].conj()) / 2**k
        total[x_classes[:, None] ^ z_classes] += (abs(overlaps) ** 2).sum(axis=0)
    return total


def require_summable(group: Group, channel: Channel) -> None:
    """Refuse a code past 16 qubits whose ``class_probabilities`` would take too long."""
    n = group.n
    if n <= MAX_QUBITS:
        return
    what = f"the exact fidelity of Pauli corrections on {n} qubits"
    if n + group.k > _MAX_BITS or not factors.has_few_products(channel):
        raise TooLargeError(
            f"{what} needs a Pauli noise, or else one that acts on each qubit alone and n + k of "
            f"at most {_MAX_BITS}"
        )
    halves = np.split(letter_classes(group), [n // 2])
    bits = sum(len(Span(half.ravel().tolist()).basis) for half in halves)
    stabilizers, work = _all_stabilizers(group)[0], 0
    for _, product in factors.products(channel):
        terms = list(map(_interference, factors.by_wire(product, n)))
        count = int(_contributing(terms, stabilizers).sum())
        work += 2**bits * math.ceil(count / _STABILIZERS_AT_A_TIME)
    if work > 2**_MAX_WORK:
        raise TooLargeError(
            f"{what} takes 2**{work.bit_length() - 1} terms under this noise, and the limit is "
            f"2**{_MAX_WORK}. Damping and Pauli noise take far fewer than rotations do."
        )


def class_probabilities(group: Group, channel: Channel) -> Array:
    """Return the probability of each of the ``2**(n + k)`` classes.

    Raises:
        TooLargeError: If that would take too long, or does not fit in memory.
    """
    require_summable(group, channel)
    letters, count = letter_classes(group), 2 ** (group.n + group.k)
    require_memory(48 * count, "the table of the code's errors")
    split = len(channel)
    while split and is_pauli(channel[split - 1]):
        split -= 1
    total = np.zeros(count)
    if not split:
        total[0] = 1
    elif factors.has_few_products(channel[:split]):
        stabilizers, signs = _all_stabilizers(group)
        for weight, product in factors.products(channel[:split]):
            terms = list(map(_interference, factors.by_wire(product, group.n)))
            total += weight * _under_product(terms, letters, stabilizers, signs)
    else:
        total = _under_any(group, channel[:split])
    for factor in channel[split:]:
        total = _after_pauli(total, factor, letters)
    return total.clip(0)
