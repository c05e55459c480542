"""The forecast of a whole circuit, what it decides, drift, and the layout stage."""

import math
import tomllib
from importlib.metadata import EntryPoint
from pathlib import Path

import numpy as np
import pytest
from qiskit import QuantumCircuit, generate_preset_pass_manager, transpile
from qiskit.circuit.random import random_circuit
from qiskit.providers import QubitProperties
from qiskit.quantum_info import Operator, Statevector
from qiskit.transpiler import PassManagerConfig

from qiskit_qgvl.backends import (
    drop_flagged,
    protect,
    protection_layout,
    protection_of,
    run_circuit,
    simple_device,
)
from qiskit_qgvl.synthesis.protection import forecast as forecasting

pytestmark = pytest.mark.filterwarnings("ignore:no spare qubit")

LINE = {"t1": 200e-6, "t2": 120e-6, "two_qubit_error": 2e-3, "readout_error": 4e-3}


def mirrored(half, microseconds, waiting=None):
    circuit = half.copy()
    circuit.barrier()
    circuit.delay(microseconds, waiting, unit="us")
    circuit.barrier()
    circuit.compose(half.inverse(), inplace=True)
    circuit.measure_all()
    return circuit


def ramsey(device, microseconds=20, gate="h", qubit=1):
    half = QuantumCircuit(1)
    getattr(half, gate)(0)
    return transpile(mirrored(half, microseconds), device, initial_layout=[qubit])


def sampled(circuit, device, *, post_select=True):
    result = run_circuit(circuit, device, shots=20_000, seed=1)
    bits = (drop_flagged(result) if post_select else result).data.meas
    error = np.mean(bits.bitcount() > 0)
    return pytest.approx(error, abs=4 * math.sqrt(error / bits.num_shots)), bits.num_shots / 20_000


@pytest.mark.parametrize("seed", range(3))
def test_every_figure_of_the_forecast_is_what_aer_samples(seed, monkeypatch):
    device = simple_device(5, zz=2e3 * seed, **LINE)
    circuit = mirrored(random_circuit(3, 3, max_operands=2, seed=seed), 12)
    circuit = transpile(circuit, device, initial_layout=[1, 2, 3], seed_transpiler=0)
    protected = protect(circuit, device, size=2, acceptance=0.6)
    forecast = protection_of(protected).forecast
    assert forecast.method == "density matrix"
    error, kept = sampled(protected, device)
    assert forecast.error == error
    assert 1 / forecast.shot_cost == pytest.approx(kept, abs=0.015)
    assert forecast.unselected_error == sampled(protected, device, post_select=False)[0]
    assert forecast.plain_error == sampled(circuit, device)[0]
    assert forecast.error < forecast.decoupled_error <= forecast.plain_error
    # The same circuit, as if it were too large for a density matrix.
    monkeypatch.setattr(forecasting, "_MOST_WORK", 12 * circuit.size())
    estimate = protection_of(protect(circuit, device, size=2, acceptance=0.6)).forecast
    assert estimate.method == "state vector"
    assert estimate.error == pytest.approx(forecast.error, rel=0.2)
    assert estimate.plain_error == pytest.approx(forecast.plain_error, rel=0.2)


def test_a_state_vector_follows_feed_forward(monkeypatch):
    device, circuit = simple_device(2, t1=1.0, t2=100e-6), QuantumCircuit(2, 2)
    circuit.sx([0, 1])
    circuit.x(0)
    circuit.sx(0)
    circuit.measure(0, 0)
    with circuit.if_test((0, 0)):
        circuit.delay(5, 1, "us")
        circuit.sx(1)
    circuit.measure(1, 1)
    monkeypatch.setattr(forecasting, "_MOST_WORK", 40)
    forecast = protection_of(protect(circuit, device, size=1)).forecast
    assert forecast.method == "state vector"
    assert forecast.plain_error == pytest.approx((1 - math.exp(-5.6 / 100)) / 2, rel=0.02)


