import dataclasses
import json

import numpy as np
import pytest
from qiskit import quantum_info as qi
from qiskit.circuit.library import CZGate, RXGate, TGate

from qiskit_qgvl import (
    ConvergenceWarning,
    TooLargeError,
    codes,
    discover,
    load,
    noise,
    to_circuits,
    train,
)
from qiskit_qgvl.cli import main
from qiskit_qgvl.core.linalg import random_isometry
from qiskit_qgvl.logical import find_gate, transversal_gates
from qiskit_qgvl.training.transversal.petz import PetzFidelity, most_probable_errors, qubit_errors

DAMPING, DEPOLARIZING = noise.amplitude_damping(0.1), noise.depolarizing(0.01)


@pytest.fixture(scope="module")
def with_t():
    return discover(4, DAMPING, transversal="t", restarts=3, seed=0)


def assert_has(model, gate, qiskit_error):
    # A code that is very nearly a stabilizer code has forms of a Pauli that are only as near.
    for source, most in ((model, 1e-9), (model.code, 1e-6 if gate in ("x", "z") else 1e-9)):
        found = find_gate(source, gate)
        assert found.transversal
        assert found.circuit.num_nonlocal_gates() == 0
        assert max(found.error, qiskit_error(found, model.code)) < most


@pytest.mark.parametrize(
    ("n", "gate", "least"),
    [(6, 2 * np.pi / 5, 0.99917), pytest.param(7, "t", 0.99911, marks=pytest.mark.slow)],
)
def test_the_published_codes_are_found(n, gate, least, qiskit_error):
    model = discover(n, DEPOLARIZING, transversal=gate, seed=1)
    assert model.fidelity >= least
    assert model.fidelity == pytest.approx(train(model.code, DEPOLARIZING).fidelity, abs=1e-8)
    assert (codes.distance(model.code), model.code.stabilizers) == (3, None)
    assert_has(model, gate, qiskit_error)
    assert transversal_gates(model.code).proven


def test_the_model_keeps_its_gate_in_a_file(with_t, tmp_path, qiskit_error):
    with_t.save(tmp_path / "model.npz")
    model = load(tmp_path / "model.npz")
    assert model.settings == with_t.settings
    assert [gate["name"] for gate in json.loads(json.dumps(model.settings))["transversal"]] == ["t"]
    assert model.fidelity == pytest.approx(train(model.code, DAMPING).fidelity, abs=1e-8)
    assert_has(model, TGate(), qiskit_error)


def test_a_stored_gate_is_checked_and_not_trusted(with_t, qiskit_error):
    wrong = {"name": "t", "real": [np.eye(2).tolist()] * 4, "imag": np.zeros((4, 2, 2)).tolist()}
    assert_has(dataclasses.replace(with_t, settings={"transversal": [wrong]}), "t", qiskit_error)
    with pytest.raises(ValueError, match="damaged"):
        find_gate(dataclasses.replace(with_t, settings={"transversal": [{"real": 1}]}), "t")


def test_compiling_keeps_the_code_that_has_the_gate(with_t):
    for model in (with_t, train(with_t.code, noise.amplitude_damping(0.05))):
        circuits = to_circuits(model, max_two_qubit_gates=24, effort=0.02, seed=0)
        assert circuits.code == with_t.code
        assert find_gate(circuits, "t").transversal


@pytest.mark.parametrize(
    ("n", "k", "channel", "gates", "least"),
    [
        (3, 1, noise.phase_flip(0.1), [0.3], 1 - 2 / 3 * 0.028),  # The repetition code, along X.
        (3, 1, noise.bit_flip(0.1), [RXGate(1.0)], 1 - 2 / 3 * 0.028),
        (3, 1, noise.bit_flip(0.1), ["t", "x", "s"], 1 - 2 / 3 * 0.028),
        (5, 1, DEPOLARIZING, ["x", "z"], 0.999348),  # The five-qubit code.
        (4, 2, DAMPING, [CZGate()], 0.94),
    ],
)
def test_any_angle_axis_and_list_of_gates(n, k, channel, gates, least, qiskit_error):
    model = discover(n, channel, k=k, transversal=gates, restarts=3, seed=0)
    assert model.fidelity >= least - 1e-9
    for gate in gates:
        assert_has(model, gate, qiskit_error)


def test_a_start_that_has_the_gate(qiskit_error):
    start = codes.leung()
    model = discover(4, DAMPING, transversal="x", start=start, restarts=2, seed=0)
    assert model.fidelity > train(start, DAMPING).fidelity
    assert_has(model, "x", qiskit_error)
    with pytest.raises(ValueError, match="no transversal t was found for leung"):
        discover(4, DAMPING, transversal="t", start=start)


