"""Table 2: how often training from a random start succeeds, and in how many steps."""

import statistics
from dataclasses import dataclass

from qiskit_qgvl import Model, codes, noise
from qiskit_qgvl.studies.paper.section import Section, listed, trained
from qiskit_qgvl.studies.plots.models import plot_learning
from qiskit_qgvl.studies.plots.series import ANSATZ_NAMES
from qiskit_qgvl.studies.sweeps.rows import Row
from qiskit_qgvl.training.optimizers.ascent import LEARNING_RATES
from qiskit_qgvl.training.optimizers.gradient import PATIENCE

_P = 0.1
_WITHIN = 1e-4
_MAX_STEPS = 500
_NOISES = {"single_flip": "one flip at most", "bit_flip": "independent flips"}
_OPTIMIZERS = {"radam": "RAdam", "auto": "default"}


@dataclass(frozen=True)
class Cell:
    """A column of Table 2. Steps and seconds are means over the runs that succeeded."""

    runs: int
    successes: int
    steps: float
    spread: float
    fewest: float
    most: float
    seconds: float

    @property
    def percent(self) -> float:
        """The rate of success."""
        return 100 * self.successes / self.runs

    def texts(self) -> list[str]:
        """Return the cells of a row of the report."""
        success = f"{self.successes} of {self.runs}"
        if not self.successes:
            return [success, "", "", ""]
        steps = f"{self.steps:.1f} ± {self.spread:.1f}"
        seconds = f"{self.seconds:.3g}" if self.seconds < 100 else f"{self.seconds:.0f}"
        return [success, steps, f"{self.fewest:.0f} to {self.most:.0f}", seconds]


_PAPER = {
    ("global", 3): Cell(100, 100, 123, 16.0, 74, 169, 325),
    ("global", 5): Cell(100, 100, 144, 37.8, 61, 261, 429),
    ("global", 7): Cell(100, 97, 377, 40.9, 97, 459, 1579),
    ("qae", 3): Cell(100, 89, 133, 20.7, 97, 229, 1629),
    ("qae", 5): Cell(100, 80, 341, 74.6, 196, 497, 13715),
}
Column = dict[tuple[str, int], Cell]


def summarize(rows: list[Row], target: float) -> Cell:
    """Return the statistics of the runs that reached ``target``."""
    good = [row for row in rows if row.fidelity >= target]
    if not good:
        return Cell(len(rows), 0, *[float("nan")] * 5)
    counts = [row.steps for row in good]
    spread = statistics.stdev(counts) if len(counts) > 1 else 0.0
    seconds = statistics.fmean(row.seconds for row in good)
    return Cell(
        len(rows), len(good), statistics.fmean(counts), spread, min(counts), max(counts), seconds
    )


def _measure(section: Section, kind: str, optimizer: str, ansatz: str, n: int) -> Cell:
    code, channel = codes.repetition(n), getattr(noise, kind)(_P)
    slow = optimizer == "radam" and n == 7
    runs = (1 if slow else 6) if section.quick else (20 if slow else 100)
    # Rounded, so that the last digits of the optimum do not make a finished task look new.
    target = round(trained(code, channel, 0).fidelity - _WITHIN, 8)
    rows = section.sweep(
        "table_2",
        code,
        channel,
        ansatz=ansatz,
        optimizer=optimizer,
        seeds=range(100 * section.seed, 100 * section.seed + runs),
        start="random",
        max_steps=_MAX_STEPS,
        target=target,
    )
    return summarize(list(rows), target)


def _savings(column: Column, what: str) -> list[float]:
    return [
        100 * (1 - getattr(column["global", n], what) / getattr(column["qae", n], what))
        for n in (3, 5)
    ]


def _successes(column: Column, ansatz: str) -> str:
    return ", ".join(f"{c.successes}/{c.runs}" for (a, _), c in column.items() if a == ansatz)


