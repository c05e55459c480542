import json
import math

import numpy as np
import pytest
from qiskit import ClassicalRegister, QuantumCircuit, transpile
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, depolarizing_error, pauli_error

from qiskit_qgvl import backends, codes, noise, to_circuits, train
from qiskit_qgvl.backends.estimates import kept_shots
from qiskit_qgvl.circuits.design import two_design
from qiskit_qgvl.studies import plot_memory


def closed_form(p, rounds):
    kept, even = (1 - p) ** 3 + p**3, (1 - p) ** 3 - p**3
    return 1 - (1 - (even / kept) ** rounds) / 3, kept**rounds


def test_exact_rounds_have_their_closed_form(detecting):
    result = backends.run_memory(detecting(), "aer", rounds=[1, 2, 7, 1000], shots=None)
    for point in result.points:
        expected = closed_form(0.1, point.rounds)
        assert (point.fidelity, point.acceptance) == pytest.approx(expected, rel=1e-8, abs=0)
    assert result.error_per_round == pytest.approx(1 - closed_form(0.1, 1)[0])
    corrected = backends.run_corrector(detecting(), "aer", shots=None)
    assert (corrected.fidelity, corrected.acceptance) == pytest.approx(closed_form(0.1, 1))
    assert "at acceptance 0.73" in str(corrected)


def test_error_bars_count_only_the_kept_shots(detecting, tmp_path):
    job = backends.submit_memory(
        detecting(noise.bit_flip(0.3)), "aer", rounds=[1, 3], shots=2000, seed=1
    )
    result, (fidelity, acceptance) = job.result(), closed_form(0.3, 3)
    error = math.sqrt(fidelity * (1 - fidelity) / (12_000 * acceptance))
    assert result.stderr == pytest.approx(error, rel=0.2)
    assert result.fidelity == pytest.approx(fidelity, abs=4 * error)
    assert result.acceptance == pytest.approx(
        acceptance, abs=4 * result.points[-1].acceptance_stderr
    )
    shown = f"at acceptance {result.acceptance:.6g}"
    assert all(shown in text for text in (str(result), repr(result), result.points[-1].verdict))
    assert "depending on" not in str(result)
    assert json.loads(json.dumps(result.summary()))["acceptance"] == result.acceptance
    assert [text.get_text()[-1] for text in plot_memory(result).texts] == ["%", "%"]
    job.save(tmp_path / "job.json")
    assert backends.load_job(tmp_path / "job.json").result() == result


def test_the_verdict_says_when_states_are_kept_unevenly(detecting):
    result = backends.run_memory(detecting(noise.amplitude_damping(0.2)), "aer", shots=500, seed=0)
    assert "depending on the logical state" in result.points[-1].verdict


def test_a_run_that_keeps_no_shot(detecting):
    with pytest.raises(ValueError, match="no shot is kept"):
        backends.run_memory(detecting(), "aer", noise=noise.correlated({"IIX": 1}), shots=10)
    with pytest.raises(ValueError, match="none is kept"):
        backends.run_corrector(detecting(), "aer", noise=noise.correlated({"IIX": 1}), shots=10)
    with pytest.warns(UserWarning, match="rounds=60 every run was discarded"):
        result = backends.run_memory(detecting(), "aer", rounds=[1, 2, 60], shots=20, seed=0)
    assert [point.rounds for point in result.points] == [1, 2]


