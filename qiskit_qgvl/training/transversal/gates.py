"""Reading the logical gate that a user names, and its form in a model's settings."""

import math
import re
from collections.abc import Iterable, Mapping
from fractions import Fraction
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
from qiskit import QuantumCircuit
from qiskit import quantum_info as qi
from qiskit.circuit import Gate, Operation
from qiskit.circuit.library import get_standard_gate_name_mapping
from qiskit.exceptions import QiskitError

from qiskit_qgvl.core.linalg import Array, isometry_error, polar, qubit_count
from qiskit_qgvl.support import checks
from qiskit_qgvl.support.resources import TooLargeError

MAX_GATE_QUBITS = 10
"""A gate is held as a matrix, which takes 16 MB on so many qubits."""

_UNITARY = 1e-6  # A matrix further than this from unitary is refused, as codewords are.
_DENOMINATOR = 1024  # The finest fraction of pi that is recognized in an angle.
_ALIASES = {"i": "id", "cnot": "cx", "toffoli": "ccx"}
_ANGLE = re.compile(r"([+-]?)(\d+\.?\d*|\.\d+)?\*?(pi|π)?(?:/([1-9]\d*))?")


class NamedGate(NamedTuple):
    """A unitary matrix in Qiskit's order, and what to call it in results and errors."""

    name: str
    matrix: Array

    @property
    def qubits(self) -> int:
        """The number of qubits that it acts on."""
        return qubit_count(len(self.matrix))


def angle_text(angle: float) -> str:
    """Write an angle as a fraction of pi if it is one.

    >>> angle_text(2 * math.pi / 5), angle_text(-math.pi), angle_text(0.3)
    ('2pi/5', '-pi', '0.3')
    """
    fraction = Fraction(angle / math.pi).limit_denominator(_DENOMINATOR)
    if not fraction or abs(fraction * math.pi - angle) > 1e-9:
        return f"{angle:.6g}"
    numerator = {1: "", -1: "-"}.get(fraction.numerator, str(fraction.numerator))
    return (
        f"{numerator}pi" if fraction.denominator == 1 else f"{numerator}pi/{fraction.denominator}"
    )


def _phase_gate(angle: float) -> NamedGate:
    if not math.isfinite(angle):
        raise ValueError(f"the angle of a phase gate must be finite, got {angle}")
    return NamedGate(f"p({angle_text(angle)})", np.diag([1, np.exp(1j * angle)]))


def _from_text(text: str) -> NamedGate:
    """Read the name of one of Qiskit's gates, or an angle such as ``2pi/5``."""
    key = text.lower().replace(" ", "")
    angle = _ANGLE.fullmatch(key.removeprefix("p(").removesuffix(")"))
    if angle and (angle[2] or angle[3]):
        size = float(angle[2] or 1) * (math.pi if angle[3] else 1) / int(angle[4] or 1)
        return _phase_gate(-size if angle[1] == "-" else size)
    standard = get_standard_gate_name_mapping().items()
    gates = {name: gate for name, gate in standard if isinstance(gate, Gate) and gate.num_qubits}
    name = checks.choice("the gate", _ALIASES.get(key, key), gates)
    if gates[name].params:
        raise ValueError(
            f"the gate {name} needs its angles, so give a Qiskit gate such as "
            f"{gates[name].base_class.__name__}(...) in place of the name"
        )
    return NamedGate(name, gates[name].to_matrix())


def _from_operation(operation: Any) -> NamedGate:
    """Read a gate, a circuit or an operator of Qiskit."""
    name = getattr(operation, "name", "unitary")
    if (operation.num_qubits or 0) > MAX_GATE_QUBITS:
        raise TooLargeError(
            f"the gate {name} is on {operation.num_qubits} qubits, and the limit is "
            f"{MAX_GATE_QUBITS}. encode_circuit takes a circuit of smaller gates on any code."
        )
    try:
        matrix = qi.Operator(operation).data
    except TypeError:
        raise ValueError(
            f"the gate {name} has parameters without values. Bind them, or put the gate in a "
            "circuit for encode_circuit, which passes parameters through."
        ) from None
    except QiskitError:
        raise ValueError(f"{name} is not a unitary gate: it has no matrix") from None
    angles = getattr(operation, "params", [])
    if angles and all(isinstance(angle, Real) for angle in angles):
        name += f"({', '.join(angle_text(angle) for angle in angles)})"
    return _from_matrix(matrix, name)


def _from_matrix(value: object, name: str) -> NamedGate:
    what = "the gate" if name == "unitary" else f"the gate {name}"
    matrix = checks.finite_array(f"the matrix of {what}", value)
    side = len(matrix) if matrix.ndim else 0
    if matrix.shape != (side, side) or side < 2 or side & (side - 1):
        raise ValueError(
            f"the matrix of {what} must be square, with a side of 2, 4, 8 and so on; got shape "
            f"{matrix.shape}"
        )
    error = isometry_error(matrix) if abs(matrix).max() < 1e100 else math.inf
    if error > _UNITARY:
        raise ValueError(
            f"the matrix of {what} is not unitary: U†U differs from the identity by {error:.3g}"
        )
    return NamedGate(name, polar(matrix + 0j) if error > 1e-14 else matrix + 0j)


def read_gate(gate: object) -> NamedGate:
    """Return the gate of a name, of the angle of a phase gate, of a Qiskit object or of a matrix.

    >>> read_gate("2pi/5").name, read_gate("CNOT").qubits
    ('p(2pi/5)', 2)
    """
    if isinstance(gate, str):
        return _from_text(gate)
    if isinstance(gate, Real) and not isinstance(gate, bool):
        return _phase_gate(float(gate))
    if isinstance(gate, Operation | QuantumCircuit | qi.Operator | qi.Pauli):
        return _from_operation(gate)
    if isinstance(gate, np.ndarray | list | tuple):
        return _from_matrix(gate, "unitary")
    raise TypeError(
        "a gate must be a name such as 't', the angle of a phase gate, a Qiskit gate or a matrix; "
        f"got {checks.kind_of(gate)}"
    )


def read_gates(gates: object) -> list[NamedGate]:
    """Return the gates of one gate or of a list of them. A list of rows is one matrix."""

    def is_row(item: object) -> bool:
        is_sequence = isinstance(item, list | tuple | np.ndarray)
        return is_sequence and all(map(np.isscalar, item))  # type: ignore[call-overload]

    if not isinstance(gates, list | tuple):
        return [read_gate(gates)]
    if not gates:
        raise ValueError("transversal needs at least one gate. For a code without any, give None.")
    return [read_gate(gates)] if all(map(is_row, gates)) else [read_gate(gate) for gate in gates]


def to_settings(gates: Iterable[NamedGate], layers: Iterable[Array]) -> list[dict[str, Any]]:
    """Return each gate's name and its one-qubit gates as JSON data, for a model's settings."""
    return [
        {"name": gate.name, "real": layer.real.tolist(), "imag": layer.imag.tolist()}
        for gate, layer in zip(gates, layers, strict=True)
    ]


def stored_layers(settings: Mapping[str, Any], n: int) -> list[Array]:
    """Return the one-qubit gates of each gate in a model's settings, whose action is unchecked."""
    try:
        stored = settings.get("transversal") or ()
        layers = [np.array(gate["real"]) + 1j * np.array(gate["imag"]) for gate in stored]
        return [polar(checks.finite_array("a gate", layer).reshape(n, 2, 2)) for layer in layers]
    except (KeyError, TypeError, ValueError):
        raise ValueError("the transversal gates in the model's settings are damaged") from None
