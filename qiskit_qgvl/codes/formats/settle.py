"""The one code on which all the parts of a file agree."""

import contextlib
import re

import numpy as np

from qiskit_qgvl.codes.build import from_group
from qiskit_qgvl.codes.code import Code
from qiskit_qgvl.codes.detection import distance
from qiskit_qgvl.codes.formats import roles, states
from qiskit_qgvl.codes.formats.containers import YAML_SUFFIXES
from qiskit_qgvl.codes.formats.findings import BitRow, Findings, Statement
from qiskit_qgvl.codes.formats.halves import read_checks
from qiskit_qgvl.codes.formats.labels import read_labels
from qiskit_qgvl.codes.formats.lines import GOES_ON, OMITS
from qiskit_qgvl.codes.formats.operators import Operator
from qiskit_qgvl.codes.formats.options import RIGHT_TO_LEFT, STATE_INPUTS, Operators, Reading
from qiskit_qgvl.codes.formats.roles import CHECKS, LOGICAL, LOGICAL_X, LOGICAL_Z
from qiskit_qgvl.codes.generators import Labelled, check_group
from qiskit_qgvl.codes.subsystem import check_subsystem
from qiskit_qgvl.stabilizer.gf2 import Span
from qiskit_qgvl.stabilizer.group import Group
from qiskit_qgvl.stabilizer.paulis import Pauli
from qiskit_qgvl.support.resources import TooLargeError

_SUBSYSTEM = "a subsystem code, whose gauge operators must be listed under 'gauges'"
_LOST = "seems to be missing. If none is, state k = "
_CORRECT = "If the statement is not about this code, remove it."
_SEARCHED = {True: 50, False: 10}
"""Up to how many qubits a stated distance is checked, with and without stabilizers: seconds."""


def _moved(label: str, shift: int = 0, step: int = 1) -> str:
    """Return a label with its letters rotated, or reversed."""
    letters = label.lstrip("-")
    return label.removesuffix(letters) + (letters[shift:] + letters[:shift])[::step]


def _rank(operators: Labelled, n: int) -> int:
    return len(Span(Pauli.from_label(label).vector(n) for _, label in operators).basis)


def _with_shifts(generators: Labelled, found: Findings) -> Labelled:
    """Add the cyclic shifts that a line asks for. Any other mention must add nothing."""
    if not found.shifts:
        return generators
    n = check_group(generators).n
    shifted = [(where, _moved(label, i)) for i in range(n) for where, label in generators]
    if _rank(shifted, n) == _rank(generators, n):
        return generators
    cause = "speaks of cyclic shifts that are not among the generators. Write them out."
    for line in found.shifts:
        asks = GOES_ON.match(line.comment) or line.comment.lstrip(",; (").startswith("+")
        if asks and (len(generators) == 1 or re.search("(?i)their|these", line.comment)):
            return shifted
        if (asks and line.text) or (found.stated("k") is None and (asks or line.text)):
            raise line.stray(cause) if line.text else line.refusal(cause)
    if found.stated("k") is None and n - _rank(generators, n) > 1:
        found.doubts.append(f"{found.shifts[0].where} {cause}")
    return generators


def _group(operators: Operators, found: Findings) -> Group:
    """Check the operators, and pair the logical ones."""
    for where, _ in operators.of(roles.OTHER, roles.CODEWORDS):
        raise ValueError(f"{where} is announced as something other than a stabilizer")
    if not operators.of(*CHECKS):
        raise ValueError("there are no generators, only logical or other operators")
    generators = _with_shifts(operators.of(*CHECKS), found)
    xs, zs, mixed = map(operators.of, (LOGICAL_X, LOGICAL_Z, LOGICAL))
    bare = check_group(generators)
    k, given = len(bare.logical_x), xs + zs + mixed
    # A stated k names the cause better than the logical operators would.
    if not given or found.stated("k") not in (None, k):
        return bare
    if mixed and len(given) != 2 * k:
        raise ValueError(
            f"{mixed[0][0]} is announced as something other than a stabilizer, but the code has "
            f"{2 * k} logical operators, not {len(given)}. Name them logical_x and logical_z."
        )
    pairings = [(given[:k], given[k:]), (given[::2], given[1::2])] if mixed else [(xs, zs)]
    for xs, zs in pairings:
        if mixed and not any(set(label) & set("XY") for _, label in xs):
            xs, zs = zs, xs
        try:
            return check_group(generators, xs or None, zs or None)
        except ValueError as error:
            failure = error
    for one in given:
        check_group([*generators, one]) if k > 1 else check_group(generators, [one])
    if len(given) != 2 * k or _rank([*generators, *given], bare.n) != bare.n + k:
        raise failure
    found.doubts.append("its logical operators do not come in pairs, so others are chosen.")
    return bare


