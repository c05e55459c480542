"""``discover``: learning the code too.

``code_search`` searches over the encoder and the recovery together. The code that it finds then
gets its optimal recovery and a bound, as in ``train``, and is compared with not encoding at all.
"""

import itertools
from dataclasses import replace

import numpy as np

from qiskit_qgvl.codes.code import Code, as_code, learned_code
from qiskit_qgvl.core.linalg import Array, dagger
from qiskit_qgvl.noise.base import Noise, NoiseLike
from qiskit_qgvl.noise.custom import as_noise
from qiskit_qgvl.support import checks
from qiskit_qgvl.support.progress import Callback, reporter
from qiskit_qgvl.support.resources import blas_threads, require_qubits
from qiskit_qgvl.training.baselines import bare_fidelity
from qiskit_qgvl.training.code_search import CodeSearch
from qiskit_qgvl.training.model import Model, recovery_model
from qiskit_qgvl.training.objectives import MEAN, checked_objective
from qiskit_qgvl.training.options import step_limit, warn_unless_converged
from qiskit_qgvl.training.postselected_baselines import filtered_bare_fidelity
from qiskit_qgvl.training.recovery import from_layer, optimal_recovery
from qiskit_qgvl.training.unencoded import bare_codewords

_RESTARTS = {1: 8, 2: 16, 3: 24, 4: 24, 5: 24, 6: 6, 7: 4, 8: 2}  # By n: larger starts cost more.


def discover(
    n: int,
    noise: NoiseLike,
    *,
    k: int = 1,
    restarts: int | None = None,
    start: Code | Model | None = None,
    seed: int | None = None,
    callback: Callback | None = None,
    max_steps: int | None = None,
    acceptance: float = 1.0,
    objective: str = "mean",
) -> Model:
    """Learn a code for a noise, and then the best corrector for it.

    It maximises the mean fidelity of ``recovery(noise(encoding(state)))`` over both ends.
    The search has local optima, so the code is the best one found, not a proven best one.
    ``model.bound`` is about the recoveries of that code. Ctrl-C returns the best model so far.

    Args:
        n: The number of physical qubits.
        noise: What happens to them.
        k: The number of logical qubits.
        restarts: How many starts to try. The default falls from 24 for up to 5 qubits to 1 at
            9, and is at most 4 with a ``start``.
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
        ValueError: If an argument is out of range, or the noise or ``start`` is of another size.
        TooLargeError: If the search would not fit in memory.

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
    """
    if (objective := checked_objective(objective)) != MEAN:
        raise ValueError(
            f"objective={objective!r} cannot go with discover, which searches for the best mean. "
            "Discover a code, and then train its corrector for that objective."
        )
    n = checks.integer("n", n, minimum=1)
    require_qubits(n, "the code")
    k = checks.integer("k", k, minimum=1, maximum=n)
    given = as_noise(noise)
    channel, origin = given.factors(n), _checked_start(start, n, k)
    if restarts is None:
        restarts = min(_RESTARTS.get(n, 1), 24 if origin is None else 4)
    restarts = checks.integer("restarts", restarts, minimum=1)
    limit, seed, report = step_limit(max_steps), checks.seed(seed), reporter(callback)
    acceptance = checks.acceptance(acceptance)
    post_selects = acceptance < 1

    search = CodeSearch(channel, n, k, limit, np.random.default_rng(seed), report)
    with blas_threads(2**n):
        best, kept = search.best(None if origin is None else origin.codewords, restarts, acceptance)

    # The search may end below the code that it was given, or below unencoded qubits.
    plain = [] if origin is None else [origin.codewords]
    if not best.cancelled and best.fidelity < _unencoded_fidelity(given, n, k, acceptance):
        plain += [bare_codewords(n, wires) for wires in itertools.combinations(range(n), k)]

    found, decoder = _in_plain_basis(*best.parameters)
    code = learned_code(found)
    recovery = optimal_recovery(
        code,
        channel,
        kept,
        start=from_layer(code, channel, decoder) if best.cancelled or kept < 1 else None,
        max_steps=0 if best.cancelled else None,
        report=report,
        stage="training the corrector",
    )
    # With post-selection, each step of the search has another acceptance, so they are no history.
    history = [] if post_selects else [min(1.0, value) for value in best.history]
    if recovery.converged:
        for codewords in plain:
            other = optimal_recovery(codewords, channel, acceptance)
            if other.fidelity > recovery.fidelity:
                code, recovery, history = learned_code(codewords), other, []
    settings: dict[str, object] = {
        "restarts": restarts,
        "start": None if origin is None else origin.name,
        "max_steps": max_steps,
        "seed": seed,
    }
    if post_selects:
        settings["acceptance"] = acceptance
    model = recovery_model(code, given, recovery, settings)
    if history:
        model = replace(model, history=(*history, model.fidelity))
    if not best.converged:
        model = replace(model, converged=False, stop_reason=best.stop_reason)
    warn_unless_converged(model.converged, model.stop_reason, model.fidelity, model.acceptance)
    return model


def _unencoded_fidelity(noise: Noise, n: int, k: int, acceptance: float) -> float:
    if acceptance == 1:
        return bare_fidelity(noise, n, k)
    return filtered_bare_fidelity(noise, n, k, acceptance)


def _checked_start(start: Code | Model | None, n: int, k: int) -> Code | None:
    if start is None:
        return None
    code = start.code if isinstance(start, Model) else as_code(start, "start")
    if (code.n, code.k) != (n, k):
        raise ValueError(
            f"start must be a code with n = {n} and k = {k}, got n = {code.n} and k = {code.k}"
        )
    return code


def _in_plain_basis(codewords: Array, recovery: Array) -> tuple[Array, Array]:
    """Rotate the logical basis, which the search leaves random, so that codewords are readable.

    They become eigenvectors of a diagonal operator within the code. Codewords that can have
    no basis state in common then have none.
    """
    spread = np.sqrt(np.arange(len(codewords)))[:, None]
    basis = np.linalg.eigh(dagger(codewords) @ (spread * codewords))[1]
    rotated = codewords @ basis
    leading = rotated[abs(rotated).argmax(axis=0), range(len(basis))]
    basis = basis * (abs(leading) / leading)
    decoder = dagger(basis) @ recovery.reshape(len(basis), -1)
    return codewords @ basis, decoder.reshape(recovery.shape)
