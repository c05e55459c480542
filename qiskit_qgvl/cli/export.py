"""``qgvl export``."""

from pathlib import Path
from typing import Annotated, Any

import typer
from qiskit import QuantumCircuit

from qiskit_qgvl.circuits import files
from qiskit_qgvl.circuits.cost import Cost
from qiskit_qgvl.circuits.result import PARTS, Circuits, load_either, render
from qiskit_qgvl.circuits.simulate import needs_propagation
from qiskit_qgvl.cli.common import (
    Json,
    Seed,
    emit,
    given,
    option,
    physical_qubits,
    progress,
    say,
)
from qiskit_qgvl.cli.inspect import write_table
from qiskit_qgvl.cli.options import (
    BACKEND_HELP,
    FeedForward,
    LayoutOption,
    MaxGates,
    MethodOption,
    OldQubits,
    Tolerance,
)
from qiskit_qgvl.codes.code import Code
from qiskit_qgvl.support import checks
from qiskit_qgvl.support.files import atomic_write, check_writable, expand_home
from qiskit_qgvl.synthesis.compiler import to_circuits
from qiskit_qgvl.synthesis.encoders import to_encoder
from qiskit_qgvl.training.model import Model


def _compiled(
    source: Path, loaded: Model | Circuits, options: dict[str, Any], seed: int
) -> Circuits:
    if isinstance(loaded, Circuits):
        if options:
            flags = ", ".join(f"--{name.replace('_', '-')}" for name in options)
            raise ValueError(f"{source} holds circuits that are compiled, so {flags} cannot apply")
        return loaded
    with progress() as callback:
        return to_circuits(loaded, **options, seed=seed, callback=callback)


def _write_encoder(
    encoder: QuantumCircuit, code: Code, kind: str, out: Path | None, as_json: bool
) -> None:
    facts: dict[str, object] = {"circuit": "encoder", "code": code.name, "n": code.n, "k": code.k}
    content, cost = files.render(encoder, kind, facts), Cost.of(encoder)
    summary = {**facts, "encoder": vars(cost), "format": kind, "out": out}
    if out is None:
        emit({**summary, "text": content.decode()}, content.decode().rstrip("\n"), as_json)
        return
    with atomic_write(out) as file:
        file.write(content)
    say(f"Wrote the encoder to {out}")
    emit(summary, f"Encoder of {code.name}: {cost}", as_json)


def command(
    source: Annotated[
        Path, typer.Argument(metavar="FILE", help="A saved model, or circuits kept with --save.")
    ],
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
    method: MethodOption = None,
    tolerance: Tolerance = None,
    max_two_qubit_gates: MaxGates = None,
    backend: Annotated[str | None, option("NAME", f"What to compile for. {BACKEND_HELP}")] = None,
    layout: LayoutOption = None,
    qubits: OldQubits = None,
    feed_forward: FeedForward = False,
    effort: Annotated[float | None, option("FACTOR", "Scales the searches; 1 by default.")] = None,
    seed: Seed = None,
    as_json: Json = False,
) -> None:
    """Compile a model, and write its encoder, corrector or decoder for plain Qiskit.

    Example: qgvl export model.npz --circuit corrector --format qasm3 --out corrector.qasm
    """
    checks.choice("--circuit", circuit, (*PARTS, "wait", "table"))
    kind = "csv" if circuit == "table" else files.format_for(out or "circuit.qasm", format)
    if out is None and circuit != "table" and kind not in files.TEXT_FORMATS:
        raise ValueError(f"{kind} is not text, so give a file with --out")
    targets = [check_writable(path) for path in (out, save) if path is not None]
    if len({expand_home(source).resolve(), *targets}) <= len(targets):
        raise ValueError("FILE, --out and --save must be different files")
    options = given(
        method=method,
        tolerance=tolerance,
        max_two_qubit_gates=max_two_qubit_gates,
        backend=backend,
        qubits=physical_qubits(layout, qubits),
        feed_forward=feed_forward,
        effort=effort,
    )
    loaded = load_either(source)
    if circuit == "table":
        if out is None or options or save or format or not isinstance(loaded, Model):
            raise ValueError("--circuit table takes a saved model and --out FILE.csv, and no more")
        with progress() as callback:
            write_table(loaded, out, callback)
        emit({"circuit": circuit, "format": kind, "out": out}, repr(loaded), as_json)
        return
    # The three circuits belong together only if separate calls compile the same ones.
    seed = seed or 0
    alone = circuit == "encoder" and save is None and options.keys() <= {"effort"}
    if alone and isinstance(loaded, Model) and needs_propagation(loaded.code):
        with progress() as callback:
            encoder = to_encoder(loaded, **options, seed=seed, callback=callback)
        _write_encoder(encoder, loaded.code, kind, out, as_json)
        return
    circuits = _compiled(source, loaded, options, seed)
    summary = {**circuits.summary(), "circuit": circuit, "format": kind, "out": out}
    if save is not None:
        circuits.save(save)
        say(f"Saved the circuits to {save}")
    if out is not None:
        circuits.export(out, circuit, format=kind)
        say(f"Wrote the {circuit} to {out}")
    if out is not None or (save is not None and format is None):
        emit(summary, str(circuits), as_json)
        return
    text = render(circuits, circuit, kind).decode()
    if not as_json:
        say(str(circuits))
    emit({**summary, "text": text}, text.rstrip("\n"), as_json)
