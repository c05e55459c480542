"""Noise that singles out qubits or acts on several together."""

import itertools
import math
from collections.abc import Mapping

import numpy as np

from qiskit_qgvl.core.channels import Channel, Diagonal, Kraus, Mixture
from qiskit_qgvl.core.linalg import psd_root
from qiskit_qgvl.noise.base import Noise, abridged, from_factors, noise_kind
from qiskit_qgvl.noise.independent import PAULIS, remainder
from qiskit_qgvl.stabilizer.paulis import LETTERS, Pauli
from qiskit_qgvl.support import checks
from qiskit_qgvl.support.resources import require_memory

_LISTED = 6  # So many rates fit in a line of a table; a learned model has hundreds.


def _error(letters: Mapping[int, str]) -> Channel:
    return tuple(Kraus(PAULIS[p][None], (wire,)) for wire, p in letters.items() if p != "I")


def _one_of(p: float, errors: list[Channel]) -> Channel:
    """Return the channel that applies, with probability ``p``, one of ``errors`` at random."""
    return (Mixture((1 - p, *[p / len(errors)] * len(errors)), ((), *errors)),)


def at_most_one(errors: list[tuple[float, dict[int, str]]]) -> Channel:
    """Return the channel of errors that exclude each other, each a probability and its letters.

    Errors on one qubit make one factor of Kraus operators.
    """
    clean = remainder("the probabilities of the errors", [p for p, _ in errors])
    possible = [pair for pair in [(clean, {}), *errors] if pair[0]]
    weights, branches = zip(*possible, strict=True)
    wires = tuple({wire for letters in branches for wire in letters})
    if len(wires) != 1:
        return (Mixture(weights, tuple(map(_error, branches))),) if wires else ()
    operators = [math.sqrt(p) * PAULIS[letters.get(wires[0], "I")] for p, letters in possible]
    return (Kraus(np.stack(operators), wires),)


def _width(errors: Mapping[str, float], values: str) -> int:
    """Return the number of qubits of some Pauli labels."""
    if not isinstance(errors, Mapping):
        raise TypeError(f"errors must map Pauli labels to {values}, got {errors!r}")
    if not errors:
        raise ValueError("errors must hold at least one Pauli label")
    for label in errors:
        if not isinstance(label, str) or not label or set(label) - set(PAULIS):
            raise ValueError(f"an error must be a label of I, X, Y and Z, got {label!r}")
    if len(sizes := {len(label) for label in errors}) > 1:
        raise ValueError(f"the errors must be labels of one length, got lengths {sorted(sizes)}")
    return sizes.pop()


@noise_kind
def single_flip(p: float) -> Noise:
    """With probability ``p``, X on one qubit that is chosen uniformly.

    On ``n`` qubits, ``rho -> (1 - p) rho + p/n sum(X_q rho X_q)``. Two qubits never flip together.
    This is the noise that we infer for the paper's noisy networks.

    Args:
        p: The probability that one of all the qubits flips.

    Returns:
        A noise for any number of qubits.

    Raises:
        ValueError: If ``p`` is not in [0, 1].

    Example:
        >>> from qiskit.quantum_info import DensityMatrix
        >>> DensityMatrix.from_label("00").evolve(single_flip(0.2).to_channel(2)).probabilities()
        array([0.8, 0.1, 0.1, 0. ])
    """
    p = checks.probability("p of single_flip", p)
    return Noise(
        "single_flip", {"p": p}, lambda n: _one_of(p, [_error({q: "X"}) for q in range(n)])
    )


@noise_kind
def pair_flip(p: float) -> Noise:
    """With probability ``p``, X on both qubits of one pair that is chosen uniformly.

    On ``n`` qubits each of the ``n (n - 1) / 2`` pairs is as likely, whether or not they are
    neighbours.

    Args:
        p: The probability that one of all the pairs flips.

    Returns:
        A noise for two or more qubits.

    Raises:
        ValueError: If ``p`` is not in [0, 1].

    Example:
        >>> from qiskit.quantum_info import DensityMatrix
        >>> DensityMatrix.from_label("00").evolve(pair_flip(0.2).to_channel(2)).probabilities()
        array([0.8, 0. , 0. , 0.2])
    """
    p = checks.probability("p of pair_flip", p)

    def build(n: int) -> Channel:
        if n < 2:
            raise ValueError("pair_flip needs at least 2 qubits, but it is applied to 1")
        pairs = itertools.combinations(range(n), 2)
        return _one_of(p, [_error(dict.fromkeys(pair, "X")) for pair in pairs])

    return Noise("pair_flip", {"p": p}, build)


@noise_kind
def correlated(errors: Mapping[str, float]) -> Noise:
    """Pauli errors on all qubits with given probabilities, such as ``{"IXX": 0.1, "XXI": 0.05}``.

    ``rho -> (1 - sum(p_E)) rho + sum(p_E E rho E)``: at most one of the errors happens.

    Args:
        errors: The probability of each Pauli label. The rightmost letter is qubit 0.

    Returns:
        A noise for as many qubits as a label has letters.

    Raises:
        TypeError: If ``errors`` is no mapping.
        ValueError: If the labels are not of I, X, Y and Z or differ in length, or the
            probabilities are negative or add up to more than 1.

    Example:
        >>> from qiskit.quantum_info import DensityMatrix
        >>> channel = correlated({"IX": 0.2}).to_channel()
        >>> DensityMatrix.from_label("00").evolve(channel).probabilities()
        array([0.8, 0.2, 0. , 0. ])
    """
    width = _width(errors, "probabilities")
    rates = {e: checks.probability(f"the probability of {e}", errors[e]) for e in sorted(errors)}
    clean = remainder("the probabilities of the errors", list(rates.values()))
    branches = [_error(dict(enumerate(reversed(label)))) for label in rates]
    channel = (Mixture((clean, *rates.values()), ((), *branches)),)
    return Noise("correlated", {"errors": rates}, lambda _: channel, width)


