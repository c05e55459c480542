"""``qgvl export``."""

from pathlib import Path
from typing import Annotated, Any

import typer

from qiskit_qgvl.circuits import files
from qiskit_qgvl.circuits.cost import Cost
from qiskit_qgvl.circuits.result import PARTS, Circuits, load_either
from qiskit_qgvl.cli.common import (
    Json,
    Seed,
    emit,
    given,
    option,
    physical_qubits,
    progress,
    refuse,
    say,
    whole_numbers,
)
from qiskit_qgvl.cli.inputs import load_noise
from qiskit_qgvl.cli.inspect import write_table
from qiskit_qgvl.cli.options import (
    BACKEND_HELP,
    FeedForward,
    GateError,
    LayoutOption,
    MaxGates,
    MethodOption,
    OldQubits,
    Tolerance,
)
from qiskit_qgvl.support import checks
from qiskit_qgvl.support.files import check_writable, expand_home
from qiskit_qgvl.synthesis.export import for_export
from qiskit_qgvl.training.model import Model


def _own_circuits(paths: dict[str, Path], noise: list[str] | None, inputs: str | None) -> Circuits:
    if not {"encoder", "decoder"} <= paths.keys():
        raise ValueError("give FILE, or circuits of your own with --encoder and --decoder")
    parts = {name: files.read_qasm(path) for name, path in paths.items()}
    wires = None if inputs is None else whole_numbers("--inputs", inputs)
    return Circuits.from_qiskit(**parts, noise=load_noise(noise), inputs=wires)


def _show(
    export: files.Export,
    circuits: Circuits | None,
    kind: str,
    out: Path | None,
    *,
    printed: bool,
    as_json: bool,
) -> None:
    """Print the figures, or if the circuit is ``printed`` that, with the figures as a message."""
    summary: dict[str, Any] = {**export.facts, "format": kind, "out": out}
    if circuits is None:
        cost = Cost.of(export.circuit)
        summary["encoder"], figures = vars(cost), f"Encoder of {summary['code']}: {cost}"
    else:
        summary, figures = circuits.summary() | summary, str(circuits)
    if (out is not None or printed) and summary.get("physical") is False:
        say("It is not placed: its wires count from 0. --physical puts it on the backend's qubits.")
    if not printed:
        emit(summary, figures, as_json)
        return
    text = export.content(kind).decode()
    if not as_json:
        say(figures)
    emit({**summary, "text": text}, text.rstrip("\n"), as_json)


def command(
    source: Annotated[
        Path | None,
        typer.Argument(metavar="FILE", help="A saved model, or circuits kept with --save."),
    ] = None,
    circuit: Annotated[
        str, option("NAME", "encoder, corrector, decoder, wait (if tailored), or a model's table.")
    ] = "corrector",
    format: Annotated[
        str | None,
        option(
            "NAME",
            "qasm3, qasm2, qpy, or a drawing: text, png, pdf, svg. By default the ending of "
            "--out decides, and without --out it is qasm3.",
        ),
    ] = None,
    out: Annotated[
        Path | None, option("FILE", "Write the circuit here, not to standard output.")
    ] = None,
    save: Annotated[
        Path | None, option("FILE", "Keep all three circuits, to export or run them later.")
    ] = None,
    physical: Annotated[
        bool,
        typer.Option("--physical", help="Write it on the backend's qubits, ready to submit."),
    ] = False,
    method: MethodOption = None,
    tolerance: Tolerance = None,
    max_two_qubit_gates: MaxGates = None,
    gate_error: GateError = None,
    backend: Annotated[str | None, option("NAME", f"What to compile for. {BACKEND_HELP}")] = None,
    layout: LayoutOption = None,
    qubits: OldQubits = None,
    feed_forward: FeedForward = False,
    effort: Annotated[float | None, option("FACTOR", "Scales the searches; 1 by default.")] = None,
    encoder: Annotated[
        Path | None, option("FILE", "In place of FILE, an encoder of your own in OpenQASM.")
    ] = None,
    decoder: Annotated[Path | None, option("FILE", "Its decoder, with the correction.")] = None,
    corrector: Annotated[
        Path | None, option("FILE", "Its corrector; by default decoder, resets and encoder.")
    ] = None,
    inputs: Annotated[
        str | None, option("Q,Q,...", "The wires of its logical qubits; by default 0.")
    ] = None,
    noise: Annotated[
        list[str] | None, option("NOISE", "The noise to score it under, as for qgvl train.")
    ] = None,
    seed: Seed = None,
    as_json: Json = False,
) -> None:
    """Compile a model, and write its encoder, corrector or decoder for plain Qiskit.

    Example: qgvl export model.npz --circuit corrector --format qasm3 --out corrector.qasm

    For a device: qgvl export model.npz --backend fake_boston --physical --out corrector.qpy

    Your own: qgvl export --encoder e.qasm --decoder d.qasm --noise bit_flip:0.1 --save own.npz
    """
    checks.choice("--circuit", circuit, (*PARTS, "wait", "table"))
    kind = "csv" if circuit == "table" else files.format_for(out or "circuit.qasm", format)
    if out is None and circuit != "table" and kind not in files.TEXT_FORMATS:
        raise ValueError(f"{kind} is not text, so give a file with --out")
    targets = [check_writable(path) for path in (out, save) if path is not None]
    own = given(encoder=encoder, decoder=decoder, corrector=corrector)
    read = {expand_home(path).resolve() for path in (source, *own.values()) if path is not None}
    if len({*read, *targets}) < len(read) + len(targets):
        raise ValueError("what is read, --out and --save must be different files")
    options = given(
        method=method,
        tolerance=tolerance,
        max_two_qubit_gates=max_two_qubit_gates,
        gate_error=gate_error,
        backend=backend,
        qubits=physical_qubits(layout, qubits),
        feed_forward=feed_forward,
        effort=effort,
    )
    if source is not None:
        refuse("with FILE, which holds its code and its noise", **own, inputs=inputs, noise=noise)
    loaded = _own_circuits(own, noise, inputs) if source is None else load_either(source)
    if circuit == "table":
        if out is None or options or save or format or physical or not isinstance(loaded, Model):
            raise ValueError("--circuit table takes a saved model and --out FILE.csv, and no more")
        with progress() as callback:
            write_table(loaded, out, callback)
        emit({"circuit": circuit, "format": kind, "out": out}, repr(loaded), as_json)
        return
    if isinstance(loaded, Circuits) and options:
        flags = ", ".join(f"--{name.replace('_', '-')}" for name in options)
        raise ValueError(f"these circuits are compiled or your own, so {flags} cannot apply")
    with progress() as callback:
        export, circuits = for_export(
            loaded,
            circuit,
            options,
            physical=physical,
            whole=save is not None,
            seed=seed,
            callback=callback,
        )
    if save is not None and circuits is not None:
        circuits.save(save)
        say(f"Saved the circuits to {save}")
    if out is not None:
        export.write(out, kind)
        say(f"Wrote the {circuit} to {out}")
    printed = out is None and (save is None or format is not None)
    _show(export, circuits, kind, out, printed=printed, as_json=as_json)
