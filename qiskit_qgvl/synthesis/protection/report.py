"""What ``protect`` did to a circuit, and its forecast."""

import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Any

from qiskit import QuantumCircuit

from qiskit_qgvl.support.printing import Rows, TableRow, Tabulated, kept_text

KEY = "protection"
"""Where a circuit's metadata holds the report, as JSON data."""


@dataclass(frozen=True)
class IdleStretch:
    """A long idle window of one qubit. Its fidelities are means over that qubit's states.

    Attributes:
        qubit: The physical qubit.
        start: When the window begins, in seconds.
        duration: Its length in seconds.
        bare_fidelity: That of the qubit alone, with dynamical decoupling that costs nothing.
        qubits: The qubits that protect it, itself first. There are none if it was left alone.
        fidelity: The forecast among the kept runs, with gate errors and the spare qubits' readout.
            If it was left alone this is ``bare_fidelity``, which has no ZZ or detuning in it.
        acceptance: The forecast fraction of those runs.
        action: What was done, or why nothing was.
    """

    qubit: int
    start: float
    duration: float
    bare_fidelity: float
    qubits: tuple[int, ...]
    fidelity: float
    acceptance: float
    action: str


@dataclass(frozen=True)
class CircuitForecast:
    """The forecast for the result of a whole circuit.

    An error is one minus the Hellinger fidelity of all classical bits to those of the perfect
    circuit. If one outcome is right, that is the fraction of wrong shots. For a circuit without
    final measurements it is the infidelity of the state. Parameters take random values.

    Attributes:
        plain_error: That of the circuit as it was given.
        decoupled_error: The same with dynamical decoupling, as far as that helps.
        error: That of the protected circuit, among the kept shots.
        unselected_error: That of the protected circuit if the post-selection bits are ignored.
        acceptance: The fraction of the shots that is kept, for this circuit's states.
        method: ``"density matrix"``, or for larger circuits ``"state vector"`` or ``"error
            count"``. Those two are estimates that tend to be too high.
        drift: The spread of the log-normal factors by which T1, T2 and gate errors were redrawn.
        median_gain: The error of the coded windows without their codes over that with them, in the
            median draw. It is None if there is no code.
        wins: The fraction of the draws in which the codes gain, or None likewise.
    """

    plain_error: float
    decoupled_error: float
    error: float
    unselected_error: float
    acceptance: float
    method: str
    drift: float
    median_gain: float | None
    wins: float | None

    @property
    def shot_cost(self) -> float:
        """The shots to run for each one that is kept."""
        return 1 / self.acceptance

    def _rows(self) -> list[TableRow]:
        coded = self.wins is not None
        rows: list[TableRow] = [
            ("error as given", f"{self.plain_error:.4f}"),
            ("with decoupling alone", f"{self.decoupled_error:.4f}"),
            ("as returned", f"{self.error:.4f}{kept_text(round(self.acceptance, 3))}"),
        ]
        if coded:
            drift = (
                f"the codes gain in {self.wins:.0%} of draws, and in the median divide their "
                f"windows' error by {self.median_gain:.3g}"
            )
            advice = "which is harmless"
            if self.unselected_error > self.decoupled_error:
                advice = "so use PostSelectedSampler or PostSelectedEstimator"
            rows += [
                ("without post-selection", f"{self.unselected_error:.4f}, {advice}"),
                ("cost", f"{self.shot_cost:.2f} shots for each one that is kept"),
                (f"under {self.drift:.0%} drift", drift),
            ]
        return [*rows, ("forecast by", self.method)]


@dataclass(frozen=True, repr=False)
class Protection(Tabulated):
    """What ``protect`` did, as ``protection_of`` returns it.

    Attributes:
        backend: The backend's name.
        stretches: The long idle windows, and any others that got decoupling, in order of their
            starts.
        note: Anything else that the reader should know.
        forecast: The error of the whole circuit with and without protection, and the cost in
            shots. It is None in a report that was stored without one.
    """

    backend: str
    stretches: tuple[IdleStretch, ...]
    note: str
    forecast: CircuitForecast | None = None

    @property
    def acceptance(self) -> float:
        """The forecast fraction of the shots that is kept, as a mean over the windows' states."""
        return math.prod(window.acceptance for window in self.stretches)

    def summary(self) -> dict[str, Any]:
        """Return the report as JSON data.

        Returns:
            A dictionary of the attributes and ``acceptance``, with each window as a dictionary.
        """
        stretches = [asdict(window) | {"qubits": list(window.qubits)} for window in self.stretches]
        return {**asdict(self), "stretches": stretches, "acceptance": self.acceptance}

    def _table(self) -> tuple[str, Rows]:
        rows: list[TableRow] = []
        for window in self.stretches:
            times = f"{window.duration * 1e6:.4g} us from {window.start * 1e6:.4g} us"
            rows.append((f"qubit {window.qubit}, {times}", window.action))
            if len(window.qubits) > 1:
                figures = f"fidelity {window.fidelity:.4f}{kept_text(round(window.acceptance, 4))}"
                rows.append(
                    ("", f"{figures}, against {window.bare_fidelity:.4f} with decoupling alone")
                )
        if self.forecast is None:
            rows.append(("acceptance", f"{self.acceptance:.4g}"))
        else:
            rows += self.forecast._rows()
        rows.append(("note", self.note or None))
        return f"Protection on {self.backend}: a forecast", rows


def protection_of(circuit: QuantumCircuit) -> Protection:
    """Return what ``protect`` did to a circuit.

    Args:
        circuit: A circuit from ``protect`` or ``ProtectIdleQubits``. Its metadata is read.

    Returns:
        A ``Protection``, which prints as a table of the long idle windows, and of the forecast for
        the whole circuit.

    Raises:
        ValueError: If the circuit holds no report.

    Example:
        >>> from qiskit import QuantumCircuit, transpile
        >>> from qiskit_qgvl.backends import protect, simple_device
        >>> device, circuit = simple_device(2, t1=200e-6), QuantumCircuit(1, 1)
        >>> _ = circuit.h(0), circuit.delay(20, unit="us"), circuit.h(0), circuit.measure(0, 0)
        >>> report = protection_of(protect(transpile(circuit, device), device, size=1))
        >>> report.stretches[0].action, report.acceptance
        ('dynamical decoupling alone', 1.0)
    """
    stored = circuit.metadata.get(KEY) if isinstance(circuit, QuantumCircuit) else None
    if not isinstance(stored, Mapping):
        raise ValueError("this is no circuit from protect: its metadata holds no report")
    stretches = (
        IdleStretch(**window | {"qubits": tuple(window["qubits"])})
        for window in stored["stretches"]
    )
    forecast = CircuitForecast(**stored["forecast"]) if stored.get("forecast") else None
    return Protection(stored["backend"], tuple(stretches), stored["note"], forecast)
