"""The search over a code and its recovery together, under any noise and with post-selection.

The fidelity of ``recovery(noise(encoding(state)))`` is a positive quadratic form in each end, so
polar steps on the two in turn never lower it (``core.seesaw``). It has local optima, so several
starts are climbed and the best are finished.

With post-selection the recovery gets one more outcome, "discard", and the objective a penalty on
the square of a shortfall in acceptance. The same search then runs under a rising penalty.
"""

import functools
import itertools
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from qiskit_qgvl.codes.code import Code, learned_code
from qiskit_qgvl.core.channels import Channel, is_real
from qiskit_qgvl.core.kraus import stacked, unstacked
from qiskit_qgvl.core.linalg import Array, dagger, perturb, polar, random_isometry
from qiskit_qgvl.core.seesaw import PostSelectedSeeSaw, SeeSaw
from qiskit_qgvl.support.progress import Callback, Progress, reporter
from qiskit_qgvl.support.resources import blas_threads
from qiskit_qgvl.support.stopping import uninterrupted
from qiskit_qgvl.training.discovery.report import agree
from qiskit_qgvl.training.optimizers.ascent import Ascent, maximize
from qiskit_qgvl.training.optimizers.restarts import OnStep, best_of, start_reports

_LARGE = 7  # From so many qubits on, the search economises: see SeeSawSearch.
_ADAPTING_STEPS = 12  # Fit a random recovery to a given code before it can pull the code away.

_SWEEPING, _RANKING, *_SETTLING = 0.5, 10.0, 1e3, 1e5
"""The stiffness of the penalty on keeping too few runs. Sweeps, which find far better codes than
L-BFGS does, need a mild one. Starts are compared under a firmer one, and the best is then brought
to the acceptance."""

_DISCARDED = 1, 1 / 4, 1, 1 / 16
"""Successive starts first discard only this fraction of what they may. A code that keeps more is
allowed too, and from a low acceptance it is seldom found."""

_SWEEPS = 300  # The most for one start under the mild penalty, before L-BFGS takes over.
_SWEPT = 1e-3  # The tolerance at which they end sooner.
_PERFECT = 1e-9  # A code with a smaller infidelity counts as perfect.
_FADING = 0.3, 1e-3, 1e-6  # Penalties on every discarded run, which fade to leave a code perfect.


def search_bytes(n: int, k: int) -> float:
    """Return the memory that a search over all codes of this size needs at its peak."""
    return 16 * (6 * 4.0 ** (n + k) + (24 if n >= _LARGE else 56) * 2.0**k * 4**n)


def plain_basis(codewords: Array) -> Array:
    """Return the change of the logical basis, which a search leaves random, to readable codewords.

    They become eigenvectors of a diagonal operator within the code. Codewords that can have
    no basis state in common then have none.
    """
    spread = np.sqrt(np.arange(len(codewords)))[:, None]
    basis = np.linalg.eigh(dagger(codewords) @ (spread * codewords))[1]
    rotated = codewords @ basis
    leading = rotated[abs(rotated).argmax(axis=0), range(len(basis))]
    return np.asarray(basis * (abs(leading) / leading))


