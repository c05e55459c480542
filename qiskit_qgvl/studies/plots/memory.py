"""The fidelity of a memory experiment against its rounds."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from qiskit_qgvl.backends.memory.result import MemoryResult
from qiskit_qgvl.studies.plots.style import BASELINE, axes_or_new, color, label_axes, plain
from qiskit_qgvl.support.printing import plural

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def plot_memory(result: MemoryResult, *, ax: Axes | None = None) -> Axes:
    """Draw the code and the best bare qubit with their error bars and fitted lifetimes.

    A fidelity that is post-selected is labelled with its acceptance.

    Args:
        result: From ``run_memory``.
        ax: The axes to draw on; those of a new figure if None.

    Returns:
        The axes.

    Raises:
        TypeError: If ``result`` is not from ``run_memory``, or ``ax`` is no axes.

    Example:
        >>> from qiskit_qgvl import backends, codes, noise, to_circuits, train
        >>> circuits = to_circuits(train(codes.repetition(3), noise.bit_flip(0.1)))
        >>> ax = plot_memory(backends.run_memory(circuits, "aer", rounds=[1, 2], shots=100))
    """
    from matplotlib.ticker import MaxNLocator

    if not isinstance(result, MemoryResult):
        raise TypeError(f"result must come from run_memory, got {type(result).__name__}")
    ax, settings = axes_or_new(ax), result.settings
    bare = plural("best bare qubit", settings.k)
    code = plain(f"{settings.code} (labels: acceptance)" if settings.flags else settings.code)
    series = [
        (code, [p.coded for p in result.points], result.lifetime, color(0), "o"),
        (bare, [p.bare for p in result.points], result.bare_lifetime, BASELINE, "s"),
    ]
    counts = [point.rounds for point in result.points]
    for name, points, fit, shade, marker in series:
        if fit is not None and fit.resolved:
            rounds = np.linspace(counts[0], counts[-1], 200)
            ax.plot(rounds, fit.curve(rounds), color=shade, linewidth=1)
            name += f", lifetime {fit.text} rounds".replace("+/-", "±")
            name += "" if fit.exponential else " (poor fit)"
        values, errors = zip(*points, strict=True)
        ax.errorbar(counts, values, errors, fmt=marker, ms=4, color=shade, capsize=3, label=name)
    if settings.flags:
        above: dict[str, Any] = {"xytext": (0, 4), "textcoords": "offset points", "ha": "center"}
        for point in result.points:
            top = point.rounds, point.fidelity + point.stderr
            ax.annotate(
                f"{100 * point.acceptance:.3g}%", top, color=color(0), size="small", **above
            )
        ax.margins(y=0.12)
    ax.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    simulated = ", simulated" if settings.simulated and "simulator" not in settings.backend else ""
    ax.set_title(plain(f"Memory on {settings.backend}{simulated}"))
    wait = f" of {settings.wait}" if len(settings.wait) < 40 else ""
    label_axes(ax, plain(f"rounds{wait}"), "mean fidelity")
    return ax
