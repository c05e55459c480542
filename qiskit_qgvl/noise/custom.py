"""Noise from Kraus operators, from the objects of Qiskit and Aer, and from other noises."""

import itertools
import math
from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike
from qiskit import QuantumCircuit
from qiskit import quantum_info as qi
from qiskit.circuit import Operation
from qiskit.quantum_info.operators.channel.quantum_channel import QuantumChannel

from qiskit_qgvl.core.channels import Channel, Kraus, Mixture, relabel
from qiskit_qgvl.core.kraus import kraus_from_choi
from qiskit_qgvl.core.linalg import Array, isometry_error, qubit_count
from qiskit_qgvl.core.projection import normalised
from qiskit_qgvl.noise.base import KINDS, Noise, NoiseLike, from_factors, noise_kind
from qiskit_qgvl.noise.coherent import from_circuit
from qiskit_qgvl.noise.learned import as_layer
from qiskit_qgvl.noise.matrices import channel_readings, how_to_state, negativity
from qiskit_qgvl.support import checks
from qiskit_qgvl.support.resources import TooLargeError, require_memory
from qiskit_qgvl.support.warning import warn

_EXACT = 1e-8  # A map this near to a channel is made one without a word.
ROUNDED = 2e-4  # Four decimals leave up to this, and the fits of tomography 1e-3 or more.
_UNITARY = 1e-13  # The product of a few exact gates is unitary within this.
_WEIGHTS = 1e-7  # Weights in single precision sum to 1 within this.
_MAX_ALTERNATIVES = 256  # Training holds the blocks of each.
_REMEDY = (
    "If it was measured, noise.from_measured gives the nearest physical channel "
    "(measured:FILE or measured:KIND:FILE on the command line)."
)


def kraus_stack(operators: ArrayLike) -> Array:
    """Return one operator on qubits, or several, as a stack.

    The shape is ``(operators, 2**n, 2**n)``. Whether they preserve trace is not checked here.
    """
    stack = checks.finite_array("the Kraus operators", operators)
    if stack.ndim == 2:
        stack = stack[None]
    side = stack.shape[-1] if stack.ndim == 3 else 0
    if side < 2 or side & (side - 1) or stack.shape[1] != side or not len(stack):
        raise ValueError(
            f"the Kraus operators must be square matrices of side 2**n, got shape {stack.shape}"
        )
    return stack


def _from_stack(stack: Array, negative: float = 0.0) -> Noise:
    """Return ``from_kraus``, of operators from which a ``negative`` part was already dropped."""
    side = stack.shape[-1]
    error = isometry_error(stack.reshape(-1, side)) if abs(stack).max() < 1e100 else np.inf
    if error > ROUNDED + side * negative:
        raise ValueError(
            "the channel must preserve trace, but the sum of K†K over its Kraus operators "
            f"differs from the identity by {error:.3g}. {_REMEDY}"
        )
    if max(error, negative) > _EXACT:
        warn(
            f"the channel is unphysical by {max(error, negative):.2g}, which is taken for rounding "
            "and corrected. Figures are no more accurate than that."
        )
    # Left in, an error of 1e-9 in the trace would swamp a logical error rate of 1e-10.
    stack = normalised(stack)
    stack.flags.writeable = False
    factor = Kraus(stack[stack.any(axis=(1, 2))], tuple(range(qubit_count(side))))
    return from_factors("from_kraus", {"operators": stack}, (factor,), qubit_count(side))


def refuse_channel_matrix(matrix: Array) -> None:
    """Refuse a lone operator that is much nearer to the matrix of a channel than to a unitary."""
    error = isometry_error(matrix) if abs(matrix).max() < 2 else np.inf
    # A multiple of the identity has half its error as a superoperator, and stays an operator.
    if error > _UNITARY and (kinds := list(channel_readings(matrix, min(error / 4, ROUNDED)))):
        raise ValueError(
            "a lone Kraus operator must be unitary to preserve trace, but this misses that by "
            f"{error:.2g}, and is a channel as a {' or '.join(kinds)}. {how_to_state(kinds)}"
        )


