"""A Sampler and an Estimator that post-select, around any V2 sampler.

The Estimator splits the Paulis of a PUB into groups that one measurement of each qubit can read.
Each group is a circuit for the sampler. A kept shot of it gives a value of that group's part of an
observable, so the spread of those values has the covariances of its terms in it. Different groups
have different shots, and their variances add.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np
from qiskit import ClassicalRegister, QuantumCircuit
from qiskit.primitives import (
    BaseEstimatorV2,
    BasePrimitiveJob,
    BaseSamplerV2,
    DataBin,
    PrimitiveResult,
    PubResult,
    SamplerPubResult,
)
from qiskit.primitives.containers.estimator_pub import EstimatorPub
from qiskit.primitives.containers.sampler_pub import SamplerPub
from qiskit.quantum_info import PauliList, SparseObservable, SparsePauliOp

from qiskit_qgvl.backends.estimates import estimate_ratio
from qiskit_qgvl.backends.postselection import kept_mask, post_selected
from qiskit_qgvl.circuits.comparison import Estimate
from qiskit_qgvl.core.linalg import Array
from qiskit_qgvl.support import checks
from qiskit_qgvl.synthesis.protection.report import KEY, protection_of

_OUTCOME = "qgvl_observable"


class PostSelectedJob(BasePrimitiveJob):
    """A sampler's job, whose result is post-selected when it is read.

    Attributes:
        sampler_job: The job of the wrapped sampler. Its result has every shot.
    """

    def __init__(self, sampler_job: Any, read: Callable[[Any], list[PubResult]]) -> None:
        super().__init__(sampler_job.job_id())
        self.sampler_job, self._read = sampler_job, read

    def result(self, *args: Any, **options: Any) -> PrimitiveResult:
        """Wait for the sampler's job, to which any arguments go, and return the result.

        Raises:
            ValueError: If a circuit keeps no shot. ``sampler_job`` still has all the data.
        """
        whole = self.sampler_job.result(*args, **options)
        return PrimitiveResult(self._read(whole), whole.metadata)

    def status(self) -> Any:
        """Return the status of the sampler's job."""
        return self.sampler_job.status()

    def done(self) -> bool:
        """Return whether the job has ended well."""
        return bool(self.sampler_job.done())

    def running(self) -> bool:
        """Return whether the job is running."""
        return bool(self.sampler_job.running())

    def cancelled(self) -> bool:
        """Return whether the job was cancelled."""
        return bool(self.sampler_job.cancelled())

    def in_final_state(self) -> bool:
        """Return whether the job has ended in any way."""
        return bool(self.sampler_job.in_final_state())

    def cancel(self) -> Any:
        """Try to cancel the job."""
        return self.sampler_job.cancel()


def _unwrapped(sampler: Any) -> Any:
    """Return a V2 sampler that gives every shot."""
    if isinstance(sampler, PostSelectedSampler):
        return sampler.sampler
    if not isinstance(sampler, BaseSamplerV2):
        raise TypeError(
            "sampler must be a V2 sampler, such as qiskit_ibm_runtime.Sampler(backend), got "
            f"{type(sampler).__name__}"
        )
    return sampler


class PostSelectedSampler(BaseSamplerV2):
    """A V2 sampler that returns only the shots whose register ``flags`` is 0.

    Results lack that register, so they look like those of the unprotected circuits. A circuit
    without it keeps all its shots. A ``BitArray`` cannot be ragged, so with an array of parameter
    values every entry of a PUB is cut to the fewest shots that any of them kept.

    Each PUB's metadata has ``"shots"``, the number in its arrays, and for each entry
    ``"kept_shots"`` before that cut and the ``"acceptance"``.

    Args:
        sampler: Any V2 sampler, with its backend and options. Leave its dynamical decoupling and
            gate twirling off, since they change the timing of a protected circuit.

    Raises:
        TypeError: If ``sampler`` is something else.

    Example:
        >>> from qiskit.primitives import StatevectorSampler
        >>> circuit = QuantumCircuit(2, 1)
        >>> circuit.add_register(ClassicalRegister(1, "flags"))
        >>> _ = circuit.h(0), circuit.cx(0, 1), circuit.measure([0, 1], [0, 1])
        >>> (result,) = PostSelectedSampler(StatevectorSampler(seed=1)).run([circuit]).result()
        >>> list(result.data.c.get_counts()), round(result.metadata["acceptance"], 1)
        (['0'], 0.5)
    """

    def __init__(self, sampler: BaseSamplerV2) -> None:
        self.sampler = _unwrapped(sampler)

    def run(self, pubs: Iterable[Any], *, shots: int | None = None) -> PostSelectedJob:
        """Run PUBs on the wrapped sampler.

        Args:
            pubs: Circuits, or tuples of a circuit, its parameter values and its shots.
            shots: The shots to run before post-selection, for PUBs that state none.

        Returns:
            The job. Its ``result`` raises ``ValueError`` if an entry keeps no shot.
        """
        job = self.sampler.run(pubs, shots=shots)
        return PostSelectedJob(job, lambda whole: [post_selected(part) for part in whole])


