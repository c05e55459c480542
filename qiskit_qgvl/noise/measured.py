"""Noise from an estimate of a channel, which shot noise leaves a little unphysical.

The estimate is projected onto the completely positive maps that preserve trace. A map of
post-selected runs loses trace for a reason, and the projection would invent what the discarded runs
did, so it is refused.
"""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np
from qiskit import quantum_info as qi
from qiskit.quantum_info.operators.channel.quantum_channel import QuantumChannel

from qiskit_qgvl.core.linalg import Array
from qiskit_qgvl.core.projection import nearest_channel
from qiskit_qgvl.noise.base import Noise, describe, restores
from qiskit_qgvl.noise.custom import (
    choi_of,
    from_kraus,
    kraus_stack,
    refuse_channel_matrix,
    require_square,
)
from qiskit_qgvl.noise.learned import as_layer
from qiskit_qgvl.support import checks

_FARTHEST = 0.25  # 100 shots move a qubit's estimate by about 0.1; the transpose map is at 0.58.
_TRACE = 0.1  # Tomography keeps the total trace exactly, so a larger error is a wrong convention.
_ROUNDING = 1e-12  # An acceptance that is so near 1 discards nothing.


def _require_all_runs(acceptance: float) -> None:
    """Refuse an estimate that is conditioned on post-selection."""
    if acceptance < 1 - _ROUNDING:
        raise ValueError(
            f"this tomography kept {acceptance:.3g} of its shots, so it is the map of the kept "
            "runs and no channel. Measure circuits without post-selection."
        )


def _value_of(fit: Any) -> Any:
    """Return the value of an analysis result of qiskit-experiments, or anything else as it is."""
    # A row of a table has the extra entries of a result beside its value.
    extra = getattr(fit, "extra", fit)
    if hasattr(fit, "value") and hasattr(extra, "get"):
        _require_all_runs(extra.get("conditional_probability") or 1.0)
    return getattr(fit, "value", fit)


def _fitted_state(data: Any) -> Any:
    """Return the one fit in an ``ExperimentData``, or in a table of its results."""
    if hasattr(data, "analysis_results"):
        data = data.block_for_results().analysis_results(dataframe=True)
    fits = [row for _, row in data.iterrows() if isinstance(row["value"], QuantumChannel)]
    if len(fits) != 1:
        remedy = (
            "Pass them one at a time, and join them with per_qubit or on."
            if fits
            else "It must be a ProcessTomography whose analysis succeeded: see its status()."
        )
        raise ValueError(f"the experiment holds {len(fits)} fitted channels, not one. {remedy}")
    return _value_of(fits[0])


def _as_channel(estimate: Any) -> QuantumChannel:
    """Return any of the estimates that ``from_measured`` takes as a Qiskit channel."""
    if hasattr(estimate, "ptm_stderr"):
        require_square(*estimate.exact.dim)
        _require_all_runs(estimate.acceptance)
        return qi.PTM(np.array(estimate.ptm))
    if hasattr(estimate, "analysis_results") or "value" in getattr(estimate, "columns", ()):
        return _fitted_state(estimate)
    estimate = _value_of(estimate)
    if isinstance(estimate, QuantumChannel | qi.Operator):
        return qi.Kraus(estimate) if isinstance(estimate, qi.Operator) else estimate
    if not isinstance(estimate, np.ndarray | list | tuple):
        raise TypeError(
            "the estimate must be a result of process tomography, a Qiskit channel such as a Choi "
            f"or a PTM, or a list of Kraus operators; got {checks.kind_of(estimate)}"
        )
    stack = kraus_stack(estimate)
    if np.ndim(estimate) == 2 and stack.shape[-1] > 2:
        raise ValueError(
            "one matrix could be a Choi matrix, a PTM or a Kraus operator. Say which: pass "
            "Choi(matrix) or PTM(matrix) of qiskit.quantum_info, or [matrix]. On the "
            "command line, write measured:KIND:FILE with choi, superop or ptm."
        )
    return qi.Kraus(list(stack))


@restores("from_measured")
def _measured(operators: Array, moved: float) -> Noise:
    noise, moved = from_kraus(operators), checks.non_negative("moved", moved)
    return replace(
        noise,
        kind="from_measured",
        parameters={**noise.parameters, "moved": moved},
        _shown=f"{describe(noise.parameters['operators'])}, moved={moved:.2g}",
    )


def from_measured(estimate: Any, *, qubits: Iterable[int] | None = None) -> Noise:
    """The physical channel nearest to an estimate: on each qubit if it is of one, else on all.

    Of all completely positive maps that preserve trace, its Choi matrix ``C`` has the least
    Frobenius distance ``|C - estimate| / 2**n``. That distance is ``parameters["moved"]``, and is
    shown wherever the noise is printed. Errors of preparation and readout stay in the channel.

    An estimate is refused if its trace is off by over 10%, or if it would move by over 0.25 (for
    a ``TomographyResult``, by over twice its shot noise too).

    Args:
        estimate: A ``TomographyResult``, whose unbiased ``ptm`` is used; the ``ExperimentData``
            of a ``ProcessTomography``, or its result "state"; any Qiskit channel, such as a
            ``Choi`` or a ``PTM``; or a list of Kraus operators. A result of IBM's noise learner
            with one layer, or a ``PauliLindbladMap``, is a channel already and is not moved.
        qubits: For those two, the physical qubits of the code, beginning with its qubit 0. The
            others are traced out, which is exact: an error on a pair keeps its letter on these.

    Returns:
        A noise for any number of qubits if the estimate is of one, and otherwise for its number. A
        ``Noise`` is returned as it is.

    Raises:
        TypeError: If the estimate is none of those.
        ValueError: If it is too far from a channel, is post-selected, changes the number of
            qubits, or is one matrix that does not say what it is.

    Example:
        >>> from qiskit.quantum_info import PTM
        >>> found = from_measured(PTM(np.diag([1, 0.9, 0.9, 1.02])))
        >>> round(found.parameters["moved"], 4)
        0.01
        >>> PTM(found.to_channel()).data.diagonal().real.round(4)
        array([1. , 0.9, 0.9, 1. ])
    """
    if isinstance(estimate, Noise) and qubits is None:
        return estimate
    if layer := as_layer(estimate):
        return layer.noise() if qubits is None else layer.keeping(qubits)
    if qubits is not None:
        raise ValueError("qubits can only cut a PauliLindbladMap or a result of the noise learner")
    channel = _as_channel(estimate)
    if isinstance(channel, qi.Kraus) and len(channel.data) == 1:
        refuse_channel_matrix(channel.data[0])
    choi, side = choi_of(channel), channel.dim[0]
    far = "the estimate is nowhere near a channel"
    if abs((trace := np.trace(choi).real / side) - 1) > _TRACE:
        raise ValueError(
            f"{far}: it multiplies the trace by {trace:.3g}. The Choi matrix must have trace "
            f"{side}, a PTM must start with 1, and no Kraus operator may be missing."
        )
    limit = max(_FARTHEST, 2 * float(np.linalg.norm(getattr(estimate, "ptm_stderr", 0))) / side)
    # No channel has a norm over 1, so a large matrix needs no projection to be refused.
    least = abs(choi).max() / side - 1
    operators, moved = nearest_channel(choi, side) if least <= limit else (choi, least)
    if moved > limit:
        raise ValueError(
            f"{far}: it would have to move by {moved:.3g} or more, and the limit is {limit:.3g}. "
            "Check its convention (Qiskit's Choi matrix is input (x) output), or take more shots."
        )
    return _measured(operators, moved)
