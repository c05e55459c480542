"""Making a ``Code`` from its stabilizers, from its codewords, or from a circuit that encodes it.

Whichever is given, a code that is a stabilizer code gets its stabilizers, since training and
compiling are much faster with them.
"""

import functools
from collections.abc import Iterable, Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from qiskit import QuantumCircuit
from qiskit import quantum_info as qi
from qiskit.circuit import Qubit
from qiskit.exceptions import QiskitError

from qiskit_qgvl.codes.code import Code, checked_codewords
from qiskit_qgvl.codes.gates import MAX_OPERATIONS, circuit_gates, unitary_part
from qiskit_qgvl.codes.generators import clean_labels, is_stim
from qiskit_qgvl.codes.inputs import InputSearch
from qiskit_qgvl.codes.subsystem import check_subsystem
from qiskit_qgvl.core.linalg import qubit_count
from qiskit_qgvl.core.wires import multiply, sub_indices
from qiskit_qgvl.stabilizer.group import Group
from qiskit_qgvl.stabilizer.recognize import find_group
from qiskit_qgvl.support import checks
from qiskit_qgvl.support.resources import (
    MAX_QUBITS,
    TooLargeError,
    require_memory,
    require_stabilizer_qubits,
)
from qiskit_qgvl.support.warning import warn

Paulis: TypeAlias = str | qi.Pauli | qi.PauliList | Iterable[str | qi.Pauli]

_ROUNDING = 1e-14
"""A real or imaginary part below this is rounding, and becomes zero."""


def _name(name: str | None, n: int, k: int) -> str:
    return f"[[{n},{k}]]" if name is None else name


def from_group(group: Group, name: str | None, gauges: tuple[str, ...] = ()) -> Code:
    """Return the code of operators that have been checked."""
    return Code(None, _name(name, group.n, group.k), *group.labels(), gauges=gauges)


def from_stabilizers(
    stabilizers: Paulis,
    *,
    logical_x: Paulis | None = None,
    logical_z: Paulis | None = None,
    gauges: Paulis = (),
    name: str | None = None,
) -> Code:
    """The code that commuting Pauli operators fix.

    The first codeword is the +1 eigenstate of every logical Z, and the logical X give the others.
    Logical operators that are not given depend on the code alone, not on its generators: each Z is
    the product of Z of least weight that serves, and each X is a product of X wherever one exists.
    Past 18 qubits the Z may be heavier. The code may have up to 300 qubits.

    >>> from_stabilizers(["XXXX", "ZZZZ"])
    <Code '[[4,2]]': n=4, k=2, stabilizers XXXX ZZZZ>

    Args:
        stabilizers: Labels such as ``"-IZZ"``, whose rightmost letter is qubit 0, Qiskit Paulis
            or ``stim.PauliString``s. One that is a product of earlier ones is checked and dropped.
        logical_x: The X of each logical qubit.
        logical_z: The Z of each logical qubit.
        gauges: The gauge operators of a subsystem code. A product of them that commutes with them
            all is a stabilizer, and is added if it is not given, so ``stabilizers`` may be empty.
        name: What to call the code: by default ``[[n,k]]``.

    Returns:
        The code. Its codewords are not built until they are asked for.

    Raises:
        TypeError: If an operator is neither a label nor a Pauli.
        ValueError: If the generators differ in length, do not commute, contradict each other in
            sign or leave nothing to encode, or if the logical operators do not fit them.
    """
    xs = None if logical_x is None else clean_labels("logical_x", logical_x)
    zs = None if logical_z is None else clean_labels("logical_z", logical_z)
    generators = clean_labels("stabilizers", stabilizers)
    group, kept = check_subsystem(generators, clean_labels("gauges", gauges), xs, zs)
    return from_group(group, name, kept)


