"""Summing a Pauli noise over syndromes and logical classes, in tables as small as it allows.

The sources are added one at a time, and all sums are of positive numbers. A table holds only the
syndromes that the noise reaches, and sources whose syndromes are independent get separate tables.
``adapted`` picks generators in which a table is full for the last few sources only.
"""

import functools
import itertools
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from qiskit_qgvl.codes.decoder.sources import Case
from qiskit_qgvl.core.linalg import Array
from qiskit_qgvl.stabilizer.gf2 import Span, combined, dependencies, transposed
from qiskit_qgvl.stabilizer.group import Group
from qiskit_qgvl.stabilizer.paulis import Pauli, product
from qiskit_qgvl.stabilizer.trellis import FEW_BITS, ROW, class_flips, closing_order
from qiskit_qgvl.support.progress import Callback, Progress, reporter
from qiskit_qgvl.support.resources import TooLargeError, require_memory

MAX_TABLE_BITS = 28
"""The most bits of syndrome and logical class in one table, which then takes 4 GiB to build."""

_BYTES = 17  # For each entry: two copies of the table, and what is chosen from it.
_REPORTED = 2**22  # A pass over a smaller table takes under 0.05 s, and is not reported.
_FAR = 2**14  # The weight of a class that no error has. Twice as much would overflow.

ReadBits = tuple[range, Sequence[int]]
"""Bits of the syndrome that a decoder reads together, and the logical classes that it may add."""


def _independent(spaces: Sequence[Sequence[int]]) -> list[list[int]]:
    """Split spaces, each given by vectors, into the most sets whose spans are independent."""
    owners = [1 << index for index, space in enumerate(spaces) for _ in space]
    sets = [1 << index for index in range(len(spaces))]
    for relation in dependencies(itertools.chain(*spaces)):
        members = sum({owner for i, owner in enumerate(owners) if relation >> i & 1})
        sets = [s for s in sets if not s & members] + [sum(s for s in sets if s & members)]
    return [[i for i in range(len(spaces)) if s >> i & 1] for s in sorted(sets)]


def adapted(
    group: Group, cases: Sequence[Case], *, joint: bool = False
) -> tuple[Group, list[range]]:
    """Return the same code with operators that suit a noise, and the syndrome bits of each table.

    Each generator is flipped by one chosen error, which commutes with all other operators. Given
    its own bits, a table's logical class is independent of all other bits. With ``joint``, the
    bits that say anything about a logical class are all in one table.
    """
    n, count, flipped = group.n, len(group.stabilizers), class_flips(group)
    distinct = dict.fromkeys(source.errors for case in cases for source in case.sources)
    spaces = [Span(combined(flipped, error) for error in errors).basis for errors in distinct]
    syndromes = [[c % 2**count for c in space] for space in spaces]
    sets = _independent(syndromes) if len(cases) == 1 else [list(range(len(spaces)))]
    undetected = []
    for members in sets:
        classes = [c for member in members for c in spaces[member]]
        relations = dependencies(c % 2**count for c in classes)
        undetected.append(Span(combined(classes, relation) for relation in relations).basis)
    # Sets that can make the same logical error are decoded together.
    shared = [[1] * bool(space) for space in undetected] if joint else undetected
    span, tables = Span(), []
    chosen: list[int] = []
    for united in _independent(shared):
        members = [member for index in united for member in sets[index]]
        own = [syndromes[member] for member in members]
        if FEW_BITS < len(Span(itertools.chain(*own)).basis) <= MAX_TABLE_BITS:
            members = [members[place] for place in reversed(closing_order(own))]
        first = len(chosen)
        chosen += [c for member in members for c in spaces[member] if span.add(c % 2**count)]
        tables.append(range(first, len(chosen)))
    # Z comes before X, so that a CSS code's table for either kind of error ignores the other.
    chosen += [c for c in (*flipped[n:], *flipped[:n]) if span.add(c % 2**count)]
    duals = transposed([span.reduce(1 << bit)[1] for bit in range(count)], count)
    generators = [product(group.stabilizers, dual) for dual in duals]
    clashes = transposed([c >> count for c in chosen], 2 * (n - count))
    logicals: list[Pauli] = [
        logical.times(product(generators, clash))
        for logical, clash in zip([*group.logical_z, *group.logical_x], clashes, strict=True)
    ]
    return Group(n, generators, logicals[n - count :], logicals[: n - count]), tables


