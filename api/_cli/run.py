"""`latticewave run`: transform a file, a piece of its batch at a time."""

import argparse
import math
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

import latticewave as lw
from latticewave._cli import arrays, planning, words
from latticewave._coefficient_files import holds_coefficients, load_coefficients
from latticewave._coefficients import Coefficients
from latticewave._directions import applied, spaces
from latticewave._plan import Plan
from latticewave._plan_files import plan_from_json, problem_to_json
from latticewave._wavelet import WaveletPlan
from latticewave.planner.errors import InvalidTypeError, InvalidValueError
from latticewave.runtime import documents, files


def _coefficients(path: Path, options: argparse.Namespace) -> Coefficients | None:
    """The file's coefficients, if it is a coefficient file that is not to be read as plain arrays."""
    if options.key is not None or arrays.kind_of(path) != "npz":
        return None
    with documents.located(path):
        if not holds_coefficients(path):
            return None
        if not options.inverse:
            raise InvalidValueError("it holds wavelet coefficients; pass --inverse, or --key data for the flat array")
    return load_coefficients(path)


def _plan(given: list[str], stored: Coefficients | None, source: Path, options: argparse.Namespace) -> Plan[Any]:
    if given:
        plan = words.one_plan(given, options)
        if stored is not None and problem_to_json(stored._problem) != problem_to_json(plan._problem):
            raise InvalidValueError(f"{source} was made by another transform than {given[0]}; leave the plan out")
        return plan
    if stored is None:
        raise InvalidValueError("run takes a plan and an input; only a file of wavelet coefficients needs no plan")
    words.check_options([], options)
    if options.wisdom is not None:
        lw.wisdom.load(options.wisdom)
    settings = {"effort": options.effort, "time_limit": options.time_limit, "wisdom_only": False, "progress": False}
    return plan_from_json(problem_to_json(stored._problem), source, options.threads, **settings)


def _pieces(x: NDArray[Any], batch: tuple[int, ...], step: int) -> Iterator[NDArray[Any]]:
    """Runs of batch items. Reshaping would copy all of a file in Fortran order, so such a file is indexed."""
    count = math.prod(batch)
    for start in range(0, count, step):
        if x.flags.c_contiguous or not batch:
            yield x.reshape(count, *x.shape[len(batch) :])[start : start + step]
        else:
            yield x[np.unravel_index(np.arange(start, min(start + step, count)), batch)]


def run(options: argparse.Namespace) -> None:
    given, name = options.plan[:-1], options.plan[-1]
    if not given and not os.path.exists(name) and not options.inverse:
        raise InvalidValueError(f"run takes a plan and an input, as in: run {name} samples.npy -o result.npy")
    if given and os.path.isfile(given[-1]) and arrays.kind_of(Path(given[-1])) != "text":
        raise InvalidValueError(f"{given[-1]} holds data; run takes one plan and then one input")
    planning.refuse_overwriting(options.output, [*given, name, options.wisdom])
    source, target = files.as_path(name), files.as_path(options.output)
    stored = _coefficients(source, options)
    plan = _plan(given, stored, source, options)
    direction = "inverse" if options.inverse else "forward"
    taken, made = spaces(plan, direction)
    x = arrays.read(source, taken.shape, options) if stored is None else stored.data
    if not np.can_cast(x.dtype, taken.dtype, "same_kind"):
        raise InvalidTypeError(f"{source} holds {x.dtype} values, which a plan for {taken.dtype} cannot take")
    batch = x.shape[: -len(taken.shape)]
    arrays.check_output(target, batch, made)
    step = max(1, arrays.PIECE_BYTES // max(taken.nbytes, made.nbytes))
    results = (applied(plan, direction, piece) for piece in _pieces(x, batch, step))
    if isinstance(plan, WaveletPlan) and not options.inverse and target.suffix.lower() == ".npz":
        plan.coefficients(arrays.gathered(results, batch, made, target.parent)).save(target)
    else:
        arrays.write(target, results, batch, made, options.bits)
    print(f"{source}: {x.dtype} {x.shape} -> {target}: {made.dtype} {batch + made.shape}")
