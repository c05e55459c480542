"""The options that several commands take. A parameter with one of these types is that option."""

from pathlib import Path
from typing import Annotated

import typer

from qiskit_qgvl.cli.common import option


def _fraction(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        raise typer.BadParameter(
            f"it must be the fraction of runs to keep, such as 0.9 for 90%, got {text!r:.40}"
        ) from None


# Training.
Acceptance = Annotated[
    float | None,
    option("FRACTION", "Post-select: keep at least this fraction, such as 0.9.", parser=_fraction),
]
ModelOut = Annotated[
    Path | None, option("FILE", "Save the model here; after Ctrl-C, the best one so far.")
]
MaxSteps = Annotated[int | None, option("N", "The most steps of a run of training.")]
LearningRate = Annotated[float | None, option("EPS", "The learning rate of radam and sgd.")]
InverseDecoder = Annotated[
    bool, typer.Option("--inverse-decoder", help="Make layer 2 the inverse of layer 1.")
]
Samples = Annotated[int | None, option("N", "Train on N random states instead of the exact mean.")]

# Compiling.
MethodOption = Annotated[
    str | None,
    option(
        "NAME",
        "How to compile: auto (the default) for short circuits, exact for quick ones, unitary for "
        "the paper's whole unitaries, or one route: structured, block or fitted.",
    ),
]
Tolerance = Annotated[
    float | None,
    option("LOSS", "Fidelity to trade for fewer gates: 1e-6, or 1 % of the infidelity if less."),
]
MaxGates = Annotated[int | None, option("N", "The best circuits within N two-qubit gates.")]
GateError = Annotated[
    float | None,
    option("ERROR", "The best circuits for two-qubit gates of this mean infidelity, such as 1e-3."),
]
FeedForward = Annotated[
    bool, typer.Option("--feed-forward", help="Measure the syndrome, and correct under if_else.")
]

# Devices and their jobs.
BACKEND_HELP = (
    "A snapshot such as fake_boston, the file of a calibration (IBM's CSV or a properties JSON), "
    "or a device in your saved IBM Quantum account."
)
LayoutOption = Annotated[str | None, option("Q,Q,...", "The physical qubits to use, in order.")]
OldQubits = Annotated[str | None, option("Q", "", "--qubits", hidden=True)]
"""The earlier name of both ``--layout`` and ``--size``."""

Shots = Annotated[int, option("N", "Shots of each circuit.")]
JobRecord = Annotated[
    Path | None, option("FILE", "Record the job here. On hardware the default is qgvl-job-ID.json.")
]
NoWait = Annotated[
    bool, typer.Option("--no-wait", help="On hardware, submit and record the job, then end.")
]
Yes = Annotated[bool, typer.Option("--yes", "-y", help="On hardware, submit without asking.")]
Collect = Annotated[Path | None, option("FILE", "Get the result of a recorded job.")]
PlotOption = Annotated[Path | None, option("FILE", "Draw the result, as PNG, PDF or SVG.")]

# Work in parallel.
WorkersOption = Annotated[int | None, option("N", "How many processes; by default every core.")]
ClusterOption = Annotated[str | None, option("ADDRESS", "Run on this Dask scheduler instead.")]
