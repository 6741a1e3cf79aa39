"""The tuned results that this process knows: its own, those it loaded, and those in the cache folder.

The folder has one small wisdom file per entry, named by the entry's key, so a look-up opens one file however much
has been tuned, and processes that tune different problems never write to the same one.
"""

import contextlib
import hashlib
import json
import warnings
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, Self

from latticewave.planner import checks, stored
from latticewave.planner.errors import InvalidTypeError, LatticewaveError
from latticewave.runtime import documents, host
from latticewave.runtime.compiling import shelves, store
from latticewave.runtime.tuning.record import Tunable, Tuning

_SUFFIX = ".json"
_SHELF_BYTES = 32 << 20


def _key(problem: dict[str, Any], threads: int, cpu: str) -> str:
    return hashlib.sha256(json.dumps([problem, threads, cpu], sort_keys=True).encode()).hexdigest()[: store.KEY_LENGTH]


def canonical(problem: Tunable) -> dict[str, Any]:
    return {"kind": problem.kind, **problem.canonical()}


@dataclass(frozen=True)
class Record:
    """A canonical problem, as plain data, and its tuning."""

    problem: dict[str, Any]
    tuning: Tuning
    version: int = 1
    """The first version of the format that can hold its problem; for one that was read, the version of its file."""

    @property
    def key(self) -> str:
        return _key(self.problem, self.tuning.threads, self.tuning.cpu)

    @classmethod
    def from_json(cls, data: object, version: int) -> Self:
        fields = checks.fields(data, "an entry", ["problem", "schedule"], {})
        if not isinstance(fields["problem"], dict) or not isinstance(fields["problem"].get("kind"), str):
            raise InvalidTypeError(f"the problem must be an object with a kind, got {checks.shown(fields['problem'])}")
        return cls(fields["problem"], Tuning.from_json(fields["schedule"]), version)


_known: dict[str, Record] = {}
_ignored: set[str] = set()  # files that are forgotten or unusable, but could not be removed


def decode(data: object) -> list[Record]:
    """The entries of a wisdom document. Their problems and choices are not checked yet."""
    entries = checks.fields(documents.body(data, stored.WISDOM), "a wisdom file", ["entries"], {})["entries"]
    if not isinstance(entries, list):
        raise InvalidTypeError(f"entries must be a list, got {checks.shown(entries)}")
    assert isinstance(data, dict)
    records, version = [], int(data.get("version", 1))
    for number, entry in enumerate(entries, 1):
        with documents.located(f"entry {number}"):
            records.append(Record.from_json(entry, version))
    return records


def encode(records: Sequence[Record]) -> bytes:
    entries = [{"problem": record.problem, "schedule": record.tuning.to_json()} for record in records]
    version = max((max(record.version, record.tuning.version) for record in records), default=1)
    return documents.encode(stored.document(stored.WISDOM, version, {"entries": entries}))


def merged(records: Iterable[Record]) -> list[Record]:
    """One record per key: that of the most thorough search, and among equals the last."""
    best: dict[str, Record] = {}
    for record in records:
        key = record.key
        if key not in best or record.tuning.rank >= best[key].tuning.rank:
            best[key] = record
    return list(best.values())


def _discard(key: str) -> None:
    try:
        store.remove(shelves.WISDOM, key + _SUFFIX)
    except OSError:
        _ignored.add(key)


def _stored(key: str) -> list[Record]:
    raw = None if key in _ignored else store.read(shelves.WISDOM, key + _SUFFIX)
    if raw is None:
        return []
    try:
        return [record for record in decode(documents.parse(raw)) if record.key == key]
    except LatticewaveError as error:
        _discard(key)
        warnings.warn(
            f"dropped the wisdom in {shelves.folder() / shelves.WISDOM / key}{_SUFFIX}: {error}", stacklevel=2
        )
        return []


def _stored_keys() -> list[str]:
    return sorted(name.removesuffix(_SUFFIX) for name in store.listing(shelves.WISDOM) if name.endswith(_SUFFIX))


def best(key: str) -> Record | None:
    mine = _known.get(key)
    return max([mine, *_stored(key)] if mine else _stored(key), key=lambda record: record.tuning.rank, default=None)


def everything() -> list[Record]:
    return [record for key in dict.fromkeys([*_known, *_stored_keys()]) if (record := best(key))]


def find(problem: Tunable, threads: int) -> Tuning | None:
    """The best tuning of this problem on this CPU, with its choices checked."""
    try:
        key = _key(canonical(problem), threads, host.cpu_label())
    except LatticewaveError:  # the problem has no stored form
        return None
    while record := best(key):
        misfit = record.tuning.misfit(problem)
        if misfit is None:
            return record.tuning
        if _known.get(key) is record:
            _known.pop(key, None)
        else:
            _discard(key)
        warnings.warn(f"dropped the wisdom for this problem: {misfit}", stacklevel=2)
    return None


def circumstances(problem: Tunable) -> list[str]:
    """The thread counts and CPUs for which this problem has been tuned."""
    with contextlib.suppress(LatticewaveError):  # the problem has no stored form
        wanted = _key(canonical(problem), 0, "")
        tunings = [record.tuning for record in everything() if _key(record.problem, 0, "") == wanted]
        return sorted(f"threads={tuning.threads} on {tuning.cpu}" for tuning in tunings)
    return []


def learn(record: Record) -> None:
    """Keep a record for the life of this process."""
    _known[record.key] = record


def remember(problem: Tunable, tuning: Tuning) -> None:
    """Keep a fresh result, for later processes too."""
    with contextlib.suppress(LatticewaveError):  # the problem has no stored form, or too large a one
        record = Record(canonical(problem), tuning, problem.version)
        learn(record)
        with store.turn(shelves.WISDOM, record.key):
            store.write(shelves.WISDOM, record.key + _SUFFIX, encode(merged([*_stored(record.key), record])))
        store.trim(shelves.WISDOM, _SHELF_BYTES)


def forget() -> None:
    _known.clear()
    for key in _stored_keys():
        _discard(key)
