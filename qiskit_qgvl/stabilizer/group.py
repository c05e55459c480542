"""A stabilizer code as its operators: its generators, and an X and a Z for each logical qubit.

The code space is fixed by ``n - k`` independent commuting Pauli operators. The logical operators
commute with those, and among themselves behave as the X and Z of ``k`` qubits. Together they
determine the codewords up to one overall phase, and take a few integers where the codewords take
``2**(n + k)`` amplitudes.
"""

from __future__ import annotations

import itertools
from typing import NamedTuple

import numpy as np

from qiskit_qgvl.core.linalg import Array
from qiskit_qgvl.stabilizer.gf2 import Span, all_sums, dependencies, solve, transposed
from qiskit_qgvl.stabilizer.paulis import Pauli, eliminate, reduced
from qiskit_qgvl.support.printing import counted
from qiskit_qgvl.support.resources import require_memory

Labels = tuple[str, ...]

EXACT = 1e-11
"""How far amplitudes may be from a stabilizer code's and still count as that code."""

_ENUMERATED = 18
"""Up to 2 to this power products of Z are listed to find those of least weight: about 0.05 s."""


class Group(NamedTuple):
    """Independent generators on ``n`` qubits, and a pair of operators for each logical qubit.

    Nothing is checked here: ``codes.generators.check_group`` makes one from a user's input.
    """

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

    @property
    def k(self) -> int:
        """The number of logical qubits."""
        return len(self.logical_x)

    @property
    def checks(self) -> list[Pauli]:
        """The operators that give an error's *class*: a bit for each that it anticommutes with.

        The generators come first, so the low ``n - k`` bits are the syndrome. The rest is the
        logical class: the logical error as a ``Pauli.vector`` on ``k`` qubits.
        """
        return [*self.stabilizers, *self.logical_z, *self.logical_x]

    def class_flips(self) -> list[int]:
        """Return the class of an X on each qubit, and then that of a Z on each.

        Any error has the class ``combined(group.class_flips(), error.vector(n))``.
        """
        return transposed([check.dual(self.n) for check in self.checks], 2 * self.n)

    def pure_errors(self) -> list[int]:
        """Return for each generator an error that flips it alone, as a ``Pauli.vector``."""
        duals = [check.dual(self.n) for check in self.checks]
        return [solve(duals, 1 << bit, 2 * self.n) for bit in range(len(self.stabilizers))]

    def is_css(self) -> bool:
        """Return whether the generators can be chosen as products of X alone and of Z alone."""
        xs, zs = Span(p.x for p in self.stabilizers), Span(p.z for p in self.stabilizers)
        return len(xs.basis) + len(zs.basis) == len(self.stabilizers)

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
        """Return the logical basis as columns. The first amplitude of the first one is positive.

        The generators and the logical Z fix the first codeword. Those that are products of Z give
        one basis state in it, and projecting by the others gives the rest.
        """
        what = f"the matrix of codewords of {counted(self.k, 'qubit')} in {self.n}"
        require_memory(64 * 2.0 ** (self.n + self.k), what, "Use the code's stabilizers")
        fixing = [*self.stabilizers, *self.logical_z]
        flipping, diagonal = eliminate(fixing, [pauli.x for pauli in fixing])
        signs = sum(pauli.negative << i for i, pauli in enumerate(diagonal))
        state = np.zeros((2**self.n, 1))
        state[solve([pauli.z for pauli in diagonal], signs, self.n)] = 1
        for pauli in flipping:
            state = state + pauli.apply(state)
        for pauli in self.logical_x:
            state = np.hstack([state, pauli.apply(state)])
        state = state if state.imag.any() else state.real
        # Adding zero turns -0.0 into 0.0, which has other bytes for a fingerprint.
        return np.ascontiguousarray(state * np.sqrt(0.5 ** len(flipping)) + 0.0)

    def describes(self, codewords: Array) -> bool:
        """Return whether ``codewords`` is this logical basis, up to one overall phase."""
        if codewords.shape != (2**self.n, 2**self.k):
            return False
        exact = self.codewords()
        phase = np.vdot(exact[:, 0], codewords[:, 0])
        return bool(abs(codewords - phase * exact).max() < EXACT)


def diagonal_logicals(stabilizers: list[Pauli], n: int) -> list[Pauli]:
    """Return the products of Z of least weight that serve as logical Z. There always are enough.

    If there are too many to list, they are taken from a basis that depends on the code alone.
    """
    masks = dependencies(transposed([pauli.x for pauli in stabilizers], n))
    if len(masks) <= _ENUMERATED and n < 63:
        sums = np.sort(all_sums(masks))
        by_weight = sums[np.argsort(np.bitwise_count(sums), kind="stable")].tolist()
    else:
        by_weight = sorted(masks, key=int.bit_count)
    span = Span(pauli.vector(n) for pauli in stabilizers)
    found = (Pauli(0, z, 0) for z in by_weight if span.add(z << n))
    return list(itertools.islice(found, n - len(stabilizers)))


def conjugate_logicals(stabilizers: list[Pauli], given: list[Pauli], n: int) -> list[Pauli]:
    """Return for each logical operator one that anticommutes with it alone, if possible all X."""
    found: list[Pauli] = []
    for index, logical in enumerate(given):
        rows = [pauli.dual(n) for pauli in (*given, *stabilizers, *found)]
        vector = solve(rows, 1 << index, 2 * n)
        # An even number of Y keeps the codewords of a real code real.
        if Pauli.from_vector(vector, n).phase % 2:
            vector ^= logical.vector(n)
        found.append(Pauli.from_vector(vector, n))
    return found
