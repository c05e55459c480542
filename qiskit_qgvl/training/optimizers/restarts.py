"""Searching past local optima: many starts, of which only the promising ones are finished."""

from collections.abc import Callable, Iterable
from dataclasses import replace

from qiskit_qgvl.core.linalg import Array
from qiskit_qgvl.support.progress import Callback, Progress
from qiskit_qgvl.support.stopping import INTERRUPTED
from qiskit_qgvl.training.optimizers.ascent import Ascent, maximize
from qiskit_qgvl.training.optimizers.objective import Objective

OnStep = Callable[[int, int, float], object]
"""Takes the number of starts that are done, the step within this one, and the best fidelity."""

_SCREENING = 2e-5  # The tolerance to which every start is optimized.
_FINALISTS = 4  # The most starts that are then refined.
_REACH = 0.02  # A start is refined if its infidelity is within this fraction of the best.


def start_reports(report: Callback, stage: str, count: int) -> OnStep:
    """Return an ``on_step`` that passes each step of ``count`` starts on to a user's callback."""

    def on_step(done: int, step: int, fidelity: float) -> None:
        phase = f"start {done + 1} of {count}" if done < count else "finishing the best"
        report(Progress(f"{stage}, {phase}", step, None, min(1.0, fidelity)))

    return on_step


def best_of(
    objective: Objective,
    starts: Iterable[list[Array]],
    *,
    max_steps: int,
    tolerance: float = 1e-8,
    ceiling: float = 1.0,
    on_step: OnStep = lambda *_: None,
    on_end: Callable[[float], object] = lambda _: None,
) -> Ascent:
    """Optimize each start loosely, then refine the best few to ``tolerance`` with L-BFGS.

    The search ends early at ``ceiling``, a fidelity that nothing exceeds. If the user stops it,
    the best point of all starts is returned. ``on_end`` gets the fidelity at which each one ends.
    """
    finalists: list[Ascent] = []
    done = 0

    def climb(start: list[Array], history: tuple[float, ...], flatness: float) -> Ascent:
        record = finalists[0].fidelity if finalists else 0.0
        ascent = maximize(
            objective,
            start,
            max_steps=max_steps - len(history),
            tolerance=flatness,
            sweeps=0 if history else max_steps,
            on_step=lambda step, fidelity: on_step(done, step, max(record, fidelity)),
        )
        reason = ascent.stop_reason
        if not (ascent.converged or ascent.cancelled):
            reason = f"reached max_steps = {max_steps}"
        return replace(ascent, history=history + ascent.history, stop_reason=reason)

    def stopped(reason: str) -> Ascent:
        best = max(finalists, key=lambda ascent: ascent.fidelity)
        return replace(best, converged=False, stop_reason=reason)

    try:
        for start in starts:
            latest = climb(start, (), _SCREENING)
            done += 1
            on_end(latest.fidelity)
            finalists = sorted([*finalists, latest], key=lambda ascent: -ascent.fidelity)[
                :_FINALISTS
            ]
            if latest.cancelled:
                return stopped(latest.stop_reason)
            if ceiling - latest.fidelity <= _SCREENING * (1 - latest.fidelity) + 1e-13:
                finalists = finalists[:1]
                break
        if tolerance < _SCREENING:
            for place, screened in enumerate(finalists):
                if not place or 1 - screened.fidelity <= (1 + _REACH) * (1 - finalists[0].fidelity):
                    finalists[place] = climb(screened.parameters, screened.history, tolerance)
                    if finalists[place].cancelled:
                        return stopped(finalists[place].stop_reason)
    except KeyboardInterrupt:
        if not finalists:
            raise
        return stopped(INTERRUPTED)
    return max(finalists, key=lambda ascent: ascent.fidelity)
