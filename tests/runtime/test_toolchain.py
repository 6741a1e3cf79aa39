"""Living with Numba and llvmlite: their lock, versions and pointers, and systems that forbid generated code."""

import re
import sys
import tomllib
from pathlib import Path

import numba
import numpy as np
import pytest

import latticewave as lw
from latticewave.runtime.compiling import native, versions
from tests import processes

ROOT = Path(__file__).parents[2]


def test_planning_inside_an_overload_while_another_thread_compiles(tmp_path):
    """The other thread holds our lock, and its turn on the very kernel, when it first needs Numba's lock."""
    code = """
        import threading
        import numba
        from numba.extending import overload
        from latticewave.runtime.compiling import native

        compile_source, is_compiling = native.compile_source, threading.Event()
        native.compile_source = lambda *arguments: is_compiling.set() or compile_source(*arguments)
        other = threading.Thread(target=lambda: print(lw.plan_fft(6).forward(np.ones(6))[0].real))

        def transform(x, out): ...

        @overload(transform)
        def _(x, out):
            other.start()
            is_compiling.wait()
            fft = lw.plan_fft(6).compiled()
            return lambda x, out: fft(x, out)

        x, out = np.arange(6) + 0j, np.empty(6, complex)
        numba.njit(lambda x, out: transform(x, out))(x, out)
        other.join()
        print(np.abs(out - np.fft.fft(x)).max() < 1e-14)
    """
    assert processes.run(code, tmp_path).split() == ["6.0", "True"]


@pytest.mark.skipif(sys.platform != "linux", reason="needs prctl")
def test_a_process_that_may_not_make_memory_executable_gets_an_error_with_a_warm_cache():
    lw.plan_fft(6, threads=1).forward(np.ones(6))
    code = """
        import ctypes
        plan = lw.plan_fft(6, threads=1)
        if ctypes.CDLL(None).prctl(65, 1, 0, 0, 0):  # PR_SET_MDWE
            sys.exit(print("unknown"))
        try:
            plan.forward(np.ones(6))
        except OSError as error:
            print(isinstance(error, lw.LatticewaveError), error)
    """
    if (said := processes.run(code).strip()) == "unknown":
        pytest.skip("needs Linux 6.3")
    assert re.match("True .*may not make memory executable.*MemoryDenyWriteExecute", said)


def test_the_bounds_in_errors_are_those_of_the_package():
    declared = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]["dependencies"]
    assert set(versions.REQUIREMENTS) <= set(declared)


@pytest.mark.parametrize(
    "line",
    ["from numba.core.typed_passes import gone", "import numba.gone", "import llvmlite.ir as ir; ir.Module.gone"],
)
def test_a_name_that_numba_or_llvmlite_lacks_brings_the_versions_that_work(line):
    found, wanted = re.escape(f"numba {numba.__version__}"), re.escape(f'pip install "{versions.REQUIREMENTS[0]}"')
    with pytest.raises(ImportError, match=f"{found}.*gone.*{wanted}"):
        native.compile_source(line, [], "generated")


def test_other_faults_are_blamed_only_on_an_untested_version(monkeypatch):
    with pytest.raises(TypeError, match="len"):
        native.compile_source("len(1)", [], "generated")
    monkeypatch.setattr(numba, "__version__", "0.100.0rc1")
    with pytest.raises(lw.LatticewaveError, match=r"cannot compile with numba 0\.100\.0rc1"):
        native.compile_source("len(1)", [], "generated")


def test_only_one_file_knows_typed_pointers():
    sources = [path for layer in ("codegen", "runtime") for path in (ROOT / layer).rglob("*.py")]
    typed = [path.name for path in sources if re.search(r"\.as_pointer\(|\.pointee", path.read_text(encoding="utf-8"))]
    assert typed == ["pointers.py"]


@pytest.mark.parametrize("use", ["lw.plan_dct", "lw.load_plan('wavelet-cdf97-512x512')"])
def test_ctrl_c_during_an_import_at_first_use_is_a_keyboard_interrupt(use):
    """Python 3.11 turns an interrupt in `__set_name__` into a RuntimeError."""
    code = f"""
        import functools
        usual = functools.cached_property.__set_name__

        def interrupted(*arguments):
            functools.cached_property.__set_name__ = usual
            signal.raise_signal(signal.SIGINT)
            usual(*arguments)

        functools.cached_property.__set_name__ = interrupted
        try:
            {use}
        except KeyboardInterrupt:
            print("interrupted", lw.plan_fft(4).input_shape)
    """
    assert processes.run(code) == "interrupted (4,)\n"
