"""A model's table as users read it: from the syndrome of the code's stabilizers to a Pauli."""

import operator
from collections.abc import Iterator, Mapping, Sequence

import numpy as np
from numpy.typing import ArrayLike
from qiskit import quantum_info as qi

from qiskit_qgvl.codes.decoder import tabled
from qiskit_qgvl.codes.decoder.classes import class_weights, corrected_weights
from qiskit_qgvl.codes.decoder.sources import pauli_cases
from qiskit_qgvl.core.channels import Channel
from qiskit_qgvl.core.linalg import Array
from qiskit_qgvl.recovery.basis import SyndromeBasis
from qiskit_qgvl.recovery.paulis import Lookup, PauliTable, pure_errors
from qiskit_qgvl.recovery.table import Recovery
from qiskit_qgvl.stabilizer.gf2 import Span, combined
from qiskit_qgvl.stabilizer.group import Group
from qiskit_qgvl.stabilizer.paulis import LETTERS
from qiskit_qgvl.stabilizer.trellis import class_flips
from qiskit_qgvl.support.files import StrPath, atomic_write
from qiskit_qgvl.support.progress import Callback, Progress, reporter
from qiskit_qgvl.support.resources import TooLargeError

MAX_LISTED_BITS = 24
"""A file lists at most 2 to this power syndromes, which take about a gigabyte."""

_ROWS = 2**14  # The lines of a file that are made at a time.
_SAME = 1e-6  # How nearly, as a share of its error, the table of a small recovery must match it.


def _bits(masks: Sequence[int], width: int) -> Array:
    rows = [[mask >> bit & 1 for bit in range(width)] for mask in masks]
    return np.array(rows, np.float32).reshape(len(masks), width)


def _parities(bits: Array, matrix: Array) -> Array:
    return (bits.astype(np.float32) @ matrix).astype(np.int16) & 1


