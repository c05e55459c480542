"""The rows of a sweep, and the result that holds them."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, overload

from qiskit_qgvl.circuits.comparison import Estimate
from qiskit_qgvl.support import checks
from qiskit_qgvl.support.printing import (
    counted,
    joined,
    kept_text,
    short_numbers,
    table_html,
    table_text,
    uneven_text,
)
from qiskit_qgvl.training.objectives import MEAN, objective_name

_SHOWN = 20  # The rows that a sweep prints, so that it fits on a screen.


@dataclass(frozen=True, kw_only=True)
class Setting:
    """What one task of a sweep trains.

    Attributes:
        code: The code's name.
        n: Its number of physical qubits.
        k: Its number of logical qubits.
        noise: The name of the noise, without its rate.
        p: The noise's rate, if it has one.
        network_noise: The name of the network noise, or "" for a noiseless network.
        p_n: The network noise's rate, if it has one.
        ansatz: "global" or "qae".
        hidden: The width of the hidden layer.
        optimizer: The optimizer's name.
        options: The other options of training that were set, as text.
        seed: The seed of training.
        asked_acceptance: The least fraction of runs that post-selection may keep.
        objective: The fidelity that is maximised.
        backend: The name of the backend that runs the circuits, or "" if none does.
        shots: The shots of each logical state there, or None for the exact mean.
        gate_error: The gate error that the circuits are compiled for, which aer then has, or None.
        backend_id: A hash of the backend's calibration, noise model and options.
        channels: The noise and the network noise in full.
        code_id: A hash of the codewords and stabilizers.
        task: A hash of all of the above, by which a sweep resumes.
    """

    code: str
    n: int
    k: int
    noise: str
    p: float | None
    network_noise: str
    p_n: float | None
    ansatz: str
    hidden: int
    optimizer: str
    options: str
    seed: int
    asked_acceptance: float = 1.0
    objective: str = MEAN
    backend: str = ""
    shots: int | None = None
    gate_error: float | None = None
    backend_id: str = ""
    channels: str
    code_id: str
    task: str

    @property
    def network(self) -> str:
        """The widths of the layers, such as ``5-3-5``."""
        return f"{self.n}-{self.hidden}-{self.n}"

    def describe(self) -> str:
        """Return the setting in one line.

        Returns:
            The code, the noises, the network, the acceptance and objective if they are not the
            usual ones, the seed, and any backend.
        """
        network = f"{self.ansatz} {self.network}{kept_text(self.asked_acceptance)}"
        objective = None if self.objective == MEAN else f"for the {objective_name(self.objective)}"
        noises, backend = short_numbers(self.channels), self.backend and f"on {self.backend}"
        return joined(self.code, noises, network, objective, f"seed {self.seed}", backend)


@dataclass(frozen=True, kw_only=True)
class Row(Setting):
    """A finished task: its ``Setting``, and what the trained model reached.

    Fidelities are means over logical states. Under post-selection the network's are among the
    accepted runs, and the four post-selected baselines are there; without it they are None.

    Attributes:
        fidelity: That of the trained network.
        infidelity: One minus that, with all its digits.
        acceptance: The fraction of runs that post-selection keeps.
        test_fidelity: As for ``Model``, if training took ``samples``.
        bound: No recovery for this code, noise and acceptance has a higher fidelity.
        stabilizer_fidelity: That of the stabilizer decoder, or None if there is none.
        bare_fidelity: That of the best qubits without a code.
        leung_fidelity: That of the recovery of the code's own paper, as for ``Model``.
        acceptance_low: The lowest acceptance of any logical state.
        acceptance_high: The highest.
        postselected_fidelity: That of keeping only the trivial syndrome.
        postselected_acceptance: The fraction of runs that this keeps.
        discarding_stabilizer_fidelity: That of the best Pauli for each syndrome, with the worst
            syndromes discarded down to the same acceptance.
        filtered_bare_fidelity: That of bare qubits and the best filter of the same acceptance.
        objective_fidelity: The worst-case fidelity that was trained for, or None for the mean.
        objective_bound: Its bound, likewise.
        worst_fidelity: That of the worst logical state. It is there if it was trained for, and for
            one logical qubit in up to 9 qubits without a herald, unless its file is of version 1.
        sampled_fidelity: That of the compiled corrector on the ``backend``, from
            ``run_corrector``, or None for a sweep without one.
        sampled_stderr: Its standard error, which is 0 without ``shots``.
        sampled_acceptance: The fraction of those shots that post-selection kept.
        steps: The steps of training.
        converged: Whether training reached an optimum, or the sweep's ``target``.
        stop_reason: Why it ended.
        seconds: The CPU time of training. It is left out when rows are compared.

    Example:
        >>> from qiskit_qgvl.studies import sweep
        >>> (row,) = sweep("repetition:3", "bit_flip", 0.1, workers=1)
        >>> row.network, round(row.fidelity, 6), round(row.bare_fidelity, 6)
        ('3-1-3', 0.981333, 0.933333)
    """

    fidelity: float
    infidelity: float
    acceptance: float = 1.0
    test_fidelity: float | None
    bound: float
    stabilizer_fidelity: float | None
    bare_fidelity: float
    leung_fidelity: float | None = field(default=None, compare=False)
    acceptance_low: float = 1.0
    acceptance_high: float = 1.0
    postselected_fidelity: float | None = None
    postselected_acceptance: float | None = None
    discarding_stabilizer_fidelity: float | None = None
    filtered_bare_fidelity: float | None = None
    objective_fidelity: float | None = None
    objective_bound: float | None = None
    worst_fidelity: float | None = field(default=None, compare=False)
    sampled_fidelity: float | None = None
    sampled_stderr: float | None = None
    sampled_acceptance: float | None = None
    steps: int
    converged: bool
    stop_reason: str
    seconds: float = field(compare=False)

    @property
    def matched_bare_fidelity(self) -> float:
        """The bare qubit's fidelity if it may discard as many runs as this row does."""
        return self.filtered_bare_fidelity or self.bare_fidelity

    @property
    def matched_stabilizer_fidelity(self) -> float | None:
        """The same for the stabilizer decoder."""
        return self.discarding_stabilizer_fidelity or self.stabilizer_fidelity

    @property
    def uneven(self) -> bool:
        """Whether the acceptance depends much on the logical state."""
        return bool(uneven_text(self.acceptance_low, self.acceptance_high))


