"""``to_circuits``: from a trained model to the shortest circuits that keep its fidelity.

Compiling has three steps. ``Request.of`` checks the arguments. The routes then offer candidates,
the quickest route first, until one meets the request. Last, a ``Selection`` chooses among them by
their simulated figures. A route is one way of synthesizing circuits, and a candidate is an encoder
with a decoder.
"""

from collections.abc import Iterable
from typing import Any

from qiskit_qgvl.circuits.result import Circuits
from qiskit_qgvl.support import checks
from qiskit_qgvl.support.progress import Callback
from qiskit_qgvl.synthesis.candidates import UnsuitedError
from qiskit_qgvl.synthesis.literal import literal_circuits
from qiskit_qgvl.synthesis.noisy.search import noisy_offers
from qiskit_qgvl.synthesis.request import DEFAULT_TOLERANCE, Request
from qiskit_qgvl.synthesis.routes import ROUTES, offers
from qiskit_qgvl.synthesis.selection import Selection
from qiskit_qgvl.synthesis.structured.large import require_compilable
from qiskit_qgvl.training.model import Model

_SEARCHES = ("auto", *ROUTES)


def to_circuits(
    model: Model,
    *,
    method: str = "auto",
    tolerance: float = DEFAULT_TOLERANCE,
    max_two_qubit_gates: int | None = None,
    gate_error: float | None = None,
    noise_model: Any = None,
    backend: Any = None,
    qubits: Iterable[int] | None = None,
    feed_forward: bool = False,
    keep_code: bool = False,
    effort: float = 1.0,
    seed: int | None = None,
    callback: Callback | None = None,
) -> Circuits:
    """Compile a trained model to a short encoder, corrector and decoder, and simulate them.

    The encoder takes the ``k`` logical qubits to the code, and the decoder recovers them from the
    noisy code. The corrector is one round of error correction: the decoder, a reset of every other
    qubit, and the encoder.

    For an encoder ``E``, a noise ``N`` and a decoder ``D``, the fidelity is the mean over logical
    states of ``<psi| D(N(E(psi))) |psi>``. The result has the fewest two-qubit gates found with
    ``fidelity >= trained_fidelity - tolerance``.

    That takes gates to be perfect. With ``gate_error`` or ``noise_model`` the result instead has
    the highest fidelity found once the gates' errors count, which is its ``noisy_fidelity``. The
    corrector is then chosen by its own fidelity, and the ``note`` says if no code would do better.

    If the model was trained with an ``acceptance`` below 1, the decoder and the corrector measure
    post-selection bits into the register ``flags``. A run is kept if that reads 0, and the
    fidelity is that among the kept runs. Every method but ``"unitary"`` compiles such a model,
    with feed-forward or without.

    Args:
        model: What ``train``, ``discover`` or ``load`` returned.
        method: ``"auto"`` tries ``"structured"`` (Pauli corrections of a stabilizer code), then
            ``"block"`` (the syndromes that the noise respects, and a short circuit on what is
            left), ``"fitted"`` (a numerical search, for small codes) and ``"exact"``, until one
            meets the request. For the smallest and for learned codes, ``"fitted"`` comes before
            ``"block"``. Naming one of them tries that alone. ``"unitary"`` is the paper's circuit,
            with each trained unitary as one gate.
        tolerance: The mean fidelity that the decoder and the corrector may each lose, against
            the trained network without network noise. By default it is 1e-6, or 1 % of the
            trained infidelity where that is less. If the model post-selects, this is also the
            most acceptance that they may lose. If it was trained for a worst case, they may lose
            no more of that either.
        max_two_qubit_gates: The most two-qubit gates in encoder and decoder together, and in
            the corrector. If the default tolerance cannot be met within it, the result is the
            best that was found, and its ``note`` says so. A stated tolerance is binding.
        gate_error: The mean infidelity of a two-qubit gate, from 0 to 3/4. Each is followed by
            Aer's ``depolarizing_error(4 * gate_error / 3, 2)``, and all else is perfect. It takes
            the place of ``tolerance``, and needs a model of the mean fidelity on up to 11 qubits.
        noise_model: In its place, an Aer ``NoiseModel`` for gates, resets and measurements. The
            circuits are in its basis gates, or in those of ``backend``. Idle time is not counted.
        backend: A backend, its name or a ``Target``, whose native gates and couplers to use.
        qubits: Its qubits for the code, in order; by default those on which the model's
            noise was measured, or else connected ones with low errors. Ancillas go on any that
            follow, and then on neighbours.
        feed_forward: Whether the decoder and the corrector measure the syndrome into the register
            ``syndrome`` and correct under ``if_else``. Gates are then counted in the shot that
            passes the most. Where measuring does not help, as for a code and a noise that share no
            syndrome, nothing is measured and the ``note`` says so. A backend needs ``if_else``
            and ``reset``.
        keep_code: Whether a learned code stays as it is. Otherwise a fit may move it to one with
            shorter circuits, which is then ``circuits.code``. Other codes never move.
        effort: Scales the work of the searches.
        seed: The same seed gives the same circuits.
        callback: Is given a ``Progress`` now and then. If it raises ``StopIteration`` the
            searches end early, which gives longer circuits.

    Returns:
        The three circuits with their simulated figures, their costs and any note.

    Raises:
        TypeError: If ``model`` is no model, or an option has the wrong type.
        ValueError: If the request cannot be met. The message says what can.
        TooLargeError: If the circuits would not fit in memory, or could not be checked.

    Example:
        >>> from qiskit_qgvl import codes, noise, train
        >>> model = train(codes.repetition(3), noise.bit_flip(0.1))
        >>> circuits = to_circuits(model, seed=1)
        >>> circuits.route, circuits.two_qubit_gates, round(circuits.fidelity, 5)
        ('structured', 7, 0.98133)
        >>> model = train(codes.repetition(3), noise.bit_flip(0.1), acceptance=0.8)
        >>> circuits = to_circuits(model, feed_forward=True, seed=1)
        >>> circuits.two_qubit_gates, round(circuits.fidelity, 5), round(circuits.acceptance, 5)
        (4, 0.99333, 0.8)
        >>> model = train(codes.repetition(3), noise.bit_flip(0.1))
        >>> circuits = to_circuits(model, gate_error=1e-3, effort=0.02, seed=1)
        >>> round(circuits.fidelity, 3), round(circuits.noisy_fidelity, 3)
        (0.981, 0.977)
    """
    request = Request.of(
        model,
        method=method,
        tolerance=tolerance,
        max_two_qubit_gates=max_two_qubit_gates,
        gate_error=gate_error,
        noise_model=noise_model,
        backend=backend,
        qubits=qubits,
        feed_forward=feed_forward,
        keep_code=keep_code,
        effort=effort,
        seed=seed,
        callback=callback,
    )
    (circuits,) = compile_request(request)
    return circuits


