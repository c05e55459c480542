import math
import pickle

import numpy as np
import pytest
from qiskit import quantum_info as qi

from qiskit_qgvl import ConvergenceWarning, TooLargeError, codes, noise, train

REPETITION = codes.repetition(3)
FLIPS = noise.bit_flip(0.1)
UNEVEN = noise.per_qubit([noise.amplitude_damping(0.2), FLIPS, noise.pauli(0.02, 0.05, 0.01)])


def majority_vote(n, p):
    return 1 - 2 / 3 * sum(
        math.comb(n, w) * p**w * (1 - p) ** (n - w) for w in range(n // 2 + 1, n + 1)
    )


def noisy_majority_vote(n, p, p_n):
    """The n-1-n network under single_flip: a flip of its hidden qubit, or of an output qubit."""
    logical, hidden = 1.5 * (1 - majority_vote(n, p)), p_n / (n + 1)
    return (1 - p_n * n / (n + 1)) * (1 - 2 / 3 * (logical + hidden - 2 * logical * hidden))


def fidelity_by_qiskit(model, channel):
    """The mean over the six Pauli eigenstates, from the full unitaries."""
    total, network = 0, model.network
    for label in "01+-rl":
        encoded = qi.Statevector(model.code.codewords @ qi.Statevector.from_label(label).data)
        state = qi.DensityMatrix(encoded).evolve(channel.to_channel(model.code.n))
        for a, b, layer in zip(network.widths, network.widths[1:], network.unitaries, strict=False):
            state = qi.DensityMatrix.from_label("0" * b).tensor(state)
            for j, unitary in enumerate(layer if network.ansatz == "qae" else [layer]):
                state = state.evolve(
                    unitary, [*range(a), a + j] if network.ansatz == "qae" else None
                )
            state = qi.partial_trace(state, list(range(a)))
        total += qi.state_fidelity(encoded, state, validate=False) / 6
    return total


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"start": "random"},
        {"start": "petz", "hidden": 2},
        {"ansatz": "qae", "start": "petz"},
        {"samples": 50},
    ],
    ids=str,
)
def test_qiskit_simulation_of_the_unitaries_gives_the_fidelity(options):
    code = codes.from_stabilizers(["-IZZ", "YYX"])
    model = train(code, UNEVEN, seed=1, **options)
    assert model.fidelity == pytest.approx(fidelity_by_qiskit(model, UNEVEN), abs=1e-10)
    assert model.evaluate(FLIPS) == pytest.approx(fidelity_by_qiskit(model, FLIPS), abs=1e-10)
    assert model.fidelity <= model.bound


@pytest.mark.parametrize("n", [3, 5])
@pytest.mark.parametrize("p", [0, 1e-3, 0.1, 0.5])
@pytest.mark.parametrize("start", [None, "random"])
def test_repetition_code_reaches_majority_vote(n, p, start):
    model = train(codes.repetition(n), noise.bit_flip(p), start=start, seed=3)
    assert model.converged
    assert model.infidelity == pytest.approx(1 - majority_vote(n, p), rel=1e-4, abs=1e-13)
    assert (np.diff(model.history) > -1e-14).all()


@pytest.mark.parametrize("code", [codes.leung(), codes.from_stabilizers(["XXXX", "ZZZZ"])], ids=str)
def test_the_general_chain_and_the_fast_path_agree(code):
    damping = noise.amplitude_damping(0.1)
    general = train(code, damping, start="random", seed=0)
    assert general.fidelity == pytest.approx(train(code, damping).fidelity, abs=1e-7)


@pytest.mark.parametrize(("n", "optimizer"), [(3, "radam"), (5, "radam"), (3, "sgd")])
@pytest.mark.parametrize("seed", range(2))
def test_the_papers_optimizers_reach_the_optimum(n, optimizer, seed):
    model = train(codes.repetition(n), FLIPS, optimizer=optimizer, seed=seed)
    assert model.fidelity == pytest.approx(majority_vote(n, 0.1), abs=1e-5)


