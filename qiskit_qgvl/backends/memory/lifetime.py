"""Fitting a lifetime to fidelities after several rounds.

If every round is the same depolarizing channel on ``k`` logical qubits, the fidelity is::

    F(rounds) = 1 / 2**k + amplitude * exp(-rounds / lifetime)

The amplitude takes up all errors that happen once, so the lifetime is free of them. Both are fitted
by least squares, with each point weighted by its standard error. Other channels decay at several
rates, and a chi-squared test says when one exponential does not describe the points.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy.optimize
import scipy.special
from numpy.typing import ArrayLike

from qiskit_qgvl.circuits.comparison import Estimate
from qiskit_qgvl.core.linalg import Array

# Shot noise alone calls a true exponential a poor fit only this often.
_POOR_FIT_PROBABILITY = 1e-3
# A decay by exp(-30) before the first point leaves nothing that could be fitted.
_FASTEST_DECAY = 30.0
# Exact points count as one exponential if they follow it this closely.
_EXACT_ERROR = 1e-6
# A smaller rate a round is rounding.
_NO_DECAY = 1e-12


@dataclass(frozen=True)
class Lifetime:
    """The fit ``fidelity = floor + amplitude * exp(-rounds / lifetime)``.

    Attributes:
        rounds: The lifetime in rounds: infinite where the fidelity does not fall.
        stderr: Its standard error, widened where the points scatter by more than their errors.
            It is 0 for exact points on one exponential.
        seconds: The lifetime as waiting time, the correctors' time left out. None where the
            idle window is a noise and not a delay.
        amplitude: What preparation, encoding, decoding and readout leave of ``1 - floor``.
        floor: ``1 / 2**k``, the fidelity of a state that is forgotten.
        resolved: Whether the rate of decay is at least twice its standard error.
        exponential: Whether one exponential fits. If not, the lifetime depends on the rounds.
    """

    rounds: float
    stderr: float
    seconds: float | None
    amplitude: float
    floor: float
    resolved: bool
    exponential: bool

    def curve(self, rounds: ArrayLike) -> Array:
        """Evaluate the fit.

        Args:
            rounds: A number of rounds, or an array of them. They need not be whole.

        Returns:
            The fitted fidelity after each.
        """
        return self.floor + self.amplitude * np.exp(-np.asarray(rounds) / self.rounds)

    @property
    def text(self) -> str:
        """The lifetime in rounds, with its error if it has one."""
        return str(Estimate(self.rounds, self.stderr)) if self.stderr else f"{self.rounds:.5g}"

    def __str__(self) -> str:
        if not self.resolved:
            return "not resolved by these rounds and shots"
        time = f" ({self.seconds * 1e6:.1f} us of waiting)" if self.seconds else ""
        caveat = "" if self.exponential else ", but the decay is not one exponential"
        return f"{self.text} rounds{time}{caveat}"


def fit_lifetime(
    rounds: Sequence[int], points: Sequence[Estimate], k: int, delay: float | None
) -> Lifetime:
    """Fit a lifetime by weighted least squares.

    Args:
        rounds: Two or more different numbers of rounds.
        points: The fidelity after each. Exact ones have no error, and are weighted equally.
        k: The number of logical qubits.
        delay: One idle window in seconds, or None if the idle window is a noise.
    """
    floor, steps = 2.0**-k, np.array(rounds, float) - min(rounds)
    heights, errors = (np.array(points) - (floor, 0)).T
    exact, errors = not errors.any(), np.where(errors, errors, _EXACT_ERROR)

    # The unknowns are the height of the first point above the floor, and the rate a round.
    def jacobian(guess: Array) -> Array:
        decay = np.exp(-guess[1] * steps) / errors
        return np.stack([decay, -guess[0] * steps * decay], axis=1)

    fit = scipy.optimize.least_squares(
        lambda guess: (guess[0] * np.exp(-guess[1] * steps) - heights) / errors,
        [heights[0], 0.0],
        jacobian,
        bounds=([-np.inf, -1 / steps.max()], [np.inf, _FASTEST_DECAY / min(rounds)]),
        x_scale="jac",
    )
    height, rate = map(float, fit.x)
    misfit, freedom = 2 * fit.cost, len(steps) - 2
    spread = math.sqrt(max(1.0, misfit / freedom)) if freedom else 1.0
    information = fit.jac.T @ fit.jac
    determinant = np.linalg.det(information)
    error = spread * math.sqrt(information[0, 0] / determinant) if determinant > 0 else math.inf
    fits = not freedom or scipy.special.chdtrc(freedom, misfit) > _POOR_FIT_PROBABILITY
    life = stderr = math.inf
    if rate > _NO_DECAY:
        life, stderr = 1 / rate, 0.0 if exact and fits else error / rate**2
    return Lifetime(
        rounds=life,
        stderr=stderr,
        seconds=life * delay if delay else delay,
        amplitude=height * math.exp(min(rounds) / life),
        floor=floor,
        resolved=bool(rate > 2 * error),
        exponential=bool(fits),
    )
