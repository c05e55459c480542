"""The fidelity of a code with its recovery eliminated, under a noise on each qubit alone.

With the codewords ``C``, the noise's Kraus operators ``E[j]`` and the recovery's ``R[r]``, the
entanglement fidelity is the squared norm of ``T[r, j] = trace(R[r] E[j] C) / d``. Any matrix ``W``
has ``|T|**2 >= 2 Re <W, T> - |W|**2``, with equality at ``W = T``. The right side is linear in the
recovery, so its best recovery is a polar factor, which leaves ::

    Fe = max over W of  2 / d * (the sum of the singular values of B)  -  |W|**2
    B = the matrices (sum over j of W[r, j] E[j] C), side by side

L-BFGS raises this over ``C`` and ``W`` together. The recovery follows the code at every step, where
a see-saw must drag it along, and so a start takes a few hundred steps where that takes thousands.

Two things make a step cheaper, and both can only lower the value. The least probable Kraus
operators are left out. And a start may be confined to some basis states, such as those of even
weight: errors that lead to different sets of basis states then form separate, smaller blocks.
"""

import functools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy.optimize
import scipy.sparse.csgraph

from qiskit_qgvl.core.channels import Channel
from qiskit_qgvl.core.ensembles import mean_fidelity
from qiskit_qgvl.core.factors import by_wire
from qiskit_qgvl.core.kraus import fewest_operators
from qiskit_qgvl.core.linalg import Array, dagger, gram, polar, svd
from qiskit_qgvl.stabilizer.pauli_noise import NEVER
from qiskit_qgvl.stabilizer.syndromes import TIE
from qiskit_qgvl.support.stopping import Watch
from qiskit_qgvl.training.optimizers.ascent import SETTLED, Ascent

_WINDOW = 10  # A climb has settled when so many steps together gain less than its tolerance.
_ROUNDING = 1e-14  # A smaller change of the fidelity is rounding.
_MEMORY = 8  # The past steps that L-BFGS keeps.
_STIFFNESS = 0.04  # The curvature along the codewords beside that along W, per error rate.
_GRAM_SIDE, _GRAM_RATE = 16, 3e-3
"""From this side and error rate on, a polar factor comes from a Gram matrix, in a third of the time
of a singular value decomposition. That squares the probabilities, so they must not be tiny."""


def _plain_operators(kraus: Array) -> Array:
    """Return at most four Kraus operators of a one-qubit channel, as real ones if phases allow."""
    kraus = fewest_operators(kraus) if len(kraus) > 4 else kraus
    entries = kraus.reshape(-1, 4)
    leading = entries[range(len(entries)), abs(entries).argmax(axis=1)]
    occurs = abs(leading) ** 2 > NEVER
    return np.real_if_close(kraus[occurs] * (abs(leading[occurs]) / leading[occurs])[:, None, None])


def _polar_by_gram(matrix: Array) -> Array:
    if len(matrix) > matrix.shape[1]:
        return _polar_by_gram(matrix.T).T
    values, vectors = np.linalg.eigh(gram(matrix))
    return np.asarray(gram(vectors * np.maximum(values, 1e-15 * values[-1]) ** -0.25) @ matrix)


class ProbableErrors:
    """The most probable Kraus operators of a noise that acts on each of ``n`` qubits alone.

    Each is held as the Kronecker product of its parts on the two halves of the qubits. There are
    at most ``count``, and fewer if the others have no more than the probability ``omit``.

    Attributes:
        omitted: The probability of the other operators, as a mean over all states.
        rate: The probability that a qubit has any but its most probable operator, as a mean.
        real: Whether all the operators are real.
    """

    def __init__(self, channel: Channel, n: int, count: int, omit: float = 0.0) -> None:
        operators = [_plain_operators(kraus) for kraus in by_wire(channel, n)]
        weights = [(abs(kraus) ** 2).sum(axis=(1, 2)) / 2 for kraus in operators]
        joint = functools.reduce(np.multiply.outer, weights)
        chosen = np.argsort(-joint, axis=None, kind="stable")[:count]
        falling = joint.ravel()[chosen]
        needed = falling[: 1 + np.searchsorted(falling.cumsum(), 1 - omit) if omit else None]
        chosen = chosen[falling >= needed[-1] * (1 - TIE)]
        picks = np.unravel_index(chosen, joint.shape)
        halves = [np.ones((len(chosen), 1, 1))] * 2
        for qubit, (kraus, pick) in enumerate(zip(operators, picks, strict=True)):
            half = halves[2 * qubit >= n]
            grown = kraus[pick][:, :, None, :, None] * half[:, None, :, None, :]
            halves[2 * qubit >= n] = grown.reshape(len(chosen), 2 * half.shape[1], -1)
        self._low, self._high = halves[0].swapaxes(1, 2).copy(), halves[1]
        self.omitted = max(0.0, 1 - float(joint.ravel()[chosen].sum()))
        self.rate = max(1 - float(np.mean([each.max() for each in weights])), _ROUNDING)
        self.real = all(map(np.isrealobj, operators))

    def images(self, codewords: Array) -> Array:
        """Return each codeword after each operator, by operator, codeword and basis state."""
        side, d = codewords.shape
        grid = codewords.T.reshape(d, -1, self._low.shape[1])
        return (self._high[:, None] @ grid @ self._low[:, None]).reshape(-1, d, side)

    def adjoint(self, images: Array) -> Array:
        """Apply the adjoint of ``images``."""
        count, d, _ = images.shape
        grid = images.reshape(count, d, -1, self._low.shape[1])
        terms = dagger(self._high)[:, None] @ grid @ dagger(self._low)[:, None]
        return np.asarray(terms.sum(axis=0).reshape(d, -1).T)


