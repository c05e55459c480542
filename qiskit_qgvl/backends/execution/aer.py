"""Noise as Aer errors, and circuits on Aer with independent random numbers."""

import functools
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import CircuitInstruction, Gate, Instruction
from qiskit.circuit.library import UnitaryGate
from qiskit.primitives import BackendSamplerV2, SamplerPubResult
from qiskit.quantum_info import Operator

from qiskit_qgvl.core.channels import (
    Channel,
    Diagonal,
    Factor,
    Kraus,
    Mixture,
    relabel,
)
from qiskit_qgvl.core.factors import noisy_codewords, wires_of
from qiskit_qgvl.core.linalg import Array, dagger
from qiskit_qgvl.core.wires import Wires
from qiskit_qgvl.devices.branches import in_each_branch
from qiskit_qgvl.devices.device import Device
from qiskit_qgvl.devices.instructions import NOISE, on_wires, put
from qiskit_qgvl.support.progress import Callback, Progress
from qiskit_qgvl.support.resources import TooLargeError, require_memory
from qiskit_qgvl.support.warning import warn

Counts = Mapping[int, float]
"""How often each outcome came up, or without shots its probability.

Bit ``i`` of an outcome is classical bit ``i``.
"""

_CHANNELS = ("quantum_channel", "kraus")
# Wider factors go in as plain Kraus instructions.
_SMALL_ERROR_WIRES = 2
# On a density matrix Aer applies each error as a superoperator, with 16**wires entries.
_SUPEROPERATOR_WIRES = 5
# Up to here one density matrix is quicker than trajectories, however few the shots.
_CHEAP_DENSITY_WIRES = 8
# Work is counted in entries of a density matrix. A batch ends, and progress is reported, after
# the first figure; the others are the overheads of an instruction and of a shot.
_BATCH_WORK = 2**29
_INSTRUCTION_WORK = 2**13
_SHOT_WORK = 2**9
# Entries that Aer updates in about a minute on one core.
_MINUTE_OF_WORK = 8e9
# Aer reports no progress within a circuit, so a longer run is refused and not begun.
_MOST_MINUTES = 60


def _operators(factor: Kraus | Diagonal) -> Array:
    """Return a copy of the Kraus operators: Aer misreads a strided or a read-only matrix."""
    if isinstance(factor, Kraus):
        return np.array(factor.operators, complex, order="C")
    count, side = factor.diagonals.shape
    require_memory(64.0 * count * side**2, f"this noise on {len(factor.wires)} qubits in Aer")
    return np.array(factor.diagonals[:, :, None] * np.eye(side), complex, order="C")


def _as_one(factor: Factor, width: int) -> QuantumCircuit:
    """Write a narrow factor as one Kraus instruction."""
    wires, circuit = wires_of(factor), QuantumCircuit(width)
    local = relabel((factor,), {wire: i for i, wire in enumerate(wires)})
    operators = noisy_codewords(local, np.eye(2 ** len(wires))).swapaxes(1, 2)
    circuit.append(
        Instruction("kraus", len(wires), 0, list(_operators(Kraus(operators, wires)))), wires
    )
    return circuit


def _branches(factor: Factor, width: int) -> list[tuple[QuantumCircuit, float]]:
    """Write a factor as circuits, of which one is drawn."""

    def alone(instruction: Instruction) -> QuantumCircuit:
        circuit = QuantumCircuit(width)
        circuit.append(instruction, wires_of(factor))
        return circuit

    if isinstance(factor, Mixture):
        found = []
        for weight, branch in zip(factor.weights, factor.branches, strict=True):
            idle = QuantumCircuit(width)
            idle.id(range(width))
            terms = [(idle, weight)]
            for part in branch:
                options = _branches(part, width)
                if len(options) > 1 and len(wires_of(part)) <= _SMALL_ERROR_WIRES + 1:
                    # Drawn here, the options of many parts would multiply.
                    options = [(_as_one(part, width), 1.0)]
                terms = [(a.compose(b), p * q) for a, p in terms for b, q in options]
            found += terms
        return found
    operators = _operators(factor)
    grams = dagger(operators) @ operators
    weights = grams[:, 0, 0].real
    if np.allclose(grams, weights[:, None, None] * np.eye(grams.shape[-1]), rtol=1e-13, atol=0):
        return [
            (alone(UnitaryGate(operator / np.sqrt(weight))), weight)
            for operator, weight in zip(operators, weights, strict=True)
            if weight
        ]
    return [(alone(Instruction("kraus", len(factor.wires), 0, list(operators))), 1.0)]


