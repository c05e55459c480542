"""The set-up that every experiment shares: its device, qubits and wait, and how circuits run."""

from __future__ import annotations

import functools
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from qiskit import QuantumCircuit

from qiskit_qgvl.backends.execution import aer, layout
from qiskit_qgvl.backends.execution.chain import ChainSimulation
from qiskit_qgvl.backends.execution.deferral import deferred
from qiskit_qgvl.backends.execution.recycling import recycled
from qiskit_qgvl.backends.execution.timeline import Pause, timeline_of
from qiskit_qgvl.circuits.gates import in_a_row
from qiskit_qgvl.circuits.lowering import Lowered, outcome_wires
from qiskit_qgvl.circuits.result import Circuits
from qiskit_qgvl.devices import noise_models
from qiskit_qgvl.devices.device import Device, Readout
from qiskit_qgvl.devices.names import MOCK
from qiskit_qgvl.devices.noise import CircuitNoise
from qiskit_qgvl.devices.read import read_device
from qiskit_qgvl.devices.schedule import padded
from qiskit_qgvl.devices.waits import Wait, can_wait, choose_wait, pulses_of
from qiskit_qgvl.noise import Noise
from qiskit_qgvl.noise.base import NoiseLike
from qiskit_qgvl.noise.custom import optional_noise
from qiskit_qgvl.support import checks

# Far above what a device allows in one job, and about what Aer can sample in minutes.
MAX_SHOTS = 10**8
# On more wires, a density matrix is slower than some thousand shots one by one.
_CHAIN_WIRES = 9


def check_shots(shots: object) -> int:
    """Return ``shots`` as a number of shots for one circuit."""
    return checks.integer("shots", shots, minimum=1, maximum=MAX_SHOTS)


def check_circuits(circuits: object) -> Circuits:
    """Return ``circuits`` if it came from ``to_circuits`` or ``tailor``."""
    if not isinstance(circuits, Circuits):
        raise TypeError(
            "circuits must come from to_circuits(model) or tailor(...), "
            f"got {type(circuits).__name__}"
        )
    return circuits


class Body(NamedTuple):
    """A timeline in native gates, which reads its input on the first wires.

    Attributes:
        circuit: The gates and waits.
        outputs: The wires that hold the output.
        waiting: The wires of the last wait, which swaps may have moved.
        at: Where each wire is at the end.
    """

    circuit: QuantumCircuit
    outputs: tuple[int, ...]
    waiting: tuple[int, ...] = ()
    at: tuple[int, ...] = ()


@dataclass(frozen=True, eq=False)
class Bench:
    """Some qubits of a device, and how native circuits are run on them.

    Attributes:
        device: The qubits in use.
        seed: The simulator's seed, or None on hardware.
    """

    device: Device
    seed: int | None

    @property
    def simulated(self) -> bool:
        """Whether the circuits run here and not on hardware."""
        return self.device.kind != "hardware"

    @functools.cached_property
    def _noise(self) -> CircuitNoise:
        if self.device.noise_model is not None:
            return CircuitNoise.from_noise_model(self.device.noise_model)
        return CircuitNoise.from_device(self.device)

    @property
    def _places(self) -> Sequence[int]:
        """Where the wires are in a finished circuit: on their qubits only where those differ."""
        model = self.device.noise_model
        physical = not self.simulated or (
            model is not None and noise_models.has_local_errors(model)
        )
        return self.device.qubits if physical else range(self.device.width)

    def readout(self, wire: int) -> Readout:
        """Return the chances that a wire is misread: by the noise model, or else as stated."""
        device, mean = self.device, self.device.readout(wire)
        if device.noise_model is not None:
            return noise_models.readout_errors(device.noise_model, self._places[wire])
        return device.chip.misreads.get(device.qubits[wire], (mean, mean))

    def joined(self, pieces: Iterable[QuantumCircuit], wires: Sequence[int]) -> QuantumCircuit:
        """Return native pieces in a row, and a measurement of ``wires``."""
        circuit = in_a_row(self.device.width, list(pieces), len(wires))
        for bit, wire in enumerate(wires):
            circuit.measure(wire, bit)
        return circuit

    def finished(self, circuit: QuantumCircuit) -> QuantumCircuit:
        """Return a native circuit as it is submitted: scheduled, and on its qubits."""
        circuit = padded(circuit, self.device, self._places)
        return aer.with_aer_errors(circuit) if self.simulated else circuit

    def lowered(
        self, circuit: QuantumCircuit, inputs: Sequence[int], outputs: Sequence[int] | None = None
    ) -> Lowered:
        """Return a native circuit with its noise, from some wires to others or else to ``out``.

        Only the runs without a raised flag are followed.
        """
        places, model = self._places, self.device.noise_model
        if self.device.calibrated:
            circuit = self._noise.written_in(circuit, inputs, goes_on=outputs is not None)
        else:
            circuit = padded(circuit, self.device, places, inputs)
        if model is not None:
            noise_models.warn_of_misses(model, circuit)
            circuit = self._noise.written_in(circuit)
        ends = outcome_wires(circuit) if outputs is None else [places[wire] for wire in outputs]
        return Lowered(circuit, [places[wire] for wire in inputs], ends)

    def simulation(
        self, circuits: Sequence[QuantumCircuit], shots: int | None, *, read: Sequence[int] = ()
    ) -> aer.Simulation | ChainSimulation:
        """Return native circuits on Aer. The wires ``read`` are measured last, without error.

        With feed-forward Aer has no exact probabilities, cannot spare one measurement a qubit's
        readout error, and takes minutes for a device's noise. The chain then takes its place.
        """
        device, model = self.device, self.device.noise_model
        slow = device.coupled and device.width <= _CHAIN_WIRES
        if (read or slow) and any(circuit.has_control_flow_op() for circuit in circuits):
            return ChainSimulation(circuits, lambda c: self.lowered(c, (), read or None), shots)
        if device.calibrated:
            noisy = [deferred(_measured(self._noise.written_in(c), read)) for c in circuits]
            noisy = noisy if device.has_reset else list(map(recycled, noisy))
        else:
            places = [self._places[wire] for wire in read]
            timed = (padded(circuit, device, self._places) for circuit in circuits)
            noisy = [deferred(_measured(circuit, places), model) for circuit in timed]
        batch = list(map(aer.with_aer_errors, noisy))
        if model is not None:
            noise_models.warn_of_misses(model, max(batch, key=len))
            model = noise_models.narrowed(model, self._places, readout=not read)
        elif device.calibrated and device.has_reset and not read:
            model = aer.readout_model(device)
        return aer.Simulation(batch, model, device.options, shots)


