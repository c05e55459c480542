import numpy as np
import pytest

from qiskit_qgvl import ConvergenceWarning, TooLargeError, codes, discover, noise, train

DAMPING = noise.amplitude_damping(0.1)
RELAXATION = noise.thermal_relaxation(180e-6, 120e-6, 10e-6)


def slow(*values):
    return pytest.param(*values, marks=pytest.mark.slow)


@pytest.mark.parametrize(
    ("n", "channel", "best_known"),
    [
        (3, noise.bit_flip(0.1), 0.981333),
        (3, DAMPING, 0.980317),
        (3, RELAXATION, 0.967145),
        (4, DAMPING, 0.993019),
        (4, RELAXATION, 0.973827),
        (5, noise.depolarizing(0.05), 0.985112),
        slow(5, DAMPING, 0.994196),
        slow(5, RELAXATION, 0.985647),
        slow(6, DAMPING, 0.996697),
    ],
    ids=str,
)
def test_the_defaults_reach_the_best_known_codes(n, channel, best_known):
    model = discover(n, channel, seed=n)
    assert model.fidelity > best_known - 1e-6
    assert model.code.learned
    assert model.history[-1] == model.fidelity
    again = train(codes.from_codewords(model.code.codewords), channel, start="random", seed=0)
    assert again.fidelity == pytest.approx(model.fidelity, abs=1e-6)


@pytest.mark.slow
def test_nine_qubits_from_the_shor_code():
    assert discover(9, DAMPING, start=codes.shor(), restarts=1, seed=1).fidelity > 0.99874


@pytest.mark.parametrize(
    ("n", "k", "channel"),
    [
        (2, 1, noise.collective_dephasing()),
        (4, 2, noise.collective_dephasing(1)),
        (3, 2, noise.erasure(1)),
    ],
    ids=str,
)
def test_a_perfect_code_is_found_where_one_exists(n, k, channel):
    model = discover(n, channel, k=k, seed=0)
    assert model.code.k == k
    assert model.fidelity == pytest.approx(1, abs=1e-9)


def test_a_start_is_improved_on_and_never_lost():
    assert discover(4, DAMPING, start=codes.leung(), seed=0).fidelity > 0.9926
    with pytest.warns(ConvergenceWarning, match="max_steps = 1"):
        kept = discover(3, noise.bit_flip(0.1), start=codes.repetition(3), max_steps=1, seed=0)
    assert kept.fidelity == pytest.approx(1 - 2 / 3 * 0.028, abs=1e-12)


def test_the_result_is_never_below_the_best_bare_qubit():
    channel = noise.per_qubit([noise.depolarizing(p) for p in (0.3, 0.01, 0.2)])
    with pytest.warns(ConvergenceWarning):
        model = discover(3, channel, restarts=1, max_steps=1, seed=0)
    assert model.fidelity == pytest.approx(1 - 2 / 3 * 0.01)


def test_the_same_seed_gives_the_same_code():
    first, again, other = (discover(3, DAMPING, restarts=2, seed=s).code for s in (1, 1, 2))
    np.testing.assert_array_equal(first.codewords, again.codewords)
    assert not np.allclose(first.codewords, other.codewords)


def test_ctrl_c_keeps_the_best_of_all_starts():
    seen = []

    def interrupt(report):
        seen.append(report.fidelity)
        if "start 3 of" in report.stage:
            raise KeyboardInterrupt

    with pytest.warns(ConvergenceWarning, match="interrupted"):
        model = discover(3, DAMPING, seed=0, callback=interrupt)
    assert model.evaluate(DAMPING) == pytest.approx(max(seen), abs=1e-9)
    assert discover(3, DAMPING, start=model, restarts=1, seed=0).fidelity >= model.fidelity


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"n": 0}, "n must be at least 1"),
        ({"k": 4}, "k must be at most 3"),
        ({"restarts": 0}, "restarts must be at least 1"),
        ({"start": codes.leung()}, "n = 3 and k = 1, got n = 4"),
        ({"start": "random"}, "qiskit_qgvl.codes"),
    ],
)
def test_bad_input_names_its_cause(options, cause):
    with pytest.raises((ValueError, TypeError), match=cause):
        discover(**{"n": 3, "noise": DAMPING, **options})


def test_a_search_that_is_too_large_is_refused_with_its_size():
    with pytest.raises(TooLargeError, match="16 qubits needs about"):
        discover(16, DAMPING)


def test_learned_codewords_come_in_a_readable_basis():
    words = discover(2, noise.collective_dephasing(), seed=0).code.codewords
    np.testing.assert_allclose(words, np.eye(4)[:, 1:3], atol=1e-6)
