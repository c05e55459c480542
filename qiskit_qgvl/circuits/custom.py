"""A user's own circuits, checked and written in the form that compiled ones have.

Every experiment relies on that form. The logical qubits are on the first wires, all other wires end
in |0>, and each gate on several qubits is one that a device charges as a single two-qubit gate.
"""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import CircuitInstruction, Clbit, IfElseOp, Qubit
from qiskit.circuit.library import Isometry, UnitaryGate
from qiskit.exceptions import QiskitError
from qiskit.quantum_info import Clifford, Operator

from qiskit_qgvl.circuits.gates import FLAGS, OUT, postselection_bits
from qiskit_qgvl.circuits.simulate import Figures, simulate_fidelities
from qiskit_qgvl.codes.build import from_circuit, input_wires
from qiskit_qgvl.codes.code import Code
from qiskit_qgvl.devices.branches import (
    bits_of,
    block_taken,
    each_gate,
    empty_branch,
    moved_to,
    tested_by,
    touched,
)
from qiskit_qgvl.devices.device import LIKE_CX
from qiskit_qgvl.devices.instructions import on_wires, put
from qiskit_qgvl.devices.unitaries import require_synthesis, synthesize
from qiskit_qgvl.noise import Noise, bit_flip
from qiskit_qgvl.noise.base import NoiseLike
from qiskit_qgvl.noise.custom import as_noise
from qiskit_qgvl.stabilizer.pauli_noise import is_pauli
from qiskit_qgvl.support.printing import counted, plural
from qiskit_qgvl.support.resources import MAX_QUBITS
from qiskit_qgvl.support.warning import warn
from qiskit_qgvl.training.baselines import bare_fidelity

_KEPT = (*LIKE_CX, "reset", "measure", "barrier", "delay")
_SAME = 1e-6  # Compiled circuits may differ from their model by this much fidelity.
# The best recovery for a noise such as damping errs without it too, but far less than under it.
_TUNED_FRACTION = 0.5
_MOST_TESTED_BITS = 10  # An expression may become one if_else for each value of its register.


def _listed(wires: Sequence[int]) -> str:
    return f"{plural('wire', len(wires))} {', '.join(map(str, wires))}"


def _definition(name: str, item: CircuitInstruction) -> QuantumCircuit:
    """Return the gates that an instruction stands for."""
    operation, rng = item.operation, np.random.default_rng(0)
    if isinstance(operation, Clifford):
        return operation.to_circuit()
    if isinstance(operation, Isometry):
        return synthesize(np.asarray(operation.params[0], complex), rng)
    # Qiskit's own definition of a matrix is a synthesis that nothing has checked.
    defined = None if isinstance(operation, UnitaryGate) else getattr(operation, "definition", None)
    if defined is not None:
        return defined
    require_synthesis(operation.num_qubits, f"the {name}'s {item.name}")
    try:
        return synthesize(Operator(operation).data, rng)
    except (QiskitError, TypeError):
        raise ValueError(
            f"the {name} holds {item.name!r:.40}, and it may hold only gates, reset, measure and "
            "if_else. A noise goes in the argument noise."
        ) from None


def _expanded(name: str, circuit: QuantumCircuit) -> QuantumCircuit:
    """Return a circuit with its larger gates written out. Nothing is cancelled or merged."""
    result = circuit.copy_empty_like()
    for item in circuit.data:
        if item.name == "if_else":
            blocks = [_expanded(name, block) for block in item.operation.blocks]
            if any(inner.clbits or inner.name == "reset" for b in blocks for inner in b.data):
                raise ValueError(
                    f"an if_else of the {name} holds more than gates. Measure and reset outside "
                    "it, and in place of a nested if_else test one register that has all the bits."
                )
            result.append(item.replace(operation=item.operation.replace_blocks(blocks)))
        elif item.name in _KEPT or (item.is_standard_gate() and len(item.qubits) == 1):
            result.append(item)
        elif item.name == "global_phase":
            result.global_phase += item.params[0]
        else:
            inner = _expanded(name, _definition(name, item))
            result.compose(inner, item.qubits[: inner.num_qubits], item.clbits, inplace=True)
    return result


def _by_value(
    name: str, item: CircuitInstruction, circuit: QuantumCircuit
) -> list[CircuitInstruction]:
    """Return an ``if_else`` on an expression as one for each value of the register that it reads.

    Branches hold only gates and so cannot change the register: at most one of these runs.
    """
    tested = set(bits_of(tested_by(item)))
    register = next((own for own in circuit.cregs if tested.issubset(own)), None)
    if register is None or register.size > _MOST_TESTED_BITS:
        raise ValueError(
            f"the condition of an if_else of the {name} must read only one register, of at most "
            f"{_MOST_TESTED_BITS} bits. Measure the bits that it needs into one."
        )
    items = []
    for value in range(2**register.size):
        block = block_taken(item, {bit: value >> place & 1 for place, bit in enumerate(register)})
        if block is not None:
            body = moved_to(
                block, range(block.num_qubits), empty_branch(list(item.qubits), register)
            )
            items.append(
                CircuitInstruction(IfElseOp((register, value), body), item.qubits, register)
            )
    return items


