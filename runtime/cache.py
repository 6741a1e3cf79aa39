"""The disk cache of compiled kernels, keyed by a hash of all that the machine code depends on."""

import contextlib
import hashlib
import importlib.util
import json
import os
import sys
import tempfile
import weakref
from collections.abc import Sequence
from functools import cache
from pathlib import Path

import llvmlite

from latticewave import codegen
from latticewave.runtime import host, native
from latticewave.runtime.native import Library, ObjectCode

_loaded: "weakref.WeakValueDictionary[str, Library]" = weakref.WeakValueDictionary()


def folder() -> Path:
    """LATTICEWAVE_CACHE_DIR, or else the user's cache folder."""
    if chosen := os.environ.get("LATTICEWAVE_CACHE_DIR"):
        return Path(chosen).expanduser()
    usual = {"darwin": "~/Library/Caches", "win32": os.environ.get("LOCALAPPDATA")}.get(sys.platform)
    return Path(usual or os.environ.get("XDG_CACHE_HOME") or "~/.cache").expanduser() / "latticewave"


@cache
def _toolchain() -> bytes:
    """A digest of the codelet generator, the compilers and the CPU, found without importing Numba."""
    numba = importlib.util.find_spec("numba")
    assert numba is not None
    assert numba.origin is not None
    digest = hashlib.sha256(Path(numba.origin).with_name("_version.py").read_bytes())
    for path in sorted(Path(codegen.__file__).parent.glob("*.py")):
        digest.update(path.read_bytes())
    settings = sorted(item for item in os.environ.items() if item[0].startswith("NUMBA_"))
    digest.update(repr((llvmlite.__version__, sys.platform, host.cpu()[0], sorted(host.cpu()[1]), settings)).encode())
    return digest.digest()


def _read(path: Path) -> dict[str, ObjectCode] | None:
    try:
        checksum, _, body = path.read_bytes().partition(b"\n")
    except OSError:
        return None
    if checksum.decode("latin-1") != hashlib.sha256(path.stem.encode() + body).hexdigest():
        return None
    return {name: ObjectCode(symbol, bytes.fromhex(data)) for name, (symbol, data) in json.loads(body).items()}


def _write(path: Path, objects: dict[str, ObjectCode]) -> None:
    body = json.dumps({name: (code.symbol, code.data.hex()) for name, code in objects.items()}).encode()
    with contextlib.suppress(OSError):
        path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        with tempfile.NamedTemporaryFile(dir=path.parent, delete=False) as file:
            file.write(hashlib.sha256(path.stem.encode() + body).hexdigest().encode() + b"\n" + body)
        os.replace(file.name, path)


def library(source: str, functions: Sequence[str]) -> Library:
    """The compiled functions of a generated module: from memory, from disk, or compiled now."""
    key = hashlib.sha256(_toolchain() + source.encode()).hexdigest()[:40]
    with native.lock:
        found = _loaded.get(key)
        if found is None:
            path = folder() / f"{key}.kernels"
            objects = _read(path)
            if objects is None:
                objects = native.compile_source(source, functions, f"<latticewave {key}>")
                _write(path, objects)
            found = _loaded[key] = Library(objects)
        return found