def _added(
    table: Array, spare: Array, size: int, shifts: Sequence[int], mix: Callable[..., object]
) -> int:
    """Write into ``spare`` a mix of the shifted copies of ``table[:size]``, and return its size."""
    grown = max(size, 1 << max(shifts).bit_length())
    width, empty = min(grown, ROW), 0 if table.dtype.kind == "f" else _FAR
    table[size:width] = empty
    rows = table[: max(size, width)].reshape(-1, width)
    moves = [(shift // width, np.arange(width) ^ shift % width) for shift in shifts]
    copies = np.empty((len(shifts), width), table.dtype)
    for index, out in enumerate(spare[:grown].reshape(-1, width)):
        used = [term for term, (high, _) in enumerate(moves) if index ^ high < len(rows)]
        for copy, term in zip(copies, used, strict=False):
            high, order = moves[term]
            if order[0]:
                rows[index ^ high].take(order, out=copy, mode="clip")
            else:
                copy[:] = rows[index ^ high]
        if used:
            mix(used, copies[: len(used)], out)
        else:
            out[:] = empty
    return grown


def _weighted(rates: Array, used: list[int], copies: Array, out: Array) -> None:
    np.dot(rates[used], copies, out=out)


def _least(weights: Array, used: list[int], copies: Array, out: Array) -> None:
    copies += weights[used, None]
    copies.min(axis=0, out=out)


@dataclass(frozen=True)
class ErrorTable:
    """Some sources of a noise, and the coordinates of a table that holds all that they can do.

    A table has a row for each value of the ``bits``, and a column for each sum of ``logicals``.

    Attributes:
        n: The code's number of qubits.
        bits: The bits of the syndrome, those of each reading in turn.
        logicals: Independent logical classes.
        readings: Which of the readings that ``separated`` was given are in this table.
        cases: The sources.
        places: Each error's index in the flattened table.
    """

    n: int
    bits: list[int]
    logicals: list[int]
    readings: list[int]
    cases: list[Case]
    places: dict[int, int]

    @property
    def size(self) -> int:
        """The number of entries."""
        return 1 << len(self.bits) + len(self.logicals)

    def require_room(self) -> None:
        """Refuse a table that is past the limit, or does not fit in memory."""
        bits = len(self.bits) + len(self.logicals)
        what = f"the table of errors on {self.n} qubits"
        if bits > MAX_TABLE_BITS:
            raise TooLargeError(
                f"{what} has 2**{bits} entries ({len(self.bits)} bits of syndrome and "
                f"{len(self.logicals)} of logical class), and the limit is 2**{MAX_TABLE_BITS}. "
                "A CSS code needs far fewer under bit flips, phase flips, or both independently."
            )
        require_memory(_BYTES * self.size, what)

    def _passes(
        self,
        steps: Iterable[tuple[Sequence[int], Callable[..., object]]],
        start: Array,
        report: Callback | None,
    ) -> Array:
        """Return the table after steps that each mix its copies, shifted by some errors."""
        self.require_room()
        table, spare = np.empty(self.size, start.dtype), np.empty(self.size, start.dtype)
        table[0], size = start, 1
        placed = [([self.places[error] for error in errors], mix) for errors, mix in steps]
        placed.sort(key=lambda step: max(step[0]))
        for done, (shifts, mix) in enumerate(placed, 1):
            size, table, spare = _added(table, spare, size, shifts, mix), spare, table
            if size >= _REPORTED:
                reporter(report)(Progress("summing over errors", done, len(placed)))
        table[size:] = 0 if table.dtype.kind == "f" else _FAR
        return table.reshape(-1, 1 << len(self.logicals))

    def probabilities(self, report: Callback | None = None) -> Array:
        """Return the probability of each entry."""
        self.require_room()
        require_memory((_BYTES + 8 * (len(self.cases) > 1)) * self.size, "the table of errors")

        def of_case(case: Case) -> Array:
            steps = ((s.errors, functools.partial(_weighted, np.array(s.rates))) for s in case[1])
            return self._passes(steps, np.array(case.share, float), report)

        total = of_case(self.cases[0])
        for case in self.cases[1:]:
            total += of_case(case)
        return total

    def least_weights(self, report: Callback | None = None) -> Array:
        """Return for each entry the least sum of weights of errors from different sources."""
        steps = []
        for errors in dict.fromkeys(s.errors for case in self.cases for s in case.sources):
            moves = sorted({0, *errors})
            weights = np.array([Pauli.from_vector(e, self.n).weight for e in moves], np.int16)
            steps.append((moves, functools.partial(_least, weights)))
        return self._passes(steps, np.array(0, np.int16), report)


def separated(
    group: Group, cases: Sequence[Case], readings: Sequence[ReadBits]
) -> list[ErrorTable]:
    """Return independent tables that hold all that a noise does to a decoder with these readings.

    Their logical classes are independent too, so the decoder is right if it is right in each.
    """
    count, flipped = len(group.stabilizers), class_flips(group)
    seen = sum(1 << bit for bits, _ in readings for bit in bits) | -1 << count
    sources = [source for case in cases for source in case.sources]
    classes = {e: combined(flipped, e) & seen for source in sources for e in source.errors}
    spaces = [[*(1 << bit for bit in bits), *(c << count for c in own)] for bits, own in readings]
    for source in sources:
        own = [classes[error] for error in source.errors]
        spaces.append(
            Span([*(c % 2**count for c in own), *(c >> count << count for c in own)]).basis
        )
    tables = []
    for members in _independent(spaces) if len(cases) == 1 else [list(range(len(spaces)))]:
        read = [member for member in members if member < len(readings)]
        own_sources = tuple(sources[member - len(readings)] for member in members[len(read) :])
        bits = [bit for member in read for bit in readings[member][0]]
        logicals = Span(c >> count for member in members for c in spaces[member]).basis
        span = Span([*(c << count for c in logicals), *(1 << bit for bit in bits)])
        places = {e: span.reduce(classes[e])[1] for source in own_sources for e in source.errors}
        own_cases = [Case(1.0, own_sources)] if len(cases) == 1 else list(cases)
        if bits or logicals:
            tables.append(ErrorTable(group.n, bits, logicals, read, own_cases, places))
    return tables
