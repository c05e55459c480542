"""The correction for each syndrome."""

from typing import NamedTuple

import numpy as np

from qiskit_qgvl.codes.decoder.classes import class_weights, least_weights, letter_classes
from qiskit_qgvl.codes.decoder.twirl import error_probabilities
from qiskit_qgvl.core.channels import Channel
from qiskit_qgvl.core.linalg import Array
from qiskit_qgvl.stabilizer.group import Group
from qiskit_qgvl.stabilizer.paulis import LETTERS
from qiskit_qgvl.support.resources import require_memory

_TIE = 1e-9  # Probabilities within this share are equal, so that rounding decides no tie.


class Decoder(NamedTuple):
    """A label for each syndrome, and one minus the entanglement fidelity with those corrections.

    ``classes`` holds the class of each correction, and ``weights`` the probability of every class.
    """

    corrections: tuple[str, ...]
    failure: float
    classes: Array
    weights: Array


def _lightest(group: Group) -> tuple[Array, Array]:
    """Return every error that has the least weight for its syndrome, and its class."""
    count, letters = 2 ** len(group.stabilizers), letter_classes(group)
    tables = least_weights(letters % count, count)
    errors = classes = np.zeros(1, np.int64)
    weights = np.zeros(1, np.int8)
    for qubit, (row, least) in enumerate(zip(letters, tables, strict=True)):
        # Each beginning of a lightest error is itself the lightest for its own syndrome.
        least = np.where(least <= tables[-1].max(), least, -1)
        require_memory(120 * len(errors), "listing the lightest errors")
        parts = []
        for letter, shift in enumerate(row):
            grown, moved = weights + (letter > 0), classes ^ shift
            keep = grown == least[moved % count]
            parts.append((errors[keep] | letter << 2 * qubit, moved[keep], grown[keep]))
        errors, classes, weights = map(np.concatenate, zip(*parts, strict=True))
    return errors, classes


def _near_best(scores: Array, syndromes: Array) -> Array:
    best = np.zeros(syndromes.max() + 1)
    np.maximum.at(best, syndromes, scores)
    return scores >= (1 - _TIE) * best[syndromes]


def minimum_weight_decoder(group: Group, channel: Channel) -> Decoder:
    """Correct the lightest error, then the likeliest, then the one of the likeliest class."""
    count = 2 ** len(group.stabilizers)
    errors, classes = _lightest(group)
    keep = _near_best(error_probabilities(channel, group.n, errors), classes % count)
    errors, classes = errors[keep], classes[keep]
    weights = class_weights(group, channel)
    order = np.lexsort((errors, -weights[classes], classes % count))
    chosen = order[np.unique(classes[order] % count, return_index=True)[1]]
    failure = float(np.delete(weights, classes[chosen]).sum())
    labels = tuple(
        "".join(LETTERS[error >> 2 * qubit & 3] for qubit in reversed(range(group.n)))
        for error in errors[chosen].tolist()
    )
    return Decoder(labels, min(1.0, failure), classes[chosen], weights)