def test_a_wide_circuit_gets_the_probability_of_any_error():
    device, half = simple_device(30, t1=500e-6, readout_error=2e-3), QuantumCircuit(30)
    half.h(range(30))
    circuit = transpile(mirrored(half, 3), device, optimization_level=1)
    forecast = protection_of(protect(circuit, device, size=1)).forecast
    idle = (3 - math.exp(-3 / 500) - 2 * math.exp(-3 / 1000)) / 4
    assert forecast.method == "error count"
    assert forecast.plain_error == pytest.approx(1 - ((1 - idle) * 0.998) ** 30, rel=0.03)


def test_codes_that_would_spoil_the_result_are_left_out():
    device, half = simple_device(4, **LINE), QuantumCircuit(1)
    half.ry(0.1, 0)
    circuit = transpile(mirrored(half, 20), device, initial_layout=[1])
    protected = protect(circuit, device)
    assert protected == circuit
    assert "result would be worse" in protection_of(protected).stretches[0].action


def test_without_a_code_decoupling_goes_where_it_helps():
    device, half = simple_device(2, zz=4e3, **LINE), QuantumCircuit(2)
    half.h([0, 1])
    circuit = transpile(mirrored(half, 30), device)
    protected = protect(circuit, device)
    forecast = protection_of(protected).forecast
    assert protected.cregs == circuit.cregs
    assert forecast.error == forecast.decoupled_error == sampled(protected, device)[0]
    assert forecast.error < forecast.plain_error - 0.03


def test_the_report_says_how_long_a_wait_would_have_to_be():
    device = simple_device(4, **LINE)
    note = protection_of(protect(ramsey(device, 0.2), device)).note
    assert "waits 0.2 us" in note
    needed = float(note.partition("needs over ")[2].split()[0])
    counts = [
        len(protection_of(protect(ramsey(device, f * needed), device)).stretches)
        for f in (0.9, 1.1)
    ]
    assert counts == [0, 1]


def test_for_an_estimator_a_harmless_code_comes_first_and_needs_no_warning():
    device, circuit = simple_device(2, t1=5e-3, two_qubit_error=5e-4), QuantumCircuit(2)
    device.target.qubit_properties = [QubitProperties(5e-3, 100e-6), QubitProperties(5e-3, 1e-3)]
    circuit.sx(0)
    circuit.delay(20, 0, "us")
    protected = protect(circuit, device)
    assert "harmless" in str(protection_of(protected))
    assert protected.cregs[0].name == "flags"
    errors = []
    for each in (circuit, protected):
        measured = each.copy()
        measured.sx(0)
        measured.x(0)
        measured.measure_all()
        bits = run_circuit(measured, device, seed=1).data.meas.slice_bits(0)
        errors.append(bits.bitcount().mean())
    assert errors[1] < errors[0] / 2


def test_a_gain_that_drift_would_undo_is_not_taken():
    device = simple_device(2, t1=400e-6, t2=100e-6, two_qubit_error=1.2e-2)
    circuit = ramsey(device, 10)
    trusting, wary = (protection_of(protect(circuit, device, drift=own)) for own in (0, 0.6))
    (window,) = trusting.stretches
    gain = (1 - window.bare_fidelity) / (1 - window.fidelity)
    assert trusting.forecast.median_gain == pytest.approx(gain)
    assert "drifted" in wary.stretches[0].action
    with pytest.raises(ValueError, match=r"write 0\.3"):
        protect(circuit, device, drift=30)


def test_the_median_gain_is_that_of_redrawn_devices_and_follows_the_seed():
    device = simple_device(3, **LINE)
    circuit, rng, gains = ramsey(device), np.random.default_rng(0), []
    first, again, other = (protect(circuit, device, size=3, seed=seed) for seed in (1, 1, 2))
    assert protection_of(first) == protection_of(again) != protection_of(other)
    for _ in range(25):
        drifted = simple_device(3, **LINE | {"two_qubit_error": 2e-3 * rng.lognormal(0, 0.3)})
        times = rng.lognormal(0, 0.3, (3, 2)) * (200e-6, 120e-6)
        drifted.target.qubit_properties = [QubitProperties(*own) for own in times]
        (window,) = protection_of(
            protect(circuit, drifted, size=3, drift=0, acceptance=0.5)
        ).stretches
        gains.append((1 - window.bare_fidelity) / (1 - window.fidelity))
    assert protection_of(first).forecast.median_gain == pytest.approx(np.median(gains), rel=0.25)