def from_codewords(matrix: ArrayLike, *, name: str | None = None) -> Code:
    """The code with these logical basis states.

    If they are the basis of a stabilizer code, to rounding and up to one overall phase, the code
    gets its stabilizers and logical operators.

    >>> from_codewords([[0, 0], [1, 0], [0, 1], [0, 0]]).stabilizers  # |01> and |10>
    ('-ZZ',)

    Args:
        matrix: Orthonormal columns of ``2**n`` amplitudes, one for each logical basis state,
            or a list of Qiskit ``Statevector`` objects. If their number is no power of two, only
            ``train``, ``diagnose``, ``knill_laflamme`` and ``distance`` take the code.
        name: What to call the code: by default ``[[n,k]]``, or else ``((n,dimension))``.

    Returns:
        The code, with a copy of the codewords that is orthonormal to rounding.

    Raises:
        ValueError: If the matrix has another shape or more than 16 qubits, or if its columns are
            further than 1e-6 from orthonormal.
    """
    if isinstance(matrix, list | tuple) and all(isinstance(s, qi.Statevector) for s in matrix):
        if len({state.dim for state in matrix}) > 1:
            raise ValueError("the codewords must be states of one number of qubits")
        matrix = list(zip(*(state.data for state in matrix), strict=True))
    codewords = checked_codewords(matrix)
    n, dimension = qubit_count(len(codewords)), codewords.shape[1]
    if dimension.bit_count() > 1:
        return Code(codewords, f"(({n},{dimension}))" if name is None else name)
    name = _name(name, n, qubit_count(dimension))
    group = find_group(codewords)
    return Code(codewords, name) if group is None else Code(codewords, name, *group.labels())


def input_wires(inputs: Iterable[int | Qubit] | None, circuit: QuantumCircuit) -> list[int]:
    """Return the wires that the user's ``inputs`` name."""
    if inputs is None:
        return [0]
    if not isinstance(inputs, Iterable):
        raise TypeError(f"inputs must be a list of qubits, such as [0], got {inputs!r}")
    last = circuit.num_qubits - 1
    wires = [
        circuit.qubits.index(qubit)
        if isinstance(qubit, Qubit) and qubit in circuit.qubits
        else checks.integer("each of inputs", qubit, maximum=last)
        for qubit in inputs
    ]
    if not wires or len(set(wires)) < len(wires):
        raise ValueError(f"inputs must be one or more different qubits, got {wires}")
    return wires


def _from_images(xs: Sequence[Any], zs: Sequence[Any], inputs: list[int], name: str | None) -> Code:
    """Return the code of a Clifford encoder from what it makes of the X and Z of each wire."""
    return from_stabilizers(
        [z for wire, z in enumerate(zs) if wire not in inputs],
        logical_x=[xs[wire] for wire in inputs],
        logical_z=[zs[wire] for wire in inputs],
        name=name,
    )


def _from_stim(encoder: Any, inputs: Iterable[int | Qubit] | None, name: str | None) -> Code:
    """Return the code of an encoder that is a Stim circuit."""
    tableau, reset = unitary_part(encoder, MAX_OPERATIONS)
    n = checks.integer("its qubits", len(tableau), minimum=1)
    wires = input_wires(inputs, QuantumCircuit(n))
    if lost := reset.intersection(wires):
        raise ValueError(f"the encoder resets its input {min(lost)}, so it prepares one state")
    xs, zs = (list(map(output, range(n))) for output in (tableau.x_output, tableau.z_output))
    return _from_images(xs, zs, wires, name)


def _from_clifford(
    encoder: QuantumCircuit, inputs: list[int], end: Sequence[int], name: str | None
) -> Code:
    """Return the code of an encoder from what its gates do to Pauli operators."""
    n = encoder.num_qubits
    images = qi.Clifford(np.eye(2 * n, dtype=bool), validate=False)
    for gate, wires in circuit_gates(encoder, inputs, limit=MAX_OPERATIONS):
        try:
            images = images.compose(qi.Clifford.from_matrix(gate), list(wires)) if wires else images
        except QiskitError:
            raise TooLargeError(
                f"the encoder has {n} qubits, and the limit is {MAX_QUBITS} unless all its gates "
                f"are Clifford gates; one on qubits {list(wires)} is not"
            ) from None
    labels = [
        label[0] + "".join(label[n - wire] for wire in reversed(end))
        for label in images.to_labels(mode="B")
    ]
    return _from_images(labels[:n], labels[n:], inputs, name)


