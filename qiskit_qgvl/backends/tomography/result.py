"""A measured channel beside the exact one."""

import functools
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from qiskit import quantum_info as qi

from qiskit_qgvl.backends.estimates import SURE_ERRORS
from qiskit_qgvl.backends.tomography.transfer import choi_matrix, transfer_matrix
from qiskit_qgvl.circuits.comparison import Estimate
from qiskit_qgvl.core.ensembles import mean_fidelity
from qiskit_qgvl.core.linalg import Array
from qiskit_qgvl.support.printing import Rows, Tabulated, fidelity_text, kept_text, uneven_text

# A smaller acceptance is rounding.
_NOTHING_KEPT = 1e-12


@dataclass(frozen=True, eq=False, repr=False)
class TomographyResult(Tabulated):
    """The outcome of ``process_tomography``.

    With post-selection, each channel is the map of the kept runs. It lowers the trace
    to the input's acceptance, and the fidelities are among the kept runs, pooled over states.

    Attributes:
        part: Which channel was measured.
        choi: The measured channel, made positive by qiskit-experiments. That step pulls it
            towards noise by about the shot noise, so take numbers from ``ptm`` and ``fidelity``.
        exact: The same part computed exactly, with perfect gates and readout.
        ptm: The measured Pauli transfer matrix, ``Tr(P E(Q)) / 2**inputs`` with ``P`` by row.
        ptm_stderr: The standard error of each entry.
        fidelity: For the logical part, the mean fidelity over states; else None.
        stderr: Its standard error, or None.
        experiment_data: The ``ExperimentData`` of qiskit-experiments, with every count.
        settings: What was run.
    """

    part: str
    choi: qi.Choi
    exact: qi.Choi
    ptm: Array
    ptm_stderr: Array
    fidelity: float | None
    stderr: float | None
    experiment_data: Any
    settings: Mapping[str, Any]

    def __post_init__(self) -> None:
        self.ptm.flags.writeable = self.ptm_stderr.flags.writeable = False

    @functools.cached_property
    def exact_ptm(self) -> Array:
        """The Pauli transfer matrix of ``exact``."""
        matrix = transfer_matrix(self.exact)
        matrix.flags.writeable = False
        return matrix

    @property
    def acceptance(self) -> float:
        """The fraction of shots that were kept, as a mean over all input states: ``ptm[0, 0]``."""
        return min(float(self.ptm[0, 0]), 1.0) if self.settings["flags"] else 1.0

    @property
    def acceptance_stderr(self) -> float:
        """The standard error of ``acceptance``."""
        return float(self.ptm_stderr[0, 0])

    @property
    def exact_acceptance(self) -> float:
        """The acceptance of ``exact``."""
        return min(float(self.exact_ptm[0, 0]), 1.0) if self.settings["flags"] else 1.0

    @property
    def exact_fidelity(self) -> float | None:
        """For the logical part, the mean fidelity of ``exact`` if it keeps any run; else None."""
        if self.part != "logical" or self.exact_acceptance < _NOTHING_KEPT:
            return None
        overlap = float(np.diagonal(self.exact_ptm).mean()) / self.exact_acceptance
        return mean_fidelity(overlap, self.exact.dim[0])

    def _cautions(self) -> list[str]:
        """Return the job's caveats, and one if the logical states are kept unevenly."""
        found = list(self.settings["caveats"])
        if self.part == "logical" and self.settings["flags"]:
            acceptances = np.linalg.eigvalsh(choi_matrix(self.ptm[:1]))
            doubt = SURE_ERRORS * np.linalg.norm(self.ptm_stderr[0, 1:])
            if acceptances[-1] - acceptances[0] > 2 * doubt:
                found += uneven_text(*np.clip(acceptances[[0, -1]], 0, 1))
        return found

    @property
    def deviation(self) -> float:
        """The distance of ``ptm`` from ``exact_ptm``, over the distance that shot noise gives.

        It is near 1 where the two agree, and larger where gates or readout add errors.
        """
        return float(np.linalg.norm(self.ptm - self.exact_ptm) / np.linalg.norm(self.ptm_stderr))

    def summary(self) -> dict[str, Any]:
        """Return the figures and settings as JSON data.

        Returns:
            The fidelities, the acceptances and ``deviation``, with the entries of ``settings``
            beside them. ``flags`` is the number of post-selection bits. No matrix is included.
        """
        names = ("part", "fidelity", "stderr", "exact_fidelity", "deviation")
        kept = ("acceptance", "acceptance_stderr", "exact_acceptance")
        figures = {name: getattr(self, name) for name in (*names, *kept)}
        return {**figures, **self.settings, "caveats": self._cautions()}

    def _table(self) -> tuple[str, Rows]:
        settings = self.settings
        rows = [
            ("wait", settings["wait"] or "none"),
            ("ZZ", settings.get("zz")),
            ("shots", f"{settings['shots']} on each of {settings['num_circuits']} circuits"),
            ("exact channel", settings["exact"]),
            ("distance from it", f"{self.deviation:.2f} times the shot noise"),
        ]
        if settings["flags"]:
            kept = Estimate(self.acceptance, self.acceptance_stderr)
            rows.append(("acceptance", f"{kept}, as a mean over input states"))
        if self.fidelity is not None and self.stderr is not None:
            measured = Estimate(self.fidelity, self.stderr)
            rows.append(("measured fidelity", f"{measured}{kept_text(self.acceptance)}"))
        if (exact := self.exact_fidelity) is not None:
            rows.append(("exact fidelity", fidelity_text(exact) + kept_text(self.exact_acceptance)))
        rows += [("caution", text) for text in self._cautions()]
        name = "logical channel" if self.part == "logical" else self.part
        return f"Tomography of the {name} of {settings['code']} on {settings['backend']}", rows

    def __repr__(self) -> str:
        return f"<TomographyResult: {self.part}, {self.deviation:.2f} times shot noise from exact>"
