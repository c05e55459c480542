"""``Comparison``: whether a code beats the bare qubit, and whether readout alone explains it.

A forecast and a measurement are compared alike: a forecast is an ``Estimate`` with no error.

A memory experiment counts a run as right if every logical qubit reads 0. Readout errors make the
fraction of such runs a linear function of the true fidelity ``F``::

    measured = low + (high - low) F

Here ``high`` is the probability that all zeros are read as such, and ``low`` the greatest
probability that a wrong outcome is read as all zeros. A code ends on a qubit of its choice, so it
can lead through that qubit's readout alone. A comparison therefore looks at ``F`` as well.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

from qiskit_qgvl.devices.device import Readout

# A readout that is worse says next to nothing, and taking its error out would divide by zero.
_WORST_READOUT = 0.45
# A verdict needs a gap of this many standard errors, or without shots more than rounding.
_SIGNIFICANT = 2.0
_ROUNDING = 1e-9
# A code is worth its gates if it gains this much fidelity, or this fraction of the bare error.
_WORTHWHILE_GAIN, _WORTHWHILE_FRACTION = 1e-4, 0.01


class Estimate(NamedTuple):
    """A fidelity and one standard error of its shot noise, which is 0 for an exact figure."""

    fidelity: float
    stderr: float

    def __str__(self) -> str:
        if not self.stderr:
            return f"{self.fidelity:.8f}"
        digits = min(max(1 - math.floor(math.log10(self.stderr)), 0), 10)
        return f"{self.fidelity:.{digits}f} +/- {self.stderr:.{digits}f}"


def readout_line(errors: Sequence[Readout]) -> tuple[float, float]:
    """Return ``low`` and ``high`` of the formula above, for qubits with these readout errors."""
    pairs = [[min(error, _WORST_READOUT) for error in pair] for pair in errors]
    right = math.prod(1 - zero for zero, _ in pairs)
    return right * max(one / (1 - zero) for zero, one in pairs), right


def with_readout(clean: Estimate, errors: Sequence[Readout]) -> Estimate:
    """Return a fidelity as a memory experiment shows it, through these readout errors."""
    low, high = readout_line(errors)
    return Estimate(low + (high - low) * clean.fidelity, (high - low) * clean.stderr)


def without_readout(measured: Estimate, errors: Sequence[Readout]) -> Estimate:
    """Undo ``with_readout``."""
    low, high = readout_line(errors)
    return Estimate((measured.fidelity - low) / (high - low), measured.stderr / (high - low))


def least_gap(coded: Estimate, bare: Estimate) -> float:
    """Return the least difference between two fidelities that is believed.

    That is two standard errors of the difference, and for exact figures a little more than
    rounding.
    """
    noise = _SIGNIFICANT * math.hypot(coded.stderr, bare.stderr)
    return noise + _ROUNDING * abs(1 - bare.fidelity) + 1e-14


class Comparison(NamedTuple):
    """A code's fidelity beside that of the best bare qubits, with and without readout errors.

    Attributes:
        coded: The code's fidelity as it is measured, among the kept runs.
        readout: The readout errors of the qubits on which the code is read.
        bare: The best fidelity that bare qubits measure.
        clean_bare: The best fidelity of bare qubits without their readout errors. It may belong
            to other qubits than ``bare`` does.

    Example:
        >>> bare, clean_bare = Estimate(0.95, 0.0), Estimate(0.98, 0.0)
        >>> comparison = Comparison(Estimate(0.96, 0.0), [(0.005, 0.005)], bare, clean_bare)
        >>> comparison.is_worthwhile, comparison.only_through_readout
        (False, True)
    """

    coded: Estimate
    readout: Sequence[Readout]
    bare: Estimate
    clean_bare: Estimate

    @property
    def measured_gain(self) -> float:
        """The code's fidelity less the bare qubits', as they are measured."""
        return self.coded.fidelity - self.bare.fidelity

    @property
    def gain(self) -> float:
        """The lesser of the gains with and without readout errors."""
        clean = without_readout(self.coded, self.readout)
        return min(self.measured_gain, clean.fidelity - self.clean_bare.fidelity)

    @property
    def is_worthwhile(self) -> bool:
        """Whether ``gain`` exceeds 1e-4, or 1% of the bare qubits' error if that is less."""
        return self.gain > min(_WORTHWHILE_GAIN, _WORTHWHILE_FRACTION * (1 - self.bare.fidelity))

    @property
    def only_through_readout(self) -> bool:
        """Whether the code is ahead as measured, and would not be without readout errors.

        A gain that is significant as measured must stay so. Any other must only stay positive.
        """
        needed = 0.0
        if self.measured_gain >= least_gap(self.coded, self.bare):
            clean = without_readout(self.coded, self.readout)
            needed = min(self.measured_gain, least_gap(clean, self.clean_bare))
        return self.measured_gain > 0 and self.gain < needed
