"""``qgvl train``."""

from pathlib import Path
from typing import Annotated, Any

import typer

from qiskit_qgvl.cli.common import Json, Seed, emit, given, option, progress, say
from qiskit_qgvl.cli.inputs import (
    CodeOption,
    FormOption,
    NetworkNoiseOption,
    NoiseOption,
    OrderOption,
    check_out,
    load_code,
    load_noise,
)
from qiskit_qgvl.cli.options import (
    Acceptance,
    InverseDecoder,
    LearningRate,
    MaxSteps,
    ModelOut,
    Samples,
)
from qiskit_qgvl.support import checks
from qiskit_qgvl.support.files import expand_home
from qiskit_qgvl.support.stopping import INTERRUPTED
from qiskit_qgvl.training.loading import load
from qiskit_qgvl.training.model import Model, with_decoders
from qiskit_qgvl.training.train import continuation, train

_STARTS = ("random", "petz")


def deliver(model: Model, out: Path | None, as_json: bool) -> None:
    """Save and print a model that was just trained.

    It is saved first, so that a failure in the baselines loses nothing. If saving fails, its
    figures are still shown. A model that Ctrl-C cut short ends the command with exit code 130.
    """
    if out is not None:
        try:
            model.save(out)
        except (OSError, ValueError, MemoryError):
            say(f"{model}\nThe model is trained, but could not be saved.")
            raise
        say(f"Saved the model to {out}")
    with progress() as callback:
        with_decoders(model, callback)
    emit(model.summary(), str(model), as_json)
    if model.stop_reason == INTERRUPTED:
        if out is not None:
            say(f"To go on from it, pass --start {out}")
        raise typer.Exit(130)


def _saved_start(start: str | None) -> Model | None:
    """Return the model that ``--start`` names, or None if it names a way to start."""
    if start is None or start in _STARTS:
        return None
    if start.isalpha() and not expand_home(start).exists():
        checks.choice("--start, if it is not a saved model,", start, _STARTS)
    return load(start)


def command(
    code: CodeOption = None,
    noise: NoiseOption = None,
    out: ModelOut = None,
    ansatz: Annotated[
        str | None, option("NAME", "global (one unitary a layer; the default) or qae.")
    ] = None,
    optimizer: Annotated[str, option("NAME", "auto, or the paper's radam or sgd.")] = "auto",
    learning_rate: LearningRate = None,
    hidden: Annotated[int | None, option("N", "Qubits in the hidden layer; k by default.")] = None,
    inverse_decoder: InverseDecoder = False,
    network_noise: NetworkNoiseOption = None,
    samples: Samples = None,
    max_steps: MaxSteps = None,
    start: Annotated[
        str | None,
        option(
            "random|petz|FILE",
            "Where to start. A saved model also gives the code, the noises, the acceptance, "
            "the objective and the shape of the network, unless you give others.",
        ),
    ] = None,
    acceptance: Acceptance = None,
    objective: Annotated[
        str | None,
        option(
            "NAME",
            "The fidelity to maximise: mean (the default), worst_state, or worst_noise over the "
            "components of a mixture such as --noise 'A|B'.",
        ),
    ] = None,
    order: OrderOption = None,
    form: FormOption = None,
    seed: Seed = None,
    as_json: Json = False,
) -> None:
    """Train a corrector for a code, and compare it with its bound and the baselines.

    Example: qgvl train --code repetition:3 --noise bit_flip:0.1 --out model.npz
    """
    earlier = _saved_start(start)
    if earlier is None and not (code and noise):
        raise ValueError(
            "give --code and --noise, such as --code repetition:3 --noise bit_flip:0.1"
        )
    check_out(out, code)
    stated = given(
        network_noise=load_noise(network_noise),
        code=load_code(code, order, form) if code else None,
        noise=load_noise(noise),
        ansatz=ansatz,
        objective=objective,
        inverse_decoder=inverse_decoder,
        acceptance=acceptance,
    )
    inherited: dict[str, Any] = continuation(earlier) if earlier else {"start": start}
    with progress() as callback:
        model = train(
            **inherited | stated,
            optimizer=optimizer,
            hidden=hidden,
            samples=samples,
            max_steps=max_steps,
            seed=seed,
            callback=callback,
            learning_rate=learning_rate,
        )
    deliver(model, out, as_json)
