"""What ``discover`` finds with its defaults, and in how much processor time.

``python benchmarks/discovery.py targets`` runs the hard cases. ``sizes`` runs 3 to 9 qubits under
each noise and checks that the fidelity never falls. ``--seeds`` and ``--only`` choose among them.
The exit code is 1 if a fidelity misses its target or falls.
"""

import argparse
import itertools
import time

from qiskit_qgvl import Model, discover, noise

NOISES = {
    "depolarizing": noise.depolarizing(0.01),
    "biased": noise.pauli(0.001, 0.001, 0.05),
    "damping": noise.amplitude_damping(0.1),
}

# The noise, n, k, and the fidelity to reach when it is rounded to six decimals.
TARGETS = [
    ("depolarizing", 7, 1, 0.999348),
    ("depolarizing", 8, 1, 0.999348),
    ("depolarizing", 9, 1, 0.99962),
    ("depolarizing", 11, 1, 0.999923),
    ("depolarizing", 8, 3, 0.997673),
    ("biased", 7, 1, 0.996294),
    ("biased", 9, 1, 0.9974),
    ("damping", 3, 1, 0.980317),
    ("damping", 4, 1, 0.993019),
    ("damping", 5, 1, 0.994196),
    ("damping", 6, 1, 0.996701),
    ("damping", 7, 1, 0.998182),
    ("damping", 8, 1, 0.998596),
    ("damping", 9, 1, 0.998984),
]


def measured(name: str, n: int, k: int, seed: int) -> Model:
    """Run one search, and print a line about it."""
    started = time.process_time()
    model = discover(n, NOISES[name], k=k, seed=seed)
    seconds, found = time.process_time() - started, model.discovery
    assert found is not None
    print(
        f"{name} {n},{k} seed {seed}: {model.fidelity:.7f} in {seconds:.1f} s by {found.source}, "
        f"{found.reached} of {found.starts} starts, unused {list(found.unused_qubits)}",
        flush=True,
    )
    return model


def main() -> int:
    """Run the cases that the command line asks for, and return the exit code."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", choices=["targets", "sizes"])
    parser.add_argument("--seeds", type=int, nargs="+", default=[0])
    parser.add_argument("--only", nargs="+", default=[""], help="such as damping, or 'biased 7,1'")
    arguments, misses = parser.parse_args(), []
    only = tuple(arguments.only)
    for seed in arguments.seeds:
        if arguments.cases == "targets":
            for name, n, k, target in TARGETS:
                wanted = f"{name} {n},{k}".startswith(only)
                if wanted and round(measured(name, n, k, seed).fidelity, 6) < target:
                    misses.append(f"{name} {n},{k} seed {seed} is below {target}")
            continue
        for name in filter(lambda name: name.startswith(only), NOISES):
            found = [measured(name, n, 1, seed).fidelity for n in range(3, 10)]
            if any(more < fewer - 1e-12 for fewer, more in itertools.pairwise(found)):
                misses.append(f"{name} seed {seed} falls as n grows")
    print("\n".join(misses) or "No miss.")
    return 1 if misses else 0


if __name__ == "__main__":
    raise SystemExit(main())
