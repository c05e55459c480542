"""Training a corrector for a given code."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from qiskit_qgvl.codes.code import Code, as_code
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
from qiskit_qgvl.training.large import best_recovery
from qiskit_qgvl.training.model import Model, recovery_model, recovery_of, shape_of
from qiskit_qgvl.training.network import assemble, parameters
from qiskit_qgvl.training.objectives import MEAN, checked_objective, require_suited
from qiskit_qgvl.training.optimizers.ascent import Ascent
from qiskit_qgvl.training.optimizers.objective import Objective
from qiskit_qgvl.training.options import Optimizer, step_limit, warn_unless_converged
from qiskit_qgvl.training.recovery import optimal_recovery
from qiskit_qgvl.training.restarts import best_of, start_reports
from qiskit_qgvl.training.starts import layered_starts
from qiskit_qgvl.training.worst import worst_case_recovery

MAX_SAMPLES = 10**8  # Drawing the states takes time in proportion to their number.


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
    """Train an ``n``-``hidden``-``n`` network to undo a noise on a code.

    It maximises the mean of ``<psi| network(noise(|psi><psi|)) |psi>`` over code states ``psi``.
    Ctrl-C returns the best model so far, which can be the ``start`` of another run.

    >>> from qiskit_qgvl import codes, noise
    >>> model = train(codes.repetition(3), noise.bit_flip(0.1))
    >>> round(model.fidelity, 6)  # The majority vote: 1 - 2/3 * (3 * p**2 - 2 * p**3)
    0.981333
    >>> model = train(codes.repetition(3), noise.bit_flip(0.1), acceptance=0.9)
    >>> round(model.fidelity, 6), model.acceptance
    (0.986667, 0.9)
    >>> model = train(codes.leung(), noise.amplitude_damping(0.1), objective="worst_state")
    >>> round(model.objective_fidelity, 5), round(model.objective_bound, 5)
    (0.98802, 0.98802)

    Args:
        code: The code, from ``qiskit_qgvl.codes``.
        noise: What happens to the code's qubits.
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
        acceptance: The least share of runs to keep, as a mean over states. Below 1 the recovery
            may give up on the others, and the fidelity is that among the kept runs. It keeps more
            where that costs nothing. This takes the default network and optimizer.
        objective: ``"mean"``; ``"worst_state"``, the least over states, for ``k <= 2``; or
            ``"worst_noise"``, the least mean fidelity over the parts of a ``mixture``, whatever
            their weights. Mixtures in a ``sequence`` or ``per_qubit`` count in every combination.
            A worst case takes the default network and optimizer, and keeps every run. The model's
            ``fidelity`` and ``bound`` stay those of the mean.

    Warns:
        ConvergenceWarning: If training did not converge.
    """
    as_code(code)
    channel = as_noise(noise)
    channel.factors(code.n)
    if hidden is None:
        hidden = shape_of(start).widths[1] if isinstance(start, Model) else code.k
    hidden = checks.integer("hidden", hidden, minimum=code.k)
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
    if run.acceptance < 1 or run.objective != MEAN:
        run.require_plain_recovery(origin)
    require_suited(run.objective, code, channel)
    model = run.recover(origin) if run.has_fast_path(origin) else run.climb(origin)
    warn_unless_converged(
        model.converged, model.stop_reason, model.objective_fidelity, model.acceptance
    )
    return model


def continuation(model: Model) -> dict[str, Any]:
    """Return the arguments of ``train`` that go on from a model, with its own task and shape."""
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

    def checked_start(self, start: object) -> _Origin:
        if isinstance(start, Model):
            if (found := shape_of(start)) != self.architecture:
                raise ValueError(
                    f"start is a {found}, but this run trains a {self.architecture}. "
                    "Give the same ansatz, hidden and inverse_decoder, and a code of the same size."
                )
            if start.acceptance < 1 and self.acceptance == 1:
                raise ValueError(
                    f"start gives up on some runs (acceptance {start.acceptance:g}), but this run "
                    "keeps them all. Give an acceptance below 1, or no start."
                )
            return start
        if start is None:
            return None if self.optimizer.name == "auto" else "random"
        if not isinstance(start, str):
            raise TypeError(f"start must be 'random', 'petz' or a model, got {start!r}")
        return checks.choice("start", start, ("random", "petz"))

    def require_plain_recovery(self, start: _Origin) -> None:
        """Refuse what cannot go with giving up or a worst case, which need the block solver."""
        shape = self.architecture
        given = {
            f"ansatz={shape.ansatz!r}": shape.ansatz != "global",
            f"optimizer={self.optimizer.name!r}": self.optimizer.name != "auto",
            f"hidden={shape.widths[1]}": shape.widths[1] != self.code.k,
            "network_noise": self.network_noise is not None,
            "samples": self.samples is not None,
            "inverse_decoder": shape.inverse_decoder,
            "start='random'": start == "random",
            "acceptance below 1": self.acceptance < 1 and self.objective != MEAN,
        }
        names = " or ".join(name for name, clashes in given.items() if clashes)
        if names or not self.has_fast_path(start):
            other = "a start that is not a plain recovery of this code"
            if self.objective != MEAN:
                raise ValueError(
                    f"objective={self.objective!r} cannot go with {names or other}: a worst case "
                    "takes the default network and optimizer, and keeps every run"
                )
            raise ValueError(
                f"acceptance below 1 cannot go with {names or other}: only the default network "
                "and optimizer can give up on a run"
            )

    @property
    def can_reach_bound(self) -> bool:
        """Whether the best network is known to be the best recovery followed by the code."""
        shape = self.architecture
        free = shape.ansatz == "global" and not shape.inverse_decoder
        return free and self.network_noise is None and self.samples is None

    def has_fast_path(self, start: _Origin) -> bool:
        if isinstance(start, Model) and (start.code != self.code or recovery_of(start) is None):
            return False
        narrow = self.architecture.widths[1] == self.code.k
        return (
            self.can_reach_bound and narrow and self.optimizer.name == "auto" and start != "random"
        )

    def settings(self, start: _Origin) -> dict[str, Any]:
        return {
            "ansatz": self.architecture.ansatz,
            "hidden": self.architecture.widths[1],
            "inverse_decoder": self.architecture.inverse_decoder,
            "optimizer": self.optimizer.name,
            "learning_rate": self.optimizer.learning_rate,
            "samples": self.samples,
            "max_steps": self.optimizer.max_steps,
            "start": "model" if isinstance(start, Model) else start,
            "seed": self.seed,
            **({"acceptance": self.acceptance} if self.acceptance < 1 else {}),
            **({"objective": self.objective} if self.objective != MEAN else {}),
        }

    def recover(self, start: _Origin) -> Model:
        """Train the first layer alone: the best second layer is the code itself."""
        if self.objective != MEAN:
            return self._recover_worst(start)
        found = best_recovery(
            self.code,
            self.noise.factors(self.code.n),
            self.acceptance,
            start=recovery_of(start) if isinstance(start, Model) else None,
            max_steps=self.optimizer.max_steps,
            report=self.report,
        )
        return recovery_model(self.code, self.noise, found, self.settings(start))

    def _recover_worst(self, start: _Origin) -> Model:
        found, worst_case = worst_case_recovery(
            self.code,
            self.noise,
            self.objective,
            start=recovery_of(start) if isinstance(start, Model) else None,
            max_steps=self.optimizer.max_steps,
            report=self.report,
        )
        model = recovery_model(self.code, self.noise, found, self.settings(start))
        return replace(model, _bound=None, _worst_case=worst_case)

    def climb(self, start: _Origin) -> Model:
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
        if gap <= min(1e-4, 1e-2 * model.infidelity) + 1e-10:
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
        wires = sum(shape.widths[:2])
        count = 6 if wires <= 4 else 4 if wires <= 6 else 2 if wires <= 8 else 1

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
