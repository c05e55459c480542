import pickle

import numpy as np
import pytest
import scipy.linalg
import scipy.stats
from hypothesis import given
from hypothesis import strategies as st
from qiskit import QuantumCircuit
from qiskit import quantum_info as qi
from qiskit.circuit import Parameter, library
from qiskit_aer import noise as aer

from qiskit_qgvl import backends, codes, load, load_circuits, noise, studies, to_circuits, train
from qiskit_qgvl.core.channels import leaves
from qiskit_qgvl.noise.custom import as_noise
from qiskit_qgvl.noise.parse import parse_noise
from qiskit_qgvl.stabilizer.pauli_noise import is_pauli

SEEDS = st.integers(0, 10**6)


def assert_channel(ours, n, theirs):
    found = as_noise(ours).to_channel(n).data
    np.testing.assert_allclose(found, qi.SuperOp(theirs).data, atol=1e-11)


def identity(n):
    return qi.SuperOp(np.eye(4**n))


def widest(ours, n):
    return max(len(leaf.wires) for leaf in leaves(as_noise(ours).factors(n)))


def sparse(n, *terms):
    return qi.SparsePauliOp.from_sparse_list(terms, n)


def lowering(n, qubit, rate, sign=1):
    return sparse(n, ("X", [qubit], 0.5), ("Y", [qubit], 0.5j * sign)) * rate**0.5


def solved(hamiltonian, jumps, time):
    """The master equation as one exponential, from Qiskit's superoperators of A rho B†."""
    h = qi.Operator(hamiltonian).data
    one = np.eye(len(h))

    def between(a, b):
        return qi.SuperOp(qi.Kraus(([a], [b]))).data

    total = -1j * (between(h, one) - between(one, h))
    for jump in (qi.Operator(jump).data for jump in jumps):
        loss = jump.conj().T @ jump
        total += between(jump, jump) - (between(loss, one) + between(one, loss)) / 2
    return scipy.linalg.expm(time * total)


@given(SEEDS)
def test_on_is_qiskits_composition_on_those_qubits(seed):
    one, two = (qi.SuperOp(qi.random_quantum_channel(d, seed=seed)) for d in (2, 4))
    a, b, _ = np.random.default_rng(seed).permutation(3).tolist()
    assert_channel(noise.on([a, b], two), 3, identity(3).compose(two, [a, b]))
    assert_channel(noise.on([a, b], one), 3, identity(3).compose(one, [a]).compose(one, [b]))
    assert_channel(noise.on(a, one), 3, identity(3).compose(one, [a]))


def test_excited_population_is_aers():
    theirs = aer.thermal_relaxation_error(180, 250, 50, 0.07).to_quantumchannel()
    assert_channel(noise.thermal_relaxation(180, 250, 50, excited_population=0.07), 1, theirs)
    assert repr(noise.thermal_relaxation(2, 1, 1, 0)) == "thermal_relaxation(2.0, 1.0, 1.0)"


def tangled_circuit():
    inner = QuantumCircuit(2, global_phase=0.3)
    inner.ry(0.2, 0)
    inner.cx(0, 1)
    circuit = QuantumCircuit(3)
    circuit.append(inner.to_gate(), [2, 0])
    circuit.barrier()
    circuit.rzx(0.4, 1, 2)
    circuit.pauli("XY", [0, 2])
    circuit.unitary(qi.random_unitary(4, seed=1), [1, 0])
    circuit.append(library.PauliEvolutionGate(qi.SparsePauliOp(["XZ", "ZI"]), 0.3), [2, 1])
    circuit.append(qi.random_clifford(2, seed=1), [0, 2])
    return circuit


@pytest.mark.filterwarnings("ignore::scipy.sparse.SparseEfficiencyWarning")
def test_gates_and_circuits_are_qiskits():
    circuit = tangled_circuit()
    assert_channel(circuit, 3, qi.Operator(circuit))
    assert widest(circuit, 3) == 2
    for gate in (library.RZXGate(0.3), library.CXGate(), library.RYYGate(0.1)):
        assert_channel(gate, 2, gate)
    for gate in (library.RYGate(0.3), library.SXGate(), library.UGate(0.1, 0.2, 0.3)):
        assert_channel(gate, 2, qi.SuperOp(gate).tensor(qi.SuperOp(gate)))
    assert_channel(QuantumCircuit(2), 2, identity(2))


