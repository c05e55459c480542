"""Matrices as grids of colour, and the picture of a result beside its exact channel.

An experiment of qiskit-experiments draws its own figure, so this lives here. ``studies`` has the
public functions, which also make the axes.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from qiskit_qgvl.backends.tomography import transfer
from qiskit_qgvl.backends.tomography.result import FAR_OFF, TomographyResult
from qiskit_qgvl.core.linalg import Array
from qiskit_qgvl.devices.names import MOCK

if TYPE_CHECKING:
    from matplotlib.axes import Axes

COMPARISON_SIZE = (9.5, 7.5)
"""The inches of the four panels of ``draw_comparison``, in two rows."""

_MOST_TICKS = 32  # More labels on one axis would overlap.
_MOST_NUMBERS = 8  # The cells of a wider table are too small to hold their values.
_MOST_DIGITS = 4  # Numbers with more decimals would run into those of the next cell.
_MOST_CELLS = 128  # More cells along one axis can be thinner than a pixel, and some would vanish.
_LEAST_SCALE = 1e-6  # Smaller differences are rounding, and stay white.


def _coarsened(values: Array) -> Array:
    """Return a matrix in which blocks of rows are replaced by their entries of largest size."""
    while len(values) > _MOST_CELLS:
        blocks = values.reshape(-1, 2, values.shape[1])
        values = np.where(abs(blocks[:, 0]) >= abs(blocks[:, 1]), blocks[:, 0], blocks[:, 1])
    return values


def draw_grid(
    ax: Axes,
    values: Array,
    rows: Sequence[str],
    columns: Sequence[str],
    legend: str | None,
    scale: float = 1.0,
) -> None:
    """Draw a matrix in red and blue, with its numbers if it is small.

    Args:
        ax: Where to draw.
        values: The matrix.
        rows: The name of each row. Of many, only every 4th or 16th is shown.
        columns: The same for the columns.
        legend: The name of the colour bar, or None for none.
        scale: The size of a value that has the darkest colour.
    """
    shown = values
    if all(side.bit_count() == 1 for side in values.shape):
        shown = _coarsened(_coarsened(values).T).T
    extent = (-0.5, len(columns) - 0.5, len(rows) - 0.5, -0.5)
    image = ax.imshow(shown, "RdBu", aspect="auto", interpolation="nearest", extent=extent)
    image.set_clim(-scale, scale)
    for axis, names in ((ax.xaxis, columns), (ax.yaxis, rows)):
        step = 1
        while len(names) > _MOST_TICKS * step:
            step *= 4
        size = 9 if len(names) <= _MOST_NUMBERS else 7
        axis.set_ticks(range(0, len(names), step), names[::step], family="monospace", size=size)
    ax.tick_params(axis="x", labelrotation=90 if len(columns) > 4 else 0)
    if max(values.shape) <= _MOST_NUMBERS:
        digits = 2 - int(np.floor(np.log10(2 * scale)))
        for (row, column), value in np.ndenumerate(values):
            text = f"{round(value, digits) + 0.0:.{max(digits, 0)}f}"
            if digits > _MOST_DIGITS:
                text = f"{value:.0e}" if round(value, digits) else "0"
            shade = "white" if abs(value) > 0.6 * scale else "black"
            size = 7 if len(columns) > 4 else 9
            ax.text(column, row, text, ha="center", va="center", color=shade, size=size)
    if legend:
        beyond = "both" if abs(values).max() > 1.5 * scale else "neither"
        ax.figure.colorbar(image, ax=ax, label=legend, extend=beyond)


def draw_transfer_matrix(ax: Axes, matrix: Array, legend: str | None, scale: float = 1.0) -> None:
    """Draw a matrix with the rows and columns of a transfer matrix, as ``draw_grid`` does."""
    columns, rows = (transfer.labels(transfer.LETTERS, n) for n in transfer.widths(matrix))
    draw_grid(ax, matrix, rows, columns, legend, scale)
    ax.set(xlabel="input Pauli", ylabel="output Pauli")


def qualifications(result: TomographyResult) -> list[str]:
    """Return the lines that a picture of a measured channel must have below its title."""
    lines = []
    if result.settings["flags"]:
        lines.append(f"post-selected, not renormalised: acceptance {result.acceptance:.3g}")
    if result.settings["mitigate_readout"]:
        lines.append("readout mitigated")
    if result.settings["backend"].startswith(MOCK):
        lines.append("random data from a mock device")
    return lines


def draw_comparison(result: TomographyResult, axes: Sequence[Axes]) -> None:
    """Draw on four axes the measured channel, the exact one, their difference and its significance.

    Without shots there is no significance, and the last axes say so.
    """
    measured, exact, difference, significance = axes
    backend = result.settings["backend"].replace("$", r"\$")
    differences = result.ptm - result.exact_ptm
    draw_transfer_matrix(measured, result.ptm, "Pauli transfer matrix")
    draw_transfer_matrix(exact, result.exact_ptm, "Pauli transfer matrix")
    scale = max(abs(differences).max(), _LEAST_SCALE)
    draw_transfer_matrix(difference, differences, "measured - exact", scale)
    verdict = result.verdict.partition(";")[0].replace(" within shot noise", "")
    if result.settings["shots"] is None:
        significance.set_axis_off()
        significance.text(0.5, 0.5, verdict.replace(" (", "\n("), ha="center", va="center")
    else:
        draw_transfer_matrix(significance, result.significance, "standard errors", FAR_OFF)
        significance.set_title(f"significance\n{verdict}", size="medium")
    measured.set_title(
        "\n".join([f"measured on {backend}", *qualifications(result)]), size="medium"
    )
    exact.set_title("exact, with perfect gates", size="medium")
    difference.set_title("difference", size="medium")