def pauli_jump(error: Pauli, rate: float) -> Channel:
    """Return ``exp(rate * (P rho P - rho))`` for a Pauli error ``P``.

    That is ``P`` with probability ``(1 - exp(-2 * rate)) / 2``. An error on several qubits is a
    mixture of one-qubit factors, so that no matrix of all those qubits is built.
    """
    p, qubits = -math.expm1(-2 * rate) / 2, range((error.x | error.z).bit_length())
    letters = {qubit: LETTERS[error.digit(qubit)] for qubit in qubits if error.digit(qubit)}
    if not (p and letters):
        return ()
    return at_most_one([(p, letters)])


@noise_kind
def pauli_lindblad(rates: Mapping[str, float]) -> Noise:
    """Return the noise of a ``PauliLindbladMap``, from the rate of each Pauli label.

    Each error happens independently of the others, with probability ``(1 - exp(-2 * rate)) / 2``.
    """
    width = _width(rates, "rates")
    for label, rate in rates.items():
        if not 0 <= checks.real(f"the rate of {label}", rate) < math.inf:
            raise ValueError(
                f"the rate of {label} must be finite and not negative, got {rate!r}. A map with "
                "negative rates, such as an inverse, is no channel."
            )
    parameters = {"rates": {label: float(rates[label]) for label in sorted(rates)}}
    jumps = (pauli_jump(Pauli.from_label(e), rate) for e, rate in parameters["rates"].items())
    shown = abridged(parameters, qubit=width, term=len(rates)) if len(rates) > _LISTED else None
    return from_factors("pauli_lindblad", parameters, tuple(itertools.chain(*jumps)), width, shown)


@noise_kind
def collective_dephasing(sigma: float = math.inf) -> Noise:
    """The same ``RZ(angle)`` on every qubit, with a normally distributed angle.

    A coherence between states whose numbers of ones differ by ``m`` shrinks by
    ``exp(-(m * sigma)**2 / 2)``, so that between |01> and |10> is kept.

    Args:
        sigma: The angle's standard deviation in radians. The default dephases completely.

    Returns:
        A noise for any number of qubits.

    Raises:
        ValueError: If ``sigma`` is negative.

    Example:
        >>> from qiskit.quantum_info import DensityMatrix
        >>> DensityMatrix.from_label("++").evolve(collective_dephasing().to_channel(2)).data[1].real
        array([0.  , 0.25, 0.25, 0.  ])
    """
    sigma = checks.real("sigma of collective_dephasing", sigma)
    if not sigma >= 0:
        raise ValueError(f"sigma of collective_dephasing must not be negative, got {sigma!r}")

    def build(n: int) -> Channel:
        require_memory(8 * (n + 3) * 2.0**n, f"collective dephasing on {n} qubits")
        excitations = np.arange(n + 1)
        gaps = np.subtract.outer(excitations, excitations)
        rows = psd_root(math.exp(-sigma * sigma / 2) ** (gaps**2), 0).T[::-1]
        return (Diagonal(rows[:, np.bitwise_count(np.arange(2**n))], tuple(range(n))),)

    return Noise("collective_dephasing", {"sigma": sigma}, build)


@noise_kind
def erasure(qubit: int, p: float = 1.0) -> Noise:
    """Reset of one known qubit: with probability ``p`` it is replaced by a fresh one in |0>.

    ``rho -> (1 - p) rho + p |0><0| (x) Tr_qubit(rho)``. At ``p = 1`` this is an erasure at a known
    place. Below 1 it is not heralded: the recovery knows which qubit is at risk, but is not told
    whether it was lost. For that, see ``heralded_erasure``.

    Args:
        qubit: The qubit that may be lost.
        p: The probability that it is.

    Returns:
        A noise for any number of qubits above ``qubit``.

    Raises:
        ValueError: If ``qubit`` is negative, or ``p`` is not in [0, 1].

    Example:
        >>> from qiskit.quantum_info import DensityMatrix
        >>> DensityMatrix.from_label("11").evolve(erasure(0, 0.2).to_channel(2)).probabilities()
        array([0. , 0. , 0.2, 0.8])
    """
    qubit = checks.integer("qubit of erasure", qubit)
    p = checks.probability("p of erasure", p)
    reset = math.sqrt(p) * np.eye(4)[:2].reshape(2, 2, 2)
    operators = np.concatenate([math.sqrt(1 - p) * np.eye(2)[None], reset])

    def build(n: int) -> Channel:
        if qubit >= n:
            raise ValueError(f"erasure loses qubit {qubit}, but the qubits are 0 to {n - 1}")
        return (Kraus(operators[operators.any(axis=(1, 2))], (qubit,)),)

    return Noise("erasure", {"qubit": qubit, "p": p}, build)
