"""Pictures of a channel: its Pauli transfer matrix, and the paper's table of expectation values."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from qiskit.quantum_info import Operator
from qiskit.quantum_info.operators.base_operator import BaseOperator

from qiskit_qgvl.backends.tomography import transfer
from qiskit_qgvl.backends.tomography.result import TomographyResult
from qiskit_qgvl.core.linalg import Array, qubit_count
from qiskit_qgvl.devices.names import MOCK
from qiskit_qgvl.studies.plots.style import axes_or_new, label_axes, panels_or_new, plain
from qiskit_qgvl.support.resources import require_memory
from qiskit_qgvl.training.model import Model

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_TICKS = 32  # More labels on one axis would overlap.
_MOST_NUMBERS = 8  # The cells of a wider table are too small to hold their values.


def _transfer_matrix(channel: Any) -> Array:
    if isinstance(channel, TomographyResult):
        return channel.ptm
    if not isinstance(channel, BaseOperator):
        raise TypeError(
            "channel must come from process_tomography or be a Qiskit channel, "
            f"got {type(channel).__name__}"
        )
    require_memory(64 * float(np.prod(channel.dim)) ** 2, "the channel's transfer matrix")
    return transfer.transfer_matrix(channel)


def _titled(ax: Axes, channel: Any, *title: str) -> Axes:
    """Give axes a title, and below it what a picture of a measured channel must say."""
    lines = list(title)
    if isinstance(channel, TomographyResult):
        if channel.settings["flags"]:
            lines.append(f"post-selected, not renormalised: acceptance {channel.acceptance:.3g}")
        if channel.settings["backend"].startswith(MOCK):
            lines.append("random data from a mock device")
    ax.set_title("\n".join(lines), size="medium")
    return ax


def _widths(matrix: Array) -> tuple[int, int]:
    """Return the input and output qubits of a transfer matrix."""
    return qubit_count(matrix.shape[1]) // 2, qubit_count(matrix.shape[0]) // 2


def _grid(
    ax: Axes, values: Array, rows: Sequence[str], columns: Sequence[str], legend: str | None
) -> None:
    image = ax.imshow(values, cmap="RdBu", vmin=-1, vmax=1, aspect="auto", interpolation="nearest")
    for axis, names in ((ax.xaxis, columns), (ax.yaxis, rows)):
        step = 1
        while len(names) > _MOST_TICKS * step:
            step *= 4
        size = 9 if len(names) <= _MOST_NUMBERS else 7
        axis.set_ticks(range(0, len(names), step), names[::step], family="monospace", size=size)
    ax.tick_params(axis="x", labelrotation=90 if len(columns) > 4 else 0)
    if max(values.shape) <= _MOST_NUMBERS:
        for (row, column), value in np.ndenumerate(values):
            text = f"{round(value, 2) + 0.0:.2f}"
            shade = "white" if abs(value) > 0.6 else "black"
            size = 7 if len(columns) > 4 else 9
            ax.text(column, row, text, ha="center", va="center", color=shade, size=size)
    if legend:
        ax.figure.colorbar(image, ax=ax, label=legend, ticks=[-1, -0.5, 0, 0.5, 1])


def plot_ptm(channel: Any, *, ax: Axes | None = None, colorbar: bool = True) -> Axes:
    """Draw the Pauli transfer matrix ``R[i, j] = Tr(P_i channel(P_j)) / 2**n``, for n inputs.

    Args:
        channel: A result of ``process_tomography``, or a Qiskit channel such as its ``exact``.
        ax: Where to draw, by default on a new figure.
        colorbar: Whether to add the scale.

    Returns:
        The axes.

    Raises:
        TypeError: If ``channel`` is neither, or ``ax`` is no axes.
        ValueError: If its matrix would not fit in memory.

    Example:
        >>> from qiskit_qgvl import noise
        >>> ax = plot_ptm(noise.bit_flip(0.1).to_channel(1))
        >>> ax.images[0].get_array().diagonal().round(6).tolist()
        [1.0, 1.0, 0.8, 0.8]
    """
    matrix = _transfer_matrix(channel)
    ax = axes_or_new(ax)
    columns, rows = (transfer.labels(transfer.LETTERS, width) for width in _widths(matrix))
    _grid(ax, matrix, rows, columns, "Pauli transfer matrix" if colorbar else None)
    label_axes(ax, "input Pauli", "output Pauli", grid=False)
    return _titled(ax, channel)


def plot_pauli_table(
    channel: Any,
    *,
    states: str = "01",
    observables: str = "IZ",
    ax: Axes | None = None,
    colorbar: bool = True,
) -> Axes:
    """Draw ``Tr(P channel(state))`` for each Pauli ``P`` and each input state.

    Args:
        channel: A result of ``process_tomography``, or a Qiskit channel.
        states: The states of each input qubit: any of ``0``, ``1``, ``+``, ``-``, ``r``, ``l``.
        observables: The Paulis of each output qubit: any of ``I``, ``X``, ``Y``, ``Z``.
        ax: Where to draw, by default on a new figure.
        colorbar: Whether to add the scale.

    Returns:
        The axes.

    Raises:
        TypeError: If ``channel`` is neither, or ``ax`` is no axes.
        ValueError: If a state or an observable is not one of those letters.

    Example:
        >>> from qiskit_qgvl import noise
        >>> ax = plot_pauli_table(noise.bit_flip(0.1).to_channel(2), states="0+", observables="XZ")
    """
    matrix = _transfer_matrix(channel)
    values = transfer.expectation_values(matrix, states, observables)
    inputs, outputs = _widths(matrix)
    ax = axes_or_new(ax)
    rows = [f"|{word}⟩" for word in transfer.labels(states, inputs)]
    legend = "expectation value" if colorbar else None
    _grid(ax, values, rows, transfer.labels(observables, outputs), legend)
    label_axes(ax, "observable", "input state", grid=False)
    return _titled(ax, channel)


def plot_pauli_tables(
    model: Model,
    *,
    measured: TomographyResult | None = None,
    states: str = "01",
    observables: str = "IZ",
    axes: Sequence[Axes] | None = None,
) -> list[Axes]:
    """Draw the paper's tables for the identity, the network and the stabilizer decoder.

    Args:
        model: The trained corrector. A code without stabilizers has only the first two tables.
        measured: Tomography of the corrector, to draw in place of the network's exact channel.
        states: As in ``plot_pauli_table``.
        observables: As in ``plot_pauli_table``.
        axes: One for each table, by default on a new figure.

    Returns:
        The axes of the tables.

    Raises:
        TypeError: If ``model`` is no ``Model``.
        ValueError: If ``measured`` is not of a corrector, or ``axes`` has the wrong length.

    Example:
        >>> from qiskit_qgvl import codes, noise, train
        >>> axes = plot_pauli_tables(train(codes.repetition(3), noise.bit_flip(0.1)))
    """
    if not isinstance(model, Model):
        raise TypeError(f"model must be a Model, got {type(model).__name__}")
    if measured is not None and getattr(measured, "part", None) != "corrector":
        raise ValueError('measured must come from process_tomography(..., part="corrector")')
    name = "network" if measured is None else f"network, measured on {measured.settings['backend']}"
    network = model.network.to_channel() if measured is None else measured
    channels = {"identity": Operator(np.eye(2**model.code.n)), name: network}
    if model.code.stabilizers is not None:
        channels["stabilizer decoder"] = transfer.stabilizer_channel(model.code, model.noise)
    axes = panels_or_new(axes, len(channels), (4.2 * len(channels), 4))
    for ax, (title, channel) in zip(axes, channels.items(), strict=True):
        plot_pauli_table(
            channel, states=states, observables=observables, ax=ax, colorbar=ax is axes[-1]
        )
        _titled(ax, channel, plain(title))
    return axes
