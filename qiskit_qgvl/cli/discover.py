"""``qgvl discover``."""

from typing import Annotated

from qiskit_qgvl.cli.common import Json, Seed, option, progress, say
from qiskit_qgvl.cli.inputs import (
    FormOption,
    NoiseOption,
    OrderOption,
    check_out,
    load_code,
    load_noise,
)
from qiskit_qgvl.cli.options import Acceptance, MaxSteps, ModelOut
from qiskit_qgvl.cli.train import deliver
from qiskit_qgvl.training.discover import discover


def command(
    noise: NoiseOption,
    size: Annotated[
        int | None, option("N", "The number of physical qubits.", "--size", "-n")
    ] = None,
    qubits: Annotated[int | None, option("N", "", hidden=True)] = None,
    out: ModelOut = None,
    k: Annotated[int, option("K", "The number of logical qubits.", "--k", "-k", "--logical")] = 1,
    family: Annotated[
        str | None,
        option("NAME", "stabilizer or css, for a code of that kind only, as qgvl cycle needs."),
    ] = None,
    transversal: Annotated[
        list[str] | None,
        option("GATE", "Transversal gates that the code must have, such as t or 2pi/5 or h,s."),
    ] = None,
    restarts: Annotated[
        int | None, option("N", "Random starts at each size; by default fewer for larger codes.")
    ] = None,
    start: Annotated[
        str | None, option("CODE", "Search around this code: a name, a file or a model.")
    ] = None,
    max_steps: MaxSteps = None,
    acceptance: Acceptance = None,
    objective: Annotated[str, option("NAME", "Only mean: see qgvl train.")] = "mean",
    order: OrderOption = None,
    form: FormOption = None,
    seed: Seed = None,
    as_json: Json = False,
) -> None:
    """Learn a new code for a noise, and a corrector for it.

    Example: qgvl discover --size 4 --noise amplitude_damping:0.1 --out model.npz
    """
    size = qubits if size is None else size
    if size is None or qubits not in (None, size):
        raise ValueError("give the number of physical qubits once, such as --size 4")
    channel = load_noise(noise)
    origin = None if start is None else load_code(start, order, form)
    check_out(out, start)
    with progress() as callback:
        model = discover(
            size,
            channel,
            k=k,
            family=family,
            transversal=",".join(transversal).split(",") if transversal else None,
            restarts=restarts,
            start=origin,
            seed=seed,
            callback=callback,
            max_steps=max_steps,
            acceptance=1.0 if acceptance is None else acceptance,
            objective=objective,
        )
    deliver(model, out, as_json)
    if out is not None:
        say(f"For its circuits, run: qgvl export {out} --out corrector.qasm")
        if model.code.stabilizers:
            say(f"For a fault-tolerant cycle, if its distance is 3, run: qgvl cycle {out}")