def _checked(name: str, circuit: Any) -> QuantumCircuit:
    """Return a copy of a user's circuit in small gates, with only the registers that it uses."""
    if not isinstance(circuit, QuantumCircuit):
        raise TypeError(f"{name} must be a QuantumCircuit, got {type(circuit).__name__}")
    if circuit.parameters:
        names = ", ".join(parameter.name for parameter in circuit.parameters)
        raise ValueError(
            f"the {name} has unbound parameters: {names:.200}. Bind them with assign_parameters."
        )
    if (layout := circuit.layout) is not None:
        in_place = list(range(circuit.num_qubits))
        routed = in_place if layout.final_layout is None else layout.routing_permutation()
        in_order = layout.initial_index_layout() == routed == in_place
        # A layout may also have added the device's other qubits, which nothing touches.
        if not in_order or len({w for _, own in on_wires(circuit) for w in own}) < len(in_place):
            raise ValueError(
                f"the {name} has a layout, so its wires are not those that were written. Give the "
                "circuit from before transpiling, or an export that is not physical."
            )
    expanded = _expanded(name, circuit)
    used = {bit for item in expanded.data for bit in touched(item)}
    registers = [register for register in circuit.cregs if not used.isdisjoint(register)]
    bits = [bit for register in registers for bit in register]
    if len(set(bits)) < len(bits) or not used <= {*bits, *circuit.qubits}:
        raise ValueError(f"each classical bit of the {name} must be in exactly one register")
    if taken := {register.name for register in registers} & {OUT, "q"}:
        raise ValueError(f"experiments use the name {taken.pop()!r}: rename the {name}'s register")
    result = QuantumCircuit(circuit.num_qubits, global_phase=expanded.global_phase)
    result.add_register(*registers)
    for item, wires in on_wires(expanded):
        if item.name == "if_else" and not isinstance(item.operation.condition, tuple):
            for plain in _by_value(
                name, item.replace(qubits=[result.qubits[w] for w in wires]), result
            ):
                result.append(plain)
        else:
            put(result, item, wires)
    return result


def _check_bits(parts: Mapping[str, QuantumCircuit]) -> None:
    """Refuse classical bits that experiments would treat otherwise than Qiskit does.

    Experiments simulate each round by itself, so no bit can carry a value from one to the next.
    They also give each measurement into ``flags`` a new bit, so none can be overwritten.
    """

    def label(circuit: QuantumCircuit, bit: Clbit) -> str:
        register, index = circuit.find_bit(bit).registers[0]
        return f"{register.name}[{index}]"

    ever_measured = {
        label(part, item.clbits[0])
        for part in parts.values()
        for item in part.get_instructions("measure")
    }
    for name, part in parts.items():
        measured: set[Clbit] = set()
        for item in part.data:
            if item.name == "measure":
                if (bit := item.clbits[0]) in measured and bit in postselection_bits(part):
                    raise ValueError(
                        f"the {name} measures twice into {label(part, bit)}, which loses the first "
                        f"outcome. Give each measurement a bit of its own in {FLAGS!r}."
                    )
                measured.add(bit)
            elif item.name == "if_else":
                for bit in bits_of(tested_by(item)):
                    if bit not in measured and label(part, bit) in ever_measured:
                        raise ValueError(
                            f"the {name} tests {label(part, bit)} before it measures it. A bit "
                            "cannot carry an outcome over from an earlier round: measure it first."
                        )


def _reset_wires(circuit: QuantumCircuit) -> set[int]:
    """Return the wires on which the last instruction is a reset."""
    last = {w: item.name for item, own in on_wires(circuit) if item.name != "barrier" for w in own}
    return {wire for wire, name in last.items() if name == "reset"}


def _cleared(circuit: QuantumCircuit, outputs: Iterable[int]) -> QuantumCircuit:
    """Return a circuit that ends with every wire but its ``outputs`` in |0>."""
    result = circuit.copy()
    result.reset(sorted(set(range(circuit.num_qubits)) - set(outputs) - _reset_wires(circuit)))
    return result


def _to_inputs(width: int, inputs: Sequence[int]) -> QuantumCircuit:
    """Return gates that move the first wires to ``inputs``, if all the others are in |0>."""
    circuit, places = QuantumCircuit(width), list(range(len(inputs)))
    for logical, goal in enumerate(inputs):
        if (start := places[logical]) == goal:
            continue
        circuit.cx(start, goal)
        circuit.cx(goal, start)
        if goal in places:
            circuit.cx(start, goal)
            places[places.index(goal)] = start
        places[logical] = goal
    return circuit


def _leaves_wire_0_alone(code: Code) -> bool:
    """Return whether the other wires of a code of one qubit hold nothing of the logical state."""
    return code.n <= MAX_QUBITS and np.linalg.matrix_rank(code.codewords.reshape(-1, 4), _SAME) == 1


