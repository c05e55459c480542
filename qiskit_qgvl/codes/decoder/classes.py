"""The exact probability that a noise leaves a stabilizer code in each class of errors.

Small probabilities are summed directly, never found as a difference from 1.
"""

import functools

import numpy as np
import scipy.sparse

from qiskit_qgvl.codes.decoder.twirl import BLOCK, coefficients, joint_errors
from qiskit_qgvl.core import factors as branches
from qiskit_qgvl.core.channels import Channel, Factor, Mixture, leaves
from qiskit_qgvl.core.linalg import Array, dagger
from qiskit_qgvl.recovery.basis import SyndromeBasis
from qiskit_qgvl.recovery.paulis import by_syndrome
from qiskit_qgvl.recovery.table import Recovery
from qiskit_qgvl.stabilizer.gf2 import Span, all_sums
from qiskit_qgvl.stabilizer.group import Group
from qiskit_qgvl.stabilizer.paulis import IDENTITY, expanded, pauli_matrices
from qiskit_qgvl.stabilizer.trellis import class_flips
from qiskit_qgvl.support.resources import MAX_QUBITS, TooLargeError, require_memory

_STABILIZERS_AT_A_TIME = 256  # Bounds the memory of the sum over stabilizers.
_MAX_BITS = 20  # The largest n + k past 16 qubits: the decoder lists every syndrome's label.
_MAX_WORK = 35  # Past 16 qubits, 2 to this power terms may be summed: about two minutes.


def letter_classes(group: Group) -> Array:
    """Return the class of each one-qubit error, by qubit and letter."""
    flipped = class_flips(group)
    return np.array([all_sums(flipped[qubit :: group.n]) for qubit in range(group.n)])


def least_weights(letters: Array, count: int) -> list[Array]:
    """Return the least weight of each class, among errors on the first 1, 2, ... qubits.

    ``letters`` holds the classes of each qubit's errors. A class that none has gets ``n + 1``.
    """
    require_memory((24 + len(letters)) * count, "the table of the code's errors")
    index = np.arange(count)
    tables = [np.where(index == 0, 0, len(letters) + 1).astype(np.int8)]
    for row in letters:
        tables.append(np.min([tables[-1], *(tables[-1][index ^ shift] + 1 for shift in row)], 0))
    return tables[1:]


def is_pauli(factor: Factor) -> bool:
    """Return whether a factor is written as a mixture of Pauli errors."""
    terms = (coefficients(branches.operators_of(leaf)) for leaf in leaves((factor,)))
    return branches.is_local(factor) and all(np.count_nonzero(t, axis=1).max() <= 1 for t in terms)


def _after_pauli(weights: Array, factor: Factor, letters: Array) -> Array:
    if isinstance(factor, Mixture) and branches.has_random_branch(factor):
        step = functools.partial(_after_pauli, letters=letters)
        ends = [functools.reduce(step, branch, weights) for branch in factor.branches]
        return np.array(factor.weights) @ ends
    errors, rates = joint_errors((factor,))
    shifts = np.bitwise_xor.reduce([row[errors >> 2 * q & 3] for q, row in enumerate(letters)])
    index = np.arange(len(weights))
    terms = (rate * weights[index ^ shift] for shift, rate in zip(shifts, rates, strict=True))
    return functools.reduce(np.add, terms)


def _half(terms: list[Array], letters: Array, stabilizers: Array) -> tuple[Array, Array]:
    """Return the classes of errors on some qubits, and their terms by class and stabilizer."""
    classes, values = np.zeros(1, np.int64), np.ones((1, len(stabilizers)))
    for qubit, (term, row) in enumerate(zip(terms, letters, strict=True)):
        grown = (term.T[:, None, stabilizers >> 2 * qubit & 3] * values).reshape(-1, len(values.T))
        classes, place = np.unique((row[:, None] ^ classes).ravel(), return_inverse=True)
        adder = scipy.sparse.csr_array((np.ones(len(place)), (place, np.arange(len(place)))))
        values = adder @ grown
    return classes, values


def _terms(kraus: Array) -> Array:
    """Return a one-qubit channel's ``term[g, P]``, for ``_independent``."""
    paulis = pauli_matrices()
    overlaps = np.einsum("gab,kbc,pca->kgp", paulis, dagger(kraus), paulis) / 2
    term = np.einsum("kgp,kp->gp", overlaps, coefficients(kraus))
    return term if term.imag.any() else term.real


