"""The baselines of a recovery that post-selects: other ways to discard runs.

Discarding runs raises a fidelity by itself, so a fidelity among kept runs says little until it
stands beside other schemes that discard too. There are three: keeping the trivial syndrome alone,
keeping the best syndromes with Pauli corrections, and filtering bare qubits. The optimal recovery
that post-selects is found elsewhere, in ``recovery.acceptance``.
"""

import itertools
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from qiskit_qgvl.codes.code import Code, group_of
from qiskit_qgvl.core.channels import Channel, Kraus, apply_channel
from qiskit_qgvl.core.ensembles import encode
from qiskit_qgvl.core.linalg import dagger
from qiskit_qgvl.core.transfer import to_operators, to_vectors
from qiskit_qgvl.noise.base import Noise
from qiskit_qgvl.noise.idling import pulsed_only
from qiskit_qgvl.recovery.table import Recovery
from qiskit_qgvl.stabilizer.pauli_noise import is_pauli, pauli_components
from qiskit_qgvl.stabilizer.syndromes import SyndromeTable, Tally, independent_tables
from qiskit_qgvl.support.stopping import uninterrupted
from qiskit_qgvl.training.baselines import best_bare, stabilizer_decoder
from qiskit_qgvl.training.recovery import is_large, kept_by, optimal_recovery, problem_of
from qiskit_qgvl.training.rotated import SEARCHED_BITS, climb_rotations
from qiskit_qgvl.training.unencoded import (
    Rotations,
    as_channel,
    bare_operators,
    each_alone,
    side_by_side,
    undoing_rotations,
)

_SWEEPS = 30  # Alternating between the wires converges in tens of sweeps.
_SETS = 32  # The most sets of bare qubits that get a filter, which is all for k = 1.
_ROUNDING = 1e-12  # A smaller difference between two probabilities is not believed.


class Rivals(NamedTuple):
    """The baselines of a recovery that post-selects, as ``Model.rivals`` gives them.

    Each is a mean fidelity among the runs that it keeps.

    Attributes:
        postselected_fidelity: Keeping only what is still in the code space, which is the trivial
            syndrome. It is None if nothing is.
        postselected_acceptance: The fraction of runs that this keeps.
        discarding_stabilizer_fidelity: Giving each syndrome its best Pauli correction, and
            discarding the worst ones down to the same acceptance. It is None without stabilizers.
        filtered_bare_fidelity: No code, and after the noise the best filter that keeps as many.
    """

    postselected_fidelity: float | None
    postselected_acceptance: float
    discarding_stabilizer_fidelity: float | None
    filtered_bare_fidelity: float

    def rows(self, acceptance: float, bare: str) -> list[tuple[str, float | None, float]]:
        """Return the baselines as the rows of a printed table.

        Args:
            acceptance: That of the recovery which they are compared with.
            bare: What to call the unencoded qubits, such as ``"bare qubit"``.

        Returns:
            For each baseline its name, its fidelity or None, and its acceptance.
        """
        return [
            ("plain post-selection", self.postselected_fidelity, self.postselected_acceptance),
            ("best syndromes, Pauli fixes", self.discarding_stabilizer_fidelity, acceptance),
            (f"{bare} with a filter", self.filtered_bare_fidelity, acceptance),
        ]


def _rotated_projections(code: Code, channel: Channel, starts: list[Rotations]) -> list[Tally]:
    """Return the tallies of projecting on the code space, with a rotation of every qubit.

    From each start, the rotations climb to the highest probability that a run is kept and right.
    """
    d = 2**code.k
    paulis = to_operators(np.eye(d * d)) / d
    clean = encode(code.codewords, paulis)
    noisy = apply_channel(channel, clean)
    states, targets, found = to_vectors(noisy).ravel(), to_vectors(clean).ravel(), []
    for start in starts:
        right, ends = climb_rotations(states, targets, (*start, *[np.eye(2)] * code.k), _SWEEPS)
        words = dagger(side_by_side(ends[: code.n])) @ code.codewords
        kept = float(np.vdot(words, noisy[0] @ words).real) * d**0.5
        found.append(Tally(min(kept, right), max(0.0, kept - right)))
    return found


