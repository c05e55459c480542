"""From noisy circuits to counts: by Aer, or from the exact probabilities of the chain.

Aer has two methods that serve here. A density matrix has ``4**n`` entries and gives all shots from
one run. A state vector has ``2**n``, and is run again for each shot with its errors drawn at
random, which is called a trajectory. ``AerSimulation`` takes the cheaper, and refuses a run that
would not fit in memory or would take hours.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.primitives import BackendSamplerV2, SamplerPubResult

from qiskit_qgvl.backends.estimates import Counts, exact_counts
from qiskit_qgvl.backends.execution.aer import in_known_gates
from qiskit_qgvl.support.progress import Callback, Progress
from qiskit_qgvl.support.resources import TooLargeError, require_memory
from qiskit_qgvl.support.warning import warn

Simulate = Callable[[Callback], list[Counts]]
"""A simulation that is ready to run. It reports its progress, and returns each circuit's counts."""

SEED_SPACING = 2113
"""How far apart Aer puts the seeds of the circuits of one job."""

_STAGE = "simulating circuits"
_CHANNELS = ("quantum_channel", "kraus")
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
# Aer reports no progress within a circuit, so a run longer than the first figure is warned of, and
# one longer than the second is refused and not begun.
_QUIET_MINUTES = 2
_MOST_MINUTES = 60


def counts_from_chain(
    circuits: Sequence[QuantumCircuit],
    probabilities: Callable[[QuantumCircuit], Counts],
    shots: int | None,
    seed: int,
    report: Callback,
) -> list[Counts]:
    """Return each circuit's exact ``probabilities``, or so many ``shots`` drawn from them."""
    rng, found = np.random.default_rng(seed), []
    report(Progress(_STAGE, 0, len(circuits)))
    for circuit in circuits:
        counts = probabilities(circuit)
        if shots is not None:
            weights = np.array(list(counts.values()))
            drawn = rng.multinomial(shots, weights / weights.sum()).tolist()
            counts = {outcome: n for outcome, n in zip(counts, drawn, strict=True) if n}
        found.append(counts)
        report(Progress(_STAGE, len(found), len(circuits)))
    return found


def _width(circuit: QuantumCircuit) -> int:
    """Return the number of qubits that a circuit uses. Aer leaves out the others."""
    return len({qubit for item in circuit.data if item.name != "barrier" for qubit in item.qubits})


def measures_in_the_middle(circuit: QuantumCircuit) -> bool:
    """Return whether a circuit branches or uses a measured qubit, so that shots run one by one."""
    measured = set()
    for item in circuit.data:
        if item.name == "measure":
            measured.update(item.qubits)
        elif measured and item.name != "barrier" and not measured.isdisjoint(item.qubits):
            return True
    return circuit.has_control_flow_op()


def _is_dense_cheaper(width: int, shots: int) -> bool:
    return width <= _CHEAP_DENSITY_WIRES or 2**width <= shots


def minutes_to_sample(
    instructions: int, width: int, shots: int, dense: bool | None = None
) -> float:
    """Return about how long Aer takes on one core.

    Args:
        instructions: The number of instructions in all circuits.
        width: Their number of qubits.
        shots: The shots of each circuit.
        dense: Whether Aer uses a density matrix or trajectories; by default the cheaper.
    """
    if dense is None:
        dense = _is_dense_cheaper(width, shots)
    entries = 4**width if dense else shots * 2**width
    return instructions * entries / _MINUTE_OF_WORK


