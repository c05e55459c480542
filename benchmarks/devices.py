"""Tailor codes that keep every run: python benchmarks/devices.py [NAME ...].

Each row is an exact run. The forecast is also held against devices that ``tailor`` was not told
of, with ZZ off by a fifth either way and a detuning on each qubit.
"""

import argparse
import time
from collections.abc import Iterator
from dataclasses import replace

from measure import duration, print_table

from qiskit_qgvl.backends import run_memory, simple_device, tailor
from qiskit_qgvl.devices.read import read_device

SEED = 1
DETUNING = 3e3
# The number of qubits for tailor to choose, or the qubits themselves; and the delay in us.
CASES = {
    "line": [(3, 8)],
    "boston": [(4, 30), ((13, 14, 15, 19), 30), ((131, 132, 133, 134, 138), 30)],
    "kingston": [(4, 30), ((104, 105, 117, 125), 30)],
    "fez": [(4, 30)],
}
HEADER = [
    *("device", "idle window", "qubits", "CZ", "code", "its best bare qubit", "gain"),
    *("chip's best qubit", "forecast off by", "CPU time"),
]


def backend_of(name: str):
    if name == "line":
        return read_device(simple_device(3, t1=400e-6, t2=40e-6, two_qubit_error=1.5e-3, zz=4e3))
    return read_device(f"fake_{name}")


def untold(chip, scale: float):
    zz = {edge: scale * hertz for edge, hertz in chip.zz.items()}
    return replace(chip, zz=zz, detuning=dict.fromkeys(chip.qubits, DETUNING))


def row(name: str, chip, where: int | tuple, microseconds: float, effort: float) -> list:
    n, qubits = (where, None) if isinstance(where, int) else (len(where), where)
    began, delay = time.process_time(), microseconds * 1e-6
    circuits = tailor(
        chip, n, delay, qubits=qubits, goal="gain", fallback=False, effort=effort, seed=SEED
    )
    seconds, details = time.process_time() - began, circuits.details
    if circuits.route == "bare":
        best = "" if qubits else f"{details['best_qubit_fidelity']:.4f}"
        start = (name.capitalize(), f"{microseconds:g} us", f"no code on {qubits or n}")
        return [*start, *[""] * 4, best, "", duration(seconds)]
    result, *others = (
        run_memory(circuits, device, shots=None)
        for device in (chip, untold(chip, 0.8), untold(chip, 1.2))
    )
    return [
        *(name.capitalize(), f"{microseconds:g} us"),
        ", ".join(map(str, circuits.qubits)) + (" (given)" if qubits else ""),
        circuits.two_qubit_gates,
        *(f"{result.fidelity:.4f}", f"{result.bare_fidelity:.4f}"),
        f"{result.fidelity - result.bare_fidelity:+.4f}",
        "" if qubits else f"{details['best_qubit_fidelity']:.4f}",
        f"{max(abs(details['device_fidelity'] - other.fidelity) for other in others):.0e}",
        duration(seconds),
    ]


def rows(names: list[str], effort: float) -> Iterator[list]:
    for name in names:
        backend = backend_of(name)
        for where, microseconds in CASES[name]:
            yield row(name, backend, where, microseconds, effort)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"of {', '.join(CASES)}")
    parser.add_argument("--effort", type=float, default=1.0)
    options = parser.parse_args()
    if unknown := set(options.names) - set(CASES):
        parser.error(f"unknown: {', '.join(sorted(unknown))}")
    print_table("Tailored codes", HEADER, rows(options.names or list(CASES), options.effort))


if __name__ == "__main__":
    main()