def test_a_pauli_lindblad_map_has_its_own_pauli_fidelities():
    terms = [("XY", [0, 2], 0.05), ("Z", [1], 0.1), ("ZZX", [0, 1, 2], 0.02), ("Z", [1], -0.03)]
    theirs = qi.PauliLindbladMap.from_sparse_list(terms, 3)
    shrinks = [theirs.pauli_fidelity(qi.QubitSparsePauli(p)) for p in qi.pauli_basis(3)]
    assert_channel(theirs, 3, qi.PTM(np.diag(shrinks)))
    assert all(map(is_pauli, as_noise(theirs).factors(3)))
    assert_channel(qi.PauliLindbladMap.identity(2), 2, identity(2))
    error = aer.PauliLindbladError(["IXY", "ZII"], [0.1, 0.2])
    assert_channel(error, 3, error.to_quantumchannel())


@given(SEEDS, st.booleans())
def test_lindblad_is_the_exponential_of_random_sparse_terms(seed, as_matrices):
    rng = np.random.default_rng(seed)

    def pauli():
        qubits = rng.permutation(3)[: rng.integers(1, 3)].tolist()
        return sparse(3, ("".join(rng.choice(list("XYZZZ"), len(qubits))), qubits, rng.normal()))

    def jump():
        decay = lowering(3, int(rng.integers(3)), rng.random(), rng.choice([1, -1]))
        return [pauli(), decay, decay, pauli() + 1j * pauli()][rng.integers(4)]

    hamiltonian = sum((pauli() for _ in range(rng.integers(4))), sparse(3, ("", [], 0.7)))
    jumps = [jump() for _ in range(rng.integers(4))]
    form = qi.SparsePauliOp.to_matrix if as_matrices else qi.SparsePauliOp
    ours = noise.lindblad(form(hamiltonian), map(form, jumps), 0.4)
    assert_channel(ours, 3, solved(hamiltonian, jumps, 0.4))


def chain(n):
    couplings = [("ZZ", [q, q + 1], 1e4 * (1 + q)) for q in range(n - 1)]
    hamiltonian = sparse(n, *couplings, *[("Z", [q], 3e3 * q) for q in range(n)])
    jumps = [lowering(n, q, 1e4 + 1e3 * q) for q in range(n)] + [lowering(n, 1, 2e3, -1)]
    return hamiltonian, [*jumps, sparse(n, ("Z", [2], 40))], 30e-6


def test_zz_among_decaying_qubits_is_exact_and_stays_local():
    assert_channel(noise.lindblad(*chain(4)), 4, solved(*chain(4)))
    assert widest(noise.lindblad(*chain(4)), 4) == widest(noise.lindblad(*chain(25)), 25) == 3


def test_lindblad_of_one_qubit_is_relaxation_of_each():
    jumps = [[[0, 180**-0.5], [0, 0]], qi.SparsePauliOp("Z", ((1 / 120 - 1 / 360) / 2) ** 0.5)]
    expected = noise.thermal_relaxation(180, 120, 50).to_channel(2)
    assert_channel(noise.lindblad(None, jumps, 50), 2, expected)


def test_local_terms_of_many_qubits_stay_local():
    n, circuit = 49, QuantumCircuit(49)
    circuit.rzz(0.1, range(48), range(1, 49))
    assert widest(circuit, n) == 2
    pairs = [(a + b, [q, q + 1], 1e-3) for q in range(48) for a in "XYZ" for b in "XYZ"]
    learned = as_noise(qi.PauliLindbladMap.from_sparse_list(pairs, n))
    flips = noise.lindblad(None, [sparse(n, term) for term in pairs[::20]], 1)
    for each in (learned, flips, noise.on([3, 40], noise.pair_flip(0.1))):
        assert all(map(is_pauli, each.factors(n)))
    assert len(repr(learned)) < 80


