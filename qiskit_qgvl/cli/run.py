"""``qgvl run``."""

import re
from pathlib import Path
from typing import Annotated

import typer

from qiskit_qgvl import backends
from qiskit_qgvl.backends.machine import choose_wait, machine_of
from qiskit_qgvl.backends.memory import MAX_ROUNDS, check_rounds, check_shots
from qiskit_qgvl.backends.names import is_local
from qiskit_qgvl.circuits import Circuits, to_circuits
from qiskit_qgvl.cli import run_output
from qiskit_qgvl.cli.common import Json, Seed, progress, say
from qiskit_qgvl.cli.inputs import (
    CodeOption,
    NetworkNoiseOption,
    NoiseOption,
    OrderOption,
    load_code,
    load_noise,
)
from qiskit_qgvl.noise.parse import parse_time
from qiskit_qgvl.studies.plots.style import picture_format
from qiskit_qgvl.support import checks
from qiskit_qgvl.support.files import check_writable
from qiskit_qgvl.training.model import Model
from qiskit_qgvl.training.optimizers.ascent import INTERRUPTED
from qiskit_qgvl.training.train import train


def whole_numbers(option: str, text: str) -> list[int]:
    """Read a list such as ``1,2,4`` or ``1-4``."""
    found: list[int] = []
    for item in re.split(r"[,\s]+", text.strip("[]() ,")):
        match = re.fullmatch(r"(\d{1,9})(?:-(\d{1,9}))?", item)
        first, last = (int(match[1]), int(match[2] or match[1])) if match else (0, -1)
        if not 0 <= last - first < MAX_ROUNDS:
            raise ValueError(
                f"{option} must be whole numbers such as 3, 1,2,4 or 1-4; got {text!r}"
            )
        found += range(first, last + 1)
    return found


def _refuse(reason: str, **options: object) -> None:
    """Raise for options that were given and would be ignored."""
    if given := [f"--{name}".replace("_", "-") for name, v in options.items() if v is not None]:
        raise ValueError(f"{' and '.join(given)} cannot be used {reason}")


