"""The shelf of the cache folder that holds compiled templates."""

import hashlib
from functools import cache

from latticewave.codegen import rendering
from latticewave.runtime.compiling import shelves, store

_SHELF_BYTES = 4 << 20


def _name(key: str) -> str:
    return hashlib.sha256(key.encode()).hexdigest()[: store.KEY_LENGTH] + ".bin"


def _read(key: str) -> bytes | None:
    return store.read_sealed(shelves.TEMPLATES, _name(key))


def _write(key: str, content: bytes) -> None:
    store.write_sealed(shelves.TEMPLATES, _name(key), content)
    store.trim(shelves.TEMPLATES, _SHELF_BYTES)


@cache
def use_cache() -> None:
    rendering.keep(_read, _write)
