"""The state of one program while it is built: fresh names, the scratch in use, and the outline for `explain()`."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field

from latticewave.planner.fft.indices import Index
from latticewave.planner.fft.nests import PRIVATE, SHARED, Program, Task, View, fuse
from latticewave.planner.fft.settings import Settings
from latticewave.planner.schedule import Machine

_PAGE_BYTES, _PADDING_LINES = 4096, 4


@dataclass
class Context:
    machine: Machine
    settings: Settings
    itemsize: int
    """Bytes of one real."""
    shared_loops: set[str] = field(default_factory=set)
    """Loops that should stay outside, where consecutive passes can run in one. They fill lanes only if they must."""
    outline: list[str] = field(default_factory=list)
    peak: dict[str, int] = field(default_factory=lambda: {PRIVATE: 0, SHARED: 0})
    _used: dict[str, int] = field(default_factory=lambda: {PRIVATE: 0, SHARED: 0})
    _names: dict[str, int] = field(default_factory=dict)
    _depth: int = 0
    _touched: int = 0
    """How far private scratch has been in use since the scope at hand began."""

    @property
    def lanes(self) -> int:
        return self.machine.vector_bytes // self.itemsize

    @property
    def cache_line(self) -> int:
        """The reals in one."""
        return 64 // self.itemsize

    def name(self, stem: str) -> str:
        """A loop variable that no other task has."""
        self._names[stem] = self._names.get(stem, -1) + 1
        return f"{stem}{self._names[stem]}"

    def uncrowded(self, stride: int) -> int:
        """A stride in reals, made longer if it is one of whole pages, which would put all lines in one cache set."""
        return stride if stride * self.itemsize % _PAGE_BYTES else stride + _PADDING_LINES * self.cache_line

    def reserve(self, buffer: str, reals: int) -> int:
        """The start of fresh scratch. Successive stretches are staggered so that they fall in different cache sets."""
        start = self._used[buffer]
        self._used[buffer] += (reals // self.cache_line + 5) * self.cache_line
        self.peak[buffer] = max(self.peak[buffer], self._used[buffer])
        self._touched = max(self._touched, self._used[PRIVATE])
        return start

    def reserve_lasting(self, buffer: str, reals: int) -> int:
        """Scratch that carries data from task to task. Earlier tasks may join their loop, so it avoids theirs too."""
        self._used[PRIVATE] = max(self._used[PRIVATE], self._touched)
        return self.reserve(buffer, reals)

    def array(self, buffer: str, extents: Mapping[str, int]) -> View:
        """Scratch for an ordinary complex array whose last axis is contiguous."""
        index, reals = dense(extents, 2)
        return View(buffer, index + self.reserve(buffer, reals))

    def program(self, tasks: Sequence[Task]) -> Program:
        return Program(fuse(tasks, self.machine.threads), self.peak[PRIVATE], self.peak[SHARED], tuple(self.outline))

    def note(self, line: str) -> None:
        self.outline.append("  " * self._depth + line)

    @contextmanager
    def scope(self, heading: str | None = None) -> Iterator[None]:
        """Private scratch that is reserved inside is free again after. Inner headings are indented in the outline."""
        used, touched, self._touched = self._used[PRIVATE], self._touched, 0
        if heading:
            self.note(heading)
        self._depth += bool(heading)
        yield
        self._used[PRIVATE], self._depth = used, self._depth - bool(heading)
        self._touched = max(self._touched, touched)

    @contextmanager
    def silence(self) -> Iterator[None]:
        """Leave what is built inside out of the outline."""
        length = len(self.outline)
        yield
        del self.outline[length:]


def dense(extents: Mapping[str, int], unit: int) -> tuple[Index, int]:
    """The index of a C-ordered array whose elements take `unit` reals, and its size in reals."""
    terms = []
    for name, extent in reversed(list(extents.items())):
        terms.append((name, unit))
        unit *= extent
    return Index(tuple(reversed(terms))), unit
