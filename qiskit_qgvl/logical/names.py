"""Names for logical gates that are known by their matrices, up to a phase."""

import math

import numpy as np

from qiskit_qgvl.core.linalg import Array, qubit_count
from qiskit_qgvl.logical.layers import clifford_images
from qiskit_qgvl.stabilizer.paulis import Pauli, expanded, pauli_matrices
from qiskit_qgvl.training.transversal.gates import angle_text, read_gate

_SAME = 1e-4  # The gates of a group are much further apart than this, and errors much smaller.
_NAMED = {
    side: [read_gate(name) for name in names.split()]
    for side, names in ((2, "id x y z h s sdg t tdg sx sxdg"), (4, "cx cz swap"))
}


def short_name(matrix: Array) -> str | None:
    """Return Qiskit's name for a gate, or a Pauli label, or the angle of a phase gate, or None.

    >>> short_name(np.diag([1, 1j])), short_name(np.diag([1, -1, 1, -1]))
    ('s', 'IZ')
    """
    side = len(matrix)
    for name, known in _NAMED.get(side, ()):
        if abs(np.vdot(known, matrix)) > side - _SAME**2:
            return name
    if (sizes := abs(expanded(matrix))).max() > 1 - _SAME**2:
        return Pauli.hermitian(*divmod(int(sizes.argmax()), side)).label(qubit_count(side))
    if side == 2 and abs(matrix[0, 1]) < _SAME:
        return f"p({angle_text(np.angle(matrix[1, 1] / matrix[0, 0]))})"
    return None


def _rotation_name(matrix: Array) -> str:
    special = matrix / np.sqrt(np.linalg.det(matrix))
    special *= math.copysign(1, special.trace().real)
    axis = (1j * np.einsum("pab,ba->p", pauli_matrices("XYZ"), special)).real / 2
    angle = 2 * math.atan2(np.linalg.norm(axis), special.trace().real / 2)
    direction = ", ".join(f"{part:.3g}" for part in (axis / abs(axis).max()).round(6) + 0.0)
    return f"rotation by {angle_text(angle)} about ({direction})"


def gate_name(matrix: Array) -> str:
    """Return a gate's short name, or its axis, or what it makes of the Paulis that it moves."""
    if name := short_name(matrix):
        return name
    if (k := qubit_count(len(matrix))) == 1:
        return _rotation_name(matrix)
    if (images := clifford_images(matrix)) is None:
        return "non-Clifford gate"
    pairs = ((Pauli.from_vector(1 << bit, k), image) for bit, image in enumerate(images))
    return ", ".join(f"{old.label(k)} to {new.label(k)}" for old, new in pairs if old != new)


def hamiltonian_name(matrix: Array) -> str:
    """Write a Hermitian matrix as a sum of Pauli operators."""
    coefficients, terms = expanded(matrix), {}
    for x, z in np.argwhere(abs(coefficients) > _SAME).tolist():
        pauli = Pauli.hermitian(x, z)
        terms[pauli.label(qubit_count(len(matrix)))] = (coefficients[x, z] / pauli.factor).real
    if len(terms) == 1:
        return next(iter(terms))
    return " ".join(f"{size:+.3g} {label}" for label, size in terms.items())