class _Measurement:
    """The circuits that measure the observables of one PUB, and the reading of their shots."""

    def __init__(self, pub: EstimatorPub) -> None:
        self._pub, circuit = pub, pub.circuit
        values = pub.parameter_values
        sets = np.arange(values.size).reshape(values.shape)
        self._sets: Any = np.broadcast_to(sets, pub.shape)
        observables = np.empty(pub.observables.shape, object)
        for index in np.ndindex(observables.shape):
            observables[index] = _pauli_terms(pub.observables[index])
        self._observables: Any = np.broadcast_to(observables, pub.shape)
        if not self._sets.size:
            raise ValueError("a PUB has no observable, or no set of parameter values")
        labels = sorted({label for terms in observables.flat for label in terms})
        self._groups = PauliList(labels).group_qubit_wise_commuting()
        self._shots = math.ceil(1 / (pub.precision**2 * _forecast_acceptance(circuit)) - 1e-9)
        rows = values.as_array(circuit.parameters).reshape(values.size, circuit.num_parameters)
        # For each group, the sets of parameter values that some observable needs it for.
        self._needed: list[list[int]] = []
        self.pubs = []
        for group in self._groups:
            own = set(group.to_labels())
            pairs = zip(self._sets.flat, self._observables.flat, strict=True)
            needed = sorted({int(row) for row, terms in pairs if not own.isdisjoint(terms)})
            self._needed.append(needed)
            bound = rows[needed] if circuit.parameters else None
            if bound is None and len(needed) > 1:
                bound = np.empty((len(needed), 0))
            self.pubs.append(SamplerPub.coerce((_measuring(circuit, group), bound, self._shots)))

    def read(self, results: Sequence[SamplerPubResult]) -> PubResult:
        """Return the values and their standard errors, given the result of each of ``pubs``."""
        shape = self._pub.shape
        values, variances = np.zeros(shape), np.zeros(shape)
        kept, run = np.zeros(shape, int), np.zeros(shape, int)
        for group, needed, result in zip(self._groups, self._needed, results, strict=True):
            outcomes = result.data[_OUTCOME].to_bool_array("little")
            outcomes = outcomes.reshape(len(needed), *outcomes.shape[-2:])
            masks = kept_mask(result).reshape(len(needed), -1)
            supports = (group.x | group.z)[:, _measured_qubits(group)].astype(int)
            labels, seen = group.to_labels(), {}
            for row, bits, mask in zip(needed, outcomes, masks, strict=True):
                seen[row] = np.unique(bits[mask], axis=0, return_counts=True)
            for index in np.ndindex(shape):
                terms = self._observables[index]
                if terms.keys().isdisjoint(labels):
                    continue
                coefficients = np.array([terms.get(label, 0.0) for label in labels])
                distinct, counts = seen[self._sets[index]]
                value, stderr = _mean(supports, coefficients, distinct, counts)
                values[index] += value
                variances[index] += stderr**2
                kept[index] += counts.sum()
                run[index] += masks.shape[1]
        metadata = {
            "target_precision": self._pub.precision,
            "shots": self._shots,
            "kept_shots": kept if shape else int(kept),
            "acceptance": kept / run if shape else float(kept / run),
            "circuit_metadata": self._pub.circuit.metadata,
        }
        return PubResult(
            DataBin(evs=values, stds=np.sqrt(variances, out=variances), shape=shape), metadata
        )


def _pauli_terms(observable: dict[str, float]) -> dict[str, float]:
    """Return an observable's coefficients by Pauli, with any projectors written out."""
    if observable and all(set(label) <= set("IXYZ") for label in observable):
        return observable
    if not observable:
        raise ValueError("an observable has no terms")
    paulis = SparsePauliOp.from_sparse_observable(
        SparseObservable.from_list(list(observable.items()))
    )
    return {label: value.real for label, value in paulis.simplify().to_list()}


def _forecast_acceptance(circuit: QuantumCircuit) -> float:
    """Return the fraction of the shots that ``protect`` expects to keep, or else 1."""
    return protection_of(circuit).acceptance if KEY in circuit.metadata else 1.0


