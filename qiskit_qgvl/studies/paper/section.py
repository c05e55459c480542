"""What one experiment contributes to the report, and the tools that it works with."""

from __future__ import annotations

import contextlib
import io
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from qiskit_qgvl import Model, train
from qiskit_qgvl.codes import Code
from qiskit_qgvl.noise import Noise
from qiskit_qgvl.studies.plots.style import new_figure
from qiskit_qgvl.studies.sweeps.grid import plan
from qiskit_qgvl.studies.sweeps.rows import Sweep
from qiskit_qgvl.studies.sweeps.run import run_tasks
from qiskit_qgvl.studies.sweeps.sheet import Dialect
from qiskit_qgvl.studies.workers import WorkerError, Workers
from qiskit_qgvl.support.printing import markdown_lines
from qiskit_qgvl.support.progress import Callback, Progress
from qiskit_qgvl.support.stopping import uninterrupted

if TYPE_CHECKING:
    from matplotlib.axes import Axes


_DPI = 150

EQUAL = 1e-6
"""Fidelities that are closer than this are reported as equal."""


@dataclass(frozen=True)
class Claim:
    """A statement of the paper, beside what was measured.

    Attributes:
        statement: What is claimed, with the margin that decides the verdict.
        paper: The paper's number or words.
        ours: The measured number.
        holds: The verdict from the data, or None where the two are only shown side by side.
    """

    statement: str
    paper: str
    ours: str
    holds: bool | None


def trained(code: Code, noise: Noise, seed: int, **options: Any) -> Model:
    """Train a model. Ctrl-C is raised, since a half-trained model must not reach the report."""
    return uninterrupted(train(code, noise, seed=seed, **options))


def steps(stop: float, step: float) -> list[float]:
    """Return 0 to ``stop`` in steps, as numbers that are equal wherever two grids meet."""
    return [round(index * step, 10) for index in range(round(stop / step) + 1)]


def listed(values: Iterable[float], form: str) -> str:
    """Return numbers in one format, with commas between them."""
    return ", ".join(format(value, form) for value in values)


@dataclass
class Section:
    """One experiment's part of the report, which the experiment fills in as it runs.

    It takes the options of ``reproduce``. ``blocks`` gathers paragraphs, tables and figures in
    Markdown, and ``files`` the names of its files, relative to the report's ``folder``.
    Data and figures wait in ``unwritten``, so that an earlier run's stay until this one is whole.
    """

    folder: Path
    quick: bool
    seed: int
    callback: Callback
    workers: Workers = field(default_factory=lambda: Workers(1))
    claims: list[Claim] = field(default_factory=list)
    blocks: list[str] = field(default_factory=list)
    files: list[str] = field(default_factory=list)
    unwritten: dict[Path, bytes] = field(default_factory=dict)

    def text(self, paragraph: str) -> None:
        """Add a paragraph."""
        self.blocks.append(paragraph)

    def claim(self, statement: str, *, paper: str, ours: str, holds: bool | None) -> None:
        """Add a claim, with a verdict that the caller computed from its data.

        Args:
            statement: What is claimed, with the margin that decides it.
            paper: The paper's figure or words.
            ours: The measured figure.
            holds: The verdict, or None to show the two figures without one.
        """
        self.claims.append(Claim(statement, paper, ours, None if holds is None else bool(holds)))

    def claim_equal(self, statement: str, gap: float, margin: float, paper: str = "equal") -> None:
        """Add a claim that two things agree, given their largest difference."""
        self.claim(statement, paper=paper, ours=f"differs by at most {gap:.1e}", holds=gap < margin)

    def claim_gain(self, statement: str, gain: float, ours: str, paper: str = "yes") -> None:
        """Add a claim that one fidelity is above another, given by how much it is."""
        self.claim(statement, paper=paper, ours=ours, holds=gain > EQUAL)

    def table(self, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
        """Add a table of cells that are already formatted."""
        self.blocks.append("\n".join(markdown_lines(header, rows)))

    def path(self, name: str) -> Path:
        """Return the path of a file in the report's folder, and note it as this section's."""
        if name not in self.files:
            self.files.append(name)
        path = self.folder / name
        path.parent.mkdir(exist_ok=True)
        return path

    def data(self, name: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
        """Add ``data/<name>.csv``, at full precision."""
        lines = map(Dialect().line, [header, *rows])
        self.unwritten[self.path(f"data/{name}.csv")] = b"".join(lines)

    def sweep(self, name: str, *arguments: Any, **options: Any) -> Sweep:
        """Run a whole sweep, going on from the rows in ``data/<name>.csv``.

        The arguments are those of ``studies.sweep``. A task that fails, or Ctrl-C, raises here,
        since no claim may be judged on a part of its rows.
        """
        tasks = plan(*arguments, **{"seeds": self.seed} | options)
        networks = dict.fromkeys(f"{task.setting.ansatz} {task.setting.network}" for task in tasks)

        def report(progress: Progress) -> None:
            self.callback(Progress(", ".join(networks), progress.step, progress.total))

        result = run_tasks(tasks, self.path(f"data/{name}.csv"), self.workers, report)
        if result.pending:
            raise KeyboardInterrupt
        if result.failures:
            raise WorkerError(str(result.failures[0]))
        if "target" not in options and (short := sum(not row.converged for row in result)):
            self.text(
                f"{short} of {len(result)} runs of one sweep did not converge, so their "
                "fidelities may be too low. The data name them."
            )
        return result

    def map(self, function: Callable[..., Any], jobs: Sequence[tuple[Any, ...]]) -> list[Any]:
        """Return the function's value for each tuple of arguments, computed by the workers."""
        results = {}
        with contextlib.closing(self.workers.run(lambda job: function(*job), jobs)) as outcomes:
            for index, outcome in outcomes:
                if isinstance(outcome, WorkerError):
                    raise outcome
                results[index] = outcome
                self.callback(Progress("runs", len(results), len(jobs)))
        return [results[index] for index in range(len(jobs))]

    @contextlib.contextmanager
    def figure(
        self, name: str, caption: str, *, columns: int = 1, size: tuple[float, float] | None = None
    ) -> Iterator[list[Axes]]:
        """Yield a list of axes to draw on, then add ``figures/<name>.png`` and show it.

        Args:
            name: The name of the file, without its ending.
            caption: The line below the picture.
            columns: The number of axes, side by side.
            size: The size of the figure in inches.
        """
        figure, axes = new_figure(1, columns, size=size)
        yield axes
        figure.savefig(picture := io.BytesIO(), format="png", dpi=_DPI)
        self.unwritten[self.path(f"figures/{name}.png")] = picture.getvalue()
        self.blocks.append(f"![{name.replace('_', ' ')}](figures/{name}.png)\n\n*{caption}*")
