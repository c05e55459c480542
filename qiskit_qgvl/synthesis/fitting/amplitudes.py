"""The infidelity of an ansatz of perfect gates, and its exact gradient.

Perfect gates can act on amplitudes, of which there are fewer than Pauli coefficients. The fidelity
is then a quadratic form in the decoder's isometry (``FitTask.form``), and with a moving code the
form is that of the noisy codewords. This is a faster special case of ``Kernel``, and the tests hold
it against that.
"""

import functools

import numpy as np

from qiskit_qgvl.core.channels import apply_channel
from qiskit_qgvl.core.linalg import Array, dagger
from qiskit_qgvl.synthesis.fitting.ansatz import DECODER, Ansatz, Pair
from qiskit_qgvl.synthesis.fitting.kernel import gather
from qiskit_qgvl.synthesis.fitting.quaternions import UNITS, after_y_rotation, real_gates
from qiskit_qgvl.synthesis.fitting.task import FitTask

_SIGNS = np.array([[1.0, 1, 1, -1], [1, 1, 1, 1]])  # The diagonal of CZ, and of a block without.
_STRIDE = 3.0  # The unit of an angle, in which a usual curvature is 1.


@functools.cache
def _order(width: int, old: Pair | None, new: Pair | None) -> Array:
    return gather(2, width, 1, old, new).ravel()


class _GateRow:
    """Blocks in a row, as an isometry from the first ``inputs`` of ``width`` wires.

    It keeps a view of ``blocks``, so each call of ``isometry`` sees the matrices that are there at
    that time. ``slopes`` must follow such a call.
    """

    def __init__(self, pairs: tuple[Pair, ...], blocks: Array, width: int, inputs: int) -> None:
        count, shape, kind = len(pairs), (2**width, 2**inputs), blocks.dtype
        self._start, self._spare = np.eye(*shape, dtype=kind), np.empty(shape, kind)
        # What each block is given, and its target, with the block's two wires in front.
        kept = np.empty((2, count, *shape), kind)
        self._states, self._targets = kept.reshape(2, count, 4, -1)
        layouts, order = (None, *pairs, None), functools.partial(_order, width)
        self._forward = [
            (order(layouts[i], pair), kept[0, i], blocks[i], self._states[i])
            for i, pair in enumerate(pairs)
        ]
        self._backward = [
            (order(layouts[i + 2], pair), kept[1, i], blocks[i].T, self._targets[i])
            for i, pair in enumerate(pairs)
        ][::-1]
        self._end = order(pairs[-1], None)

    def _sweep(self, current: Array, steps: list[tuple[Array, Array, Array, Array]]) -> Array:
        spare, quarters = self._spare, self._spare.reshape(4, -1)
        for order, kept, block, given in steps:
            current.take(order, 0, kept, "clip")
            block.dot(given, quarters)
            current = spare
        return current

    def isometry(self) -> Array:
        """Return the isometry."""
        return self._sweep(self._start, self._forward).take(self._end, 0)

    def slopes(self, target: Array) -> Array:
        """Return the derivative of ``sum(target * isometry)`` by each entry of each block."""
        self._sweep(target, self._backward)
        return self._targets @ self._states.swapaxes(1, 2)


class Amplitudes:
    """Evaluates one row of blocks as ``Kernel`` does, for parameters that begin at ``start``.

    They are quaternions of any length, or for a real task one angle about Y for each rotation.
    """

    def __init__(self, task: FitTask, ansatz: Ansatz) -> None:
        self._task, self._rotations, pairs = task, ansatz.rotations, ansatz.pairs
        self._signs = _SIGNS[ansatz.stages % 2][:, :, None]
        self._blocks = blocks = np.empty((len(pairs), 4, 4), float if task.real else complex)
        at = ansatz.span(DECODER)[0]
        self._decoder = _GateRow(pairs[at:], blocks[at:], task.width, task.inputs)
        self._encoder = (
            _GateRow(pairs[:at], blocks[:at], task.waiting, task.outputs) if at else None
        )
        self.start = np.zeros(2 * len(pairs)) if task.real else ansatz.rotations.ravel()
        self._units = UNITS.reshape(4, 4)
        if task.real:
            # A gate after a rotation about Y is a sum of it and of it after a rotation by pi.
            halves = [
                self._rotations,
                after_y_rotation(self._rotations, np.full(len(self.start), np.pi)),
            ]
            self._units = real_gates(np.stack(halves, axis=2)).reshape(-1, 2, 4)

    def rotations(self, parameters: Array) -> Array:
        """Return the quaternions for some parameters."""
        return (
            after_y_rotation(self._rotations, _STRIDE * parameters)
            if self._task.real
            else parameters
        )

    def __call__(self, parameters: Array) -> tuple[float, Array]:
        """Return the infidelity and its gradient."""
        if self._task.real:
            waves = np.exp(0.5j * _STRIDE * parameters)
            value, slopes = self._by_gates(waves.view(float).reshape(-1, 1, 2) @ self._units)
            cosines, sines = (self._units @ slopes[:, :, None]).reshape(-1, 2).T
            return value, _STRIDE / 2 * (waves.real * sines - waves.imag * cosines)
        quaternions = parameters.reshape(-1, 4)
        lengths = np.sqrt((quaternions * quaternions).sum(axis=1, keepdims=True))
        quaternions = quaternions / lengths
        value, slopes = self._by_gates(quaternions @ self._units)
        slope = (slopes @ self._units.T).real
        along = (slope * quaternions).sum(axis=1, keepdims=True)
        return value, ((slope - along * quaternions) / lengths).ravel()

    def _noisy(self, operator: Array, *, adjoint: bool = False) -> Array:
        """Apply the noise to an operator on the code and its input, weighted for the mean."""
        d, task = 2**self._task.outputs, self._task
        (image,) = apply_channel(task.channel, operator[None], adjoint=adjoint)
        return (image.real if task.real else image) / (d * d + d)

    def _by_gates(self, gates: Array) -> tuple[float, Array]:
        """Return the infidelity, and its derivative by the entries of each one-qubit gate."""
        task, d = self._task, 2**self._task.outputs
        low, high = gates.reshape(-1, 2, 2, 2).swapaxes(0, 1)
        both = low[:, :, None, :, None] * high[:, None, :, None]
        np.multiply(self._signs, both.reshape(-1, 4, 4), out=self._blocks)
        if self._encoder is None:
            form, offset = task.form, task.offset
        else:
            code = self._encoder.isometry().T.ravel()
            form, offset = self._noisy(np.outer(code, code.conj())), d / (d + 1)
        # Each row is one Kraus operator, for one value of the discarded wires.
        kraus = self._decoder.isometry().reshape(-1, len(form))
        target = kraus @ form
        slopes = self._decoder.slopes(target.conj().reshape(2**task.width, -1))
        if self._encoder is not None:
            wanted = self._noisy(dagger(kraus) @ kraus, adjoint=True) @ code
            slopes = np.concatenate([self._encoder.slopes(wanted.conj().reshape(d, -1).T), slopes])
        crossed = (
            (-2 * self._signs * slopes).reshape(-1, 2, 2, 2, 2).swapaxes(2, 3).reshape(-1, 4, 4)
        )
        by_gate = [crossed @ high.reshape(-1, 4, 1), crossed.swapaxes(1, 2) @ low.reshape(-1, 4, 1)]
        value = offset - float(np.vdot(kraus, target).real)
        return value, np.concatenate(by_gate, axis=1).reshape(-1, 4)
