"""Train for measured noise, and judge under the true one: python benchmarks/measured_noise.py."""

import argparse
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from measure import print_table
from qiskit.circuit.library import RZGate

from qiskit_qgvl import codes, noise, train
from qiskit_qgvl.backends import idle_noise, measure_noise
from qiskit_qgvl.devices.read import read_device

SHOTS = 20_000
# The code, its qubits on Boston, the wait in us, the echo, and the size of a detuning in Hz.
CASES = [
    (codes.repetition(3), (22, 23, 24), 30, False, 0),
    (codes.leung(), (22, 23, 24, 16), 100, False, 0),
    (codes.leung(), (22, 23, 24, 16), 100, True, 0),
    (codes.five_qubit(), (21, 22, 23, 24, 25), 30, False, 3e3),
]
HEADER = [
    *("code", "wait", "untold detuning", "trained on the truth", "on the calibration"),
    *("loss on a measurement: median", "worst"),
]


def rows(seeds: int) -> Iterator[list]:
    boston = read_device("fake_boston")
    for code, qubits, microseconds, echo, size in CASES:
        delay, hertz = microseconds * 1e-6, size * (-1.0) ** np.arange(code.n)
        device = replace(boston, detuning=dict(zip(qubits, hertz, strict=True)))
        stated = idle_noise(boston, qubits, delay, echo=echo)
        rotations = noise.per_qubit([RZGate(-2 * np.pi * own * delay) for own in hertz])
        true = noise.sequence([stated, rotations])
        best, options = train(code, true, seed=1).fidelity, {"shots": SHOTS, "echo": echo}
        measured = (measure_noise(device, qubits, delay, seed=s, **options) for s in range(seeds))
        losses = [best - train(code, own, seed=1).evaluate(true) for own in measured]
        yield [
            code.name,
            f"{microseconds} us" + " with echo" * echo,
            f"±{size / 1e3:g} kHz" if size else "none",
            f"{best:.4f}",
            f"{train(code, stated, seed=1).evaluate(true):.4f}",
            f"{np.median(losses):.1e}",
            f"{max(losses):.1e}",
        ]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=5)
    print_table("Training for measured noise", HEADER, rows(parser.parse_args().seeds))
