"""The paper's optimizers: ``U <- exp(i eps K) U``, with ``K`` as it is or rescaled by RAdam."""

import itertools
import math

import numpy as np

from qiskit_qgvl.core.linalg import Array, dagger
from qiskit_qgvl.training.optimizers.objective import Objective, Path

PATIENCE = 20
"""After this many steps without a new best fidelity, the learning rate is halved."""

_BETA1, _BETA2 = 0.9, 0.999  # Adam's usual decay rates.
_EPSILON = 1e-8  # Adam's usual term that avoids a division by zero.


def generator(parameter: Array, gradient: Array) -> Array:
    """Return ``K = i dim(U)/2 [forward state, backward target]``, along which fidelity rises."""
    product = parameter @ dagger(gradient)
    return 0.5j * len(parameter) * (product - dagger(product))


def rotate(parameter: Array, hamiltonian: Array) -> Array:
    """Return ``exp(i hamiltonian) parameter``."""
    angles, basis = np.linalg.eigh(hamiltonian)
    return basis @ (np.exp(1j * angles)[:, None] * (dagger(basis) @ parameter))


class RAdam:
    """Rectified Adam (Liu et al., arXiv:1908.03265) for one Hermitian matrix.

    The second moment is ``|K|**2`` entry by entry, which keeps the step Hermitian.
    """

    def __init__(self) -> None:
        self._mean: Array = np.zeros(())
        self._square: Array = np.zeros(())

    def rescale(self, k: Array, step: int) -> Array:
        """Return the direction for step number ``step``, counted from 1."""
        self._mean = _BETA1 * self._mean + (1 - _BETA1) * k
        self._square = _BETA2 * self._square + (1 - _BETA2) * abs(k) ** 2
        mean = self._mean / (1 - _BETA1**step)
        limit = 2 / (1 - _BETA2) - 1
        span = limit - 2 * step * _BETA2**step / (1 - _BETA2**step)
        if span <= 4:
            return mean
        rectifier = math.sqrt((span - 4) * (span - 2) * limit / ((limit - 4) * (limit - 2) * span))
        return rectifier * mean / (np.sqrt(self._square / (1 - _BETA2**step)) + _EPSILON)


def gradient_steps(
    objective: Objective, parameters: list[Array], rate: float, *, adaptive: bool
) -> Path:
    """Yield the points of RAdam if ``adaptive``, or else of plain gradient ascent."""
    moments = [RAdam() for _ in parameters]
    best, gradients = objective.gradient(parameters)
    waited = 0
    for step in itertools.count(1):
        directions = [generator(v, g) for v, g in zip(parameters, gradients, strict=True)]
        if adaptive:
            directions = [m.rescale(k, step) for m, k in zip(moments, directions, strict=True)]
        parameters = [rotate(v, rate * k) for v, k in zip(parameters, directions, strict=True)]
        fidelity, gradients = objective.gradient(parameters)
        best, waited = (fidelity, 0) if fidelity > best else (best, waited + 1)
        if waited == PATIENCE:
            rate, waited = rate / 2, 0
        yield fidelity, parameters
