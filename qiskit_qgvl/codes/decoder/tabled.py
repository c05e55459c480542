"""Decoders of a stabilizer code under Pauli noise, and their exact errors, from ``sums``."""

import functools
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from qiskit_qgvl.codes.decoder.sources import Case
from qiskit_qgvl.codes.decoder.sums import ErrorTable, adapted, separated
from qiskit_qgvl.core.linalg import Array
from qiskit_qgvl.recovery.basis import SyndromeBasis
from qiskit_qgvl.recovery.paulis import Lookup, PauliTable
from qiskit_qgvl.stabilizer.gf2 import Span, all_sums
from qiskit_qgvl.stabilizer.group import Group
from qiskit_qgvl.support.progress import Callback
from qiskit_qgvl.support.resources import require_memory

_CHUNK = 2**16  # The entries that are looked at together, which then stay in the cache.
_TIE = 1e-9  # Error rates within this share are equal, so that rounding decides nothing.
_SORTING_BYTES = 48  # For each syndrome, to rank them by their error rates.


class Tally(NamedTuple):
    """The chances that a run is kept and right, and that it is kept and wrong."""

    right: float
    wrong: float

    @classmethod
    def of_all(cls, tallies: Iterable["Tally"]) -> "Tally":
        """Return the tally of independent parts, which must all be kept, and all be right."""
        return functools.reduce(
            lambda a, b: cls(a.right * b.right, a.wrong * (b.right + b.wrong) + a.right * b.wrong),
            tallies,
            cls(1.0, 0.0),
        )

    @classmethod
    def of_class(cls, chances: Array, right: int = 0) -> "Tally":
        """Return the tally of the chances of logical classes, of which one is right."""
        return cls(float(chances[right]), float(np.delete(chances, right).sum()))

    @property
    def kept(self) -> float:
        """The chance that a run is kept."""
        return min(1.0, self.right + self.wrong)

    @property
    def error(self) -> float:
        """The entanglement infidelity among the kept runs, or NaN if there are none."""
        return self.wrong / (self.right + self.wrong) if self.kept else np.nan


class Residual(NamedTuple):
    """The chance that a run is kept, and left with each sum of some logical classes."""

    logicals: list[int]
    chances: Array


