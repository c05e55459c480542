"""``to_circuits``: from a trained model to the shortest circuits that keep its fidelity."""

from collections.abc import Iterable
from typing import Any

from qiskit_qgvl.circuits.assemble import assemble, simulated
from qiskit_qgvl.circuits.exact import exact_candidates
from qiskit_qgvl.circuits.job import Job
from qiskit_qgvl.circuits.literal import literal_circuits
from qiskit_qgvl.circuits.placement import place
from qiskit_qgvl.circuits.result import Circuits
from qiskit_qgvl.circuits.trained import reference_fidelity
from qiskit_qgvl.circuits.unitaries import synthesize
from qiskit_qgvl.circuits.wiring import Wiring
from qiskit_qgvl.support import checks
from qiskit_qgvl.support.progress import Callback, reporter
from qiskit_qgvl.training.model import Model


def to_circuits(
    model: Model,
    *,
    method: str = "auto",
    tolerance: float = 1e-6,
    max_two_qubit_gates: int | None = None,
    backend: Any = None,
    qubits: Iterable[int] | None = None,
    seed: int | None = None,
    callback: Callback | None = None,
) -> Circuits:
    """Compile a model."""
    code = model.code
    where = None if backend is None else place(backend, code.n, qubits=qubits)
    wiring = Wiring() if where is None else where.wiring
    trained = reference_fidelity(model)
    job = Job(
        model, trained - tolerance, None, wiring, checks.seed(seed), reporter(callback), False
    )
    fields: dict[str, Any] = {
        "network_noise": model.network_noise,
        "trained_fidelity": trained,
        "bare_fidelity": model.bare_fidelity,
    }
    encoder = wiring.route(synthesize(code.codewords, job.rng()), code.n, job.seed)
    if method == "unitary":
        return simulated(literal_circuits(model, encoder), code, model.noise, method, **fields)
    decoder = exact_candidates(job, encoder)[-1].decoder
    return assemble(encoder, decoder, code, model.noise, "exact", place=where, **fields)
