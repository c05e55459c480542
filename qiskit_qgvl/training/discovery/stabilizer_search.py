"""The search over the stabilizer codes of one size: named, cyclic and annealed ones.

Under Pauli noise every score is exact. Under other noise the scores are those of its twirl, so they
only propose codes. The twirl cannot see the signs of the stabilizers, nor which axis of a qubit
decays, so if a stabilizer code is what was asked for, those are then tried under the noise itself.
"""

import itertools
from collections.abc import Sequence

import numpy as np

from qiskit_qgvl.codes.code import Code, group_of
from qiskit_qgvl.core.linalg import Array
from qiskit_qgvl.stabilizer import annealing
from qiskit_qgvl.stabilizer.pauli_noise import ErrorMechanism, MixtureComponent
from qiskit_qgvl.stabilizer.paulis import Pauli
from qiskit_qgvl.stabilizer.syndromes import TIE
from qiskit_qgvl.stabilizer.twirl import twirled_component
from qiskit_qgvl.training.discovery.candidates import CodeCandidates, JudgedCode
from qiskit_qgvl.training.discovery.report import agree
from qiskit_qgvl.training.discovery.stabilizer_codes import (
    code_cost,
    code_of,
    in_family,
    light_group,
    named_codes,
    rotated,
    unsigned,
)

_RUNS, _FEWEST_RUNS = 48, 8  # Annealing runs, of which a large table gets fewer.
_STEPS = 8  # The steps of a run, per n**3: there are about 10 * n**2 different moves.
_WORK, _MOST_WORK = 19, 29  # The entries that a size scores: 2**(n - k/2 + 19), up to 10 s.
_TWIRLED = 8  # Winners that are only starts for the dense search get one part in so many of that.
_DRAWS = 2**15  # The operators that are tried as generators of a cyclic code, at each length.
_SMALL = 5  # Up to so many qubits, an optimal recovery takes milliseconds.
_REPORTED = 100  # The steps between reports.
_COMPARED = 24  # The most equally good codes among which the simplest is chosen.
_STRENGTHENINGS = 4  # The most times that a noise is made stronger, which reaches a rate of 1e-30.


def offer_named(candidates: CodeCandidates) -> dict[str, JudgedCode]:
    """Offer the named codes of this size, and return the best variant of each by its name."""
    found = {}
    for name, variants in named_codes(candidates.n, candidates.k, candidates.options.family):
        # Under other than Pauli noise each costs a search, so only the axis that was Z is varied.
        variants = list(map(unsigned, variants)) if candidates.components else variants[:3]
        judged: list[JudgedCode] = []
        for code in variants:
            if not (judged and candidates.is_behind(code, judged[0])):
                judged.append(candidates.offer(code, f"the named code {name}"))
        found[name] = min(judged, key=lambda each: each.infidelity)
        candidates.count([found[name].infidelity])
    return found


def _stronger(components: Sequence[MixtureComponent]) -> list[MixtureComponent]:
    """Return a noise with the square roots of the odds, which keeps the order of all errors."""

    def roots(probabilities: Sequence[float]) -> list[float]:
        return list(np.sqrt(probabilities) / np.sqrt(probabilities).sum())

    return [
        MixtureComponent(p, tuple(ErrorMechanism(m.errors, tuple(roots(m.rates))) for m in part))
        for p, (_, part) in zip(roots([c.probability for c in components]), components, strict=True)
    ]


def _simplest(checks: Array, failures: Array, n: int, k: int) -> Code:
    """Return the simplest of the codes with the least failure rate."""
    best = checks[failures <= failures.min() * (1 + TIE) + annealing.RESOLUTION / 10][:_COMPARED]
    generators = ([Pauli.from_vector(v, n) for v in row[2 * k :]] for row in best.tolist())
    return min((unsigned(code_of(light_group(each, n))) for each in generators), key=code_cost)


