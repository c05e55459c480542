"""Any operation on logical qubits: decode them as far as it needs, apply it, and encode again.

Decoding a stabilizer code takes only the Clifford gates that bring a light form of each logical
operator to one wire: ``w - 1`` two-qubit gates for a weight of ``w``. An operation that commutes
with a qubit's Z, such as a phase gate, a control or a measurement, needs that Z alone, and likewise
for X and Y. Any other code is decoded by the inverse of its encoder.

None of this is fault tolerant, since a fault on the decoded wire is a logical error.
"""

import functools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import Gate

from qiskit_qgvl.circuits.gates import light_cone, two_qubit_gates
from qiskit_qgvl.core.linalg import Array, dagger
from qiskit_qgvl.core.wires import Wires
from qiskit_qgvl.devices.unitaries import synthesize
from qiskit_qgvl.logical.block import CodeBlock
from qiskit_qgvl.logical.cliffords import circuit_images, conjugated, logical_part
from qiskit_qgvl.logical.gate import PlacedGate, commuting_letters
from qiskit_qgvl.logical.layers import LocalGate, local_circuit, with_named_gates
from qiskit_qgvl.stabilizer.gf2 import all_sums, combined
from qiskit_qgvl.stabilizer.group import Group
from qiskit_qgvl.stabilizer.paulis import Pauli, expanded, product

Need = tuple[Pauli, ...]
"""The logical operators that one decoded wire is to hold as its Z, and perhaps as its X."""

_LISTED = 14  # Up to 2 to this power forms of a logical operator are compared.
_COMPARED = 11  # Up to so many qubits, an encoder is found quickly enough to compare it too.
_ZERO = 1e-13  # A smaller coefficient is rounding.
_ROTATIONS = ("rxx", "ryy", "rzz", "rzx")  # Their one parameter is the angle about their axis.
_TO_Z = {1: "h", 3: "sx"}  # By letter, the gate that makes a Z of it.
_FROM_Z = {1: "h", 3: "sxdg"}
_CONTROLLED = {1: "cx", 2: "cz", 3: "cy"}


class DecodedWires(NamedTuple):
    """A unitary circuit on a block, and the wire on which it leaves each need."""

    circuit: QuantumCircuit
    wires: Wires


def on_qubit(letter: int, qubit: int) -> Pauli:
    """Return the Pauli operator of an index in ``LETTERS`` on one qubit."""
    return Pauli.hermitian((letter & 1) << qubit, (letter >> 1) << qubit)


def _low_weight(pauli: Pauli, stabilizers: Sequence[Pauli], n: int) -> Pauli:
    """Return a low-weight product with stabilizers, of minimum weight if they are few."""
    if len(stabilizers) <= _LISTED and 2 * n < 63:
        forms = all_sums(each.vector(n) for each in stabilizers) ^ pauli.vector(n)
        weights = np.bitwise_count((forms | forms >> n) & (1 << n) - 1)
        return pauli.times(product(stabilizers, int(weights.argmin())))
    while (
        lighter := min(map(pauli.times, stabilizers), key=lambda p: p.weight)
    ).weight < pauli.weight:
        pauli = lighter
    return pauli


def _by_cliffords(group: Group, needs: Sequence[Need]) -> DecodedWires:
    """Bring each need to a wire of its own, with gates that leave the earlier wires as they are."""
    n, circuit, wires = group.n, QuantumCircuit(group.n), list[int]()
    logicals = [*group.logical_x, *group.logical_z]

    def current(logical: Pauli) -> Pauli:
        images = circuit_images(circuit)
        stabilizers = [conjugated(images, pauli) for pauli in group.stabilizers]
        return _low_weight(conjugated(images, conjugated(logicals, logical)), stabilizers, n)

    for need in needs:
        z = current(need[0])
        support = [qubit for qubit in range(n) if z.digit(qubit)]
        wires.append(wire := next(qubit for qubit in support if qubit not in wires))
        for qubit in support:
            if z.digit(qubit) in _TO_Z:
                getattr(circuit, _TO_Z[z.digit(qubit)])(qubit)
        for qubit in support:
            if qubit != wire:
                circuit.cx(qubit, wire)
        if z.negative:
            circuit.x(wire)
        for x in map(current, need[1:]):
            if x.digit(wire) == 3:
                circuit.sdg(wire)
            for qubit in range(n):
                if qubit != wire and x.digit(qubit):
                    getattr(circuit, _CONTROLLED[x.digit(qubit)])(wire, qubit)
            if x.negative:
                circuit.z(wire)
    images = circuit_images(circuit.inverse())
    for need, wire in zip(needs, wires, strict=True):
        held = [logical_part(group, images[bit]) for bit in (n + wire, wire)]
        assert tuple(held[: len(need)]) == need
    return DecodedWires(circuit, tuple(wires))


def _by_encoder(encoder: QuantumCircuit, qubits: Wires) -> DecodedWires:
    """Return as much of an inverse encoder as reaches the wires of some logical qubits."""
    inverse = encoder.inverse()
    circuit = QuantumCircuit(inverse.qubits)
    for item in light_cone(inverse, [inverse.qubits[qubit] for qubit in qubits]):
        circuit.append(item)
    return DecodedWires(circuit, qubits)


