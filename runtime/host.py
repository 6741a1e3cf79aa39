"""What this computer is: its CPU, vector width, caches and usable threads."""

import os
from functools import cache
from pathlib import Path

from llvmlite import binding

from latticewave.planner import checks
from latticewave.planner.errors import InvalidValueError
from latticewave.planner.limits import MAX_THREADS
from latticewave.planner.schedule import Machine

_QUOTA_FILE = Path("/sys/fs/cgroup/cpu.max")


@cache
def cpu() -> tuple[str, frozenset[str]]:
    """LLVM's name for the CPU, and the features that it has."""
    return binding.get_host_cpu_name(), frozenset(name for name, on in binding.get_host_cpu_features().items() if on)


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


@cache
def _quota() -> int:
    """The CPUs' worth of time that a container grants. Threads beyond it would only be throttled."""
    try:
        granted, period = map(int, _QUOTA_FILE.read_text().split())
    except (OSError, ValueError):  # no container, or "max"
        return MAX_THREADS
    return -(-granted // period)


def usable_cpus() -> int:
    """The CPUs that this thread, and any that it starts, may run on."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def default_threads() -> int:
    """LATTICEWAVE_NUM_THREADS, or else the CPUs that this process may use."""
    return setting("LATTICEWAVE_NUM_THREADS", 1, MAX_THREADS, min(usable_cpus(), _quota(), MAX_THREADS))


def memory_bytes() -> int | None:
    """The size of the main memory, where the system tells it."""
    try:
        return os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    except (AttributeError, OSError, ValueError):
        return None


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
