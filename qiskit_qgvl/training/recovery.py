"""From a ``Code`` and a noise to the optimal recovery, by the method that suits them.

``optimal_recovery`` makes the choice:

- A large stabilizer code under Pauli noise gets the maximum-likelihood table of
  ``recovery.paulis``, which is an exact sum and needs no search.
- Everything else is a ``Problem``, whose blocks go to the driver in ``recovery.search`` with the
  objective that was asked for.

The driver finds an infidelity as a difference from 1, so a tiny one is then worked out again as a
sum of positive terms. The last functions here evaluate a recovery of either kind.
"""

import contextlib
from dataclasses import replace

import numpy as np

from qiskit_qgvl.codes.code import Code, group_of, logical_width
from qiskit_qgvl.core.channels import Channel, Mixture
from qiskit_qgvl.core.factors import is_local
from qiskit_qgvl.core.kraus import unstacked
from qiskit_qgvl.core.linalg import EPSILON, Array
from qiskit_qgvl.noise.base import Noise
from qiskit_qgvl.noise.custom import alternatives
from qiskit_qgvl.recovery.acceptance import AcceptanceSearch
from qiskit_qgvl.recovery.basis import SyndromeBasis
from qiskit_qgvl.recovery.evaluation import Kept, kept_runs, mean_infidelity, tiny_infidelity
from qiskit_qgvl.recovery.mean import MeanSearch, StreamedSearch
from qiskit_qgvl.recovery.paulis import PauliTable, maximum_likelihood_table
from qiskit_qgvl.recovery.problem import Problem
from qiskit_qgvl.recovery.search import RecoverySearch, Solution, certified
from qiskit_qgvl.recovery.table import Entries, Recovery
from qiskit_qgvl.recovery.worst_case import WorstNoiseSearch, WorstStateSearch
from qiskit_qgvl.stabilizer.pauli_noise import COHERENCE, INDEPENDENT, pauli_components
from qiskit_qgvl.stabilizer.syndromes import Tally
from qiskit_qgvl.support.progress import Callback, Progress
from qiskit_qgvl.support.resources import MAX_QUBITS, TooLargeError, blas_threads, require_memory
from qiskit_qgvl.support.stopping import Watch

SMALL_QUBITS = 11
"""Up to here a recovery is small enough to be written on all states, as a network's layer is."""

MAX_BLOCK_QUBITS = 20
"""The most qubits in a code under a noise that is not a Pauli noise, which needs its codewords."""

_SMALL_ENTRIES = 20  # Under Pauli noise the blocks have 2**(n + 3*k) entries, here 0.1 s of work.
_SUMS = 1e-12  # The relative rounding error of a table's sums, which are all of positive numbers.
_TINY = 1e-7  # Below this infidelity, a difference from 1 has fewer than eight digits.
_QUICK_ROWS = 2**7  # Up to this 2**(n + k), ``tiny_infidelity`` takes milliseconds.
_MOST_ROWS = 2**10  # Up to here it takes about a second.
_TINIER = 1e-10  # It is then used only below this, where a difference has fewer than five digits.


def is_large(code: Code) -> bool:
    """Return whether a stabilizer code gets a table of Pauli corrections under Pauli noise."""
    return code.n > SMALL_QUBITS or code.n + 3 * logical_width(code) > _SMALL_ENTRIES


def problem_of(code: Code | Array, channel: Channel, basis: SyndromeBasis | None = None) -> Problem:
    """Return the source of blocks for a code, or for bare codewords.

    A large code is put in the ``basis`` if the noise allows, since a change of basis is slow there.

    Raises:
        TooLargeError: If the code has too many qubits for its codewords to be built.
    """
    if not isinstance(code, Code):
        return Problem(code, channel)
    if code.n > MAX_BLOCK_QUBITS:
        raise TooLargeError(
            f"the code has {code.n} qubits, and the limit is {MAX_BLOCK_QUBITS} except for the "
            "mean fidelity under a Pauli noise, such as depolarizing noise or bit flips"
        )
    stabilizers = group.stabilizers if (group := group_of(code)) else None
    return Problem(code.codewords, channel, stabilizers, basis if code.n > SMALL_QUBITS else None)


