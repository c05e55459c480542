"""Linear inversion: from frequencies to a transfer matrix, and to the scores of logical states.

The frequencies of a circuit give the mean of each Pauli that its basis measures, and each Pauli on
the input is a linear combination of the four prepared states, as in
``X = 2 |+><+| - |0><0| - |1><1|``. Readout mitigation multiplies each qubit's two frequencies by
the inverse of its assignment matrix first. So every entry of the transfer matrix is linear in the
frequencies, and unbiased. Nothing is fitted, and nothing is clipped.

The scores follow from the transfer matrix. Let ``E`` be the channel from the ``d = 2**k`` logical
states to the output, and let the columns of ``W`` be the codewords, or the identity if the output
is decoded. With ``R`` the transfer matrix of ``rho -> W^dagger E(rho) W``, the means over uniformly
random logical states are::

    acceptance = Tr E(I / d)
    leakage    = 1 - R[0, 0] / acceptance
    fidelity   = (Tr R / d + R[0, 0]) / ((d + 1) acceptance)

So an output that has left the code space counts as wrong, as in ``run_corrector``. Each score is a
ratio of two sums over the frequencies, whose standard error ``estimate_ratio`` gives.
"""

import functools
from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np
from qiskit import quantum_info as qi

from qiskit_qgvl.backends.tomography.transfer import BLOCH, transfer_matrix
from qiskit_qgvl.core.linalg import Array
from qiskit_qgvl.core.transfer import on_each_wire
from qiskit_qgvl.devices.device import Readout

# From the means of I, X, Y and Z on one qubit to the four prepared states, and back.
_TO_STATES = np.array([BLOCH[state] for state in "01+r"], float)
_FROM_STATES = np.linalg.inv(_TO_STATES)
# From those means to the probabilities of the outcomes 0 and 1 in Z, X and Y.
_TO_OUTCOMES = np.array(list(BLOCH.values())) / 2
# What a shot with each of those outcomes says of each Pauli, and how many bases measure the Pauli.
_SHOT_VALUES = 2 * _TO_OUTCOMES.T
_BASES_OF_PAULI = np.array([3, 1, 1, 1])


def _assignment(readout: Readout) -> Array:
    """Return the probability of reading each bit (row) given the true one, in all three bases."""
    zero, one = readout
    return np.kron(np.eye(3), [[1 - zero, one], [zero, 1 - one]])


