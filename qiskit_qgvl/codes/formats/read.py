"""Finding which form a file is in, and the other half of a CSS code beside it."""

import contextlib
import os
import re
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path

from qiskit_qgvl.codes.code import Code
from qiskit_qgvl.codes.formats import containers, isolated, lines, roles
from qiskit_qgvl.codes.formats.encoders import add_encoder, is_encoder
from qiskit_qgvl.codes.formats.findings import Findings
from qiskit_qgvl.codes.formats.options import BOTH_FILES, Options, Reading, state_form
from qiskit_qgvl.codes.formats.settle import settle
from qiskit_qgvl.codes.formats.structured import add_data
from qiskit_qgvl.stabilizer.gf2 import Span
from qiskit_qgvl.support import reading
from qiskit_qgvl.support.files import StrPath, expand_home
from qiskit_qgvl.support.warning import warn

_HALF_IN_NAME = re.compile(
    r"[_.-]?(?:(?<![A-Za-z])(?i:(?P<kind>[hgsqml]|pcm|checks?|stab[a-z]*?|logicals?|code|mat)_?)?"
    r"|(?<=[a-z])(?P<capital>H)|(?<=[a-z])(?=[XZ]))(?P<side>[xzXZ])"
    r"(?P<after>(?i:[_-]?(?:checks?|stab[a-z]*|pcm|mat(?:rix)?|logicals?)))?(?![a-z]|(?<=[XZ])[A-Z]{2})(?!(?<=\d.)\d)"
)
_MAYBE_HALF = re.compile(r"(?i)(?:(?<!g)h[xz]|(?<![a-z])(?:c[xz]|[ch]_?[12]))(?![a-z\d])")
_FROM_LEFT = re.compile(r'(?m)^[^#\n]*?(?:stim\.PauliString\(|(?<!["\w])[SP]"[-+ ]*[IXYZ_])')
_CONSTRUCTION = re.compile(r"(?s)(?<=\]\] quantum code:)(.{0,9999}?)(?=stabilizer matrix:)")
"""codetables.de tells here from which other codes it made this one."""


def _without_print(text: str) -> str:
    """Turn this package's own print of a code into rows with names."""
    if own := re.fullmatch(r"\s*<Code .*: (n=\d+, k=\d+), stabilizers (.*)>\s*", text):
        return f"# {own[1]}\nstabilizers: " + own[2].replace(", gauges ", "\ngauges: ")
    if title := re.search(r"^Code: .* (\(n = \d+, k = \d+\))$", text, re.M):
        rows = re.findall(r"(?m)^ *(stabilizers|logical [XZ]|codeword \d+)  +(.*)", text)
        return "\n".join([f"# {title[1]}", *map(": ".join, rows)]) if rows else text
    return text


def _add_text(text: str, role: str, found: Findings) -> None:
    found.from_left = True if _FROM_LEFT.search(text) else found.from_left
    if not text.lstrip().startswith(("{", "[")) and is_encoder(text, found.suffix):
        return add_encoder(text, found)
    if (data := containers.text_data(text, found)) is None:
        reading.require_size(len(text), lines.MAX_OPERATOR_BYTES)
        data = _CONSTRUCTION.sub(lambda part: "\n" * part[0].count("\n"), _without_print(text))
    return add_data(data, found, role=role)


def _add_file(path: StrPath, role: str, found: Findings) -> Findings:
    with reading.naming(path):
        found.suffix = Path(path).suffix.lower()
        found.note_name(Path(path).stem)
        if _MAYBE_HALF.search(Path(path).stem):
            found.suspicion = "its name suggests half of a CSS code"
        data = reading.read_bytes(path)
        if reading.holds_arrays(data):
            add_data(containers.numpy_data(data), found, role=role)
        elif data.startswith(b"QISKIT") and b"\0" in data[:32]:
            add_encoder(data, found)
        elif data.startswith(b"MATLAB") and data[126:128] in (b"IM", b"MI"):
            add_data(isolated.matlab_data(data), found, role=role)
        else:
            _add_text(reading.decode(data), role, found)
    return found