def encoded(encoder: Any, inputs: Iterable[int | Qubit] | None, name: str | None = None) -> Code:
    """Return the code of a Qiskit or Stim circuit with these inputs, or with qubit 0."""
    if is_stim(encoder, "Circuit"):
        return _from_stim(encoder, inputs, name)
    if not isinstance(encoder, QuantumCircuit):
        raise TypeError(f"encoder must be a QuantumCircuit, got {type(encoder).__name__}")
    n = checks.integer("the encoder's number of qubits", encoder.num_qubits, minimum=1)
    require_stabilizer_qubits(n, "the encoder")
    if encoder.parameters:
        names = ", ".join(parameter.name for parameter in encoder.parameters)
        raise ValueError(f"the encoder has parameters without values: {names:.200}")
    wires = input_wires(inputs, encoder)
    end: Sequence[int] = range(n)
    if (layout := encoder.layout) is not None:
        start = layout.initial_index_layout(filter_ancillas=False)
        routed = range(n) if layout.final_layout is None else layout.routing_permutation()
        wires, end = [start[wire] for wire in wires], [routed[wire] for wire in start]
    if n > MAX_QUBITS:
        return _from_clifford(encoder, wires, end, name)
    require_memory(96 * 2.0 ** (n + len(wires)), f"a code of {len(wires)} qubits in {n}")
    states = np.zeros((2 ** len(wires), 2**n), complex)
    states[np.arange(len(states)), sub_indices(tuple(wires))] = 1
    # Stored sweeps know a code by its last digits. So the gates act one by one, and on rows:
    # ``circuit_isometry`` fuses them and acts on columns, and either changes the rounding.
    for gate, places in circuit_gates(encoder, wires, limit=MAX_OPERATIONS):
        states = multiply(gate, states, places) if places else gate[0, 0] * states
    states = states[:, sub_indices(tuple(end))].T
    for part in (states.real, states.imag):
        part[abs(part) < _ROUNDING] = 0
    return from_codewords(states, name=name)


def from_circuit(
    encoder: QuantumCircuit,
    *,
    inputs: Iterable[int | Qubit] | None = None,
    name: str | None = None,
) -> Code:
    """The code that a unitary circuit prepares. A Clifford encoder gives a stabilizer code.

    Codeword ``i`` is ``U |i>|0...0>``, with ``|i>`` on the inputs. Past 16 qubits the circuit
    must consist of Clifford gates, and its overall phase is not kept.

    >>> encoder = QuantumCircuit(2)
    >>> _ = encoder.cx(0, 1)
    >>> from_circuit(encoder).stabilizers
    ('ZZ',)

    Args:
        encoder: A Qiskit or Stim circuit. A reset is allowed only on a qubit that is still in |0>.
            A transpiled circuit is read on its original qubits, as ``Operator.from_circuit`` does.
        inputs: The qubits that hold logical qubit 0, 1, ... at the start: qubit 0 by default.
            The others start in |0>. If the default is used, there is a warning where another
            wire gives a higher distance, of 3 or more, or the circuit seems to encode nothing.
        name: What to call the code: by default ``[[n,k]]``.

    Returns:
        The code, on as many qubits as the circuit has.

    Raises:
        TypeError: If the encoder is not a circuit.
        ValueError: If it is not unitary, has parameters without values or is too large, or if
            the inputs are not different qubits of it.
    """
    if isinstance(encoder, qi.Clifford):
        encoder = encoder.to_circuit()
    code = encoded(encoder, inputs, name)
    # No code on fewer than five qubits has a distance of 3.
    if inputs is None and code.n >= 5:
        search = InputSearch(encoder, functools.partial(encoded, encoder))
        if doubt := search.against_qubit_zero():
            warn(doubt)
    return code