@given(SEEDS)
def test_a_mixture_is_drawn_once_for_all_qubits(seed):
    a, b, c = (qi.SuperOp(qi.random_quantum_channel(2, seed=seed + i)) for i in range(3))
    mixed = 0.3 * a.tensor(a) + 0.7 * b.tensor(b)
    ours = noise.mixture([a, b, c], [0.3, 0.7, 0])
    assert_channel(noise.sequence([c, ours]), 2, c.tensor(c).compose(mixed))
    assert_channel(noise.per_qubit([ours, c]), 2, c.tensor(0.3 * a + 0.7 * b))


FORMS = {
    "on": noise.on([2, 0], qi.random_quantum_channel(4, rank=2, seed=1)),
    "circuit": noise.sequence([noise.bit_flip(0.1), tangled_circuit()]),
    "rates": qi.PauliLindbladMap.from_list([("IXX", 0.05), ("ZIY", 0.02), ("XII", 0.1)]),
    "lindblad": noise.lindblad(*chain(3)),
    "warm": noise.thermal_relaxation(100e-6, 80e-6, 10e-6, 0.1),
    "drift": noise.sequence(
        [
            noise.mixture([noise.amplitude_damping(0.05), noise.amplitude_damping(0.3)]),
            noise.mixture([library.RZGate(-0.1), noise.on(1, library.RXGate(0.5))], [0.6, 0.4]),
        ]
    ),
    "paulis": noise.mixture([noise.bit_flip(0.2), noise.pauli(0.01, 0.02, 0.03)]),
    "learned": noise.sequence(
        [
            qi.PauliLindbladMap.from_list(
                [(p.to_label(), i / 9e3) for i, p in enumerate(qi.pauli_basis(3))]
            ),
            noise.amplitude_damping(0.1),
        ]
    ),
    "nothing": QuantumCircuit(3),
}


@pytest.mark.parametrize("name", FORMS)
def test_each_form_trains_as_its_dense_channel_does_and_is_stored(name, tmp_path):
    form, code = as_noise(FORMS[name]), codes.repetition(3)
    model, dense = train(code, form), train(code, form.to_channel(3))
    assert model.fidelity == pytest.approx(dense.fidelity, abs=1e-7)
    assert model.bare_fidelity == pytest.approx(dense.bare_fidelity, abs=1e-9)
    assert model.stabilizer_fidelity == pytest.approx(dense.stabilizer_fidelity, abs=1e-6)
    model.save(tmp_path / "model.npz")
    for copy in (load(tmp_path / "model.npz").noise, pickle.loads(pickle.dumps(form))):
        assert copy == form
        assert_channel(copy, 3, form.to_channel(3))


def test_baselines_do_not_know_which_part_acts():
    either = noise.mixture([library.RZGate(0.6), library.RZGate(-0.6)])
    assert train(codes.repetition(3), either).bare_fidelity == pytest.approx((2 + np.cos(0.6)) / 3)
    model = train(codes.repetition(11), noise.mixture([noise.bit_flip(0.1), noise.bit_flip(0.7)]))
    failures = scipy.stats.binom.sf(5, 11, [0.1, 0.7])
    assert model.stabilizer_fidelity == pytest.approx(1 - 2 / 3 * failures.mean())


def test_circuits_and_sweeps_keep_them_and_aer_runs_them(tmp_path):
    everything = noise.mixture(
        [
            noise.sequence(form for name, form in FORMS.items() if name != "learned"),
            noise.bit_flip(0.1),
        ],
        [0.2, 0.8],
    )
    circuits = to_circuits(train(codes.repetition(3), everything), method="exact")
    circuits.save(tmp_path / "circuits.npz")
    assert load_circuits(tmp_path / "circuits.npz").noise == everything
    result = backends.run_memory(circuits, "aer", shots=4000, seed=1)
    assert result.fidelity == pytest.approx(circuits.fidelity, abs=4 * result.stderr)
    forms = [FORMS["lindblad"], FORMS["drift"], FORMS["rates"], library.RXGate(0.2)]
    rows = studies.sweep("repetition:3", forms, out=tmp_path / "sweep.csv")
    expected = [train(codes.repetition(3), form).fidelity for form in forms]
    assert sorted(row.fidelity for row in rows) == pytest.approx(sorted(expected), abs=1e-7)
    assert len(studies.read_sweep(tmp_path / "sweep.csv")) == 4