def require_summable(group: Group, channel: Channel) -> None:
    """Refuse a code past 16 qubits whose ``class_weights`` would take too long."""
    n, bits = group.n, group.n + len(group.logical_x)
    if n <= MAX_QUBITS:
        return
    what = f"the exact fidelity of Pauli corrections on {n} qubits"
    if bits > _MAX_BITS or not branches.has_few_products(channel):
        raise TooLargeError(
            f"{what} needs a Pauli noise, or else one that acts on each qubit alone and n + k of "
            f"at most {_MAX_BITS}"
        )
    letters = letter_classes(group)
    halves = sum(len(Span(half.ravel().tolist()).basis) for half in np.split(letters, [n // 2]))
    elements, work = _elements(group)[0], 0
    for _, product in branches.products(channel):
        used = [np.any(_terms(kraus), axis=1) for kraus in branches.by_wire(product, n)]
        count = np.all([own[elements >> 2 * q & 3] for q, own in enumerate(used)], axis=0).sum()
        work += 2**halves * -(-int(count) // _STABILIZERS_AT_A_TIME)
    if work > 2**_MAX_WORK:
        raise TooLargeError(
            f"{what} takes 2**{work.bit_length() - 1} terms under this noise, and the limit is "
            f"2**{_MAX_WORK}. Damping and Pauli noise take far fewer than rotations do."
        )


def _independent(operators: list[Array], letters: Array, elements: Array, signs: Array) -> Array:
    """Return the weights under a product of one-qubit channels.

    Errors P and Q interfere only where QP is a stabilizer g. So a class weighs the sum, over its
    errors P and over g, of the sign of g times a product of one ``term[g, P]`` for each qubit.
    """
    terms = list(map(_terms, operators))
    for qubit, term in enumerate(terms):
        keep = np.any(term, axis=1)[elements >> 2 * qubit & 3]
        elements, signs = elements[keep], signs[keep]
    half = len(operators) // 2
    weights = np.zeros(1 << int(letters.max()).bit_length())
    for start in range(0, len(elements), _STABILIZERS_AT_A_TIME):
        part = slice(start, start + _STABILIZERS_AT_A_TIME)
        highs, row = np.unique(elements[part] // 4**half, return_inverse=True)
        lows, column = np.unique(elements[part] % 4**half, return_inverse=True)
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
            weights += np.bincount(classes.ravel(), values.ravel(), len(weights))
    return weights


def _elements(group: Group) -> tuple[Array, Array]:
    """Return every stabilizer as an error, in increasing order, and its sign."""
    paulis = [IDENTITY]
    for generator in group.stabilizers:
        paulis += [pauli.times(generator) for pauli in paulis]
    errors = all_sums(sum(g.digit(q) << 2 * q for q in range(group.n)) for g in group.stabilizers)
    order = np.argsort(errors)
    return errors[order], np.array([-1.0 if pauli.negative else 1.0 for pauli in paulis])[order]


def _by_syndrome(group: Group) -> tuple[SyndromeBasis, Array, Array]:
    """Return the frame of all stabilizers, and for each syndrome its states and its codewords."""
    frame = SyndromeBasis(group.n, tuple(group.stabilizers))
    return frame, *by_syndrome(frame, group.logical_x, group.logical_z)


def _logical_weights(operators: Array) -> Array:
    """Return each class's weight in logical operators of shape ``(syndromes, count, d, d)``."""
    return (abs(expanded(operators)) ** 2).sum(axis=1).T.ravel()


def corrected_weights(group: Group, recovery: Recovery) -> Array:
    """Return a recovery's entanglement fidelity after an error of each class."""
    frame, states, codewords = _by_syndrome(group)
    (entries,) = recovery.split(frame, [states])
    return _logical_weights(entries.kraus @ codewords[:, None])


def _correlated(group: Group, channel: Channel) -> Array:
    """Return the weights under any channel, by following the codewords through it."""
    frame, states, codewords = _by_syndrome(group)
    noisy, d = branches.noisy_codewords(channel, group.codewords()), frame.size
    weights = np.zeros(states.size * d)
    for part in np.array_split(noisy, min(len(noisy), 1 + noisy.size // BLOCK)):
        images = dagger(codewords) @ frame.enter(part.reshape(-1, states.size).T)[states]
        weights += _logical_weights(images.reshape(len(states), d, -1, d).swapaxes(1, 2))
    return weights


def class_weights(group: Group, channel: Channel) -> Array:
    """Return the probability of each class, for the code maximally entangled with a reference."""
    require_summable(group, channel)
    letters = letter_classes(group)
    split = len(channel)
    while split and is_pauli(channel[split - 1]):
        split -= 1
    count = 2 ** (group.n + len(group.logical_x))
    require_memory(48 * count, "the table of the code's errors")
    weights = np.zeros(count)
    if not split:
        weights[0] = 1
    elif branches.has_few_products(channel[:split]):
        elements = _elements(group)
        for weight, product in branches.products(channel[:split]):
            weights += weight * _independent(branches.by_wire(product, group.n), letters, *elements)
    else:
        weights = _correlated(group, channel[:split])
    for factor in channel[split:]:
        weights = _after_pauli(weights, factor, letters)
    return weights.clip(0)