SETTINGS = tuple(column.name for column in dataclasses.fields(Setting))
FIELDS = tuple(column.name for column in dataclasses.fields(Row))
RESULTS = FIELDS[len(SETTINGS) :]
DEFAULTS = {
    f.name: f.default for f in dataclasses.fields(Row) if f.default is not dataclasses.MISSING
}
"""The columns that an earlier file may lack, each with the value that its rows then have."""


@dataclass(frozen=True)
class Failure:
    """A task that gave no row, and why. Running the sweep again tries it again.

    Attributes:
        setting: What the task was to train.
        message: The error.
    """

    setting: Setting
    message: str

    def __str__(self) -> str:
        return f"{self.setting.describe()}: {self.message}"


def _cells(row: Row) -> dict[str, str]:
    """Return a row as the table of a sweep shows it, by column."""
    fidelity = f"{row.fidelity:.6f}{kept_text(row.acceptance)}"
    if row.objective_fidelity is not None:
        name = objective_name(row.objective, row.k)
        fidelity += f" ({name}: error {1 - row.objective_fidelity:.3e})"
    cells = {
        "code": row.code,
        "network": f"{row.ansatz} {row.network}",
        "noise": short_numbers(row.channels),
        "seed": str(row.seed),
        "fidelity": fidelity,
        "error": f"{row.infidelity:.3e}",
        "bare error": f"{1 - row.matched_bare_fidelity:.3e}{kept_text(row.acceptance)}",
    }
    if row.sampled_fidelity is not None:
        sampled = Estimate(row.sampled_fidelity, row.sampled_stderr or 0)
        cells["backend"] = row.backend
        cells["sampled fidelity"] = f"{sampled}{kept_text(row.sampled_acceptance or 1)}"
    return cells


