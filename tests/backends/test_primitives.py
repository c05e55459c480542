import numpy as np
import pytest
from qiskit import ClassicalRegister, QuantumCircuit, transpile
from qiskit.circuit import Parameter
from qiskit.circuit.random import random_circuit
from qiskit.primitives import StatevectorEstimator, StatevectorSampler
from qiskit.quantum_info import SparseObservable, SparsePauliOp, Statevector, random_pauli_list
from qiskit.transpiler import Target
from qiskit_ibm_runtime import Sampler

from qiskit_qgvl.backends import (
    PostSelectedEstimator,
    PostSelectedSampler,
    drop_flagged,
    get_backend,
    protect,
    protection_of,
    run_circuit,
    simple_device,
)
from qiskit_qgvl.backends.simple import SimpleBackend


def sampler(seed=1):
    return StatevectorSampler(seed=np.random.default_rng(seed))


def discarding(*, measured):
    """Qubit 1 copies qubit 0 and is the post-selection bit, so cos(a / 2)**2 of the shots stay."""
    circuit = QuantumCircuit(3)
    circuit.add_register(ClassicalRegister(1, "flags"))
    circuit.ry(Parameter("a"), 0)
    circuit.cx(0, 1)
    circuit.h(2)
    circuit.measure(1, 0)
    if measured:
        circuit.add_register(bits := ClassicalRegister(9, "c"))
        circuit.measure([0, 2], [bits[0], bits[8]])
    return circuit


def test_the_sampler_cuts_each_entry_to_the_fewest_kept_shots():
    angles = np.array([[0, 1, 2], [0.5, 1.5, 2.5]])
    plain = QuantumCircuit(1)
    plain.measure_all()
    pubs = [(discarding(measured=True), angles[..., None]), (plain, None, 7)]
    job = PostSelectedSampler(sampler()).run(pubs, shots=500)
    (swept, other), whole = job.result(), job.sampler_job.result()[0]
    counts = (whole.data.flags.bitcount() == 0).sum(axis=-1)
    np.testing.assert_array_equal(swept.metadata["kept_shots"], counts)
    np.testing.assert_allclose(swept.metadata["acceptance"], np.cos(angles / 2) ** 2, atol=0.08)
    assert (list(swept.data), swept.data.shape) == (["c"], (2, 3))
    for index in np.ndindex(2, 3):
        kept = drop_flagged(whole, index=index).data.c.get_bitstrings()
        assert swept.data.c.get_bitstrings(index) == kept[: counts.min()]
    assert (other.data.meas.num_shots, other.metadata["acceptance"]) == (7, 1)
    assert job.done()
    assert job.job_id() == job.sampler_job.job_id()


def test_an_entry_without_a_kept_shot_is_named_and_the_data_stay():
    values = [[0], [np.pi]]
    jobs = [
        PostSelectedSampler(sampler()).run([(discarding(measured=True), values)], shots=16),
        PostSelectedEstimator(sampler()).run([(discarding(measured=False), "IIZ", values, 0.25)]),
    ]
    for job in jobs:
        with pytest.raises(ValueError, match=r"all 16 shots of entry \[1\]"):
            job.result()
        assert job.sampler_job.result()[0].data.flags.num_shots == 16


@pytest.mark.parametrize("seed", range(4))
def test_the_estimator_agrees_with_the_projected_state(seed):
    rng = np.random.default_rng(seed)
    circuit = random_circuit(3, 3, seed=rng)
    circuit.rx(Parameter("a"), 0)
    circuit.ry(Parameter("b"), 2)
    circuit.cx(2, 1)
    values = rng.uniform(1, 2, (2, 1, 2))
    observables = [
        SparsePauliOp(random_pauli_list(2, 4, rng, phase=False), rng.normal(size=4)).expand("I")
        for _ in range(3)
    ]
    flagged = circuit.copy()
    flagged.add_register(ClassicalRegister(1, "flags"))
    flagged.measure(2, 0)
    (result,) = (
        PostSelectedEstimator(sampler()).run([(flagged, observables, values, 0.03)]).result()
    )
    assert result.data.evs.shape == (2, 3)
    for row, column in np.ndindex(2, 3):
        state = Statevector(circuit.assign_parameters(values[row, 0])).data * (np.arange(8) < 4)
        kept = np.vdot(state, state).real
        exact = Statevector(state).expectation_value(observables[column]).real / kept
        assert abs(result.data.evs[row, column] - exact) < 4 * result.data.stds[row, column]
        assert result.metadata["acceptance"][row, column] == pytest.approx(kept, abs=0.06)


