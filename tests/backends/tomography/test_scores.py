"""The fidelity and the leakage of every part, and the options that change what is measured."""

import json
import pickle
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from qiskit import quantum_info as qi
from qiskit_aer.noise import NoiseModel, depolarizing_error

from qiskit_qgvl import TooLargeError, codes, noise, to_circuits, train
from qiskit_qgvl.backends import (
    load_tomography,
    plan_tomography,
    process_tomography,
    run_corrector,
    run_memory,
    submit_memory,
)
from qiskit_qgvl.backends.tomography import transfer
from qiskit_qgvl.backends.tomography.bases import choices
from qiskit_qgvl.backends.tomography.inversion import LinearInversion, LogicalScores
from qiskit_qgvl.circuits.design import two_design

DATA = Path(__file__).parents[2] / "data"


def scores_by_states(channel, before, after):
    """The acceptance, fidelity and leakage, one state of a 2-design at a time."""
    sums = np.zeros(3)
    states = two_design(before.shape[1].bit_length() - 1)
    for circuit in states:
        state = qi.Statevector(circuit).data
        rho = qi.DensityMatrix(before @ state).evolve(qi.SuperOp(channel)).data
        inside = after.conj().T @ rho @ after
        sums += np.real([rho.trace(), state.conj() @ inside @ state, rho.trace() - inside.trace()])
    return sums[0] / len(states), sums[1] / sums[0], sums[2] / sums[0]


@given(st.integers(1, 2), st.integers(0, 1), st.integers(0, 1), st.integers(0, 1000))
def test_the_scores_are_means_over_logical_states(k, more_inputs, more_outputs, seed):
    before = qi.random_unitary(2 ** (k + more_inputs), seed).data[:, : 2**k]
    after = qi.random_unitary(2 ** (k + more_outputs), seed + 1).data[:, : 2**k]
    operators = qi.Kraus(qi.random_quantum_channel(len(before), len(after), seed=seed)).data
    kept_map = qi.Kraus(operators[1:])
    scores, ptm = LogicalScores.of(before, after), transfer.transfer_matrix(kept_map)
    kept, fidelity, leakage = (np.vdot(coefficients, ptm) for coefficients in scores[:3])
    expected = scores_by_states(kept_map, before, after)
    assert (kept, fidelity / kept, leakage / kept) == pytest.approx(expected, abs=1e-10)


@given(st.integers(1, 2), st.integers(1, 2), st.integers(0, 1000))
def test_inversion_undoes_the_probabilities_of_each_circuit(inputs, outputs, seed):
    channel = qi.random_quantum_channel(2**inputs, 2**outputs, seed=seed)
    rng = np.random.default_rng(seed)
    readout = rng.uniform(0, 0.2, (outputs, 2))
    assignment = np.eye(1)
    for zero, one in readout:
        assignment = np.kron([[1 - zero, one], [zero, 1 - one]], assignment)
    hadamard = qi.Operator.from_label("H")
    rotations = [np.eye(2), hadamard, hadamard.dot(qi.Operator.from_label("S").adjoint())]
    expected = []
    for states, bases in choices(inputs, outputs):
        rho = qi.DensityMatrix.from_label("".join("01+r"[i] for i in states[::-1])).evolve(channel)
        for qubit, basis in enumerate(bases):
            rho = rho.evolve(qi.Operator(rotations[basis]), [qubit])
        expected.append(assignment @ rho.probabilities())
    expected, ptm = np.array(expected), transfer.transfer_matrix(channel)
    inversion, coefficients = LinearInversion(inputs, readout), rng.normal(size=ptm.shape)
    np.testing.assert_allclose(inversion.probabilities(ptm), expected, atol=1e-12)
    np.testing.assert_allclose(inversion.transfer_matrix(expected), ptm, atol=1e-12)
    found = np.vdot(inversion.shot_scores(coefficients), expected)
    assert found == pytest.approx(np.vdot(coefficients, ptm))


def test_the_encoder_leaks_with_every_detectable_error(flip_circuits):
    result = process_tomography(
        flip_circuits, "aer", part="encoder", noise=noise.bit_flip(0.1), seed=1
    )
    assert result.exact_leakage == pytest.approx(1 - 0.9**3 - 0.1**3)
    assert result.exact_fidelity == pytest.approx(0.9**3 + 0.1**3 / 3)
    assert result.leakage == pytest.approx(result.exact_leakage, abs=3 * result.leakage_stderr)
    assert result.fidelity == pytest.approx(result.exact_fidelity, abs=3 * result.stderr)
    assert 0 < result.leakage_stderr < 0.005
    assert "measured leakage" in str(result)


