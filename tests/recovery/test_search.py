import itertools
import math
import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from qiskit.quantum_info import Pauli, pauli_basis, random_clifford

from qiskit_qgvl import codes, noise
from qiskit_qgvl.codes.code import group_of
from qiskit_qgvl.core.chain import Chain
from qiskit_qgvl.core.ensembles import encode, matrix_units, uniform_targets
from qiskit_qgvl.core.linalg import isometry_error, polar, qubit_count, random_isometry
from qiskit_qgvl.core.steps import Fixed, Isometry
from qiskit_qgvl.recovery import problem, starts
from qiskit_qgvl.support import resources
from qiskit_qgvl.training.corrections import corrected_weights
from qiskit_qgvl.training.optimizers.ascent import maximize
from qiskit_qgvl.training.recovery import from_layer, infidelity_of, optimal_recovery

SEEDS = st.integers(0, 10_000)


def solve(code, source, start=None, rng=None, **options):
    codewords = getattr(code, "codewords", code)
    channel = source.factors(qubit_count(len(codewords)))
    if isinstance(start, str):
        haar = random_isometry(codewords.size, len(codewords), np.random.default_rng(rng))
        start = {"petz": None, "random": haar}[start]
    if isinstance(start, np.ndarray):
        start = from_layer(code, channel, start)
    return optimal_recovery(code, channel, start=start, **options)


def chain_of(codewords, source):
    side, d = codewords.shape
    steps = [Fixed(source.factors(qubit_count(side))), Isometry(0, qubit_count(d))]
    return Chain(steps, encode(codewords, matrix_units(d)), uniform_targets(d))


def assert_honest(recovery, codewords, source):
    """The isometry is a layer, and has the stated fidelity on the general chain."""
    assert recovery.isometry.shape == (codewords.size, len(codewords))
    assert isometry_error(recovery.isometry) < 1e-12
    fidelity = chain_of(codewords, source).fidelity([recovery.isometry])
    assert recovery.fidelity == pytest.approx(fidelity, abs=1e-12)
    assert recovery.fidelity <= recovery.bound <= 1


def dense_code(n, seed=0):
    return random_isometry(2**n, 2, np.random.default_rng(seed))


def random_problem(seed):
    rng = np.random.default_rng(seed)
    n = int(rng.integers(1, 6))
    side, d = 2**n, 2 ** min(n, rng.choice([1, 1, 2]))
    sparse = np.zeros((side, d))
    rows = rng.permutation(side)[: d * rng.integers(1, 4)]
    sparse[rows, np.arange(len(rows)) % d] = rng.normal(size=len(rows))
    codewords = [
        random_clifford(n, seed=seed).to_matrix()[:, :d] @ random_isometry(d, d, rng),
        random_isometry(side, d, rng),
        polar(rng.normal(size=(side, d))),
        sparse / np.linalg.norm(sparse, axis=0),
    ][rng.integers(4)]
    p = rng.choice([0, 1e-6, 0.01, 0.1, 0.3, 0.5, 1])
    singles = [
        noise.bit_flip(p),
        noise.amplitude_damping(p),
        noise.thermal_relaxation(1, 0.7, p),
        noise.pauli(*p * rng.dirichlet([1] * 4)[:3]),
        noise.from_kraus(random_isometry(4, 2, rng).reshape(2, 2, 2)),
    ]
    sources = [
        *singles,
        noise.per_qubit([singles[i] for i in rng.integers(5, size=n)]),
        noise.single_flip(p),
        noise.sequence([noise.collective_dephasing(p), noise.erasure(0, p)]),
        noise.from_kraus(random_isometry(3 * side, side, rng).reshape(3, side, side)),
    ]
    return codewords, sources[rng.integers(len(sources))], rng