def _subsystem(checks: Operators, labels: Operators, found: Findings) -> Code:
    """Return the code of a file that lists gauge operators."""
    operators = Operators(checks.labels + labels.labels, "")
    for where, _ in operators.of(roles.OTHER, roles.CODEWORDS, LOGICAL):
        raise ValueError(
            f"{where} is beside gauge operators, and is not named as a stabilizer, as logical_x "
            "or as logical_z"
        )
    if (checks.labels and labels.labels) or found.codewords or found.kets or found.shifts:
        raise ValueError("write out a subsystem code either as labels or as rows of bits, alone")
    parts = (operators.of(*CHECKS), operators.of(roles.GAUGE))
    xs, zs = (operators.of(role) or None for role in (LOGICAL_X, LOGICAL_Z))
    group, gauges = check_subsystem(*parts, xs, zs)
    return from_group(group, found.options.name, gauges)


def _agreed(checks: Operators, labels: Operators, found: Findings) -> Group:
    """Return the group of bits, of labels, or of both: the bits then settle the labels' order."""
    if not (checks.labels and labels.labels):
        return _group(checks if checks.labels else labels, found)
    for step in (1, -1)[: 1 if found.options.order else 2]:
        turned = [(role, where, _moved(label, 0, step)) for role, where, label in labels.labels]
        repeated = {role for role, *_ in turned}.difference(CHECKS)
        both = turned + [each for each in checks.labels if each[0] not in repeated]
        with contextlib.suppress(ValueError):
            group = _group(Operators(both, ""), found)
            sides = (Operators(turned, "").of(*CHECKS), checks.of(*CHECKS))
            if all(_rank(side, group.n) == len(group.stabilizers) for side in sides if side):
                return group
    raise ValueError("its check matrix and its labels give different codes")


def _check_states(code: Code, found: Findings) -> None:
    """Refuse states beside a code's operators that lie outside it, or span only a part of it."""
    given = list(map(states.tall, found.codewords))
    for line in found.kets:
        try:
            given.append(states.ket_states([line]))
        except ValueError:
            found.gaps[line] = False
    for array in (given := [array for array in given if len(array) > 2]):
        orders = (array, states.mirrored(array, 0)) * (len(array) == 2**code.n)
        inside = max((np.linalg.norm(code.codewords.conj().T @ each) for each in orders), default=0)
        if not inside >= (1 - states.ROUNDED) * np.linalg.norm(array):
            raise ValueError("its codewords are not fixed by its stabilizers. Keep one of the two.")
    if 1 < len(given) < 2**code.k and found.stated("k") is None:
        raise ValueError(f"it has {len(given)} codewords, so a generator {_LOST}{code.k}.")


def _from_states(found: Findings) -> Reading:
    if len(found.codewords) + bool(found.kets) > 1:
        raise ValueError(f"it holds {len(found.codewords)} arrays, and codewords are one")
    found.weigh("order", RIGHT_TO_LEFT)
    if found.codewords:
        return states.read_codewords(found.codewords[0], found.options)
    if (count := len(found.kets)) < 2 or count & (count - 1):
        raise ValueError(f"it has {count} state(s), and a code has 2, 4, 8 or more codewords")
    array = states.normalised(states.ket_states(found.kets), found)
    reading = states.read_codewords(array, found.options, "kets")
    if reading.code.stabilizers is None and any("." in line.text[:-1] for line in found.kets):
        found.doubts.append("the code is only as exact as the decimals of its amplitudes.")
    return reading


def _weigh_dashes(found: Findings) -> None:
    """Doubt a minus sign that may be a bullet: in unsound YAML, or if all lines open with one."""
    rows: list[BitRow | Operator] = [*found.bits, *found.operators]
    listed = [r for r in rows if r.role in CHECKS and not r.line.where.endswith("]")]
    bulleted = all(re.match(r"\s*[-*\u2022]", row.line.text) for row in listed)
    dash = r"\s*-" if found.suffix in YAML_SUFFIXES else r"\s*-[\s\"'\[(]"
    for row in listed if bulleted or found.like_yaml else ():
        if row.negative and re.match(dash, row.line.text):
            cause = "opens with a '-' that may be a bullet, and is read as a minus sign."
            found.doubts.append(str(row.line.refusal(cause)))
            return


def _candidate(found: Findings) -> Reading:
    checks, labels = read_checks(found), read_labels(found)
    _weigh_dashes(found)
    given = {role for role, *_ in checks.labels + labels.labels}
    if roles.GAUGE in given:
        return Reading(_subsystem(checks, labels, found), checks.how or labels.how)
    if (found.codewords or found.kets) and given <= {LOGICAL_X, LOGICAL_Z}:
        found.doubts += ["its codewords, not its logical operators, give the basis."] * bool(given)
        return _from_states(found)
    if not given:
        first = [f": {line.refusal('is in no form that is read')}" for line in found.gaps][:1]
        raise ValueError(f"there are no generators{''.join(first)}")
    code = from_group(_agreed(checks, labels, found), found.options.name)
    _check_states(code, found)
    if not found.codewords:
        return Reading(code, checks.how or labels.how)
    source = "its list of generators"
    found.statements += [Statement("n", code.n, source, True), Statement("k", code.k, source, True)]
    return _from_states(found)


