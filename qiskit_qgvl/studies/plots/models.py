"""Curves of one model: its fidelity against the steps of training, and against the gates."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from qiskit_qgvl.circuits.result import Circuits, gates_text
from qiskit_qgvl.noise.base import Noise
from qiskit_qgvl.studies.plots import style
from qiskit_qgvl.support.printing import kept_text, plural
from qiskit_qgvl.training.model import Model, shape_of
from qiskit_qgvl.training.objectives import MEAN, objective_name
from qiskit_qgvl.training.postselected_baselines import filtered_bare_fidelity

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_LONGEST_NOISE = 45  # In letters. A longer name would leave no room in a legend's line.
_LINEAR_UP_TO = 200  # With more gates, a linear axis would crowd the short circuits together.


def plot_learning(runs: Any, *, ax: Axes | None = None) -> Axes:
    """Plot the infidelity after each step of training, and the least that the bound allows.

    Args:
        runs: A model or the result of ``fit``; a list of them; or a dict from labels to one or
            a list, whose runs then acceptance a colour.
        ax: The axes to draw on; those of a new figure if None.

    Returns:
        The axes.

    Raises:
        TypeError: If a run is neither a model nor a result of ``fit``, or ``ax`` is no axes.
        ValueError: If no run took a step.

    Example:
        >>> from qiskit_qgvl import codes, noise, train
        >>> ax = plot_learning(train(codes.leung(), noise.amplitude_damping(0.1)))
    """
    groups = _labelled(runs)
    ax = style.axes_or_new(ax)
    floors: dict[str, float] = {}
    for index, (label, group) in enumerate(groups):
        for position, run in enumerate(group):
            losses = 1 - np.asarray(run.history, float)
            ax.plot(
                np.arange(1, len(losses) + 1),
                np.maximum(losses, style.RESOLVED),
                color=style.color(index),
                linewidth=1.5 if len(group) == 1 else 0.9,
                marker="." if len(losses) < 30 else "",
                label=None if position else style.plain(label + _conditions(group)),
            )
            if (floor := 1 - float(getattr(run, "objective_bound", 1))) > style.RESOLVED:
                floors.setdefault(f"{floor:.3g}", floor)
    for position, floor in enumerate(floors.values()):
        name = None if position else "bound for this code"
        ax.axhline(floor, color=style.BASELINE, linestyle="--", linewidth=1, label=name)
    ax.set_yscale("log")
    style.label_axes(ax, "Training step", "Infidelity $1-F$")
    return ax


def _conditions(group: list[Any]) -> str:
    """Return what a label must add if the runs post-select, or are trained for a worst case."""
    worst = sorted({getattr(run, "objective", MEAN) for run in group} - {MEAN})
    kept = kept_text(min(getattr(run, "acceptance", 1) for run in group))
    return kept + "".join(f" ({objective_name(objective)})" for objective in worst)


def _labelled(runs: Any) -> list[tuple[str, list[Any]]]:
    def listed(value: Any) -> list[Any]:
        found = list(value) if isinstance(value, Iterable) else [value]
        for run in found:
            if not hasattr(run, "history"):
                raise TypeError(f"a learning curve needs a model, got {type(run).__name__}")
        return found

    if isinstance(runs, Mapping):
        groups = [(str(label), listed(value)) for label, value in runs.items()]
    else:
        found = listed(runs)
        noises = _noise_names(run.noise for run in found if hasattr(run, "code"))
        groups = [(_name(run, noises), [run]) for run in found]
    if not any(len(run.history) for _, group in groups for run in group):
        raise ValueError("there is no step of training to plot")
    return groups


def _noise_names(noises: Iterable[Noise]) -> dict[Noise, str]:
    """Name each noise by its call, or if that is long by its kind, numbered if there are more."""
    names = {noise: repr(noise) for noise in noises}
    long = [noise for noise, name in names.items() if len(name) > _LONGEST_NOISE]
    for number, noise in enumerate(long, 1):
        names[noise] = f"{noise.kind}(...) no. {number}" if len(long) > 1 else f"{noise.kind}(...)"
    return names


def _name(run: Any, noises: Mapping[Noise, str]) -> str:
    shape = shape_of(run) if isinstance(run, Model) else run.network
    network = f"{shape.ansatz} {'-'.join(map(str, shape.widths))}"
    if not hasattr(run, "code"):
        return network
    optimizer = run.settings.get("optimizer", "auto")
    name = f"{run.code.name}, {noises[run.noise]}, {network}"
    return name if optimizer == "auto" else f"{name}, {optimizer}"


def _height(circuits: Circuits) -> float:
    return circuits.noisy_fidelity or circuits.objective_fidelity


def plot_frontier(frontier: Iterable[Circuits], *, ax: Axes | None = None) -> Axes:
    """Draw the fidelity that each number of two-qubit gates reaches.

    It is that with perfect gates, or with the gate errors for which the circuits were compiled.

    Args:
        frontier: Circuits for one model, as ``gate_frontier`` returns them.
        ax: The axes to draw on; by default those of a new figure.

    Returns:
        The axes.

    Raises:
        TypeError: If ``frontier`` is not one or more ``Circuits``, or ``ax`` is no axes.
        ValueError: If some come from ``method="unitary"``, which has no count of gates.

    Example:
        >>> from qiskit_qgvl import codes, gate_frontier, noise, train
        >>> ax = plot_frontier(gate_frontier(train(codes.repetition(3), noise.bit_flip(0.1))))
    """
    from matplotlib.ticker import MaxNLocator

    found = list(frontier) if isinstance(frontier, Iterable) else [frontier]
    if not found or not all(isinstance(circuits, Circuits) for circuits in found):
        raise TypeError("frontier must be one or more Circuits, such as gate_frontier(model)")
    points = sorted(
        (circuits.two_qubit_gates, _height(circuits), circuits.route)
        for circuits in found
        if circuits.two_qubit_gates is not None
    )
    if len(points) < len(found):
        raise ValueError('circuits from method="unitary" have no count of two-qubit gates')
    ax, last = style.axes_or_new(ax), found[-1]
    gates, fidelities, routes = zip(*points, strict=True)
    ax.step(gates, fidelities, where="post", color=style.color(0), alpha=0.4)
    for index, route in enumerate(dict.fromkeys(routes)):
        on_route = zip(*(point[:2] for point in points if point[2] == route), strict=True)
        marker = style.marker(index)
        ax.plot(*on_route, marker, color=style.color(index), label=style.plain(f"{route} route"))
    mean = last.objective == MEAN
    if (reached := last.trained_fidelity if mean else last.trained_objective_fidelity) is not None:
        trained = f"trained network{kept_text(last.trained_acceptance)}"
        ax.axhline(reached, color="black", linewidth=0.9, label=trained)
    if last.bare_fidelity is not None and mean:
        bare = plural("bare qubit", last.code.k)
        ax.axhline(last.bare_fidelity, color=style.BASELINE, linestyle="--", label=bare)
    if (kept := last.trained_acceptance) < 1:
        filtered = filtered_bare_fidelity(last.noise, last.code.n, last.code.k, kept)
        label = f"no code, with a filter{kept_text(kept)}"
        ax.axhline(filtered, color=style.BASELINE, linestyle=":", label=label)
    for each in found:
        if (acceptance := f"{each.acceptance:.4g}") != f"{kept:.4g}":
            point = each.two_qubit_gates or 0, _height(each)
            place: dict[str, Any] = {"xytext": (3, -11), "textcoords": "offset points"}
            ax.annotate(f"keeps {acceptance}", point, fontsize="x-small", **place)
    if gates[-1] > _LINEAR_UP_TO:
        ax.set_xscale("symlog", linthresh=10)
    else:
        ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    ax.set_title(style.plain(f"{last.code.name} under {last.noise!r:.60}"), fontsize="medium")
    ylabel = "mean fidelity" if kept == 1 else f"mean fidelity{kept_text(kept)}, or as marked"
    if not mean:
        ylabel = f"fidelity of the {objective_name(last.objective, last.code.k)}"
    if last.noisy_fidelity is not None:
        ylabel += f", with {gates_text(last)}"
    style.label_axes(ax, "two-qubit gates, encoder plus decoder", ylabel)
    return ax
