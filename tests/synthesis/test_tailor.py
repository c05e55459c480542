import itertools
import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from qiskit import transpile
from qiskit.providers import QubitProperties
from qiskit.transpiler import InstructionProperties
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel

from qiskit_qgvl import codes, load_circuits, noise, train
from qiskit_qgvl.backends import get_backend, plan_memory, run_memory, simple_device, tailor
from qiskit_qgvl.backends.simple import SimpleBackend
from qiskit_qgvl.devices.read import read_device
from qiskit_qgvl.synthesis.effort import Effort
from qiskit_qgvl.synthesis.fitting import moves
from qiskit_qgvl.synthesis.fitting.ansatz import DECODER, to_circuit
from qiskit_qgvl.synthesis.fitting.kernel import infidelity_of
from qiskit_qgvl.synthesis.fitting.pulses import fewer_pulses
from qiskit_qgvl.synthesis.fitting.search import GateSearch
from qiskit_qgvl.synthesis.tailoring.forecast import Forecast, forecast_design
from qiskit_qgvl.synthesis.tailoring.problem import MemoryProblem
from qiskit_qgvl.synthesis.tailoring.shortlist import fidelity_form, shortlist

WAIT = 8e-6
QUICK = {"effort": 0.1, "seed": 0}
BARE = (3 + math.exp(-8 / 400) + 2 * math.exp(-8 / 40)) / 6


def line(n=3, t2s=(), readouts=(), **options):
    device = simple_device(n, **{"t1": 400e-6, "t2": 40e-6, "two_qubit_error": 1.5e-3} | options)
    known = list(device.target.qubit_properties)
    for qubit, t2 in enumerate(t2s):
        known[qubit] = QubitProperties(400e-6, t2)
    device.target.qubit_properties = known
    for qubit, error in enumerate(readouts):
        properties = InstructionProperties(1e-6, error)
        device.target.update_instruction_properties("measure", (qubit,), properties)
    return device


def problem_on(backend, qubits, delay=WAIT):
    return MemoryProblem.of(read_device(backend).on(qubits), delay)


def random_ansatz(patch, rng, gates=5):
    ansatz = patch.perfect.empty()
    for _ in range(gates):
        ansatz = moves.add_one(patch.perfect, ansatz, rng)
    return ansatz


def exactly_on_aer(circuits, backend):
    """The probability of reading 0 in the memory's circuits, under Aer's own device model."""
    cut = read_device(backend).on(circuits.qubits).target
    model = NoiseModel.from_backend(SimpleBackend(cut, ""))
    runs = []
    for circuit in plan_memory(circuits, backend, delay=WAIT).circuits[:6]:
        runs.append(circuit.remove_final_measurements(inplace=False))
        runs[-1].save_probabilities([0])
    result = AerSimulator(method="density_matrix", noise_model=model).run(runs).result()
    return np.mean([result.data(i)["probabilities"][0] for i in range(6)])


@pytest.fixture(scope="module")
def tailored():
    return tailor(line(), 3, WAIT, effort=0.1, seed=4)


def test_a_code_wins_on_dephasing_qubits(tailored):
    result = run_memory(tailored, line(), delay=WAIT, shots=20_000, seed=1)
    assert result.fidelity > 0.95
    assert result.fidelity == pytest.approx(
        tailored.details["device_fidelity"], abs=4 * result.stderr
    )
    assert tailored.details["bare_fidelity"] == pytest.approx(BARE, abs=5e-4)
    assert (tailored.route, sorted(tailored.qubits)) == ("tailored", [0, 1, 2])
    assert tailored.note.startswith("The code beats")
    assert tailored.fidelity > tailored.details["device_fidelity"]


def test_the_forecast_holds_under_an_untold_detuning_and_other_zz():
    backend = line(zz=4e3)
    circuits = tailor(backend, 3, WAIT, effort=0.1, seed=4)
    assert (circuits.route, circuits.wait.count_ops()["x"]) == ("tailored", 6)
    told, forecast = read_device(backend), circuits.details["device_fidelity"]
    assert run_memory(circuits, backend, shots=None).fidelity == pytest.approx(forecast, abs=1e-5)
    for factor, signs in [(1.2, (1, 1, 1)), (0.8, (1, -1, 1))]:
        zz, detuning = dict.fromkeys(told.zz, 4e3 * factor), dict(enumerate(3e3 * np.array(signs)))
        real = replace(told, zz=zz, detuning=detuning)
        assert run_memory(circuits, real, shots=None).fidelity == pytest.approx(forecast, abs=4e-4)
        with pytest.warns(UserWarning, match="no dynamical decoupling"):
            assert run_memory(circuits, real, shots=None, echo=False).fidelity < forecast - 0.002


def test_the_result_repeats_over_rounds_and_survives_a_file(tailored, tmp_path):
    tailored.save(tmp_path / "code.npz")
    loaded = load_circuits(tmp_path / "code.npz")
    assert (loaded.note, dict(loaded.details)) == (tailored.note, dict(tailored.details))
    assert loaded.wait == tailored.wait
    result = run_memory(loaded, line(), rounds=3, shots=2000, seed=1)
    assert result.fidelity > result.bare_fidelity


