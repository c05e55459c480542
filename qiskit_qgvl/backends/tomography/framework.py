"""Tomography of the circuits as an experiment of qiskit-experiments.

This file imports that library, which takes seconds, so the package imports it only when needed.

The experiment's metadata holds the settings, so the analysis needs nothing but an
``ExperimentData``. That is what lets it run inside a composite experiment, and on stored data.
"""

import collections
import json
import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from qiskit import ClassicalRegister, QuantumCircuit
from qiskit.providers import Backend
from qiskit_experiments.framework import AnalysisResultData, BaseAnalysis, ExperimentData
from qiskit_experiments.library.tomography import ProcessTomography, ProcessTomographyAnalysis

from qiskit_qgvl.backends.estimates import Counts
from qiskit_qgvl.backends.execution.aer import with_aer_errors
from qiskit_qgvl.backends.execution.experiment import check_shots, runnable
from qiskit_qgvl.backends.execution.record import LOCAL, read_fields, stored_fields
from qiskit_qgvl.backends.execution.simulation import SEED_SPACING, measures_in_the_middle
from qiskit_qgvl.backends.tomography import figure
from qiskit_qgvl.backends.tomography.bases import choices
from qiskit_qgvl.backends.tomography.design import TomographyDesign, TomographyRequest
from qiskit_qgvl.backends.tomography.jobs import TomographyJob, TomographyPlan
from qiskit_qgvl.backends.tomography.library import circuit_metadata, data_rows, refuse_parallel
from qiskit_qgvl.backends.tomography.result import TomographyResult
from qiskit_qgvl.backends.tomography.settings import TomographySettings
from qiskit_qgvl.circuits.gates import FLAGS, OUT
from qiskit_qgvl.circuits.result import Circuits
from qiskit_qgvl.devices.names import get_backend
from qiskit_qgvl.devices.schedule import padded
from qiskit_qgvl.noise.base import NoiseLike
from qiskit_qgvl.support import checks
from qiskit_qgvl.support.progress import Callback, reporter
from qiskit_qgvl.support.warning import say

_SETTINGS = "qgvl_tomography"
"""The key of the settings in an experiment's metadata."""

_SHOT_BY_SHOT = "qgvl_shot_by_shot"
"""The key that says whether Aer, run by the library, would simulate each shot alone."""

_DEFAULT_SHOTS = 4096
# The columns of analysis results that the library fills in. Any other is a result's ``extra``.
_COMMON_COLUMNS = ["name", "experiment", "components", "value", "quality", "backend", "run_time"]
# With any other run option, such as a noise model, the library runs the circuits.
_SIMULATED_OPTIONS = {"meas_level", "shots", "seed_simulator"}
# So many circuits are enough to see that they share their random numbers, and independent ones
# never show a correlation of so many standard errors.
_CIRCUITS_COMPARED, _SURELY_CORRELATED = 50, 6

_SHARED_SEED = (
    "the shots of different circuits are correlated, as when a seeded Sampler gives every circuit "
    "the same seed, so the error bars and the p-value do not hold. Run without a seed, or with "
    "backend_run=True"
)
_SHARED_SHOTS = (
    f"Aer ran these circuits shot by shot in one job, where beyond {SEED_SPACING} shots they share "
    "random numbers, so the error bars and the p-value do not hold. Run without backend_run"
)
_WITHOUT_ZZ = "Aer's model of the device ran this, without the ZZ that the exact channel has"


def _as_metadata(settings: TomographySettings) -> dict[str, Any]:
    """Return settings as JSON data, as a record holds them."""
    return dict(json.loads(json.dumps(stored_fields(settings), default=np.ndarray.tolist)))


def _in_one_register(circuit: QuantumCircuit) -> QuantumCircuit:
    """Return a circuit with its outcome and its post-selection bits in one register.

    The library joins registers in the order in which a job returns them, which may be any.
    """
    joined = [
        bit for register in circuit.cregs if register.name in (OUT, FLAGS) for bit in register
    ]
    others = [register for register in circuit.cregs if register.name not in (OUT, FLAGS)]
    result = QuantumCircuit(*circuit.qregs, ClassicalRegister(name=OUT, bits=joined), *others)
    for item in circuit.data:
        result._append(item)
    return result


def _counts_of(row: Mapping[str, Any]) -> Counts:
    """Return a circuit's counts by outcome, with one more bit on top that marks a discard."""
    bits, conditional = row["metadata"]["clbits"], row["metadata"].get("cond_clbits") or ()
    counts = collections.Counter[int]()
    for text, count in row["counts"].items():
        value = int(text.replace(" ", ""), 2)
        outcome = sum((value >> bit & 1) << place for place, bit in enumerate(bits))
        discarded = any(value >> bit & 1 for bit in conditional)
        counts[outcome | discarded << len(bits)] += int(count)
    return dict(counts)


