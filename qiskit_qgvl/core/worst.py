"""The state on which a logical channel does worst.

With ``v`` the Pauli vector of a pure state, its loss is ``v @ form @ v`` for a symmetric ``form``.
A form of one dimension stands for a diagonal matrix. For one qubit the greatest loss is found
exactly. For more that is a hard problem, so a search finds a loss and an eigenvalue bounds it.
"""

import math
from typing import NamedTuple

import numpy as np
import scipy.optimize

from qiskit_qgvl.core.ensembles import random_states
from qiskit_qgvl.core.linalg import EPSILON, Array, hermitian
from qiskit_qgvl.core.transfer import to_operators, to_vectors

_STARTS = 256  # Over the dimension. Random channels of two qubits have a handful of peaks.
_FEWEST_STARTS = 8  # Each start of a large search is costly.
_STEPS = 1000  # A climb takes a few hundred, and more only along a ridge that is almost level.
_LEVEL_SLOPE = 1e-7  # Of the form's size. The loss is then off by about the square of that.
_RATIOS = 100  # The worst ratio takes a few rounds, and halves its error in each at the least.
_NEVER = 1e-12  # A state that is kept less often has no fidelity that rounding would leave.
_BOUNDED_SIDE = 32  # Above this dimension, the matrix of two copies is too large to diagonalise.


class WorstLoss(NamedTuple):
    """The greatest loss that was found, and a loss that no state exceeds."""

    found: float
    most: float


def transfer_of(images: Array) -> Array:
    """Return the Pauli transfer matrix of the map that takes the matrix units to these."""
    d = images.shape[-1]
    paulis = to_operators(np.eye(d * d)).reshape(d * d, -1)
    return to_vectors((paulis @ images.reshape(d * d, -1)).reshape(-1, d, d)).T


def pure_vectors(states: Array) -> Array:
    """Return the Pauli vector of each row of amplitudes."""
    return to_vectors(states[:, :, None] * states[:, None, :].conj())


def _times(form: Array, vectors: Array) -> Array:
    return vectors * form if form.ndim == 1 else vectors @ form


def losses_of(form: Array, vectors: Array) -> Array:
    """Return the loss of each state."""
    return (_times(form, vectors) * vectors).sum(axis=1)


def _on_sphere(form: Array) -> Array:
    """Return the worst state of one qubit: the maximum of a quadratic on the Bloch sphere.

    Along the quadratic's axes it is ``slope / (shift + gap)``, where ``gap`` is the distance below
    the top eigenvalue. Newton's method finds from below the ``shift`` that makes its length 1.
    """
    matrix = np.diag(form) if form.ndim == 1 else form
    values, axes = np.linalg.eigh(matrix[1:, 1:])
    terms = list(zip((matrix[0, 1:] @ axes).tolist(), (values[-1] - values).tolist(), strict=True))
    shift = max(EPSILON**2, *(abs(slope) - gap for slope, gap in terms))
    for _ in range(_RATIOS):
        point = [slope / (shift + gap) for slope, gap in terms]
        if (length := math.hypot(*point)) <= 1 + 4 * EPSILON:
            break
        falling = sum(x * x / (shift + gap) for x, (_, gap) in zip(point, terms, strict=True))
        shift += (length - 1) * length**2 / falling
    # Without a slope along the top axis, that axis takes whatever length is left.
    point[2] = math.copysign(math.sqrt(max(0.0, 1 - point[0] ** 2 - point[1] ** 2)), point[2])
    return np.array([[1.0, *(axes @ point / math.hypot(*point))]]) / math.sqrt(2)


def _climbed(form: Array, states: Array, steps: int) -> Array:
    """Return the Pauli vectors of the peaks above some states, which are all climbed at once."""
    size = float(abs(form).max()) or 1.0

    def units(flat: Array) -> tuple[Array, Array]:
        rows = flat.view(complex).reshape(states.shape)
        lengths = np.linalg.norm(rows, axis=1, keepdims=True)
        return rows / lengths, lengths

    def falling(flat: Array) -> tuple[float, Array]:
        rows, lengths = units(flat)
        vectors = pure_vectors(rows)
        pulls = _times(form, vectors) / size
        losses = (pulls * vectors).sum(axis=1, keepdims=True)
        slopes = 4 * ((to_operators(pulls) @ rows[:, :, None])[:, :, 0] - losses * rows) / lengths
        return -float(losses.sum()), -slopes.ravel().view(float)

    options = {"maxiter": steps, "ftol": EPSILON, "gtol": _LEVEL_SLOPE}
    start = np.array(states, complex, order="C").ravel().view(float)
    found = scipy.optimize.minimize(falling, start, jac=True, method="L-BFGS-B", options=options)
    return pure_vectors(units(found.x)[0])