def noise_circuit(channel: Channel, width: int) -> QuantumCircuit:
    """Return a channel as Aer errors, which Aer moves into its noise model when they run."""
    from qiskit_aer.noise import QuantumError

    circuit = QuantumCircuit(width)
    for factor in channel:
        wires = wires_of(factor)
        if not isinstance(factor, Mixture) and len(wires) > _SMALL_ERROR_WIRES:
            # A QuantumError would build this factor's superoperator, even for trajectories.
            circuit.append(Instruction("kraus", len(wires), 0, list(_operators(factor))), wires)
        elif wires:
            (local,) = relabel((factor,), {wire: i for i, wire in enumerate(wires)})
            circuit.append(QuantumError(_branches(local, len(wires))).to_instruction(), wires)
    return circuit


@functools.lru_cache(maxsize=256)
def _errors(channel: Channel, width: int) -> list[tuple[CircuitInstruction, Wires]]:
    return list(on_wires(noise_circuit(channel, width)))


def readout_model(device: Device) -> Any:
    """Return a device's readout errors, which Aer takes only from a noise model."""
    from qiskit_aer.noise import NoiseModel

    model = NoiseModel()
    for wire in range(device.width):
        if p := device.readout(wire):
            model.add_readout_error([[1 - p, p], [p, 1 - p]], [wire])
    return model


def with_aer_errors(circuit: QuantumCircuit) -> QuantumCircuit:
    """Return a circuit with each ``NoiseInstruction`` on qubits in the form that Aer runs."""
    result = circuit.copy_empty_like()
    for item, wires in on_wires(circuit):
        if item.name == "if_else":
            result._append(in_each_branch(item, wires, with_aer_errors))
        elif item.name != NOISE:
            result._append(item)
        elif not item.clbits:
            for error, own in _errors(item.operation.channel, len(wires)):
                put(result, error, [wires[wire] for wire in own])
    return result


@functools.cache
def _known_gates() -> frozenset[str]:
    from qiskit_aer import AerSimulator

    return frozenset(AerSimulator(method="density_matrix").configuration().basis_gates)


def _in_known_gates(circuit: QuantumCircuit) -> QuantumCircuit:
    """Return a circuit with each gate that Aer lacks, such as iSWAP, as a labelled matrix."""
    unknown = circuit.count_ops().keys() - _known_gates() - {"barrier", "measure"}
    if not unknown:
        return circuit
    result = circuit.copy_empty_like()
    for item in circuit.data:
        if item.name in unknown and isinstance(gate := item.operation, Gate):
            matrix = np.array(Operator(gate).data, order="C")
            item = item.replace(operation=UnitaryGate(matrix, label=gate.label or gate.name))
        result._append(item)
    return result


def _width(circuit: QuantumCircuit) -> int:
    return len({qubit for item in circuit.data if item.name != "barrier" for qubit in item.qubits})


def _is_dense_cheaper(width: int, shots: int) -> bool:
    return width <= _CHEAP_DENSITY_WIRES or 2**width <= shots


def minutes_to_sample(
    instructions: int, width: int, shots: int, dense: bool | None = None
) -> float:
    """Return about how long Aer takes, on a density matrix if ``dense``, or the cheaper way."""
    dense = _is_dense_cheaper(width, shots) if dense is None else dense
    return instructions * (2**width if dense else shots) * 2**width / _MINUTE_OF_WORK


