"""A recovery that answers each syndrome with a Pauli, stored in a few bits a syndrome.

Under Pauli noise the optimal recovery is of this kind: it measures every stabilizer, and undoes the
most probable logical class. The correction is a product of two parts. The *pure errors* of the
syndrome's bits bring the state back to the code space, and need no table. A logical Pauli follows,
which is looked up. Where the noise has independent parts, such as the bit flips and the phase flips
of a CSS code, each has a small lookup of its own.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from qiskit_qgvl.core.channels import Channel
from qiskit_qgvl.core.linalg import Array, dagger
from qiskit_qgvl.recovery.basis import SyndromeBasis
from qiskit_qgvl.stabilizer.convolution import adapted_layouts, deciding, independent_layouts
from qiskit_qgvl.stabilizer.gf2 import Span, all_sums
from qiskit_qgvl.stabilizer.group import Group
from qiskit_qgvl.stabilizer.pauli_noise import MixtureComponent
from qiskit_qgvl.stabilizer.paulis import Pauli
from qiskit_qgvl.stabilizer.syndromes import MarginalTables, SyndromeTable, Tally
from qiskit_qgvl.support.progress import Callback
from qiskit_qgvl.support.resources import require_memory


class Lookup(NamedTuple):
    """The logical operator to apply for each value of some consecutive bits of the syndrome.

    The fields are those of a stored model.

    Attributes:
        first: The lowest of those bits.
        logicals: Independent logical operators, each as a ``Pauli.vector`` on the logical qubits.
        choices: For each value of the bits, the mask of those to apply.
        kept: For each value, whether the run is kept. It is None if every run is.
        partial: A value of which only a fraction of the runs is kept, and that fraction.
    """

    first: int
    logicals: tuple[int, ...]
    choices: Array
    kept: Array | None = None
    partial: tuple[int, float] = (0, 1.0)

    @property
    def bits(self) -> range:
        """The bits of the syndrome that it reads."""
        return range(self.first, self.first + len(self.choices).bit_length() - 1)

    def keeping(self, fractions: Array) -> Lookup:
        """Return the lookup that keeps these fractions of the runs, all but one of them 0 or 1."""
        value = int((fractions * (1 - fractions)).argmax())
        return self._replace(kept=fractions > 0, partial=(value, float(fractions[value])))

    def fractions(self, values: Array) -> Array:
        """Return the fraction of runs that is kept at each of some values."""
        if self.kept is None:
            return np.ones(len(values))
        return self.kept[values] * np.where(values == self.partial[0], self.partial[1], 1.0)


class Residual(NamedTuple):
    """One independent part of the logical error that a recovery leaves.

    Attributes:
        logicals: Independent logical classes.
        probabilities: The probability that a run is kept and left with each sum of them.
    """

    logicals: list[int]
    probabilities: Array


def _residual(table: SyndromeTable, logicals: list[int], lookups: Iterable[Lookup]) -> Residual:
    """Return what some lookups leave of a table, whose rows have their bits in turn."""
    span, kind = Span(logicals), np.min_scalar_type(2 ** len(logicals) - 1)
    corrections, kept = np.zeros(1, kind), None
    for lookup in lookups:
        columns = all_sums(span.reduce(logical)[1] for logical in lookup.logicals).astype(kind)
        corrections = (columns[lookup.choices][:, None] ^ corrections).ravel()
        if lookup.kept is not None:  # A lookup that post-selects is the only one.
            kept = lookup.fractions(np.arange(len(lookup.kept)))
    return Residual(logicals, table.residual(corrections, kept))


def codewords_by_syndrome(group: Group) -> tuple[SyndromeBasis, Array, Array]:
    """Return the syndrome basis of all the stabilizers, and each syndrome's states and codewords.

    The states are indices into that basis, of shape ``(syndromes, d)``. The codewords, of shape
    ``(syndromes, d, d)``, are written on those states, after the pure errors of the syndrome.
    """
    basis, moved = SyndromeBasis(group.n, tuple(group.stabilizers)), group.codewords()
    # All the errors can be applied at once, since their images lie in different blocks.
    for error in group.pure_errors():
        moved = moved + Pauli.from_vector(error, group.n)._replace(phase=0).apply(moved)
    states = np.argsort(basis.syndromes(), kind="stable").reshape(-1, basis.size)
    return basis, states, basis.enter(moved)[states]


@dataclass(frozen=True, eq=False)
class PauliTable:
    """Measure every stabilizer, undo the pure errors, and apply what each lookup says.

    Attributes:
        group: The generators and logical operators by which it names syndromes and classes. They
            need not be those that the code was given with.
        lookups: They read separate bits. A bit that none reads says nothing about the logical
            qubits under the noise that the table was made for.
    """

    group: Group
    lookups: tuple[Lookup, ...]

    def written_out(self) -> tuple[Array, Array]:
        """Return the states and the Kraus operator of every syndrome, as ``Entries`` has them."""
        n, k = self.group.n, self.group.k
        what = f"writing out a table of {n} qubits as matrices"
        require_memory(96 * 2.0 ** (n + k), what, "Use the model's corrections")
        _, states, codewords = codewords_by_syndrome(self.group)
        syndromes, kraus = np.arange(len(states)), dagger(codewords)
        classes = np.zeros_like(syndromes)
        for lookup in self.lookups:
            values = (syndromes >> lookup.first) % len(lookup.choices)
            classes ^= all_sums(lookup.logicals)[lookup.choices[values]]
            kraus = kraus * np.sqrt(lookup.fractions(values))[:, None, None]
        for vector in np.unique(classes).tolist():
            logical = Pauli.from_vector(vector, k)._replace(phase=0).apply(np.eye(2**k))
            kraus[classes == vector] = logical @ kraus[classes == vector]
        return states, kraus[:, None]

    def residuals(self, channel: Channel, report: Callback | None = None) -> list[Residual]:
        """Return the independent parts of the logical error that it leaves under any noise.

        Under a noise that is not a Pauli noise, that is the Pauli twirl of the logical channel.
        """
        group, marginals = self.group, MarginalTables(self.group, channel)
        if marginals.components is None:
            read = [group.stabilizers[bit] for lookup in self.lookups for bit in lookup.bits]
            table = marginals.table(read, group.logical_z + group.logical_x)
            return [_residual(table, [1 << bit for bit in range(2 * group.k)], self.lookups)]
        readings = [(lookup.bits, lookup.logicals) for lookup in self.lookups]
        return [
            _residual(
                SyndromeTable(layout.probabilities(report)),
                layout.logicals,
                [self.lookups[index] for index in layout.readings],
            )
            for layout in deciding(independent_layouts(group, marginals.components, readings))
        ]


def maximum_likelihood_table(
    group: Group,
    components: Sequence[MixtureComponent],
    acceptance: float = 1.0,
    report: Callback | None = None,
) -> tuple[PauliTable, Tally]:
    """Return the optimal recovery of a stabilizer code under a Pauli noise, and how it fares.

    With an ``acceptance`` below 1, it discards the syndromes whose correction is most often wrong.
    It keeps more runs than asked where discarding them would gain nothing.

    Raises:
        TooLargeError: If a syndrome table is past the limit, or does not fit in memory.
    """
    post_selects = acceptance < 1
    group, layouts = adapted_layouts(group, components, joint=post_selects)
    lookups, tallies = [], []
    for layout in deciding(layouts):
        table, kept = SyndromeTable(layout.probabilities(report)), None
        first = min(layout.bits, default=0)
        lookup = Lookup(first, tuple(layout.logicals), table.maximum_likelihood)
        if post_selects:
            kept = table.post_selection(acceptance)
            if table.by_syndrome[0][kept < 1].any():
                lookup = lookup.keeping(kept)
        lookups.append(lookup)
        tallies.append(table.tally(kept=kept))
        del table  # The next table needs its memory.
    return PauliTable(group, tuple(lookups)), Tally.of_all(tallies)
