"""What rows of bits mean: whole operators, as in ``[X|Z]``, or the halves of a CSS code.

Bits do not say this themselves, and most matrices give a valid code in more than one reading. So
the caller's ``form``, a ``|``, a heading or a title must say it. Bare bits are read as ``[X|Z]``
with a warning, and are refused if anything speaks for another reading.
"""

import re

from qiskit_qgvl.codes.formats import roles
from qiskit_qgvl.codes.formats.document import Document
from qiskit_qgvl.codes.formats.options import (
    BOTH_FILES,
    FORMS,
    LEFT_TO_RIGHT,
    RIGHT_TO_LEFT,
    Label,
    state_form,
)
from qiskit_qgvl.codes.formats.roles import BOTH_CHECKS, HALVES, X_CHECKS, Z_CHECKS
from qiskit_qgvl.codes.formats.rows import BitRow
from qiskit_qgvl.stabilizer.gf2 import Span
from qiskit_qgvl.stabilizer.paulis import LETTERS
from qiskit_qgvl.support.resources import require_stabilizer_qubits

_ROLE_OF_FORM = {"css": BOTH_CHECKS, "x-checks": X_CHECKS, "z-checks": Z_CHECKS}
_SHAPES = {"zx": "[Z|X]", "interleaved": "of pairs x, z"}


def _masks(rows: list[BitRow]) -> list[int]:
    """Return a basis of the space that rows without a ``|`` span."""
    return Span(int(row.parts[0], 2) for row in rows).basis


def _commute(xs: list[BitRow], zs: list[BitRow]) -> bool:
    """Return whether rows of X commute with rows of Z."""
    z_masks = _masks(zs)
    return not any((x & z).bit_count() % 2 for x in _masks(xs) for z in z_masks)


def _split(row: BitRow, form: str = "xz") -> BitRow:
    """Cut a row that has no ``|`` into its X and its Z side."""
    (bits,) = row.parts
    if len(bits) % 2:
        raise row.line.refusal(
            f"has {len(bits)} bits, but a row [X|Z] has two for each qubit, and a sign bit goes "
            f"after a second |. {BOTH_FILES} One matrix may also be both halves, or the only one. "
            + state_form(*_ROLE_OF_FORM)
        )
    n = len(bits) // 2
    sides = {"interleaved": [bits[::2], bits[1::2]], "zx": [bits[n:], bits[:n]]}
    return row._replace(parts=sides.get(form, [bits[:n], bits[n:]]))


def _is_pure(row: BitRow, letter: str) -> bool:
    """Return whether a row, read as ``[X|Z]``, has ones on the side of that letter alone."""
    return len(row.parts[0]) % 2 == 0 and "1" not in _split(row).parts["zx".index(letter)]


def _against_xz(rows: list[BitRow], blocks: list[list[BitRow]], document: Document) -> str:
    """Return what speaks against reading bare bits as ``[X|Z]``, if anything does."""
    sides, width = [_split(row).parts for row in rows], len(rows[0].parts[0])
    used = {
        qubit for x, z in sides for qubit, bits in enumerate(zip(x, z, strict=True)) if "1" in bits
    }
    if reason := document.stated("half"):
        return reason
    if any(each.value == width for each in document.about("n")):
        return f"it is said to have {width} qubits"
    if all(x == z for x, z in sides):
        return "they would all be products of Y"
    if len(used) < width // 2 != document.stated("n"):
        return "they would leave a qubit out"
    if all(_is_pure(row, "x") or _is_pure(row, "z") for row in rows):
        return ""
    if document.about("css"):
        return "its words suggest one bit for each qubit"
    if len(blocks) == 2 and _commute(*blocks):
        return "they come in two blocks that commute as X and Z checks, in either order"
    return ""


