"""Codes given by a circuit in OpenQASM, QPY or Stim, and what its comments say of its inputs."""

import functools
import re
from dataclasses import replace
from typing import Any

from qiskit_qgvl.codes.build import encoded
from qiskit_qgvl.codes.code import Code
from qiskit_qgvl.codes.formats import isolated, lines, qasm
from qiskit_qgvl.codes.formats.document import Document, Statement
from qiskit_qgvl.codes.formats.options import STATE_INPUTS, Reading
from qiskit_qgvl.codes.gates import MAX_OPERATIONS, require_operations, unitary_part
from qiskit_qgvl.codes.inputs import InputSearch, listed
from qiskit_qgvl.noise.stim_circuits import parse_stim
from qiskit_qgvl.support import checks

QubitNames = list[tuple[str, str]]
"""The register and the index of each qubit of a circuit."""

_STIM_INSTRUCTION = re.compile(
    r"^[ \t]*(\w+)(?:\[.*\])?(?:\(.*\))?[ \t]+!?[XYZ]?\d[\d \t*!XYZ]*+(?:#.*)?$", re.I | re.M
)
_EXPORTED = re.compile(r'// circuit: "encoder"\n(?P<name>// code: .*)\n// n: \d+\n// k: (?P<k>\d+)')
_INPUT_REGISTERS = ("input", "msg", "psi", "data")
_END_WIRES = re.compile(
    r"(?:the )?(first|top|last|bottom) (?:([1-9]\d?|two|three|four) )?(?:qubit|wire)s?"
)
_FROM_ONE = re.compile(r"\b(?:1|one)[- ](?:indexed|based)|(?:count\w*|number\w*) from 1\b", re.I)
_COUNTS = {None: 1, "two": 2, "three": 3, "four": 4}


def is_encoder(text: str, suffix: str) -> bool:
    """Return whether a text is OpenQASM, or a Stim circuit that does more than measure products.

    ``H 0 1`` could be a row of a table, so one gate must be wider unless the file is a ``.stim``.
    """
    if qasm.is_qasm(text):
        return True
    names = {name.upper() for name in _STIM_INSTRUCTION.findall(text)}
    if not names - {"MPP"}:
        return False
    import stim

    gates = [gate for gate in stim.gate_data().values() if names.intersection(gate.aliases)]
    if "MPP" in names:
        others = [gate for gate in gates if gate.name != "MPP"]
        return any(x.is_unitary or x.is_reset or x.produces_measurements for x in others)
    wide = [gate for gate in gates if not gate.is_single_qubit_gate and gate.name != "II"]
    return bool(gates if suffix == ".stim" else wide)


def _wires_named(qubits: QubitNames, register: str, index: str | None = None) -> str:
    """Write a qubit of a register, or all of them, as in ``q3``. An unknown name gives ""."""
    if index and len(dict(qubits)) == 1:
        return f"q{index}"
    own = [wire for wire, qubit in enumerate(qubits) if qubit[0] == register]
    return " ".join(f"q{wire}" for wire in own if index in (None, qubits[wire][1]))


def _with_wires(line: lines.Line, qubits: QubitNames) -> str:
    """Return a comment with each qubit that it names written as in ``q3``, by its wire."""

    def by_name(match: re.Match[str]) -> str:
        return _wires_named(qubits, *match.groups()) or match[0]

    def at_end(match: re.Match[str]) -> str:
        count, wires = _COUNTS.get(match[2]) or int(match[2]), range(len(qubits))
        ends = wires[:count] if match[1] in ("first", "top") else wires[-count:]
        return " ".join(f"q{wire}" for wire in ends)

    text = line.comment.strip(" */\t")
    if declared := re.match(r"\s*q(?:reg|ubit)\b\s*(?:\[\s*\d+\s*\])?\s*(\w+)", line.text):
        text = f"{text}; {_wires_named(qubits, declared[1])} is {text}"
    text = re.sub(r"\(s\)|\((?:[01]|zero|one)[- ](?:indexed|based)\)(?= ?[=:])", "", text)
    text = re.sub(r"\b(\w++)\[(\d{1,3})\]", by_name, text)  # anc[1]
    text = re.sub(r"(?<=[=:] )(\w+)$", by_name, text)  # input: data
    text = _END_WIRES.sub(at_end, text.lower())  # the last two qubits
    text = re.sub(r"(?<!input )\b(?:qubits?|wires?|q)[ _#]+(?=\d)", "q", text)  # on qubit 3
    text = re.sub(r"(?<![\[(])[\[({]([q\d, ]+)[\])}]", r" \1 ", text)  # [2, 3]
    return re.sub(r"\|(?:[a-z]+|\u03c8)[>\u27e9]|\u03c8", "psi", text)


