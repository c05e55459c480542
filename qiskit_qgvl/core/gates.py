"""Multiplying a list of gates into a matrix."""

from collections.abc import Iterable, Iterator

import numpy as np

from qiskit_qgvl.core.linalg import Array
from qiskit_qgvl.core.wires import Wires, multiply, row_bits

GateMatrix = tuple[Array, Wires]
"""A matrix and the wires that it acts on. A global phase is a 1 x 1 matrix on none."""

_FUSED_WIRES = 4
_FUSE_FROM = 2**12
"""For a matrix of so many entries, runs of gates on a few wires are merged, to save passes."""


def _merged(run: list[GateMatrix], used: set[int]) -> GateMatrix:
    if len(run) == 1:
        return run[0]
    order = sorted(used)
    moved = ((gate, tuple(map(order.index, wires))) for gate, wires in run)
    return apply_gates(moved, np.eye(2 ** len(order))), tuple(order)


def _fused(gates: Iterable[GateMatrix]) -> Iterator[GateMatrix]:
    run: list[GateMatrix] = []
    used: set[int] = set()
    for gate in gates:
        if run and len(used.union(gate[1])) > _FUSED_WIRES:
            yield _merged(run, used)
            run, used = [], set()
        run.append(gate)
        used.update(gate[1])
    if run:
        yield _merged(run, used)


def apply_gates(gates: Iterable[GateMatrix], matrix: Array) -> Array:
    """Apply gates, in order, to each column of ``matrix``.

    On ``np.eye(2**n, 2**k)`` that gives their isometry, with all but ``k`` wires starting in |0>.
    """
    columns = matrix.shape[-1]
    if spare := 2 ** (columns - 1).bit_length() - columns:
        # A wire is a bit of the flat index, which takes rows whose length is a power of two.
        padded = np.pad(matrix, [(0, 0)] * (matrix.ndim - 1) + [(0, spare)])
        return apply_gates(gates, padded)[..., :columns]
    if matrix.size >= _FUSE_FROM:
        gates = _fused(gates)
    for gate, wires in gates:
        matrix = multiply(gate, matrix, row_bits(matrix, wires)) if wires else gate[0, 0] * matrix
    return matrix
