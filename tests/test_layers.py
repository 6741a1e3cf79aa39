"""Each layer imports only those below it, no module imports itself by way of others, and emitters need no Numba.

Also, a class's name has one meaning, and a docstring does not lean on the one before it.
"""

import ast
import collections
import functools
import graphlib
import sys
import tomllib
from pathlib import Path

import pytest

from latticewave.codegen.module import EMITTERS

ROOT = Path(__file__).parents[1]
ALLOWED = {
    "planner": {"latticewave.planner", "numpy"},
    "codegen": {"latticewave.planner", "latticewave.codegen", "numpy", "numba", "llvmlite", "jinja2"},
    "runtime": {"latticewave.planner", "latticewave.codegen", "latticewave.runtime", "numpy", "numba", "llvmlite"},
}
INPUT_AND_OUTPUT = {"os", "io", "pathlib", "shutil", "tempfile", "subprocess", "socket", "pickle"}


def imported(layer):
    """(file, package) for every import in a layer."""
    for path in sorted((ROOT / layer).rglob("*.py")):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import | ast.ImportFrom):
                prefix = f"{'.' * node.level}{node.module}." if isinstance(node, ast.ImportFrom) else ""
                for alias in node.names:
                    parts = (prefix + alias.name).split(".")
                    yield path.name, ".".join(parts[: 2 if parts[0] == "latticewave" else 1])


@pytest.mark.parametrize("layer", ALLOWED)
def test_a_layer_imports_only_what_it_may(layer):
    found = list(imported(layer))
    assert found
    assert [entry for entry in found if entry[1] not in ALLOWED[layer] | sys.stdlib_module_names] == []


def test_the_planner_does_no_input_or_output():
    assert [entry for entry in imported("planner") if entry[1] in INPUT_AND_OUTPUT] == []


def module_name(path):
    parts = path.relative_to(ROOT).with_suffix("").parts
    return ".".join(["latticewave", *(part for part in parts if part not in ("api", "__init__"))])


SOURCES = {module_name(path): path for layer in ("api", "plans", *ALLOWED) for path in (ROOT / layer).rglob("*.py")}


@functools.cache
def tree_of(name):
    return ast.parse(SOURCES[name].read_text(encoding="utf-8"))


def direct_imports(name):
    """The modules that one of ours imports anywhere. The package itself only names its modules, and loads them late."""
    found = set()
    for node in ast.walk(tree_of(name)) if name != "latticewave" else ():
        if isinstance(node, ast.Import):
            found |= {alias.name for alias in node.names}
        elif isinstance(node, ast.ImportFrom):
            members = (f"{node.module}.{alias.name}" for alias in node.names)
            found |= {member if member in SOURCES else node.module for member in members}
    return found


def test_no_imports_go_round_in_a_circle():
    graph = {name: direct_imports(name) & SOURCES.keys() for name in SOURCES}
    assert "latticewave.planner.problem" in graph["latticewave._plans.base"]
    assert set(graphlib.TopologicalSorter(graph).static_order()) == set(SOURCES)  # a circle raises, and is named


def reached(name):
    found, waiting = set(), {name}
    while waiting:
        found.add(module := waiting.pop())
        waiting |= direct_imports(module) - found if module in SOURCES else set()
    return {module.partition(".")[0] for module in found}


@pytest.mark.parametrize("emitter", [*EMITTERS.values(), "driver.emitter", "module"])
def test_no_emitter_imports_numba(emitter):
    """A process with a warm cache runs the emitters, and must not pay for loading a compiler."""
    assert "numba" in reached("latticewave.codegen.fft.codelets")
    assert "numba" not in reached(f"latticewave.codegen.{emitter}")


def test_the_wheel_has_every_package():
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["tool"]["setuptools"]["packages"]
    assert set(listed) == {name for name, path in SOURCES.items() if path.name == "__init__.py"}


def nodes_of_the_product():
    """(module, node) for every node of its syntax trees."""
    return [(name, node) for name in SOURCES for node in ast.walk(tree_of(name))]


def test_no_two_classes_share_a_name():
    homes = collections.defaultdict(set)
    for module, node in nodes_of_the_product():
        if isinstance(node, ast.ClassDef):
            homes[node.name].add(module)
    public = {"Coefficients": {"latticewave._wavelets.coefficients", "latticewave.dask._coefficients"}}
    assert {name: modules for name, modules in homes.items() if len(modules) > 1} == public


def test_no_docstring_opens_with_the_same():
    """The same as what? A docstring stands alone. Those of attributes count too."""
    docstrings = [
        (module, node.value.value)
        for module, node in nodes_of_the_product()
        if isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant) and isinstance(node.value.value, str)
    ]
    assert docstrings
    assert [(module, text) for module, text in docstrings if text.lstrip().startswith("The same")] == []
