import ast
import collections
import graphlib
import re
import subprocess
import sys
import tomllib
from importlib.metadata import packages_distributions
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
SOURCES = sorted((ROOT / "qiskit_qgvl").glob("*/**/*.py"))
FILES = [*sorted((ROOT / "qiskit_qgvl").glob("*.py")), *SOURCES]
LAYERS = [
    "support",
    "core",
    "stabilizer",
    "recovery",
    "noise",
    "codes",
    "devices",
    "training",
    "circuits",
    "synthesis",
    "fault_tolerance",
    "logical",
    "backends",
    "studies",
    "cli",
]


def imports(path):
    """Every module that a file imports, inside functions too."""
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, f"{path} has a relative import"
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def layer_of(path):
    return path.relative_to(ROOT).parts[1]


def rank(name):
    """The package's own top-level names gather the layers up to synthesis."""
    return LAYERS.index(name if name in LAYERS else "backends")


def test_imports_run_one_way():
    assert {layer_of(path) for path in SOURCES} == set(LAYERS)
    upward = [
        f"{path.relative_to(ROOT)} imports {name}"
        for path in SOURCES
        for name in imports(path)
        if name.startswith("qiskit_qgvl.") and rank(name.split(".")[1]) > rank(layer_of(path))
    ]
    assert upward == []


def files_run_by(name, importer):
    """The files that importing a name runs, less the packages that the importer is itself in."""
    parts = name.split(".")
    places = [ROOT.joinpath(*parts[:length]) for length in range(1, len(parts) + 1)]
    files = [p / "__init__.py" if p.is_dir() else p.with_suffix(".py") for p in places]
    *packages, last = [file for file in files if file in FILES]
    return [last, *(file for file in packages if file.parent not in importer.parents)]


def test_no_files_import_each_other_in_a_circle():
    graph = {
        path: {
            file
            for name in imports(path)
            if name.split(".")[0] == "qiskit_qgvl"
            for file in files_run_by(name, path)
        }
        for path in FILES
    }
    graphlib.TopologicalSorter(graph).prepare()


def types(path):
    """The classes and type aliases that a file defines. An alias is a global in CamelCase."""
    for node in ast.parse(path.read_text(encoding="utf-8")).body:
        if isinstance(node, ast.ClassDef):
            yield node.name
        elif isinstance(node, ast.Assign | ast.AnnAssign):
            target = ast.unparse(node.targets[0] if isinstance(node, ast.Assign) else node.target)
            if re.fullmatch(r"_?[A-Z]\w*[a-z]\w*", target):
                yield target


def test_a_name_means_one_type():
    homes = collections.defaultdict(list)
    for path in FILES:
        for name in types(path):
            homes[name.lstrip("_")].append(str(path.relative_to(ROOT)))
    assert {name: paths for name, paths in homes.items() if len(paths) > 1} == {}


@pytest.mark.parametrize("layer", ["core", "recovery"])
def test_the_kernels_need_only_numpy_and_scipy(layer):
    used = {name.split(".")[0] for p in SOURCES if layer_of(p) == layer for name in imports(p)}
    assert used - sys.stdlib_module_names <= {"numpy", "scipy", "qiskit_qgvl"}


def test_every_imported_package_is_declared():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    requirements = project["dependencies"] + project["optional-dependencies"]["dask"]
    declared = {re.split(r"[<>=\[]", requirement)[0] for requirement in requirements}
    used = {name.split(".")[0] for path in SOURCES for name in imports(path)}
    owners = packages_distributions()
    missing = [
        module
        for module in used - sys.stdlib_module_names - {"qiskit_qgvl"}
        if declared.isdisjoint(name.lower().replace("_", "-") for name in owners[module])
    ]
    assert missing == []


@pytest.mark.parametrize(
    "statement",
    [
        "import qiskit_qgvl, qiskit_qgvl.backends, qiskit_qgvl.studies",
        "from qiskit_qgvl.cli import main; main(['--help'])",
    ],
)
def test_heavy_packages_load_only_when_they_are_used(statement):
    script = f"{statement}; import sys; print(*sys.modules)"
    output = subprocess.run([sys.executable, "-c", script], capture_output=True, check=True).stdout
    loaded = set(output.decode().splitlines()[-1].split())
    assert "qiskit_qgvl" in loaded
    assert loaded.isdisjoint(
        {"qiskit_aer", "qiskit_experiments", "qiskit_ibm_runtime", "matplotlib"}
    )
