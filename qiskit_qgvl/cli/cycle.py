"""``qgvl cycle``."""

from pathlib import Path
from typing import Annotated

import typer

from qiskit_qgvl.cli import gate_noise as shared
from qiskit_qgvl.cli.common import Json, Seed, emit, given, option, progress, refuse, say
from qiskit_qgvl.cli.inputs import FormOption, OrderOption, check_out, load_code
from qiskit_qgvl.fault_tolerance import Cycle, GateNoise, find_cycle, load_cycle
from qiskit_qgvl.fault_tolerance.cycle import cycle_format
from qiskit_qgvl.studies.plots import style
from qiskit_qgvl.studies.plots.cycles import plot_pseudo_threshold
from qiskit_qgvl.support.archive import holds, is_archive
from qiskit_qgvl.support.files import expand_home
from qiskit_qgvl.support.stopping import INTERRUPTED


def _check_files(source: str, out: Path | None, exports: list[Path], plot: Path | None) -> None:
    """Refuse files that cannot be written, or that would replace other work, before the search."""
    files = [path for path in (out, *exports, plot) if path]
    if len({expand_home(path).resolve() for path in files}) < len(files):
        raise ValueError("two of --out, --export and --plot name the same file")
    for path in files:
        check_out(path, source)
        if is_archive(path) and not (path == out and holds(path, "cycle")):
            raise ValueError(f"{path} holds a saved result, which would be lost. Use another name.")
    if plot:
        style.picture_format(plot)


def _write(cycle: Cycle, out: Path | None, exports: list[Path]) -> None:
    if out:
        cycle.save(out)
        say(f"Saved the cycle to {out}")
    for path in exports:
        cycle.export(path)
        say(f"Exported the circuit to {path}")
        if cycle_format(path, None) == "stim":
            say("Stim cannot apply its corrections, so they stand in the file as comments.")


def command(
    code: Annotated[
        str,
        typer.Argument(
            metavar="CODE",
            help="A code of distance 3 or more, as for qgvl train --code: a name such as steane or "
            "bacon_shor:3, generators, a file or a saved model. Or a saved cycle, to use it again.",
        ),
    ],
    out: Annotated[Path | None, option("FILE", "Save the cycle as .npz.", "--out", "-o")] = None,
    feed_forward: Annotated[
        bool, typer.Option("--feed-forward", help="Measure and use if_else, not Toffoli gates.")
    ] = False,
    max_qubits: Annotated[int | None, option("N", "The most qubits, data included.")] = None,
    effort: Annotated[
        float | None,
        option(
            "X", "Scales the search: by default 1, half a minute. 0 is the proven construction."
        ),
    ] = None,
    reset: shared.ResetRate = None,
    one_qubit: shared.OneQubitRate = None,
    two_qubit: shared.TwoQubitRate = None,
    three_qubit: shared.ThreeQubitRate = None,
    measure: shared.MeasureRate = None,
    idle: shared.IdleRate = None,
    bias: shared.BiasOption = None,
    export: Annotated[
        list[Path] | None,
        option("FILE", "Write the circuit as .qasm, .qpy, .stim, .txt, .png, .pdf or .svg."),
    ] = None,
    draw: Annotated[bool, typer.Option("--draw", help="Print the circuit.")] = False,
    p: shared.SampledAt = None,
    shots: shared.SampledShots = None,
    rounds: shared.SampledRounds = None,
    threshold: shared.PseudoThreshold = False,
    plot: Annotated[
        Path | None, option("FILE", "Plot the logical against the physical error rate.")
    ] = None,
    order: OrderOption = None,
    form: FormOption = None,
    seed: Seed = None,
    as_json: Json = False,
) -> None:
    """Find a fault-tolerant correction cycle that needs no measurement.

    The cycle assumes that any qubits can interact. Ctrl-C ends the search with the best so far.

    Example: qgvl cycle bacon_shor:3 --out cycle.npz --threshold
    """
    rates = given(reset=reset, one_qubit=one_qubit, two_qubit=two_qubit, three_qubit=three_qubit)
    rates |= given(measure=measure, idle=idle, bias=bias)
    settings = given(feed_forward=feed_forward, max_qubits=max_qubits, effort=effort)
    exports, noise, cycle = export or [], GateNoise(**rates), None
    refuse("with --json", draw=draw and as_json)
    _check_files(code, out, exports, plot)
    if holds(code, "cycle"):
        reason = "with a saved cycle. qgvl faults counts one under another noise"
        refuse(reason, **rates, **settings, order=order, form=form)
        with progress() as callback:
            cycle = load_cycle(code, callback=callback)
        noise, feed_forward = cycle.noise, cycle.feed_forward
    if "stim" in [cycle_format(path, None) for path in exports] and not feed_forward:
        raise ValueError("Stim has no Toffoli gate: it takes only a cycle with --feed-forward")
    shared.check_samples(noise, p, shots, rounds)
    if cycle is None:
        chosen = load_code(code, order, form)
        with progress() as callback:
            cycle = find_cycle(chosen, noise=noise, seed=seed, callback=callback, **settings)
        if cycle.stop_reason == INTERRUPTED:
            _write(cycle, out, exports)
            emit(cycle.summary(), str(cycle), as_json)
            raise KeyboardInterrupt
    _write(cycle, out, exports)
    data, texts = shared.sampled_figures(
        cycle.circuit, cycle.code, noise, p, threshold, shots=shots, rounds=rounds, seed=seed
    )
    if draw:
        texts.append(str(cycle.draw(fold=100)))
    emit(cycle.summary() | data, "\n".join([str(cycle), *texts]), as_json)
    if plot:
        figure, (ax,) = style.new_figure()
        with progress() as callback:
            plot_pseudo_threshold(cycle, seed=seed, ax=ax, callback=callback)
        style.save_figure(figure, plot)
        say(f"Saved the plot to {plot}")
