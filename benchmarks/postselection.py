"""Post-selected codes on every Heron snapshot: python benchmarks/postselection.py [NAME ...].

Each row is an exact run on the snapshot with its ZZ and a detuning that ``tailor`` was not told.
The baseline is a hand-made code on the best line of the chip, and sets the acceptance.
"""

import argparse
import itertools
import time
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from measure import duration, print_table
from qiskit import QuantumCircuit

from qiskit_qgvl import codes, noise
from qiskit_qgvl.backends import run_memory, tailor
from qiskit_qgvl.devices.read import read_device
from qiskit_qgvl.devices.unitaries import tidy
from qiskit_qgvl.devices.waits import Wait
from qiskit_qgvl.synthesis.assemble import assemble
from qiskit_qgvl.synthesis.tailoring.forecast import measured_memory
from qiskit_qgvl.synthesis.tailoring.problem import MemoryProblem

HERONS = ("boston", "pittsburgh", "aachen", "kingston", "marrakesh", "fez", "torino")
DETUNING = 3e3
# The lines that get an exact forecast of the hand-made code, after a quick ranking of all.
LINES = 24
HEADER = [
    *("device", "idle window", "chip's best qubit", "hand-made", "acceptance"),
    *(
        "tailored",
        "acceptance",
        "error ratio",
        "qubits",
        "CZ",
        "forecast off by",
        "CPU time",
    ),
]


def by_hand(device):
    """Return the code with stabilizers X0 X1, X2 X3 and ZZZZ, on the line 1 - 0 - 2 - 3."""
    encoder = QuantumCircuit(4)
    encoder.cx(0, 2)
    encoder.h([1, 3])
    encoder.cx([1, 3], [0, 2])
    parts, code = (tidy(encoder), tidy(encoder.inverse())), codes.from_circuit(encoder)
    return assemble(*parts, code, noise.bit_flip(0), "by hand", device=device, flags=[1, 2, 3])


def best_by_hand(chip, true, delay: float):
    pool, graph = MemoryProblem.of(chip.on(chip.live), delay), chip.graph.among(chip.live)
    lines = [
        (first, left, second, right)
        for first in chip.live
        for left, second in itertools.permutations(graph.neighbours(first), 2)
        for right in set(graph.neighbours(second)) - {first, left}
    ]

    def estimate(line: tuple) -> float:
        idle = sum(map(pool.bare, line))
        return chip.readout(line[0]) + 2 * pool.on(line).gate_error + idle**2 / 8

    def error(line: tuple) -> float:
        device = true.on(line)
        circuits = by_hand(device)
        wait = Wait(delay=delay, echo=True)
        return 1 - measured_memory(device, circuits.encoder, circuits.decoder, wait)[0]

    best = min(sorted(lines, key=estimate)[:LINES], key=error)
    return run_memory(by_hand(chip.on(best)), true, delay=delay, echo=True, shots=None)


def rows(names: list[str], waits: list[float]) -> Iterator[list]:
    for name, microseconds in itertools.product(names, waits):
        chip, delay = read_device(f"fake_{name}"), microseconds * 1e-6
        true = replace(chip, detuning=dict.fromkeys(chip.qubits, DETUNING))
        hand = best_by_hand(chip, true, delay)
        began = time.process_time()
        circuits = tailor(chip, 4, delay, acceptance=hand.acceptance, seed=1)
        seconds, details = time.process_time() - began, circuits.details
        found = run_memory(circuits, true, shots=None)
        yield [
            *(name.capitalize(), f"{microseconds:g} us", f"{details['best_qubit_fidelity']:.4f}"),
            *(f"{x:.4f}" for result in (hand, found) for x in (result.fidelity, result.acceptance)),
            f"{(1 - found.fidelity) / (1 - hand.fidelity):.2f}",
            ", ".join(map(str, circuits.qubits)),
            circuits.two_qubit_gates,
            f"{abs(details['device_fidelity'] - found.fidelity):.0e}",
            duration(seconds),
        ]


def draw(table: list[list], path: str) -> None:
    """Draw the error of each device's best qubit and of both codes, at the middle delay."""
    from matplotlib.figure import Figure

    waits = list(dict.fromkeys(row[1] for row in table))
    wait = waits[len(waits) // 2]
    names, _, bare, hand, hand_kept, tailored, tailored_kept, *_ = zip(
        *(row for row in table if row[1] == wait), strict=True
    )
    figure = Figure(figsize=(7.2, 3.1), layout="constrained")
    ax, places = figure.subplots(), np.arange(len(names))
    width = 0.3
    errors = 1 - np.array(bare, float)
    ax.bar(places - width, errors, width, color="0.6", label="best bare qubit of the chip")
    for shift, name, color, fidelities, acceptances in (
        (0, "hand-made", "C1", hand, hand_kept),
        (width, "learned", "C0", tailored, tailored_kept),
    ):
        errors, label = 1 - np.array(fidelities, float), f"{name} code, with its acceptance"
        bars = ax.bar(places + shift, errors, width, color=color, label=label)
        ax.bar_label(bars, [f"{float(each):.0%}" for each in acceptances], size="x-small")
    ax.set_xticks(places, names)
    ax.set(
        ylabel="mean infidelity", title=f"One qubit idle for {wait.replace('us', 'µs')}, simulated"
    )
    ax.spines[["top", "right"]].set_visible(False)
    ax.legend(frameon=False)
    figure.savefig(path, dpi=110)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"of {', '.join(HERONS)}")
    parser.add_argument("--waits", type=float, nargs="+", default=[10, 30, 60], metavar="US")
    parser.add_argument("--picture", metavar="FILE")
    options = parser.parse_args()
    shown, table = itertools.tee(rows(options.names or HERONS, options.waits))
    print_table("Post-selected codes", HEADER, shown)
    if options.picture:
        draw(list(table), options.picture)


if __name__ == "__main__":
    main()
