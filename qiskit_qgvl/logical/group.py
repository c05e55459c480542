"""``transversal_gates``: the group of the logical gates that one-qubit gates give.

Its generators come from ``cliffords`` and ``diagonal``, and ``axes`` says whether those can miss
any. If they can, a numerical search adds what it finds. The products of the generators are then
listed.

The group is continuous if a sum of one-qubit Hamiltonians acts within the code, which is a linear
condition. By the theorem of Eastin and Knill, that takes a one-qubit error that goes undetected.
"""

from __future__ import annotations

import contextlib
import functools
import itertools
import math
from collections.abc import Iterator, Sequence
from typing import Any, overload

import numpy as np

from qiskit_qgvl.circuits.result import Circuits
from qiskit_qgvl.codes.code import Code
from qiskit_qgvl.core.linalg import Array, dagger, polar, random_isometry, svd
from qiskit_qgvl.core.products import fit_layer, random_layer
from qiskit_qgvl.logical.block import CodeBlock, block_of
from qiskit_qgvl.logical.cliffords import UndecidedError, clifford_matrix, logical_part, pauli_layer
from qiskit_qgvl.logical.decoded import on_qubit
from qiskit_qgvl.logical.find import checked_local, find_gate, local_gate
from qiskit_qgvl.logical.gate import TRANSVERSAL, LogicalGate, PlacedGate
from qiskit_qgvl.logical.layers import TOLERANCE, LocalGate
from qiskit_qgvl.logical.names import gate_name, hamiltonian_name, short_name
from qiskit_qgvl.stabilizer.paulis import Pauli
from qiskit_qgvl.support.printing import Rows, Tabulated, counted
from qiskit_qgvl.support.resources import TooLargeError, blas_threads
from qiskit_qgvl.training.model import Model
from qiskit_qgvl.training.transversal.gates import read_gate

MAX_GROUP_QUBITS = 8
"""The most logical qubits of a code whose gates are listed, since each comes with its matrix."""

_LISTED = 4096  # A larger group is given by its generators.
_ENTRIES = 2**22  # And so is one whose matrices have more entries in all.
_STARTS = 64  # Starts of the search. A few random elements generate a group, so this is ample.
_LARGE_STATE = 2**13  # From so many amplitudes on, the search gets an eighth of the starts.
_SAME = 1e-4  # Gates of a finite group are much further apart than this, and errors much smaller.
_SHOWN = 16  # The most names in a table.


def _hamiltonians(block: CodeBlock) -> list[Array]:
    """Return a basis of the traceless logical Hamiltonians that one-qubit Hamiltonians give."""
    code, identity = block.code, np.eye(2**block.code.k)
    paulis = [on_qubit(letter, qubit) for qubit in range(code.n) for letter in (1, 3, 2)]
    if block.group is not None and block.change is None:
        parts = (logical_part(block.group, pauli) for pauli in paulis)
        distinct = dict.fromkeys(part[:2] for part in parts if part is not None and part.weight)
        return [Pauli.hermitian(x, z).apply(identity) + 0j for x, z in distinct]
    moved = np.array([pauli.apply(code.codewords + 0j) for pauli in paulis])
    inside = dagger(code.codewords) @ moved
    outside = (moved - code.codewords @ inside).reshape(len(paulis), -1).view(float)
    sums, leaks, _ = np.linalg.svd(outside, full_matrices=outside.shape[1] < len(outside))
    inside -= np.trace(inside, axis1=1, axis2=2)[:, None, None] * identity / len(identity)
    kept = np.tensordot(sums[:, np.count_nonzero(leaks > TOLERANCE) :], inside, (0, 0))
    if not len(kept):
        return []
    _, sizes, basis = svd(np.ascontiguousarray(kept.reshape(len(kept), -1)).view(float))
    found = np.ascontiguousarray(basis[sizes > _SAME]).view(complex).reshape(-1, *identity.shape)
    return [matrix / np.linalg.norm(matrix, 2) for matrix in found]


def _exact_generators(block: CodeBlock) -> Iterator[LocalGate]:
    """Yield generators of what the equations give, each with its matrix in the code's basis."""
    code, group = block.code, block.group
    if group is None:
        for equations in block.phases:
            yield from equations.generators()
        return
    own = []
    for bit, pauli in enumerate((*group.logical_x, *group.logical_z)):
        matrix = Pauli.from_vector(1 << bit, code.k).apply(np.eye(2**code.k)) + 0j
        own.append(LocalGate(pauli_layer(pauli, code.n), matrix))
    for equations in block.phases:
        own += equations.generators()
    yield from map(block.from_group, own)
    for images in block.cliffords.actions():
        if (gate := block.cliffords.solve(images)) is not None:
            yield block.from_group(gate._replace(matrix=clifford_matrix(images)))


