"""The closed table of what a file can state about its code.

A phrase is a template of elements between spaces. ``a|b`` is a choice, ``a?`` is optional,
``a(s)`` may be plural, ``{k}`` is a slot for a value, ``^`` and ``$`` are the ends of the text, and
``=`` is also ``:``. Case, spaces, underscores and quotes do not matter.

A phrase *binds* where the words around it are those of a title, as in "Generators of the [[7,1,3]]
Steane code": it is then applied, or checked. Inside other prose, as in "cheaper than the [[9,1,3]]
code", it is a *mention*, which may be about anything. A mention never changes the code.
"""

import functools
import re
from typing import Any, NamedTuple

from qiskit_qgvl.codes.formats.options import LEFT_TO_RIGHT, ORDERS, RIGHT_TO_LEFT

_COUNT = "number|num|n of?"
_SHIFTS = "shift(s)|permutation(s)|perm(s)|rotation(s)"
_AND = "and|plus|with|including|+|& all? of? its|their|the?"
_ROWS = "row(s)|check(s)|generator(s)|stabilizer(s)|stabiliser(s)|ones|others|rest"
_HALF = "x|z|hx|hz|h_x|h_z"
_INPUT = "input(s)|message|messaging|information|info|logical|data|encoding|encoded|unencoded"
_PLACE = "letter|bit|column|qubit|character"
_WIRE = "qubit(s)|wire(s)|register"
_ON = "=|->|is|are|on|at|start(s)|goes|enter(s) stored|held|placed? on|in|at? position(s)?"

PhraseTable = dict[tuple[str, Any], tuple[str, ...]]
"""The templates of each subject and value. An earlier one takes its words from the later ones."""

PHRASES: PhraseTable = {
    ("denial", None): ("{denial}",),
    ("ignored", None): ("n -|+ k", "2^ n|k", "gauge -? fixed|fixing|fix", "{date}"),
    ("parameters", None): (
        "[ [ {n} ,? {k} ] ]",
        "[ [ {n} ,? {k} ,? {d} ] ]",
        "[ [ {n} , {k} , {r} , {d} ] ]",
        "( ( {n} , {K} , {d} ) )",
    ),
    ("hint", None): ("{n} -? qubit -? code", "[ {n} , {k} , {d} ] code"),
    ("number", None): (
        f"{_COUNT} physical|data? qubit(s) = {{n}} {{alone}}",
        f"{_COUNT} physical|data = {{n}} {{alone}}",
        "^ physical? qubit(s) count? = {n} {alone}",
        f"{_COUNT} logical(s)|input(s) qubit(s)? = {{k}} {{alone}}",
        "^ logical qubit(s) count? = {k} {alone}",
        "{k} logical qubit(s)",
        f"{_COUNT} gauge qubits = {{r}} {{alone}}",
        "^ gauge qubits = {r} {alone}",
        "code|min|minimum? distance =|-? {d} {alone}",
        "n = {n} {alone}",
        "{capital_k} = {K} {alone}",
        "k = {k} {alone}",
        "d = {d} {alone}",
    ),
    ("order", None): ("order = {order}",),
    ("order", LEFT_TO_RIGHT): (
        f"qubit_0|qubit_1|first_qubit is on? the? left -? most? {_PLACE}? {{stop}}",
        "left -? most {word}? is qubit_0|qubit_1|the_first",
    ),
    ("order", RIGHT_TO_LEFT): (
        f"qubit_0|qubit_1|first_qubit is on? the? right -? most? {_PLACE}? {{stop}}",
        "right -? most {word}? is qubit_0|qubit_1|the_first",
    ),
    ("order hint", RIGHT_TO_LEFT): ("right -? most", "right -? to -? left", "little -? endian"),
    ("order hint", LEFT_TO_RIGHT): (
        "left -? most",
        "left -? to -? right",
        "endian|endianness|pauli_string",
    ),
    ("form", "xz"): ("h? x | h? z",),
    ("form", "zx"): ("h? z | h? x",),
    ("form hint", "interleaved"): (f"{_ROWS} are? interleaved", f"interleaved {{gap}} {_ROWS}"),
    ("form", "interleaved"): ("interleaved|intercalated",),
    ("form hint", "zx"): ("^ z {word} first",),
    ("shifts", True): (
        f"^ all? its|their|the? cyclic {_SHIFTS} of_it|of_this|of_these? $",
        f"{_AND} {{count}}? cyclic|cyclical {_SHIFTS} of_it|of_this|of_these|of_the_above|thereof?",
        f"{_AND} cyclic|shifts {{stop}}",
    ),
    ("shifts hint", True): (f"cyc|cyclic|cyclical|cyclically|circulant {_SHIFTS}?",),
    ("omission", "half"): (f"same|identical {{gap}} {_HALF}", f"{_HALF} {{gap}} same|identical"),
    ("omission", "rows"): (
        "^ ...|\u2026|etc|and_so_on $",
        "shift|rotate|permute {gap} rest|others|other|remaining",
        "^ ...? {count} more rows|generators? $",
        f"{_ROWS} are|is? omitted|left_out|not_shown|not_listed",
        "^ the? rest|others|other|remaining {gap} follow(s)|shifts|similar|similarly|symmetry",
        f"^ {_AND} {_SHIFTS}|translate(s)|translation(s)|shifted",
    ),
    ("sign", True): ("sign(s)|eigenvalue(s) is|are|=? -1|minus|negative",),
    ("subsystem", True): (
        "subsystem",
        "bacon {dash} shor",
        "gauge qubit(s)|operator(s)|generator(s)|group|code",
    ),
    ("css", True): ("css|hamming|codeword(s)", "self -? dual"),
}

