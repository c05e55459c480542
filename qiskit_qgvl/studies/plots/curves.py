"""Curves of a sweep: the fidelity against the error rate, and against the acceptance.

Each series has a colour. Its baselines take that colour too, and are told apart by their markers,
which the legend shows in grey. So are the points that were sampled on a backend.
"""

from __future__ import annotations

import itertools
from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from qiskit_qgvl.studies.plots import style
from qiskit_qgvl.studies.plots.series import (
    Series,
    SweepLike,
    load_rows,
    rate_label,
    rounded,
    shared,
    split,
    words,
)
from qiskit_qgvl.studies.sweeps.rows import Row
from qiskit_qgvl.support.printing import joined, plural, short_numbers
from qiskit_qgvl.training.objectives import MEAN, WORST_STATE, checked_objective, objective_name

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Scale = Callable[[Row, float], float]
"""From a row and an infidelity to the height of a point."""

_DASHES = ("--", ":", "-.")
_RINGS: dict[str, Any] = {**style.RING, "linestyle": "none", "zorder": 4}
_CROSSES: dict[str, Any] = {"marker": "x", "linestyle": "none", "zorder": 4}
_PLUSES: dict[str, Any] = {"marker": "+", "linestyle": "none", "zorder": 4}
_SAMPLED: dict[str, Any] = {
    "linestyle": "none",
    "markersize": 3.2,
    "markerfacecolor": "white",
    "markeredgewidth": 0.8,
    "elinewidth": 1,
    "capsize": 4.5,
    "zorder": 5,
}
_SAMPLED_MARKERS = "Dv^<>ph"
_DOTTED: dict[str, Any] = {"marker": "_", "linestyle": ":", "linewidth": 1}


def _draw_series(ax: Axes, series: Series, index: int, scale: Scale) -> None:
    """Draw one series in the colour and the marker of its ``index``.

    The line follows the best seed at each rate, and a band reaches to the worst.
    """
    best, color = series.best, style.color(index)
    rates = [rounded(row.p) for row in best]
    heights = [scale(row, row.infidelity) for row in best]
    marker, label = style.marker(index), style.plain(series.label)
    if (runs := max(map(len, series.points.values()))) > 1:
        label += f" (best of {runs} seeds)"
        worst = [scale(rows[-1], rows[-1].infidelity) for rows in series.points.values()]
        ax.fill_between(rates, heights, worst, color=color, alpha=0.15, linewidth=0)
    ax.plot(rates, heights, color=color, marker=marker, markersize=3.5, label=label, zorder=3)


def _point(row: Row, fidelity: float, scale: Scale) -> tuple[float, float]:
    return rounded(row.p), scale(row, 1 - fidelity)


def _run_labels(rows: list[Row]) -> dict[tuple[str, int | None], str]:
    """Return the legend's entry for each backend and number of shots."""
    backends = {row.backend_id: row.backend for row in rows}
    labels = {}
    for row in sorted(rows, key=lambda row: (row.backend, row.backend_id, row.shots or 0)):
        has_namesake = list(backends.values()).count(row.backend) > 1
        name = f"{row.backend} ({row.backend_id[:7]})" if has_namesake else row.backend
        shots = f"{row.shots:,} shots, \u00b11 standard error" if row.shots else "exact"
        labels[row.backend_id, row.shots] = style.plain(f"{name}, {shots}")
    return labels


def _draw_sampled(
    ax: Axes, curves: list[list[Row]], position: Callable[[Row], float], scale: Scale
) -> None:
    """Draw the sampled rows of each curve in its colour, with bars of one standard error."""
    labels = _run_labels([row for rows in curves for row in rows])
    for marker, (run, label) in zip(itertools.cycle(_SAMPLED_MARKERS), labels.items()):
        for index, rows in enumerate(curves):
            if own := [row for row in rows if (row.backend_id, row.shots) == run]:
                heights = [scale(row, 1 - (row.sampled_fidelity or 0)) for row in own]
                # Every scale is a straight line in the infidelity, so its slope scales the bar.
                slopes = [abs(scale(row, 1) - scale(row, 0.5)) / 0.5 for row in own]
                bars = np.multiply(slopes, [row.sampled_stderr or 0 for row in own])
                places, color = list(map(position, own)), style.color(index)
                ax.errorbar(places, heights, bars, color=color, marker=marker, **_SAMPLED)
        ax.errorbar([], [], [], color=style.BASELINE, marker=marker, label=label, **_SAMPLED)


