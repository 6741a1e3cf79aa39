"""Each layer imports only those below it."""

import ast
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
ALLOWED = {
    "planner": {"latticewave.planner", "numpy", "sympy", "mpmath"},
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
