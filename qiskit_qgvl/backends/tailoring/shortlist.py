"""Which of a device's many connected sets of qubits are worth a search."""

from collections.abc import Callable

import numpy as np

from qiskit_qgvl.backends.tailoring.device import Device
from qiskit_qgvl.backends.tailoring.patch import Patch

_BEAM = 1500
_EACH = 8
# What a good code leaves of the mean infidelity of qubits that decay as much as they dephase.
_TYPICAL_RATIO = {2: 1.0, 3: 0.8, 4: 0.6, 5: 0.45, 6: 0.45}

Guess = Callable[[frozenset[int]], float]


def _guesses(device: Device, gain: bool) -> tuple[Guess, Guess]:
    """Return two rough infidelities of a set of qubits: for a phase-flip and for a general code."""
    bare = {qubit: device.bare(qubit) for qubit in device.qubits}
    readout = {qubit: device.readout(qubit) for qubit in device.qubits}
    decays = {qubit: np.diagonal(device.decay(qubit, device.delay)) for qubit in device.qubits}

    def overhead(qubits: frozenset[int], gates: int) -> float:
        pairs = [(a, b) for a in qubits for b in device.graph[a] & qubits if a < b]
        error = sum(device.couplers[pair].error for pair in pairs) / len(pairs)
        total = gates * error + min(readout[qubit] for qubit in qubits)
        return total - min(bare[q] + readout[q] for q in qubits) if gain else total

    def phase_flip(qubits: frozenset[int]) -> float:
        flips, counts = 0.0, np.ones(1)
        for qubit in qubits:
            _, across, _, along = decays[qubit]
            flips += (1 - along) / 2
            counts = np.convolve(counts, [(1 + across) / 2, (1 - across) / 2])
        lost = counts @ (1 + np.sign(np.arange(len(counts)) - len(qubits) / 2)) / 2
        return 2 / 3 * (flips + lost) + overhead(qubits, 2 * len(qubits))

    def general(qubits: frozenset[int]) -> float:
        mean = sum(bare[qubit] for qubit in qubits) / len(qubits)
        return _TYPICAL_RATIO[len(qubits)] * mean + overhead(qubits, 3 * len(qubits))

    return phase_flip, general


def shortlist(device: Device, n: int, gain: bool) -> list[Patch]:
    """Return the sets of ``n`` connected qubits that closed forms rank highest.

    Args:
        device: The qubits to choose from.
        n: The size of each set.
        gain: Whether to rank by the gain over a set's own best qubit, and not by fidelity.
    """
    guesses = _guesses(device, gain)
    sets = [frozenset([qubit]) for qubit in device.qubits]
    ranked: list[list[frozenset[int]]] = []
    for _ in range(n - 1):
        larger = {old | {new} for old in sets for q in old for new in device.graph[q] - old}
        ranked = [sorted(sorted(larger, key=sorted), key=guess) for guess in guesses]
        width = _BEAM // max(1, max(map(len, device.graph.values())) // 3)
        sets = [qubits for ranking in ranked for qubits in ranking[:width]]
    best = (qubits for pair in zip(*ranked, strict=True) for qubits in pair)
    return [Patch(device, tuple(sorted(q))) for q in list(dict.fromkeys(best))[: 2 * _EACH]]
