"""The CPU time and memory that Linux's control groups grant this process, as containers and batch systems set them."""

import contextlib
import re
from collections.abc import Iterator
from functools import cache
from pathlib import Path, PurePosixPath

_QUOTA_FILES = {"cgroup2": ("cpu.max",), "cgroup": ("cpu.cfs_quota_us", "cpu.cfs_period_us")}
_MEMORY_FILES = {"cgroup2": "memory.max", "cgroup": "memory.limit_in_bytes"}


def _lines(path: Path) -> list[str]:
    try:
        return path.read_text(errors="surrogateescape").splitlines()
    except OSError:
        return []


def _memberships(process: Path, controller: str) -> dict[str, PurePosixPath]:
    """The process's group in each version of the hierarchy, by the name of that version's file system."""
    groups = {}
    for line in _lines(process / "cgroup"):
        controllers, _, group = line.partition(":")[2].partition(":")
        if not controllers or controller in controllers.split(","):
            groups["cgroup" if controllers else "cgroup2"] = PurePosixPath(group)
    return groups


def _unescaped(field: str) -> str:
    return re.sub(r"\\([0-7]{3})", lambda octal: chr(int(octal[1], 8)), field)


def _folders(process: Path, controller: str) -> Iterator[tuple[str, Path]]:
    """The process's groups and all that enclose them, as far as they are mounted."""
    groups = _memberships(process, controller)
    for line in _lines(process / "mountinfo"):
        mount, _, source = line.partition(" - ")
        if (version := source.partition(" ")[0]) in groups:
            root, place = map(_unescaped, mount.split()[3:5])
            group = groups[version]
            inner = group.relative_to(root) if group.is_relative_to(root) else PurePosixPath()
            yield from ((version, Path(place, folder)) for folder in (inner, *inner.parents))


@cache
def cpu_quota(process: Path = Path("/proc/self")) -> int | None:
    """The CPUs' worth of time in the tightest quota, rounded up. Threads beyond it would only be throttled."""
    quotas = []
    for version, folder in _folders(process, "cpu"):
        with contextlib.suppress(OSError, ValueError):  # no such controller here, or "max"
            granted, period = (
                int(word) for name in _QUOTA_FILES[version] for word in (folder / name).read_text().split()
            )
            if granted > 0 and period > 0:
                quotas.append(-(-granted // period))
    return min(quotas, default=None)


@cache
def memory_limit(process: Path = Path("/proc/self")) -> int | None:
    """The bytes in the tightest limit. A process may allocate more, and is killed when it fills that."""
    limits = []
    for version, folder in _folders(process, "memory"):
        with contextlib.suppress(OSError, ValueError):  # no such controller here, or "max"
            limits.append(int((folder / _MEMORY_FILES[version]).read_text()))
    return min(limits, default=None)
