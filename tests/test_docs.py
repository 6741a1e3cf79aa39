"""Run the manual: each ```python block, each `$ latticewave` line of a ```console block, and each docstring example."""

import ast
import doctest
import importlib
import re
import shlex
import textwrap
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

import latticewave as lw
from latticewave._cli import main
from tests.test_layers import SOURCES

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
FENCE = re.compile(r"^( *)```(python|console)\n(.*?)^\1```", re.MULTILINE | re.DOTALL)
FLAGS = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE


MODULES = sorted(name for name, path in SOURCES.items() if re.search(r"^ *>>> ", path.read_text("utf-8"), re.MULTILINE))


@pytest.fixture(autouse=True)
def _as_a_new_user(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    plt.switch_backend("agg")
    yield
    plt.close("all")


def skip_without_libraries(code):
    """The extra `test` brings neither PyTorch nor JAX."""
    for library in re.findall(r"^import latticewave\.(torch|jax)$", code, re.MULTILINE):
        pytest.importorskip(library)


def run_doctests(tests):
    runner, report = doctest.DocTestRunner(optionflags=FLAGS, verbose=False), []
    for test in tests:
        runner.run(test, out=report.append, clear_globs=False)
    assert not runner.failures, "".join(report)


def run_commands(text, capsys):
    for command, shown in re.findall(r"^\$ latticewave (.*)\n((?:[^$].*\n)*)", text, re.MULTILINE):
        capsys.readouterr()
        status, (out, err) = main(shlex.split(command, comments=True)), capsys.readouterr()
        assert status == 0, f"{command}: {err}"
        assert not shown or doctest.OutputChecker().check_output(shown, out, FLAGS), f"{command} printed:\n{out}"


@pytest.mark.parametrize(
    "page", [p for p in PAGES if FENCE.search(p.read_text(encoding="utf-8"))], ids=lambda p: p.name
)
def test_page(page, capsys):
    text, names = page.read_text(encoding="utf-8"), {"__name__": "__main__"}
    skip_without_libraries(text)
    for block in FENCE.finditer(text):
        code, line = textwrap.dedent(block[3]), text.count("\n", 0, block.start(3))
        if block[2] == "console":
            run_commands(code, capsys)
        elif code.startswith(">>>"):
            test = doctest.DocTestParser().get_doctest(code, names, page.name, str(page), line)
            run_doctests([test])
            names = test.globs
        else:
            exec(compile("\n" * line + code, page, "exec"), names)


@pytest.mark.parametrize("name", MODULES)
def test_docstrings(name):
    skip_without_libraries(f"import {name}")
    tests = [test for test in doctest.DocTestFinder().find(importlib.import_module(name)) if test.examples]
    assert tests
    run_doctests(tests)


def test_type_checkers_see_each_public_name_where_it_is_loaded_from():
    block = next(node for node in ast.parse(Path(lw.__file__).read_text("utf-8")).body if isinstance(node, ast.If))
    typed = {alias.asname: line.module for line in block.body for alias in line.names}
    assert set(typed) == set(dir(lw)) - {"__version__"}
    assert all(getattr(lw, name) is getattr(importlib.import_module(home), name) for name, home in typed.items())


def test_the_reference_has_every_public_name():
    reference = (ROOT / "docs" / "api.md").read_text(encoding="utf-8")
    listed = set(re.findall(r"^(?:::: latticewave\.|`)(\w+)", reference, re.MULTILINE))
    assert set(dir(lw)) - {"__version__"} <= listed
