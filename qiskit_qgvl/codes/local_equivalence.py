"""Finding the stabilizer code that a code is, whatever its logical basis and its qubits' axes.

One-qubit gates may hide a stabilizer code. The projector on such a code has only the Pauli
coefficients 0 and ±1. One-qubit gates keep the sum of their squares, so the gates that bring the
code back are those after which the sum of fourth powers is largest.
"""

from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from qiskit_qgvl.codes.code import Code, group_of, learned_code
from qiskit_qgvl.core.gates import apply_gates
from qiskit_qgvl.core.linalg import Array, dagger, polar, qubit_count
from qiskit_qgvl.core.transfer import BASIS, on_each_wire, to_vectors
from qiskit_qgvl.stabilizer.group import Group
from qiskit_qgvl.stabilizer.recognize import find_group

_SAME = 1e-7  # Codewords whose amplitudes differ by less are the same code.
_NEAR = 0.03  # The most by which an amplitude of a learned code may be moved.
_MOST_QUBITS = 9  # Each sweep passes over all 4**n Pauli coefficients.
_STARTS = 6  # The ascent has local optima.
_SWEEPS = 80  # The most sweeps from one start.
_ROUGHLY = 0.02  # A learned code only comes near the coefficients 0 and ±1.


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


def _ascend(tensor: Array, n: int, rng: np.random.Generator) -> tuple[float, list[Array]]:
    """Raise the sum of fourth powers from a random start, and return it with the rotations.

    The sum is convex in the rotation of one qubit, so replacing that by the polar factor of the
    gradient never lowers it. The qubits are swept in order until none moves.
    """
    rotations = [np.eye(4) for _ in range(n)]
    for rotation in rotations:
        rotation[1:, 1:] = Rotation.from_quat(rng.normal(size=4)).as_matrix()
    tensor = on_each_wire(rotations, tensor)
    for _ in range(_SWEEPS):
        moved = 0.0
        for qubit in range(n):
            letters, step = tensor.reshape(-1, 4), np.eye(4)
            axes = letters[:, 1:]
            # The added identity keeps the axes that the code does not single out.
            step[1:, 1:] = polar((axes * axes * axes).T @ axes + 1e-6 * np.eye(3))
            tensor, rotations[qubit] = (step @ letters.T).ravel(), step @ rotations[qubit]
            moved = max(moved, abs(step - np.eye(4)).max())
        if moved < 1e-10:
            break
    return float((tensor**4).sum()), [rotation[1:, 1:] for rotation in rotations]


def _local_gates(codewords: Array) -> list[Array] | None:
    """Return a gate for each qubit, to follow a stabilizer code that is then roughly this one.

    The result is None if no such gates were found, or if the code has too many qubits to try.
    """
    n, k = map(qubit_count, codewords.shape)
    if n > _MOST_QUBITS:
        return None
    state = codewords @ dagger(codewords) / 2**k
    tensor, rng = to_vectors(state[None])[0] * 2 ** (n / 2), np.random.default_rng(0)
    # The sums of the squares on each set of wires do not change, so they must be whole already.
    by_support = on_each_wire(
        [np.array([[1, 0, 0, 0], [0, 1, 1, 1], [0] * 4, [0] * 4])] * n, tensor**2
    )
    if abs(by_support - by_support.round()).max() > _ROUGHLY:
        return None
    for _ in range(_STARTS):
        total, rotations = _ascend(tensor, n, rng)
        if total > (1 - _ROUGHLY) * 2 ** (n - k):
            # A reflection becomes a rotation if all three axes are reversed, which keeps Paulis.
            proper = [rotation.T * np.linalg.det(rotation) for rotation in rotations]
            quaternions = Rotation.from_matrix(proper).as_quat()[:, [3, 0, 1, 2]]
            return list(np.tensordot(quaternions * [1, -1j, -1j, -1j], BASIS, 1))
    return None


def stabilizer_form(code: Code, *, movable: bool = False) -> Form | None:
    """Return the form of a code, or of one near it if it is ``movable``, or None."""
    if (group := group_of(code)) is not None:
        return Form(code, group, None, [])
    if (form := _form_in(code, [], movable)) is not None:
        return form
    gates = _local_gates(code.codewords)
    return None if gates is None else _form_in(code, gates, movable)
