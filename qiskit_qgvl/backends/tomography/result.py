"""A measured channel beside the exact one: its scores, and whether the two agree."""

import functools
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from qiskit import quantum_info as qi

from qiskit_qgvl.backends.estimates import SURE_ERRORS, estimate_ratio, kept_frequencies
from qiskit_qgvl.backends.execution.job import ExperimentJob
from qiskit_qgvl.backends.tomography import library, transfer
from qiskit_qgvl.backends.tomography.agreement import AgreementTest
from qiskit_qgvl.backends.tomography.inversion import LinearInversion, LogicalScores
from qiskit_qgvl.backends.tomography.settings import TomographySettings, sides_are_encoded
from qiskit_qgvl.circuits.comparison import Estimate
from qiskit_qgvl.core.linalg import Array
from qiskit_qgvl.support.files import StrPath
from qiskit_qgvl.support.printing import Rows, TableRow, Tabulated, kept_text, uneven_text

# A smaller acceptance, leakage or excess over 1 is rounding.
_ROUNDING = 1e-12
# Without shots, channels whose entries differ by less agree. Transpiling a unitary moves it so far.
_EXACT_AGREEMENT = 1e-7
# Below the first p-value the agreement is in doubt, and below the second it is rejected.
_DOUBTFUL, _REJECTED = 0.05, 0.001
# A smaller p-value comes from the far tail of an approximation, so its digits are not printed.
_SMALLEST_SHOWN = 1e-6

FAR_OFF = 5
"""Shot noise alone takes hardly one entry in a million so many standard errors away."""

_FIGURES = (
    *("part", "fidelity", "stderr", "exact_fidelity", "leakage", "leakage_stderr", "exact_leakage"),
    *("p_value", "deviation", "acceptance", "acceptance_stderr", "exact_acceptance"),
    *("logical_acceptance", "exact_logical_acceptance"),
)


def _read_only(array: Array) -> Array:
    array.flags.writeable = False
    return array


