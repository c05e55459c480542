"""The ``Noise`` type, and its form in files.

A noise remembers the call that made it, and builds its channel for a number of qubits on demand.
Files and pickles store that call. Each function that makes a noise is registered in ``KINDS`` by
``noise_kind``, so that loading repeats the call with all its checks.
"""

import functools
import hashlib
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np
from qiskit import quantum_info as qi

from qiskit_qgvl.core.channels import Channel, apply_channel, relabel
from qiskit_qgvl.core.ensembles import matrix_units
from qiskit_qgvl.core.linalg import Array
from qiskit_qgvl.support import checks
from qiskit_qgvl.support.printing import counted
from qiskit_qgvl.support.resources import require_memory

NoiseLike = Any
"""A ``Noise``, or whatever ``as_noise`` converts to one."""


def superop_of(apply: Callable[[Array], Array], inputs: int, outputs: int) -> qi.SuperOp:
    """Return the Qiskit channel of a linear map on stacks of operators.

    ``apply`` takes operators on ``inputs`` qubits, stacked along the first axis, and returns their
    images on ``outputs`` qubits. It is called once, on all the matrix units ``|i><j|``.
    """
    require_memory(
        16 * (3 * 4.0 ** (inputs + outputs) + 3 * 16.0**inputs),
        f"the matrix of a channel from {inputs} to {outputs} qubits",
    )
    rows, columns = 2**outputs, 2**inputs
    images = apply(matrix_units(columns)).reshape(columns, columns, rows, rows)
    # Qiskit flattens operators column by column.
    matrix = images.transpose(3, 2, 1, 0).reshape(rows**2, columns**2)
    return qi.SuperOp(matrix, input_dims=(2,) * inputs, output_dims=(2,) * outputs)


def describe(value: Any) -> str:
    """Write a parameter so that different values read differently, with a digest for an array.

    Equality of noises and the hash of a sweep's task rest on this text, so it must not change.
    """
    if isinstance(value, np.ndarray):
        digest = hashlib.sha256(np.ascontiguousarray(value + 0j).tobytes()).hexdigest()
        return f"<{'x'.join(map(str, value.shape))} array {digest[:16]}>"
    if isinstance(value, list):
        return f"[{', '.join(map(describe, value))}]"
    if isinstance(value, dict):
        return f"{{{', '.join(f'{key!r}: {describe(item)}' for key, item in value.items())}}}"
    return repr(value)


def abridged(parameters: dict[str, Any], **counts: int) -> str:
    """Write parameters that are too long to show as some counts and a digest."""
    words = ", ".join(counted(count, noun) for noun, count in counts.items())
    return f"<{words} {hashlib.sha256(describe(parameters).encode()).hexdigest()[:16]}>"