def _claims(section: Section, radam: Column, default: Column) -> None:
    widths = [key for key in _PAPER if key[0] == "global"]
    section.claim(
        "With RAdam the global network succeeds this often, or more, at 3, 5 and 7 qubits",
        paper=_successes(_PAPER, "global"),
        ours=_successes(radam, "global"),
        holds=all(radam[key].percent >= _PAPER[key].percent for key in widths),
    )
    section.claim(
        "With RAdam the QAE succeeds less often than the global network, at 3 and 5 qubits",
        paper=_successes(_PAPER, "qae"),
        ours=_successes(radam, "qae"),
        holds=all(radam["qae", n].percent < radam["global", n].percent for n in (3, 5)),
    )
    section.claim(
        "Mean steps of RAdam: global 3, 5, 7 and QAE 3, 5 (the paper gives no learning rate)",
        paper=listed((cell.steps for cell in _PAPER.values()), ".0f"),
        ours=listed((cell.steps for cell in radam.values()), ".0f"),
        holds=None,
    )
    for what, name in (("steps", "steps"), ("seconds", "time")):
        ours, theirs = _savings(radam, what), _savings(_PAPER, what)
        section.claim(
            f"Percent of the QAE's {name} that the global network saves with RAdam, at 3 and 5 "
            "qubits (to 10 points)",
            paper=listed(theirs, ".0f"),
            ours=listed(ours, ".0f"),
            holds=all(abs(a - b) <= 10 for a, b in zip(ours, theirs, strict=True)),
        )
    section.claim(
        "Beyond the paper: with the default optimizer the global network always succeeds, in "
        "under a fifth of the paper's steps",
        paper=listed((_PAPER[key].steps for key in widths), ".0f") + " steps",
        ours=f"{_successes(default, 'global')} in "
        f"{listed((default[key].steps for key in widths), '.1f')} steps",
        holds=all(
            default[key].percent == 100 and default[key].steps < _PAPER[key].steps / 5
            for key in widths
        ),
    )


def _learn(ansatz: str, optimizer: str, seed: int) -> Model:
    code, channel = codes.repetition(5), noise.bit_flip(_P)
    options = {"ansatz": ansatz, "optimizer": optimizer, "start": "random", "max_steps": 200}
    return trained(code, channel, seed, **options)


def table_2(section: Section) -> None:
    """Training from random starts, with the paper's optimizer and with the default one.

    A run succeeds when it comes within 1e-4 of the optimum in at most 500 steps.
    """
    columns = {
        (kind, optimizer): {key: _measure(section, kind, optimizer, *key) for key in _PAPER}
        for kind in _NOISES
        for optimizer in _OPTIMIZERS
    }
    _claims(section, columns["single_flip", "radam"], columns["single_flip", "auto"])
    section.text(
        f"Each run starts from random unitaries, takes at most {_MAX_STEPS} steps, and succeeds "
        "when its exact mean fidelity comes within 1e-4 of the optimum. The paper's noise flips "
        f"one qubit at most, at a rate that it does not give: here `single_flip({_P})`, on which "
        f"the claims are judged, and also `bit_flip({_P})`. RAdam is slow at 7 qubits, and has "
        "fewer runs there. Steps and seconds are those of the successful runs. Our seconds are CPU "
        "time on one core, and the paper's belong to its own program and machine."
    )
    section.text(
        f"RAdam has the learning rate {LEARNING_RATES['radam']}, which is halved after {PATIENCE} "
        "steps without a new best fidelity. The paper gives no rate. It trains on 1,000 sampled "
        "states and errors, and we train on the exact mean, whose optimum is known."
    )
    table = []
    for ansatz, n in _PAPER:
        name = f"{ANSATZ_NAMES[ansatz]} {n}-1-{n}"
        table.append([name, "paper", "RAdam", *_PAPER[ansatz, n].texts()])
        table += [
            ["", _NOISES[kind], _OPTIMIZERS[optimizer], *column[ansatz, n].texts()]
            for (kind, optimizer), column in columns.items()
        ]
    section.table(
        ["network", "noise", "optimizer", "successes", "steps", "range", "seconds"], table
    )
    seeds = range(100 * section.seed, 100 * section.seed + (1 if section.quick else 4))
    jobs = [(a, o, seed) for o in _OPTIMIZERS for a in ("global", "qae") for seed in seeds]
    curves: dict[str, list[Model]] = {}
    for (ansatz, optimizer, _), model in zip(jobs, section.map(_learn, jobs), strict=True):
        label = f"{ANSATZ_NAMES[ansatz]}, {_OPTIMIZERS[optimizer]}"
        curves.setdefault(label, []).append(model)
    section.data(
        "learning_curves",
        ["network", "seed", "step", "fidelity"],
        [
            (label, model.settings["seed"], step, fidelity)
            for label, models in curves.items()
            for model in models
            for step, fidelity in enumerate(model.history, 1)
        ],
    )
    caption = f"5-1-5 networks from random starts, under independent flips at p = {_P}."
    with section.figure("learning_curves", caption) as (ax,):
        plot_learning(curves, ax=ax).set_xscale("log")
        ax.legend(fontsize="small", loc="center", bbox_to_anchor=(0.47, 0.3))