@pytest.mark.parametrize(
    "options", [{"start": "random"}, {"ansatz": "qae"}, {"samples": 9}], ids=str
)
def test_the_same_seed_gives_the_same_model(options):
    first, other = (train(REPETITION, FLIPS, seed=seed, **options) for seed in (None, 2**31))
    again = train(REPETITION, FLIPS, seed=first.settings["seed"], **options)
    assert first.history == again.history != other.history
    np.testing.assert_array_equal(first.network.isometry(0), again.network.isometry(0))


def test_samples_overfit_a_few_states_and_the_fidelity_stays_exact():
    few, many = (train(REPETITION, FLIPS, samples=count, seed=0) for count in (1, 20000))
    assert few.train_fidelity == pytest.approx(1)
    assert few.test_fidelity < 0.999
    assert few.fidelity < few.bound - 1e-3
    assert many.train_fidelity != many.test_fidelity
    assert many.test_fidelity == pytest.approx(many.bound, abs=3e-4)
    assert many.fidelity == pytest.approx(many.bound, abs=1e-6)


@pytest.mark.parametrize(("n", "p"), [(3, 0), (3, 0.2), (3, 0.5), (5, 0.1)])
def test_network_noise_matches_the_closed_form(n, p):
    inner = noise.single_flip(0.02)
    model = train(codes.repetition(n), noise.bit_flip(p), network_noise=inner, seed=0)
    assert model.fidelity == pytest.approx(noisy_majority_vote(n, p, 0.02), abs=1e-6)
    assert model.evaluate(model.noise) == pytest.approx(model.fidelity, abs=1e-12)
    clean = model.evaluate(model.noise, network_noise=None)
    assert clean == pytest.approx(majority_vote(n, p), abs=1e-6)


def test_the_noisy_qae_is_as_good_as_the_papers():
    model = train(REPETITION, FLIPS, ansatz="qae", network_noise=noise.single_flip(0.02), seed=0)
    assert 0.9381 <= model.fidelity <= 0.934 + 0.008


@pytest.mark.parametrize("seed", range(2))
def test_a_wide_hidden_layer_learns_its_own_code(seed):
    inner = noise.single_flip(0.05)
    model = train(codes.repetition(5), FLIPS, hidden=3, network_noise=inner, seed=seed)
    assert model.fidelity == pytest.approx((1 - 0.05 * 5 / 8) * majority_vote(5, 0.1), abs=1e-6)


@pytest.mark.parametrize("ansatz", ["qae", "global"])
def test_an_inverse_decoder_reaches_the_optimum(ansatz):
    model = train(REPETITION, FLIPS, ansatz=ansatz, inverse_decoder=True, seed=0)
    assert model.fidelity == pytest.approx(majority_vote(3, 0.1), abs=1e-6)


def test_training_beats_majority_vote_where_double_flips_are_likelier():
    doubles = dict.fromkeys(["IXX", "XIX", "XXI"], 0.05)
    model = train(
        REPETITION, noise.correlated(doubles | dict.fromkeys(["IIX", "IXI", "XII"], 0.01))
    )
    assert model.fidelity == pytest.approx(1 - 2 / 3 * 0.03)
    assert model.stabilizer_fidelity == pytest.approx(1 - 2 / 3 * 0.15)


@pytest.mark.parametrize("options", [{}, {"start": "random"}, {"ansatz": "qae"}], ids=str)
def test_a_short_run_warns_and_can_go_on(options):
    with pytest.warns(ConvergenceWarning, match="reached max_steps"):
        short = train(REPETITION, UNEVEN, max_steps=1, seed=0, **options)
    assert not short.converged
    assert short.steps == 1
    assert "NOT converged" in str(short)
    longer = train(REPETITION, UNEVEN, ansatz=short.network.ansatz, start=short)
    assert longer.history[0] >= short.fidelity
    assert longer.fidelity == pytest.approx(train(REPETITION, UNEVEN).fidelity, abs=1e-4)


