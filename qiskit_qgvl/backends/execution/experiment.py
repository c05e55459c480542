"""The set-up of every experiment: its device, qubits and idle window, and how circuits run."""

from __future__ import annotations

import functools
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from qiskit import QuantumCircuit

from qiskit_qgvl.backends.estimates import Counts, exact_counts
from qiskit_qgvl.backends.execution import aer, layout
from qiskit_qgvl.backends.execution.simulation import AerSimulation, Simulate, counts_from_chain
from qiskit_qgvl.circuits.gates import in_a_row, postselection_bits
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
    """The middle of an experiment, between preparation and measurement, in native gates.

    It reads its input on the first wires. Routing may swap wires, and does not swap them back.

    Attributes:
        circuit: The gates and waits.
        outputs: The wires that hold the output.
        waits: The code's wires in each idle window.
        at: Where the content of each wire is at the end.
    """

    circuit: QuantumCircuit
    outputs: tuple[int, ...]
    waits: tuple[tuple[int, ...], ...] = ()
    at: tuple[int, ...] = ()


@dataclass(frozen=True, eq=False)
class Executor:
    """Some qubits of a device, and the ways in which a native circuit runs on them.

    A native circuit has one wire for each of the qubits, and only the device's gates. It has no
    noise, and delays only for its idle windows. ``scheduled`` makes of it what hardware runs,
    ``simulation`` what Aer runs, and ``lowered`` the exact channel. All three use one schedule.

    Attributes:
        device: The qubits in use.
        seed: The simulator's seed, or None on hardware.
    """

    device: Device
    seed: int | None

    def __post_init__(self) -> None:
        if self.device.calibrated:
            self.device.warn_of_missing_coherence()

    @property
    def simulated(self) -> bool:
        """Whether the circuits run here and not on hardware."""
        return self.device.kind != "hardware"

    def common_settings(self) -> dict[str, Any]:
        """Return the fields of ``JobSettings`` that say where the circuits run."""
        return {
            "backend": self.device.name,
            "simulated": self.simulated or self.device.name.startswith(MOCK),
            "qubits": self.device.qubits,
            "seed": self.seed,
        }

    @functools.cached_property
    def _noise(self) -> CircuitNoise:
        if self.device.noise_model is not None:
            return CircuitNoise.from_noise_model(self.device.noise_model)
        return CircuitNoise.from_device(self.device)

    @property
    def _places(self) -> Sequence[int]:
        """The qubit of each wire in a scheduled circuit.

        The physical numbers are used only where they matter, on hardware and under a noise model
        that tells its qubits apart, since a wide circuit is slow to build.
        """
        model = self.device.noise_model
        if not self.simulated or (model is not None and noise_models.has_local_errors(model)):
            return self.device.qubits
        return range(self.device.width)

    def readout(self, wire: int) -> Readout:
        """Return the probabilities that a wire's 0 is read as 1, and its 1 as 0.

        They are the noise model's if there is one, and otherwise the calibration's.
        """
        device, mean = self.device, self.device.readout(wire)
        if device.noise_model is not None:
            return noise_models.readout_errors(device.noise_model, self._places[wire])
        return device.chip.misreads.get(device.qubits[wire], (mean, mean))

    def warn_of_unused_errors(self, circuits: Iterable[QuantumCircuit]) -> None:
        """Warn if a noise model's errors miss the native circuits of a whole experiment."""
        if self.device.noise_model is not None:
            noise_models.warn_of_misses(self.device.noise_model, circuits, self._places)

    def joined(self, pieces: Iterable[QuantumCircuit], wires: Sequence[int]) -> QuantumCircuit:
        """Return native pieces in a row, and a measurement of ``wires`` into the first bits."""
        return _measured(self.device.width, list(pieces), wires)

    def scheduled(self, circuit: QuantumCircuit) -> QuantumCircuit:
        """Return a native circuit as it is submitted: on its qubits, with idle time as delays."""
        circuit = padded(circuit, self.device, self._places)
        return aer.with_aer_errors(circuit) if self.simulated else circuit

    def lowered(
        self, circuit: QuantumCircuit, inputs: Sequence[int], outputs: Sequence[int] | None = None
    ) -> Lowered:
        """Return the exact channel of a native circuit with its noise.

        Only the runs that post-selection keeps are followed, so the trace is the acceptance.

        Args:
            circuit: A native circuit.
            inputs: The wires that the channel acts on. The others start in |0>.
            outputs: The wires that it returns, by default the bits of the register ``out``.
        """
        places, model = self._places, self.device.noise_model
        if self.device.calibrated:
            circuit = self._noise.written_in(circuit, inputs, goes_on=outputs is not None)
        else:
            circuit = padded(circuit, self.device, places, inputs)
        if model is not None:
            circuit = self._noise.written_in(circuit)
        ends = outcome_wires(circuit) if outputs is None else [places[wire] for wire in outputs]
        return Lowered(circuit, [places[wire] for wire in inputs], ends)

    def probabilities(self, circuit: QuantumCircuit, read: Sequence[int] = ()) -> Counts:
        """Return the exact probability of each outcome of a native circuit, discards included.

        The outcome is the register ``out``, or a perfect measurement of the wires ``read``.
        """
        (state,) = self.lowered(circuit, (), read or None)(np.ones((1, 1, 1)))
        return exact_counts(np.diagonal(state), bool(postselection_bits(circuit)))

    def simulation(
        self, circuits: Sequence[QuantumCircuit], shots: int | None, *, read: Sequence[int] = ()
    ) -> Simulate:
        """Prepare the simulation of native circuits, and return the function that runs it.

        Aer runs them where it can. Its exact probabilities come from the final state, so they lack
        readout errors. With feed-forward it has none at all, cannot spare one measurement a
        qubit's readout error, and takes minutes for a device's noise. It takes minutes too for the
        exact probabilities under a noise on many qubits at once. In those cases the chain gives the
        probabilities, and shots are drawn from them.

        Args:
            circuits: Native circuits, which end in their measurements unless ``read`` is given.
            shots: The shots of each circuit, or None for exact probabilities.
            read: Wires that are measured at the end, without error.

        Raises:
            TooLargeError: If Aer would take too much memory or time.
        """
        device, model, seed = self.device, self.device.noise_model, self.seed or 0
        feed_forward = any(circuit.has_control_flow_op() for circuit in circuits)
        chain_is_quicker = device.coupled and device.width <= _CHAIN_WIRES
        exact_by_chain = shots is None and (not read or aer.has_wide_error(circuits[0]))
        if exact_by_chain or (feed_forward and (read or chain_is_quicker)):
            probabilities = functools.partial(self.probabilities, read=read)
            return functools.partial(counts_from_chain, circuits, probabilities, shots, seed)
        batch = [self._for_aer(circuit, read) for circuit in circuits]
        if model is not None:
            model = noise_models.narrowed(model, self._places, readout=not read)
        elif device.calibrated and device.has_reset and not read:
            model = aer.readout_model(device)
        return AerSimulation(batch, model, device.options, shots, seed).counts

    def _for_aer(self, circuit: QuantumCircuit, read: Sequence[int]) -> QuantumCircuit:
        """Return a native circuit as Aer runs it, with all noise but that of a noise model."""
        device = self.device
        if device.calibrated:
            circuit = self._noise.written_in(circuit)
        else:
            circuit = padded(circuit, device, self._places)
        if read:
            circuit = _measured(circuit.num_qubits, [circuit], [self._places[w] for w in read])
        circuit = aer.with_deferred_postselection(circuit, device.noise_model)
        if device.calibrated and not device.has_reset:
            circuit = aer.on_fewest_wires(circuit)
        return aer.with_aer_errors(circuit)