def _projection(code: Code, channel: Channel) -> Tally:
    """Return the tally of projecting on the code space, for a code without stabilizers."""
    basis = problem_of(code, channel).basis
    kept = kept_by(code, channel, Recovery.from_kraus(basis, dagger(code.codewords)[None]))
    wrong = kept.acceptance * kept.infidelity * (1 + 2.0**-code.k)
    return Tally(kept.acceptance - wrong, wrong)


def _by_syndrome(tables: Iterable[SyndromeTable], acceptance: float) -> tuple[Tally, float]:
    """Return the tally of the trivial syndrome, and the error among the best syndromes.

    The tables are independent, and at most one of them has more than one logical class.
    """
    trivial, best = [], []
    for table in tables:
        trivial.append(table.trivial_syndrome())
        best.append(table.tally(kept=table.post_selection(acceptance)))
    return Tally.of_all(trivial), Tally.of_all(best).error


def _best_projection(tallies: list[Tally]) -> Tally | None:
    """Return the one with the least error, of those that keep as many runs as the first."""
    usable = [each for each in tallies if each.kept >= max(_ROUNDING, tallies[0].kept - _ROUNDING)]
    least = min((each.error for each in usable), default=0.0)
    best = [each for each in usable if each.error <= least + _ROUNDING]
    return max(best, key=lambda each: round(each.kept / _ROUNDING), default=None)


def filtered_bare_fidelity(noise: Noise, n: int, k: int, acceptance: float) -> float:
    """Return the best fidelity of ``k`` unencoded qubits that may discard as many runs.

    They get the best recovery that there is after the noise, jointly on all ``k``.
    """
    channel, plain = noise.factors(n), best_bare(noise, n, k)
    ranked = [each.qubits[0] for each in sorted(each_alone(channel, n), key=lambda each: each.loss)]
    sets = [plain.qubits, *itertools.islice(itertools.combinations(ranked, k), _SETS)]
    found = (
        bare_operators(pulsed_only(noise, kept).factors(n), tuple(sorted(kept))) for kept in sets
    )
    best = plain.fidelity
    for kraus in {kraus.tobytes(): kraus for kraus in found}.values():
        alone = (Kraus(kraus, tuple(range(k))),)
        best = max(best, uninterrupted(optimal_recovery(np.eye(2**k), alone, acceptance)).fidelity)
    return best


def post_selection_baselines(code: Code, noise: Noise, acceptance: float) -> Rivals:
    """Return the baselines for a recovery with this acceptance.

    Plain post-selection and the stabilizer decoder get free one-qubit rotations. The first takes
    those with the best fidelity, among the ones that keep no fewer runs than it keeps without.
    """
    n, channel, group = code.n, noise.factors(code.n), group_of(code)
    starts: list[Rotations] = [(np.eye(2),) * n]
    decoder_errors: list[float] = []
    found = []
    if group and is_large(code) and (components := pauli_components(channel, n)):
        found.append(_by_syndrome(independent_tables(group, components, joint=True), acceptance))
    elif group and (decoder := stabilizer_decoder(code, noise)):
        decoder_errors.append(decoder.failure)
        if as_channel(decoder.before, range(n)):
            starts.append(decoder.before)
        for before in starts:
            table = SyndromeTable.of(group, channel + as_channel(before, range(n)))
            found.append(_by_syndrome([table], acceptance))
    decoder_errors += [error for _, error in found]
    projections = [trivial for trivial, _ in found] or [_projection(code, channel)]
    if n + code.k <= SEARCHED_BITS and (group is None or not all(map(is_pauli, channel))):
        if as_channel(undo := undoing_rotations(channel, n), range(n)):
            starts.append(undo)
        projections += _rotated_projections(code, channel, starts)
    plain, scale = _best_projection(projections), 2**code.k / (2**code.k + 1)
    if group and plain and plain.kept >= acceptance:
        decoder_errors.append(plain.error)
    return Rivals(
        1 - scale * plain.error if plain else None,
        plain.kept if plain else 0.0,
        1 - scale * min(decoder_errors) if group else None,
        filtered_bare_fidelity(noise, n, code.k, acceptance),
    )
