"""Summing a Pauli noise into syndrome tables that are as small as the noise allows.

Syndromes and logical classes add by XOR, so the table of independent error mechanisms is a
convolution. The mechanisms are added one at a time::

    P_new[i] = sum over errors e of rate[e] * P_old[i ^ index(e)]

Every term is positive, so tiny probabilities keep their digits. With a minimum for the sum and a
sum for the product, the same passes give the least weight of an error in each entry.

Three things keep the work small. A table holds only the syndromes that the noise reaches.
Mechanisms whose syndromes are independent get separate tables, as the bit flips and the phase flips
of a CSS code do. And the generators are chosen so that each mechanism adds the next higher bits of
the index, so that a table grows as it goes and is full for the last few mechanisms only.
"""

import functools
import itertools
import operator
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from qiskit_qgvl.core.linalg import Array
from qiskit_qgvl.stabilizer.gf2 import Span, combined, dependencies, transposed
from qiskit_qgvl.stabilizer.group import Group
from qiskit_qgvl.stabilizer.pauli_noise import MixtureComponent, errors_in, mechanisms_in
from qiskit_qgvl.stabilizer.paulis import Pauli, product
from qiskit_qgvl.stabilizer.trellis import FEW_BITS, ROW, closing_order
from qiskit_qgvl.support.progress import Callback, Progress, reporter
from qiskit_qgvl.support.resources import TooLargeError, require_memory

MAX_TABLE_BITS = 28
"""The most bits of syndrome and logical class in one table, which then takes 4 GiB to build."""

_BYTES = 17  # For each entry: two copies of the table, and what is chosen from it.
_REPORTED = 2**22  # A pass over a smaller table takes under 0.05 s, and is not reported.
_FAR = 2**14  # The weight of a class that no error has. Twice as much would overflow.

ReadBits = tuple[range, Sequence[int]]
"""Bits of the syndrome that a decoder reads together, and the logical classes that it may add."""

_Combine = Callable[[list[int], Array, Array], None]
"""Given some errors' numbers and the table shifted by each, writes their mix to the third."""


def _weighted_sum(rates: Array, used: list[int], copies: Array, out: Array) -> None:
    np.dot(rates[used], copies, out=out)


def _least_sum(weights: Array, used: list[int], copies: Array, out: Array) -> None:
    copies += weights[used, None]
    copies.min(axis=0, out=out)


def _unreached(table: Array) -> int:
    """Return the entry of a table of probabilities or of weights that no error falls in."""
    return 0 if table.dtype.kind == "f" else _FAR


def _convolve(table: Array, spare: Array, size: int, shifts: Sequence[int], mix: _Combine) -> int:
    """Write into ``spare`` a mix of the shifted copies of ``table[:size]``, and return its size.

    The table is cut into rows that fit in the cache. The high bits of a shift then choose a row,
    and its low bits permute that row.
    """
    grown = max(size, 1 << max(shifts).bit_length())
    width = min(grown, ROW)
    table[size:width] = _unreached(table)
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
            out[:] = _unreached(table)
    return grown


@dataclass(frozen=True)
class TableLayout:
    """Some error mechanisms, and the coordinates of a table that holds all that they can do.

    A table has a row for each value of the ``bits``, and a column for each sum of ``logicals``.
    The layout itself is small, so a table can be refused before anything is allocated.

    Attributes:
        n: The code's number of qubits.
        bits: The bits of the syndrome, those of each reading in turn.
        logicals: Independent logical classes.
        readings: Which of the readings that ``independent_layouts`` was given are in this table.
        components: The mechanisms.
        places: Each error's index in the flattened table.
    """

    n: int
    bits: list[int]
    logicals: list[int]
    readings: list[int]
    components: list[MixtureComponent]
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
        running_total = 8 if len(self.components) > 1 else 0
        require_memory((_BYTES + running_total) * self.size, what)

    def _passes(
        self, steps: Iterable[tuple[Sequence[int], _Combine]], start: Array, report: Callback | None
    ) -> Array:
        """Return the table that has ``start`` in its first entry, after a pass for each step."""
        table, spare = np.empty(self.size, start.dtype), np.empty(self.size, start.dtype)
        table[0], size = start, 1
        placed = [([self.places[error] for error in errors], mix) for errors, mix in steps]
        placed.sort(key=lambda step: max(step[0]))
        for done, (shifts, mix) in enumerate(placed, 1):
            size = _convolve(table, spare, size, shifts, mix)
            table, spare = spare, table
            if size >= _REPORTED:
                reporter(report)(Progress("summing over errors", done, len(placed)))
        table[size:] = _unreached(table)
        return table.reshape(-1, 1 << len(self.logicals))

    def probabilities(self, report: Callback | None = None) -> Array:
        """Return the probability of each entry."""
        self.require_room()

        def summed(component: MixtureComponent) -> Array:
            steps = [
                (errors, functools.partial(_weighted_sum, np.array(rates)))
                for errors, rates in component.mechanisms
            ]
            return self._passes(steps, np.array(component.probability, float), report)

        return functools.reduce(operator.iadd, map(summed, self.components))

    def least_weights(self, report: Callback | None = None) -> Array:
        """Return for each entry the least sum of weights of errors from different mechanisms."""
        self.require_room()
        steps = []
        for errors in dict.fromkeys(m.errors for m in mechanisms_in(self.components)):
            options = sorted({0, *errors})
            weights = np.array([Pauli.from_vector(e, self.n).weight for e in options], np.int16)
            steps.append((options, functools.partial(_least_sum, weights)))
        return self._passes(steps, np.array(0, np.int16), report)


