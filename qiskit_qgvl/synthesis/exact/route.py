"""The exact route, which serves any code and noise, with circuits of about ``4**wires`` gates.

Each further wire makes the circuit about four times as long. So the route takes the narrowest
isometry that meets the target, and only then decomposes it.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from qiskit_qgvl.core.ensembles import mean_fidelity, noisy_units
from qiskit_qgvl.core.linalg import Array, dagger
from qiskit_qgvl.devices.channels import synthesize_channel
from qiskit_qgvl.devices.unitaries import require_synthesis, unitary_cost
from qiskit_qgvl.noise.base import Noise
from qiskit_qgvl.support.progress import Progress
from qiskit_qgvl.support.resources import require_memory
from qiskit_qgvl.synthesis.candidates import Candidate, UnsuitedError, decline_feed_forward
from qiskit_qgvl.synthesis.encoders import any_encoder
from qiskit_qgvl.synthesis.instrument import KICKS, Instrument
from qiskit_qgvl.synthesis.request import ROUNDING, Request
from qiskit_qgvl.synthesis.swaps import swapped
from qiskit_qgvl.training.model import Model
from qiskit_qgvl.training.objectives import MEAN, simulated_objective

_WORK = 2**31  # A step of narrowing costs about side**3, so larger decoders get fewer.
_POST_SELECTED_WORK = 2**25  # Its steps are dearer, and are taken for each number of flags.
_ACCURACY = 0.01  # The fraction of the tolerance to which a narrow decoder is improved.
_BYTES_PER_CX = 4000  # The memory allowed for each CX of a Qiskit circuit.


class NarrowDecoder(NamedTuple):
    """A decoder as an isometry from the code's qubits to ``width`` wires, as in ``instrument``.

    Attributes:
        isometry: Of shape ``(2**width, 2**n)``.
        width: The number of wires.
        flags: How many wires, after the logical ones, are for post-selection.
        fidelity: The mean fidelity among the kept runs.
    """

    isometry: Array
    width: int
    flags: int
    fidelity: float


def trained_instrument(request: Request) -> Instrument:
    """Return the trained recovery as one block, of all the code's qubits."""
    units = noisy_units(request.model.code.codewords, request.channel)
    acceptance = request.model.acceptance if request.post_selects else None
    return Instrument.of(units[:, None], request.kraus[None], acceptance)


def _worst_case_lost(model: Model, kraus: Array) -> float:
    """Return how far a decoder falls short of the worst case that the model was trained for."""

    def images(noise: Noise) -> Array:
        noisy = noisy_units(model.code.codewords, noise.factors(model.code.n))
        return (kraus[:, None] @ noisy @ dagger(kraus)[:, None]).sum(axis=0)

    return model.objective_fidelity - simulated_objective(model.objective, model.noise, images)


def _on_width(request: Request, instrument: Instrument, width: int) -> Iterator[NarrowDecoder]:
    """Yield the decoders on so many wires that keep enough runs, the fewest flags first."""
    model = request.model
    work = _POST_SELECTED_WORK if request.post_selects else _WORK
    steps = int(np.clip(work // 8**model.code.n, 20, 500))
    accuracy = max(_ACCURACY * (request.trained_fidelity - request.target), ROUNDING / 10)
    # Climbing on the mean would undo a worst case, so for that the cut stands as it is.
    kicks = KICKS[:1] if model.objective == MEAN else ()
    for flags in instrument.flag_counts(width):
        request.report(Progress(f"narrowing the decoder to {width} qubits", 0, 1))
        found = instrument.narrowed(
            2**width, flags, accuracy, request.rng(), kicks=kicks, steps=steps
        )
        kept = instrument.kept(found, flags)
        overlap, acceptance = instrument.figures(kept)
        if acceptance < request.least_acceptance or acceptance <= 0:
            continue
        fidelity = mean_fidelity(overlap / acceptance, instrument.d)
        if model.objective != MEAN:
            fidelity = min(fidelity, model.fidelity - _worst_case_lost(model, kept[0]))
        yield NarrowDecoder(found[0], width, flags, fidelity)


def narrow_decoders(
    request: Request, instrument: Instrument, widest: int
) -> Iterator[NarrowDecoder]:
    """Yield the best decoder found on the code's own wires, then on one wire more, and so on.

    The last one meets the target, unless ``widest`` or the couplers end them before.
    """
    for width in range(request.model.code.n, widest + 1):
        if not request.graph.holds(width):
            return
        require_synthesis(width, "the recovery")
        found = []
        for decoder in _on_width(request, instrument, width):
            if request.is_met_by(decoder.fidelity):
                yield decoder
                return
            found.append(decoder)
        if found:
            yield max(found, key=lambda decoder: decoder.fidelity)


def exact_route(request: Request, earlier: Sequence[Candidate]) -> list[Candidate]:
    """Return the narrowest decoder that meets the target, and for a frontier those before it."""
    decline_feed_forward(request)
    code = request.model.code
    least = unitary_cost(code.n) * 2 // 3
    if earlier and request.budget is not None and request.budget < least:
        raise UnsuitedError(f"takes about {least} two-qubit gates or more")
    encoder = any_encoder(request, earlier)
    require_synthesis(code.n, "the recovery")
    instrument = trained_instrument(request)
    options = []
    for option in narrow_decoders(request, instrument, instrument.exact_wires):
        size = _BYTES_PER_CX * unitary_cost(option.width)
        require_memory(size, f"an exact decoder on {option.width} qubits")
        options.append(option)
    if not request.frontier:
        options = options[-1:]
    found = []
    for isometry, width, count, fidelity in options:
        request.report(Progress(f"exact synthesis on {width} qubits", 0, 1, fidelity))
        flags = tuple(range(code.k, code.k + count))
        kraus = isometry.reshape(-1, 2 ** (code.k + count), 2**code.n) + 0j
        decoder = synthesize_channel(kraus, request.rng())
        decoder = swapped(request.graph, decoder, code.k, request.seed, flags)
        found.append(Candidate("exact", code, encoder, decoder, fidelity, flags))
    return found
