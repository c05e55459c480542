"""The p-value of tomography's counts, were the exact channel true.

A channel can differ from the exact one a little in every circuit, or much in a few. One sum over
thousands of circuits sees the first and hides the second, so four statistics are taken:

1. The likelihood ratio ``G = 2 sum(n log(n / expected))`` over all circuits and outcomes. A
   discarded shot is one more outcome.
2. The largest ``G`` of one circuit. It sees a single shot that the exact channel forbids.
3. The largest difference of an entry of the transfer matrix, in standard errors.
4. The difference of the fidelity, in standard errors.

Each has a tail probability by its limit for many shots, chi-squared or normal, multiplied by the
number of candidates where it is a maximum. The least of the four measures how extreme the counts
are. Those limits are wrong where an outcome is rare or shots are few, so that measure is only used
to rank: the experiment is drawn ``B`` times from the exact probabilities, and ::

    p = (1 + draws that are at least as extreme as the counts) / (1 + B)

This is a Monte Carlo test. If the exact channel is true, the counts are one more such draw, so
``p <= alpha`` has a probability of at most ``alpha`` at any number of shots. Counts that are more
extreme than every draw get four times their least tail probability, if that is below
``1 / (1 + B)``. So far out, only the order of magnitude has a meaning.
"""

import zlib

import numpy as np
from scipy import special

from qiskit_qgvl.backends.tomography.inversion import LinearInversion
from qiskit_qgvl.core.linalg import Array

# The draws are as many as fit into about a second, within these limits. They resolve p-values
# down to 0.005 and 0.0005.
_CELLS_DRAWN = 10**7
_FEWEST_DRAWS, _MOST_DRAWS = 199, 1999
# So many cells are drawn at once, which takes some tens of megabytes.
_CELLS_AT_ONCE = 10**6
# A lower exact probability is rounding, and an outcome that is lower than the second figure does
# not count as a degree of freedom.
_LEAST_PROBABILITY, _POSSIBLE = 1e-15, 1e-9
# Draws that differ from the counts by no more than this fraction tie with them.
_TIE = 1e-9


def _two_sided(standard_errors: Array) -> Array:
    """Return the probability that a normal variable is so far from its mean."""
    return 2 * special.ndtr(-abs(standard_errors))


def _with_discards(kept: Array, total: Array | float) -> Array:
    """Return an array by circuit and outcome, with what each circuit lacks as a last outcome."""
    return np.column_stack([kept, total - kept.sum(axis=1)])


class AgreementTest:
    """What the exact channel predicts for the circuits, and the test of counts against it.

    Args:
        inversion: The maps of this tomography, with any readout errors that it mitigates.
        exact_ptm: The exact channel.
        shots: The shots of each circuit, as an array.
        residuals: By circuit and outcome, what a shot adds to the fidelity's difference from the
            exact one, up to a factor. They are zeros if there is no fidelity.
        post_selects: Whether shots can be discarded.
    """

    def __init__(
        self,
        inversion: LinearInversion,
        exact_ptm: Array,
        shots: Array,
        residuals: Array,
        *,
        post_selects: bool,
    ) -> None:
        self._inversion, self._exact_ptm, self._shots = inversion, exact_ptm, shots
        kept = inversion.probabilities(exact_ptm).clip(0, 1)
        probabilities = _with_discards(kept, 1.0).clip(_LEAST_PROBABILITY)
        self._probabilities = probabilities / probabilities.sum(axis=1, keepdims=True)
        self._freedom = np.maximum((probabilities > _POSSIBLE).sum(axis=1) - 1, 1)
        errors = inversion.stderr(kept, int(shots.min()), post_selects=post_selects)
        self._entry_errors = np.where(errors > 0, errors, np.inf)
        variances = (kept * residuals**2).sum(axis=1) - (kept * residuals).sum(axis=1) ** 2
        # One shot's worth is added, so that a fidelity that cannot vary has an error too.
        variance = (variances.clip(0) / shots).sum() + (abs(residuals).max() / shots.min()) ** 2
        self._residuals = residuals / np.sqrt(variance) if variance else residuals

    def _statistics(self, counts: Array) -> Array:
        """Return for each of a stack of counts its ``G``, and the least tail of the other three."""
        shots = self._shots[:, None]
        ratios = 2 * special.rel_entr(counts, shots * self._probabilities).sum(axis=-1).clip(0)
        circuit_tail = special.chdtrc(self._freedom, ratios).min(axis=1) * len(shots)
        frequencies = counts[..., :-1] / shots
        differences = self._inversion.transfer_matrix(frequencies) - self._exact_ptm
        largest = abs(differences / self._entry_errors).max(axis=(1, 2))
        entry_tail = _two_sided(largest) * self._exact_ptm.size
        fidelity_tail = _two_sided((frequencies * self._residuals).sum(axis=(1, 2)))
        return np.stack([ratios.sum(axis=1), np.min([circuit_tail, entry_tail, fidelity_tail], 0)])

    def p_value(self, kept: Array) -> float:
        """Return the p-value of the kept shots, which are counted by circuit and outcome."""
        # The same counts always give the same p-value, and other counts get other draws.
        rng = np.random.default_rng(zlib.crc32(kept.astype("<i8").tobytes()))
        cells = self._probabilities.size
        draws = min(max(_CELLS_DRAWN // cells, _FEWEST_DRAWS), _MOST_DRAWS)
        at_once = max(_CELLS_AT_ONCE // cells, 1)
        found = [self._statistics(_with_discards(kept, self._shots)[None])]
        for done in range(0, draws, at_once):
            size = (min(at_once, draws - done), len(self._shots))
            found.append(self._statistics(rng.multinomial(self._shots, self._probabilities, size)))
        ratios, tails = np.concatenate(found, axis=1)
        # Rare outcomes change the mean and the variance of G, so both are taken from the draws.
        freedom = max(ratios[1:].var() / 2, 1.0)
        shifted = (ratios - ratios[1:].mean() + freedom).clip(0)
        observed, *drawn = np.minimum(tails, special.chdtrc(freedom, shifted))
        as_extreme = np.count_nonzero(np.array(drawn) <= observed * (1 + _TIE))
        rank = (1 + as_extreme) / (1 + draws)
        return float(rank if as_extreme else min(rank, 4 * observed))
