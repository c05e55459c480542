"""``qgvl sweep``: training over a grid of settings."""

from pathlib import Path
from typing import Annotated, Any

import typer

from qiskit_qgvl.cli.common import Json, emit, option, progress, refuse, say
from qiskit_qgvl.cli.inputs import FormOption, OrderOption, read_code
from qiskit_qgvl.cli.options import (
    ClusterOption,
    InverseDecoder,
    LearningRate,
    MaxSteps,
    Samples,
    WorkersOption,
)

_Many = list[str] | None
_SHOTS = "4096"
_RATES = "Its rates, as a list (0.01,0.1) or as first:last:step (0:0.5:0.05)."


def _words(texts: _Many, default: str) -> list[str]:
    return [word.strip().lower() for text in texts or [default] for word in text.split(",")]


def command(
    code: Annotated[
        list[str], option("CODE", "A code, such as repetition:3, or a file.", "--code")
    ],
    noise: Annotated[
        list[str],
        option(
            "NOISE",
            "A noise without its rate (bit_flip), or with {p} for it (pauli:{p},0,0.01). "
            "Each is swept alone; join two with + to apply one after the other.",
            "--noise",
        ),
    ],
    out: Annotated[Path, option("FILE", "The CSV file to add the rows to, and to resume from.")],
    rates: Annotated[_Many, option("RATES", _RATES, "--rates")] = None,
    network_noise: Annotated[
        _Many, option("NOISE", "A noise after each unitary, written as --noise is.")
    ] = None,
    network_rates: Annotated[_Many, option("RATES", _RATES)] = None,
    ansatz: Annotated[_Many, option("NAME", "global (the default) or qae.")] = None,
    hidden: Annotated[
        _Many, option("N", "Widths of the hidden layer; by default the code's k.")
    ] = None,
    optimizer: Annotated[_Many, option("NAME", "auto (the default), radam or sgd.")] = None,
    seeds: Annotated[
        _Many, option("N", "The seeds, such as 1,2 or 0:9; by default 0.", "--seeds", "--seed")
    ] = None,
    acceptance: Annotated[
        _Many, option("FRACTIONS", "Post-select at these acceptances, written as --rates is.")
    ] = None,
    objective: Annotated[
        _Many, option("NAME", "mean (the default), worst_state or worst_noise.")
    ] = None,
    backend: Annotated[
        _Many,
        option(
            "NAME",
            "Also compile each corrector and run it here: aer, a snapshot such as fake_boston, or "
            "a calibration file.",
        ),
    ] = None,
    shots: Annotated[
        _Many, option("N", f"Shots of each logical state on the backend; {_SHOTS} by default.")
    ] = None,
    exact: Annotated[
        bool, typer.Option("--exact", help="On the backend, the exact result in place of shots.")
    ] = False,
    gate_error: Annotated[
        _Many, option("ERROR", "Compile for two-qubit gates of this error, which aer then has.")
    ] = None,
    samples: Samples = None,
    max_steps: MaxSteps = None,
    start: Annotated[str | None, option("NAME", "random or petz.")] = None,
    learning_rate: LearningRate = None,
    inverse_decoder: InverseDecoder = False,
    target: Annotated[
        float | None, option("FIDELITY", "Stop each run when it reaches this.")
    ] = None,
    order: OrderOption = None,
    form: FormOption = None,
    workers: WorkersOption = None,
    cluster: ClusterOption = None,
    as_json: Json = False,
) -> None:
    """Train every combination of codes, noises, rates, networks, acceptances, objectives and seeds.

    Repeat an option to give it more values. A sweep that was stopped goes on when the same command
    is given again. The exit code is 1 if a task failed.

    Example: qgvl sweep --code repetition:3 --noise bit_flip --rates 0:0.5:0.05 --out flips.csv
    """
    from qiskit_qgvl.studies import sweep
    from qiskit_qgvl.studies.sweeps.axes import parse_integers, parse_rates
    from qiskit_qgvl.studies.sweeps.run import FAILURES_SHOWN

    if not backend:
        refuse("without --backend, such as --backend aer", shots=shots or None, exact=exact)
    if exact:
        refuse("with --exact", shots=shots or None)
    # With their files, by which the sweep tells codes of one name apart.
    codes: list[Any] = [read_code(text, order, form) for text in code]
    with progress() as callback:
        result = sweep(
            codes,
            noise,
            parse_rates("--rates", rates) if rates else None,
            network_noise=network_noise or None,
            network_rates=parse_rates("--network-rates", network_rates) if network_rates else None,
            ansatz=_words(ansatz, "global"),
            hidden=parse_integers("--hidden", hidden) if hidden else None,
            optimizer=_words(optimizer, "auto"),
            seeds=parse_integers("--seeds", seeds or ["0"]),
            acceptance=parse_rates("--acceptance", acceptance or ["1"]),
            objective=_words(objective, "mean"),
            backend=backend or None,
            shots=parse_integers("--shots", shots or [_SHOTS]) if backend and not exact else None,
            gate_error=parse_rates("--gate-error", gate_error) if gate_error else None,
            out=out,
            workers=workers,
            cluster=cluster,
            callback=callback,
            samples=samples,
            max_steps=max_steps,
            start=start,
            learning_rate=learning_rate,
            inverse_decoder=inverse_decoder,
            target=target,
        )
    for failure in result.failures[FAILURES_SHOWN:]:
        say(f"also failed: {failure}")
    emit(result.summary(), repr(result), as_json)
    if result.pending or result.failures:
        raise typer.Exit(130 if result.pending else 1)