def _warn_of_wires(
    encoder: QuantumCircuit, decoder: QuantumCircuit, code: Code, stated: bool
) -> None:
    """Warn where the wires suggest another code than the one that is read."""
    n = encoder.num_qubits
    used = {wire for item, wires in each_gate(encoder) if item.name != "barrier" for wire in wires}
    if used and (idle := list(range(max(used) + 1, n))):
        warn(
            f"the encoder does not touch {_listed(idle)}, but each of its {n} wires is a qubit of "
            "the code and takes the noise. For ancillas, make only the decoder and the corrector "
            "wider."
        )
    outputs = sorted(set(range(n)) - _reset_wires(decoder))
    if not stated and outputs != [0] and 0 < len(outputs) < n:
        warn(
            f"wire 0 is taken as the only logical qubit, but the decoder resets all but "
            f"{_listed(outputs)}. Name the logical qubits with inputs."
        )
    elif not stated and encoder.num_nonlocal_gates() and _leaves_wire_0_alone(code):
        warn(
            "wire 0 is taken as the logical qubit, but the encoder does not spread it to any other "
            "wire. Name the logical qubits with inputs."
        )


def _remarks(noisy: Figures, clean: Figures, noise: Noise, code: Code, own: bool) -> list[str]:
    """Return what the figures show of how the circuits fit, and warn where they do not.

    ``clean`` are the figures without noise, and ``own`` is whether the corrector is the user's.
    """
    failures = {"fidelity": "the decoder does not undo the encoder"}
    if own:
        failures["corrector_fidelity"] = "the corrector does not keep the encoded state"
    may_be_tuned = not all(map(is_pauli, noise.factors(code.n)))
    remarks = []
    for figure, failure in failures.items():
        without, under = 1 - getattr(clean, figure), 1 - getattr(noisy, figure)
        if without > _SAME:
            remarks.append(f"Without noise {failure} exactly: the fidelity is {1 - without:.6f}.")
            if not (may_be_tuned and without < _TUNED_FRACTION * under):
                warn(
                    f"{failure}: without any noise the fidelity is {1 - without:.6f}. Check its "
                    "gates, and that inputs names the wires of the logical qubits."
                )
    if noisy.corrector_fidelity > noisy.fidelity + _SAME:
        remarks.append(
            "The corrector corrects more than the decoder, with which a memory experiment ends. "
            "To correct in the last round too, give corrector.compose(decoder) as the decoder."
        )
    return remarks


def custom_fields(
    encoder: Any,
    decoder: Any,
    corrector: Any,
    noise: NoiseLike,
    inputs: Iterable[int | Qubit] | None,
) -> dict[str, Any]:
    """Return the fields of ``Circuits`` for the arguments of ``Circuits.from_qiskit``."""
    given = {"encoder": encoder, "decoder": decoder}
    if corrector is not None:
        given["corrector"] = corrector
    parts = {name: _checked(name, circuit) for name, circuit in given.items()}
    _check_bits(parts)
    wires, n = input_wires(inputs, encoder), encoder.num_qubits
    for name, part in parts.items():
        if part.num_qubits < n:
            raise ValueError(
                f"the widths do not fit: the {name} has {counted(part.num_qubits, 'qubit')}, and "
                f"must take the {n} of the encoder on its first wires"
            )
    code = from_circuit(parts["encoder"], inputs=wires)
    channel = bit_flip(0.0) if noise is None else as_noise(noise)
    channel.factors(n)
    _warn_of_wires(parts["encoder"], parts["decoder"], code, stated=inputs is not None)

    # Resets at the start of an encoder do nothing, and would undo the move to its inputs.
    encoding, decoding = parts["encoder"], _cleared(parts["decoder"], wires)
    encoding.data = [item for item in encoding.data if item.name != "reset"]
    correcting = parts.get("corrector")
    if correcting is None:
        correcting = decoding.compose(encoding, range(n))
    else:
        correcting = _cleared(correcting, range(n))
    move = _to_inputs(n, wires)
    encoding = move.compose(encoding)
    decoding = _cleared(decoding.compose(move.inverse(), range(n)), range(code.k))
    circuits = {"encoder": encoding, "corrector": correcting, "decoder": decoding}
    for name, circuit in circuits.items():
        circuit.name = name

    noisy = simulate_fidelities(encoding, correcting, decoding, code, channel)
    clean = noisy
    if noise is not None:
        clean = simulate_fidelities(encoding, correcting, decoding, code, bit_flip(0.0))
    remarks = _remarks(noisy, clean, channel, code, own=corrector is not None)
    if move.data:
        remarks.append(
            f"The encoder and the decoder each have {len(move.data)} more CX, which move the "
            f"logical qubits between the first wires and {_listed(wires)}."
        )
    if noise is None:
        remarks.append("No noise was given, so the fidelities are without any.")
    return {
        **circuits,
        **noisy._asdict(),
        "code": code,
        "noise": channel,
        "route": "custom",
        "bare_fidelity": bare_fidelity(channel, n, code.k),
        "settings": {"inputs": wires},
        "note": " ".join(remarks),
    }
