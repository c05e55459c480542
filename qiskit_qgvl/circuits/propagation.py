"""Checking the circuits of a stabilizer code by Pauli propagation, whatever its size.

A circuit is read as CX gates and one-qubit Pauli rotations, and ``stabilizer.propagation`` moves
all its Clifford gates to the end. For an encoder nothing else may be left. For a decoder,
``stabilizer.rotations`` simulates what is left for each syndrome and logical class, and the
fidelity is the mean of those under the syndrome table of the noise. It is exact, and comes from
the gates alone, not from what the compiler meant them to do.
"""

import cmath
import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import CircuitInstruction, Clbit, Gate

from qiskit_qgvl.circuits.gates import postselection_bits
from qiskit_qgvl.core.ensembles import mean_fidelity
from qiskit_qgvl.core.linalg import Array
from qiskit_qgvl.core.wires import Wires
from qiskit_qgvl.devices.branches import bits_of, condition_of
from qiskit_qgvl.devices.instructions import on_wires
from qiskit_qgvl.stabilizer.gf2 import Span
from qiskit_qgvl.stabilizer.group import Group
from qiskit_qgvl.stabilizer.paulis import IDENTITY, Pauli, product
from qiskit_qgvl.stabilizer.propagation import ANGLE_ROUNDING, PauliRotation, Propagation
from qiskit_qgvl.stabilizer.rotations import Reduction, fidelities_by_syndrome, multiplexed
from qiskit_qgvl.stabilizer.syndromes import MarginalTables

_WIDEST = 3  # A wider gate's definition takes long to find, and is no short list of rotations.
_MOST_QUBITS = 10  # With amplitudes. The basis of the output takes a matrix on all of them.
_MOST_WORK = 2**31  # Amplitudes times rotations, over all syndromes: about a minute.
_ROUNDING = 1e-12  # A correction with a fidelity this near to 1 for some Pauli is that Pauli.
_Y, _Z = Pauli(1, 1, 1), Pauli(0, 1, 0)


class PropagationError(ValueError):
    """Why circuits cannot be checked by Pauli propagation."""

    def __init__(self, reason: str) -> None:
        super().__init__(f"the circuits cannot be checked by Pauli propagation: {reason}")


def _euler(matrix: Array, wire: int) -> Iterator[tuple[Pauli, float]]:
    """Yield a gate's rotations about Z, Y and Z, with no angle that it leaves free."""
    (a, b), (c, d) = matrix.tolist()
    phase = cmath.sqrt(a * d - b * c)
    mean, half = cmath.phase(d / phase), cmath.phase(c / phase)
    if abs(c) < ANGLE_ROUNDING:
        half = mean
    elif abs(d) < ANGLE_ROUNDING:
        mean = half
    angles = (mean - half, 2 * math.atan2(abs(c), abs(d)), mean + half)
    for letter, angle in zip((_Z, _Y, _Z), angles, strict=True):
        if abs(angle) > ANGLE_ROUNDING:
            yield Pauli(letter.x << wire, letter.z << wire, letter.phase), angle


def _simple(circuit: QuantumCircuit, places: Wires) -> Iterator[tuple[CircuitInstruction, Wires]]:
    """Yield a circuit's instructions, with each wider gate than one qubit written in CX."""
    for item, inner in on_wires(circuit):
        wires = tuple(places[wire] for wire in inner)
        if item.name in ("cx", "measure", "reset", "if_else"):
            yield item, wires
        elif item.name in ("barrier", "delay"):
            continue
        elif len(wires) == 1 and item.matrix is not None:
            yield item, wires
        elif len(wires) <= _WIDEST and isinstance(gate := item.operation, Gate) and gate.definition:
            yield from _simple(gate.definition, wires)
        else:
            raise PropagationError(f"they hold {item.name!r} on {len(wires)} qubits")


def _steps(
    circuit: QuantumCircuit, places: Wires
) -> Iterator[tuple[Pauli | CircuitInstruction, Any]]:
    """Yield the same, but for a run of one-qubit gates the axis and angle of each rotation."""
    waiting: dict[int, Array] = {}
    for item, wires in _simple(circuit, places):
        if len(wires) == 1 and item.name not in ("measure", "reset", "if_else"):
            (wire,) = wires
            waiting[wire] = item.matrix @ waiting[wire] if wire in waiting else item.matrix
            continue
        for wire in waiting.keys() & set(wires):
            yield from _euler(waiting.pop(wire), wire)
        yield item, wires
    for wire, matrix in waiting.items():
        yield from _euler(matrix, wire)


def _branch(
    state: Propagation, item: CircuitInstruction, wires: Wires, bits: dict[Clbit, Pauli]
) -> None:
    """Append an ``if_else``. Even its Clifford gates stay rotations, as they may not be applied."""
    if len(item.operation.blocks) > 1:
        raise PropagationError("they hold an else")
    register, value = condition_of(item)
    tested = tuple(bits.get(bit, IDENTITY) for bit in bits_of(register))
    for step, detail in _steps(item.operation.blocks[0], wires):
        if isinstance(step, Pauli):
            rotations = [(step, detail)]
        elif step.name == "cx":
            z, x = Pauli(0, 1 << detail[0], 0), Pauli(1 << detail[1], 0, 0)
            rotations = [(z, np.pi / 2), (x, np.pi / 2), (z.times(x), -np.pi / 2)]
        else:
            raise PropagationError(f"they hold {step.name!r} under if_else")
        for axis, angle in rotations:
            state.rotations.append(PauliRotation(state.back(axis), angle, tested, value))