@dataclass(frozen=True, eq=False, repr=False)
class Noise:
    """A noise channel. Make one with the functions in ``qiskit_qgvl.noise``.

    Two noises are equal when they were made by the same call, which ``repr`` shows.

    Attributes:
        kind: The name of the function that made it.
        parameters: That function's arguments, by name.
        num_qubits: The number of qubits that it is for, or None if it suits any number.

    Example:
        >>> from qiskit_qgvl import noise
        >>> flips = noise.bit_flip(0.1)
        >>> flips, flips.parameters, flips.to_channel(2).dim
        (bit_flip(0.1), {'p': 0.1}, (4, 4))
    """

    kind: str
    parameters: Mapping[str, Any]
    _build: Callable[[int], Channel]
    num_qubits: int | None = None
    _shown: str | None = None

    def factors(self, num_qubits: int) -> Channel:
        """Return the noise as a product of small channels, which is how training applies it.

        Args:
            num_qubits: The number of qubits that it acts on.

        Returns:
            The factors in the order in which they act, each with its wires.

        Raises:
            ValueError: If the noise does not suit that number of qubits, or is ``heralded``.
        """
        if self.heralded:
            raise ValueError(
                "heralded_erasure tells the recovery which qubits were lost, and circuits, "
                "networks, simulators, searches for codes and Qiskit's channels have no place for "
                "that. Only train, diagnose, knill_laflamme, Model.evaluate and sweeps without a "
                "backend take it, as the noise on the code."
            )
        return self.marked_factors(num_qubits)

    @functools.cached_property
    def heralded(self) -> bool:
        """Whether it holds a ``heralded_erasure``, and so tells the recovery what was lost."""
        parts: list[Noise] = []
        map_components(self.parameters, parts.append)
        return self.kind == "heralded_erasure" or any(part.heralded for part in parts)

    def marked_factors(self, num_qubits: int) -> Channel:
        """Return ``factors``, with a mark in the place of each heralded loss.

        This serves to combine noises, and to split one by its lost sets. A mark is no channel.

        Args:
            num_qubits: The number of qubits that it acts on.

        Returns:
            The factors and the marks, in the order in which they act.

        Raises:
            ValueError: If the noise does not suit that number of qubits.
        """
        count = checks.integer("num_qubits", num_qubits, minimum=1)
        if self.num_qubits not in (None, count):
            name = "the channel" if "operators" in self.parameters else f"the noise {self.kind}"
            remedy = ""
            if self.kind == "stim" and count > (self.num_qubits or 0):
                remedy = f". If the others have no noise, add the line 'I {count - 1}' to the file."
            elif self.kind in ("learned", "pauli_lindblad") and count < (self.num_qubits or 0):
                remedy = (
                    ". Name the code's physical qubits: noise.from_measured(learned, qubits=[...]),"
                    " or measured:[4,5,6],FILE on the command line."
                )
            raise ValueError(
                f"{name} is for {self.num_qubits} qubits, but it is applied to {count}{remedy}"
            )
        return self._build(count)

    def to_channel(self, num_qubits: int | None = None) -> qi.SuperOp:
        """Return the noise as one Qiskit channel.

        Args:
            num_qubits: The number of qubits that it acts on. The default is the number that the
                noise is for, or 1 if it suits any.

        Returns:
            The superoperator, a matrix of side ``4**num_qubits``.

        Raises:
            ValueError: If the noise does not suit that number or is ``heralded``, or the matrix
                would not fit in memory.
        """
        count = (self.num_qubits or 1) if num_qubits is None else num_qubits
        channel = self.factors(count)
        return superop_of(lambda states: apply_channel(channel, states), count, count)

    def __repr__(self) -> str:
        return f"{self.kind}({self._shown or ', '.join(map(describe, self.parameters.values()))})"

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Noise) and repr(self) == repr(other)

    def __hash__(self) -> int:
        return hash(repr(self))

    def __reduce__(self) -> tuple[Any, ...]:
        return rebuild, (self.kind, dict(self.parameters))


def on_each(channel: Channel, wires: Iterable[int]) -> Channel:
    """Return a channel of one wire, applied to each of ``wires``."""
    return tuple(factor for wire in wires for factor in relabel(channel, [wire]))


def from_factors(
    kind: str, parameters: Mapping[str, Any], channel: Channel, width: int, shown: str | None = None
) -> Noise:
    """Return the noise that applies a channel to each qubit if it has one wire, else to all.

    Args:
        kind: The name under which the function that makes it is registered.
        parameters: That function's arguments.
        channel: The factors, on wires 0 to ``width - 1``.
        width: The number of wires.
        shown: What ``repr`` writes in place of parameters that are too long.
    """
    if width == 1:
        return Noise(kind, parameters, lambda n: on_each(channel, range(n)), None, shown)
    return Noise(kind, parameters, lambda _: channel, width, shown)


KINDS: dict[str, Callable[..., Noise]] = {}
"""Every function that makes a noise, by name."""

_Maker = TypeVar("_Maker", bound=Callable[..., Noise])


def noise_kind(function: _Maker) -> _Maker:
    """Register a function that makes a noise, so that files and the command line can name it."""
    return restores(function.__name__)(function)


def restores(kind: str) -> Callable[[_Maker], _Maker]:
    """Register the function that makes a noise of this kind from its ``parameters``.

    Unlike ``noise_kind``, this suits a noise whose stored parameters are not the arguments of its
    public function, such as a circuit, which is stored as matrices.
    """

    def register(function: _Maker) -> _Maker:
        KINDS[kind] = function
        return function

    return register


def rebuild(kind: str, parameters: Mapping[str, Any]) -> Noise:
    """Repeat the call that made a noise."""
    return KINDS[checks.choice("the kind of noise", kind, KINDS)](**parameters)


def map_components(parameters: Mapping[str, Any], change: Callable[[Any], Any]) -> dict[str, Any]:
    """Return the parameters of a noise, with ``change`` applied to each noise among them."""
    changed = dict(parameters)
    if "noises" in changed:
        changed["noises"] = [change(component) for component in changed["noises"]]
    if "channel" in changed:
        changed["channel"] = change(changed["channel"])
    return changed


def to_record(noise: Noise) -> dict[str, Any]:
    """Return a noise as JSON data and arrays."""
    return {"kind": noise.kind, "parameters": map_components(noise.parameters, to_record)}


def from_record(record: Mapping[str, Any]) -> Noise:
    """Rebuild a noise from ``to_record``, with every check that a new one gets."""
    return rebuild(record["kind"], map_components(record["parameters"], from_record))
