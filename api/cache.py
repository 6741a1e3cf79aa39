"""Inspect, fill and clear the disk cache of compiled kernels."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from latticewave.planner.interrupts import imported
from latticewave.runtime.compiling import cache, shelves, store

__all__ = ["Info", "clear", "info", "warm"]


@dataclass(frozen=True)
class Info:
    """What the cache holds.

    Attributes
    ----------
    folder : Path
        LATTICEWAVE_CACHE_DIR, or else the user's cache folder. It is made when it is first needed.
    kernels : int
        The number of compiled modules.
    nbytes : int
        Their size, with their source.
    max_bytes : int
        The size past which those that were used longest ago are removed. LATTICEWAVE_CACHE_MAX_MB sets it.
    wisdom_entries : int
        The number of tuned results.
    """

    folder: Path
    kernels: int
    nbytes: int
    max_bytes: int
    wisdom_entries: int

    def __str__(self) -> str:
        return (
            f"folder: {self.folder}\n"
            f"kernels: {self.kernels}, in {self.nbytes / 2**20:.1f} of at most {self.max_bytes >> 20} MiB\n"
            f"wisdom entries: {self.wisdom_entries}"
        )


def info() -> Info:
    """Say where the cache is and what it holds.

    Examples
    --------
    >>> import latticewave as lw
    >>> lw.cache.info().folder.name  # doctest: +SKIP
    'latticewave'
    """
    found = store.listing(shelves.KERNELS)
    return Info(
        shelves.folder(),
        sum(name.endswith(cache.OBJECTS) for name in found),
        sum(status.st_size for status in found.values()),
        store.size_limit(),
        sum(name.endswith(".json") for name in store.listing(shelves.WISDOM)),
    )


def warm(
    transforms: Sequence[str] | str = ("fft", "rfft", "haar", "db2", "db4", "sym4", "cdf53", "cdf97"),
    precisions: Sequence[str] | str = ("float32", "float64"),
    *,
    progress: bool = False,
) -> int:
    """Compile the usual quick kernels beforehand, and return how many modules that added to the disk.

    They serve both directions on up to three axes, and with a wavelet come those of the thresholds. A wavelet's serve
    every mode, stationary transforms and packets. A rare shape may still compile a kernel or two of its own.

    Parameters
    ----------
    transforms : str or sequence of str
        "fft", "rfft", "dct" and "dst" (of type 2), or the names of wavelets.
    precisions : str or sequence of str
        "float32" or "float64". They stand for the complex dtypes too.
    progress : bool
        Show a bar on standard error.

    Examples
    --------
    >>> import latticewave as lw
    >>> lw.cache.warm(["rfft", "db4"], "float32", progress=True)  # doctest: +SKIP
    160
    """
    warming = imported("latticewave._calls.warming")  # it loads every kind of plan

    before = store.listing(shelves.KERNELS)
    warming.warm(transforms, precisions, progress)
    return sum(name.endswith(cache.OBJECTS) for name in store.listing(shelves.KERNELS).keys() - before.keys())


def clear() -> int:
    """Remove the compiled kernels from the disk, and return how many modules there were.

    Existing plans go on working, in every process. Tuned results stay: `wisdom.forget` removes those.

    Examples
    --------
    >>> import latticewave as lw
    >>> lw.cache.clear()  # doctest: +SKIP
    12
    """
    count = info().kernels
    for shelf in (shelves.KERNELS, shelves.TEMPLATES, shelves.NOTES):
        for name in store.listing(shelf):
            if not name.endswith(store.UNFINISHED):  # another process may be compiling
                store.remove(shelf, name)
    return count
