"""The syndrome table, from which every Pauli decoder and its exact error rate follow.

A Pauli error has a *syndrome* ``s``, with a bit for each stabilizer generator that it anticommutes
with, and a *logical class* ``c``, with a bit for each logical operator that it anticommutes with.
Errors that agree in both act alike on the code. So all that matters about a noise is the table
``P[s, c]`` of the probability of each pair.

A decoder chooses a class ``f(s)`` for each syndrome, and may keep only a fraction ``a(s)`` of its
runs. The probability that a run is kept and left with the logical error ``e`` is ::

    residual[e] = sum over s of a(s) * P[s, f(s) ^ e]

The maximum-likelihood decoder takes the largest entry of each row. The best post-selection keeps
the rows in the order of their error rates. An error rate is always summed from the small entries,
and never found as one minus a fidelity, so it keeps its relative precision however small it is.

Under a noise that is not a Pauli noise, the table is that of the noise's Pauli twirl *after* the
syndrome is measured, which gives the exact entanglement fidelity of any Pauli corrections.

There are three ways to get a table. ``SyndromeTable.of`` gives the whole one, under any noise.
``MarginalTables`` gives that of a few operators. ``independent_tables`` gives, under Pauli noise,
the small tables of which the whole one is the product.
"""

from __future__ import annotations

import functools
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from qiskit_qgvl.core.channels import Channel
from qiskit_qgvl.core.linalg import Array
from qiskit_qgvl.stabilizer.classes import class_probabilities
from qiskit_qgvl.stabilizer.convolution import TableLayout, adapted_layouts, deciding
from qiskit_qgvl.stabilizer.gf2 import Span, all_sums, combined, transposed
from qiskit_qgvl.stabilizer.group import Group
from qiskit_qgvl.stabilizer.pauli_noise import MixtureComponent, errors_in, pauli_components
from qiskit_qgvl.stabilizer.paulis import Pauli
from qiskit_qgvl.support.progress import Callback
from qiskit_qgvl.support.resources import require_memory

TIE = 1e-9
"""Probabilities within this fraction of each other are equal, so that rounding decides no tie."""

_CHUNK = 2**16  # The entries that are looked at together, which then stay in the cache.
_RANKING_BYTES = 48  # For each syndrome, to rank them by their error rates.


class Tally(NamedTuple):
    """The probabilities that a run is kept and right, and that it is kept and wrong.

    They are held apart, since neither follows from the other to full relative precision.
    """

    right: float
    wrong: float

    @classmethod
    def of_class(cls, probabilities: Array, right: int = 0) -> Tally:
        """Return the tally of the probabilities of logical classes, of which one is right."""
        return cls(float(probabilities[right]), float(np.delete(probabilities, right).sum()))

    @classmethod
    def of_all(cls, tallies: Iterable[Tally]) -> Tally:
        """Return the tally of independent parts, which must all be kept, and all be right."""
        right, wrong = 1.0, 0.0
        for part in tallies:
            wrong = wrong * (part.right + part.wrong) + right * part.wrong
            right *= part.right
        return cls(right, wrong)

    @property
    def kept(self) -> float:
        """The acceptance: the probability that a run is kept."""
        return min(1.0, self.right + self.wrong)

    @property
    def error(self) -> float:
        """The entanglement infidelity among the kept runs, or NaN if there are none."""
        return self.wrong / (self.right + self.wrong) if self.kept else np.nan


def keep_in_order(probabilities: Array, order: Array, acceptance: float) -> Array:
    """Return the fraction of each syndrome's runs to keep, for a total of ``acceptance``.

    The syndromes in ``order``, which must all be possible, are kept whole for as long as more runs
    are needed. The last one that is needed is kept in part.
    """
    last = min(int(np.searchsorted(probabilities[order].cumsum(), acceptance)), len(order) - 1)
    missing = acceptance - probabilities[order[:last]].sum()
    fractions = np.zeros(len(probabilities))
    fractions[order[:last]] = 1
    fractions[order[last]] = np.clip(missing / probabilities[order[last]], 0, 1)
    return fractions


