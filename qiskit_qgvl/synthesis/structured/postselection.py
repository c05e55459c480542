"""Which syndromes to keep, and the post-selection wires that keep them.

With Pauli corrections, the best post-selection keeps the syndromes whose correction fails least,
and the last of them only in part. A choice gives each syndrome the fraction of its runs to keep.
Several choices are tried, since equally good ones can differ much in their gates.

Parities of the syndrome that all kept runs share are post-selection bits as they stand. Any other
condition, and a syndrome that is kept in part, rotates one ancilla by an angle that depends on the
syndrome. It then reads 0 with the probability ``cos(angle / 2)**2``. To the search for a decoder,
each post-selection wire is one more logical qubit, and that rotation is its correction.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from qiskit import QuantumCircuit

from qiskit_qgvl.core.linalg import Array, qubit_count
from qiskit_qgvl.stabilizer.gf2 import Span, all_sums, walsh
from qiskit_qgvl.stabilizer.group import Group
from qiskit_qgvl.stabilizer.paulis import product
from qiskit_qgvl.stabilizer.syndromes import TIE, keep_in_order
from qiskit_qgvl.synthesis.feed_forward import group_prepared_by
from qiskit_qgvl.synthesis.request import Request
from qiskit_qgvl.synthesis.structured.boolean import costly, sparse_spectrum
from qiskit_qgvl.synthesis.structured.corrections import Corrections, Plan

_ORDERS = 4  # So many orders of the tied syndromes are tried, since some need less logic.
_ROUNDING = 1e-13  # A fraction of the runs that is lost in rounding.
_DRAWS = 3  # Random plans for each choice of syndromes and each threshold.
_FRONTIER_THRESHOLDS = 2  # Further thresholds for each choice, if a frontier is wanted.


def _filled(probabilities: Array, order: Array, missing: float) -> Array:
    """Return the fractions that keep ``missing`` of the runs, from syndromes in this order."""
    fractions = keep_in_order(probabilities, order, missing)
    fractions[probabilities * fractions <= _ROUNDING] = 0
    return np.where(probabilities * (1 - fractions) > _ROUNDING, fractions, fractions > 0)


def _best_syndromes(
    probabilities: Array, errors: Array, wanted: float, least: float, rng: np.random.Generator
) -> Iterator[Array]:
    """Yield ways to keep the ``wanted`` fraction of runs with the least error, or nearly.

    Those without a syndrome that is kept in part keep more, or fewer down to ``least``.
    """
    possible = np.flatnonzero(probabilities)
    ranked = possible[np.argsort(errors[possible], kind="stable")]
    last = errors[ranked[_filled(probabilities, ranked, wanted)[ranked] > 0][-1]]
    tied = (probabilities > 0) & (abs(errors - last) <= TIE * last)
    better = (probabilities > 0) & (errors < last) & ~tied
    missing, bits = wanted - probabilities[better].sum(), qubit_count(len(probabilities))
    yield 1.0 * (better | tied)
    yield better + tied * min(1, missing / probabilities[tied].sum())
    for _ in range(_ORDERS):
        order = all_sums((1 << rng.permutation(bits)).tolist())
        fractions = better + _filled(probabilities, order[tied[order]], missing)
        yield from (fractions, np.ceil(fractions))
        if probabilities @ np.floor(fractions) >= least and fractions.max() == 1:
            yield np.floor(fractions)


def _by_wires(probabilities: Array, errors: Array, least: float) -> Iterator[Array]:
    """Yield choices that need no logic: keeping all, and then asking one more bit to be 0."""
    syndromes = np.arange(len(probabilities))
    options = [syndromes >= 0]
    while options := [
        kept for kept in options if probabilities[kept].sum() >= max(least, _ROUNDING)
    ]:
        best = min(
            options,
            key=lambda kept: (probabilities * errors)[kept].sum() / probabilities[kept].sum(),
        )
        yield 1.0 * best
        halves = (
            best & (syndromes >> bit & 1 == 0) for bit in range(qubit_count(len(probabilities)))
        )
        options = [half for half in halves if half.sum() < best.sum()]


def kept_fractions(
    request: Request, corrections: Corrections, rng: np.random.Generator
) -> list[Array]:
    """Return the choices that keep enough runs, each as a fraction for each syndrome."""
    probabilities, errors = corrections.by_syndrome()
    if not request.post_selects:
        return [np.ones(len(probabilities))]
    wanted, least = request.model.acceptance, request.least_acceptance
    choices = [
        *_by_wires(probabilities, errors, least),
        *_best_syndromes(probabilities, errors, wanted, least, rng),
    ]
    return list({choice.tobytes(): choice for choice in choices}.values())


def _ancilla_rotation(fractions: Array, possible: Array, rng: np.random.Generator) -> Array | None:
    """Return the Walsh spectrum of the ancilla's angle over pi, or None if all runs are kept."""
    if (fractions[possible] == 1).all():
        return None
    angles, discarded = np.arccos(np.sqrt(fractions)) * 2 / np.pi, fractions == 0
    partial = possible & (fractions > 0) & (fractions < 1)
    options = [walsh(np.where(partial, angles, discarded)) / len(fractions)]
    # The angle is also a Boolean function, which has freedom, plus a rest on the partial syndromes.
    roundings = (0, 1) if partial.any() else (0,)
    for rounded in roundings:
        required = possible * (1.0 - 2 * np.where(partial, rounded, discarded))
        rest = walsh(np.where(partial, angles - rounded, 0)) / len(fractions)
        options.append(sparse_spectrum(required, required, rng) + rest)
    spectra = (np.where(abs(each) > _ROUNDING, each, 0) for each in options)
    return min(spectra, key=lambda spectrum: costly(spectrum).sum())