@dataclass(frozen=True, eq=False)
class Experiment(Executor):
    """A code's circuits on the qubits that they will run on. ``set_up`` makes one.

    The code's qubits are the first wires. Ancillas follow, and then qubits that swaps pass through.

    Attributes:
        circuits: What is tested.
        wait: What happens between the circuits.
        network_noise: The noise after each trained unitary, or None.
    """

    circuits: Circuits
    wait: Wait
    network_noise: Noise | None

    def common_settings(self) -> dict[str, Any]:
        """Return the settings that every experiment on a code reports."""
        has_couplers = self.device.coupled and self.device.width > 1
        return {
            "code": self.circuits.code.name,
            **super().common_settings(),
            "echo": self.wait.echo,
            "zz": self.device.zz_text() if has_couplers else None,
        }

    @property
    def wait_text(self) -> str | None:
        """One idle window in words, or None if the experiment has no idle window."""
        return None if self.wait == Wait() else str(self.wait)

    @property
    def network_noise_text(self) -> str | None:
        """The network noise in words, or None."""
        return None if self.network_noise is None else repr(self.network_noise)

    @property
    def postselection_bits(self) -> int:
        """The post-selection bits that each use of the corrector or of the decoder fills."""
        return layout.postselection_width(self.circuits)

    def body(self, order: Sequence[str], at: tuple[int, ...] = ()) -> Body:
        """Return some parts and waits in a row, in native gates.

        Each part is transpiled alone, so that a decoder does not cancel its encoder.

        Args:
            order: Names out of ``"encoder"``, ``"corrector"``, ``"decoder"`` and ``"wait"``.
            at: Where each wire is at the start, if an earlier body has swapped them.
        """
        device = self.device
        timeline = layout.timeline_of(
            self.circuits, order, self.wait, self.network_noise, device.chip
        )
        at = at or tuple(range(device.width))
        pieces, waits = [], []
        for piece in timeline.pieces:
            if isinstance(piece, layout.Pause):
                waiting = tuple(at[wire] for wire in piece.wires)
                native = piece.wait.between_barriers(device, waiting)
                if piece.wait is self.wait:
                    waits.append(waiting)
            else:
                native, at = layout.translated(device, piece, at)
                if (model := device.noise_model) is not None:
                    native = noise_models.without_hiding_labels(model, native, self._places)
            pieces.append(native)
        outputs = tuple(at[wire] for wire in timeline.outputs)
        return Body(in_a_row(device.width, pieces), outputs, tuple(waits), at)


