"""An encoder and a decoder, fitted together to a mean fidelity.

``fit_circuits`` finds an encoder if it is given none, collects decoders to start from (a given one,
imitations of the trained one, the inverse encoder, and no gates at all), hands them to
``problem.shorten``, and converts the Pareto front to circuits.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from qiskit import QuantumCircuit

from qiskit_qgvl.codes.gates import circuit_isometry
from qiskit_qgvl.core.channels import Channel, apply_channel
from qiskit_qgvl.core.kraus import stacked
from qiskit_qgvl.core.linalg import Array, qubit_count
from qiskit_qgvl.support.stopping import Watch
from qiskit_qgvl.synthesis.effort import Effort
from qiskit_qgvl.synthesis.fitting import imitation
from qiskit_qgvl.synthesis.fitting import task as tasks
from qiskit_qgvl.synthesis.fitting.ansatz import DECODER, ENCODER, Ansatz, from_circuit, to_circuit
from qiskit_qgvl.synthesis.fitting.encoder import encoders, exact_encoder
from qiskit_qgvl.synthesis.fitting.problem import CircuitProblem, ancillas_needed, shorten
from qiskit_qgvl.synthesis.fitting.search import RESOLUTION, GateSearch

WORK = 13.0
"""The work that a fit may do, in units of roughly a second."""

_ANNEALED_QUBITS = 4
"""Up to here a walk is quick enough to find a short decoder from random gates.