def test_the_standard_error_is_the_spread_of_repeated_values():
    """The two terms are fully correlated, and each angle keeps its own number of shots."""
    circuit = discarding(measured=False)
    observable = SparsePauliOp(["ZII", "ZIZ", "XII", "III"], [1, 1, 0.5, 3])
    angles = np.tile([[[0.0]], [[2.0]]], (1, 150, 1))
    (result,) = PostSelectedEstimator(sampler()).run([(circuit, observable, angles, 0.07)]).result()
    shots = result.metadata["shots"] * np.cos([0, 1]) ** 2
    np.testing.assert_allclose(result.data.stds.mean(axis=1), 2 / np.sqrt(shots), rtol=0.05)
    np.testing.assert_allclose(result.data.evs.std(axis=1), 2 / np.sqrt(shots), rtol=0.2)
    np.testing.assert_allclose(result.data.evs.mean(axis=1), 3.5, atol=0.07)


def test_a_circuit_without_post_selection_bits_and_unusual_observables():
    circuit = QuantumCircuit(2)
    circuit.h(0)
    circuit.s(0)
    pubs = [(circuit, ["IY", "II", SparseObservable("0r")]), (circuit, "ZY")]
    listed, single = PostSelectedEstimator(PostSelectedSampler(sampler())).run(pubs).result()
    np.testing.assert_allclose(listed.data.evs, 1)
    assert listed.data.stds[1] == 0 < listed.data.stds[0] < 1e-3
    assert (single.data.evs.shape, single.metadata["acceptance"]) == ((), 1)


def test_bad_arguments_are_named():
    for wrapper in (PostSelectedSampler, PostSelectedEstimator):
        with pytest.raises(TypeError, match="must be a V2 sampler"):
            wrapper(StatevectorEstimator())
    pubs = [(QuantumCircuit(1), "Z")]
    with pytest.raises(ValueError, match="precision must be above 0"):
        PostSelectedEstimator(sampler()).run(pubs, precision=0)
    with pytest.raises(TypeError, match="use PostSelectedEstimator"):
        drop_flagged(StatevectorEstimator().run(pubs).result())


def test_a_protected_expectation_value_on_boston_is_nearer_to_the_truth():
    boston, circuit = get_backend("fake_boston"), QuantumCircuit(1)
    circuit.ry(np.pi / 2, 0)
    circuit.delay(30, unit="us")
    circuit = transpile(circuit, boston, initial_layout=[22])
    with pytest.warns(UserWarning, match="ordinary Estimator.*PostSelectedEstimator"):
        protected = protect(circuit, boston)
    forecast = protection_of(protected).forecast
    # The Runtime's own Sampler, but with the noise of only the qubits in use, which is quicker.
    used = {22, *protection_of(protected).stretches[0].qubits}
    target = Target(num_qubits=156, dt=boston.dt, qubit_properties=boston.target.qubit_properties)
    for name in ("rz", "sx", "x", "cz", "delay", "measure"):
        own = {qubits: each for qubits, each in boston.target[name].items() if used >= set(qubits)}
        target.add_instruction(boston.target.operation_from_name(name), own)
    device = SimpleBackend(target, "part of Boston")
    estimator = PostSelectedEstimator(Sampler(device, {"simulator": {"seed_simulator": 1}}))
    observable = SparsePauliOp("X").apply_layout(protected.layout)
    (result,) = estimator.run([(protected, observable)], precision=0.02).result()
    assert result.data.evs - 4 * result.data.stds > 1 - 2 * forecast.decoupled_error > 0.91
    assert result.data.evs == pytest.approx(
        1 - 2 * forecast.error, abs=0.003 + 4 * result.data.stds
    )
    assert result.metadata["kept_shots"] == pytest.approx(2500, rel=0.05)


def test_the_metadata_may_name_another_register():
    circuit = QuantumCircuit(2, metadata={"postselection_register": "flags_"})
    circuit.add_register(ClassicalRegister(1, "flags"), ClassicalRegister(1, "flags_"))
    circuit.x(0)
    circuit.measure([0, 1], [0, 1])
    (wrapped,) = PostSelectedSampler(sampler()).run([circuit], shots=5).result()
    for result in (wrapped, drop_flagged(run_circuit(circuit, simple_device(2), shots=5))):
        assert (list(result.data), result.data.flags.get_counts()) == (["flags"], {"1": 5})
