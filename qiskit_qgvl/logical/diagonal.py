"""Transversal gates that are bit flips and phases, in a basis for each qubit.

The gate that gives qubit ``j`` the phase ``theta_j`` multiplies the basis state ``x`` by
``exp(i theta . x)``. That it keeps a code, or does a given logical gate, is therefore a system of
linear equations with integer coefficients, modulo ``2 pi``. ``Congruences`` solves one exactly, for
angles of any size, and gives the continuous solutions too.

``CodewordPhases`` reads the equations from codewords. ``StabilizerPhases`` derives them from the
stabilizers alone, so it serves codes of any size.
"""

from collections.abc import Iterator, Sequence

import numpy as np
import scipy.linalg

from qiskit_qgvl.core.linalg import Array, dagger, qubit_count
from qiskit_qgvl.core.products import apply_layer, distance_up_to_phase
from qiskit_qgvl.logical.cliffords import (
    UndecidedError,
    circuit_images,
    clifford_matrix,
    conjugated,
    logical_part,
    pauli_layer,
    site_matrix,
)
from qiskit_qgvl.logical.layers import TOLERANCE, LocalGate, local_circuit
from qiskit_qgvl.stabilizer.gf2 import Span, combined, solve
from qiskit_qgvl.stabilizer.group import Group, conjugate_logicals, diagonal_logicals
from qiskit_qgvl.stabilizer.paulis import Pauli, eliminate, product

SMALLEST_AMPLITUDES = 3e-10, 1e-5
"""A smaller amplitude gives no equation, since its phase may be an error. The first is for exact
codewords, whose tiny amplitudes tell an exact gate from a near one, and the second for inexact."""

_SAME = 1e-5  # Amplitudes that differ by more are not equal, even for inexact codewords.
_FLIPS = 512  # The most sets of bit flips that are tried in vain.
_FROM_Z = {1: (2, 1), 2: (1, 2), 3: (1, 3)}  # By letter: a Clifford's images of X and Z.


def _cleared(rows: Array, column: int, width: int) -> int | None:
    """Leave one row with an entry in ``column`` by Euclid's algorithm, and return its index.

    Among equally small entries the first row is subtracted from the others. Rows change in place,
    and the columns from ``width`` on are only carried along.
    """
    while len(having := np.flatnonzero(rows[:, column])) > 1:
        pivot = having[abs(rows[having, column]).argmin()]
        others = having[having != pivot]
        rows[others] -= np.outer(np.round(rows[others, column] / rows[pivot, column]), rows[pivot])
        rows[others, width:] -= np.round(rows[others, width:])
    return int(having[0]) if len(having) else None


def _echelon(rows: Array, width: int) -> Array:
    """Return at most ``width`` rows with the same integer combinations, in echelon form."""
    rows, kept = np.array(rows, float), []
    for column in range(width):
        if (pivot := _cleared(rows, column, width)) is not None:
            kept.append(rows[pivot].copy())
            rows[pivot] = 0
    return np.reshape(kept, (len(kept), rows.shape[1]))


class Congruences:
    """The equations ``rows @ theta = angles`` modulo ``2 pi``, for integer rows.

    Integer row operations bring them to echelon form. A row that they clear is dropped, so the
    equations should come with the most accurate first, and a solution has to be checked.

    >>> equations = Congruences(np.array([[4, 0], [1, 1]]), np.zeros(2))
    >>> [((theta / np.pi).round(9) + 0).tolist() for theta in equations.homogeneous()]
    [[2.0, 0.0], [0.5, -0.5]]
    """

    def __init__(self, rows: Array, angles: Array) -> None:
        width = rows.shape[1]
        reduced = _echelon(np.column_stack([rows, angles / (2 * np.pi)]), width)
        self._rows, self._turns = reduced[:, :width], reduced[:, width]

    def _solved(self, turns: Array) -> Array:
        pivots, theta = (self._rows != 0).argmax(axis=1), np.zeros(self._rows.shape[1])
        if len(pivots):
            theta[pivots] = scipy.linalg.solve_triangular(self._rows[:, pivots], 2 * np.pi * turns)
        return theta

    def solution(self) -> Array:
        """Return a solution, if there is one. An angle that is left free is 0."""
        return self._solved(self._turns)

    def homogeneous(self) -> list[Array]:
        """Return solutions for angles of 0. With the continuous ones, they generate all of them."""
        return [self._solved(turns) for turns in np.eye(len(self._rows))]


