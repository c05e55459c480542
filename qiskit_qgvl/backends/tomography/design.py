"""From the arguments of tomography to its native circuits, and to the exact channel.

One circuit runs each combination of input states and output bases. What stands in between is routed
once, so that all circuits have the same gates there. The library would route each by itself.

Code states are prepared by the encoder, from the four states of each logical qubit. That is what
hardware can do, and a simulation does the same so that it forecasts the hardware.
"""

import functools
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit import quantum_info as qi

from qiskit_qgvl.backends.estimates import Counts, exact_counts
from qiskit_qgvl.backends.execution import broadcasts, layout, options
from qiskit_qgvl.backends.execution.experiment import (
    Body,
    Experiment,
    check_circuits,
    check_shots,
    set_up,
    simulator_seed,
)
from qiskit_qgvl.backends.memory.experiment import MAX_ROUNDS
from qiskit_qgvl.backends.tomography import transfer
from qiskit_qgvl.backends.tomography.bases import choices, native_bases
from qiskit_qgvl.backends.tomography.jobs import TomographyPlan
from qiskit_qgvl.backends.tomography.settings import (
    INPUTS,
    MEASURED_PARTS,
    TomographySettings,
    sides_are_encoded,
)
from qiskit_qgvl.circuits.gates import in_a_row, postselection_bits
from qiskit_qgvl.circuits.lowering import Lowered
from qiskit_qgvl.circuits.result import Circuits
from qiskit_qgvl.core.channels import apply_channel
from qiskit_qgvl.core.linalg import Array
from qiskit_qgvl.core.wires import Wires
from qiskit_qgvl.devices.device import Device
from qiskit_qgvl.devices.instructions import NoiseInstruction, put
from qiskit_qgvl.devices.waits import Wait
from qiskit_qgvl.noise import Noise
from qiskit_qgvl.noise.base import NoiseLike, superop_of
from qiskit_qgvl.support import checks
from qiskit_qgvl.support.printing import joined
from qiskit_qgvl.support.progress import Callback, Progress
from qiskit_qgvl.support.resources import TooLargeError, require_memory

MAX_CIRCUITS = 25_000
"""Enough for all inputs of a 4-qubit corrector, which take 20,736."""

# What Python holds for each instruction of a circuit, and for each outcome in its counts.
_BYTES_AN_ITEM = 400
# About the instructions that prepare the states, rotate the bases and measure.
_ITEMS_AROUND_THE_BODY = 20

_STATED_READOUT = (
    "the readout is mitigated by the errors that the calibration states. If those have drifted, "
    "the figures are off by the difference, which the error bars do not include"
)


@dataclass(frozen=True, eq=False)
class TomographyRequest:
    """The arguments of ``process_tomography`` that need no backend to be checked.

    Raises:
        TypeError: If an argument has the wrong type.
        ValueError: If the arguments do not go together.
        TooLargeError: If it takes too many circuits.
    """

    circuits: Circuits
    part: str
    inputs: str
    rounds: int
    noise: NoiseLike
    delay: float | None
    echo: bool | None
    network_noise: NoiseLike
    mitigate_readout: bool

    def __post_init__(self) -> None:
        code = check_circuits(self.circuits).code
        checks.choice("part", self.part, MEASURED_PARTS)
        checks.choice("inputs", self.inputs, INPUTS)
        checks.integer("rounds", self.rounds, minimum=1, maximum=MAX_ROUNDS)
        checks.flag("mitigate_readout", self.mitigate_readout)
        if self.part == "encoder" and self.rounds > 1:
            raise ValueError(
                'rounds repeat the corrector, and part="encoder" has none. For the encoder and '
                'then rounds of correction, use part="corrector" with inputs="logical".'
            )
        if self.part == "encoder" and self.network_noise is not None:
            raise ValueError(
                'network_noise acts in the corrector and the decoder, and not in part="encoder"'
            )
        inputs, outputs = self.sizes
        if (count := 4**inputs * 3**outputs) > MAX_CIRCUITS:
            remedy = f'part="logical" takes {12**code.k}'
            if inputs > code.k:
                remedy = f'inputs="logical" takes {4**code.k * 3**outputs}, and {remedy}'
            raise TooLargeError(
                f"tomography from {inputs} to {outputs} qubits takes {count} circuits, and the "
                f"limit is {MAX_CIRCUITS}. {remedy}."
            )

    @property
    def sizes(self) -> tuple[int, int]:
        """The numbers of input and of output qubits."""
        code = self.circuits.code
        before, after = sides_are_encoded(self.part, self.inputs)
        return code.n if before else code.k, code.n if after else code.k

    @property
    def order(self) -> list[str]:
        """The circuits and the idle windows in the order in which they run."""
        starts_encoded, _ = sides_are_encoded(self.part, self.inputs)
        names = ["wait"] if starts_encoded else ["encoder", "wait"]
        names += ["corrector", "wait"] * (self.rounds - 1)
        if self.part != "encoder":
            names.append("corrector" if self.part == "corrector" else "decoder")
        return names


