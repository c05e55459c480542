"""What ``qgvl run`` and ``qgvl measure`` check, say and draw about a job and its result."""

import sys
from pathlib import Path
from typing import Any

import typer

from qiskit_qgvl.backends import CorrectorResult, MemoryResult, TomographyResult, load_job
from qiskit_qgvl.backends.execution.job import ExperimentJob
from qiskit_qgvl.backends.execution.plan import ExperimentPlan, JobT
from qiskit_qgvl.backends.execution.record import LOCAL, check_record, default_path
from qiskit_qgvl.backends.tomography.figure import COMPARISON_SIZE
from qiskit_qgvl.circuits import Circuits
from qiskit_qgvl.circuits.result import gates_text
from qiskit_qgvl.cli.common import emit, progress, refuse, say
from qiskit_qgvl.devices.names import is_local
from qiskit_qgvl.noise.measured_wait import MeasuredNoise
from qiskit_qgvl.studies.plots import measurement
from qiskit_qgvl.studies.plots.memory import plot_memory
from qiskit_qgvl.studies.plots.style import new_figure, picture_format, save_figure
from qiskit_qgvl.studies.plots.tomography import plot_tomography
from qiskit_qgvl.support.printing import fidelity_text, kept_text, plural, table_text, uneven_text
from qiskit_qgvl.training.model import Model
from qiskit_qgvl.training.objectives import MEAN, objective_name

Result = MemoryResult | CorrectorResult | TomographyResult | MeasuredNoise


def check_job(backend: str, job: Path | None, *, no_wait: bool) -> bool:
    """Refuse options of a job that do not suit a backend, and return whether it is hardware."""
    hardware = not is_local(backend)
    if not hardware:
        refuse("on a simulator, which has no queue", no_wait=no_wait)
    if job is not None or hardware:
        check_record(job or default_path("ID"))
    return hardware


def check_plot(path: Path | None) -> None:
    """Refuse a ``--plot`` that could not be written, before the work that it shows."""
    if path is not None:
        picture_format(path)


def submit(
    plan: ExperimentPlan[Any, JobT], path: Path | None, *, hardware: bool, yes: bool
) -> JobT:
    """Submit a plan, after asking if it is for hardware and someone can answer."""
    if not hardware:
        with progress() as callback:
            return plan.submit(callback=callback, record=path)
    if not yes and sys.stdin is not None and sys.stdin.isatty():
        say(f"This job is {plan}.")
        typer.confirm("Submit it?", abort=True, err=True)
    return plan.submit(record=path)


def draw(result: Result, path: Path | None) -> None:
    """Save the plot of a result, if one was asked for."""
    if path is None:
        return
    if isinstance(result, MeasuredNoise):
        figure, axes = new_figure(1, measurement.PANELS, size=measurement.FIGURE_SIZE)
        measurement.plot_noise(result, axes=axes)
    elif isinstance(result, TomographyResult):
        figure, axes = new_figure(2, 2, size=COMPARISON_SIZE)
        plot_tomography(result, axes=axes)
    else:
        assert isinstance(result, MemoryResult)
        figure, (ax,) = new_figure()
        plot_memory(result, ax=ax)
    save_figure(figure, path)
    say(f"Saved the plot to {path}")


def collect(path: Path, plot: Path | None, as_json: bool) -> None:
    """Print the result of a recorded job."""
    job = load_job(path)
    job.path = path
    result = job.result()
    show_result(result, as_json)
    draw(result, plot)


def show_result(result: Result, as_json: bool) -> None:
    """Print a result alone."""
    emit(_summary(result), str(result), as_json)


def show_job(job: ExperimentJob[Any, Any], plan: ExperimentPlan[Any, Any], as_json: bool) -> None:
    """Print a job that is still to be collected."""
    settings = job.settings
    summary = {
        "fidelity": None,
        "job_id": job.job_id,
        "job_ids": job.job_ids,
        "record": job.path,
        "qpu_seconds": plan.qpu_seconds,
        "backend": settings.backend,
        "num_circuits": settings.num_circuits,
        "shots": settings.shots,
    }
    emit(summary, job.job_id, as_json)


def _summary(result: Result) -> dict[str, Any]:
    if isinstance(result, CorrectorResult):
        return {**result.summary(), "experiment": "corrector"}
    if isinstance(result, TomographyResult):
        return {**result.summary(), "experiment": "tomography"}
    if isinstance(result, MeasuredNoise):
        return {"fidelity": None, **result.summary(), "experiment": "noise"}
    job = {} if result.job_id.startswith(LOCAL) else {"job_id": result.job_id}
    return {**result.summary(), "experiment": "memory", **job}


def say_trained(model: Model) -> None:
    """Say what training reached, ahead of the work that follows."""
    figures = {
        "Trained fidelity": model.fidelity,
        "proven bound": model.bound,
        "Leung's recovery": model.leung_fidelity if model.acceptance == 1 else None,
        "stabilizer decoder": model.stabilizer_fidelity if model.acceptance == 1 else None,
        "no code": model.bare_fidelity if model.acceptance == 1 else None,
    }
    parts = (f"{name} {fidelity_text(f)}" for name, f in figures.items() if f is not None)
    say(f"{', '.join(parts)}{kept_text(model.acceptance)}.")


