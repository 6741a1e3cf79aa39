"""Fill in templates. Jinja keeps them compiled in a store, since that is a fifth of a new process's first call."""

import pkgutil
import re
import sys
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import Any

import jinja2
from jinja2.bccache import Bucket

# The header of a block, where the next line of code is indented no further.
_EMPTY_BLOCK = re.compile(r"^( *)(?:for|while|if|elif|else|def)\b.*:$(?!(?:\n *(?:#.*)?)*\n\1 +[^\s#])", re.MULTILINE)


def _template(name: str) -> str | None:
    """Read through the package's loader, which also serves an archive or a frozen program."""
    content = pkgutil.get_data("latticewave.codegen", name)
    return None if content is None else content.decode().replace("\r\n", "\n")


@cache
def _environment() -> jinja2.Environment:
    return jinja2.Environment(
        loader=jinja2.FunctionLoader(_template),
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )


def render(template: str, **values: Any) -> str:
    """Fill in ``<template>.py.j2``, which is named from this folder and lies beside its emitter.

    A block that is left with nothing to do, as on an axis of length 1, gets a ``pass``.
    """
    source = _environment().get_template(f"{template}.py.j2").render(**values).strip()
    return _EMPTY_BLOCK.sub(r"\g<0>\n\1    pass", source)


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
    _environment().bytecode_cache = _Store(read, write)
