"""The sweep itself."""

import contextlib
import dataclasses
import functools
import time
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from qiskit_qgvl import ConvergenceWarning, train
from qiskit_qgvl.codes import Code
from qiskit_qgvl.studies.sweeps.grid import Task, plan
from qiskit_qgvl.studies.sweeps.rounding import is_rounding
from qiskit_qgvl.studies.sweeps.rows import DEFAULTS, RESULTS, Failure, Row, Setting, Sweep
from qiskit_qgvl.studies.sweeps.sampling import sample
from qiskit_qgvl.studies.sweeps.store import open_store
from qiskit_qgvl.studies.workers import WorkerError, Workers
from qiskit_qgvl.support.files import StrPath
from qiskit_qgvl.support.progress import Callback, Progress, reporter
from qiskit_qgvl.support.resources import MAX_QUBITS
from qiskit_qgvl.support.stopping import INTERRUPTED, STOPPED, Watch
from qiskit_qgvl.support.warning import warn
from qiskit_qgvl.training.baselines import bare_fidelity, stabilizer_fidelity
from qiskit_qgvl.training.model import objective_figures
from qiskit_qgvl.training.objectives import MEAN

FAILURES_SHOWN = 3
"""How many failures the warning spells out."""

_SAME = 1e-9  # A stored baseline this close to the computed one is left as it is.


def run_task(task: Task) -> Row | None:
    """Train one task, and run it on its backend. One that Ctrl-C stopped has no row.

    This is what a worker runs. The row holds plain Python numbers, and no model.
    """
    setting, options = task.setting, dict(task.options)
    target = options.pop("target", None)

    def stop_at_target(progress: Progress) -> None:
        if progress.fidelity is not None and progress.fidelity >= target:
            raise StopIteration

    began = time.thread_time()
    model = train(
        task.code,
        task.noise,
        ansatz=setting.ansatz,
        optimizer=setting.optimizer,
        hidden=setting.hidden,
        network_noise=task.network_noise,
        seed=setting.seed,
        acceptance=setting.asked_acceptance,
        objective=setting.objective,
        callback=None if target is None else stop_at_target,
        **options,
    )
    if model.stop_reason == INTERRUPTED:
        return None
    results: dict[str, Any] = {"seconds": round(time.thread_time() - began, 4)}
    if model.acceptance < 1:
        low, high = model.acceptance_range
        results |= {"acceptance": model.acceptance, "acceptance_low": low, "acceptance_high": high}
        results |= model.rivals._asdict()
    worst = objective_figures(model)
    results["worst_fidelity"] = worst["worst_fidelity"]
    results["leung_fidelity"] = model.leung_fidelity
    if model.objective != MEAN:
        results |= {name: worst[name] for name in ("objective_fidelity", "objective_bound")}
    for name in (name for name in RESULTS[:-1] if name not in DEFAULTS):
        value = getattr(model, name)
        results[name] = value.item() if hasattr(value, "item") else value
    if task.device is not None:
        results |= sample(model, setting, task.device)
    row = Row(**vars(setting), **results)
    if target is not None and row.stop_reason == STOPPED:
        return dataclasses.replace(row, converged=True, stop_reason="reached the target")
    return row


def _resumed(setting: Setting, row: Row, path: StrPath) -> Row:
    """Return a stored row with its setting exact again, since a spreadsheet rounds numbers."""
    for name in ("n", "hidden", "p", "p_n", "seed", "asked_acceptance", "shots", "gate_error"):
        wanted, found = getattr(setting, name), getattr(row, name)
        if wanted != found and (None in (wanted, found) or not is_rounding(found, wanted)):
            raise ValueError(
                f"in {path}, the row of task {row.task} has {name} = {found}, but that task was "
                f"run with {wanted}. Mend the row, or delete it to redo its task."
            )
    return dataclasses.replace(row, **vars(setting))


