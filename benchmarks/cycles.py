"""Fault-tolerant cycles: what the search finds, and the speed of ``sample`` beside Aer's.

    python benchmarks/cycles.py [table] [scrambled] [noise] [speed] [--effort X] [--seed N]

``table`` searches each code with and without feed-forward. ``scrambled`` shuffles the qubits and
changes the letters first. ``noise`` compares the cycle found for a noise with the one found for
uniform noise, both counted under it. All of it takes about a quarter of an hour on one core. The
exit code is 1 if a figure misses its limit.
"""

import argparse
import functools
import sys
import time

import numpy as np
from qiskit import QuantumCircuit
from qiskit import quantum_info as qi
from qiskit_aer import AerSimulator

from qiskit_qgvl import codes, to_encoder
from qiskit_qgvl import fault_tolerance as ft
from qiskit_qgvl.support.printing import markdown_lines

CODES = {
    "bacon_shor": 564,
    "shor": 1301,
    "surface": 1598,
    "steane": 8257,
    "five_qubit": 9489,
    "gottesman": np.inf,
}
"""The most that each coefficient of p^2 may be. A scrambled code may have 1.5 times that."""

NOISES = (ft.GateNoise(three_qubit=10), ft.GateNoise(idle=0.1))
SECONDS, ROUNDS_A_SECOND = 60, 1e6
MISSES = []


def require(holds, what):
    if not holds:
        MISSES.append(what)


@functools.cache
def timed(code, effort, seed, **options):
    start = time.process_time()
    cycle = ft.find_cycle(code, effort=effort, seed=seed, **options)
    seconds = time.process_time() - start
    require(seconds < SECONDS * max(1, effort), f"{code.name} takes {seconds:.0f} s")
    return cycle, seconds


def size(cycle):
    counts = cycle.circuit.count_ops()
    kinds = (("cx", "cy", "cz"), ("ccx", "ccz"))
    return cycle.circuit.num_qubits, *(sum(counts.get(name, 0) for name in own) for own in kinds)


def coefficient(cycle):
    return f"{cycle.faults.second_order:,.0f}"


def table(effort, seed):
    yield (
        *("code", "construction", "p^2", "qubits", "two-qubit gates", "Toffolis"),
        *("pseudo-threshold", "CPU s", "p^2 with feed-forward", "its qubits", "its CPU s"),
    )
    for name, limit in CODES.items():
        code = getattr(codes, name)()
        cycle, seconds = timed(code, effort, seed)
        measuring, its_seconds = timed(code, effort, seed, feed_forward=True)
        require(cycle.faults.second_order <= limit, f"{name} has {coefficient(cycle)}")
        yield (
            *(code.name, coefficient(timed(code, 0, seed)[0]), coefficient(cycle), *size(cycle)),
            *(f"{ft.pseudo_threshold(cycle.circuit, code):.1e}", f"{seconds:.0f}"),
            *(coefficient(measuring), measuring.circuit.num_qubits, f"{its_seconds:.0f}"),
        )


def scramble(code, rng):
    """Return a code with its qubits shuffled and a random Clifford gate on each."""
    circuit = QuantumCircuit(code.n)
    for qubit in range(code.n):
        circuit.append(qi.random_clifford(1, rng).to_instruction(), [qubit])
    for qubit in range(code.n):
        if (other := int(rng.integers(qubit, code.n))) != qubit:
            circuit.swap(qubit, other)
    stabilizers, gauges = (
        [qi.Pauli(label).evolve(qi.Clifford(circuit), frame="s") for label in labels]
        for labels in (code.stabilizers, code.gauges)
    )
    return codes.from_stabilizers(stabilizers, gauges=gauges, name=f"scrambled {code.name}")


def scrambled(effort, seed):
    yield "code", "p^2", "qubits", "two-qubit gates", "Toffolis", "CPU s"
    for name, limit in CODES.items():
        code = scramble(getattr(codes, name)(), np.random.default_rng(seed))
        cycle, seconds = timed(code, effort, seed)
        require(cycle.faults.second_order <= 1.5 * limit, f"{code.name} has {coefficient(cycle)}")
        yield code.name, coefficient(cycle), *size(cycle), f"{seconds:.0f}"


def noise(effort, seed):
    yield "code", "noise", "p^2 of the cycle for uniform noise", "p^2 of the cycle for this noise"
    for code in (codes.bacon_shor(3), codes.steane(), codes.five_qubit()):
        for rates in NOISES:
            usual = ft.count_faults(timed(code, effort, seed)[0].circuit, code, noise=rates)
            own = timed(code, effort, seed, noise=rates)[0]
            require(own.faults.second_order < usual.second_order, f"{code.name} under {rates}")
            yield code.name, repr(rates), f"{usual.second_order:,.0f}", coefficient(own)


def speed(effort, seed):
    yield "simulator", "rounds a second of the Bacon-Shor cycle at p = 0.001"
    code = codes.bacon_shor(3)
    circuit, shots, rounds = timed(code, effort, seed)[0].circuit, 1_000_000, 10
    start = time.process_time()
    ft.sample(circuit, code, 1e-3, rounds=rounds, shots=shots, seed=seed)
    ours = shots * rounds / (time.process_time() - start)
    require(ours >= ROUNDS_A_SECOND, f"sample runs {ours:,.0f} rounds a second")
    yield "sample", f"{ours:,.0f}"

    # Aer runs the noisy round alone, and not the clean rounds that judge it.
    noisy, model = ft.to_aer(circuit, 1e-3)
    whole, shots = noisy.copy_empty_like(), 500
    whole.set_statevector(qi.Statevector(whole.compose(to_encoder(code, seed=seed), range(code.n))))
    whole.compose(noisy, inplace=True)
    whole.measure_all()
    simulator = AerSimulator(method="statevector", noise_model=model, max_parallel_threads=1)
    start = time.process_time()
    simulator.run(whole, shots=shots, seed_simulator=seed).result().get_counts()
    yield "Aer", f"{shots / (time.process_time() - start):,.0f}"


def main():
    parts = {function.__name__: function for function in (table, scrambled, noise, speed)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=", ".join(parts))
    parser.add_argument("--effort", type=float, default=1)
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    if unknown := set(options.parts) - set(parts):
        parser.error(f"there is no part {unknown.pop()!r}")
    for name in options.parts or parts:
        rows = parts[name](options.effort, options.seed)
        for line in markdown_lines(next(rows), rows):
            print(line, flush=True)
        print()
    for miss in MISSES:
        print("MISSED:", miss)
    return int(bool(MISSES))


if __name__ == "__main__":
    sys.exit(main())
