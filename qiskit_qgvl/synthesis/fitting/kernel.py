"""The infidelity of an ansatz and its exact gradient.

A *block* here is a gate on two wires with its rotations, not a block of the block route.
States go forward through the blocks and targets go backward, and the product of the two at a block
is the derivative by that block's matrix. This is the dense chain for two-qubit gates in the real
basis of Pauli coefficients, so each block may be followed by any noise. The vectors are always laid
out with the digits of the next block's wires in front, which makes a gate one gather and one small
matrix product. The tests hold it against ``core.chain``.
"""

import functools

import numpy as np

from qiskit_qgvl.core.channels import apply_channel
from qiskit_qgvl.core.linalg import Array
from qiskit_qgvl.core.transfer import to_operators, to_vectors
from qiskit_qgvl.synthesis.fitting.ansatz import DECODER, Ansatz, Pair
from qiskit_qgvl.synthesis.fitting.quaternions import CZ, ROTATION
from qiskit_qgvl.synthesis.fitting.task import FitTask

_BY_STAGE = np.stack([CZ, np.eye(16), CZ, np.eye(16)])
_ROTATION_SLOPE = np.ascontiguousarray(2 * ROTATION.T)
_SHUFFLE = np.arange(256).reshape(4, 4, 4, 4).swapaxes(1, 2).ravel()

_Pass = tuple[Array, Array, Array]


def _layout(base: int, width: int, rows: int, pair: Pair | None) -> Array:
    """Return where each entry comes from when the digits of ``pair`` are moved to the front."""
    indices = np.arange(rows * base**width).reshape((rows,) + (base,) * width)
    if pair is not None:
        indices = np.moveaxis(indices, (width - pair[0], width - pair[1]), (0, 1))
    return indices.ravel()


@functools.lru_cache(maxsize=320)
def gather(base: int, width: int, rows: int, old: Pair | None, new: Pair | None) -> Array:
    """Return the gather from the layout of one pair, or the plain one, to that of another.

    Each of the ``rows`` vectors has one digit in ``base`` for each wire.
    """
    place = np.empty(rows * base**width, np.intp)
    place[_layout(base, width, rows, old)] = np.arange(len(place))
    return place[_layout(base, width, rows, new)].reshape(base * base, -1)


def _reshuffle(matrices: Array) -> Array:
    """Turn outer products of flat 4 x 4 matrices into Kronecker products, and back."""
    return matrices.reshape(-1, 256).take(_SHUFFLE, 1).reshape(-1, 16, 16)