def majority_infidelity(n, p):
    lost = range(n // 2 + 1, n + 1)
    return 2 / 3 * sum(math.comb(n, j) * p**j * (1 - p) ** (n - j) for j in lost)


@pytest.mark.parametrize("n", [1, 3, 5, 9, 13])
@pytest.mark.parametrize("p", [0, 1e-6, 1e-3, 0.1, 0.45, 0.4999, 0.5])
def test_repetition_codes_match_the_closed_form_however_tiny(n, p):
    recovery = solve(codes.repetition(n), noise.bit_flip(p))
    assert recovery.converged
    assert recovery.infidelity == pytest.approx(majority_infidelity(n, p), rel=1e-6, abs=0)
    assert 0 <= recovery.bound - recovery.fidelity < 1e-12


@pytest.mark.parametrize(
    ("name", "source", "expected"),
    [
        ("five_qubit", noise.depolarizing(0.05), 0.985112099),
        ("five_qubit", noise.depolarizing(0.5), 0.543209877),
        ("steane", noise.depolarizing(0.1), 0.923051989),
        ("shor", noise.depolarizing(0.3), 0.685912064),
        ("leung", noise.amplitude_damping(0.01), 0.99991667),
        ("leung", noise.amplitude_damping(0.1), 0.9916778),
        ("five_qubit", noise.amplitude_damping(0.01), 0.9999221),
        ("five_qubit", noise.amplitude_damping(0.1), 0.99211438),
        ("steane", noise.amplitude_damping(0.1), 0.98949006),
        ("shor", noise.amplitude_damping(0.1), 0.99831308),
    ],
)
@pytest.mark.parametrize("start", ["petz", "random"])
def test_known_optima(name, source, expected, start):
    recovery = solve(getattr(codes, name)(), source, start=start, rng=np.random.default_rng(0))
    assert recovery.converged
    assert recovery.fidelity == pytest.approx(expected, abs=2e-8)
    assert 0 <= recovery.bound - recovery.fidelity < 1e-6


@pytest.mark.parametrize(("code", "factor"), [(codes.leung(), 1.25), (codes.five_qubit(), 7 / 6)])
def test_weak_damping_follows_its_leading_order(code, factor):
    recovery = solve(code, noise.amplitude_damping(1e-5))
    assert recovery.infidelity == pytest.approx(2 / 3 * factor * 1e-10, rel=1e-3, abs=0)
    assert recovery.bound - recovery.fidelity < 0.01 * recovery.infidelity


@given(st.integers(3, 4), st.integers(1, 2), SEEDS)
def test_stabilizer_codes_match_an_enumeration_of_all_errors(n, k, seed):
    rates = np.random.default_rng(seed).dirichlet([6, 1, 1, 1], n)
    clifford, likelihoods = random_clifford(n, seed=seed), {}
    for letters in itertools.product(range(4), repeat=n):
        error = Pauli("".join("IXYZ"[i] for i in reversed(letters))).evolve(clifford)
        classes = likelihoods.setdefault(error.x[k:].tobytes(), {})
        logical = (error.x[:k].tobytes(), error.z[:k].tobytes())
        classes[logical] = classes.get(logical, 0) + rates[range(n), letters].prod()
    best, d = sum(max(classes.values()) for classes in likelihoods.values()), 2**k
    source = noise.per_qubit([noise.pauli(*row[1:]) for row in rates])
    recovery = solve(clifford.to_matrix()[:, :d], source)
    assert recovery.fidelity == pytest.approx((d * best + 1) / (d + 1), abs=1e-12)


@settings(max_examples=80)
@given(SEEDS)
def test_every_start_reaches_the_bound_and_agrees_with_the_chain(seed):
    codewords, source, rng = random_problem(seed)
    haar = random_isometry(codewords.size, len(codewords), rng)
    elsewhere = solve(codewords, noise.phase_flip(0.2)).recovery
    found = [
        solve(codewords, source, start=s, rng=rng) for s in ("petz", "random", haar, elsewhere)
    ]
    for recovery in found:
        assert_honest(recovery, codewords, source)
        assert recovery.converged
        assert max(other.fidelity for other in found) <= recovery.bound < recovery.fidelity + 1e-6
        assert recovery.history[-1] == pytest.approx(recovery.fidelity, abs=1e-12)
        assert np.diff(recovery.history).min(initial=0) > -1e-13


@given(SEEDS)
def test_any_recovery_is_evaluated_as_the_chain_does(seed):
    codewords, source, rng = random_problem(seed)
    side, d = codewords.shape
    isometry = random_isometry(d * rng.integers(side // d, side + 1), side, rng)
    channel = source.factors(qubit_count(side))
    assert 1 - infidelity_of(codewords, channel, from_layer(codewords, channel, isometry)) == (
        pytest.approx(chain_of(codewords, source).fidelity([isometry]), abs=1e-12)
    )


@given(SEEDS, st.integers(0, 2))
def test_the_bound_of_an_unfinished_run_holds_against_the_chain(seed, steps):
    codewords, source, rng = random_problem(seed)
    haar = random_isometry(codewords.size, len(codewords), rng)
    chain = chain_of(codewords, source)
    recovery = solve(codewords, source, start=haar, max_steps=steps)
    assert_honest(recovery, codewords, source)
    assert len(recovery.history) <= steps
    assert recovery.fidelity >= chain.fidelity([haar]) - 1e-12
    assert recovery.bound >= maximize(chain, [haar], max_steps=30, tolerance=0).fidelity - 1e-14


@given(SEEDS)
def test_a_table_is_evaluated_under_another_noise_as_the_chain_does(seed):
    codewords, source, _ = random_problem(seed)
    n = qubit_count(len(codewords))
    for other in (noise.pauli(0.1, 0.02, 0.05), noise.amplitude_damping(0.2), noise.bit_flip(0.1)):
        for trained, tested in ((source, other), (other, source)):
            found = solve(codewords, trained, max_steps=2)
            expected = chain_of(codewords, tested).fidelity([found.isometry])
            infidelity = infidelity_of(codewords, tested.factors(n), found.recovery)
            assert 1 - infidelity == pytest.approx(expected, abs=1e-12)


@given(st.integers(2, 4), st.integers(1, 2), SEEDS)
def test_what_a_table_corrects_is_what_its_dense_operators_correct(m, k, seed):
    n, clifford = m + k - 1, random_clifford(m + k - 1, seed=seed)
    code = codes.from_codewords(clifford.to_matrix()[:, : 2**k])
    found = solve(code, noise.thermal_relaxation(1, 0.7, 0.3), max_steps=2)
    weights = corrected_weights(group_of(code), found.recovery).T.ravel()
    checks = [Pauli(label) for label in (*code.stabilizers, *code.logical_z, *code.logical_x)]
    kraus = found.isometry.reshape(2**k, -1, 2**n)
    for error in pauli_basis(n):
        index = sum(int(error.anticommutes(check)) << bit for bit, check in enumerate(checks))
        traces = np.einsum("irs,si->r", kraus, error.to_matrix() @ code.codewords) / 2**k
        assert weights[index] == pytest.approx((abs(traces) ** 2).sum(), abs=1e-12)


def test_stated_stabilizers_are_not_looked_for_again(monkeypatch):
    monkeypatch.setattr(problem, "find_stabilizers", None)
    assert len(solve(codes.shor(), noise.amplitude_damping(0.1)).recovery.basis.generators) == 6


def test_unreached_states_of_different_syndromes_may_share_a_block():
    codewords = np.zeros((64, 2))
    codewords[[7, 44, 55], 0] = codewords[[33, 36, 38], 1] = 3**-0.5
    source = noise.single_flip(0.5)
    assert_honest(solve(codewords, source), codewords, source)


@pytest.mark.parametrize("source", [noise.thermal_relaxation(180, 120, 10), noise.single_flip(0.1)])
def test_a_large_block_is_certified_with_few_kraus_operators(source):
    codewords = dense_code(7)
    recovery = solve(codewords, source)
    assert_honest(recovery, codewords, source)
    assert recovery.bound - recovery.fidelity < 1e-6
    assert recovery.isometry.reshape(2, 128, 128).any(axis=(0, 2)).sum() < 96


def test_the_kraus_rank_grows_where_the_optimum_needs_it(monkeypatch):
    codewords, source = dense_code(4, seed=2), noise.depolarizing(0.3)
    best = solve(codewords, source)
    monkeypatch.setattr(starts, "starting_rank", lambda blocks: blocks.size // blocks.d)
    grown = solve(codewords, source)
    assert grown.isometry.reshape(2, 16, 16).any(axis=(0, 2)).sum() > 8
    assert grown.fidelity == pytest.approx(best.fidelity, abs=1e-6)


def test_a_recovery_that_is_stationary_but_wrong_is_left():
    code = codes.repetition(3)
    minority = solve(code, noise.bit_flip(0.9)).isometry
    recovery = solve(code, noise.bit_flip(0.1), start=minority)
    assert recovery.infidelity == pytest.approx(majority_infidelity(3, 0.1))


def test_a_block_of_full_rank_still_leaves_a_wrong_recovery():
    codewords, source = np.eye(4)[:, :2], noise.depolarizing(1.0)
    recovery = solve(codewords, source, start=solve(codewords, noise.bit_flip(0.1)).isometry)
    assert recovery.converged
    assert recovery.fidelity == pytest.approx(5 / 9)


def test_a_real_problem_gives_a_real_layer_with_one_operator_a_syndrome():
    isometry = solve(codes.five_qubit(), noise.depolarizing(0.05)).isometry
    assert isometry.dtype == float
    assert isometry.reshape(2, 32, 32).any(axis=(0, 2)).tolist() == [True] * 16 + [False] * 16


def test_evaluation_keeps_a_tiny_infidelity():
    code = codes.repetition(7)
    recovery = solve(code, noise.bit_flip(0.1)).recovery
    found = infidelity_of(code, noise.bit_flip(1e-5).factors(7), recovery)
    assert found == pytest.approx(majority_infidelity(7, 1e-5), rel=1e-4, abs=0)


@pytest.mark.parametrize(
    ("signal", "reason"),
    [(KeyboardInterrupt, "interrupted"), (StopIteration, "stopped by the callback")],
)
def test_a_stopped_run_keeps_its_best_and_can_go_on(signal, reason):
    codewords, source = dense_code(4), noise.depolarizing(0.1)

    def stop(progress):
        if progress.step == 2:
            raise signal

    stopped = solve(codewords, source, start="random", rng=np.random.default_rng(0), report=stop)
    assert (stopped.stop_reason, stopped.converged, len(stopped.history)) == (reason, False, 2)
    assert_honest(stopped, codewords, source)
    resumed = solve(codewords, source, start=stopped.isometry)
    assert resumed.converged
    assert stopped.fidelity < resumed.history[0] <= resumed.fidelity <= stopped.bound < 1


def test_running_out_of_steps_is_said():
    recovery = solve(dense_code(4), noise.depolarizing(0.1), max_steps=1)
    assert (recovery.converged, recovery.stop_reason) == (False, "reached max_steps = 1")


def test_a_recovery_pickles_without_its_matrix():
    recovery = solve(codes.repetition(9), noise.bit_flip(0.1))
    stored = pickle.dumps(recovery)
    assert len(stored) < recovery.isometry.nbytes / 20
    assert np.array_equal(pickle.loads(stored).isometry, recovery.isometry)


def test_memory_is_refused_by_what_the_problem_needs(monkeypatch):
    monkeypatch.setattr(resources, "available_memory", lambda: 2**26)
    with pytest.raises(resources.TooLargeError, match=r"from 12 qubits to 1 needs about .* GiB"):
        solve(dense_code(12), noise.bit_flip(0.1))
    recovery = solve(codes.repetition(12), noise.bit_flip(0.1))
    assert recovery.converged
    with pytest.raises(resources.TooLargeError, match="the matrix of the recovery"):
        _ = recovery.isometry


def test_a_layer_of_another_shape_is_refused():
    with pytest.raises(ValueError, match=r"shape \(4, 4\)"):
        solve(codes.repetition(3), noise.bit_flip(0.1), start=np.eye(4))


@pytest.mark.slow
def test_a_dense_nine_qubit_code_agrees_with_the_chain():
    codewords, source = dense_code(9), noise.thermal_relaxation(180e-6, 120e-6, 10e-6)
    recovery = solve(codewords, source)
    assert_honest(recovery, codewords, source)
    assert recovery.bound - recovery.fidelity < 1e-6


def test_only_blocks_that_are_slow_to_build_are_announced(monkeypatch):
    monkeypatch.setattr("qiskit_qgvl.recovery.problem._SLOW_SIDE", 32)
    code = codes.iceberg(4)
    assert optimal_recovery(code, noise.depolarizing(0.1).factors(4)).converged
    with pytest.warns(UserWarning, match="blocks of side 32: slow to build"):
        optimal_recovery(code, noise.amplitude_damping(0.1).factors(4))
