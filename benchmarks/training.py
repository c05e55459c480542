"""Measure the time and memory of training: python benchmarks/training.py [SECTION ...]."""

import argparse
import functools
import itertools
import os
import platform
import statistics
import time
from collections.abc import Iterator

import numpy as np
import scipy
from baselines import paper_steps, solve_sdp, solve_worst_sdp
from measure import apart, duration, figure, print_table, product, repeated, timed
from qiskit.circuit.library import RZGate

from qiskit_qgvl import codes, noise, train
from qiskit_qgvl.core.linalg import random_isometry
from qiskit_qgvl.support.resources import format_bytes

DAMPING = noise.amplitude_damping(0.1)
FLIPS = noise.bit_flip(0.1)
RELAXATION = noise.thermal_relaxation(180e-6, 120e-6, 10e-6)

# The cyclic [[12,0,6]] code with one qubit removed.
DISTANCE_FIVE = [
    "ZIIXXIXXIIZ",
    "XIIXIIXIXZX",
    "ZXXXIXXXZII",
    "IXIIXIXZXIX",
    "XIIXIXZXIXI",
    "ZXXXXZIIXXI",
    "IXIXZXIXIIX",
    "XIXZXIXIIXI",
    "ZIZIIXXIXXI",
    "XZXIXIIXIIX",
]

SAMPLES = 1000
SUCCESS = 1e-4
LARGEST_PRODUCT = 11


def dense_code(n: int):
    return codes.from_codewords(random_isometry(2**n, 2, np.random.default_rng(0)))


def certify(code, channel, **options) -> dict:
    """Time training from the code and the noise to the bound."""

    def work():
        model = train(code, channel, seed=0, **options)
        return model, model.bound

    first = timed(work)
    seconds, (model, bound) = repeated(work) if first[0] < 20 else first
    gap = bound - model.fidelity
    if not (model.converged and 0 <= gap <= 1e-6):
        raise RuntimeError(f"{model!r} is not certified to 1e-6: its bound is {bound}")
    return {
        "seconds": seconds,
        "fidelity": model.fidelity,
        "gap": gap,
        "steps": model.steps,
    }


@functools.cache
def product_seconds(n: int) -> float:
    if n > LARGEST_PRODUCT:
        return 8 * product_seconds(n - 1)
    return apart(product, n)["seconds"]


def cost_row(code, channel) -> list:
    run = apart(certify, code, channel)
    return [
        f"{run['fidelity']:.8f}",
        f"{run['gap']:.0e}",
        run["steps"],
        duration(run["seconds"]),
        figure(run["seconds"] / product_seconds(code.n)),
        format_bytes(run["peak"]),
    ]


COST = ["fidelity", "gap", "steps", "time", "products", "peak memory"]


def large(_) -> None:
    eleven = codes.from_stabilizers(DISTANCE_FIVE)
    if codes.distance(eleven) != 5:
        raise RuntimeError("the 11-qubit code does not have distance 5")
    cases = [
        ("Shor, damping 0.1", codes.shor(), DAMPING),
        ("random dense 9 qubits, relaxation", dense_code(9), RELAXATION),
        ("repetition 11, bit flips 0.1", codes.repetition(11), FLIPS),
        ("[[11,1,5]], depolarizing 0.05", eleven, noise.depolarizing(0.05)),
        ("[[11,1,5]], damping 0.1", eleven, DAMPING),
        ("repetition 13, bit flips 0.1", codes.repetition(13), FLIPS),
    ]
    print_table("Large codes", ["case", *COST], ([name, *cost_row(*case)] for name, *case in cases))
    print(f"\nA product: {duration(product_seconds(9))} at n = 9,", end=" ")
    print(f"{duration(product_seconds(11))} at n = 11.")


def growth(options) -> None:
    def rows() -> Iterator[list]:
        for n in range(5, 16):
            runs = [
                apart(certify, dense_code(n), RELAXATION) if n <= options.dense_qubits else None,
                apart(certify, codes.repetition(n), FLIPS),
            ]
            cells = [
                (duration(run["seconds"]), format_bytes(run["peak"])) if run else ("", "")
                for run in runs
            ]
            yield [n, *itertools.chain(*cells)]

    header = ["n", "random dense code", "peak memory", "repetition code", "peak memory"]
    print_table("Growth with n", header, rows())


def sdp(options) -> None:
    def rows() -> Iterator[list]:
        for code in (codes.leung(), codes.five_qubit(), codes.steane()):
            ours = apart(certify, code, DAMPING)
            for real in (False, True):
                theirs = apart(solve_sdp, code, DAMPING, real=real, limit=options.scs_seconds)
                over = "" if theirs["finished"] else "over "
                yield [
                    code.name,
                    f"{duration(ours['seconds'])}, {format_bytes(ours['peak'])}",
                    "real" if real else "complex",
                    f"{over}{duration(theirs['seconds'])}, {format_bytes(theirs['peak'])}",
                    f"{abs(theirs['fidelity'] - ours['fidelity']):.0e}",
                    over + figure(theirs["seconds"] / ours["seconds"]),
                ]

    header = ["code", "`train`", "SDP variable", "CVXPY with SCS", "fidelities differ by", "ratio"]
    print_table("Against an SDP solver", header, rows())


