"""Circuits that correct nothing, for a budget that no route could meet."""

from collections.abc import Sequence

from qiskit import QuantumCircuit

from qiskit_qgvl.circuits.channel import LogicalChannel
from qiskit_qgvl.circuits.gates import two_qubit_gates
from qiskit_qgvl.codes.code import Code, learned_code
from qiskit_qgvl.synthesis.encoders import any_encoder
from qiskit_qgvl.synthesis.job import Candidate, Job
from qiskit_qgvl.training.unencoded import bare_codewords


def uncorrected(job: Job, earlier: Sequence[Candidate], route: str) -> list[Candidate]:
    """Return no code at all if the code may move, and else its encoder with the inverse or alone.

    If not even the encoder is within the budget, the result says what a budget must allow.
    """
    code: Code = job.model.code
    nothing = QuantumCircuit(code.n)
    if job.movable:
        code = learned_code(bare_codewords(code.n, tuple(range(code.k))), code.name)
    encoder = nothing if job.movable else any_encoder(job, earlier)
    decoders = [encoder.inverse()]
    if job.budget is not None and 0 < two_qubit_gates(encoder) <= job.budget:
        decoders.append(nothing)
    noisy = LogicalChannel.encoding(code.codewords).under(job.channel)
    return [
        Candidate(route, code, encoder, each, noisy.through(each, code.k).fidelity)
        for each in decoders
    ]
