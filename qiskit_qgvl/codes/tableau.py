"""The code of an encoder that is a Stim circuit."""

from collections.abc import Sequence
from typing import Any

from qiskit_qgvl.codes.generators import check_group, clean_labels
from qiskit_qgvl.stabilizer.group import Group
from qiskit_qgvl.support.resources import TooLargeError, require_stabilizer_qubits

_ANNOTATIONS = ("TICK", "QUBIT_COORDS", "SHIFT_COORDS")
_RESETS = {"R": "I", "RX": "H", "RY": "H_YZ"}
"""The gate that makes the state of each reset from |0>."""


def _length(circuit: Any) -> int:
    return sum(
        item.repeat_count * max(1, _length(item.body_copy())) if item.name == "REPEAT" else 1
        for item in circuit
    )


def unitary_part(circuit: Any, limit: int) -> tuple[Any, set[int]]:
    """Return the tableau of a circuit, and the qubits that it resets before it uses them."""
    import stim

    require_stabilizer_qubits(circuit.num_qubits, "the encoder")
    if _length(circuit) > limit:
        raise TooLargeError(f"the encoder has more than the limit of {limit:,} operations")
    gates, used, reset = stim.Circuit(), set[int](), set[int]()
    gates.append("I", range(circuit.num_qubits))
    for item in circuit.flattened():
        if item.name in _ANNOTATIONS:
            continue
        targets = item.targets_copy()
        qubits = {target.qubit_value for target in targets if not target.is_combiner}
        if item.name in _RESETS and used.isdisjoint(qubits):
            gates.append(_RESETS[item.name], sorted(qubits))
            reset |= qubits
        elif stim.gate_data(item.name).is_unitary and None not in qubits:
            gates.append(item)
        else:
            raise ValueError(f"an encoder must be unitary, but this one has {item!s:.40}")
        used |= qubits
    return stim.Tableau.from_circuit(gates), reset


def tableau_group(tableau: Any, inputs: Sequence[int]) -> Group:
    """Return the operators of the code that a tableau makes of its inputs."""
    others = [qubit for qubit in range(len(tableau)) if qubit not in inputs]
    return check_group(
        clean_labels("stabilizers", map(tableau.z_output, others)),
        clean_labels("logical_x", map(tableau.x_output, inputs)),
        clean_labels("logical_z", map(tableau.z_output, inputs)),
    )
