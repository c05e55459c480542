"""What each syndrome leaves on the block's wires, and what the trained table does to it.

Post-selection is one more outcome here. The post-selection wires count as further outputs beside
the logical qubits, and a run that is discarded earns the Lagrange multiplier of the acceptance.
The blocks' value ``F + multiplier * (1 - a)`` is then a quadratic form like the fidelity itself, so
the searches treat both alike.
"""

from __future__ import annotations

import functools
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, replace

import numpy as np
from qiskit import QuantumCircuit

from qiskit_qgvl.codes.gates import circuit_gates
from qiskit_qgvl.core.ensembles import noisy_units
from qiskit_qgvl.core.gates import apply_gates
from qiskit_qgvl.core.linalg import Array, dagger, qubit_count
from qiskit_qgvl.devices.unitaries import tidy
from qiskit_qgvl.stabilizer.gf2 import all_sums
from qiskit_qgvl.synthesis.block.reader import SyndromeReader
from qiskit_qgvl.synthesis.instrument import SHORTFALL_COST, Instrument, fidelities
from qiskit_qgvl.synthesis.request import Request

_RETRAINED = 0.1  # A table is trained again until this fraction of a gate's cost is left to gain.
_NO_RUN = 1e-13  # Beside the acceptance, a smaller probability is rounding.


@dataclass(frozen=True, eq=False)
class BlockStates:
    """The noisy code, as one block for each value of some wires that hold bits.

    A decoder with Kraus operators ``K`` has the value ``sum(K C K†)`` over the operators and
    blocks, where each ``K`` is written as one row. Without ``flags`` that is its entanglement
    fidelity.

    Attributes:
        choi: Each block's matrix ``C``, indexed output (x) block.
        table: The trained Kraus operators of each block, the most probable first.
        values: For each block, a mask of the wires that then hold 1.
        bits: The wires that hold bits.
        wires: The block's wires, the logical ones first.
        ancillas: Further wires, which start in |0>.
        flags: How many outputs, after the logical ones, are post-selection wires.
        acceptance: With ``flags``, the fraction of all runs that these blocks are to keep.
        multiplier: With ``flags``, what a discarded run earns.
        slope: With ``flags``, the trained entanglement fidelity less the multiplier. It is the
            value that is lost for each unit of acceptance more than is needed.
    """

    choi: Array
    table: Array
    values: Array
    bits: tuple[int, ...]
    wires: tuple[int, ...]
    ancillas: tuple[int, ...] = ()
    _: KW_ONLY
    flags: int = 0
    acceptance: float | None = None
    multiplier: float = 0.0
    slope: float = 0.0

    @property
    def d(self) -> int:
        """The dimension of the outputs: the logical qubits, and any post-selection wires."""
        return int(self.table.shape[2])

    @property
    def k(self) -> int:
        """The number of outputs."""
        return qubit_count(self.d)

    @property
    def quantum(self) -> tuple[int, ...]:
        """The wires that a block's unitary acts on."""
        return (*self.wires, *self.ancillas)

    @property
    def size(self) -> int:
        """The side of a block's unitary."""
        return 1 << len(self.quantum)

    @property
    def probability(self) -> float:
        """The probability of all these blocks together."""
        return float(np.einsum("bpp->", self.instrument.states).real)

    @functools.cached_property
    def instrument(self) -> Instrument:
        """The kept runs alone."""
        logical = self.d >> self.flags
        side = logical << len(self.wires)
        table = self.table[:, :, :logical]
        rank = 1 + np.flatnonzero(table.any(axis=(0, 2, 3))).max(initial=0)
        return Instrument(self.choi[:, :side, :side], table[:, :rank], self.acceptance)

    def with_flags(self, flags: int) -> BlockStates:
        """Return post-selecting blocks with so many post-selection wires among their outputs."""
        kept = self.instrument
        outputs, side = kept.d << flags, kept.choi.shape[1]
        choi = np.kron(np.eye(outputs), self.multiplier * kept.states)
        choi[:, :side, :side] = kept.choi
        table = kept.whole(flags).reshape(len(choi), -1, outputs, 1 << len(self.wires))
        return replace(self, choi=choi, table=table, flags=flags)

    def acceptance_form(self) -> Array:
        """Return the matrices that take the place of ``choi`` to give the acceptance."""
        return np.kron(np.diag(np.arange(self.d) < self.instrument.d), self.instrument.states)

    def score(self, isometries: Array) -> float:
        """Return the value of an isometry for each block, less the cost of another acceptance."""
        value = float(fidelities(self.choi, isometries).sum())
        if self.acceptance is None:
            return value
        kept = self.instrument.kept(isometries, self.flags)
        surplus = self.instrument.figures(kept)[1] - self.acceptance
        return value - self.slope * surplus - SHORTFALL_COST * max(0.0, -surplus)

    def rows(self, values: Array) -> Array:
        """Return the numbers of the blocks with these ``values``."""
        order = np.argsort(self.values)
        return order[np.searchsorted(self.values[order], values)]

    def padded(self) -> Array:
        """Return the matrices ``choi`` with the ancillas in them."""
        d, size, side = self.d, self.size, 1 << len(self.wires)
        choi = np.zeros((len(self.choi), d, size, d, size), self.choi.dtype)
        choi[:, :, :side, :, :side] = self.choi.reshape(-1, d, side, d, side)
        return choi.reshape(-1, d * size, d * size)

    def branch(self, index: int) -> BlockStates:
        """Return one block, as it is once the bits have been measured."""
        choi, table = self.choi[index : index + 1], self.table[index : index + 1]
        block = replace(self, choi=choi, table=table, values=np.zeros(1, int), bits=())
        if self.acceptance is None:
            return block
        return replace(block, acceptance=block.instrument.figures(block.instrument.table)[1])

    def renumbered(self, order: Sequence[int]) -> BlockStates:
        """Return the same blocks, where the wire ``order[i]`` is called ``i``."""
        values = np.zeros_like(self.values)
        for bit in self.bits:
            values |= (self.values >> bit & 1) << order.index(bit)
        bits, wires, ancillas = (
            tuple(map(order.index, part)) for part in (self.bits, self.wires, self.ancillas)
        )
        return replace(self, values=values, bits=bits, wires=wires, ancillas=ancillas)


