"""Pictures of a channel: its transfer matrix, its comparison with the exact one, and its tables."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from qiskit.quantum_info import Operator
from qiskit.quantum_info.operators.base_operator import BaseOperator

from qiskit_qgvl.backends.tomography import figure, transfer
from qiskit_qgvl.backends.tomography.result import TomographyResult
from qiskit_qgvl.core.linalg import Array
from qiskit_qgvl.studies.plots.style import axes_or_new, label_axes, panels_or_new, plain
from qiskit_qgvl.support.resources import require_memory
from qiskit_qgvl.training.model import Model

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def _transfer_matrix(channel: Any) -> Array:
    """Return the measured transfer matrix of a result, or that of a Qiskit channel."""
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
        lines += figure.qualifications(channel)
    ax.set_title("\n".join(lines), size="medium")
    return ax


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
    figure.draw_transfer_matrix(ax, matrix, "Pauli transfer matrix" if colorbar else None)
    return _titled(ax, channel)


def plot_tomography(result: TomographyResult, *, axes: Sequence[Axes] | None = None) -> list[Axes]:
    """Draw a measured channel, the exact one, their difference, and its significance.

    The difference has a scale of its own. Its largest entries are often only the noisiest, so the
    last panel divides each by its standard error, with the darkest colour from 5 on. Of a matrix
    with over 128 rows, neighbouring rows share a line, which shows their entry of largest size.

    Args:
        result: From ``process_tomography`` or ``load_tomography``.
        axes: Four axes, by default on a new figure.

    Returns:
        The four axes.

    Raises:
        TypeError: If ``result`` is no ``TomographyResult``.
        ValueError: If ``axes`` has the wrong length.

    Example:
        >>> from qiskit_qgvl import codes, noise, to_circuits, train
        >>> from qiskit_qgvl.backends import process_tomography
        >>> circuits = to_circuits(train(codes.repetition(3), noise.bit_flip(0.1)))
        >>> axes = plot_tomography(process_tomography(circuits, "aer", seed=1))
    """
    if not isinstance(result, TomographyResult):
        raise TypeError(f"result must come from process_tomography, got {type(result).__name__}")
    if axes is None:
        from matplotlib import pyplot

        axes = pyplot.subplots(2, 2, figsize=figure.COMPARISON_SIZE, layout="constrained")[1]
    panels = panels_or_new(list(np.ravel(np.array(axes, object))), 4, figure.COMPARISON_SIZE)
    figure.draw_comparison(result, panels)
    return panels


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
    inputs, outputs = transfer.widths(matrix)
    ax = axes_or_new(ax)
    rows = [f"|{word}⟩" for word in transfer.labels(states, inputs)]
    legend = "expectation value" if colorbar else None
    figure.draw_grid(ax, values, rows, transfer.labels(observables, outputs), legend)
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
        ValueError: If ``measured`` is not of all inputs of a corrector, or ``axes`` has the wrong
            length.

    Example:
        >>> from qiskit_qgvl import codes, noise, train
        >>> axes = plot_pauli_tables(train(codes.repetition(3), noise.bit_flip(0.1)))
    """
    if not isinstance(model, Model):
        raise TypeError(f"model must be a Model, got {type(model).__name__}")
    if measured is not None and getattr(measured, "part", None) != "corrector":
        raise ValueError('measured must come from process_tomography(..., part="corrector")')
    if measured is not None and measured.settings["inputs"] != "all":
        raise ValueError(
            'the tables have rows for states outside the code, so measured needs inputs="all". '
            "plot_pauli_table(measured) draws the table of code states."
        )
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