def _raise_baselines(rows: dict[str, Row], tasks: list[Task], path: StrPath) -> None:
    """Compute the baselines of stored rows again, since a file may hold them without rotations.

    A stored baseline that is too low would flatter the network. The higher one goes into ``rows``,
    with a warning, and the file is not changed.
    """
    bare, decoder = functools.cache(bare_fidelity), functools.cache(stabilizer_fidelity)
    raised = 0
    for task in tasks:
        # No file without rotations holds a larger code, whose baselines take seconds each.
        if (row := rows.get(task.setting.task)) is None or row.n > MAX_QUBITS:
            continue
        found = {"bare_fidelity": bare(task.noise, row.n, row.k)}
        if row.stabilizer_fidelity is not None and row.stabilizer_fidelity < row.bound - _SAME:
            found["stabilizer_fidelity"] = decoder(task.code, task.noise) or 0
        higher: dict[str, Any] = {
            name: value for name, value in found.items() if value > getattr(row, name) + _SAME
        }
        rows[row.task] = dataclasses.replace(row, **higher)
        raised += bool(higher)
    if raised:
        warn(
            f"in {raised} rows of {path} a baseline is too low: it lacks its free rotations, or "
            "was rounded. This result has the right ones, but the file is unchanged. Delete "
            "those rows, or sweep into a new file, before plotting from it."
        )


def run_tasks(tasks: list[Task], out: StrPath | None, workers: Workers, report: Callback) -> Sweep:
    """Run the tasks that ``out`` does not hold yet, until they are done or Ctrl-C stops them.

    Each row is on disk before it is reported, so a kill loses only the tasks that were running.
    """
    rows: dict[str, Row] = {}
    failures: dict[int, Failure] = {}
    with contextlib.ExitStack() as stack:
        settings = [task.setting for task in tasks]
        store = None if out is None else stack.enter_context(open_store(out, settings))
        if store and out:
            stored = (setting for setting in settings if setting.task in store.rows)
            rows = {each.task: _resumed(each, store.rows[each.task], out) for each in stored}
            _raise_baselines(rows, tasks, out)
        resumed = len(rows)
        unfinished = [task for task in tasks if task.setting.task not in rows]
        outcomes = stack.enter_context(contextlib.closing(workers.run(run_task, unfinished)))
        with Watch():
            report(Progress("sweep", resumed, len(tasks)))
            for index, outcome in outcomes:
                if outcome is None:
                    break
                if isinstance(outcome, WorkerError):
                    failures[index] = Failure(unfinished[index].setting, str(outcome))
                else:
                    if store:
                        store.append(outcome)
                    rows[outcome.task] = outcome
                report(Progress("sweep", len(rows) + len(failures), len(tasks)))
    return Sweep(
        tuple(rows[task.setting.task] for task in tasks if task.setting.task in rows),
        tuple(failures[index] for index in sorted(failures)),
        resumed,
        len(tasks) - len(rows) - len(failures),
        None if out is None else Path(out),
    )


