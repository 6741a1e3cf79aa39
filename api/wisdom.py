"""Wisdom: the results of tuning, which later plans use without timing anything.

Tuned results persist in the cache folder by themselves. Use this module to carry them to other machines.
"""

import copy
import os
import warnings
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from latticewave._files.problems import problem_from_json
from latticewave.planner.errors import MissingExtraError
from latticewave.runtime import documents, files, host
from latticewave.runtime.compiling import native
from latticewave.runtime.files import PathLike
from latticewave.runtime.tuning import wisdom
from latticewave.runtime.tuning.calibration import WholeMachine
from latticewave.runtime.tuning.record import Tunable
from latticewave.runtime.tuning.wisdom import Record

__all__ = ["Entry", "Report", "entries", "forget", "load", "merge", "save"]

_LOCK_SECONDS = 60.0


@dataclass(frozen=True)
class Entry:
    """One tuned problem.

    Attributes
    ----------
    problem : dict
        The canonical problem, as a plan file spells it. It is ``{"kind": "machine"}`` for what
        ``latticewave tune --machine`` has fitted.
    threads : int
        The `threads` of the plans that it serves.
    cpu : str
        The CPU and the vector width that it was timed on.
    effort : str
        The effort of the search.
    choices : dict
        The planner's settings that won for the forward direction. Those that are left out follow the cost model.
    time_limited : bool
        Whether a time limit ended the search.
    """

    problem: dict[str, Any]
    threads: int
    cpu: str
    effort: str
    choices: dict[str, int]
    time_limited: bool


@dataclass(frozen=True)
class Report:
    """What `load` did with each entry of a file.

    Attributes
    ----------
    taken : list of Entry
        Those that plans now use.
    skipped : list of (Entry, str)
        The others, each with the reason.
    """

    taken: list[Entry]
    skipped: list[tuple[Entry, str]]

    def __str__(self) -> str:
        reasons = "; ".join(dict.fromkeys(reason for _, reason in self.skipped))
        return f"took {len(self.taken)}, skipped {len(self.skipped)}" + f" ({reasons})" * bool(reasons)


def _entry(record: Record) -> Entry:
    tuning, problem = record.tuning, copy.deepcopy(record.problem)
    return Entry(problem, tuning.threads, tuning.cpu, tuning.effort, dict(tuning.choices), tuning.time_limited)


def _problem(record: Record) -> Tunable | MissingExtraError:
    """The record's problem, or else the package without which it cannot be checked."""
    if record.problem == wisdom.canonical(WholeMachine()):
        return WholeMachine()
    try:
        return problem_from_json(record.problem)
    except MissingExtraError as error:
        return error


def _with_problems(path: Path) -> list[tuple[Record, Tunable | MissingExtraError]]:
    """The entries of a file. Each problem is checked, whichever CPU it was tuned on."""
    data, found = documents.read(path), []
    with documents.located(path):
        for number, record in enumerate(wisdom.decode(data), 1):
            with documents.located(f"entry {number}"):
                found.append((record, _problem(record)))
    return found


def _read(path: Path) -> list[Record]:
    return [record for record, _ in _with_problems(path)]


def _add_to_file(name: PathLike, records: Iterable[Record]) -> int:
    path = files.as_path(name)

    def write(present: list[Record]) -> int:
        everything = wisdom.merged([*present, *records])
        with documents.located(path):
            content = wisdom.encode(everything)
        with files.replacing(path) as file:
            file.write(content)
        return len(everything)

    if files.is_special(path):
        return write([])
    with files.reporting("write", path), files.locked(Path(os.path.realpath(path)), _LOCK_SECONDS):
        return write(_read(path) if path.exists() and path.stat().st_size else [])


def entries(path: PathLike | None = None) -> list[Entry]:
    """List the wisdom that this process knows, or the wisdom in a file.

    A file with a damaged entry, of any CPU, raises a `LatticewaveError` here and in every function that reads it.

    Examples
    --------
    >>> import latticewave as lw
    >>> patient = [entry.problem for entry in lw.wisdom.entries() if entry.effort == "patient"]
    """
    return [_entry(record) for record in (wisdom.everything() if path is None else _read(files.as_path(path)))]


def save(path: PathLike) -> int:
    """Add all known wisdom to a file, and return how many entries the file then has.

    Entries that the file already has stay, those of other CPUs too, unless this process has one for the same problem
    from a search that was at least as thorough. Any number of processes may save to one file at once. A file that
    holds something other than wisdom is left as it is, with an error.

    Examples
    --------
    >>> import latticewave as lw, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     lw.wisdom.save(f"{folder}/wisdom.json") == len(lw.wisdom.entries())
    True
    """
    return _add_to_file(path, wisdom.everything())


def merge(target: PathLike, *sources: PathLike) -> int:
    """Add the entries of other wisdom files to `target`, as `save` would, and return how many it then has.

    The wisdom of this process is neither used nor changed.

    Examples
    --------
    >>> import latticewave as lw
    >>> lw.wisdom.merge("cluster.json", "node1.json", "node2.json")  # doctest: +SKIP
    """
    return _add_to_file(target, [record for source in sources for record in _read(files.as_path(source))])


def _checked(record: Record, problem: Tunable | MissingExtraError) -> tuple[Record, str | None]:
    """The record with its problem in canonical form, and the reason if it cannot be used."""
    if record.tuning.cpu != host.cpu_label():
        return record, f"tuned on {record.tuning.cpu}, and this CPU is {host.cpu_label()}"
    if isinstance(problem, MissingExtraError):
        return record, str(problem)
    with native.lock:
        return Record(wisdom.canonical(problem), record.tuning, problem.version), record.tuning.misfit(problem)


def load(path: PathLike) -> Report:
    """Merge a wisdom file into the wisdom of this process, and report what was taken and what was skipped.

    An entry is skipped if a more thorough search of its problem is known. It is skipped with a warning if it comes
    from another CPU, in which case `save` still writes it, if this version lacks one of its choices, or if its
    problem needs a package that is missing. A damaged file raises a `LatticewaveError`, and nothing of it is taken.

    Examples
    --------
    >>> import latticewave as lw
    >>> print(lw.wisdom.load("wisdom.json"))  # doctest: +SKIP
    took 3, skipped 0
    """
    path = files.as_path(path)
    checked = []
    for number, (record, problem) in enumerate(_with_problems(path), 1):
        with documents.located(f"{path}: entry {number}"):
            checked.append(_checked(record, problem))
    report, unusable = Report([], []), []
    for record, fault in checked:
        known = wisdom.best(record.key)
        outranked = known is not None and known.tuning.rank > record.tuning.rank
        if not outranked and (fault is None or record.tuning.cpu != host.cpu_label()):
            wisdom.learn(record)
        if fault:
            unusable.append(fault)
        if fault or outranked:
            report.skipped.append((_entry(record), fault or "a more thorough search is known"))
        else:
            report.taken.append(_entry(record))
    if unusable:
        reasons = "; ".join(list(dict.fromkeys(unusable))[:3])
        warnings.warn(f"{path}: {len(unusable)} of {len(checked)} entries are not used: {reasons}", stacklevel=2)
    return report


def forget() -> None:
    """Drop all wisdom, from this process and from the cache folder. Saved files and existing plans stay as they are.

    Examples
    --------
    >>> import latticewave as lw
    >>> lw.wisdom.forget()  # doctest: +SKIP
    """
    wisdom.forget()