@noise_kind
def from_kraus(operators: ArrayLike) -> Noise:
    """The channel with these Kraus operators: on each qubit if they are 2 x 2, else on all.

    It maps ``rho`` to ``sum(K rho K†)``, and ``sum(K† K)`` must be the identity. An error of up to
    2e-4 in that is taken for rounding: each ``K`` becomes ``K sum(K† K)^(-1/2)``, with a warning
    from 1e-8 on. For a larger one, see ``from_measured``.

    Args:
        operators: One matrix of side ``2**n``, or a list of them. Qubit 0 is the least significant
            bit of an index.

    Returns:
        A noise for any number of qubits if ``n`` is 1, and otherwise for ``n``.

    Raises:
        TypeError: If they are not numbers.
        ValueError: If they have another shape, are not finite, or do not preserve trace; or if a
            lone matrix is not quite unitary, but is a superoperator or a Pauli transfer matrix.

    Example:
        >>> from qiskit.quantum_info import DensityMatrix
        >>> reset = from_kraus([[[1, 0], [0, 0]], [[0, 1], [0, 0]]])
        >>> DensityMatrix.from_label("1").evolve(reset.to_channel()).probabilities()
        array([1., 0.])
    """
    stack = kraus_stack(operators)
    if len(stack) == 1:
        refuse_channel_matrix(stack[0])
    return _from_stack(stack)


def require_square(inputs: int, outputs: int) -> None:
    """Refuse a channel that is not from some qubits to as many."""
    if inputs != outputs:
        raise ValueError(
            f"a noise must keep its size, but the channel maps dimension {inputs} to {outputs}"
        )
    if inputs < 2 or inputs & (inputs - 1):
        raise ValueError(f"a noise must act on qubits, but the channel has dimension {inputs}")


def choi_of(channel: QuantumChannel) -> Array:
    """Return the Choi matrix of a map from some qubits to as many.

    The convention is Qiskit's: input (x) output, with trace ``2**n`` for a channel.
    """
    require_square(*channel.dim)
    require_memory(128 * float(channel.dim[0]) ** 4, "finding the channel's Kraus operators")
    with np.errstate(over="ignore", invalid="ignore"):
        return checks.finite_array("the channel", qi.Choi(channel).data)


def _from_channel(channel: QuantumChannel) -> Noise:
    require_square(*channel.dim)
    if isinstance(channel, qi.Kraus) and isinstance(channel.data, list):
        return from_kraus(channel.data)
    # Qiskit's conversion drops weights below 1e-8, which small error rates have.
    choi, side = choi_of(channel), channel.dim[0]
    negative = negativity(choi)
    if negative > ROUNDED:
        raise ValueError(
            "the channel must be completely positive, but its Choi matrix misses that by "
            f"{negative:.3g}. {_REMEDY}"
        )
    operators = kraus_from_choi(choi, side)
    return _from_stack(kraus_stack(operators if len(operators) else 0 * np.eye(side)), negative)


def as_noise(noise: NoiseLike, name: str = "noise") -> Noise:
    """Return anything that is accepted as a noise as a ``Noise``.

    Args:
        noise: A ``Noise``; a Qiskit channel, operator, gate, circuit or ``PauliLindbladMap``; an
            error with ``generators`` and ``rates``; a result of the noise learner; or an Aer
            ``QuantumError``.
        name: What an error calls the argument.

    Raises:
        TypeError: If it is none of those. The message says what to pass in its place.
        ValueError: If it is not a channel from some qubits to as many.
    """
    if isinstance(noise, Noise):
        return noise
    if isinstance(noise, qi.Operator):
        return from_kraus(noise.data)
    if isinstance(noise, QuantumChannel):
        return _from_channel(noise)
    if layer := as_layer(noise):
        return layer.noise()
    if hasattr(noise, "to_quantumchannel"):
        require_memory(64 * 16.0**noise.num_qubits, "converting the Aer error to a channel")
        return _from_channel(noise.to_quantumchannel())
    if isinstance(noise, QuantumCircuit | Operation):
        return from_circuit(noise)
    if hasattr(noise, "ptm_stderr") or hasattr(noise, "analysis_results"):
        raise TypeError(
            f"{name} is a measurement, and not yet a channel. Pass noise.from_measured(result), "
            "which is the nearest physical one."
        )
    if hasattr(noise, "add_quantum_error"):
        raise TypeError(
            f"{name} is an Aer NoiseModel, which ties errors to gates and does not say what an "
            "idle code suffers. Pass the QuantumError that you added to it, a noise such as "
            "noise.bit_flip(0.1), or backends.idle_noise(backend, qubits, delay). To run circuits "
            "under the NoiseModel, pass it as noise_model=."
        )
    raise TypeError(
        f"{name} must come from qiskit_qgvl.noise, such as noise.bit_flip(0.1), or be a Qiskit "
        "channel, gate, circuit or PauliLindbladMap, or an Aer QuantumError; got "
        f"{checks.kind_of(noise)}"
    )


