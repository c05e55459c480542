"""The memory experiment without shots: the probabilities of its outcomes, on the chain.

Every round after the first is the same channel. So one round is lowered once and then raised to a
power, and thousands of rounds cost little more than two.
"""

import functools
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from qiskit import QuantumCircuit

from qiskit_qgvl.backends.estimates import Counts, exact_counts
from qiskit_qgvl.backends.execution import layout
from qiskit_qgvl.backends.execution.experiment import Body, Experiment
from qiskit_qgvl.backends.memory.bare import BareGroup
from qiskit_qgvl.circuits import design
from qiskit_qgvl.circuits.channel import LogicalChannel
from qiskit_qgvl.circuits.lowering import Lowered
from qiskit_qgvl.core.chain import repeated
from qiskit_qgvl.core.ensembles import matrix_units
from qiskit_qgvl.core.linalg import Array
from qiskit_qgvl.core.wires import Wires
from qiskit_qgvl.support.progress import Callback, Progress


class Trip(NamedTuple):
    """A memory in three parts, so that the middle one can be repeated without being written out.

    Attributes:
        states: The states to keep.
        inputs: The wires that they are prepared on.
        wires: The wires that hold anything between rounds.
        first: Up to the end of the first idle window.
        further: One more round, given where the wires have been swapped to.
        last: The rest, given the same.
        post_selects: Whether runs can be discarded.
    """

    states: list[QuantumCircuit]
    inputs: Wires
    wires: Wires
    first: Body
    further: Callable[[Wires], Body]
    last: Callable[[Wires], Body]
    post_selects: bool = False


def code_trip(experiment: Experiment) -> Trip:
    """Return the code's memory, on a device with ``reset``."""
    k, body = experiment.circuits.code.k, experiment.body
    return Trip(
        design.two_design(k),
        tuple(range(k)),
        tuple(range(experiment.device.width)),
        body(["encoder", "wait"]),
        lambda at: body(["corrector", "wait"], at),
        lambda at: body(["decoder"], at),
        experiment.postselection_bits > 0,
    )


def _bare_trip(experiment: Experiment, group: BareGroup) -> Trip:
    one = Body(group.round(experiment), group.wires)
    nothing = Body(QuantumCircuit(experiment.device.width), group.wires)
    wires = group.waiting if group.together else group.wires
    return Trip(group.states(), group.wires, wires, one, lambda _: one, lambda _: nothing)


def _after_rounds(
    experiment: Experiment, trip: Trip, operators: Array, counts: Sequence[int], report: Callback
) -> Iterator[tuple[Array, Body]]:
    """Yield, for each count of rounds, what the first one's operators have become, and the rest."""

    @functools.cache
    def further(at: Wires) -> tuple[Lowered, Wires]:
        body = trip.further(at)
        return experiment.lowered(body.circuit, trip.wires, trip.wires), body.at

    def through(places: Sequence[Wires], operators: Array) -> Array:
        for place in places:
            operators = further(place)[0](operators)
        report(Progress("computing rounds", done, counts[-1]))
        return operators

    at, done = trip.first.at, 1
    for count in counts:
        # Swaps may leave the wires elsewhere after each round, until their order recurs.
        path: list[Wires] = []
        while len(path) < count - done and at not in path:
            path.append(at)
            at = further(at)[1]
        operators = through(path, operators)
        if left := count - done - len(path):
            cycle = path[path.index(at) :]
            laps, rest = divmod(left, len(cycle))
            operators = repeated(functools.partial(through, cycle), operators, laps)
            operators, at = through(cycle[:rest], operators), cycle[rest]
        done = count
        yield operators, trip.last(at)


def trip_outcomes(
    experiment: Experiment, trip: Trip, counts: Sequence[int], report: Callback
) -> list[list[Counts]]:
    """Return for each count of rounds, and each state, the probability of each outcome."""
    device, starts, found = experiment.device, [], []
    for state in trip.states:
        circuit = layout.preparation(device, state, trip.inputs).compose(trip.first.circuit)
        starts.append(experiment.lowered(circuit, (), trip.wires)(np.ones((1, 1, 1)))[0])
    for states, last in _after_rounds(experiment, trip, np.stack(starts), counts, report):
        row = []
        for state, final in zip(trip.states, states, strict=True):
            undo, wires = layout.translated(device, state.inverse(), last.outputs)
            ending = experiment.lowered(experiment.joined([last.circuit, undo], wires), trip.wires)
            row.append(exact_counts(np.diagonal(ending(final[None])[0]), trip.post_selects))
        found.append(row)
    return found


def bare_outcomes(
    experiment: Experiment, group: BareGroup, count: int, report: Callback
) -> list[Counts]:
    """Return what ``trip_outcomes`` does, for bare qubits: one by one if independent.

    Their joint probabilities are then the product, so no density matrix is wider than it must be.
    """
    if group.together:
        return trip_outcomes(experiment, _bare_trip(experiment, group), [count], report)[0]
    rows = []
    for wire in reversed(group.wires):
        alone = group.alone(wire)
        (found,) = trip_outcomes(experiment, _bare_trip(experiment, alone), [count], report)
        rows.append([np.array([own.get(0, 0.0), own.get(1, 0.0)]) for own in found])
    return [exact_counts(functools.reduce(np.kron, state)) for state in zip(*rows, strict=True)]


def round_error(experiment: Experiment, once: Body, twice: Body) -> float:
    """Return the mean infidelity that a second round adds to the code's memory.

    ``once`` and ``twice`` are the memories of one round and of two.
    """
    k = experiment.circuits.code.k
    first, second = (
        experiment.lowered(body.circuit, range(k), body.outputs)(matrix_units(2**k))
        for body in (once, twice)
    )
    return LogicalChannel(second).error_added_to(LogicalChannel(first))
