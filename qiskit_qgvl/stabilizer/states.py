"""From stabilizers to amplitudes, and back for codewords that come without any."""

import numpy as np

from qiskit_qgvl.core.linalg import Array
from qiskit_qgvl.stabilizer.gf2 import parity_signs, walsh
from qiskit_qgvl.stabilizer.paulis import Pauli

_NEAR = 1e-9
"""How nearly an operator must fix one code state to be tried on all the codewords."""

_EXACT = 2e-14
"""How nearly it must then fix them: to rounding, since training relies on it."""

_SAMPLE = 16
"""The amplitudes to look at before a flip is given a whole Walsh transform."""


def _fixing(codewords: Array, x: int, z: int) -> Pauli | None:
    """Return the multiple of ``X**x Z**z`` that fixes every codeword, if there is one."""
    source = np.arange(len(codewords)) ^ x
    image = parity_signs(source & z)[:, None] * codewords[source]
    turns = np.angle(np.vdot(image[:, 0], codewords[:, 0])) / (np.pi / 2)
    pauli = Pauli(x, z, round(turns) % 4)
    error = np.linalg.norm(pauli.factor * image - codewords)
    return pauli if error <= _EXACT * codewords.shape[1] ** 0.5 else None


def _possible_flips(state: Array) -> Array:
    """Return the ``x`` that move a sample of the amplitudes as a stabilizer of ``state`` would."""
    largest = np.flatnonzero(abs(state) > abs(state).max() - _NEAR)
    origin, support = largest[0], np.flatnonzero(state)
    flips, squares = largest ^ origin, (state / state[origin]) ** 2
    for index in support[:: 1 + len(support) // _SAMPLE]:
        flips = flips[
            abs(squares[flips ^ index] - squares[flips ^ origin] * squares[index]) < _NEAR
        ]
    return flips


def find_stabilizers(codewords: Array) -> list[Pauli]:
    """Return independent generators of the Pauli operators that fix every column."""
    side, d = codewords.shape
    index = np.arange(side)
    # What fixes one generic code state fixes them all.
    state = codewords @ np.random.default_rng(0).uniform(1, 2, d)
    state /= np.linalg.norm(state)

    def phases(x: int) -> Array:
        return np.flatnonzero(abs(walsh(state[index ^ x].conj() * state)) > 1 - _NEAR)

    found: list[Pauli] = []
    spanned = index == 0
    for z in phases(0).tolist():
        if not spanned[z] and (pauli := _fixing(codewords, 0, z)):
            found.append(pauli)
            spanned |= spanned[index ^ z]
    spanned = index == 0
    for x in _possible_flips(state).tolist():
        if spanned[x]:
            continue
        if len(options := phases(x)) and (pauli := _fixing(codewords, x, int(options[0]))):
            found.append(pauli)
            spanned |= spanned[index ^ x]
    return found
