"""``fit``: training any network on any pairs of states.

With pure targets the mean fidelity is linear in the outputs, so it is a chain, and the pairs fold
into as few as span them. With mixed targets it is Uhlmann's ``Tr(sqrt(A† rho A))**2`` for
``target = A A†``, whose gradient is that of a chain with targets made from the outputs.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit import quantum_info as qi

from qiskit_qgvl.core.chain import Chain, forward
from qiskit_qgvl.core.kraus import NEGLIGIBLE
from qiskit_qgvl.core.linalg import Array, dagger, perturb, psd_root, svd
from qiskit_qgvl.core.steps import Parameters, Step
from qiskit_qgvl.noise.base import NoiseLike
from qiskit_qgvl.noise.custom import optional_noise
from qiskit_qgvl.support import checks
from qiskit_qgvl.support.printing import Tabulated, ending_text, fidelity_text
from qiskit_qgvl.support.progress import Callback, reporter
from qiskit_qgvl.support.resources import require_memory
from qiskit_qgvl.training.network import Network, architecture_of, assemble, parameters
from qiskit_qgvl.training.optimizers.objective import Objective, Point
from qiskit_qgvl.training.options import Optimizer, warn_unless_converged
from qiskit_qgvl.training.states import StateLike, as_state, density
from qiskit_qgvl.training.task import require_chain_memory

_KICK = 1e-3  # How far the start is moved, so that it is not on a saddle point.


@dataclass(frozen=True, eq=False, repr=False)
class Fit(Tabulated):
    """The result of ``fit``.

    Attributes:
        network: The trained network.
        fidelity: Its mean fidelity over the pairs, network noise included.
        history: The fidelity after each step.
        converged: Whether training ran to its end. Deep networks also have local optima.
        stop_reason: Why training stopped.
        settings: The options that it was trained with.
    """

    network: Network
    fidelity: float
    history: tuple[float, ...]
    converged: bool
    stop_reason: str
    settings: Mapping[str, Any]

    def _table(self) -> tuple[str, list[tuple[str, str]]]:
        return f"Fit: {architecture_of(self.network)}", [
            ("fidelity", fidelity_text(self.fidelity)),
            ("training", ending_text(self.converged, len(self.history), self.stop_reason)),
        ]


def fit(
    network: Network,
    inputs: Iterable[StateLike],
    targets: Iterable[StateLike],
    *,
    optimizer: str = "auto",
    network_noise: NoiseLike = None,
    max_steps: int | None = None,
    learning_rate: float | None = None,
    seed: int | None = None,
    callback: Callback | None = None,
) -> Fit:
    """Train a network, from where it stands, to turn each input into its target.

    The mean of ``qiskit.quantum_info.state_fidelity(output, target)`` is maximised, and the
    given network is left as it is.

    Args:
        network: The start, such as ``Network.random([3, 1, 3])``.
        inputs: A list of states, pure or mixed, in any form that ``Network.apply`` takes.
        targets: One state for each input.
        optimizer: As for ``train``.
        network_noise: As for ``train``.
        max_steps: As for ``train``.
        learning_rate: As for ``train``.
        seed: For the small kick that moves a start such as the identity off a saddle point.
            The default is fixed, so the same arguments give the same result.
        callback: As for ``train``.

    Returns:
        The trained network with its fidelity. It is never worse than the given one.

    Raises:
        TypeError: If ``network`` is no ``Network``, or one state is given in place of a list.
        ValueError: If a state is invalid or of the wrong size, or the lists differ in length.
        TooLargeError: If training would not fit in memory.

    Warns:
        ConvergenceWarning: If training did not converge.

    Example:
        >>> result = fit(Network.random([1, 1], seed=0), ["0", "1"], ["1", "0"])
        >>> result.network.apply("0").probabilities().round(4)
        array([0., 1.])
    """
    if not isinstance(network, Network):
        raise TypeError(f"network must be a Network, got {type(network).__name__}")
    method, report = Optimizer.checked(optimizer, learning_rate, max_steps), reporter(callback)
    seed = 0 if seed is None else checks.seed(seed)
    noise, shape = optional_noise(network_noise, "network_noise"), architecture_of(network)
    given = _states("inputs", inputs, network.widths[0])
    wanted = _states("targets", targets, network.widths[-1])
    if len(given) != len(wanted):
        raise ValueError(f"each input needs one target, got {len(given)} and {len(wanted)}")
    sides = 4.0 ** network.widths[0] + 4.0 ** network.widths[-1]
    require_memory(48 * len(given) * sides, f"holding {len(given)} pairs", "Use fewer states")
    states, roots = np.stack([density(state) for state in given]), [_root(t) for t in wanted]
    steps, objective = shape.steps(noise), None
    if all(root.shape[1] == 1 for root in roots):
        states, projectors = _folded(states, np.stack([root @ dagger(root) for root in roots]))
        objective = Chain(steps, states, projectors / len(given))
    require_chain_memory(shape, noise, len(states), training=True)
    problem: Objective = objective or _MixedTargets(steps, states, roots)
    start, rng = parameters(network), np.random.default_rng(seed)
    ascent = method.run(problem, [perturb(v + 0j, _KICK, rng) for v in start], report)
    fidelity, best = ascent.fidelity, assemble(shape, ascent.parameters)
    if (before := problem.fidelity(start)) >= fidelity or method.max_steps == 0:
        fidelity, best = before, network
    warn_unless_converged(ascent.converged, ascent.stop_reason, fidelity)
    settings = {
        "optimizer": method.name,
        "learning_rate": method.learning_rate,
        "max_steps": method.max_steps,
        "network_noise": noise,
        "seed": seed,
    }
    history = tuple(min(1.0, value) for value in ascent.history)
    return Fit(best, min(1.0, fidelity), history, ascent.converged, ascent.stop_reason, settings)


def _states(name: str, states: Iterable[StateLike], num_qubits: int) -> list[Array]:
    single = isinstance(states, qi.Statevector | qi.DensityMatrix | QuantumCircuit | str)
    if single or not isinstance(states, Iterable):
        raise TypeError(f"{name} must be a list of states, got one {type(states).__name__}")
    result = [as_state(state, num_qubits, f"{name}[{i}]") for i, state in enumerate(states)]
    if not result:
        raise ValueError(f"{name} must hold at least one state, got none")
    return result


def _root(state: Array) -> Array:
    """Return the narrowest ``A`` for which ``A A†`` is the state."""
    return state[:, None] if state.ndim == 1 else psd_root(state, NEGLIGIBLE)


def _folded(states: Array, targets: Array) -> tuple[Array, Array]:
    """Return the fewest Hermitian pairs that give the same total for every channel."""
    for _ in range(2):
        flat = np.ascontiguousarray(states, complex).reshape(len(states), -1).view(float)
        mixing, weights, _ = svd(flat)
        mixing = mixing[:, weights > NEGLIGIBLE * weights[0]].T
        states, targets = np.tensordot(mixing, targets, 1), np.tensordot(mixing, states, 1)
    return states, targets


class _MixedTargets:
    """Uhlmann's fidelity, whose gradient is that of a chain with targets made from the outputs."""

    quadratic = False

    def __init__(self, steps: Sequence[Step], states: Array, roots: Sequence[Array]) -> None:
        self._steps, self._states, self._roots = steps, states, roots

    def _tangent(self, parameters: Parameters) -> tuple[float, Array]:
        total, targets = 0.0, []
        outputs = forward(self._steps, parameters, self._states)
        for root, output in zip(self._roots, outputs, strict=True):
            weights, vectors = np.linalg.eigh(dagger(root) @ output @ root)
            keep = weights > NEGLIGIBLE * max(weights[-1], NEGLIGIBLE)
            amplitudes, support = np.sqrt(weights[keep]), root @ vectors[:, keep]
            total += float(amplitudes.sum()) ** 2
            targets.append(amplitudes.sum() * (support / amplitudes) @ dagger(support))
        return total / len(targets), np.stack(targets) / len(targets)

    def fidelity(self, parameters: Parameters) -> float:
        return self._tangent(parameters)[0]

    def gradient(self, parameters: Parameters) -> tuple[float, list[Array]]:
        fidelity, targets = self._tangent(parameters)
        return fidelity, Chain(self._steps, self._states, targets).gradient(parameters)[1]

    def sweep(self, parameters: Parameters, update: Callable[[Array, Array], Array]) -> Point:
        raise ValueError("the fidelity with mixed targets is not quadratic, so it has no sweep")
