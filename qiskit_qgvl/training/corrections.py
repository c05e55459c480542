"""A model's table as users read it: from the syndrome of the code's stabilizers to a Pauli."""

import operator
from collections.abc import Iterator, Mapping, Sequence

import numpy as np
from numpy.typing import ArrayLike
from qiskit import quantum_info as qi

from qiskit_qgvl.core.channels import Channel
from qiskit_qgvl.core.linalg import Array
from qiskit_qgvl.recovery.paulis import Lookup, PauliTable, codewords_by_syndrome
from qiskit_qgvl.recovery.table import Recovery
from qiskit_qgvl.stabilizer.gf2 import Span, combined
from qiskit_qgvl.stabilizer.group import Group
from qiskit_qgvl.stabilizer.pauli_noise import errors_in, pauli_components
from qiskit_qgvl.stabilizer.paulis import LETTERS, expanded
from qiskit_qgvl.stabilizer.syndromes import SyndromeTable
from qiskit_qgvl.support.files import StrPath, atomic_write
from qiskit_qgvl.support.progress import Callback, Progress, reporter
from qiskit_qgvl.support.resources import TooLargeError

MAX_LISTED_BITS = 24
"""A file lists at most 2 to this power syndromes, which take about a gigabyte."""

_ROWS = 2**14  # The lines of a file that are made at a time.
_SAME = 1e-6  # How nearly, as a fraction of its error, the table of a small recovery must match it.


def _bits(masks: Sequence[int], width: int) -> Array:
    """Return each mask as a row of bits, in floats, whose matrix products are the fastest."""
    rows = [[mask >> bit & 1 for bit in range(width)] for mask in masks]
    return np.array(rows, np.float32).reshape(len(masks), width)


def _parities(bits: Array, matrix: Array) -> Array:
    """Return the product of two matrices of bits over GF(2)."""
    return (bits.astype(np.float32) @ matrix).astype(np.int16) & 1


