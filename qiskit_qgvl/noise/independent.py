"""Noise that acts on each qubit alike and independently, for any number of qubits.

Each is a one-qubit channel ``rho -> sum(K rho K†)``, given by its Kraus operators ``K``.
"""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from qiskit_qgvl.core.channels import Kraus
from qiskit_qgvl.core.linalg import Array
from qiskit_qgvl.noise.base import Noise, from_factors, noise_kind
from qiskit_qgvl.stabilizer.paulis import pauli_matrices
from qiskit_qgvl.support import checks

PAULIS: Mapping[str, Array] = {
    letter: matrix.real + matrix.imag
    for letter, matrix in zip("IXYZ", pauli_matrices("IXYZ"), strict=True)
}
"""The Pauli matrices with ``Y / i`` for Y: no channel sees the phase, and the numbers stay real."""


def on_each_qubit(kind: str, parameters: Mapping[str, Any], operators: Array) -> Noise:
    """Return the noise that applies one-qubit Kraus operators to every qubit."""
    used = operators[operators.any(axis=(1, 2))]
    return from_factors(kind, parameters, (Kraus(used, (0,)),), 1)


def remainder(name: str, probabilities: list[float]) -> float:
    """Return the probability that is left for no error.

    A sum above 1 by rounding gives 0. A larger one is refused, with ``name`` as its subject.
    """
    total = math.fsum(probabilities)
    if total > 1 + 1e-12:
        raise ValueError(f"{name} must add up to at most 1, got {total!r}")
    return max(0.0, 1 - total)


def _pauli_operators(px: float, py: float, pz: float) -> Array:
    weights = np.sqrt([remainder("px, py and pz", [px, py, pz]), px, py, pz])
    return weights[:, None, None] * np.stack(list(PAULIS.values()))


@noise_kind
def bit_flip(p: float) -> Noise:
    """X on each qubit with probability ``p``: ``rho -> (1 - p) rho + p X rho X``.

    Without a code, the mean fidelity of a qubit is ``1 - 2*p/3``.

    Args:
        p: The probability of a flip, for each qubit.

    Returns:
        A noise for any number of qubits.

    Raises:
        ValueError: If ``p`` is not in [0, 1].

    Example:
        >>> from qiskit.quantum_info import DensityMatrix
        >>> DensityMatrix.from_label("0").evolve(bit_flip(0.1).to_channel()).probabilities()
        array([0.9, 0.1])
    """
    p = checks.probability("p of bit_flip", p)
    return on_each_qubit("bit_flip", {"p": p}, _pauli_operators(p, 0, 0))


@noise_kind
def phase_flip(p: float) -> Noise:
    """Z on each qubit with probability ``p``: ``rho -> (1 - p) rho + p Z rho Z``.

    The coherence ``<0|rho|1>`` shrinks by ``1 - 2*p``, so ``p = 0.5`` dephases completely.

    Args:
        p: The probability of a flip, for each qubit.

    Returns:
        A noise for any number of qubits.

    Raises:
        ValueError: If ``p`` is not in [0, 1].

    Example:
        >>> from qiskit.quantum_info import PTM
        >>> PTM(phase_flip(0.1).to_channel()).data.diagonal().real  # Shrinks I, X, Y, Z
        array([1. , 0.8, 0.8, 1. ])
    """
    p = checks.probability("p of phase_flip", p)
    return on_each_qubit("phase_flip", {"p": p}, _pauli_operators(0, 0, p))


@noise_kind
def dephasing(p: float) -> Noise:
    """Z on each qubit with probability ``p``, which is ``phase_flip(p)`` under its other name.

    The coherence ``<0|rho|1>`` shrinks by ``1 - 2*p``, so ``p = 0.5`` dephases completely. Where a
    paper has it shrink by ``1 - p``, use ``dephasing(p/2)``; by ``sqrt(1 - p)``, ``phase_damping``.

    Args:
        p: The probability of Z, for each qubit.

    Returns:
        A noise for any number of qubits.

    Raises:
        ValueError: If ``p`` is not in [0, 1].

    Example:
        >>> dephasing(0.1).to_channel() == phase_flip(0.1).to_channel()
        True
    """
    p = checks.probability("p of dephasing", p)
    return on_each_qubit("dephasing", {"p": p}, _pauli_operators(0, 0, p))


@noise_kind
def phase_damping(gamma: float) -> Noise:
    """Loss of phase on each qubit, in the convention of Aer's ``phase_damping_error(gamma)``.

    The Kraus operators are ``|0><0| + sqrt(1 - gamma) |1><1|`` and ``sqrt(gamma) |1><1|``. The
    coherence shrinks by ``sqrt(1 - gamma)``, so ``gamma = 1`` dephases completely. It is the same
    channel as ``phase_flip((1 - sqrt(1 - gamma)) / 2)``, whose probability is about ``gamma / 4``.

    Args:
        gamma: The probability that the environment detects a qubit in |1>.

    Returns:
        A noise for any number of qubits.

    Raises:
        ValueError: If ``gamma`` is not in [0, 1].

    Example:
        >>> phase_damping(0.36).to_channel() == phase_flip(0.1).to_channel()
        True
    """
    gamma = checks.probability("gamma of phase_damping", gamma)
    flip = gamma / (2 + 2 * math.sqrt(1 - gamma))  # This form keeps the digits of a small gamma.
    return on_each_qubit("phase_damping", {"gamma": gamma}, _pauli_operators(0, 0, flip))


