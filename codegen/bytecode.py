"""Let Jinja keep its compiled templates in a store. Compiling them is a fifth of a new process's first call."""

import sys
from collections.abc import Callable
from dataclasses import dataclass

import jinja2
from jinja2.bccache import Bucket

from latticewave.codegen import module


def _key(bucket: Bucket) -> str:
    environment = bucket.environment
    options = environment.trim_blocks, environment.lstrip_blocks, environment.keep_trailing_newline
    return repr((bucket.key, bucket.checksum, options, jinja2.__version__, sys.implementation.cache_tag))


@dataclass
class _Store(jinja2.BytecodeCache):
    read: Callable[[str], bytes | None]
    write: Callable[[str, bytes], None]

    def load_bytecode(self, bucket: Bucket) -> None:
        if content := self.read(_key(bucket)):
            bucket.bytecode_from_string(content)

    def dump_bytecode(self, bucket: Bucket) -> None:
        self.write(_key(bucket), bucket.bytecode_to_string())


def keep(read: Callable[[str], bytes | None], write: Callable[[str, bytes], None]) -> None:
    """From now on, look for each template with ``read(key)``, and pass new ones to ``write(key, content)``."""
    module._environment().bytecode_cache = _Store(read, write)