class CorrectionTable(Mapping[int, str | None]):
    """The Pauli that a model applies for each syndrome, or None where it discards the run.

    ``Model.corrections`` gives one. It is a read-only mapping from an integer syndrome to a
    label. Bit ``i`` of a syndrome is set where ``code.stabilizers[i]`` reads -1. A correction
    stands for its products with stabilizers, and need not have the least weight among them. For a
    syndrome that the noise of training never gives, it only restores the code space.

    >>> from qiskit_qgvl import codes, noise, train
    >>> table = train(codes.repetition(3), noise.bit_flip(0.1)).corrections
    >>> dict(table)
    {0: 'III', 1: 'IIX', 2: 'XII', 3: 'IXI'}
    >>> table.decode([[1, 0], [1, 1]])
    PauliList(['IIX', 'IXI'])
    """

    def __init__(self, group: Group, channel: Channel, table: PauliTable) -> None:
        self._group, self._channel, self._count = group, channel, len(group.stabilizers)
        # The table has generators of its own, which are products of the code's.
        n, adapted = group.n, table.group
        span = Span(stabilizer.vector(n) for stabilizer in group.stabilizers)
        products = [span.reduce(generator.vector(n))[1] for generator in adapted.stabilizers]
        self._reading = _bits(products, self._count).T
        self._errors = _bits(adapted.pure_errors(), 2 * n)
        vectors = [logical.vector(n) for logical in adapted.logical_x + adapted.logical_z]
        self._lookups = [
            (lookup, _bits([combined(vectors, logical) for logical in lookup.logicals], 2 * n))
            for lookup in table.lookups
        ]

    def _looked_up(self, syndromes: ArrayLike) -> tuple[Array, Array]:
        """Return the ``vector`` of each correction as bits, and the fraction that is kept."""
        given = np.asarray(syndromes)
        if given.ndim != 2 or given.shape[1] != self._count or ((given != 0) & (given != 1)).any():
            raise ValueError(
                f"syndromes must be rows of {self._count} bits, one for each stabilizer; got an "
                f"array of shape {given.shape} with values such as {given.ravel()[:4].tolist()}"
            )
        read = _parities(given, self._reading)
        vectors, fractions = _parities(read, self._errors), np.ones(len(read))
        for lookup, logicals in self._lookups:
            values = read[:, lookup.bits] @ (1 << np.arange(len(lookup.bits)))
            chosen = lookup.choices[values, None] >> np.arange(len(logicals)) & 1
            vectors ^= _parities(chosen, logicals)
            fractions *= lookup.fractions(values)
        return vectors, fractions

    def decode(self, syndromes: ArrayLike) -> qi.PauliList:
        """Look up the corrections of many syndromes at once.

        Args:
            syndromes: A row of bits for each shot, with a column for each of ``code.stabilizers``.

        Returns:
            The correction of each row, even where the model would discard the run.

        Raises:
            ValueError: If the rows have another length, or hold anything but 0 and 1.
        """
        x, z = np.hsplit(self._looked_up(syndromes)[0].astype(bool), 2)
        return qi.PauliList.from_symplectic(z, x)

    def kept(self, syndromes: ArrayLike) -> Array:
        """Look up how often the model keeps a run with each of many syndromes.

        Args:
            syndromes: A row of bits for each shot, with a column for each of ``code.stabilizers``.

        Returns:
            For each row, the fraction of its runs that is kept. It is 0 or 1, but for one syndrome
            that may be kept in part to meet the acceptance exactly.

        Raises:
            ValueError: If the rows have another length, or hold anything but 0 and 1.
        """
        return self._looked_up(syndromes)[1]

    def _letters(self, vectors: Array) -> Array:
        x, z = np.hsplit(vectors, 2)
        return np.frombuffer(LETTERS.encode(), np.uint8)[x + 2 * z][:, ::-1]

    def save(self, path: StrPath, *, callback: Callback | None = None) -> None:
        """Write a CSV file with the columns ``syndrome``, ``correction`` and ``kept``.

        A syndrome is written in binary, with bit 0 on the right. Under Pauli noise, those that no
        product of its errors gives are left out.

        Args:
            path: The file to write.
            callback: Called with a ``Progress`` now and then.

        Raises:
            ValueError: If there are more than ``2**24`` syndromes to list.
        """
        report, flips, count = reporter(callback), self._group.class_flips(), self._count
        components = pauli_components(self._channel, self._group.n) or []
        span = Span(combined(flips, error) % 2**count for error in sorted(errors_in(components)))
        whole = not components or len(span.basis) == count
        basis = [1 << bit for bit in range(count)] if whole else span.basis
        if len(basis) > MAX_LISTED_BITS:
            raise TooLargeError(
                f"the table has 2**{len(basis)} syndromes, and the limit for a file is "
                f"2**{MAX_LISTED_BITS}. Look up those that you need with model.corrections.decode."
            )
        total, matrix = 2 ** len(basis), _bits(basis, count)
        with atomic_write(path) as file:
            file.write(b"syndrome,correction,kept\n")
            for low in range(0, total, _ROWS):
                index = np.arange(low, min(total, low + _ROWS))
                syndromes = _parities(index[:, None] >> np.arange(len(basis)) & 1, matrix)
                vectors, fractions = self._looked_up(syndromes)
                commas = np.full((len(index), 1), ord(","))
                parts = (syndromes[:, ::-1] + ord("0"), commas, self._letters(vectors), commas)
                starts = np.hstack(parts).astype(np.uint8).view(f"S{count + self._group.n + 2}")
                rows = zip(starts.ravel().tolist(), fractions.tolist(), strict=True)
                file.write(b"".join(b"%s%.15g\n" % row for row in rows))
                report(Progress("writing the table", low + len(index), total))

    def __getitem__(self, syndrome: int) -> str | None:
        if not 0 <= operator.index(syndrome) < 2**self._count:
            raise KeyError(f"a syndrome must be from 0 to 2**{self._count} - 1, got {syndrome}")
        vectors, fractions = self._looked_up(_bits([int(syndrome)], self._count))
        return self._letters(vectors).tobytes().decode() if fractions[0] else None

    def __iter__(self) -> Iterator[int]:
        return iter(range(2**self._count))

    def __len__(self) -> int:
        return 1 << self._count

    def __repr__(self) -> str:
        return f"<CorrectionTable for 2**{self._count} syndromes on {self._group.n} qubits>"


def corrected_weights(group: Group, recovery: Recovery) -> Array:
    """Return a recovery's entanglement fidelity after an error of each syndrome and class."""
    basis, states, codewords = codewords_by_syndrome(group)
    (entries,) = recovery.split(basis, [states])
    weights = (abs(expanded(entries.kraus @ codewords[:, None])) ** 2).sum(axis=1)
    return weights.swapaxes(1, 2).reshape(len(states), -1)


def corrections_of(
    group: Group, channel: Channel, recovery: Recovery, error: float
) -> CorrectionTable | None:
    """Return the table of a recovery with this entanglement infidelity, if Paulis can match it."""
    if isinstance(recovery.stored, PauliTable):
        return CorrectionTable(group, channel, recovery.stored)
    if pauli_components(channel, group.n) is None:
        return None
    weights = corrected_weights(group, recovery)
    lookup = Lookup(0, tuple(1 << bit for bit in range(2 * group.k)), weights.argmax(axis=1))
    if (kept := weights.sum(axis=1)).min() < 1 - _SAME:
        lookup = lookup.keeping(np.where(kept > _SAME, np.minimum(kept, 1), 0))
    kept = lookup.fractions(np.arange(len(weights)))
    found = SyndromeTable.of(group, channel).tally(lookup.choices, kept).error
    if abs(found - error) > _SAME * error + 1e-13:
        return None
    return CorrectionTable(group, channel, PauliTable(group, (lookup,)))
