"""Sharing the spare qubits, and the runs that may be discarded, among a circuit's idle windows.

This is a knapsack problem. Each window takes at most one code, whose value is the infidelity that
it saves and whose weight is ``-log(acceptance)``. It is solved by dynamic programming over the
windows in order of time, with the weights rounded to steps. Codes may also clash over a qubit, so
a few allocations are kept for each step, and the result need not be the optimum.
"""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from qiskit_qgvl.core.linalg import Array
from qiskit_qgvl.synthesis.protection.candidates import CodeFinder, Insertion

# The allowed loss is cut into so many steps, and the best few allocations of each are kept.
_STEPS, _PLANS = 40, 3
# How often the choice may take insertions that have only an estimate.
_ROUNDS = 6


class _Allocation(NamedTuple):
    """The insertions for the windows so far.

    Attributes:
        gain: The sum of their gains.
        loss: The sum of their ``-log(acceptance)``.
        insertions: All of them.
        current: Those that may still hold their spare qubits.
    """

    gain: float
    loss: float
    insertions: tuple[Insertion, ...]
    current: tuple[Insertion, ...]


def _grown(
    finder: CodeFinder, plans: list[_Allocation], own: list[Insertion], allowed: float
) -> list[_Allocation]:
    """Return the best few allocations of each loss, with or without a code for one more window.

    ``own`` holds the options of that window, and ``allowed`` is the greatest loss. The result is in
    order of gain, the highest first.
    """
    clashes: dict[tuple[int, tuple[int, ...]], Array] = {}
    # Column 0 leaves the window alone.
    gains = np.add.outer([plan.gain for plan in plans], [0, *(new.gain for new in own)])
    kept = [1, *(new.code.acceptance for new in own)]
    losses = np.subtract.outer([plan.loss for plan in plans], np.log(kept))
    possible, current = losses <= allowed, []
    for row, plan in zip(possible, plans, strict=True):
        current.append([old for old in plan.current if finder.free_from(old) > own[0].window.start])
        for old in current[-1]:
            if (key := (old.window.start, old.code.qubits)) not in clashes:
                clashes[key] = np.array([finder.clash(old, new) for new in own])
            row[1:] &= ~clashes[key]
    order = np.flatnonzero(possible)[np.argsort(-gains[possible], kind="stable")]
    steps = np.ceil(_STEPS * losses.flat[order] / (allowed or 1))
    best = np.concatenate([np.flatnonzero(steps == step)[:_PLANS] for step in np.unique(steps)])
    grown = []
    for at, option in (divmod(flat, len(kept)) for flat in order[np.sort(best)].tolist()):
        chosen, holding = plans[at].insertions, tuple(current[at])
        if option:
            chosen, holding = (*chosen, own[option - 1]), (*holding, own[option - 1])
        grown.append(_Allocation(gains[at, option], losses[at, option], chosen, holding))
    return grown


def _best(
    finder: CodeFinder, options: Sequence[list[Insertion]], acceptance: float
) -> tuple[Insertion, ...]:
    """Return the insertions with the most gain in all, from the options of each window."""
    plans = [_Allocation(0.0, 0.0, (), ())]
    for own in filter(None, options):
        plans = _grown(finder, plans, own, -math.log(acceptance))
    return plans[0].insertions


def choose(
    finder: CodeFinder, options: Sequence[list[Insertion]], acceptance: float
) -> tuple[Insertion, ...]:
    """Return built insertions that keep ``acceptance`` of the runs together.

    Only insertions that the estimates choose are built, and then the choice is made again.
    """
    for _ in range(_ROUNDS):
        chosen = _best(finder, options, acceptance)
        estimated = {id(insertion) for insertion in chosen if insertion.circuit is None}
        if not estimated:
            return chosen
        options = [list(_with_built(finder, own, estimated)) for own in options]
    built = [[option for option in own if option.circuit is not None] for own in options]
    return _best(finder, built, acceptance)


def _with_built(finder: CodeFinder, options: list[Insertion], ids: set[int]) -> Iterator[Insertion]:
    """Yield the options, with those of these ``ids`` built, or left out if they then fail."""
    for option in options:
        if id(option) in ids:
            yield from finder.built(option)
        else:
            yield option