def optional_noise(noise: NoiseLike, name: str) -> Noise | None:
    """Return ``as_noise(noise)``, or None for None."""
    return None if noise is None else as_noise(noise, name)


def _components(function: str, noises: Iterable[NoiseLike]) -> list[Noise]:
    if not isinstance(noises, Iterable) or isinstance(noises, str):
        raise TypeError(f"{function} takes a list of noises, got {type(noises).__name__}")
    parts = [as_noise(noise, f"entry {i} of {function}") for i, noise in enumerate(noises)]
    if not parts:
        raise ValueError(f"{function} takes at least one noise, got none")
    return parts


def _common_width(parts: list[Noise]) -> int | None:
    sizes = {part.num_qubits for part in parts if part.num_qubits is not None}
    if len(sizes) > 1:
        raise ValueError(f"the noises must be for one number of qubits, got {sorted(sizes)}")
    return sizes.pop() if sizes else None


@noise_kind
def per_qubit(noises: Iterable[NoiseLike]) -> Noise:
    """A different one-qubit noise on each qubit: the first on qubit 0, and so on.

    Args:
        noises: A noise for each qubit. Each acts as it would if its qubit were the only one.

    Returns:
        A noise for ``len(noises)`` qubits.

    Raises:
        TypeError: If ``noises`` is not a list of noises.
        ValueError: If it is empty, or one of them needs more than one qubit.

    Example:
        >>> from qiskit_qgvl.noise import bit_flip, phase_flip
        >>> per_qubit([bit_flip(0.1), phase_flip(0.2)]).num_qubits
        2
    """
    parts = _components("per_qubit", noises)
    channel = tuple(
        factor
        for wire, part in enumerate(parts)
        for factor in relabel(part.marked_factors(1), [wire])
    )
    return Noise("per_qubit", {"noises": parts}, lambda _: channel, len(parts))


@noise_kind
def sequence(noises: Iterable[NoiseLike]) -> Noise:
    """Several noises, one after another in the order given.

    Args:
        noises: The noises. The first acts first.

    Returns:
        A noise for the number of qubits that the noises are for, or for any if they all suit any.

    Raises:
        TypeError: If ``noises`` is not a list of noises.
        ValueError: If it is empty, or they are for different numbers of qubits.

    Example:
        >>> from qiskit_qgvl.noise import bit_flip
        >>> sequence([bit_flip(0.1), bit_flip(0.1)]).to_channel() == bit_flip(0.18).to_channel()
        True
    """
    parts = _components("sequence", noises)

    def build(n: int) -> Channel:
        return tuple(factor for part in parts for factor in part.marked_factors(n))

    return Noise("sequence", {"noises": parts}, build, _common_width(parts))


@noise_kind
def on(qubits: Iterable[int], channel: NoiseLike) -> Noise:
    """A noise on these qubits only, with its qubit ``i`` on ``qubits[i]``.

    A noise of one qubit acts on each of them, and any other as if they were all the qubits.

    Args:
        qubits: One qubit, or several different ones.
        channel: The noise.

    Returns:
        A noise for any number of qubits above the highest of ``qubits``.

    Raises:
        TypeError: If ``channel`` is no noise.
        ValueError: If a qubit is negative or repeats, or the noise is for another number of them.

    Example:
        >>> from qiskit.quantum_info import DensityMatrix
        >>> from qiskit_qgvl.noise import correlated
        >>> flip = on([1, 0], correlated({"IX": 0.2}))
        >>> DensityMatrix.from_label("000").evolve(flip.to_channel(3)).probabilities()[:4]
        array([0.8, 0. , 0.2, 0. ])
    """
    wires, part = checks.qubits("on", qubits), as_noise(channel, "the channel of on")
    if part.num_qubits == 1 < len(wires):
        return sequence([on([wire], part) for wire in wires])
    factors = relabel(part.marked_factors(len(wires)), wires)

    def build(n: int) -> Channel:
        if max(wires) >= n:
            raise ValueError(f"the noise is on qubit {max(wires)}, but the qubits are 0 to {n - 1}")
        return factors

    return Noise("on", {"qubits": list(wires), "channel": part}, build)


