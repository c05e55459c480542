import itertools
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from qiskit import quantum_info as qi
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, ReadoutError, depolarizing_error, pauli_error

from qiskit_qgvl import TooLargeError, codes, noise, to_circuits, train
from qiskit_qgvl.backends import plan_memory, run_memory, submit_memory
from qiskit_qgvl.backends.memory.lifetime import fit_lifetime
from qiskit_qgvl.circuits.comparison import Estimate
from qiskit_qgvl.circuits.design import two_design


def majority(p, rounds=1):
    failure = 3 * p**2 - 2 * p**3
    return 1 - (1 - (1 - 2 * failure) ** rounds) / 3


@pytest.mark.parametrize("k", [1, 2, 3, 4])
def test_the_states_are_a_two_design(k):
    states = np.array([qi.Statevector(state).data for state in two_design(k)])
    d = 2**k
    assert len(states) == d * (d + 1)
    assert (abs(states @ states.conj().T) ** 4).mean() == pytest.approx(2 / (d * (d + 1)))


def test_rounds_follow_majority_vote(flip_circuits):
    result = run_memory(flip_circuits, AerSimulator(), rounds=[5, 1, 2], shots=8000, seed=1)
    assert [point.rounds for point in result.points] == [1, 2, 5]
    for point in result.points:
        assert point.fidelity == pytest.approx(majority(0.1, point.rounds), abs=4 * point.stderr)
        bare = 1 - (1 - 0.8**point.rounds) / 3
        assert point.bare_fidelity == pytest.approx(bare, abs=4 * point.bare_stderr)
    assert result.fidelity == result.points[-1].fidelity
    assert result.lifetime.rounds > 2 * result.bare_lifetime.rounds
    assert "beats" in str(result)
    assert result.summary()["points"][0]["rounds"] == 1


def test_a_corrector_stands_between_idle_windows_and_never_before_the_decoder(skewed_model):
    circuits, model = to_circuits(skewed_model, method="unitary"), skewed_model
    wait, correct = model.noise.to_channel(3), model.network.to_channel()
    three_rounds = qi.SuperOp(np.linalg.matrix_power(wait.compose(correct).data, 3))
    states = [model.code.codewords @ qi.Statevector(state).data for state in two_design(1)]
    exact = np.mean(
        [qi.state_fidelity(qi.DensityMatrix(s).evolve(three_rounds), s) for s in states]
    )
    result = run_memory(circuits, AerSimulator(), rounds=3, shots=20000, seed=2)
    assert result.fidelity == pytest.approx(exact, abs=4 * result.stderr)
    assert result.lifetime is None
    longest = plan_memory(circuits, "aer", rounds=3).circuits[0]
    assert [i.label for i in longest.data].count("layer1") == 2


def test_the_bare_qubit_is_the_best_one(flip_circuits):
    wait = noise.per_qubit([noise.bit_flip(0.2), noise.bit_flip(0.3), noise.bit_flip(0.05)])
    result = run_memory(flip_circuits, "aer", noise=wait, seed=1)
    assert result.bare_qubits == (2,)
    assert result.bare_fidelity == pytest.approx(1 - 0.1 / 3, abs=4 * result.bare_stderr)


@pytest.mark.parametrize(
    "method", ["automatic", pytest.param("statevector", marks=pytest.mark.slow)]
)
def test_error_bars_match_the_scatter_over_neighbouring_seeds(flip_model, method):
    circuits = to_circuits(flip_model, method="unitary")
    simulator, wait = AerSimulator(method=method), noise.bit_flip(0.3)
    plans = [plan_memory(circuits, simulator, noise=wait, shots=50, seed=s) for s in range(40)]
    results = [plan.submit().result() for plan in plans]
    scores = np.array([(r.fidelity - majority(0.3)) / r.stderr for r in results])
    assert abs(scores.mean()) < 0.6
    assert 0.65 < scores.std() < 1.35


def test_a_seed_repeats_a_run(flip_circuits):
    first, again, other = (run_memory(flip_circuits, "aer", seed=s) for s in (0, 0, 1))
    assert first == again
    assert first.fidelity != other.fidelity
    assert run_memory(flip_circuits, AerSimulator(seed_simulator=0)) == first
    job = submit_memory(flip_circuits, "aer", seed=0)
    assert job.job_id
    assert job.result() == first


