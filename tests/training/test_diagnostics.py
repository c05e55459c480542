import itertools
import json

import numpy as np
import pytest
from qiskit import quantum_info as qi

from qiskit_qgvl import codes, diagnose, knill_laflamme, noise, train
from qiskit_qgvl.codes.code import learned_code


def by_definition(code, channel):
    d, total = 2**code.k, 0
    images = [kraus @ code.codewords for kraus in qi.Kraus(channel.to_channel(code.n)).data]
    for a, b in itertools.product(images, repeat=2):
        block = a.conj().T @ b
        total += np.linalg.norm(block - np.trace(block) * np.eye(d) / d) ** 2
    return total / d


@pytest.mark.parametrize(
    "code",
    [
        codes.from_stabilizers(["-XYZ", "ZZI"]),
        codes.from_stabilizers(["XZY"]),
        learned_code(qi.random_unitary(8, seed=1).data[:, :4]),
    ],
)
@pytest.mark.parametrize(
    "channel",
    [
        noise.per_qubit([noise.pauli(0.1, 0.05, 0), noise.bit_flip(0.2), noise.depolarizing(0.3)]),
        noise.sequence([noise.amplitude_damping(0.2), noise.pair_flip(0.1)]),
    ],
)
def test_knill_laflamme_against_its_definition(code, channel):
    assert knill_laflamme(code, channel) == pytest.approx(by_definition(code, channel), abs=1e-12)


def test_it_is_zero_where_recovery_is_perfect():
    dark = codes.from_codewords(np.eye(4)[:, 1:3])
    assert knill_laflamme(dark, noise.collective_dephasing()) < 1e-14
    assert knill_laflamme(codes.leung(), noise.erasure(2)) < 1e-14
    assert knill_laflamme(codes.repetition(3), noise.single_flip(0.3)) == 0
    assert knill_laflamme(codes.repetition(3), noise.erasure(2)) > 0.1


def test_a_model_is_diagnosed_under_its_own_noise():
    model = train(codes.five_qubit(), noise.amplitude_damping(0.1))
    reports = []
    found = diagnose(model, callback=reports.append)
    assert reports[-1].fidelity == pytest.approx(found.best_fidelity)
    assert (found.distance, found.bit_flip_distance, found.hamming_bound) == (3, 5, 5)
    assert found.best_fidelity == pytest.approx(0.99211438, abs=1e-7)
    assert found.stabilizer_fidelity == model.stabilizer_fidelity
    assert json.loads(json.dumps(found.summary()))["noise"] == "amplitude_damping(0.1)"


def test_it_prints_the_codewords_and_keeps_names_plain():
    found = diagnose(
        codes.from_codewords(np.array([[0.6, 0], [0, 1j], [-0.8, 0], [0, 0]]), name="<b>")
    )
    assert "- 0.800|10> + 0.600|00>" in str(found)
    assert "(0.000+1.000j)|01>" in str(found)
    assert "Knill" not in str(found)
    assert "<b>" not in found._repr_html_()
