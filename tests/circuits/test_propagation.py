"""Pauli propagation, against the dense simulation of the same small circuits."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from qiskit import ClassicalRegister, QuantumCircuit, transpile
from qiskit import quantum_info as qi

from qiskit_qgvl import codes, noise, to_circuits, to_encoder, train
from qiskit_qgvl.circuits import propagation
from qiskit_qgvl.circuits.gates import plain
from qiskit_qgvl.circuits.propagation import PropagationError
from qiskit_qgvl.circuits.simulate import simulate_fidelities
from qiskit_qgvl.codes.code import group_of
from qiskit_qgvl.stabilizer import rotations
from qiskit_qgvl.stabilizer.syndromes import MarginalTables

SEEDS = st.integers(0, 2**31)
FIVE = codes.from_stabilizers(["-ZXXZI", "IZXXZ", "-ZIZXX", "XZIZX"])


def propagated(encoder, corrector, decoder, code, source):
    group = group_of(code)
    marginals = MarginalTables(group, source.factors(code.n))
    return propagation.propagated_fidelities(encoder, corrector, decoder, group, marginals)


def agreed(encoder, decoder, code, source):
    """Return the fidelity of a decoder, once both checks agree on it and on its corrector."""
    corrector = plain(decoder)
    corrector.reset(range(code.k, decoder.num_qubits))
    parts = encoder, corrector.compose(encoder, range(code.n)), decoder, code, source
    found = propagated(*parts)
    np.testing.assert_allclose(found, simulate_fidelities(*parts)[:2], rtol=0, atol=1e-11)
    return found[0]


def add_random_gates(circuit, wires, count, rng):
    names = ["h", "s", "t", "sx", "y", "rx", "u", "cx", "cz", "ecr", "swap", "rzz", "ccx"]
    standard = dict.fromkeys(names[:7], 1) | dict.fromkeys(names[7:], 2) | {"ccx": 3}
    for name in rng.choice([name for name in names if standard[name] <= len(wires)], count):
        angles = rng.uniform(0, 6, {"rx": 1, "rzz": 1, "u": 3}.get(name, 0)).tolist()
        getattr(circuit, name)(*angles, *rng.choice(wires, standard[name], False).tolist())


@pytest.fixture(scope="module")
def five(uneven):
    return to_circuits(train(FIVE, uneven(5)), effort=0.1, seed=1)


@settings(max_examples=15)
@given(st.integers(3, 5), st.integers(1, 2), SEEDS)
def test_any_gates_with_an_ancilla_and_a_reset(random_code, uneven, n, k, seed):
    code, rng = random_code(n, k, seed), np.random.default_rng(seed)
    encoder = to_encoder(code, seed=seed)
    decoder = plain(encoder.inverse(), n + 1)
    add_random_gates(decoder, range(n + 1), 6, rng)
    decoder.reset(int(rng.integers(k, n + 1)))
    add_random_gates(decoder, range(n + 1), 6, rng)
    agreed(encoder, decoder, code, uneven(n, seed))


@settings(max_examples=10)
@given(st.integers(1, 2), SEEDS)
def test_branches_on_a_measured_syndrome(random_code, uneven, k, seed):
    code, rng = random_code(k + 3, k, seed), np.random.default_rng(seed)
    encoder = to_encoder(code, seed=seed)
    decoder = plain(encoder.inverse())
    decoder.add_register(register := ClassicalRegister(2, "syndrome"))
    decoder.x(k)
    for wires in ([k + 2, k], [k, k + 1]):
        decoder.measure(wires, register)
        for value in rng.integers(4, size=4).tolist():
            with decoder.if_test((register, value)):
                add_random_gates(decoder, range(k), 3, rng)
    agreed(encoder, decoder, code, uneven(k + 3, seed))


@pytest.mark.parametrize("source", [noise.amplitude_damping(0.2), noise.depolarizing(0.1)])
def test_compiled_circuits_in_native_gates_and_in_small_chunks(monkeypatch, five, source):
    monkeypatch.setattr(rotations, "_CHUNK", 16)
    options = {"basis_gates": ["rz", "sx", "ecr"], "qubits_initially_zero": False}
    encoder, decoder = (
        plain(transpile(part, optimization_level=1, **options))
        for part in (five.encoder, five.decoder)
    )
    assert agreed(encoder, decoder, FIVE, source) > 0.8


def test_interference_within_a_degenerate_code_counts():
    circuits = to_circuits(train(codes.repetition(3), noise.bit_flip(0.1)), seed=1)
    rotated = noise.per_qubit([qi.random_quantum_channel(2, seed=seed) for seed in range(3)])
    agreed(circuits.encoder, circuits.decoder, circuits.code, rotated)


def test_each_gate_of_a_decoder_is_read(five):
    for index, item in enumerate(five.decoder.data):
        if item.name == "cx":
            broken = five.decoder.copy()
            del broken.data[index]
            assert agreed(five.encoder, broken, FIVE, five.noise) < five.fidelity - 1e-4


@pytest.mark.parametrize("angle", [1e-3, np.pi / 2, np.pi])
def test_a_logical_phase_costs_what_it_should(five, angle):
    decoder = five.decoder.copy()
    decoder.rz(angle, 0)
    perfect = noise.bit_flip(0)
    assert agreed(five.encoder, decoder, FIVE, perfect) == pytest.approx(
        1 - 2 / 3 * np.sin(angle / 2) ** 2, abs=1e-13
    )


@pytest.mark.parametrize(("gate", "wire"), [("z", 0), ("s", 0), ("x", 0), ("x", 3), ("h", 2)])
def test_an_encoder_with_a_wrong_sign_is_refused(five, gate, wire):
    getattr(first := QuantumCircuit(5), gate)(wire)
    with pytest.raises(ValueError, match="does not prepare"):
        propagated(first.compose(five.encoder), five.corrector, five.decoder, FIVE, five.noise)


def after(circuit, change):
    changed = plain(circuit)
    change(changed)
    return changed


def measure_the_output(circuit):
    circuit.add_register(ClassicalRegister(1, "syndrome"))
    circuit.measure(0, 0)


@pytest.mark.parametrize(
    ("part", "change", "message"),
    [
        ("encoder", lambda c: c.t(1), "not a Clifford"),
        ("corrector", lambda c: c.x(1), "code space"),
        ("corrector", lambda c: c.rx(0.01, 1), "code space"),
        ("decoder", measure_the_output, "other than a stabilizer"),
        ("decoder", lambda c: c.mcx([0, 1, 2], 3), "'mcx' on 4 qubits"),
        ("decoder", lambda c: c.add_register(ClassicalRegister(1, "flags")), "flags"),
        ("decoder", lambda c: c.rx(0.01, 0), "must be a Pauli"),
    ],
)
def test_what_cannot_be_propagated_is_named(five, part, change, message):
    parts = {name: five.part(name) for name in ("encoder", "corrector", "decoder")}
    parts[part] = after(parts[part], change)
    with pytest.raises(PropagationError, match=message):
        propagated(*parts.values(), FIVE, noise.amplitude_damping(0.1))