@noise_kind
def mixture(noises: Iterable[NoiseLike], weights: Iterable[float] | None = None) -> Noise:
    """One of these noises acts on all the qubits, and it is not known which.

    It maps ``rho`` to ``sum(weight * noise(rho))``. All qubits share one draw; for a draw each, put
    mixtures in ``per_qubit``. In a memory of several rounds, each round draws anew.

    Args:
        noises: The components. ``objective="worst_noise"`` trains for the worst of them.
        weights: The probability of each. They are equal by default.

    Returns:
        A noise for the number of qubits that the noises are for, or for any if they all suit any.

    Raises:
        TypeError: If ``noises`` is not a list of noises, or ``weights`` not a list of numbers.
        ValueError: If there is not one weight for each noise, the weights are negative or do not
            add up to 1, or the noises are for different numbers of qubits.

    Example:
        >>> from qiskit.quantum_info import DensityMatrix
        >>> from qiskit_qgvl.noise import bit_flip
        >>> either = mixture([bit_flip(0), bit_flip(1)], [0.75, 0.25])
        >>> DensityMatrix.from_label("00").evolve(either.to_channel(2)).probabilities()
        array([0.75, 0.  , 0.  , 0.25])
    """
    parts = _components("mixture", noises)
    equal = [1 / len(parts)] * len(parts)
    if weights is not None and not isinstance(weights, Iterable):
        raise TypeError(f"the weights of a mixture must be a list of numbers, got {weights!r}")
    given = equal if weights is None else [checks.non_negative("a weight", w) for w in weights]
    if len(given) != len(parts):
        raise ValueError(
            f"a mixture of {len(parts)} noises needs as many weights, got {len(given)}"
        )
    if abs((total := math.fsum(given)) - 1) > _WEIGHTS:
        raise ValueError(f"the weights of a mixture must sum to 1, but they sum to {total:.10g}")

    def build(n: int) -> Channel:
        pairs = [(w / total, part.marked_factors(n)) for w, part in zip(given, parts, strict=True)]
        probabilities, branches = zip(*(pair for pair in pairs if pair[0]), strict=True)
        return branches[0] if len(branches) == 1 else (Mixture(probabilities, branches),)

    parameters = {"noises": parts} if given == equal else {"noises": parts, "weights": given}
    return Noise("mixture", parameters, build, _common_width(parts))


def alternatives(noise: Noise) -> list[tuple[float, Noise]]:
    """Return each noise that a draw of all the mixtures in a noise can give, with its weight.

    These are the mixture components over which ``objective="worst_noise"`` takes the worst.

    Raises:
        TooLargeError: If there are more than ``_MAX_ALTERNATIVES``.
    """
    given = noise.parameters
    if noise.kind == "on":
        return [(w, on(given["qubits"], part)) for w, part in alternatives(given["channel"])]
    if noise.kind not in ("mixture", "sequence", "per_qubit"):
        return [(1.0, noise)]
    each = [alternatives(part) for part in given["noises"]]
    count = sum(map(len, each)) if noise.kind == "mixture" else math.prod(map(len, each))
    if count > _MAX_ALTERNATIVES:
        raise TooLargeError(
            f"the mixtures in the noise give {count} or more noises, and the limit for the worst "
            f"of them is {_MAX_ALTERNATIVES}"
        )
    if noise.kind == "mixture":
        weights = given.get("weights", [1 / len(each)] * len(each))
        return [(a * b, part) for a, draws in zip(weights, each, strict=True) for b, part in draws]
    return [
        (math.prod(w for w, _ in draw), KINDS[noise.kind]([part for _, part in draw]))
        for draw in itertools.product(*each)
    ]
