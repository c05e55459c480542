"""Sorting the rows of a sweep into the series of a plot."""

import operator
import os
from collections.abc import Callable, Iterable
from dataclasses import dataclass

from qiskit_qgvl.noise.base import KINDS
from qiskit_qgvl.studies.sweeps.rows import Row
from qiskit_qgvl.studies.sweeps.store import read_sweep
from qiskit_qgvl.support.files import StrPath
from qiskit_qgvl.support.printing import joined, short_numbers
from qiskit_qgvl.training.objectives import objective_name

SweepLike = Iterable[Row] | StrPath
"""A sweep, some of its rows, or its file."""

MARGIN = 1e-9
"""Fidelities that are closer than this count as equal."""

_WITH_ERROR_RATE = {
    "amplitude_damping",
    "dephasing",
    "depolarizing",
    "phase_damping",
    *(k for k in KINDS if k.endswith("_flip")),
}
ANSATZ_NAMES = {"global": "global", "qae": "QAE"}
_training = operator.attrgetter("seed", "asked_acceptance")
_rates = operator.attrgetter("p", "p_n", "network_noise")


def rounded(rate: float | None) -> float:
    """Return a rate without the last digits, which a spreadsheet drops. No rate counts as 0."""
    return float(f"{rate or 0:.9g}")


def words(name: str) -> str:
    """Write the name of a built-in noise as words, and leave others as they are."""
    return name.replace("_", " ") if name in KINDS else name


def _network_noise(row: Row) -> str:
    if not row.network_noise:
        return "noiseless network"
    rate = "" if row.p_n is None else f" {row.p_n:.9g}"
    return f"network noise: {words(row.network_noise)}{rate}"


def _acceptance(row: Row) -> str:
    """Return the acceptance that a row was trained for, or "" if it keeps every run."""
    return f"acceptance \u2265 {row.asked_acceptance:.9g}" if row.asked_acceptance < 1 else ""


_TRAITS: dict[str, Callable[[Row], str]] = {
    "code": lambda row: row.code,
    "ansatz": lambda row: ANSATZ_NAMES.get(row.ansatz, row.ansatz),
    "hidden": lambda row: row.network,
    "noise": lambda row: words(row.noise),
    "network_noise": _network_noise,
    "optimizer": lambda row: row.optimizer,
    "options": lambda row: row.options,
    "acceptance": _acceptance,
    "objective": lambda row: f"trained for the {objective_name(row.objective)}",
}


@dataclass(frozen=True)
class Series:
    """Rows that differ only in their rates, their seeds and where they were sampled.

    Attributes:
        label: What sets them apart from the other series.
        points: A row for each seed at each ``(p, p_n)``, in ascending order and the best first.
        sampled: The rows that ran on a backend, of the best seed that did at each point.
    """

    label: str
    points: dict[tuple[float, float], list[Row]]
    sampled: list[Row]

    @property
    def best(self) -> list[Row]:
        """The best row at each point."""
        return [rows[0] for rows in self.points.values()]


def load_rows(sweep: SweepLike, *, rated: bool = True) -> list[Row]:
    """Return the rows to plot, each task once. If ``rated``, each must have a rate ``p``.

    Raises:
        TypeError: If it is given anything but a sweep, its rows or its file.
        ValueError: If there are no rows, or one lacks the rate that it needs.
    """
    given = read_sweep(sweep) if isinstance(sweep, str | os.PathLike) else sweep
    rows = list(given) if isinstance(given, Iterable) else [given]
    for row in rows:
        if not isinstance(row, Row):
            raise TypeError(f"a plot takes a sweep, its rows or its file; got {type(row).__name__}")
        if rated and row.p is None:
            raise ValueError(
                f"the noise {row.noise} has no rate p to plot against. Sweep with rates, or "
                "select other rows."
            )
    if not rows:
        raise ValueError("there are no rows to plot")
    return list({row.task: row for row in rows}.values())


def _points(rows: list[Row]) -> dict[tuple[float, float], list[Row]]:
    points: dict[tuple[float, float], list[Row]] = {}
    for row in sorted(rows, key=lambda row: (rounded(row.p), rounded(row.p_n), row.infidelity)):
        together = points.setdefault((rounded(row.p), rounded(row.p_n)), [])
        first = together[0] if together else row
        if _rates(first) == _rates(row) and first.channels != row.channels:
            raise ValueError(
                f"two different noises are both called {row.noise!r}: {first.channels} and "
                f"{row.channels}. Select the rows of one, or give them different names."
            )
        # A model that was sampled on several backends was trained alike for each.
        if all(_training(other) != _training(row) for other in together):
            together.append(row)
    return points


def _sampled(rows: list[Row]) -> list[Row]:
    best: dict[tuple[object, ...], Row] = {}
    for row in sorted(rows, key=lambda row: (rounded(row.p), row.infidelity, row.seed)):
        if row.sampled_fidelity is not None:
            run = row.backend_id, row.shots, row.asked_acceptance
            best.setdefault((row.channels, *run), row)
    return list(best.values())


def _rank(row: Row) -> tuple[object, ...]:
    network = (row.n, row.code, row.code_id, row.ansatz, row.hidden)
    noises = (row.noise, rounded(row.p_n), row.network_noise)
    return (*network, *noises, row.optimizer, row.options, row.objective, -row.asked_acceptance)


def split(
    rows: list[Row], *, across_network_rates: bool = False, across_acceptances: bool = False
) -> list[Series]:
    """Return a series for each setting, labelled by its code and whatever else differs.

    Args:
        rows: The rows, each task once.
        across_network_rates: Whether rows that differ in ``p_n`` belong to one series.
        across_acceptances: Whether rows that differ in their acceptance do.
    """
    traits = dict(_TRAITS)
    if across_network_rates:
        kinds = {row.network_noise for row in rows} - {""}
        only = kinds.pop() if len(kinds) == 1 else ""
        traits["network_noise"] = lambda row: words(row.network_noise or only)
    if across_acceptances:
        del traits["acceptance"]
    if len({(row.code, row.code_id) for row in rows}) > len({row.code for row in rows}):
        traits["code_id"] = lambda row: row.code_id[:7]
    if all(row.hidden == row.k for row in rows):
        del traits["hidden"]
    shown = [
        trait
        for name, trait in traits.items()
        if name in ("code", "hidden", "acceptance") or len(set(map(trait, rows))) > 1
    ]
    groups: dict[tuple[str, ...], list[Row]] = {}
    # Tasks finish in any order, and the colours of a plot should not depend on that.
    for row in sorted(rows, key=_rank):
        groups.setdefault(tuple(trait(row) for trait in shown), []).append(row)
    return [
        Series(joined(code, *map(short_numbers, others)), _points(group), _sampled(group))
        for (code, *others), group in groups.items()
    ]


def rate_label(rows: list[Row]) -> str:
    """Return what ``p`` is, for an axis. In a user's noise it may be anything."""
    names = {row.noise for row in rows}
    return "Physical error rate $p$" if names <= _WITH_ERROR_RATE else "Noise parameter $p$"


def shared(rows: list[Row], trait: str) -> str:
    """Return a trait that all rows have in common, for a title, or "" if they differ in it."""
    values = set(map(_TRAITS[trait], rows))
    return short_numbers(values.pop()) if len(values) == 1 else ""
