"""One-qubit gates as quaternions, and the transfer matrices that a fit multiplies.

The unit quaternion ``(w, x, y, z)`` is the gate ``w - i (x X + y Y + z Z)``. Unlike Euler angles,
quaternions have no singular points, and the gate's Pauli transfer matrix is quadratic in them,
which makes gradients cheap.
"""

import numpy as np

from qiskit_qgvl.core.channels import Kraus
from qiskit_qgvl.core.linalg import Array
from qiskit_qgvl.core.transfer import BASIS, transfer_matrix

UNITS = BASIS * np.array([1, -1j, -1j, -1j])[:, None, None]
"""The matrices of the quaternions 1, i, j and k. A unit quaternion is a one-qubit gate."""

_REAL_UNITS = (UNITS.real - UNITS.imag).reshape(4, 4)


def gate_of(quaternion: Array) -> Array:
    """Return the one-qubit gate of a unit quaternion."""
    return np.tensordot(quaternion, UNITS, 1)


def real_gates(quaternions: Array) -> Array:
    """Return the gates of quaternions that pass ``are_real``, with the phase that makes them so."""
    return (quaternions @ _REAL_UNITS).reshape(*quaternions.shape[:-1], 2, 2)


def are_real(quaternions: Array) -> bool:
    """Return whether each gate is real up to a phase: a rotation about Y, with or without Z."""
    parts = np.linalg.norm(quaternions.reshape(-1, 2, 2), axis=1)
    return bool(parts.min(axis=1).max() < 1e-12)


def after_y_rotation(quaternions: Array, angles: Array) -> Array:
    """Return each gate after a rotation about Y."""
    halves = angles.reshape(*quaternions.shape[:-1], 1) / 2
    return np.cos(halves) * quaternions + np.sin(halves) * (quaternions @ _PRODUCT[:, :, 2].T)


def quaternion_of(gate: Array) -> Array:
    """Return a unit quaternion of a one-qubit gate, whose phase is lost."""
    return np.tensordot(UNITS.conj(), gate / np.sqrt(np.linalg.det(gate) + 0j), 2).real / 2


def product(after: Array, before: Array) -> Array:
    """Return the quaternion of one gate after another."""
    return after @ (_PRODUCT @ before).T


def about(axis: int, angle: float) -> Array:
    """Return the quaternion of a rotation about X (1), Y (2) or Z (3)."""
    quaternion = np.zeros(4)
    quaternion[[0, axis]] = np.cos(angle / 2), np.sin(angle / 2)
    return quaternion


def onto_z(axis: Array) -> Array:
    """Return a quaternion that rotates a unit vector onto Z."""
    x, y, z = axis
    return normalized(np.array([1 + z, y, -x, 0])) if z > -1 + 1e-9 else about(1, np.pi)


def normalized(vectors: Array) -> Array:
    """Scale each vector along the last axis to length 1."""
    return vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)


def pair_transfer(rotations: Array) -> Array:
    """Return the transfer matrix of two quaternions, the first on the higher digit."""
    first, second = ((np.outer(q, q).ravel() @ ROTATION).reshape(4, 4) for q in rotations)
    return kron(first, second)


def kron(first: Array, second: Array) -> Array:
    """Return the Kronecker product of two transfer matrices of one wire, faster than NumPy's."""
    return (first[:, None, :, None] * second[:, None]).reshape(16, 16)


_PRODUCT = np.einsum("rac,pab,qbc->rpq", UNITS.conj(), UNITS, UNITS).real / 2

ROTATION = np.einsum("iab,pbc,jcd,qad->pqij", BASIS, UNITS, BASIS, UNITS.conj())
ROTATION = ROTATION.real.reshape(16, 16) / 2
"""``outer(q, q).ravel() @ ROTATION`` is the flat transfer matrix of the quaternion ``q``."""

CZ = transfer_matrix((Kraus(np.diag([1.0, 1, 1, -1])[None], (0, 1)),), 2).round()
"""The transfer matrix of CZ."""