def command(
    file: Annotated[
        Path | None,
        typer.Argument(
            metavar="[FILE]", help="A saved model or saved circuits, in place of --code."
        ),
    ] = None,
    code: CodeOption = None,
    noise: NoiseOption = None,
    backend: Annotated[
        str | None,
        typer.Option(
            metavar="NAME",
            help="aer (the default), a snapshot such as fake_boston, or a device in your saved "
            "IBM Quantum account such as ibm_boston.",
        ),
    ] = None,
    delay: Annotated[
        str | None,
        typer.Option(metavar="TIME", help="Wait on the device, such as 30us, in place of --noise."),
    ] = None,
    rounds: Annotated[
        str | None,
        typer.Option(
            metavar="N[,N...]",
            help="Waits, with the corrector between them: 1 by default. Several give a lifetime.",
        ),
    ] = None,
    shots: Annotated[int, typer.Option(metavar="N", help="Shots of each circuit.")] = 4096,
    qubits: Annotated[
        str | None, typer.Option(metavar="Q,Q,...", help="The physical qubits to use.")
    ] = None,
    network_noise: NetworkNoiseOption = None,
    method: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="auto for short circuits, or unitary for the paper's."),
    ] = None,
    tolerance: Annotated[
        float | None,
        typer.Option(
            metavar="X", help="Fidelity to give up for shorter circuits: 1e-6 by default."
        ),
    ] = None,
    max_two_qubit_gates: Annotated[
        int | None, typer.Option(metavar="N", help="Compile the best circuits within this budget.")
    ] = None,
    plot: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Draw the rounds, as PNG, PDF or SVG.")
    ] = None,
    job: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE", help="Record the job here. On hardware the default is qgvl-job-ID.json."
        ),
    ] = None,
    no_wait: Annotated[
        bool, typer.Option("--no-wait", help="On hardware, submit and record the job, then end.")
    ] = False,
    yes: Annotated[
        bool, typer.Option("--yes", "-y", help="On hardware, submit without asking.")
    ] = False,
    collect: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Get the result of a recorded job.")
    ] = None,
    order: OrderOption = None,
    seed: Seed = None,
    as_json: Json = False,
) -> None:
    """Train a corrector, compile it, run it, and compare the result with the baselines.

    Example: qgvl run --code five_qubit --noise depolarizing:0.05

    On a device: qgvl run model.npz --backend fake_boston --delay 30us --rounds 1,2,4
    """
    from qiskit_qgvl.circuits.storage import load_either

    if plot is not None:
        picture_format(plot)
    compiling = {
        "method": method,
        "tolerance": tolerance,
        "max_two_qubit_gates": max_two_qubit_gates,
    }
    if collect is not None:
        if file is not None:
            raise ValueError("--collect reads a finished job, so it takes no other file")
        fixed = {"backend": backend, "delay": delay, "rounds": rounds, "qubits": qubits, "job": job}
        _refuse("with --collect", code=code, noise=noise, **fixed, **compiling)
        run_output.collect(collect, plot, as_json)
        return
    if file is None and not (code and noise):
        raise ValueError(
            "give --code and --noise, such as --code five_qubit --noise depolarizing:0.05, or a "
            "saved model or circuits. To learn a code for a device's own noise, use qgvl tailor."
        )
    name, shots, seed = backend or "aer", check_shots(shots), checks.seed(seed)
    counts = check_rounds(whole_numbers("--rounds", rounds or "1"))
    chosen = None if qubits is None else whole_numbers("--qubits", qubits)
    seconds = None if delay is None else parse_time(delay, "--delay")
    given = load_noise(noise) if noise else None
    inner = load_noise(network_noise) if network_noise else None
    saved = None if file is None else load_either(file)
    if saved is None:
        the_code, the_noise = load_code(code, order), load_noise(noise)
    else:
        _refuse("with a saved file, which holds its code", code=code, order=order)
        the_code, the_noise = saved.code, saved.noise
        if seconds is not None:
            _refuse("with a saved file and --delay: a wait is one or the other", noise=noise)
    if isinstance(saved, Circuits):
        _refuse("with circuits, which are compiled already", **compiling)
    if is_local(name):
        _refuse("on a simulator, which has no queue", no_wait=no_wait or None)
    if job is not None or not is_local(name):
        check_writable(job or "qgvl-job.json")

    machine = machine_of(name)
    on_aer = machine.kind == "simulator"
    if not on_aer:
        _refuse("on a device, which has noise of its own", network_noise=network_noise)
        if isinstance(saved, Circuits) and seconds is None and given is None:
            seconds = saved.details.get("delay")
    wait = given if seconds is None else None
    if machine.kind == "hardware" and file is None:
        wait = None
    choose_wait(machine, wait, seconds, the_noise, the_code.n)

    with progress() as callback:
        model = saved if isinstance(saved, Model) else None
        if saved is None:
            model = train(the_code, the_noise, network_noise=inner, seed=seed, callback=callback)
            if model.stop_reason == INTERRUPTED:
                raise KeyboardInterrupt
        if model is None:
            circuits = saved
        else:
            inner = inner or (model.network_noise if on_aer and method != "auto" else None)
            options = {key: value for key, value in compiling.items() if value is not None}
            if inner is not None:
                options.setdefault("method", "unitary")
            if not on_aer:
                options |= {"backend": machine.backend, "qubits": chosen}
            circuits = to_circuits(model, seed=seed, callback=callback, **options)
            chosen = chosen if on_aer else None
        experiment = {
            "noise": wait,
            "delay": seconds,
            "shots": shots,
            "seed": seed,
            "qubits": chosen,
            "network_noise": inner,
            "callback": callback,
        }
        if inner is not None and rounds is None and plot is None and job is None:
            result = backends.run_corrector(circuits, machine.backend, **experiment)
            plan = None
        else:
            plan = backends.plan_memory(circuits, machine.backend, rounds=counts, **experiment)
    if plan is not None:
        say(f"{'Simulating' if is_local(name) else 'This job is'} {plan}.")
        submitted, job = run_output.submit(plan, job, hardware=not is_local(name), yes=yes)
        if no_wait:
            run_output.show_job(submitted, job, as_json)
            return
        result = run_output.finish(submitted, job)
    run_output.show(model, circuits, result, as_json)
    run_output.draw(result, plot)
