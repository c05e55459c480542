"""``GateNoise``: where faults happen, and how their probabilities compare."""

import functools
import math
from dataclasses import asdict, dataclass

from qiskit_qgvl.support import checks

GATE_KINDS = {1: "one_qubit", 2: "two_qubit", 3: "three_qubit"}
"""The rate that applies to a gate, by its number of qubits."""

_QUBITS = {"idle": 1, **{kind: count for count, kind in GATE_KINDS.items()}}
KINDS = ("reset", *GATE_KINDS.values(), "measure", "idle")


@dataclass(frozen=True, kw_only=True, repr=False)
class GateNoise:
    """Pauli noise on every operation of a circuit, with rates that are multiples of one number p.

    A gate is followed, with probability ``rate * p``, by a uniformly random Pauli other than the
    identity on its qubits. A gate inside an ``if_else`` is noisy only when it runs. The default is
    uniform noise with no idle errors. Coefficients and thresholds are stated in p.

    Args:
        reset: The rate at which a reset leaves |1>.
        one_qubit: The rate of a gate on one qubit.
        two_qubit: The rate of a gate on two qubits.
        three_qubit: The rate of a Toffoli gate, CCX or CCZ.
        measure: The rate at which a measurement gives the wrong bit.
        idle: The rate for each qubit in each layer of an as-soon-as-possible schedule in which it
            has no gate. Every operation takes one layer.
        bias: The ratio of the errors made of Z alone to all the others, after gates and on idle
            qubits. It may be infinite. Resets and measurements flip whatever the bias.

    Raises:
        ValueError: If a rate or the bias is negative, or every rate is zero.

    Example:
        >>> GateNoise(three_qubit=10, idle=0.1)
        GateNoise(three_qubit=10, idle=0.1)
    """

    reset: float = 1
    one_qubit: float = 1
    two_qubit: float = 1
    three_qubit: float = 1
    measure: float = 1
    idle: float = 0
    bias: float | None = None

    def __post_init__(self) -> None:
        for kind in KINDS:
            object.__setattr__(self, kind, checks.non_negative(kind, getattr(self, kind)))
        if self.bias is not None:
            object.__setattr__(self, "bias", checks.real("bias", self.bias))
            if not self.bias >= 0:
                raise ValueError(f"bias must be None, or zero or more, got {self.bias!r}")
        if not any(getattr(self, kind) for kind in KINDS):
            raise ValueError("every rate is zero, so there are no faults: set one above zero")

    def __repr__(self) -> str:
        usual = asdict(GateNoise())
        changed = [f"{key}={value:g}" for key, value in asdict(self).items() if value != usual[key]]
        return f"GateNoise({', '.join(changed)})"


def noise_summary(noise: GateNoise) -> dict[str, float | str | None]:
    """Return the rates for JSON, where an infinite bias is "inf", since null stands for no bias."""
    return asdict(noise) | {"bias": "inf" if noise.bias == math.inf else noise.bias}


def as_gate_noise(noise: object) -> GateNoise:
    """Return ``noise`` if it is a ``GateNoise``, and uniform noise for None."""
    if noise is None:
        return GateNoise()
    if not isinstance(noise, GateNoise):
        raise TypeError(
            "noise must be a fault_tolerance.GateNoise, such as GateNoise(three_qubit=10), "
            f"got {checks.kind_of(noise)}"
        )
    return noise


def largest_error_rate(noise: GateNoise) -> float:
    """Return the largest p at which it and every rate times it are probabilities."""
    return 1 / max(1, *(getattr(noise, kind) for kind in KINDS))


def checked_error_rate(p: object, noise: GateNoise) -> float:
    """Return ``p`` if every rate of the noise times it is a probability."""
    number = checks.probability("p", p)
    if number > (largest := largest_error_rate(noise)):
        kind = max(KINDS, key=lambda kind: getattr(noise, kind))
        raise ValueError(f"p must be at most {largest:g} where {kind}={1 / largest:g}, got {p!r}")
    return number


@functools.lru_cache(256)
def fault_rates(noise: GateNoise, kind: str) -> tuple[float, ...]:
    """Return the probability of each fault of an operation, over p.

    Bit ``2 * i`` of the index is an X on the operation's qubit ``i``, and the next bit is a Z. A
    reset and a measurement have one bit, the flip. The entry 0 is no fault, and is 0.
    """
    rate = getattr(noise, kind)
    if kind not in _QUBITS:
        return (0.0, rate)
    count = 4 ** _QUBITS[kind]
    if noise.bias is None:
        return (0.0, *[rate / (count - 1)] * (count - 1))
    others = 0.0 if math.isinf(noise.bias) else 1 / (1 + noise.bias)
    diagonal, x_bits = 2 ** _QUBITS[kind], (count - 1) // 3
    z_rate, other_rate = rate * (1 - others) / (diagonal - 1), rate * others / (count - diagonal)
    return (0.0, *(other_rate if index & x_bits else z_rate for index in range(1, count)))
