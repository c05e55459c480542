"""What a memory experiment was, and what came of it."""

import functools
import itertools
import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field, replace
from typing import Any, Self

from qiskit_qgvl.backends.estimates import Counts
from qiskit_qgvl.backends.execution.record import (
    Duration,
    JobSettings,
    PositiveInteger,
    Probability,
    symmetric,
)
from qiskit_qgvl.backends.memory.lifetime import Lifetime, fit_lifetime
from qiskit_qgvl.circuits.comparison import Estimate, least_gap
from qiskit_qgvl.circuits.design import MAX_LOGICAL_QUBITS
from qiskit_qgvl.devices.waits import Wait
from qiskit_qgvl.support import checks
from qiskit_qgvl.support.printing import Rows, TableRow, Tabulated, counted, kept_text, plural

_UNREPORTED = (
    "bare_groups",
    "correlated",
    "output_wires",
    "readout_errors",
    "round_errors",
    "rounds",
)
"""The settings that serve only to read the counts, which a summary leaves out."""

_SAME_LIFE = 1e-6  # Fits to equal points differ by less than this fraction.


@dataclass(frozen=True, kw_only=True)
class MemorySettings(JobSettings):
    """Everything that is needed to read a memory experiment's counts.

    For each number of rounds the circuits are the code's 2-design, then each bare group's states.
    It also has ``backend``, ``simulated``, ``qubits`` (the code's first), ``shots`` (None for an
    exact result), ``seed`` and ``echo`` (whether the code's delay has dynamical decoupling).

    Attributes:
        code: The code's name.
        k: Its logical qubits.
        noise: The noise of one idle window, in words, or None.
        delay: One idle window in seconds, as the device does it, or None.
        network_noise: The noise after each trained unitary, in words, or None.
        rounds: The numbers of idle windows, ascending.
        bare_groups: For each number of rounds, the groups of bare qubits that wait together. A
            group that is run with and without dynamical decoupling is listed twice.
        correlated: Whether the noise couples qubits, so that the one group is read as a whole.
        zz: On a device, what is known of the ZZ between the qubits, in words.
        readout_errors: The two stated readout errors of each of ``qubits``.
        output_wires: For each number of rounds, the positions in ``qubits`` at which the code's
            result is measured. An older record has none, and is read as if they were the first.
        best_on_chip: For each number of rounds, the chip's best bare qubit and the fidelity that
            the calibration forecasts for its best ``k``, where there is such a forecast.
        round_errors: Without shots, the error a round of the code and of the bare qubits.
        flags: The post-selection bits of one round. A circuit's bits are its outcome, and then
            those of all rounds.
        filtered: The fidelity and the acceptance of bare qubits with a filter, after one idle
            window, if the code does no better even with perfect gates.
    """

    code: str
    k: PositiveInteger
    noise: str | None
    delay: Duration | None
    network_noise: str | None
    rounds: tuple[PositiveInteger, ...]
    bare_groups: tuple[tuple[tuple[int, ...], ...], ...]
    correlated: bool
    zz: str | None = None
    readout_errors: tuple[tuple[Probability, Probability], ...] = ()
    output_wires: tuple[tuple[int, ...], ...] = ()
    best_on_chip: tuple[tuple[int, Probability] | None, ...] = ()
    round_errors: tuple[float, float] | None = None
    flags: int = 0
    filtered: tuple[float, float] | None = None

    def __post_init__(self) -> None:
        checks.integer("k", self.k, maximum=MAX_LOGICAL_QUBITS)
        if not self.rounds or list(self.rounds) != sorted(set(self.rounds)):
            raise ValueError("its rounds do not ascend")
        sizes = [sum(map(len, groups)) for groups in self.bare_groups]
        if len(sizes) != len(self.rounds) or min(sizes) < self.k or len(self.qubits) < self.k:
            raise ValueError("its bare groups do not match its rounds and its qubits")
        measured = set(itertools.chain(*self.output_wires))
        known = measured <= set(range(len(self.readout_errors)))
        if not known or len(self.output_wires) not in (0, len(self.rounds)):
            raise ValueError("its output wires do not match its rounds and its qubits")

    @property
    def logical_states(self) -> int:
        """The circuits of the code, for each number of rounds."""
        return 2**self.k * (2**self.k + 1)

    @property
    def bare_states(self) -> int:
        """The circuits of each bare group."""
        return 6**self.k if self.correlated else 6

    @property
    def num_circuits(self) -> int:
        """The circuits of the whole job."""
        return self.comparisons()[-1].stop

    @property
    def most_rounds(self) -> int:
        """The idle windows of the longest circuit."""
        return self.rounds[-1]

    def comparisons(self) -> list[range]:
        """Return for each number of rounds the circuits of the code and of its bare qubits."""
        sizes = (self.logical_states + self.bare_states * len(g) for g in self.bare_groups)
        edges = itertools.accumulate(sizes, initial=0)
        return [range(start, stop) for start, stop in itertools.pairwise(edges)]

    def with_symmetric_readout(self) -> Self:
        """Return the settings with the mean of each qubit's two readout errors."""
        return replace(self, readout_errors=symmetric(self.readout_errors))

    def narrowed_to(self, counts: Sequence[Counts]) -> tuple[Self, list[Counts]] | None:
        """Return the settings and the counts of those numbers of rounds that lack no circuit."""
        each = [counts[part.start : part.stop] for part in self.comparisons()]
        whole = list(map(all, each))
        if not any(whole):
            return None
        settings = replace(
            self,
            rounds=tuple(itertools.compress(self.rounds, whole)),
            bare_groups=tuple(itertools.compress(self.bare_groups, whole)),
            output_wires=tuple(itertools.compress(self.output_wires, whole)),
            best_on_chip=tuple(itertools.compress(self.best_on_chip, whole)),
        )
        return settings, list(itertools.chain(*itertools.compress(each, whole)))

    @property
    def wait(self) -> str:
        """One idle window, in words."""
        return self.noise or str(Wait(delay=self.delay, echo=self.echo))


