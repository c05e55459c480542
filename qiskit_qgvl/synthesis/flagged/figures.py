"""The fidelity and the acceptance of a decoder with flags."""

from collections.abc import Sequence

from qiskit import QuantumCircuit

from qiskit_qgvl.circuits.channel import LogicalChannel
from qiskit_qgvl.codes.code import Code
from qiskit_qgvl.synthesis.assemble import with_flags
from qiskit_qgvl.synthesis.job import Candidate, Job


def measured(
    job: Job,
    route: str,
    code: Code,
    encoder: QuantumCircuit,
    decoder: QuantumCircuit,
    flags: Sequence[int],
) -> list[Candidate]:
    """Return the simulated candidate, or none if it keeps too few runs."""
    noisy = LogicalChannel.encoding(code.codewords).under(job.channel)
    decoded = noisy.through(with_flags(decoder, flags), code.k)
    if decoded.acceptance < job.least_kept or decoded.acceptance <= 0:
        return []
    return [Candidate(route, code, encoder, decoder, decoded.fidelity, tuple(flags))]


def postselecting(job: Job, route: str, code: Code, encoder: QuantumCircuit) -> list[Candidate]:
    """Return the inverse encoder with every spare wire as a flag, if that keeps enough runs."""
    return measured(job, route, code, encoder, encoder.inverse(), range(code.k, code.n))
