"""What every transversal gate of a code must do to each qubit. This is what makes a list whole.

A product of one-qubit gates that keeps the code also keeps its reduced state on any set of qubits.
If that state singles out an axis of one qubit, the qubit's gate can only rotate about that axis or
reverse it. Where every qubit has such an axis, all transversal gates are bit flips and phases in
the basis of those axes, and ``diagonal`` lists them.

For a stabilizer code, the reduced state is the sum of the stabilizers within the set. Shrink the
set for as long as they still act on the qubit. Then either they have one letter there, which is an
axis, or they are three operators with one support, like XXXX, YYYY and ZZZZ. Only Clifford gates
keep the sum of three such operators on more than two qubits. So does only a Clifford keep two axes.
Where that holds for every qubit, ``cliffords`` lists all transversal gates.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from qiskit_qgvl.core.linalg import Array, dagger, qubit_count
from qiskit_qgvl.core.wires import gather
from qiskit_qgvl.stabilizer.gf2 import combined, dependencies
from qiskit_qgvl.stabilizer.group import Group
from qiskit_qgvl.stabilizer.paulis import Pauli, pauli_matrices

_SETS = 48  # Random sets of qubits. Each qubit of the 15-qubit code shows its axis in several.
_LARGEST_SET = 8  # A reduced state on more qubits takes too long.
_GAP = 1e-4  # A smaller difference between two axes may come from inexact codewords.
_ANY = frozenset({1, 2, 3})


class StabilizerAxes(NamedTuple):
    """What the stabilizers prove about the gate of each qubit.

    Attributes:
        letters: For each qubit, the index in ``LETTERS`` of an axis that it keeps, or None.
        cliffords_only: Whether every transversal gate is one that Cliffords give.
    """

    letters: list[int | None]
    cliffords_only: bool


def _letters_on(paulis: Sequence[Pauli], qubit: int) -> set[int]:
    """Return the letters other than I that products of these operators have on a qubit."""
    letters = {pauli.digit(qubit) for pauli in paulis} - {0}
    return letters if len(letters) < 2 else set(_ANY)


def _shrunk(
    paulis: list[Pauli], qubit: int, wanted: frozenset[int], others: Sequence[int], n: int
) -> list[Pauli]:
    """Drop other qubits from a subgroup's support, while it has a wanted letter on ``qubit``."""
    for other in others:
        if other == qubit or len(_letters_on(paulis, qubit)) == 1:
            continue
        vectors = [pauli.vector(n) for pauli in paulis]
        masks = dependencies(pauli.digit(other) for pauli in paulis)
        smaller = [Pauli.from_vector(combined(vectors, mask), n) for mask in masks]
        if _letters_on(smaller, qubit) & wanted:
            paulis = smaller
    return paulis


def stabilizer_axes(group: Group, gauges: Sequence[Pauli] = ()) -> StabilizerAxes:
    """Return what the reduced states of a stabilizer code prove about its transversal gates."""
    n = group.n
    flips = group._replace(stabilizers=[*group.stabilizers, *gauges]).class_flips()
    generators = sorted(group.stabilizers, key=lambda pauli: pauli.weight)
    letters: list[int | None] = []
    cliffords_only = True
    for qubit in range(n):
        axes, is_clifford = set[int](), False
        for wanted in (_ANY, *(frozenset({letter}) for letter in _ANY)):
            generator = next((g for g in generators if g.digit(qubit) in wanted), None)
            if generator is None or (is_clifford and axes):
                continue
            support = [other for other in range(n) if generator.digit(other)]
            bits = [*support, *(n + other for other in support)]
            units = [1 << bit for bit in bits]
            masks = dependencies(flips[bit] for bit in bits)
            within = [Pauli.from_vector(combined(units, mask), n) for mask in masks]
            least = _shrunk(within, qubit, wanted, support, n)
            found = _letters_on(least, qubit)
            if len(found) == 1:
                axes |= found
            # A qubit in a fixed state, or in a Bell pair, holds nothing: its gate does not matter.
            is_clifford |= len(axes) > 1 or least[0].weight == 1
            if len(found) == 3 and len(least) == 2:
                supports = {pauli.x | pauli.z for pauli in (*least, least[0].times(least[1]))}
                is_clifford |= len(supports) == 1
        letters.append(2 if 2 in axes else min(axes, default=None))
        cliffords_only &= is_clifford
    return StabilizerAxes(letters, cliffords_only)


def axis_basis(axis: Array) -> Array:
    """Return a unitary that takes Z to the operator along a unit vector: the identity for Z."""
    x, y, z = axis if axis[2] >= 0 else -axis
    return np.array([[1 + z, 1j * y - x], [x + 1j * y, 1 + z]]) / np.sqrt(2 + 2 * z)


def codeword_axes(codewords: Array, rng: np.random.Generator) -> list[Array | None]:
    """Return for each qubit the ``axis_basis`` of an axis that it keeps, or None if none shows.

    Write the reduced state of a set as the sum of ``sigma_a (x) A_a``, with ``sigma_a`` on one
    qubit. A gate that keeps the state keeps the 3 x 3 matrix ``tr(A_a A_b)``, and so it keeps any
    sum of those over several sets. An eigenvector of a lone eigenvalue is then an axis.
    """
    n, k = map(qubit_count, codewords.shape)
    sizes = rng.integers(1, min(n, _LARGEST_SET) + 1, (_SETS, 2)).max(axis=1)
    sets = [[qubit] for qubit in range(n)] + [sorted(rng.permutation(n)[:s]) for s in sizes]
    forms, paulis = np.zeros((n, 3, 3)), pauli_matrices("XYZ")
    for qubits in sets:
        rows = gather(codewords, tuple(int(k + qubit) for qubit in qubits))
        state = rows @ dagger(rows)
        state *= rng.uniform(1, 2) / np.linalg.norm(state)
        for place, qubit in enumerate(qubits):
            parts = paulis.reshape(3, 4).conj() @ gather(state, (place, len(qubits) + place))
            forms[qubit] += (parts @ dagger(parts)).real
    bases: list[Array | None] = []
    for values, vectors in zip(*np.linalg.eigh(forms), strict=True):
        below, above = np.diff(values)
        axis = vectors[:, 0 if below > above else 2]
        bases.append(axis_basis(axis) if max(below, above) > _GAP else None)
    return bases