@dataclass(frozen=True)
class MemoryPoint:
    """The code and the best bare qubits after ``rounds`` waits, each with a standard error.

    Attributes:
        rounds: The number of idle windows.
        fidelity: The code's mean fidelity among the kept shots, readout errors included.
        stderr: One standard error of it, or 0 for an exact run.
        bare_fidelity: The same for the best bare qubits, which keep every shot.
        bare_stderr: One standard error of that.
        bare_qubits: The physical qubits that gave it.
        caveats: What qualifies the comparison.
        acceptance: The fraction of the code's shots that post-selection kept.
        acceptance_stderr: One standard error of that.
    """

    rounds: int
    fidelity: float
    stderr: float
    bare_fidelity: float
    bare_stderr: float
    bare_qubits: tuple[int, ...]
    caveats: tuple[str, ...] = ()
    acceptance: float = 1.0
    acceptance_stderr: float = 0.0

    @property
    def coded(self) -> Estimate:
        """The code's fidelity with its error."""
        return Estimate(self.fidelity, self.stderr)

    @property
    def coded_text(self) -> str:
        """The same in words, with its acceptance if shots were discarded."""
        return f"{self.coded}{kept_text(self.acceptance)}"

    @property
    def bare(self) -> Estimate:
        """The bare fidelity with its error."""
        return Estimate(self.bare_fidelity, self.bare_stderr)

    @property
    def verdict(self) -> str:
        """Which is better, by at least two standard errors, and what qualifies that."""
        gap, error = self.fidelity - self.bare_fidelity, math.hypot(self.stderr, self.bare_stderr)
        bare = plural("the best bare qubit", len(self.bare_qubits))
        size = Estimate(abs(gap), error) if error else f"{abs(gap):.4g}"
        if abs(gap) >= least_gap(self.coded, self.bare):
            text = f"the code {'beats' if gap > 0 else 'loses to'} {bare} by {size}"
        elif error:
            text = f"these shots cannot tell the code from {bare}"
        else:
            text = f"the code equals {bare}"
        return "; ".join([text + kept_text(self.acceptance), *self.caveats])