def block_states(
    request: Request, reader: SyndromeReader, noisy_encoder: QuantumCircuit | None = None
) -> BlockStates:
    """Return the request's noisy code and trained decoder after a reader, without flags yet.

    With a ``noisy_encoder``, the blocks hold its faults and those of the reader, and the table is
    trained again to correct them too.
    """
    values = all_sums(1 << wire for wire in reader.syndrome)
    states = values[:, None] | all_sums(1 << wire for wire in reader.block)
    gates = list(circuit_gates(reader.circuit))

    def after(rows: Array) -> Array:
        # Gates are applied to a number of columns that is a power of two.
        filled = np.pad(rows, ((0, (1 << (len(rows) - 1).bit_length()) - len(rows)), (0, 0)))
        return dagger(apply_gates(gates, dagger(filled)))[: len(rows)]

    code, errors = request.model.code, request.gate_errors
    if noisy_encoder is None or errors is None:
        units = [apply_gates(gates, after(u)) for u in noisy_units(code.codewords, request.channel)]
    else:
        noisy = errors.encoded(noisy_encoder, code.k).under(request.channel)
        units = list(noisy.through(errors.written_in(tidy(reader.circuit)), code.n).images)
    blocks = [unit[states[..., None], states[:, None]] for unit in units]
    kraus = after(request.kraus.reshape(-1, states.size)).reshape(request.kraus.shape)
    found = Instrument.of(np.array(blocks), np.moveaxis(kraus[:, :, states], 2, 0))
    if noisy_encoder is not None:
        found = found.retrained(_RETRAINED * request.gate_cost)
    return BlockStates(found.choi, found.table, values, tuple(reader.syndrome), tuple(reader.block))


def post_selected(blocks: BlockStates) -> tuple[BlockStates, list[int]]:
    """Return the blocks of which some runs are kept, and the bits that are 0 in all of those.

    Such bits are post-selection bits as they stand, at no cost in gates. If the blocks that are
    left discard too, they get one post-selection wire.
    """
    kept = fidelities(blocks.instrument.states, blocks.table)
    raised = np.bitwise_or.reduce(blocks.values[kept > _NO_RUN * kept.sum()])
    checks = [bit for bit in blocks.bits if not raised >> bit & 1]
    left = blocks.values & ~raised == 0
    blocks = replace(
        blocks,
        choi=blocks.choi[left],
        table=blocks.table[left],
        values=blocks.values[left],
        bits=tuple(bit for bit in blocks.bits if bit not in checks),
    )
    fidelity, acceptance = blocks.instrument.figures(blocks.table)
    if blocks.probability < acceptance + _NO_RUN:
        return blocks, checks
    multiplier = replace(blocks.instrument, acceptance=acceptance).multiplier
    slope = fidelity / acceptance - multiplier
    blocks = replace(blocks, acceptance=acceptance, multiplier=multiplier, slope=slope)
    return blocks.with_flags(1), checks
