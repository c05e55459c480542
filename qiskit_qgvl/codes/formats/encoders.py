"""Codes given by a circuit, and which of its qubits are the inputs."""

import re
from typing import Any

from qiskit_qgvl.codes.build import MAX_OPERATIONS, from_circuit
from qiskit_qgvl.codes.formats import isolated, lines, qasm
from qiskit_qgvl.codes.formats.findings import Findings, Statement, is_header
from qiskit_qgvl.codes.formats.options import STATE_INPUTS, Reading
from qiskit_qgvl.codes.gates import unitary_part

_STIM_GATE = re.compile(
    r"(?im)^[ \t]*(?:((?:[XYZ]?C[XYZ]|CNOT|I?SWAP|CXSWAP|SQRT_\w+)(?:\[.*\])?|QUBIT_COORDS\(.*\))"
    r"|H|S|S_DAG|R[XYZ]?|MR?[XYZ]?)(?:[ \t]+\d+)+[ \t]*(?:#.*)?$"
)
"""A line of a Stim circuit. Those outside the group, as ``H 0 1``, may be rows of a table."""

_STIM_WRAPPER = re.compile(
    r"""\A(?:import stim)?\s*(?:\w+ ?= ?)?stim\.Circuit\(('''|\"\"\")(.*)\1\)\s*\Z""", re.S
)
_LIST = r"(?:q|qubits? )?\d{1,3}\b(?:(?:\]?[ ,]+(?:and )?|-|\.\.| to )q?\d{1,3}\b)*+"
_INPUTS = re.compile(
    r"(?i)\b((?:inputs?|messag(?:e|ing)|information)(?:[ _](?:qubit|wire)s?)?"
    r"|logical qubit(?:s(?! ?[=:] *[1-9]\d*\W*$))?)"
    rf" *(?:[=:]|is|are|(?:is |are )?on)[ \[(]*({_LIST})[\]).*/ ]*+(?:\([^()]*\)\W*)?"
    r"(?:$|[,;] *(?:the )?(?:ancilla|output|other|rest))"
)
_ONE_OR_VALUE = re.compile(r"(?i)(?:put|s|logical qubit) *(?:[=:]|is) *(?:1|[01]{2,})\W*$")
_ROLE = re.compile(r"(?i)input|messag|msg|data|logical|state|psi|encod|ancilla")
_NAMED = rf"(?i)(?:(?<!to )(?<!with )(?<!and )\b(?=q)|\b(?:qubit|ancillas?) ?[=:] *)({_LIST})"
_LISTED = re.compile(r"(?i) *(?:stabili[sz]er|generator)s *[=:](.*)")


def _qubits(text: str) -> list[int]:
    spans = re.findall(r"(\d+)(?:(?:-|\.\.| to )q?(\d+))?", text)
    return [qubit for a, b in spans for qubit in range(int(a), int(b or a) + 1)]


def _numbered(text: str, names: list[tuple[str, str]]) -> str:
    """Write each qubit that a comment names by its register, or as the last one, as ``q3``."""

    def place(found: re.Match[str]) -> str:
        own = [f"q{i}" for i, name in enumerate(names) if found.groups() in (name, (name[0], None))]
        return " ".join(own) or (f"q{found[2]}" if found[2] and len(dict(names)) < 2 else found[0])

    # A slice may or may not hold its end, so it is only a mention.
    text = re.sub(r"\w++\[(\d*):(\d+)\]", r"q0\1-\2?", text[:300].rstrip())
    text = re.sub(r"(\w++)(?:\[(\d{1,3})\]|$)", place, text)
    return re.sub(r"(?i)\b(?:last|bottom) (?:qubit|wire)\b", f"q{len(names) - 1}", text)


def _denies(comment: str, inputs: set[int]) -> bool:
    """Return whether prose gives the qubits other roles, or tells of the input in other words."""
    for clause in filter(_ROLE.search, re.split(r"[;(]|(?<!\d), |, (?!q?\d)", comment)):
        qubits = set(_qubits(named[1])) if (named := re.search(_NAMED, clause)) else set()
        if qubits & inputs if "ancilla" in clause.lower() else qubits - inputs:
            return True
    return bool(re.match(r"(?i)\W*(?:the )?inputs?\b(?!.*(?:q|qubit )\d)", comment))


