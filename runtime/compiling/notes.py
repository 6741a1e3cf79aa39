"""A shelf of the cache folder, whose files' names tell for what calls specialised kernels have been compiled.

Kernels are found by their source, and planning that takes many times longer than a quick plan. A note tells whether it
is worth a look. It is only a hint, so one that is missing or stale costs time and nothing else.
"""

import hashlib
import os

from latticewave.planner.problem import Problem
from latticewave.runtime import host
from latticewave.runtime.compiling import shelves, store

_NOTES_KEPT = 4096


def _name(problem: Problem, call: object) -> str:
    text = repr((problem.code_key(), call, host.cpu_label()))
    return hashlib.sha256(text.encode()).hexdigest()[: store.KEY_LENGTH] + ".note"


def exists(problem: Problem, call: object) -> bool:
    return store.has(shelves.NOTES, _name(problem, call))


def leave(problem: Problem, call: object) -> None:
    """Where the folder is read-only it does nothing, since a hint is not worth the warning."""
    name, is_read_only = _name(problem, call), shelves.folder().exists() and not os.access(shelves.folder(), os.W_OK)
    if not is_read_only and not store.has(shelves.NOTES, name):
        store.write(shelves.NOTES, name, b"\n")
        if name.startswith("0"):  # now and again, since listing the shelf takes long
            store.trim(shelves.NOTES, _NOTES_KEPT)  # each has one byte
