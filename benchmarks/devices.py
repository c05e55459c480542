"""Tailor codes to snapshots and check them on Aer: python benchmarks/devices.py [NAME ...]."""

import argparse
import time
from collections.abc import Iterator

from measure import duration, print_table

from qiskit_qgvl.backends import get_backend, run_memory, simple_device, tailor

SEED = 1
SHOTS = 100_000
# The number of qubits for tailor to choose, or the qubits themselves; and the wait in us.
CASES = {
    "line": [(3, 8)],
    "boston": [(4, 30), ((13, 14, 15, 19), 30), ((131, 132, 133, 134, 138), 30)],
    "kingston": [(4, 30), ((104, 105, 117, 125), 30)],
    "fez": [(4, 30)],
}
HEADER = [
    *("device", "wait", "qubits", "CZ", "perfect gates", "forecast", "code on Aer"),
    *("its best bare qubit on Aer", "gain", "best qubit anywhere", "CPU time"),
]


def backend_of(name: str):
    if name == "line":
        return simple_device(3, t1=400e-6, t2=40e-6, two_qubit_error=1.5e-3, two_qubit_time=96e-9)
    return get_backend(f"fake_{name}")


def row(name: str, backend, where: int | tuple, microseconds: float, effort: float) -> list:
    n, qubits = (where, None) if isinstance(where, int) else (len(where), where)
    began, delay = time.process_time(), microseconds * 1e-6
    circuits = tailor(
        backend, n, delay, qubits=qubits, goal="gain", fallback=False, effort=effort, seed=SEED
    )
    seconds, details = time.process_time() - began, circuits.details
    start = [name.capitalize(), f"{microseconds:g} us"]
    end = ["" if qubits else f"{details['best_qubit_fidelity']:.4f}", duration(seconds)]
    if circuits.route == "bare":
        return [*start, f"no code on {n}", *[""] * 6, *end]
    result = run_memory(circuits, backend, delay=delay, shots=SHOTS, seed=SEED)
    error = (result.stderr**2 + result.bare_stderr**2) ** 0.5
    return [
        *start,
        ", ".join(map(str, circuits.qubits)) + (" (given)" if qubits else ""),
        circuits.two_qubit_gates,
        f"{circuits.fidelity:.4f}",
        f"{details['device_fidelity']:.4f}",
        f"{result.fidelity:.4f} ± {result.stderr:.4f}",
        f"{result.bare_fidelity:.4f} ± {result.bare_stderr:.4f}",
        f"{result.fidelity - result.bare_fidelity:+.4f} ± {error:.4f}",
        *end,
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
