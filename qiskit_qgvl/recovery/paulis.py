"""The table of a recovery that answers each syndrome with a Pauli, in a few bits a syndrome."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from qiskit_qgvl.core.linalg import Array, dagger
from qiskit_qgvl.recovery.basis import SyndromeBasis
from qiskit_qgvl.stabilizer.gf2 import all_sums, solve
from qiskit_qgvl.stabilizer.paulis import Pauli
from qiskit_qgvl.stabilizer.states import logical_basis
from qiskit_qgvl.support.resources import require_memory


class Lookup(NamedTuple):
    """The logical operator to apply for each value of some consecutive bits of the syndrome.

    Attributes:
        first: The lowest of those bits.
        logicals: Independent logical operators, each as a ``Pauli.vector`` on the logical qubits.
        choices: For each value of the bits, the mask of those to apply.
        kept: For each value, whether the run is kept. It is None if every run is.
        partial: A value that is kept only in a share of the runs, and that share.
    """

    first: int
    logicals: tuple[int, ...]
    choices: Array
    kept: Array | None = None
    partial: tuple[int, float] = (0, 1.0)

    @property
    def bits(self) -> range:
        """The bits of the syndrome that it reads."""
        return range(self.first, self.first + len(self.choices).bit_length() - 1)

    def shares(self, values: Array) -> Array:
        """Return the share of runs that is kept at each of some values."""
        if self.kept is None:
            return np.ones(len(values))
        return self.kept[values] * np.where(values == self.partial[0], self.partial[1], 1.0)


def pure_errors(frame: SyndromeBasis, logicals: Sequence[Pauli]) -> list[int]:
    """Return for each generator an error that flips it, and no other generator or logical."""
    duals = [check.dual(frame.n) for check in (*frame.generators, *logicals)]
    return [solve(duals, 1 << bit, 2 * frame.n) for bit in range(len(frame.generators))]


def by_syndrome(
    frame: SyndromeBasis, logical_x: Sequence[Pauli], logical_z: Sequence[Pauli]
) -> tuple[Array, Array]:
    """Return for each syndrome of a frame of all stabilizers its states and its codewords.

    Those are the codewords, in the frame, after the pure errors of that syndrome.
    """
    moved = logical_basis(frame.n, frame.generators, logical_x, logical_z)
    # All the errors can be applied at once, since their images lie in different blocks.
    for error in pure_errors(frame, [*logical_z, *logical_x]):
        moved = moved + Pauli.from_vector(error, frame.n)._replace(phase=0).apply(moved)
    states = np.argsort(frame.syndromes(), kind="stable").reshape(-1, frame.size)
    return states, frame.enter(moved)[states]


@dataclass(frozen=True, eq=False)
class PauliTable:
    """For a frame of all stabilizers: undo the pure errors, then apply what each lookup says.

    The lookups read separate bits. A bit that none reads says nothing about the logical qubits
    under the noise that the table was made for.
    """

    logical_x: tuple[Pauli, ...]
    logical_z: tuple[Pauli, ...]
    lookups: tuple[Lookup, ...]

    def written_out(self, frame: SyndromeBasis) -> tuple[Array, Array]:
        """Return the states and the Kraus operator of every syndrome, as ``Entries`` has them."""
        k = len(self.logical_x)
        what = f"writing out a table of {frame.n} qubits as matrices"
        require_memory(96 * 2.0 ** (frame.n + k), what, "Use the model's corrections")
        states, codewords = by_syndrome(frame, self.logical_x, self.logical_z)
        syndromes, kraus = np.arange(len(states)), dagger(codewords)
        classes = np.zeros_like(syndromes)
        for lookup in self.lookups:
            values = (syndromes >> lookup.first) % len(lookup.choices)
            classes ^= all_sums(lookup.logicals)[lookup.choices[values]]
            kraus = kraus * np.sqrt(lookup.shares(values))[:, None, None]
        for vector in np.unique(classes).tolist():
            logical = Pauli.from_vector(vector, k)._replace(phase=0).apply(np.eye(2**k))
            kraus[classes == vector] = logical @ kraus[classes == vector]
        return states, kraus[:, None]