@settings(max_examples=4)
@given(st.integers(0, 2**32 - 1), st.sampled_from([(1, 0, 2), (2, 1, 0), (0, 1, 2)]))
def test_the_forecast_is_what_aer_computes(seed, qubits):
    backend = line(t2s=(9e-6, 70e-6, 25e-6), readouts=(0.01, 0.02, 0.03), one_qubit_error=3e-3)
    patch = problem_on(backend, qubits)
    rng = np.random.default_rng(seed)
    ansatz = moves.shake(random_ansatz(patch, rng), 0.1, rng)
    entry = forecast_design(patch, ansatz, patch.qubits)
    assert entry.clean.fidelity == pytest.approx(exactly_on_aer(entry.circuits, backend), abs=1e-7)


def test_the_search_charges_gates_as_the_forecast_does():
    backend = line(t2s=(9e-6, 70e-6, 25e-6), one_qubit_time=0.0, two_qubit_error=0.02)
    patch = problem_on(backend, (1, 2, 0))
    for seed in range(4):
        rng = np.random.default_rng(seed)
        ansatz = moves.shake(random_ansatz(patch, rng), 0.1, rng)
        clean = 1 - forecast_design(patch, ansatz, patch.qubits).clean.fidelity
        assert infidelity_of(patch.noisy, ansatz) == pytest.approx(clean, abs=1e-9)
        assert abs(infidelity_of(patch.perfect, ansatz) - clean) > 1e-3


def test_pulses_are_saved_at_no_loss():
    patch, rng = problem_on(line(), (1, 0, 2)), np.random.default_rng(0)
    search = GateSearch(Effort(10.0), rng, 1e-12)
    loss, ansatz = search.descend(patch.perfect, random_ansatz(patch, rng), patience=3)
    simpler = fewer_pulses(patch.perfect, ansatz, [1e-5] * 3, search.effort)
    pulses = []
    for found in (ansatz, simpler):
        native = transpile(
            to_circuit(found, DECODER, 3, 1),
            basis_gates=["rz", "sx", "x", "cz"],
            optimization_level=1,
        )
        pulses.append(sum(native.count_ops().get(name, 0) for name in ("sx", "x")))
    assert pulses[1] <= pulses[0] / 2
    assert infidelity_of(patch.perfect, simpler) < loss + 1e-4


def test_poor_gates_give_the_best_bare_qubit():
    backend = line(t2s=(38e-6, 39e-6, 40e-6), two_qubit_error=0.03)
    circuits = tailor(backend, 3, WAIT, **QUICK)
    assert (circuits.route, circuits.qubits, circuits.code.n) == ("bare", (2,), 1)
    assert circuits.note.startswith("No code was found that beats")
    assert circuits.fidelity == pytest.approx(BARE)
    assert circuits.details["code_fidelity"] < circuits.details["device_fidelity"]
    result = run_memory(circuits, backend, delay=WAIT, seed=1)
    assert result.fidelity == pytest.approx(BARE, abs=4 * result.stderr)


@pytest.mark.slow
def test_a_losing_code_can_be_had_all_the_same():
    circuits = tailor(line(two_qubit_error=0.02), 3, WAIT, fallback=False, **QUICK)
    assert circuits.route == "tailored"
    assert circuits.note.startswith("No code was found that beats")
    assert circuits.details["device_fidelity"] < circuits.details["bare_fidelity"]


def test_the_goal_decides_which_bare_qubit_must_be_beaten():
    backend = line(4, t2s=(800e-6,))
    assert tailor(backend, 3, WAIT, **QUICK).qubits == (0,)
    circuits = tailor(backend, 3, WAIT, goal="gain", **QUICK)
    assert sorted(circuits.qubits) == [1, 2, 3]
    assert "Elsewhere, bare qubit 0 is better" in circuits.note


def test_a_good_readout_alone_is_no_win():
    def forecast(clean, measured):
        readout = (measured - clean) / (1 - 2 * clean)
        return Forecast(None, 1 - measured, 1.0, (readout, readout))

    baselines = [forecast(0.06, 0.07), forecast(0.03, 0.08)]
    flattered, better = (forecast(clean, 0.05).against(baselines) for clean in (0.04, 0.02))
    assert (flattered.is_worthwhile, flattered.only_through_readout) == (False, True)
    assert (better.is_worthwhile, better.only_through_readout) == (True, False)


def test_the_shortlist_is_connected_and_avoids_dead_couplers():
    backend = line(7, t2s=(40e-6,) * 4 + (20e-6,) * 3)
    for pair in itertools.permutations((0, 1)):
        backend.target.update_instruction_properties("cz", pair, InstructionProperties(96e-9, 1.0))
    found = [p.qubits for p in shortlist(problem_on(backend, range(7)), 3, False)]
    assert found[0] == (1, 2, 3)
    assert sorted(found) == [(1, 2, 3), (2, 3, 4), (3, 4, 5), (4, 5, 6)]


