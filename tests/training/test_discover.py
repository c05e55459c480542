import numpy as np
import pytest

from qiskit_qgvl import ConvergenceWarning, TooLargeError, codes, discover, load, noise, train

DAMPING = noise.amplitude_damping(0.1)
RELAXATION = noise.thermal_relaxation(180e-6, 120e-6, 10e-6)
BIASED = noise.pauli(0.001, 0.001, 0.05)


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
        (6, BIASED, 0.995705),
        slow(9, noise.depolarizing(0.01), 0.99962),
        slow(11, noise.depolarizing(0.01), 0.999923),
        slow(9, BIASED, 0.997404),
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
    start = "random" if n <= 5 else None
    again = train(codes.from_codewords(model.code.codewords), channel, start=start, seed=0)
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
        ({"family": "surface"}, "family.*stabilizer"),
        ({"n": 5, "family": "css", "start": codes.five_qubit()}, "cannot go with family='css'"),
    ],
)
def test_bad_input_names_its_cause(options, cause):
    with pytest.raises((ValueError, TypeError), match=cause):
        discover(**{"n": 3, "noise": DAMPING, **options})


def test_a_search_that_is_too_large_is_refused_with_its_size():
    with pytest.raises(TooLargeError, match=r"16 qubits needs about.*largest n that works is 1\d"):
        discover(16, DAMPING)
    with pytest.raises(TooLargeError, match="largest n that works is 13"):
        discover(10**6, BIASED, k=3)


def test_learned_codewords_come_in_a_readable_basis():
    words = discover(2, noise.collective_dephasing(), seed=0).code.codewords
    np.testing.assert_allclose(words, np.eye(4)[:, 1:3], atol=1e-6)


def test_more_qubits_never_give_less_even_with_few_starts():
    found = [discover(n, RELAXATION, restarts=1, seed=3).fidelity for n in (2, 3, 4, 5)]
    assert all(np.diff(found) >= -1e-12)


def test_a_smaller_code_goes_on_the_best_qubits_and_the_report_is_saved(tmp_path):
    rates = [0.1, 0.45, 0.1, 0.1]
    model = discover(4, noise.per_qubit([noise.bit_flip(p) for p in rates]), seed=0)
    assert model.fidelity == pytest.approx(1 - 2 / 3 * 0.028, abs=1e-12)
    assert model.discovery.unused_qubits == (1,)
    assert (model.discovery.known_code, model.discovery.known_fidelity) == (
        "repetition:3",
        pytest.approx(model.fidelity),
    )
    assert 1 < model.discovery.reached <= model.discovery.starts
    model.save(tmp_path / "model.npz")
    loaded = load(tmp_path / "model.npz")
    assert (loaded.discovery, loaded.code, str(loaded)) == (model.discovery, model.code, str(model))
    assert "unused qubits" in str(loaded)
    assert train(model.code, model.noise).discovery is None


def test_the_five_qubit_code_comes_with_light_stabilizers():
    code = discover(6, noise.depolarizing(0.01), family="stabilizer", restarts=4, seed=0).code
    assert sorted(6 - label.count("I") for label in code.stabilizers) == [1, 4, 4, 4, 4]
    assert codes.distance(code) == 3


def test_a_css_code_is_one_and_costs_something():
    css, free = (discover(5, BIASED, family=f, restarts=8, seed=0) for f in ("css", "stabilizer"))
    assert all(len(set(label) - {"I"}) == 1 for label in css.code.stabilizers)
    repetition = train(codes.from_stabilizers(["IIIXX", "IIXXI", "IXXII", "XXIII"]), BIASED)
    assert repetition.fidelity - 1e-12 <= css.fidelity < free.fidelity


def test_a_family_under_other_noise_is_judged_by_that_noise():
    model = discover(4, DAMPING, family="css", restarts=4, seed=0)
    assert model.fidelity >= train(codes.leung(), DAMPING).fidelity - 1e-9
    # The twirl cannot tell ZZ from -ZZ, and only the second is untouched.
    model = discover(2, noise.collective_dephasing(), family="stabilizer", seed=0)
    assert (model.code.stabilizers, model.fidelity) == (("-ZZ",), pytest.approx(1))


def test_a_learned_stabilizer_code_loses_its_disguise():
    model = discover(2, DAMPING, acceptance=0.8, seed=0)
    assert (model.code.stabilizers, model.discovery.source) == (("-ZZ",), "dense search")


def test_a_family_may_post_select():
    channel = noise.depolarizing(0.05)
    model = discover(4, channel, k=2, family="css", acceptance=0.8, seed=0)
    assert model.fidelity >= train(codes.iceberg(4), channel, acceptance=0.8).fidelity - 1e-12
    assert model.acceptance >= 0.8


def test_codes_are_told_apart_far_below_rounding():
    weak = noise.pauli(2e-11, 2e-11, 1e-9)
    model = discover(6, weak, family="stabilizer", restarts=8, seed=0)
    resolved = discover(6, noise.pauli(2e-6, 2e-6, 1e-4), family="stabilizer", restarts=8, seed=0)
    assert 0 < model.infidelity <= train(resolved.code, weak).infidelity * (1 + 1e-6)
    assert model.infidelity < train(codes.five_qubit(), weak).infidelity


@pytest.mark.parametrize("stage", ["n = 3, annealing", "n = 4, start", "n = 5, annealing"])
def test_a_stopped_search_still_has_every_qubit_and_every_named_code(stage):
    def stop(report):
        if stage in report.stage:
            raise StopIteration

    channel = noise.depolarizing(0.01)
    model = discover(6, channel, seed=0, callback=stop)
    assert (model.code.n, model.stop_reason) == (6, "stopped by the callback")
    assert model.fidelity == pytest.approx(train(codes.five_qubit(), channel).fidelity)


def test_the_best_named_code_keeps_its_figure_where_a_bound_rules_out_its_other_axes():
    """Under phase flips with a little damping, the best one is a repetition code about X."""
    channel = noise.sequence([noise.phase_flip(0.1), noise.amplitude_damping(0.01)])
    turned = codes.from_stabilizers(["XX"])
    for each, code in ((channel, turned), (DAMPING, codes.repetition(3))):
        model = discover(3, each, acceptance=0.8, restarts=1, seed=1)
        known = train(code, each, acceptance=0.8).fidelity
        assert model.discovery.known_fidelity == pytest.approx(known, abs=1e-8)
        assert model.fidelity >= known - 1e-8
