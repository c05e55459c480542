"""From the best Pauli correction for each syndrome to a few Pauli rotations.

A correction is a number whose low ``k`` bits are logical X and whose high ``k`` bits are logical Z.
For each of ``2k`` independent logical Paulis, a Boolean function of the syndrome says where it is
applied. Each term in that function's Walsh spectrum is one rotation, so a plan with few terms makes
a short circuit. Wherever several corrections lose less than a threshold, the function is free, and
``boolean`` uses that freedom to find few terms.
"""

from typing import NamedTuple

import numpy as np

from qiskit_qgvl.core.channels import Channel
from qiskit_qgvl.core.linalg import Array, qubit_count
from qiskit_qgvl.stabilizer.gf2 import Span, all_sums, walsh
from qiskit_qgvl.stabilizer.group import Group
from qiskit_qgvl.stabilizer.pauli_noise import is_pauli
from qiskit_qgvl.stabilizer.paulis import Pauli, product
from qiskit_qgvl.stabilizer.propagation import PauliRotation, before_rotation
from qiskit_qgvl.stabilizer.syndromes import TIE, SyndromeTable
from qiskit_qgvl.synthesis.structured.boolean import costly, sparse_spectrum
from qiskit_qgvl.synthesis.structured.decoder import RotationSequence

_BLUR = 1e-14  # Under other than Pauli noise, terms of both signs leave this error in a sum.


class Plan(NamedTuple):
    """Logical Paulis, each with the spectrum of the function that says where it is applied."""

    paulis: list[int]
    spectra: list[Array]
    infidelity: float

    @property
    def fidelity(self) -> float:
        """The mean fidelity, which has fewer digits than ``infidelity``."""
        return 1 - self.infidelity

    @property
    def size(self) -> int:
        """The number of rotations that are not Clifford gates."""
        return sum(int(costly(spectrum).sum()) for spectrum in self.spectra)


