"""The ansatz of the block route: Clifford moves, with rotations of single wires between them.

Some wires hold syndrome bits, which only ever control, and the others hold a block. Seen from the
start of the circuit, each one-qubit rotation is a Pauli rotation on the block, whose sign is a
parity of the bits. So a further move changes nothing while the angles after it are zero, and a
circuit can grow without losing what it has reached. At the end the moves have to be undone only as
far as the logical operators go.
"""

from __future__ import annotations

import functools
import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from qiskit import QuantumCircuit

from qiskit_qgvl.core.linalg import Array, dagger
from qiskit_qgvl.devices.graph import Graph
from qiskit_qgvl.stabilizer.gf2 import all_sums, parity_signs
from qiskit_qgvl.stabilizer.paulis import Pauli, expanded
from qiskit_qgvl.stabilizer.propagation import after_controlled
from qiskit_qgvl.synthesis.block.newton import SparseGenerator
from qiskit_qgvl.synthesis.block.states import BlockStates
from qiskit_qgvl.synthesis.structured import moves as gates
from qiskit_qgvl.synthesis.structured.decoder import RotationSequence, search_decoder
from qiskit_qgvl.synthesis.structured.moves import Move, Moves

_TIE = 1e-6  # Logical operators that keep their state alike to this fraction are ranked by weight.
_BEAM = 4  # The width of the search for an ending, which is only a few moves long.
_MINUS_I = Pauli(0, 0, 3)


@functools.cache
def letters(wire: int) -> tuple[Pauli, ...]:
    """Return X, Y and Z on a wire."""
    return tuple(Pauli.hermitian(x << wire, z << wire) for x, z in ((1, 0), (1, 1), (0, 1)))


def _packed(mask: int, wires: Sequence[int]) -> int:
    """Return the bits of ``mask`` at ``wires``, side by side."""
    return sum((mask >> wire & 1) << place for place, wire in enumerate(wires))


def _readout_order(blocks: BlockStates) -> Iterator[Array]:
    """Yield X and Z of each logical qubit, and then what stands for Z and X of each flag."""
    identity = np.eye(blocks.d)
    for qubit in range(blocks.k - blocks.flags):
        x, _, z = letters(qubit)
        yield from (x.apply(identity), z.apply(identity))
    for _ in range(blocks.flags):
        mostly_kept = 2 * (blocks.acceptance or 0) > blocks.probability
        yield from (identity if mostly_kept else -identity, 0 * identity)


def _logical_operators(blocks: BlockStates, real: bool, rng: np.random.Generator) -> list[Pauli]:
    """Return the Pauli operators that best keep each logical X, and then each logical Z.

    Each is the operator on the block, times a parity of the bits, whose value after the noise
    agrees best with that of the logical operator before it, among those that commute or anticommute
    as they must with the ones chosen earlier. For a post-selection wire, Z is the operator
    whose value is most certain, such as an ancilla's, with the sign of the more probable outcome.
    """
    wires, choi = (blocks.quantum, blocks.padded()) if blocks.flags else (blocks.wires, blocks.choi)
    d, size = blocks.d, 1 << len(wires)
    masks, parities = (all_sums(1 << w for w in part) for part in (wires, blocks.bits))
    x, z = masks[:, None], masks
    signs = parity_signs(parities[:, None] & blocks.values)
    weights = np.bitwise_count(x | z | parities[:, None, None])
    allowed = (x | z > 0) & ((parity_signs(x & z) > 0) | (not real))
    found: list[Pauli] = []
    for operator in _readout_order(blocks):
        images = np.einsum("ab,sapbq->spq", operator, choi.reshape(-1, *[d, size] * 2))
        kept = np.tensordot(signs, expanded(images) * (-1j) ** np.bitwise_count(x & z), 1).real
        fits = allowed.copy()
        for index, other in enumerate(found):
            partner = index % 2 == 0 and index == len(found) - 1
            fits &= (parity_signs(x & other.z ^ z & other.x) < 0) == partner
        scores = abs(kept) / (abs(kept).max() or 1) - _TIE * (weights + rng.random(kept.shape))
        best = np.unravel_index(np.where(fits, scores, -1).argmax(), scores.shape)
        best_x, best_z = int(masks[best[1]]), int(masks[best[2]] | parities[best[0]])
        found.append(Pauli.hermitian(best_x, best_z, negative=bool(kept[best] < 0)))
    first_flag = 2 * (blocks.k - blocks.flags)
    xs = found[:first_flag:2] + found[first_flag + 1 :: 2]
    return xs + found[1:first_flag:2] + found[first_flag::2]