def _unmarked(rows: list[BitRow], form: str, document: Document) -> list[BitRow]:
    """Interpret generators that have no ``|`` and are not said to be of one type."""
    by_block: dict[int, list[BitRow]] = {}
    for row in rows:
        by_block.setdefault(row.block, []).append(row)
    blocks = list(by_block.values())
    if len(blocks) == 2:
        # If the blocks span one space, it does not matter which of them holds the X checks.
        alike = len(_masks(blocks[0])) == len(_masks(blocks[1])) == len(_masks(rows))
        if form == "css" or (not form and alike and _commute(*blocks)):
            xs = [row._replace(role=X_CHECKS) for row in blocks[0]]
            return xs + [row._replace(role=Z_CHECKS) for row in blocks[1]]
    if form == "codewords":
        raise rows[0].line.refusal("is no row of amplitudes. Write basis states as kets: |011>.")
    if form in _ROLE_OF_FORM:
        return [row._replace(role=_ROLE_OF_FORM[form]) for row in rows]
    if not form:
        remedy = state_form(*FORMS)
        if reason := _against_xz(rows, blocks, document):
            raise ValueError(f"its bits may not be a matrix [X|Z]: {reason}. {BOTH_FILES} {remedy}")
        if not all(row.role for row in rows):
            doubt = f"nothing says what its bits are, and they are read as [X|Z]. {remedy}"
            document.doubts.append(doubt)
    return [_split(row, form) for row in rows]


def _one_half(rows: list[BitRow], document: Document) -> list[BitRow]:
    """Interpret generators that are all marked as X, or all as Z."""
    form, letter = document.options.form, HALVES[rows[0].role]
    if form == "css":
        return [row._replace(role=BOTH_CHECKS) for row in rows]
    remedy = state_form(f"{letter}-checks", "css")
    for line in document.gaps:
        if HALVES.get(roles.role_of(line.text)) == letter and not form:
            raise line.refusal(f"repeats a heading, and the other half has none. {remedy}")
    announced = {HALVES.get(each.value) for each in document.about("heading")}
    if not (document.states_k or form in _ROLE_OF_FORM or announced >= {"x", "z"}):
        only = f"it has {letter.upper()} checks only, which may be all, or serve for both halves."
        document.doubts.append(f"{only} {remedy}")
    return rows


def _marked(rows: list[BitRow], document: Document) -> list[BitRow]:
    """Interpret generators that have no ``|`` and are marked as X or as Z.

    Mostly they are the checks of a CSS code. But the headings may also divide the rows of one
    matrix ``[X|Z]``, or name its two sides.
    """
    for row in rows:
        if re.search(r"[01]{2}\W*,\W*[01]{2}", row.line.text):
            raise row.line.refusal("may be one row or several. Put each on a line of its own.")
    xs, zs = ([row for row in rows if letter in HALVES[row.role]] for letter in "xz")
    if not (xs and zs):
        return _one_half(rows, document)
    left, right = ([row.parts[0] for row in half] for half in (xs, zs))
    form, named = document.options.form, xs[0].role != roles.X_PART
    divided = all(_is_pure(row, "x") for row in xs) and all(_is_pure(row, "z") for row in zs)
    if divided and named and document.stated("n") != len(left[0]):
        return [_split(row) for row in rows]
    if form == "css" or list(map(len, left)) != list(map(len, right)):
        return rows
    filled = {("1" in x) + ("1" in z) for x, z in zip(left, right, strict=True)}
    if 2 not in filled or (left == right and form != "xz"):
        return rows  # Both readings agree, or one matrix would have products of Y alone.
    titled, commute = document.stated("form") is not None, _commute(xs, zs)
    for_sides = [titled, 1 in filled and not document.states_k, not commute]
    if not any(for_sides) and (named or (document.states_k and form != "xz")):
        return rows
    if form == "xz" or (titled and sum(for_sides) > 1):
        return [x._replace(parts=x.parts + z.parts) for x, z in zip(xs, zs, strict=True)]
    unless = "" if commute else ", as which they do not commute"
    raise ValueError(
        "its X and Z matrices may be the halves of one matrix [X|Z], or the two matrices of a CSS "
        f"code{unless}. {state_form('xz', 'css')}"
    )


