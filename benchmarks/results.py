"""A table of results through the public API alone, compared with frozen values.

Each case trains, compiles or runs something as a user would, and reports its fidelity, bound,
acceptance, CX count and CPU seconds. Nothing internal is imported, so the same script runs
against any release:

    python benchmarks/results.py                    # compare with results.json
    python benchmarks/results.py "compile Shor"     # only the cases whose names hold this text
    PYTHONPATH=OLD_CHECKOUT python benchmarks/results.py --write old.json
    python benchmarks/results.py --against old.json --times

Seconds from another machine mean nothing, so they are judged only with ``--times``. The exit
code is 1 if any case is worse than its frozen values by more than the limits below.
"""

import os

# One thread, set before NumPy loads, so that CPU seconds compare between runs.
for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "RAYON_NUM_THREADS"):
    os.environ.setdefault(variable, "1")

import argparse
import json
import sys
import time
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path

import numpy as np
from qiskit import QuantumCircuit, transpile
from qiskit.circuit.library import RXGate, RZGate

from qiskit_qgvl import backends, codes, discover, noise, to_circuits, to_encoder, train

FROZEN = Path(__file__).with_suffix(".json")

FIGURE_SLACK = 1e-6
"""How far a fidelity or an acceptance may fall, or a bound rise."""
CX_FACTOR = 1.03
TIME_FACTOR = 1.2
SHORT_SECONDS = 0.5
"""A case is repeated until it has run this long, and its best time counts."""

Figures = dict[str, float]


def random_code(n: int) -> codes.Code:
    """Return a code with no structure."""
    matrix = np.random.default_rng(n).normal(size=(2**n, 4)).view(complex)
    return codes.from_codewords(np.linalg.qr(matrix)[0])


CODES = {
    "repetition 3": partial(codes.repetition, 3),
    "repetition 5": partial(codes.repetition, 5),
    "repetition 13": partial(codes.repetition, 13),
    "Leung": codes.leung,
    "iceberg 4": partial(codes.iceberg, 4),
    "iceberg 6": partial(codes.iceberg, 6),
    "five-qubit": codes.five_qubit,
    "Steane": codes.steane,
    "Gottesman": codes.gottesman,
    "Shor": codes.shor,
    "surface 3": partial(codes.surface, 3),
    "surface 5": partial(codes.surface, 5),
    "Reed-Muller": codes.reed_muller,
    "colour 5": partial(codes.color, 5),
    "Golay": codes.golay,
    "random 4": partial(random_code, 4),
    "random 8": partial(random_code, 8),
}

DAMPING = noise.amplitude_damping(0.1)
NOISES = {
    "bit flips": noise.bit_flip(0.1),
    "rare bit flips": noise.bit_flip(0.01),
    "depolarizing": noise.depolarizing(0.05),
    "biased": noise.pauli(0.001, 0.002, 0.05),
    "pair flips": noise.pair_flip(0.02),
    "damping": DAMPING,
    "relaxation": noise.thermal_relaxation(180e-6, 120e-6, 10e-6),
    "flips and RX": noise.sequence([noise.bit_flip(0.05), RXGate(0.2)]),
    "damping or RZ": noise.mixture(
        [noise.sequence([DAMPING, RZGate(angle)]) for angle in (-0.05, 0.0, 0.15)]
    ),
}


def trained(code: str, channel: str, **options: object) -> Figures:
    return model_figures(train(CODES[code](), NOISES[channel], seed=1, **options))


def discovered(n: int, channel: str, **options: object) -> Figures:
    """Report no bound, since it belongs to whichever code the search ends on."""
    model = discover(n, NOISES[channel], seed=1, **options)
    return {"fidelity": model.objective_fidelity, "acceptance": model.acceptance}


def model_figures(model: object) -> Figures:
    """Report the objective, and the baselines, which may not weaken either."""
    return {
        "fidelity": model.objective_fidelity,
        "bound": model.objective_bound,
        "acceptance": model.acceptance,
        "bare fidelity": model.bare_fidelity,
        "stabilizer fidelity": model.stabilizer_fidelity,
    }


def compiled(
    code: str, channel: str, acceptance: float = 1.0, objective: str = "mean", **options: object
) -> Figures:
    model = train(
        CODES[code](), NOISES[channel], acceptance=acceptance, objective=objective, seed=1
    )
    if "backend" in options:
        options["backend"] = snapshot(options["backend"])
    circuits = to_circuits(model, seed=1, **options)
    return {
        "fidelity": circuits.fidelity,
        "acceptance": circuits.acceptance,
        "cx": circuits.two_qubit_gates,
    }