def _draw_baselines(ax: Axes, all_series: list[Series], scale: Scale) -> None:
    """Draw each stabilizer decoder once, and under post-selection the filtered bare qubit."""
    rows = [row for series in all_series for row in series.best]
    decoder = "stabilizer decoder"
    if any(row.network_noise for row in rows):
        decoder = f"noiseless {decoder}"
    if any(row.acceptance < 1 and row.matched_stabilizer_fidelity for row in rows):
        decoder += " at the same acceptance"
    drawn = set()
    for index, series in enumerate(all_series):
        decoders, filters, leungs = [], [], []
        for row in series.best:
            key = (row.code_id, row.noise, rounded(row.p), row.acceptance)
            if row.matched_stabilizer_fidelity is not None and key not in drawn:
                drawn.add(key)
                decoders.append(_point(row, row.matched_stabilizer_fidelity, scale))
            if row.leung_fidelity is not None:
                leungs.append(_point(row, row.leung_fidelity, scale))
            if row.asked_acceptance < 1:
                filters.append(_point(row, row.matched_bare_fidelity, scale))
        color = style.color(index)
        style.draw_marks(ax, decoders, color, decoder, **_RINGS)
        style.draw_marks(ax, leungs, color, "Leung's recovery", **_PLUSES)
        style.draw_marks(ax, filters, color, "bare, filtered to the same acceptance", **_DOTTED)


def _draw_bare(ax: Axes, rows: list[Row], scale: Scale) -> None:
    """Draw the bare qubit for each noise.

    Curves of one noise and ``k`` that agree wherever both have a point are drawn as one.
    """
    # Codes of different sizes have different bare qubits when the noise is not independent.
    curves: dict[tuple[str, int, int], dict[float, float]] = {}
    for row in sorted(rows, key=lambda row: (row.noise, row.k, row.n, rounded(row.p))):
        curve = curves.setdefault((row.noise, row.k, row.n), {})
        curve[rounded(row.p)] = scale(row, 1 - row.bare_fidelity)
    distinct: dict[tuple[str, int, int], dict[float, float]] = {}
    for key, curve in curves.items():
        twins = (other for at, other in distinct.items() if at[:2] == key[:2])
        twin = next((other for other in twins if _agree(curve, other)), None)
        (distinct.setdefault(key, {}) if twin is None else twin).update(curve)
    for index, ((noise, k, n), curve) in enumerate(distinct.items()):
        label = "bare qubit" if k == 1 else f"{k} bare qubits"
        if sum(key[:2] == (noise, k) for key in distinct) > 1:
            label += f" of {n}"
        if len({key[0] for key in distinct}) > 1:
            label += f", {style.plain(words(noise))}"
        rates, heights = zip(*sorted(curve.items()), strict=True)
        dashes, marker = _DASHES[index % len(_DASHES)], "_" if len(curve) == 1 else ""
        ax.plot(rates, heights, linestyle=dashes, marker=marker, color=style.BASELINE, label=label)


def _agree(one: dict[float, float], other: dict[float, float]) -> bool:
    common = sorted(one.keys() & other.keys())
    pairs = [one[rate] for rate in common], [other[rate] for rate in common]
    return bool(common) and np.allclose(*pairs, rtol=1e-6, atol=0, equal_nan=True)


def _against_rate(
    rows: list[Row], ax: Axes | None, scale: Scale, ylabel: str, baselines: bool
) -> Axes:
    all_series = split(rows)
    ax = style.axes_or_new(ax)
    for index, series in enumerate(all_series):
        _draw_series(ax, series, index, scale)
    best = [row for series in all_series for row in series.best]
    unfinished = [(rounded(row.p), scale(row, row.infidelity)) for row in best if not row.converged]
    style.draw_marks(ax, unfinished, "black", "not converged", **_CROSSES)
    if baselines:
        _draw_baselines(ax, all_series, scale)
        _draw_bare(ax, rows, scale)
    _draw_sampled(ax, [series.sampled for series in all_series], lambda row: rounded(row.p), scale)
    common = [shared(rows, "noise"), shared(rows, "network_noise")]
    if rows[0].objective != MEAN:
        common.append(shared(rows, "objective"))
    if all(row.ansatz == "qae" for row in rows):
        common.append("QAE")
    ax.set_title(style.plain(joined(*common)), fontsize="medium", wrap=True)
    style.label_axes(ax, rate_label(rows), ylabel)
    return ax


def _fidelity(_: Row, infidelity: float) -> float:
    return 1 - infidelity