def deciding(layouts: Iterable[TableLayout]) -> list[TableLayout]:
    """Return the layouts in which a decoder can err, or refuse at once if one does not fit."""
    found = [layout for layout in layouts if layout.logicals]
    for layout in found:
        layout.require_room()
    return found


def _independent_sets(spaces: Sequence[Sequence[int]]) -> list[list[int]]:
    """Split spaces, each given by vectors, into the most sets whose spans are independent."""
    owners = [1 << index for index, space in enumerate(spaces) for _ in space]
    sets = [1 << index for index in range(len(spaces))]
    for relation in dependencies(itertools.chain(*spaces)):
        members = sum({owner for i, owner in enumerate(owners) if relation >> i & 1})
        sets = [s for s in sets if not s & members] + [sum(s for s in sets if s & members)]
    return [[i for i in range(len(spaces)) if s >> i & 1] for s in sorted(sets)]


def independent_layouts(
    group: Group, components: Sequence[MixtureComponent], readings: Sequence[ReadBits]
) -> list[TableLayout]:
    """Return independent tables that hold all that a noise does to a decoder with these readings.

    Their logical classes are independent too, so the decoder is right if it is right in each.
    A mixture of several components correlates everything, and gets one table.
    """
    count, flips = len(group.stabilizers), group.class_flips()
    seen = sum(1 << bit for bits, _ in readings for bit in bits) | -1 << count
    mechanisms = mechanisms_in(components)
    classes = {error: combined(flips, error) & seen for error in errors_in(components)}
    spaces = [
        [*(1 << bit for bit in bits), *(logical << count for logical in logicals)]
        for bits, logicals in readings
    ]
    for mechanism in mechanisms:
        syndromes = [classes[error] % 2**count for error in mechanism.errors]
        logicals = [classes[error] >> count << count for error in mechanism.errors]
        spaces.append(Span(syndromes + logicals).basis)
    is_product = len(components) == 1
    sets = _independent_sets(spaces) if is_product else [list(range(len(spaces)))]
    layouts = []
    for members in sets:
        read = [member for member in members if member < len(readings)]
        acting = tuple(mechanisms[member - len(readings)] for member in members[len(read) :])
        part = [MixtureComponent(1.0, acting)] if is_product else list(components)
        bits = [bit for member in read for bit in readings[member][0]]
        logicals = Span(c >> count for member in members for c in spaces[member]).basis
        span = Span([*(c << count for c in logicals), *(1 << bit for bit in bits)])
        places = {error: span.reduce(classes[error])[1] for error in errors_in(part)}
        if bits or logicals:
            layouts.append(TableLayout(group.n, bits, logicals, read, part, places))
    return layouts


def _dual_group(group: Group, classes: Sequence[int]) -> Group:
    """Return the same code with one generator for each of some errors of independent syndromes.

    The error of class ``classes[i]`` flips generator ``i``, and no other generator or logical.
    """
    count = len(group.stabilizers)
    span = Span(c % 2**count for c in classes)
    duals = transposed([span.reduce(1 << bit)[1] for bit in range(count)], count)
    generators = [product(group.stabilizers, dual) for dual in duals]
    clashes = transposed([c >> count for c in classes], 2 * group.k)
    logicals = [
        logical.times(product(generators, clash))
        for logical, clash in zip(group.checks[count:], clashes, strict=True)
    ]
    return Group(group.n, generators, logicals[group.k :], logicals[: group.k])


def adapted_layouts(
    group: Group, components: Sequence[MixtureComponent], *, joint: bool = False
) -> tuple[Group, list[TableLayout]]:
    """Return the same code with operators that suit a noise, and its independent tables in those.

    Each table reads consecutive bits of the syndrome. Given those, its logical class is independent
    of all other bits. With ``joint``, the bits that say anything about a logical class are all in
    one table, as post-selection needs.
    """
    n, count, flips = group.n, len(group.stabilizers), group.class_flips()
    distinct = dict.fromkeys(mechanism.errors for mechanism in mechanisms_in(components))
    spaces = [Span(combined(flips, error) for error in errors).basis for errors in distinct]
    syndromes = [[c % 2**count for c in space] for space in spaces]
    sets = _independent_sets(syndromes) if len(components) == 1 else [list(range(len(spaces)))]
    undetected = []
    for members in sets:
        classes = [c for member in members for c in spaces[member]]
        relations = dependencies(c % 2**count for c in classes)
        logicals = Span(combined(classes, relation) for relation in relations).basis
        # Sets that can make the same logical error are decoded together. With ``joint`` all
        # logical errors count as the same one.
        undetected.append([1] if joint and logicals else logicals)
    span = Span()
    chosen: list[int] = []
    readings: list[ReadBits] = []
    for united in _independent_sets(undetected):
        members = [member for index in united for member in sets[index]]
        reached = [syndromes[member] for member in members]
        if FEW_BITS < len(Span(itertools.chain(*reached)).basis) <= MAX_TABLE_BITS:
            members = [members[place] for place in reversed(closing_order(reached))]
        first = len(chosen)
        chosen += [c for member in members for c in spaces[member] if span.add(c % 2**count)]
        readings.append((range(first, len(chosen)), ()))
    # Z comes before X, so that a CSS code's table for either kind of error ignores the other.
    chosen += [c for c in (*flips[n:], *flips[:n]) if span.add(c % 2**count)]
    adapted = _dual_group(group, chosen)
    return adapted, independent_layouts(adapted, components, readings)
