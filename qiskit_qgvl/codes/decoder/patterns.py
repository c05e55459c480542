"""How often a noise flips each subset of a few stabilizers and logical operators."""

import functools
from collections.abc import Sequence

import numpy as np

from qiskit_qgvl.codes.decoder.classes import class_weights
from qiskit_qgvl.codes.decoder.sources import pauli_cases
from qiskit_qgvl.codes.decoder.sums import ErrorTable
from qiskit_qgvl.core.channels import Channel
from qiskit_qgvl.core.linalg import Array
from qiskit_qgvl.stabilizer.gf2 import Span, all_sums, combined, transposed
from qiskit_qgvl.stabilizer.group import Group
from qiskit_qgvl.stabilizer.paulis import Pauli


class ErrorPatterns:
    """The errors of a noise on a code, as some of the code's operators see them.

    Attributes:
        cases: The noise as Pauli errors. Otherwise None, and the patterns are those of its twirl
            over the logical qubits, which is all that matters to Pauli corrections.
    """

    def __init__(self, group: Group, channel: Channel) -> None:
        self._group, self._channel = group, channel
        self.cases = pauli_cases(channel, group.n)

    @functools.cached_property
    def _weights(self) -> Array:
        return class_weights(self._group, self._channel)

    def table(self, stabilizers: Sequence[Pauli], logicals: Sequence[Pauli]) -> Array:
        """Return the chance that just these stabilizers (row) and logicals (column) are flipped."""
        group, checks = self._group, [*logicals, *stabilizers]
        if self.cases is None:
            own = [*group.stabilizers, *group.logical_z, *group.logical_x]
            span = Span(pauli.vector(group.n) for pauli in own)
            masks = [span.reduce(check.vector(group.n))[1] for check in checks]
            flat = np.bincount(all_sums(transposed(masks, len(own))), self._weights)
            return flat.reshape(-1, 1 << len(logicals))
        flips = transposed([check.dual(group.n) for check in checks], 2 * group.n)
        errors = (e for case in self.cases for source in case.sources for e in source.errors)
        places = {error: combined(flips, error) for error in errors}
        rows, columns = list(range(len(stabilizers))), [1 << i for i in range(len(logicals))]
        return ErrorTable(group.n, rows, columns, [], self.cases, places).probabilities()