def _measured(width: int, pieces: Sequence[QuantumCircuit], wires: Sequence[int]) -> QuantumCircuit:
    circuit = in_a_row(width, pieces, len(wires))
    for bit, wire in enumerate(wires):
        circuit.measure(wire, bit)
    return circuit


def runnable(backend: Any, noise_model: Any = None) -> Device:
    """Read a backend, and refuse it unless circuits can run on it.

    Raises:
        TypeError: If it is a device of another provider.
    """
    chip = read_device(backend, noise_model)
    if chip.kind == "foreign":
        raise TypeError(
            f"{chip.name} belongs to a provider other than Aer and IBM Quantum. To simulate its "
            "calibration, pass backend.target."
        )
    chip.require_gates()
    return chip


def simulator_seed(chip: Device, seed: int | None) -> int | None:
    """Return the seed to use: the given one, else the simulator's, else a fresh one.

    On hardware it is None.
    """
    seed = checks.seed(chip.options.get("seed_simulator") if seed is None else seed)
    return None if chip.kind == "hardware" else seed


def wait_for(
    circuits: Circuits, chip: Device, noise: NoiseLike, delay: float | None, echo: bool | None
) -> Wait:
    """Return the idle window that was asked for.

    Tailored circuits were made for a delay and for pulses of dynamical decoupling. Those are the
    defaults of ``delay`` and ``echo``.
    """
    tailored = circuits.wait
    if tailored is not None and noise is None and delay is None and can_wait(chip):
        delay = circuits.details.get("delay")
    if echo is None:
        echo = tailored is not None and delay is not None
    echo = checks.flag("echo", echo)
    wait = choose_wait(chip, noise, delay, echo, circuits.noise, circuits.code.n)
    if tailored is not None and echo:
        return replace(wait, pulses=pulses_of(tailored, chip))
    return wait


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
    """Check the arguments that the experiments on a code share, and choose the qubits.

    Args:
        circuits: What is tested.
        chip: The whole backend, from ``runnable``.
        order: The longest sequence of parts and waits that will run, as for ``Experiment.body``.
        noise: As for ``run_memory``.
        delay: As for ``run_memory``.
        echo: As for ``run_memory``.
        seed: As for ``run_memory``.
        qubits: As for ``run_memory``.
        network_noise: As for ``run_memory``.
        must_wait: If False, an experiment with neither ``noise`` nor ``delay`` has no idle window.

    Raises:
        ValueError: If the backend cannot run these circuits, or cannot wait in this way.
    """
    seed, wait = simulator_seed(chip, seed), Wait()
    if must_wait or echo or noise is not None or delay is not None:
        wait = wait_for(circuits, chip, noise, delay, echo)
    if circuits.decoder.has_control_flow_op() or circuits.corrector.has_control_flow_op():
        chip.require_feed_forward()
    layer_noise = optional_noise(network_noise, "network_noise")
    if layer_noise is not None and chip.kind == "hardware":
        raise ValueError(f"{chip.name} is real hardware, which takes no network_noise")
    timeline = layout.timeline_of(circuits, order, wait, layer_noise, chip)
    wanted = circuits.qubits if qubits is None else qubits
    device = layout.choose_qubits(chip, timeline, circuits.width, wanted)
    wait.warn_of_zz(device, range(circuits.code.n))
    return Experiment(device, seed, circuits, wait, layer_noise)
