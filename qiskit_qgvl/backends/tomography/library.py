"""What qiskit-experiments makes of tomography's counts: a positive Choi matrix, and its data.

The library's own linear inversion gives the same matrix as ``LinearInversion`` does without
mitigation, and takes minutes from four qubits on. So its analysis is handed the finished matrix,
and does the rest: it moves negative eigenvalues to zero, and checks the trace.
"""

import traceback
from collections.abc import Sequence
from typing import Any

from qiskit import QuantumCircuit
from qiskit import quantum_info as qi

from qiskit_qgvl.backends.tomography.bases import choices
from qiskit_qgvl.backends.tomography.settings import TomographySettings
from qiskit_qgvl.backends.tomography.transfer import choi_matrix, widths
from qiskit_qgvl.core.linalg import Array


def circuit_metadata(
    sizes: tuple[int, int], outcome_bits: Sequence[int], postselection_bits: Sequence[int]
) -> list[dict[str, Any]]:
    """Return for each circuit the metadata by which the library knows its states and bases."""
    return [
        {
            "clbits": list(outcome_bits),
            "cond_clbits": list(postselection_bits) or None,
            "m_idx": list(bases),
            "p_idx": list(states),
        }
        for states, bases in choices(*sizes)
    ]


def _fit(ptm: Array) -> tuple[Array, dict[str, Any]]:
    """Return a transfer matrix as one of the library's fitters would."""
    inputs, outputs = widths(ptm)
    sizes = {"input_dims": (2,) * inputs, "output_dims": (2,) * outputs}
    return choi_matrix(ptm), {"fitter": "linear_inversion", **sizes}


def positive_choi(ptm: Array, *, post_selects: bool) -> qi.Choi:
    """Return the library's positive Choi matrix for a measured transfer matrix."""
    from qiskit_experiments.library.tomography.fitters import postprocess_fitter

    trace = None if post_selects else "auto"
    (choi,), _ = postprocess_fitter(*_fit(ptm), make_positive=True, trace=trace, qpt=True)
    return choi


def data_rows(settings: TomographySettings, tallies: Array) -> list[dict[str, Any]]:
    """Return each circuit's counts and metadata, as an ``ExperimentData`` holds them.

    With post-selection, bit 0 of the counts is a conditional bit, which is 1 in a discarded shot.
    """
    conditional = 1 if settings.flags else 0
    width = settings.sizes[1] + conditional
    table = tallies[..., : 1 + conditional].reshape(len(tallies), -1).tolist()
    labels = circuit_metadata(settings.sizes, range(conditional, width), range(conditional))
    rows = []
    for row, metadata in zip(table, labels, strict=True):
        counts = {f"{outcome:0{width}b}": count for outcome, count in enumerate(row) if count}
        rows.append({"counts": counts, "shots": sum(row), "metadata": metadata})
    return rows


def analysed_data(settings: TomographySettings, tallies: Array, ptm: Array) -> Any:
    """Return an ``ExperimentData`` with every count, and with the library's analysis results.

    With post-selection the result "state" is the map of the kept runs, and its
    ``conditional_probability`` is the acceptance.

    Raises:
        RuntimeError: If the library's analysis fails.
    """
    from qiskit_experiments.framework import ExperimentData
    from qiskit_experiments.library.tomography import ProcessTomographyAnalysis

    data = ExperimentData(experiment=settings.experiment)
    data.add_data(data_rows(settings, tallies))
    analysis = ProcessTomographyAnalysis()
    analysis.set_options(fitter=lambda *_, **__: _fit(ptm), rescale_trace=not settings.flags)
    if settings.flags:
        analysis.set_options(extra={"conditional_probability": float(ptm[0, 0])})
    data = analysis.run(data).block_for_results()
    if len(data.analysis_results("state", dataframe=True)) != 1:
        raise RuntimeError(
            f"the tomography analysis ended as {data.status().name}: {data.errors()}"
        )
    return data


def refuse_parallel(circuit: QuantumCircuit) -> None:
    """Refuse a circuit with feed-forward if a ``ParallelExperiment`` is asking for it.

    The library does not tell an experiment what holds it, so this looks at the callers.
    """
    from qiskit_experiments.framework import ParallelExperiment

    callers = (frame.f_locals.get("self") for frame, _ in traceback.walk_stack(None))
    if circuit.has_control_flow_op() and any(isinstance(c, ParallelExperiment) for c in callers):
        raise ValueError(
            "a ParallelExperiment cannot hold feed-forward, since it does not move the condition "
            "of an if_else. Use a BatchExperiment, or circuits without feed-forward."
        )
