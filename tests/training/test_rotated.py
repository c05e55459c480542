import functools
import itertools

import numpy as np
import pytest
import scipy.linalg
import scipy.optimize
from qiskit import quantum_info as qi

from qiskit_qgvl import codes, diagnose, discover, noise, to_circuits, train
from qiskit_qgvl.backends import stabilizer_channel
from qiskit_qgvl.codes.code import group_of
from qiskit_qgvl.stabilizer.minimum_weight import minimum_weight_corrections
from qiskit_qgvl.stabilizer.syndromes import SyndromeTable
from qiskit_qgvl.training.baselines import (
    stabilizer_decoder,
    stabilizer_fidelity,
)


def unitary(labels, angles):
    return scipy.linalg.expm(-0.5j * qi.SparsePauliOp(labels, angles).to_matrix())


def rotations(n, seed):
    return noise.per_qubit([qi.random_unitary(2, seed=seed + q) for q in range(n)])


def noisy_pair(code, channel):
    """Return the code entangled with a reference, and that state after the noise."""
    pair = code.codewords.T.ravel() / np.sqrt(2**code.k)
    return pair, qi.DensityMatrix(pair).evolve(channel.to_channel(code.n), range(code.n))


def stabilizer_corrections(code, channel):
    """Return each syndrome's minimum-weight correction if nothing is rotated."""
    group, factors = group_of(code), channel.factors(code.n)
    return minimum_weight_corrections(group, factors, SyndromeTable.of(group, factors))[0]


def stabilizer_infidelity(code, channel):
    return stabilizer_decoder(code, channel).failure * 2**code.k / (2**code.k + 1)


def mean(entanglement_fidelity, code):
    return (2**code.k * entanglement_fidelity + 1) / (2**code.k + 1)


def brute_force(code, channel):
    """Return the best fidelity that a general optimiser finds around the unrotated table."""
    state, rng = noisy_pair(code, channel)[1].data, np.random.default_rng(0)
    labels = stabilizer_corrections(code, channel)
    table = np.array([code.codewords.conj().T @ qi.Pauli(label).to_matrix() for label in labels])

    def loss(numbers):
        pairs = [pair / np.linalg.norm(pair) for pair in numbers.view(complex).reshape(-1, 2)]
        each = [np.array([[a, b], [-b.conj(), a.conj()]]) for a, b in pairs]
        after, before = (functools.reduce(np.kron, u) for u in (each[: code.k], each[code.k :]))
        rows = (after @ table @ before).reshape(len(table), -1)
        return -np.vdot(rows, rows @ state).real / 2**code.k

    starts = rng.normal(size=(4, 4 * (code.n + code.k)))
    return mean(max(-scipy.optimize.minimize(loss, x, method="L-BFGS-B").fun for x in starts), code)


NOISES = {
    "damping": lambda n: noise.amplitude_damping(0.6),
    "biased": lambda n: noise.pauli(0.01, 0.02, 0.2),
    "pairs": lambda n: noise.pair_flip(0.4),
    "generic": lambda n: noise.per_qubit(
        [qi.random_quantum_channel(2, rank=2, seed=q) for q in range(n)]
    ),
    "coupled": lambda n: noise.sequence(
        [
            noise.from_kraus(unitary(["ZZ".ljust(n, "I"), "XY".rjust(n, "I")], [0.5, 0.3])),
            noise.bit_flip(0.02),
        ]
    ),
}