def show(model: Model | None, circuits: Circuits, result: Result, as_json: bool) -> None:
    """Print the computed fidelities, and below them the measured ones.

    Args:
        model: The model, or None if saved circuits were run.
        circuits: The circuits that ran.
        result: What the experiment measured.
        as_json: Whether ``--json`` was given.
    """
    code = circuits.code
    bare = plural("bare qubit", code.k)
    figures = {
        "trained_fidelity": model.fidelity if model else circuits.trained_fidelity,
        "bound": model.bound if model else None,
        "stabilizer_fidelity": model.stabilizer_fidelity if model else None,
        "exact_bare_fidelity": model.bare_fidelity if model else circuits.bare_fidelity,
        "circuit_fidelity": circuits.fidelity,
    }
    if model and model.leung_fidelity is not None:
        figures["leung_fidelity"] = model.leung_fidelity
        figures["tuned_leung_fidelity"] = model.tuned_leung_fidelity
    trained = model.acceptance if model else circuits.trained_acceptance
    baselines = model.rivals.rows(trained, bare) if model and trained < 1 else []
    lines = [
        ("trained fidelity", figures["trained_fidelity"], trained),
        ("proven bound", figures["bound"], trained),
        *baselines,
        ("Leung's recovery, tuned", figures.get("tuned_leung_fidelity"), 1.0),
        ("Leung's recovery", figures.get("leung_fidelity"), 1.0),
        ("stabilizer decoder", figures["stabilizer_fidelity"], 1.0),
        (bare, figures["exact_bare_fidelity"], 1.0),
        ("compiled circuits", circuits.fidelity, circuits.acceptance),
    ]
    rows = {name: fidelity_text(f, acceptance=kept) for name, f, kept in lines if f is not None}
    if model and model.stabilizer_fidelity is None:
        unstructured = "none: the code has no stabilizers"
        rows["stabilizer decoder"] = unstructured if code.stabilizers is None else "not computed"
    if model and model.network_noise:
        rows["trained fidelity"] += f"  (with network noise {model.network_noise!r})"
    elif circuits.network_noise and "trained fidelity" in rows:
        rows["trained fidelity"] += f"  (without its network noise {circuits.network_noise!r})"
    gates = circuits.two_qubit_gates
    size = "whole unitaries" if gates is None else f"{gates} two-qubit gates"
    rows["compiled circuits"] += f"  (if perfect; {circuits.route} route, {size})"
    if circuits.noisy_fidelity is not None:
        noisy = fidelity_text(circuits.noisy_fidelity, acceptance=circuits.noisy_acceptance or 1.0)
        rows[f"with {gates_text(circuits)}"] = noisy
    if circuits.objective != MEAN:
        rows["objective"] = f"{objective_name(circuits.objective)}; the other figures are means"
        worst = fidelity_text(circuits.objective_fidelity)
        rows[objective_name(circuits.objective, code.k)] = f"{worst}  (compiled, if perfect)"
    if circuits.note:
        rows["note"] = circuits.note
    if circuits.caution:
        rows["on real gates"] = circuits.caution
    title, below = f"{code.name} (n = {code.n}, k = {code.k}) under {circuits.noise!r}", ""
    if isinstance(result, MemoryResult) and _is_plain(result, circuits):
        point, settings = result.points[0], result.settings
        shots = f"{settings.shots} shots of each of {settings.logical_states} states"
        rows["memory experiment"] = "encode, noise, decode, measure"
        rows["Aer"] = f"{point.coded}{kept_text(point.acceptance)}  ({shots})"
        rows[f"Aer, best {bare}"] = str(point.bare)
        if cautions := uneven_text(*circuits.acceptance_range):
            rows["caution"] = "; ".join(cautions)
    else:
        below = f"\n{result}"
    summary = {
        **_summary(result),
        **figures,
        "trained_acceptance": trained,
        "circuit_acceptance": circuits.acceptance,
        "objective": circuits.objective,
        "circuit_objective_fidelity": circuits.objective_fidelity,
        "route": circuits.route,
        "two_qubit_gates": gates,
        "gate_error": circuits.settings.get("gate_error"),
        "noisy_circuit_fidelity": circuits.noisy_fidelity,
        "gate_error_loss": circuits.gate_error_loss,
        "note": circuits.note,
        "caution": circuits.caution,
        "model": model and model.summary(),
    }
    emit(summary, table_text(title, list(rows.items())) + below, as_json)


def _is_plain(result: MemoryResult, circuits: Circuits) -> bool:
    """Return whether Aer measured the very quantity that training computed."""
    settings = result.settings
    return (
        settings.rounds == (1,)
        and settings.shots is not None
        and settings.backend.startswith("aer")
        and settings.noise == repr(circuits.noise)
        and settings.network_noise is None
    )