def _wires(text: str) -> list[int]:
    """Return the wires of a list such as ``q0, q2-q4``."""
    spans = re.findall(r"(\d+)(?: ?(?:-|\.\.\.?|to) ?q?(\d+))?", text)
    return [wire for first, last in spans for wire in range(int(first), int(last or first) + 1)]


def _note_comments(comments: list[lines.Line], qubits: QubitNames, document: Document) -> None:
    """Record what the comments of a circuit state, with inputs and ancillas as lists of wires."""
    for line in comments:
        start, bare = len(document.statements), line._replace(text="")
        # A comment beside a gate tells of that step, and not of the start.
        beside_gate = re.match(r"\s*(?!qreg|qubit|OPENQASM|include)\w", line.text)
        text = _with_wires(line, qubits)
        rest = text if beside_gate else document.note(text, bare, "circuit")
        for index, each in enumerate(document.statements[start:], start):
            if each.subject in ("inputs", "ancillas"):
                document.statements[index] = _of_wires(each, text, len(qubits))
        document.note(line.comment if rest == text else rest, bare)
    own = [wire for wire, (register, _) in enumerate(qubits) if register in _INPUT_REGISTERS]
    if 0 < len(own) < len(qubits):
        document.statements.append(Statement("inputs", own, lines.Line("a register's name"), False))


def _of_wires(statement: Statement, text: str, n: int) -> Statement:
    """Return a statement with its wires as a list, or under another subject if they may be none."""
    first = 1 if _FROM_ONE.search(statement.line.comment) else 0
    wires = [wire - first for wire in _wires(statement.value)]
    if len(wires) == n > 1 or re.search(r"\b0\d", statement.value):
        return statement._replace(subject="ignored")  # All the code's qubits, or a string of bits.
    if statement.value.isdigit() and statement.subject == "ancillas":
        return statement._replace(subject="ignored")
    # "inputs: 2" may be a count, and "input: 1" the value of the input.
    is_plural = re.search(rf"s\b\W*{statement.value}\b", text)
    is_value = wires == [1] and not re.search("qubit|wire", text)
    if statement.value.isdigit() and wires != [0] and not first and (is_plural or is_value):
        return statement._replace(subject="input or count", value=wires[0])
    return statement._replace(value=wires)


def _load_stim(text: str, document: Document) -> Any:
    """Return a Stim circuit. If it resets some qubits, it states the others to be its inputs."""
    import stim

    require_operations(text.count("\n") - 2 * lines.MAX_ROWS)  # Some lines are comments.
    circuit = parse_stim(text)
    reset, wires = unitary_part(circuit, MAX_OPERATIONS)[1], range(circuit.num_qubits)
    _note_comments(lines.comments(text, "#"), [("q", str(wire)) for wire in wires], document)
    gates = (item for item in circuit.flattened() if stim.gate_data(item.name).is_unitary)
    used = reset.union(target.qubit_value for gate in gates for target in gate.targets_copy())
    free = [wire for wire in wires if wire in used and wire not in reset]
    if reset and free and document.option("inputs") is None:
        document.state("inputs", free)
    idle = sorted(set(wires).difference(used, document.option("inputs") or ()))
    if idle and document.stated("n") is None:
        kept = f"no gate acts on the qubits {idle!s:.60}, which are kept in |0>."
        document.doubts.append(f"{kept} Renumber the others, or state n = {len(wires)}.")
    return circuit