class AerSimulation:
    """Circuits that are ready for Aer, and the method that suits them.

    Args:
        circuits: What to run, with its noise as Aer's instructions.
        noise_model: Aer's noise model, or None.
        options: The options of the user's ``AerSimulator``. A method that is set there is used.
        shots: Shots for each circuit, or None for exact probabilities. The measurements must then
            come last and in the order of their bits, and they have no error.
        seed: The seed from which each of Aer's jobs gets its own.

    Raises:
        TooLargeError: If the run would not fit in memory, or would take over an hour.
    """

    def __init__(
        self,
        circuits: Sequence[QuantumCircuit],
        noise_model: Any,
        options: Mapping[str, Any],
        shots: int | None,
        seed: int,
    ) -> None:
        from qiskit_aer import AerSimulator
        from qiskit_aer.library import SaveProbabilities

        self._circuits, self._shots, self._seed = list(map(in_known_gates, circuits)), shots, seed
        if shots is None:
            for circuit in self._circuits:
                read = [item.qubits[0] for item in circuit.get_instructions("measure")]
                circuit.remove_final_measurements()
                circuit.append(SaveProbabilities(len(read)), read)
        largest = max(self._circuits, key=lambda circuit: (_width(circuit), len(circuit)))
        self._width = _width(largest)
        widest_error = max((len(i.qubits) for i in largest.data if i.name in _CHANNELS), default=0)
        self._method: str = options.get("method", "automatic")
        if shots is None:
            self._method = "density_matrix"
        elif self._method == "automatic":
            # Where a measurement chooses a branch, Aer runs each shot alone by either method.
            cheaper = _is_dense_cheaper(self._width, shots) and not largest.has_control_flow_op()
            dense = cheaper and widest_error <= _SUPEROPERATOR_WIRES
            self._method = "density_matrix" if dense else "statevector"
        instructions = sum(len(c) for c in self._circuits if 2 * len(c) > len(largest))
        self._require_resources(instructions, widest_error)
        chosen = {"method": self._method, "noise_model": noise_model, "seed_simulator": None}
        self._simulator = AerSimulator(**{**options, **chosen})

    def _require_resources(self, instructions: int, widest_error: int) -> None:
        job = f"simulating {self._width} qubits with Aer's {self._method} method"
        dense, shots = self._method == "density_matrix", self._shots or 1
        if dense:
            require_memory(32 * 4.0**self._width + 144 * 16.0**widest_error, job)
        elif self._method == "statevector":
            require_memory(32 * 2.0**self._width, job, "Use fewer qubits or rounds")
        minutes = minutes_to_sample(instructions, self._width, shots, dense)
        if minutes > _MOST_MINUTES:
            remedy = "fewer rounds or shorter circuits"
            if not dense and (fitting := int(shots * _MOST_MINUTES / minutes)):
                remedy = f"at most {fitting} shots, {remedy}"
            raise TooLargeError(
                f"{job} would take some {minutes:.0f} minutes, and the limit is "
                f"{_MOST_MINUTES}. Use {remedy}."
            )
        if minutes > _QUIET_MINUTES:
            warn(f"{job} may take some {minutes:.0f} minutes. Fewer rounds or shots are quicker.")

    def _batches(self, report: Callback) -> Iterator[tuple[list[QuantumCircuit], int]]:
        """Yield the circuits of each of Aer's jobs, and its seed.

        Where Aer runs each shot alone, by any method, it seeds the shot with its circuit's seed
        plus a counter. The seeds of the circuits of one job are only ``SEED_SPACING`` apart, so
        their shots would share random numbers. Such circuits each get a job, with a random seed.
        """
        seeds = np.random.default_rng(self._seed)
        dense = self._method == "density_matrix"
        shot_by_shot = not dense or any(map(measures_in_the_middle, self._circuits))
        batch: list[QuantumCircuit] = []
        work, total = 0, len(self._circuits)
        report(Progress(_STAGE, 0, total))
        for done, circuit in enumerate(self._circuits, 1):
            batch.append(circuit)
            work += len(circuit) * (4**self._width + _INSTRUCTION_WORK)
            work += _SHOT_WORK * (self._shots or 0)
            if shot_by_shot or work > _BATCH_WORK or done == total:
                yield batch, int(seeds.integers(2**62))
                report(Progress(_STAGE, done, total))
                batch, work = [], 0

    def counts(self, report: Callback) -> list[Counts]:
        """Run the circuits, and return the counts or the exact probabilities of each."""
        found: list[Counts] = []
        for batch, seed in self._batches(report):
            job = self._simulator.run(batch, shots=self._shots or 1, seed_simulator=seed)
            if not (result := job.result()).success:
                raise ValueError(
                    f"Aer's {self._method} method could not run the circuits: {result.status}"
                )
            for data in map(result.data, range(len(batch))):
                if self._shots is None:
                    found.append(exact_counts(data["probabilities"]))
                else:
                    found.append({int(outcome, 16): n for outcome, n in data["counts"].items()})
        return found

    def sampler_results(self, report: Callback) -> Iterator[SamplerPubResult]:
        """Run the circuits, and yield what a Sampler gives for each: the bits of every shot."""
        for batch, seed in self._batches(report):
            sampler = BackendSamplerV2(backend=self._simulator, options={"seed_simulator": seed})
            try:
                result = sampler.run(batch, shots=self._shots).result()
            except ValueError as error:  # The Sampler trips over the empty result of a failed job.
                raise ValueError(
                    f"Aer's {self._method} method could not run the circuits"
                ) from error
            yield from result
