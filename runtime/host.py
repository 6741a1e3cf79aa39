"""What this computer is: its CPU, vector width, caches and usable threads."""

import ctypes
import os
import struct
import sys
from functools import cache
from pathlib import Path

from llvmlite import binding

from latticewave.planner import checks
from latticewave.planner.errors import InvalidValueError
from latticewave.planner.limits import MAX_THREADS
from latticewave.planner.schedule import Machine
from latticewave.runtime import cgroups

_THREAD_LIMITS = ("OMP_NUM_THREADS", "NUMBA_NUM_THREADS")  # joblib, Dask and batch systems set them for their workers
_PROCESSOR_INFORMATION = struct.Struct("<QI4xB3xII4x")  # Windows' SYSTEM_LOGICAL_PROCESSOR_INFORMATION for a cache
_RELATION_CACHE, _UNIFIED_OR_DATA = 2, (0, 2)


def listed_features() -> dict[str, bool]:
    """Whether the CPU has each feature that LLVM can detect. On some, such as Apple's, it goes by the name alone."""
    try:
        return dict(binding.get_host_cpu_features())
    except RuntimeError:
        return {}


@cache
def cpu() -> tuple[str, frozenset[str]]:
    """LLVM's name for the CPU, and the features that it has."""
    features = {name for name, present in listed_features().items() if present}
    if binding.get_process_triple().startswith(("aarch64", "arm64")):
        features.add("neon")  # it is part of the architecture
    return binding.get_host_cpu_name(), frozenset(features)


def _linux_caches() -> dict[int, int]:
    sizes = {}
    for folder in Path("/sys/devices/system/cpu/cpu0/cache").glob("index*"):
        try:
            level, kind, size = ((folder / name).read_text().strip() for name in ("level", "type", "size"))
            if kind != "Instruction":
                sizes[int(level)] = int(size.removesuffix("K")) << 10
        except (OSError, ValueError):
            continue
    return sizes


def _windows_caches(kernel32: ctypes.CDLL) -> dict[int, int]:
    length = ctypes.c_uint32()
    kernel32.GetLogicalProcessorInformation(None, ctypes.byref(length))  # asks how much room the answer needs
    answer = ctypes.create_string_buffer(length.value)
    kernel32.GetLogicalProcessorInformation(answer, ctypes.byref(length))  # a failure leaves zeros
    return {
        level: size
        for cpus, relation, level, size, kind in _PROCESSOR_INFORMATION.iter_unpack(answer.raw)
        if cpus & 1 and relation == _RELATION_CACHE and kind in _UNIFIED_OR_DATA
    }


def _macos_caches(libc: ctypes.CDLL) -> dict[int, int]:
    def number(name: str) -> int:
        """What sysctl says of the fastest cores, or else of all. An unknown name gives 0."""
        value = ctypes.c_uint64()
        for key in (f"hw.perflevel0.{name}", f"hw.{name}"):
            room, nothing_to_set = ctypes.c_size_t(8), (None, ctypes.c_size_t(0))
            if libc.sysctlbyname(key.encode(), ctypes.byref(value), ctypes.byref(room), *nothing_to_set) == 0:
                break
        return value.value

    l1, l2, l3 = number("l1dcachesize"), number("l2cachesize"), number("l3cachesize")
    if not l3 and (cores := number("cpusperl2")):  # Apple silicon: the cores share their L2 as others do an L3
        l2, l3 = l2 // cores, l2
    return {1: l1, 2: l2, 3: l3}


@cache
def _cache_sizes() -> dict[str, int]:
    """The bytes in each level of one core's data caches. Where the system is silent, `Machine`'s defaults stand."""
    if sys.platform == "win32":
        sizes = _windows_caches(ctypes.windll.kernel32)
    else:
        sizes = _macos_caches(ctypes.CDLL(None)) if sys.platform == "darwin" else _linux_caches()
    return {f"l{level}": max(sizes[level], 16 << 10) for level in (1, 2, 3) if sizes.get(level)}


def setting(name: str, least: int, most: int, default: int) -> int:
    """The whole number in an environment variable."""
    text = os.environ.get(name, "").strip()
    if not text:
        return default
    if not (text.isascii() and text.isdigit() and len(text) < 20 and least <= int(text) <= most):
        raise InvalidValueError(f"{name} must be a whole number from {least} to {most}, got {checks.shown(text)}")
    return int(text)


def _limit(name: str) -> int:
    """Another library's variable for its threads. OpenMP's may list nested levels. Nonsense is theirs to report."""
    text = os.environ.get(name, "").partition(",")[0].strip()
    return (text.isascii() and text.isdigit() and len(text) < 20 and int(text)) or MAX_THREADS


def usable_cpus() -> int:
    """The CPUs that this thread, and any that it starts, may run on."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def default_threads() -> int:
    """LATTICEWAVE_NUM_THREADS, or else the CPUs that this process may use, within the limits that it was given."""
    if chosen := setting("LATTICEWAVE_NUM_THREADS", 1, MAX_THREADS, 0):
        return chosen
    return min(usable_cpus(), cgroups.cpu_quota() or MAX_THREADS, *map(_limit, _THREAD_LIMITS), MAX_THREADS)


def checked_threads(given: object) -> int:
    """A user's `threads`. None stands for the default."""
    if type(given) is int and 1 <= given <= MAX_THREADS:  # the full check would show in a small call
        return given
    return default_threads() if given is None else checks.integer(given, "threads", 1, MAX_THREADS)


def memory_bytes() -> int | None:
    """The size of the main memory, or of a container's share of it, where the system tells it."""
    if sys.platform == "win32":
        status = (ctypes.c_uint64 * 8)(64)  # MEMORYSTATUSEX starts with its own size, and the total comes next
        return int(status[1]) if ctypes.windll.kernel32.GlobalMemoryStatusEx(status) else None
    try:
        whole = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    except (AttributeError, OSError, ValueError):
        return None
    return min(whole, cgroups.memory_limit() or whole)


def machine(threads: int = 1) -> Machine:
    """This CPU as the planner sees it. LATTICEWAVE_VECTOR_BITS forces a vector width."""
    features = cpu()[1]
    native = "512" if "avx512f" in features else "256" if "avx" in features else "128"
    forced = os.environ.get("LATTICEWAVE_VECTOR_BITS", "").strip()
    bits = int(checks.one_of(forced or native, "LATTICEWAVE_VECTOR_BITS", ("128", "256", "512")))
    registers = 32 if features & {"avx512f", "neon"} else 16
    return Machine(vector_bytes=bits // 8, registers=registers, threads=threads, prices=(), **_cache_sizes())


def cpu_label() -> str:
    """What wisdom and plan files call this CPU, such as "znver3/256": timings carry over between equal labels."""
    return f"{cpu()[0]}/{8 * machine().vector_bytes}"
