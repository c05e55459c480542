"""Compiling for gates with errors, against Aer's simulation of the circuits that come back."""

import dataclasses
import json

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.quantum_info import Statevector, random_unitary
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, amplitude_damping_error, depolarizing_error

from qiskit_qgvl import (
    backends,
    codes,
    gate_frontier,
    load_circuits,
    noise,
    studies,
    to_circuits,
    train,
)
from qiskit_qgvl.circuits.channel import logical_channel
from qiskit_qgvl.cli import main
from qiskit_qgvl.devices.noise import CircuitNoise

QUICK = {"effort": 0.02, "seed": 1}
GAMMAS = (0.08, 0.1, 0.12, 0.09)


@pytest.fixture(scope="module")
def flips():
    return train(codes.repetition(3), noise.bit_flip(0.1))


@pytest.fixture(scope="module")
def leung():
    return train(codes.leung(), noise.per_qubit([noise.amplitude_damping(g) for g in GAMMAS]))


def cx_errors(error):
    model = NoiseModel(basis_gates=["u", "cx"])
    model.add_all_qubit_quantum_error(depolarizing_error(4 * error / 3, 2), "cx")
    return model


def on_aer(circuits, model, *, corrector=False):
    """Return the mean over the six Pauli states of the damped memory, or of the corrector."""
    simulator, n, total = AerSimulator(method="density_matrix", noise_model=model), len(GAMMAS), 0
    for label in "01+-rl":
        state, circuit = Statevector.from_label(label), QuantumCircuit(circuits.width)
        if corrector:
            state = Statevector(circuits.code.codewords @ state.data)
        circuit.set_density_matrix(
            Statevector(np.pad(state.data, (0, 2**circuits.width - state.dim)))
        )
        if not corrector:
            circuit.compose(circuits.encoder, inplace=True)
        for wire, gamma in enumerate(GAMMAS):
            circuit.append(amplitude_damping_error(gamma), [wire])
        circuit.compose(circuits.corrector if corrector else circuits.decoder, inplace=True)
        circuit.save_density_matrix(range(n if corrector else 1))
        result = simulator.run(circuit).result().data()["density_matrix"]
        total += np.vdot(state.data, result.data @ state.data).real / 6
    return total


def test_the_noisy_figures_are_aers_and_survive_a_file(leung, tmp_path):
    circuits = to_circuits(leung, gate_error=1e-3, effort=0.1, seed=1)
    assert circuits.noisy_fidelity == pytest.approx(on_aer(circuits, cx_errors(1e-3)), abs=1e-9)
    assert circuits.noisy_corrector_fidelity == pytest.approx(
        on_aer(circuits, cx_errors(1e-3), corrector=True), abs=1e-9
    )
    assert circuits.fidelity == pytest.approx(on_aer(circuits, None), abs=1e-9)
    assert circuits.noisy_fidelity > 0.98
    assert circuits.gate_error_loss == pytest.approx(leung.fidelity - circuits.noisy_fidelity)
    assert "gate error 0.001" in str(circuits)
    circuits.save(tmp_path / "c.npz")
    assert load_circuits(tmp_path / "c.npz").summary() == circuits.summary()
    dataclasses.replace(circuits, noisy_fidelity=0.999).save(tmp_path / "c.npz")
    with pytest.raises(ValueError, match="but its circuits give"):
        load_circuits(tmp_path / "c.npz")


def test_a_noise_model_gets_circuits_in_its_own_gates(leung):
    model = NoiseModel(basis_gates=["rz", "sx", "cz"])
    lopsided = amplitude_damping_error(2e-3).tensor(depolarizing_error(5e-4, 1))
    model.add_all_qubit_quantum_error(lopsided, "cz")
    model.add_all_qubit_quantum_error(depolarizing_error(1e-4, 1), "sx")
    circuits = to_circuits(leung, noise_model=model, **QUICK)
    assert set(circuits.decoder.count_ops()) <= {"rz", "sx", "cz", "reset"}
    assert circuits.noisy_fidelity == pytest.approx(on_aer(circuits, model), abs=1e-9)
    assert leung.bare_fidelity < circuits.noisy_fidelity < circuits.fidelity


def test_bad_gates_let_the_bare_qubit_win(flips):
    circuits = to_circuits(flips, gate_error=0.2, **QUICK)
    assert "The bare qubit wins" in circuits.note
    assert "correct nothing" in circuits.note
    assert not circuits.corrector.data
    assert circuits.noisy_corrector_fidelity == pytest.approx(0.9**3 + 0.1**3 / 3)


