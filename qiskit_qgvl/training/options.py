"""The options that every kind of training takes, and the warning that they all give."""

from collections.abc import Sequence
from dataclasses import dataclass

from qiskit_qgvl.core.linalg import Array
from qiskit_qgvl.support import checks
from qiskit_qgvl.support.printing import kept_text
from qiskit_qgvl.support.progress import Callback, Progress
from qiskit_qgvl.support.stopping import STOPPED
from qiskit_qgvl.support.warning import warn
from qiskit_qgvl.training.optimizers.ascent import LEARNING_RATES, OPTIMIZERS, Ascent, maximize
from qiskit_qgvl.training.optimizers.objective import Objective

_MAX_STEPS = 3000  # The default limit on the general chain.
_TOLERANCES = {"auto": 1e-7, "radam": 1e-5, "sgd": 1e-5}  # Gradient steps settle more slowly.


class ConvergenceWarning(UserWarning):
    """Training stopped before it converged, so a better result may exist.

    The result and its bound are still valid, and its ``stop_reason`` says why it stopped. To go on,
    raise ``max_steps`` or give the model to ``train`` as the ``start``.
    """


def warn_unless_converged(
    converged: bool, stop_reason: str, fidelity: float, acceptance: float = 1.0
) -> None:
    """Warn the caller of a public training function, unless their callback stopped it."""
    if not converged and stop_reason != STOPPED:
        best = f"{fidelity:.8f}{kept_text(acceptance)}"
        warn(
            f"training did not converge ({stop_reason}); its best fidelity was {best}",
            ConvergenceWarning,
        )


def step_limit(max_steps: int | None) -> int:
    """Return the most steps that a run on a chain may take."""
    return _MAX_STEPS if max_steps is None else checks.integer("max_steps", max_steps)


@dataclass(frozen=True)
class Optimizer:
    """An optimizer with its settings. Make one with ``checked``."""

    name: str
    learning_rate: float | None
    max_steps: int | None

    @classmethod
    def checked(cls, name: str, learning_rate: float | None, max_steps: int | None) -> "Optimizer":
        """Check a user's arguments."""
        name = checks.choice("optimizer", name, OPTIMIZERS)
        if learning_rate is None:
            learning_rate = LEARNING_RATES.get(name)
        elif name == "auto":
            raise ValueError("learning_rate is for the optimizers radam and sgd; auto has none")
        else:
            learning_rate = checks.positive("learning_rate", learning_rate)
        if max_steps is not None:
            max_steps = checks.integer("max_steps", max_steps)
        return cls(name, learning_rate, max_steps)

    def run(self, objective: Objective, start: Sequence[Array], report: Callback) -> Ascent:
        """Raise the fidelity from ``start``."""
        return maximize(
            objective,
            start,
            max_steps=step_limit(self.max_steps),
            tolerance=_TOLERANCES[self.name],
            optimizer=self.name,
            learning_rate=self.learning_rate,
            on_step=lambda step, value: report(Progress("training", step, None, min(1.0, value))),
        )
