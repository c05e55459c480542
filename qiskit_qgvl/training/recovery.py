"""The best recovery of a code under a noise, with a proof of how near the best it is."""

import contextlib
import functools
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from qiskit_qgvl.core.channels import Channel
from qiskit_qgvl.core.linalg import Array, qubit_count
from qiskit_qgvl.core.recovery.ascent import BlockAscent
from qiskit_qgvl.core.recovery.problem import Blocks, Problem, overlaps
from qiskit_qgvl.core.recovery.starts import SMALL, petz_start, random_start, warm_start
from qiskit_qgvl.support import checks
from qiskit_qgvl.support.resources import blas_threads, require_memory
from qiskit_qgvl.training.optimizers.ascent import INTERRUPTED, STOPPED

_GAP = 8e-7
_RELATIVE_GAP = 1e-4
"""A recovery has converged when its bound is within both of these, the second of its infidelity."""

_POLISH = 1e-3
_POLISH_STEPS = 40
"""Small blocks get so many steps to shrink the gap by this further factor."""

_PATIENCE = 30
_MAX_STEPS = 10_000
_BUILDING_COPIES = 5
_SOLVING_COPIES = 6


@dataclass(frozen=True, eq=False)
class Recovery:
    """A recovery and how good it is.

    Attributes:
        infidelity: One minus the mean fidelity, with its relative accuracy kept when it is tiny.
        bound: A mean fidelity that no recovery exceeds.
        history: The mean fidelity after each step.
        converged: Whether the search ended because the bound was close enough.
        stop_reason: Why the search ended.
    """

    infidelity: float
    bound: float
    history: tuple[float, ...] = field(repr=False)
    converged: bool
    stop_reason: str
    _build: Callable[[], Array] = field(repr=False)

    @property
    def fidelity(self) -> float:
        """The mean fidelity."""
        return 1 - self.infidelity

    @functools.cached_property
    def isometry(self) -> Array:
        """The layer, built on first use. ``isometry.reshape(d, -1, 2**n)[:, r]`` is Kraus ``r``."""
        return self._build()


def _job(problem: Problem) -> str:
    return f"the recovery from {qubit_count(problem.side)} qubits to {qubit_count(problem.d)}"


def _blocks(problem: Problem, copies: int) -> list[Blocks]:
    """Build the blocks, if there is also room for so many copies of them."""
    entries = max(_BUILDING_COPIES * problem.entries, copies * problem.expected_entries)
    require_memory(entries * problem.itemsize, _job(problem))
    with blas_threads(int(problem.entries**0.5)):
        groups = problem.blocks()
    require_memory((copies - 1) * sum(blocks.choi.nbytes for blocks in groups), _job(problem))
    return groups


def _isometry(problem: Problem, states: list[Array], columns: list[Array]) -> Array:
    size = problem.d * problem.side**2 * problem.isometry_itemsize(columns)
    size += 3 * sum(part.nbytes for part in columns)
    require_memory(size, f"the matrix of {_job(problem)}")
    return problem.to_isometry(states, columns)


def _padded(isometry: Array, d: int) -> Array:
    """Return a layer with zero Kraus operators added, up to one for each physical state."""
    side = isometry.shape[1]
    kraus = isometry.reshape(d, -1, side)
    return np.pad(kraus, ((0, 0), (0, side - kraus.shape[1]), (0, 0))).reshape(-1, side)


def _split(problem: Problem, groups: list[Blocks], isometry: Array) -> list[Array]:
    """Return what a recovery does in each block."""
    side, d = problem.side, problem.d
    if isometry.shape[1:] != (side,) or len(isometry) % d or len(isometry) > d * side:
        raise ValueError(f"an isometry of shape {isometry.shape} is not {_job(problem)}")
    require_memory(3 * isometry.size * problem.isometry_itemsize([isometry]), _job(problem))
    adjoints = problem.from_isometry(isometry)
    return [adjoints[blocks.states].reshape(*blocks.choi.shape[:2], -1) for blocks in groups]


def _loss(groups: list[Blocks], parts: list[Array]) -> float:
    return sum(
        float(blocks.weights @ blocks.losses(overlaps(part, blocks.choi @ part)))
        for blocks, part in zip(groups, parts, strict=True)
    )


def recovery_infidelity(codewords: Array, channel: Channel, isometry: Array) -> float:
    """Return one minus the mean fidelity of a recovery, with its relative accuracy when tiny."""
    problem = Problem(codewords, channel)
    groups = _blocks(problem, 1)
    with blas_threads(problem.side):
        return _loss(groups, _split(problem, groups, isometry)) * problem.d / (problem.d + 1)