def _note_inputs(
    comments: list[lines.Line], names: list[tuple[str, str]], usual: list[int], found: Findings
) -> None:
    """Take the inputs from a header, or else the ``usual`` ones, and doubt what prose denies."""
    given, taken, rest = found.options.inputs, usual or [0], []
    own = [i for i, name in enumerate(names) if name[0] in ("input", "msg", "psi", "data")]
    doubted = ["the name of a register"] * bool(own and own[0] not in taken)
    for line in comments:
        said = _INPUTS.search(text := _numbered(line.comment, names))
        if not (said and is_header(text[: said.start()])):
            rest.append(line._replace(text=""))
            beside_gate = re.match(r"\s*[^\sq]", line.text)
            doubted += [line.where] * (not beside_gate and _denies(text, set(taken)))
        elif (qubits := _qubits(said[2])) and _ONE_OR_VALUE.search(said[0]):
            doubted += [line.where] * (qubits != taken)
        elif said[2].isdigit() and re.match(r"(?i)[a-z_ ]*s *[=:] *[1-9]", said[0]):
            # One number after a plural is a count, unless it is the input that is known.
            count = Statement("k", qubits[0], f"{line.where} ({said[0].strip()})", True)
            found.statements += [count] * (qubits not in (given, usual))
        elif given is None:
            found.bind("inputs", qubits, line.where)
        elif sorted(qubits) != sorted(given):
            found.doubts.append(f"a comment names the inputs {qubits}, not {given}.")
    if doubted and found.options.inputs is None:
        found.doubts.append(f"{doubted[0]} may name another input than {taken}. {STATE_INPUTS}")
    found.default(inputs=usual or None)
    listed = " ".join(each[1] for line in found.note(rest) if (each := _LISTED.match(line.comment)))
    if labels := re.findall(r"\b[IXYZ_]{2,}\b", listed):
        k = max(1, len(labels[0]) - len(labels))
        found.statements.append(Statement("k", k, "its comment with the stabilizers", False))


def _stim_circuit(text: str, found: Findings) -> Any:
    """Return a Stim circuit, whose inputs are by default the qubits that it uses unreset."""
    import stim

    try:
        circuit = stim.Circuit(_STIM_WRAPPER.sub(r"\2", text) + "\n")
    except (ValueError, IndexError) as error:
        cause = str(error).partition("\n")[0]
        raise ValueError(f"it is not a valid Stim circuit: {cause:.200}") from None
    reset, every = unitary_part(circuit, MAX_OPERATIONS)[1], range(circuit.num_qubits)
    gates = (item for item in circuit.flattened() if stim.gate_data(item.name).is_unitary)
    used = reset.union(target.qubit_value for gate in gates for target in gate.targets_copy())
    free = [q for q in every if q in used and q not in reset]
    usual = free if reset else [] if 0 in used else free[:1]
    _note_inputs(lines.comments(text, "#"), [("q", str(q)) for q in every], usual, found)
    idle = sorted(set(every).difference(used, found.options.inputs or ()))
    if idle and found.stated("n") is None:
        kept = f"no gate acts on the qubits {idle!s:.60}, which are kept in |0>."
        found.doubts.append(f"{kept} Renumber the others, or state n = {len(every)}.")
    return circuit


def is_encoder(text: str, suffix: str) -> bool:
    """Return whether a text is OpenQASM or a Stim circuit."""
    return qasm.is_qasm(text) or any(g[1] or suffix == ".stim" for g in _STIM_GATE.finditer(text))


def add_encoder(content: str | bytes, found: Findings) -> None:
    """Read QPY, OpenQASM or a Stim circuit. What follows an ``@`` names its inputs."""
    if re.fullmatch(r"\d{1,9}(,\d{1,9})*", entry := str(found.options.entry)):
        found.default(inputs=map(int, entry.split(",")))
        found.take_entry()
    if isinstance(content, bytes):
        form, code = "a QPY", isolated.qpy_code(content, found.options.inputs, found.options.name)
    else:
        if qasm.is_qasm(content):
            circuit, version = qasm.load_qasm(content)
            names = qasm.qubit_names(content) or [("q", str(q)) for q in range(circuit.num_qubits)]
            _note_inputs(lines.comments(content, r"//|/\*|^\s*[#*]"), names, [], found)
            form = f"an OpenQASM {version}"
        else:
            form, circuit = "a Stim", _stim_circuit(content, found)
        code = from_circuit(circuit, inputs=found.options.inputs, name=found.options.name)
    inputs = ", ".join(map(str, found.options.inputs or ())) or "0, which is assumed"
    how = f"{form} encoder with its qubits in their declared order and the input on qubit {inputs}"
    found.encoder = Reading(code, how, is_circuit=True)