def _half_in_name(path: Path) -> re.Match[str] | None:
    """Return the part of a file's name that may call it half of a code, as ``_hx`` does."""
    found = list(_HALF_IN_NAME.finditer(path.name))
    marked = [each for each in found if each["kind"] or each["capital"] or each["after"]] or found
    return marked[-1] if len({each["side"].lower() for each in marked}) == 1 else None


def other_half(path: StrPath) -> Path | None:
    """Return the file that, by its name, may hold the other half of a CSS code."""
    if (half := _half_in_name(Path(path))) is None:
        return None
    start, letter = half.start("side"), half["side"].translate(str.maketrans("xzXZ", "zxZX"))
    return Path(path).with_name(half.string[:start] + letter + half.string[start + 1 :])


def _holds_half(path: StrPath, options: Options, side: str, *, labels: bool) -> bool:
    """Return whether a file has checks of that one type alone, as bits or else as ``labels``."""
    with contextlib.suppress(ValueError):
        found = _add_file(path, f"H{side}", Findings(options))
        if rows := [row for row in found.bits if row.role in roles.CHECKS]:
            return all(roles.HALVES.get(r.role, side) == side and not r.blocks[1:] for r in rows)
        own = [op for op in found.operators if op.role in roles.CHECKS]
        if labels and {c for op in own for c in op.letters} - set("I_") == {side.upper()}:
            # Labels that leave one logical qubit leave no room for another half.
            span = Span(int("".join("01"[c in "XZ"] for c in op.letters), 2) for op in own)
            return bool(own[0].indices) or len(span.basis) < len(own[0].letters) - 1
    return False


def _with_other_half(path: StrPath, options: Options) -> list[StrPath]:
    """Return a file and, if its name and its content say that it is half of a code, the other."""
    if not ((half := _half_in_name(Path(path))) and (other := other_half(path))):
        return [path]
    side, beside = half["side"].lower(), expand_home(other).is_file()
    labels = beside and any(half.group("kind", "capital", "after"))
    if (options.form and not beside) or not _holds_half(path, options, side, labels=labels):
        return [path]
    if re.match(r"(?i)l\b|.*logical", f"{half['kind']} {half['after']}"):
        raise ValueError(f"{path}: its name says that it holds logical operators. Give the checks.")
    if not beside:
        raise ValueError(
            f"{path}: its name says that it is half of a CSS code, and there is no {other.name} "
            f"beside it. {BOTH_FILES} Or it may be both halves, the only "
            f"one, or a matrix [X|Z]. {state_form('css', f'{side}-checks', 'xz')}"
        )
    return [path, other]


def _add_halves(paths: Sequence[StrPath], found: Findings) -> str:
    """Add two files, with the X checks first unless their names differ, and return their name."""
    halves = [_half_in_name(Path(path)) for path in paths]
    sides = [half["side"].lower() if half else "" for half in halves]
    if sides[0] == sides[1] != "" and paths[0] != paths[1]:
        raise ValueError(f"{paths[0]} and {paths[1]} are both named as {sides[0].upper()} checks")
    if sides[0] != sides[1] and (sides[0] == "z" or sides[1] == "x"):
        paths, halves = paths[::-1], halves[::-1]
    for path, role in zip(paths, (roles.X_CHECKS, roles.Z_CHECKS), strict=True):
        found.prefix, count = f"{Path(path).name}, ", len(found.bits) + len(found.operators)
        _add_file(path, role, found)
        if found.codewords or len(found.bits) + len(found.operators) == count:
            raise ValueError(f"{path}: it holds no checks, so it is not half of a CSS code")
    first, half = Path(paths[0]), halves[0]
    rest = Path(half.string[: half.start()] + half.string[half.end() :] if half else first.name)
    stem = "" if rest.name.startswith(".") else rest.stem.strip("_-")
    return stem or first.absolute().parent.name


def _settled(found: Findings, source: str) -> Reading:
    if found.options.entry is not None:
        raise ValueError("it holds one code, so there is no entry to pick and no input to name")
    result = settle(found)
    for doubt in dict.fromkeys(found.doubts):
        warn(source + doubt)
    return result


