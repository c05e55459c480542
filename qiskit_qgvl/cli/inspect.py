"""``qgvl inspect``."""

from pathlib import Path
from typing import Annotated

import typer

from qiskit_qgvl.circuits.result import load_either
from qiskit_qgvl.cli.common import Json, emit, option, progress, refuse, say
from qiskit_qgvl.cli.inputs import (
    CodeOption,
    FormOption,
    NoiseOption,
    OrderOption,
    load_code,
    load_noise,
)
from qiskit_qgvl.cli.options import Acceptance
from qiskit_qgvl.codes.code import holds_qubits
from qiskit_qgvl.codes.detection import TOLERANCE
from qiskit_qgvl.fault_tolerance import load_cycle
from qiskit_qgvl.logical.group import transversal_gates
from qiskit_qgvl.noise.measured_wait import load_measured
from qiskit_qgvl.support.archive import holds, is_archive
from qiskit_qgvl.support.printing import kept_text
from qiskit_qgvl.support.progress import Callback
from qiskit_qgvl.support.resources import TooLargeError
from qiskit_qgvl.training.diagnostics import diagnose
from qiskit_qgvl.training.model import Model, with_decoders


def write_table(saved: object, path: Path, callback: Callback) -> None:
    """Write a saved model's corrections as CSV."""
    if not isinstance(saved, Model):
        raise ValueError("--table needs a saved model, as in: qgvl inspect model.npz --table t.csv")
    if is_archive(path):
        raise ValueError(f"the table would replace {path}, a saved result. Choose another name.")
    saved.corrections.save(path, callback=callback)
    say(f"Saved the table to {path}")


def command(
    source: Annotated[
        str | None,
        typer.Argument(
            metavar="[FILE|CODE]",
            help="A saved model, circuits or measured noise, or a code as for --code.",
        ),
    ] = None,
    code: CodeOption = None,
    noise: NoiseOption = None,
    tolerance: Annotated[
        float, option("X", "The largest violation that counts as detecting an error.")
    ] = TOLERANCE,
    acceptance: Acceptance = None,
    table: Annotated[
        Path | None, option("FILE", "Write a saved model's syndromes and corrections as CSV.")
    ] = None,
    order: OrderOption = None,
    form: FormOption = None,
    as_json: Json = False,
) -> None:
    """Show a code or a saved file: codewords, distance, Knill-Laflamme conditions and gates.

    Example: qgvl inspect leung --noise amplitude_damping:0.1
    """
    text = source or code
    if not text or (source and code):
        raise ValueError("give one saved model or one code, as in: qgvl inspect five_qubit")
    if holds(text, "noise"):
        refuse("for a measured noise", noise=noise or None, acceptance=acceptance, table=table)
        measured = load_measured(text)
        emit({"fidelity": None, **measured.summary()}, str(measured), as_json)
        return
    if holds(text, "cycle"):
        refuse("for a cycle", noise=noise or None, acceptance=acceptance, table=table)
        cycle = load_cycle(text)
        emit({"fidelity": None, **cycle.summary()}, str(cycle), as_json)
        return
    chosen = load_noise(noise)
    saved = load_either(text) if is_archive(text) else None
    code_in_use = load_code(text, order, form) if saved is None else saved.code
    under = saved.noise if saved is not None and chosen is None else chosen
    subject = saved if isinstance(saved, Model) else code_in_use
    with progress() as callback:
        if table is not None:
            write_table(saved, table, callback)
        found = diagnose(
            subject, under, tolerance=tolerance, callback=callback, acceptance=acceptance
        )
        if isinstance(saved, Model):
            with_decoders(saved, callback)
    summary = {"fidelity": found.best_fidelity, **found.summary()}
    summary["best_acceptance"] = found.acceptance
    shown = str(found) if saved is None else f"{saved}\n{found}"
    if isinstance(saved, Model):
        fidelity, kept = saved.fidelity, saved.acceptance
        if chosen is not None:
            with progress() as callback:
                fidelity = saved.evaluate(chosen, callback=callback)
            kept = saved.acceptance_under(chosen)
            shown += "\nUnder this noise the saved network has fidelity "
            shown += f"{fidelity:.8f}{kept_text(kept)}."
        summary |= {"fidelity": fidelity, "acceptance": kept, "model": saved.summary()}
    elif saved is not None:
        summary["circuits"] = saved.summary()
        if chosen is None:
            summary |= {"fidelity": saved.fidelity, "acceptance": saved.acceptance}
    summary["transversal_gates"] = None
    listing = "No transversal gates are listed: the dimension is no power of two."
    try:
        if holds_qubits(code_in_use):
            gates = transversal_gates(subject)
            summary["transversal_gates"], listing = gates.summary(), str(gates)
    except TooLargeError as error:
        listing = f"No transversal gates are listed: {error}"
    emit(summary, f"{shown}\n{listing}", as_json)
