"""``qgvl tailor``."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from qiskit_qgvl.backends import tailor
from qiskit_qgvl.cli.common import (
    Json,
    Seed,
    emit,
    option,
    physical_qubits,
    progress,
    say,
)
from qiskit_qgvl.cli.options import BACKEND_HELP, Acceptance, OldQubits
from qiskit_qgvl.noise.parse import parse_time
from qiskit_qgvl.support.files import check_writable
from qiskit_qgvl.support.printing import kept_text, table_text


def command(
    backend: Annotated[str, option("NAME", f"{BACKEND_HELP} Only its calibration is read.")],
    delay: Annotated[str, option("TIME", "How long the qubits idle, such as 30us.")],
    size: Annotated[
        int | None,
        option(
            "N",
            "The number of the code's qubits: by default all of --layout, or else 3.",
            "--size",
            "-n",
            "--n",
        ),
    ] = None,
    layout: Annotated[
        str | None, option("Q,Q,...", "The physical qubits to use, or to choose from.")
    ] = None,
    qubits: OldQubits = None,
    goal: Annotated[
        str,
        option(
            "NAME",
            "fidelity, to beat every qubit that could be chosen; or gain, for the largest "
            "advantage over the best of the qubits that the code uses.",
        ),
    ] = "fidelity",
    fallback: Annotated[
        bool, typer.Option(help="Return the bare qubit in place of a code that loses.")
    ] = True,
    acceptance: Acceptance = None,
    effort: Annotated[float, option("FACTOR", "Scales the search.")] = 1.0,
    out: Annotated[
        Path | None,
        option("FILE", "Save the circuits, for qgvl run and qgvl export."),
    ] = None,
    seed: Seed = None,
    as_json: Json = False,
) -> None:
    """Learn a code for a device's noise and gates, and say whether it beats a bare qubit.

    Example: qgvl tailor --backend fake_boston --size 4 --delay 50us --goal gain --out code.npz
    """
    seconds = parse_time(delay, "--delay")
    pool = physical_qubits(layout, qubits)
    if size is None and qubits and pool and len(pool) == 1:
        # --qubits is also the earlier name of --size.
        size, pool = pool[0], None
    if out is not None:
        check_writable(out)
    n = (len(pool) if pool else 3) if size is None else size
    with progress() as callback:
        circuits = tailor(
            backend,
            n,
            seconds,
            qubits=pool,
            goal=goal,
            fallback=fallback,
            effort=effort,
            seed=seed,
            callback=callback,
            acceptance=1.0 if acceptance is None else acceptance,
        )
    if out is not None:
        circuits.save(out)
        say(f"Saved the circuits to {out}")
    details = circuits.details
    summary = {
        "fidelity": details["device_fidelity"],
        "acceptance": details["device_acceptance"],
        "bare_fidelity": details["bare_fidelity"],
        "encoded": circuits.route == "tailored",
        "qubits": circuits.qubits,
        "verdict": circuits.note,
        "circuits": circuits.summary(),
    }
    rows = [(f"bare qubit {details['bare_qubit']:.0f}", f"{details['bare_fidelity']:.6f}")]
    if "code_fidelity" in details:
        kept = kept_text(details["code_acceptance"])
        rows.insert(0, ("best code", f"{details['code_fidelity']:.6f}{kept}"))
    forecast = table_text("Forecast on the device, with gate and readout errors", rows)
    verdict = circuits.note.replace(". ", ".\n")
    emit(summary, f"{replace(circuits, note='')}\n\n{forecast}\n\n{verdict}", as_json)
