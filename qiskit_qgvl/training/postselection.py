"""What a recovery that gives up is compared with: other ways to discard runs."""

import itertools
from typing import NamedTuple

import numpy as np

from qiskit_qgvl.codes.code import Code, group_of
from qiskit_qgvl.codes.decoder.classes import class_weights, is_pauli
from qiskit_qgvl.codes.decoder.sources import pauli_cases
from qiskit_qgvl.codes.decoder.tabled import likeliest_table, trivial_syndrome
from qiskit_qgvl.core.channels import Channel, Kraus, apply_channel
from qiskit_qgvl.core.ensembles import encode
from qiskit_qgvl.core.linalg import Array, dagger
from qiskit_qgvl.core.transfer import to_operators, to_vectors
from qiskit_qgvl.noise.base import Noise
from qiskit_qgvl.noise.idling import pulsed_only
from qiskit_qgvl.recovery.table import Recovery
from qiskit_qgvl.support.stopping import uninterrupted
from qiskit_qgvl.training.baselines import best_bare, stabilizer_decoder
from qiskit_qgvl.training.heralded import heralded_recovery, kept_runs
from qiskit_qgvl.training.large import is_large
from qiskit_qgvl.training.recovery import problem_of
from qiskit_qgvl.training.rotated import climb_rotations
from qiskit_qgvl.training.unencoded import (
    Rotations,
    as_channel,
    bare_operators,
    each_alone,
    side_by_side,
)

_DENSE = 10  # The largest n + k for which rotations are searched, on vectors of 4**(n + k).
_SWEEPS = 30  # Alternating between the wires converges in tens of sweeps.
_SETS = 32  # The most sets of bare qubits that get a filter, which is all for k = 1.
_ROUNDING = 1e-12  # A smaller difference between two probabilities is not believed.


class Rivals(NamedTuple):
    """Fidelities among the kept runs, by other means than the trained recovery.

    Attributes:
        postselected_fidelity: Keeping only what is still in the code space, which is the trivial
            syndrome. It is None if nothing is.
        postselected_acceptance: The share of runs that this keeps.
        discarding_stabilizer_fidelity: Giving each syndrome its best Pauli correction, and
            discarding the worst ones down to the same acceptance. It is None without stabilizers.
        filtered_bare_fidelity: No code, and after the noise the best filter that keeps as many.
    """

    postselected_fidelity: float | None
    postselected_acceptance: float
    discarding_stabilizer_fidelity: float | None
    filtered_bare_fidelity: float

    def rows(self, acceptance: float, bare: str) -> list[tuple[str, float | None, float]]:
        """Return each one's name in a table, its fidelity and its acceptance."""
        return [
            ("plain post-selection", self.postselected_fidelity, self.postselected_acceptance),
            ("best syndromes, Pauli fixes", self.discarding_stabilizer_fidelity, acceptance),
            (f"{bare} with a filter", self.filtered_bare_fidelity, acceptance),
        ]


def _rotated_projections(
    code: Code, channel: Channel, starts: list[Rotations]
) -> list[tuple[float, float]]:
    """Return the acceptance and the loss after rotating each physical and each logical qubit.

    From each start, the rotations climb to the highest chance that a run is kept and right.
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
        found.append((kept, max(0.0, kept - right)))
    return found


def _projection(code: Code, channel: Channel) -> tuple[float, float]:
    """Return the acceptance and the loss of the projection on the code space."""
    frame = problem_of(code, channel).basis
    kept = kept_runs(code, channel, Recovery.from_kraus(frame, dagger(code.codewords)[None]))
    return kept.acceptance, kept.acceptance * kept.infidelity * (1 + 2.0**-code.k)


def _discarding(weights: Array, acceptance: float) -> float:
    """Return the error among the best syndromes, from weights by logical class and syndrome."""
    ranked = np.sort(weights[:, weights.any(axis=0)], axis=0)
    shares = ranked.sum(axis=0)
    errors = ranked[:-1].sum(axis=0) / shares
    order = np.argsort(errors)
    kept = np.diff(np.minimum(shares[order].cumsum(), acceptance), prepend=0)
    return float(kept @ errors[order]) / acceptance


def filtered_bare_fidelity(noise: Noise, n: int, k: int, acceptance: float) -> float:
    """Return the best fidelity of ``k`` unencoded qubits that may discard as many runs.

    They get the best recovery that there is after the noise, jointly on all ``k``.
    """
    channel, plain = noise.factors(n), best_bare(noise, n, k)
    ranked = [each.qubits[0] for each in sorted(each_alone(channel, n), key=lambda each: each.loss)]
    sets = [plain.qubits, *itertools.islice(itertools.combinations(ranked, k), _SETS)]
    found = (bare_operators(pulsed_only(noise, own).factors(n), tuple(sorted(own))) for own in sets)
    best = plain.fidelity
    for kraus in {kraus.tobytes(): kraus for kraus in found}.values():
        own = (Kraus(kraus, tuple(range(k))),)
        best = max(best, uninterrupted(heralded_recovery(np.eye(2**k), own, acceptance)).fidelity)
    return best


def rivals(code: Code, noise: Noise, acceptance: float) -> Rivals:
    """Return the baselines for a recovery with this acceptance.

    Post-selection and the stabilizer decoder get free one-qubit rotations. Post-selection takes
    those with the best fidelity, among the ones that keep no fewer runs than it keeps without.
    """
    channel, group, d = noise.factors(code.n), group_of(code), 2**code.k
    scale, starts = d / (d + 1), [(np.eye(2),) * code.n]
    errors, projections = [], []
    if group and is_large(code) and (cases := pauli_cases(channel, code.n)):
        trivial_only = trivial_syndrome(group, cases)
        projections.append((trivial_only.kept, trivial_only.wrong))
        errors.append(likeliest_table(group, cases, acceptance)[2].error)
    elif group is None or (decoder := stabilizer_decoder(code, noise)) is None:
        projections.append(_projection(code, channel))
    else:
        errors.append(decoder.failure)
        starts += [decoder.before] * bool(as_channel(decoder.before, range(code.n)))
        for before in starts:
            turned = channel + as_channel(before, range(code.n))
            weights = class_weights(group, turned).reshape(d * d, -1)
            trivial = np.sort(weights[:, 0])
            projections.append((float(trivial.sum()), float(trivial[:-1].sum())))
            errors.append(_discarding(weights, acceptance))
    if code.n + code.k <= _DENSE and (group is None or not all(map(is_pauli, channel))):
        undo = tuple(each.rotations[0] for each in each_alone(channel, code.n))
        starts += [undo] * bool(as_channel(undo, range(code.n)))
        projections += _rotated_projections(code, channel, starts)
    least = max(_ROUNDING, projections[0][0] - _ROUNDING)
    usable = [(lost / kept, min(1.0, kept)) for kept, lost in projections if kept >= least]
    best = [pair for pair in usable if pair[0] <= min(usable)[0] + _ROUNDING]
    error, kept = max(best, key=lambda pair: round(pair[1] / _ROUNDING), default=(None, 0.0))
    if errors and error is not None and kept >= acceptance:
        errors.append(error)
    return Rivals(
        None if error is None else 1 - scale * error,
        kept,
        1 - scale * min(errors) if errors else None,
        filtered_bare_fidelity(noise, code.n, code.k, acceptance),
    )
