"""Random changes to the CZ gates of an ansatz, each made so as to disturb the circuit little.

The fidelity is linear in the transfer matrix of any one gate. So after a single evaluation,
``Kernel.between`` and ``Kernel.instead`` give the exact effect of hundreds of ways to put a gate in
or take one out, and a move takes the least harmful. The descent that follows then starts near a
good point. Every move has the signature ``Edit``.
"""

import functools
import itertools
from collections.abc import Callable

import numpy as np
from numpy.random import Generator

from qiskit_qgvl.core.linalg import Array
from qiskit_qgvl.synthesis.fitting.ansatz import DECODER, ENCODER, Ansatz, Pair
from qiskit_qgvl.synthesis.fitting.kernel import evaluated
from qiskit_qgvl.synthesis.fitting.quaternions import (
    CZ,
    about,
    after_y_rotation,
    normalized,
    onto_z,
    pair_transfer,
)
from qiskit_qgvl.synthesis.fitting.task import FitTask

Edit = Callable[[FitTask, Ansatz, Generator], Ansatz]
_Place = tuple[int, int, Pair]

_IN_ENCODER = 0.25  # The fraction of new gates that go into the encoder, which is the shorter part.


def _spread_axes(count: int) -> Array:
    """Return unit vectors spread evenly over the sphere, on a golden spiral."""
    heights = 1 - (2 * np.arange(count) + 1) / count
    angles, radii = np.arange(count) * np.pi * (3 - np.sqrt(5)), np.sqrt(1 - heights**2)
    return np.stack([radii * np.cos(angles), radii * np.sin(angles), heights], axis=1)


@functools.cache
def _bases(real: bool) -> tuple[Array, Array]:
    """Return pairs of quaternions for the axes of a new CZ, and its flat transfer matrices."""
    circle = [about(2, angle) for angle in np.arange(12) * np.pi / 6]
    bases = np.array(
        list(itertools.product(circle if real else map(onto_z, _spread_axes(18)), repeat=2))
    )
    return bases, np.array(
        [(pair_transfer(pair).T @ CZ @ pair_transfer(pair)).ravel() for pair in bases]
    )


@functools.cache
def _phases(real: bool) -> tuple[Array, Array]:
    """Return pairs of quaternions that may stand in for a CZ, and their flat transfer matrices."""
    quarters = (0, 2) if real else (0, 1, 2, 3)
    rotations = [about(3, i * np.pi / 2).round(15) for i in quarters]
    phases = np.array(list(itertools.product(rotations, repeat=2)))
    return phases, np.array([pair_transfer(pair).ravel() for pair in phases])


def _random_rotations(task: FitTask, count: int, rng: Generator) -> Array:
    return normalized(rng.normal(size=(count, 4)) * ((1, 0, 1, 0) if task.real else 1))


def shake(ansatz: Ansatz, size: float, rng: Generator, *, real: bool = False) -> Ansatz:
    """Move every rotation a little, which takes a circuit off a saddle point.

    Each part of each quaternion gets Gaussian noise of this ``size``. A ``real`` circuit is only
    rotated about Y, and so stays real.
    """
    noise = size * rng.normal(size=ansatz.rotations.shape)
    rotations = ansatz.rotations
    return ansatz.with_rotations(
        after_y_rotation(rotations, 3 * noise[..., 0]) if real else rotations + noise
    )


def _place(task: FitTask, ansatz: Ansatz, rng: Generator, near: int | None = None) -> _Place:
    """Draw the position, stage and wires of a new gate, anywhere or ``near`` a position."""
    if near is None:
        stage = ENCODER if task.waiting and rng.random() < _IN_ENCODER else DECODER
        first, last = ansatz.span(stage)
        position = int(rng.integers(first, last + 1))
    else:
        stage = ENCODER if task.waiting and near <= ansatz.span(ENCODER)[1] else DECODER
        first, last = ansatz.span(stage)
        position = min(max(near + int(rng.integers(-2, 3)), first), last)
    pairs = task.pairs(stage)
    if stage == DECODER and position == last:
        # A last gate between two discarded wires would do nothing.
        pairs = [pair for pair in pairs if pair[0] < task.outputs]
    return position, stage, pairs[rng.integers(len(pairs))]


def _insert(
    task: FitTask, ansatz: Ansatz, rng: Generator, near: int | None = None
) -> tuple[Ansatz, int]:
    """Add a CZ at the best of a few random places, about the axes that do the least harm.

    Returns:
        The ansatz, and the position of the new gate.
    """
    kernel, (choices, maps) = evaluated(task, ansatz), _bases(task.real)
    places = [_place(task, ansatz, rng, near) for _ in range(3)]
    scores = np.array([kernel.between(at, pair).ravel() for at, _, pair in places]) @ maps.T
    which, bases = divmod(int(scores.argmax()), len(choices))
    at, stage, pair = places[which]
    return ansatz.insert(at, stage, dict(zip(pair, choices[bases], strict=True))), at


def _remove(task: FitTask, ansatz: Ansatz, rng: Generator) -> tuple[Ansatz, int]:
    """Replace a CZ by the best phases, and return the ansatz and the position.

    The CZ is drawn with a probability inverse to the infidelity after its removal, by adding Gumbel
    noise to the logarithms.
    """
    gates = ansatz.gates
    if not len(gates):
        return ansatz, 0
    kernel, (phases, maps) = evaluated(task, ansatz), _phases(task.real)
    scores = kernel.instead()[gates].reshape(-1, 256) @ maps.T
    harm = np.log(np.maximum(kernel.offset - scores.max(axis=1), 1e-12))
    which = np.argmin(harm - rng.gumbel(size=len(gates)))
    at = int(gates[which])
    return ansatz.remove(at, phases[scores[which].argmax()]), at