class GateSet:
    """What a circuit for some blocks may be made of. If it is ``real``, so are its unitaries.

    Attributes:
        paths: The ways to go on. Each is a move on the block's wires, after any moves among the
            bits that bring a far one to it.
        generator: Gives the generator of the rotation about an operator, or None if that rotation
            is not allowed.
        logicals: The operators that are read out as each logical X, and then each logical Z.
        readout: For each block, a unitary that takes those to the first wires.
    """

    def __init__(
        self, blocks: BlockStates, graph: Graph, rng: np.random.Generator, *, real: bool
    ) -> None:
        self.blocks, self.real = blocks, real
        self.width = 1 + max([*blocks.quantum, *blocks.bits])
        self._graph = graph.among([*blocks.quantum, *blocks.bits])
        self.moves = Moves(self.width, self._graph)
        self.paths = list(self._paths())
        self.generator = functools.cache(self._generator)
        self.logicals = _logical_operators(blocks, real, rng)
        self.readout = self._readout()

    def _paths(self) -> Iterator[list[Move]]:
        bits, quantum = set(self.blocks.bits), set(self.blocks.quantum)
        among_bits = self._graph.among(bits)
        near = {bit for bit in bits if quantum.intersection(self._graph.neighbours(bit))}
        for pair in self._graph.pairs(self.width):
            a, b = sorted(pair, key=quantum.__contains__)
            if b in bits:
                continue
            chains: list[list[Move]] = [[]]
            controls = letters(a)
            if a in bits:
                # A bit can only control by its Z, into which CX gates may first add a far bit.
                controls = controls[2:]
                for far in sorted(set(among_bits.distances([a])) - near):
                    steps = itertools.pairwise(among_bits.path(far, a))
                    chains.append([(letters(c)[2], letters(t)[0]) for c, t in steps])
            for move in itertools.product(controls, letters(b)):
                yield from ([*chain, move] for chain in chains)

    def _sparse(self, pauli: Pauli) -> SparseGenerator:
        wires = self.blocks.quantum
        permutation = np.arange(self.blocks.size) ^ _packed(pauli.x, wires)
        factors = pauli.factor * parity_signs(permutation & _packed(pauli.z, wires))
        signs = parity_signs(self.blocks.values & pauli.z)
        return SparseGenerator(permutation, (signs[:, None] * factors)[..., None])

    def _generator(self, pauli: Pauli) -> SparseGenerator | None:
        """Return that of a rotation, unless it would mix blocks or leave the real numbers."""
        inside = sum(1 << wire for wire in self.blocks.quantum)
        usable = (pauli.x | pauli.z) & inside and not pauli.x & ~inside
        if not usable or (self.real and not pauli.phase % 2):
            return None
        return self._sparse(_MINUS_I.times(pauli))

    def _readout(self) -> Array:
        size, d, k = self.blocks.size, self.blocks.d, self.blocks.k
        matrices = [
            f * np.eye(size)[permutation] for permutation, f in map(self._sparse, self.logicals)
        ]
        columns = np.linalg.eigh(np.sum(matrices[k:], axis=0))[1][:, :, -size // d :, None]
        for flip in matrices[:k]:
            columns = np.concatenate([columns, np.einsum("spq,sqgl->spgl", flip, columns)], axis=3)
        return dagger(columns.reshape(-1, size, size)).astype(float if self.real else complex)


@functools.cache
def _changes(move: Move) -> list[tuple[Pauli, Pauli]]:
    """Return each one-wire operator that a move multiplies by another, with that other."""
    pairs = (move, move[::-1])
    return [(p, other) for axis, other in pairs for p in letters(gates.wire_of(axis)) if p != axis]


def moved(origins: dict[Pauli, Pauli], move: Move) -> dict[Pauli, Pauli]:
    """Return the ``origins`` of an ansatz that one more move changes."""
    return {letter: origins[letter].times(origins[other]) for letter, other in _changes(move)}


@dataclass(frozen=True, eq=False)
class BlockAnsatz:
    """Moves and rotations without their angles.

    Attributes:
        earlier: The ansatz without the last move.
        move: The last move.
        axes: The axes of the rotations after it.
        generators: Those of all rotations, seen from the start.
        origins: What each one-wire operator at the end is, seen from the start.
        logicals: What the operators that are read out have become at the end.
        gates: The number of moves.
    """

    gate_set: GateSet
    earlier: BlockAnsatz | None
    move: Move | None
    axes: tuple[Pauli, ...]
    generators: tuple[SparseGenerator, ...]
    origins: dict[Pauli, Pauli]
    logicals: list[Pauli]
    gates: int

    @classmethod
    def first(cls, gate_set: GateSet) -> BlockAnsatz:
        """Return the ansatz that only rotates each wire."""
        origins = {letter: letter for wire in range(gate_set.width) for letter in letters(wire)}
        found = {p: g for p in origins if (g := gate_set.generator(p))}
        axes, generators = tuple(found), tuple(found.values())
        return cls(gate_set, None, None, axes, generators, origins, gate_set.logicals, 0)

    def after(self, move: Move) -> BlockAnsatz:
        """Return the ansatz with one more move, and the rotations that are new after it.

        A move commutes with one axis on each of its wires, so at most four rotations are new.
        """
        changed = moved(self.origins, move)
        found = {p: g for p, origin in changed.items() if (g := self.gate_set.generator(origin))}
        return BlockAnsatz(
            self.gate_set,
            self,
            move,
            tuple(found),
            (*self.generators, *found.values()),
            self.origins | changed,
            [after_controlled(pauli, *move) for pauli in self.logicals],
            self.gates + 1,
        )

    def _readings(self) -> RotationSequence:
        k = self.gate_set.blocks.k
        return RotationSequence([], self.logicals[:k], self.logicals[k:])

    @property
    def likely_gates(self) -> float:
        """An estimate of the moves with an ending, which is exact for one fully coupled qubit."""
        rows, roots = gates.logical_rows(*self._readings()[1:], self.gate_set.width)
        return self.gates + float(self.gate_set.moves.costs(rows, roots).sum()) / 2

    def ended(self, rng: np.random.Generator) -> BlockAnsatz:
        """Return the ansatz with further moves that bring each logical qubit to its wire."""
        moves, limit = self.gate_set.moves, len(self.logicals) * self.gate_set.width**2
        path = search_decoder(self._readings(), moves, rng, width=_BEAM, limit=limit)
        assert path is not None
        return functools.reduce(BlockAnsatz.after, path, self)

    def circuit(self, angles: Array) -> QuantumCircuit:
        """Return the gates of an ansatz that has ``ended``, with an angle for each generator."""
        chain = [self]
        while (earlier := chain[-1].earlier) is not None:
            chain.append(earlier)
        circuit, left = QuantumCircuit(self.gate_set.width), iter(angles.tolist())
        for ansatz in reversed(chain):
            if ansatz.move is not None:
                gates.append_move(circuit, ansatz.move)
            for letter in ansatz.axes:
                gates.append_rotation(circuit, letter, 2 * next(left))
        for x, z in zip(*self._readings()[1:], strict=True):
            gates.append_alignment(circuit, x, z)
        return circuit