class Kernel:
    """Evaluates one row of blocks for any rotations.

    The other methods describe the circuit of the last call.

    Attributes:
        offset: A change to the circuit has the infidelity ``offset - sum(E * M)``, for the ``E``
            of ``between`` or ``instead``. With post-selection, that holds to first order.
        acceptance: The fraction of runs that are kept.
    """

    def __init__(self, task: FitTask, ansatz: Ansatz) -> None:
        self._task, self._pairs = task, ansatz.pairs
        self._move = functools.partial(gather, 4, task.width, len(task.states))
        self.offset, self.acceptance = task.offset, 1.0
        count = len(self._pairs)
        self._states, self._targets = np.empty((2, count, 16, task.states.size // 16))
        self._local, self._matrices = np.empty((2, count, 16, 16))
        self._fixed = _BY_STAGE[ansatz.stages]
        for position, noise in task.noise(ansatz).items():
            self._fixed[position] = noise @ self._fixed[position]
        # Noise that couples wires cannot be folded into the blocks, and interrupts the row.
        self._idle_at = ansatz.span(DECODER)[0] if task.waiting and task.factors is None else count
        layouts = (None, *self._pairs, None)
        self._forward = [
            (self._move(layouts[i], pair), self._states[i], self._matrices[i])
            for i, pair in enumerate(self._pairs)
        ]
        self._backward = [
            (self._move(layouts[i + 2], pair), self._targets[i], self._matrices[i].T)
            for i, pair in enumerate(self._pairs)
        ][::-1]

    def __call__(self, rotations: Array) -> tuple[float, Array]:
        """Return the infidelity and its gradient, for quaternions of any length.

        Each quaternion is normalized first, so the gradient is orthogonal to it, and a descent
        needs no constraint. ``rotations`` may have any shape, and the gradient has the same.
        """
        count = len(self._pairs)
        columns = rotations.reshape(-1, 4, 1)
        rows = columns.swapaxes(1, 2)
        scaled = columns / (rows @ columns)
        transfers = (scaled * rows).reshape(-1, 16) @ ROTATION
        low, high = transfers[::2, :, None], transfers[1::2, None, :]
        self._local = _reshuffle(low * high)
        np.matmul(self._fixed, self._local, out=self._matrices)

        end = self._sweep(self._task.states, self._forward, self._idle_at, adjoint=False)
        infidelity, targets = self._scored(end)
        self._sweep(targets, self._backward, count - self._idle_at or count, adjoint=True)

        # The chain rule, from each block's matrix to its two transfer matrices and quaternions.
        meeting = self._targets @ self._states.swapaxes(1, 2)
        by_product = _reshuffle(self._fixed.swapaxes(1, 2) @ meeting)
        by_transfer = np.empty((count, 2, 16))
        np.matmul(by_product, high.swapaxes(1, 2), out=by_transfer[:, 0, :, None])
        np.matmul(low.swapaxes(1, 2), by_product, out=by_transfer[:, 1, None, :])
        slope = (by_transfer.reshape(-1, 16) @ _ROTATION_SLOPE).reshape(-1, 4, 4) @ scaled
        return infidelity, (scaled * (rows @ slope) - slope).reshape(rotations.shape)

    def _scored(self, end: Array) -> tuple[float, Array]:
        """Return the infidelity of the last block's output, and the targets of its gradient."""
        task, targets = self._task, self._task.targets
        rows = end.take(self._move(self._pairs[-1], None)).reshape(targets.shape)
        if task.post_selection is None:
            return task.offset - float(np.vdot(targets, rows)), targets
        overlaps = np.einsum("ij,ij->i", targets, rows)
        cost, weights = task.score(overlaps)
        self.offset, self.acceptance = cost + float(weights @ overlaps), float(overlaps[0])
        return cost, weights[:, None] * targets

    def between(self, position: int, pair: Pair) -> Array:
        """Return ``E`` such that a map ``M`` put in before a block gives ``sum(E * M)``.

        ``M`` is a 16 x 16 Pauli transfer matrix on the wires ``pair``. ``E`` is the product of the
        targets and the states at that place, summed over all other wires.
        """
        order = self._move(self._pairs[position], pair)
        target = self._matrices[position].T @ self._targets[position]
        return target.take(order) @ self._states[position].take(order).T

    def instead(self) -> Array:
        """Return ``E`` for each block, as in ``between``, for a map that replaces its CZ."""
        return self._targets @ (self._local @ self._states).swapaxes(1, 2)

    def axis(self, position: int, wire: int) -> Array:
        """Return the axis along which a wire is most nearly classical, before a block.

        Of its two directions, this is the one that the wire mostly points in. For a real task it
        has no part along Y.
        """
        order = self._move(self._pairs[position], (0, wire or 1))
        entries = self._states[position].take(order).reshape(4, 4, -1)
        parts = (entries.swapaxes(0, 1) if wire else entries).reshape(4, -1)
        overlaps = parts @ parts.T
        axis, among = np.zeros(3), slice(None, None, 2 if self._task.real else 1)
        axis[among] = np.linalg.eigh(overlaps[1:, 1:][among, among])[1][:, -1]
        return axis if axis @ overlaps[0, 1:] >= 0 else -axis

    def _sweep(self, start: Array, steps: list[_Pass], before: int, *, adjoint: bool) -> Array:
        """Send vectors through the blocks, and keep what each block was given.

        Noise that couples wires is applied after the first ``before`` of the steps, if more follow.
        """
        current = start
        for order, kept, matrix in steps[:before]:
            current = matrix.dot(current.take(order, None, kept, "clip"))
        if before < len(steps):
            pair = self._pairs[self._idle_at if adjoint else self._idle_at - 1]
            operators = to_operators(current.take(self._move(pair, None)).reshape(start.shape))
            noisy = to_vectors(apply_channel(self._task.channel, operators, adjoint=adjoint))
            current = noisy.take(self._move(None, pair))
            for order, kept, matrix in steps[before:]:
                current = matrix.dot(current.take(order, None, kept, "clip"))
        return current


@functools.lru_cache(maxsize=2)
def evaluated(task: FitTask, ansatz: Ansatz) -> Kernel:
    """Return a kernel that describes ``ansatz``. A walk asks for the same one many times."""
    kernel = Kernel(task, ansatz)
    kernel(ansatz.rotations)
    return kernel


def infidelity_of(task: FitTask, ansatz: Ansatz) -> float:
    """Return the infidelity of ``ansatz``."""
    return Kernel(task, ansatz)(ansatz.rotations)[0]
