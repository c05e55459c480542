"""Finding the stabilizer code that a code is, whatever its logical basis and its qubits' axes."""

from typing import NamedTuple

import numpy as np

from qiskit_qgvl.codes.code import Code, group_of, learned_code
from qiskit_qgvl.core.gates import apply_gates
from qiskit_qgvl.core.linalg import Array, dagger, polar
from qiskit_qgvl.stabilizer.group import Group
from qiskit_qgvl.stabilizer.recognize import find_group
from qiskit_qgvl.synthesis.structured.axes import local_gates

_SAME = 1e-7  # Codewords whose amplitudes differ by less are the same code.
_NEAR = 0.03  # The most by which an amplitude of a learned code may be moved.


class Form(NamedTuple):
    """A code as ``change`` on the logical qubits, a group's encoder, and then ``gates``.

    Attributes:
        code: The code itself, or for a learned one perhaps a code of this form very near to it.
        group: The stabilizer code.
        change: A unitary, or None for none.
        gates: A one-qubit gate for each qubit, or none at all.
    """

    code: Code
    group: Group
    change: Array | None
    gates: list[Array]


def _rotated(gates: list[Array], states: Array) -> Array:
    return apply_gates(((gate, (wire,)) for wire, gate in enumerate(gates)), states)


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


def _form_in(code: Code, gates: list[Array], movable: bool) -> Form | None:
    basis = _standard_basis(_rotated(list(map(dagger, gates)), code.codewords))
    if basis is None or (group := find_group(basis)) is None:
        return None
    standard = _rotated(gates, group.codewords())
    change = polar(dagger(standard) @ code.codewords)
    distance = abs(standard @ change - code.codewords).max()
    if distance < _SAME:
        return Form(code, group, change, gates)
    if movable and distance < _NEAR:
        return Form(learned_code(standard @ change, code.name), group, change, gates)
    return None


def stabilizer_form(code: Code, *, movable: bool = False) -> Form | None:
    """Return the form of a code, or of one near it if it is ``movable``, or None."""
    if (group := group_of(code)) is not None:
        return Form(code, group, None, [])
    if (form := _form_in(code, [], movable)) is not None:
        return form
    gates = local_gates(code.codewords)
    return None if gates is None else _form_in(code, gates, movable)
