"""Making the one code on which all the parts of a file agree.

The rows give a code. It is then held against all else that the file has: its other rows, its
statements of n, k and d, and its signs that a generator may be missing. A missing generator is the
fault that nothing else shows, since the rest are still a valid code, with one more logical qubit.
"""

import contextlib
import re
from collections.abc import Iterable

import numpy as np

from qiskit_qgvl.codes.build import from_group
from qiskit_qgvl.codes.code import Code, holds_qubits, size_text
from qiskit_qgvl.codes.detection import distance
from qiskit_qgvl.codes.formats import roles, states
from qiskit_qgvl.codes.formats.document import Document, Statement
from qiskit_qgvl.codes.formats.labels import check_dashes, labels_of_operators, shifted, with_shifts
from qiskit_qgvl.codes.formats.matrices import labels_of_bits
from qiskit_qgvl.codes.formats.options import STATE_INPUTS, Label, Reading
from qiskit_qgvl.codes.formats.roles import CHECKS, LOGICAL, LOGICAL_X, LOGICAL_Z
from qiskit_qgvl.codes.generators import Labelled, check_group
from qiskit_qgvl.codes.subsystem import check_subsystem
from qiskit_qgvl.stabilizer.gf2 import Span
from qiskit_qgvl.stabilizer.group import Group
from qiskit_qgvl.stabilizer.paulis import Pauli
from qiskit_qgvl.support.printing import counted
from qiskit_qgvl.support.resources import TooLargeError

_SUBSYSTEM = "a subsystem code, whose gauge operators must be listed under 'gauges'"
_CORRECT = "If the statement is not about this code, remove it."
_CHECKED_QUBITS, _CHECKED_DENSE_QUBITS = 50, 10
"""Up to which size a stated distance is checked, with and without stabilizers. It takes seconds."""


def _having(labels: list[Label], *wanted: str) -> list[tuple[str, str]]:
    """Return the places and the texts of the labels that have one of some roles."""
    return [(label.where, label.text) for label in labels if label.role in wanted]


def _rank(texts: Iterable[str], n: int) -> int:
    return len(Span(Pauli.from_label(text).vector(n) for text in texts).basis)


def _reversed(text: str) -> str:
    letters = text.lstrip("-")
    return text.removesuffix(letters) + letters[::-1]


def _pairings(labels: list[Label], k: int) -> list[tuple[Labelled, Labelled]]:
    """Return the ways to tell the logical X from the logical Z."""
    xs, zs, unnamed = (_having(labels, role) for role in (LOGICAL_X, LOGICAL_Z, LOGICAL))
    if not unnamed:
        return [(xs, zs)]
    if len(given := xs + zs + unnamed) != 2 * k:
        raise ValueError(
            f"{unnamed[0][0]} is announced as something other than a stabilizer, but the code has "
            f"{2 * k} logical operators, not {len(given)}. Name them logical_x and logical_z."
        )
    halves = [(given[:k], given[k:]), (given[::2], given[1::2])]
    return [(a, b) if any(re.search("[XY]", text) for _, text in a) else (b, a) for a, b in halves]


def _group(labels: list[Label], document: Document) -> Group:
    """Check the generators, and pair the logical operators."""
    if others := _having(labels, roles.OTHER, roles.CODEWORDS):
        raise ValueError(f"{others[0][0]} is announced as something other than a stabilizer")
    if not (generators := _having(labels, *CHECKS)):
        raise ValueError("there are no generators, only logical or other operators")
    bare, logicals = check_group(generators), _having(labels, LOGICAL_X, LOGICAL_Z, LOGICAL)
    # A wrong k that is stated names the cause better than the logical operators would.
    if not logicals or document.stated("k") not in (None, bare.k):
        return bare
    for xs, zs in _pairings(labels, bare.k):
        try:
            return check_group(generators, xs or None, zs or None)
        except ValueError as error:
            failure = error
    texts = [text for _, text in generators + logicals]
    commute = all(Pauli.from_label(text).commutes(s) for text in texts for s in bare.stabilizers)
    is_basis = len(logicals) == 2 * bare.k and _rank(texts, bare.n) == bare.n + bare.k
    if not (commute and is_basis and len({len(text.lstrip("-")) for text in texts}) == 1):
        raise failure
    document.doubts.append("its logical operators do not come in pairs, so others are chosen.")
    return bare


def _common_group(of_bits: list[Label], of_letters: list[Label], document: Document) -> Group:
    """Return the group of a file with both bits and labels. The bits settle the labels' order."""
    orders = [of_letters]
    if not document.option("order"):
        orders.append([label._replace(text=_reversed(label.text)) for label in of_letters])
    for labels in orders:
        repeated = {label.role for label in labels}.difference(CHECKS)
        with contextlib.suppress(ValueError):
            group = _group(labels + [x for x in of_bits if x.role not in repeated], document)
            sides = [[text for _, text in _having(side, *CHECKS)] for side in (labels, of_bits)]
            if all(_rank(side, group.n) == len(group.stabilizers) for side in sides if side):
                return group
    raise ValueError("its check matrix and its labels give different codes")


