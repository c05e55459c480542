"""L-BFGS on isometries, with the polar step as its first guess of the inverse Hessian.

SciPy's L-BFGS takes no preconditioner, and without one the rare syndromes, whose weights span
many orders of magnitude, hardly move.
"""

from collections import deque
from collections.abc import Callable, Sequence

import numpy as np

from qiskit_qgvl.core.linalg import Array, dagger, hermitian, retract
from qiskit_qgvl.training.optimizers.objective import Objective, Path

MEMORY = 12
"""How many past steps are kept. Each holds two copies of the parameters."""

_FLOOR = 1e-6  # The least weight, beside the largest, that the preconditioner divides by.
_LONGEST = 1.0  # No column moves further than its own length in one step.
_HALVINGS = 12  # The most trial steps of one line search.


def _flat(matrices: Sequence[Array]) -> Array:
    return np.concatenate([matrix.ravel() for matrix in matrices])


def _dot(first: Array, second: Array) -> float:
    return float(np.vdot(first, second).real)


class _SlopedPoint:
    """A point, with its slope along the isometries."""

    def __init__(self, objective: Objective, parameters: list[Array]) -> None:
        self.parameters = parameters
        self.fidelity, gradients = objective.gradient(parameters)
        pairs = list(zip(parameters, gradients, strict=True))
        self._weights = [hermitian(dagger(v) @ g) for v, g in pairs]
        self.slope = _flat([g - v @ w for (v, g), w in zip(pairs, self._weights, strict=True)])

    def split(self, vector: Array) -> list[Array]:
        parts = np.split(vector, np.cumsum([v.size for v in self.parameters[:-1]], dtype=int))
        return [part.reshape(v.shape) for part, v in zip(parts, self.parameters, strict=True)]

    def preconditioner(self) -> Callable[[Array], Array]:
        """Return the linear map from a slope to the polar step that it would cause."""
        spectra = [np.linalg.eigh(weight) for weight in self._weights]

        def scaled(v: Array, slope: Array, values: Array, basis: Array) -> Array:
            values = abs(values) + _FLOOR * abs(values).max() + 1e-100
            rotated, columns = slope @ basis, v @ basis
            inside = dagger(columns) @ rotated
            rotation = (inside - dagger(inside)) / np.add.outer(values, values)
            return (rotated / values + columns @ (rotation - inside / values)) @ dagger(basis)

        def apply(vector: Array) -> Array:
            parts = zip(self.parameters, self.split(vector), spectra, strict=True)
            return _flat([scaled(v, slope, *spectrum) for v, slope, spectrum in parts])

        return apply


def _direction(point: _SlopedPoint, past: Sequence[tuple[Array, Array, float]]) -> Array:
    precondition = point.preconditioner()
    vector, coefficients = point.slope.copy(), []
    for move, change, curvature in reversed(past):
        coefficients.append(_dot(move, vector) / curvature)
        vector -= coefficients[-1] * change
    vector = precondition(vector)
    if past:
        _, change, curvature = past[-1]
        vector *= curvature / max(_dot(change, precondition(change)), 1e-300)
    for move, change, curvature in past:
        vector += (coefficients.pop() - _dot(change, vector) / curvature) * move
    return vector


def _search(objective: Objective, point: _SlopedPoint, direction: Array) -> _SlopedPoint | None:
    """Return a higher point along ``direction``, or None if rounding hides every gain."""
    parts = zip(point.parameters, point.split(direction), strict=True)
    moves = [d - v @ hermitian(dagger(v) @ d) for v, d in parts]
    rate = 2 * _dot(point.slope, direction)
    if not rate > 0:
        return None
    length = min(1, _LONGEST / max(np.linalg.norm(move, axis=0).max() for move in moves))
    for _ in range(_HALVINGS):
        pairs = zip(point.parameters, moves, strict=True)
        trial = _SlopedPoint(objective, [retract(v + length * move) for v, move in pairs])
        gain = trial.fidelity - point.fidelity
        if gain > 1e-4 * length * rate:
            return trial
        if length * rate < 1e-16:
            break
        length *= max(0.1, length * rate / (2 * (length * rate - gain)))
    return None


def quasi_newton(objective: Objective, parameters: list[Array]) -> Path:
    """Yield points of rising fidelity."""
    point = _SlopedPoint(objective, parameters)
    if np.iscomplexobj(point.slope):
        point.parameters = [v.astype(complex) for v in parameters]
    past: deque[tuple[Array, Array, float]] = deque(maxlen=MEMORY)
    while True:
        higher = _search(objective, point, _direction(point, past))
        if higher is None:
            if not past:
                return
            past.clear()
            continue
        move = _flat(higher.parameters) - _flat(point.parameters)
        change = point.slope - higher.slope
        if (curvature := _dot(move, change)) > 0:
            past.append((move, change, curvature))
        point = higher
        yield point.fidelity, point.parameters
