"""``qgvl run``."""

from pathlib import Path
from typing import Annotated, Any

import typer

from qiskit_qgvl.backends.execution.experiment import check_shots, runnable
from qiskit_qgvl.backends.execution.plan import ExperimentPlan
from qiskit_qgvl.backends.memory.experiment import check_rounds
from qiskit_qgvl.backends.pipeline import EXPERIMENTS, prepare, run_or_plan, with_gate_error
from qiskit_qgvl.backends.tomography.settings import INPUTS, MEASURED_PARTS
from qiskit_qgvl.circuits import Circuits
from qiskit_qgvl.circuits.result import load_either
from qiskit_qgvl.cli.common import (
    Json,
    Seed,
    given,
    option,
    physical_qubits,
    progress,
    refuse,
    say,
    whole_numbers,
)
from qiskit_qgvl.cli.inputs import (
    CodeOption,
    FormOption,
    NetworkNoiseOption,
    NoiseOption,
    OrderOption,
    load_code,
    load_noise,
)
from qiskit_qgvl.cli.options import (
    BACKEND_HELP,
    Acceptance,
    Collect,
    FeedForward,
    GateError,
    JobRecord,
    LayoutOption,
    MaxGates,
    MethodOption,
    NoWait,
    OldQubits,
    PlotOption,
    Shots,
    Tolerance,
    Yes,
)
from qiskit_qgvl.devices.noise import checked_gate_error
from qiskit_qgvl.noise.parse import parse_time
from qiskit_qgvl.support import checks
from qiskit_qgvl.support.files import expand_home
from qiskit_qgvl.training.model import Model


def _load(
    file: Path | None, code: str | None, noise: list[str] | None, **reading: str | None
) -> Model | Circuits | None:
    """Return the saved file, or None if there is a code and a noise to train on."""
    if file is not None:
        if not file.suffix and not expand_home(file).exists():
            raise ValueError(f"there is no file {file}. To name a code, write --code {file}")
        refuse("with a saved file, which holds its code", code=code, **reading)
        return load_either(file)
    if not (code and noise):
        raise ValueError(
            "give --code and --noise, such as --code five_qubit --noise depolarizing:0.05, or a "
            "saved model or circuits. To learn a code for a device's noise, use qgvl tailor."
        )
    return None


def _chosen_experiment(
    name: str | None, tomography: dict[str, Any], rounds: tuple[int, ...]
) -> str | None:
    """Return the experiment that the options ask for, after checking those of tomography."""
    if name is None and not tomography:
        return None
    name = checks.choice("--experiment", name or "tomography", EXPERIMENTS)
    if name != "tomography":
        refuse(f"with the {name} experiment, but only with tomography", **tomography)
        return name
    checks.choice("--part", tomography.get("part", "logical"), MEASURED_PARTS)
    checks.choice("--inputs", tomography.get("inputs", "all"), INPUTS)
    if len(rounds) > 1:
        raise ValueError("tomography measures one channel, so --rounds takes one number")
    return name