def _shots_are_correlated(rows: Sequence[Mapping[str, Any]]) -> bool:
    """Return whether the n-th shots of different circuits go together.

    A simulator turns each random number into an outcome in ascending order, so circuits that share
    their random numbers tend to give high outcomes in the same shots.
    """
    sequences = []
    for row in rows[:_CIRCUITS_COMPARED]:
        shots = [int(text.replace(" ", ""), 16 if "x" in text else 2) for text in row["memory"]]
        values = np.array(shots, float)
        if values.std() > 0:
            sequences.append((values - values.mean()) / values.std())
    if len(sequences) < 2 or len(set(map(len, sequences))) > 1:
        return False
    products = np.multiply(sequences[:-1], sequences[1:])
    return bool(products.sum() > _SURELY_CORRELATED * np.sqrt((products**2).sum()))


def _shared_random_numbers(data: ExperimentData) -> str | None:
    """Return a caveat if the library's simulation gave different circuits the same randomness."""
    rows = data.data()
    # A Sampler returns every shot, and gives Aer one circuit at a time.
    if all("memory" in row for row in rows):
        return _SHARED_SEED if _shots_are_correlated(rows) else None
    if data.metadata.get(_SHOT_BY_SHOT) and rows[0]["shots"] > SEED_SPACING:
        return _SHARED_SHOTS
    return None


class CorrectorTomographyAnalysis(ProcessTomographyAnalysis):
    """The analysis of ``CorrectorTomography``, which adds scores and a figure to the library's.

    The fit is always linear inversion, since the standard errors are those of that fit. For
    another, run a ``ProcessTomographyAnalysis`` on the same data.
    """

    def _run_analysis(self, experiment_data: ExperimentData) -> tuple[list[Any], list[Any]]:
        from matplotlib.figure import Figure

        if self.options.fitter != "linear_inversion":
            raise ValueError("this analysis has no other fitter. Run a ProcessTomographyAnalysis.")
        result = CorrectorTomography.result_of(experiment_data)
        table = result.experiment_data.analysis_results(dataframe=True)
        extras = table.drop(columns=table.columns.intersection(_COMMON_COLUMNS))
        results = [
            AnalysisResultData(
                row["name"], row["value"], extra=extras.loc[index].dropna().to_dict()
            )
            for index, row in table.iterrows()
        ]
        for found in results:
            found.extra.update(self.options.extra, caveats=result.summary()["caveats"])
        picture = Figure(figsize=figure.COMPARISON_SIZE, layout="constrained")
        figure.draw_comparison(result, list(picture.subplots(2, 2).flat))
        return results, [picture]


