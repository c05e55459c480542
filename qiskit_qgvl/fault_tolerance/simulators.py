"""A noisy round for other simulators: Aer and Stim."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from qiskit import QuantumCircuit
from qiskit.circuit import Clbit

from qiskit_qgvl.fault_tolerance.noise import (
    GATE_KINDS,
    GateNoise,
    as_gate_noise,
    checked_error_rate,
    fault_rates,
)
from qiskit_qgvl.fault_tolerance.schedule import IDLE, Scheduled, as_circuit, schedule, walk
from qiskit_qgvl.stabilizer.paulis import LETTERS

_STIM_NAMES = {"reset": "R", "measure": "M"}

_STIM_HEADER = """\
# One round of a cycle with feed-forward, with the code on the qubits 0 to {last}.
# Stim cannot apply a gate on an AND of measured bits, so this circuit only reads the checks.
# Each correction stands in its place as a comment, for a decoder or a TableauSimulator to apply.
# A measurement names its bit, and bit 0 of a register is the least significant."""


def _faults(noise: GateNoise, kind: str, size: int, p: float) -> dict[str, float]:
    """Return the probability of each Pauli error by its letters, with the first qubit's first."""
    return {
        "".join(LETTERS[index >> 2 * place & 3] for place in range(size)): p * rate
        for index, rate in enumerate(fault_rates(noise, kind))
        if index
    }


def _kind(item: Scheduled) -> str:
    if item.name in (IDLE, "reset", "measure"):
        return item.name
    if len(item.qubits) not in GATE_KINDS:
        raise ValueError(
            f"'{item.name}' at position {item.position} acts on {len(item.qubits)} qubits, and "
            "GateNoise has rates for gates on up to three"
        )
    return GATE_KINDS[len(item.qubits)]


def _aer_name(item: Scheduled) -> str:
    """Return the name or the label by which Aer finds an operation's error."""
    if item.name == "unitary":
        return f"unitary on {len(item.qubits)}"
    return "delay" if item.name == IDLE else item.name


def _write(circuit: QuantumCircuit, operations: Sequence[Scheduled], idle: bool) -> None:
    for item in operations:
        if item.name == IDLE:
            if idle:
                circuit.delay(0, [item.qubits[0]] * item.layers)
        elif item.branches:
            if any(circuit.clbits[index] != bit for bit, index in item.clbits.items()):
                raise ValueError(
                    f"the if_else at position {item.position} names its bits otherwise than the "
                    "circuit does. Build it with circuit.if_test."
                )
            with circuit.if_test(item.operation.condition) as otherwise:
                _write(circuit, item.branches[1], idle)
            if any(idle or inner.name != IDLE for inner in item.branches[0]):
                with otherwise:
                    _write(circuit, item.branches[0], idle)
        else:
            operation = item.operation
            if operation.label or item.name == "unitary":
                operation = operation.to_mutable()
                operation.label = _aer_name(item) if item.name == "unitary" else None
            circuit.append(operation, item.qubits, list(item.clbits.values()))


def to_aer(
    circuit: QuantumCircuit, p: float, *, noise: GateNoise | None = None
) -> tuple[QuantumCircuit, Any]:
    """Return a circuit and an Aer ``NoiseModel`` that together have the noise that is counted.

    The circuit is the given one, with composite instructions opened and, if idle qubits have
    errors, a delay for each qubit in each layer in which it idles. Run it without transpiling.
    Whatever is composed with it gets the model's noise too if it uses the same gates.

    Args:
        circuit: Any circuit of gates on up to three qubits, resets, measurements and ``if_else``.
        p: The physical error rate, which multiplies the rates of the noise.
        noise: The rates: by default uniform, with no idle errors.

    Returns:
        The circuit, and the model for ``AerSimulator(noise_model=model)``.

    Raises:
        ValueError: If a rate times p is above 1, or a gate has more than three qubits.

    Example:
        >>> circuit = QuantumCircuit(2)
        >>> _ = circuit.h(0), circuit.cx(0, 1)
        >>> padded, model = to_aer(circuit, 0.01, noise=GateNoise(idle=1))
        >>> [item.name for item in padded], sorted(model.noise_instructions)
        (['h', 'delay', 'cx'], ['cx', 'delay', 'h'])
    """
    from qiskit_aer.noise import NoiseModel, ReadoutError, pauli_error

    rates, source = as_gate_noise(noise), as_circuit(circuit)
    p = checked_error_rate(p, rates)
    operations = schedule(source, range(source.num_qubits))
    model = NoiseModel(basis_gates=["unitary"])
    for name, item in {_aer_name(i): i for i in walk(operations) if not i.branches}.items():
        kind = _kind(item)
        if not (rate := p * getattr(rates, kind)):
            continue
        if kind == "measure":
            model.add_all_qubit_readout_error(ReadoutError([[1 - rate, rate], [rate, 1 - rate]]))
            continue
        faults = _faults(rates, kind, len(item.qubits), p) | {"I" * len(item.qubits): 1 - rate}
        terms = [
            (letters[::-1], probability) for letters, probability in faults.items() if probability
        ]
        model.add_all_qubit_quantum_error(pauli_error(terms), [name])
    _write(padded := source.copy_empty_like(), operations, bool(rates.idle))
    return padded, model


def _stim_channel(item: Scheduled, noise: GateNoise, p: float) -> str:
    kind, targets = _kind(item), " ".join(map(str, item.qubits))
    rate, size = p * getattr(noise, kind), len(item.qubits)
    if kind == "reset":
        return f"X_ERROR({rate!r}) {targets}"
    if noise.bias is None and rate <= 0.75:
        return f"DEPOLARIZE{size}({rate!r}) {targets}"
    faults = _faults(noise, kind, size, p)
    return (
        f"PAULI_CHANNEL_{size}({', '.join(repr(faults[key]) for key in sorted(faults))}) {targets}"
    )


def _stim_lines(
    operations: Sequence[Scheduled], names: Mapping[Clbit, str], noise: GateNoise, p: float
) -> Iterator[str]:
    for item in operations:
        if item.branches:
            register, value = item.operation.condition
            gates = "; ".join(_stim_lines(item.branches[1], names, noise, 0))
            yield f"# if {register.name} == {value}: {gates}"
            yield from _stim_lines(item.branches[0], names, noise, p)
            continue
        name, targets = (
            _STIM_NAMES.get(item.name, item.name.upper()),
            " ".join(map(str, item.qubits)),
        )
        rate = p * getattr(noise, _kind(item))
        if item.name == "measure":
            (bit,) = item.clbits
            yield f"M({rate!r}) {targets} # {names[bit]}" if rate else f"M {targets} # {names[bit]}"
            continue
        if item.name != IDLE:
            yield f"{name} {targets}"
        if rate:
            yield from [_stim_channel(item, noise, p)] * item.layers


def stim_text(circuit: QuantumCircuit, n: int, noise: GateNoise, p: float) -> str:
    """Return the circuit of a cycle in Stim's format, with its noise at ``p``."""
    if not {"ccx", "ccz"}.isdisjoint(circuit.count_ops()):
        raise ValueError(
            "Stim has no Toffoli gate, and this cycle has some. Export it as qasm3 or qpy, or find "
            "one with feed_forward=True (--feed-forward)."
        )
    names = {bit: f"{own.name}[{i}]" for own in circuit.cregs for i, bit in enumerate(own)}
    lines = _stim_lines(schedule(circuit, range(n)), names, noise, checked_error_rate(p, noise))
    return "\n".join([_STIM_HEADER.format(last=n - 1), *lines, ""])
