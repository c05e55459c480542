"""``find_gate``: the best kind of circuit for one logical gate.

The equations of ``cliffords`` and ``diagonal`` come first, since they are exact and quick. Where
they are not proven to find everything, a layer is fitted numerically from several starts. Then come
the searches of ``permutations``, and last ``decoded``, which always succeeds.
"""

import itertools
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit import quantum_info as qi
from qiskit.circuit import Gate

from qiskit_qgvl.circuits.result import Circuits
from qiskit_qgvl.codes.code import Code
from qiskit_qgvl.core.linalg import Array, polar, svd
from qiskit_qgvl.core.products import distance_up_to_phase, fit_layer, random_layer
from qiskit_qgvl.devices.unitaries import synthesize
from qiskit_qgvl.logical.block import CodeBlock, block_of
from qiskit_qgvl.logical.cliffords import UndecidedError, clifford_matrix
from qiskit_qgvl.logical.decoded import decoded_gate
from qiskit_qgvl.logical.gate import PERMUTATION, SYNTHESIZED, TRANSVERSAL, LogicalGate, PlacedGate
from qiskit_qgvl.logical.layers import TOLERANCE, LocalGate, clifford_images, local_circuit
from qiskit_qgvl.logical.permutations import Purities, permuted_cliffords, unpermuted
from qiskit_qgvl.support.printing import counted
from qiskit_qgvl.support.resources import blas_threads
from qiskit_qgvl.training.model import Model
from qiskit_qgvl.training.transversal.gates import read_gate

_STARTS = 24  # Random starts for a layer. On 7 qubits about one in three succeeds where any can.
_PERMUTATIONS, _STARTS_EACH = 24, 8  # The same for each of the first permutations that may do.
_PERMUTED_QUBITS = 10  # A larger code without stabilizers has too many sets of qubits to compare.
_LARGE_STATE = 2**13  # From so many amplitudes on, a fit gets a quarter of the starts.
_POLISHED = 1e-13  # A smaller error is rounding.
_SPLIT_QUBITS = 4  # A gate on two blocks of up to so many logical qubits is tested for a product.


