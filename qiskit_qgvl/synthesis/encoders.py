"""Encoders of the model's own code: alone, and for the routes that only find a decoder."""

from collections.abc import Sequence

import numpy as np
from qiskit import QuantumCircuit

from qiskit_qgvl.circuits.gates import plain
from qiskit_qgvl.circuits.simulate import check_encoder
from qiskit_qgvl.codes.code import Code, as_code, group_of
from qiskit_qgvl.codes.local_equivalence import stabilizer_form
from qiskit_qgvl.devices.graph import Graph
from qiskit_qgvl.devices.unitaries import synthesize
from qiskit_qgvl.support import checks
from qiskit_qgvl.support.progress import Callback
from qiskit_qgvl.support.stopping import Watch
from qiskit_qgvl.synthesis.candidates import Candidate
from qiskit_qgvl.synthesis.request import Request
from qiskit_qgvl.synthesis.structured.encoder import clifford_encoder
from qiskit_qgvl.synthesis.structured.route import structured_encoder
from qiskit_qgvl.synthesis.swaps import swapped
from qiskit_qgvl.training.model import Model


def known_encoder(request: Request, earlier: Sequence[Candidate] = ()) -> QuantumCircuit | None:
    """Return the encoder of an earlier route, or if none ran that of a stabilizer code."""
    if earlier:
        return next((found.encoder for found in earlier if found.code is request.model.code), None)
    form = stabilizer_form(request.model.code)
    return None if form is None else structured_encoder(request, form)[1]


def generic_encoder(request: Request) -> QuantumCircuit:
    """Return an encoder by exact synthesis, which suits any code."""
    code = request.model.code
    return swapped(request.graph, synthesize(code.codewords, request.rng()), code.n, request.seed)


def any_encoder(request: Request, earlier: Sequence[Candidate] = ()) -> QuantumCircuit:
    """Return a known encoder if there is one, and otherwise the generic one."""
    encoder = known_encoder(request, earlier)
    return generic_encoder(request) if encoder is None else encoder


def to_encoder(
    code: Code | Model,
    *,
    effort: float = 1.0,
    seed: int | None = None,
    callback: Callback | None = None,
) -> QuantumCircuit:
    """Return a short, checked encoder of a stabilizer code of any size, in ``u`` and ``cx``.

    It takes the logical qubits on its first wires and |0> on the others, and prepares
    ``code.codewords``: where ``n + k`` is over 20, up to a global phase.

    Args:
        code: The code, or a model of it.
        effort: Scales the work of the search.
        seed: The same seed gives the same circuit.
        callback: Is given a ``Progress`` now and then. If it raises ``StopIteration`` the search
            ends early.

    Returns:
        A circuit on the code's ``n`` qubits.

    Raises:
        ValueError: If the code does not state its stabilizers, or an option is wrong.

    Example:
        >>> from qiskit_qgvl import codes
        >>> to_encoder(codes.color(5), seed=1).count_ops()["cx"]
        24
    """
    code = as_code(code.code if isinstance(code, Model) else code, subsystem=True)
    effort, rng = checks.positive("effort", effort), np.random.default_rng(checks.seed(seed))
    if (group := group_of(code)) is None:
        raise ValueError(
            f"to_encoder needs a code that states its stabilizers, which {code.name} does not. "
            "Use to_circuits(model).encoder."
        )
    encoder = plain(clifford_encoder(group, Graph(), rng, effort, Watch(callback)), code.n)
    check_encoder(encoder, code, by_propagation=True)
    encoder.name = "encoder"
    return encoder
