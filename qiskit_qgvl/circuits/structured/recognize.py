"""Finding the stabilizer code that a code is, whatever its logical basis."""

import numpy as np

from qiskit_qgvl.codes.code import Code, group_of
from qiskit_qgvl.codes.group import Group
from qiskit_qgvl.codes.recognize import find_group
from qiskit_qgvl.core.linalg import Array, dagger, polar

_NEAR = 1e-7


def _standard_basis(codewords: Array) -> Array | None:
    """Project computational states on the code. For a stabilizer code these form a basis."""
    weights = np.linalg.norm(codewords, axis=1)
    free, basis = weights > weights.max() / 2, list[Array]()
    while free.any() and len(basis) < codewords.shape[1]:
        first = int(free.argmax())
        state = codewords @ codewords[first].conj()
        state = np.round(state / state[first])
        free &= state == 0
        basis.append(state / np.linalg.norm(state))
    return np.column_stack(basis) if len(basis) == codewords.shape[1] else None


def stabilizer_form(code: Code) -> tuple[Group, Array | None] | None:
    """Return a group, and the unitary from the code's logical basis to the group's if they differ.

    Returns None unless the code's space is that of a stabilizer code, to about seven digits.
    """
    if (group := group_of(code)) is not None:
        return group, None
    basis = _standard_basis(code.codewords)
    if basis is None or (group := find_group(basis)) is None:
        return None
    standard = group.codewords()
    change = polar(dagger(standard) @ code.codewords)
    return (group, change) if abs(standard @ change - code.codewords).max() < _NEAR else None