def add_one(task: FitTask, ansatz: Ansatz, rng: Generator) -> Ansatz:
    """Add a CZ."""
    return _insert(task, ansatz, rng)[0]


def add_two(task: FitTask, ansatz: Ansatz, rng: Generator) -> Ansatz:
    """Add two CZ close together."""
    ansatz, at = _insert(task, ansatz, rng)
    return _insert(task, ansatz, rng, at)[0]


def add_twins(task: FitTask, ansatz: Ansatz, rng: Generator) -> Ansatz:
    """Add two CZ that cancel until the rotations between them move.

    The fidelity stays exactly as it is, so the descent that follows can only gain.
    """
    at, stage, pair = _place(task, ansatz, rng)
    bases = dict(zip(pair, _random_rotations(task, 2, rng), strict=True))
    return ansatz.insert(at, stage, bases).insert(at, stage, bases)


def add_four(task: FitTask, ansatz: Ansatz, rng: Generator) -> Ansatz:
    """Add two cancelling pairs of CZ, or a rotation that depends on two other wires."""
    if rng.random() < 0.5:
        return add_twins(task, add_twins(task, ansatz, rng), rng)
    return add_multiplexer(task, ansatz, rng, 2)


def add_multiplexer(task: FitTask, ansatz: Ansatz, rng: Generator, controls: int) -> Ansatz:
    """Add to the decoder a rotation of one wire that may depend on up to ``controls`` others.

    Its ``2**controls`` CZ follow a Gray code and cancel, but unlike gates added one by one they
    give a slope towards correcting a single syndrome. The wire is an output, an unused ancilla
    or any other.
    """
    kernel, (first, last) = evaluated(task, ansatz), ansatz.span(DECODER)
    at = last if rng.random() < 0.7 else int(rng.integers(first, last + 1))
    ancillas = range(task.width - task.ancillas, task.width)
    wires = (range(task.outputs), ancillas or range(task.outputs), range(task.width))
    target = int(rng.choice(wires[rng.choice(3, p=(0.3, 0.5, 0.2))]))
    others = [sum(edge) - target for edge in task.edges if target in edge]
    others = [int(wire) for wire in rng.permutation(others)]
    # Rotating a discarded wire helps only if that reaches an output, so outputs come first.
    others = sorted(others, key=lambda wire: wire >= task.outputs)[:controls]
    others = [int(wire) for wire in rng.permutation(others)]
    bases = {wire: onto_z(kernel.axis(at, wire)) for wire in (target, *others)}
    (random,) = _random_rotations(task, 1, rng)
    if target < task.outputs:
        bases[target] = random
    elif target in ancillas and not any(target in pair for pair in ansatz.pairs[:at]):
        # The ancilla is still |0>, so this does nothing until the fit rotates it.
        ansatz = ansatz.insert(at, DECODER, {min(others): random, target: bases[target]})
    for step in range(1, 2 ** len(others) + 1):
        control = others[min((step & -step).bit_length(), len(others)) - 1]
        ansatz = ansatz.insert(at, DECODER, {w: bases[w] for w in (control, target)})
    return ansatz


def drop_one(task: FitTask, ansatz: Ansatz, rng: Generator) -> Ansatz:
    """Remove a CZ."""
    return _remove(task, ansatz, rng)[0]


def drop_two(task: FitTask, ansatz: Ansatz, rng: Generator) -> Ansatz:
    """Remove two CZ."""
    return drop_one(task, drop_one(task, ansatz, rng), rng)


def drop_twins(task: FitTask, ansatz: Ansatz, rng: Generator) -> Ansatz:
    """Remove two successive CZ on one pair of wires, which may be undoing each other."""
    twins, latest = [], dict[tuple[Pair, int], int]()
    for at in ansatz.gates.tolist():
        key = ansatz.pairs[at], ansatz.stages[at]
        if key in latest:
            twins.append((latest[key], at))
        latest[key] = at
    if not twins:
        return drop_one(task, ansatz, rng)
    earlier, later = twins[rng.integers(len(twins))]
    return ansatz.remove(later).remove(earlier)


def rewire(task: FitTask, ansatz: Ansatz, rng: Generator) -> Ansatz:
    """Replace a CZ by another close by."""
    ansatz, at = _remove(task, ansatz, rng)
    return _insert(task, ansatz, rng, at)[0]


def relocate(task: FitTask, ansatz: Ansatz, rng: Generator) -> Ansatz:
    """Replace a CZ by another anywhere."""
    return add_one(task, drop_one(task, ansatz, rng), rng)


def scattered(task: FitTask, count: int, rng: Generator) -> Ansatz:
    """Return a decoder of ``count`` random gates, which favour wires that have been idle."""
    ansatz, used = task.empty(), np.zeros(task.width)
    for step in range(1, count + 1):
        scores = (
            used[np.array(task.edges)].sum(axis=1) + rng.gumbel(size=len(task.edges)) * task.width
        )
        pair = task.edges[int(scores.argmin())]
        used[list(pair)] = step
        bases = dict(zip(pair, _random_rotations(task, 2, rng), strict=True))
        ansatz = ansatz.insert(0, DECODER, bases)
    return ansatz


SMALL_MOVES: tuple[Edit, ...] = (
    *(add_one, add_one, drop_one, drop_one, drop_twins),
    *(rewire, rewire, relocate),
)
"""What a walk draws from if it is to keep its size."""

MOVES: tuple[Edit, ...] = (
    *(add_one, add_two, add_twins, add_four),
    *(drop_one, drop_one, drop_two, drop_twins),
    *(rewire, rewire, relocate),
)
"""What a walk draws from. The more useful moves are listed twice."""
