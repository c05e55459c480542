"""Searching past local optima: many starts, of which only the promising ones are finished."""

from collections.abc import Callable, Iterable
from dataclasses import replace

from qiskit_qgvl.core.linalg import Array
from qiskit_qgvl.training.optimizers.ascent import INTERRUPTED, Ascent, maximize
from qiskit_qgvl.training.optimizers.objective import Objective

OnStep = Callable[[int, int, float], object]
"""Takes the number of starts that are done, the step within this one, and the best fidelity."""

_ROUGH = 3e-5
_FINE = 1e-8
_FINALISTS = 3
_REACH = 0.02


def best_of(
    objective: Objective,
    starts: Iterable[list[Array]],
    *,
    max_steps: int,
    ceiling: float = 1.0,
    on_step: OnStep | None = None,
) -> Ascent:
    """Climb roughly from each start, then finish those within reach of the best.

    The search ends early at ``ceiling``, a fidelity that nothing exceeds. If the user stops it,
    the best point of all starts is returned.
    """
    leaders: list[Ascent] = []
    done = 0

    def climb(start: list[Array], history: tuple[float, ...], tolerance: float) -> Ascent:
        record = leaders[0].fidelity if leaders else 0.0
        ascent = maximize(
            objective,
            start,
            max_steps=max_steps - len(history),
            tolerance=tolerance,
            sweeps=0 if history else 30,
            on_step=on_step and (lambda step, fidelity: on_step(done, step, max(record, fidelity))),
        )
        reason = ascent.stop_reason
        if not (ascent.converged or ascent.cancelled):
            reason = f"reached max_steps = {max_steps}"
        return replace(ascent, history=history + ascent.history, stop_reason=reason)

    def stopped(reason: str) -> Ascent:
        best = max(leaders, key=lambda ascent: ascent.fidelity)
        return replace(best, converged=False, stop_reason=reason)

    try:
        for start in starts:
            latest = climb(start, (), _ROUGH)
            done += 1
            leaders = sorted([*leaders, latest], key=lambda ascent: -ascent.fidelity)[:_FINALISTS]
            if latest.cancelled:
                return stopped(latest.stop_reason)
            if ceiling - latest.fidelity <= _ROUGH * (1 - latest.fidelity) + 1e-13:
                leaders = leaders[:1]
                break
        for place, rough in enumerate(leaders):
            if 1 - rough.fidelity <= (1 + _REACH) * (1 - leaders[0].fidelity) or not place:
                leaders[place] = climb(rough.parameters, rough.history, _FINE)
                if leaders[place].cancelled:
                    return stopped(leaders[place].stop_reason)
    except KeyboardInterrupt:
        if not leaders:
            raise
        return stopped(INTERRUPTED)
    return max(leaders, key=lambda ascent: ascent.fidelity)
