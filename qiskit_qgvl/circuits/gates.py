"""Small tools for circuits of one-qubit gates and CX."""

import functools

from qiskit import QuantumCircuit
from qiskit.circuit.equivalence_library import SessionEquivalenceLibrary
from qiskit.circuit.library import CXGate
from qiskit.transpiler import PassManager, passes

BASIS = ("u", "cx", "reset")


def two_qubit_gates(circuit: QuantumCircuit) -> int:
    """Return the number of gates on more than one qubit."""
    return circuit.num_nonlocal_gates()


def plain(circuit: QuantumCircuit, width: int | None = None) -> QuantumCircuit:
    """Return a copy with no layout, on one register of ``width`` qubits or more."""
    result = QuantumCircuit(max(circuit.num_qubits, width or 0))
    result.compose(circuit, range(circuit.num_qubits), inplace=True)
    return result


def trimmed(circuit: QuantumCircuit, outputs: int) -> QuantumCircuit:
    """Return a circuit without the gates that cannot reach its first ``outputs`` qubits."""
    live, kept = set(circuit.qubits[:outputs]), []
    for item in reversed(circuit.data):
        if not live.isdisjoint(item.qubits):
            live.update(item.qubits)
            kept.append(item)
    return QuantumCircuit.from_instructions(kept[::-1], qubits=circuit.qubits)


@functools.cache
def _tidier() -> PassManager:
    # Not ``transpile``, which takes seconds to load its plugins and may move swaps into a layout.
    basis, rules = list(BASIS), SessionEquivalenceLibrary
    return PassManager(
        [
            passes.UnitarySynthesis(basis),
            passes.UnrollCustomDefinitions(rules, basis),
            passes.UnitarySynthesis(basis),
            passes.BasisTranslator(rules, basis),
            passes.Optimize1qGatesDecomposition(basis),
            passes.InverseCancellation([CXGate()]),
            passes.Optimize1qGatesDecomposition(basis),
        ]
    )


def tidy(circuit: QuantumCircuit) -> QuantumCircuit:
    """Return the same channel in ``u``, ``cx`` and ``reset``, with one-qubit runs merged."""
    return _tidier().run(plain(circuit))