class Corrections:
    """The best Pauli correction for each syndrome, and what each other one would lose.

    Args:
        table: The probability of each syndrome (row) with each logical error (column). It may
            hold only some of the logical errors.
        d: The logical dimension.
        rounding: The absolute error of a sum over the table.

    Attributes:
        infidelity: That of the best corrections, which keeps its digits however small it is.
        blur: How far rounding may have moved an infidelity.
    """

    def __init__(self, table: Array, d: int, rounding: float = 0.0) -> None:
        self.table, self._d, self._rounding = table, d, rounding
        ranked = np.sort(table, axis=1)
        self._best, self._failure = ranked[:, -1], float(ranked[:, :-1].sum())
        losses = self._best[:, None] - table
        self._losses = np.where(losses > TIE * self._best[:, None], losses, 0)
        self.infidelity = self._infidelity(self._best)
        self.blur = 4 * TIE * self.infidelity + rounding

    @classmethod
    def of(cls, group: Group, channel: Channel) -> "Corrections":
        """Return the corrections of a stabilizer code under a noise."""
        rounding = 0 if all(map(is_pauli, channel)) else _BLUR
        return cls(SyndromeTable.of(group, channel).probabilities, 2**group.k, rounding)

    def by_syndrome(self) -> tuple[Array, Array]:
        """Return each syndrome's probability, and how often its best correction then fails."""
        probabilities, errors = SyndromeTable(self.table).by_syndrome
        possible = probabilities > self._rounding
        return np.where(possible, probabilities, 0), np.where(possible, errors, 0)

    def among(self, syndromes: Array, weights: Array) -> "Corrections":
        """Return the corrections of some syndromes, each with its probability times a weight."""
        return Corrections(self.table[syndromes] * weights[:, None], self._d, self._rounding)

    def spare(self, allowed: float) -> float:
        """Return how much of an allowed infidelity the best corrections leave unused."""
        return max(0.0, allowed - self.infidelity) + self.blur / 2

    def _infidelity(self, gains: Array) -> float:
        return (self._failure + float((self._best - gains).sum())) * self._d / (self._d + 1)

    def threshold(self, loss: float) -> float:
        """Return the most that each syndrome may lose if all together may lose ``loss``."""
        ordered = np.sort(self._losses, axis=1)
        order = np.argsort(ordered, axis=None, kind="stable")
        totals = np.cumsum(np.diff(ordered, axis=1, prepend=0).ravel()[order])
        values = ordered.ravel()[order]
        too_much = values[totals * self._d / (self._d + 1) > loss]
        return float(values[values < too_much.min(initial=np.inf)].max(initial=0))

    def thresholds(self, count: int) -> list[float]:
        """Return up to ``count`` thresholds, from the smallest loss to the largest."""
        values = np.unique(self._losses[self._losses > 0])
        values = values[np.diff(values, append=np.inf) > TIE * values]
        picks = np.unique(np.linspace(0, len(values) - 1, min(count, len(values))).round())
        return values[picks.astype(int)].tolist()

    def losses_of(self, classes: Array) -> Array:
        """Return the thresholds, one a syndrome, that allow a decoder's classes and better ones."""
        return self._losses[np.arange(len(classes)), classes][:, None]

    def idle(self) -> Plan:
        """Return the plan that corrects nothing."""
        return Plan([], [], self._infidelity(self.table[:, 0]))

    def plan(self, threshold: float | Array, rng: np.random.Generator) -> Plan:
        """Return cheap corrections, none of which loses more than ``threshold``."""
        bits, basis, scale = qubit_count(self.table.shape[1]), Span(), np.max(threshold)
        given = rng.permutation(bits).tolist() if rng.random() < 0.5 else []
        while len(basis.basis) < bits:
            basis.add(1 << given.pop() if given else int(rng.integers(1, 2**bits)))
        corrections = all_sums(basis.basis)
        gains = np.where(self._losses <= threshold, self.table, -1)[:, corrections]
        spectra = []
        for _ in range(bits):
            even, odd = gains[:, 0::2].max(axis=1), gains[:, 1::2].max(axis=1)
            required = (odd < 0).astype(float) - (even < 0)
            mild = 0.3 * np.clip((even - odd) / scale, -1, 1) if scale else 0
            spectra.append(sparse_spectrum(required, np.where(required, required, mild), rng))
            applied = walsh(spectra[-1]) % 2 == 1
            gains = np.where(applied[:, None], gains[:, 1::2], gains[:, 0::2])
        return Plan(basis.basis, spectra, self._infidelity(gains[:, 0]))


def rotations_of(plan: Plan, group: Group, rng: np.random.Generator) -> RotationSequence:
    """Return a plan as rotations of the physical qubits, in a random one of its equal forms."""
    logicals, k = [*group.logical_x, *group.logical_z], len(group.logical_x)
    stabilizers = all_sums(pauli.vector(group.n) for pauli in group.stabilizers)
    outputs, blocks = logicals, list[list[PauliRotation]]()
    for index in rng.permutation(len(plan.paulis)):
        spectrum, bare = plan.spectra[index], product(logicals, plan.paulis[index])
        terms, hard = np.flatnonzero(spectrum), costly(spectrum)
        # Up to a phase on each syndrome, any representative of the logical Pauli does the same.
        shifts = rng.permutation(len(spectrum))[: 2 ** rng.integers(7)]
        rows = stabilizers[shifts[:, None] ^ np.flatnonzero(hard)] ^ bare.vector(group.n)
        weights = np.bitwise_count((rows | rows >> group.n) % 2**group.n).sum(axis=1)
        shift = int(shifts[weights.argmin()])
        block = []
        for term in terms.tolist():
            axis = Pauli.hermitian(bare.x, bare.z).times(product(group.stabilizers, term ^ shift))
            if hard[term]:
                block.append(PauliRotation(axis, np.pi * float(spectrum[term])))
            elif quarters := round(2 * spectrum[term]) % 4:
                outputs = [before_rotation(pauli, axis, quarters) for pauli in outputs]
                blocks = [
                    [PauliRotation(before_rotation(r.axis, axis, quarters), r.angle) for r in later]
                    for later in blocks
                ]
        blocks = [block, *blocks] if block else blocks
    return RotationSequence(blocks, outputs[:k], outputs[k:])
