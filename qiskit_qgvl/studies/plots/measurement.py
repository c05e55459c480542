"""A measured noise beside the calibration."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from qiskit_qgvl.devices.names import MOCK
from qiskit_qgvl.noise.measured_wait import MeasuredNoise
from qiskit_qgvl.studies.plots.style import BASELINE, color, label_axes, panels_or_new, plain

if TYPE_CHECKING:
    from matplotlib.axes import Axes

PANELS = 4
FIGURE_SIZE = (11.0, 3.2)
# More labels than this no longer fit side by side.
_MOST_UPRIGHT = 4


def plot_noise(noise: MeasuredNoise, *, axes: Sequence[Axes] | None = None) -> list[Axes]:
    """Draw the measured T1, T2, Z rotation and ZZ with error bars, beside the calibration's.

    Args:
        noise: From ``measure_noise``.
        axes: Four axes, by default on a new figure.

    Returns:
        The four axes.

    Raises:
        TypeError: If ``noise`` is not from ``measure_noise``.
        ValueError: If there are not four axes.

    Example:
        >>> from qiskit_qgvl.backends import measure_noise, simple_device
        >>> axes = plot_noise(measure_noise(simple_device(2, t1=1e-4), [0, 1], 20e-6, seed=1))
    """
    if not isinstance(noise, MeasuredNoise):
        raise TypeError(f"noise must come from measure_noise, got {type(noise).__name__}")
    axes = panels_or_new(axes, PANELS, FIGURE_SIZE)
    qubits, pairs = list(map(str, noise.qubits)), [f"{a}-{b}" for a, b in noise.zz]
    panels = [
        ("qubit", qubits, "T1 (µs)", noise.t1, 1e6),
        ("qubit", qubits, "T2 (µs)", noise.t2, 1e6),
        ("qubit", qubits, "Z rotation (rad)", [t._replace(stated=0.0) for t in noise.turn], 1.0),
        ("coupler", pairs, "ZZ (kHz)", list(noise.zz.values()), 1e-3),
    ]
    for ax, (across, names, label, readings, scale) in zip(axes, panels, strict=True):
        values, errors, stated = np.array(readings, float).reshape(-1, 3).T * scale
        places = np.arange(len(names))
        ax.plot(places, stated, "_", ms=18, mew=1.5, color=BASELINE, label="calibration")
        ax.errorbar(places, values, errors, fmt="o", ms=4, c=color(0), capsize=3, label="measured")
        low = ax.get_xaxis_transform()
        for x in places[np.isnan(values)]:
            ax.text(x, 0.05, "unresolved", size="small", rotation=90, ha="center", transform=low)
        ax.set_xticks(places, names, rotation=90 if len(names) > _MOST_UPRIGHT else 0)
        ax.set_xlim(-0.5, max(len(names), 1) - 0.5)
        ax.update_datalim([(0, 0)])
        ax.autoscale_view(scalex=False)
        label_axes(ax, across, label, legend=ax is axes[0])
    settings = noise.settings
    how = ", random data" if settings["backend"].startswith(MOCK) else ", simulated"
    title = f"{settings['backend']}{how if settings['simulated'] else ''}: {settings['wait']}"
    axes[0].set_title(plain(title), loc="left", size="medium")
    return axes