def test_no_failure_seen_still_has_an_error_bar(flip_circuits):
    result = run_memory(flip_circuits, "aer", noise=noise.bit_flip(0), shots=100, seed=1)
    assert result.fidelity == pytest.approx(1, abs=1e-15)
    assert result.stderr == pytest.approx(1 / 600, rel=0.05)


@pytest.mark.parametrize(
    "wait",
    [
        noise.per_qubit([noise.bit_flip(p) for p in (0.3, 0.1, 0.4)]),
        noise.correlated({"IXX": 0.2, "ZIY": 0.1, "XII": 0.25}),
    ],
)
def test_two_logical_qubits_have_the_mean_over_entangled_states(wait):
    model = train(codes.from_stabilizers(["XZZ"]), wait, seed=1)
    result = run_memory(to_circuits(model, method="unitary"), "aer", shots=2000, seed=1)
    assert result.fidelity == pytest.approx(model.fidelity, abs=4 * result.stderr)
    assert result.bare_fidelity == pytest.approx(model.bare_fidelity, abs=4 * result.bare_stderr)
    assert len(result.bare_qubits) == 2


@pytest.mark.parametrize(
    "wait",
    [
        noise.single_flip(0.3),
        noise.collective_dephasing(0.8),
        noise.sequence([noise.erasure(1, 0.5), noise.pair_flip(0.2)]),
        noise.thermal_relaxation(50e-6, 30e-6, 10e-6),
        qi.random_quantum_channel(8, rank=3, seed=1),
        depolarizing_error(0.2, 1),
    ],
)
def test_every_kind_of_noise_reaches_aer(skewed_model, wait):
    model = train(skewed_model.code, wait, seed=1)
    result = run_memory(to_circuits(model, method="unitary"), "aer", shots=2000, seed=1)
    assert result.fidelity == pytest.approx(model.fidelity, abs=4 * result.stderr)
    assert result.bare_fidelity == pytest.approx(model.bare_fidelity, abs=4 * result.bare_stderr)


def test_noise_too_wide_for_a_superoperator_runs_as_trajectories():
    model = train(codes.repetition(7), noise.correlated({"XXXXIII": 0.2, "IIIIXXX": 0.3}), seed=1)
    result = run_memory(to_circuits(model, method="unitary"), "aer", shots=100, seed=1)
    assert result.fidelity == pytest.approx(1 - 0.4 / 3, abs=4 * result.stderr)


def test_readout_errors_of_a_noise_model_count_on_their_own_qubits(flip_circuits):
    model = NoiseModel()
    for qubit, p in ((5, 0.1), (2, 0.2), (40, 0.03)):
        model.add_readout_error(ReadoutError([[1 - p, p], [p, 1 - p]]), [qubit])
    options = {"noise": noise.bit_flip(0), "qubits": [5, 2, 40], "seed": 1}
    result = run_memory(flip_circuits, AerSimulator(noise_model=model), **options)
    assert result.fidelity == pytest.approx(0.9, abs=4 * result.stderr)
    assert result.bare_fidelity == pytest.approx(0.97, abs=4 * result.bare_stderr)
    assert result.bare_qubits == (40,)
    assert run_memory(flip_circuits, "aer", noise_model=model, **options) == result


@pytest.mark.parametrize("gate", ["cx", "cz", "ecr"])
@pytest.mark.parametrize("method", ["auto", "unitary"])
def test_circuits_cannot_dodge_a_noisy_two_qubit_gate(flip_model, gate, method):
    model = NoiseModel()
    model.add_all_qubit_quantum_error(depolarizing_error(1, 2), gate)
    circuits = to_circuits(flip_model, method=method, seed=1)
    result = run_memory(circuits, AerSimulator(noise_model=model), shots=500, seed=1)
    assert result.fidelity == pytest.approx(0.5, abs=4 * result.stderr)


def test_a_noise_model_can_give_the_idle_noise(flip_circuits):
    model = NoiseModel()
    model.add_all_qubit_quantum_error(pauli_error([("X", 0.2), ("I", 0.8)]), "delay")
    result = run_memory(flip_circuits, "aer", noise_model=model, delay=1e-6, rounds=2, seed=1)
    assert result.fidelity == pytest.approx(majority(0.2, 2), abs=4 * result.stderr)