def _bits(strings: Sequence[int] | Array, n: int) -> Array:
    """Return the bits of each string as a row."""
    rows = [[string >> bit & 1 for bit in range(n)] for string in map(int, strings)]
    return np.array(rows, float).reshape(-1, n)


def _layer(bases: Array, flips: Pauli, theta: Array) -> Array:
    """Return the layer that applies phases and then Paulis, each in the basis of its qubit."""
    phases = np.exp(1j * np.outer(theta, [0, 1]))[:, None, :]
    return bases @ (pauli_layer(flips, len(bases)) * phases) @ dagger(bases)


class CodewordPhases:
    """The bit flips and phases that keep a code which is given by its codewords.

    Args:
        codewords: The code.
        bases: For each qubit, the unitary whose columns are its basis.
        smallest: The least amplitude that counts.
    """

    def __init__(self, codewords: Array, bases: Array, smallest: float) -> None:
        self._bases, self._n = bases, qubit_count(len(codewords))
        self._rows = apply_layer(dagger(bases), codewords)
        self._sizes = np.linalg.norm(self._rows, axis=1)
        order = np.argsort(-self._sizes.round(12), kind="stable")
        self._strings = order[self._sizes[order] > smallest]
        self._bits = _bits(self._strings, self._n)
        rows = self._rows[self._strings]
        self._pivots = scipy.linalg.qr(rows.T, mode="r", pivoting=True)[1][: rows.shape[1]]
        self._entries = self._columns(0)
        self._differences = (self._bits[:, None] - self._bits[self._pivots]).reshape(-1, self._n)
        sizes = abs(self._entries)
        order = np.argsort(-sizes.round(12), kind="stable")
        self._kept = order[
            sizes[order] > smallest * np.linalg.norm(rows[self._pivots], axis=1).min()
        ]

    def _flips(self) -> Iterator[int]:
        """Yield the sets of bit flips that keep the probability of every basis state."""
        strings, sizes = self._strings, self._sizes
        flips = np.sort(strings[abs(sizes[strings] - sizes[strings[0]]) < _SAME] ^ strings[0])
        for flip in flips.tolist():
            if abs(sizes[strings ^ flip] - sizes[strings]).max() < _SAME:
                yield flip

    def solve(self, matrix: Array) -> LocalGate | None:
        """Return bit flips and phases that do a logical gate, or None if none do.

        Raises:
            UndecidedError: If there were too many sets of bit flips to try.
        """
        source, target = self._rows[self._strings], self._rows @ matrix
        equations = np.column_stack([self._bits, np.ones(len(source))])
        for count, flip in enumerate(self._flips()):
            if count == _FLIPS:
                raise UndecidedError
            wanted = target[self._strings ^ flip]
            angles = np.angle((source.conj() * wanted).sum(axis=1))
            if abs(source * np.exp(1j * angles)[:, None] - wanted).max() > _SAME:
                continue
            theta = Congruences(equations, angles).solution()
            if abs(source * np.exp(1j * equations @ theta)[:, None] - wanted).max() < _SAME:
                return LocalGate(_layer(self._bases, Pauli(flip, 0, 0), theta[:-1]))
        return None

    def _columns(self, flip: int) -> Array:
        """Return the few columns that determine the code's projector, after some bit flips."""
        rows = self._rows[self._strings ^ flip]
        return (rows @ dagger(rows[self._pivots])).ravel()

    def _phases_to(self, wanted: Array) -> Congruences:
        """Return the equations for the phases that give the projector these columns."""
        angles = np.angle(wanted[self._kept] / self._entries[self._kept])
        return Congruences(self._differences[self._kept], angles)

    def positive_bases(self) -> Array:
        """Return the bases with phases that make the projector positive, if any phases do.

        A CSS code behind one-qubit gates is a stabilizer code again in these bases.
        """
        theta = self._phases_to(abs(self._entries)).solution()
        return self._bases * np.exp(-1j * np.outer(theta, [0, 1]))[:, None, :]

    def generators(self) -> Iterator[LocalGate]:
        """Yield gates that, with the continuous ones, generate all that keep the code.

        Raises:
            UndecidedError: If there were too many sets of bit flips to try.
        """
        for theta in self._phases_to(self._entries).homogeneous():
            yield LocalGate(_layer(self._bases, Pauli(0, 0, 0), theta))
        found, failed = Span(), set[int]()
        for flip in self._flips():
            if (rest := found.reduce(flip)[0]) == 0 or rest in failed:
                continue
            if len(failed) == _FLIPS:
                raise UndecidedError
            wanted = self._columns(flip)
            theta = self._phases_to(wanted).solution()
            if abs(self._entries * np.exp(1j * self._differences @ theta) - wanted).max() < _SAME:
                found.add(flip)
                yield LocalGate(_layer(self._bases, Pauli(flip, 0, 0), theta))
            else:
                failed.add(rest)


