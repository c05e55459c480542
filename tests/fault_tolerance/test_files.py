import json
import re
from pathlib import Path

import numpy as np
import pytest
import stim
from qiskit import qasm3, qpy

from qiskit_qgvl import codes
from qiskit_qgvl import fault_tolerance as ft

DATA = Path(__file__).parents[1] / "data"


@pytest.mark.parametrize("feed_forward", [False, True])
def test_a_cycle_comes_back_whole(found, tmp_path, feed_forward):
    cycle = found("bacon_shor", feed_forward)
    cycle.save(tmp_path / "cycle.npz")
    loaded = ft.load_cycle(tmp_path / "cycle.npz")
    assert (loaded.circuit, loaded.code, loaded.faults) == (cycle.circuit, cycle.code, cycle.faults)
    assert loaded.summary() == cycle.summary()
    assert loaded.code.gauges == cycle.code.gauges


def test_a_file_of_version_1_opens():
    cycle = ft.load_cycle(DATA / "cycle_v1.npz")
    assert (cycle.code, cycle.feed_forward, cycle.seed) == (codes.bacon_shor(3), True, 1)
    assert cycle.noise == ft.GateNoise(measure=2, idle=0.1, bias=3)
    assert cycle.faults.second_order == pytest.approx(786.9699)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda header: header["gates"].pop(), "damaged cycle file: .* not fault tolerant"),
        (lambda header: header["gates"].append(["clear", [0]]), "is no gate of a cycle"),
        (lambda header: header["gates"].append(["h", [99]]), "must be at most"),
        (lambda header: header["gates"].append(["cx", [0, 0]]), "different qubits"),
        (lambda header: header.update(qubits=10**9), "qubits must be at most"),
        (lambda header: header.update(version=2), "newer than this release"),
        (lambda header: header.pop("noise"), "lacks 'noise'"),
    ],
)
def test_a_damaged_file_is_refused(found, tmp_path, change, message):
    found("steane").save(path := tmp_path / "cycle.npz")
    with np.load(path) as archive:
        header = json.loads(archive["header"].tobytes())
    change(header)
    np.savez(path, header=np.frombuffer(json.dumps(header).encode(), np.uint8))
    with pytest.raises(ValueError, match=message):
        ft.load_cycle(path)


def test_another_kind_of_file_is_refused():
    with pytest.raises(ValueError, match="model file, not a qiskit-qgvl cycle file"):
        ft.load_cycle(DATA / "model_v2.npz")


def test_a_cycle_that_has_been_changed_is_not_saved(tmp_path):
    cycle = ft.find_cycle(codes.bacon_shor(3), effort=0)
    cycle.circuit.x(0)
    with pytest.raises(ValueError, match="has been changed"):
        cycle.save(tmp_path / "cycle.npz")
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize("feed_forward", [False, True])
def test_exported_circuits_count_alike(found, tmp_path, feed_forward):
    cycle = found("bacon_shor", feed_forward)
    for name in ("cycle.qasm", "cycle.qpy", "cycle.txt"):
        cycle.export(tmp_path / name)
    with (tmp_path / "cycle.qpy").open("rb") as file:
        circuits = [*qpy.load(file), qasm3.loads((tmp_path / "cycle.qasm").read_text())]
    for circuit in circuits:
        assert ft.count_faults(circuit, cycle.code) == cycle.faults
    assert "ancilla" in (tmp_path / "cycle.txt").read_text(encoding="utf-8")


def test_the_stim_file_corrects_when_its_comments_are_followed(found, tmp_path):
    cycle = found("five_qubit", True)
    cycle.export(tmp_path / "cycle.stim")
    text = (tmp_path / "cycle.stim").read_text()
    assert stim.Circuit(text).num_measurements == cycle.circuit.num_clbits
    code = cycle.code
    kept = [stim.PauliString(label[::-1]) for label in (*code.stabilizers, *code.logical_z)]
    simulator, registers = stim.TableauSimulator(), {}
    simulator.set_state_from_stabilizers(kept)
    simulator.y(3)
    for line in text.splitlines():
        if found := re.fullmatch(r"# if (\w+) == (\d+): (.*)", line):
            line = found[3] if registers[found[1]] == int(found[2]) else ""
        simulator.do(stim.Circuit(line))
        if found := re.fullmatch(r"M \d+ # (\w+)\[(\d+)\]", line):
            bit = simulator.current_measurement_record()[-1] << int(found[2])
            registers[found[1]] = registers.get(found[1], 0) | bit
    assert [simulator.peek_observable_expectation(each) for each in kept] == [1] * 5


def test_the_stim_file_has_the_noise(tmp_path):
    rates = ft.GateNoise(reset=2, measure=3, bias=9, idle=0.5)
    cycle = ft.find_cycle(codes.bacon_shor(3), noise=rates, feed_forward=True, effort=0)
    cycle.export(tmp_path / "noisy.stim", p=0.01)
    found = {
        item.name: item.gate_args_copy() for item in stim.Circuit.from_file(tmp_path / "noisy.stim")
    }
    assert (found["X_ERROR"], found["M"]) == ([0.02], [0.03])
    # Stim's order is IX, IY, IZ, XI... ZZ.
    due = [0.003 if index in (2, 11, 14) else 0.001 / 12 for index in range(15)]
    assert found["PAULI_CHANNEL_2"] == pytest.approx(due)


def test_what_a_format_cannot_hold_is_refused(found, tmp_path):
    cycle = found("bacon_shor")
    with pytest.raises(ValueError, match=r"Stim has no Toffoli gate.*feed_forward=True"):
        cycle.export(tmp_path / "cycle.stim")
    with pytest.raises(ValueError, match="only a Stim file holds noise"):
        cycle.export(tmp_path / "cycle.qasm", p=0.01)
    with pytest.raises(ValueError, match="names no format"):
        cycle.export(tmp_path / "cycle.doc")
    assert list(tmp_path.iterdir()) == []