FLIP, DAMP = noise.bit_flip(0.1), noise.amplitude_damping(0.2)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("on:[2,0],pauli:0.1,0,0.2", noise.on([2, 0], noise.pauli(0.1, 0, 0.2))),
        ("on:1,bit_flip:0.1+damping:0.2", noise.sequence([noise.on([1], FLIP), DAMP])),
        ("on([0,1], rzz:-0.2)", noise.on([0, 1], library.RZZGate(-0.2))),
        ("RX:[0.1,0.2]", noise.per_qubit([library.RXGate(0.1), library.RXGate(0.2)])),
        (
            "bit_flip:0.1|damping:0.2+bit_flip:.1",
            noise.mixture([FLIP, noise.sequence([DAMP, FLIP])]),
        ),
        ("mixture:bit_flip:0.1,damping:0.2", noise.mixture([FLIP, DAMP])),
        (
            "mixture:[bit_flip:0.1,damping:0.2],weights=[25%,3/4]",
            noise.mixture([FLIP, DAMP], [0.25, 0.75]),
        ),
        ("pauli_lindblad:IX=0.1,zz=2", qi.PauliLindbladMap.from_list([("ZZ", 2), ("IX", 0.1)])),
        ("relaxation:2s,1s,1s,excited_population=5%", noise.thermal_relaxation(2, 1, 1, 0.05)),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_text_forms(text, expected):
    assert parse_noise(text) == parse_noise(repr(as_noise(expected))) == as_noise(expected)


def with_instruction(name, *arguments):
    circuit = QuantumCircuit(1, 1)
    getattr(circuit, name)(*arguments)
    return as_noise(circuit)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: noise.mixture([FLIP, DAMP], [0.5, 0.6]), "must sum to 1, but they sum to 1.1"),
        (lambda: noise.mixture([FLIP, DAMP], [1.5, -0.5]), "not negative"),
        (lambda: noise.mixture([FLIP, DAMP], [1]), "as many weights"),
        (lambda: noise.mixture([np.eye(2)]), "entry 0 of mixture"),
        (lambda: noise.lindblad([[0, 1], [0, 0]], [], 1), "must be Hermitian"),
        (lambda: noise.lindblad(qi.SparsePauliOp("ZX", 1e-12j), [], 1), "must be Hermitian"),
        (lambda: noise.lindblad(np.eye(4), [np.eye(2)], 1), "one number of qubits"),
        (lambda: noise.lindblad(np.eye(3), [], 1), r"side 2\*\*n"),
        (lambda: noise.lindblad(np.eye(2), [], -1), "time must be"),
        (
            lambda: noise.lindblad(sparse(9, ("X" * 9, range(9), 1)), [lowering(9, 0, 1)], 1),
            "tie 9",
        ),
        (lambda: noise.lindblad(sparse(1, ("X", [0], 1e15)), [lowering(1, 0, 1)], 1), "too large"),
        (
            lambda: train(codes.repetition(3), noise.on([3], FLIP)),
            "qubit 3, but the qubits are 0 to 2",
        ),
        (lambda: noise.on([0, 0], FLIP), "different qubits"),
        (lambda: noise.on([-1], FLIP), "at least 0"),
        (lambda: noise.on([0], library.CXGate()), "is for 2 qubits"),
        (lambda: noise.thermal_relaxation(1, 1, 1, 1.2), "excited_population"),
        (lambda: as_noise(FORMS["rates"].inverse()), "negative rates"),
        (lambda: as_noise(aer.NoiseModel()), "NoiseModel.*Pass the QuantumError.*noise_model="),
        (lambda: as_noise(library.RZGate(Parameter("a"))), "numbers for all its parameters"),
        (lambda: with_instruction("measure", 0, 0), "unitary gates, but it has a measure"),
        (lambda: with_instruction("delay", 10), "has a delay"),
        (lambda: with_instruction("append", aer.reset_error(0.1), [0]), "unitary gates"),
        (lambda: parse_noise("on:0,1,bit_flip:0.1"), "list of qubits and a noise"),
        (lambda: parse_noise("lindblad:1"), "cannot be written as text"),
    ],
)
def test_refusals(call, message):
    with pytest.raises((ValueError, TypeError), match=message):
        call()
