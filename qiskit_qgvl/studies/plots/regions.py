"""Where in the plane of error rate and network noise a network is worth using."""

from __future__ import annotations

import itertools
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from qiskit_qgvl.studies.plots import style
from qiskit_qgvl.studies.plots.series import (
    MARGIN,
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

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True)
class Region:
    """Where one network beats the bare qubit: at each ``p``, from ``p_n = 0`` up to a limit.

    Attributes:
        label: The network's name.
        rates: The rates ``p``.
        limits: The ``p_n`` at which the gain over the bare qubit ends, interpolated linearly
            between the two rows around it. It is NaN where the network loses at the lowest
            ``p_n`` of the sweep, unless that is 0.
        open: Where the network still wins at the highest ``p_n``, which is then the limit given.
    """

    label: str
    rates: tuple[float, ...]
    limits: tuple[float, ...]
    open: tuple[bool, ...]

    @property
    def area(self) -> float:
        """The area under the limits, by the trapezoid rule. It is too low if any is open."""
        return float(np.trapezoid(self.limits, self.rates))

    @property
    def highest(self) -> float:
        """The highest of the limits."""
        return max((limit for limit in self.limits if not np.isnan(limit)), default=np.nan)


def _limit(rows: list[Row]) -> tuple[float, bool]:
    """Return the ``p_n`` at which a network stops beating the bare qubit, at one ``p``.

    The second value says whether it still wins at the highest ``p_n``, which is then the first.
    """
    gains = [(rounded(row.p_n), row.fidelity - row.bare_fidelity) for row in rows]
    if gains[0][1] <= MARGIN:
        return (np.nan if gains[0][0] else 0.0), False
    for (low, gain), (high, next_gain) in itertools.pairwise(gains):
        if next_gain <= MARGIN:
            return min(high, low + (high - low) * gain / (gain - next_gain)), False
    return gains[-1][0], True


def _over_plane(sweep: SweepLike) -> tuple[list[Row], list[Series]]:
    rows = load_rows(sweep)
    if any(row.asked_acceptance < 1 for row in rows):
        raise ValueError(
            "rows with an acceptance below 1 have no network noise: select asked_acceptance=1"
        )
    if any(row.network_noise and row.p_n is None for row in rows):
        raise ValueError("the network noise has no rate p_n to plot against")
    if len({rounded(row.p_n) for row in rows}) < 2:
        raise ValueError(
            "this needs at least two rates of network noise: sweep with network_noise and "
            "network_rates (--network-noise and --network-rates)"
        )
    return rows, split(rows, across_network_rates=True)


def _region(series: Series) -> Region:
    columns = itertools.groupby(series.best, key=lambda row: rounded(row.p))
    found = {rate: _limit(list(rows)) for rate, rows in columns}
    limits, still_winning = zip(*found.values(), strict=True)
    return Region(series.label, tuple(found), limits, still_winning)


def break_even(sweep: SweepLike) -> list[Region]:
    """Return the region in which each network of a sweep beats the bare qubit.

    Its edge is where ``F(p, p_n) = F_bare(p)``. With several seeds, the best run counts.

    Args:
        sweep: A sweep over ``rates`` and ``network_rates``, some of its rows, or its file.

    Returns:
        A ``Region`` for each network, with the highest useful ``p_n`` at each ``p``.

    Raises:
        TypeError: If ``sweep`` is no sweep.
        ValueError: If it has fewer than two rates of network noise, or post-selected rows.

    Example:
        >>> from qiskit_qgvl.studies import sweep
        >>> noisy = {"network_noise": "single_flip", "network_rates": [0, 0.1, 0.2]}
        >>> rows = sweep("repetition:3", "bit_flip", [0.1, 0.2], workers=1, **noisy)
        >>> [round(limit, 2) for limit in break_even(rows)[0].limits]
        [0.05, 0.08]
    """
    return [_region(series) for series in _over_plane(sweep)[1]]


def _label_plane(ax: Axes, rows: list[Row], title: str, *, grid: bool) -> None:
    kinds = {words(row.network_noise) for row in rows} - {""}
    kind = f" ({style.plain(kinds.pop())})" if len(kinds) == 1 else ""
    noise = shared(rows, "noise")
    ax.set_title(title, fontsize="medium")
    xlabel = rate_label(rows) + (f" ({style.plain(noise)})" if noise else "")
    style.label_axes(ax, xlabel, f"Network noise $p_n${kind}", grid=grid)


