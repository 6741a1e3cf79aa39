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
from importlib.machinery import ModuleSpec

import llvmlite

from latticewave import codegen, planner
from latticewave.planner.errors import InvalidValueError
from latticewave.planner.interrupts import imported
from latticewave.runtime import budget, host
from latticewave.runtime.compiling import backend, native, shelves, store
from latticewave.runtime.compiling.native import Library, ObjectCode

OBJECTS = ".bin"
_LAYOUT = b"latticewave kernels 2"
_PACKAGES = {"codegen": os.path.dirname(codegen.__file__), "planner": os.path.dirname(planner.__file__)}
_IMPORT = re.compile(r"\n *from latticewave\.(codegen|planner)([\w.]*) import (\([^)]*|.*)")
_OVERSHOOT = 0.01  # of the cap, by each process
_untrimmed: dict[os.PathLike[str], int] = {}
_turns: set[str] = set()
_loaded: "weakref.WeakValueDictionary[str, Library]" = weakref.WeakValueDictionary()


def _content(path: str, package: ModuleSpec | None = codegen.__spec__) -> bytes | None:
    """A file of a package. Its loader reads it, because the package may lie in an archive."""
    try:
        return bytes(package.loader.get_data(path))  # type: ignore[union-attr]
    except OSError:
        return None


def _numba_version() -> bytes:
    """Found without importing Numba, unless it was bundled without its sources."""
    spec = importlib.util.find_spec("numba")
    if spec and spec.origin and (content := _content(os.path.join(os.path.dirname(spec.origin), "_version.py"), spec)):
        return content
    with native.lock:
        return str(imported("numba").__version__).encode()


@cache
def _toolchain() -> bytes:
    """A digest of the compilers and the CPU. Numba's settings are no part of it, since kernels do not follow them."""
    name, features = host.cpu()
    versions = llvmlite.__version__, _numba_version(), _content(backend.__file__)
    return hashlib.sha256(_LAYOUT + repr((versions, sys.platform, name, sorted(features))).encode()).digest()


@cache
def _module(path: str) -> tuple[bytes, frozenset[str]]:
    """A digest of one of our files, and those that it imports."""
    content = _content(path)
    if content is None:
        raise InvalidValueError(
            f"latticewave needs its source file {path} to tell which compiled kernels are its own;"
            " install or bundle it with its .py and .j2 files"
        )
    return hashlib.sha256(content).digest(), _files_imported(content.decode())


@cache
def _files(package: str, dotted: str, names: str) -> frozenset[str]:
    """The files that one import statement names."""
    path = os.path.join(_PACKAGES[package], *dotted.split(".")[1:])
    if _content(os.path.join(path, "__init__.py")) is None:
        return frozenset([f"{path}.py"])
    modules = (os.path.join(path, f"{name}.py") for name in ["__init__", *re.findall(r"\w+", names)])
    return frozenset(module for module in modules if _content(module) is not None)


def _files_imported(source: str) -> frozenset[str]:
    return frozenset(path for statement in _IMPORT.findall(f"\n{source}") for path in _files(*statement))


@cache
def _generators(imported: frozenset[str]) -> bytes:
    """A digest of all our code that these files can reach. A module's codelets emit instructions as it compiles."""
    digests: dict[str, bytes] = {}
    pending = set(imported)
    while pending:
        path = pending.pop()
        digests[path], further = _module(path)
        pending |= further - digests.keys()
    return hashlib.sha256(b"".join(sorted(digests.values()))).digest()


def _read(key: str) -> dict[str, ObjectCode] | None:
    body = store.read_sealed(shelves.KERNELS, key + OBJECTS)
    if body is None:
        return None
    index, _, data = body.partition(b"\n")
    objects = {}
    for name, (symbol, size) in json.loads(index).items():
        objects[name], data = ObjectCode(symbol, data[:size]), data[size:]
    return objects


def _make_room(added: int, limit: int) -> None:
    """Trim the shelf after a process's first compile, and then now and again: listing a full one outlasts a compile."""
    folder = shelves.folder()
    _untrimmed[folder] = _untrimmed.get(folder, limit) + added
    if _untrimmed[folder] > limit * _OVERSHOOT:
        _untrimmed[folder] = 0
        store.trim(shelves.KERNELS, limit)


def _compile(key: str, source: str, functions: Sequence[str]) -> dict[str, ObjectCode]:
    budget.pay(budget.compiler_start() + budget.MODULE_CYCLES * max(1, len(source) / budget.MODULE_CHARACTERS))
    limit = store.size_limit()
    store.write(shelves.KERNELS, f"{key}.py", source.encode())
    objects = native.compile_source(source, functions, str(shelves.folder() / shelves.KERNELS / f"{key}.py"))
    index = json.dumps({name: (code.symbol, len(code.data)) for name, code in objects.items()})
    body = b"".join([index.encode(), b"\n", *(code.data for code in objects.values())])
    store.write_sealed(shelves.KERNELS, key + OBJECTS, body)
    _make_room(len(source) + len(body), limit)
    return objects


def _key(source: str, functions: Sequence[str]) -> str:
    inputs = _toolchain() + _generators(_files_imported(source)) + f"{list(functions)}{source}".encode()
    return hashlib.sha256(inputs).hexdigest()[: store.KEY_LENGTH]


def _objects(key: str, source: str, functions: Sequence[str]) -> dict[str, ObjectCode]:
    """From disk, or compiled now by one process."""
    if objects := _read(key):
        return objects
    if _turns:  # another thread has one, and waits in `native.compiler` for this thread
        return _compile(key, source, functions)
    try:
        _turns.add(key)
        with store.turn(shelves.KERNELS, key):
            return _read(key) or _compile(key, source, functions)
    finally:
        _turns.discard(key)


def put_on_disk(source: str, functions: Sequence[str]) -> None:
    """See that the disk has a module's code, whatever this process has loaded."""
    with native.lock:
        _objects(_key(source, functions), source, functions)


def holds(source: str, functions: Sequence[str]) -> bool:
    """Whether memory or disk has a module's code. It reads nothing, so a damaged file counts too."""
    key = _key(source, functions)
    return key in _loaded or store.has(shelves.KERNELS, key + OBJECTS)


def library(source: str, functions: Sequence[str]) -> Library:
    """The compiled functions of a generated module: from memory, from disk, or compiled now."""
    key = _key(source, functions)
    if found := _loaded.get(key):  # without waiting for another thread's compile
        return found
    with native.lock:
        return _loaded.get(key) or _loaded.setdefault(key, Library(_objects(key, source, functions)))


def permanent(source: str, functions: Sequence[str]) -> dict[str, int]:
    """The addresses of a module's functions, which stay loaded for the life of the process."""
    found = library(source, functions)
    found.keep_forever()
    return found.addresses