def _measured_qubits(group: PauliList) -> list[int]:
    """Return the qubits that a group acts on. The identity alone reads one all the same."""
    return np.flatnonzero((group.x | group.z).any(axis=0)).tolist() or [0]


def _measuring(circuit: QuantumCircuit, group: PauliList) -> QuantumCircuit:
    """Return a circuit that ends in the measurement of a group, in IBM's native gates."""
    result, qubits = circuit.copy(), _measured_qubits(group)
    result.add_register(bits := ClassicalRegister(len(qubits), _OUTCOME))
    for qubit, bit in zip(qubits, bits, strict=True):
        if group.x[:, qubit].any():
            if not group.z[:, qubit].any():
                result.rz(np.pi / 2, qubit)
            result.sx(qubit)
        result.measure(qubit, bit)
    return result


def _mean(supports: Array, coefficients: Array, outcomes: Array, counts: Array) -> Estimate:
    """Return the mean of a sum of Paulis over some counted outcomes, with its standard error."""
    scores = (1 - 2 * (outcomes @ supports.T % 2)) @ coefficients
    # The best and the worst value are listed too, so that equal shots do not give an error of 0.
    varies = supports.any(axis=1)
    middle, reach = coefficients[~varies].sum(), abs(coefficients[varies]).sum()
    frequencies = np.append(counts / counts.sum(), [0, 0])[None]
    return estimate_ratio(frequencies, int(counts.sum()), [*scores, middle - reach, middle + reach])


class PostSelectedEstimator(BaseEstimatorV2):
    """A V2 estimator that averages over the shots whose register ``flags`` is 0.

    An ordinary Estimator ignores those bits, which makes most protected circuits worse than plain
    ones. This one measures the observables with a sampler, and uses every kept shot. It adds only
    ``rz``, ``sx`` and measurements, and does not correct readout errors.

    A result has ``data.evs`` and their standard errors ``data.stds``. Its metadata has, for each
    value, the ``"acceptance"`` and the ``"kept_shots"`` of all the circuits behind it, and the
    ``"shots"`` that each circuit ran.

    Args:
        sampler: Any V2 sampler, with its backend and options. Leave its dynamical decoupling and
            gate twirling off, since they change the timing of a protected circuit.
        default_precision: The precision of PUBs and runs that state none.

    Raises:
        TypeError: If ``sampler`` is something else.

    Example:
        Among the shots in which qubit 1 reads 0, qubit 0 of a Bell pair is in |0>.

        >>> from qiskit.primitives import StatevectorSampler
        >>> circuit = QuantumCircuit(2)
        >>> circuit.add_register(ClassicalRegister(1, "flags"))
        >>> _ = circuit.h(0), circuit.cx(0, 1), circuit.measure(1, 0)
        >>> estimator = PostSelectedEstimator(StatevectorSampler(seed=1))
        >>> (result,) = estimator.run([(circuit, "IZ")]).result()
        >>> float(result.data.evs), round(result.metadata["acceptance"], 1)
        (1.0, 0.5)
    """

    def __init__(self, sampler: BaseSamplerV2, *, default_precision: float = 1 / 64) -> None:
        self.sampler = _unwrapped(sampler)
        self.default_precision = checks.non_negative("default_precision", default_precision)

    def run(self, pubs: Iterable[Any], *, precision: float | None = None) -> PostSelectedJob:
        """Estimate the observables of PUBs, in one job of the wrapped sampler.

        Args:
            pubs: Tuples of a circuit, its observables, and optionally its parameter values and its
                precision. Lay the observables out with ``apply_layout(circuit.layout)``.
            precision: The standard error to aim at for one Pauli, for PUBs that state none. Each
                circuit runs ``1 / precision**2`` shots, over the acceptance that ``protect``
                forecast for it.

        Returns:
            The job. Its ``result`` raises ``ValueError`` if a circuit keeps no shot.

        Raises:
            ValueError: If a PUB is malformed, or its precision is not above 0.
        """
        precision = self.default_precision if precision is None else precision
        coerced = [EstimatorPub.coerce(pub, precision) for pub in pubs]
        if not all(pub.precision > 0 for pub in coerced):
            raise ValueError("precision must be above 0, since the values come from shots")
        measurements = [_Measurement(pub) for pub in coerced]

        def read(whole: PrimitiveResult) -> list[PubResult]:
            parts = iter(whole)
            return [own.read([next(parts) for _ in own.pubs]) for own in measurements]

        return PostSelectedJob(
            self.sampler.run([p for own in measurements for p in own.pubs]), read
        )
