"""From a layer of small unitaries, and a permutation after it, to a circuit of named gates."""

import functools
import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from qiskit import QuantumCircuit
from qiskit import quantum_info as qi
from qiskit.circuit.library import get_standard_gate_name_mapping
from qiskit.synthesis import OneQubitEulerDecomposer

from qiskit_qgvl.core.linalg import Array, dagger, qubit_count
from qiskit_qgvl.core.products import distance_up_to_phase
from qiskit_qgvl.devices.unitaries import synthesize
from qiskit_qgvl.stabilizer.paulis import Pauli, expanded

TOLERANCE = 1e-6
"""A circuit does a logical gate if its error on the code space is below this.

Codewords are accepted at the same accuracy. Whatever error is left, the result states it.
"""

_SAME = 1e-12  # A unitary this near to a named gate is that gate, but for rounding.
_CLIFFORDS = ("x", "y", "z", "h", "s", "sdg", "sx", "sxdg")


class LocalGate(NamedTuple):
    """One unitary on each site, and perhaps a permutation of the qubits after them.

    Attributes:
        layer: The unitaries. Between two blocks, the first block has the lower bit of each site.
        matrix: The logical gate that this is known to do exactly, if it was found by algebra.
        places: For each qubit, where it goes. None leaves them all in place.
    """

    layer: Array
    matrix: Array | None = None
    places: tuple[int, ...] | None = None


def clifford_images(matrix: Array) -> list[Pauli] | None:
    """Return what a unitary makes of each X and then of each Z, or None unless those are Paulis."""
    count, images = qubit_count(len(matrix)), []
    for bit in range(2 * count):
        image = matrix @ Pauli.from_vector(1 << bit, count).apply(dagger(matrix))
        coefficients = expanded(image)
        x, z = divmod(int(abs(coefficients).argmax()), len(matrix))
        phase = round(np.angle(coefficients[x, z]) / (np.pi / 2)) % 4
        coefficients[x, z] = 0
        if np.linalg.norm(coefficients) > TOLERANCE:
            return None
        images.append(Pauli(x, z, phase))
    return images


@functools.cache
def _words() -> tuple[list[tuple[str, ...]], Array]:
    """Return names for each one-qubit Clifford and for T, the shortest first, and the matrices."""
    gates = get_standard_gate_name_mapping()
    words = [(), ("t",), ("tdg",), *zip(_CLIFFORDS), *itertools.product(_CLIFFORDS, repeat=2)]
    words += [("h", "s", "sx"), ("s", "h", "sdg"), ("sdg", "h", "s"), ("s", "h", "s")]
    matrices = [
        functools.reduce(lambda total, name: gates[name].to_matrix() @ total, word, np.eye(2))
        for word in words
    ]
    return words, np.array(matrices)


def _append_one(circuit: QuantumCircuit, unitary: Array, wire: int) -> None:
    """Append a one-qubit unitary, as the fewest named gates where a few make it."""
    words, matrices = _words()
    nearest = int(abs(np.tensordot(matrices.conj(), unitary, 2)).round(9).argmax())
    distance, phase = distance_up_to_phase(matrices[nearest], unitary)
    if distance < _SAME:
        for name in words[nearest]:
            getattr(circuit, name)(wire)
    elif abs(unitary[0, 1]) < _SAME:
        phase = np.angle(unitary[0, 0])
        circuit.p(np.angle(unitary[1, 1] / unitary[0, 0]), wire)
    else:
        *angles, phase = OneQubitEulerDecomposer("U").angles_and_phase(unitary)
        circuit.u(*angles, wire)
    circuit.global_phase += phase


def with_named_gates(circuit: QuantumCircuit) -> QuantumCircuit:
    """Return the same circuit with its ``u`` gates by name where they have one.

    A stabilizer simulator can then run a Clifford circuit.
    """
    result = circuit.copy_empty_like()
    for item in circuit.data:
        if item.name == "u":
            _append_one(result, item.matrix, circuit.find_bit(item.qubits[0]).index)
        else:
            result.append(item)
    return result


def _pair_circuit(unitary: Array) -> QuantumCircuit:
    """Return a two-qubit unitary up to its phase, as one named gate where it is one."""
    gates = get_standard_gate_name_mapping()
    for name, wires in itertools.product(("cx", "cz", "cy", "swap"), ((0, 1), (1, 0))):
        circuit = QuantumCircuit(2)
        circuit.append(gates[name], wires)
        if distance_up_to_phase(qi.Operator(circuit).data, unitary)[0] < _SAME:
            return circuit
    if (images := clifford_images(unitary)) is not None:
        labels = [image.label(2) for image in images]
        clifford = qi.Clifford.from_dict({"destabilizer": labels[:2], "stabilizer": labels[2:]})
        if distance_up_to_phase(clifford.to_matrix(), unitary)[0] < _SAME:
            return clifford.to_circuit()
    return with_named_gates(synthesize(unitary, np.random.default_rng(0)))


def _append_swaps(circuit: QuantumCircuit, places: Sequence[int]) -> None:
    """Append the fewest swaps that take each qubit to its place."""
    wanted = list(places)
    for wire in range(len(wanted)):
        while (place := wanted[wire]) != wire:
            circuit.swap(wire, place)
            wanted[wire], wanted[place] = wanted[place], place


def local_circuit(gate: LocalGate) -> QuantumCircuit:
    """Return the circuit of a local gate, up to a global phase, with one block after the other."""
    n, blocks = len(gate.layer), qubit_count(gate.layer.shape[-1])
    circuit, pairs = QuantumCircuit(n * blocks), dict[bytes, QuantumCircuit]()
    for site, unitary in enumerate(gate.layer):
        if blocks == 1:
            _append_one(circuit, unitary, site)
            continue
        if (key := unitary.tobytes()) not in pairs:
            pairs[key] = _pair_circuit(unitary)
        circuit.compose(pairs[key], [site, n + site], inplace=True)
    if gate.places is not None:
        _append_swaps(circuit, gate.places)
    circuit.global_phase = 0
    return circuit
