"""The ``Code`` type, and its form in files.

A code is an isometry from ``k`` logical qubits to ``n`` physical ones. It is held as its codewords,
or as its stabilizers and logical operators, or as both. A stabilizer code of hundreds of qubits is
an ordinary ``Code``, for as long as nobody asks for its codewords.

The number of codewords need not be a power of two. Such a code has no ``k``, and asking for it is
an error, so that nothing which is written for logical qubits can give it a wrong number.
"""

import functools
import hashlib
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from qiskit_qgvl.codes.generators import clean_labels
from qiskit_qgvl.codes.subsystem import check_subsystem, gauge_fixed
from qiskit_qgvl.core.linalg import Array, isometry_error, polar, qubit_count
from qiskit_qgvl.stabilizer.gf2 import Span
from qiskit_qgvl.stabilizer.group import Group
from qiskit_qgvl.stabilizer.paulis import Pauli, reduced
from qiskit_qgvl.support import checks
from qiskit_qgvl.support.resources import MAX_QUBITS, require_qubits

_TOLERANCE = 1e-6  # Codewords further than this from orthonormal are refused.
_ROUNDING = 1e-13  # Those further than this are made orthonormal.
_LABELS = ("stabilizers", "logical_x", "logical_z")

_DIGESTED = 24
"""The largest ``n + k`` at which stored sweeps know a stabilizer code by its codewords."""


@dataclass(frozen=True, eq=False, repr=False, init=False)
class Code:
    """A quantum code. Make one with the functions in ``qiskit_qgvl.codes``.

    Labels are in Qiskit's order: the rightmost letter is qubit 0. Two codes are equal when their
    codewords are. A code that is given by its stabilizers holds no codewords until they are asked
    for.

    >>> from qiskit_qgvl import codes
    >>> code = codes.repetition(3)
    >>> code.n, code.k, code.codewords.shape, code.logical_x
    (3, 1, (8, 2), ('XXX',))

    Attributes:
        name: What to call it in summaries and plots.
        stabilizers: Independent signed generators, or None if it is not a stabilizer code.
        logical_x: The X of each logical qubit, or None without stabilizers.
        logical_z: The Z of each logical qubit, or None without stabilizers.
        learned: Whether a search found it, so that a gate-level fit may change it.
        gauges: The gauge operators of a subsystem code, and otherwise empty. Its logical operators
            commute with them all, and its codewords have each gauge qubit in a fixed state.
    """

    name: str
    stabilizers: tuple[str, ...] | None
    logical_x: tuple[str, ...] | None
    logical_z: tuple[str, ...] | None
    learned: bool
    gauges: tuple[str, ...]
    _given: Array | None

    def __init__(
        self,
        codewords: Array | None = None,
        name: str = "code",
        stabilizers: tuple[str, ...] | None = None,
        logical_x: tuple[str, ...] | None = None,
        logical_z: tuple[str, ...] | None = None,
        learned: bool = False,
        *,
        gauges: tuple[str, ...] = (),
        _given: Array | None = None,  # How ``dataclasses.replace`` passes the codewords on.
    ) -> None:
        if not isinstance(name, str):
            raise TypeError(f"name must be a string, got {type(name).__name__}")
        given = _given if codewords is None else codewords
        if given is not None:
            given.flags.writeable = False
        elif None in (stabilizers, logical_x, logical_z):
            raise TypeError("a code needs codewords, or stabilizers and logical operators")
        labels = zip(_LABELS, (stabilizers, logical_x, logical_z), strict=True)
        vars(self).update(labels, name=name, learned=learned, gauges=gauges, _given=given)

    @functools.cached_property
    def codewords(self) -> Array:
        """A read-only ``2**n x dimension`` matrix with one logical basis state in each column.

        Raises:
            ValueError: If it would not fit in memory. Nothing is allocated then.
        """
        if self._given is not None:
            return self._given
        assert self._group is not None
        codewords = self._group.codewords()
        codewords.flags.writeable = False
        return codewords

    @functools.cached_property
    def _group(self) -> Group | None:
        """The labels as bit masks. ``group_of`` hands out copies, whose lists may be changed."""
        if self.stabilizers is None or self.logical_x is None or self.logical_z is None:
            return None
        group = Group.from_labels(self.stabilizers, self.logical_x, self.logical_z)
        return gauge_fixed(group, self.gauges)

    @functools.cached_property
    def _gauge_group(self) -> tuple[int, ...]:
        """A subsystem code's gauge group, in a form that does not depend on its generators."""
        if not self.gauges:
            return ()
        span = Span()
        paulis = map(Pauli.from_label, (*(self.stabilizers or ()), *self.gauges))
        independent = [pauli for pauli in paulis if span.add(pauli.vector(self.n))]
        rows = reduced(independent, lambda pauli: pauli.vector(self.n))
        return tuple(pauli.vector(self.n) for pauli in rows)

    @functools.cached_property
    def _canonical(self) -> Group | None:
        """What determines the codewords, unless they were given."""
        return self._group.canonical() if self._group and self._given is None else None

    @property
    def n(self) -> int:
        """The number of physical qubits."""
        return self._group.n if self._group else qubit_count(self.codewords.shape[0])

    @property
    def dimension(self) -> int:
        """The number of codewords: ``2**k`` for ``k`` logical qubits, and 6 for ((5,6,2))."""
        return 1 << len(self.logical_x) if self.logical_x else int(self.codewords.shape[1])

    @property
    def k(self) -> int:
        """The number of logical qubits.

        Raises:
            ValueError: If the ``dimension`` is no power of two.
        """
        require_logical_qubits(self)
        return qubit_count(self.dimension)

    def __repr__(self) -> str:
        kind = "learned" if self.learned else "given by codewords"
        if self.stabilizers is not None:
            kind = f"stabilizers {' '.join(self.stabilizers) or 'none'}"
        if self.gauges:
            kind += f", gauges {' '.join(self.gauges)}"
        return f"<Code {self.name!r}: {size_text(self).replace(' = ', '=')}, {kind}>"

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Code) or (self.n, self.dimension) != (other.n, other.dimension):
            return False
        if self._gauge_group != other._gauge_group:
            return False
        if self._canonical and other._canonical:
            return self._canonical == other._canonical
        return np.array_equal(self.codewords, other.codewords)

    def __hash__(self) -> int:
        return hash(fingerprint(self) if _is_small(self) else (self.n, self.dimension))

    def __reduce__(self) -> tuple[Any, ...]:
        labels = (getattr(self, key) for key in _LABELS)
        return Code, (self._given, self.name, *labels, self.learned), {"gauges": self.gauges}


