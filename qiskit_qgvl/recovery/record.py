"""A recovery's basis and table as JSON data and arrays."""

import itertools
import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from qiskit_qgvl.core.linalg import Array, dagger, qubit_count
from qiskit_qgvl.recovery.basis import SyndromeBasis
from qiskit_qgvl.recovery.paulis import Lookup, PauliTable
from qiskit_qgvl.recovery.table import Entries, Recovery
from qiskit_qgvl.stabilizer.gf2 import Span
from qiskit_qgvl.stabilizer.group import Group
from qiskit_qgvl.stabilizer.paulis import LETTERS, Pauli
from qiskit_qgvl.support import checks
from qiskit_qgvl.support.resources import require_memory

_TOLERANCE = 1e-8  # How far the operators of a stored entry may be from a channel.
_PACKED_FROM = 2**17  # The numbers in an entry from which it is stored without its zeros.


def _entries_record(entries: Entries) -> dict[str, Any]:
    """Store shared operators once, and large ones without zeros, which are slow to deflate."""
    states, kraus = entries
    kraus = kraus if kraus.strides[0] else kraus[:1]
    if kraus.size < _PACKED_FROM:
        return {"states": states, "kraus": kraus}
    present = kraus != 0
    packed = {"shape": present.shape, "present": np.packbits(present)}
    return {"states": states, "kraus": kraus[present], **packed}


def _lookup_record(lookup: Lookup) -> dict[str, Any]:
    return lookup._asdict() | {"kept": None if lookup.kept is None else np.packbits(lookup.kept)}


def to_record(recovery: Recovery) -> dict[str, Any]:
    """Return the labels of the basis's generators, and the arrays of the table."""
    n, stored = recovery.basis.n, recovery.stored
    basis = [generator.label(n) for generator in recovery.basis.generators]
    if not isinstance(stored, PauliTable):
        return {"frame": basis, "table": list(map(_entries_record, stored))}
    return {
        "frame": basis,
        "logical_x": [logical.label(n) for logical in stored.group.logical_x],
        "logical_z": [logical.label(n) for logical in stored.group.logical_z],
        "lookups": list(map(_lookup_record, stored.lookups)),
    }


def _paulis(labels: list[str], n: int) -> tuple[Pauli, ...]:
    for label in labels:
        letters = label.removeprefix("-")
        if len(letters) != n or not set(letters) <= set(LETTERS):
            raise ValueError(f"it has {label!r:.80}, which is no Pauli on {n} qubits")
    return tuple(map(Pauli.from_label, labels))


def _basis(labels: list[str], n: int) -> SyndromeBasis:
    generators, span = _paulis(labels, n), Span()
    independent = all(span.add(generator.vector(n)) for generator in generators)
    if not independent or not all(a.commutes(b) for a, b in itertools.combinations(generators, 2)):
        raise ValueError("the generators of its syndrome basis must be independent and commute")
    return SyndromeBasis(n, generators)


def _unpacked(bits: Array, count: int) -> Array:
    if bits.dtype != np.uint8 or bits.shape != (-(-count // 8),):
        raise ValueError(f"its table needs {count} packed bits, and has {bits.shape} {bits.dtype}")
    return np.unpackbits(bits, count=count).view(bool)


def _lookup(record: Mapping[str, Any], k: int) -> Lookup:
    logicals = tuple(
        checks.integer("a logical class", c, maximum=4**k - 1) for c in record["logicals"]
    )
    choices, (value, fraction) = record["choices"], record["partial"]
    count = choices.size
    whole = choices.dtype.kind == "u" and choices.ndim == 1 and count.bit_count() == 1
    if not whole or int(choices.max()) >> len(logicals) or len(logicals) > 2 * k:
        raise ValueError("a lookup of its table must choose a logical class for 2**n syndromes")
    return Lookup(
        checks.integer("the first bit of a lookup", record["first"]),
        logicals,
        choices,
        None if record["kept"] is None else _unpacked(record["kept"], count),
        (
            checks.integer("a syndrome", value, maximum=count - 1),
            checks.probability("its kept fraction", fraction),
        ),
    )


def _pauli_table(
    record: Mapping[str, Any], basis: SyndromeBasis, k: int, post_selects: bool
) -> PauliTable:
    n = basis.n
    lookups = tuple(_lookup(lookup, k) for lookup in record["lookups"])
    bits = [bit for lookup in lookups for bit in lookup.bits]
    if len(set(bits)) < len(bits) or max(bits, default=-1) >= n - k:
        raise ValueError(f"the lookups of its table must read different bits of the {n - k}")
    if any(lookup.kept is not None for lookup in lookups) != post_selects or (
        post_selects and len(lookups) > 1
    ):
        raise ValueError(
            "its table must discard runs in one lookup if its acceptance is below 1, else in none"
        )
    xs, zs = (list(_paulis(record[key], n)) for key in ("logical_x", "logical_z"))
    return PauliTable(Group(n, list(basis.generators), xs, zs), lookups)


def _entries(record: Mapping[str, Any], d: int, post_selects: bool) -> Entries:
    states, kraus = record["states"], checks.finite_array("its table", record["kraus"])
    if "present" in record:
        present = _unpacked(record["present"], math.prod(record["shape"]))
        require_memory(kraus.itemsize * len(present), "reading the table", "Use a smaller file")
        kraus, values = np.zeros(record["shape"], kraus.dtype), kraus
        kraus.reshape(-1)[present] = values
    if states.dtype.kind not in "iu" or states.ndim != 2 or not kraus.size:
        raise ValueError("the states of its table must be a matrix of whole numbers")
    count, size = states.shape
    if kraus.shape[2:] != (d, size) or len(kraus) not in (1, count):
        raise ValueError(f"its table has operators of shape {kraus.shape} on states {states.shape}")
    rows = kraus.reshape(len(kraus), -1, size)
    excess = dagger(rows) @ rows - np.eye(size) if abs(rows).max() < 2 else np.ones((1, 1))
    if (np.linalg.eigvalsh(excess) if post_selects else abs(excess)).max() > _TOLERANCE:
        raise ValueError(f"its table must {'not raise' if post_selects else 'preserve'} the trace")
    return Entries(states.astype(int), np.broadcast_to(kraus, (count, *kraus.shape[1:])))


def from_record(record: Mapping[str, Any], n: int, d: int, *, post_selects: bool) -> Recovery:
    """Rebuild a recovery from ``n`` qubits to dimension ``d``, and check that it is one.

    The key ``"frame"`` holds the generators of its syndrome basis. Its table must preserve the
    trace, or with ``post_selects`` must not raise it.

    Raises:
        ValueError: If the record describes no such recovery.
    """
    basis = _basis(record["frame"], n)
    if "lookups" in record:
        return Recovery(basis, _pauli_table(record, basis, qubit_count(d), post_selects))
    table = tuple(_entries(entries, d, post_selects) for entries in record["table"])
    states = np.sort(np.concatenate([entries.states.ravel() for entries in table]))
    if len(states) != 2**n or (states != np.arange(2**n)).any():
        raise ValueError(f"its table must hold each of the {2**n} states once")
    return Recovery(basis, table)