def _searched(block: CodeBlock) -> Iterator[LocalGate]:
    """Yield the gates that random starts lead to."""
    codewords, rng = block.codewords(1), block.rng()
    for _ in range(_STARTS // 8 if codewords.size >= _LARGE_STATE else _STARTS):
        start = random_layer(block.code.n, 2, rng)
        if (
            layer := fit_layer(codewords, codewords, [start], TOLERANCE, any_basis=True)
        ) is not None:
            yield LocalGate(layer)


class _Closure:
    """The products of some gates, as far as the limits allow them to be listed.

    Gates are told apart by what they do to a few probe states, which ignores their phases. With
    one continuous rotation, the probe is its axis, so a gate stands for all its rotations.
    """

    def __init__(self, n: int, side: int, hamiltonians: Sequence[Array]) -> None:
        rng = np.random.default_rng(0)
        self._left, self._right = (polar(random_isometry(side, 2, rng) + 0.3) for _ in range(2))
        if side == 2 and hamiltonians:
            self._right = np.linalg.eigh(hamiltonians[0])[1]
        else:
            self._right = self._right @ np.array([[1, 0.6, 0.6], [0, 0.8, 0.8j]])
        self._left = self._left @ np.array([[1, 0.6, 0.6], [0, 0.8, 0.8j]])
        self._most = min(_LISTED, _ENTRIES // side**2)
        self._keys = np.zeros((self._most + 1, self._left.shape[1] * self._right.shape[1]))
        self.elements: list[tuple[Array, Array]] = []
        self.generators: list[tuple[Array, Array]] = []
        self._add(np.array([np.eye(2, dtype=complex)] * n), np.eye(side, dtype=complex))

    @property
    def is_listed(self) -> bool:
        """Whether ``elements`` holds every product."""
        return len(self.elements) <= self._most

    def _key(self, matrix: Array) -> Array:
        return abs(dagger(self._left) @ matrix @ self._right).ravel()

    def has(self, matrix: Array) -> bool:
        """Return whether a logical gate is among the ``elements``."""
        distances = abs(self._keys[: len(self.elements)] - self._key(matrix)).max(axis=1)
        return bool((distances < _SAME).any())

    def _add(self, layer: Array, matrix: Array) -> None:
        if self.is_listed and not self.has(matrix):
            self._keys[len(self.elements)] = self._key(matrix)
            self.elements.append((layer, matrix))

    def extend(self, layer: Array, matrix: Array) -> None:
        """Add a generator, unless it is a product of earlier ones."""
        if self.has(matrix):
            return
        self.generators.append((layer, matrix))
        for element in self.elements:  # The list grows as it is read.
            for generator in self.generators:
                self._add(generator[0] @ element[0], generator[1] @ element[1])
            if not self.is_listed:
                break


class TransversalGates(Tabulated, Sequence[LogicalGate]):
    """The logical gates that one-qubit gates give, up to their phases, as ``LogicalGate`` objects.

    The sequence holds every element of a finite group, with the identity first. A continuous group
    of one logical qubit has one element for each of its connected parts. Where a group is too large
    for that, or is continuous on several logical qubits, the sequence holds the identity and the
    generators, and ``listed`` is False. In every case ``"t" in gates`` says whether a gate is
    transversal.

    Attributes:
        proven: Whether the code is proven to have no other transversal gate. If False, these are
            the gates that a search found.
        listed: Whether the sequence holds the elements, and not only generators.
        continuous: Hermitian matrices ``H`` for which every ``exp(i t H)`` is transversal.
            They span all such matrices, and there are none for a code that detects every one-qubit
            error.
        order: The number of gates: infinite for a continuous group, and None for a finite one that
            is not listed.
    """

    def __init__(
        self, block: CodeBlock, closure: _Closure, continuous: Sequence[Array], *, proven: bool
    ) -> None:
        self._block, self._generators = block, closure.generators
        self.proven, self.continuous = proven, tuple(continuous)
        self.listed = closure.is_listed and (block.code.k == 1 or not continuous)
        self._elements = (
            closure.elements if self.listed else [closure.elements[0], *closure.generators]
        )
        finite_order = len(self._elements) if self.listed else None
        self.order: float | None = math.inf if continuous else finite_order
        self._built: dict[int, LogicalGate] = {}

    def _gate(self, index: int) -> LogicalGate:
        if index not in self._built:
            self._built[index] = self._build(index)
        return self._built[index]

    def _build(self, index: int) -> LogicalGate:
        (layer, matrix), code = self._elements[index], self._block.code
        leading = matrix.flat[abs(matrix).round(6).argmax()]
        matrix = polar(matrix * abs(leading) / leading)
        placed = PlacedGate(gate_name(matrix), matrix, tuple(range(code.k)), code.k, 1)
        circuit, error = checked_local(self._block, placed, LocalGate(layer, matrix))
        return LogicalGate(placed.name, circuit, TRANSVERSAL, error, code.name, True, placed)

    @functools.cached_property
    def between_blocks(self) -> tuple[str, ...]:
        """Which of ``"cx"`` and ``"cz"`` were found transversal between two blocks, if k is 1."""
        if self._block.code.k > 1:
            return ()
        gates = (PlacedGate(*read_gate(name), (0, 1), 1, 2) for name in ("cx", "cz"))
        return tuple(gate.name for gate in gates if local_gate(self._block, gate)[0] is not None)

    def __contains__(self, gate: object) -> bool:
        """Return whether a gate, in any form that ``find_gate`` takes, is found transversal."""
        given = gate.matrix if isinstance(gate, LogicalGate) else gate
        return find_gate(self._block.code, given, seed=self._block.seed).transversal

    def __len__(self) -> int:
        return len(self._elements)

    @overload
    def __getitem__(self, index: int) -> LogicalGate: ...
    @overload
    def __getitem__(self, index: slice) -> list[LogicalGate]: ...
    def __getitem__(self, index: int | slice) -> LogicalGate | list[LogicalGate]:
        chosen = range(len(self))[index]
        return self._gate(chosen) if isinstance(chosen, int) else list(map(self._gate, chosen))

    def summary(self) -> dict[str, Any]:
        """Return as JSON data the ``order``, ``proven``, ``listed``, and the names of the gates.

        ``gates`` holds those that have a short name. ``continuous`` is the number of continuous
        directions, and an infinite order is None.
        """
        return {
            "order": None if self.continuous else self.order,
            "continuous": len(self.continuous),
            "proven": self.proven,
            "listed": self.listed,
            "gates": [name for _, matrix in self._elements if (name := short_name(matrix))],
            "between_blocks": list(self.between_blocks),
            "generators": [gate_name(matrix) for _, matrix in self._generators],
        }

    def _table(self) -> tuple[str, Rows]:
        names = self.summary()
        size = "too many to list" if self.order is None else str(self.order)
        if self.continuous:
            size = f"infinitely many, with {counted(len(self.continuous), 'continuous angle')}"
        axes = ", ".join(hamiltonian_name(matrix) for matrix in self.continuous)
        known = names["gates"][1:]
        shown = ", ".join(known[:_SHOWN]) + (", ..." if len(known) > _SHOWN else "")
        return f"Transversal gates of {self._block.code.name}", [
            ("gates, up to a phase", size),
            ("any rotation about", axes or None),
            ("among them", shown or None),
            (
                "generated by",
                "; ".join(names["generators"]) if len(known) < len(self) - 1 else None,
            ),
            ("complete", "yes, proven" if self.proven else "not proven: a search found these"),
            ("between two blocks", ", ".join(self.between_blocks) or None),
        ]


def transversal_gates(
    code: Code | Model | Circuits, *, seed: int | None = None
) -> TransversalGates:
    """Return the group of logical gates that products of one-qubit gates give on one block.

    The list is proven whole if the code's reduced states allow only Clifford gates, or if they
    single out an axis for every qubit. That holds for all the named codes and for most learned
    ones, also behind unknown one-qubit gates. For codewords, the proof is as exact as they are:
    a gate counts if its error is below 1e-6.

    Args:
        code: A code, or a model or compiled circuits for their code.
        seed: The seed of the searches. By default it is 0, so that a call always repeats.

    Returns:
        A sequence of ``LogicalGate``, each with its ``matrix`` and its ``circuit``. It also says
        whether it is ``proven`` whole, and which rotations are ``continuous``.

    Raises:
        TypeError: If ``code`` is none of those.
        TooLargeError: If the code has over 8 logical qubits.

    Example:
        >>> from qiskit_qgvl import codes
        >>> gates = transversal_gates(codes.five_qubit())
        >>> len(gates), gates.proven, gates[4].name
        (12, True, 'rotation by 2pi/3 about (...)')
        >>> print(transversal_gates(codes.repetition(3)))
        Transversal gates of repetition:3
          gates, up to a phase  infinitely many, with 1 continuous angle
          any rotation about    Z
          among them            x
          complete              yes, proven
          between two blocks    cx, cz
    """
    block, stored = block_of(code, seed)
    n, k = block.code.n, block.code.k
    if k > MAX_GROUP_QUBITS:
        raise TooLargeError(
            f"{block.code.name} has {k} logical qubits, and transversal gates are listed with "
            f"their matrices for at most {MAX_GROUP_QUBITS}. encode_circuit has no such limit."
        )
    with blas_threads(0):
        continuous = _hamiltonians(block)
        closure = _Closure(n, 2**k, continuous)
        if len(continuous) == 4**k - 1:
            return TransversalGates(block, closure, continuous, proven=True)
        gates, proven = [LocalGate(layer) for layer in stored], False
        with contextlib.suppress(UndecidedError):
            for gate in _exact_generators(block):
                gates.append(gate)
            proven = block.equations_find_all
        searched = _searched(block) if not proven and block.is_simulated() else ()
        for gate in itertools.chain(gates, searched):
            if gate.matrix is not None and block.change is None:
                closure.extend(gate.layer, gate.matrix)
                continue
            codewords = block.codewords(1)
            layer = fit_layer(codewords, codewords, [gate.layer], TOLERANCE, any_basis=True)
            if layer is None:
                proven = False
            else:
                closure.extend(layer, polar(block.action(layer)))
    return TransversalGates(block, closure, continuous, proven=proven)