def holds_qubits(code: Code) -> bool:
    """Return whether a code's dimension is a power of two, so that it has a ``k``."""
    return code.dimension.bit_count() == 1


def require_logical_qubits(code: Code) -> None:
    """Refuse a code whose dimension is no power of two."""
    if not holds_qubits(code):
        raise ValueError(
            f"{code.name} has dimension {code.dimension}, which is no power of two, so it has no "
            "whole number k of logical qubits. Only train, diagnose, knill_laflamme and "
            "codes.distance take such a code. For anything else, keep 2, 4, 8... of its codewords."
        )


def logical_width(code: Code) -> int:
    """Return the fewest qubits that hold a logical state, which is ``k`` if the code has one."""
    return (code.dimension - 1).bit_length()


def size_text(code: Code) -> str:
    """Write a code's size, as ``n = 5, k = 1`` or as ``n = 5, dimension = 6``."""
    logical = f"k = {code.k}" if holds_qubits(code) else f"dimension = {code.dimension}"
    return f"n = {code.n}, {logical}"


def size_entries(code: Code) -> dict[str, int | None]:
    """Return a code's size for a summary. Without a ``k``, it has the ``dimension`` too."""
    if holds_qubits(code):
        return {"n": code.n, "k": code.k}
    return {"n": code.n, "k": None, "dimension": code.dimension}


def _is_small(code: Code) -> bool:
    """Return whether a code is known by its codewords in hashes and in stored sweeps."""
    return code.n <= MAX_QUBITS and code.n + logical_width(code) <= _DIGESTED