def recovery_fidelity(codewords: Array, channel: Channel, isometry: Array) -> float:
    """Return the mean fidelity of a recovery, given as ``Recovery.isometry`` is."""
    return 1 - recovery_infidelity(codewords, channel, isometry)


def _climb(ascents: list[BlockAscent], max_steps: int, report: Callable[[float], None]) -> None:
    """Step until the bound is close enough, and ``report`` the loss after each step."""
    small = all(ascent.blocks.choi.shape[1] <= SMALL for ascent in ascents)
    active, next_check = ascents, 1
    loss = sum(ascent.loss for ascent in ascents)
    for step in range(1, max_steps + 1):
        for ascent in active:
            ascent.step()
        before, loss = loss, sum(ascent.loss for ascent in ascents)
        report(loss)
        goal = _goal(loss) * (_POLISH if small and step < _POLISH_STEPS else 1)
        # The bound costs more than a step, and cannot be close while steps still gain much.
        if step < next_check or (before - loss > goal / 8 and step < next_check + _PATIENCE):
            continue
        next_check = step + max(2, step // 4)
        for ascent in active:
            ascent.certify()
        if sum(ascent.gap for ascent in ascents) <= goal:
            return
        active = [a for a in ascents if a.gap > _POLISH * _goal(loss) / len(ascents)]
        for ascent in active:
            ascent.escape()
    for ascent in ascents:
        ascent.certify()


def _goal(loss: float) -> float:
    return min(_GAP, _RELATIVE_GAP * loss)


def optimal_recovery(
    codewords: Array,
    channel: Channel,
    *,
    start: str | Array = "petz",
    max_steps: int | None = None,
    rng: np.random.Generator | None = None,
    on_step: Callable[[int, float], object] | None = None,
) -> Recovery:
    """Return the recovery with the highest mean fidelity, into the basis of ``codewords``.

    Args:
        codewords: One column for each logical basis state.
        channel: The noise.
        start: ``"petz"`` (the Petz recovery's leading Kraus operators), ``"random"`` (Haar
            random in each block), or an isometry to go on from.
        max_steps: The most steps to take.
        rng: The source of a random start.
        on_step: Gets the count of steps and the fidelity. If it raises ``StopIteration``, or on
            Ctrl-C, the best recovery so far is returned.

    Raises:
        TooLargeError: If the memory does not suffice.
    """
    if isinstance(start, str):
        checks.choice("start", start, ("petz", "random"))
    problem = Problem(codewords, channel)
    complex_start = not isinstance(start, str) and np.iscomplexobj(start)
    groups = _blocks(problem, _SOLVING_COPIES * (16 // problem.itemsize if complex_start else 1))
    scale = problem.d / (problem.d + 1)
    history: list[float] = []
    given, reason, limit = np.inf, None, _MAX_STEPS if max_steps is None else max_steps

    def report(loss: float) -> None:
        history.append(1 - scale * min(loss, given))
        if on_step is not None:
            on_step(len(history), history[-1])

    with blas_threads(max(blocks.choi.shape[1] for blocks in groups)):
        if not isinstance(start, str):
            parts = _split(problem, groups, start)
            given = _loss(groups, parts)
            parts = list(map(warm_start, groups, parts))
        elif start == "random":
            parts = [random_start(blocks, np.random.default_rng(rng)) for blocks in groups]
        else:
            parts = list(map(petz_start, groups))
        ascents = list(map(BlockAscent, groups, parts))
        del parts
        try:
            _climb(ascents, limit, report)
        except (StopIteration, KeyboardInterrupt) as stop:
            reason = STOPPED if isinstance(stop, StopIteration) else INTERRUPTED
            # A second Ctrl-C gives up a tighter bound, and keeps the recovery.
            with contextlib.suppress(KeyboardInterrupt):
                for ascent in ascents:
                    ascent.certify()

    loss, gap = sum(a.loss for a in ascents), sum(a.gap for a in ascents)
    rounding = sum(a.rounding for a in ascents) + 2 * problem.leak
    bound = min(1.0, 1 - scale * (min(loss - gap, given) - rounding))
    converged = reason is None and gap <= _goal(loss)
    if converged:
        reason = f"certified within {scale * (gap + rounding):.1e} of the best recovery"
    states, columns = [blocks.states for blocks in groups], [a.columns for a in ascents]
    build = functools.partial(_isometry, problem, states, columns)
    if given < loss - rounding and not isinstance(start, str):
        # Cutting the start's Kraus rank lost more than the steps won back.
        loss, build = given, functools.partial(_padded, start, problem.d)
    reason = reason or f"reached max_steps = {limit}"
    return Recovery(scale * loss, bound, tuple(history), converged, reason, build)
