"""Numbers that a spreadsheet has rounded, since it saves only the digits that it displays.

A sweep writes each figure in full, which for nearly any is 16 digits. So a row whose figures all
have few decimals was rounded. Its rates can be had again from the column ``channels``, which is
text, and the task's hash proves them. Its figures cannot, so a warning says what is lost.
"""

import dataclasses
import itertools
import re
from collections.abc import Mapping, Sequence
from decimal import Decimal, InvalidOperation

from qiskit_qgvl.studies.sweeps.grid import task_hash
from qiskit_qgvl.studies.sweeps.rows import SETTINGS, Row
from qiskit_qgvl.support.warning import warn

_FIGURES = ("fidelity", "infidelity", "bound", "stabilizer_fidelity", "bare_fidelity")
_FEW_DECIMALS = 8  # A spreadsheet's general format keeps nine, and small numbers in full.
_ROUND_BY_ITSELF = 3  # A bare qubit's exact fidelity may well have as few decimals as this.
_ENOUGH = 1e-3  # An error that is known to this fraction of itself is as good as exact.
_MOST_GUESSES = 10  # A noise has few numbers that round to its rate, unless the file is damaged.
_ADD_UP = 1e-6  # A fidelity and its infidelity that miss 1 by more were changed.


def _decimals(number: str) -> int:
    """Return the decimal places that a cell shows, or 0 if it holds no number."""
    try:
        places = -int(Decimal(number.replace(",", ".").rstrip("% ")).as_tuple().exponent)
    except (InvalidOperation, ValueError):
        return 0
    return places + 2 if number.endswith("%") else places


def is_rounding(shown: float, exact: float) -> bool:
    """Return whether a number may be another, shown with three digits or two decimals or more."""
    half_a_unit = 0.5 * 10.0 ** -max(2, _decimals(repr(shown)))
    return abs(shown - exact) <= max(half_a_unit * (1 + 1e-9), 0.01 * exact)


def _rates_like(shown: float | None, channels: str) -> Sequence[float | None]:
    """Return a rate as it is shown, and then the numbers of the noises that round to it."""
    if shown is None:
        return [None]
    stated = dict.fromkeys(map(float, re.findall(r"\d+(?:\.\d+)?(?:e-\d+)?", channels)))
    return [shown, *(rate for rate in stated if is_rounding(shown, rate))][:_MOST_GUESSES]


def _with_exact_rates(row: Row) -> Row:
    """Return a row with the rates that give its hash, or as it is if none do."""
    values = {name: getattr(row, name) for name in SETTINGS if name != "task"}
    guesses = _rates_like(row.p, row.channels), _rates_like(row.p_n, row.channels)
    for p, p_n in itertools.product(*guesses):
        if task_hash(values | {"p": p, "p_n": p_n}) == row.task:
            return dataclasses.replace(row, p=p, p_n=p_n)
    return row


def _shown_decimals(cells: Mapping[str, str]) -> int:
    """Return the decimals to which a row's error is known."""
    # A sweep never pads a number with zeros, so this column was given a format of its own.
    if re.fullmatch(r"\d[.,]\d+0", cells["infidelity"]):
        return _decimals(cells["infidelity"])
    return max(_decimals(cells[name]) for name in _FIGURES)


def restored(read: Sequence[tuple[Row, Mapping[str, str]]], path: str) -> list[Row]:
    """Return rows with their exact rates, and warn if their errors have lost digits that matter.

    Args:
        read: Each row of a file, with the text of its cells.
        path: What the warning calls the file.
    """
    rows = [_with_exact_rates(row) for row, _ in read]
    shown = [(row, _shown_decimals(cells)) for row, (_, cells) in zip(rows, read, strict=True)]
    short = [(row, places) for row, places in shown if places <= _FEW_DECIMALS]
    places = max((places for _, places in short), default=0)
    # A perfect correction has round figures by itself, so alone it is no sign of rounding.
    was_rounded = (
        any(row.infidelity for row, _ in short)
        or any(row.p and not stored.p for row, (stored, _) in zip(rows, read, strict=True))
        or any(re.fullmatch(r"0[.,]00+", cells["infidelity"]) for _, cells in read)
        or (places > _ROUND_BY_ITSELF and len(short) == len(rows))
    )
    lost = sum(10.0**-places > _ENOUGH * row.infidelity for row, _ in short)
    if was_rounded and lost:
        warn(
            f"a spreadsheet has rounded {path}, so the errors of {lost} rows have lost digits, and "
            f"one below {0.5 * 10.0 ** -max(places, 2):g} reads as 0. Use the file as the sweep "
            "wrote it, or delete those rows and run the sweep again."
        )
    elif edited := sum(abs(row.fidelity + row.infidelity - 1) > _ADD_UP for row in rows):
        warn(
            f"in {edited} rows of {path}, fidelity and infidelity do not add up to 1: they were "
            "edited, or a spreadsheet rounded them"
        )
    return rows
