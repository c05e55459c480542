"""The look that all plots share, and how they reach a file."""

from __future__ import annotations

import textwrap
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from qiskit_qgvl.support import checks
from qiskit_qgvl.support.files import StrPath, atomic_write, check_writable

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

COLORS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#882255", "#999933")
"""Colours that readers with colour blindness can tell apart."""

MARKERS = ("o", "s", "^", "D", "v", "P", "X")
BASELINE = "#555555"
"""The colour of the bare qubit and other references."""

RING = {"marker": "o", "markersize": 7.5, "markerfacecolor": "none", "markeredgewidth": 0.8}
"""The marker of a stabilizer decoder."""

RESOLVED = 1e-14
"""A smaller infidelity may be rounding, and would distort a logarithmic axis."""

SIZE = (5.6, 4.0)
_LONGEST_LABEL = 70  # In letters. A longer label makes a legend wider than the axes.
_WRAPPED_LINE = 52  # Long labels are mostly digits, which are wider than letters.
_FORMATS = ("png", "pdf", "svg")
_ZERO_WIDTH_SPACE = "\u200b"


def color(index: int) -> str:
    """Return the colour of the ``index``-th series."""
    return COLORS[index % len(COLORS)]


def marker(index: int) -> str:
    """Return the marker of the ``index``-th series."""
    return MARKERS[index % len(MARKERS)]


def draw_marks(ax: Axes, points: Sequence[Any], color: str, label: str, **look: Any) -> None:
    """Draw points in the colour of their series, with one grey entry in the legend for them all.

    Args:
        ax: The axes.
        points: Pairs ``(x, y)``. Without any, nothing is drawn and the legend gets no entry.
        color: The colour of the series that they belong to.
        label: What the marker means, such as "stabilizer decoder".
        **look: Matplotlib's marker and line properties.
    """
    if points:
        ax.plot(*zip(*points, strict=True), color=color, **look)
        if label not in ax.get_legend_handles_labels()[1]:
            ax.plot([], [], color=BASELINE, label=label, **look)


def plain(text: str) -> str:
    """Return a label that Matplotlib shows as written, not as mathtext and not hidden.

    Matplotlib reads what stands between dollar signs as mathematics, and leaves a label that starts
    with an underscore out of the legend. Pass every name that a user chose through this.
    """
    shown = "".join(letter if letter.isprintable() else " " for letter in text).replace("$", r"\$")
    return _ZERO_WIDTH_SPACE + shown if shown.startswith("_") else shown


def axes_or_new(ax: Axes | None) -> Axes:
    """Return the caller's axes, or those of a new pyplot figure, which a notebook shows."""
    from matplotlib.axes import Axes

    if ax is None:
        from matplotlib import pyplot

        return pyplot.subplots(figsize=SIZE, layout="constrained")[1]
    if not isinstance(ax, Axes):
        raise TypeError(f"ax must be a Matplotlib Axes, got {type(ax).__name__}")
    return ax


def panels_or_new(axes: Sequence[Axes] | None, count: int, size: tuple[float, float]) -> list[Axes]:
    """Return the caller's ``count`` axes, or a row of them on a new pyplot figure of this size."""
    if axes is None:
        from matplotlib import pyplot

        return list(pyplot.subplots(1, count, figsize=size, layout="constrained")[1])
    if len(axes) != count:
        raise ValueError(f"axes must be {count} axes, got {len(axes)}")
    return list(axes)


def new_figure(
    rows: int = 1, columns: int = 1, *, size: tuple[float, float] | None = None
) -> tuple[Figure, list[Axes]]:
    """Return a figure that needs no display and no closing, and its axes row by row.

    It is not known to pyplot, so it suits a command that only saves it. ``size`` is in inches, and
    by default gives each panel ``SIZE``.
    """
    from matplotlib.figure import Figure

    figure = Figure(figsize=size or (SIZE[0] * columns, SIZE[1] * rows), layout="constrained")
    return figure, list(figure.subplots(rows, columns, squeeze=False).flat)


def label_axes(
    ax: Axes, xlabel: str, ylabel: str, *, grid: bool = True, legend: bool = True
) -> None:
    """Name the axes, and add a legend if anything has a label.

    A long entry of the legend is wrapped, so that the legend stays within the axes.
    """
    ax.set_xlabel(xlabel)
    ax.set_ylabel(ylabel)
    if grid:
        ax.grid(alpha=0.25, linewidth=0.6)
    if legend and ax.get_legend_handles_labels()[0]:
        for text in ax.legend(fontsize="small", framealpha=0.9).get_texts():
            if len(label := text.get_text()) > _LONGEST_LABEL:
                text.set_text(textwrap.fill(label, _WRAPPED_LINE, break_long_words=False))


def picture_format(path: StrPath) -> str:
    """Return the format that the name asks for, or raise if the file cannot be written."""
    check_writable(path)
    return checks.choice(f"the ending of {path}", Path(path).suffix[1:].lower(), _FORMATS)


def save_figure(figure: Figure, path: StrPath, *, dpi: int = 150) -> None:
    """Write a figure as PNG, PDF or SVG, leaving an older file in place if that fails."""
    kind = picture_format(path)
    with atomic_write(path) as file:
        figure.savefig(file, format=kind, dpi=dpi)