def _propagated(*circuits: QuantumCircuit) -> Propagation:
    """Return what some circuits do in turn, each on the first wires."""
    state = Propagation(max(circuit.num_qubits for circuit in circuits))
    for circuit in circuits:
        bits: dict[Clbit, Pauli] = {}
        for step, detail in _steps(circuit, tuple(range(circuit.num_qubits))):
            if isinstance(step, Pauli):
                state.rotate(step, detail)
            elif step.name == "cx":
                state.cx(*detail)
            elif step.name == "reset":
                state.reset(*detail)
            elif step.name == "measure":
                bits[step.clbits[0]] = state.measure(*detail)
            else:
                _branch(state, step, detail, bits)
    return state


def prepared_group(encoder: QuantumCircuit, group: Group) -> Group:
    """Return the same code in the operators that an encoder makes of its inputs' X and Z.

    Undoing the encoder then puts bit ``i`` of the syndrome on wire ``k + i``.

    Raises:
        ValueError: If the encoder is no Clifford circuit, or prepares other codewords.
    """
    state = _propagated(encoder)
    if state.rotations or state.measured or encoder.get_instructions("reset"):
        raise PropagationError("the encoder is not a Clifford circuit")
    ancillas = Span(state.back(pauli).z for pauli in group.stabilizers)

    def moved(pauli: Pauli, wanted: Pauli) -> Pauli:
        chosen = ancillas.reduce(state.back(pauli).z ^ wanted.z)[1]
        if state.back(found := pauli.times(product(group.stabilizers, chosen))) != wanted:
            raise ValueError("the encoder does not prepare the code's codewords")
        return found

    return Group(
        group.n,
        [moved(IDENTITY, Pauli(0, 1 << wire, 0)) for wire in range(group.k, group.n)],
        [moved(pauli, Pauli(1 << wire, 0, 0)) for wire, pauli in enumerate(group.logical_x)],
        [moved(pauli, Pauli(0, 1 << wire, 0)) for wire, pauli in enumerate(group.logical_z)],
    )


def _simulated(state: Propagation, outputs: list[Pauli], reduction: Reduction) -> Iterator[Array]:
    """Return a circuit's ``fidelities_by_syndrome``, or refuse before any is computed."""
    if any(reduction.small(pauli)[:2] != (0, 0) for pauli in state.measured):
        raise PropagationError("they measure something other than a stabilizer")
    rotations = list(multiplexed(state.rotations, reduction))
    qubits = reduction.k + len(reduction.flips.basis)
    amplitudes = 1 << len(reduction.read.basis) + qubits + reduction.k
    if qubits > _MOST_QUBITS or amplitudes * len(rotations) > _MOST_WORK:
        raise PropagationError(f"their rotations act on {qubits} qubits, for too many syndromes")
    return fidelities_by_syndrome(rotations, outputs, reduction)


def propagated_fidelities(
    encoder: QuantumCircuit,
    corrector: QuantumCircuit,
    decoder: QuantumCircuit,
    group: Group,
    marginals: MarginalTables,
) -> tuple[float, float]:
    """Return the mean fidelities of a decoder and of a corrector, under the noise of ``marginals``.

    Raises:
        PropagationError: If this method does not apply to the circuits. The message says why.
    """
    if postselection_bits(decoder) or postselection_bits(corrector):
        raise PropagationError("they post-select, on the register flags")
    prepared, n, k = prepared_group(encoder, group), group.n, group.k
    decoded, corrected = _propagated(encoder, decoder), _propagated(encoder, corrector)
    bare = [Pauli(x << wire, z << wire, 0) for x, z in ((1, 0), (0, 1)) for wire in range(k)]
    parts = [
        (decoded, list(map(decoded.back, bare))),
        (corrected, list(map(corrected.back, group.logical_x + group.logical_z))),
    ]
    operators = []
    for state, outputs in parts:
        operators += [*(rotation.axis for rotation in state.rotations), *state.measured, *outputs]
    reduction = Reduction(n, k, operators)
    for restored in map(corrected.back, group.stabilizers):
        # Each stabilizer must end as a product of Z on qubits that were reset and stayed so.
        if reduction.small(restored) != IDENTITY or restored.x or restored.z % (1 << n):
            raise PropagationError("the corrector does not always return to the code space")
    simulations = [_simulated(state, outputs, reduction) for state, outputs in parts]
    stabilizers = [product(prepared.stabilizers, mask) for mask in reduction.read.basis]
    table = marginals.table(stabilizers, prepared.logical_z + prepared.logical_x).probabilities
    totals = []
    for chunks in simulations:
        total, done = 0.0, 0
        for found in chunks:
            is_pauli = reduction.keeps_syndrome and found.max(axis=1).min() > 1 - _ROUNDING
            if marginals.components is None and not is_pauli:
                raise PropagationError("under this noise, each correction must be a Pauli")
            total += float(np.vdot(table[done : done + len(found)], found))
            done += len(found)
        totals.append(min(1.0, mean_fidelity(total, 1 << k)))
    return totals[0], totals[1]