def certify_worst(code, channel, objective: str) -> dict:
    times = []
    for _ in range(5):
        began = time.process_time()
        model = train(code, channel, objective=objective)
        times.append(time.process_time() - began)
    figures = {"fidelity": model.objective_fidelity, "bound": model.objective_bound}
    return {"seconds": statistics.median(times), **figures}


def worst(options) -> None:
    drifts = [noise.sequence([DAMPING, RZGate(angle)]) for angle in (-0.05, 0, 0.15)]

    def rows() -> Iterator[list]:
        code = codes.five_qubit()
        for objective, parts in (("worst_state", [DAMPING]), ("worst_noise", drifts)):
            ours = apart(certify_worst, code, noise.mixture(parts), objective)
            for solver in ("SCS", "CLARABEL"):
                given = {"state": len(parts) == 1, "solver": solver, "limit": options.scs_seconds}
                theirs = apart(solve_worst_sdp, code, parts, **given)
                over = "" if theirs["finished"] else "over "
                yield [
                    objective,
                    duration(ours["seconds"]),
                    f"{ours['bound'] - ours['fidelity']:.0e}",
                    f"{solver}, {over}{duration(theirs['seconds'])}",
                    f"{abs(theirs['fidelity'] - ours['fidelity']):.0e}",
                    over + figure(theirs["seconds"] / ours["seconds"]),
                ]

    header = ["objective", "`train`", "gap", "CVXPY", "fidelities differ by", "ratio"]
    print_table("Worst cases of the five-qubit code, in CPU time", header, rows())


def plain_paper(n: int, goal: float, timed_steps: int | None) -> dict:
    """Time the paper's algorithm up to ``goal``, or extrapolate from ``timed_steps`` of it."""
    path = paper_steps(n, 0.1, samples=SAMPLES, rate=0.1, seed=0)
    if timed_steps is None:
        below = itertools.takewhile(lambda fidelity: fidelity < goal, path)
        seconds, steps = timed(lambda: sum(1 for _ in below))
        return {"seconds": seconds, "steps": steps}

    def stop(progress) -> None:
        if progress.fidelity >= goal:
            raise StopIteration

    model = train(
        codes.repetition(n), FLIPS, optimizer="radam", samples=SAMPLES, seed=0, callback=stop
    )
    if model.train_fidelity < goal:
        raise RuntimeError(f"RAdam did not reach {goal} on {n} qubits")
    seconds, _ = timed(lambda: list(itertools.islice(path, timed_steps)))
    return {"seconds": seconds / timed_steps * model.steps, "steps": model.steps}


def paper(_) -> None:
    def rows() -> Iterator[list]:
        for n, timed_steps in ((3, None), (5, 10), (7, 2)):
            starts = [apart(certify, codes.repetition(n), FLIPS, start=s) for s in (None, "random")]
            theirs = apart(plain_paper, n, starts[0]["fidelity"] - SUCCESS, timed_steps)
            label = "" if timed_steps is None else f" (extrapolated from {timed_steps})"
            row = [f"{n}-1-{n}", f"{duration(theirs['seconds'])}, {theirs['steps']} steps{label}"]
            for ours in starts:
                row += [duration(ours["seconds"]), figure(theirs["seconds"] / ours["seconds"])]
            yield [*row, format_bytes(max(run["peak"] for run in (theirs, *starts)))]

    header = ["network", "plain algorithm", "`train`", "ratio", '`start="random"`', "ratio"]
    print_table("Against the paper's algorithm", [*header, "peak memory"], rows())


def step_time(count: int) -> dict:
    """Time the setup, and the median step, of RAdam on 5-1-5."""
    marks = [time.perf_counter()]

    def mark(progress) -> None:
        marks.append(time.perf_counter())
        if progress.step == 100:
            raise StopIteration

    train(codes.repetition(5), FLIPS, optimizer="radam", samples=count, seed=0, callback=mark)
    return {"first": marks[1] - marks[0], "step": statistics.median(np.diff(marks[1:]))}


def samples(_) -> None:
    runs = ((count, apart(step_time, count)) for count in (1000, 10_000, 100_000))
    rows = ([f"{count:,}", duration(run["first"]), duration(run["step"])] for count, run in runs)
    print_table("Samples", ["samples", "setup and first step", "each later step"], rows)


SECTIONS = {f.__name__: f for f in (large, growth, sdp, worst, paper, samples)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sections", nargs="*", help=f"any of {', '.join(SECTIONS)}; default: all")
    parser.add_argument("--scs-seconds", type=float, default=60, help="time limit of one SDP")
    parser.add_argument("--dense-qubits", type=int, default=10, help="largest code in 'growth'")
    options = parser.parse_args()
    if unknown := set(options.sections) - set(SECTIONS):
        parser.error(f"unknown sections: {', '.join(sorted(unknown))}")
    versions = f"NumPy {np.__version__}, SciPy {scipy.__version__}"
    print(f"{os.cpu_count()} cores, Python {platform.python_version()}, {versions}")
    began = time.perf_counter()
    for name in options.sections or SECTIONS:
        SECTIONS[name](options)
    print(f"\nThe run took {duration(time.perf_counter() - began)}.")


if __name__ == "__main__":
    main()
