"""The kernel cache under real faults: races, kills, damage, a full disk and a read-only folder."""

import os
import shutil
import stat
import sys
import tempfile
import time
from pathlib import Path

import pytest

import latticewave as lw
from latticewave.runtime.compiling import cache, shelves, store
from tests import processes

COUNTED = """
        from latticewave.runtime.compiling import native
        usual = native.compile_source
        native.compile_source = lambda *arguments: (print("compiling", flush=True), usual(*arguments))[1]
"""
RUN = COUNTED + "        for size in sys.argv[1:]: check(lw.plan_fft((int(size),), threads=1))"


@pytest.fixture(scope="module")
def race(tmp_path_factory):
    """A folder that eight processes filled at once, and what they printed."""
    folder = tmp_path_factory.mktemp("race") / "cache"
    code = COUNTED + "        plan = lw.plan_fft((2,), threads=1); plan.source; ready(); check(plan)"
    return folder, processes.together(code, 8, folder)


@pytest.fixture
def warm(race, tmp_path, monkeypatch):
    """A cache with the driver and the FFT of two points."""
    monkeypatch.setenv("LATTICEWAVE_CACHE_DIR", str(tmp_path / "cache"))
    return shutil.copytree(race[0], tmp_path / "cache")


def kernels(folder, pattern="*"):
    return sorted((folder / "kernels").glob(pattern))


def test_eight_racing_processes_compile_each_module_once(race):
    folder, outputs = race
    assert "".join(outputs).count("compiling") == 2
    assert sorted(path.suffix for path in kernels(folder)) == [".bin", ".bin", ".py", ".py"]


@processes.needs_posix("permission bits")
def test_the_cache_is_private(race):
    assert {stat.S_IMODE(path.stat().st_mode) for path in (race[0], *race[0].rglob("*"))} == {0o700, 0o600}


def test_tuning_persists_and_a_warm_process_loads_no_compiler(warm):
    plan = "plan = lw.plan_fft((2,), threads=1, effort='measure', time_limit=0); check(plan)\n"
    report = "print(plan.origin, {'numba', 'sympy', 'mpmath', 'scipy'} & set(sys.modules))"
    assert processes.run(plan + report).startswith("measured")
    assert processes.run(plan + report) == "wisdom set()\n"
    assert lw.cache.info().wisdom_entries == 1


def test_a_kill_in_mid_compile_and_truncated_templates_block_nobody(warm):
    code = """
        from latticewave.runtime.compiling import native
        native._object_code = die
        check(lw.plan_fft((3,), threads=1))
    """
    processes.run(code, status=processes.KILLED)
    assert len(kernels(warm, "*.lock")) == 1
    assert len([path.write_bytes(path.read_bytes()[:-99]) for path in warm.glob("templates/*")]) >= 2
    patient = "        from latticewave.runtime.compiling import store; store._LOCK_SECONDS = 1e9\n"
    assert processes.run(patient + RUN, arguments=[2, 3]) == "compiling\n"
    assert kernels(warm, "*.lock") == []


def test_damaged_files_are_rebuilt(warm):
    """Each library is dropped after its run, so each round reads the folder again."""
    code = f"""{COUNTED}
        from pathlib import Path
        import shutil
        check(lw.plan_fft((2,), threads=1))
        shelf = lw.cache.info().folder / "kernels"
        (path,) = (p.with_suffix(".bin") for p in shelf.glob("*.py") if "the driver" not in p.read_text("utf-8"))
        (other,) = set(shelf.glob("*.bin")) - {{path}}
        whole = path.read_bytes()
        for damage in [
            lambda: path.write_bytes(whole[: len(whole) // 2]),
            lambda: path.write_bytes(b""),
            lambda: path.write_bytes(whole[:-300] + bytes([whole[-300] ^ 1]) + whole[-299:]),
            lambda: shutil.copyfile(other, path),
            *[lambda: path.chmod(0o666)] * (os.name == "posix"),
            lambda: path.unlink(),
            lambda: shutil.rmtree(shelf.parent),
            lambda: path.with_suffix(".py").write_text("raise SystemExit(1)"),
        ]:
            damage()
            for _ in range(2):
                check(lw.plan_fft((2,), threads=1))
            print("done")
    """
    assert processes.run(code) == "compiling\ndone\n" * (6 + (os.name == "posix")) + "done\n"


@processes.needs_posix("limit on the size of files")
def test_a_full_disk_warns_once(warm):
    before = kernels(warm)
    code = """
        import resource
        resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100))
        for size in (2, 3, 4):
            check(lw.plan_fft((size,), threads=1, effort="measure", time_limit=0))
        print(lw.plan_fft((4,), threads=1).origin)
    """
    out = processes.run(code, warnings=1, PYTHONDONTWRITEBYTECODE="1")
    assert out.startswith("wisdom\n")
    assert f"cannot write to its cache in {warm} ({os.strerror(27)})" in out
    assert kernels(warm) == before


def test_a_folder_that_cannot_be_made_warns_once(tmp_path):
    (tmp_path / "file").touch()
    out = processes.run(RUN, tmp_path / "file" / "cache", [2, 3], warnings=1)
    assert f"cannot write to its cache in {tmp_path / 'file' / 'cache'}" in out