def _idle_noise(experiment: Experiment, wires: Wires) -> Noise | None:
    """Return one idle window as a noise on these wires, or None if nothing is known to happen."""
    wait, device = experiment.wait, experiment.device
    if wait.delay and (device.relaxes or device.shifts):
        return wait.ideal_noise(device, wires)
    return wait.noise


def _perfect_part(experiment: Experiment, name: str) -> Lowered:
    """Return the channel of one of the circuits, with perfect gates and any network noise."""
    circuits, pieces = experiment.circuits, []
    for piece in layout.pieces_of(circuits, name, Wait(), experiment.network_noise):
        if isinstance(piece, layout.Pause):
            assert experiment.network_noise is not None
            wires, piece = piece.wires, QuantumCircuit(circuits.width)
            channel = experiment.network_noise.factors(len(wires))
            put(piece, NoiseInstruction(channel, len(wires)), wires)
        pieces.append(piece)
    n, k = circuits.code.n, circuits.code.k
    inputs, outputs = k if name == "encoder" else n, k if name == "decoder" else n
    return Lowered(in_a_row(circuits.width, pieces), range(inputs), range(outputs))


def _exact_channel(request: TomographyRequest, experiment: Experiment, body: Body) -> qi.SuperOp:
    """Return the channel with perfect gates and readout, and with the noise that is known."""
    part = functools.cache(functools.partial(_perfect_part, experiment))
    idle_noise = functools.cache(functools.partial(_idle_noise, experiment))

    def apply(operators: Array) -> Array:
        # Routing can leave the code on other qubits in each idle window.
        windows = iter(body.waits)
        for name in request.order:
            if name != "wait":
                operators = part(name)(operators)
            elif (noise := idle_noise(next(windows))) is not None:
                operators = apply_channel(noise.factors(request.circuits.code.n), operators)
        return operators

    return superop_of(apply, *request.sizes)


def _exact_text(experiment: Experiment, body: Body) -> str:
    """Return in words what the exact channel stands for."""
    if experiment.wait.noise is not None:
        wait = "with the wait's noise"
    elif _idle_noise(experiment, body.waits[0]) is not None:
        wait = "with the calibration's idle noise"
    else:
        wait = "and no wait" if experiment.wait_text is None else "and no noise in the wait"
    network = None if experiment.network_noise is None else "with the network noise"
    return joined("perfect gates and readout", wait, network)


