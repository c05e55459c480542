import itertools
import math

import numpy as np
import pytest
from qiskit import quantum_info as qi

from qiskit_qgvl import noise
from qiskit_qgvl.training.baselines import bare_fidelity, best_qubits


def simulate(channel, n, kept):
    """Return the mean fidelity of some qubits, entangled with a reference, while the rest is 0."""
    d = 2 ** len(kept)
    vector = np.zeros(d * 2**n)
    for value in range(d):
        vector[value << n | sum((value >> i & 1) << q for i, q in enumerate(kept))] = d**-0.5
    state = qi.DensityMatrix(vector).evolve(channel, range(n))
    reduced = qi.partial_trace(state, [q for q in range(n) if q not in kept]).data
    pair = np.eye(d).ravel() / math.sqrt(d)
    return (d * (pair @ reduced @ pair).real + 1) / (d + 1)


@pytest.mark.parametrize(
    ("channel", "expected"),
    [
        (noise.bit_flip(0.1), 1 - 0.2 / 3),
        (noise.amplitude_damping(0.1), (4 + 2 * math.sqrt(0.9) - 0.1) / 6),
        (noise.single_flip(0.13), 1 - 0.02 / 3),
        (noise.erasure(0), 1),
        (noise.collective_dephasing(), 2 / 3),
        (noise.sequence([noise.depolarizing(0.15), noise.collective_dephasing()]), 1.9 / 3),
    ],
)
def test_closed_forms_on_thirteen_qubits(channel, expected):
    assert bare_fidelity(channel, 13, 1) == pytest.approx(expected, abs=1e-13)


WIDE = qi.random_quantum_channel(8, rank=2, seed=3)
UNEVEN = noise.per_qubit([qi.random_quantum_channel(2, seed=seed) for seed in range(3)])


@pytest.mark.parametrize("k", [1, 2, 3])
@pytest.mark.parametrize(
    "parts",
    [
        [UNEVEN],
        [noise.correlated({"IXX": 0.2, "ZIY": 0.1}), UNEVEN],
        [UNEVEN, noise.collective_dephasing(0.5)],
        [WIDE],
        [UNEVEN, WIDE, noise.single_flip(0.2), UNEVEN],
    ],
)
def test_the_best_qubits_against_simulation(parts, k):
    channel = noise.sequence(parts)
    subsets = itertools.combinations(range(3), k)
    found = {kept: simulate(channel.to_channel(3), 3, kept) for kept in subsets}
    assert bare_fidelity(channel, 3, k) == pytest.approx(max(found.values()), abs=1e-12)
    assert best_qubits(channel, 3, k) == max(found, key=found.get)


def test_more_logical_than_physical_qubits():
    with pytest.raises(ValueError, match="k must be at most 2"):
        bare_fidelity(noise.bit_flip(0.1), 2, 3)