@dataclass(frozen=True, repr=False)
class MemoryResult(Tabulated):
    """The outcome of a memory experiment. Printed, it is a table that ends in a verdict.

    ``fidelity``, ``acceptance`` and the like are those of the last point, after the most rounds.

    Attributes:
        points: One for each number of rounds, ascending.
        settings: What was run.
        job_id: The job's id.
    """

    points: tuple[MemoryPoint, ...]
    settings: MemorySettings
    job_id: str = field(compare=False)
    _bare_series: tuple[tuple[Estimate, ...], ...] = field(default=(), compare=False)

    @property
    def fidelity(self) -> float:
        """The mean fidelity over logical states, readout errors included, among the kept shots."""
        return self.points[-1].fidelity

    @property
    def acceptance(self) -> float:
        """The fraction of shots that no round discarded. The bare qubits keep all of theirs."""
        return self.points[-1].acceptance

    @property
    def stderr(self) -> float:
        """One standard error of ``fidelity``, from shot noise."""
        return self.points[-1].stderr

    @property
    def bare_fidelity(self) -> float:
        """The same for the best ``k`` of the physical qubits, with no code."""
        return self.points[-1].bare_fidelity

    @property
    def bare_stderr(self) -> float:
        """One standard error of ``bare_fidelity``."""
        return self.points[-1].bare_stderr

    @property
    def error_per_round(self) -> float | None:
        """With ``shots=None``, the logical error a round: what a corrector and an idle window add.

        It is the mean infidelity of the channel that turns the logical channel of one round into
        that of two, so preparation, encoding, decoding and readout are not in it. With
        post-selection it is among the kept runs. It is None with shots, and for one round on a
        device without ``reset``.
        """
        return self.settings.round_errors[0] if self.settings.round_errors else None

    @property
    def bare_error_per_round(self) -> float | None:
        """The same for the best bare qubits, which is the mean infidelity of one idle window."""
        return self.settings.round_errors[1] if self.settings.round_errors else None

    @property
    def bare_qubits(self) -> tuple[int, ...]:
        """The physical qubits that gave ``bare_fidelity``."""
        return self.points[-1].bare_qubits

    def _fit(self, values: Sequence[Estimate]) -> Lifetime | None:
        settings = self.settings
        if len(values) < 2:
            return None
        return fit_lifetime(
            [point.rounds for point in self.points], values, settings.k, settings.delay
        )

    @functools.cached_property
    def lifetime(self) -> Lifetime | None:
        """The logical lifetime, or None unless ``rounds`` was a list of two or more."""
        return self._fit([point.coded for point in self.points])

    @functools.cached_property
    def bare_lifetime(self) -> Lifetime | None:
        """The same fit to the best bare qubits: the longest, if others are best at other rounds."""
        fits = filter(None, map(self._fit, self._bare_series or [[p.bare for p in self.points]]))
        return max(fits, key=lambda fit: (fit.resolved, fit.rounds), default=None)

    def summary(self) -> dict[str, Any]:
        """Return the figures and settings as JSON data.

        Returns:
            The last point's fields, the settings, the ``verdict``, all ``points``, and both
            lifetimes. ``flags`` is the number of post-selection bits a round.
        """
        settings = asdict(self.settings)
        for name in _UNREPORTED:
            del settings[name]
        lifetimes = {"lifetime": self.lifetime, "bare_lifetime": self.bare_lifetime}
        return {
            **asdict(self.points[-1]),
            **settings,
            "verdict": self.points[-1].verdict,
            "error_per_round": self.error_per_round,
            "bare_error_per_round": self.bare_error_per_round,
            "num_circuits": self.settings.num_circuits,
            "points": [asdict(point) for point in self.points],
            **{name: fit and asdict(fit) for name, fit in lifetimes.items()},
        }

    def _lifetime_text(self, lifetime: Lifetime, bare: Lifetime, among: str) -> str:
        if not lifetime.resolved:
            return str(lifetime)
        longer = lifetime.rounds > (1 + _SAME_LIFE) * bare.rounds
        if longer and all(point.fidelity < point.bare_fidelity for point in self.points):
            among += "; but the code starts lower, and leads after none of these rounds"
        return f"{lifetime}{among}"

    def _table(self) -> tuple[str, Rows]:
        settings = self.settings
        shots = f"{settings.shots} on each of {settings.num_circuits} circuits"
        rows: list[TableRow] = [
            ("wait", settings.wait),
            ("network noise", settings.network_noise),
            ("qubits", ", ".join(map(str, settings.qubits))),
            ("ZZ", settings.zz),
            ("shots", shots if settings.shots else "none: exact"),
        ]
        for point in self.points:
            best = ", ".join(map(str, point.bare_qubits))
            bare = f"{plural('best bare qubit', settings.k)} {point.bare} (on {best})"
            rows.append((counted(point.rounds, "round"), f"{point.coded_text}, {bare}"))
        among = " in the kept runs" if settings.flags else ""
        if errors := settings.round_errors:
            rows.append(("error a round", f"{errors[0]:.4g}{among}, bare {errors[1]:.4g}"))
        if self.lifetime and self.bare_lifetime:
            rows.append(("lifetime", self._lifetime_text(self.lifetime, self.bare_lifetime, among)))
            rows.append(("bare lifetime", str(self.bare_lifetime)))
        rows.append(("verdict", self.points[-1].verdict))
        how = " (simulated)" if settings.simulated and "simulator" not in settings.backend else ""
        return f"Memory experiment: {settings.code} on {settings.backend}{how}", rows

    def __repr__(self) -> str:
        last = self.points[-1]
        return f"<MemoryResult on {self.settings.backend}: {last.coded_text}, bare {last.bare}>"