def test_a_gate_error_of_zero_loses_nothing(flips):
    circuits = to_circuits(flips, gate_error=0, **QUICK)
    assert circuits.noisy_fidelity == pytest.approx(flips.fidelity)


def test_the_frontier_rises_in_noisy_fidelity(flips):
    frontier = gate_frontier(flips, gate_error=1e-3, **QUICK)
    assert len(frontier) > 1
    assert np.all(np.diff([each.noisy_fidelity for each in frontier]) > 0)
    assert np.all(np.diff([each.two_qubit_gates for each in frontier]) > 0)


@pytest.mark.parametrize(
    "options",
    [
        {"feed_forward": True},
        {"backend": backends.simple_device(5)},
        {"max_two_qubit_gates": 7},
        {"method": "block"},
    ],
)
@pytest.mark.parametrize("acceptance", [1.0, 0.8])
def test_other_options_are_served(options, acceptance):
    model = train(codes.repetition(3), noise.bit_flip(0.1), acceptance=acceptance)
    circuits = to_circuits(model, gate_error=1e-3, **options, **QUICK)
    assert 0.97 < circuits.noisy_fidelity < circuits.fidelity
    assert circuits.acceptance >= acceptance - 1e-6
    assert circuits.noisy_acceptance == pytest.approx(circuits.acceptance, abs=0.01)
    assert circuits.two_qubit_gates <= options.get("max_two_qubit_gates", 99)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"gate_error": -1e-3}, "gate_error .* from 0 to 3/4"),
        ({"gate_error": 0.76}, "gate_error .* from 0 to 3/4"),
        ({"gate_error": float("nan")}, "gate_error .* from 0 to 3/4"),
        ({"gate_error": 1e-3, "tolerance": 1e-6}, "gate_error .* tolerance"),
        ({"noise_model": NoiseModel(), "tolerance": 1e-3}, "noise_model .* tolerance"),
        ({"gate_error": 1e-3, "noise_model": NoiseModel()}, "gate_error and noise_model"),
        ({"gate_error": 1e-3, "method": "unitary"}, "gate_error .*unitary"),
    ],
)
def test_refusals_name_the_options(flips, options, words):
    with pytest.raises(ValueError, match=words):
        to_circuits(flips, **options)


def test_long_circuits_say_what_real_gates_would_give(leung, flips):
    circuits = to_circuits(leung, method="exact", seed=1)
    assert f"{on_aer(circuits, cx_errors(1e-3)):.4f}" in circuits.caution
    assert "gate_error=" in str(circuits)
    assert not to_circuits(flips, **QUICK).caution


@pytest.mark.parametrize("seed", range(3))
def test_gates_that_are_merged_into_their_errors_keep_their_order(seed):
    rng, circuit = np.random.default_rng(seed), QuantumCircuit(3)
    for _ in range(12):
        wires = rng.permutation(3)[: rng.integers(1, 3)].tolist()
        circuit.unitary(random_unitary(2 ** len(wires), seed=rng), wires)
    gates = CircuitNoise.from_gate_error(0.05)
    whole = logical_channel(circuit, gates, inputs=range(3))
    stepwise = logical_channel(QuantumCircuit(3), inputs=range(3))
    for item in gates.written_in(circuit).data:
        step = circuit.copy_empty_like()
        step.append(item)
        stepwise = stepwise.through(step, 3)
    np.testing.assert_allclose(whole.images, stepwise.images, atol=1e-12)


@pytest.mark.slow
def test_a_sweep_compiles_and_runs_with_each_gate_error(tmp_path):
    settings = {"backend": "aer", "gate_error": [None, 0.2], "out": tmp_path / "s.csv"}
    perfect, noisy = studies.sweep("repetition:3", "bit_flip", 0.1, workers=1, **settings)
    assert perfect.sampled_fidelity == pytest.approx(perfect.fidelity)
    # With such gates the best corrector does nothing, so the state stays unless a bit flips.
    assert noisy.sampled_fidelity == pytest.approx(0.9**3 + 0.1**3 / 3)
    again = studies.sweep("repetition:3", "bit_flip", 0.1, workers=1, **settings)
    assert [row.gate_error for row in again] == [None, 0.2]


def test_the_command_runs_with_the_error_that_it_compiles_for(capsys):
    request = "run --code repetition:3 --noise bit_flip:0.1 --gate-error 5e-3 --effort 0.02"
    assert main([*request.split(), "--exact", "--json"]) == 0
    found = json.loads(capsys.readouterr().out)
    assert found["fidelity"] == pytest.approx(found["noisy_circuit_fidelity"], abs=1e-9)
    assert found["fidelity"] < found["circuit_fidelity"] - 0.005
