"""`latticewave wisdom` and `latticewave cache`."""

import argparse
import json

import latticewave as lw

_WIDTH = 160


def wisdom(options: argparse.Namespace) -> None:
    if options.verb == "merge":
        print(f"{options.output}: {lw.wisdom.merge(options.output, *options.files)} entries")
        return
    entries = lw.wisdom.entries(options.file)
    for entry in entries:
        problem, cut = json.dumps(entry.problem), ", cut short" if entry.time_limited else ""
        print(problem if len(problem) <= _WIDTH else f"{problem[: _WIDTH - 3]}...")
        print(f"  effort {entry.effort}{cut}; threads {entry.threads}; {entry.cpu}; {json.dumps(entry.choices)}")
    print(f"{len(entries)} entries")


def cache(options: argparse.Namespace) -> None:
    print(lw.cache.info() if options.verb == "show" else f"removed {lw.cache.clear()} compiled modules")
