"""The states and measurements of qiskit-experiments' Pauli tomography, in a device's gates.

Each input qubit is prepared in ``|0>``, ``|1>``, ``|+>`` or ``|+i>``, and each output qubit is
measured in Z, X or Y. A state or a basis goes by its index in those lists, as in the library.
"""

import functools
import itertools
from collections.abc import Callable

from qiskit import QuantumCircuit

from qiskit_qgvl.backends.execution import layout
from qiskit_qgvl.devices.device import Device

ZERO, ONE, PLUS = range(3)
"""The first states that are prepared. Of four, the last is ``|+i>``."""

IN_Z, IN_X, IN_Y = range(3)
"""The bases that are measured."""

BasisGates = Callable[[int, int], QuantumCircuit]
"""From a wire and the index of a state or a basis to native gates."""


def choices(inputs: int, outputs: int) -> list[tuple[tuple[int, ...], tuple[int, ...]]]:
    """Return each circuit's states and bases, by qubit, in the order of ``ProcessTomography``.

    The bases change faster than the states, and within each qubit 0 changes slowest.
    """
    states = itertools.product(range(4), repeat=inputs)
    return list(itertools.product(states, itertools.product(range(3), repeat=outputs)))


def native_bases(device: Device, *, six: bool = False) -> tuple[BasisGates, BasisGates]:
    """Return the gates that prepare a state, and those that rotate a basis into Z for its readout.

    Args:
        device: The qubits in use. Each circuit that the two functions return has all their wires.
        six: Whether the states are all six Pauli eigenstates, in the order of ``transfer.BLOCH``.
    """
    from qiskit_experiments.library.tomography import basis

    def translating(library_basis: basis.PreparationBasis | basis.MeasurementBasis) -> BasisGates:
        @functools.cache
        def gates(wire: int, index: int) -> QuantumCircuit:
            circuit = library_basis.circuit([index]).decompose()
            circuit.remove_final_measurements()
            native = layout.translated(device.on([device.qubits[wire]]), circuit, [0])[0]
            return QuantumCircuit(device.width).compose(native, [wire])

        return gates

    states = basis.Pauli6PreparationBasis() if six else basis.PauliPreparationBasis()
    return translating(states), translating(basis.PauliMeasurementBasis())