def worst_states(form: Array, near: Array | None = None, steps: int = _STEPS) -> Array:
    """Return the Pauli vectors of states with high losses, the highest first.

    For more than one qubit they are climbed to from ``near``, or else from the states of the
    computational basis and fixed random ones.
    """
    d = math.isqrt(len(form))
    if d == 2:
        return _on_sphere(form)
    if near is None:
        count = max(_FEWEST_STARTS, _STARTS // d)
        states = np.vstack([np.eye(d)[:count], random_states(d, count, np.random.default_rng(0))])
    else:
        states = np.linalg.eigh(to_operators(near))[1][:, :, -1]
    found = _climbed(form, states, steps)
    return found[np.argsort(-losses_of(form, found), kind="stable")]


def _ceiling(form: Array) -> float:
    """Return the lower of two bounds on the loss.

    A pure state's vector has length 1 and starts with ``d**-0.5``, which gives one for any
    multiplier of that constraint. Two copies of it lie in the symmetric subspace.
    """
    d = math.isqrt(len(form))
    if form.ndim == 1:
        sphere = float(form[0] + (d - 1) * form[1:].max()) / d
    else:
        constraint = np.diag(d * np.eye(d * d)[0] - 1)
        sphere = scipy.optimize.minimize_scalar(
            lambda multiplier: np.linalg.eigvalsh(form + multiplier * constraint)[-1],
            bounds=(-2 * d * abs(form).max(), 2 * d * abs(form).max()),
            options={"xatol": _LEVEL_SLOPE * abs(form).max()},
        ).fun
    if d > _BOUNDED_SIDE:
        return sphere
    paulis = to_operators(np.eye(d * d)).reshape(d * d, -1)
    pairs = (_times(form, paulis.T) @ paulis).reshape((d,) * 4).swapaxes(1, 2)
    low, high = np.triu_indices(d)
    scale = np.where(low == high, 0.5**0.5, 1.0)
    symmetric = (pairs + pairs.swapaxes(0, 1))[low, high][:, low, high] * np.outer(scale, scale)
    return float(min(sphere, np.linalg.eigvalsh(hermitian(symmetric))[-1]))


def worst_loss(form: Array) -> WorstLoss:
    """Return the greatest value of a form on pure states."""
    found = float(losses_of(form, worst_states(form)[:1])[0])
    return WorstLoss(found, found if len(form) == 4 else max(found, _ceiling(form)))


def worst_infidelity(images: Array, *, among_kept: bool = False) -> WorstLoss:
    """Return the greatest infidelity of the map that takes the matrix units to ``images``.

    What the map loses of the trace counts as an error, unless the fidelity is ``among_kept`` runs.
    """
    d, transfer = images.shape[-1], transfer_of(images)
    if not among_kept:
        return worst_loss(np.eye(d * d) - hermitian(transfer))
    kept = hermitian(np.outer(np.eye(d * d)[0], d * transfer[0]))
    lost = kept - hermitian(transfer)
    # The mean's ratio is no higher than the worst, and each round finds a state above the last.
    ratio = float(lost[0, 0] * (d + 1) + np.trace(lost[1:, 1:])) / (kept[0, 0] * (d + 1))
    for _ in range(_RATIOS):
        state = worst_states(lost - ratio * kept)[:1]
        acceptance, before = float(losses_of(kept, state)[0]), ratio
        if acceptance > _NEVER:
            ratio = max(ratio, float(losses_of(lost, state)[0]) / acceptance)
        if ratio <= before + EPSILON:
            break
    if d == 2:
        return WorstLoss(ratio, ratio)
    least = np.linalg.eigvalsh(np.trace(images, axis1=1, axis2=2).reshape(d, d))[0]
    excess = max(0.0, _ceiling(lost - ratio * kept))
    return WorstLoss(ratio, min(1.0, ratio + excess / max(least, _NEVER)))