class CorrectorTomography(ProcessTomography):
    """Tomography of a part of the circuits, as an experiment of qiskit-experiments.

    It has the circuits and the analysis of ``process_tomography``, and runs alone or inside a
    ``BatchExperiment`` or a ``ParallelExperiment``. Its ``ExperimentData`` holds a figure, and the
    analysis results "fidelity", "leakage", "acceptance", "p_value" and "state". The scores have
    their standard errors, and the exact value in the column "exact".

    Alone on a simulator it runs as ``process_tomography`` does, with the same counts for a seed.
    On hardware, inside a composite experiment, or with a ``sampler`` or further run options, the
    library runs the circuits. It then keeps no job record, and simulates a snapshot without ZZ.
    The circuits are routed and scheduled already, so transpile options have no effect. A
    ``ParallelExperiment`` with feed-forward is refused, as it does not move a branch's condition.

    Args:
        circuits: From ``to_circuits`` or ``tailor``.
        backend: A backend, or a name for ``get_backend``. It can also be given to ``run``.
        part: ``"logical"``, ``"encoder"``, ``"corrector"`` or ``"decoder"``.
        inputs: As for ``process_tomography``.
        rounds: As for ``process_tomography``.
        noise: As for ``process_tomography``.
        delay: As for ``process_tomography``.
        network_noise: As for ``process_tomography``.
        mitigate_readout: As for ``process_tomography``.
        qubits: The physical qubits. By default they are ``circuits.qubits``, else a good choice on
            the backend, or without a backend the first ones.
        echo: As for ``process_tomography``.
        shots: Sets the run option ``shots``, which alone is 4096 by default.
        seed: Sets the run option ``seed_simulator``.

    Raises:
        TypeError: If an argument has the wrong type, or the backend is of another provider.
        ValueError: If the backend cannot run these circuits or this idle window.
        TooLargeError: If it takes over 25,000 circuits.

    Example:
        >>> from qiskit_qgvl import codes, noise, to_circuits, train
        >>> circuits = to_circuits(train(codes.repetition(3), noise.bit_flip(0.1)))
        >>> data = CorrectorTomography(circuits, "aer").run(shots=20_000, seed_simulator=1)
        >>> fidelity = data.analysis_results("fidelity", dataframe=True).iloc[0]
        >>> round(fidelity.value.nominal_value, 2), round(float(fidelity.exact), 4)
        (0.98, 0.9813)
    """

    def __init__(
        self,
        circuits: Circuits,
        backend: Any = None,
        *,
        part: str = "logical",
        inputs: str = "all",
        rounds: int = 1,
        noise: NoiseLike = None,
        delay: float | None = None,
        network_noise: NoiseLike = None,
        mitigate_readout: bool = False,
        qubits: Iterable[int] | None = None,
        echo: bool | None = None,
        shots: int | None = None,
        seed: int | None = None,
    ) -> None:
        self._request = TomographyRequest(
            circuits, part, inputs, rounds, noise, delay, echo, network_noise, mitigate_readout
        )
        self._known_design: TomographyDesign | None = None
        if isinstance(backend, str | os.PathLike):
            backend = get_backend(backend)
        if backend is not None:
            self._known_design = TomographyDesign.of(self._request, runnable(backend), qubits)
            qubits = self._known_design.settings.qubits
        elif qubits is None:
            qubits = circuits.qubits or range(circuits.width)
        qubits = checks.qubits("qubits", qubits)
        if len(qubits) < circuits.width:
            raise ValueError(
                f"the circuits have {circuits.width} wires, but qubits names {len(qubits)}"
            )
        # What stands between the states and the bases depends on the backend: see ``circuits``.
        super().__init__(
            QuantumCircuit(len(qubits)),
            physical_qubits=qubits,
            preparation_indices=range(self._request.sizes[0]),
            measurement_indices=range(self._request.sizes[1]),
            analysis=CorrectorTomographyAnalysis(),
            target=None,
        )
        if isinstance(backend, Backend):
            super()._set_backend(backend)
        if shots is not None:
            self.set_run_options(shots=check_shots(shots))
        if seed is not None:
            self.set_run_options(seed_simulator=checks.seed(seed))

    def _set_backend(self, backend: Backend) -> None:
        if backend is not self.backend:
            self._known_design = None
        super()._set_backend(backend)

    @property
    def _design(self) -> TomographyDesign:
        """The design for the backend, or without one for a perfect simulator."""
        if self.experiment_options.basis_indices is not None:
            raise ValueError("linear inversion needs every state and basis, so no basis_indices")
        if self._known_design is None:
            chip = runnable("aer" if self.backend is None else self.backend)
            design = TomographyDesign.of(self._request, chip, self.physical_qubits)
            if design.settings.qubits != self.physical_qubits:
                raise ValueError(
                    f"on {chip.name} this experiment needs {len(design.settings.qubits)} qubits, "
                    f"and it has {self.num_qubits}. Give CorrectorTomography the backend."
                )
            self._known_design = design
        return self._known_design

    def _labelled(self, circuits: Iterable[QuantumCircuit]) -> list[QuantumCircuit]:
        """Return native circuits with Aer's errors for their noise, and the library's metadata."""
        settings = self._design.settings
        bits = range(settings.sizes[1] + settings.flags)
        outcome_bits, postselection_bits = bits[: settings.sizes[1]], bits[settings.sizes[1] :]
        found = [_in_one_register(with_aer_errors(circuit)) for circuit in circuits]
        labels = circuit_metadata(settings.sizes, outcome_bits, postselection_bits)
        for circuit, metadata in zip(found, labels, strict=True):
            circuit.metadata = metadata
        return found

    def circuits(self) -> list[QuantumCircuit]:
        """Return the circuits in the backend's gates, with a wire for each of the physical qubits.

        Raises:
            ValueError: If the backend cannot run them. Without one, a ``delay`` cannot be written.
        """
        return self._labelled(self._design.native_circuits(reporter(None)))

    def _transpiled_circuits(self) -> list[QuantumCircuit]:
        refuse_parallel(self._design.body.circuit)
        device, native = (
            self._design.experiment.device,
            self._design.native_circuits(reporter(None)),
        )
        return self._labelled(padded(circuit, device, device.qubits) for circuit in native)

    def _metadata(self) -> dict[str, Any]:
        settings, experiment = self._design.settings, self._design.experiment
        if experiment.simulated and experiment.wait.delay and experiment.device.shifts:
            settings = replace(settings, caveats=(*settings.caveats, _WITHOUT_ZZ))
        measured = [self.physical_qubits[wire] for wire in self._design.body.outputs]
        dense = experiment.device.options.get("method", "density_matrix") == "density_matrix"
        return super()._metadata() | {
            "m_qubits": measured,
            _SETTINGS: _as_metadata(settings),
            _SHOT_BY_SHOT: not dense or measures_in_the_middle(self._design.body.circuit),
        }

    def _plan(
        self, shots: int | None, seed: int | None, callback: Callback | None = None
    ) -> TomographyPlan:
        """Return the plan that runs this experiment by the package's own means."""
        plan = self._design.plan(shots, seed, reporter(callback))
        plan.settings = replace(plan.settings, experiment=self)
        return plan

    def run(
        self,
        backend: Any = None,
        sampler: Any = None,
        analysis: Any = "default",
        timeout: float | None = None,
        backend_run: bool | None = None,
        **run_options: Any,
    ) -> ExperimentData:
        """Run the circuits and analyse their counts.

        Args:
            backend: A backend or its name, in place of the experiment's.
            sampler: A Sampler that runs the circuits. On hardware its options are accounted for or
                refused, as by a plan's ``submit``.
            analysis: Another analysis, or None for none.
            timeout: How many seconds the library waits for its jobs.
            backend_run: Whether the library calls ``backend.run`` in place of a Sampler.
            **run_options: Such as ``shots`` and ``seed_simulator``.

        Returns:
            The data. Its ``block_for_results()`` waits for the jobs and for the analysis.

        Raises:
            QiskitError: If there is no backend.
            ValueError: If the backend cannot run these circuits or this idle window.
        """
        experiment = self.copy()
        experiment.set_run_options(**run_options)
        backend = getattr(sampler, "_backend", backend)  # The library runs on a sampler's own.
        if backend is not None:
            experiment.backend = (
                get_backend(backend) if isinstance(backend, str | os.PathLike) else backend
            )
        options = dict(experiment.run_options.items())
        has_device = experiment.backend is not None or experiment._known_design is not None
        plain = has_device and sampler is None and options.keys() <= _SIMULATED_OPTIONS
        if has_device and not experiment._design.experiment.simulated:
            experiment._known_design = experiment._design.for_library(
                sampler, options, experiment.experiment_options.max_circuits
            )
        if not (plain and experiment._design.experiment.simulated):
            return ProcessTomography.run(experiment, None, sampler, analysis, timeout, backend_run)
        shots = check_shots(options.get("shots", _DEFAULT_SHOTS))
        job = experiment._plan(shots, options.get("seed_simulator")).submit()
        data = ExperimentData(experiment=experiment)
        data.metadata.update({_SETTINGS: _as_metadata(job.settings), _SHOT_BY_SHOT: False})
        data.add_data(data_rows(job.settings, job.result()._tallies))
        chosen = analysis if isinstance(analysis, BaseAnalysis) else experiment.analysis
        return chosen.run(data) if analysis and chosen else data

    @staticmethod
    def result_of(data: ExperimentData) -> TomographyResult:
        """Return the whole result of an experiment's data, to print, plot or save.

        Args:
            data: What ``run`` returned, once its jobs have ended. From a composite experiment with
                ``flatten_results=False``, it is one of ``child_data()``.

        Returns:
            What ``process_tomography`` returns.

        Raises:
            ValueError: If the data is not of this experiment, lacks circuits, or keeps no shot.
        """
        if _SETTINGS not in getattr(data, "metadata", ()):
            raise ValueError(
                "data must come from a CorrectorTomography. For one inside a composite experiment, "
                "use flatten_results=False and pass one of child_data()."
            )
        settings, rows = read_fields(TomographySettings, data.metadata[_SETTINGS]), data.data()
        by_choice = collections.defaultdict[Any, collections.Counter[int]](collections.Counter)
        for row in rows:
            states, bases = row["metadata"]["p_idx"], row["metadata"]["m_idx"]
            by_choice[tuple(states), tuple(bases)].update(_counts_of(row))
        counts: list[Counts] = [by_choice[choice] for choice in choices(*settings.sizes)]
        if settings.simulated and (caveat := _shared_random_numbers(data)):
            # The analysis runs in a thread of the library, where a warning could end it unseen.
            say(f"warning: {caveat}.")
            settings = replace(settings, caveats=(*settings.caveats, caveat))
        shots = int(min(sum(found.values()) for found in counts))
        job_id = LOCAL + data.experiment_id[:8]
        return TomographyJob(job_id, replace(settings, shots=shots), counts).result()
