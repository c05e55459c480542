"""Circuits and matrices in the gates ``u`` and ``cx``, from which any device's gates follow.

The synthesis of unitaries and isometries is checked, because Qiskit's can be silently wrong.
"""

import functools
import math
from collections.abc import Iterator

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit.equivalence_library import SessionEquivalenceLibrary
from qiskit.circuit.library import CXGate, Isometry, UGate, UnitaryGate
from qiskit.exceptions import QiskitError
from qiskit.synthesis import qs_decomposition
from qiskit.transpiler import PassManager, passes

from qiskit_qgvl.codes.gates import circuit_gates, circuit_isometry
from qiskit_qgvl.core.gates import apply_gates
from qiskit_qgvl.core.linalg import Array, complete, polar, qubit_count
from qiskit_qgvl.support.resources import TooLargeError

BASIS = ("u", "cx", "reset", "measure", "if_else")

MAX_SYNTHESIS_QUBITS = 10
"""Exact synthesis of a unitary on one more qubit would take about two million CX."""

# A sound synthesis is right to about 1e-12, and Qiskit's failures are off by 1e-5 or more.
_ACCURACY = 1e-9
# Three tries each with 0, 1, 2 and 3 layers of entangling gates.
_ATTEMPTS = 12
_ROUNDING = 1e-13  # Merging gates leaves about 1e-15 in an angle.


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


def _without_free_angles(circuit: QuantumCircuit) -> QuantumCircuit:
    """Set ``phi`` to 0 in each ``u`` gate that depends only on ``lam + phi`` or ``lam - phi``.

    There rounding decides how Qiskit splits the angle, and ``Clifford`` then refuses the gate.
    """
    for index, item in enumerate(circuit.data):
        if item.name != "u" or item.is_parameterized():
            continue
        theta, phi, lam = item.params
        if abs(math.sin(theta)) < _ROUNDING < abs(math.sin(2 * phi)):
            flips = math.cos(theta) < 0
            gate = UGate(theta, 0.0, lam - phi if flips else lam + phi)
            circuit.data[index] = item.replace(operation=gate)
            circuit.global_phase += phi if flips else 0.0
    return circuit


def tidy(circuit: QuantumCircuit) -> QuantumCircuit:
    """Return the same channel with only the gates ``u`` and ``cx``, and one-qubit runs merged.

    Resets, measurements and ``if_else`` stay, no wire moves, and equal neighbouring CX cancel.
    """
    on_one_register = QuantumCircuit(circuit.num_qubits).compose(circuit, range(circuit.num_qubits))
    return _without_free_angles(_tidier().run(on_one_register))


def matches(circuit: QuantumCircuit, matrix: Array, accuracy: float) -> bool:
    """Return whether a circuit is this isometry up to a phase, and if so give it that phase."""
    found = circuit_isometry(circuit, range(qubit_count(matrix.shape[1])))
    phase = np.angle(np.vdot(found, matrix))
    if not abs(found * np.exp(1j * phase) - matrix).max() <= accuracy:
        return False
    circuit.global_phase += phase
    return True


def unitary_cost(width: int) -> int:
    """Return the CX that Qiskit's Shannon decomposition takes for a generic unitary.

    That is ``(22 * 4**n - 72 * 2**n + 80) / 48`` on ``n`` qubits: 19, 95 and 423 for 3, 4 and 5.
    """
    return max(0, round(22 / 48 * 4**width - 1.5 * 2**width + 5 / 3)) if width > 1 else 0


def require_synthesis(width: int, what: str) -> None:
    """Refuse exact synthesis on more than ``MAX_SYNTHESIS_QUBITS`` qubits."""
    if width > MAX_SYNTHESIS_QUBITS:
        raise TooLargeError(
            f"exact synthesis of {what} on {width} qubits would take about "
            f"{unitary_cost(width):,} CX, and the limit is {MAX_SYNTHESIS_QUBITS} qubits"
        )


def _scrambler(width: int, layers: int, rng: np.random.Generator) -> QuantumCircuit:
    """Return random one-qubit gates, with so many layers of CX between them."""
    circuit = QuantumCircuit(width)
    for layer in range(layers + 1):
        if layer:
            for wire in range(width - 1):
                circuit.cx(wire, wire + 1)
        for wire in range(width):
            circuit.u(*rng.uniform(0, 2 * np.pi, 3), wire)
    return circuit


def _qiskit_synthesis(matrix: Array) -> QuantumCircuit | None:
    circuit = QuantumCircuit(qubit_count(len(matrix)))
    try:
        if len(matrix) > matrix.shape[1]:
            circuit.append(Isometry(matrix, 0, 0), circuit.qubits)
        elif circuit.num_qubits > 2:
            circuit = qs_decomposition(matrix.astype(complex))
        else:
            circuit.append(UnitaryGate(matrix, check_input=False), circuit.qubits)
        return tidy(circuit)
    except (QiskitError, ValueError):
        return None


def _completions(matrix: Array) -> Iterator[Array]:
    """Yield an isometry as it is, which takes fewer gates, and then as part of a unitary."""
    if matrix.shape[1] < len(matrix):
        yield matrix
    require_synthesis(qubit_count(len(matrix)), "a unitary")
    yield complete(matrix)


def synthesize(matrix: Array, rng: np.random.Generator) -> QuantumCircuit:
    """Return ``u`` and ``cx`` gates for a unitary or an isometry, right to 1e-9 in each entry.

    Qiskit's methods fail on matrices that are nearly structured. A failed matrix is tried again
    behind random gates, which the circuit then undoes: first free ones, then entangling ones.
    """
    width, matrix = qubit_count(len(matrix)), polar(matrix)
    for whole in _completions(matrix):
        for attempt in range(_ATTEMPTS):
            scrambler = _scrambler(width, attempt // 3, rng) if attempt else QuantumCircuit(width)
            circuit = _qiskit_synthesis(apply_gates(circuit_gates(scrambler), whole))
            if circuit is not None:
                circuit = tidy(circuit.compose(scrambler.inverse())) if attempt else circuit
                if matches(circuit, matrix, _ACCURACY):
                    return circuit
    raise ValueError(f"Qiskit found no correct circuit for a matrix on {width} qubits")


def flatten(circuit: QuantumCircuit, rng: np.random.Generator) -> QuantumCircuit:
    """Return a circuit in ``u``, ``cx`` and ``reset``, with each dense gate synthesized here."""
    result = circuit.copy_empty_like()
    for item in circuit.data:
        if isinstance(item.operation, UnitaryGate):
            result.compose(synthesize(item.operation.to_matrix(), rng), item.qubits, inplace=True)
        else:
            result.append(item)
    return tidy(result)
