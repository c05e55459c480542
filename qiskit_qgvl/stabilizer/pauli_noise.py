"""A Pauli noise as independent error mechanisms, whatever Kraus operators it is written with.

Expand each Kraus operator in Pauli operators, ``K = sum of c[K, P] * P``. The channel is a Pauli
channel if its process matrix ``chi[P, Q] = sum over K of conj(c[K, P]) * c[K, Q]`` is diagonal, and
the diagonal then holds the probabilities. Each small factor of a noise gives one *error mechanism*
in this way. A mixture of whole noises is no product of mechanisms, so a noise is in general a list
of *mixture components*, each of which is such a product.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from qiskit_qgvl.core.channels import Channel, Diagonal, Factor, Kraus, Mixture, leaves
from qiskit_qgvl.core.factors import compose, is_local, operators_of, wires_of
from qiskit_qgvl.core.linalg import Array
from qiskit_qgvl.stabilizer.gf2 import combined
from qiskit_qgvl.stabilizer.paulis import expanded, pauli_coefficients
from qiskit_qgvl.support.resources import TooLargeError

COHERENCE = 1e-15
"""A smaller entry off the diagonal of a process matrix is rounding."""

INDEPENDENT = 1e-13
"""Two errors count as independent if that changes no probability by more than this fraction."""

NEVER = 1e-30
"""A smaller probability is the square of an amplitude that is only rounding."""

_RELATIVE_COHERENCE = 1e-6
"""Coherence must also be this small beside its two errors, or a very weak damping would pass."""

_MAX_WIRES = 4  # The widest factor to expand: its process matrix has 16**wires entries.
_LISTED = 64  # A branch of a mixture with more errors stays a product of mechanisms.
_MAX_COMPONENTS = 1024  # Each costs a whole table's work.


class ErrorMechanism(NamedTuple):
    """Errors of which exactly one occurs, each as a ``Pauli.vector``, and their probabilities."""

    errors: tuple[int, ...]
    rates: tuple[float, ...]

    @classmethod
    def summed(cls, terms: Iterable[tuple[int, float]]) -> ErrorMechanism:
        """Return the mechanism of some errors with their rates, in which an error may recur."""
        rates: dict[int, float] = {}
        for error, rate in terms:
            rates[error] = rates.get(error, 0.0) + rate
        return cls(tuple(rates), tuple(rates.values()))


class MixtureComponent(NamedTuple):
    """With some ``probability``, one error from each of independent ``mechanisms``."""

    probability: float
    mechanisms: tuple[ErrorMechanism, ...]

    def listed(self) -> list[tuple[int, float]]:
        """Return every product of one error from each mechanism, with its probability."""
        terms = [(0, self.probability)]
        for mechanism in self.mechanisms:
            terms = [(e ^ f, p * q) for e, p in terms for f, q in zip(*mechanism, strict=True)]
        return terms


def mechanisms_in(components: Iterable[MixtureComponent]) -> list[ErrorMechanism]:
    """Return the mechanisms of all the components, in order."""
    return [mechanism for component in components for mechanism in component.mechanisms]


def errors_in(components: Iterable[MixtureComponent]) -> set[int]:
    """Return the errors that some mechanism makes by itself."""
    return {error for mechanism in mechanisms_in(components) for error in mechanism.errors}


def is_pauli(factor: Factor) -> bool:
    """Return whether a factor is *written* as a mixture of products of one-qubit Pauli errors.

    This is quick and has no limit. ``pauli_components`` also knows a Pauli noise in other forms.
    """
    terms = (pauli_coefficients(operators_of(leaf)) for leaf in leaves((factor,)))
    return is_local(factor) and all(np.count_nonzero(t, axis=1).max() <= 1 for t in terms)


def _split(mechanism: ErrorMechanism) -> tuple[ErrorMechanism, ...]:
    """Write four errors on one qubit as two mechanisms of two, if they are independent.

    Independent bit flips and phase flips then get a table each, where the code is a CSS code.
    """
    errors, p = mechanism
    if len(errors) == 4:
        for a, b, both in ((1, 2, 3), (1, 3, 2), (2, 3, 1)):
            if math.isclose(p[0] * p[both], p[a] * p[b], rel_tol=INDEPENDENT):
                return (
                    ErrorMechanism((0, errors[a]), (p[0] + p[b], p[a] + p[both])),
                    ErrorMechanism((0, errors[b]), (p[0] + p[a], p[b] + p[both])),
                )
    return (mechanism,)


def _of_operators(operators: Array, wires: tuple[int, ...], n: int) -> list[MixtureComponent]:
    """Return the one component of some Kraus operators, or none if their errors interfere."""
    terms = expanded(operators).swapaxes(1, 2).reshape(len(operators), -1)
    process = terms.conj().T @ terms
    rates = process.diagonal().real
    if (coherence := abs(process - np.diag(rates))).any():
        sizes = np.where(rates > NEVER, np.sqrt(rates), np.inf)
        if (coherence > np.minimum(COHERENCE, _RELATIVE_COHERENCE * np.outer(sizes, sizes))).any():
            return []
    bits = [1 << shift + wire for shift in (0, n) for wire in wires]
    mechanism = ErrorMechanism.summed(
        (combined(bits, index), rate) for index, rate in enumerate(rates.tolist()) if rate > NEVER
    )
    return [MixtureComponent(1.0, _split(mechanism) if len(wires) == 1 else (mechanism,))]


def _of_mixture(mixture: Mixture, n: int) -> list[MixtureComponent]:
    """Return the components of a mixture: just one, if its errors are few enough to list."""
    found = []
    for weight, branch in zip(mixture.weights, mixture.branches, strict=True):
        if not weight:
            continue
        if (components := pauli_components(branch, n)) is None:
            return []
        found += [MixtureComponent(weight * p, mechanisms) for p, mechanisms in components]
    if any(math.prod(len(m.errors) for m in mechanisms) > _LISTED for _, mechanisms in found):
        return found
    terms = itertools.chain.from_iterable(component.listed() for component in found)
    return [MixtureComponent(1.0, (ErrorMechanism.summed(terms),))]


def _of_factors(factors: Channel, n: int) -> list[MixtureComponent]:
    """Return the components of several factors on one wire, or of one factor on several."""
    factor, wires = factors[0], wires_of(factors[0])
    if len(wires) == 1:
        return _of_operators(compose(factors), wires, n)
    if isinstance(factor, Mixture):
        return _of_mixture(factor, n)
    if len(wires) > _MAX_WIRES:
        return []
    if isinstance(factor, Diagonal):
        factor = Kraus(factor.diagonals[:, :, None] * np.eye(2 ** len(wires)), wires)
    return _of_operators(factor.operators, wires, n)


def _in_steps(channel: Channel) -> list[Channel]:
    """Gather the consecutive factors on each single wire, since only their product may be Pauli."""
    steps: list[Channel] = []
    for alone, run in itertools.groupby(channel, lambda factor: len(wires_of(factor)) == 1):
        gathered: dict[object, Channel] = {}
        for index, factor in enumerate(run):
            key = wires_of(factor) if alone else index
            gathered[key] = (*gathered.get(key, ()), factor)
        steps += gathered.values()
    return steps


def pauli_components(channel: Channel, n: int) -> list[MixtureComponent] | None:
    """Return a noise on ``n`` qubits as mixture components, or None if it is not a Pauli noise.

    Raises:
        TooLargeError: If there are more than 1,024 components.
    """
    components = [MixtureComponent(1.0, ())]
    for factors in _in_steps(channel):
        if not (options := _of_factors(factors, n)):
            return None
        if (count := len(components) * len(options)) > _MAX_COMPONENTS:
            raise TooLargeError(
                f"the noise is a mixture of {count} or more independent noises, and the limit "
                f"for a code of this size is {_MAX_COMPONENTS}"
            )
        components = [
            MixtureComponent(p * q, earlier + later)
            for (p, earlier), (q, later) in itertools.product(components, options)
        ]
    return components
