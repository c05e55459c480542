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