def command(
    context: typer.Context,
    file: Annotated[
        Path | None,
        typer.Argument(metavar="FILE", help="A saved model or saved circuits, in place of --code."),
    ] = None,
    code: CodeOption = None,
    noise: NoiseOption = None,
    backend: Annotated[str | None, option("NAME", f"{BACKEND_HELP} By default aer.")] = None,
    delay: Annotated[
        str | None, option("TIME", "Idle on the device, such as 30us, in place of --noise.")
    ] = None,
    rounds: Annotated[
        str | None,
        option(
            "N[,N...]",
            "Rounds of noise or idling, with the corrector between them: 1 by default. Several "
            "give a lifetime.",
        ),
    ] = None,
    echo: Annotated[
        bool | None,
        typer.Option(
            "--echo/--no-echo",
            help="Staggered dynamical decoupling in each delay, against ZZ and detuning. By "
            "default only tailored circuits have it.",
        ),
    ] = None,
    shots: Shots = 4096,
    exact: Annotated[
        bool, typer.Option("--exact", help="On a simulator, the exact result in place of shots.")
    ] = False,
    layout: LayoutOption = None,
    qubits: OldQubits = None,
    network_noise: NetworkNoiseOption = None,
    method: MethodOption = None,
    tolerance: Tolerance = None,
    max_two_qubit_gates: MaxGates = None,
    gate_error: GateError = None,
    feed_forward: FeedForward = False,
    effort: Annotated[
        float | None,
        option(
            "FACTOR",
            "Scales the search for short circuits: 1 by default, but 0.1 on aer with no "
            "budget or gate error, where gates are perfect and their number changes nothing.",
        ),
    ] = None,
    plot: PlotOption = None,
    job: JobRecord = None,
    no_wait: NoWait = False,
    yes: Yes = False,
    collect: Collect = None,
    experiment: Annotated[
        str | None,
        option(
            "NAME",
            "memory (encode, idle, decode, measure), corrector (the paper's: the noise and "
            "the corrector, against the perfect encoded state), or tomography. The default is "
            "memory, but corrector with network noise unless --rounds, --plot or --job is given.",
        ),
    ] = None,
    part: Annotated[
        str | None,
        option(
            "NAME",
            "Tomography of this part: logical (the default), encoder, corrector or decoder. The "
            "last three idle only under --noise or --delay.",
        ),
    ] = None,
    inputs: Annotated[
        str | None,
        option("STATES", "For tomography: all (the default), or logical for code states alone."),
    ] = None,
    mitigate_readout: Annotated[
        bool,
        typer.Option(
            "--mitigate-readout", help="For tomography: undo the backend's stated readout errors."
        ),
    ] = False,
    acceptance: Acceptance = None,
    order: OrderOption = None,
    form: FormOption = None,
    seed: Seed = None,
    as_json: Json = False,
) -> None:
    """Train a corrector, compile it, run it, and compare the result with the baselines.

    Example: qgvl run --code five_qubit --noise depolarizing:0.05

    With noisy gates: qgvl run --code leung --noise amplitude_damping:0.1 --gate-error 1e-3

    On a device: qgvl run model.npz --backend fake_boston --delay 30us --rounds 1,2,4

    Tomography: qgvl run model.npz --part corrector --inputs logical --plot channel.png
    """
    from qiskit_qgvl.cli import run_output

    run_output.check_plot(plot)
    compiling = given(
        method=method,
        tolerance=tolerance,
        max_two_qubit_gates=max_two_qubit_gates,
        gate_error=gate_error,
        feed_forward=feed_forward,
        effort=effort,
    )
    tomography = given(part=part, inputs=inputs, mitigate_readout=mitigate_readout)
    if collect is not None:
        if file is not None:
            raise ValueError("--collect reads a recorded job, so it takes no other file")
        where = given(backend=backend, delay=delay, rounds=rounds, job=job, layout=layout)
        how = given(acceptance=acceptance, qubits=qubits, experiment=experiment, exact=exact)
        stated = where | how | compiling | tomography
        refuse("with --collect", code=code, noise=noise, echo=echo is not None, **stated)
        run_output.collect(collect, plot, as_json)
        return

    saved = _load(file, code, noise, order=order, form=form)
    source = load_code(code, order, form) if saved is None else saved
    seconds = None if delay is None else parse_time(delay, "--delay")
    request: dict[str, Any] = {
        "noise": load_noise(noise),
        "delay": seconds,
        "echo": echo,
        "network_noise": load_noise(network_noise),
        "qubits": physical_qubits(layout, qubits),
        "acceptance": None if acceptance is None else checks.acceptance(acceptance),
        "compiling": compiling,
        "must_wait": part in (None, "logical"),
    }
    counts = check_rounds(whole_numbers("--rounds", "1" if rounds is None else rounds))
    name, shots, seed = backend or "aer", check_shots(shots), checks.seed(seed)
    sampled = getattr(context.get_parameter_source("shots"), "name", "") != "DEFAULT"
    of_memory = {"rounds": rounds, "plot": plot, "job": job}
    experiment = _chosen_experiment(experiment, tomography, counts)
    if experiment == "corrector":
        refuse("with the corrector experiment, which is one simulated round", **of_memory)
    if saved is not None and seconds is not None:
        refuse("with a saved file and --delay: a wait is one or the other", noise=noise)
    if saved is not None:
        refuse("with a saved file, which was trained for its own", acceptance=acceptance)
    if gate_error is not None:
        checked_gate_error(gate_error)
        refuse("with --gate-error, which decides what a gate is worth", tolerance=tolerance)
        refuse("with --gate-error, which replaces it", network_noise=network_noise)
    if isinstance(saved, Circuits):
        refuse("with circuits, which are compiled already", **compiling)
        gate_error = saved.settings.get("gate_error")
    if hardware := run_output.check_job(name, job, no_wait=no_wait):
        refuse("on hardware, which only gives shots", exact=exact)
    device = with_gate_error(runnable(name), gate_error)
    if device.kind != "simulator":
        refuse("on a device, which has noise of its own", network_noise=network_noise)

    with progress() as callback:
        ready = prepare(
            source, device, seed=seed, callback=callback, trained=run_output.say_trained, **request
        )
        result = run_or_plan(
            ready,
            device,
            experiment=experiment,
            rounds=counts,
            shots=shots,
            exact=exact if exact or sampled else None,
            tomography=tomography,
            needs_memory=any(of_memory.values()),
            recorded=job is not None,
            seed=seed,
            callback=callback,
            note=say,
        )
    if isinstance(result, ExperimentPlan):
        submitted = run_output.submit(result, job, hardware=hardware, yes=yes)
        if no_wait:
            run_output.show_job(submitted, result, as_json)
            return
        result = submitted.result()
    run_output.show(ready.model, ready.circuits, result, as_json)
    run_output.draw(result, plot)
