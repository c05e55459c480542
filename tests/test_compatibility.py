"""What worked in a release keeps working: later releases may add, but not remove or reorder.

Run as a script, this file prints the interface of the installed package, which is how
each release's ``data/interface_v*.json`` was made.
"""

import ast
import importlib
import inspect
import json
import re
import sys
from pathlib import Path

import numpy as np
import pytest
import typer
from qiskit import qpy, transpile
from qiskit import quantum_info as qi

from qiskit_qgvl.cli.app import application

DATA = Path(__file__).parent / "data"
MODULES = ["qiskit_qgvl"] + [
    f"qiskit_qgvl.{m}"
    for m in ("codes", "noise", "fault_tolerance", "logical", "backends", "studies")
]
BUILT_BY_USERS = {
    "Circuits",
    "Code",
    "CorrectorInstruction",
    "GateNoise",
    "Network",
    "Progress",
    "Row",
    "Sweep",
}
PROTOCOLS = {"__call__", "__getitem__", "__iter__", "__len__", "_repr_html_"}


def is_ours(value):
    return inspect.isclass(value) and value.__module__.startswith("qiskit_qgvl.")


def parameters(function):
    """Each parameter's kind and default, and its position if it can be given by position."""
    found = {}
    for position, each in enumerate(inspect.signature(function).parameters.values()):
        place = f" {position}" if each.kind <= each.POSITIONAL_OR_KEYWORD else ""
        default = "" if each.default is each.empty else f" = {each.default!r}"
        stars = {each.VAR_POSITIONAL: "*", each.VAR_KEYWORD: "**"}.get(each.kind, "")
        found[stars + each.name] = f"{each.kind.description}{place}{default}"
    return found


def classes_in(annotation, owner):
    names = vars(sys.modules[owner.__module__])
    return filter(is_ours, map(names.get, re.findall(r"\w+", str(annotation))))


def members(cls):
    """Yield each member's name, its parameters if it is a method, and the classes it gives."""
    for base in filter(is_ours, reversed(cls.__mro__)):
        for node in ast.walk(ast.parse(inspect.getsource(base))):
            if isinstance(node, ast.Attribute) and isinstance(node.ctx, ast.Store):
                yield node.attr if ast.unparse(node.value) == "self" else "_", {}, ()
        for name, annotation in inspect.get_annotations(base).items():
            yield name, {}, classes_in(annotation, base)
        for name in vars(base):
            member = getattr(cls, name, None)
            function = getattr(member, "fget", None) or getattr(member, "func", member)
            if inspect.isfunction(function) or inspect.ismethod(function):
                given = classes_in(function.__annotations__.get("return"), base)
                yield name, parameters(function) if function is member else {}, given
            else:
                yield name, {}, ()


def library():
    """The exported names, and the members of their classes and of every result they lead to."""
    found, classes = {}, []
    for module in map(importlib.import_module, MODULES):
        for name in module.__all__:
            value = getattr(module, name)
            function = inspect.isfunction(value)
            called = function or name in BUILT_BY_USERS
            found[f"{module.__name__}.{name}"] = parameters(value) if called else {}
            if is_ours(value):
                classes.append(value)
            elif function:
                classes += classes_in(value.__annotations__.get("return"), value)
    for cls in classes:
        for name, signature, given in members(cls):
            if not name.startswith("_") or name in PROTOCOLS:
                found[f"{cls.__name__}.{name}"] = signature
                classes += [other for other in given if other not in classes]
    return found


def command_line():
    group, found = typer.main.get_command(application()), {}
    for name, command in {"": group, **group.commands}.items():
        flags = found[f"qgvl {name}".strip()] = {}
        for position, each in enumerate(command.params):
            positional = each.param_type_name == "argument"
            kind = "switch" if getattr(each, "is_flag", False) else "value"
            kind += ", repeatable" * (each.multiple or each.nargs != 1)
            for flag in [f"argument {position}"] if positional else each.opts:
                flags[flag] = kind if each.required else f"{kind} = {each.default}"
    return found


@pytest.mark.parametrize("release", ["interface_v1.json", "interface_v2.json"])
def test_every_released_name_parameter_and_flag_remains(release):
    released = json.loads((DATA / release).read_text())
    present = library() | command_line()
    assert sorted(released.keys() - present.keys()) == []
    changed = [
        f"{name}: {key} was {before!r}, and is {present[name].get(key)!r}"
        for name, signature in released.items()
        for key, before in signature.items()
        if not re.fullmatch(re.escape(before) + "( = .*)?", present[name].get(key, ""))
    ]
    assert changed == []
    newly_required = [
        f"{name}: {key}"
        for name, signature in released.items()
        for key, now in present[name].items()
        if key not in signature and " = " not in now and not key.startswith("*")
    ]
    assert newly_required == []


@pytest.mark.parametrize("flipped", range(3))
def test_a_released_qpy_file_with_a_corrector_still_corrects(flipped):
    """The file holds the corrector of the repetition code, on qubits 2, 0 and 1."""
    with (DATA / "corrector_v1.qpy").open("rb") as file:
        (circuit,) = qpy.load(file)
    assert circuit.count_ops() == {"qgvl_corrector": 1}
    circuit.data[0].operation.definition = None
    short = transpile(circuit, basis_gates=["rz", "sx", "cx"], optimization_level=1)
    state = qi.Statevector([0.6, 0, 0, 0, 0, 0, 0, 0.8j])
    corrected = qi.DensityMatrix(state).evolve(qi.Pauli("X"), [flipped]).evolve(short)
    np.testing.assert_allclose(corrected.data, qi.DensityMatrix(state).data, atol=1e-9)


if __name__ == "__main__":
    entries = sorted((library() | command_line()).items())
    print("{\n" + ",\n".join(f"{json.dumps(a)}: {json.dumps(b)}" for a, b in entries) + "\n}")
