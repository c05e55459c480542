"""A quick estimate of a code's fidelity: the Petz recovery's, for the most probable errors.

For errors ``E_a`` and codewords ``C``, let ``M`` be the Gram matrix of the columns of all the
``E_a C``. The Petz recovery has the entanglement fidelity ``|tr_L sqrt(M)|**2 / d**2``, where the
trace is over the logical index and the norm is Frobenius's. It is the whole weight of the errors
just where the Knill-Laflamme conditions hold. With a few dozen errors, it and its gradient cost one
small eigendecomposition, and no recovery has to be trained.
"""

import functools
import itertools
from collections.abc import Callable, Sequence

import numpy as np
import scipy.sparse

from qiskit_qgvl.core.channels import Channel, apply_channel
from qiskit_qgvl.core.linalg import Array, dagger
from qiskit_qgvl.core.steps import Parameters
from qiskit_qgvl.core.wires import insert_identity, trace_out
from qiskit_qgvl.stabilizer.paulis import pauli_matrices

_MOST_ERRORS = 64  # Errors of equal weight are kept together, up to so many in all.
_ZERO = 1e-12  # A smaller weight or entry is rounding.
_FLOOR = 1e-14  # Added to the Gram matrix, whose square root has no slope where it is singular.


def qubit_errors(channel: Channel, n: int) -> list[Array]:
    """Return Kraus operators for each qubit alone, with the others mixed, by probability."""
    units, found = np.eye(4).reshape(4, 2, 2), []
    for qubit in range(n):
        others = tuple(wire for wire in range(n) if wire != qubit)
        images = apply_channel(channel, insert_identity(units, others) / 2 ** (n - 1))
        choi = trace_out(images, others).reshape(2, 2, 2, 2).transpose(2, 0, 3, 1).reshape(4, 4)
        weights, vectors = np.linalg.eigh(choi)
        operators = (vectors * np.sqrt(weights.clip(0))).T.reshape(4, 2, 2)
        found.append(operators[weights > _ZERO][::-1])
    return found


def most_probable_errors(operators: Sequence[Array]) -> list[Array]:
    """Return the ``3 n + 1`` most probable products of one operator a qubit, and any that tie."""
    n, layers = len(operators), []
    for qubits in (q for count in range(3) for q in itertools.combinations(range(n), count)):
        for chosen in itertools.product(*(operators[qubit][1:] for qubit in qubits)):
            layer = np.array([own[0] for own in operators], complex)
            layer[list(qubits)] = np.reshape(chosen, (-1, 2, 2))
            layers.append(layer)
    weights = (np.linalg.norm(layers, axis=(2, 3)) ** 2 / 2).prod(axis=1)
    order = np.argsort(-weights, kind="stable")[:_MOST_ERRORS]
    least = weights[order[: 3 * n + 1][-1]] * (1 - 1e-9)
    return [layers[index] for index in order if weights[index] >= least]


def one_qubit_paulis(n: int) -> list[Array]:
    """Return the identity and each one-qubit Pauli, with equal weights that add up to 1."""
    layers = [np.array([np.eye(2, dtype=complex)] * n) for _ in range(3 * n + 1)]
    for layer, (qubit, pauli) in zip(
        layers, itertools.product(range(n), pauli_matrices("XYZ")), strict=False
    ):
        layer[qubit] = pauli
    return [layer * len(layers) ** (-0.5 / n) for layer in layers]


class PetzFidelity:
    """The Petz recovery's entanglement fidelity as an ``Objective`` of ``[codewords]``.

    Args:
        errors: Each error as a 2 x 2 matrix for each qubit.
    """

    quadratic = False

    def __init__(self, errors: Sequence[Array]) -> None:
        def whole(layer: Array) -> scipy.sparse.csr_array:
            factors = map(scipy.sparse.csr_array, np.where(abs(layer) > _ZERO, layer, 0)[::-1])
            return functools.reduce(functools.partial(scipy.sparse.kron, format="csr"), factors)

        self._count = len(errors)
        self._errors = scipy.sparse.vstack([whole(layer) for layer in errors], format="csr")
        self._adjoint = self._errors.conj().T.tocsr()

    def fidelity(self, parameters: Parameters) -> float:
        """Return the fidelity."""
        return self.gradient(parameters)[0]

    def gradient(self, parameters: Parameters) -> tuple[float, list[Array]]:
        """Return the fidelity and its gradient by the conjugate codewords."""
        (side, d), count = parameters[0].shape, self._count
        images = (
            (self._errors @ parameters[0]).reshape(count, side, d).swapaxes(0, 1).reshape(side, -1)
        )
        weights, basis = np.linalg.eigh(dagger(images) @ images)
        roots = np.sqrt(weights.clip(0) + _FLOOR)
        traced = np.einsum(
            "aibi->ab", ((basis * roots) @ dagger(basis)).reshape(count, d, count, d)
        )
        pulled = dagger(basis) @ (traced @ basis.reshape(count, -1)).reshape(basis.shape)
        slope = images @ (basis @ (pulled / np.add.outer(roots, roots)) @ dagger(basis))
        gradient = self._adjoint @ slope.reshape(side, count, d).swapaxes(0, 1).reshape(-1, d)
        return float(np.linalg.norm(traced) ** 2) / d**2, [gradient * (2 / d**2)]

    def sweep(
        self, parameters: Parameters, update: Callable[[Array, Array], Array]
    ) -> tuple[float, list[Array]]:
        """Update the codewords by their gradient, and return the fidelity with them."""
        moved = [update(parameters[0], self.gradient(parameters)[1][0])]
        return self.fidelity(moved), moved
