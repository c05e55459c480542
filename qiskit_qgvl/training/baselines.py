"""What a trained corrector is compared with: no code at all, and the stabilizer decoder."""

import itertools

import numpy as np

from qiskit_qgvl.codes.code import Code, as_code, group_of
from qiskit_qgvl.codes.decoder.branches import by_wire, is_local, noisy_codewords, wires_of
from qiskit_qgvl.codes.decoder.lookup import Decoder, minimum_weight_decoder
from qiskit_qgvl.core.channels import Channel, Diagonal, Factor, restrict
from qiskit_qgvl.core.linalg import Array, dagger
from qiskit_qgvl.core.wires import Wires, split_indices
from qiskit_qgvl.noise.base import NoiseLike
from qiskit_qgvl.noise.custom import as_noise
from qiskit_qgvl.support import checks
from qiskit_qgvl.support.resources import require_memory, require_qubits


def _narrow(factor: Factor, kept: Wires) -> Factor:
    """Cut a diagonal factor down to ``kept``, if what it does there ignores the other wires."""
    if not isinstance(factor, Diagonal) or not set(kept) <= set(factor.wires):
        return factor
    table = split_indices(len(factor.wires), tuple(map(factor.wires.index, kept)))
    rows = factor.diagonals[:, table].transpose(2, 0, 1)
    grams = dagger(rows) @ rows
    return Diagonal(rows[0], kept) if abs(grams - grams[0]).max() < 1e-13 else factor


def bare_codewords(n: int, wires: Wires) -> Array:
    """Return the codewords that leave the state on ``wires``, with the other qubits in |0>."""
    return 1.0 * (np.arange(2**n)[:, None] == split_indices(n, wires)[:, 0])


def _unencoded(channel: Channel, n: int, kept: Wires) -> float:
    """Return the entanglement fidelity of ``kept``, with the other wires starting in |0>."""
    own = restrict(tuple(_narrow(factor, kept) for factor in channel), kept)
    if own is not None:
        channel, n, kept = own, len(kept), tuple(range(len(kept)))
    else:
        split = max(i for i, factor in enumerate(channel) if not is_local(factor)) + 1
        late = (f for f in channel[split:] if not set(kept).isdisjoint(wires_of(f)))
        channel = (*channel[:split], *late)
    table, logical = split_indices(n, kept), np.arange(2 ** len(kept))
    require_memory(32 * 2.0 ** (n + len(kept)), f"the fidelity of {len(kept)} bare qubits")
    start = bare_codewords(n, kept)
    traces = noisy_codewords(channel, start)[:, logical[:, None], table].mean(axis=1)
    return float((abs(traces) ** 2).sum())


def _best(noise: NoiseLike, n: int, k: int) -> tuple[float, Wires]:
    n = checks.integer("n", n, minimum=1)
    k = checks.integer("k", k, minimum=1, maximum=n)
    require_qubits(n, "the noise")
    channel = as_noise(noise).factors(n)
    if all(len(wires_of(factor)) <= 1 for factor in channel):
        traces = [np.trace(kraus, axis1=1, axis2=2) / 2 for kraus in by_wire(channel, n)]
        each = np.array([(abs(trace) ** 2).sum() for trace in traces])
        kept = np.sort(np.argsort(-each, kind="stable")[:k])
        return float(each[kept].prod()), tuple(kept.tolist())
    found = ((_unencoded(channel, n, kept), kept) for kept in itertools.combinations(range(n), k))
    return max(found, key=lambda pair: pair[0])


def best_qubits(noise: NoiseLike, n: int, k: int = 1) -> tuple[int, ...]:
    """Return the ``k`` of ``n`` qubits whose fidelity is ``bare_fidelity``."""
    return _best(noise, n, k)[1]


def bare_fidelity(noise: NoiseLike, n: int, k: int = 1) -> float:
    """Return the mean fidelity of the best ``k`` of ``n`` qubits, unencoded and uncorrected.

    Where the noise couples qubits, the other ones are in |0>.
    """
    return min(1.0, (_best(noise, n, k)[0] * 2**k + 1) / (2**k + 1))


def _decoder(code: Code, noise: NoiseLike) -> Decoder | None:
    group = group_of(as_code(code))
    channel = as_noise(noise).factors(code.n)
    return None if group is None else minimum_weight_decoder(group, channel)


def stabilizer_corrections(code: Code, noise: NoiseLike) -> tuple[str, ...] | None:
    """Return the stabilizer decoder's correction for each syndrome, or None without stabilizers.

    Bit ``i`` of a syndrome is set where ``code.stabilizers[i]`` reads -1. The correction is the
    error of least weight. A tie goes to the likelier error, in the Pauli twirl of a noise that is
    not a Pauli noise, and a tie in that too goes to the correction with the higher fidelity.
    """
    decoder = _decoder(code, noise)
    return None if decoder is None else decoder.corrections


def stabilizer_infidelity(code: Code, noise: NoiseLike) -> float | None:
    """Return one minus ``stabilizer_fidelity``, accurate however small it is."""
    decoder = _decoder(code, noise)
    return None if decoder is None else decoder.failure * 2**code.k / (2**code.k + 1)


def stabilizer_fidelity(code: Code, noise: NoiseLike) -> float | None:
    """Return the exact mean fidelity of a perfect syndrome measurement and its correction.

    The corrections are ``stabilizer_corrections``. A code without stabilizers gives None.
    """
    infidelity = stabilizer_infidelity(code, noise)
    return None if infidelity is None else 1 - infidelity