def _subsystem_code(labels: list[Label], document: Document) -> Code:
    """Return the code of a file that lists gauge operators."""
    if others := _having(labels, roles.OTHER, roles.CODEWORDS, LOGICAL):
        raise ValueError(
            f"{others[0][0]} is beside gauge operators, and is not named as a stabilizer, as "
            "logical_x or as logical_z"
        )
    beside = document.codewords or document.kets or document.about("shifts")
    if beside or (document.bits and document.operators):
        raise ValueError("write out a subsystem code either as labels or as rows of bits, alone")
    xs, zs = (_having(labels, role) or None for role in (LOGICAL_X, LOGICAL_Z))
    group, gauges = check_subsystem(_having(labels, *CHECKS), _having(labels, roles.GAUGE), xs, zs)
    return from_group(group, document.options.name, gauges)


def _check_states(code: Code, document: Document) -> None:
    """Refuse states beside a code's operators that lie outside it, or span only a part of it."""
    given = list(map(states.tall, document.codewords))
    for line in document.kets:
        try:
            given.append(states.ket_states([line]))
        except ValueError:
            document.gaps.append(line)
    given = [array for array in given if len(array) > 2]  # |0> and |1> only name logical states.
    for array in given:
        inside = 0.0
        if len(array) == 2**code.n:
            orders = (array, states.mirrored(array, 0))
            inside = max(float(np.linalg.norm(code.codewords.conj().T @ x)) for x in orders)
        if not inside >= (1 - states.ROUNDED) * np.linalg.norm(array):
            raise ValueError("its codewords are not fixed by its stabilizers. Keep one of the two.")
    count = sum(array.shape[-1] for array in given)
    if count < 2**code.k and (document.codewords or (count > 1 and not document.states_k)):
        raise ValueError(f"it has {count} codewords, so a generator {_missing(code)}")


def _from_rows(document: Document) -> Reading:
    """Return the code that the rows of a file give."""
    (of_bits, how_bits), (of_letters, how) = labels_of_bits(document), labels_of_operators(document)
    labels, how = of_bits + of_letters, how_bits or how
    check_dashes(document)
    given = {label.role for label in labels}
    if roles.GAUGE in given:
        return Reading(_subsystem_code(labels, document), how)
    if (document.codewords or document.kets) and given <= {LOGICAL_X, LOGICAL_Z}:
        if given:
            document.doubts.append("its codewords, not its logical operators, give the basis.")
        return states.read_states(document)
    if not labels:
        unread = f": {document.gaps[0]} is in no form that is read" if document.gaps else ""
        raise ValueError(f"there are no generators{unread}")
    if of_bits and of_letters:
        group = _common_group(of_bits, of_letters, document)
    else:
        group = _group(with_shifts(labels, document), document)
    code = from_group(group, document.options.name)
    _check_states(code, document)
    return states.read_states(document) if document.codewords else Reading(code, how)


def _check_distance(code: Code, stated: Statement, document: Document) -> None:
    """Refuse a distance that is too high. Where it may be off by convention, only warn."""
    said = f"{stated.line} states d = {stated.value}"
    try:
        if code.n > (_CHECKED_DENSE_QUBITS if code.stabilizers is None else _CHECKED_QUBITS):
            raise TooLargeError
        if (actual := distance(code) or 0) == stated.value:
            return
        kinds = [letter for letter in "XZ" if distance(code, paulis=letter) == stated.value]
    except TooLargeError:
        if stated.binds:
            document.doubts.append(f"{said}, which is too costly to check on {code.n} qubits.")
        return
    fault = f"{said}, but the code has d = {actual}"
    if not kinds:
        if stated.binds and actual < stated.value and code.stabilizers is not None:
            raise ValueError(f"{fault}. {_CORRECT}")
        document.doubts.append(f"{fault}.")
    elif stated.binds:
        document.doubts.append(f"{fault}: that holds against {kinds[0]} errors alone.")


