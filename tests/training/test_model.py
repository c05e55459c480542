import json
import math
from pathlib import Path

import numpy as np
import pytest
from qiskit import quantum_info as qi
from qiskit_aer.noise import amplitude_damping_error

from qiskit_qgvl import codes, discover, load, noise, train
from qiskit_qgvl.recovery.table import Recovery
from qiskit_qgvl.support.archive import read_archive, write_archive
from qiskit_qgvl.training.model import recovery_of

DATA = Path(__file__).parents[1] / "data"
CODE = codes.from_stabilizers(["-IZZ", "YYX"])
FLIPS = noise.bit_flip(0.1)
MODELS = {
    "plain": lambda: train(CODE, amplitude_damping_error(0.1)),
    "correlated": lambda: train(CODE, qi.random_quantum_channel(8, rank=2, seed=1)),
    "qae": lambda: train(CODE, FLIPS, ansatz="qae", inverse_decoder=True, start="random", seed=0),
    "noisy": lambda: train(CODE, FLIPS, hidden=2, network_noise=FLIPS, samples=30, seed=0),
    "learned": lambda: discover(2, noise.collective_dephasing(), seed=0),
}


@pytest.mark.parametrize("name", MODELS)
def test_a_saved_model_comes_back_whole(name, tmp_path):
    model = MODELS[name]()
    model.save(tmp_path / "no suffix")
    loaded = load(tmp_path / "no suffix")
    assert loaded.summary() == model.summary() == json.loads(json.dumps(model.summary()))
    assert (loaded.noise, loaded.network_noise) == (model.noise, model.network_noise)
    assert loaded.history == model.history
    assert loaded.code.stabilizers == model.code.stabilizers
    np.testing.assert_array_equal(loaded.code.codewords, model.code.codewords)
    for layer in (0, 1):
        np.testing.assert_array_equal(loaded.network.isometry(layer), model.network.isometry(layer))
    assert loaded.evaluate(loaded.noise) == pytest.approx(model.fidelity, abs=1e-12)


@pytest.mark.parametrize("source", [noise.depolarizing(0.1), noise.amplitude_damping(0.1)])
def test_a_loaded_model_has_the_syndrome_basis_and_the_table_of_the_trained_one(source, tmp_path):
    model = train(codes.steane(), source)
    model.save(tmp_path / "model")
    own, loaded = recovery_of(model), recovery_of(load(tmp_path / "model"))
    assert loaded.basis == own.basis
    assert [e.states.tolist() for e in loaded.table] == [e.states.tolist() for e in own.table]
    np.testing.assert_allclose(loaded.isometry(), own.isometry(), atol=1e-13)


def test_evaluating_and_training_on_need_no_dense_layer(monkeypatch):
    monkeypatch.setattr(Recovery, "isometry", None)
    code, p = codes.repetition(15), 0.3
    model = train(code, FLIPS)
    lost = sum(math.comb(15, j) * p**j * (1 - p) ** (15 - j) for j in range(8, 16))
    assert model.evaluate(noise.bit_flip(p)) == pytest.approx(1 - 2 / 3 * lost, abs=1e-12)
    assert train(code, noise.bit_flip(p), start=model).infidelity == pytest.approx(2 / 3 * lost)


def test_format_version_1_opens():
    model = load(DATA / "model_v1.npz")
    assert model.noise == noise.per_qubit([noise.bit_flip(p) for p in (0.05, 0.1, 0.2)])
    assert model.network_noise == noise.single_flip(0.02)
    assert (model.network.ansatz, model.code.stabilizers) == ("qae", ("IZZ", "ZZI"))
    assert model.evaluate(model.noise) == pytest.approx(model.fidelity, abs=1e-12)
    assert model.bound == pytest.approx(1 - 2 / 3 * 0.033, abs=1e-6)


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (lambda content: content.pop("history"), "lacks 'history'"),
        (lambda content: content.update(fidelity=1.5), "fidelity must be a probability"),
        (lambda content: content["network"]["layers"][0].fill(0.1), "must be unitary"),
        (lambda content: content["noise"].update(kind="exec"), "kind of noise"),
        (lambda content: content["network"].update(widths=[3, 1], layers=[np.eye(16)]), "widths"),
    ],
)
def test_a_file_with_wrong_content_is_refused(damage, cause, tmp_path):
    path = tmp_path / "model.npz"
    train(CODE, FLIPS, start="random", seed=0).save(path)
    with read_archive(path, "model", 2) as content:
        damage(content)
    write_archive(path, "model", 2, content)
    with pytest.raises(ValueError, match=f"damaged model file: .*{cause}"):
        load(path)


def test_a_model_prints_its_figures_and_keeps_names_plain():
    code = codes.from_stabilizers(codes.repetition(5).stabilizers, name="<b>mine</b>")
    model = train(code, noise.bit_flip(1e-3))
    assert "(1 - 6.657e-09)" in str(model)
    assert "bare qubit          0.99933333" in str(model)
    assert "&lt;b&gt;mine" in model._repr_html_()
