"""What a trained corrector is compared with: bare qubits, and the decoders of a stabilizer code.

A baseline gets every advantage that costs no two-qubit gate, so that a gain over it is not one that
a simpler scheme would have had too. The bare qubits are the best ``k`` of the ``n``, each with the
rotation that helps it most (``unencoded``). The decoders measure the syndrome perfectly, and have
free rotations of every physical and logical qubit (``rotated``). All of them are told which qubits
a heralded erasure has lost. The baselines for post-selection are in ``postselected_baselines``.
"""

from typing import NamedTuple

import numpy as np

from qiskit_qgvl.codes.code import Code, as_code, group_of, holds_qubits, logical_width
from qiskit_qgvl.core.channels import Channel, Kraus
from qiskit_qgvl.core.linalg import EPSILON, Array
from qiskit_qgvl.noise.base import Noise, NoiseLike
from qiskit_qgvl.noise.custom import as_noise
from qiskit_qgvl.noise.heralded import by_lost_set
from qiskit_qgvl.noise.idling import pulsed_only
from qiskit_qgvl.recovery.paulis import maximum_likelihood_table
from qiskit_qgvl.stabilizer.classes import require_summable
from qiskit_qgvl.stabilizer.group import Group
from qiskit_qgvl.stabilizer.pauli_noise import pauli_components
from qiskit_qgvl.stabilizer.syndromes import decoder_failures
from qiskit_qgvl.support import checks
from qiskit_qgvl.support.progress import Callback
from qiskit_qgvl.support.resources import MAX_QUBITS, TooLargeError, require_stabilizer_qubits
from qiskit_qgvl.support.stopping import uninterrupted
from qiskit_qgvl.training.leung import leung_fidelities
from qiskit_qgvl.training.recovery import optimal_recovery
from qiskit_qgvl.training.rotated import RotatedDecoder, rotated_decoder
from qiskit_qgvl.training.unencoded import (
    as_channel,
    bare_operators,
    best_unencoded,
    heralded_unencoded,
    undoing_rotations,
)

_VISIBLE = 1e-6  # Two decoders whose failures differ by a smaller fraction are shown as one.


class Bare(NamedTuple):
    """The best way to keep a state without a code.

    Attributes:
        qubits: The qubits that hold it.
        rotations: A 2 x 2 unitary for each of them, applied after every round of noise.
        fidelity: The mean fidelity after all rounds.
    """

    qubits: tuple[int, ...]
    rotations: tuple[Array, ...]
    fidelity: float


def best_bare(noise: NoiseLike, n: int, k: int = 1, *, rounds: int = 1) -> Bare:
    """Return the best ``k`` of ``n`` unencoded qubits, with the rotation that helps each most.

    Where the noise couples qubits, the other ones start in |0> and get no dynamical decoupling. The
    fidelity is exact. The choice is proven best under independent noise, and for one qubit and one
    round under any noise; otherwise it comes from a search that includes doing nothing.

    >>> from qiskit.circuit.library import RZGate
    >>> from qiskit_qgvl.noise import from_kraus, phase_flip, sequence
    >>> drift = sequence([from_kraus(RZGate(0.4).to_matrix()), phase_flip(0.01)])
    >>> round(best_bare(drift, 3, rounds=4).fidelity, 4)
    0.9741
    """
    n = checks.integer("n", n, minimum=1)
    k = checks.integer("k", k, minimum=1, maximum=n)
    rounds = checks.integer("rounds", rounds, minimum=1)
    require_stabilizer_qubits(n, "the noise")
    loss, qubits, rotations = best_unencoded(as_noise(noise), n, k, rounds)
    return Bare(qubits, rotations, 1 - max(0.0, loss) * 2**k / (2**k + 1))


def bare_fidelity(noise: NoiseLike, n: int, k: int = 1) -> float:
    """Return the mean fidelity of ``best_bare`` after one round, with the herald if any."""
    if (channel := as_noise(noise)).heralded:
        return 1 - heralded_unencoded(channel, n, k)[0] * 2**k / (2**k + 1)
    return best_bare(noise, n, k).fidelity


def unencoded_fidelity(code: Code, noise: Noise) -> float:
    """Return the mean fidelity of the code's logical states on the fewest bare qubits.

    A dimension that is no power of two leaves some of their basis states over. It then takes the
    first ones, or those with the fewest ones, and gets the optimal recovery from what leaks out.
    """
    n, width = code.n, logical_width(code)
    if holds_qubits(code):
        return bare_fidelity(noise, n, width)
    if noise.heralded:
        kept = heralded_unencoded(noise, n, width)[1]
    else:
        kept = best_bare(noise, n, width).qubits
    cases = [
        (probability, (Kraus(bare_operators(channel, kept), tuple(range(width))),))
        for probability, channel in by_lost_set(pulsed_only(noise, kept), n).values()
    ]

    def fidelity(states: list[int]) -> float:
        codewords = np.eye(2**width)[:, states[: code.dimension]]
        return sum(p * uninterrupted(optimal_recovery(codewords, c)).fidelity for p, c in cases)

    states = list(range(2**width))
    return max(fidelity(states), fidelity(sorted(states, key=int.bit_count)))


