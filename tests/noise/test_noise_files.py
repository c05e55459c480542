"""Noise from files, from the noise learner, and the two names for a loss of phase."""

import json
import pickle

import numpy as np
import pytest
import stim
from qiskit import QuantumCircuit
from qiskit import quantum_info as qi
from qiskit_aer.noise import phase_damping_error
from qiskit_ibm_runtime import RuntimeEncoder
from qiskit_ibm_runtime.results.noise_learner import (
    LayerError,
    NoiseLearnerResult,
    PauliLindbladError,
)
from qiskit_ibm_runtime.results.noise_learner_v3 import NoiseLearnerV3Result, NoiseLearnerV3Results

from qiskit_qgvl import TooLargeError, codes, load, noise, train
from qiskit_qgvl.noise.parse import parse_noise

KINDS = {"superop": qi.SuperOp, "choi": qi.Choi, "ptm": qi.PTM}


def written(folder, content, name="noise.stim"):
    if not isinstance(content, str):
        np.save(folder / "matrix.npy", content)
        return folder / "matrix.npy"
    (folder / name).write_text(content)
    return folder / name


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("side", [2, 4])
def test_each_kind_of_matrix_gives_its_channel(tmp_path, kind, side):
    channel = qi.SuperOp(qi.random_quantum_channel(side, seed=side))
    path = written(tmp_path, KINDS[kind](channel).data)
    np.savetxt(tmp_path / "m.csv", KINDS[kind](channel).data, delimiter=",")
    found = noise.read(path, kind=kind)
    assert found.to_channel() == channel
    assert found == noise.read(path) == parse_noise(f"{kind}:{path}") == parse_noise(str(path))
    assert noise.read(tmp_path / "m.csv") == found
    assert parse_noise(f"measured:{kind}:{path}").to_channel() == channel


@pytest.mark.parametrize("kind", ["superop", "ptm"])
@pytest.mark.parametrize("qubits", [1, 2])
@pytest.mark.parametrize("p", [1e-5, 1e-8, 1e-12])
@pytest.mark.parametrize("make", [noise.bit_flip, noise.amplitude_damping, noise.phase_flip])
def test_a_weak_channel_is_never_one_kraus_operator(tmp_path, kind, qubits, p, make):
    matrix = KINDS[kind](make(p).to_channel(qubits)).data
    path = written(tmp_path, matrix)
    for attempt in (
        lambda: noise.read(path),
        lambda: parse_noise(f"kraus:{path}"),
        lambda: noise.from_kraus(matrix),
        lambda: noise.from_kraus([matrix]),
        lambda: noise.from_measured([matrix]),
        lambda: noise.sequence([qi.Operator(matrix)]),
    ):
        with pytest.raises(ValueError, match=f"{kind}:FILE"):
            attempt()


def test_a_weak_transfer_matrix_gives_its_fidelity(tmp_path):
    path = written(tmp_path, np.diag([1, 1, 1 - 8e-5, 1 - 8e-5]))
    model = train(codes.from_stabilizers(["ZZ"]), noise.read(path, kind="ptm"))
    assert model.fidelity == pytest.approx(1 - 2 / 3 * 4e-5, abs=1e-10)


def test_a_unitary_is_read_unless_it_could_be_a_rotations_matrix(tmp_path):
    swap = np.eye(4)[[0, 2, 1, 3]]
    assert noise.read(written(tmp_path, swap)) == noise.from_kraus(swap)
    rotation = parse_noise("rz:0.01").to_channel().data
    with pytest.raises(ValueError, match="superop or kraus"):
        noise.read(written(tmp_path, rotation))
    assert noise.read(written(tmp_path, rotation), kind="kraus").num_qubits == 2


@pytest.mark.parametrize(
    ("matrix", "kind", "message"),
    [
        (np.diag([1 - 1e-5, 1e-5, 0, 0]), None, "State its kind"),
        (qi.Choi(np.outer([1, 0, 0, 1], [1, 0, 0, 1])).data / 2, None, "State its kind"),
        (np.eye(4) / 4, "choi", "trace 2"),
        (np.diag([1, 0.9, 0.9, 1.02]), None, "measured:KIND:FILE"),
        (np.eye(8), "ptm", r"side 4\*\*n"),
        (np.eye(4), "stim", "no Stim circuit"),
        (np.eye(4), "chi", "must be one of"),
    ],
)
def test_doubtful_matrices_are_refused(tmp_path, matrix, kind, message):
    with pytest.raises(ValueError, match=message):
        noise.read(written(tmp_path, matrix), kind=kind)


def test_a_stim_noise_trains_and_is_saved(tmp_path):
    found = noise.read(written(tmp_path, "DEPOLARIZE1(0.03) 0 1 2\nE(0.02) X0 X1\n"))
    model = train(codes.repetition(3), found)
    assert model.fidelity == pytest.approx(0.954912, abs=1e-6)
    model.save(tmp_path / "model.npz")
    assert load(tmp_path / "model.npz").noise == found == pickle.loads(pickle.dumps(found))
    with pytest.raises(ValueError, match="add the line 'I 4'"):
        found.factors(5)


