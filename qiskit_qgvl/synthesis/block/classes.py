"""Merging blocks that are alike up to a Pauli, so that fewer bits tell the rest apart.

Where the two values of a bit are alike, that bit is dropped. Where three of the four values of two
bits are, one bit that says so takes the place of both. Either way, the Paulis that make the blocks
alike take only gates that one bit controls.
"""

import functools
import itertools
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import Qubit

from qiskit_qgvl.core.linalg import Array, dagger
from qiskit_qgvl.stabilizer.gf2 import all_sums
from qiskit_qgvl.stabilizer.paulis import IDENTITY, Pauli
from qiskit_qgvl.synthesis.block.ansatz import letters
from qiskit_qgvl.synthesis.block.states import BlockStates
from qiskit_qgvl.synthesis.instrument import fidelities
from qiskit_qgvl.synthesis.structured.moves import append_move

_NEARLY = 0.9  # A Pauli is not worth its gates if a lighter one has this fraction of its overlap.


class Classes(NamedTuple):
    """Gates that follow a reader, the blocks that they leave, and the wires that may be reset."""

    circuit: QuantumCircuit
    blocks: BlockStates
    garbage: list[int]


class _Merge(NamedTuple):
    """Where one of ``bits`` differs from ``centre``, its Pauli mends the difference."""

    loss: float
    bits: tuple[int, ...]
    centre: int
    paulis: tuple[Pauli, ...]


def _light_paulis(width: int) -> list[Pauli]:
    """Return the Pauli operators on at most two wires, by rising weight."""
    single = [letter for wire in range(width) for letter in letters(wire)]
    pairs = [p.times(q) for p, q in itertools.combinations(single, 2)]
    return [IDENTITY, *single, *(pauli for pauli in pairs if pauli.weight == 2)]


def _matrix(pauli: Pauli, size: int) -> Array:
    """Return a Pauli operator without its phase, which is real."""
    return pauli._replace(phase=0).apply(np.eye(size))


def _merges(blocks: BlockStates, allowed: float, most_bits: int) -> Iterator[_Merge]:
    """Yield the merges that lose at most ``allowed`` with the trained table of their centre."""
    paulis = _light_paulis(len(blocks.wires))
    matrices = np.array([_matrix(pauli, blocks.size) for pauli in paulis])
    trained = fidelities(blocks.choi, blocks.table)

    @functools.cache
    def neighbours(bit: int) -> tuple[Array, Array]:
        """Return the block across a bit from each, and what it loses with that one's table."""
        others = blocks.rows(blocks.values ^ 1 << bit)
        choi = blocks.choi[others]
        losses = trained[others] - [fidelities(choi, blocks.table @ m) for m in matrices]
        if blocks.flags:
            # The value cannot tell a kept block from a discarded one that fails as often.
            form = blocks.acceptance_form()[others]
            kept = [fidelities(form, blocks.table @ m) for m in matrices]
            losses += (1 - blocks.multiplier) * abs(kept - fidelities(form, blocks.table[others]))
        return others, losses

    def mended(centres: Array, bit: int) -> tuple[float, Pauli]:
        others, each = neighbours(bit)
        if (losses := each[:, centres].sum(axis=1)).min() > allowed:
            return np.inf, IDENTITY
        choi = blocks.choi[others[centres]]
        # Of the Paulis that do as well, the one that mixes the least leaves a unitary most room.
        (good,) = np.nonzero(losses <= max(losses.min(), 0) + allowed / (4 * len(blocks.bits)))
        wide = np.kron(np.eye(blocks.d), matrices[good])
        overlaps = np.array(
            [np.vdot(blocks.choi[centres], w @ choi @ dagger(w)).real for w in wide]
        )
        best = good[np.argmax(overlaps >= _NEARLY * overlaps.max())]
        return float(losses[best]), paulis[best]

    for count in range(1, most_bits + 1):
        for bits in itertools.combinations(blocks.bits, count):
            masks = all_sums(1 << bit for bit in bits)
            for centre in masks.tolist():
                centres = np.flatnonzero(blocks.values & masks[-1] == centre)
                losses, found = zip(*(mended(centres, bit) for bit in bits), strict=True)
                if sum(losses) <= allowed:
                    yield _Merge(sum(losses), bits, centre, found)


def _merged(blocks: BlockStates, merge: _Merge, wire: int | None) -> BlockStates:
    """Return the blocks after a merge. ``wire`` holds 1 for the fourth value of two bits."""
    choi, table = blocks.choi.copy(), blocks.table.copy()
    differs = blocks.values ^ merge.centre
    for bit, pauli in zip(merge.bits, merge.paulis, strict=True):
        matrix, where = _matrix(pauli, blocks.size), differs >> bit & 1 > 0
        wide = np.kron(np.eye(blocks.d), matrix)
        choi[where], table[where] = wide @ choi[where] @ dagger(wide), table[where] @ dagger(matrix)
    mask = sum(1 << bit for bit in merge.bits)
    kept = centres = np.flatnonzero(differs & mask == 0)
    for bit in merge.bits:
        choi[centres] += choi[blocks.rows(blocks.values[centres] ^ 1 << bit)]
    values, bits = blocks.values & ~mask, [bit for bit in blocks.bits if bit not in merge.bits]
    if wire is not None:
        fourth = np.flatnonzero(differs & mask == mask)
        values[fourth] |= 1 << wire
        kept, bits = np.concatenate([centres, fourth]), [*bits, wire]
    return replace(
        blocks, choi=choi[kept], table=table[kept], values=values[kept], bits=tuple(bits)
    )


def _append(circuit: QuantumCircuit, blocks: BlockStates, merge: _Merge, wire: int | None) -> None:
    for bit, pauli in zip(merge.bits, merge.paulis, strict=True):
        if merge.centre >> bit & 1:
            circuit.x(bit)
        for place, target in enumerate(blocks.wires):
            if digit := pauli.digit(place):
                append_move(circuit, (letters(bit)[2], letters(target)[(0, 2, 1)[digit - 1]]))
    if wire is not None:
        circuit.rccx(*merge.bits, wire)


def clean_wire(circuit: QuantumCircuit, garbage: list[int]) -> int:
    """Return a wire in |0>: one of ``garbage``, which is taken and reset, or else a new one."""
    if garbage:
        circuit.reset(garbage[-1])
        return garbage.pop()
    circuit.add_bits([Qubit()])
    return int(circuit.num_qubits) - 1


def classes_of(
    blocks: BlockStates, width: int, widest: int, allowed: float, *, resets: bool
) -> Classes:
    """Merge blocks while that loses at most ``allowed`` of the entanglement fidelity.

    The circuit has ``width`` wires, and more for new bits up to ``widest``. With ``resets``, one
    more is enough.
    """
    circuit, garbage = QuantumCircuit(width), list[int]()
    while blocks.bits:
        has_clean_wire = bool(garbage) or circuit.num_qubits < widest
        merges = _merges(blocks, allowed, 2 if has_clean_wire else 1)
        cheapest = min(
            merges,
            key=lambda m: (len(m.bits), m.loss > allowed / 8, sum(p.weight for p in m.paulis)),
            default=None,
        )
        if cheapest is None:
            break
        wire = clean_wire(circuit, garbage) if len(cheapest.bits) == 2 else None
        _append(circuit, blocks, cheapest, wire)
        blocks, allowed = _merged(blocks, cheapest, wire), allowed - max(cheapest.loss, 0)
        if resets:
            garbage += cheapest.bits
    return Classes(circuit, blocks, garbage)
