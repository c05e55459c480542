"""The transversal Clifford gates of a stabilizer code of any size, by linear algebra over GF(2).

Up to signs, a one-qubit Clifford is an invertible 2 x 2 matrix of bits. That such matrices, one for
each qubit, keep the stabilizer group and do a given thing to the logical operators is a *linear*
condition on their ``4 n`` bits. Only being invertible is not linear, so a depth-first search takes
the six choices for one qubit after another, among those that the equations leave open.

Between two blocks, each pair of qubits gets a symplectic 4 x 4 matrix. Its four 2 x 2 parts obey
the same equations as one block's matrices do, so the same solutions serve, with 720 choices a pair.

A last layer of Pauli gates puts the signs right.
"""

import functools
import itertools
from collections.abc import Iterator, Sequence

import numpy as np
from qiskit import QuantumCircuit
from qiskit import quantum_info as qi

from qiskit_qgvl.core.linalg import Array
from qiskit_qgvl.logical.layers import LocalGate, local_circuit
from qiskit_qgvl.stabilizer.gf2 import Span, combined, dependencies, packed, solve
from qiskit_qgvl.stabilizer.group import Group
from qiskit_qgvl.stabilizer.paulis import IDENTITY, Pauli, pauli_matrices, product

_NODES = 20_000  # The most choices that one search tries. Known codes need about one a qubit.
_ACTIONS = 12  # Up to 2 to this power logical actions are each tried.


class UndecidedError(Exception):
    """A search ended at its limit, so a gate that it did not find may still exist."""


