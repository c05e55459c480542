"""A recovery as an instrument, one of whose outcomes is "discard", and its isometry on few wires.

The Kraus operators ``K`` of the kept runs need not preserve the trace. What they leave,
``1 - sum(K† K)``, is the outcome "discard", which for a recovery that keeps every run is empty.
With ``C`` the Choi matrix of encoder and noise, ``rho`` the mean noisy state, and each ``K``
written as one row in the first formula::

    F = sum K C K†           the entanglement fidelity, not yet divided by the acceptance
    a = sum Tr(K rho K†)     the acceptance

A circuit carries out an instrument as an isometry ``V``. From the lowest up, its output wires are
the logical qubits, the post-selection wires, and garbage. A run is kept if the post-selection wires
all read 0, so ``g`` garbage wires hold ``2**g`` Kraus operators, and all other rows discard.

Fewer wires make a far shorter circuit. So the rarest operators are cut off, and the rest are
improved by the polar iteration that training uses: ``V`` becomes the isometry nearest to the
gradient of ``F + multiplier * (1 - a)``. Each step takes the Lagrange multiplier that keeps enough
runs.
"""

from __future__ import annotations

import functools
import math
from dataclasses import dataclass

import numpy as np
import scipy.optimize

from qiskit_qgvl.core.kraus import fewest_operators
from qiskit_qgvl.core.linalg import Array, dagger, polar, qubit_count

_STEPS = 400  # The most steps of the polar iteration. Most blocks take a few dozen.
_POST_SELECTED_STEPS = 50  # With post-selection a step takes about eight polar decompositions.
_HOLD = 1e-13  # Beside a block's weight, a smaller one is rounding.
_MOMENTUM = 0.8  # The fraction of the last step that the next one repeats, while that gains.
_SAME_ACCEPTANCE = 1e-13  # A smaller shortfall is rounding.

KICKS = (1e-3, 0.1, 1.0)
"""Starts are moved so far at random, since a cut leaves saddle points and other optima."""

SHORTFALL_COST = 3.0
"""The fidelity that is charged for each unit of acceptance that is missing.

One tolerance limits both losses. Discarding gains at most 1, and a mean fidelity is at least 2/3 of
an entanglement fidelity, so whatever meets a target after this charge also keeps enough runs.
"""


def applied(choi: Array, matrices: Array) -> Array:
    """Return ``K C`` for each block's Kraus operators, or for the isometry that stacks them."""
    return (matrices.reshape(len(choi), -1, choi.shape[1]) @ choi).reshape(matrices.shape)


def fidelities(choi: Array, matrices: Array) -> Array:
    """Return what each block adds to the entanglement fidelity."""
    return (matrices.conj() * applied(choi, matrices)).real.reshape(len(choi), -1).sum(axis=1)