class _ErrorBlock(NamedTuple):
    """Some operators' images: their places in ``ProbableErrors.images``, and a first ``W``."""

    places: Array
    weights: Array


def _blocks(images: Array, rank: float) -> list[_ErrorBlock]:
    """Split the operators into sets whose images have no basis state in common."""
    count, d, _ = images.shape
    reaches = scipy.sparse.csr_array(images.any(axis=1))
    graph = scipy.sparse.block_array([[None, reaches], [reaches.T, None]])
    labels = scipy.sparse.csgraph.connected_components(graph, directed=False)[1]
    index, blocks = np.arange(images.size).reshape(images.shape), []
    for label in np.intersect1d(labels[:count], labels[count:]):
        states = labels[count:] == label
        places = index[labels[:count] == label][:, :, states].reshape(-1, d * states.sum())
        left, values, _ = svd(images.take(places))
        kept = int(np.ceil(rank * states.sum() / d))
        blocks.append(_ErrorBlock(places, dagger(left * values)[:kept] / d**0.5))
    return blocks


class CodeObjective:
    """The bound on the fidelity as a function of one real vector, which holds ``C`` and ``W``.

    Args:
        errors: The noise.
        codewords: The start. Basis states on which it vanishes stay out of the code.
        rank: The number of the recovery's operators, beside the fewest that cover all states.

    Attributes:
        start: The vector of the start.
        best: The highest mean fidelity that was seen to be within reach, and its codewords.
    """

    def __init__(self, errors: ProbableErrors, codewords: Array, rank: float) -> None:
        codewords = codewords if errors.real else codewords + 0j
        self._errors, self._support = errors, np.asarray(codewords.any(axis=1))
        self._type, self._d = codewords.dtype, codewords.shape[1]
        self._blocks = _blocks(errors.images(codewords), rank)
        self._scale = (_STIFFNESS * errors.rate) ** 0.5
        parts = [self._scale * codewords[self._support], *(b.weights for b in self._blocks)]
        self._cuts = np.cumsum([part.size for part in parts[:-1]])
        self.start = np.concatenate(parts, axis=None).view(float)
        self.best = 0.0, codewords

    def _polar(self, matrix: Array) -> Array:
        if min(matrix.shape) >= _GRAM_SIDE and self._errors.rate >= _GRAM_RATE:
            return _polar_by_gram(matrix)
        return polar(matrix)

    def __call__(self, vector: Array) -> tuple[float, Array]:
        """Return one minus the bound on the entanglement fidelity, and its gradient."""
        d, (free, *all_weights) = self._d, np.split(vector.view(self._type), self._cuts)
        left, values, right = svd(free.reshape(-1, d))
        codewords = np.zeros((len(self._support), d), self._type)
        codewords[self._support] = left @ right
        images = self._errors.images(codewords)
        pulled, slopes, reached = np.zeros_like(images), [], 0.0
        for (places, _), flat in zip(self._blocks, all_weights, strict=True):
            block, weights = images.take(places), flat.reshape(-1, len(places))
            recovery = self._polar((weights @ block).reshape(d * len(weights), -1))
            recovery = recovery.reshape(len(weights), -1) / d
            traces = recovery @ dagger(block)
            pulled.ravel()[places] = dagger(weights) @ recovery
            reached += float(np.vdot(traces, traces).real)
            slopes.append(traces - weights)
        if (fidelity := min(1.0, mean_fidelity(reached, d))) > self.best[0]:
            self.best = fidelity, codewords
        # The chain rule through the polar factor, across the code space and then within it.
        slope = self._errors.adjoint(pulled)[self._support] @ dagger(right)
        inside = dagger(left) @ slope
        turn = (inside - dagger(inside)) / np.add.outer(values, values)
        slope = ((slope - left @ inside) / values + left @ turn) @ right
        slack = sum(float(np.vdot(each, each).real) for each in slopes)
        return 1 - reached + slack, -2 * np.concatenate([slope, *slopes], axis=None).view(float)


def climb(
    objective: CodeObjective,
    max_steps: int,
    tolerance: float,
    on_step: Callable[[int, float], object],
) -> Ascent:
    """Raise the fidelity until ten steps gain less than ``tolerance`` times the infidelity.

    The result's one parameter is the codewords, whose optimal recovery has at least its fidelity.
    If ``on_step`` raises ``StopIteration``, and likewise on Ctrl-C, it is the best point so far.
    """
    history: list[float] = []
    watch = Watch()

    def after_step(_: Array) -> None:
        history.append(objective.best[0])
        with watch:
            on_step(len(history), history[-1])
        gain = history[-1] - history[-_WINDOW] if len(history) > _WINDOW else np.inf
        if watch.stopped or gain <= tolerance * (1 - history[-1]) + _ROUNDING:
            raise StopIteration

    options = {"maxiter": max_steps, "ftol": 0, "gtol": 0, "maxcor": _MEMORY}
    with watch:
        scipy.optimize.minimize(
            objective,
            objective.start,
            jac=True,
            method="L-BFGS-B",
            callback=after_step,
            options=options,
        )
    reason = SETTLED if len(history) < max_steps else f"reached max_steps = {max_steps}"
    reason = watch.reason or reason
    return Ascent([objective.best[1]], objective.best[0], tuple(history), reason == SETTLED, reason)