def _chunks(table: Array) -> Iterator[slice]:
    step = max(1, _CHUNK // table.shape[1])
    return (slice(low, low + step) for low in range(0, len(table), step))


def _left(probabilities: Array, choices: Array, shares: Array | None = None) -> Array:
    """Return the chance of each logical class that is left after the chosen corrections."""
    count = probabilities.shape[1]
    chances = np.zeros(count)
    for rows in _chunks(probabilities):
        part = probabilities[rows] if shares is None else probabilities[rows] * shares[rows, None]
        if count <= len(part) // count:
            # Rows with one choice are summed by a matrix product, which is faster than counting.
            part = (choices[rows] == np.arange(count)[:, None]) @ part
            classes = np.arange(count)[:, None] ^ np.arange(count)
        else:
            classes = choices[rows, None] ^ np.arange(count)
        chances += np.bincount(classes.ravel(), part.ravel(), count)
    return chances


def _likeliest(probabilities: Array, weights: Array | None = None) -> Array:
    """Return each syndrome's likeliest class, among those of least weight if there are weights."""
    choices = np.empty(len(probabilities), np.min_scalar_type(probabilities.shape[1] - 1))
    for rows in _chunks(probabilities):
        part = probabilities[rows]
        if weights is not None:
            part = np.where(weights[rows].T.copy().min(axis=0) == weights[rows].T, part.T, -1).T
        choices[rows] = part.argmax(axis=1)
    return choices


def _with_best_syndromes(lookup: Lookup, probabilities: Array, acceptance: float) -> Lookup:
    """Keep the syndromes with the lowest error rates, and more than asked if that is free."""
    require_memory(_SORTING_BYTES * len(probabilities), "ranking the syndromes")
    totals, errors = np.empty((2, len(probabilities)))
    for rows in _chunks(probabilities):
        part, ones = probabilities[rows].copy(), np.ones(probabilities.shape[1])
        totals[rows] = part @ ones
        np.put_along_axis(part, lookup.choices[rows, None], 0, axis=1)
        errors[rows] = part @ ones
    np.divide(errors, totals, out=errors, where=totals > 0)
    errors[totals == 0] = np.inf
    kept = errors <= errors.min() * (1 + _TIE)
    if totals[kept].sum() >= acceptance:
        return lookup._replace(kept=kept if np.isfinite(errors[~kept]).any() else None)
    order = np.argsort(errors)[: np.count_nonzero(totals)]
    last = min(int(np.searchsorted(totals[order].cumsum(), acceptance)), len(order) - 1)
    kept[:] = False
    kept[order[: last + 1]] = True
    share = float((acceptance - totals[order[:last]].sum()) / totals[order[last]])
    return lookup._replace(kept=kept, partial=(int(order[last]), min(1.0, max(0.0, share))))


def _tables(
    group: Group, cases: Sequence[Case], *, joint: bool = False
) -> tuple[Group, list[ErrorTable]]:
    group, bits = adapted(group, cases, joint=joint)
    return group, separated(group, cases, [(own, ()) for own in bits])


def _deciding(tables: Iterable[ErrorTable]) -> list[ErrorTable]:
    """Return the tables in which a decoder can err, if there is room for each of them."""
    deciding = [table for table in tables if table.logicals]
    for table in deciding:
        table.require_room()
    return deciding


def _shares(lookup: Lookup) -> Array | None:
    return None if lookup.kept is None else lookup.shares(np.arange(len(lookup.kept)))


def likeliest_table(
    group: Group, cases: Sequence[Case], acceptance: float = 1.0, report: Callback | None = None
) -> tuple[SyndromeBasis, PauliTable, Tally]:
    """Return the recovery that corrects each syndrome's likeliest class, which is the best one.

    With an ``acceptance`` below 1, it gives up on the syndromes where that is least often right.
    """
    group, tables = _tables(group, cases, joint=acceptance < 1)
    lookups, tallies = [], []
    for table in _deciding(tables):
        probabilities = table.probabilities(report)
        first = table.bits[0] if table.bits else 0
        lookup = Lookup(first, tuple(table.logicals), _likeliest(probabilities))
        if acceptance < 1:
            lookup = _with_best_syndromes(lookup, probabilities, acceptance)
        lookups.append(lookup)
        tallies.append(Tally.of_class(_left(probabilities, lookup.choices, _shares(lookup))))
        del probabilities
    found = PauliTable(tuple(group.logical_x), tuple(group.logical_z), tuple(lookups))
    return SyndromeBasis(group.n, tuple(group.stabilizers)), found, Tally.of_all(tallies)


def _residual(probabilities: Array, logicals: list[int], lookups: Iterable[Lookup]) -> Residual:
    """Return what some lookups leave of a table, whose rows have their bits in turn."""
    span = Span(logicals)
    kind = np.min_scalar_type(probabilities.shape[1] - 1)
    choices, shares = np.zeros(1, kind), None
    for lookup in lookups:
        own = all_sums(span.reduce(logical)[1] for logical in lookup.logicals).astype(kind)
        if lookup.kept is not None:
            shares = _shares(lookup)
        choices = (own[lookup.choices][:, None] ^ choices).ravel()
    return Residual(logicals, _left(probabilities, choices, shares))


def group_in(frame: SyndromeBasis, table: PauliTable) -> Group:
    """Return the operators by which a table names syndromes and logical classes."""
    return Group(frame.n, [*frame.generators], [*table.logical_x], [*table.logical_z])


def residuals(
    frame: SyndromeBasis, table: PauliTable, cases: Sequence[Case], report: Callback | None = None
) -> list[Residual]:
    """Return the independent parts of the logical error that a table leaves under a noise."""
    tables = separated(
        group_in(frame, table), cases, [(lookup.bits, lookup.logicals) for lookup in table.lookups]
    )
    return [
        _residual(
            each.probabilities(report), each.logicals, [table.lookups[i] for i in each.readings]
        )
        for each in _deciding(tables)
    ]


def residual_of(table: PauliTable, weights: Array) -> Residual:
    """Return the same from the weight of every class, by logical class and then by syndrome."""
    count = 2 * len(table.logical_x)
    by_syndrome = weights.reshape(2**count, -1).T
    syndromes, index = np.arange(len(by_syndrome)), np.zeros(len(by_syndrome), int)
    for lookup in reversed(table.lookups):
        index = index * len(lookup.choices) + (syndromes >> lookup.first) % len(lookup.choices)
    read = np.zeros((index.max() + 1, 2**count))
    np.add.at(read, index, by_syndrome)
    return _residual(read, [1 << bit for bit in range(count)], table.lookups)


def decoder_errors(
    group: Group, cases: Sequence[Case], report: Callback | None = None
) -> tuple[float, float]:
    """Return the entanglement infidelity of the minimum-weight decoder, and of the likeliest.

    The first looks only at errors that the noise can make, and counts independent ones separately.
    A tie goes to the likelier class, and it gets the best logical Pauli after it.
    """
    lightest, likeliest = [], []
    for table in _deciding(_tables(group, cases)[1]):
        weights, probabilities = table.least_weights(report), table.probabilities(report)
        left = _left(probabilities, _likeliest(probabilities, weights))
        lightest.append(Tally.of_class(left, int(left.argmax())))
        likeliest.append(Tally.of_class(_left(probabilities, _likeliest(probabilities))))
        del weights, probabilities
    return Tally.of_all(lightest).error, Tally.of_all(likeliest).error


def trivial_syndrome(group: Group, cases: Sequence[Case]) -> Tally:
    """Return the tally of keeping the trivial syndrome alone, with its likeliest correction."""
    rows = (table.probabilities()[0].copy() for table in _tables(group, cases)[1])
    return Tally.of_all(Tally.of_class(row, int(row.argmax())) for row in rows)


def confusion(group: Group, cases: Sequence[Case], report: Callback | None = None) -> float:
    """Return the chance that two errors have the same syndrome and differ by a logical operator."""

    def pairs(probabilities: Array) -> Tally:
        same = different = 0.0
        for part in map(probabilities.__getitem__, _chunks(probabilities)):
            same += float(np.vdot(part, part))
            different += 2 * float(np.vdot(part[:, 1:], part.cumsum(axis=1)[:, :-1]))
        return Tally(same, different)

    tables = _tables(group, cases)[1]
    return Tally.of_all(pairs(table.probabilities(report)) for table in tables).wrong
