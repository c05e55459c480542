"""Which version of a circuit to return: as it is, with dynamical decoupling, or with codes too.

The codes are chosen for the mean over a qubit's states. The forecast of the whole circuit then has
the last word, since it knows the actual state: decoupling goes where it lowers that forecast, and
the codes are left out if they raise it.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from qiskit_qgvl.synthesis.protection.candidates import CodeFinder, Insertion
from qiskit_qgvl.synthesis.protection.choice import choose
from qiskit_qgvl.synthesis.protection.forecast import ERROR_COUNT, Forecaster, Outlook
from qiskit_qgvl.synthesis.protection.windows import IdleWindow

# A version counts as better only by more than this fraction of the error, and this much error.
_NOTICEABLE_FRACTION, _NOTICEABLE_ERROR = 0.01, 1e-4
# For an Estimator, codes that need no post-selection to be harmless win with this much of the gain.
_HARMLESS_GAIN = 0.5


class Version(NamedTuple):
    """A circuit's insertions, with the forecast error and acceptance."""

    insertions: list[Insertion]
    outlook: Outlook

    @property
    def codes(self) -> list[Insertion]:
        """The insertions that are more than decoupling."""
        return [insertion for insertion in self.insertions if insertion.code.gates]


def is_better(error: float, than: float) -> bool:
    """Return whether a forecast error is noticeably lower than another."""
    return error < (1 - _NOTICEABLE_FRACTION) * than - _NOTICEABLE_ERROR


class Versions:
    """The versions of one circuit.

    Args:
        finder: The source of the insertions.
        forecast: Forecasts the circuit with some insertions.
        options: The codes that could cover each long window.
        short: The other windows, which may get decoupling.

    Attributes:
        plain: The circuit as it is.
        decoupled: The circuit with dynamical decoupling, as far as that helps.
    """

    def __init__(
        self,
        finder: CodeFinder,
        forecast: Forecaster,
        options: Mapping[IdleWindow, list[Insertion]],
        short: Sequence[IdleWindow],
    ) -> None:
        self._finder, self._forecast, self._options, self._short = finder, forecast, options, short
        self.plain = Version([], forecast([]))
        self.decoupled = self._with_decoupling([])

    def _with_decoupling(self, codes: Sequence[Insertion]) -> Version:
        """Return the codes with the decoupling that they need, and with more where that helps."""
        finder = self._finder
        needed = finder.with_decoupling(codes, self._options)
        long = finder.decoupling_beside(needed, self._options)
        if self._forecast.method == ERROR_COUNT:  # It knows neither ZZ nor the state.
            return Version(long, self._forecast(long))
        best = Version(needed, self._forecast(needed)) if needed else self.plain
        everywhere = finder.decoupling_beside(long, self._short)
        for fewer, more in ((needed, long), (long, everywhere)):
            if len(more) > len(fewer):
                outlook = self._forecast(more)
                if is_better(outlook.error, best.outlook.error):
                    best = Version(more, outlook)
        return best

    def coded(self, acceptance: float, *, prefer_harmless: bool) -> Version:
        """Return the circuit with its best codes, or ``decoupled`` if there are none.

        With ``prefer_harmless``, codes come first that do no harm without post-selection either.
        """
        finder = self._finder
        codes = choose(finder, list(self._options.values()), acceptance)
        if not codes:
            return self.decoupled
        best = self._with_decoupling(codes)
        if not prefer_harmless:
            return best
        options = [list(filter(finder.is_harmless, own)) for own in self._options.values()]
        if gentle := choose(finder, options, acceptance):
            other, baseline = self._with_decoupling(gentle), self.decoupled.outlook.error
            gains = [baseline - version.outlook.error for version in (other, best)]
            if gains[0] >= _HARMLESS_GAIN * gains[1] and self.unselected_error(other) <= baseline:
                return other
        return best

    def unselected_error(self, version: Version) -> float:
        """Return the forecast error for a caller who ignores the post-selection bits."""
        if not version.codes:
            return version.outlook.error
        return self._forecast(version.insertions, post_selected=False).error