def test_a_seed_repeats_and_a_stop_keeps_the_gate(with_t, qiskit_error):
    assert discover(4, DAMPING, transversal="t", restarts=3, seed=0).code == with_t.code

    def stop(progress):
        if progress.step == 3:
            raise StopIteration

    model = discover(4, DAMPING, transversal="t", callback=stop, seed=0)
    assert (model.converged, model.stop_reason) == (False, "stopped by the callback")
    assert_has(model, "t", qiskit_error)


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"transversal": ["h", "t"]}, ValueError, "no code of 3 qubits with a transversal h and t"),
        ({"transversal": "cx"}, ValueError, "cx is on 2 qubits, but the code is to have k = 1"),
        ({"transversal": [[1, 1], [0, 1]]}, ValueError, "not unitary"),
        ({"transversal": "tee"}, ValueError, "the gate"),
        ({"transversal": []}, ValueError, "at least one gate"),
        ({"transversal": np.inf}, ValueError, "must be finite"),
        ({"transversal": True}, TypeError, "a gate must be a name"),
        ({"transversal": "t", "family": "css"}, ValueError, "cannot go with family"),
        ({"transversal": "t", "acceptance": 0.5}, ValueError, "cannot go with acceptance"),
        ({"transversal": "t", "n": 14}, TooLargeError, "the largest n is 9"),
    ],
)
def test_refusals_name_their_cause(options, error, message):
    with pytest.raises(error, match=message):
        discover(**{"n": 3, "noise": DAMPING, "restarts": 1, "seed": 0} | options)


def test_the_petz_fidelity_against_its_definition():
    channel = noise.per_qubit([noise.amplitude_damping(g) for g in (0.1, 0.3)])
    rng = np.random.default_rng(0)
    objective = PetzFidelity(most_probable_errors(qubit_errors(channel.factors(2), 2)))
    codewords, step = random_isometry(4, 2, rng), 1e-6 * random_isometry(4, 2, rng)
    first, second = ([np.diag([1, (1 - g) ** 0.5]), g**0.5 * np.eye(2, k=1)] for g in (0.1, 0.3))
    images = [np.kron(b, a) @ codewords for a in first for b in second]
    weights, basis = np.linalg.eigh(sum(image @ image.conj().T for image in images))
    recovery = [image.conj().T @ (basis / np.sqrt(weights)) @ basis.conj().T for image in images]
    expected = qi.process_fidelity(qi.Kraus([r @ image for r in recovery for image in images]))
    value, (gradient,) = objective.gradient([codewords])
    assert value == pytest.approx(expected, abs=1e-6)
    change = objective.fidelity([codewords + step]) - objective.fidelity([codewords - step])
    assert change == pytest.approx(4 * np.vdot(gradient, step).real, rel=1e-3)


def test_the_command_line(tmp_path, capsys):
    path = str(tmp_path / "model.npz")
    common = ["discover", "-n", "3", "--noise", "bit_flip:0.1", "--restarts", "2", "--seed", "0"]
    assert main([*common, "--transversal", "2pi/5,x", "--transversal", "z", "--out", path]) == 0
    assert "learned with transversal p(2pi/5) and x and z" in capsys.readouterr().out
    assert main(["inspect", path]) == 0
    assert "Transversal gates of learned with" in capsys.readouterr().out
    assert main([*common, "--transversal", "cx"]) == 2
    assert "cx is on 2 qubits" in capsys.readouterr().err


@pytest.mark.parametrize("gates", [["h"], pytest.param(["x", "z"], marks=pytest.mark.slow)])
def test_a_named_code_that_has_the_gates_is_a_floor(gates, qiskit_error):
    """The five-qubit code has three half turns, and in some logical basis one of them is H."""
    channel = noise.per_qubit([DEPOLARIZING] * 2 + [noise.depolarizing(0.3)] + [DEPOLARIZING] * 3)
    with pytest.warns(ConvergenceWarning):
        model = discover(6, channel, transversal=gates, restarts=1, max_steps=1, seed=0)
    assert model.fidelity >= train(codes.five_qubit(), DEPOLARIZING).fidelity - 1e-9
    for gate in gates:
        assert_has(model, gate, qiskit_error)


def test_a_correlated_noise_gets_the_code_that_it_leaves_alone(qiskit_error):
    """Collective dephasing keeps |01> and |10>, on which T is a T on one qubit."""
    model = discover(2, noise.collective_dephasing(), transversal="t", seed=0)
    assert model.fidelity == pytest.approx(1, abs=1e-9)
    assert_has(model, "t", qiskit_error)
