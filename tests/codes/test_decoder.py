import functools
import itertools
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from qiskit import quantum_info as qi

from qiskit_qgvl import codes, noise, train
from qiskit_qgvl.codes.code import group_of
from qiskit_qgvl.stabilizer.minimum_weight import minimum_weight_corrections
from qiskit_qgvl.stabilizer.syndromes import SyndromeTable
from qiskit_qgvl.training.baselines import (
    stabilizer_decoder,
    stabilizer_fidelity,
)

SEEDS = st.integers(0, 10**6)
SIZES = st.sampled_from([(3, 1), (4, 1), (4, 2), (5, 1), (5, 2)])


def stabilizer_corrections(code, channel):
    """Return each syndrome's minimum-weight correction if nothing is rotated."""
    group, factors = group_of(code), channel.factors(code.n)
    return minimum_weight_corrections(group, factors, SyndromeTable.of(group, factors))[0]


def stabilizer_infidelity(code, channel):
    return stabilizer_decoder(code, channel).failure * 2**code.k / (2**code.k + 1)


def mean(entanglement_fidelity, code):
    return (2**code.k * entanglement_fidelity + 1) / (2**code.k + 1)


def unrotated(code, channel):
    """Return the fidelity of the table of corrections alone, which rotations may only raise."""
    group, factors = group_of(code), channel.factors(code.n)
    table = SyndromeTable.of(group, factors)
    failure = table.tally(minimum_weight_corrections(group, factors, table)[1]).wrong
    fidelity = mean(1 - failure, code)
    assert stabilizer_fidelity(code, channel) >= fidelity - 1e-15
    return fidelity


def enumerate_errors(code, probability):
    """Return by syndrome each error's (weight, minus probability, label, logical action)."""
    labels = ["".join(letters) for letters in itertools.product("IXYZ", repeat=code.n)]
    errors = qi.PauliList(labels)

    def pattern(checks):
        return sum(errors.anticommutes(qi.Pauli(c)) * 2**i for i, c in enumerate(checks))

    table = {}
    actions = pattern(code.logical_x + code.logical_z)
    for label, syndrome, action in zip(labels, pattern(code.stabilizers), actions, strict=True):
        entry = (code.n - label.count("I"), -probability(label), label, action)
        table.setdefault(syndrome, []).append(entry)
    return [table[syndrome] for syndrome in sorted(table)]


def class_probability(entries, action):
    return -sum(entry[1] for entry in entries if entry[3] == action)


def uneven_pauli_noise(n, seed):
    rates = np.random.default_rng(seed).dirichlet([8, 1, 1, 1], size=n)

    def probability(label):
        return math.prod(rates[q, "IXYZ".index(letter)] for q, letter in enumerate(label[::-1]))

    return noise.per_qubit([noise.pauli(*row[1:]) for row in rates]), probability


def simulate(code, channel, corrections):
    """Return the mean fidelity of measuring each stabilizer and correcting, with Qiskit."""
    pair = qi.Statevector(code.codewords.T.ravel() / math.sqrt(2**code.k))
    state = qi.DensityMatrix(pair).evolve(channel, range(code.n)).data
    total = 0
    for syndrome, correction in enumerate(corrections):
        back = pair.evolve(qi.Pauli(correction), range(code.n))
        for bit, label in enumerate(code.stabilizers):
            sign = (-1) ** (syndrome >> bit & 1)
            back = (back + sign * back.evolve(qi.Pauli(label), range(code.n))) / 2
        total += np.vdot(back.data, state @ back.data).real
    return mean(total, code)


@given(SIZES, SEEDS)
def test_pauli_noise_against_enumeration(random_generators, size, seed):
    code = codes.from_stabilizers(random_generators(*size, seed))
    channel, probability = uneven_pauli_noise(code.n, seed)
    table = enumerate_errors(code, probability)
    assert stabilizer_corrections(code, channel) == tuple(min(entries)[2] for entries in table)
    expected = sum(class_probability(entries, min(entries)[3]) for entries in table)
    assert unrotated(code, channel) == pytest.approx(mean(expected, code), abs=1e-13)


@given(SIZES, SEEDS)
def test_training_finds_the_most_probable_class_of_each_syndrome(random_generators, size, seed):
    code = codes.from_stabilizers(random_generators(*size, seed))
    channel, probability = uneven_pauli_noise(code.n, seed)
    best = sum(
        max(class_probability(entries, action) for action in range(4**code.k))
        for entries in enumerate_errors(code, probability)
    )
    model = train(code, channel, seed=seed)
    assert model.fidelity == pytest.approx(mean(best, code), abs=1e-8)
    assert model.bound >= mean(best, code) - 1e-12
    assert model.fidelity >= model.stabilizer_fidelity - 1e-8