def gate_frontier(
    model: Model,
    *,
    method: str = "auto",
    tolerance: float = DEFAULT_TOLERANCE,
    gate_error: float | None = None,
    noise_model: Any = None,
    backend: Any = None,
    qubits: Iterable[int] | None = None,
    feed_forward: bool = False,
    keep_code: bool = False,
    effort: float = 1.0,
    seed: int | None = None,
    callback: Callback | None = None,
) -> tuple[Circuits, ...]:
    """Return simulated circuits that rise in both two-qubit gates and fidelity.

    They end with the first that is within ``tolerance`` of the trained network, if a route
    reaches that. ``studies.plot_frontier`` draws them.

    Args:
        model: What ``train``, ``discover`` or ``load`` returned.
        method: ``"auto"``, or one route as for ``to_circuits``, but not ``"unitary"``.
        tolerance: The loss of fidelity at which the frontier ends. If the model post-selects,
            every point keeps its acceptance to within this.
        gate_error: As for ``to_circuits``. The points then rise in ``noisy_fidelity``, and end
            with the best. Each has the corrector of its own decoder.
        noise_model: Likewise.
        backend: A backend, its name or a ``Target``, whose native gates and couplers to use.
        qubits: Its qubits for the code, in order.
        feed_forward: Whether to measure the syndrome and correct under ``if_else``.
        keep_code: Whether a learned code stays as it is.
        effort: Scales the work of the searches.
        seed: The same seed gives the same circuits.
        callback: Is given a ``Progress`` now and then, and may raise ``StopIteration``.

    Returns:
        The Pareto front of the circuits that were found, the shortest first.

    Raises:
        TypeError: If ``model`` is no model, or an option has the wrong type.
        ValueError: If an option is wrong, or the route that was named cannot serve the model.

    Example:
        >>> from qiskit_qgvl import codes, noise, train
        >>> frontier = gate_frontier(train(codes.repetition(3), noise.bit_flip(0.1)), seed=1)
        >>> [(each.two_qubit_gates, round(each.fidelity, 4)) for each in frontier]
        [(4, 0.9333), (7, 0.9813)]
    """
    request = Request.of(
        model,
        method=checks.choice("method", method, _SEARCHES),
        tolerance=tolerance,
        gate_error=gate_error,
        noise_model=noise_model,
        backend=backend,
        qubits=qubits,
        feed_forward=feed_forward,
        keep_code=keep_code,
        effort=effort,
        seed=seed,
        callback=callback,
        frontier=True,
    )
    return compile_request(request, whole_frontier=True)


def compile_request(request: Request, *, whole_frontier: bool = False) -> tuple[Circuits, ...]:
    """Return the circuits that are chosen for a request, or else its whole frontier.

    This is the one place where a route's reason for declining becomes an error for the user.
    """
    checks.choice("method", request.method, (*_SEARCHES, "unitary"))
    require_compilable(request)
    try:
        if request.method == "unitary":
            return (literal_circuits(request),)
        # The searches run here: the selection draws on one route after another, as it needs them.
        found = noisy_offers(request) if request.gate_cost else offers(request)
        selection = Selection(request, found)
    except UnsuitedError as reason:
        raise ValueError(f'method="{request.method}" {reason}. Use method="auto".') from None
    chosen = selection.frontier() if whole_frontier else (selection.choice(),)
    if request.gate_errors is not None:
        request.gate_errors.warn_of_misses(
            [each.corrector for each in chosen] + [chosen[-1].decoder]
        )
    return chosen
