"""A Pauli noise as independent sources of errors, whatever Kraus operators it is written with."""

import itertools
import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from qiskit_qgvl.core.channels import Channel, Diagonal, Factor, Kraus, Mixture
from qiskit_qgvl.core.factors import compose, wires_of
from qiskit_qgvl.core.linalg import Array
from qiskit_qgvl.stabilizer.gf2 import combined
from qiskit_qgvl.stabilizer.paulis import expanded
from qiskit_qgvl.support.resources import TooLargeError

COHERENCE = 1e-15
"""A smaller term between two different errors is rounding, as it is for a recovery's frame."""

INDEPENDENT = 1e-13
"""Two errors count as independent if that changes no probability by more than this share."""

_NEVER = 1e-30  # A smaller probability is the square of an amplitude that is only rounding.
_MAX_WIRES = 4  # The widest factor to expand: its process matrix has 16**wires entries.
_LISTED = 64  # A branch of a mixture with more errors stays a product of sources.
_MAX_CASES = 1024  # Each costs a whole table's work.


class Source(NamedTuple):
    """Errors of which exactly one occurs, each as a ``Pauli.vector`` or as a linear image of it."""

    errors: tuple[int, ...]
    rates: tuple[float, ...]

    @classmethod
    def summed(cls, terms: Iterable[tuple[int, float]]) -> "Source":
        """Return the source of some errors with their rates, in which an error may recur."""
        rates: dict[int, float] = {}
        for error, rate in terms:
            rates[error] = rates.get(error, 0.0) + rate
        return cls(tuple(rates), tuple(rates.values()))


class Case(NamedTuple):
    """With the probability ``share``, one error from each of independent ``sources``."""

    share: float
    sources: tuple[Source, ...]


def _split(source: Source) -> tuple[Source, ...]:
    """Write four errors on one qubit as two sources of two, if they are independent."""
    if len(source.errors) == 4:
        for a, b, both in ((1, 2, 3), (1, 3, 2), (2, 3, 1)):
            p, e = source.rates, source.errors
            if math.isclose(p[0] * p[both], p[a] * p[b], rel_tol=INDEPENDENT):
                pairs = ((a, b), (b, a))
                return tuple(Source((0, e[i]), (p[0] + p[j], p[i] + p[both])) for i, j in pairs)
    return (source,)


def _rates(operators: Array) -> Array | None:
    """Return the probability of each Pauli error, with Z above X, unless they interfere."""
    terms = expanded(operators).swapaxes(1, 2).reshape(len(operators), -1)
    process = terms.conj().T @ terms
    rates = process.diagonal().real
    return rates if abs(process - np.diag(rates)).max() <= COHERENCE else None


def _sources(operators: Array, wires: tuple[int, ...], n: int) -> tuple[Source, ...] | None:
    if (rates := _rates(operators)) is None:
        return None
    bits = [1 << shift + wire for shift in (0, n) for wire in wires]
    terms = ((combined(bits, i), rate) for i, rate in enumerate(rates.tolist()) if rate > _NEVER)
    source = Source.summed(terms)
    return _split(source) if len(wires) == 1 else (source,)


def _listed(case: Case) -> list[tuple[int, float]]:
    terms = [(0, case.share)]
    for source in case.sources:
        terms = [(e ^ f, p * q) for e, p in terms for f, q in zip(*source, strict=True)]
    return terms


def _coupled(factor: Factor, n: int) -> list[Case] | None:
    if isinstance(factor, Mixture):
        found = []
        for share, branch in zip(factor.weights, factor.branches, strict=True):
            if (cases := pauli_cases(branch if share else (), n)) is None:
                return None
            found += [Case(share * case.share, case.sources) for case in cases if share]
        if any(math.prod(len(s.errors) for s in case.sources) > _LISTED for case in found):
            return found
        return [Case(1.0, (Source.summed(itertools.chain(*map(_listed, found))),))]
    if (width := len(factor.wires)) > _MAX_WIRES:
        return None
    if isinstance(factor, Diagonal):
        factor = Kraus(factor.diagonals[:, :, None] * np.eye(2**width), factor.wires)
    sources = _sources(factor.operators, factor.wires, n)
    return None if sources is None else [Case(1.0, sources)]


def _separate(run: Iterable[Factor], n: int) -> list[Case] | None:
    """Return the one case of consecutive factors that each act on one wire."""
    by_wire: dict[tuple[int, ...], list[Factor]] = {}
    for factor in run:
        by_wire.setdefault(wires_of(factor), []).append(factor)
    found: list[Source] = []
    for wires, factors in by_wire.items():
        if (sources := _sources(compose(tuple(factors)), wires, n)) is None:
            return None
        found += sources
    return [Case(1.0, tuple(found))]


def pauli_cases(channel: Channel, n: int) -> list[Case] | None:
    """Return a noise as cases of which exactly one holds, or None if it is not a Pauli noise."""
    cases = [Case(1.0, ())]
    for alone, run in itertools.groupby(channel, lambda factor: len(wires_of(factor)) == 1):
        for options in [_separate(run, n)] if alone else (_coupled(f, n) for f in run):
            if options is None:
                return None
            if len(cases) * len(options) > _MAX_CASES:
                raise TooLargeError(
                    f"the noise is a mixture of {len(cases) * len(options)} or more independent "
                    f"noises, and the limit for a code of this size is {_MAX_CASES}"
                )
            pairs = itertools.product(cases, options)
            cases = [Case(a.share * b.share, a.sources + b.sources) for a, b in pairs]
    return cases