@noise_kind
def depolarizing(p: float) -> Noise:
    """X, Y and Z on each qubit with probability ``p/3`` each.

    ``rho -> (1 - p) rho + p/3 (X rho X + Y rho Y + Z rho Z)``. The Bloch vector shrinks by
    ``1 - 4*p/3``, as under Aer's ``depolarizing_error(4*p/3, 1)``, so ``p = 0.75`` leaves a qubit
    completely mixed.

    Args:
        p: The probability of any error, for each qubit.

    Returns:
        A noise for any number of qubits.

    Raises:
        ValueError: If ``p`` is not in [0, 1].

    Example:
        >>> from qiskit.quantum_info import PTM
        >>> PTM(depolarizing(0.3).to_channel()).data.diagonal().real  # Shrinks I, X, Y, Z
        array([1. , 0.6, 0.6, 0.6])
    """
    p = checks.probability("p of depolarizing", p)
    return on_each_qubit("depolarizing", {"p": p}, _pauli_operators(p / 3, p / 3, p / 3))


@noise_kind
def pauli(px: float, py: float, pz: float) -> Noise:
    """X, Y and Z on each qubit with probabilities ``px``, ``py`` and ``pz``.

    ``rho -> (1 - px - py - pz) rho + px X rho X + py Y rho Y + pz Z rho Z``.

    Args:
        px: The probability of X, for each qubit.
        py: That of Y.
        pz: That of Z.

    Returns:
        A noise for any number of qubits.

    Raises:
        ValueError: If one is negative, or they add up to more than 1.

    Example:
        >>> from qiskit.quantum_info import PTM
        >>> PTM(pauli(0.1, 0, 0.2).to_channel()).data.diagonal().real  # Shrinks I, X, Y, Z
        array([1. , 0.6, 0.4, 0.8])
    """
    given = {"px": px, "py": py, "pz": pz}
    rates = {name: checks.probability(f"{name} of pauli", p) for name, p in given.items()}
    return on_each_qubit("pauli", rates, _pauli_operators(**rates))


def _damping_operators(gamma: float, flip: float) -> Array:
    """Return damping by ``gamma`` and a phase flip with probability ``flip``, which commute."""
    stay = np.diag([1, math.sqrt(1 - gamma)])
    decay = np.array([[0, math.sqrt(gamma)], [0, 0]])
    return np.stack([math.sqrt(1 - flip) * stay, decay, math.sqrt(flip) * PAULIS["Z"] @ stay])


@noise_kind
def amplitude_damping(gamma: float) -> Noise:
    """Decay of each qubit from |1> to |0> with probability ``gamma``.

    The Kraus operators are ``|0><0| + sqrt(1 - gamma) |1><1|`` and ``sqrt(gamma) |0><1|``.

    Idling for a time ``t`` gives ``gamma = 1 - exp(-t/T1)``.

    Args:
        gamma: The probability that a qubit in |1> decays.

    Returns:
        A noise for any number of qubits.

    Raises:
        ValueError: If ``gamma`` is not in [0, 1].

    Example:
        >>> from qiskit.quantum_info import DensityMatrix
        >>> channel = amplitude_damping(0.1).to_channel()
        >>> DensityMatrix.from_label("1").evolve(channel).probabilities()
        array([0.1, 0.9])
    """
    gamma = checks.probability("gamma of amplitude_damping", gamma)
    return on_each_qubit("amplitude_damping", {"gamma": gamma}, _damping_operators(gamma, 0))


@noise_kind
def thermal_relaxation(t1: float, t2: float, time: float, excited_population: float = 0.0) -> Noise:
    """Relaxation of each qubit towards equilibrium during ``time``.

    The population of |1> nears ``excited_population`` by ``exp(-time/t1)``, and the coherence falls
    by ``exp(-time/t2)``. This is the convention of Aer's ``thermal_relaxation_error``.

    Args:
        t1: The relaxation time in seconds. It may be infinite.
        t2: The coherence time in seconds, which includes the effect of ``t1``. It may be infinite.
        time: How long the qubits idle, in seconds.
        excited_population: The probability of |1> in equilibrium.

    Returns:
        A noise for any number of qubits.

    Raises:
        ValueError: If ``t1`` or ``t2`` is not positive, ``t2`` is above ``2 * t1``, ``time`` is
            negative, or the population is not in [0, 1].

    Example:
        >>> from qiskit.quantum_info import PTM
        >>> PTM(thermal_relaxation(100e-6, 50e-6, 50e-6).to_channel()).data.diagonal().real.round(2)
        array([1.  , 0.37, 0.37, 0.61])
    """
    t1 = checks.positive("t1", t1, infinite=True)
    t2 = checks.positive("t2", t2, infinite=True)
    time = checks.non_negative("time", time)
    if t2 > 2 * t1:
        raise ValueError(f"t2 must be at most 2 * t1 = {2 * t1!r}, got {t2!r}")
    parameters, operators = {"t1": t1, "t2": t2, "time": time}, relaxation_operators(t1, t2, time)
    if excited := checks.probability("excited_population", excited_population):
        parameters["excited_population"] = excited
        rising = math.sqrt(excited) * operators[:, ::-1, ::-1]
        operators = np.concatenate([math.sqrt(1 - excited) * operators, rising])
    return on_each_qubit("thermal_relaxation", parameters, operators)


def relaxation_operators(t1: float, t2: float, time: float) -> Array:
    """Return the Kraus operators of ``thermal_relaxation``: no change, decay and a phase flip.

    Decay has the probability ``gamma = 1 - exp(-time/t1)``, and by itself shrinks the coherence by
    ``exp(-time/(2*t1))``. The phase flip makes up the rest of ``exp(-time/t2)``.
    """
    flip = max(0.0, -math.expm1(time / (2 * t1) - time / t2) / 2)
    return _damping_operators(-math.expm1(-time / t1), flip)
