"""What rows of bits mean: a matrix ``[X|Z]``, or the halves of a CSS code."""

import re

from qiskit_qgvl.codes.formats import roles
from qiskit_qgvl.codes.formats.findings import BitRow, Findings
from qiskit_qgvl.codes.formats.options import (
    BOTH_FILES,
    FORMS,
    LEFT_TO_RIGHT,
    RIGHT_TO_LEFT,
    Operators,
    state_form,
)
from qiskit_qgvl.codes.formats.roles import BOTH_CHECKS, HALVES, X_CHECKS, Z_CHECKS
from qiskit_qgvl.stabilizer.paulis import LETTERS
from qiskit_qgvl.support.resources import require_stabilizer_qubits

_FORM_ROLES = {"css": BOTH_CHECKS, "x-checks": X_CHECKS, "z-checks": Z_CHECKS}


def _commute(xs: list[BitRow], zs: list[BitRow]) -> bool:
    """Return whether rows of X commute with rows of Z."""
    masks = [{int(row.blocks[0], 2) for row in rows} for rows in (xs, zs)]
    return not any((x & z).bit_count() % 2 for x in masks[0] for z in masks[1])


def _split(row: BitRow, form: str = "xz") -> BitRow:
    """Cut a row that has no ``|`` into its two sides."""
    (bits,) = row.blocks
    if len(bits) % 2:
        raise row.line.refusal(
            f"has {len(bits)} bits, but a row [X|Z] has two for each qubit, and a sign bit goes "
            f"after a second |. {BOTH_FILES} One matrix may also be both halves, or the only one. "
            + state_form(*_FORM_ROLES)
        )
    n = len(bits) // 2
    sides = [bits[::2], bits[1::2]] if form == "interleaved" else [bits[:n], bits[n:]]
    return row._replace(blocks=sides[:: -1 if form == "zx" else 1])


def _is_pure(row: BitRow, side: int) -> bool:
    """Return whether a row, read as ``[X|Z]``, has ones on that side alone."""
    return len(row.blocks[0]) % 2 == 0 and "1" not in _split(row).blocks[1 - side]


def _unmarked(rows: list[BitRow], form: str, found: Findings) -> list[BitRow]:
    """Interpret generators that have no ``|`` and are not said to be of one type."""
    first = [row for row in rows if row.run == rows[0].run]
    rest = rows[len(first) :]
    two = len({row.run for row in rest}) == 1
    if form == "css" and two:
        return [row._replace(role=X_CHECKS if row in first else Z_CHECKS) for row in rows]
    if form == "codewords":
        raise rows[0].line.refusal("is no row of amplitudes. Write basis states as kets: |011>.")
    if form in _FORM_ROLES:
        return [row._replace(role=_FORM_ROLES[form]) for row in rows]
    split = [_split(row, form) for row in rows]
    if form:
        return split
    width = len(rows[0].blocks[0])
    used = {q for row in split for side in row.blocks for q, bit in enumerate(side) if bit == "1"}
    mixed = not all(_is_pure(row, 0) or _is_pure(row, 1) for row in rows)
    signs = {
        found.suspicion: found.suspicion,
        f"it is said to have {width} qubits": any(s[:2] == ("n", width) for s in found.statements),
        "they would all be products of Y": all(row.blocks[0] == row.blocks[1] for row in split),
        "they would leave a qubit out": len(used) < width // 2 != found.stated("n"),
        "its words suggest one bit for each qubit": mixed and found.css,
        "they come in two blocks that commute as X and Z checks": mixed
        and two
        and _commute(first, rest),
    }
    forms = state_form(*FORMS)
    for sign, seen in signs.items():
        if seen:
            raise ValueError(f"its bits may not be a matrix [X|Z]: {sign}. {BOTH_FILES} {forms}")
    if not all(row.role for row in rows):
        found.doubts.append(f"nothing says what its bits are, and they are read as [X|Z]. {forms}")
    return split


