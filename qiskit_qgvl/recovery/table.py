"""A recovery as a syndrome basis, which sorts the states, and a table, which says what to do then.

Each entry of the table is a small channel from some vectors of the basis to the logical qubits. A
code without structure has one entry. Training finds this form, the model stores it, ``evaluate``
uses it and the compiler lowers it. Dense operators are built only for whoever asks.

Post-selection is one more outcome. The table holds the operators of the kept runs, and whatever
trace they lack is the probability that the run is discarded.
"""

from __future__ import annotations

import functools
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy.sparse
from scipy.sparse.csgraph import connected_components

from qiskit_qgvl.core.linalg import Array, dagger, qubit_count
from qiskit_qgvl.recovery.basis import SyndromeBasis
from qiskit_qgvl.recovery.paulis import PauliTable
from qiskit_qgvl.support.resources import require_memory

_UNUSED = 1e-26
"""A Kraus operator with a smaller squared norm is rounding."""

_ROUNDING = 1e-14
"""A smaller entry of a Kraus operator is rounding from a change of basis."""

_CHUNK = 64
"""How many Kraus operators are written out on all ``2**n`` states at a time."""


def described(side: int, d: int) -> str:
    """Name a recovery between these dimensions in a message."""
    logical = qubit_count(d) if d.bit_count() == 1 else f"dimension {d}"
    return f"the recovery from {qubit_count(side)} qubits to {logical}"


class Entries(NamedTuple):
    """The entries of a table that have one size. Each is a small channel to the logical qubits.

    Attributes:
        states: The vectors of the basis that each entry takes, of shape ``(count, size)``.
        kraus: Its Kraus operators on them, of shape ``(count, rank, d, size)``. Entries that
            are alike may share one array, as a broadcast along the first axis.
    """

    states: Array
    kraus: Array

    def used(self) -> tuple[Array, Array]:
        """Return the states and the matrix of each Kraus operator that is not zero."""
        entry, slot = np.nonzero((abs(self.kraus) ** 2).sum(axis=(2, 3)) > _UNUSED)
        return self.states[entry], self.kraus[entry, slot]


class _SparseKraus(NamedTuple):
    """Kraus operators in a basis: operator ``operators[i]`` maps ``states[i]`` to ``images[i]``."""

    operators: Array
    states: Array
    images: Array

    @classmethod
    def gathered(cls, parts: Iterable[tuple[Array, Array]]) -> _SparseKraus:
        """Take stacks of operators, each with the states that it acts on."""
        found, done = [], 0
        for states, kraus in parts:
            operator, place = np.nonzero((abs(kraus) > _ROUNDING).any(axis=1))
            found.append((done + operator, states[operator, place], kraus[operator, :, place]))
            done += len(kraus)
        return cls(*map(np.concatenate, zip(*found, strict=True)))

    def on(self, states: Array) -> Entries:
        """Return, for each row of ``states``, the parts of the operators that act on it."""
        place = np.full(max(self.states.max(initial=0), states.max()) + 1, -1)
        place[states.ravel()] = np.arange(states.size)
        inside, total = place[self.states] >= 0, self.operators.max(initial=0) + 1
        entry, column = np.divmod(place[self.states[inside]], states.shape[1])
        pairs, pair = np.unique(entry * total + self.operators[inside], return_inverse=True)
        slots = np.arange(len(pairs)) - np.searchsorted(pairs, pairs - pairs % total)
        shape = (len(states), slots.max(initial=0) + 1, self.images.shape[1], states.shape[1])
        kraus = np.zeros(shape, self.images.dtype)
        kraus[entry, slots[pair], :, column] = self.images[inside]
        return Entries(states, kraus)


def _entered(basis: SyndromeBasis, chunks: Iterable[Array]) -> Iterator[tuple[Array, Array]]:
    """Write stacks of dense Kraus operators in a basis."""
    for kraus in chunks:
        count, _, side = kraus.shape
        inside = dagger(basis.enter(dagger(kraus.reshape(-1, side))))
        yield np.broadcast_to(np.arange(side), (count, side)), inside.reshape(kraus.shape)


def linked(first: Array, second: Array, count: int) -> Array:
    """Label ``count`` states so that each pair ``first[i], second[i]`` has one label."""
    graph = scipy.sparse.csr_array((np.ones(len(first), bool), (first, second)), (count, count))
    return connected_components(graph, directed=False)[1]


def by_size(labels: Array) -> list[Array]:
    """Return the states with each label as one row, in one array for each length of row."""
    order = np.argsort(labels, kind="stable")
    sizes = np.bincount(labels)[labels[order]]
    return [order[sizes == size].reshape(-1, size) for size in np.unique(sizes)]


