"""The distance of a stabilizer code, by one pass over its qubits in a good order.

A logical operator is an error that flips no check and does flip some other logical operator. The
pass holds, for each *partial syndrome* of the qubits so far, the least weight of an error that has
it: this is the Viterbi algorithm on the code's trellis. A check needs a bit only from its first
qubit to its last, so the cost is 2 to the power of the most checks that are open at once. That
depends on the order of the qubits, which is found from the group, whatever its generators.
"""

import itertools
import random
from collections.abc import Callable, Iterable, Sequence

import numpy as np

from qiskit_qgvl.core.linalg import Array
from qiskit_qgvl.stabilizer.gf2 import Span, combined, transposed
from qiskit_qgvl.stabilizer.group import Group
from qiskit_qgvl.support.progress import Callback, Progress
from qiskit_qgvl.support.resources import TooLargeError, require_memory

MAX_BITS = 26
"""The most bits of partial syndrome in the search for a distance: about a second a qubit."""

FEW_BITS = 12
"""A table with no more bits costs less in any order than the search for a good one does."""

_ECHELONS = 24
"""A check of weight 4 is a row of about one random echelon form in four, so few are missed."""

ROW = 2**13
"""The numbers that are permuted at a time, few enough to stay in the processor's cache."""


def _short_checks(syndromes: Sequence[Sequence[int]]) -> set[int]:
    """Return the places of many short checks, as masks: the rows of random echelon forms."""
    rng, order, found = random.Random(0), list(range(len(syndromes))), set()
    for _ in range(_ECHELONS):
        span, touched = Span(), [0] * len(order)
        for place in order:
            for syndrome in syndromes[place]:
                span.add(syndrome)
                touched[place] |= span.reduce(syndrome)[1]
        found.update(transposed(touched, len(span.basis)))
        rng.shuffle(order)
    return found


def closing_order(syndromes: Sequence[Sequence[int]]) -> list[int]:
    """Return an order of places that completes checks early, given each one's errors' syndromes.

    It takes the rest of the check that lacks the fewest places, and among those the oldest.
    """
    order: list[int] = []
    ages = dict.fromkeys(sorted(_short_checks(syndromes)), len(syndromes))
    left = (1 << len(syndromes)) - 1
    while ages:
        new = left & min(ages, key=lambda c: ((c & left).bit_count(), c.bit_count(), ages[c]))
        left ^= new
        ages = {c: min(age, len(order)) if c & new else age for c, age in ages.items() if c & left}
        order += [place for place in range(len(syndromes)) if new >> place & 1]
    return order + [place for place in range(len(syndromes)) if left >> place & 1]


def _shortest_spans(rows: Sequence[int]) -> list[int]:
    """Return a basis in which no two rows have the same highest bit, or the same lowest.

    No other basis has fewer rows open at any bit.
    """
    span = Span()
    by_lowest: dict[int, int] = {}
    echelon = [rest for row in rows if (rest := span.reduce(row)[0]) and span.add(rest)]
    for row in sorted(echelon):
        while row & -row in by_lowest:
            row ^= by_lowest[row & -row]
        by_lowest[row & -row] = row
    return list(by_lowest.values())


def _shifted(table: Array, shift: int) -> Array:
    """Return ``table[index ^ shift]`` for every index."""
    rows = table.reshape(-1, min(len(table), ROW))
    high, low = divmod(shift, rows.shape[1])
    if high:
        rows = rows[np.arange(len(rows)) ^ high]
    if low:
        rows = rows.take(np.arange(rows.shape[1]) ^ low, axis=1)
    return rows.ravel()


def _least_flipping_weight(
    checks: list[int], logical: int, n: int, letters: Sequence[int], tick: Callable[[], object]
) -> int:
    """Return the least weight of an error that flips ``logical`` and no check, or more than ``n``.

    An operator has two bits for each qubit, which say whether it flips under X and under Z.
    """
    table, active = np.array([0, n + 1], np.int16), [logical]
    for qubit in range(n):
        starting = [c for c in checks if ((c & -c).bit_length() - 1) // 2 == qubit]
        active += starting
        before = np.full(1 << len(active), n + 1, np.int16)
        before[: len(table)] = table
        table, one_more = before, before + 1
        for letter in letters:
            hit = [(check >> 2 * qubit & letter).bit_count() & 1 for check in active]
            table = np.minimum(table, _shifted(one_more, sum(b << i for i, b in enumerate(hit))))
        for slot in range(len(active) - 1, 0, -1):
            if not active[slot] >> 2 * qubit + 2:
                table = table.reshape(-1, 2, 1 << slot)[:, 0].ravel()
                del active[slot]
        tick()
    return int(table[1])


def least_logical_weight(group: Group, letters: Sequence[int], report: Callback) -> int | None:
    """Return the least weight of a logical operator made of ``letters``, if there is one.

    Args:
        group: The code.
        letters: The one-qubit errors that are allowed, as indices into ``LETTERS``.
        report: Hears of the progress of a long search.

    Raises:
        TooLargeError: If the best order that is found still has over 26 checks open at once.
    """
    n, count = group.n, len(group.stabilizers)
    if len(letters) == 3 and count > FEW_BITS and group.is_css():
        return min(least_logical_weight(group, [letter], report) or n for letter in (1, 2))
    flips = group.class_flips()
    # With one letter, that letter stands in for X and nothing for Z.
    basis, letters = ((letters[0], 0), [1]) if len(letters) == 1 else ((1, 2), letters)
    classes = [[combined(flips[qubit::n], letter) for letter in basis] for qubit in range(n)]

    def arranged(order: Iterable[int]) -> tuple[int, list[int], list[int]]:
        rows = transposed([c for qubit in order for c in classes[qubit]], 2 * n - count)
        checks = _shortest_spans(rows[:count])
        bits = max(sum(c % 4 ** (q + 1) > 0 and c >= 4**q for c in checks) for q in range(n))
        return bits, checks, rows[count:]

    best = arranged(range(n))
    if best[0] > FEW_BITS:
        best = min(best, arranged(closing_order([[c % 2**count for c in p] for p in classes])))
    bits, checks, logicals = best
    if bits > MAX_BITS:
        raise TooLargeError(
            f"the distance of this code of {n} qubits needs a table of 2**{bits} partial "
            f"syndromes, and the limit is 2**{MAX_BITS}"
        )
    require_memory(24 * 2**bits, "the search for the code's distance")
    span, done = Span(checks), itertools.count(1)
    logicals = list(filter(span.add, logicals))

    def tick() -> None:
        if bits > FEW_BITS:
            report(Progress("searching for the distance", next(done), n * len(logicals)))

    weights = [_least_flipping_weight(checks, row, n, letters, tick) for row in logicals]
    found = min(weights, default=n + 1)
    return found if found <= n else None
