"""A request to compile: the checked arguments of ``to_circuits``, as one immutable value.

A route that wants something else from a search, such as a lower target or a smaller code, derives
another request with ``dataclasses.replace``.
"""

from __future__ import annotations

import functools
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from qiskit_qgvl.circuits.gates import two_qubit_gates
from qiskit_qgvl.circuits.simulate import needs_propagation
from qiskit_qgvl.core.channels import Channel
from qiskit_qgvl.core.kraus import NEGLIGIBLE, fewest_operators
from qiskit_qgvl.core.linalg import Array, dagger, psd_root
from qiskit_qgvl.devices.device import Device
from qiskit_qgvl.devices.graph import Graph
from qiskit_qgvl.devices.noise import checked_gate_error
from qiskit_qgvl.devices.placement import place
from qiskit_qgvl.devices.read import is_noise_model, read_device
from qiskit_qgvl.noise.measured_wait import measured_qubits
from qiskit_qgvl.stabilizer.pauli_noise import is_pauli
from qiskit_qgvl.support import checks
from qiskit_qgvl.support.progress import Callback, reporter
from qiskit_qgvl.support.resources import TooLargeError
from qiskit_qgvl.support.stopping import Watch
from qiskit_qgvl.synthesis.assemble import clearing
from qiskit_qgvl.synthesis.noisy.errors import GateErrors
from qiskit_qgvl.synthesis.structured.arrangement import arranged
from qiskit_qgvl.training.model import Model, for_hardest_mixture, recovery_of
from qiskit_qgvl.training.objectives import MEAN, WORST_NOISE

ROUNDING = 1e-12
"""A fidelity this far below its target still meets it, so that a tolerance of zero can be met."""


class _Unstated(float):
    """A default that can be told from the same number given by the caller."""


DEFAULT_TOLERANCE: float = _Unstated(1e-6)

_DEFAULT_GROWTH = 0.01  # By default the infidelity grows by at most this fraction, however small.
_ACCEPTANCE_ROUNDING = 1e-10  # An acceptance this far below the model's meets a tolerance of zero.
_MEAN_FRACTION = 0.25  # Of the tolerance, for a mean over noises: the worst of them loses more.

# By the code's qubits, about the two-qubit gates that are found and checked in half a minute.
# Smaller codes need no budget, and larger ones get the last.
_QUICK_GATES = {7: 1500, 8: 600, 9: 250}
_QUICK_PROPAGATED_GATES = 40_000  # The same where the check is by Pauli propagation.


