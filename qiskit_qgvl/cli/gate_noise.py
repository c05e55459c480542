"""What ``qgvl cycle`` and ``qgvl faults`` share: the rates of the noise, and what is sampled."""

from typing import Annotated, Any

import typer
from qiskit import QuantumCircuit

from qiskit_qgvl.cli.common import given, option, progress
from qiskit_qgvl.codes import Code
from qiskit_qgvl.fault_tolerance import GateNoise, pseudo_threshold, sample
from qiskit_qgvl.fault_tolerance.noise import checked_error_rate
from qiskit_qgvl.support import checks


def _rate(text: str, default: int = 1) -> Any:
    return option("RATE", f"The error rate of {text}, as a multiple of p; by default {default}.")


ResetRate = Annotated[float | None, _rate("a reset")]
OneQubitRate = Annotated[float | None, _rate("a one-qubit gate")]
TwoQubitRate = Annotated[float | None, _rate("a two-qubit gate")]
ThreeQubitRate = Annotated[float | None, _rate("a Toffoli gate")]
MeasureRate = Annotated[float | None, _rate("a measurement")]
IdleRate = Annotated[float | None, _rate("a qubit in a layer in which it idles", 0)]
BiasOption = Annotated[
    float | None, option("RATIO", "The ratio of the errors made of Z alone to all the others.")
]
SampledAt = Annotated[
    list[float] | None,
    option(
        "P", "Sample the logical error per round at this p. Repeat it for several.", "--p", "-p"
    ),
]
SampledShots = Annotated[int | None, option("N", "The shots for each --p; by default 100000.")]
SampledRounds = Annotated[int | None, option("N", "The rounds of each shot; by default 10.")]
PseudoThreshold = Annotated[
    bool, typer.Option("--threshold", help="Find the p at which the logical error per round is p.")
]


def check_samples(
    noise: GateNoise, rates: list[float] | None, shots: int | None, rounds: int | None
) -> None:
    """Refuse options of the samples that are wrong or would be ignored, before any long work."""
    for p in rates or ():
        checked_error_rate(p, noise)
    for name, value in given(shots=shots, rounds=rounds).items():
        checks.integer(f"--{name}", value, minimum=1)
        if not rates:
            raise ValueError(f"--{name} needs an error rate to sample at, such as --p 0.001")


def sampled_figures(
    circuit: QuantumCircuit,
    code: Code,
    noise: GateNoise,
    rates: list[float] | None,
    threshold: bool,
    **options: int | None,
) -> tuple[dict[str, Any], list[str]]:
    """Return what ``--p`` and ``--threshold`` ask for, as data and as paragraphs.

    The ``options`` are those of ``sample``, and None where the user gave none.
    """
    with progress() as callback:
        samples = [
            sample(circuit, code, p, noise=noise, callback=callback, **given(**options))
            for p in rates or ()
        ]
        data: dict[str, Any] = {"samples": [each.summary() for each in samples]}
        texts, data["pseudo_threshold"] = [str(each) for each in samples], None
        if threshold:
            found = pseudo_threshold(circuit, code, noise=noise, callback=callback)
            data["pseudo_threshold"] = found
            texts.append(_threshold_text(found))
    return data, texts


def _threshold_text(found: float) -> str:
    if found == 0:
        return (
            "No pseudo-threshold: a round fails with a probability of p or more, however small p is"
        )
    if found > 1:
        return "No pseudo-threshold: a round fails with a probability below p at every p"
    return f"Pseudo-threshold: p = {found:.2e}"
