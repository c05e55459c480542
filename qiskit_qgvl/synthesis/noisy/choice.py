"""The corrector for gates with errors, and the verdict on the circuits that were chosen.

A fault in the corrector's last gates leaves the code space, and nothing after it mends that. So the
corrector is chosen by its own fidelity: that of a perfectly encoded state, the noise and the noisy
corrector, against the encoded state. To do nothing is one of the choices.
"""

from collections.abc import Iterable, Iterator
from dataclasses import replace

from qiskit import QuantumCircuit

from qiskit_qgvl.circuits.channel import LogicalChannel
from qiskit_qgvl.circuits.gates import two_qubit_gates
from qiskit_qgvl.circuits.result import Circuits
from qiskit_qgvl.circuits.simulate import simulate_corrector
from qiskit_qgvl.synthesis.assemble import corrector_of
from qiskit_qgvl.synthesis.candidates import Candidate
from qiskit_qgvl.synthesis.request import Request

_RUNNERS_UP = 2  # Besides the chosen decoder, so many of the next best are tried in the corrector.
_NO_GAIN = 1e-7  # A fit to noisy gates leaves about so much in the fidelity of perfect ones.


def with_best_corrector(
    request: Request, circuits: Circuits, candidates: Iterable[Candidate]
) -> Circuits:
    """Return the circuits with the best corrector that the candidates of their code give.

    Post-selected circuits keep theirs, since it must discard the same runs as their decoder.
    """
    errors, code, device = request.gate_errors, circuits.code, request.device
    if errors is None or request.post_selects:
        return circuits
    ranked = sorted((c for c in candidates if c.code is code), key=lambda c: -c.fidelity)
    others = [corrector_of(c.encoder, c.decoder, code, device) for c in ranked[1 : 1 + _RUNNERS_UP]]
    best, highest = circuits.corrector, circuits.noisy_corrector_fidelity or 0.0
    for corrector in (*others, QuantumCircuit(code.n)):
        if request.max_gates is not None and two_qubit_gates(corrector) > request.max_gates:
            continue
        native = corrector if device is None else device.native(corrector)
        fidelity = simulate_corrector(native, code, circuits.noise, errors.noise)
        if fidelity > highest:
            best, highest = native, fidelity
    if best is circuits.corrector:
        return circuits
    best.name = "corrector"
    width = max(best.num_qubits, circuits.decoder.num_qubits)
    return replace(
        circuits,
        corrector=best,
        corrector_fidelity=simulate_corrector(best, code, circuits.noise),
        noisy_corrector_fidelity=highest,
        qubits=None if device is None else device.qubits[:width],
    )


def verdict(request: Request, circuits: Circuits, bare: float) -> Iterator[str]:
    """Yield what the gates' errors cost, and whether the circuits beat ``bare`` with them."""
    code, fidelity = circuits.code, circuits.noisy_fidelity or 0.0
    yield (
        f"The gates' errors cost {circuits.gate_error_loss:.2g} of the fidelity that "
        "perfect gates could reach."
    )
    if fidelity <= bare + _NO_GAIN:
        winner = "The bare qubit wins" if code.k == 1 else "The bare qubits win"
        outcome = winner if fidelity < bare - _NO_GAIN else "Nothing beats using no code"
        yield f"{outcome}: {bare:.6f} against {fidelity:.6f} for the best circuits found."
    noisy = LogicalChannel.encoding(code.codewords).under(request.channel)
    undone = noisy.through(circuits.encoder.inverse(), code.k).fidelity
    if circuits.fidelity <= undone + _NO_GAIN:
        yield "The best circuits correct nothing: they do no better than undoing the encoder."
    elif circuits.fidelity <= bare + _NO_GAIN < request.trained_fidelity:
        yield "The best circuits correct nothing on balance, even if their gates were perfect."
    if not circuits.corrector.data:
        yield "The best corrector has no gates, since a round would do more harm than good."