def test_a_run_that_stalls_below_the_bound_is_not_called_converged():
    with pytest.warns(ConvergenceWarning, match="below the bound"):
        model = train(REPETITION, FLIPS, optimizer="sgd", learning_rate=1e-12, seed=0)
    assert not model.converged


@pytest.mark.parametrize("options", [{}, {"start": "random"}, {"ansatz": "qae"}], ids=str)
def test_ctrl_c_keeps_the_best_model(options):
    seen = []

    def interrupt(report):
        seen.append(report.fidelity)
        if len(seen) == 2:
            raise KeyboardInterrupt

    with pytest.warns(ConvergenceWarning, match="interrupted"):
        model = train(REPETITION, UNEVEN, seed=0, callback=interrupt, **options)
    assert model.fidelity == pytest.approx(max(seen), abs=1e-12)
    assert model.evaluate(UNEVEN) == pytest.approx(model.fidelity, abs=1e-12)


def test_a_callback_ends_a_run_without_a_warning():
    def enough(report):
        if report.fidelity > 0.9:
            raise StopIteration

    model = train(REPETITION, FLIPS, optimizer="radam", seed=0, callback=enough)
    assert model.history[-2] <= 0.9 < model.history[-1] == model.fidelity
    assert model.stop_reason == "stopped by the callback"


def test_a_model_crosses_to_another_process():
    model = train(REPETITION, UNEVEN)
    assert pickle.loads(pickle.dumps(model)).evaluate(FLIPS) == model.evaluate(FLIPS)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"code": "five_qubit"}, "qiskit_qgvl.codes"),
        ({"noise": 0.1}, "qiskit_qgvl.noise"),
        ({"noise": qi.random_quantum_channel(4, seed=0)}, "for 2 qubits"),
        ({"network_noise": UNEVEN}, "the 4 wires"),
        ({"optimizer": "adam"}, "Did you mean 'radam'"),
        ({"hidden": 0}, "hidden must be at least 1"),
        ({"samples": 0}, "samples must be at least 1"),
        ({"max_steps": 1.5}, "whole number"),
        ({"learning_rate": 0.1}, "auto has none"),
        ({"start": "zero"}, "random, petz"),
        ({"start": train(codes.repetition(5), FLIPS)}, "start is a 5-1-5"),
        ({"seed": -1}, "seed"),
        ({"callback": 3}, "callback"),
    ],
)
def test_bad_input_names_its_cause(options, cause):
    with pytest.raises((ValueError, TypeError), match=cause):
        train(**{"code": REPETITION, "noise": FLIPS, **options})


def test_a_job_that_is_too_large_is_refused_with_its_size():
    with pytest.raises(TooLargeError, match=r"9-9-9 QAE network needs about [\d.]+ TiB"):
        train(codes.shor(), FLIPS, ansatz="qae", hidden=9)


def test_a_qae_encodes_the_five_qubit_code_only_as_an_inverse():
    problem = (codes.five_qubit(), noise.depolarizing(0.05))
    plain = train(*problem, ansatz="qae", seed=0)
    assert plain.fidelity < 0.5
    assert "below the bound" in plain.stop_reason
    mirrored = train(*problem, ansatz="qae", inverse_decoder=True, seed=0)
    assert mirrored.fidelity == pytest.approx(0.985112099, abs=1e-8)


def test_a_code_or_a_noise_that_was_not_called_is_pointed_out():
    with pytest.raises(TypeError, match="the function five_qubit itself, so call it"):
        train(codes.five_qubit, noise.bit_flip(0.1))
    with pytest.raises(TypeError, match="the function bit_flip itself, so call it"):
        train(codes.five_qubit(), noise.bit_flip)


def test_a_qae_in_a_local_optimum_warns():
    with pytest.warns(ConvergenceWarning, match="stalled 0.5 below the bound"):
        train(REPETITION, noise.single_flip(0.1), ansatz="qae", start="random", seed=42)
