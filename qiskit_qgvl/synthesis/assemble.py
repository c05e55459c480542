"""From an encoder and a decoder to simulated ``Circuits``.

The corrector is the decoder, a reset of every other wire, and then the encoder. Nothing reaches a
user without passing ``simulated``, so each stated figure is that of the very gates returned.
"""

from collections.abc import Sequence
from typing import Any

from qiskit import ClassicalRegister, QuantumCircuit

from qiskit_qgvl.circuits.gates import FLAGS, plain
from qiskit_qgvl.circuits.result import PARTS, Circuits
from qiskit_qgvl.circuits.simulate import noisy_figures, simulate_fidelities
from qiskit_qgvl.codes.code import Code
from qiskit_qgvl.devices.device import Device
from qiskit_qgvl.devices.noise import CircuitNoise
from qiskit_qgvl.devices.unitaries import tidy
from qiskit_qgvl.noise.base import Noise
from qiskit_qgvl.synthesis.swaps import Holds, exchange


def clearing(
    n: int, k: int, width: int, device: Device | None, flags: Sequence[int] = ()
) -> QuantumCircuit:
    """Return what puts wires ``k`` to ``n - 1`` in |0> after a decoder on ``width`` wires.

    Without ``reset``, their garbage moves to fresh wires above the decoder's. Those among them
    that are ``flags`` need neither, since they are in |0> in each run that is kept.
    """
    dirty = set(range(k, n)).difference(flags)
    if device is None or device.has_reset:
        circuit = QuantumCircuit(width)
        circuit.reset([*sorted(dirty), *range(n, width)])
        return circuit
    total = width + len(dirty)
    device.require(total)
    circuit = QuantumCircuit(total)
    holds = [Holds.DATA] * k + [Holds.GARBAGE] * (width - k) + [Holds.ZERO] * len(dirty)
    graph = device.graph.among(range(total))
    fresh = set(range(width, total))
    while dirty:
        paths = [graph.path(a, b) for a in sorted(dirty) for b in sorted(fresh)]
        start, *_, end = min(paths, key=len)
        exchange(graph, circuit, holds, start, end)
        dirty.remove(start)
        fresh.remove(end)
    return circuit


def with_flags(decoder: QuantumCircuit, flags: Sequence[int]) -> QuantumCircuit:
    """Return a decoder that ends by measuring its post-selection wires into ``flags``."""
    decoder = plain(decoder)
    if flags:
        decoder.add_register(register := ClassicalRegister(len(flags), FLAGS))
        decoder.measure(list(flags), register)
    return decoder


def corrector_of(
    encoder: QuantumCircuit,
    decoder: QuantumCircuit,
    code: Code,
    device: Device | None,
    flags: Sequence[int] = (),
) -> QuantumCircuit:
    """Return the corrector of an encoder and a decoder, which are as for ``assemble``."""
    n = code.n
    decoder = with_flags(plain(decoder, n), flags)
    cleanup = clearing(n, code.k, decoder.num_qubits, device, flags)
    corrector = plain(decoder, cleanup.num_qubits).compose(cleanup)
    corrector.compose(plain(encoder, n), range(n), inplace=True)
    return tidy(corrector) if device is None else corrector


def assemble(
    encoder: QuantumCircuit,
    decoder: QuantumCircuit,
    code: Code,
    noise: Noise,
    route: str,
    *,
    device: Device | None = None,
    flags: Sequence[int] = (),
    **fields: Any,
) -> Circuits:
    """Add the resets and the corrector, and simulate all three. ``fields`` go to the result.

    The encoder prepares ``code.codewords`` from its first ``k`` wires, and the decoder, which has
    no resets, leaves its output there. Both already obey the couplers of ``device``. The decoder's
    wires ``flags`` are measured into the register of that name.
    """
    n, k = code.n, code.k
    corrector = corrector_of(encoder, decoder, code, device, flags)
    encoder, decoder = plain(encoder, n), with_flags(plain(decoder, n), flags)
    if device is None or device.has_reset:
        decoder.reset(range(k, decoder.num_qubits))
    return simulated((encoder, corrector, decoder), code, noise, route, device=device, **fields)


def simulated(
    parts: tuple[QuantumCircuit, ...],
    code: Code,
    noise: Noise,
    route: str,
    *,
    device: Device | None = None,
    gate_noise: CircuitNoise | None = None,
    **fields: Any,
) -> Circuits:
    """Return an encoder, a corrector and a decoder, native on ``device``, with their fidelities.

    Those are with perfect gates, and also with the errors ``gate_noise`` if there are any.
    """
    width = max(part.num_qubits for part in parts)
    if device is not None:
        parts = tuple(map(device.native, parts))
        fields |= {"qubits": device.qubits[:width], "reusable": device.has_reset}
        fields |= {
            "backend": device.name,
            "backend_width": max(device.chip.qubits + device.qubits) + 1,
        }
    for name, part in zip(PARTS, parts, strict=True):
        part.name = name
    encoder, corrector, decoder = parts
    fields |= simulate_fidelities(encoder, corrector, decoder, code, noise)._asdict()
    if gate_noise is not None:
        fields |= noisy_figures(parts, code, noise, gate_noise)
    return Circuits(encoder, corrector, decoder, code=code, noise=noise, route=route, **fields)