def encoded(code: str) -> Figures:
    return {"cx": to_encoder(CODES[code](), seed=1).count_ops()["cx"]}


@cache
def snapshot(name: str) -> object:
    return backends.get_backend(name)


def tailored(n: int, **options: object) -> Figures:
    circuits = backends.tailor(snapshot("fake_boston"), n, 30e-6, seed=1, **options)
    return {
        "fidelity": circuits.details["device_fidelity"],
        "bare fidelity": circuits.details["best_qubit_fidelity"],
        "acceptance": circuits.details.get("device_acceptance", 1.0),
        "cx": circuits.two_qubit_gates,
    }


def remembered(code: str, acceptance: float = 1.0, feed_forward: bool = False) -> Figures:
    device = snapshot("fake_boston")
    model = train(CODES[code](), NOISES["bit flips"], acceptance=acceptance, seed=1)
    circuits = to_circuits(model, backend=device, feed_forward=feed_forward, seed=1)
    result = backends.run_memory(circuits, device, delay=30e-6, echo=True, rounds=3, shots=None)
    return {
        "fidelity": result.fidelity,
        "bare fidelity": result.bare_fidelity,
        "acceptance": result.acceptance,
    }


def protected(acceptance: float) -> Figures:
    device = snapshot("fake_boston")
    circuit = QuantumCircuit(1, 1)
    circuit.h(0)
    circuit.delay(30, unit="us")
    circuit.h(0)
    circuit.measure(0, 0)
    plain = transpile(circuit, device, initial_layout=[22], seed_transpiler=1)
    report = backends.protection_of(backends.protect(plain, device, acceptance=acceptance))
    (window,) = report.stretches
    return {
        "fidelity": window.fidelity,
        "bare fidelity": window.bare_fidelity,
        "acceptance": report.acceptance,
    }


def cases() -> dict[str, Callable[[], Figures]]:
    """Return each case by its name."""
    found = {}

    def add(verb: str, work: Callable[..., Figures], *args: object, **options: object) -> None:
        words = [*map(str, args), *(f"{name}={value}" for name, value in options.items())]
        found[f"{verb} {', '.join(words)}"] = partial(work, *args, **options)

    small = ("repetition 3", "Leung", "iceberg 4", "five-qubit", "Steane", "Shor", "random 4")
    for code in small:
        for channel in ("bit flips", "depolarizing", "damping", "relaxation", "flips and RX"):
            add("train", trained, code, channel)
        for channel in ("depolarizing", "damping"):
            add("train", trained, code, channel, acceptance=0.8)
    for code in ("repetition 3", "Leung", "five-qubit"):
        add("train", trained, code, "damping", objective="worst_state")
        add("train", trained, code, "damping or RZ", objective="worst_noise")
        add("train", trained, code, "pair flips")
        add("train", trained, code, "damping", acceptance=0.3)
    for code in ("Gottesman", "repetition 13", "Reed-Muller", "colour 5"):
        for channel in ("bit flips", "depolarizing", "biased"):
            add("train", trained, code, channel)
    add("train", trained, "iceberg 6", "damping")
    add("train", trained, "surface 3", "damping")
    add("train", trained, "random 8", "relaxation")
    add("train", trained, "Reed-Muller", "damping")
    add("train", trained, "Golay", "depolarizing")
    add("train", trained, "surface 5", "bit flips")
    add("train", trained, "repetition 3", "bit flips", ansatz="qae")
    add("train", trained, "repetition 3", "bit flips", start="random")

    add("discover", discovered, 3, "damping")
    add("discover", discovered, 4, "damping")
    add("discover", discovered, 3, "damping", acceptance=0.8)

    add("compile", compiled, "repetition 3", "bit flips")
    add("compile", compiled, "repetition 3", "flips and RX")
    add("compile", compiled, "repetition 3", "bit flips", method="unitary")
    add("compile", compiled, "repetition 5", "bit flips")
    add("compile", compiled, "repetition 5", "rare bit flips", tolerance=1e-3)
    add("compile", compiled, "five-qubit", "depolarizing")
    add("compile", compiled, "five-qubit", "depolarizing", backend="fake_boston")
    add("compile", compiled, "five-qubit", "depolarizing", feed_forward=True)
    add("compile", compiled, "Steane", "depolarizing")
    add("compile", compiled, "Shor", "depolarizing")
    add("compile", compiled, "colour 5", "bit flips")
    add("compile", compiled, "colour 5", "bit flips", feed_forward=True)
    add("compile", compiled, "Leung", "damping", method="block")
    add("compile", compiled, "Leung", "damping", method="exact")
    add("compile", compiled, "Leung", "damping", method="fitted", tolerance=3e-3, effort=0.3)
    add("compile", compiled, "Leung", "damping", objective="worst_state", method="exact")
    add("compile", compiled, "Steane", "damping", tolerance=1e-4, feed_forward=True)
    add("compile", compiled, "Shor", "damping", tolerance=1e-4)
    add("compile", compiled, "Shor", "damping", max_two_qubit_gates=65)
    add("compile", compiled, "repetition 3", "bit flips", acceptance=0.8)
    add("compile", compiled, "five-qubit", "depolarizing", acceptance=0.9)
    add("compile", compiled, "Steane", "depolarizing", acceptance=0.8, method="structured")
    add("compile", compiled, "Leung", "damping", acceptance=0.8, method="exact")
    add("compile", compiled, "Leung", "damping", acceptance=0.9, tolerance=1e-3, effort=0.3)
    for code in ("Steane", "colour 5", "Golay"):
        add("encode", encoded, code)

    add("tailor", tailored, 2, acceptance=0.9, effort=0.1)
    add("tailor", tailored, 4, acceptance=0.7, effort=0.2)
    add("tailor", tailored, 3, goal="gain", fallback=False, effort=0.2)
    add("memory", remembered, "repetition 3")
    add("memory", remembered, "repetition 3", acceptance=0.8)
    add("memory", remembered, "repetition 3", feed_forward=True)
    add("protect", protected, 0.7)
    return found