def plot_region(sweep: SweepLike, *, ax: Axes | None = None) -> Axes:
    """Shade the region of ``(p, p_n)`` in which each network beats the bare qubit.

    ``break_even`` gives the same regions as numbers.

    Args:
        sweep: A sweep over both rates, some of its rows, or its file.
        ax: The axes to draw on; those of a new figure if None.

    Returns:
        The axes.

    Raises:
        TypeError: If ``sweep`` is no sweep.
        ValueError: If it has fewer than two rates of network noise, or post-selected rows.

    Example:
        >>> from qiskit_qgvl.studies import sweep
        >>> noisy = {"network_noise": "single_flip", "network_rates": [0, 0.1]}
        >>> ax = plot_region(sweep("repetition:3", "bit_flip", [0.1, 0.2], workers=1, **noisy))
    """
    rows, all_series = _over_plane(sweep)
    ax = style.axes_or_new(ax)
    beyond: list[tuple[float, float]] = []
    for index, region in enumerate(map(_region, all_series)):
        color, label = style.color(index), style.plain(region.label)
        ax.fill_between(region.rates, 0, region.limits, color=color, alpha=0.15, linewidth=0)
        ax.plot(region.rates, region.limits, color=color, marker=".", label=label)
        beyond += itertools.compress(zip(region.rates, region.limits, strict=True), region.open)
    if beyond:
        ax.scatter(
            *np.transpose(beyond), marker="^", color="black", label="goes on above the sweep"
        )
    ax.set_ylim(0, 1.2 * ax.get_ylim()[1])
    _label_plane(ax, rows, "Where the network beats the bare qubit", grid=True)
    return ax


def _winners(all_series: list[Series]) -> dict[tuple[float, float], int]:
    """Return the position of the best series at each point that all have, or -1 for the bare qubit.

    A tie goes to the bare qubit, and then to the earlier series.
    """
    found = {}
    for point in all_series[0].points:
        if all(point in series.points for series in all_series):
            rows = [series.points[point][0] for series in all_series]
            scores = [max(row.bare_fidelity for row in rows), *(row.fidelity for row in rows)]
            found[point] = [score >= max(scores) - MARGIN for score in scores].index(True) - 1
    return found


def _edges(centres: list[float]) -> list[float]:
    """Return the edges of the cells around some rates.

    They lie midway between neighbours, and the outer ones mirror those.
    """
    if len(centres) == 1:
        return [0.9 * centres[0] - 1e-9, 1.1 * centres[0] + 1e-9]
    middles = [(low + high) / 2 for low, high in itertools.pairwise(centres)]
    return [2 * centres[0] - middles[0], *middles, 2 * centres[-1] - middles[-1]]


def plot_best(sweep: SweepLike, *, ax: Axes | None = None) -> Axes:
    """Colour each point ``(p, p_n)`` by the network with the highest fidelity there.

    A tie goes to the bare qubit, and then to the smaller network. A point that some network
    lacks stays hatched.

    Args:
        sweep: A sweep over both rates, some of its rows, or its file.
        ax: The axes to draw on; those of a new figure if None.

    Returns:
        The axes.

    Raises:
        TypeError: If ``sweep`` is no sweep.
        ValueError: If it has fewer than two rates of network noise, or post-selected rows; or if
            the networks differ in their noise or ``k``, or have no point in common.

    Example:
        >>> from qiskit_qgvl.studies import sweep
        >>> noisy = {"network_noise": "single_flip", "network_rates": [0, 0.1]}
        >>> ax = plot_best(sweep("repetition:3", "bit_flip", [0.1, 0.2], workers=1, **noisy))
    """
    from matplotlib.colors import ListedColormap

    rows, all_series = _over_plane(sweep)
    if len({(row.noise, row.k) for row in rows}) > 1:
        raise ValueError("networks can be ranked only under one noise and one k: select those rows")
    if not (best := _winners(all_series)):
        raise ValueError("the networks have no point (p, p_n) in common")
    ax = style.axes_or_new(ax)
    rates = sorted({rounded(row.p) for row in rows})
    network_rates = sorted({rounded(row.p_n) for row in rows})
    cells = np.array([[best.get((p, p_n), np.nan) for p in rates] for p_n in network_rates])
    colors = ["#E8E8E8", *map(style.color, range(len(all_series)))]
    labels = ["bare qubit", *(style.plain(series.label) for series in all_series)]
    xs, ys = _edges(rates), _edges(network_rates)
    if np.isnan(cells).any():
        hatched: dict[str, Any] = {"facecolor": "white", "edgecolor": "#BBBBBB", "hatch": "///"}
        ax.fill_between(xs, ys[0], ys[-1], label="no data", **hatched)
    ax.pcolormesh(
        xs,
        ys,
        np.ma.masked_invalid(cells),
        cmap=ListedColormap(colors),
        vmin=-1.5,
        vmax=len(all_series) - 0.5,
        edgecolors="white",
        linewidth=0.3,
    )
    for color, label in zip(colors, labels, strict=True):
        ax.fill_between([], [], facecolor=color, edgecolor=style.BASELINE, label=label)
    _label_plane(ax, rows, "Highest fidelity", grid=False)
    ax.legend(fontsize="small", loc="upper left", bbox_to_anchor=(1.01, 1), frameon=False)
    return ax