def stabilizer_decoder(code: Code, noise: NoiseLike) -> RotatedDecoder | None:
    """Return the minimum-weight decoder that a corrector is compared with, if there is one.

    It rotates each physical qubit, measures the syndrome perfectly, corrects the error of least
    weight, and rotates each logical qubit. The rotations are the best that a search finds, and
    never worse than none. Its fidelity is exact. A code without stabilizers has no such decoder.
    """
    group = group_of(as_code(code))
    channel = as_noise(noise).factors(code.n)
    if group is None:
        return None
    require_summable(group, channel)
    return rotated_decoder(group, channel, code.codewords)


def _failures_under(
    code: Code, group: Group, channel: Channel, report: Callback | None
) -> tuple[float, float]:
    n = code.n
    if n > MAX_QUBITS and (components := pauli_components(channel, n)):
        found = [decoder_failures(group, components, report)]
        undo = as_channel(undoing_rotations(channel, n), range(n))
        if undo and (components := pauli_components(channel + undo, n)):
            found.append(decoder_failures(group, components, report))
        return min(found)
    require_summable(group, channel)
    decoder = rotated_decoder(group, channel, code.codewords)
    return decoder.failure, decoder.maximum_likelihood_failure


def _failures(code: Code, noise: NoiseLike, report: Callback | None) -> tuple[float, float] | None:
    """Return the entanglement infidelity of the minimum-weight and maximum-likelihood decoders.

    Weight is no guide once qubits are known to be lost, so both then apply the likeliest Pauli.
    """
    group = group_of(as_code(code, any_dimension=True))
    cases = by_lost_set(as_noise(noise), code.n)
    if group is None:
        return None
    textbook, best = 0.0, 0.0
    for lost, (probability, channel) in cases.items():
        if lost and (components := pauli_components(channel, code.n)):
            by_weight = likeliest = maximum_likelihood_table(group, components)[1].error
        else:
            by_weight, likeliest = _failures_under(code, group, channel, report)
        textbook += probability * (likeliest if lost else by_weight)
        best += probability * likeliest
    return textbook, best


def stabilizer_fidelity(code: Code, noise: NoiseLike) -> float | None:
    """Return the mean fidelity of the minimum-weight decoder, or None without stabilizers."""
    failures = _failures(code, noise, None)
    return None if failures is None else 1 - failures[0] * (2**code.k / (2**code.k + 1))


class Decoders(NamedTuple):
    """The mean fidelities of the decoders that are baselines. Without stabilizers there are none.

    Attributes:
        minimum_weight: That of the textbook decoder, which results call ``stabilizer_fidelity``.
        maximum_likelihood: That of the best Pauli for each syndrome, if it is visibly higher.
            Under Pauli noise no recovery does better.
        refusal: Why they were not computed, if they are past a limit.
        leung: For Leung's code under damping, that of the recovery of the code's own paper.
        tuned_leung: The same with the changes that cost nothing: see ``training.leung``.
    """

    minimum_weight: float | None = None
    maximum_likelihood: float | None = None
    refusal: str = ""
    leung: float | None = None
    tuned_leung: float | None = None

    def rows(self) -> list[tuple[str, float | None, float]]:
        """Return the name, the fidelity if there is one, and the acceptance of each."""
        return [
            ("Leung's recovery, tuned", self.tuned_leung, 1.0),
            ("Leung's recovery", self.leung, 1.0),
            ("maximum-likelihood decoder", self.maximum_likelihood, 1.0),
            ("stabilizer decoder", self.minimum_weight, 1.0),
        ]

    def leung_figures(self) -> dict[str, float | None]:
        """Return the entries of a summary for Leung's recovery, or none where it does not apply."""
        if self.leung is None:
            return {}
        return {"leung_fidelity": self.leung, "tuned_leung_fidelity": self.tuned_leung}

    def missing(self) -> list[tuple[str, str]]:
        """Return the row that a printed table has in their place, if any."""
        return [("stabilizer decoder", f"not computed: {self.refusal}")] if self.refusal else []


def pauli_decoders(code: Code, noise: NoiseLike, report: Callback | None = None) -> Decoders:
    """Return the decoders that apply Paulis. One past a limit must not cost a result its report."""
    try:
        failures = _failures(code, noise, report)
    except TooLargeError as error:
        return Decoders(refusal=str(error))
    if failures is None:
        return Decoders()
    (textbook, best), scale = failures, 2**code.k / (2**code.k + 1)
    higher = best < (1 - _VISIBLE) * textbook - EPSILON
    return Decoders(1 - scale * textbook, 1 - scale * best if higher else None)


def with_leung(decoders: Decoders, code: Code, noise: NoiseLike) -> Decoders:
    """Add Leung's recovery to the Pauli decoders. It is apart because tuning it takes a search."""
    leung, tuned = leung_fidelities(code, as_noise(noise))
    return decoders._replace(leung=leung, tuned_leung=tuned)