def test_the_shortlist_ranks_by_a_true_fidelity():
    problem = problem_on(line(t2s=(9e-6, 700e-6, 25e-6)), (0, 1, 2), 5 * WAIT)
    code = codes.from_stabilizers(["IXY", "ZZZ"])
    decays = [problem.decay(qubit) for qubit in range(3)]
    rates = [((1 - a) / 4, (1 - a) / 4, (1 + a - 2 * b) / 4) for a, b in decays]
    model = train(code, noise.per_qubit([noise.pauli(*own) for own in rates]), seed=0)
    value = fidelity_form(code.codewords, model.network.isometry(0))
    for qubit in (0, 1, 2):
        value = value @ [1, *problem.decay(qubit)[::-1]]
    assert 0.5 + value == pytest.approx(model.fidelity)


@pytest.mark.slow
def test_without_reset_the_corrector_gets_fresh_qubits():
    backend = line(5, reset_time=None)
    circuits = tailor(backend, 3, WAIT, qubits=[1, 2, 3], **QUICK)
    assert (circuits.reusable, sorted(circuits.qubits[:3])) == (False, [1, 2, 3])
    assert run_memory(circuits, backend, delay=WAIT, seed=1).fidelity > BARE + 0.005
    with pytest.raises(ValueError, match="no reset"):
        tailor(line(reset_time=None), 3, WAIT)


@pytest.mark.parametrize(("n", "delay"), [(1, WAIT), (2, WAIT), (3, 0.0)])
def test_nothing_to_gain(n, delay):
    assert tailor(line(), n, delay, **QUICK).route == "bare"


def test_a_seed_repeats():
    first, second = (tailor(line(one_qubit_time=0.0), 3, WAIT, effort=0.05, seed=3) for _ in "12")
    assert first.route == "tailored"
    assert (first.encoder, first.decoder) == (second.encoder, second.decoder)


def test_a_stopped_search_says_so():
    def stop(_):
        raise StopIteration

    assert "stopped the search" in tailor(line(), 3, WAIT, callback=stop).note


@pytest.mark.parametrize(
    ("arguments", "options", "error", "message"),
    [
        ((0, WAIT), {}, ValueError, "n must be at least 1"),
        ((7, WAIT), {}, ValueError, "n must be at most 6"),
        ((6, WAIT), {}, ValueError, "6 connected"),
        ((3, math.nan), {}, ValueError, "delay"),
        ((3, "8us"), {}, TypeError, "delay"),
        ((3, WAIT), {"qubits": [0, 1]}, ValueError, "at least"),
        ((3, WAIT), {"qubits": [0, 1, 3]}, ValueError, "connected"),
        ((3, WAIT), {"qubits": [0, 1, 3, 4]}, ValueError, "connected"),
        ((3, WAIT), {"qubits": [0, 1, 9]}, ValueError, "no qubit 9"),
        ((3, WAIT), {"goal": "gains"}, ValueError, "Did you mean"),
        ((3, WAIT), {"effort": 0}, ValueError, "effort"),
    ],
)
def test_bad_input(arguments, options, error, message):
    with pytest.raises(error, match=message):
        tailor(line(5), *arguments, **options)


def test_a_backend_without_a_calibration_is_refused():
    with pytest.raises(ValueError, match="calibration"):
        tailor(AerSimulator(), 3, WAIT)


def test_without_the_fallback_there_is_a_code_even_where_none_gains():
    device = simple_device(3, t1=100e-6, t2=100e-6, two_qubit_error=2e-3, zz=4e3)
    assert tailor(device, 3, WAIT, **QUICK).route == "bare"
    circuits = tailor(device, 3, WAIT, fallback=False, **QUICK)
    assert (circuits.route, circuits.code.n) == ("tailored", 3)
    assert "textbook" in circuits.note
    result = run_memory(circuits, device, shots=20_000, seed=0)
    forecast = circuits.details["device_fidelity"]
    assert result.fidelity == pytest.approx(forecast, abs=4 * result.stderr)
    assert forecast < circuits.details["bare_fidelity"]


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_the_line_at_full_effort(seed):
    circuits = tailor(line(), 3, WAIT, seed=seed)
    assert run_memory(circuits, line(), delay=WAIT, shots=100_000, seed=seed).fidelity > 0.955


@pytest.mark.slow
@pytest.mark.parametrize("name", ["fake_boston", "fake_sherbrooke"])
def test_the_forecast_holds_on_snapshots(name):
    backend = get_backend(name)
    circuits = tailor(backend, 4, 30e-6, goal="gain", fallback=False, effort=0.4, seed=0)
    result = run_memory(circuits, backend, delay=30e-6, shots=100_000, seed=0)
    assert circuits.route == "tailored"
    assert result.fidelity == pytest.approx(
        circuits.details["device_fidelity"], abs=4 * result.stderr
    )
