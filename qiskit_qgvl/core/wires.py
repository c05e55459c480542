"""Acting on some wires of a stack of operators of shape ``(batch, 2**n, 2**n)``.

Wire 0 is the least significant bit, of the whole index and of a matrix's ``wires``.
"""

import functools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from qiskit_qgvl.core.linalg import Array, dagger, qubit_count

Wires = tuple[int, ...]

SUPEROPERATOR_WIRES = 2
"""Up to this many wires, one pass with a superoperator beats two with the matrix."""


class _Layout(NamedTuple):
    shape: tuple[int, ...]
    order: tuple[int, ...]
    moved: tuple[int, ...]
    back: tuple[int, ...]
    front: int


@functools.cache
def _layout(bits: Wires) -> _Layout:
    """Plan moving ``bits`` of a flat index to the front, with as few axes as possible."""
    runs: list[list[int]] = []
    for bit in reversed(bits):
        if runs and runs[-1][-1] == bit + 1:
            runs[-1].append(bit)
        else:
            runs.append([bit])
    shape, axis_of, above = [-1], {}, None
    for run in sorted(runs, reverse=True):
        if above is not None:
            shape.append(2 ** (above - run[0] - 1))
        axis_of[run[0]] = len(shape)
        shape.append(2 ** len(run))
        above = run[-1]
    shape.append(2 ** (above or 0))
    front = [axis_of[run[0]] for run in runs]
    order = front + [axis for axis in range(len(shape)) if axis not in front]
    moved = tuple(shape[axis] for axis in order)
    return _Layout(tuple(shape), tuple(order), moved, tuple(np.argsort(order).tolist()), len(front))


def gather(array: Array, bits: Wires) -> Array:
    """Return ``array`` as a matrix whose rows are the given bits of its flat index."""
    layout = _layout(bits)
    return array.reshape(layout.shape).transpose(layout.order).reshape(2 ** len(bits), -1)


def _times(matrix: Array, rows: Array, out: Array | None = None) -> Array:
    """Return ``matrix @ rows``, at half the cost if only ``rows`` is complex."""
    if matrix.dtype == float and rows.dtype == complex and rows.flags.c_contiguous:
        floats = None if out is None else out.view(float)
        return np.matmul(matrix, rows.view(float), out=floats).view(complex)
    return np.matmul(matrix, rows, out=out)


def multiply(matrix: Array, array: Array, bits: Wires) -> Array:
    """Apply ``matrix`` to the given bits of the flat index of ``array``.

    For a stack of operators, a wire is the bit of that number in the column index, and ``row_bits``
    gives its bit in the row index.
    """
    layout = _layout(bits)
    product = _times(matrix, gather(array, bits))
    return product.reshape(layout.moved).transpose(layout.back).reshape(array.shape)


def row_bits(array: Array, wires: Wires) -> Wires:
    """Return the bits of the flat index that hold ``wires`` of the row index."""
    shift = qubit_count(array.shape[-1])
    return tuple(wire + shift for wire in wires)


def superoperator(operators: Array) -> Array:
    """Return the matrix of a Kraus map on operators that are flattened row by row."""
    side = operators.shape[-1] ** 2
    if len(operators) == 1:
        matrix = operators[0]
        return (matrix[:, None, :, None] * matrix.conj()[:, None, :]).reshape(side, side)
    flat = operators.reshape(len(operators), side)
    return (flat.T @ flat.conj()).reshape(operators.shape[1:] * 2).swapaxes(1, 2).reshape(side, -1)


def apply_superoperator(matrix: Array, states: Array, wires: Wires) -> Array:
    """Apply a matrix made by ``superoperator`` to ``wires``."""
    return multiply(matrix, states, wires + row_bits(states, wires))


def apply_superoperators(maps: Sequence[tuple[Array, Wires]], states: Array) -> Array:
    """Apply superoperators on separate wires, reordering the entries only once for them all."""
    if len(maps) == 1:
        return apply_superoperator(maps[0][0], states, maps[0][1])
    layout = _layout(tuple(bit for _, wires in maps for bit in wires + row_bits(states, wires)))
    front = states.reshape(layout.shape).transpose(layout.order)
    # The other bits go first, where they only lengthen the batch of each product.
    rolled = (*range(layout.front, front.ndim), *range(layout.front))
    source = front.transpose(rolled)
    now = np.array(source, np.result_type(states, *(matrix for matrix, _ in maps)), order="C")
    spare, below = np.empty_like(now), 1
    for matrix, _ in maps:
        side = len(matrix)
        if below == 1:
            np.matmul(now.reshape(-1, side), matrix.T, out=spare.reshape(-1, side))
        else:
            _times(matrix, now.reshape(-1, side, below), spare.reshape(-1, side, below))
        now, spare, below = spare, now, below * side
    spare.reshape(layout.shape).transpose(layout.order).transpose(rolled)[...] = now
    return spare.reshape(states.shape)


def conjugate(matrix: Array, states: Array, wires: Wires) -> Array:
    """Return ``M rho M†`` for each ``rho``, with ``M`` on ``wires``."""
    if len(wires) <= SUPEROPERATOR_WIRES:
        return apply_superoperator(superoperator(matrix[None]), states, wires)
    if wires == tuple(range(qubit_count(states.shape[-1]))):
        return matrix @ states @ dagger(matrix)
    return multiply(matrix.conj(), multiply(matrix, states, row_bits(states, wires)), wires)


def sub_indices(wires: Wires) -> Array:
    """Return the whole index for each value of ``wires``, with the other wires at 0."""
    indices = np.zeros(1, dtype=np.int64)
    for wire in wires:
        indices = np.concatenate([indices, indices | 1 << wire])
    return indices


@functools.lru_cache(maxsize=256)
def split_indices(count: int, wires: Wires) -> Array:
    """Return the whole index, by the value of ``wires`` (row) and of the other wires (column)."""
    others = tuple(wire for wire in range(count) if wire not in wires)
    return sub_indices(wires)[:, None] + sub_indices(others)


def trace_out(states: Array, wires: Wires) -> Array:
    """Discard ``wires``. The others keep their order."""
    table = split_indices(qubit_count(states.shape[-1]), wires)
    return states[:, table[:, :, None], table[:, None, :]].sum(axis=1)


def insert_identity(operators: Array, wires: Wires) -> Array:
    """Put the identity on new ``wires``: the adjoint of ``trace_out``."""
    count = qubit_count(operators.shape[-1]) + len(wires)
    table = split_indices(count, wires)
    result = np.zeros((len(operators), 2**count, 2**count), operators.dtype)
    result[:, table[:, :, None], table[:, None, :]] = operators[:, None]
    return result