def _in_worst_case(row: Row, objective: str) -> Row:
    """Return a row with the infidelity of a worst case in place of the mean's."""
    trained = row.objective_fidelity if row.objective == objective else None
    if (fidelity := row.worst_fidelity if objective == WORST_STATE else trained) is None:
        raise ValueError(
            f"the row of {row.describe()} has no fidelity for the {objective_name(objective)}. "
            f"Select the rows with objective={objective}, or sweep for it."
        )
    return replace(row, infidelity=1 - fidelity, sampled_fidelity=None)


def plot_fidelity(
    sweep: SweepLike, *, ax: Axes | None = None, baselines: bool = True, objective: str = "mean"
) -> Axes:
    """Plot the mean fidelity against ``p``, with a line for each setting.

    With several seeds the line is the best run, and a band reaches to the worst. Rows that ran on a
    backend add their sampled fidelity as points, with bars of one standard error.

    Args:
        sweep: A sweep, some of its rows, or its file.
        ax: The axes to draw on; those of a new figure if None.
        baselines: Whether to add the bare qubit and the stabilizer decoder.
        objective: ``"worst_state"`` or ``"worst_noise"`` plots that fidelity instead, without the
            baselines and the sampled points, which are means. The worst state is there for rows of
            any objective.

    Returns:
        The axes.

    Raises:
        TypeError: If ``sweep`` is no sweep, or ``ax`` no axes.
        ValueError: If there are no rows, one has no rate ``p`` or no fidelity for the objective, or
            two different noises have one name.

    Example:
        >>> from qiskit_qgvl.studies import sweep
        >>> ax = plot_fidelity(sweep("repetition:3", "bit_flip", [0.1, 0.2], workers=1))
    """
    rows = load_rows(sweep)
    label = "Mean fidelity $F$"
    if (objective := checked_objective(objective)) != MEAN:
        rows, baselines = [_in_worst_case(row, objective) for row in rows], False
        label = f"Fidelity of the {objective_name(objective, max(row.k for row in rows))}"
    return _against_rate(rows, ax, _fidelity, label, baselines)


def _error_rate(row: Row, infidelity: float) -> float:
    return infidelity * (1 + 2.0**-row.k) if infidelity > style.RESOLVED else np.nan


def plot_error_rate(sweep: SweepLike, *, ax: Axes | None = None, baselines: bool = True) -> Axes:
    """Plot the logical error rate against ``p``, on logarithmic axes.

    The rate is ``(1 - F) (d + 1) / d`` with ``d = 2**k``, which under Pauli noise is the
    probability of a logical error. Points at ``p = 0`` or with ``1 - F`` below 1e-14 have no
    place on these axes and are left out.

    Args:
        sweep: A sweep, some of its rows, or its file.
        ax: The axes to draw on; those of a new figure if None.
        baselines: Whether to add the bare qubit and the stabilizer decoder.

    Returns:
        The axes.

    Raises:
        TypeError: If ``sweep`` is no sweep, or ``ax`` no axes.
        ValueError: If no row has a place on these axes, one has no rate ``p``, or two different
            noises have one name.

    Example:
        >>> from qiskit_qgvl.studies import sweep
        >>> ax = plot_error_rate(sweep("repetition:3", "bit_flip", [0.01, 0.1], workers=1))
        >>> ax.lines[0].get_ydata().round(6).tolist()  # 3 p**2 - 2 p**3
        [0.000298, 0.028]
    """
    from matplotlib import ticker

    rows = [row for row in load_rows(sweep) if row.p]
    if not any(row.infidelity > style.RESOLVED for row in rows):
        raise ValueError("no row has both p and a logical error rate above 0; plot the fidelity")
    factor = r"\frac{3}{2}" if all(row.k == 1 for row in rows) else r"\frac{d+1}{d}"
    ax = _against_rate(rows, ax, _error_rate, f"Logical error rate ${factor}(1-F)$", baselines)
    ax.set(xscale="log", yscale="log")
    low, high = ax.get_xlim()
    if high < 100 * low:
        ax.xaxis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5)))
        ax.xaxis.set_major_formatter("{x:g}")
        if high > 4 * low:
            ax.xaxis.set_minor_formatter(ticker.NullFormatter())
    return ax