@processes.needs_posix("permission bits")
def test_a_read_only_folder_warns_once_and_is_still_read(warm):
    code = f"""{COUNTED}
        check(lw.plan_fft((5,), threads=1))  # load every module while it can be read
        if os.getuid() == 0:  # permissions do not bind root
            os.setuid(int(sys.argv[2]))
        os.environ["LATTICEWAVE_CACHE_DIR"] = sys.argv[1]
        for size in (2, 3, 4):
            check(lw.plan_fft((size,), threads=1))
    """
    user = os.getuid() or 65534
    with tempfile.TemporaryDirectory() as name:
        folder = shutil.copytree(warm, Path(name), dirs_exist_ok=True)
        for path in (folder, *folder.rglob("*")):
            os.chown(path, user, -1)
            path.chmod(0o500)
        out = processes.run(code, arguments=[folder, user], warnings=1)
        assert len(kernels(folder)) == 4
    assert out.count("compiling\n") == 3
    assert "Permission denied" in out


def test_the_cache_tells_what_it_holds_without_compiling(warm):
    source = "from latticewave.codegen.intrinsics import kernel\n@kernel\ndef held(x):\n    return x\n"
    assert not cache.holds(source, ["held"])
    assert len(kernels(warm)) == 4
    cache.library(source, ["held"])
    assert cache.holds(source, ["held"])
    library = cache.library(source, ["held"])
    lw.cache.clear()
    assert cache.holds(source, ["held"])
    del library
    assert not cache.holds(source, ["held"])


@processes.needs_posix("permission bits")
def test_a_folder_that_others_can_write_to_is_not_used(warm):
    name = kernels(warm, "*.bin")[0].name
    assert store.read(shelves.KERNELS, name)
    (warm / "kernels").chmod(0o777)
    assert store.read(shelves.KERNELS, name) is None
    assert not store.has(shelves.KERNELS, name)
    with pytest.warns(UserWarning, match="others can write to it"):
        store.write(shelves.KERNELS, "0" * 40 + ".bin", b"")
    assert len(kernels(warm)) == 4


def test_the_size_cap_removes_what_was_used_longest_ago(warm):
    def plant(name, age, size=400_000):
        (path := warm / "kernels" / name).write_bytes(bytes(size))
        os.utime(path, (time.time() - age,) * 2)
        return path

    in_use = kernels(warm)
    for path in in_use:
        os.utime(path, (1, 1))
    gone = [plant("a" * 40 + ".bin", 300), plant("b" * 40 + ".bin.1234.tmp", 7200)]
    kept = [plant("c" * 40 + ".bin", 200), plant("d" * 40 + ".bin", 100), plant("notes.txt", 9000, 2_000_000)]
    assert processes.run(RUN, arguments=[2, 3], LATTICEWAVE_CACHE_MAX_MB="1") == "compiling\n"
    assert [path for path in gone + kept + in_use if path.exists()] == kept + in_use


def test_the_cache_can_be_inspected_and_cleared(warm):
    info = lw.cache.info()
    assert (info.folder, info.kernels, info.wisdom_entries) == (warm, 2, 0)
    assert info.nbytes == sum(path.stat().st_size for path in kernels(warm))
    (theirs := warm / "kernels" / "notes.txt").touch()
    assert lw.cache.clear() == 2
    assert [path for path in warm.rglob("*") if path.is_file()] == [theirs]
    assert "kernels: 0, in 0.0 of at most 256 MiB" in str(lw.cache.info())


def test_the_key_follows_exactly_the_code_that_a_module_can_reach(tmp_path, monkeypatch):
    files = {
        "codegen/codelets.py": "from latticewave.planner.fft import (\n    factors as f,\n    CONSTANT,\n)",
        "codegen/unused.py": "",
        "planner/fft/__init__.py": "",
        "planner/fft/factors.py": "def late():\n    from latticewave.planner.integers import gcd",
        "planner/fft/unused.py": "",
        "planner/integers.py": "from latticewave.planner.fft.factors import late",
    }
    monkeypatch.setattr(cache, "_PACKAGES", {name: str(tmp_path / name) for name in ("codegen", "planner")})
    for name in ("_module", "_files", "_generators"):
        monkeypatch.setattr(cache, name, getattr(cache, name).__wrapped__)

    def key(edited):
        for name, text in files.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(text + "\n# edited" * (name == edited))
        return cache._generators(cache._files_imported("from latticewave.codegen.codelets import butterfly"))

    assert [name for name in files if key(name) == key(None)] == ["codegen/unused.py", "planner/fft/unused.py"]


def test_a_process_that_goes_on_compiling_keeps_to_the_cap(warm, monkeypatch):
    monkeypatch.setenv("LATTICEWAVE_CACHE_MAX_MB", "1")
    for number in range(8):
        source = f"from latticewave.codegen.intrinsics import kernel\n@kernel\ndef f(x):\n    return {number}\n"
        cache.library(source + "#" * 200_000, ["f"])
    assert 800_000 < lw.cache.info().nbytes <= 1 << 20


@pytest.mark.skipif(sys.platform != "linux", reason="reads Linux's count of pages")
def test_compiling_and_loading_leave_no_memory_behind():
    """A pass manager or an engine that is not freed keeps 60 KiB, even for this function."""
    code = """
        from latticewave.runtime.compiling import backend, native

        def resident_after(numbers):
            for n in numbers:
                text = f"define i64 @f() {{ ret i64 {n} }} define i64 @cfunc.f() {{ ret i64 {n} }}"
                native.Library({"f": native.ObjectCode("cfunc.f", backend.object_code(text, "f"))})
            with open("/proc/self/statm") as file:
                return int(file.read().split()[1]) * os.sysconf("SC_PAGE_SIZE")

        before = resident_after(range(20))
        print((resident_after(range(20, 120)) - before) // 100)
    """
    assert int(processes.run(code)) < 15_000