def _unrotated(block: CodeBlock, found: DecodedWires) -> DecodedWires:
    """Return a decoding of the block's group, behind the gates that make the code that group."""
    if block.rotations is None:
        return found
    first = local_circuit(LocalGate(dagger(block.rotations)))
    return found._replace(circuit=first.compose(found.circuit))


@functools.lru_cache(maxsize=256)
def decoding(block: CodeBlock, qubits: Wires, letters: tuple[int | None, ...]) -> DecodedWires:
    """Return the shortest circuit found that puts some logical qubits on wires of their own.

    Args:
        block: The code.
        qubits: The logical qubits.
        letters: For each of them, the index in ``LETTERS`` of the one operator that its wire has to
            hold, or None if it has to hold the whole qubit.
    """
    if block.group is None or (block.change is not None and block.code.k > 1):
        return _by_encoder(block.encoder, qubits)
    letters = letters if block.change is None else (None,)
    needs = [
        (on_qubit(2, qubit), on_qubit(1, qubit)) if letter is None else (on_qubit(letter, qubit),)
        for qubit, letter in zip(qubits, letters, strict=True)
    ]
    found = _unrotated(block, _by_cliffords(block.group, needs))
    for wire, letter in zip(found.wires, letters, strict=True):
        if letter in _FROM_Z:
            getattr(found.circuit, _FROM_Z[letter])(wire)
    if block.change is not None:
        last = local_circuit(LocalGate(dagger(block.change)[None]))
        found.circuit.compose(last, found.wires, inplace=True)
    # An encoder joins all the qubits, which takes n - 1 gates.
    if block.code.n <= min(_COMPARED, two_qubit_gates(found.circuit)) and not block.gauges:
        other = _by_encoder(block.encoder, qubits)
        return min(found, other, key=lambda each: two_qubit_gates(each.circuit))
    return found


def _around(
    decodings: Sequence[DecodedWires], inner: QuantumCircuit, wires: Wires
) -> QuantumCircuit:
    """Return a circuit on some wires of several blocks, between decoding and encoding."""
    n = decodings[0].circuit.num_qubits
    decoder = QuantumCircuit(n * len(decodings))
    for index, each in enumerate(decodings):
        decoder.compose(each.circuit, range(index * n, index * n + n), inplace=True)
    return decoder.compose(inner, wires).compose(decoder.inverse())


def _rotation_axis(matrix: Array) -> tuple[Pauli, float, float] | None:
    """Return ``P``, ``theta`` and ``phi`` if a gate is ``exp(i phi - i theta P / 2)``."""
    coefficients = expanded(matrix).ravel()
    terms = np.flatnonzero(abs(coefficients[1:]) > _ZERO) + 1
    if len(terms) != 1:
        return None
    axis = Pauli.hermitian(*divmod(int(terms[0]), len(matrix)))
    along = coefficients[terms[0]] / axis.factor
    plus, minus = np.angle([coefficients[0] + along, coefficients[0] - along])
    return axis, minus - plus, (minus + plus) / 2


def _as_one_rotation(
    block: CodeBlock, gate: PlacedGate, given: Gate | None
) -> QuantumCircuit | None:
    """Return a rotation about a product of one block's Paulis, with only that product decoded."""
    if block.group is None or block.change is not None or gate.blocks > 1 or len(gate.wires) == 1:
        return None
    if (rotation := _rotation_axis(gate.matrix)) is None:
        return None
    (x, z, phase), angle, global_phase = rotation
    if given is not None and given.name in _ROTATIONS:
        angle, global_phase = given.params[0], 0.0
    elif given is not None and given.params:
        return None
    units = [1 << wire for wire in gate.wires]
    found = _by_cliffords(block.group, [(Pauli(combined(units, x), combined(units, z), phase),)])
    inner = QuantumCircuit(1, global_phase=global_phase)
    inner.rz(angle, 0)
    return _around([found], inner, found.wires)


def decoded_gate(block: CodeBlock, gate: PlacedGate, given: Gate | None = None) -> QuantumCircuit:
    """Return a circuit that does a gate on decoded qubits.

    Args:
        block: The code.
        gate: The gate. If it has parameters, its matrix is that of some generic values.
        given: A gate of Qiskit to apply as it is. By default the matrix is synthesized.
    """
    if (rotation := _as_one_rotation(block, gate, given)) is not None:
        return rotation
    decodings, homes = [], {}
    for index in range(gate.blocks):
        places = [place for place, wire in enumerate(gate.wires) if wire // gate.k == index]
        letters = tuple(min(commuting_letters(gate.matrix, p), default=None) for p in places)
        qubits = tuple(gate.wires[place] % gate.k for place in places)
        empty = DecodedWires(QuantumCircuit(block.code.n), ())
        decodings.append(decoding(block, qubits, letters) if qubits else empty)
        for place, wire in zip(places, decodings[-1].wires, strict=True):
            homes[place] = index * block.code.n + wire
    if given is None:
        inner = with_named_gates(synthesize(gate.matrix, block.rng()))
    else:
        inner = QuantumCircuit(given.num_qubits)
        inner.append(given, inner.qubits)
    return _around(decodings, inner, tuple(homes[place] for place in sorted(homes)))
