"""Running the experiments, and going on where an earlier run stopped."""

import contextlib
import dataclasses
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

from qiskit_qgvl import __version__
from qiskit_qgvl.studies.paper import encodings, hardware, noiseless, noisy, performance
from qiskit_qgvl.studies.paper.report import PAGE, Part, Report, load_part, save_part
from qiskit_qgvl.studies.paper.section import Section
from qiskit_qgvl.studies.sweeps.axes import axis
from qiskit_qgvl.studies.workers import Workers, describe
from qiskit_qgvl.support import checks
from qiskit_qgvl.support.files import StrPath, check_writable, expand_home
from qiskit_qgvl.support.progress import Callback, Progress, reporter
from qiskit_qgvl.support.warning import warn

EXPERIMENTS: dict[str, tuple[str, Callable[[Section], None]]] = {
    "bit_flips": ("Bit flips", noiseless.bit_flips),
    "single_states": ("Single states", noiseless.single_states),
    "depolarizing": ("Depolarizing noise", noiseless.depolarizing),
    "learned_encoding": ("A learned encoding", encodings.learned_encoding),
    "tomography": ("Tomography", hardware.tomography),
    "table_1": ("Network noise (Table 1)", noisy.table_1),
    "regions": ("Where a noisy network helps", noisy.regions),
    "hidden_layer": ("A redundant hidden layer", noisy.hidden_layer),
    "gate_noise": ("Noise charged by the gate", hardware.gate_noise),
    "table_2": ("Training (Table 2)", performance.table_2),
    "hamming_bound": ("The Hamming bound", encodings.hamming_bound),
    "ghz": ("Denoising GHZ states", encodings.ghz),
}


def _run(name: str, section: Section) -> None:
    title, experiment = EXPERIMENTS[name]
    experiment(section)
    content = tuple(section.claims), tuple(section.blocks), tuple(section.files)
    part = Part(name, title, section.quick, section.seed, __version__, *content)
    save_part(section.folder, part, section.unwritten)


def _within(name: str, report: Callback) -> Callback:
    """Return a callback that names the experiment in each report.

    It turns ``StopIteration`` into Ctrl-C, so that the whole run stops.
    """

    def relay(progress: Progress) -> None:
        try:
            report(dataclasses.replace(progress, stage=f"{name}, {progress.stage}"))
        except StopIteration:
            # Training would end early on this, and its unfinished result would be reported.
            raise KeyboardInterrupt from None

    return relay


def _gather(folder: Path, failures: dict[str, str]) -> Report:
    parts = {name: load_part(folder, name) for name in EXPERIMENTS if name not in failures}
    missing = tuple(name for name, part in parts.items() if not part)
    result = Report(folder / PAGE, tuple(filter(None, parts.values())), failures, missing)
    result.write()
    return result


def reproduce(
    out: StrPath,
    *,
    quick: bool = False,
    only: str | Iterable[str] | None = None,
    seed: int = 0,
    workers: int | None = None,
    cluster: Any = None,
    callback: Callback | None = None,
) -> Report:
    """Redo the paper's experiments, and write the data, the figures and ``report.md``.

    An experiment that ``out`` holds from a run with the same ``quick`` and ``seed`` is kept, and
    an unfinished one goes on from its rows. One that fails is named on the page and in a
    warning, and the others go on.

    Args:
        out: The folder, which is made if need be.
        quick: Use coarse grids and few runs.
        only: The names of the experiments to run, whether they are finished or not.
        seed: The seed of everything random.
        workers: As for ``sweep``.
        cluster: As for ``sweep``.
        callback: Called with a ``Progress`` as the work goes on.

    Returns:
        The claims of all the finished experiments in the folder, each with its verdict.

    Raises:
        ValueError: If ``only`` names an unknown experiment.
        OSError: If the folder cannot be written. What earlier runs left there is kept.
        KeyboardInterrupt: After Ctrl-C, or ``StopIteration`` from the callback. The page then
            shows what is finished.

    Example:
        >>> report = reproduce("results", only="hamming_bound", workers=1)
        >>> [(claim.paper, claim.ours, claim.holds) for claim in report.claims]
        [('3', '3', True), ('5', '5', True)]
    """
    report, seed = reporter(callback), checks.integer("seed", seed)
    quick = checks.flag("quick", quick)
    asked = (
        [checks.choice("only", name, EXPERIMENTS) for name in axis("only", only)] if only else []
    )
    folder, failures = expand_home(out), {}
    with contextlib.closing(Workers(workers, cluster)) as pool:
        if folder.exists() and not folder.is_dir():
            raise NotADirectoryError(f"{out} is a file; the report needs a folder")
        folder.mkdir(parents=True, exist_ok=True)
        check_writable(folder / PAGE)
        names = list(dict.fromkeys(asked or EXPERIMENTS))
        for done, name in enumerate(names):
            kept = None if asked else load_part(folder, name)
            if kept and (kept.quick, kept.seed, kept.release) == (quick, seed, __version__):
                continue
            try:
                _within(name, report)(Progress("experiments", done, len(names)))
                _run(name, Section(folder, quick, seed, _within(name, report), pool))
            except OSError:
                raise
            except Exception as error:
                failures[name] = describe(error)
                warn(f"the experiment {name} failed: {failures[name]}")
            except KeyboardInterrupt:
                _gather(folder, failures)
                raise
            _gather(folder, failures)
    return _gather(folder, failures)