def conjugated(images: Sequence[Pauli], pauli: Pauli) -> Pauli:
    """Return what a Clifford makes of an operator, given what it makes of each X and each Z."""
    return Pauli(0, 0, pauli.phase).times(product(images, pauli.vector(len(images) // 2)))


def circuit_images(circuit: QuantumCircuit) -> list[Pauli]:
    """Return what a Clifford circuit makes of each X and then of each Z, by Qiskit's tableau."""
    tableau = qi.Clifford(circuit)
    rows = zip(tableau.x, tableau.z, tableau.phase, strict=True)
    return [Pauli.hermitian(packed(x), packed(z), negative=bool(sign)) for x, z, sign in rows]


def clifford_matrix(images: Sequence[Pauli]) -> Array:
    """Return the unitary that makes these operators of each X and each Z, up to a phase."""
    count = len(images) // 2
    return Group(count, [], list(images[:count]), list(images[count:])).codewords() + 0j


def side_by_side(group: Group, blocks: int) -> Group:
    """Return the group of several blocks of one code, with the first on the lowest qubits."""
    shifts = range(0, blocks * group.n, group.n)
    parts = (
        [Pauli(p.x << shift, p.z << shift, p.phase) for shift in shifts for p in part]
        for part in group[1:]
    )
    return Group(blocks * group.n, *parts)


def logical_part(group: Group, pauli: Pauli) -> Pauli | None:
    """Return what a Pauli operator does to the logical qubits, or None if it leaves the code."""
    logicals = [*group.logical_x, *group.logical_z]
    partners = [*group.logical_z, *group.logical_x]
    vector = sum((not pauli.commutes(other)) << bit for bit, other in enumerate(partners))
    part = Pauli.from_vector(vector, group.k)
    rest = pauli.times(conjugated(logicals, part)) if vector else pauli
    left, chosen = _span(group.n, tuple(group.stabilizers)).reduce(rest.vector(group.n))
    if left:
        return None
    return part if product(group.stabilizers, chosen) == rest else part.negated()


@functools.lru_cache(maxsize=4)
def _span(n: int, stabilizers: tuple[Pauli, ...]) -> Span:
    return Span(pauli.vector(n) for pauli in stabilizers)


def wrong_signs(group: Group, gate: LocalGate, wanted: Sequence[Pauli]) -> int | None:
    """Compare a Clifford gate with the images ``wanted`` of the logical X and Z.

    Returns:
        A mask of the stabilizers, logical X and logical Z whose image has the wrong sign, or None
        if one is wrong in more than its sign.
    """
    images, mask = circuit_images(local_circuit(gate)), 0
    operators = [*group.stabilizers, *group.logical_x, *group.logical_z]
    targets = [*[IDENTITY] * len(group.stabilizers), *wanted]
    for bit, (operator, target) in enumerate(zip(operators, targets, strict=True)):
        found = logical_part(group, conjugated(images, operator))
        if found not in (target, target.negated()):
            return None
        mask |= (found != target) << bit
    return mask


def pauli_layer(pauli: Pauli, n: int, blocks: int = 1) -> Array:
    """Return a Pauli operator on some blocks as a layer, without its sign."""
    matrices = pauli_matrices()[[pauli.digit(qubit) for qubit in range(n * blocks)]]
    return matrices if blocks == 1 else np.array([*map(np.kron, matrices[n:], matrices[:n])])


def with_signs(group: Group, gate: LocalGate, wanted: Sequence[Pauli]) -> LocalGate | None:
    """Return a Clifford gate behind the Paulis that give it the logical images ``wanted``.

    It is None if no Paulis do. The result has been checked on its own circuit.
    """
    if (signs := wrong_signs(group, gate, wanted)) is None:
        return None
    operators = [*group.stabilizers, *group.logical_x, *group.logical_z]
    vector = solve([pauli.dual(group.n) for pauli in operators], signs, 2 * group.n)
    n = len(gate.layer)
    first = pauli_layer(Pauli.from_vector(vector, group.n), n, group.n // n)
    gate = gate._replace(layer=gate.layer @ first)
    return gate if wrong_signs(group, gate, wanted) == 0 else None


@functools.cache
def site_cliffords(blocks: int) -> list[tuple[tuple[int, ...], tuple[int, ...]]]:
    """Return the Cliffords of a site up to signs, those nearest to the identity first.

    Each is the vectors of its images of each X and Z, and then its 2 x 2 parts from each block to
    each. Bit ``2 i + o`` of a part says that ``i`` has ``o`` in its image, where X is 0 and Z is 1.
    """
    paulis = [Pauli.from_vector(vector, blocks) for vector in range(4**blocks)]
    found: list[tuple[int, ...]] = [()]
    for bit in range(2 * blocks):
        found = [
            (*rows, vector)
            for rows in found
            for vector in range(1, 4**blocks)
            if all(
                paulis[vector].commutes(paulis[row]) != (bit - earlier == blocks)
                for earlier, row in enumerate(rows)
            )
        ]
    found.sort(key=lambda rows: sum((row ^ 1 << bit).bit_count() for bit, row in enumerate(rows)))
    return [(rows, tuple(_parts(rows, blocks, 1))) for rows in found]


def _parts(rows: Sequence[int], blocks: int, k: int) -> Iterator[int]:
    """Split a binary matrix on blocks of ``k`` qubits into its parts from each block to each."""
    low = (1 << k) - 1
    for source, target in itertools.product(range(blocks), repeat=2):
        part = 0
        for letter, qubit in itertools.product(range(2), range(k)):
            row = rows[(letter * blocks + source) * k + qubit] >> target * k
            part |= (row & low | (row >> blocks * k & low) << k) << 2 * k * (letter * k + qubit)
        yield part


@functools.cache
def site_matrix(rows: tuple[int, ...]) -> Array:
    """Return a unitary for one of ``site_cliffords``."""
    return clifford_matrix([Pauli.from_vector(row, len(rows) // 2) for row in rows])


class CliffordEquations:
    """The linear conditions on a binary matrix for each qubit, solved once for a code.

    A solution is a mask with four bits for each qubit. Its *action* has, for each logical X and
    then each logical Z, the ``2 k`` bits of the logical operator that it becomes.

    Args:
        group: The stabilizers and the logical operators.
        gauges: The gauge operators of a subsystem code, which the images must commute with.
    """

    def __init__(self, group: Group, gauges: Sequence[Pauli] = ()) -> None:
        self._group = group
        n, k, width = group.n, group.k, len(group.stabilizers) + len(gauges)
        flips = group._replace(stabilizers=[*group.stabilizers, *gauges]).class_flips()
        logicals = [*group.logical_x, *group.logical_z]
        breaches, actions = [], []
        for qubit, letter, image in itertools.product(range(n), range(2), range(2)):
            flip, breach, action = flips[image * n + qubit], 0, 0
            for index, pauli in enumerate([*logicals, *group.stabilizers]):
                if pauli[letter] >> qubit & 1 and index < 2 * k:
                    breach |= flip % (1 << width) << index * (width + 2 * k)
                    action |= flip >> width << index * 2 * k
                elif pauli[letter] >> qubit & 1:
                    breach |= flip << index * (width + 2 * k)
            breaches.append(breach)
            actions.append(action)
        solutions = dependencies(breaches)
        their_actions = [combined(actions, solution) for solution in solutions]
        self._actions = Span()
        pairs = zip(solutions, their_actions, strict=True)
        self._acting = [solution for solution, action in pairs if self._actions.add(action)]
        # Solutions without action, by the highest qubit that they touch. Their top bits differ.
        self._free: list[list[int]] = [[] for _ in range(n)]
        for chosen in dependencies(their_actions):
            solution = combined(solutions, chosen)
            self._free[(solution.bit_length() - 1) // 4].append(solution)

    def _choices(
        self, qubit: int, parts: Sequence[int], blocks: int
    ) -> Iterator[tuple[Array, list[int]]]:
        """Yield each Clifford that a site can have, with the solutions that then give it."""
        free = self._free[qubit]
        changes = [combined(free, chosen) for chosen in range(1 << len(free))]
        reached = [
            {(part ^ change) >> 4 * qubit & 15: part ^ change for change in changes}
            for part in parts
        ]
        for rows, wanted in site_cliffords(blocks):
            if all(map(dict.__contains__, reached, wanted)):
                yield site_matrix(rows), list(map(dict.__getitem__, reached, wanted))

    def _layer(self, rows: Sequence[int], blocks: int) -> Array | None:
        """Return a layer of Cliffords whose logical action is this binary matrix, or None."""
        reductions = [self._actions.reduce(part) for part in _parts(rows, blocks, self._group.k)]
        if any(left for left, _ in reductions):
            return None
        parts = [combined(self._acting, chosen) for _, chosen in reductions]
        n = self._group.n
        layer = np.zeros((n, 2**blocks, 2**blocks), complex)
        stack = [self._choices(n - 1, parts, blocks)]
        for _ in range(_NODES):
            if not stack:
                return None
            if (choice := next(stack[-1], None)) is None:
                stack.pop()
                continue
            qubit = n - len(stack)
            layer[qubit] = choice[0]
            if qubit == 0:
                return layer
            stack.append(self._choices(qubit - 1, choice[1], blocks))
        raise UndecidedError

    def solve(self, images: Sequence[Pauli], blocks: int = 1) -> LocalGate | None:
        """Return Cliffords that make these operators of each logical X and Z, or None if none do.

        Raises:
            UndecidedError: If the search ended at its limit.
        """
        count = blocks * self._group.k
        layer = self._layer([image.vector(count) for image in images], blocks)
        if layer is None:
            return None
        return with_signs(side_by_side(self._group, blocks), LocalGate(layer), images)

    def actions(self) -> Iterator[list[Pauli]]:
        """Yield the images of each logical Clifford, up to signs, that the equations allow.

        Raises:
            UndecidedError: After the first few thousand, if there are more.
        """
        k, basis = self._group.k, self._actions.basis
        for chosen in range(1 << min(len(basis), _ACTIONS)):
            action = combined(basis, chosen)
            images = [Pauli.from_vector((action >> 2 * k * i) % 4**k, k) for i in range(2 * k)]
            pairs = itertools.combinations(range(2 * k), 2)
            if all(images[i].commutes(images[j]) != (j - i == k) for i, j in pairs):
                yield images
        if len(basis) > _ACTIONS:
            raise UndecidedError
