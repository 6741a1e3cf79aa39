"""`latticewave wisdom` and `latticewave cache`."""

import argparse
import inspect
import itertools
import json

import latticewave as lw
from latticewave._calls import warming
from latticewave._cli import progress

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


def _warm(options: argparse.Namespace) -> None:
    usual = inspect.signature(lw.cache.warm).parameters
    transforms = options.transforms or usual["transforms"].default
    steps = list(itertools.product(transforms, [options.dtype] if options.dtype else usual["precisions"].default))
    for step in steps:  # a wrong name shows before any compiling
        next(warming.planners_of(*step))
    added = 0
    try:
        for done, (transform, precision) in enumerate(steps):
            progress.started(done, len(steps), f"{transform} in {precision}")
            added += (count := lw.cache.warm(transform, precision))
            progress.finished(done + 1, len(steps), f"{transform} in {precision}: {count} compiled")
    except KeyboardInterrupt:
        progress.stopped()
        raise KeyboardInterrupt("what is compiled stays; the same command goes on from there") from None
    print(f"added {added} compiled modules to {lw.cache.info().folder}")


def cache(options: argparse.Namespace) -> None:
    if options.verb == "warm":
        _warm(options)
    else:
        print(lw.cache.info() if options.verb == "show" else f"removed {lw.cache.clear()} compiled modules")
