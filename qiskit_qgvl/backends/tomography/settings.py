"""What tomography's counts stand for: the part, its exact channel, and how to read the bits."""

from dataclasses import dataclass, field, replace
from functools import partial
from typing import Annotated, Any, Self

import numpy as np

from qiskit_qgvl.backends.execution.record import (
    JobSettings,
    PositiveInteger,
    Probability,
    stored_fields,
    symmetric,
)
from qiskit_qgvl.backends.tomography.inversion import LinearInversion, LogicalScores
from qiskit_qgvl.backends.tomography.transfer import widths
from qiskit_qgvl.core.linalg import Array, qubit_count
from qiskit_qgvl.support import checks

MEASURED_PARTS = ("logical", "encoder", "corrector", "decoder")
"""The channels that can be measured."""

INPUTS = ("all", "logical")
"""The states that are prepared: those of all input qubits, or only those of the code."""

# Far more than any run has. It keeps a damaged record from asking for a huge number.
_MAX_POSTSELECTION_BITS = 10**6
# A readout whose two errors add up to more says next to nothing, and 1 could not be inverted.
_WORST_READOUT = 0.9


def sides_are_encoded(part: str, inputs: str) -> tuple[bool, bool]:
    """Return whether the input, and whether the output, is on the code's ``n`` qubits."""
    return part in ("corrector", "decoder") and inputs == "all", part in ("encoder", "corrector")


def _check_ptm(name: str, value: object) -> Array:
    matrix = checks.finite_array(name, value).real
    if matrix.ndim != 2 or any(n < 4 or 4 ** (qubit_count(n) // 2) != n for n in matrix.shape):
        raise ValueError(f"{name} has the shape {matrix.shape}")
    return matrix


def _check_codewords(name: str, value: object) -> Array:
    parts = checks.finite_array(name, value).real
    if parts.ndim != 3 or len(parts) != 2:
        raise ValueError(f"{name} has the shape {parts.shape}")
    return parts


@dataclass(frozen=True, eq=False, kw_only=True)
class TomographySettings(JobSettings):
    """Everything that is needed to read the counts of tomography, beyond ``JobSettings``.

    Attributes:
        code: The code's name.
        wait: The idle window in words, or None if there is none.
        zz: On a device, what is known of the ZZ between the qubits, in words.
        part: Which channel is measured.
        flags: The number of post-selection bits, which in an outcome follow the measured qubits.
        exact: What the exact channel stands for, in words.
        exact_ptm: Its Pauli transfer matrix, whose shape gives the inputs and outputs.
        inputs: ``"all"``, or ``"logical"`` if the encoder prepares the inputs.
        rounds: The number of idle windows.
        network_noise: The noise after each trained unitary in words, or None.
        readout_errors: The errors of each output qubit that are mitigated, or None.
        codewords: Their real and their imaginary part. It is None for the logical part, which needs
            none, and in a record of version 2.
        caveats: What the result must say about the way in which the circuits run.
        experiment: The ``CorrectorTomography`` that has these circuits. No record holds it.
    """

    code: str
    wait: str | None
    zz: str | None
    part: Annotated[str, partial(checks.choice, options=MEASURED_PARTS)]
    flags: Annotated[int, partial(checks.integer, maximum=_MAX_POSTSELECTION_BITS)]
    exact: str
    exact_ptm: Annotated[Array, _check_ptm]
    inputs: Annotated[str, partial(checks.choice, options=INPUTS)] = "all"
    rounds: PositiveInteger = 1
    network_noise: str | None = None
    readout_errors: tuple[tuple[Probability, Probability], ...] | None = None
    codewords: Annotated[Array, _check_codewords] | None = None
    caveats: tuple[str, ...] = ()
    experiment: Any = field(default=None, compare=False)

    def __post_init__(self) -> None:
        self.exact_ptm.flags.writeable = False
        if self.readout_errors is not None:
            if len(self.readout_errors) != self.sizes[1]:
                raise ValueError(f"readout_errors must be those of {self.sizes[1]} qubits")
            if (worst := max(map(sum, self.readout_errors))) > _WORST_READOUT:
                raise ValueError(
                    f"a qubit's two readout errors add up to {worst:.3g}, which is too much to "
                    "mitigate. Choose other qubits, or mitigate_readout=False."
                )
        states = self._logical_states()
        if states is not None and tuple(qubit_count(len(side)) for side in states) != self.sizes:
            raise ValueError(f"exact_ptm does not have the shape of the {self.part} of this code")

    @property
    def sizes(self) -> tuple[int, int]:
        """The numbers of input and of output qubits."""
        return widths(self.exact_ptm)

    @property
    def num_circuits(self) -> int:
        """The circuits of the whole job."""
        return 4 ** self.sizes[0] * 3 ** self.sizes[1]

    @property
    def most_rounds(self) -> int:
        """The idle windows of every circuit."""
        return self.rounds

    def with_symmetric_readout(self) -> Self:
        """Return the settings that mitigate the mean of each qubit's two readout errors."""
        return replace(self, readout_errors=self.readout_errors and symmetric(self.readout_errors))

    def _logical_states(self) -> tuple[Array, Array] | None:
        """Return the logical basis states on the input and on the output, if they are known."""
        if self.part == "logical":
            return np.eye(2 ** self.sizes[0]), np.eye(2 ** self.sizes[0])
        if self.codewords is None:
            return None
        encoded = self.codewords[0] + 1j * self.codewords[1]
        decoded = np.eye(encoded.shape[1])
        before, after = sides_are_encoded(self.part, self.inputs)
        return encoded if before else decoded, encoded if after else decoded

    def inversion(self) -> LinearInversion:
        """Return the maps between the frequencies and the transfer matrix."""
        inputs, outputs = self.sizes
        return LinearInversion(inputs, self.readout_errors or [(0.0, 0.0)] * outputs)

    def scores(self) -> LogicalScores | None:
        """Return the coefficients of the fidelity and the leakage, or None without codewords."""
        states = self._logical_states()
        return None if states is None else LogicalScores.of(*states)

    def plain(self) -> dict[str, Any]:
        """Return the settings that a result lists, as JSON data."""
        found = stored_fields(self)
        for name in ("part", "exact_ptm", "codewords"):
            del found[name]
        errors = self.readout_errors
        return found | {
            "qubits": list(self.qubits),
            "mitigate_readout": errors is not None,
            "readout_errors": None if errors is None else list(map(list, errors)),
            "num_circuits": self.num_circuits,
        }