@pytest.mark.parametrize("inputs", ["all", "logical"])
@pytest.mark.parametrize("part", ["logical", "corrector", "decoder"])
def test_rounds_give_the_memorys_fidelity_whatever_the_part(lopsided, part, inputs):
    options = {"noise": lopsided.noise, "rounds": 3, "shots": None}
    result = process_tomography(lopsided, "aer", part=part, inputs=inputs, **options)
    assert result.fidelity == pytest.approx(run_memory(lopsided, "aer", **options).fidelity)
    assert result.exact_fidelity == pytest.approx(result.fidelity)
    assert (result.leakage, result.stderr, result.leakage_stderr) == pytest.approx((0, 0, 0))
    assert result.p_value == 1
    assert result.experiment_data is None
    assert result.choi.dim[0] == (8 if inputs == "all" and part != "logical" else 2)
    json.dumps(result.summary(), allow_nan=False)


def test_network_noise_is_in_the_run_and_in_the_exact_channel(skewed_model, skewed_circuits):
    options = {"noise": skewed_model.noise, "network_noise": noise.single_flip(0.2)}
    result = process_tomography(
        skewed_circuits, "aer", part="corrector", inputs="logical", seed=1, **options
    )
    expected = run_corrector(skewed_circuits, "aer", shots=None, **options).fidelity
    assert result.exact_fidelity == pytest.approx(expected)
    assert result.exact_leakage > 0.1
    assert result.p_value > 0.01
    assert result.summary()["network_noise"] == "single_flip(0.2)"


def test_the_five_qubit_corrector_takes_972_circuits_of_code_states():
    model = train(codes.five_qubit(), noise.depolarizing(0.05), seed=1)
    circuits, options = to_circuits(model, method="unitary"), {"part": "corrector", "shots": None}
    with pytest.raises(TooLargeError, match=r'248832 circuits.*inputs="logical" takes 972'):
        process_tomography(circuits, "aer", **options)
    result = process_tomography(circuits, "aer", inputs="logical", noise=model.noise, **options)
    assert result.settings["num_circuits"] == 972
    assert result.ptm.shape == (1024, 4)
    assert result.fidelity == pytest.approx(model.fidelity)


def test_each_round_idles_on_the_qubits_that_routing_left_it_on(uneven_device, lopsided):
    device, options = uneven_device(3), {"delay": 30e-6, "rounds": 3, "qubits": [0, 2, 1]}
    result = process_tomography(lopsided, device, shots=None, **options)
    assert result.exact_fidelity < 0.9
    np.testing.assert_allclose(result.ptm, result.exact_ptm, atol=1e-7)


def test_exact_probabilities_have_the_gate_errors(flip_circuits):
    model = NoiseModel(["u", "cx"])
    model.add_all_qubit_quantum_error(depolarizing_error(0.02, 2), "cx")
    result = process_tomography(flip_circuits, "aer", noise_model=model, shots=None)
    expected = run_memory(flip_circuits, "aer", noise_model=model, shots=None).fidelity
    assert result.fidelity == pytest.approx(expected)
    assert result.p_value == 0
    assert "disagrees" in str(result)


def test_the_scores_of_a_corrector_are_among_the_kept_code_states(detecting):
    result = process_tomography(
        detecting(), "aer", part="corrector", noise=noise.bit_flip(0.1), shots=None
    )
    assert result.acceptance == pytest.approx(1 / 4)
    assert result.logical_acceptance == pytest.approx(0.73)
    assert result.fidelity == pytest.approx((0.729 + 0.001 / 3) / 0.73)
    assert "at acceptance 0.73" in str(result)


@pytest.fixture
def misreading():
    model = NoiseModel()
    for qubit, (zero, one) in enumerate([(0.02, 0.15), (0.1, 0.0), (0.05, 0.3)]):
        model.add_readout_error([[1 - zero, zero], [one, 1 - one]], [qubit])
    return model


def test_mitigation_undoes_each_qubits_own_readout(lopsided, misreading):
    options = {"part": "encoder", "noise_model": misreading, "qubits": [2, 0, 1], "seed": 2}
    raw = process_tomography(lopsided, "aer", **options)
    mitigated = process_tomography(lopsided, "aer", mitigate_readout=True, **options)
    exact = process_tomography(lopsided, "aer", mitigate_readout=True, shots=None, **options)
    np.testing.assert_allclose(exact.ptm, exact.exact_ptm, atol=1e-9)
    assert raw.fidelity < 0.8
    assert raw.p_value < 1e-6
    assert mitigated.fidelity == pytest.approx(1, abs=3 * mitigated.stderr)
    assert mitigated.stderr > 1.2 * raw.stderr
    assert mitigated.p_value > 0.01
    assert "mitigated" in str(mitigated)


