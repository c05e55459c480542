import copy
import itertools
import json
import pickle
from dataclasses import replace

import numpy as np
import pytest
from qiskit.quantum_info import Pauli, StabilizerState

import qiskit_qgvl as qgvl
from qiskit_qgvl import codes, noise, studies

BACON_SHOR = codes.bacon_shor(3)


def check_is_subsystem_code(code):
    for label in (*code.stabilizers, *code.logical_x, *code.logical_z):
        assert all(Pauli(label).commutes(Pauli(gauge)) for gauge in code.gauges)
    assert Pauli(code.logical_x[0]).anticommutes(Pauli(code.logical_z[0]))


@pytest.mark.parametrize("d", [2, 3, 4])
def test_bacon_shor_has_its_parameters(d):
    code = codes.bacon_shor(d)
    assert (code.n, code.k, len(code.stabilizers), codes.distance(code)) == (d * d, 1, 2 * d - 2, d)
    check_is_subsystem_code(code)


def test_bacon_shor_has_x_checks_on_rows_and_z_checks_on_columns():
    assert BACON_SHOR.stabilizers == ("IIIXXXXXX", "XXXXXXIII", "IZZIZZIZZ", "ZZIZZIZZI")
    assert codes.steane().gauges == ()


def test_gauges_alone_give_the_stabilizers_and_bare_logical_operators():
    for order in itertools.islice(itertools.permutations(BACON_SHOR.gauges[::-1]), 0, 600, 100):
        code = codes.from_stabilizers([], gauges=order)
        assert (code.k, len(code.stabilizers), codes.distance(code)) == (1, 4, 3)
        check_is_subsystem_code(code)


def test_the_distance_counts_logical_operators_that_act_on_gauge_qubits():
    code = codes.from_stabilizers(["IXXXX", "IZZZZ"], gauges=["IIIXX", "IIZIZ", "XIIII", "ZIIII"])
    assert (code.k, codes.distance(code)) == (1, 2)
    assert codes.distance(codes.from_stabilizers([], gauges=["XX", "ZI"])) == 1


def test_gauges_that_commute_are_stabilizers():
    assert codes.from_stabilizers(["IZZ"], gauges=["ZZI"]) == codes.from_stabilizers(["IZZ", "ZZI"])


@pytest.mark.parametrize(
    "text",
    [
        "gauges:\n" + "\n".join(BACON_SHOR.gauges),
        "# Bacon-Shor [[9,1,4,3]]\nStabilizers:\n{}\nGauge operators:\n{}".format(
            "\n".join(BACON_SHOR.stabilizers), "\n".join(BACON_SHOR.gauges)
        ),
        json.dumps({"stabilizers": BACON_SHOR.stabilizers, "gauges": BACON_SHOR.gauges, "k": 1}),
        repr(BACON_SHOR),
    ],
)
def test_gauges_are_read_from_text(text):
    code = codes.parse(text)
    assert (code.k, code.gauges, codes.distance(code)) == (1, BACON_SHOR.gauges, 3)


def test_a_wrong_number_of_gauge_qubits_is_refused():
    with pytest.raises(ValueError, match="r = 3, but the code has r = 4"):
        codes.parse("# [[9,1,3,3]]\ngauges:\n" + "\n".join(BACON_SHOR.gauges))


def test_copies_keep_the_gauges():
    for twin in (pickle.loads(pickle.dumps(BACON_SHOR)), copy.deepcopy(BACON_SHOR)):
        assert twin == BACON_SHOR
        assert twin.gauges == BACON_SHOR.gauges
    assert replace(BACON_SHOR, name="other").gauges == BACON_SHOR.gauges
    assert codes.from_codewords(BACON_SHOR.codewords) != BACON_SHOR


def test_the_encoder_and_the_codewords_are_in_the_code():
    state = StabilizerState(qgvl.to_encoder(BACON_SHOR, effort=0.01, seed=0))
    for label in (*BACON_SHOR.stabilizers, *BACON_SHOR.logical_z):
        assert state.expectation_value(Pauli(label)) == 1
        word = BACON_SHOR.codewords[:, 0]
        assert np.allclose(Pauli(label).to_matrix(sparse=True) @ word, word)


@pytest.mark.parametrize(
    "call",
    [
        qgvl.train,
        qgvl.diagnose,
        qgvl.knill_laflamme,
        lambda code, channel: qgvl.discover(9, channel, start=code),
        lambda code, channel: studies.sweep([code], "bit_flip", [0.1]),
    ],
)
def test_what_would_ignore_the_gauge_qubits_refuses(call):
    with pytest.raises(ValueError, match="bacon_shor:3 is a subsystem code"):
        call(BACON_SHOR, noise.depolarizing(0.01))
