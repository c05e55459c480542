"""The early steps of a large block, in single precision and without a decomposition.

The polar factor of a gradient ``G`` is ``Y^-1 G`` for the dual variable ``Y``, whose eigenvalues
span many orders of magnitude. ``Y`` stays near the root of the partial trace of ``C^2``. In that
matrix's eigenbasis each row has a scale of its own, so single precision keeps the light rows, and
one linear step from the last recovery comes near enough to the polar factor.
"""

from typing import NamedTuple

import numpy as np

from qiskit_qgvl.core.linalg import Array, dagger, gram, orthonormal_rows
from qiskit_qgvl.recovery.ascent import BlockAscent, momentum
from qiskit_qgvl.recovery.problem import Blocks
from qiskit_qgvl.recovery.starts import SMALL, petz_start, starting_rank

_DOUBT = 1e-7  # Single precision misjudges a fidelity by up to half of this.
_SETTLED = 7e-8  # A step that gains less is mostly followed by a bound that is close enough.
_STRIDE = 1.2  # Steps are this much longer than the polar one; from 4/3 on momentum is unstable.
_NEARLY = 3e-7  # After a smaller gain they are not, since overshooting loosens the bound.
_ITERATIONS = 3  # Of the start's subspace. Each further one saves about what it costs.
_FAINT = 3e-8  # Below this fraction of the largest scale, rounding hides the eigenbasis.
_JITTER = 1e-4  # Random entries of this size give full rank to a start for states never reached.


class _SingleIterate(NamedTuple):
    """A recovery and its gradient in the eigenbasis, with one row for each physical state."""

    rows: Array
    image: Array
    previous: Array
    streak: int
    loss: float
    gain: float


def _double(array: Array) -> Array:
    return array.astype(np.result_type(array, float))


def _along(left: Array, right: Array) -> Array:
    """Return the real part of the product of each row with its counterpart."""
    real = left.real.dtype
    return np.einsum("bij,bij->bi", left.view(real), right.view(real))[:, :, None]


class _Graded:
    """Blocks in the eigenbasis, heaviest state first, and in single precision."""

    def __init__(self, blocks: Blocks) -> None:
        choi, self.d, self.weights = blocks.choi, blocks.d, blocks.weights / blocks.weights.sum()
        squares, basis = np.linalg.eigh(gram(choi.reshape(len(choi), blocks.size, -1)))
        single = np.complex64 if np.iscomplexobj(choi) else np.float32
        scales, basis = np.sqrt(squares[:, ::-1, None].clip(0)), basis[:, :, ::-1].copy()
        self.floor = (_FAINT * scales[:, :1] + _FAINT**2).astype(np.float32)
        self.scales = scales.astype(np.float32) + self.floor
        # A change of basis in single precision leaves errors that the bound would add up.
        self.choi: Array = np.empty(choi.shape, single)
        for i in range(self.d):
            for j in range(i + 1):
                part = dagger(basis) @ np.ascontiguousarray(choi[:, i :: self.d, j :: self.d])
                self.choi[:, i :: self.d, j :: self.d] = part = part @ basis
                self.choi[:, j :: self.d, i :: self.d] = dagger(part)
        self.basis = basis.astype(single)

    def image(self, rows: Array) -> Array:
        """Return the gradient."""
        return (self.choi @ rows.reshape(*self.choi.shape[:2], -1)).reshape(rows.shape)

    def start(self, rank: int) -> _SingleIterate:
        """Return the leading operators of the whitened blocks, by subspace iteration."""
        count, side, whiten = len(self.choi), self.choi.shape[1], self.scales**-0.5
        noise = np.random.default_rng(0).standard_normal((count, side, rank), np.float32)
        noise = noise.astype(self.choi.dtype).reshape(count, side // self.d, -1) / side**0.5

        def iterated(rows: Array) -> Array:
            return whiten * self.image(whiten * rows) + _JITTER * noise

        columns = orthonormal_rows(_double(dagger(iterated(noise).reshape(count, side, rank))))
        rows = dagger(columns).astype(noise.dtype).reshape(noise.shape)
        for _ in range(_ITERATIONS):
            rows = iterated(rows)
        rows = orthonormal_rows(_double(rows)).astype(noise.dtype)
        image = self.image(rows)
        loss = self.weights @ (1 - _along(_double(rows), _double(image)).sum(axis=(1, 2)))
        return _SingleIterate(rows, image, image, 0, float(loss), 0.0)

    def after(self, old: _SingleIterate) -> _SingleIterate:
        """Return the next estimate."""
        gradient = old.image + momentum(old.streak) * (old.image - old.previous)
        scales = np.maximum(_along(gradient, old.rows), self.floor)
        # This Hermitian matrix keeps the rows orthonormal to first order.
        held = (gradient @ dagger(old.rows)) * scales.swapaxes(1, 2)
        held = (held + dagger(held)) * (1 / (scales + scales.swapaxes(1, 2)))
        lengths = (_STRIDE if old.gain > _NEARLY else 1) / scales
        rows = orthonormal_rows(old.rows + (gradient - held @ old.rows) * lengths)
        image = self.image(rows)
        # The gain is a product of small differences, and leaves out the rounding of the norms.
        slope = image + old.image - _along(rows, image) * (rows + old.rows)
        gain = float(self.weights @ _along(rows - old.rows, slope).sum(axis=(1, 2)))
        return _SingleIterate(rows, image, old.image, old.streak + 1, old.loss - gain, gain)

    def columns(self, rows: Array) -> Array:
        """Return a recovery of the blocks themselves, which preserves trace in double precision."""
        return orthonormal_rows(_double(self.basis @ rows)).reshape(*self.choi.shape[:2], -1)


class SinglePrecisionAscent(BlockAscent):
    """A ``BlockAscent`` that finds its own start, and takes single-precision steps while they gain.

    It sets up the exact ascent when they end, or when the recovery or the bound is asked for.
    """

    def __init__(self, blocks: Blocks) -> None:
        self.blocks, self._graded = blocks, _Graded(blocks)
        self._estimate = self._graded.start(starting_rank(blocks))
        self.doubt = _DOUBT * float(blocks.weights.sum())

    def _settle(self) -> None:
        if self.doubt:
            super().__init__(self.blocks, self._graded.columns(self._estimate.rows))
            self.doubt = 0.0
            del self._graded, self._estimate

    @property
    def columns(self) -> Array:
        """The recovery."""
        self._settle()
        return super().columns

    @property
    def loss(self) -> float:
        """These blocks' part of the entanglement infidelity, overstated by about ``doubt``."""
        if not self.doubt:
            return super().loss
        return self._estimate.loss * float(self.blocks.weights.sum()) + self.doubt

    def step(self) -> None:
        """Take a single-precision step, or an exact one once those have ended."""
        if not self.doubt:
            super().step()
            return
        old = self._estimate
        try:
            new = self._graded.after(old)
        except np.linalg.LinAlgError:
            new = old._replace(gain=0.0)
        self._estimate = new if new.gain > 0 else old._replace(streak=0, gain=0.0)
        overshot = new.gain < -_SETTLED and old.streak
        if not (new.gain > _SETTLED or overshot):
            self._settle()

    def certify(self) -> None:
        """Tighten the bound with the present recovery."""
        self._settle()
        super().certify()


def fresh_ascent(blocks: Blocks) -> BlockAscent:
    """Return an ascent from a good start, by the way that is fastest for blocks of this size."""
    if blocks.choi.shape[1] > SMALL and blocks.weights.any():
        return SinglePrecisionAscent(blocks)
    return BlockAscent(blocks, petz_start(blocks))
