"""Write the pages of ``docs/reference`` from the docstrings of the public names.

Run ``python docs/make_reference.py`` after changing a public docstring. A test fails while a page
differs from what this script would write.
"""

import functools
import importlib
import inspect
import re
import sys
import textwrap
from collections.abc import Iterator
from pathlib import Path

FOLDER = Path(__file__).parent / "reference"
MODULES = [
    "qiskit_qgvl",
    "qiskit_qgvl.codes",
    "qiskit_qgvl.noise",
    "qiskit_qgvl.fault_tolerance",
    "qiskit_qgvl.logical",
    "qiskit_qgvl.backends",
    "qiskit_qgvl.studies",
]
LISTS = ("Args", "Attributes", "Raises", "Warns")
"""The sections whose entries are a name, a colon and a description."""

_SECTION = re.compile(r"^([A-Z][a-z]+):\n((?:    .*\n|\n)+)", re.MULTILINE)
_ENTRY = re.compile(r"^(\S[^:\n]*):\s(.*(?:\n+ +.*)*)", re.MULTILINE)
_DOCTEST = re.compile(r"^>>> .*(?:\n.+)*", re.MULTILINE)


def is_ours(value: object) -> bool:
    """Return whether a value is a class of this package."""
    return inspect.isclass(value) and value.__module__.startswith("qiskit_qgvl.")


def prose(text: str) -> str:
    """Turn the literals, literal blocks and doctests of a docstring into Markdown."""
    text = re.sub(r"``(.+?)``", r"`\1`", text, flags=re.DOTALL)
    text = re.sub(r"::$", ":", text, flags=re.MULTILINE)
    return _DOCTEST.sub(r"```pycon\n\g<0>\n```", text).strip("\n")


def section(match: re.Match[str]) -> str:
    """Write one section of a docstring, such as ``Args``."""
    title, body = match[1], textwrap.dedent(match[2])
    if title in LISTS:
        entries = _ENTRY.findall(body)
        body = "\n".join(f"- `{name}`: {' '.join(text.split())}" for name, text in entries)
    return f"**{title}**\n\n{body.strip()}\n\n"


def markdown(value: object) -> str:
    """Return the docstring of a module, class, function or property as Markdown."""
    return prose(_SECTION.sub(section, (inspect.getdoc(value) or "") + "\n"))


def call(name: str, function: object) -> str:
    """Return how a function is called, without ``self`` and without annotations."""
    parameters = [
        each.replace(annotation=each.empty)
        for each in inspect.signature(function).parameters.values()
        if each.name != "self"
    ]
    lines = textwrap.wrap(f"{name}{inspect.Signature(parameters)}", 96, subsequent_indent="    ")
    return "\n".join(["```py", *lines, "```"])


def members(cls: type) -> dict[str, object]:
    """Return the public methods and properties that this package gives a class."""
    names = {name for base in cls.__mro__ if is_ours(base) for name in vars(base)}
    found = {name: getattr(cls, name, None) for name in sorted(names) if name[0] != "_"}
    return {name: member for name, member in found.items() if function_of(member) is not None}


def function_of(member: object) -> object:
    """Return the function behind a method or a property, or None for any other attribute."""
    if isinstance(member, property):
        return member.fget
    if isinstance(member, functools.cached_property):
        return member.func
    return member if inspect.isfunction(member) or inspect.ismethod(member) else None


def results_of(value: object) -> list[type]:
    """Return the classes of this package that a function returns, or that a class leads to."""
    if inspect.isclass(value):
        functions = [function_of(member) for member in members(value).values()]
        fields = inspect.get_annotations(value)
        annotations = [(value, kind) for name, kind in fields.items() if name[0] != "_"]
    else:
        functions, annotations = [value], []
    annotations += [(each, each.__annotations__.get("return")) for each in functions]
    named = (
        getattr(sys.modules[owner.__module__], word, None)
        for owner, annotation in annotations
        for word in re.findall(r"\w+", str(annotation))
    )
    return [cls for cls in named if is_ours(cls)]


def exported(module: str) -> dict[str, object]:
    """Return the functions and classes in a module's ``__all__``."""
    source = importlib.import_module(module)
    found = {name: getattr(source, name) for name in sorted(source.__all__, key=str.lower)}
    return {name: value for name, value in found.items() if not inspect.ismodule(value)}


def entry(name: str, value: object, *, constructed: bool) -> Iterator[str]:
    """Yield the paragraphs that describe a function, or a class with its members."""
    yield f"## `{name}`"
    if constructed:
        yield call(name, value)
    yield markdown(value)
    if inspect.isclass(value):
        for own_name, member in members(value).items():
            yield f"### `{name}.{own_name}`"
            if callable(member):
                yield call(own_name, member)
            yield markdown(member)


def pages() -> dict[Path, str]:
    """Return the text of each page. A result that is not exported follows its first function."""
    described = {value for module in MODULES for value in exported(module).values()}
    found = {}
    for module in MODULES:
        names = exported(module)
        paragraphs = [
            f"# `{module}`",
            "<!-- Made by docs/make_reference.py from the docstrings. Edit those. -->",
            inspect.getdoc(importlib.import_module(module)).splitlines()[0],
            " · ".join(f"[`{name}`](#{name.lower()})" for name in names),
        ]
        queue = list(names.items())
        for name, value in queue:
            takes_arguments = "\nArgs:" in inspect.getdoc(value) and name in names
            paragraphs += entry(
                name, value, constructed=inspect.isfunction(value) or takes_arguments
            )
            for result in results_of(value):
                if result not in described:
                    described.add(result)
                    queue.append((result.__name__, result))
        found[FOLDER / f"{module.rpartition('.')[2]}.md"] = "\n\n".join(paragraphs) + "\n"
    return found


if __name__ == "__main__":
    FOLDER.mkdir(exist_ok=True)
    for path, text in pages().items():
        path.write_text(text, encoding="utf-8")
