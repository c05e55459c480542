"""``Discovery``: how good a discovered code is. A model keeps it among its settings."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from qiskit_qgvl.support import checks
from qiskit_qgvl.support.printing import TableRow, counted, fidelity_text

_AGREEMENT, _PERFECT = 1e-3, 1e-9  # Starts end only about this near to their optimum.


def agree(first: float, second: float) -> bool:
    """Return whether two infidelities are as near as those of two starts at the same optimum."""
    return abs(first - second) <= _AGREEMENT * min(first, second) + _PERFECT


class Discovery(NamedTuple):
    """What ``discover`` knows about its result, which is the best code found and no proven best.

    Attributes:
        source: Where the code came from, such as ``"annealing"`` or ``"dense search"``.
        known_code: The name of the best code in ``qiskit_qgvl.codes`` that has as many logical
            qubits, fits, and is of the family that was asked for. It is None if there is none.
        known_fidelity: Its fidelity with its optimal recovery at the same least acceptance, on the
            least noisy qubits, and with X, Y and Z exchanged on all of them if that helps.
        starts: How many starts had at least as many qubits as the code uses.
        reached: How many of those ended within 0.1 % of its infidelity. If few did, another seed
            or more ``restarts`` may find a better code.
        unused_qubits: The qubits that are in one fixed state in every codeword. If the noise is
            correlated, those that share an error with others are not listed.

    Example:
        >>> from qiskit_qgvl import discover, noise
        >>> found = discover(4, noise.bit_flip(0.1), family="css", seed=0).discovery
        >>> found.known_code, found.unused_qubits
        ('repetition:3', (3,))
    """

    source: str
    known_code: str | None
    known_fidelity: float | None
    starts: int
    reached: int
    unused_qubits: tuple[int, ...]


def stored_discovery(settings: Mapping[str, Any]) -> Discovery | None:
    """Return the checked report in a model's settings, or None if they have none."""
    if (record := settings.get("discovery")) is None:
        return None
    known = record["known_code"]
    return Discovery(
        str(record["source"]),
        None if known is None else str(known),
        None if known is None else checks.probability("known_fidelity", record["known_fidelity"]),
        checks.integer("starts", record["starts"]),
        checks.integer("reached", record["reached"]),
        tuple(checks.integer("an unused qubit", qubit) for qubit in record["unused_qubits"]),
    )


def discovery_rows(found: Discovery) -> list[TableRow]:
    """Return the rows that a report adds to a model's table."""
    known = "none of this size"
    if found.known_fidelity is not None:
        known = f"{fidelity_text(found.known_fidelity)}: {found.known_code}"
    reached = f"{found.reached} of {counted(found.starts, 'start')} reached this fidelity"
    return [
        ("best named code", known),
        ("found by", f"{found.source}; {reached}"),
        ("unused qubits", ", ".join(map(str, found.unused_qubits)) or None),
    ]
