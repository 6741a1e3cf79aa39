"""What this computer is: its CPU, vector width, caches and usable threads."""

import os
from functools import cache
from pathlib import Path

from llvmlite import binding

from latticewave.planner import checks
from latticewave.planner.errors import InvalidValueError
from latticewave.planner.limits import MAX_THREADS
from latticewave.planner.schedule import Machine
from latticewave.runtime import cgroups

_THREAD_LIMITS = ("OMP_NUM_THREADS", "NUMBA_NUM_THREADS")  # joblib, Dask and batch systems set them for their workers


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


@cache
def _cache_sizes() -> dict[str, int]:
    """The sizes that the system reports. Where it is silent, `Machine`'s defaults stand."""
    sizes = {}
    for folder in Path("/sys/devices/system/cpu/cpu0/cache").glob("index*"):
        try:
            level, kind, size = ((folder / name).read_text().strip() for name in ("level", "type", "size"))
            if kind != "Instruction" and level in ("1", "2", "3"):
                sizes[f"l{level}"] = max(int(size.removesuffix("K")), 16) << 10
        except (OSError, ValueError):
            continue
    return sizes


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
    return Machine(vector_bytes=bits // 8, registers=registers, threads=threads, **_cache_sizes())


def cpu_label() -> str:
    """What wisdom and plan files call this CPU, such as "znver3/256": timings carry over between equal labels."""
    return f"{cpu()[0]}/{8 * machine().vector_bytes}"
