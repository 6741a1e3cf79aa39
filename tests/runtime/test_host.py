"""The user's environment: limits on threads, Numba's settings, signal handlers, and CPUs that list no features."""

import ctypes
import os
import re
import sys
from ctypes import c_uint8, c_uint16, c_uint32, c_uint64
from pathlib import Path
from types import SimpleNamespace

import pytest
from llvmlite import binding

import latticewave as lw
from latticewave.runtime import cgroups, host
from latticewave.runtime.running.arrays import within_memory
from tests import hosts, processes


@pytest.fixture(autouse=True)
def _on_the_real_host(monkeypatch):
    for name in ("LATTICEWAVE_TEST_HOST", "LATTICEWAVE_VECTOR_BITS"):
        monkeypatch.delenv(name, raising=False)
    for name, function in hosts.REAL.items():
        monkeypatch.setattr(host, name, function)


@pytest.fixture
def sixteen_cpus(monkeypatch):
    for name in ("LATTICEWAVE_NUM_THREADS", "OMP_NUM_THREADS", "NUMBA_NUM_THREADS"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setattr(os, "sched_getaffinity", lambda process: set(range(16)), raising=False)
    monkeypatch.setattr(cgroups, "cpu_quota", lambda: None)


@pytest.mark.parametrize(
    ("variables", "threads"),
    [
        ({}, 16),
        ({"OMP": "3"}, 3),
        ({"OMP": " 4,2"}, 4),
        ({"NUMBA": "5"}, 5),
        ({"OMP": "6", "NUMBA": "2"}, 2),
        ({"OMP": "64"}, 16),
        ({"OMP": "0", "NUMBA": "many"}, 16),
        ({"OMP": "", "NUMBA": "-1"}, 16),
        ({"OMP": "1", "LATTICEWAVE": " 70 "}, 70),
    ],
)
def test_default_threads_follow_the_variables(variables, threads, sixteen_cpus, monkeypatch):
    for name, value in variables.items():
        monkeypatch.setenv(f"{name}_NUM_THREADS", value)
    assert (lw.plan_fft((4,)).threads, lw.plan_fft((4,), threads=9).threads) == (threads, 9)


def test_default_threads_follow_a_quota_and_refuse_nonsense(sixteen_cpus, monkeypatch):
    monkeypatch.setattr(cgroups, "cpu_quota", lambda: 3)
    assert lw.plan_fft((4,)).threads == 3
    monkeypatch.setenv("LATTICEWAVE_NUM_THREADS", "0")
    with pytest.raises(lw.LatticewaveError, match="LATTICEWAVE_NUM_THREADS must be a whole number from 1 to 1024"):
        lw.plan_fft((4,))


@pytest.mark.skipif(not hasattr(os, "sched_setaffinity"), reason="needs CPU affinity")
def test_default_threads_follow_the_affinity(monkeypatch):
    monkeypatch.delenv("LATTICEWAVE_NUM_THREADS", raising=False)
    usual = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {min(usual)})
    try:
        assert lw.plan_fft((4,)).threads == 1
    finally:
        os.sched_setaffinity(0, usual)


V1 = "5:memory:/other\n4:cpu,cpuacct:/docker/1f/job\n3:cpuset:/other\n0::/"


@pytest.mark.parametrize(
    ("version", "groups", "root", "quotas", "cpus"),
    [
        ("cgroup2", "0::/", "/", {"": "max"}, None),
        ("cgroup2", "0::/", "/", {"": 250_000}, 3),
        ("cgroup2", "0::/", "/", {"": 1000}, 1),
        ("cgroup2", "0::/slice/job/step", "/", {"slice": 400_000, "slice/job": 200_000, "slice/job/step": "max"}, 2),
        ("cgroup2", "0::/slice/job", "/", {"slice": 400_000, "slice/job": 800_000, "slice/other": 100_000}, 4),
        ("cgroup", V1, "/", {"": -1, "docker/1f": 500_000, "other": 100_000}, 5),
        ("cgroup", V1, "/docker/1f", {"": 600_000, "job": -1}, 6),
        ("cgroup", V1, "/docker/1f", {"": 600_000, "job": 150_000}, 2),
        ("cgroup", V1, "/", {"": -1}, None),
    ],
)
def test_the_tightest_enclosing_quota_counts(version, groups, root, quotas, cpus, tmp_path):
    for group, granted in quotas.items():
        (folder := tmp_path / "control groups" / group).mkdir(parents=True, exist_ok=True)
        if version == "cgroup2":
            (folder / "cpu.max").write_text(f"{granted} 100000\n")
        else:
            (folder / "cpu.cfs_quota_us").write_text(f"{granted}\n")
            (folder / "cpu.cfs_period_us").write_text("100000\n")
    (tmp_path / "cgroup").write_text(groups + "\n")
    (tmp_path / "mountinfo").write_text(
        "21 1 8:1 / / rw,relatime - ext4 /dev/sda1 rw\n"
        f"30 21 0:26 {root} {tmp_path}/control\\040groups rw,nosuid shared:4 - {version} cgroup rw,cpu,cpuacct\n"
    )
    assert cgroups.cpu_quota(tmp_path) == cpus


