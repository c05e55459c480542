"""Newton's method for the angles of Pauli rotations that act on every block at once.

A small change of the angles multiplies the circuit's unitary ``U`` by ``exp(K_m) ... exp(K_1)``,
where ``K_j`` is the change of angle ``j`` times its generator, conjugated by all the gates that
follow it. With the generators moved to the end in this way, the whole Hessian of an objective is
one matrix product. Rare errors make the problem too ill-conditioned for a method without it.

Steps are damped as in the Levenberg-Marquardt method: ``(H + damping) step = slopes``, where ``H``,
here called the curvature, is minus the Hessian.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from qiskit_qgvl.core.linalg import Array, dagger
from qiskit_qgvl.synthesis.block.objectives import BlockObjective

_RETRIES = 6  # Ever shorter steps that are tried before the angles count as fitted.
_PANELS = 4  # Only a triangle of the curvature is needed, which so many strips nearly fit.


class SparseGenerator(NamedTuple):
    """The ``-i P`` of a Pauli rotation, which maps a vector ``v`` to ``factors * v[permutation]``.

    ``factors`` has the shape ``(blocks, size, 1)``, since its sign may depend on the syndrome.
    """

    permutation: Array
    factors: Array


class RotationRow(NamedTuple):
    """``exp(angle * generator)`` for each in turn, and then each block's ``readout``."""

    generators: Sequence[SparseGenerator]
    angles: Array
    readout: Array

    def adjoints(self) -> Array:
        """Return the adjoint of the whole circuit, and then of all that follows each rotation.

        The result has the shape ``(rotations + 1, blocks, size, size)``.
        """
        adjoints = np.empty((len(self.angles) + 1, *self.readout.shape), self.readout.dtype)
        adjoints[-1] = dagger(self.readout)
        cosines, sines = np.cos(self.angles).tolist(), np.sin(self.angles).tolist()
        for index in reversed(range(len(self.angles))):
            (permutation, factors), after = self.generators[index], adjoints[index + 1]
            before = after.take(permutation, 1, adjoints[index], "clip")
            before *= factors * -sines[index]
            before += after * cosines[index]
        return adjoints


def _whole(adjoints: Array) -> Array:
    """Return each block's unitary, from the result of ``RotationRow.adjoints``."""
    return np.ascontiguousarray(dagger(adjoints[0]))


def _at_the_end(generators: Sequence[SparseGenerator], adjoints: Array, dtype: np.dtype) -> Array:
    """Return generators as they act after all that follows them.

    ``adjoints`` has one entry for each generator, or a single one for all.
    """
    adjoints = adjoints.astype(dtype, copy=False)
    images = np.empty((len(generators), *adjoints.shape[1:]), dtype)
    for index, (permutation, _) in enumerate(generators):
        adjoints[index % len(adjoints)].take(permutation, 1, images[index], "clip")
    images *= np.array([factors for _, factors in generators], dtype)
    return dagger(adjoints) @ images


