"""BFGS for the thousands of small, ill-conditioned problems of a search.

The inverse Hessian is kept whole, and updated in place by one symmetric rank-two BLAS call a step.
SciPy's BFGS spends two matrix products a step, and its L-BFGS forgets the curvature that rare
errors need. A step is shortened by quadratic interpolation until Armijo's condition holds.
"""

from collections.abc import Callable

import numpy as np
from scipy.linalg import blas

from qiskit_qgvl.core.linalg import Array

Loss = Callable[[Array], tuple[float, Array]]

_BACKTRACKS = 12
"""The most times that a step is shortened before the descent counts as stuck."""

_ARMIJO = 1e-4
"""The fraction of the predicted decrease that a step must reach; the usual value for BFGS."""

_ROUNDING = 1e-16
"""A smaller predicted decrease is lost in the rounding of a fidelity near 1."""


def minimize(
    objective: Loss, x: Array, calls: int, done: Callable[[list[float]], bool]
) -> tuple[Array, float, int]:
    """Descend from ``x``.

    Args:
        objective: Gives the value and the gradient at a point.
        x: The start.
        calls: About the most evaluations. The last line search may take a few more.
        done: Is given the values after each step so far, and says whether to stop.

    Returns:
        The point, its value, and the number of evaluations.
    """
    value, gradient = objective(x)
    inverse = np.eye(len(x), order="F")
    values, made, direction = [value], 1, -gradient
    while made < calls and not done(values):
        slope = gradient.dot(direction)
        if slope > -_ROUNDING:
            break
        size = min(1.0, direction.dot(direction) ** -0.5)
        for _ in range(_BACKTRACKS):
            step = size * direction
            trial, new = objective(x + step)
            made += 1
            if trial <= value + _ARMIJO * size * slope:
                break
            size *= max(0.1, -slope * size / (2 * (trial - value - slope * size)))
        else:
            break
        change = new - gradient
        curvature = step.dot(change)
        following = blas.dsymv(-1.0, inverse, new)
        if curvature > 0:
            image = (direction - following) / curvature
            other = (1 + change.dot(image)) / (2 * curvature) * step - image
            blas.dsyr2(1.0, step, other, a=inverse, overwrite_a=True)
            following -= step * other.dot(new) + other * step.dot(new)
        x, value, gradient, direction = x + step, trial, new, following
        values.append(value)
    return x, value, made


def newton(objective: Loss, x: Array) -> Array:
    """Refine a minimum by Newton steps, with a Hessian from differences of gradients.

    Near a minimum the value changes only with the square of the distance, so a method that compares
    values finds half of the digits. This one compares gradients, and finds them all.
    """
    spacing = 1e-5
    rows = [objective(x + step)[1] - objective(x - step)[1] for step in spacing * np.eye(len(x))]
    hessian = (np.array(rows) + np.array(rows).T) / (4 * spacing)
    inverse = np.linalg.pinv(hessian, rtol=1e-6, hermitian=True)
    gradient = objective(x)[1]
    for _ in range(4):
        trial = x - inverse @ gradient
        new = objective(trial)[1]
        if new.dot(new) >= gradient.dot(gradient):
            break
        x, gradient = trial, new
    return x