def test_stim_errors_agree_with_stims_sampler(tmp_path):
    rates = ",".join(str(index / 400) for index in range(15))
    text = f"""PAULI_CHANNEL_2({rates}) 1 0
        E(0.2) X0 Z0 Z1
        PAULI_CHANNEL_1(0.01, 0.05, 0.1) 1
        ELSE_CORRELATED_ERROR(0.3) X1
        REPEAT 2 {{
            DEPOLARIZE2(0.02) 0 1
            TICK
            Y_ERROR(0.03) 0 0
        }}"""
    pairs = "H 2 3\nCX 2 0 3 1\n"
    circuit = stim.Circuit(f"{pairs}{text}\nCX 2 0 3 1\nH 2 3\nM 0 2 1 3")
    shots = circuit.compile_sampler(seed=1).sample(400_000).astype(int)
    digits = np.array([0, 1, 3, 2])[shots[:, ::2] + 2 * shots[:, 1::2]]
    sampled = np.bincount(digits @ [1, 4], minlength=16) / len(shots)
    chi = qi.Chi(noise.read(written(tmp_path, text)).to_channel()).data
    assert chi.diagonal().real / 4 == pytest.approx(sampled, abs=0.003)


@pytest.mark.parametrize(
    ("text", "error", "message"),
    [
        ("X_ERROR(0.1) 0\nM 0", ValueError, "it has M"),
        ("CX 0 1\nX_ERROR(0.1) 0", ValueError, "it has CX"),
        ("HERALDED_ERASE(0.1) 0", ValueError, "it has HERALDED_ERASE"),
        ("X_ERROR(1.1) 0", ValueError, "not a valid Stim"),
        ("TICK", ValueError, "no noise"),
        ("REPEAT 1000000000000 {\nX_ERROR(0.1) 0\n}", TooLargeError, "10,000"),
        ("REPEAT 1 {\n" * 999, TooLargeError, "100 REPEAT"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_stim_circuits_that_are_no_noise(tmp_path, text, error, message):
    with pytest.raises(error, match=f"noise.stim: .*{message}"):
        parse_noise(f"stim:{written(tmp_path, text)}")


def test_a_learned_layer_is_cut_by_physical_qubits(tmp_path):
    error = PauliLindbladError(qi.PauliList(["IIX", "IZX", "YZI", "YII"]), [0.01, 0.02, 0.04, 0.08])
    layer = LayerError(QuantumCircuit(3), [155, 7, 20], error)
    terms = [("X", [155], 0.01), ("XZ", [155, 7], 0.02), ("ZY", [7, 20], 0.04), ("Y", [20], 0.08)]
    chip = qi.PauliLindbladMap.from_sparse_list(terms, num_qubits=156)
    each = [qi.QubitSparsePauliList.from_sparse_list([term[:2]], 156) for term in terms]
    latest = NoiseLearnerV3Results([NoiseLearnerV3Result.from_generators(each, error.rates)])
    expected = parse_noise("pauli_lindblad:IX=0.03,YI=0.12")
    assert noise.from_measured(latest, qubits=[155, 20]) == expected
    for result in (layer, NoiseLearnerResult([layer]), chip):
        path = written(tmp_path, json.dumps(result, cls=RuntimeEncoder), "learned.json")
        assert noise.from_measured(result, qubits=[155, 20]) == expected
        assert noise.from_measured(noise.read(path), qubits=[155, 20]) == expected
        assert parse_noise(f"measured:[155,20],{path}") == expected
    assert noise.sequence([layer]).to_channel() == noise.sequence([error]).to_channel()
    with pytest.raises(ValueError, match=r"156 qubits.*qubits=\[...\]"):
        train(codes.repetition(3), chip)
    with pytest.raises(ValueError, match=r"not learned on the qubits \[0\]"):
        noise.from_measured(layer, qubits=[0, 7])
    with pytest.raises(ValueError, match="has 2 layers"):
        noise.from_measured(NoiseLearnerResult([layer, layer]))
    with pytest.warns(UserWarning, match=r"no error on the qubits \[0\]"):
        noise.from_measured(chip, qubits=[0, 7])


@pytest.mark.parametrize("p", [0, 0.2, 1])
def test_the_conventions_of_a_loss_of_phase(p):
    aer = qi.SuperOp(phase_damping_error(p).to_quantumchannel())
    assert parse_noise(f"phase-damping:{p}").to_channel() == aer
    assert parse_noise(f"dephasing:{p}").to_channel().data[1, 1] == pytest.approx(1 - 2 * p)


@pytest.mark.parametrize("name", ["dephase", "phase_damp", "pure_dephasing"])
def test_a_near_name_gets_both_conventions(name):
    with pytest.raises(ValueError, match=r"dephasing:P is Z .* phase_damping:GAMMA"):
        parse_noise(f"{name}:0.1")