def fingerprint(code: Code) -> str:
    """Return a digest of the codewords, or of what determines them, the same in every process."""
    if _is_small(code) or code._canonical is None:
        data = np.ascontiguousarray(code.codewords + 0j).tobytes()
    else:
        data = repr(code._canonical.labels()).encode()
    return hashlib.sha256(f"{code.n},{logical_width(code)}".encode() + data).hexdigest()[:16]


def as_code(
    code: object, name: str = "code", *, subsystem: bool = False, any_dimension: bool = False
) -> Code:
    """Return ``code`` if it is a ``Code``, and otherwise say how to make one.

    A code with gauge qubits is refused, unless the caller handles a ``subsystem`` code. So is one
    whose dimension is no power of two, unless the caller handles ``any_dimension``.
    """
    if not isinstance(code, Code):
        raise TypeError(
            f"{name} must come from qiskit_qgvl.codes, such as codes.repetition(3) or "
            f"codes.from_stabilizers([...]); got {checks.kind_of(code)}"
        )
    if code.gauges and not subsystem:
        raise ValueError(
            f"{code.name} is a subsystem code, and this would count a change of its gauge qubits "
            "as an error. Only fault_tolerance (qgvl cycle, qgvl faults), logical, codes.distance "
            "and to_encoder take one. codes.from_codewords(code.codewords) fixes its gauge."
        )
    if not any_dimension:
        require_logical_qubits(code)
    return code


def group_of(code: Code) -> Group | None:
    """Return the code's stabilizers and logical operators as masks, if it has any.

    The gauge of a subsystem code is fixed by further stabilizers, which come last.
    """
    if (group := code._group) is None:
        return None
    return Group(group.n, [*group.stabilizers], [*group.logical_x], [*group.logical_z])


def checked_codewords(matrix: ArrayLike) -> Array:
    """Return a copy of ``matrix`` that is an isometry to rounding, or say what is wrong."""
    array = checks.finite_array("the codewords", matrix)
    if array.ndim != 2 or min(array.shape) < 2 or max(array.shape).bit_count() > 1:
        raise ValueError(
            "the codewords must be a matrix of 2**n rows and at least 2 columns, "
            f"got shape {array.shape}"
        )
    if array.shape[1] > array.shape[0]:
        raise ValueError(
            f"the codewords must be the columns of the matrix, but its shape is {array.shape}: "
            "transpose it"
        )
    require_qubits(qubit_count(len(array)), "the code")
    error = isometry_error(array) if abs(array).max() < 1e100 else np.inf
    if error > _TOLERANCE:
        raise ValueError(
            "the codewords must be orthonormal, but their inner products differ from the "
            f"identity by {error:.3g}"
        )
    # Left in, an error of 1e-7 in the norm would swamp a logical error rate of 1e-10.
    return polar(array) if error > _ROUNDING else array


def learned_code(codewords: ArrayLike, name: str = "learned") -> Code:
    """Return the code that a search found."""
    return Code(checked_codewords(codewords), name, learned=True)


def to_record(code: Code) -> dict[str, Any]:
    """Return a code as JSON data and arrays."""
    labels = {key: getattr(code, key) for key in _LABELS}
    listed = {key: None if value is None else list(value) for key, value in labels.items()}
    if code.gauges:
        listed["gauges"] = list(code.gauges)
    return {"name": code.name, "learned": code.learned, "codewords": code._given, **listed}


def from_record(record: Mapping[str, Any]) -> Code:
    """Rebuild a code from ``to_record``, with every check that a new one gets."""
    name, learned, given = record["name"], record["learned"], record["codewords"]
    codewords = None if given is None else checked_codewords(given)
    if not isinstance(learned, bool):
        raise TypeError(f"learned must be true or false, got {learned!r}")
    if record["stabilizers"] is None:
        return Code(codewords, name, learned=learned)
    stabilizers, xs, zs = (clean_labels(key, record[key]) for key in _LABELS)
    given_gauges = clean_labels("gauges", record.get("gauges", ()))
    group, gauges = check_subsystem(stabilizers, given_gauges, xs, zs)
    if codewords is not None and not group.describes(codewords):
        raise ValueError("the code's stabilizers and logical operators do not fit its codewords")
    return Code(codewords, name, *group.labels(), learned=learned, gauges=gauges)
