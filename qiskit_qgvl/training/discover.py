"""``discover``: learning the code too.

It checks its arguments, and hands over to ``discovery.search``. The best code that is found there
gets its optimal recovery and a bound, as in ``train``. A code that must have some
transversal gates comes from ``transversal.search`` instead.
"""

from dataclasses import replace

from qiskit_qgvl.codes.code import Code, as_code
from qiskit_qgvl.noise.base import NoiseLike
from qiskit_qgvl.noise.custom import as_noise
from qiskit_qgvl.support import checks
from qiskit_qgvl.support.progress import Callback, reporter
from qiskit_qgvl.training.discovery.candidates import SearchOptions, SearchRecord
from qiskit_qgvl.training.discovery.search import best_code, require_searchable
from qiskit_qgvl.training.discovery.stabilizer_codes import FAMILIES, in_family, with_stabilizers
from qiskit_qgvl.training.model import Model, recovery_model
from qiskit_qgvl.training.objectives import MEAN, checked_objective
from qiskit_qgvl.training.options import warn_unless_converged
from qiskit_qgvl.training.transversal.search import discover_with_gates


def discover(
    n: int,
    noise: NoiseLike,
    *,
    k: int = 1,
    family: str | None = None,
    transversal: object = None,
    restarts: int | None = None,
    start: Code | Model | None = None,
    seed: int | None = None,
    callback: Callback | None = None,
    max_steps: int | None = None,
    acceptance: float = 1.0,
    objective: str = "mean",
) -> Model:
    """Learn a code for a noise, and then the best corrector for it.

    It maximises the mean fidelity of ``recovery(noise(encoding(state)))`` over both ends. The
    candidates are the named codes that fit, the winners of a search over stabilizer codes, those of
    a search over all codewords, and the best code on one qubit fewer. So the result is never worse
    than a named code, and with the same seed more qubits never give less. A code comes with its
    stabilizers unless one without any is better.

    The code is the best one found, not a proven best one: ``model.discovery`` says how good it is,
    and ``model.bound`` is about the recoveries of that code. Ctrl-C returns the best model so far.

    Args:
        n: The number of physical qubits.
        noise: What happens to them.
        k: The number of logical qubits.
        family: ``"stabilizer"`` or ``"css"`` for a code of that kind only, and None for any code.
        transversal: A logical gate that the code must have as a product of one-qubit gates, or a
            list of them: a name such as ``"t"``, the angle of a phase gate, a Qiskit gate or a
            matrix. A search of its own then replaces those above, for ``n + k`` up to 10. The model
            stores the gates for ``logical.find_gate``, and compiling does not move its code.
        restarts: How many random starts the search over all codewords takes at each size, or with
            a ``family`` how many annealing runs there are. The default falls from some dozens on 5
            qubits to a few on 9.
        start: A code, or a model for its code, to search around. The result is no worse.
        seed: The same seed gives the same model.
        callback: Called with a ``Progress`` after each step. It may raise ``StopIteration``
            to end the search.
        max_steps: The most steps to take from each start.
        acceptance: The least fraction of runs to keep, as for ``train``.
        objective: Only ``"mean"``. Give the code that is found to ``train`` for a worst case.

    Returns:
        The model of the best code that was found, which is its ``code``.

    Raises:
        TypeError: If an argument is of the wrong kind.
        ValueError: If an argument is out of range, the noise or ``start`` is of another size, or
            ``start`` is not of the ``family``. Also if no code with the ``transversal`` gates was
            found that does better than not encoding.
        TooLargeError: If ``n + k`` is above 16, or under other than Pauli noise if the search would
            not fit in memory. The message names the largest ``n`` that would work.

    Warns:
        ConvergenceWarning: If the best start did not converge.

    Example:
        >>> from qiskit_qgvl import noise
        >>> model = discover(2, noise.collective_dephasing(), seed=0)  # Finds |01> and |10>
        >>> round(model.fidelity, 6), round(model.bare_fidelity, 6)
        (1.0, 0.666667)

        With post-selection, the same code detects every decay.

        >>> model = discover(2, noise.amplitude_damping(0.1), acceptance=0.8, seed=0)
        >>> round(model.fidelity, 6), round(model.acceptance, 4)
        (1.0, 0.9)

        Against phase flips, the best CSS code is a repetition code.

        >>> discover(3, noise.phase_flip(0.1), family="css", seed=0).code.stabilizers
        ('IXX', 'XIX')
    """
    if (objective := checked_objective(objective)) != MEAN:
        raise ValueError(
            f"objective={objective!r} cannot go with discover, which searches for the best mean. "
            "Discover a code, and then train its corrector for that objective."
        )
    n = checks.integer("n", n, minimum=1)
    k = checks.integer("k", k, minimum=1, maximum=n)
    given = as_noise(noise)
    options = SearchOptions(
        None if family is None else checks.choice("family", family, FAMILIES),
        checks.acceptance(acceptance),
        None if restarts is None else checks.integer("restarts", restarts, minimum=1),
        None if max_steps is None else checks.integer("max_steps", max_steps),
        checks.seed(seed),
    )
    if transversal is not None:
        _checked_start(start, n, k, None)
        origin = start.code if isinstance(start, Model) else start
        model = discover_with_gates(n, k, given, transversal, origin, options, reporter(callback))
        warn_unless_converged(model.converged, model.stop_reason, model.fidelity)
        return model
    require_searchable(given, n, k)
    origin = _checked_start(start, n, k, family)
    record = SearchRecord(reporter(callback))
    code, recovery, report = best_code(given, n, k, origin, options, record)

    settings: dict[str, object] = {
        "restarts": options.restarts or record.restarts,
        "start": None if origin is None else origin.name,
        "max_steps": options.max_steps,
        "seed": options.seed,
        "family": family,
        "discovery": {**report._asdict(), "unused_qubits": list(report.unused_qubits)},
    }
    if options.acceptance < 1:
        settings["acceptance"] = options.acceptance
    model = recovery_model(code, given, recovery, settings)
    # With post-selection, each step of the search has another acceptance, so they are no history.
    if options.acceptance == 1:
        history = (min(value, model.fidelity) for value in record.history)
        model = replace(model, history=(*history, model.fidelity))
    if reason := record.stopped or record.unfinished:
        model = replace(model, converged=False, stop_reason=reason)
    warn_unless_converged(model.converged, model.stop_reason, model.fidelity, model.acceptance)
    return model


def _checked_start(start: Code | Model | None, n: int, k: int, family: str | None) -> Code | None:
    if start is None:
        return None
    code = start.code if isinstance(start, Model) else as_code(start, "start")
    if (code.n, code.k) != (n, k):
        raise ValueError(
            f"start must be a code with n = {n} and k = {k}, got n = {code.n} and k = {code.k}"
        )
    if not in_family(code := with_stabilizers(code), family):
        raise ValueError(
            f"start={code.name!r} cannot go with family={family!r}, since it is no such code. "
            "Leave out one of the two."
        )
    return code