class KeptSyndromes(NamedTuple):
    """The smallest affine space of syndromes that holds the kept ones.

    Attributes:
        free: The bits that are its coordinates.
        checks: For each other bit, the free bits whose parity it has, and whether it is flipped.
        syndromes: Its members, by their coordinates.
        rotation: The spectrum of the ancilla's angle, or None if every member is kept.
    """

    free: list[int]
    checks: dict[int, tuple[list[int], bool]]
    syndromes: Array
    rotation: Array | None

    @classmethod
    def of(
        cls, fractions: Array, probabilities: Array, rng: np.random.Generator
    ) -> "KeptSyndromes":
        """Return the space for one choice."""
        kept, bits = np.flatnonzero(fractions * probabilities), range(qubit_count(len(fractions)))
        span = Span((kept ^ kept[0]).tolist())
        origin = span.reduce(int(kept[0]))[0]
        steps = {bit: step for bit in bits if (step := 1 << bit ^ span.reduce(1 << bit)[0])}
        checks = {
            bit: ([b for b, step in steps.items() if step >> bit & 1], bool(origin >> bit & 1))
            for bit in bits
            if bit not in steps
        }
        members = origin ^ all_sums(steps.values())
        rotation = _ancilla_rotation(fractions[members], probabilities[members] > 0, rng)
        return cls(list(steps), checks, members, rotation)

    @property
    def parity_gates(self) -> int:
        """The CX that it would take to compute the checks from the syndrome's bits."""
        return sum(len(bits) for bits, _ in self.checks.values())

    def flags(self, n: int, k: int) -> list[int]:
        """Return the post-selection wires: those of the checks, and last any ancilla."""
        wires = [k + bit for bit in self.checks]
        return wires if self.rotation is None else [*wires, n]

    def with_rotation(self, plan: Plan, k: int) -> Plan:
        """Return a plan for ``k`` logical qubits as one whose outputs include the flags."""
        outputs = k + len(self.checks) + (self.rotation is not None)
        paulis = [pauli % 2**k | pauli >> k << outputs for pauli in plan.paulis]
        if self.rotation is None:
            return plan._replace(paulis=paulis)
        x_on_ancilla = 1 << outputs - 1
        return Plan([*paulis, x_on_ancilla], [*plan.spectra, self.rotation], plan.infidelity)

    def as_code(self, encoder: QuantumCircuit, k: int) -> tuple[Group, list[int]]:
        """Return the code in which the flags are logical qubits, and each of its qubits' wires.

        The search for a decoder leaves its outputs on the first wires, so these come first.
        """
        n = encoder.num_qubits
        flags = self.flags(n, k)
        order = [*range(k), *flags, *(k + bit for bit in self.free)]
        moved = QuantumCircuit(len(order)).compose(encoder, list(map(order.index, range(n))))
        group = group_prepared_by(moved, k + len(flags))
        for output, (bits, flipped) in enumerate(self.checks.values(), k):
            parity = product(group.stabilizers, sum(1 << self.free.index(bit) for bit in bits))
            check = group.logical_z[output].times(parity)
            group.logical_z[output] = check.negated() if flipped else check
        return group, order


def post_selected_plans(
    request: Request, corrections: Corrections
) -> Iterator[tuple[KeptSyndromes, Plan]]:
    """Yield plans that keep enough runs, each with its infidelity among the kept ones."""
    code, rng = request.model.code, request.rng()
    probabilities = corrections.by_syndrome()[0]
    for fractions in kept_fractions(request, corrections, rng):
        kept = KeptSyndromes.of(fractions, probabilities, rng)
        if kept.rotation is not None and not request.graph.holds(code.n + 1):
            continue
        weights = fractions[kept.syndromes] / float(probabilities @ fractions)
        part = corrections.among(kept.syndromes, weights)
        thresholds = {part.threshold(part.spare(request.allowed))}
        if request.frontier:
            thresholds.update(part.thresholds(_FRONTIER_THRESHOLDS))
        plans = [part.plan(threshold, rng) for threshold in sorted(thresholds) * _DRAWS]
        for plan in [part.idle(), *plans]:
            yield kept, kept.with_rotation(plan, code.k)
