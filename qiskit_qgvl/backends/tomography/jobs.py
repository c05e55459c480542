"""Tomography as a plan and as a job: from its counts to a channel."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Annotated, Any

from qiskit import quantum_info as qi

from qiskit_qgvl.backends.estimates import Counts, kept_frequencies, tally
from qiskit_qgvl.backends.execution.job import ExperimentJob
from qiskit_qgvl.backends.execution.plan import ExperimentPlan
from qiskit_qgvl.backends.execution.record import JobSettings, PositiveInteger, stored_fields
from qiskit_qgvl.backends.tomography import transfer
from qiskit_qgvl.backends.tomography.bases import choices
from qiskit_qgvl.backends.tomography.result import TomographyResult
from qiskit_qgvl.core.linalg import Array, qubit_count
from qiskit_qgvl.support import checks

ORDERS = {
    "logical": ("encoder", "wait", "decoder"),
    "encoder": ("encoder", "wait"),
    "corrector": ("wait", "corrector"),
    "decoder": ("wait", "decoder"),
}
"""What each part of tomography runs."""

# Far more than one round has; it keeps a damaged record from asking for a huge number.
_MAX_POSTSELECTION_BITS = 1000


def _check_ptm(name: str, value: object) -> Array:
    matrix = checks.finite_array(name, value).real
    if matrix.ndim != 2 or any(n < 4 or 4 ** (qubit_count(n) // 2) != n for n in matrix.shape):
        raise ValueError(f"{name} has the shape {matrix.shape}")
    return matrix


@dataclass(frozen=True, eq=False, kw_only=True)
class TomographySettings(JobSettings):
    """Everything that is needed to read the counts of tomography, beyond ``JobSettings``.

    Attributes:
        code: The code's name.
        wait: The wait in words, or None if there is none.
        zz: On a device, what is known of the ZZ between the qubits, in words.
        part: Which channel is measured.
        flags: The number of post-selection bits, which in an outcome follow the measured qubits.
        exact: What the exact channel stands for, in words.
        exact_ptm: Its Pauli transfer matrix, whose shape gives the inputs and outputs.
        experiment: The ``ProcessTomography``, if it has the same circuits. No record holds it.
    """

    shots: PositiveInteger
    code: str
    wait: str | None
    zz: str | None
    part: Annotated[str, partial(checks.choice, options=ORDERS)]
    flags: Annotated[int, partial(checks.integer, maximum=_MAX_POSTSELECTION_BITS)]
    exact: str
    exact_ptm: Annotated[Array, _check_ptm]
    experiment: Any = field(default=None, compare=False)

    @property
    def sizes(self) -> tuple[int, int]:
        """The numbers of input and of output qubits."""
        rows, columns = self.exact_ptm.shape
        return qubit_count(columns) // 2, qubit_count(rows) // 2

    @property
    def num_circuits(self) -> int:
        """The circuits of the whole job."""
        return 4 ** self.sizes[0] * 3 ** self.sizes[1]

    def plain(self) -> dict[str, Any]:
        """Return those that are JSON data."""
        found = stored_fields(self)
        del found["exact_ptm"]
        return found | {"qubits": list(self.qubits)}


def _frequencies(settings: TomographySettings, tallies: Array) -> Array:
    """Return the kept shots as fractions of all shots, so that no input is renormalised."""
    inputs, outputs = settings.sizes
    frequencies, _ = kept_frequencies(tallies)
    # In the order of the circuits qubit 0 changes slowest, and in a transfer matrix fastest.
    axes = [*range(inputs)][::-1] + [*range(inputs, inputs + outputs)][::-1]
    by_qubit = frequencies.reshape(*[4] * inputs, *[3] * outputs, -1).transpose(*axes, -1)
    return by_qubit.reshape(4**inputs, 3**outputs, -1)


def _analyse(settings: TomographySettings, tallies: Array, ptm: Array) -> tuple[qi.Choi, Any]:
    """Return the positive Choi matrix and the ``ExperimentData`` that holds it.

    With post-selection, bit 0 of the counts there is a conditional bit, 1 in a discarded shot.
    """
    from qiskit_experiments.framework import ExperimentData
    from qiskit_experiments.library.tomography import ProcessTomographyAnalysis

    inputs, outputs = settings.sizes
    conditional = 1 if settings.flags else 0
    width = outputs + conditional
    rows = tallies[..., : 1 + conditional].reshape(len(tallies), -1).tolist()
    bits = {"clbits": list(range(conditional, width)), "cond_clbits": [0] if conditional else None}
    data = ExperimentData(experiment=settings.experiment)
    data.add_data(
        [
            {
                "counts": {f"{outcome:0{width}b}": n for outcome, n in enumerate(row) if n},
                "shots": sum(row),
                "metadata": {**bits, "m_idx": [*bases], "p_idx": [*states]},
            }
            for (states, bases), row in zip(choices(inputs, outputs), rows, strict=True)
        ]
    )

    def linear_inversion(*_: Any, **__: Any) -> tuple[Array, dict[str, Any]]:
        """Give what the library's fitter does, which takes minutes from four qubits on."""
        sizes = {"input_dims": (2,) * inputs, "output_dims": (2,) * outputs}
        return transfer.choi_matrix(ptm), {"fitter": "linear_inversion", **sizes}

    analysis = ProcessTomographyAnalysis()
    analysis.set_options(fitter=linear_inversion, rescale_trace=not conditional)
    data = analysis.run(data).block_for_results()
    states = data.analysis_results("state", dataframe=True)
    if len(states) != 1:
        raise RuntimeError(
            f"the tomography analysis ended as {data.status().name}: {data.errors()}"
        )
    return states.iloc[0].value, data


class TomographyJob(ExperimentJob[TomographySettings, TomographyResult]):
    """Submitted tomography, whose ``result()`` is a ``TomographyResult``."""

    kind = "tomography"
    _settings_type = TomographySettings

    def _read(
        self, settings: TomographySettings, counts: Sequence[Counts], caveats: list[str]
    ) -> TomographyResult:
        inputs, outputs = settings.sizes
        tallies = tally(counts, range(outputs), settings.flags)
        if not tallies[..., 0].any():
            raise ValueError(
                f"tomography kept no shot: all {tallies.sum()} were discarded. Use more shots, a "
                "shorter wait, or circuits with a higher acceptance."
            )
        frequencies = _frequencies(settings, tallies)
        ptm, errors = transfer.invert(frequencies, settings.shots, post_selects=settings.flags > 0)
        if ptm[0, 0] <= 0:
            raise ValueError(
                f"tomography kept only {tallies[..., 0].sum()} shots, and none of a basis state, "
                "so its acceptance is 0. Use more shots, or circuits with a higher acceptance."
            )
        choi, data = _analyse(settings, tallies, ptm)
        fidelity = stderr = None
        if settings.part == "logical":
            fidelity, stderr = transfer.identity_fidelity(frequencies, settings.shots)
        exact = qi.Choi(transfer.choi_matrix(settings.exact_ptm), (2,) * inputs, (2,) * outputs)
        record: dict[str, Any] = settings.plain() | {
            "network_noise": None,
            "num_circuits": settings.num_circuits,
            "job_id": self.job_id if self.job_ids else None,
            "caveats": caveats,
        }
        return TomographyResult(
            record.pop("part"), choi, exact, ptm, errors, fidelity, stderr, data, record
        )


class TomographyPlan(ExperimentPlan[TomographySettings, TomographyJob]):
    """Tomography that is ready to submit. ``plan_tomography`` makes one."""

    _job = TomographyJob
