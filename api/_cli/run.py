"""`latticewave run`: transform a file, a piece of its batch at a time."""

import argparse
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from latticewave._calls.kept import checked_effort, kept_plan
from latticewave._cli import inputs, planning, words
from latticewave._cli.words import Found
from latticewave._files import arrays
from latticewave._files.coefficients import holds_coefficients
from latticewave._files.plans import plan_from_json
from latticewave._plans.base import Plan
from latticewave._wavelets.coefficients import Coefficients, load_coefficients
from latticewave._wavelets.overflow import narrowed
from latticewave._wavelets.plan import WaveletPlan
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


def _found(
    given: list[str], stored: Coefficients | None, array: NDArray[Any], kind: str, is_inverse: bool
) -> Found | None:
    """The shapes that the input tells. Flat coefficients that are a plain array tell none."""
    if stored is not None:
        problem = stored._problem
        return Found(array.shape[:-1] + problem.item_shape, (problem.form.region or problem.lattice).shape)
    are_flat = is_inverse and any(words.kind_of(text) == "wavelet" for text in words.joined(given))
    return None if are_flat else Found(array.shape, inputs.own_shape(array, kind))


def _requested(
    given: list[str], stored: Coefficients | None, source: Path, found: Found | None, options: argparse.Namespace
) -> Plan[Any]:
    if given:
        plan = words.one_plan(given, options, found)
        if stored is not None and stored._problem.stored() != plan._problem.stored():
            raise InvalidValueError(f"{source} was made by another transform than {given[0]}; leave the plan out")
        return plan
    if stored is None:
        raise InvalidValueError("run takes a plan and an input; only a file of wavelet coefficients needs no plan")
    words.take_options([], options)
    settings = {"effort": options.effort, "time_limit": options.time_limit, "wisdom_only": False, "progress": False}
    return plan_from_json(stored._problem.stored(), source, options.threads, **settings)


def _plan(
    given: list[str], stored: Coefficients | None, source: Path, found: Found | None, options: argparse.Namespace
) -> Plan[Any]:
    """With the effort "auto", a plan that starts on quick kernels, unless the user has tuned one."""
    effort = checked_effort(options.effort)
    options.effort = effort if effort != "auto" else "quick" if options.wisdom is None else "estimate"
    plan = _requested(given, stored, source, found, options)
    if effort != "auto" or plan._tuning.effort in ("measure", "patient"):
        return plan
    return kept_plan(type(plan), plan._problem, plan.threads, effort)


def _results(plan: Plan[Any], direction: str, pieces: Iterator[NDArray[Any]]) -> Iterator[NDArray[Any]]:
    dtype = plan._spaces(direction)[1].dtype
    return (narrowed(plan._unbounded(direction, piece), dtype, "--dtype {}") for piece in pieces)


def run(options: argparse.Namespace) -> None:
    given, name = options.plan[:-1], options.plan[-1]
    if not given and not os.path.exists(name) and not options.inverse:
        raise InvalidValueError(f"run takes a plan and an input, as in: run {name} samples.npy -o result.npy")
    if given and os.path.isfile(given[-1]) and arrays.kind_of(Path(given[-1])) != "text":
        raise InvalidValueError(f"{given[-1]} holds data; run takes one plan and then one input")
    planning.refuse_overwriting(options.output, [*given, name, options.wisdom, options.mask, options.points])
    source, target = files.as_path(name), files.as_path(options.output)
    stored = _coefficients(source, options)
    array, is_table = arrays.read(source, inputs.reading(options)) if stored is None else (stored.data, False)
    kind = arrays.kind_of(source) if stored is None else "coefficients"
    inputs.warn_of_idle_options(options, source, kind)
    inputs.warn_of_idle_bits(options, target)
    plan = _plan(given, stored, source, _found(given, stored, array, kind, options.inverse), options)
    direction = "inverse" if options.inverse else "forward"
    taken, made = plan._spaces(direction)
    with documents.located(source):
        x = inputs.fitted(array, is_table, taken.shape, plan._problem.placement is not None)
    if not np.can_cast(x.dtype, taken.dtype, "same_kind"):
        raise InvalidTypeError(f"{source} holds {x.dtype} values, which a plan for {taken.dtype} cannot take")
    batch = x.shape[: -len(taken.shape)]
    step = max(1, arrays.PIECE_BYTES // max(taken.nbytes, made.nbytes))
    results = _results(plan, direction, inputs.pieces(x, batch, step))
    if plan._problem.placement is not None and plan._problem.placement.others == (2,):
        results, batch, made = inputs.colours_first(results, batch, made, target)
    arrays.check_output(target, batch, made)
    if isinstance(plan, WaveletPlan) and not options.inverse and target.suffix.lower() == ".npz":
        plan.coefficients(arrays.gathered(results, batch, made, target.parent)).save(target)
    else:
        arrays.write(target, results, batch, made, options.bits)
    print(f"{source}: {x.dtype} {x.shape} -> {target}: {made.dtype} {batch + made.shape}")
