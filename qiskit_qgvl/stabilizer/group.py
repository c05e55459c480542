"""Stabilizer groups: checking generators, picking logical operators, and building codewords."""

from __future__ import annotations

import itertools
from typing import NamedTuple

import numpy as np

from qiskit_qgvl.core.linalg import Array
from qiskit_qgvl.stabilizer.gf2 import Span, all_sums, dependencies, solve, transposed
from qiskit_qgvl.stabilizer.paulis import Pauli, reduced
from qiskit_qgvl.stabilizer.states import logical_basis

Labels = tuple[str, ...]

EXACT = 1e-11
"""How far amplitudes may be from a stabilizer code's and still count as that code."""

_ENUMERATED = 18
"""Up to 2 to this power products of Z are listed to find the lightest: a twentieth of a second."""


class Group(NamedTuple):
    """Independent generators on ``n`` qubits, and a pair of operators for each logical qubit."""

    n: int
    stabilizers: list[Pauli]
    logical_x: list[Pauli]
    logical_z: list[Pauli]

    @classmethod
    def from_labels(cls, stabilizers: Labels, logical_x: Labels, logical_z: Labels) -> Group:
        """Read labels that are known to be valid."""
        parts = (stabilizers, logical_x, logical_z)
        n = len(logical_x[0].lstrip("-"))
        return cls(n, *([Pauli.from_label(label) for label in part] for part in parts))

    def labels(self) -> tuple[Labels, Labels, Labels]:
        """Return the stabilizers, the logical X and the logical Z as labels."""
        s, x, z = (tuple(pauli.label(self.n) for pauli in part) for part in self[1:])
        return s, x, z

    def canonical(self) -> Group:
        """Return the operators in a form that depends on the codewords alone."""

        def key(pauli: Pauli) -> int:
            return pauli.vector(self.n)

        rows = reduced(self.stabilizers, key)

        def least(pauli: Pauli) -> Pauli:
            for row in rows:
                pauli = min(pauli, pauli.times(row), key=key)
            return pauli

        return Group(self.n, rows, [*map(least, self.logical_x)], [*map(least, self.logical_z)])

    def codewords(self) -> Array:
        """Return the logical basis. The first amplitude of the first codeword is positive."""
        return logical_basis(*self)

    def describes(self, codewords: Array) -> bool:
        """Return whether ``codewords`` is this logical basis, up to one overall phase."""
        if codewords.shape != (2**self.n, 2 ** len(self.logical_x)):
            return False
        exact = self.codewords()
        phase = np.vdot(exact[:, 0], codewords[:, 0])
        return bool(abs(codewords - phase * exact).max() < EXACT)


def diagonal_logicals(stabilizers: list[Pauli], n: int) -> list[Pauli]:
    """Return the lightest products of Z that serve as logical Z. There always are enough.

    Of too many to list, they are the lightest in a basis that depends on the code alone.
    """
    masks = dependencies(transposed([pauli.x for pauli in stabilizers], n))
    if len(masks) <= _ENUMERATED and n < 63:
        sums = np.sort(all_sums(masks))
        lightest = sums[np.argsort(np.bitwise_count(sums), kind="stable")].tolist()
    else:
        lightest = sorted(masks, key=int.bit_count)
    span = Span(pauli.vector(n) for pauli in stabilizers)
    found = (Pauli(0, z, 0) for z in lightest if span.add(z << n))
    return list(itertools.islice(found, n - len(stabilizers)))


def conjugate_logicals(stabilizers: list[Pauli], given: list[Pauli], n: int) -> list[Pauli]:
    """Return for each operator one that anticommutes with it alone, if possible all X."""
    found: list[Pauli] = []
    for index, own in enumerate(given):
        rows = [pauli.dual(n) for pauli in (*given, *stabilizers, *found)]
        vector = solve(rows, 1 << index, 2 * n)
        partner = Pauli.from_vector(vector, n)
        # An even number of Y keeps the codewords of a real code real.
        found.append(Pauli.from_vector(vector ^ own.vector(n), n) if partner.phase % 2 else partner)
    return found
