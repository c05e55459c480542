"""What a given recovery does under a noise, which need not be the one that it was found for.

With ``a`` the acceptance and ``F`` the entanglement fidelity of the kept operators, the fidelity
among the kept runs, pooled over states, is ``(d * F + a) / ((d + 1) * a)``.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from qiskit_qgvl.core.channels import Channel
from qiskit_qgvl.core.factors import noisy_codewords
from qiskit_qgvl.core.linalg import Array
from qiskit_qgvl.recovery.discarding import kept_and_lost, kept_effects
from qiskit_qgvl.recovery.problem import Blocks, Problem, total_loss
from qiskit_qgvl.recovery.table import Recovery
from qiskit_qgvl.support.progress import Callback

_NO_RUN = 1e-24  # A block that is kept less often is kept by rounding in the Kraus operators.
_NO_ERROR = 1e-27  # A smaller infidelity is the square of rounding in the amplitudes.


class Kept(NamedTuple):
    """What a recovery keeps under a noise.

    Attributes:
        infidelity: One minus the fidelity among the kept runs, or NaN if there are none.
        operator: The ``d x d`` matrix whose mean in a logical state is that state's acceptance.
    """

    infidelity: float
    operator: Array

    @property
    def acceptance(self) -> float:
        """The mean acceptance over the logical states."""
        return min(1.0, float(np.trace(self.operator).real) / len(self.operator))


def mean_infidelity(problem: Problem, recovery: Recovery, report: Callback | None = None) -> float:
    """Return one minus the mean fidelity of a recovery that keeps every run."""
    loss = sum(total_loss(groups, parts) for groups, parts in problem.under(recovery, report))
    return loss * problem.d / (problem.d + 1)


def kept_runs(problem: Problem, recovery: Recovery, report: Callback | None = None) -> Kept:
    """Return the fidelity and the acceptance of a recovery that may discard runs."""
    d = problem.d
    totals, operator = np.zeros(2), np.zeros((d, d), complex)
    for groups, parts in problem.under(recovery, report):
        for blocks, part in zip(groups, parts, strict=True):
            figures = kept_and_lost(blocks, part)
            totals += np.where(figures[0] > _NO_RUN, figures, 0) @ blocks.weights
            effects = blocks.weights[:, None, None] * kept_effects(part, blocks.size)
            choi = blocks.choi.reshape(-1, blocks.size, d, blocks.size, d)
            operator += d * d * np.einsum("bqp,bpiqj->ji", effects, choi)
    kept, lost = totals.tolist()
    return Kept(lost / kept * d / (d + 1) if kept else np.nan, problem.for_codewords(operator))


def by_logical(matrices: Array, d: int) -> Array:
    """Return block matrices with a column for each pair of logical indices."""
    count, size = len(matrices), matrices.shape[1] // d
    return matrices.reshape(count, size, d, size, d).swapaxes(2, 3).reshape(count, -1, d * d)


def logical_images(groups: Sequence[Blocks], parts: Sequence[Array]) -> Array:
    """Return what noise and recovery make of the matrix units, in the blocks' logical basis."""
    d = groups[0].d
    images = np.zeros((d * d, d * d), complex)
    for blocks, part in zip(groups, parts, strict=True):
        recovery = by_logical(blocks.weights[:, None, None] * part.conj() @ part.swapaxes(1, 2), d)
        images += by_logical(blocks.choi, d).reshape(-1, d * d).T @ recovery.reshape(-1, d * d)
    return d * d * images.reshape(-1, d, d)


def tiny_infidelity(codewords: Array, channel: Channel, recovery: Recovery) -> float:
    """Return the infidelity among the kept runs, with its digits far below 1e-16.

    The blocks give an infidelity as a difference from 1. Here it is a sum of squares: a Kraus
    operator ``L`` of the logical channel adds ``|L - Tr(L) I / d|**2 / (d + 1)``. Only amplitudes
    are subtracted, so rounding enters at about ``1e-16 * sqrt(infidelity)``. The work grows as
    ``8**(n + k)``.
    """
    d = codewords.shape[1]
    noisy = noisy_codewords(channel, codewords)
    logical = np.tensordot(recovery.operators(), noisy, (2, 2)).swapaxes(1, 2)
    wrong = logical - np.einsum("rkii->rk", logical)[:, :, None, None] * np.eye(d) / d
    infidelity = float(np.vdot(wrong, wrong).real / np.vdot(logical, logical).real) * d / (d + 1)
    return infidelity if infidelity > _NO_ERROR else 0.0