class SeeSawSearch:
    """A search for ``k`` logical qubits in ``n``. Its points are ``[codewords, recovery]``.

    Small searches use complex numbers and every Kraus operator, which leaves the fewest local
    optima. Large ones stay real if the noise is, with a quarter more than the fewest operators.

    Args:
        channel: The noise.
        n: The number of physical qubits.
        k: The number of logical qubits.
        max_steps: The most steps for each stage of a start.
        rng: The source of the starts.
        report: Gets a ``Progress`` after each step, and may raise ``StopIteration``.

    Attributes:
        agreeing: After ``best``, how many starts ended at about the best one's fidelity.
    """

    def __init__(
        self,
        channel: Channel,
        n: int,
        k: int,
        max_steps: int,
        rng: np.random.Generator,
        report: Callback,
    ) -> None:
        large = n >= _LARGE
        self._channel, self._side, self._d = channel, 2**n, 2**k
        self._max_steps, self._rng, self._report = max_steps, rng, report
        self._tolerance = 1.0 if large else 1e-8
        self._real = large and is_real(channel)
        self._rank = -(-5 * self._side // (4 * self._d)) if large else self._side
        self._stop_reason: str | None = None
        self.agreeing = 1

    def best(
        self, origin: Array | None, count: int, acceptance: float, seeds: Sequence[Array] = ()
    ) -> tuple[Ascent, float]:
        """Return the best of ``count`` starts, which are random or around the codewords ``origin``.

        One more start is near each of the codewords ``seeds``.

        Returns:
            The best code with the operators of its kept runs, and the acceptance to train it for.
            That is more than was asked where a perfect code was found that keeps more.
        """
        starts = itertools.chain(
            (self._start(origin, number) for number in range(count)),
            (self._start(seed, 0) for seed in seeds),
        )
        with blas_threads(self._side):
            best, acceptance = self._searched(starts, count + len(seeds), acceptance)
        codewords, recovery = best.parameters
        basis = plain_basis(codewords)
        decoder = (dagger(basis) @ recovery.reshape(self._d, -1)).reshape(recovery.shape)
        return replace(best, parameters=[codewords @ basis, decoder]), acceptance

    def _searched(
        self, starts: Iterable[list[Array]], count: int, acceptance: float
    ) -> tuple[Ascent, float]:
        if acceptance == 1:
            return self._best_of(SeeSaw(self._channel, self._d), starts, count), 1.0
        swept = (self._swept(start, i, count, acceptance) for i, start in enumerate(starts))
        best = self._best_of(self._penalised(acceptance, _RANKING), swept, count)
        best = self._continued(best, acceptance, _SETTLING)
        if not best.cancelled and best.fidelity > 1 - _PERFECT:
            further = self._continued(best, 1.0, _FADING)
            fidelity, kept = self._penalised(1.0, 0.0).figures(further.parameters)
            if fidelity > 1 - _PERFECT and kept > acceptance:
                best, acceptance = further, kept
            elif further.cancelled:
                best = replace(best, converged=False, stop_reason=further.stop_reason)
        codewords, recovery = best.parameters
        operators = unstacked(recovery, self._d)[self._side // self._d :]
        return replace(best, parameters=[codewords, stacked(operators)]), acceptance

    def _random(self, rows: int, columns: int) -> Array:
        if self._real:
            return polar(self._rng.normal(size=(rows, columns)))
        return random_isometry(rows, columns, self._rng)

    def _start(self, origin: Array | None, number: int) -> list[Array]:
        """Return a random start, or one near ``origin``: the first close, the others further."""
        recovery = self._random(self._rank * self._d, self._side)
        if origin is None:
            return [self._random(self._side, self._d), recovery]
        # Even the first is moved: a symmetric code is often a saddle point.
        distance = self._rng.uniform(0.1, 0.6) if number else 0.03
        codewords = perturb(origin if self._real else origin + 0j, distance, self._rng)
        objective = SeeSaw(self._channel, self._d)
        return [codewords, objective.adapt(codewords, recovery, _ADAPTING_STEPS)]

    def _penalised(self, acceptance: float, stiffness: float) -> PostSelectedSeeSaw:
        return PostSelectedSeeSaw(self._channel, self._d, acceptance, stiffness)

    def _reports(self, objective: SeeSaw, count: int) -> OnStep:
        def report(progress: Progress) -> None:
            if self._stop_reason is not None:
                raise StopIteration
            if isinstance(objective, PostSelectedSeeSaw):
                # The optimizer's value has the penalty in it, which a user should not see.
                progress = Progress(progress.stage, progress.step, None, *objective.latest)
            self._report(progress)

        return start_reports(report, "searching", count)

    def _best_of(self, objective: SeeSaw, starts: Iterable[list[Array]], count: int) -> Ascent:
        ends: list[float] = []
        best = best_of(
            objective,
            starts,
            max_steps=self._max_steps,
            tolerance=self._tolerance,
            on_step=self._reports(objective, count),
            on_end=ends.append,
        )
        if count and ends:
            self.agreeing = sum(agree(1 - end, 1 - max(ends)) for end in ends)
        if self._stop_reason is None:
            return best
        return replace(best, converged=False, stop_reason=self._stop_reason)

    def _swept(self, start: list[Array], number: int, count: int, acceptance: float) -> list[Array]:
        """Let a start discard runs at random, and then sweep it under the mild penalty."""
        codewords, recovery = start
        discarded = (1 - acceptance) * _DISCARDED[number % len(_DISCARDED)]
        objective = self._penalised(1 - discarded, _SWEEPING)
        discarding = np.eye(self._side).reshape(-1, self._d, self._side) * discarded**0.5
        keeping = unstacked(recovery, self._d) * (1 - discarded) ** 0.5
        swept = maximize(
            objective,
            [codewords, stacked(np.concatenate([discarding, keeping]))],
            max_steps=min(self._max_steps, _SWEEPS),
            sweeps=_SWEEPS,
            tolerance=_SWEPT,
            on_step=functools.partial(self._reports(objective, count), number),
        )
        if swept.cancelled and self._stop_reason is None:
            self._stop_reason = swept.stop_reason
        return swept.parameters

    def _continued(self, best: Ascent, acceptance: float, stiffnesses: Iterable[float]) -> Ascent:
        for stiffness in stiffnesses:
            if not best.cancelled:
                best = self._best_of(self._penalised(acceptance, stiffness), [best.parameters], 0)
        return best


def seesaw_code(channel: Channel, n: int, k: int, *, restarts: int, steps: int, seed: int) -> Code:
    """Return the best code of this search alone, as a start for a fit of its circuits."""
    search = SeeSawSearch(channel, n, k, steps, np.random.default_rng(seed), reporter(None))
    return learned_code(uninterrupted(search.best(None, restarts, 1.0)[0]).parameters[0])
