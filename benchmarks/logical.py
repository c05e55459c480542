"""Encoded circuits, and codes learned for a gate: python benchmarks/logical.py [aer|codes|damping].

``aer`` runs a circuit that does nothing in all, plain and encoded, on Aer's density matrices. After
each gate comes a wait with depolarizing noise on every qubit. The error is the probability of any
result but 0. The last column is the gate error at which the two circuits are equal: the mean
infidelity of a CX, with a tenth of it for each one-qubit gate and the same for a reset. Both
circuits get the same gate noise, and no noise while another qubit's gate runs.

``codes`` and ``damping`` learn codes that have a transversal gate.
"""

import argparse
import time
from collections.abc import Iterator

import numpy as np
import scipy.optimize
from measure import duration, print_table
from qiskit import QuantumCircuit, transpile
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, depolarizing_error, pauli_error

from qiskit_qgvl import codes, discover, logical, noise, to_circuits, train

WAIT_ERROR = 0.01


def one_qubit() -> QuantumCircuit:
    """Return H T S T H X, which is the identity, with a wait after each gate."""
    circuit = QuantumCircuit(1)
    for name in ("h", "t", "s", "t", "h", "x"):
        getattr(circuit, name)(0)
        circuit.id(0)
    circuit.measure_all()
    return circuit


def two_qubits() -> QuantumCircuit:
    """Return a Bell pair that is made and unmade, with a wait after each gate."""
    circuit = QuantumCircuit(2)
    for name, wires in (("h", [0]), ("cx", [0, 1]), ("cx", [0, 1]), ("h", [0])):
        getattr(circuit, name)(*wires)
        circuit.id(wires)
    circuit.measure_all()
    return circuit


def prepared(circuit: QuantumCircuit) -> QuantumCircuit:
    """Return a circuit in U and CX that saves its exact probabilities in place of measuring."""
    native = transpile(circuit, basis_gates=["u", "cx", "id", "reset"], optimization_level=0)
    measured = [item.qubits[0] for item in native.get_instructions("measure")]
    native.data = [item for item in native.data if item.name != "measure"]
    native.save_probabilities(measured)
    return native


def error(native: QuantumCircuit, gate_error: float) -> float:
    model = NoiseModel()
    model.add_all_qubit_quantum_error(depolarizing_error(4 * WAIT_ERROR / 3, 1), "id")
    if gate_error:
        flip = pauli_error([("X", gate_error), ("I", 1 - gate_error)])
        model.add_all_qubit_quantum_error(depolarizing_error(4 * gate_error / 3, 2), "cx")
        model.add_all_qubit_quantum_error(depolarizing_error(2 * gate_error / 10, 1), "u")
        model.add_all_qubit_quantum_error(flip, "reset")
    simulator = AerSimulator(method="density_matrix", noise_model=model)
    return 1 - simulator.run(native, shots=1).result().data()["probabilities"][0]


def compared(plain: QuantumCircuit, encoded: QuantumCircuit) -> list[object]:
    plain, encoded = prepared(plain), prepared(encoded)
    without, within = error(plain, 0), error(encoded, 0)
    even = "it never wins"
    if within < without:
        found = scipy.optimize.root_scalar(
            lambda e: error(encoded, e) - error(plain, e), x0=1e-4, x1=3e-4, xtol=1e-6
        )
        even = f"{found.root:.1e}"
    return [encoded.count_ops()["cx"], f"{without:.4f}", f"{within:.4f}", even]


def aer() -> Iterator[list[object]]:
    for code in (codes.five_qubit(), codes.steane()):
        circuits = to_circuits(train(code, noise.depolarizing(WAIT_ERROR)), seed=0)
        cases = [("one qubit", one_qubit(), every) for every in (2, 4, 12)]
        if code.n == 5:
            cases.append(("Bell pair", two_qubits(), 2))
        for name, circuit, every in cases:
            encoded = logical.encode_circuit(circuit, code, correction=circuits, every=every)
            yield [name, code.name, every, *compared(circuit, encoded)]


def learned_codes() -> Iterator[list[object]]:
    channel = noise.depolarizing(0.01)
    for n, gates in ((6, ["2pi/5"]), (7, ["t"])):
        start = time.process_time()
        model = discover(n, channel, transversal=gates, seed=0)
        seconds = time.process_time() - start
        worst = max(logical.find_gate(model, gate).error for gate in gates)
        figures = f"{model.fidelity:.6f}", codes.distance(model.code), f"{worst:.0e}"
        yield [model.code.name, n, *figures, duration(seconds)]
    for code in (codes.five_qubit(), codes.steane(), codes.reed_muller()):
        yield [code.name, code.n, f"{train(code, channel).fidelity:.6f}", 3, "", ""]


def damping() -> Iterator[list[object]]:
    channel = noise.amplitude_damping(0.1)
    for n in range(4, 8):
        models = [discover(n, channel, transversal=gate, seed=0) for gate in ("t", None)]
        ratio = np.divide(*(model.infidelity for model in models))
        yield [n, *(f"{model.fidelity:.6f}" for model in models), f"{ratio:.2f}"]


TABLES = {
    "aer": (aer, ["circuit", "code", "every", "CX", "plain", "encoded", "equal at a gate error"]),
    "codes": (learned_codes, ["code", "n", "fidelity", "distance", "gate's error", "CPU time"]),
    "damping": (damping, ["n", "with a transversal T", "any code", "ratio of the errors"]),
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("table", nargs="?", choices=TABLES)
    chosen = parser.parse_args().table
    for table, (rows, header) in TABLES.items():
        if chosen in (None, table):
            print_table(table, header, rows())
