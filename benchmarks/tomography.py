"""Whether tomography's statistics are calibrated on Aer: python benchmarks/tomography.py.

It also times an exact ``run_corrector`` with and without network noise.
"""

import argparse
import time
from collections.abc import Iterator

import numpy as np
from measure import print_table
from qiskit_aer.noise import NoiseModel

from qiskit_qgvl import codes, noise, to_circuits, train
from qiskit_qgvl.backends import get_backend, process_tomography, run_corrector

CALIBRATION = [
    *("case", "shots", "p < 0.05", "p < 0.5", "fidelity within its error"),
    *("mean difference in errors", "leakage within its error"),
]


def cases() -> Iterator[tuple[str, object, int, dict]]:
    """Yield a name, the circuits, the shots, and further options of ``process_tomography``."""
    flips = noise.bit_flip(0.1)
    voting = to_circuits(train(codes.repetition(3), flips, seed=1), seed=1)
    damping = train(codes.leung(), noise.amplitude_damping(0.1), acceptance=0.9, seed=1)
    pair = to_circuits(train(codes.repetition(2), flips, seed=1), seed=1)
    misreading = NoiseModel()
    misreading.add_all_qubit_readout_error([[0.98, 0.02], [0.1, 0.9]])
    yield "repetition(3)", voting, 1024, {}
    yield "repetition(3)", voting, 16, {}
    yield "repetition(3), no noise", voting, 256, {"noise": noise.bit_flip(0)}
    yield "Leung's code, acceptance 0.9", to_circuits(damping, effort=0.1, seed=1), 256, {}
    mitigated = {"noise": flips, "noise_model": misreading, "mitigate_readout": True}
    yield "encoder of repetition(2), mitigated", pair, 256, {"part": "encoder", **mitigated}


def calibration(seeds: int) -> Iterator[list]:
    for name, circuits, shots, options in cases():
        results = [
            process_tomography(circuits, "aer", shots=shots, seed=seed, **options)
            for seed in range(seeds)
        ]
        p_values = np.array([result.p_value for result in results])
        scores = np.array([(r.fidelity - r.exact_fidelity) / r.stderr for r in results])
        covered = [abs(r.leakage - r.exact_leakage) <= r.leakage_stderr for r in results]
        yield [
            name,
            shots,
            f"{np.mean(p_values < 0.05):.1%}",
            f"{np.mean(p_values < 0.5):.1%}",
            f"{np.mean(abs(scores) <= 1):.1%}",
            f"{scores.mean():+.2f}",
            f"{np.mean(covered):.1%}" if results[0].leakage_stderr else "",
        ]


def boston() -> None:
    """Print a corrector whose distance from the exact channel is about that of shot noise."""
    backend = get_backend("fake_boston")
    model = train(codes.repetition(3), noise.bit_flip(0.1), seed=1)
    circuits = to_circuits(model, backend=backend, qubits=[22, 21, 23], seed=1)
    result = process_tomography(circuits, backend, part="corrector", shots=1024, seed=1)
    print(f"\n{result}\nIts deviation is {result.deviation:.2f}.")


def network_noise() -> Iterator[list]:
    model = train(codes.repetition(5), noise.bit_flip(0.1), seed=1)
    circuits = to_circuits(model, method="unitary")

    def seconds(inner: noise.Noise | None) -> float:
        began = time.process_time()
        run_corrector(circuits, "aer", network_noise=inner, shots=None)
        return time.process_time() - began

    without, with_it = (
        np.median([seconds(inner) for _ in range(5)]) for inner in (None, noise.single_flip(0.02))
    )
    yield ["5-1-5", f"{without:.3f} s", f"{with_it:.3f} s", f"{with_it / without:.2f}"]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=200)
    parser.add_argument("--only", choices=["calibration", "boston", "network-noise"])
    given = parser.parse_args()
    if given.only in (None, "calibration"):
        print_table(f"Over {given.seeds} seeds on Aer", CALIBRATION, calibration(given.seeds))
    if given.only in (None, "boston"):
        boston()
    if given.only in (None, "network-noise"):
        header = ["network", "no network noise", "single_flip(0.02)", "ratio"]
        print_table("CPU time of an exact run_corrector", header, network_noise())