def _matches(value: Any, wanted: Any) -> bool:
    if isinstance(wanted, list | tuple | set):
        return any(_matches(value, option) for option in wanted)
    if isinstance(value, float) and isinstance(wanted, int | float):
        return math.isclose(value, wanted, rel_tol=1e-9)
    return bool(value == wanted)


@dataclass(frozen=True, repr=False)
class Sweep(Sequence[Row]):
    """A sequence of rows. ``pandas.DataFrame(sweep.rows)`` makes a table of them.

    It prints its first rows, each with its fidelity and its error, which is one minus that.

    Attributes:
        rows: The finished tasks, in the order of the grid or of the file.
        failures: The tasks that failed.
        resumed: How many rows were already in the file.
        pending: How many tasks were not finished, because the sweep was stopped.
        path: The file that holds the rows, if there is one.
    """

    rows: tuple[Row, ...]
    failures: tuple[Failure, ...] = ()
    resumed: int = 0
    pending: int = 0
    path: Path | None = None

    def where(self, **wanted: Any) -> Sweep:
        """Return the rows with these values, such as ``where(ansatz="qae", p=[0.1, 0.2])``.

        Args:
            **wanted: For a column of ``Row``, or for ``network``, a value or a list of values.
                Numbers match to nine digits. An ``acceptance`` matches the one that was asked for
                too, since training may keep more.

        Returns:
            A sweep of the rows that match in every column, which may be empty.

        Raises:
            ValueError: If a name is no column.
        """
        for name in wanted:
            checks.choice("a column", name, (*FIELDS, "network"))

        def has(row: Row, name: str, value: Any) -> bool:
            asked = name == "acceptance" and _matches(row.asked_acceptance, value)
            return asked or _matches(getattr(row, name), value)

        return Sweep(tuple(r for r in self.rows if all(has(r, *item) for item in wanted.items())))

    def summary(self) -> dict[str, Any]:
        """Return the result as JSON data.

        Returns:
            The attributes, with each row as a dict and each failure as text, and the lists
            ``fidelity`` and ``acceptance`` with an entry for each row.
        """
        return {
            "fidelity": [row.fidelity for row in self.rows],
            "acceptance": [row.acceptance for row in self.rows],
            "rows": [dataclasses.asdict(row) for row in self.rows],
            "failures": [str(failure) for failure in self.failures],
            "resumed": self.resumed,
            "pending": self.pending,
            "path": self.path and str(self.path),
        }

    def __len__(self) -> int:
        return len(self.rows)

    def __iter__(self) -> Iterator[Row]:
        return iter(self.rows)

    @overload
    def __getitem__(self, index: int) -> Row: ...

    @overload
    def __getitem__(self, index: slice) -> Sequence[Row]: ...

    def __getitem__(self, index: int | slice) -> Row | Sequence[Row]:
        return self.rows[index]

    def _table(self) -> tuple[str, list[list[str]]]:
        """Return the title, and the header with the first rows."""
        counts = {
            "resumed": self.resumed,
            "not converged": sum(not row.converged for row in self.rows),
            "with an acceptance that depends on the state": sum(row.uneven for row in self.rows),
            "failed": len(self.failures),
            "still to do": self.pending,
        }
        notes = "".join(f", {count} {what}" for what, count in counts.items() if count)
        place = f" in {self.path}" if self.path else ""
        title = f"Sweep of {counted(len(self), 'row')}{place}{notes}"
        shown = [_cells(row) for row in self.rows[:_SHOWN]]
        if not shown:
            return title, []
        header = list(dict.fromkeys(name for cells in shown for name in cells))
        return title, [header, *([cells.get(name, "") for name in header] for cells in shown)]

    @property
    def _more(self) -> str:
        return f"and {len(self) - _SHOWN} more" if len(self) > _SHOWN else ""

    def __repr__(self) -> str:
        return joined(table_text(*self._table()), self._more, separator="\n  ")

    def _repr_html_(self) -> str:
        return table_html(*self._table(), header=True) + self._more
