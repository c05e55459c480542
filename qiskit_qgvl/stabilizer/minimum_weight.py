"""The textbook decoder of a small code: for each syndrome, an error of least weight.

It does not depend on what the noise can do, but for its ties. Among the errors of least weight it
takes the most probable one in the noise's Pauli twirl, and among those the one whose class is the
most probable. That rule looks at single errors, which a ``SyndromeTable`` has summed, so the errors
of least weight are listed here. They are integers in base 4, as in ``classes``.
"""

import numpy as np

from qiskit_qgvl.core.channels import Channel
from qiskit_qgvl.core.linalg import Array
from qiskit_qgvl.stabilizer.classes import letter_classes
from qiskit_qgvl.stabilizer.group import Group
from qiskit_qgvl.stabilizer.paulis import LETTERS
from qiskit_qgvl.stabilizer.syndromes import TIE, SyndromeTable
from qiskit_qgvl.stabilizer.twirl import error_probabilities
from qiskit_qgvl.support.resources import require_memory


def _least_weight_errors(group: Group) -> tuple[Array, Array]:
    """Return every error that has the least weight for its syndrome, and its class.

    The errors grow by a qubit at a time. Each beginning of one has itself the least weight for its
    syndrome among the errors on those qubits, so all other beginnings are dropped.
    """
    count, letters = 2 ** len(group.stabilizers), letter_classes(group)
    index = np.arange(count)
    tables = [np.where(index == 0, 0, group.n + 1).astype(np.int8)]
    for row in letters % count:
        tables.append(np.min([tables[-1], *(tables[-1][index ^ shift] + 1 for shift in row)], 0))
    errors = classes = np.zeros(1, np.int64)
    weights = np.zeros(1, np.int8)
    for qubit, (row, least) in enumerate(zip(letters, tables[1:], strict=True)):
        least = np.where(least <= tables[-1].max(), least, -1)
        require_memory(120 * len(errors), "listing the errors of least weight")
        parts = []
        for letter, shift in enumerate(row):
            grown, moved = weights + (letter > 0), classes ^ shift
            keep = grown == least[moved % count]
            parts.append((errors[keep] | letter << 2 * qubit, moved[keep], grown[keep]))
        errors, classes, weights = map(np.concatenate, zip(*parts, strict=True))
    return errors, classes


def minimum_weight_corrections(
    group: Group, channel: Channel, table: SyndromeTable
) -> tuple[tuple[str, ...], Array]:
    """Return the correction of each syndrome as a label, and as a logical class.

    Args:
        group: The code.
        channel: The noise, which breaks ties.
        table: The whole table of the code under that noise.
    """
    count = len(table.probabilities)
    errors, classes = _least_weight_errors(group)
    rates, highest = error_probabilities(channel, group.n, errors), np.zeros(count)
    np.maximum.at(highest, classes % count, rates)
    keep = rates >= (1 - TIE) * highest[classes % count]
    errors, (logicals, syndromes) = errors[keep], divmod(classes[keep], count)
    order = np.lexsort((errors, -table.probabilities[syndromes, logicals], syndromes))
    chosen = order[np.unique(syndromes[order], return_index=True)[1]]
    labels = tuple(
        "".join(LETTERS[error >> 2 * qubit & 3] for qubit in reversed(range(group.n)))
        for error in errors[chosen].tolist()
    )
    return labels, logicals[chosen]