def _search(
    candidates: CodeCandidates, components: Sequence[MixtureComponent], seeds: list[Code]
) -> tuple[JudgedCode, Array]:
    """Offer the best code for a Pauli noise. Return it, and each run's score."""
    n, k, options = candidates.n, candidates.k, candidates.options
    rng, css = candidates.rng("annealing"), options.family == "css"
    scores = annealing.CodeScores(components, n, k, options.acceptance)
    codes = 2 ** min(n - k // 2 + _WORK, _MOST_WORK) >> n + k
    thinned = 1 if candidates.components or options.family else _TWIRLED
    steps = min(_STEPS * n**3, codes // _FEWEST_RUNS)
    runs = min(_RUNS, codes // steps)
    steps = steps // thinned + 1
    if options.family:
        runs = candidates.record.restarts = options.restarts or runs
    if options.max_steps is not None and options.max_steps < steps:
        steps = options.max_steps
        if options.family:
            candidates.record.unfinished = f"reached max_steps = {steps}"

    groups = filter(None, map(group_of, seeds))
    starts = [annealing.checks_of([p.vector(n) for p in g.stabilizers], n) for g in groups]
    starts += [annealing.unencoded_checks(n, k, rng) for _ in range(runs)]
    drawn = annealing.cyclic_codes(n, k, min(_DRAWS // thinned, 4**n), rng)
    if not css and (cyclic := list(itertools.islice(drawn, codes // _FEWEST_RUNS))):
        rates = scores(np.array(cyclic))
        starts.append(cyclic[int(rates.argmin())])
        candidates.offer(_simplest(np.array(cyclic), rates, n, k), "a cyclic code")

    walk = annealing.annealed(scores, np.array(starts), steps, rng, css=css)
    checks, failures = next(walk)
    with candidates.record.stoppable():
        for step, (checks, failures) in enumerate(walk, 1):  # noqa: B007 (used after the loop)
            if step % _REPORTED == 0:
                exact = components is candidates.components
                fidelity = 1 - failures.min() / (1 + 2.0**-k) if exact else 0.0
                candidates.report("annealing stabilizer codes", step, fidelity)
    winner = _simplest(checks, failures, n, k)
    return candidates.offer(winner, "annealing"), failures


def _descend(candidates: CodeCandidates, current: JudgedCode) -> None:
    """Rotate a code about one Pauli after another, wherever the noise itself says it is no worse.

    Each trial costs an optimal recovery, so only a small code is rotated about pairs of qubits.
    """
    n, rng = candidates.n, candidates.rng("rotations")
    singles = [Pauli.from_label(letter + "I" * qubit) for qubit in range(n) for letter in "XYZ"]
    moves = [(axis, quarter_turns) for axis in singles for quarter_turns in (2, 1)]
    if n <= _SMALL:
        pairs = [a.times(b) for a, b in itertools.combinations(singles, 2) if a.commutes(b)]
        moves += [(pairs[i], way) for i in rng.permutation(len(pairs)) for way in (1, 3)] + moves
    for step, (axis, quarter_turns) in enumerate(moves[: candidates.options.max_steps], 1):
        code = rotated(current.code, [axis], quarter_turns)
        if code != current.code and in_family(code, candidates.options.family):
            trial = candidates.offer(code, current.source)
            if trial.infidelity <= current.infidelity * (1 + TIE):
                current = trial
        candidates.report("rotating qubits", step)


def search_stabilizers(candidates: CodeCandidates, seeds: list[Code]) -> JudgedCode:
    """Offer the best stabilizer code from random starts and from ``seeds``, and return it."""
    components = candidates.components or [twirled_component(candidates.channel, candidates.n)]
    for _ in range(_STRENGTHENINGS + 1):
        winner, scores = _search(candidates, components, seeds)
        if (
            scores.min() > annealing.RESOLUTION
            or not winner.infidelity
            or candidates.record.stopped
        ):
            break
        # Codes whose failure rates are lost in rounding are told apart under a stronger noise.
        components = _stronger(components)
    if candidates.components or candidates.options.family:
        candidates.count(winner.infidelity if agree(s / scores.min(), 1) else 1.0 for s in scores)
    if candidates.options.family and not candidates.components:
        _descend(candidates, winner)
        if candidates.n <= _SMALL or candidates.best.source != winner.source:
            _descend(candidates, candidates.best)
    return winner
