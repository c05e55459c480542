"""``CircuitNoise``: the one description of the errors of gates, resets and measurements.

A description names a channel for each instruction and a readout error for each wire. With a
``Device`` it also knows how long instructions take, so that idle qubits relax and static ZZ acts.
A calibration, a plain gate error and an Aer ``NoiseModel`` all convert to it, and whatever
simulates, forecasts or fits a noisy circuit reads it.

A calibrated gate has the noise of Aer's device model: depolarizing noise, and then thermal
relaxation for the gate's duration. If relaxation alone has the mean fidelity ``F`` on ``d``
dimensions, the depolarizing strength ``d (error - (1 - F)) / (d F - 1)`` makes up the stated error.
"""

from __future__ import annotations

import functools
from collections.abc import Callable, Collection, Iterable, Sequence
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import CircuitInstruction, Clbit, Measure, Reset

from qiskit_qgvl.core.channels import Channel, Kraus
from qiskit_qgvl.core.kraus import fewest_operators
from qiskit_qgvl.core.linalg import Array, qubit_count
from qiskit_qgvl.core.transfer import BASIS
from qiskit_qgvl.core.wires import Wires
from qiskit_qgvl.devices import noise_models
from qiskit_qgvl.devices.branches import in_each_branch
from qiskit_qgvl.devices.device import Device
from qiskit_qgvl.devices.idling import IdleNoise
from qiskit_qgvl.devices.instructions import NOISE, NoiseInstruction, kind_of, on_wires, put
from qiskit_qgvl.noise import bit_flip
from qiskit_qgvl.noise.independent import relaxation_operators
from qiskit_qgvl.support import checks

MAX_GATE_ERROR = 0.75
"""The mean infidelity of a two-qubit gate that leaves its qubits fully mixed."""


def checked_gate_error(value: object) -> float:
    """Return the mean infidelity of a two-qubit gate as a float from 0 to 3/4."""
    error = checks.real("gate_error", value)
    if not 0 <= error <= MAX_GATE_ERROR:
        raise ValueError(
            "gate_error is the mean infidelity of a two-qubit gate, so it must be from 0 to 3/4, "
            f"got {error!r}"
        )
    return error