def generic(seed):
    return [qi.Kraus(qi.random_quantum_channel(2, seed=seed + q)) for q in range(4)]


def wide(seed):
    return qi.Kraus(qi.random_quantum_channel(16, rank=3, seed=seed))


NOISES = {
    "damping": lambda seed: noise.amplitude_damping(0.2),
    "generic": lambda seed: noise.per_qubit(generic(seed)),
    "long sequence": lambda seed: noise.sequence(generic(seed)),
    "erasure": lambda seed: noise.erasure(2, 0.5),
    "collective": lambda seed: noise.collective_dephasing(0.7),
    "wide": lambda seed: noise.sequence([wide(seed)]),
    "flips around": lambda seed: noise.sequence(
        [noise.pair_flip(0.2), generic(seed)[0], noise.single_flip(0.3), noise.phase_flip(0.1)]
    ),
    "flip on one qubit": lambda seed: noise.per_qubit([noise.single_flip(0.2), *generic(seed)[1:]]),
    "everything": lambda seed: noise.sequence(
        [generic(seed)[0], noise.collective_dephasing(0.4), noise.single_flip(0.1), wide(seed)]
    ),
}


@pytest.mark.parametrize("kind", NOISES)
@settings(max_examples=4)
@given(k=st.integers(1, 2), seed=SEEDS)
def test_any_noise_against_simulation(random_generators, kind, k, seed):
    code, channel = codes.from_stabilizers(random_generators(4, k, seed)), NOISES[kind](seed)
    expected = simulate(code, channel.to_channel(4), stabilizer_corrections(code, channel))
    assert unrotated(code, channel) == pytest.approx(expected, abs=1e-12)


@pytest.mark.parametrize("kind", ["generic", "wide", "long sequence", "correlated"])
def test_ties_go_to_the_likelier_error_of_the_twirl(random_generators, kind):
    code = codes.from_stabilizers(random_generators(4, 1, 7))
    flips = noise.correlated({"IXXZ": 0.2, "YIIZ": 0.3, "IIIY": 0.1})
    correlated = noise.sequence([flips, uneven_pauli_noise(4, 1)[0], noise.pair_flip(0.2)])
    channel = correlated if kind == "correlated" else NOISES[kind](3)
    twirl = qi.Chi(channel.to_channel(4)).data.diagonal().real
    rates = dict(zip(qi.pauli_basis(4).to_labels(), twirl, strict=True))
    expected = tuple(min(entries)[2] for entries in enumerate_errors(code, rates.get))
    assert stabilizer_corrections(code, channel) == expected


@pytest.mark.parametrize(("n", "p"), [(3, 0.1), (5, 1e-3), (7, 0.5), (9, 0.3), (13, 1e-4), (3, 0)])
def test_the_repetition_code_takes_a_majority_vote(n, p):
    fails = sum(math.comb(n, j) * p**j * (1 - p) ** (n - j) for j in range(n // 2 + 1, n + 1))
    found = stabilizer_infidelity(codes.repetition(n), noise.bit_flip(p))
    assert found == pytest.approx(2 / 3 * fails, rel=1e-10, abs=0)


def test_the_vote_ignores_that_double_flips_are_likelier():
    flips = noise.correlated({"IXX": 0.2, "XII": 0.05})
    assert stabilizer_corrections(codes.repetition(3), flips) == ("III", "IIX", "XII", "IXI")
    assert unrotated(codes.repetition(3), flips) == pytest.approx(1 - 2 / 3 * 0.2)


def test_tiny_infidelities_under_damping_keep_their_digits():
    rate = functools.partial(stabilizer_infidelity, codes.five_qubit())
    coarse, fine = (rate(noise.amplitude_damping(gamma)) / gamma**2 for gamma in (1e-6, 1e-10))
    assert fine == pytest.approx(coarse, rel=1e-5)
    assert fine > 1


def test_a_product_and_the_same_noise_as_one_channel_agree_on_many_stabilizers(random_generators):
    code = codes.from_stabilizers(random_generators(10, 1, 3))
    rotation = qi.Operator.from_label("H").power(0.1)
    whole = functools.reduce(qi.Operator.tensor, [rotation] * 10)
    each, joint = (unrotated(code, noise.from_kraus(u.data)) for u in (rotation, whole))
    assert each == pytest.approx(joint)


def test_a_code_without_stabilizers_has_no_decoder():
    code = codes.from_codewords(qi.random_unitary(8, seed=1).data[:, :2])
    assert stabilizer_fidelity(code, noise.bit_flip(0.1)) is None
    assert stabilizer_decoder(code, noise.bit_flip(0.1)) is None
