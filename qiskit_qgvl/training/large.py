"""The best recovery by the method that suits a code's size, and what it does under any noise.

A small code has all its blocks solved together. A large one gets a table of Pauli corrections
under Pauli noise, and under damping has its blocks solved and dropped one at a time.
"""

import numpy as np

from qiskit_qgvl.codes.code import Code, group_of
from qiskit_qgvl.core.channels import Channel
from qiskit_qgvl.core.factors import is_local
from qiskit_qgvl.recovery.basis import SyndromeBasis
from qiskit_qgvl.recovery.paulis import PauliTable, Residual, maximum_likelihood_table
from qiskit_qgvl.recovery.table import Recovery
from qiskit_qgvl.stabilizer.group import Group
from qiskit_qgvl.stabilizer.pauli_noise import (
    COHERENCE,
    INDEPENDENT,
    MixtureComponent,
    pauli_components,
)
from qiskit_qgvl.stabilizer.syndromes import Tally
from qiskit_qgvl.support.progress import Callback
from qiskit_qgvl.support.resources import MAX_QUBITS
from qiskit_qgvl.support.stopping import Watch
from qiskit_qgvl.training.heralded import Kept, heralded_recovery, kept_runs
from qiskit_qgvl.training.options import step_reports
from qiskit_qgvl.training.recovery import (
    SMALL_QUBITS,
    Solution,
    is_streamed,
    problem_of,
    recovery_infidelity,
)
from qiskit_qgvl.training.streamed import streamed_recovery

_SMALL_ENTRIES = 20
"""Under Pauli noise the blocks have ``2**(n + 3*k)`` entries. This power takes about 0.1 s."""

_SUMS = 1e-12  # The share by which rounding in the sums, all of positive numbers, may move one.


def is_large(code: Code) -> bool:
    """Return whether a stabilizer code gets a table of Pauli corrections under Pauli noise."""
    return code.n > SMALL_QUBITS or code.n + 3 * code.k > _SMALL_ENTRIES


def _tabled_recovery(
    group: Group, cases: list[MixtureComponent], acceptance: float, report: Callback, stage: str
) -> Solution:
    # Half a table is no recovery, so a callback that asks to stop only hears no more.
    watch = Watch(report)
    table, tally = maximum_likelihood_table(group, cases, acceptance, watch)
    frame = SyndromeBasis(group.n, tuple(table.group.stabilizers))
    kept = (
        1.0 if all(lookup.kept is None for lookup in table.lookups) else max(acceptance, tally.kept)
    )
    infidelity = tally.error / (1 + 2.0 ** -len(group.logical_x))
    rounding = infidelity * (_SUMS + group.n * INDEPENDENT) + 12 * group.n * COHERENCE / acceptance
    step_reports(watch, stage)(1, 1 - infidelity, kept)
    reason = f"certified within {rounding:.1e} of the best recovery"
    bound = min(1.0, 1 - infidelity + rounding)
    return Solution(
        Recovery(frame, table), infidelity, bound, (1 - infidelity,), True, reason, kept
    )


def best_recovery(
    code: Code,
    channel: Channel,
    acceptance: float = 1.0,
    *,
    start: Recovery | None = None,
    max_steps: int | None = None,
    report: Callback = lambda _: None,
    stage: str = "training",
) -> Solution:
    """Return what ``heralded_recovery`` does, for a code of any size within the limits."""
    if is_large(code):
        if (group := group_of(code)) and (cases := pauli_components(channel, code.n)):
            return _tabled_recovery(group, cases, acceptance, report, stage)
        if is_streamed(problem := problem_of(code, channel)):
            if acceptance == 1:
                return streamed_recovery(problem, start, max_steps, report)
            if code.n > MAX_QUBITS:
                raise ValueError(
                    f"acceptance below 1 cannot go with a code of {code.n} qubits unless the noise "
                    "is a Pauli noise: its search needs all the blocks at once"
                )
    on_step = step_reports(report, stage)
    return heralded_recovery(
        code, channel, acceptance, start=start, max_steps=max_steps, on_step=on_step
    )


def logical_errors(
    recovery: Recovery, channel: Channel, report: Callback | None = None
) -> list[Residual] | None:
    """Return the Pauli errors that a Pauli table leaves, or None if that takes its blocks.

    Under a noise that is not a Pauli noise, these are the twirl of the logical channel.
    """
    frame, table = recovery.basis, recovery.stored
    if not isinstance(table, PauliTable):
        return None
    if (
        not all(map(is_local, channel))
        and frame.n <= MAX_QUBITS
        and not pauli_components(channel, frame.n)
    ):
        return None
    return table.residuals(channel, report)


def kept_by(
    code: Code, channel: Channel, recovery: Recovery, report: Callback | None = None
) -> Kept:
    """Return what ``kept_runs`` does, for a recovery of any size."""
    if (parts := logical_errors(recovery, channel, report)) is None:
        return kept_runs(code, channel, recovery)
    tally, d = Tally.of_all(Tally.of_class(part.probabilities) for part in parts), 2**code.k
    # Only the mean is known here. Under Pauli noise, every state is kept equally often.
    return Kept(tally.error * d / (d + 1), np.full((1, 1), tally.kept))


def infidelity_of(
    code: Code, channel: Channel, recovery: Recovery, report: Callback | None = None
) -> float:
    """Return what ``recovery_infidelity`` does, for a recovery of any size."""
    if isinstance(recovery.stored, PauliTable):
        return kept_by(code, channel, recovery, report).infidelity
    return recovery_infidelity(code, channel, recovery, report)
