"""How results print: tables for a terminal, a notebook and a Markdown page."""

import html
import itertools
import re
from collections.abc import Iterable, Iterator, Sequence

TableRow = tuple[str, str | None]
"""A name and its value. A row whose value is None is left out of the table."""

Rows = Sequence[TableRow]

_RESOLVED = 1e-13
"""A smaller difference between a fidelity and 1 may be rounding."""

_UNEVEN = 0.05
"""Acceptances that differ by this fraction shift an even superposition's outcomes by over 1 %."""


def plural(noun: str, count: int) -> str:
    """Return a noun whose plural ends in "s", in the form that suits a count."""
    return noun if count == 1 else f"{noun}s"


def counted(count: int, noun: str) -> str:
    """Write a count with its noun.

    Example:
        >>> counted(1, "qubit"), counted(3, "qubit")
        ('1 qubit', '3 qubits')
    """
    return f"{count} {plural(noun, count)}"


def joined(*parts: str | None, separator: str = ", ") -> str:
    """Join the parts of a phrase, and leave out those that are None or empty.

    Example:
        >>> joined("3 rounds", None, "256 shots")
        '3 rounds, 256 shots'
    """
    return separator.join(part for part in parts if part)


def one_line(text: str) -> str:
    """Return text without line ends, control characters and surrounding spaces."""
    return "".join(letter if letter.isprintable() else " " for letter in text).strip()


def short_numbers(text: str) -> str:
    """Return a label with its long decimal numbers rounded to six digits.

    Example:
        >>> short_numbers("pauli(0.30000000000000004, 0.0, 3.1622776601683795e-05)")
        'pauli(0.3, 0.0, 3.16228e-05)'
    """
    return re.sub(r"(?<![\w.])\d+\.\d{7,}(e[-+]\d+)?", lambda found: f"{float(found[0]):g}", text)


def printable(text: str) -> str:
    """Return lines without the control characters that a terminal would obey."""
    return re.sub(r"[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]", " ", text)


def fidelity_text(
    fidelity: float, infidelity: float | None = None, *, acceptance: float = 1.0
) -> str:
    """Write a fidelity to eight digits.

    The infidelity follows where eight digits would hide it, and the acceptance follows a
    post-selected fidelity. An ``infidelity`` that is given is trusted, however small it is.

    Example:
        >>> fidelity_text(0.99999, acceptance=0.8)
        '0.99999000  (1 - 1.000e-05) at acceptance 0.8'
    """
    missing = 1 - fidelity if infidelity is None else infidelity
    resolved = _RESOLVED if infidelity is None else 0
    error = f"  (1 - {missing:.3e})" if resolved < missing < 1e-4 else ""
    return f"{fidelity:.8f}{error}{kept_text(acceptance)}"


def kept_text(acceptance: float) -> str:
    """Write the acceptance that must follow a post-selected figure, or nothing if it is 1.

    Example:
        An acceptance below 1 is never rounded to 1.

        >>> kept_text(1), kept_text(0.8), kept_text(1 - 3e-15)
        ('', ' at acceptance 0.8', ' at acceptance 0.999999999999997')
    """
    if acceptance == 1:
        return ""
    shown = f"{acceptance:.{6 if acceptance < 1 - 1e-5 else 12}g}"
    return f" at acceptance {float(acceptance) if shown == '1' else shown}"


def uneven_text(least: float, most: float) -> list[str]:
    """Return a list of one caution if the acceptance depends much on the state, or an empty list.

    Args:
        least: The lowest acceptance of any logical state.
        most: The highest.
    """
    if most - least <= _UNEVEN * most:
        return []
    return [
        f"the acceptance is {least:.4g} to {most:.4g}, depending on the logical state, so the "
        "post-selected runs over-represent some states"
    ]


def ending_text(converged: bool, steps: int, stop_reason: str) -> str:
    """Write how a run of training ended."""
    verdict = "converged" if converged else "NOT converged"
    cause = "" if stop_reason == verdict else f": {stop_reason}"
    return f"{verdict} after {counted(steps, 'step')}{cause}"


def table_text(title: str, rows: Iterable[Sequence[str | None]]) -> str:
    """Return the title, and below it the rows in aligned columns.

    A row that holds a None is left out.

    Example:
        >>> print(table_text("Result", [("qubits", "3"), ("caution", None), ("CX", "4")]))
        Result
          qubits  3
          CX      4
    """
    shown = _present(rows)
    widths = [max(map(len, column)) for column in zip(*shown, strict=True)]
    lines = ("  ".join(["", *map(str.ljust, row[:-1], widths), row[-1]]) for row in shown)
    return printable("\n".join([title, *lines]))


def table_html(title: str, rows: Iterable[Sequence[str | None]], *, header: bool = False) -> str:
    """Return ``table_text`` for a notebook. No cell is read as markup or as mathematics.

    With ``header`` the first row names the columns.
    """

    def line(tag: str, cells: Sequence[str], span: str = "") -> str:
        start = f'<{tag} style="text-align:left"{span}>'
        return "<tr>" + "".join(f"{start}{html.escape(cell)}</{tag}>" for cell in cells) + "</tr>"

    shown = _present(rows)
    lines = [line("th", [title], f' colspan="{max(map(len, shown), default=1)}"')]
    lines += [line("th" if header and not i else "td", row) for i, row in enumerate(shown)]
    return f'<table class="tex2jax_ignore mathjax_ignore">{"".join(lines)}</table>'


def _present(rows: Iterable[Sequence[str | None]]) -> list[list[str]]:
    return [[str(cell) for cell in row] for row in rows if None not in row]


def markdown_lines(header: Sequence[str], rows: Iterable[Sequence[object]]) -> Iterator[str]:
    """Yield the lines of a table in Markdown, each as soon as its row is there.

    A vertical bar in a cell is escaped, so that it does not start another column.
    """
    for row in itertools.chain([header, ["---"] * len(header)], rows):
        yield "| " + " | ".join(str(cell).replace("|", r"\|") for cell in row) + " |"


class Tabulated:
    """A result that prints as a title and rows, in a terminal and in a notebook.

    A subclass gives both from ``_table``. A row that does not apply has the value None.
    """

    def _table(self) -> tuple[str, Rows]:
        raise NotImplementedError

    def __str__(self) -> str:
        return table_text(*self._table())

    def __repr__(self) -> str:
        return str(self)

    def _repr_html_(self) -> str:
        return table_html(*self._table())