def optimal_recovery(
    code: Code | Array,
    channel: Channel,
    acceptance: float = 1.0,
    *,
    start: Recovery | None = None,
    max_steps: int | None = None,
    report: Callback | None = None,
    stage: str = "training",
) -> Solution:
    """Return the recovery with the highest mean fidelity among the runs that it keeps.

    Args:
        code: The code, or its codewords as columns. The recovery ends in their basis.
        channel: The noise.
        acceptance: The least fraction of runs to keep. It keeps more where that costs nothing.
        start: A recovery to go on from.
        max_steps: The most steps. With none and no ``start``, it is the Petz recovery.
        report: Gets a ``Progress`` after each step, and may raise ``StopIteration``.
        stage: What those reports call the work.

    Raises:
        TooLargeError: If the problem is past a limit, or would not fit in memory.
        ValueError: If it is to post-select, and the blocks cannot be held together.
    """
    large = isinstance(code, Code) and is_large(code)
    if large and (tabled := pauli_solution(code, channel, acceptance, report, stage)):
        return tabled
    problem, options = problem_of(code, channel), (start, max_steps, report, stage)
    search: RecoverySearch
    if acceptance == 1:
        search = (StreamedSearch if problem.streamed else MeanSearch)(problem, *options)
    elif problem.streamed and problem.basis.n > MAX_QUBITS:
        raise ValueError(
            f"acceptance below 1 cannot go with a code of {problem.basis.n} qubits unless the "
            "noise is a Pauli noise: its search needs all the blocks at once"
        )
    else:
        search = AcceptanceSearch(problem, acceptance, *options)
    found = search.solve()
    if isinstance(code, Code) and found.converged and found.infidelity < _TINY:
        # A noise with too many components for a table still has its amplitudes.
        with contextlib.suppress(TooLargeError):
            if tabled := pauli_solution(code, channel, acceptance):
                return _from_table(found, tabled, code, channel)
    return _from_amplitudes(found, code, channel)


def worst_state_recovery(
    code: Code, noise: Noise, start: Recovery | None, max_steps: int | None, report: Callback
) -> Solution:
    """Return the recovery whose worst logical state has the highest fidelity."""
    channel, stage = noise.factors(code.n), "training for the worst state"
    search = WorstStateSearch(problem_of(code, channel), start, max_steps, report, stage)
    return _from_amplitudes(search.solve(), code, channel)


def worst_noise_recovery(
    code: Code, noise: Noise, start: Recovery | None, max_steps: int | None, report: Callback
) -> Solution:
    """Return the recovery with the highest mean fidelity under the worst part of a mixture."""
    weights, parts = zip(*alternatives(noise), strict=True)
    channels = tuple(part.factors(code.n) for part in parts)
    # The basis must suit every part, even one without weight.
    problem = problem_of(code, (Mixture((1 / len(parts),) * len(parts), channels),))
    options = start, max_steps, report, "training for the worst noise"
    search = WorstNoiseSearch(problem, channels, np.array(weights) / sum(weights), *options)
    return _from_amplitudes(search.solve(), code, noise.factors(code.n))


def pauli_solution(
    code: Code | Array,
    channel: Channel,
    acceptance: float,
    report: Callback | None = None,
    stage: str = "",
) -> Solution | None:
    """Return the maximum-likelihood table, or None without stabilizers and a Pauli noise."""
    group = group_of(code) if isinstance(code, Code) else None
    if group is None or not (components := pauli_components(channel, group.n)):
        return None
    # Half a table is no recovery, so a callback that asks to stop only hears no more.
    watch = Watch(report)
    table, tally = maximum_likelihood_table(group, components, acceptance, watch)
    kept = 1.0
    if any(lookup.kept is not None for lookup in table.lookups):
        # An acceptance of exactly 1 would say that nothing is discarded.
        kept = min(max(acceptance, tally.kept), 1 - EPSILON / 2)
    infidelity = tally.error / (1 + 2.0**-group.k)
    watch(Progress(stage, 1, None, 1 - infidelity, kept))
    rounding = infidelity * (_SUMS + group.n * INDEPENDENT) + 12 * group.n * COHERENCE
    recovery = Recovery(SyndromeBasis(group.n, tuple(table.group.stabilizers)), table)
    bound, history = min(1.0, 1 - infidelity + rounding), (1 - infidelity,)
    return Solution(recovery, infidelity, bound, history, True, certified(rounding), kept)