@dataclass(frozen=True, eq=False)
class SyndromeTable:
    """The probability of each syndrome and logical class.

    A set of *corrections* is an array that holds, for each syndrome, the class to undo. A table may
    have a gibibyte of entries, so the methods pass over it a few rows at a time.

    >>> from qiskit_qgvl import noise
    >>> repetition = Group.from_labels(("IZZ", "ZZI"), ("XXX",), ("IIZ",))
    >>> table = SyndromeTable.of(repetition, noise.bit_flip(1e-12).factors(3))
    >>> table.maximum_likelihood.tolist(), f"{table.failure:.6g}"
    ([0, 1, 0, 0], '3e-24')

    Attributes:
        probabilities: A row for each syndrome and a column for each class. Both numbers are powers
            of two, and the product of two errors has the XOR of their indices.
    """

    probabilities: Array

    @classmethod
    def of(cls, group: Group, channel: Channel) -> SyndromeTable:
        """Return the whole table of a code under any noise, which has ``2**(n + k)`` entries.

        Bit ``i`` of a row is set where ``group.stabilizers[i]`` reads -1. Bit ``j`` of a column is
        an X error on logical qubit ``j``, and bit ``k + j`` a Z error.

        Raises:
            TooLargeError: If the table would take too long, or does not fit in memory.
        """
        return cls(class_probabilities(group, channel).reshape(4**group.k, -1).T)

    def _chunks(self) -> Iterator[tuple[slice, Array]]:
        """Yield a few rows at a time, after the slice that says which they are."""
        step = max(1, _CHUNK // self.probabilities.shape[1])
        for low in range(0, len(self.probabilities), step):
            rows = slice(low, low + step)
            yield rows, self.probabilities[rows]

    def _most_probable(self, weights: Array | None) -> Array:
        syndromes, classes = self.probabilities.shape
        corrections = np.empty(syndromes, np.min_scalar_type(classes - 1))
        for rows, part in self._chunks():
            if weights is not None:
                # NumPy reduces a short axis much faster when it is the first.
                by_class = weights[rows].T.copy()
                part = np.where(by_class == by_class.min(axis=0), part.T, -1).T
            corrections[rows] = part.argmax(axis=1)
        return corrections

    @functools.cached_property
    def maximum_likelihood(self) -> Array:
        """The corrections that undo each syndrome's most probable class. No Paulis do better."""
        return self._most_probable(None)

    def minimum_weight(self, weights: Array) -> Array:
        """Return the corrections that undo the most probable of the classes of least weight.

        Args:
            weights: For each entry of the table, the least weight of an error that falls in it.
        """
        return self._most_probable(weights)

    def residual(self, corrections: Array, kept: Array | None = None) -> Array:
        """Return the probability that a run is kept and left with each logical class.

        Args:
            corrections: The class to undo for each syndrome.
            kept: The fraction of each syndrome's runs that is kept: by default all.
        """
        count = self.probabilities.shape[1]
        classes, residual = np.arange(count), np.zeros(count)
        for rows, part in self._chunks():
            chosen = corrections[rows]
            if kept is not None:
                part = part * kept[rows, None]
            if count**2 <= len(part):
                # A matrix product sums the rows that have one correction faster than counting does.
                part, chosen = (chosen == classes[:, None]) @ part, classes
            residual += np.bincount((chosen[:, None] ^ classes).ravel(), part.ravel(), count)
        return residual

    def tally(self, corrections: Array | None = None, kept: Array | None = None) -> Tally:
        """Return the tally of a ``residual``, by default with maximum-likelihood corrections."""
        if corrections is None:
            corrections = self.maximum_likelihood
        return Tally.of_class(self.residual(corrections, kept))

    @property
    def failure(self) -> float:
        """The probability that the maximum-likelihood correction is wrong."""
        return self.tally().wrong

    @functools.cached_property
    def by_syndrome(self) -> tuple[Array, Array]:
        """Each syndrome's probability, and the error rate of its maximum-likelihood correction.

        A syndrome that never occurs has the error rate 0.
        """
        require_memory(_RANKING_BYTES * len(self.probabilities), "ranking the syndromes")
        totals, errors = np.empty((2, len(self.probabilities)))
        ones = np.ones(self.probabilities.shape[1])
        for rows, part in self._chunks():
            wrong = part.copy()
            np.put_along_axis(wrong, self.maximum_likelihood[rows, None], 0, axis=1)
            totals[rows], errors[rows] = part @ ones, wrong @ ones
        return totals, np.divide(errors, totals, out=errors, where=totals > 0)

    def ranking(self) -> Array:
        """Return the syndromes that can occur, from the lowest error rate to the highest."""
        totals, errors = self.by_syndrome
        return np.argsort(np.where(totals > 0, errors, np.inf))[: np.count_nonzero(totals)]

    def post_selection(self, acceptance: float) -> Array:
        """Return the fraction of each syndrome's runs to keep, for the least error among those.

        At most one syndrome is kept in part. If the syndromes with the lowest error rate have more
        than ``acceptance`` of the runs, they are all kept, since discarding them gains nothing.
        """
        totals, errors = self.by_syndrome
        possible = totals > 0
        best = possible & (errors <= errors[possible].min() * (1 + TIE))
        if totals[best].sum() >= acceptance:
            return best.astype(float)
        return keep_in_order(totals, self.ranking(), acceptance)

    def trivial_syndrome(self) -> Tally:
        """Return the tally of keeping the trivial syndrome alone, with its best correction."""
        return Tally.of_class(self.probabilities[0], int(self.probabilities[0].argmax()))

    def collisions(self) -> Tally:
        """Return the tally of two independent errors with one syndrome: right if of one class."""
        same = different = 0.0
        for _, part in self._chunks():
            same += float(np.vdot(part, part))
            different += 2 * float(np.vdot(part[:, 1:], part.cumsum(axis=1)[:, :-1]))
        return Tally(same, different)


class MarginalTables:
    """The syndrome tables of a decoder that looks at only some of a code's operators.

    Under Pauli noise such a table is summed directly, so the code may have any size. Under other
    noise it is summed from the whole table, which is built once.

    Attributes:
        components: The noise as Pauli errors, or None if it is not a Pauli noise.
    """

    def __init__(self, group: Group, channel: Channel) -> None:
        self._group, self._channel = group, channel
        self.components = pauli_components(channel, group.n)

    @functools.cached_property
    def _whole(self) -> Array:
        return class_probabilities(self._group, self._channel)

    def table(self, stabilizers: Sequence[Pauli], logicals: Sequence[Pauli]) -> SyndromeTable:
        """Return the table with a bit of the row for each stabilizer, and of the column likewise.

        The operators may be any products of the code's stabilizers and logical operators.
        """
        n, checks = self._group.n, [*logicals, *stabilizers]
        if self.components is None:
            span = Span(check.vector(n) for check in self._group.checks)
            masks = [span.reduce(check.vector(n))[1] for check in checks]
            flat = np.bincount(all_sums(transposed(masks, len(span.basis))), self._whole)
            return SyndromeTable(flat.reshape(-1, 1 << len(logicals)))
        flips = transposed([check.dual(n) for check in checks], 2 * n)
        places = {error: combined(flips, error) for error in errors_in(self.components)}
        bits, classes = list(range(len(stabilizers))), [1 << i for i in range(len(logicals))]
        layout = TableLayout(n, bits, classes, [], self.components, places)
        return SyndromeTable(layout.probabilities())


def independent_tables(
    group: Group,
    components: Sequence[MixtureComponent],
    report: Callback | None = None,
    *,
    joint: bool = False,
) -> Iterator[SyndromeTable]:
    """Yield, one at a time, the tables of which a code's table under a Pauli noise is the product.

    Their figures combine by ``Tally.of_all``. With ``joint``, only one of them has more than one
    logical class, so that it alone decides on post-selection.
    """
    for layout in adapted_layouts(group, components, joint=joint)[1]:
        yield SyndromeTable(layout.probabilities(report))


def decoder_failures(
    group: Group, components: Sequence[MixtureComponent], report: Callback | None = None
) -> tuple[float, float]:
    """Return how often the minimum-weight and the maximum-likelihood decoder fail.

    The first looks only at errors that the Pauli noise can make, and counts independent ones
    separately. It is followed by the one logical Pauli that helps it most.
    """
    minimum_weight, maximum_likelihood = [], []
    for layout in deciding(adapted_layouts(group, components)[1]):
        weights = layout.least_weights(report)
        table = SyndromeTable(layout.probabilities(report))
        residual = table.residual(table.minimum_weight(weights))
        minimum_weight.append(Tally.of_class(residual, int(residual.argmax())))
        maximum_likelihood.append(table.tally())
        del weights, table  # The next table needs their memory.
    return Tally.of_all(minimum_weight).error, Tally.of_all(maximum_likelihood).error