def sweep(
    codes: Code | str | Iterable[Code | str],
    noise: Any,
    rates: float | Iterable[float] | None = None,
    *,
    network_noise: Any = None,
    network_rates: float | Iterable[float] | None = None,
    ansatz: str | Iterable[str] = "global",
    hidden: int | Iterable[int | None] | None = None,
    optimizer: str | Iterable[str] = "auto",
    seeds: int | Iterable[int] = 0,
    acceptance: float | Iterable[float] = 1.0,
    objective: str | Iterable[str] = "mean",
    backend: Any = None,
    shots: int | Iterable[int | None] | None = None,
    gate_error: float | Iterable[float | None] | None = None,
    out: StrPath | None = None,
    workers: int | None = None,
    cluster: Any = None,
    callback: Callback | None = None,
    **options: Any,
) -> Sweep:
    """Train every combination of the settings, each of which takes one value or several.

    The rows do not depend on where the tasks run. A task that fails is reported in a warning and
    in ``failures``, and the others go on. Ctrl-C returns the rows that are finished.

    With a ``backend``, each model is also compiled and run there by ``run_corrector``, under the
    noise and the network noise of its row. That gives ``row.sampled_fidelity`` and
    ``row.sampled_stderr``, which ``plot_fidelity`` draws as points with error bars.

    Args:
        codes: Codes, or their names as on the command line.
        noise: A function from a rate to a noise, such as ``noise.bit_flip``; its name; a text
            with ``{p}`` for the rate, such as ``"pauli:{p},0,0.01"``; or a fixed noise. A dict
            gives each its own name.
        rates: The rates ``p``.
        network_noise: Noise after each unitary, in the same forms. None is a noiseless network.
        network_rates: Its rates ``p_n``.
        ansatz: "global" or "qae".
        hidden: Widths of the hidden layer; the code's ``k`` if None.
        optimizer: "auto", "radam" or "sgd".
        seeds: The seeds themselves: ``range(10)`` makes ten runs of each setting.
        acceptance: The least fractions of runs that post-selection may keep, as for ``train``.
        objective: "mean", "worst_state" or "worst_noise", as for ``train``.
        backend: Simulators to run on: ``"aer"``, an ``AerSimulator``, or a device's calibration
            such as ``"fake_boston"``, which adds the noise of its gates and takes no network noise.
        shots: The shots of each logical state on a backend, or None for the exact mean.
        gate_error: Errors of a two-qubit gate to compile for, as for ``to_circuits``. It needs a
            backend. A simulator with no noise of its own then has that error in each CX.
        out: A CSV file that gets each row as it finishes. Tasks that it holds are not run again.
        workers: How many processes to use: every core if None, and this process alone if 1.
        cluster: The address of a Dask scheduler, or a ``distributed.Client``, to run on.
        callback: Called after each task. It may raise StopIteration to stop the sweep.
        **options: ``samples``, ``max_steps``, ``start``, ``learning_rate`` and
            ``inverse_decoder`` as in ``train``, and ``target``, a fidelity at which a run stops.

    Returns:
        The rows of these tasks in the order of the grid, whether trained now or resumed.

    Raises:
        ValueError: If a setting is invalid, there are more than 100,000 tasks, or ``out`` is not a
            sweep file. All settings are checked before any task runs.
        OSError: If ``out`` cannot be written or another sweep is writing to it, or if no scheduler
            answers at ``cluster``. The rows so far stay in the file.

    Example:
        >>> rows = sweep(["repetition:3", "repetition:5"], "bit_flip", [0.1, 0.2], workers=1)
        >>> [(row.n, round(row.fidelity, 5)) for row in rows.where(p=0.1)]
        [(3, 0.98133), (5, 0.99429)]
        >>> (row,) = sweep("repetition:3", "bit_flip", 0.1, backend="aer", shots=500, workers=1)
        >>> abs(row.sampled_fidelity - row.fidelity) < 4 * row.sampled_stderr
        True
    """
    report = reporter(callback)
    tasks = plan(
        codes,
        noise,
        rates,
        network_noise=network_noise,
        network_rates=network_rates,
        ansatz=ansatz,
        hidden=hidden,
        optimizer=optimizer,
        seeds=seeds,
        acceptance=acceptance,
        objective=objective,
        backend=backend,
        shots=shots,
        gate_error=gate_error,
        **options,
    )
    with contextlib.closing(Workers(workers, cluster)) as pool:
        result = run_tasks(tasks, out, pool, report)
    _warn_of_gaps(result, len(tasks))
    return result


def _warn_of_gaps(result: Sweep, total: int) -> None:
    if result.failures:
        listed = "; ".join(map(str, result.failures[:FAILURES_SHOWN]))
        more = "; and more" if len(result.failures) > FAILURES_SHOWN else ""
        warn(f"{len(result.failures)} of {total} tasks failed: {listed}{more}")
    if result.pending:
        advice = " Run it again to go on." if result.path else ""
        warn(f"the sweep was stopped with {result.pending} of {total} tasks to do.{advice}")
    if unfinished := sum(not row.converged for row in result):
        message = f"{unfinished} of {len(result)} runs did not converge: see their stop_reason"
        warn(message, ConvergenceWarning)
