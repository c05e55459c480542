"""Products of small unitaries, one on each site, and fitting such a product between two isometries.

A site is one qubit, or one qubit of each of two code blocks. A *layer* is a stack of one unitary
for each site, and site 0 is the least significant digit of an index.

The overlap ``Re tr(target† layer source)`` is linear in each site's unitary, so the best one, with
the others fixed, is the polar factor of a small matrix. A sweep does that for each site in turn.
"""

from collections.abc import Iterable

import numpy as np

from qiskit_qgvl.core.linalg import Array, dagger, polar, random_isometry

_SWEEPS = 400  # The most from one start. A fit that will succeed takes a few dozen.
_STALLED = 0.995  # A sweep that leaves this much of the distance has met a local optimum.
_ROUNDING = 1e-14  # A smaller distance cannot be improved.
_ANCHOR = 1e-12  # This much of the identity keeps a unitary in place where the overlap ignores it.


def apply_layer(layer: Array, states: Array) -> Array:
    """Apply one unitary to each site of each column of ``states``."""
    side, below = layer.shape[-1], states.shape[1]
    result = states
    for unitary in layer:
        result = unitary @ result.reshape(-1, side, below)
        below *= side
    return result.reshape(states.shape)


def distance_up_to_phase(reached: Array, target: Array) -> tuple[float, float]:
    """Return the operator norm of ``exp(i phase) reached - target``, and the aligning phase.

    For two isometries, no state is further than this from where it should be.
    """
    phase = float(np.angle(np.vdot(reached, target)))
    return float(np.linalg.norm(np.exp(1j * phase) * reached - target, 2)), phase


def random_layer(sites: int, side: int, rng: np.random.Generator) -> Array:
    """Draw a unitary for each site from the Haar measure."""
    return np.array([random_isometry(side, side, rng) for _ in range(sites)])


def _swept(layer: Array, source: Array, target: Array, any_basis: bool) -> tuple[float, Array]:
    """Sweep from ``layer`` until the distance stops falling, and return it with the new layer."""
    layer, side = layer.astype(complex), layer.shape[-1]
    reached, distance = apply_layer(layer, source), np.inf
    for _ in range(_SWEEPS):
        below = source.shape[1]
        if any_basis:
            target = target @ polar(dagger(target) @ reached.reshape(target.shape))
        for site in range(len(layer)):
            reached, wanted = reached.reshape(-1, side, below), target.reshape(-1, side, below)
            overlap = np.tensordot(wanted, reached.conj(), axes=([0, 2], [0, 2]))
            step = polar(overlap + _ANCHOR * np.eye(side))
            reached, layer[site] = step @ reached, step @ layer[site]
            below *= side
        before, distance = distance, float(np.linalg.norm(reached.ravel() - target.ravel()))
        if distance < _ROUNDING or distance > _STALLED * before:
            break
    return distance, polar(layer)


def fit_layer(
    source: Array,
    target: Array,
    starts: Iterable[Array],
    tolerance: float,
    *,
    any_basis: bool = False,
) -> Array | None:
    """Return a layer that takes ``source`` to within ``tolerance`` of ``target``, or None.

    The starts are tried in order. None proves nothing, since the overlap has local optima.
    With ``any_basis`` it is enough to reach the target's columns times some unitary.

    >>> bell = np.eye(4)[:, [0]] + np.eye(4)[:, [3]]
    >>> start = np.array([np.eye(2), [[0.6, 0.8], [-0.8, 0.6]]])
    >>> layer = fit_layer(bell, bell[[1, 0, 3, 2]], [start], 1e-9)
    >>> abs(apply_layer(layer, bell)).round(9).ravel().tolist()
    [0.0, 1.0, 1.0, 0.0]
    """
    for start in starts:
        distance, layer = _swept(start, source, target, any_basis)
        if distance < tolerance:
            return layer
    return None
