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


@dataclass(frozen=True, repr=False)
class Protection(Tabulated):
    """What ``protect`` did, as ``protection_of`` returns it.

    Attributes:
        backend: The backend's name.
        stretches: The long idle windows, in order of their starts.
        note: Anything else that the reader should know.
    """

    backend: str
    stretches: tuple[IdleStretch, ...]
    note: str

    @property
    def acceptance(self) -> float:
        """The forecast fraction of the shots that post-selection keeps."""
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
                figures = f"fidelity {window.fidelity:.4f}{kept_text(window.acceptance)}"
                rows.append(
                    ("", f"{figures}, against {window.bare_fidelity:.4f} with decoupling alone")
                )
        rows.append(("acceptance", f"{self.acceptance:.4g}"))
        rows.append(("note", self.note or None))
        return f"Protection on {self.backend}: a forecast", rows


def protection_of(circuit: QuantumCircuit) -> Protection:
    """Return what ``protect`` did to a circuit.

    Args:
        circuit: A circuit from ``protect`` or ``ProtectIdleQubits``. Its metadata is read.

    Returns:
        A ``Protection``, which prints as a table of the long idle windows and their forecasts.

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
    return Protection(stored["backend"], tuple(stretches), stored["note"])
