"""The baselines of a code that was learned for its transversal gates.

They are the named codes, judged as in any discovery: on the least noisy qubits, and with X, Y and Z
exchanged if that helps. The search for gates ranks its starts by the noise of each qubit alone, so
under a correlated noise the best code without the condition is a baseline too. Those that do better
than the learned code are then searched for the gates.
"""

from collections.abc import Iterator, Sequence

import numpy as np
import scipy.linalg

from qiskit_qgvl.codes.code import Code
from qiskit_qgvl.core.factors import couples_wires
from qiskit_qgvl.core.linalg import Array, dagger
from qiskit_qgvl.core.products import fit_layer, random_layer
from qiskit_qgvl.core.wires import Wires, split_indices
from qiskit_qgvl.noise.base import Noise
from qiskit_qgvl.stabilizer.paulis import pauli_matrices
from qiskit_qgvl.training.discovery.candidates import CodeCandidates, SearchOptions, SearchRecord
from qiskit_qgvl.training.discovery.search import best_code, growing_sizes
from qiskit_qgvl.training.discovery.stabilizer_codes import code_of, light_group, widened
from qiskit_qgvl.training.discovery.stabilizer_search import offer_named
from qiskit_qgvl.training.transversal.gates import NamedGate

GATE_ERROR = 1e-10
"""A gate with a larger error is not transversal."""

_GUESSES = 30  # Random starts for a layer. On 7 qubits about one in three succeeds where any can.
_BETTER = 1e-6  # A baseline must have fewer errors by this fraction.


def fitted_layer(codewords: Array, gate: NamedGate, rng: np.random.Generator) -> Array | None:
    """Return one-qubit gates that do a logical gate on some codewords, if any are found."""
    n = len(codewords).bit_length() - 1
    guesses = [random_layer(n, 2, rng) for _ in range(_GUESSES)]
    return fit_layer(codewords, codewords @ gate.matrix, guesses, GATE_ERROR)


def _logical_bases(first: Array) -> list[Array]:
    """Return a code's own basis, and for one qubit those that put a gate's axis on Z, X and Y."""
    bases = [np.eye(len(first)) + 0j]
    if len(first) == 2:
        own = scipy.linalg.schur(first, output="complex")[1]
        bases += [np.linalg.eigh(-pauli)[1] @ dagger(own) for pauli in pauli_matrices("ZXY")]
    return bases


def _with_gates(
    code: Code, gates: Sequence[NamedGate], rng: np.random.Generator
) -> tuple[Array, list[Array]] | None:
    """Return codewords of a code on which all the gates are transversal, and their layers."""
    for basis in _logical_bases(gates[0].matrix):
        codewords, layers = code.codewords @ basis, []
        for gate in gates:
            if (layer := fitted_layer(codewords, gate, rng)) is None:
                break
            layers.append(layer)
        else:
            return codewords, layers
    return None


def _placed(
    codewords: Array, layers: list[Array], wires: Wires, n: int
) -> tuple[Array, list[Array]]:
    """Return codewords and layers on some of ``n`` wires, with the others left in |0>."""
    wide = np.zeros((2**n, codewords.shape[1]), complex)
    wide[split_indices(n, wires)[:, 0]] = codewords
    padded = np.tile(np.eye(2, dtype=complex), (len(layers), n, 1, 1))
    padded[:, list(wires)] = layers
    return wide, list(padded)


def _baselines(
    noise: Noise, n: int, k: int, options: SearchOptions, record: SearchRecord
) -> Iterator[tuple[float, Code, Wires]]:
    """Yield the infidelity of each baseline, its code, and the qubits that it is on."""
    channel, unencoded = noise.factors(n), code_of(light_group([], k))
    for wires, part in growing_sizes(channel, n, k):
        first = widened(unencoded, range(k), len(wires))
        candidates = CodeCandidates(part, first, "no encoding", options, record, None)
        yield from (
            (each.infidelity, each.code, wires) for each in offer_named(candidates).values()
        )
        if record.stopped:
            return
    if couples_wires(channel):
        code, solution, _ = best_code(noise, n, k, None, options, record)
        yield solution.infidelity, code, tuple(range(n))


def better_baseline(
    noise: Noise,
    n: int,
    gates: Sequence[NamedGate],
    infidelity: float,
    options: SearchOptions,
    record: SearchRecord,
) -> tuple[Array, list[Array]] | None:
    """Return the codewords and layers of the best baseline with the gates, if it does better."""
    with record.stoppable():
        baselines = sorted(
            _baselines(noise, n, gates[0].qubits, options, record), key=lambda r: r[0]
        )
        for own, code, wires in baselines:
            if record.stopped or own >= (1 - _BETTER) * infidelity:
                break
            if found := _with_gates(code, gates, np.random.default_rng(options.seed)):
                return _placed(*found, wires, n)
    return None