def _constant_on_cosets(flipping: Array, moves: Array) -> Array:
    """Return the equations for ``theta . x`` not to change when a stabilizer flips ``x``.

    Here ``x`` is any XOR of the rows ``moves``, among which are the rows ``flipping``. As integers,
    ``u XOR v = u + v - 2 u v``. So the equations are the least lattice that holds ``flipping``,
    and with each ``u`` also each ``2 u v``.
    """
    n = moves.shape[1]
    lattice = _echelon(flipping, n)
    while True:
        grown = lattice
        for move in moves:
            grown = _echelon(np.vstack([grown, 2 * grown * move]), n)
            for index, row in enumerate(grown):  # This keeps the entries small.
                pivot = np.flatnonzero(row)[0]
                grown[:index] -= np.outer(np.round(grown[:index, pivot] / row[pivot]), row)
        leading = [[abs(row[row != 0][0]) for row in rows] for rows in (lattice, grown)]
        if leading[0] == leading[1]:
            return grown
        lattice = grown


class StabilizerPhases:
    """The logical Paulis and phases that keep a stabilizer code.

    Some choice of the logical Z are products of Z. Each of their eigenstates has its amplitudes on
    one coset of the stabilizers' bit flips. Phases keep the code if they are constant on each.

    Args:
        group: The code.
        letters: For each qubit, the index in ``LETTERS`` of the axis of its phase gate.
    """

    def __init__(self, group: Group, letters: Sequence[int]) -> None:
        n = group.n
        self._bases = np.array([site_matrix(_FROM_Z[letter]) for letter in letters])
        images = circuit_images(local_circuit(LocalGate(dagger(self._bases))))
        group = Group(n, *([conjugated(images, pauli) for pauli in part] for part in group[1:]))
        flipping, diagonal = eliminate(group.stabilizers, [pauli.x for pauli in group.stabilizers])
        zs = diagonal_logicals(group.stabilizers, n)
        self._xs = conjugate_logicals(group.stabilizers, zs, n)
        signs = sum(pauli.negative << bit for bit, pauli in enumerate(diagonal))
        origin = solve([pauli.z for pauli in (*diagonal, *zs)], signs, n)
        moves = [pauli.x for pauli in self._xs]
        self._strings = _bits([origin ^ combined(moves, c) for c in range(2**group.k)], n)
        parts = (logical_part(group, pauli) for pauli in (*self._xs, *zs))
        self._basis = clifford_matrix([part for part in parts if part is not None])
        flips = _bits([pauli.x for pauli in flipping], n)
        lattice = _constant_on_cosets(flips, np.vstack([flips, _bits(moves, n)]))
        self._equations = lattice * (1 - 2 * self._strings[0])

    def _gate(self, shift: int, theta: Array) -> LocalGate:
        """Return the phases ``theta`` and then a product of logical X, with their exact action."""
        action = np.diag(np.exp(1j * self._strings @ theta))[np.arange(len(self._strings)) ^ shift]
        layer = _layer(self._bases, product(self._xs, shift), theta)
        return LocalGate(layer, self._basis @ action @ dagger(self._basis))

    def solve(self, matrix: Array) -> LocalGate | None:
        """Return a logical Pauli and phases that do a logical gate, or None if none do."""
        wanted = dagger(self._basis) @ matrix @ self._basis
        shift, states = int(abs(wanted[:, 0]).argmax()), np.arange(len(wanted))
        entries = wanted[states ^ shift, states]
        rows = np.vstack([self._equations, self._strings - self._strings[0]])
        angles = np.concatenate([np.zeros(len(self._equations)), np.angle(entries / entries[0])])
        theta = Congruences(rows, angles).solution()
        gate = self._gate(shift, theta)
        assert gate.matrix is not None
        keeps_code = np.allclose(np.exp(1j * self._equations @ theta), 1, rtol=0, atol=1e-11)
        is_right = distance_up_to_phase(gate.matrix, matrix)[0] < TOLERANCE
        return gate if keeps_code and is_right else None

    def generators(self) -> Iterator[LocalGate]:
        """Yield phase gates that, with the continuous ones, generate all that keep the code."""
        for theta in Congruences(self._equations, np.zeros(len(self._equations))).homogeneous():
            yield self._gate(0, theta)