def _check_distance(code: Code, stated: Statement, found: Findings) -> None:
    """Refuse a distance that is too high. Where it may be off by convention, only warn."""
    said = f"{stated.source} states d = {stated.value}"
    try:
        if code.n > _SEARCHED[code.stabilizers is not None]:
            raise TooLargeError
        if (actual := distance(code) or 0) == stated.value:
            return
        kinds = [p for p in "XZ" if distance(code, paulis=p) == stated.value]
    except TooLargeError:
        found.doubts += [f"{said}, which is too costly to check on {code.n} qubits."] * stated.firm
        return
    fault = f"{said}, but the code has d = {actual}"
    if kinds:
        found.doubts += [f"{fault}: that holds against {kinds[0]} errors alone."] * stated.firm
    elif stated.firm and actual < stated.value and code.stabilizers is not None:
        raise ValueError(f"{fault}. {_CORRECT}")
    else:
        found.doubts.append(f"{fault}.")


def _check_statements(reading: Reading, found: Findings) -> None:
    code, options = reading.code, found.options
    if options.num_qubits not in (None, code.n):
        raise ValueError(f"it is said to have {options.num_qubits} qubits, but has {code.n}")
    r = code.n - code.k - len(code.stabilizers or ()) if code.gauges else 0
    actual = {"r": [r], "n": [code.n], "k": [code.k], "K": [code.k, 2**code.k], "d": []}
    # A name that has the right n speaks of this code.
    apt = {s.source for s in found.statements if s[:2] == ("n", code.n) and "the name" in s.source}
    checked: set[object] = set()
    for stated in sorted(found.statements, key=lambda s: (list(actual).index(s[0]), not s.firm)):
        quantity, value, source, firm = stated
        if value in actual[quantity] or checked & {source, (quantity, value)}:
            continue
        if not (firm or source in apt) and found.stated(quantity) is not None:
            continue
        checked |= {(quantity, value)} if firm else {(quantity, value), source}
        if quantity == "d":
            _check_distance(code, stated, found)
            continue
        fault = f"{quantity} = {value}, but the code has {quantity.lower()} = {actual[quantity][0]}"
        fault = f"{source} states {_SUBSYSTEM if quantity == 'r' and not r else fault}."
        if quantity == "k" and (reading.is_circuit or value < code.k):
            fault += f" {STATE_INPUTS}" if reading.is_circuit else " A row may be missing."
        if firm or (source in apt and quantity == "k"):
            raise ValueError(f"{fault} {_CORRECT}")
        found.doubts.append(fault)
    meant = found.stated("k") or options.inputs or options.form == "codewords"
    if code.k == code.n and not meant:
        raise ValueError(
            f"it has no stabilizers, so it would be {code.n} bare qubit{'s' * (code.n > 1)}. If "
            f"that is meant, put [[{code.n},{code.n}]] in the file or its name."
        )


def _check_gaps(code: Code, found: Findings) -> None:
    """Weigh the skipped lines that stand where a generator could.

    A lost generator raises k, so it shows where k is stated, and leaves at least 2. Mostly it also
    leaves a qubit with an undetected error. The line is then refused, and otherwise doubted.
    """
    if found.stated("k") is not None or found.encoder:
        return
    columns = [
        set(c) - {"I"} for c in zip(*(s.lstrip("-") for s in code.stabilizers or ()), strict=True)
    ]
    for line in found.omissions if code.k > 1 else ():
        same = (said := OMITS.search(line.comment[:300])) and said["same"]
        if not same or len(set[str]().union(*columns)) == 1:
            raise line.refusal(f"tells of rows that are not read, and one {_LOST}{code.k}.")
    for line, odd in found.gaps.items():
        if code.k > 1 and any(len(column) < 2 for column in columns):
            raise line.stray(f"stands where a generator could, and one {_LOST}{code.k}.")
        if code.k > 1 or odd:
            found.doubts.append(line.skipped())


def settle(found: Findings) -> Reading:
    """Return the code, or refuse a file whose parts give none or contradict each other."""
    try:
        reading = found.encoder or _candidate(found)
        _check_statements(reading, found)
        _check_gaps(reading.code, found)
    except ValueError as error:
        said = re.search("gauge operator|subsystem code", str(error))
        if found.subsystem and not said and type(error) is ValueError:
            raise ValueError(f"{str(error).rstrip('.')}. It seems to be {_SUBSYSTEM}.") from None
        if found.bits and (hint := [doubt for doubt in found.doubts if "--form" in doubt]):
            raise type(error)(f"{str(error).rstrip('.')}. Note that {hint[0]}") from None
        raise
    unlisted = found.subsystem and not reading.code.gauges
    if unlisted and found.stated("k") is None and (k := reading.code.k) > 1:
        doubt = f"it seems to be {_SUBSYSTEM}. If all {k} are logical, state k = {k}."
        if any(found.subsystem):
            raise ValueError(doubt)
        found.doubts.append(doubt)
    if found.options.inputs is not None and not reading.is_circuit:
        raise ValueError("inputs are the qubits of an encoder circuit, and this is not one")
    return reading
