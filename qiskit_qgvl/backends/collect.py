"""Opening the record of a job, whatever its experiment."""

import functools
from typing import Any

from qiskit_qgvl.backends.execution.job import ExperimentJob
from qiskit_qgvl.backends.execution.options import flattened
from qiskit_qgvl.backends.execution.record import read_record
from qiskit_qgvl.backends.measurement.experiment import NoiseJob
from qiskit_qgvl.backends.memory.experiment import MemoryJob
from qiskit_qgvl.backends.tomography.jobs import TomographyJob
from qiskit_qgvl.backends.tomography.result import TomographyResult
from qiskit_qgvl.devices.names import ibm_errors, open_account
from qiskit_qgvl.support import checks
from qiskit_qgvl.support.files import StrPath

_KINDS: dict[str, type[ExperimentJob[Any, Any]]] = {
    job.kind: job for job in (MemoryJob, TomographyJob, NoiseJob)
}


def load_job(path: StrPath, *, service: Any = None) -> ExperimentJob[Any, Any]:
    """Open the record of a memory experiment, of tomography or of a measurement of noise.

    A job on hardware is recorded as soon as it is submitted, so it can be collected hours later by
    another process. Once the counts have arrived the record holds them, and needs no account.

    Args:
        path: The record.
        service: The ``QiskitRuntimeService`` that holds the job, by default the saved account.
            It is asked only by ``result``, and only for counts that the record lacks.

    Returns:
        The job. Its ``result()`` is what the experiment would have returned.

    Raises:
        OSError: If the file cannot be read.
        ValueError: If it is no job record, is damaged, or comes from a newer release.

    Example:
        >>> from qiskit_qgvl import codes, noise, to_circuits, train
        >>> circuits = to_circuits(train(codes.repetition(3), noise.bit_flip(0.1)))
        >>> from qiskit_qgvl.backends import submit_memory
        >>> job = submit_memory(circuits, "aer", seed=1)
        >>> job.save("job.json")
        >>> load_job("job.json").result() == job.result()
        True
    """
    record, saved = read_record(path), functools.cache(open_account)

    def find(job_id: str) -> Any:
        account = saved() if service is None else service
        with ibm_errors(f"find job {job_id}"):
            return account.job(job_id)

    try:
        kind = checks.choice("its experiment", record["format"], _KINDS)
        job = _KINDS[kind].from_record(record, find)
    except (LookupError, TypeError, ValueError, AttributeError, OverflowError) as error:
        cause = f"it lacks {error}" if isinstance(error, KeyError) else error
        raise ValueError(f"{path} is a damaged job record: {cause}") from None
    if flattened(job.sampler_options).get("environment.private"):
        job.path = path  # IBM hands out a private result only once, so the record must keep it.
    return job


def load_tomography(path: StrPath) -> TomographyResult:
    """Open a result that ``TomographyResult.save`` wrote, or the record of a finished tomography.

    Every figure is computed again from the stored counts. No account is needed.

    Args:
        path: The file.

    Returns:
        The result, as ``process_tomography`` returned it.

    Raises:
        OSError: If the file cannot be read.
        ValueError: If it holds no tomography, is damaged, comes from a newer release, or is the
            record of a job whose counts have not been collected.

    Example:
        >>> from qiskit_qgvl import codes, noise, to_circuits, train
        >>> from qiskit_qgvl.backends import process_tomography
        >>> circuits = to_circuits(train(codes.repetition(3), noise.bit_flip(0.1)))
        >>> result = process_tomography(circuits, "aer", seed=1)
        >>> result.save("tomography.json")
        >>> load_tomography("tomography.json").summary() == result.summary()
        True
    """
    job = load_job(path)
    if not isinstance(job, TomographyJob):
        raise ValueError(f"{path} records a {job.kind} job, and no tomography. Use load_job.")
    if not job.finished:
        raise ValueError(f"{path} still waits for counts. Use load_job(path).result().")
    return job.result()