@pytest.mark.parametrize(
    ("version", "groups", "name", "limits", "least"),
    [
        ("cgroup2", "0::/a/b", "memory.max", {"a": "max", "a/b": "max"}, None),
        ("cgroup2", "0::/a/b", "memory.max", {"a": 4096, "a/b": 8192, "a/c": 1024}, 4096),
        ("cgroup", V1, "memory.limit_in_bytes", {"": 2**63 - 4096, "other": 8192, "docker": 1024}, 8192),
    ],
)
def test_the_tightest_enclosing_memory_limit_counts(version, groups, name, limits, least, tmp_path):
    for group, limit in limits.items():
        (folder := tmp_path / "groups" / group).mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(f"{limit}\n")
    (tmp_path / "cgroup").write_text(groups + "\n")
    (tmp_path / "mountinfo").write_text(f"30 21 0:26 / {tmp_path}/groups rw shared:4 - {version} cgroup rw,memory\n")
    assert cgroups.memory_limit(tmp_path) == least


@processes.needs_posix("control groups")
def test_a_result_beyond_a_containers_memory_is_refused(monkeypatch):
    monkeypatch.setattr(cgroups, "memory_limit", lambda: 1 << 20)
    with pytest.raises(MemoryError, match=r"needs 16,777,216 bytes, and .* has 1,048,576"):
        lw.plan_wavelet(2**20, 2, "haar", stationary=True).coefficients()


def test_the_system_tells_its_memory():
    assert host.memory_bytes() >= 1 << 27
    with (
        pytest.raises(MemoryError, match=f"the computer has {host.memory_bytes():,} bytes"),
        within_memory(1 << 60, ""),
    ):
        pass


class CacheRecord(ctypes.Structure):
    """SYSTEM_LOGICAL_PROCESSOR_INFORMATION, with the union's CACHE_DESCRIPTOR."""

    _fields_ = (
        *(("mask", c_uint64), ("relationship", c_uint32), ("padding", c_uint32)),
        *(("level", c_uint8), ("ways", c_uint8), ("line", c_uint16), ("size", c_uint32), ("type", c_uint32)),
    )


def pretend_system(monkeypatch, platform, **functions):
    library = SimpleNamespace(**functions)
    loaders = {"windll": SimpleNamespace(kernel32=library), "CDLL": lambda name: library}
    monkeypatch.setattr(host, "sys", SimpleNamespace(platform=platform))
    monkeypatch.setattr(host, "ctypes", SimpleNamespace(**vars(ctypes) | loaders))


def test_windows_tells_the_data_caches_of_the_first_core(monkeypatch):
    records = (CacheRecord * 7)(
        (0b0011, 2, 0, 1, 12, 64, 48 << 10, 2),
        (0b0011, 2, 0, 1, 8, 64, 32 << 10, 1),  # instructions
        (0b0011, 2, 0, 2, 10, 64, 1280 << 10, 0),
        (0b0011, 0, 0, 1, 0, 0, 0, 0),  # the core itself
        (0b1111, 2, 0, 3, 12, 64, 30 << 20, 0),
        (0b0100, 2, 0, 1, 8, 64, 32 << 10, 2),  # a smaller core
        (0b1100, 2, 0, 2, 16, 64, 2 << 20, 0),
    )

    def answer(buffer, length):
        length._obj.value = ctypes.sizeof(records)
        return buffer is not None and ctypes.memmove(buffer, records, length._obj.value)

    pretend_system(monkeypatch, "win32", GetLogicalProcessorInformation=answer)
    assert host._cache_sizes.__wrapped__() == {"l1": 48 << 10, "l2": 1280 << 10, "l3": 30 << 20}
    pretend_system(monkeypatch, "win32", GetLogicalProcessorInformation=lambda buffer, length: 0)
    assert host._cache_sizes.__wrapped__() == {}


@pytest.mark.skipif(sys.platform not in ("win32", "darwin"), reason="Linux may hide the caches from a container")
def test_the_system_tells_its_caches():
    assert 16 << 10 <= host._cache_sizes()["l1"] < host._cache_sizes()["l2"]


INTEL_MAC = {"l1dcachesize": 32 << 10, "l2cachesize": 256 << 10, "l3cachesize": 12 << 20}
APPLE_SILICON = {"l1dcachesize": 64 << 10, "l2cachesize": 4 << 20}  # these describe the slower cores
APPLE_SILICON |= {"perflevel0.l1dcachesize": 128 << 10, "perflevel0.l2cachesize": 12 << 20, "perflevel0.cpusperl2": 4}


