"""What a route answers to a request: candidates, or the reason why it cannot serve it."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass

from qiskit import QuantumCircuit

from qiskit_qgvl.circuits.channel import LogicalChannel
from qiskit_qgvl.circuits.gates import two_qubit_gates
from qiskit_qgvl.codes.code import Code
from qiskit_qgvl.synthesis.assemble import with_flags
from qiskit_qgvl.synthesis.request import Request


class UnsuitedError(Exception):
    """Why a route cannot serve a request, in words that follow its name.

    An example is "needs a stabilizer code". Under ``method="auto"`` the route is then passed over,
    and if it was named, ``compile_request`` turns the words into the user's ``ValueError``.
    """


@dataclass(frozen=True, eq=False)
class Candidate:
    """An encoder and a decoder that obey the request's couplers and keep enough runs.

    Attributes:
        route: The name of the route that found them.
        code: The code that the encoder prepares.
        encoder: From the first ``k`` wires to the code.
        decoder: Back to the first ``k`` wires, without the last measurements and resets.
        fidelity: What the route expects. Only a simulation decides whether it is enough.
        flags: The decoder's post-selection wires: a run is kept if all of them read 0. The routes
            call such wires flags, after the register into which they are measured.
        counted: How many of the two-qubit gates have their errors in ``fidelity`` already.
    """

    route: str
    code: Code
    encoder: QuantumCircuit
    decoder: QuantumCircuit
    fidelity: float
    flags: tuple[int, ...] = ()
    counted: int = 0

    @functools.cached_property
    def gates(self) -> int:
        """The two-qubit gates of encoder and decoder together."""
        return two_qubit_gates(self.encoder) + two_qubit_gates(self.decoder)


def simulated_candidate(
    request: Request,
    route: str,
    code: Code,
    encoder: QuantumCircuit,
    decoder: QuantumCircuit,
    flags: Sequence[int] = (),
) -> list[Candidate]:
    """Return one candidate with its simulated fidelity, or none if it keeps too few runs."""
    noisy = LogicalChannel.encoding(code.codewords).under(request.channel)
    decoded = noisy.through(with_flags(decoder, flags), code.k)
    if decoded.acceptance < request.least_acceptance or decoded.acceptance <= 0:
        return []
    return [Candidate(route, code, encoder, decoder, decoded.fidelity, tuple(flags))]


def plain_post_selection(
    request: Request, route: str, code: Code, encoder: QuantumCircuit
) -> list[Candidate]:
    """Return the decoder that undoes the encoder and keeps only the code space, if that will do."""
    if not request.post_selects:
        return []
    decoder, flags = encoder.inverse(), range(code.k, code.n)
    return simulated_candidate(request, route, code, encoder, decoder, flags)


def decline_feed_forward(request: Request) -> None:
    """Decline feed-forward for a route that has no syndrome to branch on.

    Under ``method="auto"`` such a route still serves as a last resort, and the note says so.
    """
    if request.feed_forward and request.method != "auto":
        raise UnsuitedError("measures no syndrome, so it has no feed_forward")