def _from_table(found: Solution, tabled: Solution, code: Code, channel: Channel) -> Solution:
    """Return the table in place of the driver's result, whose choices rounding may have made."""
    if tabled.infidelity == 0 and tabled.acceptance == 1 == found.acceptance:
        # Every error is corrected, so there was no choice.
        return found
    # A small code's recovery is always written out as matrices.
    basis, ((states, kraus),) = tabled.recovery.basis, tabled.recovery.table
    if tabled.acceptance < 1:
        # Like the driver, discard the syndromes that this noise never causes.
        reached = np.zeros(2**code.n, bool)
        for blocks in Problem(code.codewords, channel, basis.generators, basis).blocks():
            reached[blocks.states[blocks.weights > 0]] = True
        kraus = kraus * reached[states].any(axis=1).reshape(-1, 1, 1, 1)
    return replace(tabled, recovery=Recovery(basis, (Entries(states, kraus),)))


def _from_amplitudes(found: Solution, code: Code | Array, channel: Channel) -> Solution:
    """Return the solution with the digits of a tiny infidelity, if the code is small enough."""
    recovery = found.recovery
    rows = recovery.d * 2**recovery.basis.n
    if rows > _MOST_ROWS or found.infidelity >= (_TINY if rows <= _QUICK_ROWS else _TINIER):
        return found
    codewords = code.codewords if isinstance(code, Code) else code
    with blas_threads(codewords.size):
        found = replace(found, infidelity=tiny_infidelity(codewords, channel, recovery))
    if found.history and found.worst_case is None:
        found = replace(found, history=(*found.history[:-1], found.fidelity))
    return replace(found, bound=max(found.bound, found.fidelity))


def from_layer(code: Code | Array, channel: Channel, isometry: Array) -> Recovery:
    """Undo ``Recovery.isometry``, in the syndrome basis that training has for this noise."""
    problem = problem_of(code, channel)
    side, d = problem.side, problem.d
    if isometry.shape[1:] != (side,) or len(isometry) % d or len(isometry) > d * side:
        raise ValueError(f"an isometry of shape {isometry.shape} is not {problem}")
    require_memory(3 * isometry.nbytes, str(problem))
    with blas_threads(side):
        return Recovery.from_kraus(problem.basis, unstacked(isometry, d))


def kept_by(
    code: Code, channel: Channel, recovery: Recovery, report: Callback | None = None
) -> Kept:
    """Return the infidelity among the kept runs, and the acceptance, of a recovery of any kind."""
    table = recovery.stored
    if isinstance(table, PauliTable) and (
        code.n > MAX_QUBITS or all(map(is_local, channel)) or pauli_components(channel, code.n)
    ):
        residuals, d = table.residuals(channel, report), 2**code.k
        tally = Tally.of_all(Tally.of_class(part.probabilities) for part in residuals)
        # Only the mean is known here. Under Pauli noise, every state is kept equally often.
        return Kept(tally.error * d / (d + 1), np.full((1, 1), tally.kept))
    return kept_runs(problem_of(code, channel, recovery.basis), recovery, report)


def infidelity_of(
    code: Code, channel: Channel, recovery: Recovery, report: Callback | None = None
) -> float:
    """Return one minus the mean fidelity of a recovery that keeps every run."""
    if isinstance(recovery.stored, PauliTable):
        return kept_by(code, channel, recovery, report).infidelity
    return mean_infidelity(problem_of(code, channel, recovery.basis), recovery, report)
