"""What each syndrome leaves on the block's wires, and what the trained table does to it."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from qiskit_qgvl.codes.gates import circuit_gates
from qiskit_qgvl.core.ensembles import noisy_units
from qiskit_qgvl.core.gates import apply_gates
from qiskit_qgvl.core.kraus import fewest_operators
from qiskit_qgvl.core.linalg import Array, dagger, qubit_count
from qiskit_qgvl.stabilizer.gf2 import all_sums
from qiskit_qgvl.synthesis.block.reader import SyndromeReader
from qiskit_qgvl.synthesis.job import Job

_ROUNDING = 1e-15  # A smaller imaginary part is rounding from the change of basis.


@dataclass(frozen=True, eq=False)
class BlockStates:
    """The noisy code, as one block for each value of some wires that hold bits.

    A decoder with Kraus operators ``K`` has the entanglement fidelity ``sum(K C K†)`` over the
    operators and blocks, where each ``K`` is written as one row.

    Attributes:
        choi: Each block's Choi matrix ``C`` over ``d*d``, indexed logical (x) block.
        table: The trained Kraus operators of each block, the likeliest first.
        values: For each block, a mask of the wires that then hold 1.
        bits: The wires that hold bits.
        wires: The block's wires, the logical ones first.
        ancillas: Further wires, which start in |0>.
    """

    choi: Array
    table: Array
    values: Array
    bits: tuple[int, ...]
    wires: tuple[int, ...]
    ancillas: tuple[int, ...] = ()

    @property
    def d(self) -> int:
        """The logical dimension."""
        return int(self.table.shape[2])

    @property
    def k(self) -> int:
        """The number of logical qubits."""
        return qubit_count(self.d)

    @property
    def quantum(self) -> tuple[int, ...]:
        """The wires that a block's unitary acts on."""
        return (*self.wires, *self.ancillas)

    @property
    def size(self) -> int:
        """The side of a block's unitary."""
        return 1 << len(self.quantum)

    def rows(self, values: Array) -> Array:
        """Return the numbers of the blocks with these ``values``."""
        order = np.argsort(self.values)
        return order[np.searchsorted(self.values[order], values)]

    def padded(self) -> Array:
        """Return the Choi matrices with the ancillas in them."""
        d, size, own = self.d, self.size, 1 << len(self.wires)
        choi = np.zeros((len(self.choi), d, size, d, size), self.choi.dtype)
        choi[:, :, :own, :, :own] = self.choi.reshape(-1, d, own, d, own)
        return choi.reshape(-1, d * size, d * size)

    def branch(self, index: int) -> BlockStates:
        """Return one block, as it is once the bits have been measured."""
        own = slice(index, index + 1)
        return replace(
            self, choi=self.choi[own], table=self.table[own], values=np.zeros(1, int), bits=()
        )


def applied(choi: Array, matrices: Array) -> Array:
    """Return ``K C`` for each block's Kraus operators, or for the isometry that stacks them."""
    return (matrices.reshape(len(choi), -1, choi.shape[1]) @ choi).reshape(matrices.shape)


def fidelities(choi: Array, matrices: Array) -> Array:
    """Return what each block adds to the entanglement fidelity."""
    return (matrices.conj() * applied(choi, matrices)).real.reshape(len(choi), -1).sum(axis=1)


def block_states(job: Job, reader: SyndromeReader) -> BlockStates:
    """Return the job's noisy code and trained decoder after a reader."""
    d, values = 2**job.model.code.k, all_sums(1 << wire for wire in reader.syndrome)
    states = values[:, None] | all_sums(1 << wire for wire in reader.block)
    gates, (count, size) = list(circuit_gates(reader.circuit)), states.shape

    def after(rows: Array) -> Array:
        # Gates are applied to a number of columns that is a power of two.
        filled = np.pad(rows, ((0, (1 << (len(rows) - 1).bit_length()) - len(rows)), (0, 0)))
        return dagger(apply_gates(gates, dagger(filled)))[: len(rows)]

    units = noisy_units(job.model.code.codewords, job.channel)
    blocks = np.array(
        [apply_gates(gates, after(u))[states[..., None], states[:, None]] for u in units]
    )
    blocks = blocks.reshape(d, d, count, size, size) / d**2
    kraus = after(job.kraus.reshape(-1, states.size)).reshape(job.kraus.shape)
    if abs(blocks.imag).max() < _ROUNDING:
        # The mean of a channel and its conjugate does as well on a real problem.
        blocks, kraus = blocks.real, np.concatenate([kraus.real, kraus.imag])
    found = list(map(fewest_operators, np.moveaxis(kraus[:, :, states], 2, 0), np.trace(blocks)))
    table = np.zeros((count, max(map(len, found)), d, size), blocks.dtype)
    for entry, operators in zip(table, found, strict=True):
        entry[: len(operators)] = operators
    choi = blocks.transpose(2, 0, 3, 1, 4).reshape(count, d * size, d * size)
    return BlockStates(choi, table, values, tuple(reader.syndrome), tuple(reader.block))