@dataclass(frozen=True, eq=False)
class Experiment(Bench):
    """Circuits on the qubits that they will run on, the code's first. ``set_up`` makes one.

    Attributes:
        circuits: What is tested.
        wait: What happens between the circuits.
        network_noise: The noise after each trained unitary, or None.
    """

    circuits: Circuits
    wait: Wait
    network_noise: Noise | None

    def summary(self) -> dict[str, Any]:
        """Return what is run, as JSON data."""
        return {
            "code": self.circuits.code.name,
            "backend": self.device.name,
            "simulated": self.simulated or self.device.name.startswith(MOCK),
            "qubits": list(self.device.qubits),
            "wait": None if self.wait == Wait() else str(self.wait),
            "echo": self.wait.echo,
            "zz": self.device.zz_text() if self.device.coupled and self.device.width > 1 else None,
            "network_noise": self.network_noise and repr(self.network_noise),
            "seed": self.seed,
        }

    def body(self, order: Sequence[str], at: tuple[int, ...] = ()) -> Body:
        """Return the named parts and waits in a row, with wire ``i`` starting at ``at[i]``.

        Each part is transpiled alone, so that none cancels another.
        """
        device, waiting = self.device, tuple[int, ...]()
        timeline = timeline_of(self.circuits, order, self.wait, self.network_noise, device.chip)
        pieces, at = [], at or tuple(range(device.width))
        for piece in timeline.pieces:
            if isinstance(piece, Pause):
                waiting = tuple(at[wire] for wire in piece.wires)
                native = piece.wait.between_barriers(device, waiting)
            else:
                native, at = layout.translated(device, piece, at)
            pieces.append(native)
        outputs = tuple(at[wire] for wire in timeline.outputs)
        return Body(in_a_row(device.width, pieces), outputs, waiting, at)


def _measured(circuit: QuantumCircuit, wires: Sequence[int]) -> QuantumCircuit:
    if wires:
        circuit = in_a_row(circuit.num_qubits, [circuit], len(wires))
        circuit.measure(wires, range(len(wires)))
    return circuit


def runnable(backend: Any, noise_model: Any = None) -> Device:
    """Read a backend on which circuits can run."""
    chip = read_device(backend, noise_model)
    if chip.kind == "foreign":
        raise TypeError(
            f"{chip.name} belongs to a provider other than Aer and IBM Quantum. To simulate its "
            "calibration, pass backend.target."
        )
    chip.require_gates()
    return chip


def wait_for(
    circuits: Circuits, chip: Device, noise: NoiseLike, delay: float | None, echo: bool | None
) -> Wait:
    """Return the wait that was asked for. Tailored circuits bring their own delay and pulses."""
    own = circuits.wait
    if own is not None and noise is None and delay is None and can_wait(chip):
        delay = circuits.details.get("delay")
    echo = own is not None and delay is not None if echo is None else checks.flag("echo", echo)
    wait = choose_wait(chip, noise, delay, echo, circuits.noise, circuits.code.n)
    return replace(wait, pulses=pulses_of(own, chip)) if own is not None and echo else wait


def set_up(
    circuits: Circuits,
    chip: Device,
    order: Sequence[str],
    *,
    noise: NoiseLike,
    delay: float | None,
    echo: bool | None,
    seed: int | None,
    qubits: Iterable[int] | None,
    network_noise: NoiseLike = None,
    must_wait: bool = True,
) -> Experiment:
    """Check the arguments of ``run_memory``, and choose qubits for the longest ``order`` of parts.

    Unless it ``must_wait``, an experiment with neither ``noise`` nor ``delay`` has no wait.
    """
    simulated, wait = chip.kind != "hardware", Wait()
    seed = checks.seed(chip.options.get("seed_simulator") if seed is None else seed)
    if must_wait or echo or noise is not None or delay is not None:
        wait = wait_for(circuits, chip, noise, delay, echo)
    if circuits.decoder.has_control_flow_op():
        chip.require_feed_forward()
    inner = optional_noise(network_noise, "network_noise")
    if inner is not None and not simulated:
        raise ValueError(f"{chip.name} is real hardware, which takes no network_noise")
    timeline = timeline_of(circuits, order, wait, inner, chip)
    wanted = circuits.qubits if qubits is None else qubits
    device = layout.choose_qubits(chip, timeline, circuits.width, wanted)
    if device.calibrated:
        device.warn_of_missing_coherence()
    wait.warn_of_zz(device, range(circuits.code.n))
    return Experiment(device, seed if simulated else None, circuits, wait, inner)
