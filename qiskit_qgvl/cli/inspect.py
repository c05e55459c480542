"""``qgvl inspect``."""

from typing import Annotated

import typer

from qiskit_qgvl.cli.common import Json, emit, progress
from qiskit_qgvl.cli.inputs import CodeOption, NoiseOption, OrderOption, load_code, load_noise
from qiskit_qgvl.codes.detection import TOLERANCE
from qiskit_qgvl.support.archive import is_archive
from qiskit_qgvl.training.diagnostics import diagnose
from qiskit_qgvl.training.model import load


def command(
    source: Annotated[
        str | None,
        typer.Argument(metavar="[MODEL|CODE]", help="A saved model, or a code as for --code."),
    ] = None,
    code: CodeOption = None,
    noise: NoiseOption = None,
    tolerance: Annotated[
        float,
        typer.Option(metavar="X", help="The largest violation that counts as detecting an error."),
    ] = TOLERANCE,
    order: OrderOption = None,
    as_json: Json = False,
) -> None:
    """Show a code or a saved model: codewords, distance, and the Knill-Laflamme conditions.

    Example: qgvl inspect leung --noise amplitude_damping:0.1
    """
    text = source or code
    if not text or (source and code):
        raise ValueError("give one saved model or one code, as in: qgvl inspect five_qubit")
    chosen = load_noise(noise) if noise else None
    model = load(text) if is_archive(text) else None
    subject = model or load_code(text, order)
    with progress() as callback:
        found = diagnose(subject, chosen, tolerance=tolerance, callback=callback)
    summary = {"fidelity": found.best_fidelity, **found.summary()}
    if model is None:
        emit(summary, str(found), as_json)
        return
    summary |= {"fidelity": model.fidelity, "model": model.summary()}
    shown = f"{model}\n{found}"
    if chosen is not None:
        summary["fidelity"] = model.evaluate(chosen)
        shown += f"\nUnder this noise the saved network has fidelity {summary['fidelity']:.8f}."
    emit(summary, shown, as_json)