class CorrectionTable(Mapping[int, str | None]):
    """The Pauli that a model applies for each syndrome, or None where it gives up.

    Bit ``i`` of a syndrome is set where ``code.stabilizers[i]`` reads -1. A correction stands for
    its products with stabilizers, and need not be the lightest of them. For a syndrome that the
    noise of training never gives, it only restores the code space.

    >>> from qiskit_qgvl import codes, noise, train
    >>> table = train(codes.repetition(3), noise.bit_flip(0.1)).corrections
    >>> dict(table)
    {0: 'III', 1: 'IIX', 2: 'XII', 3: 'IXI'}
    >>> table.decode([[1, 0], [1, 1]])
    PauliList(['IIX', 'IXI'])
    """

    def __init__(
        self, group: Group, channel: Channel, frame: SyndromeBasis, table: PauliTable
    ) -> None:
        n, logicals = group.n, [*table.logical_x, *table.logical_z]
        self._group, self._channel, self._count = group, channel, len(group.stabilizers)
        span = Span(stabilizer.vector(n) for stabilizer in group.stabilizers)
        self._reading = _bits(
            [span.reduce(g.vector(n))[1] for g in frame.generators], self._count
        ).T
        self._errors = _bits(pure_errors(frame, logicals), 2 * n)
        vectors = [logical.vector(n) for logical in logicals]
        self._lookups = [
            (lookup, _bits([combined(vectors, own) for own in lookup.logicals], 2 * n))
            for lookup in table.lookups
        ]

    def _looked_up(self, syndromes: ArrayLike) -> tuple[Array, Array]:
        """Return the ``vector`` of each correction as bits, and the share of runs that is kept."""
        given = np.asarray(syndromes)
        if given.ndim != 2 or given.shape[1] != self._count or ((given != 0) & (given != 1)).any():
            raise ValueError(
                f"syndromes must be rows of {self._count} bits, one for each stabilizer; got an "
                f"array of shape {given.shape} with values such as {given.ravel()[:4].tolist()}"
            )
        read = _parities(given, self._reading)
        vectors, shares = _parities(read, self._errors), np.ones(len(read))
        for lookup, logicals in self._lookups:
            values = read[:, lookup.bits] @ (1 << np.arange(len(lookup.bits)))
            chosen = lookup.choices[values, None] >> np.arange(len(logicals)) & 1
            vectors ^= _parities(chosen, logicals)
            shares *= lookup.shares(values)
        return vectors, shares

    def decode(self, syndromes: ArrayLike) -> qi.PauliList:
        """Return the correction for each row of bits, even where the model would give up."""
        x, z = np.hsplit(self._looked_up(syndromes)[0].astype(bool), 2)
        return qi.PauliList.from_symplectic(z, x)

    def kept(self, syndromes: ArrayLike) -> Array:
        """Return for each row of bits the share of runs that the model keeps."""
        return self._looked_up(syndromes)[1]

    def _letters(self, vectors: Array) -> Array:
        x, z = np.hsplit(vectors, 2)
        return np.frombuffer(LETTERS.encode(), np.uint8)[x + 2 * z][:, ::-1]

    def save(self, path: StrPath, *, callback: Callback | None = None) -> None:
        """Write a CSV file with the columns ``syndrome``, ``correction`` and ``kept``.

        A syndrome is written in binary, with bit 0 on the right. Under Pauli noise, those that no
        product of its errors gives are left out. ``callback`` gets a ``Progress`` now and then.
        """
        report, flipped, count = reporter(callback), class_flips(self._group), self._count
        cases = pauli_cases(self._channel, self._group.n) or []
        errors = {e for case in cases for source in case.sources for e in source.errors}
        span = Span(combined(flipped, error) % 2**count for error in sorted(errors))
        whole = not cases or len(span.basis) == count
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
                vectors, shares = self._looked_up(syndromes)
                commas = np.full((len(index), 1), ord(","))
                parts = (syndromes[:, ::-1] + ord("0"), commas, self._letters(vectors), commas)
                starts = np.hstack(parts).astype(np.uint8).view(f"S{count + self._group.n + 2}")
                rows = zip(starts.ravel().tolist(), shares.tolist(), strict=True)
                file.write(b"".join(b"%s%.15g\n" % row for row in rows))
                report(Progress("writing the table", low + len(index), total))

    def __getitem__(self, syndrome: int) -> str | None:
        if not 0 <= operator.index(syndrome) < 2**self._count:
            raise KeyError(f"a syndrome must be from 0 to 2**{self._count} - 1, got {syndrome}")
        vectors, shares = self._looked_up(_bits([int(syndrome)], self._count))
        return self._letters(vectors).tobytes().decode() if shares[0] else None

    def __iter__(self) -> Iterator[int]:
        return iter(range(2**self._count))

    def __len__(self) -> int:
        return 1 << self._count

    def __repr__(self) -> str:
        return f"<CorrectionTable for 2**{self._count} syndromes on {self._group.n} qubits>"


def corrections_of(
    group: Group, channel: Channel, recovery: Recovery, error: float
) -> CorrectionTable | None:
    """Return the table of a recovery with this entanglement infidelity, if Paulis can match it."""
    if isinstance(recovery.stored, PauliTable):
        return CorrectionTable(group, channel, recovery.basis, recovery.stored)
    count = 2 * len(group.logical_x)
    if pauli_cases(channel, group.n) is None:
        return None
    weights = corrected_weights(group, recovery).reshape(2**count, -1)
    lookup = Lookup(0, tuple(1 << bit for bit in range(count)), weights.argmax(axis=0))
    if (shares := weights.sum(axis=0)).min() < 1 - _SAME:
        split = int(abs(shares - 0.5).argmin())
        lookup = lookup._replace(kept=shares > _SAME, partial=(split, min(1.0, shares[split])))
    table = PauliTable(tuple(group.logical_x), tuple(group.logical_z), (lookup,))
    left = tabled.residual_of(table, class_weights(group, channel)).chances
    if abs(tabled.Tally.of_class(left).error - error) > _SAME * error + 1e-13:
        return None
    return CorrectionTable(group, channel, SyndromeBasis(group.n, tuple(group.stabilizers)), table)