def _check_numbers(reading: Reading, document: Document) -> None:
    """Refuse a code that is not as the file states, and warn if it is not as the file mentions."""
    code = reading.code
    if document.options.num_qubits not in (None, code.n):
        raise ValueError(
            f"it is said to have {document.options.num_qubits} qubits, but has {code.n}"
        )
    r = code.n - code.k - len(code.stabilizers or ()) if code.gauges else 0
    ks = [code.k] if holds_qubits(code) else []
    # A capital K is the dimension of the code, though some write it for k.
    actual = {"r": [r], "n": [code.n], "k": ks, "K": [*ks, code.dimension], "d": []}
    # A file's name that has the right n is about this code, even if it is only "5_1_3".
    apt = {x.line for x in document.about("n") if x.value == code.n and "the name" in x.line.where}
    settled: set[object] = set()
    for subject, values in actual.items():
        for stated in sorted(document.about(subject), key=lambda each: not each.binds):
            if stated.value in values or settled & {stated.line, (subject, stated.value)}:
                continue
            binds = stated.binds or (stated.line in apt and subject == "k")
            if not binds and document.stated(subject) is not None:
                continue
            settled |= {(subject, stated.value), stated.line}
            if subject == "d":
                _check_distance(code, stated, document)
                continue
            has = f"{subject.lower()} = {values[0]}" if ks else size_text(code)
            fault = f"{subject} = {stated.value}, but the code has {has}"
            fault = f"{stated.line} states {_SUBSYSTEM if subject == 'r' and not r else fault}."
            if subject == "k" and ks and (reading.is_circuit or stated.value < code.k):
                fault += f" {STATE_INPUTS}" if reading.is_circuit else " A row may be missing."
            if binds:
                raise ValueError(f"{fault} {_CORRECT}")
            document.doubts.append(fault)


def _missing(code: Code) -> str:
    size = f"k = {code.k}" if holds_qubits(code) else f"K = {code.dimension}"
    return f"seems to be missing. If none is, state {size}."


def _check_shifts(code: Code, document: Document) -> None:
    """Refuse words of cyclic shifts, if they were not applied and the code lacks those shifts."""
    own, may_lack = list(code.stabilizers or ()), code.dimension > 2 and not document.states_k
    for each in document.about("shifts"):
        moved = [shifted(text, 1) for text in own]
        if (each.binds or may_lack) and _rank(own + moved, code.n) > len(own):
            other = "remove the words" if each.binds else f"state k = {code.k}"
            raise each.line.refusal(
                "speaks of cyclic shifts that are not among the generators. Write them out, write "
                f"'and their cyclic shifts', or {other}."
            )


def _check_complete(code: Code, document: Document) -> None:
    """Weigh the signs that a generator is missing, in a file that does not state k.

    With one logical qubit none can be. Otherwise words that tell of more rows are refused. So is a
    remark in the place of a row if some qubit has an error that no generator detects, as a lost
    generator mostly leaves one. Any other such remark gets a warning.
    """
    labels = [text.lstrip("-") for text in code.stabilizers or ()]
    letters_of_qubit = [set(column) - {"I"} for column in zip(*labels, strict=True)]
    if code.dimension > 2:
        for omission in document.about("omission"):
            if omission.value == "rows" or len(set("".join(labels)) - {"I"}) == 1:
                cause = f"tells of rows that are not read, and one {_missing(code)}"
                raise omission.line.refusal(cause)
        if document.about("subsystem") and not code.gauges:
            doubt = f"it seems to be {_SUBSYSTEM}. If all {code.k} are logical, state k = {code.k}."
            if document.stated("subsystem"):
                raise ValueError(doubt)
            document.doubts.append(doubt)
    for line in document.gaps:
        cause = "stands where a generator could, and"
        if code.dimension > 2 and any(len(letters) < 2 for letters in letters_of_qubit):
            raise line.unplaced(f"{cause} one {_missing(code)}")
        if code.dimension > 2 or not (line.is_heading or roles.role_of(line.text)):
            document.doubts.append(str(line.unplaced(f"{cause} is skipped.")))


def assemble(document: Document, encoder: Reading | None) -> Reading:
    """Return the code of the rows or of an ``encoder``, if the file does not contradict it."""
    if document.options.inputs is not None and not encoder:
        raise ValueError("inputs are the qubits of an encoder circuit, and this is not one")
    try:
        reading = encoder or _from_rows(document)
        _check_numbers(reading, document)
        if not encoder and holds_qubits(reading.code):
            _check_shifts(reading.code, document)
        if not (encoder or document.states_k):
            _check_complete(reading.code, document)
    except TooLargeError:
        raise
    except ValueError as error:
        # The true cause may be an assumption that would else have been a warning.
        causes = [f"Note that {doubt}" for doubt in document.doubts if "--form" in doubt]
        if document.about("subsystem") and not re.search("gauge op|subsystem code", str(error)):
            causes.append(f"It seems to be {_SUBSYSTEM}.")
        raise ValueError(
            f"{str(error).rstrip('.')}. {causes[-1]}" if causes else str(error)
        ) from None
    n, options = reading.code.n, document.options
    if reading.code.dimension == 2**n and not (
        document.states_k or options.inputs or options.form == "codewords"
    ):
        raise ValueError(
            f"it has no stabilizers, so it would be {counted(n, 'bare qubit')}. If that is meant, "
            f"put [[{n},{n}]] in the file or its name."
        )
    for mention in document.about("sign"):
        if not mention.line.text.lstrip().startswith("-"):
            document.doubts.append(f"{mention.line} may give a sign, and is not read.")
    return reading