@dataclass(frozen=True, eq=False)
class Instrument:
    """A trained recovery and the noisy code that it acts on, in blocks of one size.

    Without a syndrome there is one block, of all the code's qubits.

    Attributes:
        choi: Each block's ``C``, over ``d*d`` and indexed logical (x) block.
        table: Each block's ``K``, of shape ``(blocks, count, d, side)``, the most probable first.
        acceptance: The ``a`` of all blocks together that is to be kept, or None for every run.
    """

    choi: Array
    table: Array
    acceptance: float | None = None

    @classmethod
    def of(cls, units: Array, kraus: Array, acceptance: float | None = None) -> Instrument:
        """Return the instrument of some blocks.

        Args:
            units: The noisy images of the logical matrix units, ``(d*d, blocks, side, side)``.
            kraus: The operators of the kept runs on each block, ``(blocks, count, d, side)``.
            acceptance: As the attribute.
        """
        count, _, d, side = kraus.shape
        units = units.reshape(d, d, count, side, side) / d**2
        if abs(units.imag).max() < _HOLD / 100:
            # The mean of an instrument and its conjugate does as well on a real problem.
            units, kraus = units.real, np.concatenate([kraus.real, kraus.imag], axis=1)
        found = list(map(fewest_operators, kraus, np.trace(units)))
        table = np.zeros((count, max(1, *map(len, found)), d, side), units.dtype)
        for entry, operators in zip(table, found, strict=True):
            entry[: len(operators)] = operators
        choi = units.transpose(2, 0, 3, 1, 4).reshape(count, d * side, d * side)
        return cls(choi, table, acceptance)

    @property
    def d(self) -> int:
        """The logical dimension."""
        return int(self.table.shape[2])

    @functools.cached_property
    def states(self) -> Array:
        """Each block's ``rho``, whose trace is the probability of that block."""
        side = self.table.shape[3]
        return self.d * np.einsum("bipiq->bpq", self.choi.reshape(-1, self.d, side, self.d, side))

    @property
    def exact_wires(self) -> int:
        """A number of wires that holds the whole instrument."""
        _, rank, d, side = self.table.shape
        return (max(rank * d, side) - 1).bit_length() + (self.acceptance is not None)

    def flag_counts(self, wires: int) -> range:
        """Return the numbers of post-selection wires worth trying on so many wires, rising.

        With fewer than the first, there would be room for more operators than the table has.
        """
        if self.acceptance is None:
            return range(1)
        spare = wires - qubit_count(self.d)
        return range(max(1, spare - (self.table.shape[1] - 1).bit_length()), spare + 1)

    def kept(self, isometries: Array, flags: int) -> Array:
        """Return a view of the rows in which the post-selection wires read 0, as operators."""
        *stack, _, side = isometries.shape
        return isometries.reshape(*stack, -1, self.d << flags, side)[..., : self.d, :]

    def figures(self, kraus: Array) -> tuple[float, float]:
        """Return ``F`` and ``a`` for a table of operators."""
        return float(fidelities(self.choi, kraus).sum()), float(
            fidelities(self.states, kraus).sum()
        )

    def score(self, kraus: Array) -> float:
        """Return the entanglement fidelity among the kept runs, less the cost of a shortfall."""
        fidelity, acceptance = self.figures(kraus)
        if self.acceptance is None:
            return fidelity
        shortfall = max(0.0, self.acceptance - acceptance - _SAME_ACCEPTANCE)
        return (fidelity - SHORTFALL_COST * shortfall) / (acceptance or 1)

    def cut(self, size: int, flags: int) -> Array:
        """Return matrices of ``size`` rows that hold as much of the instrument as fits.

        They are isometries if everything fits. Operators that do not fit discard, if anything does.
        """
        count, rank, _, side = self.table.shape
        rows = np.zeros((count, size, side), self.table.dtype)
        kept = self.kept(rows, flags)
        kept[:, :rank] = self.table[:, : kept.shape[1]]
        if flags:
            values, vectors = np.linalg.eigh(np.eye(side) - dagger(rows) @ rows)
            rest = dagger(vectors * np.sqrt(np.where(values > _HOLD, values, 0))[:, None])
            # The states that occur most come first, since there may be no room for the others.
            weights = rest @ (self.states + _HOLD * np.eye(side)) @ dagger(rest)
            rest = dagger(np.linalg.eigh(weights)[1][:, :, ::-1]) @ rest
            discarding = np.flatnonzero(np.arange(size) // self.d % 2**flags)[:side]
            rows[:, discarding] = rest[:, : len(discarding)]
        return rows

    def whole(self, flags: int) -> Array:
        """Return isometries that are wide enough to hold the instrument exactly."""
        _, rank, d, side = self.table.shape
        return self.cut(max(rank * d, side) << flags, flags)

    @functools.cached_property
    def multiplier(self) -> float:
        """What a discarded run earns, if the trained instrument is to be the best one.

        The fidelity among the kept runs exceeds it by ``a`` times the slope at which that fidelity
        would rise if fewer runs were kept.
        """
        multiplier = self._post_selected_step(self.whole(1), 1)[1]
        # A step does not move a block that is kept whole, even if discarding it would earn more.
        right, kept = fidelities(self.choi, self.table), fidelities(self.states, self.table)
        used = kept > _SAME_ACCEPTANCE
        return float((right[used] / kept[used]).min(initial=multiplier))

    def narrowed(
        self,
        size: int,
        flags: int,
        accuracy: float,
        rng: np.random.Generator,
        *,
        kicks: tuple[float, ...] = KICKS,
        steps: int = _STEPS,
    ) -> Array:
        """Return for each block an isometry of ``size`` rows, as near the trained one as is found.

        Args:
            size: Two to the number of wires.
            flags: The number of post-selection wires among them, one of ``flag_counts``.
            accuracy: The loss of fidelity that is not worth more steps.
            rng: For the kicks.
            kicks: How far each start lies from the cut. With none, the cut stands as it is.
            steps: The most steps from each start.
        """
        start = self.cut(size, flags)
        best = polar(start)
        if flags:
            trained = self.score(self.table)
            if kicks and self.score(self.kept(best, flags)) < trained - accuracy:
                moved = polar(start + kicks[0] * rng.normal(size=start.shape))
                found = self._ascent(moved, flags, accuracy, min(steps, _POST_SELECTED_STEPS))
                return max(best, found, key=lambda each: self.score(self.kept(each, flags)))
            return best
        # Without post-selection, nothing ties one block to another.
        values, trained_values = fidelities(self.choi, best), fidelities(self.choi, self.table)
        for kick in kicks:
            (short,) = np.nonzero(trained_values - values > accuracy / len(best))
            if len(short):
                moved = polar(start[short] + kick * rng.normal(size=start[short].shape))
                part = Instrument(self.choi[short], self.table[short])
                found = part._ascent(moved, 0, accuracy, steps)
                reached = fidelities(part.choi, found)
                better = reached > values[short]
                best[short[better]], values[short[better]] = found[better], reached[better]
        return best

    def retrained(self, accuracy: float) -> Instrument:
        """Return the instrument with its table fitted to ``choi``, for one that keeps every run."""
        found = self._ascent(polar(self.whole(0)), 0, accuracy, _STEPS)
        return Instrument(self.choi, self.kept(found, 0))

    def _ascent(self, start: Array, flags: int, accuracy: float, steps: int) -> Array:
        """Take polar steps with momentum, until less than ``accuracy`` is left to gain."""

        def values_of(isometries: Array) -> Array:
            if flags:
                return np.array([self.score(self.kept(isometries, flags))])
            return fidelities(self.choi, isometries)

        current = last = start
        values = values_of(current)
        for step in range(1, steps):
            ahead = current + _MOMENTUM * (current - last)
            if flags:
                trial = self._post_selected_step(ahead, flags)[0]
            else:
                trial = polar(applied(self._held_choi, ahead))
            gains = values_of(trial) - values
            last, current = current, np.where(gains[:, None, None] > 0, trial, current)
            values = values + gains.clip(0)
            if abs(gains).sum() * step < accuracy:
                break
        return current

    @functools.cached_property
    def _holds(self) -> Array:
        """A tiny weight for each block, which keeps an isometry as it is where no state occurs."""
        traces = np.einsum("sii->s", self.choi).real
        return (_HOLD * traces + np.finfo(float).tiny)[:, None, None]

    @functools.cached_property
    def _held_choi(self) -> Array:
        return self.choi + self._holds * np.eye(self.choi.shape[1])

    def _post_selected_step(self, point: Array, flags: int) -> tuple[Array, float]:
        """Return the next isometries and their multiplier, the highest that keeps enough runs.

        It never pays to exceed the fidelity among the kept runs, since discarding would then lower
        that fidelity.
        """
        keeping, discarding = self._holds * point, point @ self.states
        self.kept(keeping, flags)[:] += applied(self.choi, self.kept(point, flags))
        self.kept(discarding, flags)[:] = 0
        least = (self.acceptance or 0.0) - _SAME_ACCEPTANCE / 2

        @functools.cache
        def step(multiplier: float) -> Array:
            return polar(keeping + multiplier * discarding)

        def surplus(multiplier: float) -> float:
            return float(fidelities(self.states, self.kept(step(multiplier), flags)).sum()) - least

        fidelity, acceptance = self.figures(self.kept(point, flags))
        multiplier = fidelity / acceptance if acceptance else 0.0
        if surplus(multiplier) < 0:
            lowest = math.sqrt(_HOLD)  # At 0, the rows that discard would be lost in rounding.
            if surplus(lowest) <= 0:
                return step(lowest), lowest
            multiplier = scipy.optimize.brentq(surplus, lowest, multiplier, xtol=1e-14, disp=False)
        return step(multiplier), multiplier
