"""What long work passes to its ``callback``."""

from collections.abc import Callable
from dataclasses import dataclass


@dataclass(frozen=True)
class Progress:
    """One report from long work.

    Attributes:
        stage: What is being done, in a few words.
        step: How many steps of this stage are finished.
        total: How many there will be, where that is known.
        fidelity: The fidelity reached so far, where there is one.
        acceptance: The fraction of runs that post-selection keeps, at this fidelity.

    Example:
        A callback may raise ``StopIteration`` to end the work with the best result so far.

        >>> from qiskit_qgvl import codes, noise, train
        >>> def stop(progress):
        ...     if progress.step == 1:
        ...         raise StopIteration
        >>> train(codes.leung(), noise.amplitude_damping(0.1), callback=stop).stop_reason
        'stopped by the callback'
    """

    stage: str
    step: int
    total: int | None = None
    fidelity: float | None = None
    acceptance: float = 1.0


Callback = Callable[[Progress], object]


def reporter(callback: Callback | None) -> Callback:
    """Return ``callback``, or a function that ignores reports if there is none."""
    if callback is None:
        return lambda _: None
    if not callable(callback):
        raise TypeError(f"callback must be a function of one argument, got {callback!r}")
    return callback
