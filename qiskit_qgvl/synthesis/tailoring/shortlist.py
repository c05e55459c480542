"""Which of a device's many connected sets of qubits are worth a search.

With its recovery held fixed, a code's fidelity is linear in each qubit's two decay factors.
So a few typical codes are tried on all sets, in all orders, for the cost of small products.
"""

import itertools
from collections.abc import Iterator

import numpy as np

from qiskit_qgvl.core.channels import relabel
from qiskit_qgvl.core.linalg import Array, qubit_count
from qiskit_qgvl.devices.device import Device
from qiskit_qgvl.devices.placement import place
from qiskit_qgvl.synthesis.fitting.task import encoding, imitating
from qiskit_qgvl.synthesis.tailoring.correcting import known_codes
from qiskit_qgvl.synthesis.tailoring.problem import MemoryProblem
from qiskit_qgvl.training.recovery import optimal_recovery

# The most sets that are ranked, which is all 4-qubit sets of a Heron, and the most passed on.
_BEAM = 1500
_KEPT = 16
# What a good code leaves of the mean infidelity of qubits that decay as much as they dephase.
_TYPICAL_RATIO = 0.6
# Part of a gate's error is corrected, or falls on a qubit that is discarded.
_HARMFUL = 0.7

# Under dynamical decoupling, relaxation's transfer matrix is nearly the sum of these, times 1,
# exp(-t/T2) and exp(-t/T1): the pulses cancel its pull towards |0>.
_TERMS = np.zeros((3, 4, 4))
_TERMS[0, 0, 0] = _TERMS[1, [1, 2], [1, 2]] = _TERMS[2, 3, 3] = 1


def fidelity_form(codewords: Array, recovery: Array) -> Array:
    """Return the mean fidelity, less 1/2, by the term that each wire takes, the last wire first.

    It has shape ``(3,) * n``. Contracting each axis with that qubit's ``(1, exp(-t / T2), exp(-t /
    T1))`` gives the fidelity of these codewords under this recovery isometry.
    """
    n = qubit_count(len(codewords))
    sent, read = encoding(codewords, ()).targets, imitating(recovery, 1, n, ()).states
    form = (2 ** (n - 1) * read.T @ sent).reshape((4,) * 2 * n)
    for left in range(n, 0, -1):
        form = np.tensordot(form, _TERMS, ([0, left], [1, 2]))
    return form


def _typical_codes(pool: MemoryProblem, n: int) -> Iterator[tuple[int, Array]]:
    """Yield gate counts and fidelity forms, with recoveries for a fairly good qubit's noise."""
    qubit = sorted(pool.qubits, key=pool.bare)[len(pool.qubits) // 4]
    noise = pool.on([qubit]).noise.factors(1)
    for size in range(3, n + 1):
        channel = tuple(factor for wire in range(size) for factor in relabel(noise, [wire]))
        for _, gates, codewords in known_codes(size):
            recovery = optimal_recovery(codewords, channel, max_steps=50).isometry
            yield gates, fidelity_form(codewords, recovery)


def _best_order(form: Array, factors: Array) -> Array:
    """Return the least infidelity on each set, from factors of shape ``(sets, qubits, 3)``."""
    least = np.ones(len(factors))
    for first, *rest in itertools.permutations(range(factors.shape[1]), form.ndim):
        values = factors[:, first] @ form.reshape(3, -1)
        for qubit in rest:
            values = np.einsum("st,str->sr", factors[:, qubit], values.reshape(len(values), 3, -1))
        least = np.minimum(least, 0.5 - values[:, 0])
    return least


def _guesses(
    pool: MemoryProblem, sets: list[tuple[int, ...]], gain: bool, *, quick: bool
) -> Iterator[Array]:
    """Yield the sets' infidelities: for the best typical code unless ``quick``, and by a mean.

    Each includes the errors of a typical number of gates, and the set's best readout. With ``gain``
    it is relative to the set's best bare qubit.
    """
    chip = pool.device.chip
    figures = {q: (pool.bare(q), chip.readout(q), 1, *pool.decay(q)[::-1]) for q in pool.qubits}
    table = np.array([[figures[qubit] for qubit in qubits] for qubits in sets])
    bare, readout, factors, n = table[..., 0], table[..., 1], table[..., 2:], len(sets[0])
    error = _HARMFUL * np.array([pool.on(qubits).gate_error for qubits in sets])
    offset = readout.min(axis=1)
    if gain:
        offset = np.maximum(offset - (bare + readout).min(axis=1), -bare.min(axis=1))
    if not quick and n >= 3:
        tried = [_best_order(f, factors) + gates * error for gates, f in _typical_codes(pool, n)]
        yield np.min(tried, axis=0) + offset
    yield _TYPICAL_RATIO * bare.mean(axis=1) + 4 * n * error + offset


def shortlist(pool: MemoryProblem, n: int, gain: bool) -> list[MemoryProblem]:
    """Return the most promising sets of ``n`` connected qubits, best first.

    Args:
        pool: The qubits to choose from.
        n: The size of each set.
        gain: Whether to rank by the gain over a set's own best qubit, and not by fidelity.
    """
    sets: list[tuple[int, ...]] = [(qubit,) for qubit in pool.qubits] if n > 1 else []
    graph = pool.device.chip.graph.among(pool.qubits)
    near = {qubit: graph.neighbours(qubit) for qubit in pool.qubits}
    width = _BEAM // max(1, max(map(len, near.values())) // 3)
    for size in range(2, n + 1):
        pairs = ((old, new) for old in sets for qubit in old for new in near[qubit])
        sets = sorted({tuple(sorted((*old, new))) for old, new in pairs if new not in old})
        most = width if size < n else _BEAM
        if len(sets) > most:
            (by_mean,) = _guesses(pool, sets, gain, quick=True)
            sets = [sets[i] for i in np.argsort(by_mean, kind="stable")[:most]]
    if len(sets) > 1:
        rankings = [np.argsort(g, kind="stable") for g in _guesses(pool, sets, gain, quick=False)]
        # The typical codes choose two sets for each that the mean error does.
        first, by_mean = rankings[0], rankings[-1]
        rounds = itertools.zip_longest(first[::2], first[1::2], by_mean)
        order = dict.fromkeys(index for picks in rounds for index in picks if index is not None)
        sets = [sets[index] for index in order]
    if n > 1 and not sets:
        raise ValueError(
            f"qubits must hold {n} that are connected by working couplers, got {list(pool.qubits)}"
        )
    return _with_room([pool.on(qubits) for qubits in sets[:_KEPT]], pool.device, n)


def _with_room(problems: list[MemoryProblem], pool: Device, n: int) -> list[MemoryProblem]:
    """Return the sets whose corrector can reset its qubits, or finds fresh ones beside them."""
    if pool.has_reset:
        return problems
    places = {problem: place(pool, n, qubits=problem.qubits) for problem in problems}
    roomy = [problem for problem, at in places.items() if at.has_reset or at.width >= 2 * n - 1]
    if problems and not roomy:
        places[problems[0]].require(2 * n - 1)
    return roomy
