"""How good two-qubit gates must be for correction to pay."""

import functools

import scipy.optimize

from qiskit_qgvl.backends.execution.experiment import check_circuits
from qiskit_qgvl.circuits.channel import logical_channel
from qiskit_qgvl.circuits.result import Circuits
from qiskit_qgvl.devices.noise import MAX_GATE_ERROR, CircuitNoise
from qiskit_qgvl.noise.base import NoiseLike
from qiskit_qgvl.noise.custom import as_noise
from qiskit_qgvl.training.baselines import bare_fidelity

# A gain smaller than this is rounding.
_NO_GAIN = 1e-13


def gate_threshold(circuits: Circuits, *, noise: NoiseLike = None) -> float:
    """Return the CX error up to which a further round of correction beats the bare qubit.

    Each two-qubit gate is followed by two-qubit depolarizing noise of mean infidelity ``e``, which
    is Aer's ``depolarizing_error(4 * e / 3, 2)``. One-qubit gates, measurements and resets are
    perfect, and nothing takes time.

    The threshold is the least ``e`` at which ``error_per_round`` of ``run_memory`` reaches the
    infidelity of the best bare qubit after one idle window. With post-selection, the error is that
    of the runs which are kept, while the bare qubit keeps all: ``model.rivals`` has what it reaches
    with a filter.

    This is no threshold of fault tolerance: the corrector decodes and encodes again, so one fault
    in it can flip the logical qubit, and a larger code has a lower threshold for its more gates.

    Args:
        circuits: From ``to_circuits`` or ``tailor``.
        noise: The noise of one idle window; by default that of the circuits.

    Returns:
        The threshold, which is 0 if the code loses even with perfect gates, and at most 3/4.

    Raises:
        TypeError: If ``circuits`` is no ``Circuits``.
        ValueError: If they come from ``method="unitary"``, and so have no two-qubit gates.

    Example:
        >>> from qiskit_qgvl import codes, noise, to_circuits, train
        >>> circuits = to_circuits(train(codes.repetition(3), noise.bit_flip(0.1)), seed=1)
        >>> round(gate_threshold(circuits), 3)
        0.012
    """
    code, gates = check_circuits(circuits).code, circuits.two_qubit_gates
    if gates is None:
        raise ValueError(
            'these circuits hold whole unitaries and no CX. Compile them with method="auto".'
        )
    wait = as_noise(circuits.noise if noise is None else noise)
    channel, bare = wait.factors(code.n), 1 - bare_fidelity(wait, code.n, code.k)

    @functools.cache
    def gain(error: float) -> float:
        gate_noise, n, k = CircuitNoise.from_gate_error(error), code.n, code.k
        encoded = logical_channel(circuits.encoder, gate_noise, inputs=range(k), outputs=range(n))
        once = encoded.under(channel)
        twice = once.through(circuits.corrector, n, gate_noise).under(channel)
        first, second = (each.through(circuits.decoder, k, gate_noise) for each in (once, twice))
        return bare - second.error_added_to(first)

    if gain(0.0) < _NO_GAIN:
        return 0.0
    low, high = 0.0, gain(0.0) / max(gates, 1)
    while gain(high) > 0:
        if high == MAX_GATE_ERROR:
            return high
        low, high = high, min(2 * high, MAX_GATE_ERROR)
    return float(scipy.optimize.brentq(gain, low, high, xtol=1e-6 * high))