CIRCUIT_PHRASES: PhraseTable = {
    ("denial", None): ("{denial}",),
    ("inputs", None): (
        f"{_INPUT} input|data? {_WIRE} index|indices? {_ON} {{wires}} {{stop}}",
        f"{_INPUT}? input(s)|message index|indices? {_ON} {{wires}} {{stop}}",
        f"{_INPUT}? input(s) {_WIRE}? {{wires}} {{stop}}",
        f"{_INPUT}? state|psi|data|information|logical to_encode? {_ON} {{named_wires}} {{stop}}",
        "logical {wire} = {named_wires} {stop}",
        f"{_WIRE} to_encode|to_be_encoded {_ON} {{wires}} {{stop}}",
        "{named_wires} =|is|are|as|hold(s)|carries|carry|contain(s) the|an|a? "
        f"{_INPUT}|state|psi input(s)|data|information? {_WIRE}|state? to_encode? {{stop}}",
        "encode(s)|encoding the? state_of? {named_wires} into {gap} {stop}",
        "encode(s)|encoding the? state_of? {named_wires} {stop}",
    ),
    ("ancillas", None): (
        f"ancilla(s)|ancillae {_WIRE}? {_ON} {{wires}} {{stop}}",
        "{named_wires} =|is|are the|an? ancilla(s)|ancillae",
    ),
    ("unread inputs", True): (
        f"^ the? input(s) {_WIRE}? =|is|are|on",
        f"{_INPUT} {_WIRE}|state {{gap}} {{named_wires}}",
    ),
}
"""What a comment in a circuit can state besides, once its qubits are written as in ``q3``."""

NAME_PHRASES: PhraseTable = {
    ("parameters", None): (
        *PHRASES["parameters", None],
        "n =|-? {n} ,|-? k =|-? {k} ,|-? d =|-? {d}",
        "n =|-? {n} ,|-? k =|-? {k}",
    ),
    ("ignored", None): ("{denial}", "{date}", "gauge -? fixed|fixing|fix"),
    ("hint", None): ("{n} ,|-? {k} ,|-? {d}", "n =? {n}", "k =? {k}", "d =? {d}"),
    ("subsystem", True): PHRASES["subsystem", True],
    ("css", True): PHRASES["css", True],
}
"""What the name of a file, or of an entry in a database, can state."""

REMARK_PHRASES: PhraseTable = {
    ("changes rows", True): (
        "negate(s)|negated|negative|minus|except|ignore|conjugate(s)|conjugated",
        "qudit(s)|qutrit(s)|observable_include",
        "value(s) -1",
    ),
    ("adds rows", True): (
        "^ and|plus|also|repeat|same|the_same",
        "etc|so_on|ditto|likewise|similarly|analogous|omitted|...",
        "shifts|shifted|permutation(s)|permuted|rotations|translates|translations",
        "swapped|swapping|exchange(s)|exchanged|replace(s)|replaced|replacing|transpose|transposed",
        "{formula}",
    ),
}
"""What a line that is no comment must not say, since nothing here would act on it."""