def test_a_simulator_with_a_coupling_map_is_obeyed(flip_circuits):
    edges = [(0, 2), (2, 1), (1, 3)]
    plan = plan_memory(flip_circuits, AerSimulator(coupling_map=edges), rounds=2, seed=1)
    qubits, circuit = plan.settings.qubits, plan.circuits[0]
    pairs = [i.qubits for i in circuit.data if len(i.qubits) == 2]
    assert {tuple(qubits[circuit.find_bit(q).index] for q in pair) for pair in pairs} <= set(edges)
    result = plan.submit().result()
    assert result.fidelity == pytest.approx(majority(0.1, 2), abs=4 * result.stderr)


@given(st.floats(2, 200), st.floats(0.2, 0.5), st.integers(1, 2))
@settings(max_examples=15)
def test_the_fit_recovers_a_lifetime(life, amplitude, k):
    rounds = [1, 2, 4, 8]
    points = [Estimate(2.0**-k + amplitude * math.exp(-r / life), 1e-4) for r in rounds]
    fit = fit_lifetime(rounds, points, k, 1e-5)
    assert (fit.rounds, fit.amplitude) == pytest.approx((life, amplitude), rel=1e-5)
    assert fit.seconds == pytest.approx(life * 1e-5, rel=1e-5)
    assert fit.resolved
    assert fit.exponential


def test_the_error_of_a_lifetime_matches_its_scatter():
    rng, rounds = np.random.default_rng(1), np.array([1, 2, 4, 8])
    draws = 0.5 + 0.45 * np.exp(-rounds / 10) + 0.002 * rng.normal(size=(150, 4))
    fits = [fit_lifetime(list(rounds), [Estimate(f, 0.002) for f in d], 1, None) for d in draws]
    scatter = np.std([fit.rounds for fit in fits])
    assert np.median([fit.stderr for fit in fits]) == pytest.approx(scatter, rel=0.25)


@pytest.mark.parametrize("values", [(1, 1, 1), (0.9, 0.91, 0.92), (0.5, 0.499, 0.5005)])
def test_a_fidelity_that_does_not_fall_gives_no_lifetime(values):
    fit = fit_lifetime([1, 2, 3], [Estimate(value, 0.001) for value in values], 1, None)
    assert not fit.resolved
    assert "not resolved" in str(fit)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"rounds": 0}, "rounds must be at least 1"),
        ({"rounds": 1.5}, "rounds must be a whole number"),
        ({"rounds": []}, "empty list"),
        ({"rounds": itertools.count(1)}, "rounds must be at most"),
        ({"shots": 0}, "shots must be at least 1"),
        ({"delay": 1e-6}, "no idle noise"),
        ({"delay": math.nan}, "delay must be finite"),
        ({"delay": 1e-6, "noise": noise.bit_flip(0.1)}, "both were given"),
        ({"noise": noise.per_qubit([noise.bit_flip(0.1)] * 2)}, "for 2 qubits"),
        ({"noise": NoiseModel()}, "as noise_model"),
        ({"noise_model": noise.bit_flip(0.1)}, "must be an Aer NoiseModel"),
        ({"network_noise": noise.single_flip(0.1)}, 'method="unitary"'),
        ({"qubits": [0, 1]}, "have 3 wires"),
    ],
)
def test_bad_arguments_are_named(flip_circuits, options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        run_memory(flip_circuits, AerSimulator(), **options)


def test_a_model_or_a_non_backend_is_refused(flip_model, flip_circuits):
    with pytest.raises(TypeError, match="to_circuits"):
        run_memory(flip_model, AerSimulator())
    with pytest.raises(TypeError, match="must be a Qiskit backend"):
        run_memory(flip_circuits, None)


def test_an_experiment_too_large_is_refused_before_it_is_built(flip_circuits):
    with pytest.raises(TooLargeError, match="memory"):
        run_memory(flip_circuits, "aer", rounds=range(1, 10_000))


def test_a_noise_model_that_misses_the_gates_warns(flip_circuits):
    one_pair, unused = NoiseModel(), NoiseModel()
    one_pair.add_quantum_error(depolarizing_error(0.1, 2), "cx", [5, 6])
    unused.add_all_qubit_quantum_error(depolarizing_error(0.1, 1), "my label")
    with pytest.warns(UserWarning, match="no error for cx on qubits"):
        plan_memory(flip_circuits, "aer", noise_model=one_pair)
    with pytest.warns(UserWarning, match="use none of these"):
        plan_memory(flip_circuits, "aer", noise_model=unused)
