import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from qiskit import QuantumCircuit, qasm2
from qiskit import quantum_info as qi

from qiskit_qgvl import (
    CorrectorInstruction,
    codes,
    discover,
    gate_frontier,
    noise,
    to_circuits,
    train,
)
from qiskit_qgvl.backends import simple_device
from qiskit_qgvl.circuits.gates import two_qubit_gates
from qiskit_qgvl.cli import main
from qiskit_qgvl.core.linalg import random_isometry
from qiskit_qgvl.studies import plot_frontier
from qiskit_qgvl.studies.plots.style import new_figure

DAMPING, FLIPS = noise.amplitude_damping(0.1), noise.bit_flip(0.1)


def confirm(circuits, model, tolerance=1e-6):
    """Check both figures by Qiskit's operators, with each flag projected on 0 at the end."""
    k, d, decoder = model.code.k, 2**model.code.k, circuits.decoder
    gates, flags = QuantumCircuit(decoder.qubits), 0
    for item in decoder.data:
        if item.name == "measure":
            flags |= 1 << decoder.find_bit(item.qubits[0]).index - k
        elif item.name != "reset":
            gates.append(item)
    # Qiskit drops operators with a weight under 1e-8, so the channel is scaled up first.
    errors = np.array(qi.Kraus(1e6 * qi.Choi(model.noise.to_channel(model.code.n))).data) / 1e3
    whole = (
        qi.Operator(gates).data[:, : errors.shape[1]]
        @ errors
        @ qi.Operator(circuits.encoder).data[:, :d]
    )
    whole = whole.reshape(len(errors), -1, d, d)
    kraus = whole[:, np.arange(whole.shape[1]) & flags == 0].reshape(-1, d, d)
    kept = (abs(kraus) ** 2).sum()
    fidelity = ((abs(np.trace(kraus, axis1=1, axis2=2)) ** 2).sum() + kept) / (d + 1) / kept
    assert (circuits.fidelity, circuits.acceptance) == pytest.approx((fidelity, kept / d), abs=1e-9)
    assert circuits.acceptance >= model.acceptance - 1e-6
    assert min(circuits.fidelity, circuits.corrector_fidelity) >= model.fidelity - tolerance


@pytest.fixture(scope="module")
def partial():
    return train(codes.repetition(3), FLIPS, acceptance=0.9)


@pytest.mark.parametrize(
    ("code", "source"),
    [
        (codes.repetition(3), FLIPS),
        (codes.iceberg(4), noise.depolarizing(0.05)),
        (codes.from_stabilizers(["-ZZ"]), DAMPING),
    ],
)
def test_plain_post_selection_is_the_inverse_encoder(code, source):
    model = train(code, source, acceptance=0.5)
    circuits = to_circuits(model, seed=1)
    confirm(circuits, model)
    assert two_qubit_gates(circuits.decoder) <= two_qubit_gates(circuits.encoder)
    assert (circuits.decoder.num_qubits, circuits.decoder.num_clbits) == (code.n, code.n - code.k)


@settings(max_examples=10)
@given(st.integers(0, 1000), st.floats(0.6, 0.99), st.sampled_from([(3, 1), (4, 1), (4, 2)]))
def test_any_stabilizer_code_under_pauli_noise(random_code, uneven, seed, acceptance, size):
    model = train(random_code(*size, seed), uneven(size[0], seed), acceptance=acceptance)
    backend = simple_device(size[0] + 1) if seed % 2 else None
    confirm(to_circuits(model, method="structured", backend=backend, effort=0.1, seed=seed), model)


def test_the_kept_syndromes_need_not_include_the_trivial_one():
    source = noise.per_qubit([noise.bit_flip(p) for p in (0.1, 0.95, 0.02)])
    for acceptance in (0.5, 0.9):
        model = train(codes.repetition(3), source, acceptance=acceptance)
        confirm(to_circuits(model, method="structured", seed=1), model)


@pytest.mark.parametrize(("method", "most"), [("structured", 9), ("exact", 90)])
def test_a_syndrome_is_kept_in_part(partial, method, most):
    reports = []
    circuits = to_circuits(partial, method=method, seed=1, callback=reports.append)
    confirm(circuits, partial)
    assert circuits.two_qubit_gates <= most
    assert {report.acceptance for report in reports} == {0.9}
    assert "filter gives 0.93333333 at acceptance 0.9" in circuits.note


@pytest.mark.parametrize(("n", "k"), [(1, 1), (2, 2), (3, 1), (3, 2)])
def test_the_exact_route_takes_any_code(n, k):
    code = codes.from_codewords(random_isometry(2**n, 2**k, np.random.default_rng(n)))
    model = train(code, DAMPING, acceptance=0.9)
    backend = simple_device(6) if n == 2 else None
    confirm(to_circuits(model, method="exact", backend=backend, seed=1), model)


def test_a_fit_makes_a_filter_with_few_gates():
    model = train(codes.repetition(2), DAMPING, acceptance=0.9)
    circuits = to_circuits(model, effort=0.05, seed=1)
    confirm(circuits, model)
    assert (circuits.route, circuits.two_qubit_gates <= 4) == ("fitted", True)


def test_a_discovered_perfect_code_takes_two_gates():
    model = discover(2, DAMPING, acceptance=0.8, seed=1)
    circuits = to_circuits(model, effort=0.05, seed=1)
    confirm(circuits, model)
    assert circuits.two_qubit_gates == 2


def test_every_point_of_a_frontier_keeps_enough_runs_and_says_how_many(partial):
    frontier = gate_frontier(partial, seed=1)
    for circuits in frontier:
        confirm(circuits, partial, tolerance=1)
    assert [round(each.fidelity, 4) for each in frontier] == [0.9333, 0.9813, 0.9867]
    assert to_circuits(partial, tolerance=0.01, seed=1).two_qubit_gates == 7
    ax = plot_frontier(frontier, ax=new_figure()[1][0])
    assert [text.get_text() for text in ax.texts] == ["keeps 1"] * 2
    assert "at acceptance 0.9" in ax.get_ylabel()


def test_what_cannot_post_select_says_so(partial):
    with pytest.raises(ValueError, match=r'method="unitary".* acceptance below 1'):
        to_circuits(partial, method="unitary")
    with pytest.raises(ValueError, match="no spare qubit for a post-selection bit"):
        to_circuits(partial, backend=simple_device(3), effort=0.05)
    for source in (partial, to_circuits(partial, seed=1)):
        with pytest.raises(ValueError, match="cannot hold flags"):
            CorrectorInstruction(source)


def test_export_writes_the_flags(partial, tmp_path, capsys):
    partial.save(model := tmp_path / "model.npz")
    out = tmp_path / "corrector.qasm2"
    assert main(["export", str(model), "--out", str(out), "--format", "qasm2", "--seed", "1"]) == 0
    assert "at acceptance 0.9" in capsys.readouterr().out
    assert [register.name for register in qasm2.load(out).cregs] == ["flags"]