def _spelled(row: BitRow, n: int, form: str) -> list[str]:
    """Return the operators that a row stands for, with its first column on the left."""
    if len(row.parts) == 1:
        (bits,) = row.parts
        if row.role in HALVES or (row.role in roles.SIDES and len(bits) != 2 * n):
            return [bits.replace("0", "I").replace("1", s.upper()) for s in roles.SIDES[row.role]]
        row = _split(row, form)
    x, z, *rest = row.parts
    if len(x) != len(z) or any(len(part) != 1 for part in rest):
        sizes = " and ".join(str(len(part)) for part in row.parts)
        raise row.line.refusal(f"has parts of {sizes} bits, but X and Z must be of one length")
    return ["".join(LETTERS[int(a) + 2 * int(b)] for a, b in zip(x, z, strict=True))]


def _form(document: Document) -> str:
    """Return the form of the bits as titles, the caller or a ``|`` give it, or else ""."""
    if document.stated("notation") == "titles":
        return "xz"
    titles = {each.value for each in document.about("form") if each.binds}
    if len(titles) > 1 and not document.options.form:
        raise ValueError(
            f"its headers give both {' and '.join(sorted(titles))}. {state_form(*titles)}"
        )
    if len(titles) == 1 and titles != {"interleaved"}:
        return titles.pop()
    return document.option("form") or ("xz" if any(row.parts[1:] for row in document.bits) else "")


def labels_of_bits(document: Document) -> tuple[list[Label], str]:
    """Return the operators in the rows of bits, and how they are read. Column j is qubit j."""
    if not (rows := document.bits):
        return [], ""
    require_stabilizer_qubits(max(len("".join(row.parts)) for row in rows) // 2, "the code")
    form, by_titles = _form(document), document.stated("notation") == "titles"
    if form == "zx":
        rows = [row._replace(parts=row.parts[1::-1] + row.parts[2:]) for row in rows]
    checks = [row for row in rows if len(row.parts) == 1 and row.role in roles.CHECKS]
    others = [row for row in rows if len(row.parts) > 1 or row.role not in roles.CHECKS]
    same = any(each.value == BOTH_CHECKS for each in document.about("heading"))
    if same and len({row.role for row in checks}) == 1:
        checks = [row._replace(role=BOTH_CHECKS) for row in checks]
    unmarked = [row for row in checks if row.role not in HALVES]
    if 0 < len(unmarked) < len(checks):
        raise unmarked[0].line.refusal("is under no heading, and other rows are X or Z checks")
    if checks:
        checks = _unmarked(checks, form, document) if unmarked else _marked(checks, document)
    n = len(checks[0].parts[0]) if checks else min(len(row.parts[0]) for row in others)
    from_right = document.option("order") == RIGHT_TO_LEFT and not by_titles
    labels = []
    for row in checks + others:
        sign = "-" if row.negative != (row.parts[2:] == ["1"]) else ""
        for text in _spelled(row, n, form):
            labels.append(
                Label(row.role, row.line.where, sign + (text if from_right else text[::-1]))
            )
    document.doubt_mentions("order", LEFT_TO_RIGHT)
    own = {label.text.lstrip("-") for label in labels if label.role in roles.CHECKS}
    if same and own != {text.translate(str.maketrans("XZ", "ZX")) for text in own}:
        raise ValueError("it says that Hx = Hz, but its X and Z checks differ")
    where = f"with qubit 0 as the {'last' if from_right else 'first'} column"
    if checks and len(checks[0].parts) == 1:
        return labels, f"the checks of a CSS code {where}"
    if by_titles:
        return labels, "a check matrix with the qubits that its header names"
    document.doubt_mentions("form", "xz")
    return labels, f"a check matrix {_SHAPES.get(form, '[X|Z]')} {where}"
