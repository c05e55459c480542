"""The logical error of fault-tolerant cycles against the physical error rate."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np

from qiskit_qgvl.core.linalg import Array
from qiskit_qgvl.fault_tolerance.counting import count_faults
from qiskit_qgvl.fault_tolerance.cycle import Cycle
from qiskit_qgvl.fault_tolerance.noise import GateNoise, checked_error_rate, largest_error_rate
from qiskit_qgvl.fault_tolerance.sampling import sample
from qiskit_qgvl.studies.plots import style
from qiskit_qgvl.support import checks
from qiskit_qgvl.support.progress import Callback, Progress, reporter

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_POINTS = 8

_BELOW, _ABOVE = 5, 4
"""The error rates reach this many times below the lowest crossing, and above the highest."""

_FAILURES = 400
"""Each point gets the shots for about this many failures, which makes its interval 10 %."""

_ROUNDS = 10


def _labelled(cycles: object) -> list[tuple[str, Cycle]]:
    """Return each cycle with the caller's label, or with one that tells it from the others."""
    if isinstance(cycles, Cycle):
        cycles = [cycles]
    if isinstance(cycles, str) or not isinstance(cycles, Iterable):
        raise TypeError(f"cycles must be cycles from find_cycle, got {checks.kind_of(cycles)}")
    listed = list(cycles.values() if isinstance(cycles, Mapping) else cycles)
    for cycle in listed:
        if not isinstance(cycle, Cycle):
            raise TypeError(
                f"each of cycles must come from find_cycle, got {checks.kind_of(cycle)}"
            )
    if not listed:
        raise ValueError("cycles is empty: give one or more from fault_tolerance.find_cycle")
    if isinstance(cycles, Mapping):
        return list(zip(map(str, cycles), listed, strict=True))
    labelled, seen = [], Counter[str]()
    for cycle in listed:
        label = f"{cycle.code.name}, feed-forward" if cycle.feed_forward else cycle.code.name
        seen[label] += 1
        labelled.append((label if seen[label] == 1 else f"{label} ({seen[label]})", cycle))
    return labelled


def _error_rates(coefficients: Sequence[float], largest: float) -> Array:
    """Return error rates around those at which the terms in p^2 cross p."""
    crossings = [min(1 / each, largest) if each > 0 else largest for each in coefficients]
    return np.geomspace(min(crossings) / _BELOW, min(max(crossings) * _ABOVE, largest), _POINTS)


def plot_pseudo_threshold(
    cycles: Cycle | Iterable[Cycle] | Mapping[str, Cycle],
    *,
    noise: GateNoise | None = None,
    error_rates: Iterable[float] | None = None,
    shots: int = 1_000_000,
    seed: int | None = None,
    ax: Axes | None = None,
    callback: Callback | None = None,
) -> Axes:
    """Plot the logical error per round of cycles against the physical error rate p.

    Each cycle has sampled points with their 95 % intervals, and the line of its exact term in p^2.
    Its pseudo-threshold is where it crosses the bare qubit, which fails with probability p. A point
    without any failure is drawn as the upper end of its interval.

    Args:
        cycles: One cycle or several, or a mapping from labels to cycles.
        noise: The noise for them all. By default each has the noise that it was found for, and the
            legend says which if they differ.
        error_rates: The values of p. By default they lie around the pseudo-thresholds.
        shots: The most shots, of ten rounds, for a point. One that fails often gets fewer.
        seed: The same seed gives the same points.
        ax: The axes to draw on; those of a new figure if None.
        callback: Is given a ``Progress`` after each point.

    Returns:
        The axes.

    Raises:
        TypeError: If ``cycles`` holds anything but cycles, or ``ax`` is no axes.
        ValueError: If there is no cycle, or an error rate is zero or too large for the noise.

    Example:
        >>> from qiskit_qgvl import codes, fault_tolerance as ft
        >>> cycle = ft.find_cycle(codes.bacon_shor(3), effort=0, seed=1)
        >>> plot_pseudo_threshold(cycle, shots=1000).get_xlabel()
        'Physical error rate $p$'
    """
    labelled, report = _labelled(cycles), reporter(callback)
    shots, rng = checks.integer("shots", shots, minimum=1), np.random.default_rng(checks.seed(seed))
    counts = [
        cycle.faults if noise is None else count_faults(cycle.circuit, cycle.code, noise=noise)
        for _, cycle in labelled
    ]
    noises = {faults.noise for faults in counts}
    if error_rates is None:
        largest = min(map(largest_error_rate, noises))
        rates = _error_rates([faults.second_order for faults in counts], largest)
    else:
        given = [checks.positive("each of error_rates", p) for p in error_rates]
        rates = np.unique([checked_error_rate(p, each) for p in given for each in noises])
        if not given:
            raise ValueError("error_rates is empty: give values of p, or leave it out")
    ax = style.axes_or_new(ax)
    for index, ((label, cycle), faults) in enumerate(zip(labelled, counts, strict=True)):
        color, points, bounds = style.color(index), [], []
        expected = faults.second_order * rates**2
        for step, (p, due) in enumerate(zip(rates, expected, strict=True), index * len(rates) + 1):
            needed = math.ceil(_FAILURES / (_ROUNDS * min(due, 0.1))) if due else shots
            found = sample(
                cycle.circuit,
                cycle.code,
                p,
                noise=faults.noise,
                rounds=_ROUNDS,
                shots=min(shots, needed),
                seed=int(rng.integers(2**31)),
            )
            (low, high), rate = found.interval, found.logical_error_rate
            if found.failures:
                points.append((p, rate, rate - low, high - rate))
            else:
                bounds.append((p, high))
            report(Progress("sampling points", step, len(labelled) * len(rates)))
        x, y, *errors = np.reshape(points, (-1, 4)).T
        name = style.plain(label if len(noises) == 1 else f"{label}, {faults.noise!r}")
        mark = style.marker(index)
        ax.errorbar(x, y, errors, fmt=mark, color=color, ms=4, elinewidth=0.8, label=name, zorder=3)
        line = [(p, due) for p, due in zip(rates, expected, strict=True) if 0 < due <= 1]
        style.draw_marks(ax, line, color, "exact term in $p^2$", linewidth=1)
        style.draw_marks(
            ax, bounds, color, "no failure: upper limit", marker="v", fillstyle="none", ls=""
        )
    ax.plot(rates, rates, color=style.BASELINE, linestyle="--", linewidth=1, label="bare qubit")
    ax.set(xscale="log", yscale="log")
    if rates[-1] > 3 * rates[0]:
        from matplotlib.ticker import LogLocator

        # Within two decades Matplotlib labels the minor ticks, and all eight would overlap.
        ax.xaxis.set_minor_locator(LogLocator(subs=(2, 5)))
    if len(noises) == 1:
        (shared,) = noises
        ax.set_title("Uniform noise" if shared == GateNoise() else repr(shared), fontsize="medium")
    style.label_axes(ax, "Physical error rate $p$", "Logical error per round")
    return ax