class LinearInversion:
    """The linear maps between a transfer matrix and the frequencies that tomography sees.

    Frequencies are by circuit, in the order of ``bases.choices``, and by outcome. They are
    fractions of all shots, so with post-selection those of a circuit sum to less than 1. Each map
    is a tensor product of one small matrix for each qubit, and is applied as such.

    Args:
        inputs: The number of input qubits.
        readout: For each output qubit, the readout errors that are mitigated, or zeros.
    """

    def __init__(self, inputs: int, readout: Sequence[Readout]) -> None:
        outputs, assignments = len(readout), list(map(_assignment, readout))
        self._inputs, self._outputs = inputs, outputs
        self._shape = (4**inputs * 3**outputs, 2**outputs)
        self._to_outcomes = [assignment @ _TO_OUTCOMES for assignment in assignments]
        self._values = [_SHOT_VALUES @ np.linalg.inv(assignment) for assignment in assignments]
        self._to_means = [values / _BASES_OF_PAULI[:, None] for values in self._values]
        # The tensor products need a qubit's basis beside its outcome, and qubit 0 changing fastest.
        axes = list(reversed(range(inputs)))
        for qubit in reversed(range(outputs)):
            axes += [inputs + qubit, inputs + 2 * outputs - 1 - qubit]
        cells = np.arange(np.prod(self._shape)).reshape(
            [4] * inputs + [3] * outputs + [2] * outputs
        )
        self._by_qubit = cells.transpose(axes).ravel()

    def _from_cells(self, on_outputs: list[Array], on_input: Array, frequencies: Array) -> Array:
        """Return a tensor product applied to frequencies, with the outputs by row."""
        batch = frequencies.shape[:-2]
        vectors = frequencies.reshape(*batch, -1)[..., self._by_qubit]
        found = on_each_wire(on_outputs + [on_input] * self._inputs, vectors)
        return found.reshape(*batch, 4**self._inputs, -1).swapaxes(-1, -2)

    def _to_cells(self, on_outputs: list[Array], on_input: Array, matrix: Array) -> Array:
        """Return a tensor product applied to a transfer matrix, by circuit and outcome."""
        cells = np.empty(len(self._by_qubit))
        factors = on_outputs + [on_input] * self._inputs
        cells[self._by_qubit] = on_each_wire(factors, matrix.T.ravel())
        return cells.reshape(self._shape)

    def transfer_matrix(self, frequencies: Array) -> Array:
        """Return the transfer matrix that gives these frequencies, or a stack for a stack."""
        return self._from_cells(self._to_means, _FROM_STATES, frequencies)

    def probabilities(self, ptm: Array) -> Array:
        """Return the frequencies that a channel gives on average, through the readout errors."""
        return self._to_cells(self._to_outcomes, _TO_STATES, ptm)

    def shot_scores(self, coefficients: Array) -> Array:
        """Return what each frequency is multiplied by in ``(coefficients * ptm).sum()``."""
        return self._to_cells([means.T for means in self._to_means], _FROM_STATES.T, coefficients)

    def stderr(self, frequencies: Array, shots: int, *, post_selects: bool) -> Array:
        """Return the standard error of each entry of the transfer matrix.

        A shot gives a Pauli the value +1 or -1, more if it is mitigated, or 0 if it is discarded.
        The variance counts one more shot of each sign, so an outcome that never varied still has an
        error of about one over the shots.

        Args:
            frequencies: By circuit and by outcome.
            shots: The shots of each circuit.
            post_selects: Whether shots can be discarded. If not, the first row has no error.
        """
        to_squares = [values**2 / _BASES_OF_PAULI[:, None] for values in self._values]
        means = self._from_cells(self._to_means, np.eye(4), frequencies)
        squares = self._from_cells(to_squares, np.eye(4), frequencies)
        samples = shots * functools.reduce(np.kron, [_BASES_OF_PAULI] * self._outputs)[:, None]
        largest = functools.reduce(np.kron, [(v**2).max(axis=1) for v in reversed(self._values)])
        squares = (squares * samples + 2 * largest[:, None]) / (samples + 2)
        variances = (squares - (means * samples / (samples + 2)) ** 2) / samples
        # The identity only counts the kept shots: one more is kept, and one more is discarded.
        kept = (means[0] * samples[0] + 1) / (samples[0] + 2)
        variances[0] = kept * (1 - kept) / samples[0] if post_selects else 0.0
        return np.sqrt(on_each_wire([_FROM_STATES**2] * self._inputs, variances))


class LogicalScores(NamedTuple):
    """The sums in this module's formulas, each as a coefficient for every entry of a ``ptm``.

    Attributes:
        acceptance: The mean acceptance of logical states.
        fidelity: The fidelity times that acceptance.
        leakage: The leakage times that acceptance.
        encoding: The transfer matrix from the logical qubits to the channel's input.
    """

    acceptance: Array
    fidelity: Array
    leakage: Array
    encoding: Array

    @classmethod
    def of(cls, input_states: Array, output_states: Array) -> Self:
        """Return the coefficients, given the logical basis states on either side as columns."""
        encoding = transfer_matrix(qi.Kraus([input_states]))
        side, d = output_states.shape
        decoding = transfer_matrix(qi.Kraus([output_states])) * d / side
        acceptance = np.outer(np.arange(side**2) == 0, encoding[:, 0])
        in_code_space = np.outer(decoding[:, 0], encoding[:, 0])
        fidelity = (decoding @ encoding.T / d + in_code_space) / (d + 1)
        return cls(acceptance, fidelity, acceptance - in_code_space, encoding)
