"""The recovery that Leung, Nielsen, Chuang and Yamamoto give for their code (quant-ph/9704002).

The minimum-weight decoder leaves that code an error of first order in the damping, so this is the
fair baseline. The codewords are ``|00>|00> + |11>|11>`` and ``|00>|11> + |11>|00>``. The recovery
knows the damping ``gamma``, and measures the parity of each pair of qubits.

- If both are even, no qubit decayed, and ``|1111>`` has shrunk by ``(1 - gamma)**2``. A rotation by
  ``theta``, with that as its tangent, gathers the first codeword.
- If one is odd, a qubit of that pair decayed, and the other pair holds the logical state with one
  amplitude shrunk by ``1 - gamma``. A filter shrinks the other amplitude as much, and may fail.
- If both are odd, the state is lost, and a random one is put in its place.

This is a reconstruction, which has not been checked against the paper's text. The runs that succeed
bound the fidelity of every state by ``1 - 5 gamma**2``. With all runs, the entanglement fidelity is
``1 - 2.75 gamma**2`` to that order.

Three changes cost nothing and give ``1 - 1.5 gamma**2``: no filter, the best ``theta``, and the
first codeword as the guess. The optimal recovery has ``1 - 1.25 gamma**2``.
"""

import math

import numpy as np
import scipy.optimize

from qiskit_qgvl.codes.code import Code
from qiskit_qgvl.codes.named import leung
from qiskit_qgvl.core.channels import Channel, apply_channel, relabel
from qiskit_qgvl.core.ensembles import mean_fidelity
from qiskit_qgvl.core.factors import noisy_codewords
from qiskit_qgvl.core.linalg import Array, dagger
from qiskit_qgvl.core.wires import Wires, sub_indices
from qiskit_qgvl.noise.base import Noise
from qiskit_qgvl.training.unencoded import as_channel, rotations_after, undoing_rotations

_ORDERS = ((0, 1, 2, 3), (0, 2, 1, 3), (0, 3, 1, 2))  # The ways to make two pairs of four qubits.
_SAME_SPAN = 1e-6  # Codewords that were typed with six decimals are still this code.
_ROUNDING = 1e-14  # A smaller damping is a difference of two equal probabilities.


def _order_of(code: Code) -> Wires | None:
    """Return the code's qubits in the paper's order, if it is that code in any logical basis."""
    if code.n != 4 or code.dimension != 2:
        return None
    for order in _ORDERS:
        words, wanted = code.codewords[sub_indices(order)], leung().codewords
        if abs(words @ dagger(words) - wanted @ dagger(wanted)).max() < _SAME_SPAN:
            return order
    return None


def _damping(channel: Channel) -> float:
    """Return how much more often a qubit goes from 1 to 0 than back, as a mean over the four."""
    ends = np.array([np.diag(np.eye(16)[state]) for state in (0, 15)])
    ones = np.array([state.bit_count() for state in range(16)]) / 4
    raised, left = apply_channel(channel, ends).diagonal(axis1=1, axis2=2).real @ ones
    return float(1 - left - raised)


def leung_operators(theta: float, passed: float, guess: float) -> Array:
    """Return the recovery's Kraus operators, of shape ``(count, 2, 16)``.

    Args:
        theta: The angle of the rotation if both parities are even.
        passed: The amplitude that the filter lets through if one is odd.
        guess: The probability of giving the first codeword if both are odd.
    """
    basis, nothing = np.eye(16), np.zeros(16)
    cos, sin, half = math.cos(theta), math.sin(theta), math.sqrt(0.5)
    operators = [
        [cos * basis[0b0000] + sin * basis[0b1111], half * (basis[0b0011] + basis[0b1100])],
        [cos * basis[0b1111] - sin * basis[0b0000], half * (basis[0b1100] - basis[0b0011])],
    ]
    for odd, other in ((0b0001, 0b1100), (0b0010, 0b1100), (0b0100, 0b0011), (0b1000, 0b0011)):
        operators.append([basis[odd | other], passed * basis[odd]])
        operators.append([nothing, math.sqrt(1 - passed**2) * basis[odd]])
    for both in (0b0101, 0b0110, 0b1001, 0b1010):
        operators.append([math.sqrt(guess) * basis[both], nothing])
        operators.append([nothing, math.sqrt(1 - guess) * basis[both]])
    return np.array(operators)


def _losses(channel: Channel, gamma: float) -> tuple[float, float]:
    """Return the entanglement infidelity of the recovery as it is published, and as it is tuned."""
    noisy = noisy_codewords(channel, leung().codewords).swapaxes(1, 2)

    def loss(theta: float, passed: float, guess: float) -> float:
        logical = leung_operators(theta, passed, guess)[:, None] @ noisy
        return rotations_after(logical.reshape(-1, 2, 2))[0]

    theta = math.atan((1 - gamma) ** 2)
    published = loss(theta, 1 - gamma, 0.5)
    best = scipy.optimize.minimize_scalar(loss, bounds=(0, math.pi / 2), args=(1, 1))
    return published, min(published, loss(theta, 1, 1), float(best.fun))


def leung_fidelities(code: Code, noise: Noise) -> tuple[float, float] | tuple[None, None]:
    """Return the mean fidelity of the paper's recovery, and of the same with its free changes.

    Like every baseline, they may undo each qubit's own rotation and rotate the logical qubit. They
    are None for another code, and for a noise that does not damp or has a herald.
    """
    if noise.heralded or (order := _order_of(code)) is None:
        return None, None
    channel = noise.factors(4)
    variants = [channel]
    if undo := as_channel(undoing_rotations(channel, 4), range(4)):
        variants.append(channel + undo)
    # The recovery treats the two pairs differently, so either may be the first.
    places = [[each.index(wire) for wire in range(4)] for each in (order, order[2:] + order[:2])]
    channels = [relabel(variant, place) for variant in variants for place in places]
    gammas = [min(1.0, _damping(each)) for each in channels]
    found = [_losses(*pair) for pair in zip(channels, gammas, strict=True) if pair[1] > _ROUNDING]
    if not found:
        return None, None
    published, tuned = (mean_fidelity(1 - max(0.0, min(x)), 2) for x in zip(*found, strict=True))
    return published, tuned