class CircuitNoise:
    """The errors of a circuit's instructions. Each distinct channel is built once.

    Args:
        gate: Given an instruction's name and wires, returns its error as a channel on the wires
            0, 1, ... of that instruction, or ``()`` for none. The error follows a gate, a delay or
            a reset, and precedes a measurement, as in Aer.
        readout: Given a wire, returns the channel on the classical bit that it is measured into.
            For a faster measurement, such as ``measure_2``, it is given that name as well.
        device: If given, circuits are scheduled on it, idle qubits relax and static ZZ acts.
            Their delays then count as idle time, and not as instructions.
        prepare: Rewrites a circuit before the errors are added, as a noise model's passes do.
        by_label: Whether a labelled instruction goes by its label, and not by its name.

    Example:
        >>> circuit = QuantumCircuit(2)
        >>> _ = circuit.h(0), circuit.cx(0, 1)
        >>> [item.name for item in CircuitNoise.from_gate_error(1e-3).written_in(circuit)]
        ['h', 'cx', 'qgvl_noise']
    """

    def __init__(
        self,
        gate: Callable[[str, Wires], Channel],
        readout: Callable[..., Channel] = lambda *_: (),
        *,
        device: Device | None = None,
        prepare: Callable[[QuantumCircuit], QuantumCircuit] = lambda circuit: circuit,
        by_label: bool = False,
    ) -> None:
        self.gate, self.readout = functools.cache(gate), functools.cache(readout)
        self._idle = None if device is None else IdleNoise(device, self._append)
        self._prepare, self._by_label = prepare, by_label

    @classmethod
    def from_device(cls, device: Device) -> CircuitNoise:
        """Return the noise that a calibration states, for native circuits on the device's wires.

        A measurement gives the wrong bit, and a reset leaves |1>, with the mean readout error.
        For ``measure_2`` and ``reset_2`` that is the error which is stated for ``measure_2``.
        """

        def flip(wire: int, name: str = "measure") -> Channel:
            error = device.stated(name, (wire,))[0] or device.readout(wire)
            return bit_flip(error).factors(1) if error else ()

        def gate(name: str, wires: Wires) -> Channel:
            if kind_of(name) == "reset":
                return flip(wires[0], name.replace("reset", "measure"))
            return () if kind_of(name) == "measure" else _calibrated_error(device, name, wires)

        return cls(gate, flip, device=device)

    @classmethod
    def from_gate_error(cls, error: float) -> CircuitNoise:
        """Return depolarizing noise of mean infidelity ``error`` after each two-qubit gate.

        This is Aer's ``depolarizing_error(4 * error / 3, 2)``. All else is perfect and instant.
        """
        channel = _depolarized(np.eye(4)[None], error / MAX_GATE_ERROR) if error else ()
        return cls(lambda _, wires: channel if len(wires) == 2 else ())

    @classmethod
    def from_noise_model(cls, model: Any) -> CircuitNoise:
        """Return the errors of an Aer ``NoiseModel``, for circuits on its physical qubits."""
        errors = noise_models.ModelErrors(model)
        return cls(errors.gate, errors.readout, prepare=errors.after_passes, by_label=True)

    def on(self, qubits: Sequence[int]) -> CircuitNoise:
        """Return the instructions' errors where wire ``i`` is ``qubits[i]``, without idle time."""
        return CircuitNoise(
            lambda name, wires: self.gate(name, tuple(qubits[wire] for wire in wires)),
            lambda wire: self.readout(qubits[wire]),
            by_label=self._by_label,
        )

    def written_in(
        self, circuit: QuantumCircuit, inputs: Iterable[int] = (), *, goes_on: bool = False
    ) -> QuantumCircuit:
        """Return a circuit with each error as a ``NoiseInstruction``, in its branches too.

        Args:
            circuit: The circuit without noise. On a device it must be native.
            inputs: On a device, the wires that do not start in |0>, and so relax from the start.
            goes_on: On a device, whether more follows, so that every wire idles to the end.
        """
        if self._idle is not None:
            return self._idle.written_in(circuit, inputs, goes_on=goes_on)
        result = circuit.copy_empty_like()
        for item, wires in on_wires(self._prepare(circuit)):
            if item.name == "if_else":
                result._append(in_each_branch(item, wires, self.written_in))
            else:
                self._append(result, item, wires)
        return result

    def on_measurements(self, circuit: QuantumCircuit, bits: Collection[Clbit]) -> QuantumCircuit:
        """Return a circuit with the errors of the measurements into ``bits``, and no others."""
        result = circuit.copy_empty_like()
        for item, wires in on_wires(circuit):
            if item.name == "measure" and item.clbits[0] in bits:
                self._append(result, item, wires)
            else:
                result._append(item)
        return result

    def _append(self, circuit: QuantumCircuit, item: CircuitInstruction, wires: Wires) -> None:
        """Append an instruction on these wires, with its error."""
        name = item.label if self._by_label and item.label else item.name
        error = () if item.name in ("barrier", NOISE) else self.gate(name, wires)
        variant = kind_of(item.name) != item.name
        if variant:  # Simulators know only the usual instruction, so the name becomes its label.
            usual = Measure if kind_of(item.name) == "measure" else Reset
            item = item.replace(operation=usual(label=name))
        if item.name != "measure":
            put(circuit, item, wires)
        if error:
            put(circuit, NoiseInstruction(error, len(wires)), wires)
        if item.name == "measure":
            put(circuit, item, wires)
            if misreading := self.readout(wires[0], name) if variant else self.readout(wires[0]):
                on_bit = NoiseInstruction(misreading, 1, bits=True)
                circuit._append(CircuitInstruction(on_bit, (), item.clbits))


def _products(stacks: Iterable[Array]) -> Array:
    """Return every tensor product of one operator from each stack, the first on wire 0."""
    return functools.reduce(lambda low, high: np.kron(high, low), stacks)


def _calibrated_error(device: Device, name: str, wires: Wires) -> Channel:
    """Return the noise that Aer's device model puts after an instruction, on wires 0, 1, ..."""
    error, duration = device.stated(name, wires)
    if not (error or duration):
        return ()
    d = 2 ** len(wires)
    operators = _products(relaxation_operators(*device.coherence(w), duration) for w in wires)
    relaxed = ((abs(np.trace(operators, axis1=1, axis2=2)) ** 2).sum() + d) / (d * d + d)
    excess = min(error, d / (d + 1)) - (1 - relaxed)
    if excess > 0:
        return _depolarized(operators, min(d * excess / (d * relaxed - 1), d * d / (d * d - 1)))
    return (Kraus(operators[operators.any(axis=(1, 2))], tuple(range(len(wires)))),)


def _depolarized(operators: Array, strength: float) -> Channel:
    """Return a channel after its wires are, with probability ``strength``, fully mixed."""
    d = operators.shape[-1]
    weights = np.full(d * d, strength / d**2)
    weights[0] = max(0.0, 1 - weights[1:].sum())
    paulis = np.sqrt(weights)[:, None, None] * _products([BASIS] * qubit_count(d))
    products = (operators[:, None] @ paulis).reshape(-1, d, d)
    return (Kraus(fewest_operators(products), tuple(range(qubit_count(d)))),)