@dataclass(frozen=True, eq=False)
class Request:
    """A model to compile, and what its circuits must meet.

    If the model post-selects, each fidelity here is that among the kept runs.

    Attributes:
        model: The code, the noise and the trained recovery.
        method: ``"auto"``, or the one route that was named.
        trained_fidelity: The model's fidelity without network noise.
        target: The least mean fidelity.
        allowed: The most infidelity. Unlike ``1 - target``, it keeps its digits where it is tiny.
        least_acceptance: The least fraction of the runs to keep.
        max_gates: The most two-qubit gates of the finished circuits, or None.
        binding: Whether to refuse circuits that miss the target. If not, the best within
            ``max_gates`` will do.
        quick: Whether ``max_gates`` was chosen to save time, and not by the caller.
        frontier: Whether shorter circuits that miss the target are wanted too.
        feed_forward: Whether a decoder is to measure the syndrome and branch on it.
        movable: Whether a fit may change the code.
        device: The qubits of a backend that the circuits will use, or None.
        graph: The couplers that a route may use.
        gate_errors: The errors under which circuits are judged, or None for perfect gates.
        effort: Scales the work of each search.
        seed: The seed of each search.
        report: Takes a ``Progress``, and knows whether the callback has asked to stop.
        settings: The caller's arguments, as the result will state them.
    """

    model: Model
    method: str
    trained_fidelity: float
    target: float
    allowed: float
    least_acceptance: float
    max_gates: int | None
    binding: bool
    quick: bool
    frontier: bool
    feed_forward: bool
    movable: bool
    device: Device | None
    graph: Graph
    gate_errors: GateErrors | None
    effort: float
    seed: int
    report: Watch
    settings: Mapping[str, Any]

    @classmethod
    def of(
        cls,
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
        frontier: bool = False,
        quick: bool = False,
    ) -> Request:
        """Check the arguments of ``to_circuits``, and place the code on the backend.

        With ``frontier`` the request is that of ``gate_frontier``. With ``quick``, a request that
        states neither a tolerance nor a budget gets a budget that takes about half a minute.
        """
        if not isinstance(model, Model):
            raise TypeError(
                f"model must come from train, discover or load, got {type(model).__name__}"
            )
        stated = not isinstance(tolerance, _Unstated)
        tolerance = checks.probability("tolerance", tolerance)
        noisy = _noisy_settings(model, method, gate_error, noise_model, has_tolerance=stated)
        quick = quick and not stated and not noisy and max_two_qubit_gates is None
        max_gates = _quick_gates(model) if quick else max_two_qubit_gates
        if max_gates is not None:
            max_gates = checks.integer("max_two_qubit_gates", max_gates)
        feed_forward = checks.flag("feed_forward", feed_forward)
        keep_code = checks.flag("keep_code", keep_code)
        effort, seed = checks.positive("effort", effort), checks.seed(seed)
        report = reporter(callback)
        if noise_model is not None and backend is None:
            from qiskit_aer import AerSimulator

            # The circuits are written in the model's gates, or they would miss its errors.
            backend = AerSimulator(noise_model=noise_model)
        device = _placed(model, backend, qubits, feed_forward)
        graph = _couplers(device, model.code.n, model.code.k)
        errors = None
        if noisy:
            pairs = graph.pairs(model.code.n)
            errors = GateErrors.of(noisy.get("gate_error"), noise_model, device, pairs)

        fidelity, infidelity = model.fidelity, model.infidelity
        if model.network_noise is not None:
            fidelity = model.evaluate(model.noise, network_noise=None)
            infidelity = 1 - fidelity
        if not stated:
            tolerance = min(tolerance, _DEFAULT_GROWTH * infidelity)
        settings = {
            "method": method,
            "tolerance": tolerance,
            "max_two_qubit_gates": max_gates,
            "feed_forward": feed_forward,
            "keep_code": keep_code,
            "effort": effort,
            "seed": seed,
        }
        if noisy:
            settings |= {"tolerance": None, **noisy}
        if frontier:
            del settings["max_two_qubit_gates"]
        return cls(
            model=model,
            method=method,
            trained_fidelity=fidelity,
            target=fidelity - tolerance,
            allowed=infidelity + tolerance + (ROUNDING / 2 if stated else 0.0),
            least_acceptance=model.acceptance - max(tolerance, _ACCEPTANCE_ROUNDING),
            max_gates=max_gates,
            binding=stated or (max_gates is None and not noisy),
            quick=quick,
            frontier=frontier or max_gates is not None,
            feed_forward=feed_forward,
            movable=model.code.learned and not keep_code,
            device=device,
            graph=graph,
            gate_errors=errors,
            effort=effort,
            seed=seed,
            report=Watch(lambda step: report(replace(step, acceptance=model.acceptance))),
            settings=settings,
        )

    @property
    def post_selects(self) -> bool:
        """Whether the recovery has the outcome "discard"."""
        return self.model.post_selects

    @property
    def gate_cost(self) -> float:
        """About the mean fidelity that a two-qubit gate costs, which is 0 for perfect gates."""
        return 0.0 if self.gate_errors is None else self.gate_errors.cost

    @property
    def resets(self) -> bool:
        """Whether a decoder may reset a wire, to use it again."""
        return self.device is None or self.device.has_reset

    @functools.cached_property
    def budget(self) -> int | None:
        """The two-qubit gates left for encoder and decoder, after any that stand in for resets."""
        if self.max_gates is None:
            return None
        code = self.model.code
        clearing_gates = two_qubit_gates(clearing(code.n, code.k, code.n, self.device))
        return max(0, self.max_gates - clearing_gates)

    @functools.cached_property
    def channel(self) -> Channel:
        """The model's noise."""
        return self.model.noise.factors(self.model.code.n)

    @functools.cached_property
    def kraus(self) -> Array:
        """The trained Kraus operators of the kept runs, of shape ``(count, d, 2**n)``."""
        model = self.model
        recovery = recovery_of(model) if self.post_selects or model.objective != MEAN else None
        if recovery is not None:
            return recovery.operators()
        first, second = model.network.kraus(0), hidden_to_logical(model)
        return np.concatenate([operator @ first for operator in second])

    @functools.cached_property
    def as_mean(self) -> Request:
        """The request for a search that knows only mean fidelities.

        A model for the worst of several noises is also the best on average under their hardest
        mixture, so that mixture takes their place.
        """
        if self.model.objective != WORST_NOISE:
            return self
        model = for_hardest_mixture(self.model)
        spare = _MEAN_FRACTION * (self.model.fidelity - self.target)
        target, allowed = model.fidelity - spare, model.infidelity + spare + ROUNDING / 2
        return replace(self, model=model, target=target, allowed=allowed)

    def rng(self) -> np.random.Generator:
        """Return a new generator, so that no route's result depends on which ran before it."""
        return np.random.default_rng(self.seed)

    def is_met_by(self, fidelity: float) -> bool:
        """Return whether a fidelity reaches the target."""
        return fidelity >= self.target - ROUNDING

    def result_fields(self) -> dict[str, Any]:
        """Return the device, and the fields of ``Circuits`` that do not depend on the gates."""
        model = self.model
        return {
            "device": self.device,
            "gate_noise": None if self.gate_errors is None else self.gate_errors.noise,
            "network_noise": model.network_noise,
            "trained_fidelity": self.trained_fidelity,
            "noisy_trained_fidelity": None if model.network_noise is None else model.fidelity,
            "trained_acceptance": model.acceptance,
            "bare_fidelity": model.bare_fidelity,
            "settings": self.settings,
            "objective": model.objective,
            "trained_objective_fidelity": (
                None if model.objective == MEAN else model.objective_fidelity
            ),
        }


