"""``qgvl sweep``: training over a grid of settings."""

from pathlib import Path
from typing import Annotated, Any

import typer

from qiskit_qgvl.cli.common import Json, emit, progress, say
from qiskit_qgvl.cli.inputs import OrderOption, load_code

WorkersOption = Annotated[
    int | None, typer.Option(metavar="N", help="How many processes to use; by default every core.")
]
ClusterOption = Annotated[
    str | None,
    typer.Option(metavar="ADDRESS", help="Run on the Dask scheduler at this address instead."),
]
_Many = list[str] | None
_RATES = "Its rates, as a list (0.01,0.1) or as first:last:step (0:0.5:0.05)."


def _option(*names: str, metavar: str, text: str) -> Any:
    return typer.Option(*names, metavar=metavar, help=text)


def _words(texts: _Many, default: str) -> list[str]:
    return [word.strip().lower() for text in texts or [default] for word in text.split(",")]


def command(
    code: Annotated[
        list[str],
        _option("--code", metavar="CODE", text="A code, such as repetition:3, or a file."),
    ],
    noise: Annotated[
        list[str],
        _option(
            "--noise",
            metavar="NOISE",
            text="A noise without its rate (bit_flip), or with {p} for it (pauli:{p},0,0.01). "
            "Each is swept alone; join two with + to apply one after the other.",
        ),
    ],
    out: Annotated[
        Path, _option(metavar="FILE", text="The CSV file to add the rows to, and to resume from.")
    ],
    rates: Annotated[_Many, _option("--rates", metavar="RATES", text=_RATES)] = None,
    network_noise: Annotated[
        _Many, _option(metavar="NOISE", text="A noise after each unitary, written as --noise is.")
    ] = None,
    network_rates: Annotated[_Many, _option(metavar="RATES", text=_RATES)] = None,
    ansatz: Annotated[_Many, _option(metavar="NAME", text="global (the default) or qae.")] = None,
    hidden: Annotated[
        _Many, _option(metavar="N", text="Widths of the hidden layer; by default the code's k.")
    ] = None,
    optimizer: Annotated[
        _Many, _option(metavar="NAME", text="auto (the default), radam or sgd.")
    ] = None,
    seeds: Annotated[
        _Many,
        _option(
            "--seeds", "--seed", metavar="N", text="The seeds, such as 1,2 or 0:9; by default 0."
        ),
    ] = None,
    samples: Annotated[
        int | None, _option(metavar="N", text="Train on random states instead of the exact mean.")
    ] = None,
    max_steps: Annotated[int | None, _option(metavar="N", text="The most steps of a run.")] = None,
    start: Annotated[str | None, _option(metavar="NAME", text="random or petz.")] = None,
    learning_rate: Annotated[
        float | None, _option(metavar="EPS", text="For radam and sgd.")
    ] = None,
    inverse_decoder: Annotated[
        bool, typer.Option("--inverse-decoder", help="Make layer 2 the inverse of layer 1.")
    ] = False,
    target: Annotated[
        float | None, _option(metavar="FIDELITY", text="Stop each run when it reaches this.")
    ] = None,
    order: OrderOption = None,
    workers: WorkersOption = None,
    cluster: ClusterOption = None,
    as_json: Json = False,
) -> None:
    """Train every combination of codes, noises, rates, networks and seeds.

    Repeat an option to give it more values. A sweep that was stopped goes on when the same command
    is given again. The exit code is 1 if a task failed.

    Example: qgvl sweep --code repetition:3 --noise bit_flip --rates 0:0.5:0.05 --out flips.csv
    """
    from qiskit_qgvl.studies import sweep
    from qiskit_qgvl.studies.sweeps.ranges import parse_integers, parse_rates
    from qiskit_qgvl.studies.sweeps.run import FAILURES_SHOWN

    codes = [load_code(text, order) for text in code]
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
