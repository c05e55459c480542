"""The fidelity of an encoder and a recovery around one channel: a fast special chain.

It equals the chain ``Isometry, Fixed, Isometry`` between ``matrix_units`` and
``uniform_targets``. Working on Choi matrices takes a third of that chain's products, and leaves
out the constant part of the mean fidelity, which only damps the polar iteration.
"""

from collections.abc import Callable

import numpy as np

from qiskit_qgvl.core.channels import Channel, apply_channel
from qiskit_qgvl.core.ensembles import mean_fidelity
from qiskit_qgvl.core.linalg import Array, dagger, polar
from qiskit_qgvl.core.steps import Parameters


class SeeSaw:
    """The mean fidelity of the parameters ``[codewords, recovery]``, with a ``Chain``'s methods.

    The recovery has ``d`` rows for each of its Kraus operators, as the step ``Isometry`` has.
    """

    quadratic = True

    def __init__(self, channel: Channel, d: int) -> None:
        self._channel = channel
        self._d = d

    def fidelity(self, parameters: Parameters) -> float:
        """Return the fidelity."""
        codewords, recovery = parameters
        return self._mean(recovery, self._recovery_gradient(self._choi(codewords), recovery))

    def gradient(self, parameters: Parameters) -> tuple[float, list[Array]]:
        """Return the fidelity and the gradients."""
        codewords, recovery = parameters
        first = self._code_gradient(codewords, self._code_form(recovery))
        return self._mean(codewords, first), [
            first,
            self._recovery_gradient(self._choi(codewords), recovery),
        ]

    def sweep(
        self, parameters: Parameters, update: Callable[[Array, Array], Array]
    ) -> tuple[float, list[Array]]:
        """Update the recovery and then the codewords, and return the fidelity with them."""
        codewords, recovery = parameters
        recovery = update(recovery, self._recovery_gradient(self._choi(codewords), recovery))
        form = self._code_form(recovery)
        codewords = update(codewords, self._code_gradient(codewords, form))
        return self._mean(codewords, self._code_gradient(codewords, form)), [codewords, recovery]

    def adapt(self, codewords: Array, recovery: Array, steps: int) -> Array:
        """Return the recovery after some polar steps that leave the codewords as they are."""
        choi = self._choi(codewords)
        for _ in range(steps):
            recovery = polar(self._recovery_gradient(choi, recovery))
        return recovery

    def _rows(self, recovery: Array) -> Array:
        """Return each Kraus operator as one row, ordered logical (x) physical."""
        d, side = self._d, recovery.shape[1]
        return recovery.reshape(d, -1, side).swapaxes(0, 1).reshape(-1, d * side)

    def _choi(self, codewords: Array) -> Array:
        d, vector = self._d, codewords.T.ravel()
        return apply_channel(self._channel, np.outer(vector, vector.conj() / (d * d + d))[None])[0]

    def _recovery_gradient(self, choi: Array, recovery: Array) -> Array:
        rows = self._rows(recovery) @ choi
        return rows.reshape(len(rows), self._d, -1).swapaxes(0, 1).reshape(recovery.shape)

    def _code_form(self, recovery: Array) -> Array:
        rows = self._rows(recovery)
        return apply_channel(self._channel, (dagger(rows) @ rows)[None], adjoint=True)[0]

    def _code_gradient(self, codewords: Array, form: Array) -> Array:
        d = self._d
        return (form @ codewords.T.ravel()).reshape(d, -1).T / (d * d + d)

    def _mean(self, parameter: Array, gradient: Array) -> float:
        d = self._d
        return mean_fidelity(float(np.vdot(parameter, gradient).real) * (d + 1) / d, d)


class PostSelectedSeeSaw(SeeSaw):
    """The fidelity among the kept runs, less a penalty on the square of a shortfall in acceptance.

    The first Kraus operators of the recovery, as many as can take every state, discard the run.
    The gradient is that of a ``SeeSaw`` in which a discarded run has some value, the Lagrange
    multiplier, which a shortfall lowers. ``stiffness`` is the penalty's curvature times the
    fraction of runs that may be discarded. Sweeps swing about the acceptance unless it is below 1.

    Attributes:
        latest: The fidelity and the acceptance at the last point that was evaluated.
    """

    def __init__(self, channel: Channel, d: int, acceptance: float, stiffness: float) -> None:
        super().__init__(channel, d)
        self._target, self._curvature = acceptance, stiffness / ((1 - acceptance) or 1)
        self.quadratic = stiffness < 1
        self.latest = 0.0, 0.0

    def fidelity(self, parameters: Parameters) -> float:
        """Return the fidelity, less the penalty."""
        return self._scored(self._choi(parameters[0]), parameters[1])[0]

    def gradient(self, parameters: Parameters) -> tuple[float, list[Array]]:
        """Return the same and its gradients."""
        codewords, recovery = parameters
        value, multiplier, acceptance, slope = self._scored(self._choi(codewords), recovery)
        return value, [
            self._lagrangian_gradient(codewords, recovery, multiplier) / acceptance,
            slope / acceptance,
        ]

    def sweep(
        self, parameters: Parameters, update: Callable[[Array, Array], Array]
    ) -> tuple[float, list[Array]]:
        """Update the recovery and then the codewords, at the multiplier from before both."""
        codewords, recovery = parameters
        _, multiplier, _, slope = self._scored(self._choi(codewords), recovery)
        recovery = update(recovery, slope)
        codewords = update(codewords, self._lagrangian_gradient(codewords, recovery, multiplier))
        return self.fidelity([codewords, recovery]), [codewords, recovery]

    def figures(self, parameters: Parameters) -> tuple[float, float]:
        """Return the fidelity among the kept runs, without the penalty, and the acceptance."""
        self.fidelity(parameters)
        return self.latest

    def _parts(self, recovery: Array) -> tuple[Array, Array]:
        """Return the operators that discard as one square matrix, and the others as rows."""
        side, rows = recovery.shape[1], self._rows(recovery)
        return rows[: side // self._d].reshape(side, side), rows[side // self._d :]

    def _scored(self, choi: Array, recovery: Array) -> tuple[float, float, float, Array]:
        """Return the value, multiplier and acceptance, and the recovery's gradient times that."""
        d, side, (rest, kept) = self._d, recovery.shape[1], self._parts(recovery)
        state, image = d * np.einsum("iaib->ab", choi.reshape(d, side, d, side)), kept @ choi
        acceptance = float(np.vdot(kept, kept.reshape(-1, side) @ state).real) * (d + 1) / d
        right = float(np.vdot(kept, image).real) * (d + 1) / d / acceptance
        shortfall = max(0.0, self._target - acceptance)
        multiplier = right - self._curvature * acceptance * shortfall
        rows = np.concatenate([multiplier * (rest @ state).reshape(-1, d * side), image])
        slope = rows.reshape(len(rows), d, -1).swapaxes(0, 1).reshape(recovery.shape)
        self.latest = min(1.0, mean_fidelity(right, d)), min(1.0, acceptance)
        return (
            mean_fidelity(right - self._curvature * shortfall**2 / 2, d),
            multiplier,
            acceptance,
            slope,
        )

    def _lagrangian_gradient(self, codewords: Array, recovery: Array, multiplier: float) -> Array:
        d, (rest, kept) = self._d, self._parts(recovery)
        form, discarded = dagger(kept) @ kept, multiplier * d * dagger(rest) @ rest
        for first in range(0, len(form), len(rest)):
            form[first : first + len(rest), first : first + len(rest)] += discarded
        return self._code_gradient(
            codewords, apply_channel(self._channel, form[None], adjoint=True)[0]
        )
