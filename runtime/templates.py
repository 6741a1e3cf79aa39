"""Keep Jinja's compiled templates in the cache folder. Compiling them is a fifth of a new process's first call."""

import hashlib
import sys
from functools import cache

import jinja2
from jinja2.bccache import Bucket

from latticewave.codegen import module
from latticewave.runtime import store

_SHELF_BYTES = 4 << 20


def _name(bucket: Bucket) -> str:
    environment = bucket.environment
    options = environment.trim_blocks, environment.lstrip_blocks, environment.keep_trailing_newline
    inputs = bucket.key, bucket.checksum, options, jinja2.__version__, sys.implementation.cache_tag
    return hashlib.sha256(repr(inputs).encode()).hexdigest()[: store.KEY_LENGTH] + ".bin"


class _Shelf(jinja2.BytecodeCache):
    def load_bytecode(self, bucket: Bucket) -> None:
        if content := store.read_sealed(store.TEMPLATES, _name(bucket)):
            bucket.bytecode_from_string(content)

    def dump_bytecode(self, bucket: Bucket) -> None:
        store.write_sealed(store.TEMPLATES, _name(bucket), bucket.bytecode_to_string())
        store.trim(store.TEMPLATES, _SHELF_BYTES)


@cache
def use_cache() -> None:
    module._environment().bytecode_cache = _Shelf()
