"""The best recovery of a code under a noise, with a proof of how near the best it is."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from qiskit_qgvl.codes.code import Code, group_of
from qiskit_qgvl.core.channels import Channel
from qiskit_qgvl.core.kraus import unstacked
from qiskit_qgvl.core.linalg import Array, qubit_count
from qiskit_qgvl.recovery.ascent import BlockAscent
from qiskit_qgvl.recovery.bands import HELD
from qiskit_qgvl.recovery.basis import SyndromeBasis
from qiskit_qgvl.recovery.problem import Blocks, Problem, total_loss
from qiskit_qgvl.recovery.rough import fresh_ascent
from qiskit_qgvl.recovery.starts import SMALL, petz_start, warm_start
from qiskit_qgvl.recovery.table import Recovery
from qiskit_qgvl.support.progress import Callback, Progress, reporter
from qiskit_qgvl.support.resources import TooLargeError, blas_threads, require_memory
from qiskit_qgvl.support.stopping import Watch
from qiskit_qgvl.support.warning import warn

_GAP = 8e-7
_RELATIVE_GAP = 1e-4
"""A recovery has converged when its bound is within both of these, the second of its infidelity."""

_POLISH = 1e-3
_POLISH_STEPS = 40
"""Small blocks get so many steps to shrink the gap by this further factor."""

_PATIENCE = 30  # The most steps by which a due check of the bound is put off.
MAX_STEPS = 10_000  # The default limit.
_BUILDING_COPIES = 5  # Of the Choi matrix, allowed for in memory while it is built.
_SOLVING_COPIES = 6  # Likewise while its blocks are solved.

SMALL_QUBITS = 11
"""Up to here a recovery is small enough to be written on all states, as a network's layer is."""

MAX_BLOCK_QUBITS = 20
"""The most qubits in a code under a noise that is not a Pauli noise, which needs its codewords."""

MAX_STREAMED_SIDE = 2048
"""The widest block that is solved in turn, in about two seconds. There are hundreds of them."""

_SLOW_SIDE = 8192  # Blocks this wide are built, with no report, in about a minute on one core.
_TOGETHER = 2**25  # Blocks with more entries in all, 1.5 GiB with their copies, are taken in turn.


@dataclass(frozen=True, eq=False)
class Solution:
    """The best recovery that a search found. Its figures mean what those of a ``Model`` do."""

    recovery: Recovery = field(repr=False)
    infidelity: float
    bound: float
    history: tuple[float, ...] = field(repr=False)
    converged: bool
    stop_reason: str
    acceptance: float = 1.0

    @property
    def fidelity(self) -> float:
        """The mean fidelity."""
        return 1 - self.infidelity

    @property
    def isometry(self) -> Array:
        """The recovery as a ``dense_layer``, built on each request."""
        return dense_layer(self.recovery)


def described(side: int, d: int) -> str:
    """Name a recovery in a message."""
    return f"the recovery from {qubit_count(side)} qubits to {qubit_count(d)}"


def _nbytes(recovery: Recovery) -> int:
    return sum(entries.kraus.nbytes for entries in recovery.table)


def problem_of(code: Code | Array, channel: Channel, frame: SyndromeBasis | None = None) -> Problem:
    """Return the problem of a code, or of bare codewords.

    A large code is put in the ``frame`` if the noise allows, since a change of frame is slow there.
    """
    if not isinstance(code, Code):
        return Problem(code, channel)
    if code.n > MAX_BLOCK_QUBITS:
        raise TooLargeError(
            f"the code has {code.n} qubits, and the limit is {MAX_BLOCK_QUBITS} except for the "
            "mean fidelity under a Pauli noise, such as depolarizing noise or bit flips"
        )
    stabilizers = group.stabilizers if (group := group_of(code)) else None
    return Problem(code.codewords, channel, stabilizers, frame if code.n > SMALL_QUBITS else None)


def is_streamed(problem: Problem) -> bool:
    """Return whether a problem's blocks are taken in turn, and not all together."""
    narrow = problem.block_side <= MAX_STREAMED_SIDE
    return problem.entries > _TOGETHER and narrow and problem.banded


def streaming_bytes(problem: Problem) -> int:
    """Return the memory for taking blocks in turn: some bands, and the copies of one block."""
    return (HELD + 2 * _SOLVING_COPIES * problem.block_side**2) * problem.itemsize


def blocks_of(problem: Problem, copies: int) -> list[Blocks]:
    """Build the blocks, if there is also room for so many copies of them."""
    what = described(problem.side, problem.d)
    entries = max(_BUILDING_COPIES * problem.entries, copies * problem.expected_entries)
    require_memory(entries * problem.itemsize, what)
    side = problem.block_side
    if side >= _SLOW_SIDE and problem.expected_entries >= _SLOW_SIDE**2:
        warn(f"{what} has blocks of side {side:,}: slow to build, and it may take hours to solve")
    with blas_threads(int(problem.entries**0.5)):
        groups = problem.blocks()
    require_memory((copies - 1) * sum(blocks.choi.nbytes for blocks in groups), what)
    return groups


def dense_layer(recovery: Recovery) -> Array:
    """Return a recovery as the isometry of a network's layer, if that fits in memory."""
    side, d = 2**recovery.basis.n, recovery.d
    what = f"the matrix of {described(side, d)}"
    require_memory(8.0 * d * side**2, what)
    require_memory(d * side**2 * recovery.dtype.itemsize + 3 * _nbytes(recovery), what)
    return recovery.isometry()


