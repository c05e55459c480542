import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from qiskit import QuantumCircuit
from qiskit import quantum_info as qi

from qiskit_qgvl.devices.graph import Graph
from qiskit_qgvl.stabilizer.group import Group
from qiskit_qgvl.support.stopping import Watch
from qiskit_qgvl.synthesis.structured import graph_encoder
from qiskit_qgvl.synthesis.structured.encoder import clifford_encoder

SEEDS = st.integers(0, 2**31)
HAMMING = [[q for q in range(15) if (q + 1) >> bit & 1] for bit in range(4)]
FACES = [set(a) & set(b) for a, b in itertools.combinations(HAMMING, 2)]
OCTADS = [[shift + q for q in (0, 1, 2, 3, 4, 7, 10, 12)] for shift in range(11)]
SQUARES_AND_OCTAGON = [
    *[(0, 1, 2, 3), (0, 2, 4, 5), (4, 5, 8, 9), (8, 9, 12, 13), (6, 7, 10, 11)],
    *[(10, 11, 14, 15), (7, 11, 15, 16), (2, 3, 5, 6, 9, 10, 13, 14)],
]


def css(n, x_checks, z_checks):
    def label(letter, qubits):
        return "".join(letter if q in qubits else "I" for q in range(n))

    checks = [label("X", c) for c in x_checks] + [label("Z", c) for c in z_checks]
    return Group.from_labels(tuple(checks), ("X" * n,), ("Z" * n,))


def disguised(group, seed):
    """Shuffle the qubits, rotate each by a Clifford gate, and multiply the generators together."""
    rng, change = np.random.default_rng(seed), QuantumCircuit(group.n)
    for wire in range(group.n):
        change.compose(qi.random_clifford(1, seed=rng).to_circuit(), [wire], inplace=True)
        if (other := int(rng.integers(wire + 1))) != wire:
            change.swap(wire, other)
    parts = [list(qi.PauliList(list(part)).evolve(change, frame="s")) for part in group.labels()]
    for _ in range(4 * group.n):
        i, j = rng.choice(len(parts[0]), 2, replace=False)
        parts[0][i] = parts[0][i].dot(parts[0][j])
    return Group.from_labels(*(tuple(pauli.to_label() for pauli in part) for part in parts))


def random_group(n, k, seed):
    clifford = qi.random_clifford(n, seed=seed)
    zs, xs = (tuple(label.lstrip("+") for label in clifford.to_labels(mode=m)) for m in "SD")
    return Group.from_labels(zs[k:], xs[:k], zs[:k])


def assert_encodes(circuit, group):
    """By Qiskit's tableau, each operator comes from its own on the inputs, with its sign."""
    clifford, k = qi.Clifford(circuit), len(group.logical_x)
    stabilizers, xs, zs = (qi.PauliList(list(p)).evolve(clifford) for p in group.labels())
    for found, x, z in ((stabilizers, 0, 0), (xs, np.eye(k), 0), (zs, 0, np.eye(k))):
        assert not found.phase.any()
        assert not found.x[:, k:].any()
        assert (found.x[:, :k] == x).all()
        assert (found.z[:, :k] == z).all()


@pytest.mark.parametrize("seed", [None, 3])
@pytest.mark.parametrize(
    ("group", "gates"),
    [
        (css(15, HAMMING, HAMMING + FACES), 24),
        (css(17, SQUARES_AND_OCTAGON, SQUARES_AND_OCTAGON), 25),
        (css(23, OCTADS, OCTADS), 50),
    ],
)
def test_known_codes_get_short_encoders_however_they_are_written(group, gates, seed):
    group = group if seed is None else disguised(group, seed)
    circuit = clifford_encoder(group, Graph(), np.random.default_rng(1), effort=0.5)
    assert circuit.count_ops()["cx"] <= gates
    assert_encodes(circuit, group)


@settings(max_examples=8)
@given(st.integers(12, 16), st.integers(1, 4), SEEDS)
def test_random_codes_keep_their_signs_and_their_order_of_inputs(n, k, seed):
    group = random_group(n, k, seed)
    assert_encodes(clifford_encoder(group, Graph(), np.random.default_rng(seed), 0.02), group)


@pytest.mark.parametrize("k", [1, 3])
def test_elimination_alone_gives_an_encoder(monkeypatch, k):
    monkeypatch.setattr(graph_encoder, "_PATIENCE", 0)
    group = random_group(12, k, 2)
    assert_encodes(clifford_encoder(group, Graph(), np.random.default_rng(1)), group)


@pytest.mark.parametrize(("wire", "gates"), [(0, 0), (7, 2)])
def test_a_qubit_that_is_not_encoded_is_only_moved_to_its_wire(wire, gates):
    labels = [qi.Pauli((np.arange(12) == q, np.zeros(12, bool))).to_label() for q in range(12)]
    z = labels.pop(wire)
    group = Group.from_labels(tuple(labels), (z.replace("Z", "X"),), (z,))
    circuit = clifford_encoder(group, Graph(), np.random.default_rng(1))
    assert circuit.num_nonlocal_gates() == gates
    assert_encodes(circuit, group)


def test_more_qubits_than_a_machine_word_has_bits():
    group = css(67, [], [(q, q + 1) for q in range(66)])
    circuit = clifford_encoder(group, Graph(), np.random.default_rng(1), effort=0.01)
    assert circuit.count_ops()["cx"] == 66
    assert_encodes(circuit, group)


def test_a_large_encoder_obeys_the_couplers_and_can_be_stopped():
    def stop(progress):
        steps.append(progress.step)
        raise StopIteration

    group, edges, steps = css(15, HAMMING, HAMMING + FACES), {*itertools.pairwise(range(15))}, []
    circuit = clifford_encoder(group, Graph(tuple(edges)), np.random.default_rng(1), 1, Watch(stop))
    assert steps == [1]
    assert_encodes(circuit, group)
    for gate in circuit.get_instructions("cx"):
        assert tuple(sorted(circuit.find_bit(qubit).index for qubit in gate.qubits)) in edges