def test_mitigation_on_hardware_says_that_it_trusts_the_calibration(cloud, flip_circuits):
    manila = cloud.service.backend("ibm_manila")
    result = process_tomography(flip_circuits, manila, delay=0, mitigate_readout=True)
    # The stub has no readout error, so the stated one is undone where there was none.
    assert result.fidelity > 1.01
    assert "If those have drifted" in str(result)
    assert load_tomography("qgvl-job-job0.json").summary() == result.summary()
    with pytest.raises(ValueError, match="shots=None is for simulators"):
        plan_tomography(flip_circuits, manila, delay=0, shots=None)
    plan_tomography(flip_circuits, manila, delay=0).submit(record="waiting.json")
    with pytest.raises(ValueError, match="still waits for counts"):
        load_tomography("waiting.json")


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"inputs": "logicl"}, ValueError, "Did you mean 'logical'"),
        ({"rounds": 0}, ValueError, "rounds must be"),
        ({"rounds": [1, 2]}, TypeError, "rounds must be"),
        ({"part": "encoder", "rounds": 2}, ValueError, "rounds repeat the corrector"),
        ({"part": "encoder", "network_noise": noise.bit_flip(0.1)}, ValueError, "not in part"),
        ({"network_noise": noise.bit_flip(0.1)}, ValueError, 'method="unitary"'),
        ({"mitigate_readout": "yes"}, TypeError, "mitigate_readout"),
    ],
)
def test_options_that_do_not_go_together_are_refused(flip_circuits, options, error, message):
    with pytest.raises(error, match=message):
        plan_tomography(flip_circuits, "aer", **options)


def test_a_useless_readout_is_not_mitigated(flip_circuits):
    model = NoiseModel()
    model.add_all_qubit_readout_error([[0.5, 0.5], [0.5, 0.5]])
    with pytest.raises(ValueError, match="too much to mitigate"):
        plan_tomography(flip_circuits, "aer", noise_model=model, mitigate_readout=True)


@pytest.mark.parametrize("shots", [None, 200])
def test_a_saved_result_opens_whole(detecting, misreading, tmp_path, shots):
    options = {"noise": noise.amplitude_damping(0.2), "noise_model": misreading, "shots": shots}
    result = process_tomography(
        detecting(), "aer", part="corrector", inputs="logical", mitigate_readout=True, **options
    )
    result.save(tmp_path / "result.json")
    for loaded in (load_tomography(tmp_path / "result.json"), pickle.loads(pickle.dumps(result))):
        assert loaded.summary() == result.summary()
        assert str(loaded) == str(result)
        np.testing.assert_array_equal(loaded.ptm_stderr, result.ptm_stderr)
        assert loaded.choi == result.choi


def test_a_file_of_version_3_reads():
    """It holds the encoder of the 2-qubit repetition code under bit flips of 0.1, mitigated."""
    result = load_tomography(DATA / "tomography_job_v3.json")
    assert result.exact_leakage == pytest.approx(2 * 0.1 * 0.9)
    assert result.leakage == pytest.approx(0.18, abs=2 * result.leakage_stderr)
    assert result.settings["readout_errors"] == [pytest.approx([0.02, 0.1])] * 2
    assert result.p_value > 0.05


def test_a_record_without_codewords_has_a_p_value_and_says_why_it_has_no_scores(tmp_path):
    record = json.loads((DATA / "tomography_job_v3.json").read_text()) | {"version": 2}
    old = json.loads((DATA / "tomography_job_v2.json").read_text())["settings"]
    record["settings"] = {name: record["settings"][name] for name in old}
    (tmp_path / "old.json").write_text(json.dumps(record))
    result = load_tomography(tmp_path / "old.json")
    assert (result.fidelity, result.leakage, result.exact_fidelity) == (None, None, None)
    assert result.p_value < 1e-3
    assert "lacks the codewords" in str(result)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda record: record.update(version=4), "newer than this release"),
        (lambda record: record["counts"].pop(), "counts for 35 circuits"),
        (lambda record: record["settings"].update(part="corrector"), "shape of the corrector"),
        (lambda record: record["settings"]["readout_errors"].pop(), "those of 2 qubits"),
        (lambda record: record["settings"]["codewords"].pop(), "codewords has the shape"),
    ],
)
def test_a_damaged_file_is_refused(tmp_path, change, message):
    record = json.loads((DATA / "tomography_job_v3.json").read_text())
    change(record)
    (tmp_path / "bad.json").write_text(json.dumps(record))
    with pytest.raises(ValueError, match=message):
        load_tomography(tmp_path / "bad.json")


def test_another_experiments_record_is_no_tomography(flip_circuits, tmp_path):
    submit_memory(flip_circuits, "aer", shots=10).save(tmp_path / "memory.json")
    with pytest.raises(ValueError, match="records a memory job"):
        load_tomography(tmp_path / "memory.json")