def _paired(rows: list[BitRow], found: Findings) -> list[BitRow]:
    """Interpret generators that have no ``|`` and are marked as X or as Z."""
    xs, zs = ([row for row in rows if side in HALVES[row.role]] for side in "xz")
    form, counted = found.options.form, found.stated("k") is not None
    for row in rows:
        if re.search(r"[01]{2}\W*,\W*[01]{2}", row.line.text):
            raise row.line.refusal("may be one row or several. Put each on a line of its own.")
    if not (xs and zs):
        sides = {side for role in found.announced for side in HALVES.get(role, "")}
        if form == "css":
            return [row._replace(role=BOTH_CHECKS) for row in rows]
        side = HALVES[rows[0].role]
        forms = state_form(f"{side}-checks", "css")
        for line in found.gaps:
            if HALVES.get(roles.role_of(line.text)) == side and not form:
                raise line.refusal(f"repeats a heading, and the other half has none. {forms}")
        if not (counted or form in _FORM_ROLES or len(sides) > 1):
            only = f"it has {side.upper()} checks only, which may be all, or serve for both halves."
            found.doubts.append(f"{only} {forms}")
        return rows
    # Headings may also divide the rows of one matrix [X|Z].
    pure = [{s for s in HALVES[row.role] if _is_pure(row, "xz".index(s))} for row in rows]
    if (
        all(pure)
        and len(set.union(*pure)) > 1
        and xs[0].role != roles.X_PART
        and found.stated("n") != len(xs[0].blocks[0])
    ):
        return [_split(row) for row in rows]
    left, right = ([row.blocks[0] for row in half] for half in (xs, zs))
    alike = left == right and form != "xz"  # As one matrix they would all be products of Y.
    if len(left) != len(right) or alike or len(left[0]) != len(right[0]) or form == "css":
        return rows
    # A header [X|Z], and a row that is empty on one side only, suggest the sides of one matrix.
    filled = {("1" in x) + ("1" in z) for x, z in zip(left, right, strict=True)}
    signs = bool(found.header) + (1 in filled and not counted) + (not _commute(xs, zs))
    if 2 not in filled or not (signs or (xs[0].role != X_CHECKS and (form == "xz" or not counted))):
        return rows
    if form == "xz" or (found.header and signs > 1):
        return [x._replace(blocks=x.blocks + z.blocks) for x, z in zip(xs, zs, strict=True)]
    unless = "" if _commute(xs, zs) else ", as which they do not commute"
    raise ValueError(
        "its X and Z matrices may be the halves of one matrix [X|Z], or the two matrices of a CSS "
        f"code{unless}. {state_form('xz', 'css')}"
    )


def _labels(row: BitRow, n: int, form: str) -> list[str]:
    """Return the operators that a row stands for, with its first column on the left."""
    if len(row.blocks) == 1:
        (bits,) = row.blocks
        if row.role in HALVES or (row.role in roles.SIDES and len(bits) != 2 * n):
            return [bits.replace("0", "I").replace("1", s.upper()) for s in roles.SIDES[row.role]]
        row = _split(row, form)
    x, z, *rest = row.blocks
    if len(x) != len(z) or any(len(block) != 1 for block in rest):
        sizes = " and ".join(str(len(block)) for block in row.blocks)
        raise row.line.refusal(f"has parts of {sizes} bits, but X and Z must be of one length")
    return ["".join(LETTERS[int(a) + 2 * int(b)] for a, b in zip(x, z, strict=True))]


def read_checks(found: Findings) -> Operators:
    """Return the operators in rows of bits, if any. Column ``j`` of each half is qubit ``j``."""
    if not (rows := found.bits):
        return Operators([], "")
    require_stabilizer_qubits(len("".join(rows[0].blocks)) // 2, "the code")
    named, same = found.header == "named", BOTH_CHECKS in found.announced
    form = found.header or found.options.form or "xz" * any(row.blocks[1:] for row in rows)
    if form == "zx":
        rows = [row._replace(blocks=row.blocks[1::-1] + row.blocks[2:]) for row in rows]
    plain = [row for row in rows if len(row.blocks) == 1 and row.role in roles.CHECKS]
    rows = [row for row in rows if len(row.blocks) > 1 or row.role not in roles.CHECKS]
    if same and len({row.role for row in plain}) == 1:
        plain = [row._replace(role=BOTH_CHECKS) for row in plain]
    unmarked = [row for row in plain if row.role not in HALVES]
    if 0 < len(unmarked) < len(plain):
        raise unmarked[0].line.refusal("is under no heading, and other rows are X or Z checks")
    checks = _unmarked(plain, form, found) if unmarked else plain and _paired(plain, found)
    n = len(checks[0].blocks[0]) if checks else min(len(row.blocks[0]) for row in rows)
    step = 1 if found.options.order == RIGHT_TO_LEFT and not named else -1
    labels = [
        (r.role, r.line.where, "-" * (r.negative != (r.blocks[2:] == ["1"])) + label[::step])
        for r in checks + rows
        for label in _labels(r, n, form)
    ]
    found.weigh("order", LEFT_TO_RIGHT)
    own = {label.lstrip("-") for role, _, label in labels if role in roles.CHECKS}
    if same and own != {label.translate(str.maketrans("XZ", "ZX")) for label in own}:
        raise ValueError("it says that Hx = Hz, but its X and Z checks differ")
    where = f"with qubit 0 as the {'last' if step == 1 else 'first'} column"
    if checks and len(checks[0].blocks) == 1:
        return Operators(labels, f"the checks of a CSS code {where}")
    if not found.header:
        found.weigh("form", "xz")
    shape = {"zx": "[Z|X]", "interleaved": "of pairs x, z"}.get(form, "[X|Z]")
    how = "with the qubits that its header names" if named else f"{shape} {where}"
    return Operators(labels, f"a check matrix {how}")