def read_text(text: str, options: Options) -> Reading:
    """Read a code from text, and say how."""
    found = Findings(options)
    try:
        _add_text(reading.plain_text(text), "", found)
        return _settled(found, "")
    except RecursionError:
        raise ValueError("the text is nested too deeply") from None


def read_file(path: StrPath | Sequence[StrPath], options: Options) -> Reading:
    """Read a code from a file, or from the two halves of a CSS code, and say how."""
    paths = _with_other_half(path, options) if isinstance(path, str | os.PathLike) else list(path)
    if len(paths) not in (1, 2):
        raise ValueError(f"give one file, or the two halves of a CSS code; got {len(paths)} files")
    found, name = Findings(options), Path(paths[0]).stem
    if paths[1:]:
        name = _add_halves(paths, found)
    else:
        _add_file(paths[0], "", found)
    with reading.naming(source := " and ".join(map(str, paths))):
        result = _settled(found, f"{source}: ")
    code = result.code
    if options.name is None and code.name == f"[[{code.n},{code.k}]]":
        picked = options.entry is not None and not result.is_circuit
        code = replace(code, name=f"{name}@{options.entry}" if picked else name)
    how = f"{result.how}, from {source}" if paths[1:] else result.how
    return result._replace(code=code, how=how, path=str(paths[0]))


def read(
    path: StrPath | Sequence[StrPath],
    *,
    order: str | None = None,
    first_index: int | None = None,
    num_qubits: int | None = None,
    inputs: Iterable[int] | None = None,
    name: str | None = None,
    form: str | None = None,
    entry: str | int | None = None,
) -> Code:
    """The code in a file. Reading never runs code from it.

    The file may hold Pauli operators, a check matrix ``[X|Z]``, the checks of a CSS code, codewords
    or an encoder. Whatever it or its name states about n, k and d is checked. A part that may bear
    on the code and is not understood is refused, and anything assumed gets a warning.

    >>> import pathlib
    >>> _ = pathlib.Path("flips.txt").write_text("IZZ, ZZI")
    >>> read("flips.txt")
    <Code 'flips': n=3, k=1, stabilizers IZZ ZZI>

    Args:
        path: The file, or a pair with the X and the Z checks of a CSS code. Of files named like
            ``toric_hx.txt`` and ``toric_hz.txt``, one is enough.
        order: ``"left-to-right"`` (or ``"stim"``) if qubit 0 is the leftmost letter, column or
            bit, and ``"right-to-left"`` if it is the rightmost. By default labels and codewords
            are in Qiskit's order, labels with underscores in Stim's, and column ``j`` of a check
            matrix is qubit ``j``. ``"qiskit"`` is the default without the rule for underscores.
        first_index: 0 or 1, the index of the first qubit in products such as ``Z1 Z2``. It is
            needed only if index 0 never appears.
        num_qubits: The number of qubits, where indexed products leave the last ones out.
        inputs: The logical input qubits of an encoder: by default those that a comment names
            (``// Input qubits: 2, 3``) or that a Stim circuit does not reset, or else qubit 0.
        name: What to call the code: by default as the file says, or after the file.
        form: What bits are where the file does not say: ``"xz"``, ``"zx"`` or ``"interleaved"``
            for rows that are whole operators; ``"css"`` for one matrix that is both halves, or two
            that are the X and the Z checks; ``"x-checks"`` or ``"z-checks"``; or ``"codewords"``.
        entry: Which code of a database to read: its key, its name, or its place in a list from 0.
    """
    return read_file(path, Options(order, first_index, num_qubits, inputs, name, form, entry)).code


def parse(
    text: str,
    *,
    order: str | None = None,
    first_index: int | None = None,
    num_qubits: int | None = None,
    inputs: Iterable[int] | None = None,
    name: str | None = None,
    form: str | None = None,
    entry: str | int | None = None,
) -> Code:
    """The code in pasted text, which is read as ``read`` reads a file, with the same options.

    >>> parse("Z0 Z1, Z1 Z2").stabilizers
    ('IZZ', 'ZZI')
    """
    if not isinstance(text, str):
        raise TypeError(f"text must be a string, got {type(text).__name__}")
    return read_text(text, Options(order, first_index, num_qubits, inputs, name, form, entry)).code