def test_a_noise_model_against_real_measurements_in_the_middle(detecting):
    circuits, model = detecting(), NoiseModel(["u", "cx"])
    model.add_all_qubit_quantum_error(depolarizing_error(0.03, 2), "cx")
    model.add_all_qubit_quantum_error(pauli_error([("X", 0.04), ("I", 0.96)]), "measure")
    model.add_all_qubit_readout_error([[0.95, 0.05], [0.3, 0.7]])
    simulator, kept, right = AerSimulator(noise_model=model), 0, 0
    flip = pauli_error([("X", 0.1), ("I", 0.9)])
    for seed, state in enumerate(two_design(1)):
        circuit = QuantumCircuit(3).compose(state, [0]).compose(circuits.encoder)
        circuit.add_register(ClassicalRegister(5))
        for part, bits in ((circuits.corrector, [1, 2]), (circuits.decoder, [3, 4])):
            circuit.append(flip.tensor(flip).tensor(flip), range(3))
            circuit.compose(part, clbits=bits, inplace=True)
        circuit.compose(state.inverse(), [0], inplace=True)
        circuit.measure(0, 0)
        circuit = transpile(circuit, simulator, optimization_level=0)
        counts = (
            simulator.run(circuit, shots=3000, seed_simulator=10**6 * seed).result().get_counts()
        )
        kept, right = kept + counts["00000"] + counts["00001"], right + counts["00000"]
    for shots in (None, 3000):
        found = backends.run_memory(
            circuits, "aer", noise_model=model, rounds=2, shots=shots, seed=0
        )
        assert found.acceptance == pytest.approx(kept / 18_000, abs=0.018)
        assert found.fidelity == pytest.approx(right / kept, abs=0.025)


@pytest.mark.parametrize("reset", [1e-6, None])
def test_shots_on_a_device_agree_with_the_exact_run(detecting, reset):
    device = backends.simple_device(5, readout_error=0.05, zz=4e3, reset_time=reset)
    options = {"delay": 10e-6, "echo": True, "rounds": 2, "seed": 3, "qubits": [1, 0, 2]}
    exact, sampled = (
        backends.run_memory(detecting(), device, shots=s, **options) for s in (None, 3000)
    )
    assert sampled.fidelity == pytest.approx(exact.fidelity, abs=4 * sampled.stderr)
    assert sampled.acceptance == pytest.approx(exact.acceptance, abs=0.015)
    assert exact.acceptance < np.power(0.95, 4)


def test_the_corrector_says_when_the_acceptance_depends_on_the_state():
    # Under damping at 0.2 the code keeps all of |00>, and 0.8**2 + 0.2**2 of |11>.
    damping = noise.amplitude_damping(0.2)
    circuits = to_circuits(train(codes.repetition(2), damping, acceptance=0.84), seed=1)
    result = backends.run_corrector(circuits, "aer", shots=None)
    assert "the acceptance is 0.68 to 1, depending" in str(result)
    assert result.summary()["caveats"] == list(result.caveats)


@pytest.mark.parametrize("n", [1, 2])
def test_a_lead_that_a_filter_alone_gives_is_named(n, tmp_path):
    model = train(codes.repetition(n), noise.amplitude_damping(0.2), acceptance=0.8)
    job = backends.submit_memory(to_circuits(model, seed=1), "aer", rounds=2, shots=None)
    verdict = job.result().points[0].verdict
    assert verdict.startswith("the code beats")
    assert ("the best filter does as well" in verdict) == (n == 1)
    job.save(tmp_path / "job.json")
    assert backends.load_job(tmp_path / "job.json").result().points[0].verdict == verdict


@pytest.mark.parametrize("kept", [(1.0, 1.0, 1.0), (0.9, 0.5, 0.1)])
def test_error_bars_are_the_scatter_of_repeated_runs(kept):
    fidelities, rng = np.array([0.99, 0.6, 0.2]), np.random.default_rng(1)
    probabilities = np.transpose([fidelities * kept, (1 - fidelities) * kept, 1 - np.array(kept)])
    runs = [
        kept_shots([dict(enumerate(row)) for row in draw.tolist()], 1, 1)
        for draw in rng.multinomial(1000, probabilities, (800, 3))
    ]
    values, errors = np.transpose([run.survival for run in runs])
    assert values.mean() == pytest.approx(fidelities @ kept / sum(kept), abs=0.002)
    assert errors.mean() == pytest.approx(values.std(), rel=0.08)
    values, errors = np.transpose([run.acceptance for run in runs])
    # A run that discards nothing still reports about one over its shots.
    assert errors.mean() == pytest.approx(max(values.std(), 1 / 3000), rel=0.08)