def measured(work: Callable[[], Figures]) -> Figures:
    """Run a case, and return the figures that it states with its CPU seconds."""
    times: list[float] = []
    while sum(times) < SHORT_SECONDS:
        began = time.process_time()
        figures = work()
        times.append(time.process_time() - began)
    stated = {name: value for name, value in figures.items() if value is not None}
    return {**stated, "seconds": round(min(times), 5)}


def is_worse(name: str, now: float, before: float) -> bool:
    if name == "cx":
        return now > CX_FACTOR * before
    if name == "seconds":
        return now > TIME_FACTOR * before
    if name == "bound":
        return now > before + FIGURE_SLACK
    return now < before - FIGURE_SLACK


def regressions(now: Figures, before: Figures, times: bool) -> list[str]:
    """Describe each figure of a case that is missing, or worse than its frozen value."""
    found = []
    for name, frozen in before.items():
        if name not in now:
            found.append(f"{name} is missing")
        elif (times or name != "seconds") and is_worse(name, now[name], frozen):
            found.append(f"{name} {frozen:.9g} became {now[name]:.9g}")
    return found


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("only", nargs="*", help="run the cases whose names hold any of these")
    parser.add_argument("--against", type=Path, default=FROZEN, help="the table to compare with")
    parser.add_argument("--write", type=Path, help="store the measured table in this file")
    parser.add_argument("--times", action="store_true", help="judge the seconds too")
    arguments = parser.parse_args()
    frozen = json.loads(arguments.against.read_text()) if arguments.against.exists() else {}

    table, failures = {}, 0
    print("| case | fidelity | bound | acceptance | CX | seconds | frozen seconds | worse |")
    print("|---" * 8 + "|")
    for name, work in cases().items():
        if arguments.only and not any(text in name for text in arguments.only):
            continue
        now = table[name] = measured(work)
        before = frozen.get(name, {})
        worse = regressions(now, before, arguments.times)
        failures += bool(worse)
        values = [now.get(key) for key in ("fidelity", "bound", "acceptance", "cx", "seconds")]
        values.append(before.get("seconds"))
        cells = ["" if value is None else f"{value:.9g}" for value in values]
        print("|", " | ".join([name, *cells, "; ".join(worse)]), "|", flush=True)

    if arguments.write:
        lines = (f"  {json.dumps(name)}: {json.dumps(row)}" for name, row in table.items())
        arguments.write.write_text("{\n" + ",\n".join(lines) + "\n}\n")
    print(f"\n{failures} of {len(table)} cases are worse than their frozen values.")
    return 1 if failures else 0


if __name__ == "__main__":
    sys.exit(main())