def _starts(block: CodeBlock, gate: PlacedGate, count: int) -> Iterator[Array]:
    """Yield the identity, the gate itself on every site, and then random layers."""
    n, side, rng = block.code.n, 2**gate.blocks, block.rng()
    yield np.array([np.eye(side)] * n)
    if gate.k == 1:
        yield np.array([gate.whole()] * n)
    is_large = 2 ** (gate.blocks * (n + gate.k)) >= _LARGE_STATE
    for _ in range(count // 4 if is_large else count):
        yield random_layer(n, side, rng)


def _by_sites(block: CodeBlock, gate: PlacedGate) -> tuple[Array, Array]:
    """Return the codewords before and after a gate, with like qubits of two blocks side by side."""
    n, source = block.code.n, block.codewords(gate.blocks)
    if gate.blocks == 2:
        source = unpermuted(source, [bit // 2 + bit % 2 * n for bit in range(2 * n)])
    return source, source @ gate.whole()


def _from_equations(block: CodeBlock, gate: PlacedGate) -> LocalGate | None:
    """Return a transversal gate that the exact equations give, or None."""
    # A code that is only near a stabilizer code may have a gate more exactly than that one shows.
    is_near = gate.blocks == 1 and block.group_error > _POLISHED
    found = block.codeword_phases[0].solve(gate.whole()) if is_near else None
    if found is not None:
        return found
    own = block.to_group(gate)
    if block.group is not None and (images := own.images()) is not None:
        found = block.cliffords.solve(images, gate.blocks)
    if found is None and gate.blocks == 1:
        solutions = (equations.solve(own.whole()) for equations in block.phases)
        found = next(filter(None, solutions), None)
    return found and block.from_group(found)


def _transversal(
    block: CodeBlock, gate: PlacedGate, stored: Sequence[Array]
) -> tuple[LocalGate | None, bool]:
    """Return a transversal form of a gate if one is found, and whether the answer is proven."""
    for layer in stored:
        if (
            gate.blocks == 1
            and distance_up_to_phase(block.action(layer), gate.whole())[0] < TOLERANCE
        ):
            return LocalGate(layer), True
    if gate.blocks == 2 and len(gate.matrix) == 4**gate.k:
        swap = (
            np.eye(4**gate.k)
            .reshape(2**gate.k, 2**gate.k, -1)
            .swapaxes(0, 1)
            .reshape(4**gate.k, -1)
        )
        if distance_up_to_phase(swap, gate.whole())[0] < TOLERANCE:
            return LocalGate(np.array([np.eye(4)[[0, 2, 1, 3]]] * block.code.n), swap), True
    try:
        found, proven = _from_equations(block, gate), True
    except UndecidedError:
        found, proven = None, False
    if found is not None or (proven and gate.blocks == 1 and block.equations_find_all):
        return found, True
    if not block.is_simulated(gate.blocks):
        return None, False
    source, target = _by_sites(block, gate)
    if not Purities(source, target, gate.blocks, block.rng()).allow_staying():
        return None, True
    fitted = fit_layer(source, target, _starts(block, gate, _STARTS), TOLERANCE)
    return (None, False) if fitted is None else (LocalGate(fitted), True)


def _permuted(block: CodeBlock, gate: PlacedGate) -> LocalGate | None:
    """Return one-qubit gates and a permutation that do a gate on one block, if any are found."""
    if block.group is not None:
        images = block.to_group(gate).images()
        found = None if images is None else permuted_cliffords(block.group, images)
        return found and block.from_group(found)
    if block.code.n > _PERMUTED_QUBITS:
        return None
    source, target = _by_sites(block, gate)
    allowed = Purities(source, target, 1, block.rng()).permutations()
    moving = (places for places in allowed if places != tuple(sorted(places)))
    for places in itertools.islice(moving, _PERMUTATIONS):
        starts = _starts(block, gate, _STARTS_EACH)
        if (layer := fit_layer(source, unpermuted(target, places), starts, TOLERANCE)) is not None:
            return LocalGate(layer, places=places)
    return None


def checked_local(
    block: CodeBlock, gate: PlacedGate, found: LocalGate
) -> tuple[QuantumCircuit, float]:
    """Return the circuit of a local gate and its error, after a last fit if it is not exact."""
    circuit = local_circuit(found)
    if not block.is_simulated(gate.blocks):
        own = block.to_group(gate)
        if found.matrix is not None:
            exact, wanted = found.matrix, own.whole()
        else:
            exact, wanted = clifford_matrix(clifford_images(own.matrix) or ()), own.matrix
        return circuit, distance_up_to_phase(exact, wanted)[0] + 2 * gate.blocks * block.group_error
    error = block.simulated_error(circuit, gate)
    if error > _POLISHED and block.code.stabilizers is None:
        source, target = _by_sites(block, gate)
        target = target if found.places is None else unpermuted(target, found.places)
        if (layer := fit_layer(source, target, [found.layer], error)) is not None:
            circuit = local_circuit(found._replace(layer=layer))
            error = block.simulated_error(circuit, gate)
    return circuit, error


def _factors(gate: PlacedGate) -> list[PlacedGate] | None:
    """Return the gate on each of two blocks, if a gate is the product of two such."""
    if gate.blocks != 2 or gate.k > _SPLIT_QUBITS:
        return None
    side = 2**gate.k
    left, values, right = svd(gate.whole().reshape([side] * 4).swapaxes(1, 2).reshape(side**2, -1))
    if values[1] > _POLISHED:
        return None
    matrices = (polar(vector.reshape(side, side)) for vector in (right[0], left[:, 0]))
    return [PlacedGate(gate.name, matrix, tuple(range(gate.k)), gate.k, 1) for matrix in matrices]


def kind_of(circuit: QuantumCircuit, n: int) -> str:
    """Return what kind of gate a circuit on blocks of ``n`` qubits is, by its gates alone."""
    within = {
        item.name
        for item in circuit.data
        if len({circuit.find_bit(qubit).index % n for qubit in item.qubits}) > 1
    }
    if not within:
        return TRANSVERSAL
    return PERMUTATION if within == {"swap"} else SYNTHESIZED


def local_gate(
    block: CodeBlock, gate: PlacedGate, stored: Sequence[Array] = ()
) -> tuple[QuantumCircuit | None, float, bool]:
    """Search for a transversal gate, and then for one with a permutation.

    Returns:
        The circuit or None, its error, and whether it is settled if a transversal one exists.
    """
    if factors := _factors(gate):
        (first, one, _), (second, other, _) = (local_gate(block, f, stored) for f in factors)
        if first is None or second is None:
            return None, 0.0, False
        circuit = QuantumCircuit(2 * block.code.n).compose(second.tensor(first))
        error = block.simulated_error(circuit, gate) if block.is_simulated(2) else one + other
        return circuit, error, False
    found, proven = _transversal(block, gate, stored)
    if found is not None:
        circuit, error = checked_local(block, gate, found)
        if error < TOLERANCE:
            return circuit, error, True
        proven = False
    if gate.blocks == 1 and (found := _permuted(block, gate)) is not None:
        circuit, error = checked_local(block, gate, found)
        if error < TOLERANCE:
            return circuit, error, proven
    return None, 0.0, proven


def _decoded_error(block: CodeBlock, gate: PlacedGate, circuit: QuantumCircuit) -> float:
    if block.is_simulated(gate.blocks):
        return block.simulated_error(circuit, gate)
    inner = qi.Operator(synthesize(gate.matrix, block.rng())).data
    return distance_up_to_phase(inner, gate.matrix)[0] + 2 * gate.blocks * block.encoder_error


def find_gate(
    code: Code | Model | Circuits, gate: str | float | Gate | Any, *, seed: int | None = None
) -> LogicalGate:
    """Return a physical circuit for a logical gate on one block of a code, or between two blocks.

    It tries a transversal gate first: one-qubit gates alone, or between two blocks a gate on each
    pair of like qubits. Then it tries one-qubit gates followed by a permutation. Last it decodes
    the logical qubits with the shortest circuit that it finds, applies the gate and encodes again.
    Only the first kind is fault tolerant.

    A stabilizer code may have any size, since its codewords are not needed.

    Args:
        code: A code, or a model or compiled circuits for their code. The gates that a model of
            ``discover(..., transversal=...)`` stores are tried first.
        gate: The name of a Qiskit gate such as ``"t"`` or ``"cx"``, the angle of a phase gate, a
            Qiskit gate, circuit or operator, or a matrix in Qiskit's order. On ``k`` qubits it is
            for one block, and on ``2 k`` for two.
        seed: The seed of the searches. By default it is 0, so that a call always repeats.

    Returns:
        The ``circuit``, its ``kind``, and its ``error`` on the code space, which is below 1e-6 and
        for an exact code is rounding.

    Raises:
        TypeError: If ``code`` or ``gate`` is of no kind that is listed above.
        ValueError: If the gate is not known, not unitary, or not on ``k`` or ``2 k`` qubits.
        TooLargeError: If the gate has over 10 qubits, or needs an encoder that is out of reach.

    Example:
        >>> from qiskit_qgvl import codes
        >>> find_gate(codes.steane(), "cx").circuit.count_ops()["cx"]
        7
        >>> [find_gate(codes.five_qubit(), name).kind for name in ("x", "h", "t")]
        ['transversal', 'permutation', 'synthesized']
    """
    block, stored = block_of(code, seed)
    named, k = read_gate(gate), block.code.k
    if named.qubits not in (k, 2 * k):
        what = "the matrix" if named.name == "unitary" else f"the gate {named.name}"
        raise ValueError(
            f"{what} is on {counted(named.qubits, 'qubit')}, but {block.code.name} has "
            f"{counted(k, 'logical qubit')}, so a gate must be on {k} for one block or on {2 * k} "
            "for two. Give a QuantumCircuit of that size, or use encode_circuit."
        )
    whole = PlacedGate(*named, tuple(range(named.qubits)), k, named.qubits // k)
    placed = whole.trimmed()
    with blas_threads(0):
        circuit, error, proven = local_gate(block, placed, stored)
        if circuit is None:
            circuit = decoded_gate(block, placed)
            error = _decoded_error(block, placed, circuit)
    circuit.name = f"logical {named.name}"
    kind = kind_of(circuit, block.code.n)
    return LogicalGate(
        named.name, circuit, kind, error, block.code.name, proven or kind == TRANSVERSAL, whole
    )