@dataclass(frozen=True, eq=False, repr=False)
class TomographyResult(Tabulated):
    """The outcome of ``process_tomography``: a measured channel, and the exact one beside it.

    The fidelity and the leakage are means over uniformly random logical states, whatever the part
    and the inputs. They are not clipped, so that their mean over runs is right: shot noise can take
    a fidelity above 1 or a leakage below 0, and the result then says so.

    With post-selection, each channel is the map of the kept runs. It lowers the trace to the
    input's acceptance, and the scores are among the kept runs, pooled over states. They are None if
    no logical state is kept. They are also None for a part other than the logical one in a job
    record of version 2, which lacks the codewords.

    With ``shots=None`` the measured figures are the backend's exact ones, and every error is 0.

    Attributes:
        settings: What was run.
    """

    settings: Mapping[str, Any]
    _design: TomographySettings
    _tallies: Array
    _job: ExperimentJob[TomographySettings, Any]

    @property
    def part(self) -> str:
        """Which channel was measured."""
        return self._design.part

    @property
    def _post_selects(self) -> bool:
        return self._design.flags > 0

    @functools.cached_property
    def _inversion(self) -> LinearInversion:
        return self._design.inversion()

    @functools.cached_property
    def ptm(self) -> Array:
        """The measured Pauli transfer matrix, ``Tr(P E(Q)) / 2**inputs`` with ``P`` by row."""
        frequencies, _ = kept_frequencies(self._tallies)
        return _read_only(self._inversion.transfer_matrix(frequencies))

    @functools.cached_property
    def ptm_stderr(self) -> Array:
        """The standard error of each entry of ``ptm``."""
        if (shots := self._design.shots) is None:
            return _read_only(np.zeros_like(self.ptm))
        frequencies, _ = kept_frequencies(self._tallies)
        errors = self._inversion.stderr(frequencies, shots, post_selects=self._post_selects)
        return _read_only(errors)

    @functools.cached_property
    def choi(self) -> qi.Choi:
        """The measured channel, made positive by qiskit-experiments.

        That step pulls it towards noise by about the shot noise, so take numbers from ``ptm``.
        """
        return library.positive_choi(self.ptm, post_selects=self._post_selects)

    @property
    def exact_ptm(self) -> Array:
        """The Pauli transfer matrix of ``exact``."""
        return self._design.exact_ptm

    @functools.cached_property
    def exact(self) -> qi.Choi:
        """The same part computed exactly, with perfect gates and readout.

        It has the noise of the idle windows, and the network noise.
        """
        inputs, outputs = self._design.sizes
        return qi.Choi(transfer.choi_matrix(self.exact_ptm), (2,) * inputs, (2,) * outputs)

    @functools.cached_property
    def experiment_data(self) -> Any:
        """The ``ExperimentData`` of qiskit-experiments, with every count, or None without shots.

        Its analysis results include "state", which is ``choi``, and "fidelity", "leakage",
        "acceptance" (of logical states) and "p_value".
        """
        from uncertainties import ufloat

        if self._design.shots is None:
            return None
        data = library.analysed_data(self._design, self._tallies, self.ptm)
        for name, found in self._estimates.items():
            value = ufloat(*found) if found.stderr else found.fidelity
            data.add_analysis_results(name=name, value=value, exact=self._exact_scores.get(name))
        data.add_analysis_results(name="p_value", value=self.p_value)
        return data

    @functools.cached_property
    def _scores(self) -> LogicalScores | None:
        return self._design.scores()

    def _scores_of(self, ptm: Array) -> dict[str, float]:
        """Return the acceptance, fidelity and leakage of logical states, or nothing if unknown."""
        if (scores := self._scores) is None:
            return {}
        acceptance = float(np.vdot(scores.acceptance, ptm)) if self._post_selects else 1.0
        if acceptance < _ROUNDING:
            return {}
        leakage = float(np.vdot(scores.leakage, ptm)) / acceptance
        return {
            "acceptance": acceptance if abs(acceptance - 1) > _ROUNDING else 1.0,
            "fidelity": float(np.vdot(scores.fidelity, ptm)) / acceptance,
            "leakage": leakage if abs(leakage) > _ROUNDING else 0.0,
        }

    @functools.cached_property
    def _exact_scores(self) -> dict[str, float]:
        return self._scores_of(self.exact_ptm)

    @functools.cached_property
    def _estimates(self) -> dict[str, Estimate]:
        """The measured scores by name, each with its standard error."""
        if self._scores is None or not (values := self._scores_of(self.ptm)):
            return {}
        frequencies, shots = kept_frequencies(self._tallies)
        weights = self._inversion.shot_scores(self._scores.acceptance)
        errors = {"acceptance": self._acceptance_stderr(weights), "leakage": 0.0}
        for name in self._varying_scores:
            scores = self._inversion.shot_scores(getattr(self._scores, name))
            errors[name] = estimate_ratio(frequencies, shots, scores, weights).stderr
        return {name: Estimate(value, errors[name]) for name, value in values.items()}

    def _acceptance_stderr(self, weights: Array) -> float:
        """Return the standard error of the kept fractions of the circuits, summed with weights."""
        if self._design.shots is None or not self._post_selects:
            return 0.0
        kept_or_not = self._tallies.sum(axis=1)
        shots = kept_or_not.sum(axis=1)
        scores = np.outer(weights[:, 0], [1, 0])
        return estimate_ratio(kept_or_not / shots[:, None], shots, scores, 1 / len(shots)).stderr

    @property
    def _varying_scores(self) -> list[str]:
        """The fidelity, and the leakage unless the output is decoded and so cannot leak."""
        _, ends_encoded = sides_are_encoded(self.part, self._design.inputs)
        return ["fidelity", "leakage"] if ends_encoded else ["fidelity"]

    def _measured(self, name: str) -> Estimate | tuple[None, None]:
        return self._estimates.get(name, (None, None))

    @property
    def fidelity(self) -> float | None:
        """The mean overlap of the output with the logical state. What leaks counts as wrong."""
        return self._measured("fidelity")[0]

    @property
    def stderr(self) -> float | None:
        """The standard error of ``fidelity``."""
        return self._measured("fidelity")[1]

    @property
    def exact_fidelity(self) -> float | None:
        """The fidelity of ``exact``."""
        return self._exact_scores.get("fidelity")

    @property
    def leakage(self) -> float | None:
        """The mean probability that the output is outside the code space: 0 after a decoder."""
        return self._measured("leakage")[0]

    @property
    def leakage_stderr(self) -> float | None:
        """The standard error of ``leakage``."""
        return self._measured("leakage")[1]

    @property
    def exact_leakage(self) -> float | None:
        """The leakage of ``exact``."""
        return self._exact_scores.get("leakage")

    @property
    def logical_acceptance(self) -> float | None:
        """The fraction of runs that are kept, as a mean over logical states.

        The fidelity and the leakage are among those runs. It differs from ``acceptance`` only
        where the inputs include states outside the code.
        """
        return self._measured("acceptance")[0]

    @property
    def exact_logical_acceptance(self) -> float | None:
        """The same for ``exact``."""
        return self._exact_scores.get("acceptance")

    @property
    def acceptance(self) -> float:
        """The fraction of shots that were kept, as a mean over all input states: ``ptm[0, 0]``."""
        return min(float(self.ptm[0, 0]), 1.0) if self._post_selects else 1.0

    @property
    def acceptance_stderr(self) -> float:
        """The standard error of ``acceptance``."""
        return float(self.ptm_stderr[0, 0])

    @property
    def exact_acceptance(self) -> float:
        """The acceptance of ``exact``."""
        return min(float(self.exact_ptm[0, 0]), 1.0) if self._post_selects else 1.0

    @functools.cached_property
    def p_value(self) -> float:
        """The probability of counts at least as far from the exact channel's, were it true.

        Where the backend runs the exact channel, 5% of runs give less than 0.05, at any number of
        shots. A small value says that there is a difference, and not that it is large: the exact
        channel has perfect gates, so enough shots on any device reject it. If the readout is
        mitigated, its stated errors are part of what is taken to be true.

        Without shots it is 1 if no entry of ``ptm`` differs by more than 1e-7, and otherwise 0.
        """
        _, shots = kept_frequencies(self._tallies)
        if shots is None:
            return float(abs(self.ptm - self.exact_ptm).max() <= _EXACT_AGREEMENT)
        coefficients = np.zeros_like(self.ptm)
        if self._scores is not None and self.exact_fidelity is not None:
            coefficients = self._scores.fidelity - self.exact_fidelity * self._scores.acceptance
        residuals = self._inversion.shot_scores(coefficients)
        test = AgreementTest(
            self._inversion, self.exact_ptm, shots, residuals, post_selects=self._post_selects
        )
        return test.p_value(self._tallies[..., 0])

    @functools.cached_property
    def significance(self) -> Array:
        """``ptm - exact_ptm`` in standard errors. It is 0 for an entry that has no error."""
        errors = np.where(self.ptm_stderr > 0, self.ptm_stderr, np.inf)
        return _read_only((self.ptm - self.exact_ptm) / errors)

    @property
    def deviation(self) -> float | None:
        """The distance of ``ptm`` from ``exact_ptm`` over that of shot noise; None without shots.

        A value near 1 does not show agreement, since the many noisy entries hide a few precise ones
        that are far off. ``p_value`` is the test.
        """
        if self._design.shots is None:
            return None
        return float(np.linalg.norm(self.ptm - self.exact_ptm) / np.linalg.norm(self.ptm_stderr))

    def save(self, path: StrPath) -> None:
        """Write the settings and every count to a JSON file, for ``load_tomography``.

        Args:
            path: The file, which is replaced only when the new one is whole.

        Raises:
            OSError: If it cannot be written.
        """
        self._job.save(path)

    def summary(self) -> dict[str, Any]:
        """Return the figures and settings as JSON data.

        Returns:
            Each attribute that is one number, with the entries of ``settings`` beside them.
            ``flags`` is the number of post-selection bits. No matrix is included.
        """
        figures = {name: getattr(self, name) for name in _FIGURES}
        return {**figures, **self.settings, "caveats": self._cautions()}

    def _cautions(self) -> list[str]:
        """Return the job's caveats, and what must be said of the scores."""
        found = list(self.settings["caveats"])
        if self._scores is None:
            return [*found, "this record lacks the codewords, which the fidelity and leakage need"]
        if not self._estimates:
            return [*found, "too few runs of logical states were kept to give them a fidelity"]
        for name, (value, _) in self._estimates.items():
            if not -_ROUNDING <= value <= 1 + _ROUNDING:
                cause = "readout mitigation" if self._design.shots is None else "shot noise"
                found.append(
                    f"the estimate of the {name} is {'above 1' if value > 1 else 'below 0'}, as "
                    f"{cause} can make it. It is not clipped, since that would bias it"
                )
        if self._post_selects:
            encoding = self._scores.encoding
            acceptances = np.linalg.eigvalsh(transfer.choi_matrix(self.ptm[:1] @ encoding))
            doubt = SURE_ERRORS * np.sqrt((self.ptm_stderr[0] ** 2 @ encoding[:, 1:] ** 2).sum())
            if acceptances[-1] - acceptances[0] > 2 * doubt:
                found += uneven_text(*np.clip(acceptances[[0, -1]], 0, 1))
        return found

    @property
    def verdict(self) -> str:
        """Whether the measured channel agrees with the exact one, in words and with ``p_value``."""
        p = self.p_value
        if self._design.shots is None:
            return f"{'agrees' if p else 'disagrees'} with the exact channel (no shot noise)"
        shown = f"p = {p:.2g}" if p >= _SMALLEST_SHOWN else f"p < {_SMALLEST_SHOWN:g}"
        if p < _REJECTED:
            return f"disagrees with the exact channel ({shown})"
        if p < _DOUBTFUL:
            return f"may differ from the exact channel ({shown}); more shots would tell"
        return f"agrees with the exact channel within shot noise ({shown})"

    def _furthest_entry(self) -> str:
        """Return the entry that is furthest from the exact one: in standard errors, if any."""
        differences, sampled = self.ptm - self.exact_ptm, self._design.shots is not None
        sizes = abs(self.significance if sampled else differences)
        row, column = np.unravel_index(sizes.argmax(), sizes.shape)
        inputs, outputs = (transfer.labels(transfer.LETTERS, n) for n in self._design.sizes)
        text = f"{inputs[column]} to {outputs[row]} is off by {differences[row, column]:+.2g}"
        if not sampled:
            return text if not self.p_value else f"off by less than {_EXACT_AGREEMENT:g}"
        far = f"{np.count_nonzero(sizes > FAR_OFF)} of {sizes.size} entries are past {FAR_OFF}"
        return f"{text}, or {sizes.max():.1f} standard errors; {far}"

    def _score_rows(self) -> list[TableRow]:
        """Return each score, measured and exact, with the acceptance that goes with it."""
        rows: list[TableRow] = []
        for name in self._varying_scores:
            if name in self._estimates:
                kept = kept_text(self._estimates["acceptance"].fidelity)
                rows.append((f"measured {name}", f"{self._estimates[name]}{kept}"))
            if name in self._exact_scores:
                kept = kept_text(self._exact_scores["acceptance"])
                rows.append((f"exact {name}", f"{self._exact_scores[name]:.8f}{kept}"))
        return rows

    def _table(self) -> tuple[str, Rows]:
        design = self._design
        shots = f"{design.shots} on each of {design.num_circuits} circuits"
        by_encoder = design.inputs == "logical" and self.part in ("corrector", "decoder")
        acceptance = f"{Estimate(self.acceptance, self.acceptance_stderr)}, as a mean over inputs"
        rows = [
            ("inputs", "code states, from the encoder, whose errors count" if by_encoder else None),
            ("wait", design.wait or "none"),
            ("rounds", str(design.rounds) if design.rounds > 1 else None),
            ("network noise", design.network_noise),
            ("ZZ", design.zz),
            ("shots", shots if design.shots else "none: exact probabilities"),
            ("readout", "mitigated by its stated errors" if design.readout_errors else None),
            ("acceptance", acceptance if self._post_selects else None),
            *self._score_rows(),
            ("exact channel", design.exact),
            ("verdict", self.verdict),
            ("furthest entry", self._furthest_entry()),
            *(("caution", text) for text in self._cautions()),
        ]
        name = "logical channel" if self.part == "logical" else self.part
        return f"Tomography of the {name} of {design.code} on {design.backend}", rows

    def __repr__(self) -> str:
        return f"<TomographyResult: {self.part}, {self.verdict}>"
