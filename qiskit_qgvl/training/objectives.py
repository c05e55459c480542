"""What training can maximise, and the worst cases of any corrector.

The searches for the objectives are in the package ``qiskit_qgvl.recovery``. This file names them,
and measures the worst case of a corrector that is already there: it builds the logical channel,
and ``core.worst`` finds the state on which that does worst.
"""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from qiskit_qgvl.codes.code import Code
from qiskit_qgvl.core.chain import forward
from qiskit_qgvl.core.ensembles import noisy_units, uniform_targets
from qiskit_qgvl.core.linalg import Array, dagger
from qiskit_qgvl.core.worst import WorstLoss, worst_infidelity, worst_loss
from qiskit_qgvl.noise.base import Noise
from qiskit_qgvl.noise.custom import alternatives
from qiskit_qgvl.recovery.evaluation import logical_images
from qiskit_qgvl.recovery.paulis import PauliTable, Residual
from qiskit_qgvl.recovery.search import WorstCase
from qiskit_qgvl.recovery.table import Recovery
from qiskit_qgvl.stabilizer.gf2 import all_sums, combined, walsh
from qiskit_qgvl.stabilizer.pauli_noise import pauli_components
from qiskit_qgvl.support import checks
from qiskit_qgvl.support.resources import TooLargeError, require_memory
from qiskit_qgvl.training import task
from qiskit_qgvl.training.heralded import HeraldedRecovery
from qiskit_qgvl.training.network import Network, architecture_of, parameters
from qiskit_qgvl.training.recovery import problem_of

MEAN, WORST_STATE, WORST_NOISE = OBJECTIVES = ("mean", "worst_state", "worst_noise")

MAX_WORST_STATE_QUBITS = 2
"""The most logical qubits to train for: weights on states have ``16**k`` moments to search."""

QUICK_QUBITS = 9
"""Up to here the worst state of one logical qubit costs little beside training."""

_MOST_SEARCHED = 5  # Logical qubits. A step of the search takes 16**k products for each start.
_MOST_SEARCHED_PAULI = 8  # Under Pauli errors it takes 4**k.
_COPIES = 6  # Of the logical channel's matrix, allowed for in memory.


def checked_objective(value: object) -> str:
    """Return the name of an objective, which may be written with a hyphen."""
    name = value.replace("-", "_") if isinstance(value, str) else value
    return checks.choice("objective", name, OBJECTIVES)


def stored_worst_case(content: Mapping[str, Any]) -> WorstCase | None:
    """Return the worst case in a model's file, which has one unless it was trained for the mean."""
    if checks.choice("objective", content["settings"].get("objective", MEAN), OBJECTIVES) == MEAN:
        return None
    stored = content["worst_case"]
    fidelity, bound = (checks.probability(name, stored[name]) for name in ("fidelity", "bound"))
    return WorstCase(
        fidelity, bound, tuple(checks.non_negative("a weight", w) for w in stored["weights"])
    )


def require_suited(objective: str, code: Code, noise: Noise) -> None:
    """Refuse an objective that this code or this noise cannot have."""
    if objective == WORST_STATE and code.k > MAX_WORST_STATE_QUBITS:
        raise ValueError(
            f"objective='worst_state' cannot go with k = {code.k}: it takes at most "
            f"{MAX_WORST_STATE_QUBITS} logical qubits"
        )
    if objective == WORST_NOISE and alternatives(noise) == [(1.0, noise)]:
        raise ValueError(
            "objective='worst_noise' is the worst over the parts of a mixture, and the noise has "
            "none. Give noise.mixture([a, b]), or 'A|B' on the command line."
        )


def objective_name(objective: str, k: int = 1) -> str:
    """Name a worst case in a table, and say where it is only found by a search."""
    name = objective.replace("_", " ")
    return f"{name} found" if objective == WORST_STATE and k > 1 else name


def simulated_objective(objective: str, noise: Noise, images: Callable[[Noise], Array]) -> float:
    """Return a worst case, from the images of the logical matrix units under each noise."""
    if objective == WORST_STATE:
        return min(1.0, 1 - worst_infidelity(images(noise)).found)
    each = (images(part) for _, part in alternatives(noise))
    return min(1.0, *(float(np.vdot(uniform_targets(len(x[0])), x).real) for x in each))


def _after_errors(parts: list[Residual], k: int) -> WorstLoss:
    """Return the worst loss under independent logical Pauli errors, among the kept runs."""
    # A class has all its X bits below its Z bits, and a Pauli vector has each qubit's together.
    places = [1 << 2 * qubit + letter for letter in (0, 1) for qubit in range(k)]
    shrinks = np.ones(4**k)
    for logicals, probabilities in parts:
        classes = all_sums(combined(places, logical) for logical in logicals)
        shrinks *= walsh(np.bincount(classes, probabilities / probabilities.sum(), 4**k))
    found, most = worst_loss(1 - shrinks)
    return WorstLoss(found, max(found, min(most, 1 - float(shrinks.mean()))))


def worst_state_loss(
    code: Code,
    noise: Noise,
    corrector: Network | Recovery | HeraldedRecovery,
    network_noise: Noise | None,
    *,
    post_selects: bool,
) -> WorstLoss:
    """Return the infidelity of a corrector's worst logical state, among the runs that it keeps.

    A Pauli table under Pauli noise leaves a Pauli channel, of which only the diagonal is needed.
    Any other corrector is applied to the noisy matrix units.

    Raises:
        TooLargeError: If the code has too many logical qubits for the search.
    """
    what = f"the worst state of {code.k} logical qubits"
    table = corrector.stored if isinstance(corrector, Recovery) else None
    errors = None
    if isinstance(table, PauliTable) and pauli_components(channel := noise.factors(code.n), code.n):
        errors = table.residuals(channel)
    most = _MOST_SEARCHED if errors is None else _MOST_SEARCHED_PAULI
    if code.k > most:
        raise TooLargeError(f"{what} is past the limit of {most} for this model")
    if errors is not None:
        return _after_errors(errors, code.k)
    require_memory(16 * _COPIES * 16.0**code.k, what)
    if isinstance(corrector, HeraldedRecovery):
        return worst_infidelity(corrector.images(code, noise))
    channel = noise.factors(code.n)
    if isinstance(corrector, Network):
        shape, words = architecture_of(corrector), code.codewords
        task.require_chain_memory(shape, network_noise, 4**code.k, training=False)
        noisy = noisy_units(words, channel)
        images = dagger(words) @ forward(shape.steps(network_noise), parameters(corrector), noisy)
        return worst_infidelity(images @ words)
    problem = problem_of(code, channel, corrector.basis)
    images = np.sum([logical_images(*pair) for pair in problem.under(corrector)], axis=0)
    return worst_infidelity(images, among_kept=post_selects)
