"""``qgvl measure``."""

from pathlib import Path
from typing import Annotated

import typer

from qiskit_qgvl.backends import load_job, plan_noise_measurement
from qiskit_qgvl.cli.common import Json, Seed, option, refuse, say, whole_numbers
from qiskit_qgvl.cli.options import (
    BACKEND_HELP,
    Collect,
    JobRecord,
    LayoutOption,
    NoWait,
    PlotOption,
    Shots,
    Yes,
)
from qiskit_qgvl.noise.parse import parse_time
from qiskit_qgvl.support.files import check_writable, expand_home


def command(
    backend: Annotated[str | None, option("NAME", BACKEND_HELP)] = None,
    layout: LayoutOption = None,
    delay: Annotated[str | None, option("TIME", "How long the qubits idle, such as 30us.")] = None,
    echo: Annotated[
        bool, typer.Option(help="Measure under the dynamical decoupling of qgvl run --echo.")
    ] = False,
    shots: Shots = 4096,
    out: Annotated[Path | None, option("FILE", "Save the noise, for --noise FILE.")] = None,
    plot: PlotOption = None,
    job: JobRecord = None,
    no_wait: NoWait = False,
    yes: Yes = False,
    collect: Collect = None,
    seed: Seed = None,
    as_json: Json = False,
) -> None:
    """Measure the noise of idle qubits on a device, to train for it.

    The first qubit of --layout is qubit 0 of the noise. --plot draws it beside the calibration.

    Example: qgvl measure --backend fake_boston --layout 22,23,24 --delay 30us --out noise.npz
    """
    from qiskit_qgvl.cli import run_output

    run_output.check_plot(plot)
    record = collect or job
    if out is not None and check_writable(out) == (record and expand_home(record).resolve()):
        raise ValueError(f"--out would replace {out}, the job's record. Choose another name.")
    if collect is not None:
        fixed = {"backend": backend, "layout": layout, "delay": delay, "job": job}
        refuse("with --collect", **fixed, echo=echo, no_wait=no_wait)
        submitted = load_job(collect)
        if submitted.kind != "noise":
            raise ValueError(f"{collect} records a {submitted.kind} job. Use qgvl run --collect.")
        submitted.path = collect
    elif backend is None or layout is None or delay is None:
        raise ValueError(
            "give --backend, --layout and --delay, such as --backend fake_boston --layout 22,23,24 "
            "--delay 30us"
        )
    else:
        qubits, seconds = whole_numbers("--layout", layout), parse_time(delay, "--delay")
        hardware = run_output.check_job(backend, job, no_wait=no_wait)
        if no_wait:
            refuse("with --no-wait: give it with --collect", out=out, plot=plot)
        plan = plan_noise_measurement(backend, qubits, seconds, shots=shots, seed=seed, echo=echo)
        submitted = run_output.submit(plan, job, hardware=hardware, yes=yes)
        if no_wait:
            run_output.show_job(submitted, plan, as_json)
            return
    noise = submitted.result()
    run_output.show_result(noise, as_json)
    if out is not None:
        noise.save(out)
        say(f"Saved the noise to {out}")
    run_output.draw(noise, plot)
