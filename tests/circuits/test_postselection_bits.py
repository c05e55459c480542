import numpy as np
import pytest
from qiskit import ClassicalRegister, QuantumCircuit, qasm2, qasm3, qpy
from qiskit import quantum_info as qi

from qiskit_qgvl import codes, load_circuits, noise
from qiskit_qgvl.circuits import storage
from qiskit_qgvl.devices.read import read_device
from qiskit_qgvl.devices.unitaries import tidy
from qiskit_qgvl.synthesis.assemble import assemble


def test_post_selection_has_its_closed_form(detecting):
    circuits, kept = detecting(), 0.9**3 + 0.1**3
    assert circuits.acceptance == pytest.approx(kept)
    assert circuits.fidelity == pytest.approx(1 - 2 / 3 * 0.1**3 / kept)
    assert circuits.corrector_fidelity == pytest.approx(circuits.fidelity)
    assert [(r.name, r.size) for r in circuits.corrector.cregs] == [("flags", 2)]
    assert circuits.costs["decoder"].measurements == 2
    for text in (str(circuits), repr(circuits), circuits._repr_html_()):
        assert "at acceptance 0.73" in text
        assert "depending on" not in text


def test_an_acceptance_that_depends_on_the_state_is_pointed_out(detecting):
    circuits = detecting(noise.amplitude_damping(0.2))
    assert circuits.acceptance_range == pytest.approx((0.8**3 + 0.2**3, 1))
    assert "0.52 to 1, depending on the logical state" in str(circuits)


def test_circuits_that_keep_nothing_are_refused():
    decoder = QuantumCircuit(2)
    decoder.x(1)
    with pytest.raises(ValueError, match="keep no run"):
        assemble(
            QuantumCircuit(2),
            decoder,
            codes.from_stabilizers(["ZI"]),
            noise.phase_flip(0.1),
            "",
            flags=[1],
        )


@pytest.mark.parametrize("backend", [None, "fake_boston"])
def test_post_selection_bits_are_saved_and_exported(detecting, tmp_path, backend):
    circuits = detecting(device=backend and read_device(backend).on([22, 23, 21]))
    circuits.save(tmp_path / "c.npz")
    again = load_circuits(tmp_path / "c.npz")
    assert (again.summary(), again.corrector) == (circuits.summary(), circuits.corrector)
    for name, read in (("c.qasm", qasm3.load), ("c.qasm2", qasm2.load), ("c.qpy", None)):
        circuits.export(path := tmp_path / name, "decoder")
        with path.open("rb") as file:
            found = read(path) if read else qpy.load(file)[0]
        assert [(r.name, r.size) for r in found.cregs] == [("flags", 2)]
        assert found.count_ops()["measure"] == 2
        assert b"acceptance" in path.read_bytes()


def branching():
    circuit = QuantumCircuit(3)
    circuit.add_register(ClassicalRegister(1, "flags"), read := ClassicalRegister(2, "syndrome"))
    circuit.h(1)
    circuit.measure([2, 1, 0], range(3))
    with circuit.if_test((read, 2)) as otherwise:
        circuit.cx(1, 0)
        circuit.ry(0.3, 0)
    with otherwise:
        circuit.h(0)
    with circuit.if_test((read[1], 1)):
        circuit.s(2)
    return circuit


def test_branches_are_stored_tidied_and_made_native():
    circuit = branching()
    assert storage.from_record("c", storage.to_record(circuit)) == circuit
    native = read_device("fake_boston").on([22, 23, 21]).native
    for changed, gates in ((tidy(circuit), {"u", "cx"}), (native(circuit), {"rz", "sx", "cz"})):
        assert changed.cregs == circuit.cregs
        old, new = (
            c.get_instructions("if_else")[0].operation.blocks[0] for c in (circuit, changed)
        )
        assert set(new.count_ops()) <= gates
        assert np.isclose(qi.process_fidelity(qi.Operator(new), qi.Operator(old)), 1)
