"""The fidelity that one round of ``run_memory`` will measure, computed on the dense core."""

from collections.abc import Sequence

import numpy as np
from qiskit import QuantumCircuit
from qiskit.quantum_info import Operator
from qiskit.transpiler import Target

from qiskit_qgvl.backends.design import two_design
from qiskit_qgvl.circuits import calibration
from qiskit_qgvl.circuits.calibration import stated
from qiskit_qgvl.circuits.placement import Placement
from qiskit_qgvl.core.channels import Channel, Factor, Kraus, apply_channel, relabel


def _scheduled(target: Target, circuit: QuantumCircuit, ends: Sequence[float]) -> Channel:
    """Return native gates and their noise, each gate as late as it can be, and resets left out.

    Wire ``i`` must be free for the last ``ends[i]`` seconds. All wires wait for the first gate.
    """
    taken, factors = list(ends), list[Factor]()

    def idle(wire: int, until: float) -> None:
        if until > taken[wire]:
            noise = calibration.relaxation(target, wire, until - taken[wire])
            factors.extend(relabel(noise.factors(1), [wire]))

    for step in reversed(circuit.data):
        if step.name == "reset":
            continue
        wires = tuple(circuit.find_bit(qubit).index for qubit in step.qubits)
        end = max(taken[wire] for wire in wires)
        for wire in wires:
            idle(wire, end)
            taken[wire] = end + stated(target, step.name, wires)[1]
        factors += relabel(calibration.instruction_noise(target, step.name, wires), wires)[::-1]
        factors.append(Kraus(Operator(step.operation).data[None], wires))
    for wire in range(len(taken)):
        idle(wire, max(taken))
    return tuple(reversed(factors))


def forecast(
    place: Placement, encoder: QuantumCircuit, decoder: QuantumCircuit, delay: float
) -> float:
    """Return the mean infidelity of native circuits around a wait, before the readout error.

    That includes the gates that prepare each state and that turn it back.
    """
    n = encoder.num_qubits
    target = calibration.cut_target(place.device, place.qubits[:n])
    wait = [calibration.relaxation(target, wire, delay).factors(1) for wire in range(n)]
    waiting = tuple(factor for wire in range(n) for factor in relabel(wait[wire], [wire]))
    measuring = [stated(target, "measure", (0,))[1]] + [0.0] * (n - 1)
    zero = np.zeros((1, 2**n, 2**n), complex)
    zero[0, 0, 0] = 1
    lost = []
    for state in two_design(1):
        before = encoder.compose(place.native(state), [0], front=True)
        after = decoder.compose(place.native(state.inverse()), [0])
        channel = (
            *_scheduled(target, before, [0.0] * n),
            *waiting,
            *_scheduled(target, after, measuring),
        )
        lost.append(np.diagonal(apply_channel(channel, zero)[0])[1::2].sum().real)
    return float(np.mean(lost))