def _noisy_settings(
    model: Model, method: str, gate_error: float | None, noise_model: Any, *, has_tolerance: bool
) -> dict[str, Any]:
    """Check the option that states the gates' errors, and return it as the result will state it."""
    if gate_error is None and noise_model is None:
        return {}
    if gate_error is not None and noise_model is not None:
        raise ValueError("gate_error and noise_model both state the gates' errors: give only one")
    name, code = "noise_model" if gate_error is None else "gate_error", model.code
    if gate_error is None and not is_noise_model(noise_model):
        raise TypeError(f"noise_model must be an Aer NoiseModel, got {type(noise_model).__name__}")
    if gate_error is None:
        value: Any = f"errors on {', '.join(sorted(noise_model.noise_instructions)) or 'nothing'}"
    else:
        value = checked_gate_error(gate_error)
    if has_tolerance:
        raise ValueError(
            f"{name} cannot be given together with tolerance: the gates' errors decide how much "
            "fidelity is worth a gate. To limit the length, use max_two_qubit_gates."
        )
    if method == "unitary":
        raise ValueError(
            f'{name} cannot be given together with method="unitary", which keeps the trained '
            'unitaries whole and so has no gates to choose. Use method="auto".'
        )
    if model.objective != MEAN:
        raise ValueError(
            f"{name} chooses by the mean fidelity, and this model was trained for a worst case. "
            "Train for the mean, or use max_two_qubit_gates."
        )
    if needs_propagation(code):
        raise TooLargeError(
            f"{name} needs density matrices of the code, which has too many qubits for that: "
            f"{code.name} has n = {code.n}, k = {code.k}. Use max_two_qubit_gates."
        )
    return {name: value}


def _placed(
    model: Model, backend: Any, qubits: Iterable[int] | None, feed_forward: bool
) -> Device | None:
    """Return the backend's qubits for the code, and after them those for ancillas."""
    if backend is None:
        if qubits is not None:
            raise ValueError("qubits names qubits of a backend, so backend must be given too")
        return None
    chip = read_device(backend)
    if feed_forward:
        chip.require_feed_forward()
    if qubits is None:
        qubits = measured_qubits(model.noise, chip.name)
    device = place(chip, model.code.n, qubits=qubits)
    return arranged(device, model.code) if qubits is None else device


def _couplers(device: Device | None, n: int, k: int) -> Graph:
    """Return the couplers, less those of the last wires if they must stand in for resets."""
    if device is None:
        return Graph()
    fresh = 0 if device.has_reset else n - k
    device.require(n + fresh)
    return device.graph.among(range(device.width - fresh))


def _quick_gates(model: Model) -> int | None:
    """Return the budget that keeps compiling short, or None if it is short anyway."""
    n = model.code.n
    if needs_propagation(model.code):
        return _QUICK_PROPAGATED_GATES
    # A table of Paulis is short, and loses nothing under Pauli noise.
    if model.code.stabilizers is not None and all(map(is_pauli, model.noise.factors(n))):
        return None
    return _QUICK_GATES.get(min(n, max(_QUICK_GATES)))


def hidden_to_logical(model: Model) -> Array:
    """Return Kraus operators for the network's second layer, followed by reading the code space.

    What the layer puts outside the code space, which a trained one does not, becomes |0>.
    """
    inside = fewest_operators(dagger(model.code.codewords) @ model.network.kraus(1))
    _, logical, hidden = inside.shape
    column = inside.reshape(-1, hidden)
    lost = dagger(psd_root(np.eye(hidden) - dagger(column) @ column, NEGLIGIBLE))
    outside = np.zeros((len(lost), logical, hidden), lost.dtype)
    outside[:, 0] = lost
    return np.concatenate([inside, outside])