@pytest.mark.parametrize("kind", NOISES)
@pytest.mark.parametrize("generators", [["IZZ", "ZZI"], ["XYZ", "-ZZI"], ["XXYZ", "ZZII"]])
def test_the_decoder_against_simulation_brute_force_and_training(generators, kind):
    code = codes.from_stabilizers(generators)
    channel = NOISES[kind](code.n)
    model = train(code, channel, seed=0)
    pair, state = noisy_pair(code, channel)
    best_paulis = mean(1 - stabilizer_decoder(code, channel).maximum_likelihood_failure, code)
    decoded = state.evolve(stabilizer_channel(code, channel), range(code.n)).data
    simulated = mean(np.vdot(pair, decoded @ pair).real, code)
    assert model.stabilizer_fidelity == pytest.approx(simulated, abs=1e-12)
    assert model.stabilizer_fidelity <= model.fidelity + 1e-8
    # Under Pauli noise, what physical rotations could add is in the maximum-likelihood decoder.
    baseline = best_paulis if kind in ("biased", "pairs") else model.stabilizer_fidelity
    assert brute_force(code, channel) - 1e-6 <= baseline


@pytest.mark.parametrize("n", [3, 13])
def test_a_different_rotation_on_each_qubit_is_undone(n):
    code, flips = codes.repetition(n), noise.bit_flip(1e-3)
    found = stabilizer_infidelity(code, noise.sequence([flips, rotations(n, 5)]))
    assert found == pytest.approx(stabilizer_infidelity(code, flips), rel=1e-6, abs=0)


def test_a_logical_rotation_is_undone():
    drift = noise.from_kraus(unitary(["XXX"], [0.7]))
    assert stabilizer_fidelity(codes.repetition(3), drift) == pytest.approx(1, abs=1e-12)


@pytest.mark.parametrize("seed", range(5))
def test_no_logical_pauli_does_better_under_pauli_noise(seed):
    code, rng = codes.from_stabilizers(["XYZ", "ZZI"]), np.random.default_rng(seed)
    labels = ["".join(letters) for letters in itertools.product("IXYZ", repeat=3)]
    rates = dict(
        zip(rng.choice(labels, 6, replace=False).tolist(), rng.dirichlet([1] * 6), strict=True)
    )
    channel, words = noise.correlated(rates), code.codewords
    table = [
        words.conj().T @ qi.Pauli(c).to_matrix() for c in stabilizer_corrections(code, channel)
    ]

    def fidelity(fixed):
        moved = {e: qi.Pauli(fixed).dot(qi.Pauli(e)).to_matrix() @ words for e in rates}
        return sum(
            rates[e] * abs(np.trace(row @ moved[e]) / 2) ** 2 for e in rates for row in table
        )

    logical = [label for label in labels if all(map(qi.Pauli(label).commutes, ["XYZ", "ZZI"]))]
    assert stabilizer_fidelity(code, channel) >= mean(max(map(fidelity, logical)), code) - 1e-12


@pytest.mark.parametrize("channel", [noise.depolarizing(0.1), noise.amplitude_damping(0.1)])
@pytest.mark.parametrize("code", [codes.leung(), codes.five_qubit(), codes.shor()])
def test_nothing_is_rotated_where_nothing_is_gained(code, channel):
    decoder = stabilizer_decoder(code, channel)
    assert np.array_equal([*decoder.before, *decoder.after], [np.eye(2)] * (code.n + 1))
    assert decoder.corrections == stabilizer_corrections(code, channel)


def test_the_most_likely_decoder_is_shown_where_it_is_better():
    model = train(codes.five_qubit(), noise.pauli(0.01, 0.02, 0.2))
    for text in (str(model), str(diagnose(model))):
        (line,) = (line for line in text.splitlines() if "maximum-likelihood decoder" in line)
        assert float(line.split()[2]) == pytest.approx(model.fidelity, abs=1e-6)
    assert "maximum-likelihood" not in str(train(codes.five_qubit(), noise.depolarizing(0.1)))


def test_discovery_is_never_below_the_rotated_bare_qubit():
    model = discover(
        2, noise.sequence([rotations(2, 0), noise.depolarizing(0.1)]), restarts=1, seed=0
    )
    assert model.bare_fidelity == pytest.approx(1 - 0.2 / 3)
    assert model.fidelity >= model.bare_fidelity - 1e-9


def test_circuits_say_when_the_code_itself_loses():
    circuits = to_circuits(train(codes.repetition(3), noise.phase_flip(0.1)))
    assert "no better than using no code" in circuits.note