def _exported_inputs(circuit: Any) -> list[int] | None:
    """Return the inputs of an encoder that this package exported, which are its first wires."""
    facts = getattr(circuit, "metadata", {})
    if facts.get("circuit") == "encoder" and not facts.get("physical") and "k" in facts:
        return list(range(checks.integer("k", facts["k"], maximum=circuit.num_qubits)))
    return None


def _choose(document: Document, circuit: Any) -> tuple[Code, list[int], list[str]]:
    """Return the code of a circuit, its inputs, and the doubts about them."""
    inputs, doubts = document.option("inputs"), list[str]()
    if inputs is None:
        inputs = _exported_inputs(circuit)
    if inputs is None:
        search = InputSearch(circuit, functools.partial(encoded, circuit))
        for each in document.about("input or count"):
            if each.binds and search.is_wire_rather_than_count(each.value):
                document.state("inputs", [each.value], each.line)
            elif each.binds and each.value > 1:
                document.state("k", each.value, each.line)
        inputs = document.option("inputs")
        if inputs is None:
            inputs, doubts = search.choose(document.stated("k") or 1)
    return encoded(circuit, inputs, document.options.name), inputs, doubts


def _doubt_comments(inputs: list[int], document: Document) -> None:
    """Warn of comments that give the wires other roles than they are read with."""
    doubted = [each for each in document.about("inputs") if not {*each.value} <= {*inputs}]
    if document.options.inputs is not None:
        doubted = [each for each in doubted if each.binds]
    elif document.option("inputs") is None:
        doubted += [each for each in document.about("ancillas") if {*each.value} & {*inputs}]
        doubted += document.about("unread inputs")
        for each in document.about("input or count"):
            if each.binds and each.value == 1 and inputs != [1]:
                doubted.append(each)
    for each in doubted:
        said = f"{each.line} may name another input than {listed(inputs)}, which is used."
        document.doubts.append(f"{said} {STATE_INPUTS}")


def _load_qasm(text: str, document: Document) -> tuple[Any, int]:
    """Return an OpenQASM circuit and its version, with the facts of an export as its metadata."""
    circuit, version = qasm.load_qasm(text)
    if exported := _EXPORTED.search(text):
        circuit.metadata = {"circuit": "encoder", "k": int(exported["k"])}
        circuit.metadata["physical"] = "// physical: true" in text
        text = text.replace(exported["name"], "", 1)  # The code's name is no statement.
    qubits = qasm.qubit_names(text) or [("q", str(wire)) for wire in range(circuit.num_qubits)]
    _note_comments(lines.comments(text, r"//|/\*|^\s*[#*]"), qubits, document)
    return circuit, version


def read_encoder(content: str | bytes, document: Document) -> Reading:
    """Return the code of a circuit. What follows an ``@`` in the file's name are its inputs."""
    options = document.options
    if re.fullmatch(r"\d{1,9}(,\d{1,9})*", entry := str(options.entry)):
        inputs = options.inputs or map(int, entry.split(","))
        options = document.options = replace(options, inputs=inputs, entry=None)
    for wire in options.inputs or ():
        checks.integer("each of inputs", wire)
    choose = functools.partial(_choose, document)
    if isinstance(content, bytes):
        form, (code, wires, doubts) = "a QPY", isolated.with_qpy_circuit(content, choose)
    elif qasm.is_qasm(content):
        circuit, version = _load_qasm(content, document)
        form, (code, wires, doubts) = f"an OpenQASM {version}", choose(circuit)
    else:
        form, (code, wires, doubts) = "a Stim", choose(_load_stim(content, document))
    _doubt_comments(wires, document)
    document.doubts += doubts
    assumed = ", which is assumed" if document.option("inputs") is None else ""
    how = f"{form} encoder with its qubits in their declared order and the input on {listed(wires)}"
    return Reading(code, how + assumed, is_circuit=True)
