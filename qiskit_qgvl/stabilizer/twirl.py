"""The probability of a single Pauli error, in the Pauli twirl of each factor of a noise.

The twirl of a channel applies ``P`` with the probability ``sum over K of |trace(P K)|**2 / 4**w``,
for its Kraus operators ``K`` on ``w`` wires. It leaves a Pauli noise as it is. For other noise it
is an approximation, which serves only to break ties between corrections and to propose codes: no
fidelity depends on it. Errors are integers in base 4, as in ``classes``.
"""

import functools
from collections.abc import Iterable

import numpy as np

from qiskit_qgvl.core.channels import Channel, Diagonal, Factor, Kraus, Mixture
from qiskit_qgvl.core.factors import by_wire, has_random_branch, wires_of
from qiskit_qgvl.core.linalg import Array
from qiskit_qgvl.stabilizer.gf2 import all_sums, combined, walsh
from qiskit_qgvl.stabilizer.pauli_noise import NEVER, ErrorMechanism, MixtureComponent
from qiskit_qgvl.stabilizer.paulis import pauli_coefficients

Distribution = tuple[Array, Array]
"""Different errors, and the probability of each."""

BLOCK = 2**21
"""How many numbers to hold at a time."""


def _merge(tables: list[Distribution]) -> Distribution:
    """Return the distribution with the probabilities of equal errors added up."""
    errors, place = np.unique(np.concatenate([e for e, _ in tables]), return_inverse=True)
    return errors, np.bincount(place, np.concatenate([p for _, p in tables]))


def _convolve(first: Distribution, second: Distribution) -> Distribution:
    """Return the distribution of the product of two independent errors."""
    result: list[Distribution] = []
    step = max(1, BLOCK // len(second[0]))
    for start in range(0, len(first[0]), step):
        errors, rates = (part[start : start + step, None] for part in first)
        result = [_merge([*result, ((errors ^ second[0]).ravel(), (rates * second[1]).ravel())])]
    return result[0]


def _twirled(factor: Factor) -> Distribution:
    """Return the twirl of one factor. The Z parts of each X part come from a Walsh transform."""
    if isinstance(factor, Mixture):
        tables = map(twirled_errors, factor.branches)
        return _merge([(e, w * p) for w, (e, p) in zip(factor.weights, tables, strict=True)])
    flips = all_sums(1 << 2 * wire for wire in factor.wires)
    index = np.arange(len(flips))
    if isinstance(factor, Diagonal):
        bands: Iterable[Array] = [factor.diagonals]
    else:
        bands = (factor.operators[:, index ^ x, index] for x in index)
    parts = []
    for x_part, entries in zip(flips, bands, strict=False):
        rates = (abs(walsh(entries) / len(index)) ** 2).sum(axis=0)
        parts.append(((x_part | flips << 1)[rates > NEVER], rates[rates > NEVER]))
    return _merge(parts)


def twirled_errors(channel: Channel) -> Distribution:
    """Return the errors of a channel with each factor twirled. Their number must be modest."""
    return functools.reduce(_convolve, map(_twirled, channel), (np.zeros(1, np.int64), np.ones(1)))


def twirled_component(channel: Channel, n: int) -> MixtureComponent:
    """Return the Pauli noise made of the twirl on each qubit, and that of each wider factor."""
    factors: list[Factor] = [Kraus(kraus, (q,)) for q, kraus in enumerate(by_wire(channel, n))]
    factors += [factor for factor in channel if len(wires_of(factor)) > 1]
    bits = [1 << shift + qubit for qubit in range(n) for shift in (0, n)]
    mechanisms = (
        ErrorMechanism(tuple(combined(bits, e) for e in errors.tolist()), tuple(rates.tolist()))
        for errors, rates in map(_twirled, factors)
    )
    return MixtureComponent(1.0, tuple(mechanisms))


def _product(rates: list[Array]) -> Array:
    """Return the probability of every error on some qubits, from that of each letter on each."""
    return np.kron(rates[-1], _product(rates[:-1])) if rates else np.ones(1)


def error_probabilities(channel: Channel, n: int, errors: Array) -> Array:
    """Return the probability of each error. For Pauli noise the twirl changes nothing."""
    for index, factor in enumerate(channel):
        if (
            isinstance(factor, Mixture)
            and len(wires_of(factor)) > max(1, n / 2)
            and has_random_branch(factor)
        ):
            whole = (channel[:index] + branch + channel[index + 1 :] for branch in factor.branches)
            return np.array(factor.weights) @ [error_probabilities(c, n, errors) for c in whole]
    joint, rates = twirled_errors(tuple(f for f in channel if len(wires_of(f)) > 1))
    local = [(abs(pauli_coefficients(kraus)) ** 2).sum(axis=0) for kraus in by_wire(channel, n)]
    local = [np.where(row > NEVER, row, 0) for row in local]
    # The independent part is a product over two halves, so no table has all 4**n errors.
    half = n // 2
    low, high = _product(local[:half]), _product(local[half:])
    (joint_high, joint_low), (asked_high, asked_low) = (
        divmod(joint, 4**half),
        divmod(errors, 4**half),
    )
    lows, row = np.unique(joint_low, return_inverse=True)
    highs, column = np.unique(joint_high, return_inverse=True)
    matrix = np.zeros((len(lows), len(highs)))
    matrix[row, column] = rates
    seen, place = np.unique(asked_low, return_inverse=True)
    partial = low[seen[:, None] ^ lows] @ matrix
    result = np.zeros(len(errors))
    for index, error in enumerate(highs):
        result += partial[place, index] * high[asked_high ^ error]
    return result