It takes complex gates even for a real problem, since they leave it far fewer dead ends.
"""

_NEAR_ENOUGH = 1e-5
"""The infidelity allowed in an encoder that only starts a fit, since the code will move anyway."""


@dataclass(frozen=True, eq=False)
class FittedCircuits:
    """Circuits of U and CX without resets, the codewords that they use, and their joint figures.

    The encoder starts from the first ``k`` wires and the decoder ends on them. Any ancillas lie
    above the code's wires.
    """

    encoder: QuantumCircuit
    decoder: QuantumCircuit
    codewords: Array
    fidelity: float
    two_qubit_gates: int


def fit_circuits(
    codewords: Array,
    channel: Channel,
    kraus: Array,
    *,
    target: float,
    movable: bool,
    max_two_qubit_gates: int | None = None,
    edges: Iterable[Sequence[int]] | None = None,
    encoder: QuantumCircuit | None = None,
    decoder: QuantumCircuit | None = None,
    effort: float = 1.0,
    seed: int,
    watch: Watch | None = None,
    post_selection: tasks.PostSelectionPenalty | None = None,
    trained: float = 1.0,
) -> tuple[FittedCircuits, ...]:
    """Search for the shortest encoder and decoder that reach a mean fidelity.

    Args:
        codewords: One codeword in each column, of shape ``(2**n, 2**k)``.
        channel: The noise between the encoder and the decoder.
        kraus: The trained decoder, of shape ``(rank, 2**k, 2**n)``.
        target: The mean fidelity to reach.
        movable: Whether the code may change, so that the encoder is fitted too.
        max_two_qubit_gates: The most in the encoder and the decoder together.
        edges: The pairs of wires that a gate may couple, by default all. Wires from ``n`` up may
            serve as ancillas.
        encoder: An encoder of ``codewords``, made of one-qubit gates, CX and CZ.
        decoder: A decoder of such gates to start from.
        effort: Scales the work, which is counted in evaluations so that a seed always repeats.
        seed: Fixes the search.
        watch: Is told of the progress, and may stop the search.
        post_selection: The wires that are measured to discard a run. A fidelity is then that among
            the kept runs, less the penalty for keeping too few.
        trained: With post-selection, the best such fidelity that there is.

    Returns:
        Fits that rise in both gates and fidelity, up to the first that reaches the target. That
        one may be missing, and a code that ``can_fit`` refuses has no fits at all.

    Raises:
        ValueError: If ``edges`` do not connect the code's wires, or a circuit has other gates.

    Example:
        >>> repetition = np.eye(4)[:, [0, 3]]
        >>> kraus = np.stack([repetition.T, np.eye(4)[[1, 2]]])
        >>> fits = fit_circuits(repetition, (), kraus, target=1, movable=False, effort=0.01, seed=1)
        >>> fits[-1].two_qubit_gates, round(fits[-1].fidelity, 6)
        (2, 1.0)
    """
    n, k = map(qubit_count, codewords.shape)
    if not tasks.can_fit(n, k):
        return ()
    outputs = k if post_selection is None else 1 + max(post_selection.misreads)
    widest = max(outputs, *(width for width in range(n, n + k + 1) if tasks.can_fit(width, k)))
    pairs = tasks.wiring(edges, n, widest)
    room = max(high for _, high in pairs) + 1 - n
    ancillas, without = 0, trained
    if post_selection is None:
        trained, ancillas, without = ancillas_needed(codewords, channel, kraus, target, room)
    recovery, width = stacked(kraus), n + ancillas
    problem = CircuitProblem(
        codewords, channel, recovery, pairs, width, 1 - without, post_selection
    )
    if post_selection is None:
        problem = replace(problem, on_amplitudes=True, real=_is_real(codewords, channel))
    goal = max(1 - target, RESOLUTION)
    tolerance = max(trained - target, RESOLUTION)
    work = Effort(WORK * effort, watch or Watch())
    search = GateSearch(work, np.random.default_rng(seed), goal, max(0.0, goal - 2 * tolerance))
    search.budget = math.inf if max_two_qubit_gates is None else max_two_qubit_gates
    with work.running():
        encoder, moved = _encoder(problem, search, encoder, movable=movable)
        if encoder is None:
            return ()
        fixed = 0 if movable else from_circuit(encoder, n).count
        search.budget -= fixed
        if search.budget < 0:
            return ()
        starts = [from_circuit(encoder.inverse(), outputs), Ansatz.empty(0, outputs)]
        if decoder is not None and decoder.num_qubits <= n + room:
            starts.insert(0, from_circuit(decoder, outputs))
        # Where much may be lost, growth on the fidelity itself finds what can be left out.
        if tolerance < (1 - trained) / 10:
            starts = _imitations(problem, search, moved) + starts
        shorten(problem, search, starts, moved)
    fits = []
    for infidelity, ansatz in search.frontier(until=goal):
        if ansatz.count > search.budget:
            break
        if movable:
            encoder = to_circuit(ansatz, ENCODER, n, n)
            codewords = circuit_isometry(encoder, range(k))
        ending = to_circuit(ansatz, DECODER, max(n, ansatz.width), outputs)
        fits.append(
            FittedCircuits(encoder.copy(), ending, codewords, 1 - infidelity, fixed + ansatz.count)
        )
    return tuple(fits)


def _is_real(codewords: Array, channel: Channel) -> bool:
    """Return whether the codewords are real, and the channel keeps real operators real."""
    probe = np.random.default_rng(0).normal(size=(1, len(codewords), len(codewords)))
    return all(abs(part.imag).max() < 1e-13 for part in (codewords, apply_channel(channel, probe)))


def _imitations(
    problem: CircuitProblem, search: GateSearch, encoder: Ansatz | None
) -> list[Ansatz]:
    """Put decoders that imitate the trained one in ``search``, and return the best as a start."""
    if (guide := problem.guide(problem.n)) is None:
        return []
    found, total = search.aside(search.goal, search.floor), search.effort.left
    if problem.n <= _ANNEALED_QUBITS:
        work = 0.7 * total
        for ansatz in imitation.annealed(problem, replace(guide, real=False), search, work):
            found.keep(found.descend(problem.task(ansatz, False), ansatz, patience=2))
    # A decoder that has most of the gain is a better start than a random one, however long.
    near = found.best and found.best_point().infidelity < 1.1 * found.goal
    if not near and encoder is None and (wide := problem.guide(problem.width)):
        imitation.scattered(problem, wide, found, 0.4 * total)
    for _, ansatz in found.frontier():
        whole = ansatz if encoder is None else ansatz.after(encoder)
        search.keep(found.descend(problem.task(whole, encoder is not None), whole))
    return [found.best_point().ansatz] if found.best else []


def _encoder(
    problem: CircuitProblem, search: GateSearch, given: QuantumCircuit | None, *, movable: bool
) -> tuple[QuantumCircuit | None, Ansatz | None]:
    """Return an encoder, or None if none is found, and the ansatz from which it may move."""
    work, n, codewords, edges = search.effort.total / 5, problem.n, problem.codewords, problem.edges
    if given is not None:
        return given, from_circuit(given, n) if movable else None
    if not movable:
        return exact_encoder(codewords, edges, search, work), None
    found = encoders(codewords, edges, search, work, _NEAR_ENOUGH, on_amplitudes=True)
    return (to_circuit(found[0], DECODER, n, n), found[0]) if found else (None, None)