def test_a_report_that_was_stored_without_a_forecast_opens():
    device = simple_device(3, **LINE)
    protected = protect(ramsey(device), device)
    whole = protection_of(protected)
    del protected.metadata["protection"]["forecast"]
    report = protection_of(protected)
    assert (report.forecast, report.stretches) == (None, whole.stretches)
    assert "acceptance" in str(report).splitlines()[-1]


@pytest.fixture(scope="module")
def branched():
    """A line with one side branch, whose gates are best at the far end, where there is no room."""
    pairs = [(0, 1), (1, 2), (2, 3), (3, 4), (4, 5), (4, 6)]
    device = simple_device(7, coupling=pairs, t1=300e-6, t2=50e-6, two_qubit_error=2e-3)
    for pair, properties in device.target["cz"].items():
        properties.error = 1.5e-3 if max(pair) < 3 else 2e-3
        device.target.update_instruction_properties("cz", pair, properties)
    return device


def chain(microseconds):
    circuit = QuantumCircuit(3)
    circuit.h(1)
    circuit.delay(microseconds, 1, "us")
    circuit.h(1)
    circuit.cx(1, [0, 2])
    circuit.measure_all()
    return circuit


@pytest.mark.parametrize("level", range(4))
def test_the_layout_stage_makes_room_where_that_wins(branched, level):
    method = "trivial" if level == 3 else None
    manager = generate_preset_pass_manager(level, branched, layout_method=method)
    manager.layout = protection_layout(branched, size=2, optimization_level=level)
    roomy = manager.run(chain(15))
    assert roomy.layout.initial_index_layout()[1] == 4
    assert manager.run(chain(0)).layout.initial_index_layout()[1] == 1
    if level == 2:
        usual = protect(transpile(chain(15), branched, seed_transpiler=0), branched, size=2)
        errors = [
            sampled(each, branched)[0].expected
            for each in (usual, protect(roomy, branched, size=2))
        ]
        assert errors[1] < errors[0] / 2


@pytest.mark.parametrize("seed", range(3))
def test_the_layout_stage_keeps_the_state_of_a_circuit_that_needs_swaps(branched, seed):
    circuit = random_circuit(3, 3, max_operands=2, seed=seed)
    circuit.cx([0, 1, 2], [1, 2, 0])
    circuit.swap(0, 1)
    circuit.delay(15, seed, "us")
    circuit.h(range(3))
    manager = generate_preset_pass_manager(seed + 1, branched, layout_method="trivial")
    manager.layout = protection_layout(branched, size=2, optimization_level=seed + 1)
    native = manager.run(circuit)
    expected = QuantumCircuit(7).compose(circuit, native.layout.final_index_layout())
    assert Statevector(native).equiv(Statevector(expected))
    assert Operator.from_circuit(native).equiv(Operator(QuantumCircuit(7).compose(circuit)))


def test_the_stage_is_a_plugin_that_yields_to_an_initial_layout(branched):
    project = tomllib.loads((Path(__file__).parents[2] / "pyproject.toml").read_text())["project"]
    target = project["entry-points"]["qiskit.transpiler.layout"]["qgvl"]
    plugin = EntryPoint("qgvl", target, "qiskit.transpiler.layout").load()()
    for given, middle in ((None, 4), ([1, 2, 3], 2)):
        manager = generate_preset_pass_manager(1, branched, layout_method="trivial")
        config = PassManagerConfig.from_backend(branched, initial_layout=given)
        manager.layout = plugin.pass_manager(config, 1)
        assert manager.run(chain(15)).layout.initial_index_layout()[1] == middle