def from_layer(code: Code | Array, channel: Channel, isometry: Array) -> Recovery:
    """Undo ``dense_layer``, in the frame that training has for this code and noise."""
    problem = problem_of(code, channel)
    side, d = problem.side, problem.d
    if isometry.shape[1:] != (side,) or len(isometry) % d or len(isometry) > d * side:
        raise ValueError(f"an isometry of shape {isometry.shape} is not {described(side, d)}")
    require_memory(3 * isometry.nbytes, described(side, d))
    with blas_threads(side):
        return Recovery.from_kraus(problem.basis, unstacked(isometry, d))


def blocks_in_groups(problem: Problem, report: Callback | None = None) -> Iterator[list[Blocks]]:
    """Yield all the blocks at once, or those of a streamed problem one at a time."""
    if not is_streamed(problem):
        yield blocks_of(problem, 1)
        return
    require_memory(streaming_bytes(problem), described(problem.side, problem.d))
    for done, blocks in enumerate(problem.in_turn(), 1):
        yield [blocks]
        reporter(report)(Progress("passing over blocks", done, problem.side // blocks.size))


def recovery_infidelity(
    code: Code | Array, channel: Channel, recovery: Recovery, report: Callback | None = None
) -> float:
    """Return one minus the mean fidelity of a recovery, with its relative accuracy when tiny."""
    problem, loss = problem_of(code, channel, recovery.basis), 0.0
    for groups in blocks_in_groups(problem, report):
        if not is_streamed(problem):
            require_memory(_SOLVING_COPIES * _nbytes(recovery), described(problem.side, problem.d))
        with blas_threads(problem.side):
            loss += total_loss(groups, problem.columns(groups, recovery))
    return loss * problem.d / (problem.d + 1)


def allowed_gap(loss: float) -> float:
    """Return how near its bound a recovery with this loss must be to have converged."""
    return min(_GAP, _RELATIVE_GAP * loss)


def climb(
    ascents: Sequence[BlockAscent],
    max_steps: int,
    report: Callable[[float], None],
    allowed: Callable[[float], float] = allowed_gap,
    *,
    polish: bool = True,
) -> None:
    """Step until the bound is close enough, and ``report`` the loss after each step."""
    small = polish and all(ascent.blocks.choi.shape[1] <= SMALL for ascent in ascents)
    active, next_check = ascents, 1
    loss = sum(ascent.loss for ascent in ascents)
    for step in range(1, max_steps + 1):
        doubt = sum(ascent.doubt for ascent in active)
        for ascent in active:
            ascent.step()
        before, loss = loss - doubt, sum(ascent.loss for ascent in ascents)
        report(loss)
        goal = allowed(loss) * (_POLISH if small and step < _POLISH_STEPS else 1)
        if doubt and (doubt > goal or any(ascent.doubt for ascent in active)):
            continue
        # The bound costs more than a step, and cannot be close while steps still gain much.
        if step < next_check or (before - loss > goal / 8 and step < next_check + _PATIENCE):
            continue
        next_check = step + max(2, step // 4)
        for ascent in active:
            ascent.certify()
        if sum(ascent.gap for ascent in ascents) <= goal:
            return
        active = [a for a in ascents if a.gap > _POLISH * allowed(loss) / len(ascents)]
        for ascent in active:
            ascent.escape()
    for ascent in ascents:
        ascent.certify()


def optimal_recovery(
    code: Code | Array,
    channel: Channel,
    *,
    start: Recovery | None = None,
    max_steps: int | None = None,
    on_step: Callable[[int, float], object] | None = None,
) -> Solution:
    """Return the recovery with the highest mean fidelity, into the basis of the codewords.

    With no ``start`` and no steps, it is the Petz recovery's leading operators. ``on_step``
    works as in ``maximize``. A problem too large for the memory raises ``TooLargeError``.
    """
    problem = problem_of(code, channel)
    complex_start = start is not None and start.dtype == complex
    groups = blocks_of(problem, _SOLVING_COPIES * (16 // problem.itemsize if complex_start else 1))
    scale = problem.d / (problem.d + 1)
    history: list[float] = []
    given, limit = np.inf, MAX_STEPS if max_steps is None else max_steps

    def report(loss: float) -> None:
        history.append(1 - scale * min(loss, given))
        if on_step is not None:
            on_step(len(history), history[-1])

    with blas_threads(max(blocks.choi.shape[1] for blocks in groups)):
        if start is not None:
            parts = problem.columns(groups, start)
            given = total_loss(groups, parts)
            ascents = list(map(BlockAscent, groups, map(warm_start, groups, parts)))
            del parts
        elif limit:
            ascents = list(map(fresh_ascent, groups))
        else:
            ascents = list(map(BlockAscent, groups, map(petz_start, groups)))
        with Watch() as watch:
            climb(ascents, limit, report)
        # A second Ctrl-C gives up a tighter bound, and keeps the recovery.
        with Watch():
            for ascent in ascents if watch.stopped else ():
                ascent.certify()

    loss, gap = sum(a.loss for a in ascents), sum(a.gap for a in ascents)
    if history:
        history[-1] = 1 - scale * min(loss, given)
    rounding = sum(a.rounding for a in ascents) + 2 * problem.leak
    bound = min(1.0, 1 - scale * (min(loss - gap, given) - rounding))
    converged = not watch.stopped and gap <= allowed_gap(loss)
    reason = watch.reason or f"reached max_steps = {limit}"
    if converged:
        reason = f"certified within {scale * (gap + rounding):.1e} of the best recovery"
    recovery = problem.recovery(groups, [ascent.columns for ascent in ascents])
    if given < loss - rounding and start is not None:
        # Cutting the start's Kraus rank lost more than the steps won back.
        loss, recovery = given, start
    return Solution(recovery, scale * loss, bound, tuple(history), converged, reason)