def _by_acceptance(rows: list[Row]) -> list[tuple[str, list[Row], list[Row]]]:
    """Return for each setting and noise its label, its best rows and its sampled ones."""
    curves = []
    several = len({row.channels for row in rows}) > 1
    for series in split(rows, across_acceptances=True):
        found: dict[str, dict[float, Row]] = {}
        members = [row for point in series.points.values() for row in point]
        for row in sorted(members, key=lambda row: row.fidelity):
            found.setdefault(row.channels, {})[row.asked_acceptance] = row
        for channels, best in found.items():
            label = f"{series.label}, {short_numbers(channels)}" if several else series.label
            sampled = [row for row in series.sampled if row.channels == channels]
            curves.append((label, [best[asked] for asked in sorted(best)], sampled))
    return sorted(curves, key=lambda curve: curve[0])


def _draw_post_selected_baselines(ax: Axes, rows: list[Row], color: str, lowest: float) -> None:
    """Draw the baselines of one curve. At an acceptance of 1 they are the usual ones."""

    def draw(label: str, points: list[tuple[Any, Any]], **look: Any) -> None:
        known = sorted({point for point in points if point[1] is not None})
        style.draw_marks(ax, known, color, label, **look)

    bare = plural("bare qubit", rows[0].k)
    trivial = [(row.postselected_acceptance, row.postselected_fidelity) for row in rows]
    decoded = [(row.acceptance, row.matched_stabilizer_fidelity) for row in rows]
    filtered = [(row.acceptance, row.matched_bare_fidelity) for row in rows]
    draw("plain post-selection", trivial, marker="*", markersize=11, linestyle="none")
    draw("best syndromes, Pauli fixes", decoded, **_RINGS)
    draw("Leung's recovery", [(1.0, row.leung_fidelity) for row in rows], **_PLUSES)
    draw(f"{bare} with a filter", filtered, **_DOTTED)
    draw(bare, [(end, rows[0].bare_fidelity) for end in (lowest, 1)], linestyle="--", linewidth=1)


def plot_acceptance(sweep: SweepLike, *, ax: Axes | None = None, baselines: bool = True) -> Axes:
    """Plot the post-selected fidelity against the acceptance, with a line for each setting.

    A bar shows the lowest and the highest acceptance of a logical state, where those differ much.

    Args:
        sweep: A sweep over ``acceptance``, some of its rows, or its file.
        ax: The axes to draw on; those of a new figure if None.
        baselines: Whether to add the bare qubit, and the baselines that post-select too.

    Returns:
        The axes.

    Raises:
        TypeError: If ``sweep`` is no sweep, or ``ax`` no axes.
        ValueError: If no row was trained for an acceptance below 1.

    Example:
        >>> from qiskit_qgvl.studies import sweep
        >>> rows = sweep("repetition:3", "bit_flip:0.1", acceptance=[0.8, 0.9, 1], workers=1)
        >>> plot_acceptance(rows).lines[0].get_ydata().round(4).tolist()
        [0.9933, 0.9867, 0.9813]
    """
    rows = load_rows(sweep, rated=False)
    if all(row.asked_acceptance == 1 for row in rows):
        raise ValueError("every row keeps all runs: sweep with acceptance (--acceptance) below 1")
    ax, curves = style.axes_or_new(ax), _by_acceptance(rows)
    lowest = min(min(row.postselected_acceptance or 1, row.acceptance) for row in rows)
    for index, (label, best, _) in enumerate(curves):
        color, marker = style.color(index), style.marker(index)
        points = [row.acceptance for row in best], [row.fidelity for row in best]
        ax.plot(*points, color=color, marker=marker, markersize=3.5, label=style.plain(label))
    for index, (_, best, _) in enumerate(curves):
        color = style.color(index)
        for row in best:
            if row.uneven:
                ends = [(row.acceptance_low, row.fidelity), (row.acceptance_high, row.fidelity)]
                style.draw_marks(ax, ends, color, "range over logical states", marker="|", lw=0.7)
        unfinished = [(row.acceptance, row.fidelity) for row in best if not row.converged]
        style.draw_marks(ax, unfinished, "black", "not converged", **_CROSSES)
        if baselines:
            shade = color if len(curves) > 1 else style.BASELINE
            _draw_post_selected_baselines(ax, best, shade, lowest)
    sampled = [own for _, _, own in curves]
    _draw_sampled(ax, sampled, lambda row: row.sampled_acceptance or 1, _fidelity)
    if len({row.channels for row in rows}) == 1:
        ax.set_title(style.plain(short_numbers(rows[0].channels)[:70]), fontsize="medium")
    style.label_axes(ax, "Acceptance (fraction of runs kept)", "Post-selected mean fidelity $F$")
    return ax