class Simulation:
    """Circuits that are ready for Aer, and the method that suits them.

    Args:
        circuits: What to run.
        noise_model: Aer's noise model, or None.
        options: Options of the user's own ``AerSimulator``.
        shots: Shots for each circuit, or None for exact probabilities.
    """

    def __init__(
        self,
        circuits: Sequence[QuantumCircuit],
        noise_model: Any,
        options: Mapping[str, Any],
        shots: int | None,
    ) -> None:
        from qiskit_aer import AerSimulator
        from qiskit_aer.library import SaveProbabilities

        self._circuits, self._shots = list(map(_in_known_gates, circuits)), shots
        for circuit in self._circuits if shots is None else ():
            read = [item.qubits[0] for item in circuit.get_instructions("measure")]
            circuit.remove_final_measurements()
            circuit.append(SaveProbabilities(len(read)), read)
        largest = max(self._circuits, key=lambda circuit: (_width(circuit), len(circuit)))
        self._width = _width(largest)
        widest = max((len(i.qubits) for i in largest.data if i.name in _CHANNELS), default=0)
        self.method: str = options.get("method", "automatic")
        if shots is None:
            self.method = "density_matrix"
        elif self.method == "automatic":
            # Where a measurement chooses a branch, Aer runs each shot alone by either method.
            cheaper = _is_dense_cheaper(self._width, shots) and not largest.has_control_flow_op()
            dense = cheaper and widest <= _SUPEROPERATOR_WIRES
            self.method = "density_matrix" if dense else "statevector"
        job = f"simulating {self._width} qubits with Aer's {self.method} method"
        if self.method == "density_matrix":
            require_memory(32 * 4.0**self._width + 144 * 16.0**widest, job)
        elif self.method == "statevector":
            require_memory(32 * 2.0**self._width, job, "Use fewer qubits or rounds")
        size = sum(len(circuit) for circuit in self._circuits if 2 * len(circuit) > len(largest))
        dense = self.method == "density_matrix"
        minutes = minutes_to_sample(size, self._width, shots or 1, dense)
        if minutes > _MOST_MINUTES:
            fitting = 0 if dense else int((shots or 1) * _MOST_MINUTES / minutes)
            raise TooLargeError(
                f"{job} would take some {minutes:.0f} minutes, and the limit is "
                f"{_MOST_MINUTES}. Use {f'at most {fitting} shots, ' * bool(fitting)}"
                "fewer rounds or shorter circuits."
            )
        if minutes > 2:
            warn(f"{job} may take some {minutes:.0f} minutes. Fewer rounds or shots are quicker.")
        self._simulator = AerSimulator(
            **{**options, "method": self.method, "noise_model": noise_model, "seed_simulator": None}
        )

    def _batches(self, seed: int, report: Callback) -> Iterator[tuple[list[QuantumCircuit], int]]:
        """Yield jobs and their seeds.

        Aer seeds each trajectory with the job's seed plus a counter, so the trajectories of
        neighbouring seeds, or of the circuits of one job, would share their random numbers.
        """
        seeds = np.random.default_rng(seed)
        batch: list[QuantumCircuit] = []
        work, total = 0, len(self._circuits)
        report(Progress("simulating circuits", 0, total))
        for done, circuit in enumerate(self._circuits, 1):
            batch.append(circuit)
            work += len(circuit) * (4**self._width + _INSTRUCTION_WORK) + _SHOT_WORK * (
                self._shots or 0
            )
            if self.method != "density_matrix" or work > _BATCH_WORK or done == total:
                yield batch, int(seeds.integers(2**62))
                report(Progress("simulating circuits", done, total))
                batch, work = [], 0

    def _results(self, seed: int, report: Callback) -> Iterator[dict[str, Any]]:
        for batch, own in self._batches(seed, report):
            result = self._simulator.run(batch, shots=self._shots or 1, seed_simulator=own).result()
            if not result.success:
                raise ValueError(f"Aer could not simulate the circuits: {result.status}")
            yield from map(result.data, range(len(batch)))

    def sample(self, seed: int, report: Callback) -> list[Counts]:
        """Return each circuit's counts through the Sampler interface, as hardware gives them."""
        return counts_of(self.shots(seed, report))

    def shots(self, seed: int, report: Callback) -> Iterator[SamplerPubResult]:
        """Yield each circuit's part of a Sampler's result."""
        for batch, own in self._batches(seed, report):
            sampler = BackendSamplerV2(backend=self._simulator, options={"seed_simulator": own})
            try:
                result = sampler.run(batch, shots=self._shots).result()
            except ValueError as error:  # The Sampler trips over the empty result of a failed job.
                raise ValueError(
                    f"Aer's {self.method} method could not run the circuits"
                ) from error
            yield from result

    def count(self, seed: int, report: Callback) -> list[Counts]:
        """Return each circuit's counts without a record of each shot, for many circuits."""
        return [
            {int(outcome, 16): count for outcome, count in data["counts"].items()}
            for data in self._results(seed, report)
        ]

    def probabilities(self, report: Callback) -> list[Array]:
        """Return the probability of each outcome of each circuit, where ``shots`` was None."""
        return [data["probabilities"] for data in self._results(0, report)]


def counts_of(result: Any) -> list[Counts]:
    """Return the counts in a Sampler's result."""
    return [part.join_data().get_int_counts() for part in result]
