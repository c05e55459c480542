"""The rules of Pauli propagation, against products of matrices."""

import numpy as np
import scipy.linalg
from hypothesis import assume, given
from hypothesis import strategies as st
from qiskit import quantum_info as qi

from qiskit_qgvl.stabilizer.paulis import Pauli
from qiskit_qgvl.stabilizer.propagation import after_controlled, before_rotation

LABELS = st.tuples(st.sampled_from(["", "-"]), st.text("IXYZ", min_size=3, max_size=3))
PAULIS = LABELS.map("".join).map(Pauli.from_label)


def matrix(pauli):
    assert (pauli.phase - (pauli.x & pauli.z).bit_count()) % 2 == 0
    return qi.Pauli(pauli.label(3)).to_matrix()


@given(PAULIS, PAULIS, st.integers(-5, 5))
def test_a_rotation_by_quarter_turns(pauli, axis, quarter_turns):
    gate = scipy.linalg.expm(-0.25j * np.pi * quarter_turns * matrix(axis))
    found = matrix(before_rotation(pauli, axis, quarter_turns))
    np.testing.assert_allclose(found, gate.conj().T @ matrix(pauli) @ gate, atol=1e-12)


@given(PAULIS, PAULIS, PAULIS)
def test_a_controlled_gate(pauli, control, target):
    assume(control.commutes(target))
    fired = (np.eye(8) - matrix(control)) / 2
    gate = np.eye(8) - fired + fired @ matrix(target)
    found = matrix(after_controlled(pauli, control, target))
    np.testing.assert_allclose(found, gate @ matrix(pauli) @ gate, atol=1e-12)