_TABLES = {
    "text": PHRASES,
    "circuit": CIRCUIT_PHRASES,
    "name": NAME_PHRASES,
    "remark": REMARK_PHRASES,
}
_NUMERALS = {"one": 1, "two": 2, "three": 3, "four": 4}
_NUMBER = r"(?<![\d.])(?:0|[1-9]\d{0,3})(?!\d)(?:\.0)?"
_MORE_WIRES = r"(?:(?:[ ,]+(?:and |& )?| ?- ?|\.\.\.?| to )q?\d{1,3}\b)*+"
_SLOTS = {
    # No code has 0 or 1 qubits, and this keeps a matrix [[1, 0, 1]] from being a name.
    "{n}": rf"(?![01]\b)(?P<n>{_NUMBER})",
    "{k}": rf"(?P<k>{_NUMBER}|{'|'.join(_NUMERALS)})",
    **{f"{{{name}}}": f"(?P<{name}>{_NUMBER})" for name in "Kdr"},
    "{count}": _NUMBER,
    "{capital_k}": "(?-i:K)",
    # The number before is not in a list, a range or a formula, and does not count other things.
    "{alone}": r"(?!(?:[,;|^*/+-]|to|and)? *(?:\d|\.\.|\u2026)|\.\d|(?!qubits)[a-z]{3,}s\b)",
    "{order}": f"(?P<order>{'|'.join(ORDERS)})",
    "{wires}": rf"(?P<wires>q?\d{{1,3}}\b{_MORE_WIRES})",
    "{named_wires}": rf"(?P<wires>q\d{{1,3}}\b{_MORE_WIRES})",
    "{wire}": r"q\d",
    "{word}": r"[a-z]+?\b",
    "{dash}": r"\W{0,3}",
    "{gap}": r"[^,;.]{0,40}?",
    "{stop}": r"(?=[,;()]|\.(?![.\d])|(?:and|with|while) [a-z]|\W*$)",
    "{date}": r"\d{1,4}(?P<mark>[-./:])\d{1,4}(?P=mark)\d{2,4}|\d\d:\d\d",
    "{denial}": r"(?:no|not|never|without)\b(?! shown| listed)[^,;.:()]*|(?:non|quasi)\W?\w+",
    # A power, a command of LaTeX, a tensor product, an arrow, or vertical dots.
    "{formula}": r"(?-i:[IXYZ)])\^|\\[a-z]+|⊗(?! ?\d)|->|[\u2192\u2194\u22ee]",
    "=": "[=:]",
    "$": r"\W*$",
    "|": r"\|",
}
_BETWEEN = r"""[\s_"']*+"""
_WORD_EDGE = r"(?!(?<=[a-z])[a-z])"

_LINKS = "a an the this these here below my our we is are has of for in into as and so each per"
TITLE_NOUNS = frozenset(
    """code stabilizer stabiliser stab generator gen check matrix pauli operator op qubit label
    string row list table name encoder circuit steane shor import""".split()  # noqa: SIM905
)
"""Words that show a line above the rows to be their title."""

_TITLE_WORDS = TITLE_NOUNS.union(
    _LINKS.split(),
    """with parameter param encode encoding encoded construction example quantum binary symplectic
    parity physical logical gauge form format order ordering convention layout col column bit
    vector letter stored written given normal use using representation notation basis file contain
    hold value data text term item word type id index sign phase title total end
    put place prepare two h s m g x z n k d""".split(),  # noqa: SIM905
)
_OTHER_CODE = """from to on by see cf like unlike vs than compare compared punctured shortened
    concatenated classical inner outer parent original"""
_NAME_WORD = rf"(?!(?:{'|'.join(f'{_LINKS} {_OTHER_CODE}'.split())})\b)[\w']++"
_AUTHOR = r"(?-i: +(?:of )?[A-Z][a-z]+(?: et al)?)"
_CODE_NAME = re.compile(rf"\b(?:{_NAME_WORD}[ -]{{1,2}}){{0,4}}(?:code|encoder)\b{_AUTHOR}?", re.I)
"""The name of a code, which may have any words but those that point to another code."""

_CLAUSE_END = re.compile(r"[,;(]|\. | - |\b(?:from|by|with)\b")


