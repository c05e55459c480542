"""A code as the command line names it: a textbook name, a file, or the generators themselves."""

import os
import re
from dataclasses import replace

from qiskit_qgvl.codes.code import Code
from qiskit_qgvl.codes.formats.options import ORDERS, Options, Reading
from qiskit_qgvl.codes.formats.read import read_file, read_text
from qiskit_qgvl.codes.named import BY_PARAMETERS, NAMED, SIZES
from qiskit_qgvl.support import checks
from qiskit_qgvl.support.files import expand_home

_FIRST_INDEX = {"from-0": 0, "from-1": 1}
_ALIASES = {"5qubit": "five_qubit", "rep": "repetition", "colour": "color"}
_NAMES = {name.replace("_", ""): name for name in NAMED} | _ALIASES
_CALL = re.compile(r"(?:codes\.)?(5?[a-z _-]+?) *(?:[:=(] *(.*?) *\)?|(\d+))?", re.I)
_GENERATORS = re.compile(r"[\s\d,;*+'\"\[\]_IXYZ-]*[XYZ][\s\d,;*+'\"\[\]_IXYZ-]*", re.I)


def _options(order: str | None, form: str | None) -> Options:
    """Return the options of reading that the command line's words stand for."""
    options = Options(form=form and form.lower().replace("_", "-"))
    if order is None:
        return options
    key = checks.choice("the order", order.lower().replace("_", "-"), (*ORDERS, *_FIRST_INDEX))
    if key in _FIRST_INDEX:
        return replace(options, first_index=_FIRST_INDEX[key])
    return replace(options, order=key)


def files_of(text: str) -> tuple[list[str], str | None]:
    """Return the files that ``text`` names, if its first one exists, and what follows an ``@``."""
    for place in [len(text), *(i for i in range(999, 0, -1) if text[i : i + 1] in ("@", ","))]:
        mark = text[place : place + 1]
        if place and os.path.exists(expand_home(text[:place])):
            first, rest = text[:place], text[place + 1 :].strip()
            return ([first, rest], None) if mark == "," else ([first], rest if mark else None)
    return [], None


def _named(name: str, size: str | None) -> Code:
    """Return a textbook code, with a size if it takes one."""
    if name not in SIZES:
        if size:
            raise ValueError(f"the code {name} takes no size, got {size!r:.40}")
        return NAMED[name]()
    if not re.fullmatch(r"\d{1,30}", size or ""):
        got = f"; got {size!r:.40}" if size else ""
        raise ValueError(f"{name} needs a whole {SIZES[name]}{got}")
    return NAMED[name](int(size or ""))


def resolve_code(text: str, *, order: str | None = None, form: str | None = None) -> Reading:
    """Return the code that ``text`` names and, unless it is a textbook one, how it was read.

    Args:
        text: A name such as ``steane``, ``surface:5`` or ``[[8,3,3]]``; a file, with
            ``@0,1`` after an encoder for its inputs or ``@name`` after a database for its entry;
            the halves of a CSS code, as in ``hx.txt,hz.txt``; or generators, as in ``IZZ,ZZI``.
        order: An order of ``codes.read``, or ``from-0`` or ``from-1`` for its ``first_index``.
        form: The format of the file, where it is not to be worked out from its contents.
    """
    text, options = text.strip(), _options(order, form)
    text = BY_PARAMETERS.get(text.replace(" ", ""), text)
    call = _CALL.fullmatch(text) if len(text) < 80 else None
    if call and (name := _NAMES.get(re.sub("[ _-]|code$", "", call[1].lower()))):
        return Reading(_named(name, call[2] or call[3]), "")
    files, entry = files_of(text)
    if files:
        return read_file(files if files[1:] else files[0], replace(options, entry=entry))
    if re.search(r"[/\\]|\.\w+(@.+)?$", text):
        return read_file(re.sub(r"(?<=\w)(@[\d,]+)$", "", text), options)
    if _GENERATORS.fullmatch(text) or "," in text:
        return read_text(text, options)
    try:
        checks.choice("the code", call[1] if call else text, NAMED)
    except ValueError as error:
        raise ValueError(str(error).replace("; got", ", a file, or generators; got", 1)) from None
    raise ValueError(f"cannot read the code {text!r:.80}")