@dataclass(frozen=True, eq=False)
class TomographyDesign:
    """Tomography on the qubits of a device, for any shots and seed.

    Attributes:
        experiment: The qubits and the idle window.
        body: What stands between preparation and measurement, in native gates.
        settings: How to read the counts. Their shots and seed are set by ``plan``.
    """

    experiment: Experiment
    body: Body
    settings: TomographySettings

    @classmethod
    def of(
        cls, request: TomographyRequest, chip: Device, qubits: Iterable[int] | None
    ) -> "TomographyDesign":
        """Choose the qubits, route the circuits, and compute the exact channel.

        Raises:
            ValueError: If the backend cannot run these circuits or this idle window.
            TooLargeError: If the circuits would not fit in memory.
        """
        experiment = set_up(
            request.circuits,
            chip,
            request.order,
            noise=request.noise,
            delay=request.delay,
            echo=request.echo,
            seed=None,
            qubits=qubits,
            network_noise=request.network_noise,
            must_wait=request.part == "logical",
        )
        (inputs, outputs), body = request.sizes, experiment.body(request.order)
        count, items = 4**inputs * 3**outputs, len(body.circuit) + _ITEMS_AROUND_THE_BODY
        require_memory(
            count * _BYTES_AN_ITEM * (items + 2**outputs),
            f"tomography with {count} circuits",
            'Use a smaller part, fewer rounds or inputs="logical"',
        )
        words, mitigates = request.circuits.code.codewords, request.mitigate_readout
        settings = TomographySettings(
            **experiment.common_settings(),
            shots=None,
            wait=experiment.wait_text,
            part=request.part,
            flags=len(postselection_bits(body.circuit)),
            exact=_exact_text(experiment, body),
            exact_ptm=transfer.transfer_matrix(_exact_channel(request, experiment, body)).copy(),
            inputs=request.inputs,
            rounds=int(request.rounds),
            network_noise=experiment.network_noise_text,
            readout_errors=tuple(map(experiment.readout, body.outputs)) if mitigates else None,
            codewords=None if request.part == "logical" else np.stack([words.real, words.imag]),
            caveats=(_STATED_READOUT,) if mitigates and not experiment.simulated else (),
        )
        return cls(experiment, body, replace(settings, seed=None))

    def for_library(
        self, sampler: Any, run_options: Mapping[str, Any], max_circuits: int | None
    ) -> "TomographyDesign":
        """Return the design for qiskit-experiments to send to hardware, past the plan's checks.

        Args:
            sampler: The user's Sampler, or None.
            run_options: What the library makes a Sampler's options of, if it is given none.
            max_circuits: The most circuits that the library puts into a job, or None for all.

        Raises:
            ValueError: If an option is refused.
            TooLargeError: If a job would be past IBM's cap on feed-forward.
        """
        from qiskit_ibm_runtime.options_models import SamplerOptions

        settings, load = self.settings, broadcasts.load_of(self.body.circuit)
        broadcasts.require_fit(self.body.circuit, settings.rounds)
        if load * min(settings.num_circuits, max_circuits or MAX_CIRCUITS) > 1:
            raise TooLargeError(
                f"IBM's cap on classical broadcasts lets a job hold {int(1 / load)} of these "
                "circuits. Set that as the option max_circuits, or use process_tomography."
            )
        names = run_options.keys() & {"init_qubits", "rep_delay"}
        own = SamplerOptions(execution={name: run_options[name] for name in names})
        chosen = own if sampler is None else getattr(sampler, "options", None)
        if not isinstance(chosen, SamplerOptions):
            raise ValueError("only the options of qiskit_ibm_runtime.Sampler can be accounted for")
        # Here the Sampler's default_shots may well be the shots that run.
        others = SamplerOptions(**chosen.model_dump(exclude={"default_shots"}))
        options.check_options(others, [self.body.circuit], {})
        options.check_rep_delay(chosen.execution.rep_delay, self.experiment.device.chip.backend)
        given = options.changed(chosen)
        if options.TWIRLED_READOUT in given:
            settings = settings.with_symmetric_readout()
        caveats = (*settings.caveats, *options.caveats_of(given))
        return replace(self, settings=replace(settings, caveats=caveats))

    def native_circuits(self, report: Callback) -> list[QuantumCircuit]:
        """Return a circuit for each of ``choices``, all around the same body."""
        (inputs, outputs), wires = self.settings.sizes, self.body.outputs
        prepare, rotate = native_bases(self.experiment.device)
        found = []
        for done, (states, bases) in enumerate(choices(inputs, outputs)):
            report(Progress("building circuits", done, self.settings.num_circuits))
            before, after = map(prepare, range(inputs), states), map(rotate, wires, bases)
            found.append(self.experiment.joined([*before, self.body.circuit, *after], wires))
        return found

    def _noiseless_probabilities(self, _: Callback) -> list[Counts]:
        """Return every circuit's probabilities from one simulation of the body.

        That is right only if preparation and measurement are perfect.
        """
        settings, body = self.settings, self.body
        lowered = self.experiment.lowered(body.circuit, range(settings.sizes[0]), body.outputs)
        ptm = transfer.transfer_matrix(superop_of(lowered, *settings.sizes))
        rows = settings.inversion().probabilities(ptm)
        return [exact_counts(row, settings.flags > 0) for row in rows]

    def plan(self, shots: int | None, seed: int | None, report: Callback) -> TomographyPlan:
        """Return the plan for so many shots of each circuit, or with None for probabilities.

        Raises:
            ValueError: If hardware is asked for exact probabilities.
            TooLargeError: If a simulation would take too much memory or time.
        """
        device = self.experiment.device
        if shots is not None:
            shots = check_shots(shots)
        elif not self.experiment.simulated:
            raise ValueError(f"shots=None is for simulators, and {device.name} is real hardware")
        experiment = replace(self.experiment, seed=simulator_seed(device, seed))
        seed = None if shots is None else experiment.seed
        settings = replace(self.settings, shots=shots, seed=seed)
        if shots is None and device.kind == "simulator" and device.noise_model is None:
            return TomographyPlan(settings, experiment, [], self._noiseless_probabilities)
        return TomographyPlan(settings, experiment, self.native_circuits(report))