class Expansion:
    """An objective to second order in the angles, with room for more rotations at the end.

    Call ``damp`` first. ``step`` then gives the Newton step. ``consider`` and ``accept`` extend the
    Cholesky factor of the curvature by further rotations, without factoring it again.

    Attributes:
        damping: What is added to the curvature of every angle, which makes it positive.
    """

    def __init__(self, objective: BlockObjective, rotations: RotationRow, adjoints: Array) -> None:
        self._local, self._dtype = objective.around(_whole(adjoints)), objective.dtype
        self._last = adjoints[-1:]
        left, self._right, self._slopes = self._sides(rotations.generators, adjoints[1:])
        self._curvature = np.zeros((len(left), len(left)), order="F")
        for strip in np.array_split(np.arange(len(left)), min(_PANELS, 1 + len(left) // 64)):
            low, high = strip[0], strip[-1] + 1
            self._curvature[low:high, :high] = left[low:high] @ self._right[:high].T
        self.damping = 0.0

    def _sides(self, generators: Sequence[SparseGenerator], adjoints: Array) -> tuple[Array, ...]:
        left, right = self._local.sides(_at_the_end(generators, adjoints, self._dtype))
        return left, right, (left[:, : len(self._local.slope)] @ self._local.slope).astype(float)

    def damp(self, damping: float) -> None:
        """Factor the curvature, with at least this damping."""
        rounding = np.finfo(self._dtype).eps * abs(self._curvature.diagonal()).max()
        self.damping, failed = max(damping, float(rounding), 1e-300) / 3, True
        while failed:
            self.damping *= 3
            shifted = self._curvature + self.damping * np.eye(len(self._slopes), order="F")
            self._factor, failed = lapack.dpotrf(shifted, lower=True, overwrite_a=True)
        self._whitened = self._solved(self._slopes)

    def _solved(self, right: Array, *, transposed: bool = False) -> Array:
        return np.asarray(lapack.dtrtrs(self._factor, right, lower=True, trans=transposed)[0])

    def step(self) -> tuple[Array, float]:
        """Return the damped Newton step, and the gain that it promises."""
        step = self._solved(self._whitened, transposed=True)
        return step, float(self._whitened @ self._whitened + self.damping * step @ step) / 2

    def consider(self, generators: Sequence[SparseGenerator]) -> tuple[Array, Array]:
        """Return the slopes and curvature of further rotations, if all the others adapt to them.

        That curvature is the Schur complement of the present angles' in the curvature of all.
        """
        left, right, slopes = self._sides(generators, self._last)
        cross = self._solved(self._right @ left.T)
        slopes, curvature = slopes - self._whitened @ cross, left @ right.T - cross.T @ cross
        self._considered = right, cross, slopes, curvature
        return slopes, curvature

    def accept(self, chosen: Sequence[int]) -> None:
        """Count some of the rotations last considered among the others."""
        right, cross, slopes, curvature = self._considered
        values, vectors = np.linalg.eigh(curvature[np.ix_(chosen, chosen)])
        corner = np.linalg.cholesky((vectors * (abs(values) + self.damping)) @ vectors.T)
        old = len(self._factor)
        factor = np.zeros((old + len(chosen),) * 2, order="F")
        factor[:old, :old], factor[old:] = self._factor, np.hstack([cross[:, chosen].T, corner])
        self._factor, self._right = factor, np.vstack([self._right, right[chosen]])
        self._whitened = np.append(self._whitened, np.linalg.solve(corner, slopes[chosen]))


class NewtonResult(NamedTuple):
    """Fitted angles, their unitaries, the last expansion, and the number of expansions made."""

    angles: Array
    unitaries: Array
    expansion: Expansion
    expansions: int


def ascend(
    objective: BlockObjective, rotations: RotationRow, damping: float, steps: int, negligible: float
) -> NewtonResult:
    """Raise an objective by damped Newton steps.

    Args:
        objective: What is raised.
        rotations: The circuit, with the angles to start from.
        damping: That of the first step.
        steps: The most steps.
        negligible: From the third step on, a smaller promised gain ends the ascent.
    """
    adjoints = rotations.adjoints()
    value, made = objective.value(_whole(adjoints)), 0
    while True:
        expansion, made = Expansion(objective, rotations, adjoints), made + 1
        for attempt in range(_RETRIES + 1):
            expansion.damp(damping)
            step, promise = expansion.step()
            if made > steps or attempt == _RETRIES or promise <= negligible * (made > 2):
                return NewtonResult(rotations.angles, _whole(adjoints), expansion, made)
            trial = rotations._replace(angles=rotations.angles + step)
            after = trial.adjoints()
            reached = objective.value(_whole(after))
            if reached > value:
                # Nielsen's rule: the better the promise held, the less is the next step damped.
                ratio = min(1.0, (reached - value) / promise)
                damping = expansion.damping * max(0.2, 1 - (2 * ratio - 1) ** 3)
                rotations, adjoints, value = trial, after, reached
                break
            damping = 4 * expansion.damping
