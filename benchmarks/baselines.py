"""What training is timed against: an SDP solver, and the paper's algorithm written plainly."""

import itertools
import time
import warnings
from collections.abc import Iterator
from functools import reduce

import numpy as np
import scipy.linalg

from qiskit_qgvl.core.ensembles import mean_fidelity, noisy_units, random_states
from qiskit_qgvl.core.linalg import Array, dagger, random_isometry
from qiskit_qgvl.core.transfer import BASIS
from qiskit_qgvl.training.optimizers.gradient import RAdam


def solve_sdp(code, noise, *, real: bool, limit: float) -> dict:
    """Maximise the fidelity over Choi matrices, in CVXPY with SCS at eps 1e-7."""
    import cvxpy as cp

    warnings.filterwarnings("ignore", "Solution may be inaccurate")  # `finished` says so.

    side, d = code.codewords.shape
    began = time.perf_counter()
    noisy = noisy_units(code.codewords, noise.factors(code.n)).reshape(d, d, side, side)
    objective = noisy.swapaxes(1, 2).reshape(d * side, -1) / d**2
    choi = cp.Variable(objective.shape, symmetric=real, hermitian=not real)
    overlap = cp.sum(cp.multiply(objective.conj(), choi))
    traced = sum(choi[i * side : (i + 1) * side, i * side : (i + 1) * side] for i in range(d))
    problem = cp.Problem(
        cp.Maximize(overlap if real else cp.real(overlap)), [choi >> 0, traced == np.eye(side)]
    )
    problem.solve(solver=cp.SCS, eps=1e-7, time_limit_secs=limit, max_iters=10**7)
    return {
        "seconds": time.perf_counter() - began,
        "fidelity": mean_fidelity(float(problem.value), d),
        "finished": problem.status == cp.OPTIMAL,
    }


def solve_worst_sdp(code, noises, *, state: bool, solver: str, limit: float) -> dict:
    """Maximise the worst of some noises, or one's worst state, in CVXPY.

    The variable is real wherever the problem is. The worst state of one logical qubit is a matrix
    inequality by the S-lemma. SCS gets a loose ``eps``, which is in its favour.
    """
    import cvxpy as cp

    warnings.filterwarnings("ignore", "Solution may be inaccurate")

    side, d = code.codewords.shape
    began = time.process_time()
    noisy = [noisy_units(code.codewords, part.factors(code.n)) for part in noises]
    real = not np.any(np.imag(noisy))
    choi, least = cp.Variable((d * side,) * 2, symmetric=real, hermitian=not real), cp.Variable()
    traced = sum(choi[i * side : (i + 1) * side, i * side : (i + 1) * side] for i in range(d))
    rules = [choi >> 0, traced == np.eye(side)]

    def overlap(matrix: Array):
        total = cp.sum(cp.multiply(matrix.real if real else matrix.conj(), choi))
        return total if real else cp.real(total)

    if state:
        pairs = list(zip(BASIS.conj(), np.tensordot(BASIS.reshape(4, 4), noisy[0], 1), strict=True))
        form = [[overlap(np.kron(p, b) + np.kron(q, a)) / 8 for q, b in pairs] for p, a in pairs]
        sphere = cp.Variable() * np.diag([-1, 1, 1, 1])
        rules.append(cp.bmat(form) >> least * np.diag([1, 0, 0, 0]) + sphere)
    for units in () if state else noisy:
        matrix = units.reshape(d, d, side, side).swapaxes(1, 2).reshape(d * side, -1) / d**2
        rules.append(mean_fidelity(overlap(matrix), d) >= least)
    problem = cp.Problem(cp.Maximize(least), rules)
    scs = {"eps": 1e-5, "time_limit_secs": limit}
    problem.solve(solver=solver, **scs if solver == cp.SCS else {"time_limit": limit})
    return {
        "seconds": time.process_time() - began,
        "fidelity": float(problem.value),
        "finished": problem.solver_stats.solve_time < limit,
    }


def _layer_terms(first: Array, second: Array, state: Array, target: Array) -> tuple:
    """Return one sample's fidelity and, for each unitary, its commutator ``M``."""
    side = len(state)
    zero, zeros = np.diag([1.0, 0.0]), np.diag(np.eye(side)[0])
    after_first = first @ np.kron(zero, state) @ dagger(first)
    hidden = np.trace(after_first.reshape(2, side, 2, side), axis1=1, axis2=3)
    after_second = second @ np.kron(zeros, hidden) @ dagger(second)
    wanted_second = np.kron(target, np.eye(2))
    wanted_first = np.kron((dagger(second) @ wanted_second @ second)[:2, :2], np.eye(side))
    return (
        np.trace(after_second @ wanted_second).real,
        after_first @ wanted_first - wanted_first @ after_first,
        after_second @ wanted_second - wanted_second @ after_second,
    )


def paper_steps(n: int, p: float, *, samples: int, rate: float, seed: int) -> Iterator[float]:
    """Train n-1-n on the repetition code as the paper does, and yield each step's fidelity.

    The unitaries are full, the samples go through them one by one, and RAdam moves them by
    ``U <- exp(i eps K) U``. Each sample meets the whole bit-flip channel, not one drawn error.
    """
    rng, side = np.random.default_rng(seed), 2**n
    flips = reduce(np.kron, [[1 - p, p]] * n)
    logical = random_states(2, samples, rng)
    unitaries = [random_isometry(2 * side, 2 * side, rng) for _ in range(2)]
    moments = [RAdam() for _ in unitaries]
    for step in itertools.count(1):
        totals = [0, 0, 0]
        for zero, one in logical:
            word = np.zeros(side, complex)
            word[[0, -1]] = zero, one
            across = flips * zero * one.conj()
            state = np.diag(flips * abs(zero) ** 2 + flips[::-1] * abs(one) ** 2)
            state = state + np.diag(across + across[::-1].conj())[:, ::-1]
            terms = _layer_terms(*unitaries, state, np.outer(word, word.conj()))
            totals = [total + term for total, term in zip(totals, terms, strict=True)]
        for i, (moment, total) in enumerate(zip(moments, totals[1:], strict=True)):
            k = moment.rescale(1j * len(total) / (2 * samples) * total, step)
            unitaries[i] = scipy.linalg.expm(1j * rate * k) @ unitaries[i]
        yield totals[0] / samples