@dataclass(frozen=True, eq=False)
class Recovery:
    """A channel from a code's qubits to the logical ones, in the basis of the codewords.

    If it may discard runs, the table holds the operators of the kept runs, and so loses trace.

    Attributes:
        basis: The stabilizers that it measures: none for a code without structure.
        stored: What it then does: its ``table``, or for a large code a Pauli for each syndrome.
    """

    basis: SyndromeBasis
    stored: tuple[Entries, ...] | PauliTable

    @functools.cached_property
    def table(self) -> tuple[Entries, ...]:
        """What it does, with each vector of the basis in exactly one entry."""
        if isinstance(self.stored, PauliTable):
            return (Entries(*self.stored.written_out()),)
        return self.stored

    @functools.cached_property
    def _homes(self) -> Array:
        """For each basis vector, its place in the table, its row there and its place in the row."""
        homes = np.empty((3, 2**self.basis.n), int)
        for index, (states, _) in enumerate(self.table):
            homes[0, states], homes[1:, states] = index, np.indices(states.shape)
        return homes

    def _whole(self, states: Array) -> Entries | None:
        """Return the entries on these rows of states, if they are all in one ``Entries``."""
        index, row, place = self._homes[:, states]
        held, kraus = self.table[index[0, 0]]
        if held.shape[1] != states.shape[1] or np.ptp(index) or np.ptp(row, axis=1).any():
            return None
        return Entries(states, np.take_along_axis(kraus[row[:, 0]], place[:, None, None], axis=3))

    @classmethod
    def from_kraus(cls, basis: SyndromeBasis, kraus: Array) -> Recovery:
        """Return the channel of dense Kraus operators, in the smallest entries that hold it."""
        used = np.flatnonzero(kraus.any(axis=(1, 2)))
        chunks = (kraus[used[low : low + _CHUNK]] for low in range(0, len(used), _CHUNK))
        sparse = _SparseKraus.gathered(_entered(basis, chunks))
        firsts = sparse.states[np.searchsorted(sparse.operators, sparse.operators)]
        labels = linked(firsts, sparse.states, kraus.shape[2])
        return cls(basis, tuple(map(sparse.on, by_size(labels))))

    @property
    def d(self) -> int:
        """The logical dimension."""
        if isinstance(self.stored, PauliTable):
            return self.basis.size
        return int(self.table[0].kraus.shape[2])

    @property
    def dtype(self) -> np.dtype:
        """The type of the numbers in its dense Kraus operators."""
        phases = [generator.factor for generator in self.basis.generators if generator.x]
        return np.result_type(*phases, *(entries.kraus for entries in self.table))

    @property
    def nbytes(self) -> int:
        """The memory of its table."""
        return sum(entries.kraus.nbytes for entries in self.table)

    def split(self, basis: SyndromeBasis, blocks: Sequence[Array]) -> list[Entries]:
        """Return what it does to each row of ``blocks``, which hold states of another basis.

        That is all that matters for an input without coherence between those rows.
        """
        if basis == self.basis and all(whole := list(map(self._whole, blocks))):
            return list(filter(None, whole))
        used = map(Entries.used, self.table)
        sparse = _SparseKraus.gathered(
            used if basis == self.basis else _entered(basis, self._dense())
        )
        return list(map(sparse.on, blocks))

    def operators(self) -> Array:
        """Return the dense Kraus operators that are not zero, of shape ``(count, d, 2**n)``.

        With post-selection they are those of the kept runs, and ``I - sum(K† K)`` is the effect of
        the outcome "discard".
        """
        return np.concatenate(list(self._dense()))

    def isometry(self) -> Array:
        """Return the dense layer: the ``stacked`` Kraus operators, padded to ``2**n`` of them.

        Raises:
            TooLargeError: If it would not fit in memory.
            ValueError: If the recovery has more operators than a layer.
        """
        side, done = 2**self.basis.n, 0
        what = f"the matrix of {described(side, self.d)}"
        # The first check comes before the table is written out, which the second needs.
        require_memory(8.0 * self.d * side**2, what)
        require_memory(self.d * side**2 * self.dtype.itemsize + 3 * self.nbytes, what)
        layer = np.zeros((self.d, side, side), self.dtype)
        for kraus in self._dense():
            if done + len(kraus) > side:
                raise ValueError(
                    f"the recovery mixes more than {side} Kraus operators, so no network of its "
                    "shape holds it. Use to_circuits(model), which adds an ancilla."
                )
            layer[:, done : done + len(kraus)] = kraus.swapaxes(0, 1)
            done += len(kraus)
        return layer.reshape(-1, side)

    def _dense(self) -> Iterator[Array]:
        """Yield the Kraus operators on the computational states, a few at a time."""
        side = 2**self.basis.n
        for states, kraus in map(Entries.used, self.table):
            for low in range(0, len(kraus), _CHUNK):
                part = kraus[low : low + _CHUNK]
                wide = np.zeros((len(part), self.d, side), part.dtype)
                np.put_along_axis(wide, states[low : low + _CHUNK, None], part, axis=2)
                adjoints = self.basis.leave(dagger(wide.reshape(-1, side)))
                yield dagger(adjoints).reshape(wide.shape)
