"""``qgvl reproduce``: the paper's experiments, and a page of its claims beside our results."""

from pathlib import Path
from typing import Annotated

import typer

from qiskit_qgvl.cli.common import Json, emit, option, progress, say
from qiskit_qgvl.cli.options import ClusterOption, WorkersOption


def command(
    out: Annotated[Path, option("FOLDER", "Where report.md, the data and the figures go.")] = Path(
        "results"
    ),
    quick: Annotated[
        bool, typer.Option("--quick", help="Coarse grids and few runs: about two minutes.")
    ] = False,
    only: Annotated[
        list[str] | None,
        option(
            "NAME",
            "Run just this experiment; repeat for more. The names are bit_flips, "
            "single_states, depolarizing, learned_encoding, tomography, table_1, regions, "
            "hidden_layer, gate_noise, table_2, hamming_bound and ghz.",
        ),
    ] = None,
    seed: Annotated[int, option("N", "Seed of everything random.", min=0)] = 0,
    workers: WorkersOption = None,
    cluster: ClusterOption = None,
    as_json: Json = False,
) -> None:
    """Redo the paper's experiments, and put its numbers beside ours.

    A run that was stopped goes on when the same command is given again.

    Example: qgvl reproduce --quick --out results/
    """
    from qiskit_qgvl.studies import reproduce

    names = [name.strip() for text in only or [] for name in text.split(",")]
    try:
        with progress() as callback:
            report = reproduce(
                out,
                quick=quick,
                only=names,
                seed=seed,
                workers=workers,
                cluster=cluster,
                callback=callback,
            )
    except KeyboardInterrupt:
        say(f"Stopped. What is finished is in {out}; give the same command again to go on.")
        raise typer.Exit(130) from None
    emit({"fidelity": None, **report.summary()}, repr(report), as_json)
    if report.failures:
        raise typer.Exit(1)
