"""Read and write the versioned JSON of plan files and wisdom files. What is read is never trusted."""

import contextlib
import json
import math
import mmap
import os
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any, BinaryIO

from latticewave.planner import checks
from latticewave.planner.errors import InvalidTypeError, InvalidValueError
from latticewave.planner.limits import MAX_FILE_BYTES, MAX_NESTING
from latticewave.planner.stored import PLAN, VERSIONS, WISDOM
from latticewave.runtime import files

_READERS = {PLAN: "load_plan", WISDOM: "wisdom.load"}
_LINE = 100
_SIZE_LIMIT = f"the limit of {MAX_FILE_BYTES >> 20} MiB"
_TOO_LARGE = f"the file is larger than {_SIZE_LIMIT}"
_ARRAY_START = b'"base64": "'
_ARRAY = re.compile(_ARRAY_START + rb"[A-Za-z0-9+/=]*")


@contextlib.contextmanager
def located(place: object) -> Iterator[None]:
    """Put the name of a file, or of a part of one, in front of the errors that the block raises."""
    try:
        yield
    except (InvalidValueError, InvalidTypeError) as error:
        raise type(error)(f"{place}: {error}") from None


def _members(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    members: dict[str, Any] = {}
    for name, value in pairs:
        if name in members:
            raise InvalidValueError(f"the field {checks.shown(name)} appears twice in one object")
        members[name] = value
    return members


def _finite(text: str) -> float:
    if not math.isfinite(number := float(text)):
        raise InvalidValueError(f"{checks.shown(text)} is not a finite number")
    return number


def _is_shallow(data: object) -> bool:
    level = [data]
    for _ in range(MAX_NESTING + 1):
        groups = [item.values() if isinstance(item, dict) else item for item in level if isinstance(item, dict | list)]
        level = [item for group in groups for item in group]
    return not groups


def _counted_bytes(raw: bytes) -> int:
    """The size without the arrays in Base64. They have no limit, since they are no larger when parsed."""
    return len(raw) - sum(found.end() - found.start() for found in _ARRAY.finditer(raw))


def parse(raw: bytes) -> object:
    """The value of JSON text in UTF-8, UTF-16 or UTF-32, with or without a byte-order mark."""
    if len(raw) > MAX_FILE_BYTES and _counted_bytes(raw) > MAX_FILE_BYTES:
        raise InvalidValueError(_TOO_LARGE)
    try:
        data = json.loads(raw, object_pairs_hook=_members, parse_float=_finite, parse_constant=_finite)
        if _is_shallow(data):
            return data
    except RecursionError:
        pass
    except InvalidValueError:
        raise
    except UnicodeDecodeError as error:
        raise InvalidValueError(
            f"byte {error.start} is not valid {error.encoding.upper()}; the file is cut short, or is not text in UTF-8"
            " or UTF-16"
        ) from None
    except json.JSONDecodeError as error:
        if not error.doc.strip():
            raise InvalidValueError("the file is empty") from None
        rest = error.doc[error.pos :].strip()
        found = f"found {checks.shown(rest.splitlines()[0][:20])}" if rest else "the file is cut short"
        place = f"line {error.lineno}, column {error.colno}"
        raise InvalidValueError(f"not valid JSON at {place}: {error.msg.removesuffix(' at')}; {found}") from None
    except ValueError:
        raise InvalidValueError("the file holds an integer with thousands of digits") from None
    raise InvalidValueError(f"the file is nested deeper than the limit of {MAX_NESTING} levels")


def _has_an_array(file: BinaryIO) -> bool:
    """Whether an array in Base64 starts within the limit. The file is searched where it lies."""
    with mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as content:
        return content.find(_ARRAY_START, 0, MAX_FILE_BYTES) >= 0


def read(path: Path) -> object:
    """The JSON value in a file."""
    with files.reporting("read", path), files.patiently(lambda: path.open("rb"), path) as file:
        size = os.fstat(file.fileno()).st_size  # a pipe reports 0
        is_too_large = size > MAX_FILE_BYTES and not _has_an_array(file)
        raw = b"" if is_too_large else file.read((size or MAX_FILE_BYTES) + 1)
        if not size and _ARRAY_START in raw:
            raw += file.read()
    with located(path):
        if is_too_large:
            raise InvalidValueError(_TOO_LARGE)
        return parse(raw)


def body(data: object, name: str) -> dict[str, Any]:
    """A document's fields without its header. A header that a person left out stands for version 1."""
    if not isinstance(data, dict):
        raise InvalidTypeError(f"expected a JSON object in braces, got {checks.shown(data)}")
    rest = dict(data)
    found = rest.pop("format", name)
    if found != name:
        hint = f"; read it with {_READERS[found]}" if isinstance(found, str) and found in _READERS else ""
        raise InvalidValueError(f"the format is {checks.shown(found)}, not {name!r}{hint}")
    version = checks.integer(rest.pop("version", 1), "the version", 1)
    if version > VERSIONS[name]:
        raise InvalidValueError(
            f"the file has version {version}, and this latticewave reads up to version {VERSIONS[name]}; upgrade it"
        )
    return rest


def _laid_out(value: object, indent: str = "") -> str:
    """JSON in which whatever fits on a line, such as a matrix, stays on one."""
    flat, inner = json.dumps(value, allow_nan=False), indent + "  "
    if len(indent) + len(flat) <= _LINE:
        return flat
    if isinstance(value, dict):
        members = (f"{inner}{json.dumps(name)}: {_laid_out(item, inner)}" for name, item in value.items())
        return "{\n" + ",\n".join(members) + f"\n{indent}}}"
    if isinstance(value, list | tuple) and isinstance(value[0], dict | list | tuple):
        return "[\n" + ",\n".join(inner + _laid_out(item, inner) for item in value) + f"\n{indent}]"
    return flat


def encode(document: dict[str, Any]) -> bytes:
    """The text of a document. One that could not be read again is refused."""
    raw = (_laid_out(document) + "\n").encode()
    if _counted_bytes(raw) > MAX_FILE_BYTES:
        raise InvalidValueError(f"the file would have {len(raw):,} bytes, which is past {_SIZE_LIMIT}")
    return raw
