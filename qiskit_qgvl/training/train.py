"""``train``: a corrector for a given code.

A corrector is a network of two layers, each a quantum channel. The first takes the ``n`` noisy
qubits to ``hidden`` qubits, and the second takes those back to ``n``. ``train`` checks its
arguments into a ``_Training``, which goes one of two ways.

- ``train_recovery``, by default. For a noiseless global network with ``hidden = k``, the best
  second layer is the code's encoder, so only the first, the recovery, is unknown.
  ``training.recovery`` finds the optimal one, with a bound. Post-selection and the worst-case
  objectives exist only here.
- ``train_network``, for every other network. ``task`` writes it as a chain (``core.chain``), which
  is a sequence of steps whose fidelity has an exact gradient. An optimizer (``optimizers``) then
  improves all its unitaries, from random or good starts (``starts``).

Both give a ``Model``.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from qiskit_qgvl.codes.code import Code, as_code, holds_qubits, logical_width
from qiskit_qgvl.core.ensembles import sampled_targets
from qiskit_qgvl.core.linalg import Array
from qiskit_qgvl.noise.base import Noise, NoiseLike
from qiskit_qgvl.noise.custom import as_noise, optional_noise
from qiskit_qgvl.support import checks
from qiskit_qgvl.support.progress import Callback, reporter
from qiskit_qgvl.support.resources import blas_threads
from qiskit_qgvl.support.stopping import uninterrupted
from qiskit_qgvl.training import task
from qiskit_qgvl.training.architecture import Architecture
from qiskit_qgvl.training.heralded import heralded_recovery
from qiskit_qgvl.training.model import Model, heralded_of, recovery_model, recovery_of, shape_of
from qiskit_qgvl.training.network import assemble, parameters
from qiskit_qgvl.training.objectives import MEAN, WORST_STATE, checked_objective, require_suited
from qiskit_qgvl.training.optimizers.ascent import Ascent
from qiskit_qgvl.training.optimizers.objective import Objective
from qiskit_qgvl.training.optimizers.restarts import best_of, start_reports
from qiskit_qgvl.training.options import Optimizer, step_limit, warn_unless_converged
from qiskit_qgvl.training.recovery import (
    optimal_recovery,
    worst_noise_recovery,
    worst_state_recovery,
)
from qiskit_qgvl.training.starts import layered_starts

MAX_SAMPLES = 10**8  # Drawing the states takes time in proportion to their number.

_STARTS = {2: 6, 3: 6, 4: 6, 5: 4, 6: 4, 7: 2, 8: 2}  # By the wires of the first layer.

_NEAR_BOUND, _RELATIVELY_NEAR, _ROUNDING = 1e-4, 1e-2, 1e-10
"""Near the bound is within the first, and the second of the infidelity, plus the third."""


def train(
    code: Code,
    noise: NoiseLike,
    *,
    ansatz: str = "global",
    optimizer: str = "auto",
    hidden: int | None = None,
    network_noise: NoiseLike = None,
    samples: int | None = None,
    max_steps: int | None = None,
    start: str | Model | None = None,
    seed: int | None = None,
    callback: Callback | None = None,
    inverse_decoder: bool = False,
    learning_rate: float | None = None,
    acceptance: float = 1.0,
    objective: str = "mean",
) -> Model:
    """Train a corrector that undoes a noise on a code.

    With the default options, the result is the optimal recovery from the ``n`` noisy qubits to the
    ``k`` logical ones, followed by the code's encoder. In general it is a network, the quantum
    autoencoder of the paper (Ryuzaki and Mukai, arXiv:2606.08592): one layer of unitaries goes from
    ``n`` qubits to ``hidden``, and a second goes back to ``n``.

    It maximises the mean of ``<psi| network(noise(|psi><psi|)) |psi>`` over code states ``psi``.
    Ctrl-C returns the best model so far, which can be the ``start`` of another run.

    Args:
        code: The code, from ``qiskit_qgvl.codes``. One whose dimension is no power of two takes the
            default network, optimizer and objective, and keeps every run.
        noise: What happens to the code's qubits. With a ``heralded_erasure`` in it, each set of
            lost qubits gets its own recovery. That takes the default network, optimizer and
            objective, and keeps every run.
        ansatz: ``"global"`` for one unitary a layer, or ``"qae"`` for one a neuron.
        optimizer: ``"auto"``, which needs no tuning, or the paper's ``"radam"`` or ``"sgd"``.
        hidden: The width of the hidden layer; the code's ``k`` by default.
        network_noise: A noise on the wires of both layers after each unitary.
        samples: Train on this many random states, and test on as many others, instead of on
            the exact mean over all states.
        max_steps: The most steps to take.
        start: ``"random"``, ``"petz"`` (the Petz recovery), or a model to go on from. By default
            ``"auto"`` picks good starts itself, and the paper's optimizers start at random.
        seed: The same seed gives the same model.
        callback: Called with a ``Progress`` after each step. It may raise ``StopIteration``
            to end the run.
        inverse_decoder: Make the second layer the inverse of the first.
        learning_rate: The ``eps`` of ``U <- exp(i eps K) U``, for ``"radam"`` and ``"sgd"``.
        acceptance: The least fraction of runs to keep, as a mean over states. Below 1 the
            recovery post-selects: it may discard the other runs, and the fidelity is that among
            the kept ones. It keeps more where that costs nothing, so any tiny value asks for the
            highest fidelity there is. This takes the default network and optimizer.
        objective: ``"mean"``; ``"worst_state"``, the least over states, for ``k <= 2``; or
            ``"worst_noise"``, the least mean fidelity over the parts of a ``mixture``, whatever
            their weights. Mixtures in a ``sequence`` or ``per_qubit`` count in every combination.
            A worst case takes the default network and optimizer, and keeps every run. The model's
            ``fidelity`` and ``bound`` stay those of the mean.

    Returns:
        The trained model. Its ``bound`` is a fidelity that no recovery of this code exceeds.

    Raises:
        TypeError: If an argument is of the wrong kind.
        ValueError: If an argument is out of range, or two cannot go together.
        TooLargeError: If the code is past a limit, or the work would not fit in memory.

    Warns:
        ConvergenceWarning: If training did not converge.

    Example:
        The best recovery of the repetition code is the majority vote, whose fidelity is
        ``1 - 2/3 * (3 * p**2 - 2 * p**3)``.

        >>> from qiskit_qgvl import codes, noise
        >>> model = train(codes.repetition(3), noise.bit_flip(0.1))
        >>> round(model.fidelity, 6)
        0.981333

        Discarding a tenth of the runs raises it.

        >>> model = train(codes.repetition(3), noise.bit_flip(0.1), acceptance=0.9)
        >>> round(model.fidelity, 6), model.acceptance
        (0.986667, 0.9)

        A worst case has a bound too.

        >>> model = train(codes.leung(), noise.amplitude_damping(0.1), objective="worst_state")
        >>> round(model.objective_fidelity, 5), round(model.objective_bound, 5)
        (0.98802, 0.98802)
    """
    width = logical_width(as_code(code, any_dimension=True))
    channel = as_noise(noise)
    channel.marked_factors(code.n)  # Refuses a noise that does not fit this many qubits.
    if hidden is None:
        hidden = shape_of(start).widths[1] if isinstance(start, Model) else width
    hidden = checks.integer("hidden", hidden, minimum=width)
    if samples is not None:
        samples = checks.integer("samples", samples, minimum=1, maximum=MAX_SAMPLES)
    run = _Training(
        code,
        channel,
        Architecture.checked((code.n, hidden, code.n), ansatz, inverse_decoder, dense=False),
        optional_noise(network_noise, "network_noise"),
        Optimizer.checked(optimizer, learning_rate, max_steps),
        samples,
        checks.seed(seed),
        reporter(callback),
        checks.acceptance(acceptance),
        checked_objective(objective),
    )
    origin = run.checked_start(start)
    if run.post_selects or run.objective != MEAN or run.restriction:
        run.require_plain_recovery(origin)
    require_suited(run.objective, code, channel)
    model = (
        run.train_recovery(origin) if run.recovery_suffices(origin) else run.train_network(origin)
    )
    warn_unless_converged(
        model.converged, model.stop_reason, model.objective_fidelity, model.acceptance
    )
    return model


def continuation(model: Model) -> dict[str, Any]:
    """Return the arguments of ``train`` that go on from a model, with its task and shape."""
    shape = shape_of(model)
    return {
        "code": model.code,
        "noise": model.noise,
        "network_noise": model.network_noise,
        "ansatz": shape.ansatz,
        "inverse_decoder": shape.inverse_decoder,
        "start": model,
        "acceptance": model.settings.get("acceptance", 1.0),
        "objective": model.objective,
    }


_Origin = str | Model | None


@dataclass(frozen=True)
class _Training:
    """The checked arguments of ``train``."""

    code: Code
    noise: Noise
    architecture: Architecture
    network_noise: Noise | None
    optimizer: Optimizer
    samples: int | None
    seed: int
    report: Callback
    acceptance: float
    objective: str

    @property
    def post_selects(self) -> bool:
        return self.acceptance < 1

    @property
    def restriction(self) -> str:
        """What in the code or the noise takes none but the default options, if anything."""
        if not holds_qubits(self.code):
            return f"a code of dimension {self.code.dimension}, which is no power of two,"
        return "heralded_erasure" if self.noise.heralded else ""

    def checked_start(self, start: object) -> _Origin:
        """Return a model, ``"random"``, ``"petz"``, or None to let the method choose."""
        if isinstance(start, Model):
            if (found := shape_of(start)) != self.architecture:
                raise ValueError(
                    f"start is a {found}, but this run trains a {self.architecture}. "
                    "Give the same ansatz, hidden and inverse_decoder, and a code of the same size."
                )
            if start.noise.heralded != self.noise.heralded:
                raise ValueError(
                    "start and this run must both have a heralded_erasure in their noise, or "
                    "neither. Train without a start."
                )
            if start.post_selects and not self.post_selects:
                raise ValueError(
                    f"start discards some runs (acceptance {start.acceptance:g}), but this run "
                    "keeps them all. Give an acceptance below 1, or no start."
                )
            return start
        if start is None:
            return None if self.optimizer.name == "auto" else "random"
        if not isinstance(start, str):
            raise TypeError(f"start must be 'random', 'petz' or a model, got {start!r}")
        return checks.choice("start", start, ("random", "petz"))

    def require_plain_recovery(self, start: _Origin) -> None:
        """Refuse what cannot go with post-selection, a worst case or a ``restriction``."""
        shape, restricted = self.architecture, bool(self.restriction)
        given = {
            f"ansatz={shape.ansatz!r}": shape.ansatz != "global",
            f"optimizer={self.optimizer.name!r}": self.optimizer.name != "auto",
            f"hidden={shape.widths[1]}": shape.widths[1] != logical_width(self.code),
            "network_noise": self.network_noise is not None,
            "samples": self.samples is not None,
            "inverse_decoder": shape.inverse_decoder,
            "start='random'": start == "random",
            "acceptance below 1": self.post_selects and (restricted or self.objective != MEAN),
            f"objective={self.objective!r}": restricted and self.objective != MEAN,
        }
        names = " or ".join(name for name, clashes in given.items() if clashes)
        if names or not self.recovery_suffices(start):
            other = "a start that is not a plain recovery of this code"
            if restricted:
                raise ValueError(
                    f"{self.restriction} cannot go with {names or other}: it takes the default "
                    "network, optimizer and objective, and keeps every run"
                )
            if self.objective != MEAN:
                raise ValueError(
                    f"objective={self.objective!r} cannot go with {names or other}: a worst case "
                    "takes the default network and optimizer, and keeps every run"
                )
            raise ValueError(
                f"acceptance below 1 cannot go with {names or other}: only the default network "
                "and optimizer can discard a run"
            )

    @property
    def can_reach_bound(self) -> bool:
        """Whether the best network is known to be the best recovery followed by the code."""
        shape = self.architecture
        free = shape.ansatz == "global" and not shape.inverse_decoder
        return free and self.network_noise is None and self.samples is None

    def recovery_suffices(self, start: _Origin) -> bool:
        """Whether the recovery can be trained alone."""
        if isinstance(start, Model):
            plain = start.noise.heralded or recovery_of(start) is not None
            if start.code != self.code or not plain:
                return False
        narrow = self.architecture.widths[1] == logical_width(self.code)
        return (
            self.can_reach_bound and narrow and self.optimizer.name == "auto" and start != "random"
        )

    def settings(self, start: _Origin) -> dict[str, Any]:
        """Return the model's settings, without a default acceptance or objective."""
        settings: dict[str, Any] = {
            "ansatz": self.architecture.ansatz,
            "hidden": self.architecture.widths[1],
            "inverse_decoder": self.architecture.inverse_decoder,
            "optimizer": self.optimizer.name,
            "learning_rate": self.optimizer.learning_rate,
            "samples": self.samples,
            "max_steps": self.optimizer.max_steps,
            "start": "model" if isinstance(start, Model) else start,
            "seed": self.seed,
        }
        if self.post_selects:
            settings["acceptance"] = self.acceptance
        if self.objective != MEAN:
            settings["objective"] = self.objective
        return settings

    def train_recovery(self, start: _Origin) -> Model:
        """Train the first layer alone: the best second layer is the code itself."""
        code, steps = self.code, self.optimizer.max_steps
        if self.noise.heralded:
            earlier = heralded_of(start) if isinstance(start, Model) else None
            solved = heralded_recovery(code, self.noise, earlier, steps, self.report)
            return recovery_model(code, self.noise, solved, self.settings(start))
        given = recovery_of(start) if isinstance(start, Model) else None
        if self.objective == MEAN:
            channel = self.noise.factors(code.n)
            found = optimal_recovery(
                code, channel, self.acceptance, start=given, max_steps=steps, report=self.report
            )
        elif self.objective == WORST_STATE:
            found = worst_state_recovery(code, self.noise, given, steps, self.report)
        else:
            found = worst_noise_recovery(code, self.noise, given, steps, self.report)
        return recovery_model(code, self.noise, found, self.settings(start))

    def train_network(self, start: _Origin) -> Model:
        """Train all unitaries together, on the general chain."""
        code, d = self.code, 2**self.code.k
        problem = (code, self.noise, self.architecture, self.network_noise)
        task.require_chain_memory(self.architecture, self.network_noise, d * d, training=True)
        rng, train_rng, test_rng = np.random.default_rng(self.seed).spawn(3)
        targets = None if self.samples is None else sampled_targets(d, self.samples, train_rng)
        with blas_threads(2**code.n):
            ascent, bound = self._ascend(task.correction_chain(*problem, targets), start, rng)

            def mean(targets: Array | None) -> float:
                chain = task.correction_chain(*problem, targets)
                return min(1.0, chain.fidelity(ascent.parameters))

            fidelity, on_train, on_test = min(1.0, ascent.fidelity), None, None
            if self.samples is not None:
                on_train, on_test = fidelity, mean(sampled_targets(d, self.samples, test_rng))
                fidelity = mean(None)
        model = Model(
            code,
            self.noise,
            self.network_noise,
            fidelity,
            1 - fidelity,
            tuple(min(1.0, value) for value in ascent.history),
            ascent.converged,
            ascent.stop_reason,
            self.settings(start),
            assemble(self.architecture, ascent.parameters),
            bound,
            on_train,
            on_test,
        )
        return self._against_bound(model)

    def _against_bound(self, model: Model) -> Model:
        """Say so if a run without network noise or samples came to rest below the bound."""
        if not model.converged or self.network_noise is not None or self.samples is not None:
            return model
        gap = model.bound - model.fidelity
        if gap <= min(_NEAR_BOUND, _RELATIVELY_NEAR * model.infidelity) + _ROUNDING:
            return model
        # Other shapes may be unable to reach the bound, but a random start that ends far below
        # the bare qubit may well have met a local optimum.
        stalled = self.can_reach_bound or (
            model.settings["start"] == "random" and model.fidelity < model.bare_fidelity - gap / 2
        )
        if stalled:
            reason = f"stalled {gap:.2g} below the bound; try another seed or start"
        else:
            reason = f"settled {gap:.2g} below the bound, which this shape may be unable to reach"
        return replace(model, converged=not stalled, stop_reason=reason, _bound=model.bound)

    def _ascend(
        self, chain: Objective, start: _Origin, rng: np.random.Generator
    ) -> tuple[Ascent, float | None]:
        """Return the best ascent, and the bound if finding a start gave it on the way."""
        shape, run = self.architecture, self.optimizer.run
        if isinstance(start, Model):
            return run(chain, parameters(start.network), self.report), None
        if start == "random":
            return run(chain, shape.random_parameters(rng), self.report), None
        channel = self.noise.factors(self.code.n)
        best = uninterrupted(optimal_recovery(self.code, channel, max_steps=0 if start else None))
        starts = layered_starts(
            self.code, self.noise, shape, self.network_noise, best.isometry, rng
        )
        if start == "petz":
            return run(chain, next(starts), self.report), None
        if shape.ansatz == "global" and not shape.inverse_decoder:
            return run(chain, next(starts), self.report), best.bound
        # These shapes have local optima, so they get several starts: fewer as each costs more.
        count = _STARTS.get(sum(shape.widths[:2]), 1)

        def draw(number: int) -> list[Array]:
            return shape.random_parameters(rng) if number % 2 else next(starts)

        ascent = best_of(
            chain,
            map(draw, range(count)),
            max_steps=step_limit(self.optimizer.max_steps),
            ceiling=best.bound,
            on_step=start_reports(self.report, "training", count),
        )
        return ascent, best.bound
