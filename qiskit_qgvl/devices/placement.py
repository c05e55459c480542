"""Choosing a device's qubits for a code.

From each working qubit a connected set is grown greedily, by the neighbour that adds the least
error to a typical corrector: that of its idle time, and of the gates on its coupler. The set with
the least error in all is taken, among those that have room for ancillas if any has.
"""

from collections.abc import Iterable, Sequence

from qiskit_qgvl.devices.device import Device

# A second coupler to the chosen qubits saves gates, so it counts as halving the error.
_LINK_BONUS = 0.5
# A short corrector has about so many gates on each coupler, and lasts about so long.
_TYPICAL_GATES = 5
_TYPICAL_SECONDS = 2e-6


def _grow(chip: Device, usable: set[int], start: list[int], size: int) -> tuple[float, list[int]]:
    """Add the neighbours with the least error up to ``size`` qubits, and return that error too.

    It starts from the qubits ``start``, adds only ``usable`` ones, and ends early if none is left.
    """

    def idle_error(qubit: int) -> float:
        return _TYPICAL_SECONDS / 3 * sum(1 / time for time in chip.coherence(qubit))

    def offer(qubit: int) -> tuple[float, int, int]:
        links = [
            (min(qubit, q), max(qubit, q)) for q in chip.graph.neighbours(qubit) if q in chosen
        ]
        error = _TYPICAL_GATES * min(chip.couplers[edge].error for edge in links)
        return idle_error(qubit) + error * _LINK_BONUS ** (len(links) - 1), -len(links), qubit

    chosen, total = list(start), sum(map(idle_error, start))
    while len(chosen) < size:
        near = {other for qubit in chosen for other in chip.graph.neighbours(qubit)} & usable
        if not (near := near.difference(chosen)):
            break
        error, _, best = min(map(offer, near))
        total += error
        chosen.append(best)
    return total, chosen


def _choose(chip: Device, n: int) -> list[int]:
    """Return the best ``n`` connected qubits, from the most central one outwards."""
    usable = set(chip.live)
    grown = [_grow(chip, usable, [qubit], n) for qubit in chip.live]
    found = sorted(entry for entry in grown if len(entry[1]) == n)
    if not found:
        most = max((len(qubits) for _, qubits in grown), default=0)
        raise ValueError(
            f"the code needs {n} connected working qubits, and {chip.name} has at most {most}"
        )
    roomy = (qubits for _, qubits in found if len(_grow(chip, usable, qubits, 2 * n)[1]) == 2 * n)
    # The logical qubit enters and leaves on wire 0, which is cheapest to reach in the middle.
    orders = chip.graph.from_middle(next(roomy, found[0][1]))
    return list(min(orders, key=lambda order: order[0])[1])


def place(device: Device, n: int, *, qubits: Iterable[int] | None = None) -> Device:
    """Return ``n`` connected working qubits with low errors, and after them spare ones.

    From the code's wires on, every first few are connected.

    Args:
        device: The device to choose from.
        n: The number of the code's qubits.
        qubits: The physical qubit of each of them, and perhaps of ancillas after those.
            Neighbours are added as further ancillas.
    """
    chip = device.chip
    chip.require_gates()
    given = _choose(chip, n) if qubits is None else list(chip.checked(qubits))
    if len(given) < n:
        raise ValueError(f"qubits must name at least the code's {n} qubits, got {given}")
    for size in range(n, len(given) + 1):
        reached = chip.graph.among(given[:size]).distances(given[:1])
        if apart := set(given[:size]).difference(reached):
            raise ValueError(
                f"qubits must be connected by working couplers, but on {chip.name} none among "
                f"{given[:size]} lead from {given[0]} to {sorted(apart)}"
            )
    resets = chip.on(given).has_reset
    usable = {qubit for qubit in chip.live if not resets or chip.supports("reset", (qubit,))}
    return chip.on(_grow(chip, usable, given, (2 if resets else 3) * n)[1])


def joined(chip: Device, qubits: Sequence[int]) -> list[int]:
    """Return ``qubits``, and after them the live qubits on shortest paths that join them."""
    graph, chosen = chip.graph.among({*chip.live, *qubits}), list(qubits)
    while True:
        inside = graph.among(chosen).distances(chosen[:1])
        apart = [
            qubit for qubit in graph.distances(inside) if qubit in chosen and qubit not in inside
        ]
        if not apart:
            return chosen
        path = min((graph.path(apart[0], qubit) for qubit in inside), key=len)
        chosen += [qubit for qubit in path if qubit not in chosen]
