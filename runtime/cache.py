"""The cache of compiled kernels, keyed by a hash of all that the machine code depends on.

`<key>.bin` holds a line with a checksum, a line of JSON with each function's symbol and size, and then the objects.
`<key>.py` is the source, for people and for tracebacks: it is never read back, so editing it changes nothing.
"""

import hashlib
import importlib.util
import json
import os
import re
import sys
import weakref
from collections.abc import Sequence
from functools import cache
from pathlib import Path

import llvmlite

from latticewave import codegen, planner
from latticewave.runtime import host, native, store
from latticewave.runtime.native import Library, ObjectCode

OBJECTS = ".bin"
_LAYOUT = b"latticewave kernels 1"
_PACKAGES = {"codegen": Path(codegen.__file__).parent, "planner": Path(planner.__file__).parent}
_IMPORT = re.compile(r"^ *from latticewave\.(codegen|planner)([\w.]*) import (\([^)]*|.*)", re.MULTILINE)
_loaded: "weakref.WeakValueDictionary[str, Library]" = weakref.WeakValueDictionary()


@cache
def _toolchain() -> bytes:
    """A digest of the compilers and the CPU, found without importing Numba."""
    numba = importlib.util.find_spec("numba")
    assert numba is not None
    assert numba.origin is not None
    digest = hashlib.sha256(_LAYOUT + Path(numba.origin).with_name("_version.py").read_bytes())
    settings = sorted(item for item in os.environ.items() if item[0].startswith("NUMBA_"))
    digest.update(repr((llvmlite.__version__, sys.platform, host.cpu()[0], sorted(host.cpu()[1]), settings)).encode())
    return digest.digest()


@cache
def _module(path: Path) -> tuple[bytes, frozenset[Path]]:
    """A digest of one of our files, and those that it imports."""
    content = path.read_bytes()
    return hashlib.sha256(content).digest(), _imported(content.decode())


def _imported(source: str) -> frozenset[Path]:
    found = set()
    for package, dotted, names in _IMPORT.findall(source):
        path = _PACKAGES[package].joinpath(*dotted.split("."))
        if path.is_dir():
            modules = (path / f"{name}.py" for name in ["__init__", *re.findall(r"\w+", names)])
            found |= set(filter(Path.is_file, modules))
        else:
            found.add(path.with_suffix(".py"))
    return frozenset(found)


def _generators(source: str) -> bytes:
    """A digest of all our code that a generated module can reach. Its codelets emit instructions as it compiles."""
    digests: dict[Path, bytes] = {}
    pending = set(_imported(source))
    while pending:
        path = pending.pop()
        digests[path], imported = _module(path)
        pending |= imported - digests.keys()
    return b"".join(sorted(digests.values()))


def _read(key: str) -> dict[str, ObjectCode] | None:
    body = store.read_sealed(store.KERNELS, key + OBJECTS)
    if body is None:
        return None
    index, _, data = body.partition(b"\n")
    objects = {}
    for name, (symbol, size) in json.loads(index).items():
        objects[name], data = ObjectCode(symbol, data[:size]), data[size:]
    return objects


def _compile(key: str, source: str, functions: Sequence[str]) -> dict[str, ObjectCode]:
    limit = store.size_limit()
    store.write(store.KERNELS, f"{key}.py", source.encode())
    objects = native.compile_source(source, functions, str(store.folder() / store.KERNELS / f"{key}.py"))
    index = json.dumps({name: (code.symbol, len(code.data)) for name, code in objects.items()})
    body = b"".join([index.encode(), b"\n", *(code.data for code in objects.values())])
    store.write_sealed(store.KERNELS, key + OBJECTS, body)
    store.trim(store.KERNELS, limit)
    return objects


def library(source: str, functions: Sequence[str]) -> Library:
    """The compiled functions of a generated module: from memory, from disk, or compiled now by one process."""
    inputs = _toolchain() + _generators(source) + repr((source, list(functions))).encode()
    key = hashlib.sha256(inputs).hexdigest()[: store.KEY_LENGTH]
    if found := _loaded.get(key):  # without waiting for another thread's compile
        return found
    with native.lock:
        if found := _loaded.get(key):
            return found
        objects = _read(key)
        if objects is None:
            with store.turn(store.KERNELS, key):
                objects = _read(key) or _compile(key, source, functions)
        found = _loaded[key] = Library(objects)
        return found