@pytest.mark.parametrize(
    ("known", "sizes"),
    [
        (INTEL_MAC, {"l1": 32 << 10, "l2": 256 << 10, "l3": 12 << 20}),
        (INTEL_MAC | {"perflevel0.cpusperl2": 2}, {"l1": 32 << 10, "l2": 256 << 10, "l3": 12 << 20}),
        (APPLE_SILICON, {"l1": 128 << 10, "l2": 3 << 20, "l3": 12 << 20}),
        ({}, {}),
    ],
)
def test_macos_tells_the_caches_of_its_fastest_cores(known, sizes, monkeypatch):
    """On a stand-in for sysctl, whichever system runs the test."""

    def sysctlbyname(name, value, room, new, new_length):
        if (found := known.get(name.decode().removeprefix("hw."))) is None:
            return -1
        value._obj.value = found
        return 0

    pretend_system(monkeypatch, "darwin", sysctlbyname=sysctlbyname)
    assert host._cache_sizes.__wrapped__() == sizes


def test_a_system_without_control_groups_has_no_quota(tmp_path):
    assert cgroups.cpu_quota(tmp_path) is None
    assert cgroups.memory_limit(tmp_path) is None


def test_apple_silicon_has_32_registers_though_llvm_lists_no_features(monkeypatch):
    def refuse():
        raise RuntimeError("failed to get host cpu features.")

    monkeypatch.delenv("LATTICEWAVE_VECTOR_BITS", raising=False)
    monkeypatch.setattr(binding, "get_process_triple", lambda: "arm64-apple-darwin23.4.0")
    monkeypatch.setattr(host, "cpu", host.cpu.__wrapped__)
    for features in (dict, refuse):
        monkeypatch.setattr(binding, "get_host_cpu_features", features)
        assert (host.machine().registers, host.machine().vector_bytes) == (32, 16)


def test_numbas_settings_change_neither_the_code_nor_its_key(tmp_path):
    def compiled(name, **variables):
        code = """
            os.chdir(sys.argv[1])
            check(lw.plan_fft((48,), threads=1))
            assert list(lw.plan_wavelet((4,), 2, "haar", 1, "int32").forward([1, 3, 7, 4]).data[2:]) == [2, -3]
        """
        assert processes.run(code, tmp_path / name, [tmp_path], **variables) == ""
        return {path.name: path.read_bytes() for path in (tmp_path / name).glob("kernels/*.bin")}

    usual = compiled("usual")
    (tmp_path / ".numba_config.yaml").write_text("cpu_name: generic\n")
    on = ["DISABLE_JIT", "BOUNDSCHECK", "DEBUGINFO", "DEBUG_JIT", "DEBUG_NRT", "ENABLE_PROFILING", "SLP_VECTORIZE"]
    on += ["EXTEND_VARIABLE_LIFETIMES", "NUM_THREADS"]
    variables = dict.fromkeys(on, "1") | dict.fromkeys(["OPT", "ENABLE_AVX", "LOOP_VECTORIZE"], "0")
    assert len(usual) == 3
    assert compiled("unusual", **{f"NUMBA_{name}": value for name, value in variables.items()}) == usual


@processes.needs_posix("sigaction")
def test_a_handler_that_c_code_installed_stays(tmp_path):
    code = """
        import faulthandler
        with open(sys.argv[1], "w") as log:
            faulthandler.register(signal.SIGINT, log)  # through sigaction, unknown to the module `signal`
            check(lw.plan_fft((2,), threads=1))
            signal.raise_signal(signal.SIGINT)
            faulthandler.unregister(signal.SIGINT)
        assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    """
    processes.run(code, arguments=[tmp_path / "log"])
    assert "most recent call first" in (tmp_path / "log").read_text()


def test_kernels_load_on_a_thread_that_threading_takes_for_the_main_one():
    """Before Python 3.13, that is whichever thread imports it first."""
    code = """
        import threading
        def work():
            threading._main_thread = threading.current_thread()
            check(lw.plan_fft((2,), threads=1))
            print("done")
        usual = threading.main_thread()
        (thread := threading.Thread(target=work)).start()
        thread.join()
        threading._main_thread = usual
    """
    assert processes.run(code) == "done\n"


def test_the_manual_lists_every_variable():
    root = Path(__file__).parents[2]
    sources = "".join(path.read_text("utf-8") for layer in ("api", "runtime") for path in (root / layer).rglob("*.py"))
    used = set(re.findall(r"LATTICEWAVE_[A-Z_]+", sources))
    listed = re.findall(r"^\| `(\w+)`", (root / "docs/environment.md").read_text("utf-8"), re.MULTILINE)
    assert "LATTICEWAVE_CACHE_DIR" in used
    assert used <= set(listed)
