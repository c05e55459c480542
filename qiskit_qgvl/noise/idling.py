"""Idle qubits: relaxation, static ZZ between neighbours, and dynamical decoupling.

Each coupled pair has the Hamiltonian ``2 pi zz |11><11|``, with ``zz`` in Hz, and each qubit
relaxes with its T1 and T2. Between two pulses this master equation is solved in closed form: the
ZZ phases for the whole interval, and then ``relaxation_among`` for each qubit. A pulse is a
perfect X that takes no time.
"""

import itertools
import math
from collections.abc import Collection, Mapping, Sequence

import numpy as np

from qiskit_qgvl.core.channels import Channel, Kraus, relabel
from qiskit_qgvl.core.linalg import EPSILON, psd_root
from qiskit_qgvl.noise.base import Noise, map_components, noise_kind, rebuild
from qiskit_qgvl.noise.independent import relaxation_operators, thermal_relaxation
from qiskit_qgvl.support import checks
from qiskit_qgvl.support.resources import require_memory

_FLIP = np.array([[[0.0, 1.0], [1.0, 0.0]]])


def phase_shift(hertz: float, time: float, width: int) -> Kraus:
    """Return the phase of the state in which all wires are 1: a detuning on one, ZZ on two.

    It is the unitary ``exp(-2 pi i hertz time |1..1><1..1|)`` on ``width`` wires.
    """
    diagonal = np.ones(2**width, complex)
    diagonal[-1] = np.exp(-2j * np.pi * hertz * time)
    return Kraus(np.diag(diagonal)[None], tuple(range(width)))


def relaxation_among(t1: float, t2: float, time: float, shifts: Sequence[float]) -> Kraus:
    """Return the relaxation of wire 0, to follow its ZZ ``shifts`` with wires 1, 2, ...

    ZZ and decay do not commute: a qubit that decays at a random moment stops shifting its
    neighbours then. So a decay gives back the rest of their phase. With that, ZZ for the whole time
    and then this channel on each qubit, in any order, solve the master equation exactly.
    """
    stay, decay, flip = relaxation_operators(t1, t2, time)
    if not (shifts and decay.any()):
        return Kraus(np.stack([part for part in (stay, decay, flip) if part.any()]), (0,))
    require_memory(16 * 40 * 4.0 ** (len(shifts) + 1), f"ZZ with {len(shifts)} neighbours")
    rates = np.zeros(1)
    for shift in shifts:
        rates = np.concatenate([rates, rates + 2 * np.pi * shift])
    gaps = rates[:, None] - rates
    overlaps = (np.exp(1j * gaps * time) - math.exp(-time / t1)) / (1 + 1j * gaps * t1)
    decays = [np.kron(np.diag(v), [[0, 1], [0, 0]]) for v in psd_root(overlaps, EPSILON).T]
    others = [np.kron(np.eye(len(rates)), part) for part in (stay, flip) if part.any()]
    return Kraus(np.stack(others + decays), tuple(range(len(shifts) + 1)))


def _free_evolution(
    times: Sequence[tuple[float, float]], zz: Mapping[tuple[int, int], float], time: float
) -> Channel:
    channel: Channel = ()
    for pair, hertz in zz.items():
        channel += relabel((phase_shift(hertz, time, 2),), pair)
    for wire, (t1, t2) in enumerate(times):
        near = {sum(pair) - wire: hertz for pair, hertz in zz.items() if wire in pair}
        channel += relabel((relaxation_among(t1, t2, time, [*near.values()]),), [wire, *near])
    return channel


@noise_kind
def idling(
    t1: Sequence[float],
    t2: Sequence[float],
    time: float,
    zz: Sequence[tuple[int, int, float]],
    pulses: Sequence[Sequence[float]],
) -> Noise:
    """Return the noise of idle qubits. ``backends.idle_noise`` makes it from a calibration.

    Args:
        t1: The relaxation time of each qubit, in seconds.
        t2: The coherence time of each.
        time: How long they idle.
        zz: Two qubits and the shift in Hz of one's frequency when the other is in 1, for each pair.
        pulses: For each qubit, the fractions of that time after which it gets a perfect X.
    """
    parts = [thermal_relaxation(a, b, time).parameters for a, b in zip(t1, t2, strict=True)]
    times, count = [(part["t1"], part["t2"]) for part in parts], len(parts)
    shifts = {}
    for a, b, hertz in zz:
        low, high = sorted(checks.integer("a qubit in zz", q, maximum=count - 1) for q in (a, b))
        if low == high or not math.isfinite(checks.real("a shift in zz", hertz)):
            raise ValueError(f"zz needs two different qubits and a finite shift, got {a, b, hertz}")
        shifts[low, high] = float(hertz)
    moments = [
        [checks.probability("a pulse's time", at) for at in fractions] for fractions in pulses
    ]
    if len(moments) != count:
        raise ValueError(f"pulses must have a list for each of {count} qubits, got {len(moments)}")
    channel: Channel = ()
    for start, end in itertools.pairwise([0.0, *sorted({1.0, *itertools.chain(*moments)})]):
        channel += _free_evolution(times, shifts, (end - start) * time)
        channel += tuple(
            Kraus(_FLIP, (wire,)) for wire, fractions in enumerate(moments) if end in fractions
        )
    parameters = {
        "t1": [part["t1"] for part in parts],
        "t2": [part["t2"] for part in parts],
        "time": float(time),
        "zz": [[*pair, hertz] for pair, hertz in shifts.items()],
        "pulses": moments,
    }
    return Noise("idling", parameters, lambda _: channel, count)


def pulsed_only(noise: Noise, wires: Collection[int]) -> Noise:
    """Return a noise as it is if only these wires hold a state, so that no other is pulsed.

    Pulses would put the others in |1> for half the time, where their decay spoils the decoupling
    of ZZ. A noise that this does not change is returned itself.
    """
    if noise.kind == "idling" and noise.parameters["zz"]:
        before: list[list[float]] = noise.parameters["pulses"]
        pulses = [fractions if wire in wires else [] for wire, fractions in enumerate(before)]
        changed = {**noise.parameters, "pulses": pulses}
    else:
        if noise.kind == "on":
            wires = [i for i, qubit in enumerate(noise.parameters["qubits"]) if qubit in wires]
        changed = map_components(noise.parameters, lambda part: pulsed_only(part, wires))
    # A dict compares values by identity first, so the arrays among them are never compared.
    return noise if changed == noise.parameters else rebuild(noise.kind, changed)
