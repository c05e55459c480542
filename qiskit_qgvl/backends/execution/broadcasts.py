"""IBM's cap on the classical broadcasts of a job, and the division of circuits that keeps it.

A broadcast sends measured bits to the controllers that branch on them. Further ``if_else`` on the
same bits need none until those are measured again. IBM's guide to executing dynamic circuits gives
a job, whatever its shots, about 2,400 broadcasts of one bit or 300 of 60 bits. It names the
controllers' memory as the cause, so the fraction of a job that one broadcast takes is assumed to be
linear between the two::

    1 / 2400 + (bits - 1) * (1 / 300 - 1 / 2400) / 59
"""

from collections.abc import Iterable, Sequence

from qiskit import QuantumCircuit
from qiskit.circuit import Clbit

from qiskit_qgvl.devices.branches import bits_of, condition_of
from qiskit_qgvl.support.resources import TooLargeError

MAX_BROADCASTS = 2400
_MAX_WIDE_BROADCASTS, _WIDE_BITS = 300, 60
# IBM's figures are approximate, and a job past the true cap fails after its time in the queue.
_PLANNED_FRACTION = 0.9


def broadcasts_of(circuit: QuantumCircuit) -> list[int]:
    """Return the number of bits in each broadcast of a circuit."""
    if not circuit.has_control_flow_op():
        return []
    found, sent = [], set[Clbit]()
    for item in circuit.data:
        if item.name != "if_else":
            sent.difference_update(item.clbits)
        elif not sent.issuperset(bits := bits_of(condition_of(item)[0])):
            found.append(len(bits))
            sent.update(bits)
    return found


def load_of(circuit: QuantumCircuit) -> float:
    """Return the fraction of a job's planned broadcasts that a circuit takes."""
    per_bit = (1 / _MAX_WIDE_BROADCASTS - 1 / MAX_BROADCASTS) / (_WIDE_BITS - 1)
    used = sum(1 / MAX_BROADCASTS + (bits - 1) * per_bit for bits in broadcasts_of(circuit))
    return used / _PLANNED_FRACTION


def require_fit(circuit: QuantumCircuit, rounds: int) -> None:
    """Refuse a circuit of so many rounds if it is past the cap even in a job of its own."""
    if (load := load_of(circuit)) > 1:
        sizes = broadcasts_of(circuit)
        raise TooLargeError(
            f"one circuit makes {len(sizes):,} classical broadcasts of up to {max(sizes)} bits, "
            f"and a job at IBM has room for {int(len(sizes) / load):,} of them. Use at most "
            f"{int(rounds / load)} rounds, or circuits without feed-forward."
        )


def divide(loads: Sequence[float], comparisons: Iterable[range]) -> list[tuple[int, ...]]:
    """Return the circuits of each job, by their indices.

    A comparison stays in one job if it fits. Otherwise its circuits with feed-forward are divided
    equally among several, each of which repeats all its other circuits. So a code and its bare
    qubits give each job the same weight, and a drift between jobs hits them alike.

    Args:
        loads: Each circuit's ``load_of``.
        comparisons: The circuits that are compared with each other, which cover all in order.
    """
    jobs, room = [list[int]()], 1.0
    for comparison in comparisons:
        dynamic = [index for index in comparison if loads[index]]
        static = [index for index in comparison if not loads[index]]
        count, heaviest = len(dynamic), max(loads[index] for index in comparison)
        sizes = [n for n in range(1, count + 1) if count % n == 0 and n * heaviest <= 1]
        size = max(sizes, default=1)
        for start in range(0, max(count, 1), size):
            piece = sorted(dynamic[start : start + size] + static)
            load = sum(loads[index] for index in piece)
            if load > room and jobs[-1]:
                jobs.append([])
                room = 1.0
            jobs[-1] += piece
            room -= load
    return list(map(tuple, jobs))
