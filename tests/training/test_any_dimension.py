"""Codes whose dimension is no power of two, against dense twins."""

import itertools
import json
import pickle

import numpy as np
import pytest
from qiskit import quantum_info as qi

from qiskit_qgvl import (
    codes,
    diagnose,
    discover,
    knill_laflamme,
    load,
    noise,
    to_circuits,
    to_encoder,
    train,
)
from qiskit_qgvl.cli import main
from qiskit_qgvl.studies import sweep

DAMPING = noise.amplitude_damping(0.1)


def five_six_two():
    """The ring graph state, with Z on no qubit or on a cyclic shift of 11010."""
    bits = (np.arange(32)[:, None] >> np.arange(5)) & 1
    ring = (bits * np.roll(bits, 1, axis=1)).sum(axis=1)
    words = [np.zeros(5, int), *(np.roll([1, 1, 0, 1, 0], shift) for shift in range(5))]
    return np.array([(-1.0) ** (ring + bits @ word) for word in words]).T / 32**0.5


def small_code(kind, d):
    if kind == "random":
        return codes.from_codewords(qi.random_unitary(8, seed=d).data[:, :d])
    return codes.from_codewords(np.eye(8)[:, [1, 2, 4, 7, 0][:d]])


def noisy_words(code, channel):
    return [k @ code.codewords for k in qi.Kraus(channel.to_channel(code.n)).data]


@pytest.mark.parametrize(
    ("kind", "d", "channel"),
    [
        ("random", 3, DAMPING),
        ("random", 5, noise.depolarizing(0.05)),
        ("basis", 3, noise.sequence([DAMPING, noise.depolarizing(0.05)])),
        ("basis", 5, noise.sequence([DAMPING, noise.collective_dephasing()])),
    ],
)
def test_training_agrees_with_a_semidefinite_program(kind, d, channel, tmp_path):
    cp = pytest.importorskip("cvxpy")
    code = small_code(kind, d)
    images = noisy_words(code, channel)
    choi = sum(np.outer(image.ravel(), image.ravel().conj()) for image in images) / d**2
    dual = cp.Variable((8, 8), hermitian=True)
    problem = cp.Problem(cp.Minimize(cp.real(cp.trace(dual))), [cp.kron(dual, np.eye(d)) >> choi])
    best = (d * problem.solve(solver="SCS", eps=1e-7) + 1) / (d + 1)
    model = train(code, channel)
    assert (model.fidelity, model.bound) == pytest.approx((best, best), abs=3e-6)
    products = [a.conj().T @ b for a, b in itertools.product(images, repeat=2)]
    distance = sum(np.linalg.norm(m - np.trace(m) * np.eye(d) / d) ** 2 for m in products) / d
    assert knill_laflamme(code, channel) == pytest.approx(distance)
    model.save(tmp_path / "model.npz")
    loaded = load(tmp_path / "model.npz")
    assert loaded.code == code == pickle.loads(pickle.dumps(code))
    assert loaded.evaluate(channel) == pytest.approx(model.fidelity, abs=1e-12)
    assert train(code, channel, start=loaded).fidelity >= model.fidelity - 1e-12


def test_the_5_6_2_code_has_distance_two_and_survives_one_lost_qubit():
    code = codes.from_codewords(five_six_two())
    found = diagnose(code, noise.on([3], noise.heralded_erasure(0.5)))
    assert (code.name, code.dimension, found.distance, found.hamming_bound) == ("((5,6))", 6, 2, 3)
    assert (found.best_fidelity, found.knill_laflamme) == pytest.approx((1, 0), abs=1e-9)
    assert (found.summary()["k"], found.summary()["dimension"]) == (None, 6)
    assert "n = 5, dimension = 6" in str(found)
    assert code != codes.from_codewords(five_six_two()[:, :5])
    assert len({code, codes.from_codewords(five_six_two())}) == 1


def test_the_bare_qubits_hold_the_same_dimension():
    model = train(small_code("random", 3), noise.phase_flip(0.1))
    # On 00, 01 and 10, the traces of I, Z0, Z1 and Z0 Z1 are 3, 1, 1 and -1.
    entangled = (0.81 * 9 + 0.19) / 9
    assert model.bare_fidelity == pytest.approx((3 * entangled + 1) / 4, abs=1e-6)
    assert model.stabilizer_fidelity is None


def test_from_files_and_on_the_command_line(tmp_path, capsys):
    path, out = tmp_path / "((5,6,2)).npy", tmp_path / "model.npz"
    np.save(path, five_six_two())
    assert codes.read(path) == codes.from_codewords(five_six_two())
    assert codes.parse("K = 3\n|001>\n|010>\n|100>").dimension == 3
    with pytest.raises(ValueError, match="dimension = 3"):
        codes.parse("k = 1\n|001>\n|010>\n|100>")
    main(["train", "--code", str(path), "--noise", "bit_flip:0.01", "--out", str(out)])
    assert "dimension = 6" in capsys.readouterr().out
    main(["inspect", str(out), "--json"])
    summary = json.loads(capsys.readouterr().out)
    assert (summary["distance"], summary["fidelity"]) == (2, load(out).fidelity)


@pytest.mark.parametrize(
    "call",
    [
        lambda model: model.code.k,
        lambda model: model.network,
        lambda model: model.worst_fidelity,
        lambda model: model.corrections,
        lambda model: model.rivals,
        lambda model: model.evaluate(DAMPING, network_noise=DAMPING),
        lambda model: to_circuits(model),
        lambda model: to_encoder(model),
        lambda model: train(model.code, DAMPING, acceptance=0.9),
        lambda model: train(model.code, DAMPING, objective="worst_state"),
        lambda model: train(model.code, DAMPING, hidden=3),
        lambda model: diagnose(model, acceptance=0.9),
        lambda model: discover(3, DAMPING, start=model),
        lambda model: sweep(model.code, DAMPING, workers=1),
    ],
)
def test_everything_else_refuses_it_by_name(call):
    with pytest.raises(ValueError, match="dimension 3, which is no power of two"):
        call(train(small_code("random", 3), DAMPING))
