"""The best recovery that may give up on some runs, and what such a recovery keeps.

With ``a`` the acceptance and ``F`` the entanglement fidelity of the kept operators, the fidelity
among the kept runs, pooled over states, is ``(d * F + a) / ((d + 1) * a)``.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from qiskit_qgvl.codes.code import Code
from qiskit_qgvl.core.channels import Channel
from qiskit_qgvl.core.linalg import Array
from qiskit_qgvl.recovery.problem import Blocks
from qiskit_qgvl.recovery.rewarded import kept_and_lost, kept_effects
from qiskit_qgvl.recovery.shares import ShareSearch
from qiskit_qgvl.recovery.starts import petz_start
from qiskit_qgvl.recovery.table import Recovery
from qiskit_qgvl.support.resources import blas_threads
from qiskit_qgvl.support.stopping import Watch
from qiskit_qgvl.training.recovery import (
    Solution,
    allowed_gap,
    blocks_of,
    climb,
    optimal_recovery,
    problem_of,
)

_MAX_STEPS = 50_000  # The default limit: the steps grow as one over the root of the error rate.
_FIRST_STEPS = 500  # One reward gets so many steps, or as many as all before it together.
_MAX_REWARDS = 100  # A search takes about ten, so one that takes more is lost in rounding.
_COPIES = 10  # Of the Choi matrix, allowed for in memory: the search keeps each reward's recovery.
_NEGLIGIBLE = 1e-9  # A smaller gap counts as closed, since closing it takes ever more steps.
_NO_RUN = 1e-24  # A smaller acceptance is the square of rounding in the Kraus operators.
_ALL = 1e-13  # Giving up on a smaller share of the runs is rounding.
_ROUGH = 0.02  # Each reward is solved to this share of the gap that the search has left.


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


def _error(groups: list[Blocks], parts: list[Array]) -> float:
    """Return the entanglement infidelity among the kept runs."""
    pairs = zip(groups, parts, strict=True)
    kept, lost = np.sum([kept_and_lost(b, part) @ b.weights for b, part in pairs], axis=0)
    return float(lost / kept) if kept > _NO_RUN else np.nan


def kept_runs(code: Code | Array, channel: Channel, recovery: Recovery) -> Kept:
    """Return the fidelity and the acceptance of a recovery that may give up."""
    problem = problem_of(code, channel, recovery.basis)
    groups, d = blocks_of(problem, 2), problem.d
    with blas_threads(problem.side):
        parts = problem.columns(groups, recovery)
        operator = np.zeros((d, d), complex)
        for blocks, part in zip(groups, parts, strict=True):
            effects = blocks.weights[:, None, None] * kept_effects(part, blocks.size)
            choi = blocks.choi.reshape(-1, blocks.size, d, blocks.size, d)
            operator += d * d * np.einsum("bqp,bpiqj->ji", effects, choi)
        return Kept(_error(groups, parts) * d / (d + 1), problem.for_codewords(operator))


def heralded_recovery(
    code: Code | Array,
    channel: Channel,
    acceptance: float,
    *,
    start: Recovery | None = None,
    max_steps: int | None = None,
    on_step: Callable[..., object] | None = None,
) -> Solution:
    """Return the recovery with the highest fidelity among those that keep at least ``acceptance``.

    It keeps more where that costs nothing. At 1 this is ``optimal_recovery``. Below, ``start`` may
    itself give up, and ``on_step`` gets the acceptance after the fidelity.
    """
    if acceptance == 1:
        return optimal_recovery(code, channel, start=start, max_steps=max_steps, on_step=on_step)
    problem = problem_of(code, channel)
    groups, scale = blocks_of(problem, _COPIES), problem.d / (problem.d + 1)
    history: list[float] = []
    limit = _MAX_STEPS if max_steps is None else max_steps

    def report(_: float = 0.0) -> None:
        history.append(1 - scale * search.plan.error)
        if on_step is not None:
            on_step(len(history), history[-1], search.plan.acceptance)

    def goal() -> float:
        return allowed_gap(search.plan.error) + _NEGLIGIBLE

    def improve(allowed: float) -> None:
        ascents, kept = search.open_blocks(allowed), search.plan.acceptance
        try:
            if ascents:
                steps = min(max(_FIRST_STEPS, len(history)), limit - len(history) - 1)
                climb(ascents, max(0, steps), report, lambda _: allowed * kept)
        finally:
            search.settle(goal() / 4)

    with blas_threads(max(blocks.choi.shape[1] for blocks in groups)):
        search = ShareSearch(groups, list(map(petz_start, groups)), acceptance)
        if start is not None:
            search.add(problem.columns(groups, start))
        with Watch() as watch:
            for _ in range(_MAX_REWARDS):
                gap = search.plan.error - search.floor
                if history and (gap <= goal() / 2 or len(history) >= limit):
                    break
                improve(max(goal() / 8, _ROUGH * gap))
                if not limit:
                    break
                report()
        parts = search.columns(goal() / 2)
        error = _error(groups, parts)

    gap, rounding = max(0.0, error - search.floor), search.rounding + 2 * problem.leak / acceptance
    converged = not watch.stopped and gap <= goal()
    reason = f"reached max_steps = {limit}" if len(history) >= limit else "stalled"
    if converged:
        reason = f"certified within {scale * (gap + rounding):.1e} of the best recovery"
    bound = min(1.0, 1 - scale * (error - gap - rounding))
    if search.plan.acceptance > 1 - _ALL:
        # Nothing is worth giving up, so the result must also keep what this noise never causes.
        whole = optimal_recovery(code, channel, max_steps=0 if watch.stopped else max_steps)
        whole = replace(whole, bound=max(bound, whole.bound))
        return replace(whole, converged=False, stop_reason=watch.reason) if watch.reason else whole
    figures = (scale * error, bound, tuple(history), converged, watch.reason or reason)
    return Solution(problem.recovery(groups, parts), *figures, search.plan.acceptance)
