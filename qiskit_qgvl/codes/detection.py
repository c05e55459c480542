"""How many errors a code detects, and how many qubits that takes.

A code with the codewords ``C`` detects an error ``E`` if ``C† E C`` is a multiple of the identity.
Its distance is the least weight of a Pauli error for which that fails. For a stabilizer code such
an error is a logical operator, and ``stabilizer.trellis`` finds the least weight of one. For any
other code the condition is tested on every set of qubits, from the smallest sets up.
"""

import itertools
import math
from collections.abc import Iterator

import numpy as np

from qiskit_qgvl.codes.code import Code, as_code, group_of
from qiskit_qgvl.core.linalg import Array
from qiskit_qgvl.core.wires import Wires, multiply, split_indices
from qiskit_qgvl.stabilizer.paulis import LETTERS, pauli_matrices
from qiskit_qgvl.stabilizer.trellis import least_logical_weight
from qiskit_qgvl.support import checks
from qiskit_qgvl.support.progress import Callback
from qiskit_qgvl.support.resources import require_memory
from qiskit_qgvl.support.stopping import Watch

TOLERANCE = 1e-3
"""The largest violation that still counts as detecting an error."""


def _letters(paulis: str) -> list[int]:
    """Return the index in ``LETTERS`` of each of the user's letters."""
    if not isinstance(paulis, str) or not paulis or set(paulis.upper()) - set("XYZ"):
        raise ValueError(f"paulis must be some of the letters X, Y and Z, got {paulis!r}")
    return sorted(set(map(LETTERS.index, paulis.upper())))


def hamming_bound(k: int = 1, *, errors: int = 1, paulis: str = "XYZ") -> int:
    """The fewest qubits that the quantum Hamming bound allows.

    That is the least ``n`` with ``sum(comb(n, j) * len(paulis)**j for j <= errors) <= 2**(n - k)``.
    The bound counts one syndrome for each error. A code that meets it need not exist, and it is
    proven only for codes that give different errors different syndromes.

    >>> hamming_bound(1), hamming_bound(1, paulis="X"), hamming_bound(1, errors=2)
    (5, 3, 10)

    Args:
        k: The number of logical qubits.
        errors: On how many qubits at once errors are to be corrected.
        paulis: The errors that may hit a qubit.

    Returns:
        The number of physical qubits.

    Raises:
        ValueError: If ``k`` or ``errors`` is out of range, or ``paulis`` has other letters.
    """
    k = checks.integer("k", k, minimum=1, maximum=10**6)
    errors = checks.integer("errors", errors, maximum=100)
    return fewest_qubits(2**k, errors, len(_letters(paulis)))


def fewest_qubits(dimension: int, errors: int, kinds: int = 3) -> int:
    """Return ``hamming_bound`` for any dimension, with so many ``kinds`` of error on a qubit."""
    return next(
        n
        for n in itertools.count(dimension.bit_length() - 1)
        if dimension * sum(math.comb(n, j) * kinds**j for j in range(errors + 1)) <= 1 << n
    )


def _violation(codewords: Array, n: int, wires: Wires, letters: list[int]) -> float:
    """Return the worst violation of an error that has one of ``letters`` on each of ``wires``."""
    d, weight = codewords.shape[1], len(wires)
    if len(letters) == 1:
        moved = np.ascontiguousarray(codewords.T)
        for wire in wires:
            moved = multiply(pauli_matrices()[letters[0]], moved, (wire,))
        overlaps = (codewords.conj().T @ moved.T)[None]
    else:
        require_memory(64 * d * d * 4.0**weight, f"testing errors on {weight} qubits")
        rows = codewords[split_indices(n, wires)].transpose(2, 0, 1).reshape(d * 2**weight, -1)
        overlaps = (rows.conj() @ rows.T).reshape(d, 2**weight, d, 2**weight).transpose(0, 2, 1, 3)
        for done in range(weight):
            side = 2 ** (weight - done - 1)
            halves = overlaps.reshape(-1, 2, side, 2, side)
            overlaps = np.tensordot(pauli_matrices()[letters], halves, axes=([1, 2], [1, 3]))
        overlaps = overlaps.reshape(-1, d, d)
    overlaps = overlaps - np.trace(overlaps, axis1=1, axis2=2)[:, None, None] * np.eye(d) / d
    return math.sqrt((abs(overlaps) ** 2).sum(axis=(1, 2)).max() / d)


def violations(code: Code, paulis: str = "XYZ") -> Iterator[float]:
    """Yield for the weights 1, 2, ... how far the code is from detecting every such error.

    The violation of a Pauli error ``E`` is the root mean square eigenvalue of the traceless part
    of ``C† E C``: 0 if it is detected or harmless, and 1 if it is a logical operator.
    """
    letters = _letters(paulis)
    for weight in range(1, code.n + 1):
        subsets = itertools.combinations(range(code.n), weight)
        yield max(_violation(code.codewords, code.n, wires, letters) for wires in subsets)


def distance(
    code: Code,
    *,
    paulis: str = "XYZ",
    tolerance: float = TOLERANCE,
    callback: Callback | None = None,
) -> int | None:
    """The least weight of a Pauli error that the code does not detect, for learned codes too.

    For a stabilizer code it needs no codewords. One whose search would hold more than ``2**26``
    partial syndromes at once is refused.

    >>> from qiskit_qgvl import codes
    >>> distance(codes.repetition(3)), distance(codes.repetition(3), paulis="X")
    (1, 3)

    Args:
        code: The code.
        paulis: The errors that may hit a qubit. With ``"X"`` it is the distance against bit flips.
        tolerance: An error ``E`` counts as detected if the traceless part of ``C† E C`` has a root
            mean square eigenvalue of at most this. A logical operator has 1.
        callback: Called with a ``Progress`` now and then, if a stabilizer code is large.

    Returns:
        The distance, or None if no error made of ``paulis`` passes undetected.

    Raises:
        TypeError: If ``code`` is not a ``Code``.
        ValueError: If ``paulis`` has other letters, the tolerance is not between 0 and 1, or the
            search is too large.
    """
    group = group_of(as_code(code, subsystem=True, any_dimension=True))
    if not checks.positive("tolerance", tolerance) < 1:
        raise ValueError(f"tolerance must be below 1, got {tolerance!r}")
    if group is not None:
        # Without those that fix a gauge, so that a logical operator may act on the gauge qubits.
        group = group._replace(stabilizers=group.stabilizers[: len(code.stabilizers or ())])
        return least_logical_weight(group, _letters(paulis), Watch(callback))
    found = enumerate(violations(code, paulis), 1)
    return next((weight for weight, violation in found if violation > tolerance), None)
