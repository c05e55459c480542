"""Which bits of a large code's syndrome a decoder reads, and for which logical errors.

A table on ``b`` bits takes about ``2**b`` gates, so a decoder is split into tables that each read
few. ``best_parts`` splits it without loss, where the noise makes parts of the syndrome independent.
``smaller_levels`` trades fidelity for gates: each logical error gets a table that grows by one bit
at a time, always the one that leaves the least conditional entropy of that error. The failures of
the tables add up to a bound.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import entr

from qiskit_qgvl.core.linalg import Array
from qiskit_qgvl.stabilizer.convolution import ReadBits, independent_layouts
from qiskit_qgvl.stabilizer.gf2 import Span, combined, transposed
from qiskit_qgvl.stabilizer.group import Group
from qiskit_qgvl.stabilizer.pauli_noise import errors_in
from qiskit_qgvl.stabilizer.syndromes import MarginalTables
from qiskit_qgvl.support.search import pareto_front

MAX_READ_BITS = 14
"""The most bits for one correction. It then takes up to 16,384 CX or branches, and some seconds."""

_CHECKED_BITS = 26  # Of syndrome and logical class together: checking takes a minute and 1 GiB.


class TableShape(NamedTuple):
    """One table of a decoder.

    Attributes:
        bits: The stabilizers that it reads.
        errors: The logical errors that it corrects: below ``k`` an X, and from there on a Z.
    """

    bits: tuple[int, ...]
    errors: tuple[int, ...]

    def table(self, group: Group, patterns: MarginalTables) -> Array:
        """Return the probability of each value of the bits (row) and set of errors (column)."""
        logicals = [*group.logical_z, *group.logical_x]
        checks = [group.stabilizers[bit] for bit in self.bits]
        return patterns.table(checks, [logicals[error] for error in self.errors]).probabilities


class Level(NamedTuple):
    """A decoder that reads only some bits, and a bound on its entanglement infidelity."""

    parts: list[TableShape]
    failure: float

    @property
    def entries(self) -> int:
        """The size of its tables, which is about their number of CX, or of branches."""
        return sum(1 << len(part.bits) for part in self.parts)


def fits(parts: Sequence[TableShape], k: int) -> bool:
    """Return whether some tables can be a circuit, and that circuit be checked."""
    read = {bit for part in parts for bit in part.bits}
    widest = max((len(part.bits) for part in parts), default=0)
    return widest <= MAX_READ_BITS and len(read) + 2 * k <= _CHECKED_BITS


def best_parts(group: Group, patterns: MarginalTables) -> list[TableShape]:
    """Return independent tables that correct as well as any Pauli for each syndrome does.

    Bits that the noise cannot set independently of earlier ones are left out, as are logical errors
    that it cannot make. For a noise that is not a Pauli noise there is one table of everything.
    """
    count, errors = len(group.stabilizers), range(2 * len(group.logical_x))
    if (components := patterns.components) is None:
        return [TableShape(tuple(range(count)), tuple(errors))]
    flips, span = group.class_flips(), Span()
    classes = {combined(flips, e) for e in errors_in(components)}
    # Under this noise, the other bits are sums of these.
    columns = transposed(sorted(classes), count + len(errors))
    free = [bit for bit in range(count) if span.add(columns[bit])]
    made = [error for error in errors if columns[count + error]]
    readings: list[ReadBits] = [(range(bit, bit + 1), []) for bit in free]
    readings += [(range(0), [1 << error]) for error in made]
    return [
        TableShape(
            tuple(table.bits), tuple(made[i - len(free)] for i in table.readings if i >= len(free))
        )
        for table in independent_layouts(group, components, readings)
        if table.logicals
    ]


def failure_of(table: Array) -> float:
    """Return the probability that the maximum-likelihood correction for the bits read is wrong."""
    return float(np.sort(table, axis=1)[:, :-1].sum())


def _growing(
    whole: TableShape, error: int, group: Group, patterns: MarginalTables
) -> Iterator[Level]:
    """Yield ever better tables for one logical error, each with the bit that says most about it."""

    def entropy(part: TableShape) -> float:
        table = part.table(group, patterns)
        return float(f"{entr(table).sum() - entr(table.sum(axis=1)).sum():.9e}")

    part = best = TableShape((), (error,))
    least = np.inf
    while True:
        if (failure := failure_of(part.table(group, patterns))) < least * (1 - 1e-9):
            best, least = part, failure
        yield Level([best], least)
        if others := [bit for bit in whole.bits if bit not in part.bits]:
            part = min((TableShape((*part.bits, bit), (error,)) for bit in others), key=entropy)


def smaller_levels(
    group: Group, patterns: MarginalTables, parts: Sequence[TableShape]
) -> list[Level]:
    """Return ever larger and better decoders that treat each logical error alone.

    In each, every table may read one more bit than in the one before. They end where the tables
    would be too large to build or to check.
    """
    chains = [_growing(part, error, group, patterns) for part in parts for error in part.errors]
    found: list[Level] = []
    for _ in range(MAX_READ_BITS + 1):
        each = list(map(next, chains))
        level = Level([one.parts[0] for one in each], sum(one.failure for one in each))
        if not fits(level.parts, len(group.logical_x)):
            break
        found.append(level)
    return pareto_front(found, cost=lambda level: level.entries, loss=lambda level: level.failure)