class Phrase(NamedTuple):
    """What a phrase says: its subject, such as ``k`` or ``order``, and whether the value binds."""

    subject: str
    value: Any
    binds: bool


def _element(text: str) -> str:
    """Return the pattern of one element of a template."""
    optional = text.endswith("?")
    text = text.removesuffix("?")
    choices = [text] if text in _SLOTS else text.split("|")
    patterns = [
        _SLOTS.get(choice) or re.escape(choice).replace(r"\(s\)", "s?").replace("_", _BETWEEN)
        for choice in choices
    ]
    pattern = f"{_BETWEEN}(?:{'|'.join(patterns)})"
    return f"(?:{pattern})?" if optional else pattern


@functools.cache
def _pattern(template: str) -> re.Pattern[str]:
    elements = "".join(map(_element, template.removeprefix("^").split()))
    start = r"^\W*?" if template.startswith("^") else rf"(?=\S){_WORD_EDGE}"
    return re.compile(start + elements + _WORD_EDGE, re.I)


def words_of(text: str) -> list[str]:
    """Return the words of a text in small letters, without a plural's s."""
    words = re.findall(r"[^\W\d_]+", text.lower())
    return [word if word in _TITLE_WORDS else word.removesuffix("s") for word in words]


def is_title(text: str) -> bool:
    """Return whether a text has only the name of a code and the words of titles."""
    return _TITLE_WORDS.issuperset(words_of(_CODE_NAME.sub("", text)))


def _binds(subject: str, match: re.Match[str], rest: str) -> bool:
    """Return whether a phrase binds, given the ``rest`` of its line with all phrases blanked."""
    if subject in ("order", "form"):
        # A later clause could take it back. Only "order: ..." is past doubt.
        return "order" in match.groupdict() or is_title(rest)
    before = rest[: match.start()]
    after = _CLAUSE_END.split(rest[match.start() :])[0]
    if subject in ("inputs", "shifts"):
        # Their own clause decides. A row may stand in it, as in "XZZXI and its cyclic shifts".
        before = re.sub(r"(?i)(?<![a-z])[IXYZ_]+(?![a-z])", "", _CLAUSE_END.split(before)[-1])
    return not subject.endswith("hint") and is_title(before + after)


@functools.lru_cache(1024)
def read_phrases(text: str, table: str = "text") -> tuple[tuple[Phrase, ...], str]:
    """Return what a text states, and the text with blanks in place of those phrases.

    >>> read_phrases("k = 2")[0], read_phrases("unlike k = 2")[0][0].binds
    ((Phrase(subject='k', value=2, binds=True),), False)
    """
    matches, rest = [], text
    # A spreadsheet puts a name and its number in two cells.
    rest = re.sub(r"""^([a-zA-Z_ "]+)[,;\t](?=[ "]*\d)""", r"\1=", rest)
    for (subject, value), templates in _TABLES[table].items():
        for template in templates:
            for match in _pattern(template).finditer(rest):
                matches.append((subject, value, match))
                # Parameters name a code, so the words before them belong to its name.
                blank = " code" if subject in ("parameters", "hint") else ""
                blank = blank.ljust(len(match[0]))[: len(match[0])]
                rest = rest[: match.start()] + blank + rest[match.end() :]
                if len(matches) > 100:
                    return (), text
    phrases, blanked = [], rest
    for subject, value, match in matches:
        binds = subject == "parameters" if table == "name" else _binds(subject, match, blanked)
        slots = {name: slot.lower() for name, slot in match.groupdict().items() if slot}
        if subject in ("parameters", "number", "hint"):
            for name, slot in slots.items():
                phrases.append(Phrase(name, _NUMERALS.get(slot) or int(float(slot)), binds))
        elif subject not in ("ignored", "denial"):
            said = slots.get("order") or slots.get("wires") or value
            phrases.append(Phrase(subject.removesuffix(" hint"), said, binds))
        if subject in ("denial", "omission", "sign"):  # These are not acted on, so they stay words.
            rest = rest[: match.start()] + match[0] + rest[match.end() :]
    return tuple(phrases), rest


def without_shifts(text: str) -> str:
    """Return a row without the words that ask for its cyclic shifts."""
    if re.search("cyclic|shifts", text, re.I):
        for template in PHRASES["shifts", True]:
            text = _pattern(template).sub("", text)
    return text
