"""The CPU time that Linux's control groups grant this process, as containers and batch systems set it."""

import contextlib
import re
from collections.abc import Iterator
from functools import cache
from pathlib import Path, PurePosixPath

_QUOTA_FILES = {"cgroup2": ("cpu.max",), "cgroup": ("cpu.cfs_quota_us", "cpu.cfs_period_us")}


def _lines(path: Path) -> list[str]:
    try:
        return path.read_text(errors="surrogateescape").splitlines()
    except OSError:
        return []


def _memberships(process: Path) -> dict[str, PurePosixPath]:
    """The process's group in each version of the hierarchy, by the name of that version's file system."""
    groups = {}
    for line in _lines(process / "cgroup"):
        controllers, _, group = line.partition(":")[2].partition(":")
        if not controllers or "cpu" in controllers.split(","):
            groups["cgroup" if controllers else "cgroup2"] = PurePosixPath(group)
    return groups


def _unescaped(field: str) -> str:
    return re.sub(r"\\([0-7]{3})", lambda octal: chr(int(octal[1], 8)), field)


def _folders(process: Path) -> Iterator[tuple[str, Path]]:
    """The process's groups and all that enclose them, as far as they are mounted."""
    groups = _memberships(process)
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
    for version, folder in _folders(process):
        with contextlib.suppress(OSError, ValueError):  # no such controller here, or "max"
            granted, period = (
                int(word) for name in _QUOTA_FILES[version] for word in (folder / name).read_text().split()
            )
            if granted > 0 and period > 0:
                quotas.append(-(-granted // period))
    return min(quotas, default=None)
