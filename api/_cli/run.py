"""`latticewave run`: transform a file, a piece of its batch at a time."""

import argparse
import math
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from latticewave._calls.kept import checked_effort, kept_plan
from latticewave._cli import planning, words
from latticewave._files import arrays, tables
from latticewave._files.coefficients import holds_coefficients
from latticewave._files.plans import plan_from_json
from latticewave._plans.base import Plan
from latticewave._wavelets.coefficients import Coefficients, load_coefficients
from latticewave._wavelets.overflow import narrowed
from latticewave._wavelets.plan import WaveletPlan
from latticewave.planner import placement
from latticewave.planner.checks import shown
from latticewave.planner.errors import InvalidTypeError, InvalidValueError, warn
from latticewave.planner.placement import Shape
from latticewave.planner.schedule import Space
from latticewave.runtime import documents, files

_INPUT_OPTIONS = {
    "key": ("npz",),
    "palette": ("png", "tiff"),
    **dict.fromkeys(("separator", "decimal", "skip_rows", "columns"), ("text",)),
}
"""The kinds of input for which each is meant."""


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


def _counted_shape(given: list[str], stored: Coefficients | None, found: Shape, is_inverse: bool) -> Shape | None:
    """The shape whose axes --axes counts. Flat coefficients that are a plain array do not tell it."""
    if stored is not None:
        return found[:-1] + stored._problem.item_shape
    are_flat = is_inverse and any(words.kind_of(text) == "wavelet" for text in words.joined(given))
    return None if are_flat else found


def _requested(
    given: list[str], stored: Coefficients | None, source: Path, found: Shape | None, options: argparse.Namespace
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
    given: list[str], stored: Coefficients | None, source: Path, found: Shape | None, options: argparse.Namespace
) -> Plan[Any]:
    """With the effort "auto", a plan that starts on quick kernels, unless the user has tuned one."""
    effort = checked_effort(options.effort)
    options.effort = effort if effort != "auto" else "quick" if options.wisdom is None else "estimate"
    plan = _requested(given, stored, source, found, options)
    if effort != "auto" or plan._tuning.effort in ("measure", "patient"):
        return plan
    return kept_plan(type(plan), plan._problem, plan.threads, effort)


def _reading(options: argparse.Namespace) -> arrays.Reading:
    dialect = tables.Dialect(
        {"tab": "\t", "\\t": "\t", "space": " "}.get(options.separator, options.separator),
        {"point": ".", "comma": ","}.get(options.decimal),
        options.skip_rows,
        None if options.columns is None else words.columns(options.columns),
    )
    if dialect.separator is not None and len(dialect.separator) != 1:
        raise InvalidValueError(f"--separator takes one character, tab or space; got {shown(options.separator)}")
    return arrays.Reading(options.key, options.palette, dialect, options.transpose)


def _warn_of_idle_options(options: argparse.Namespace, source: Path, is_stored: bool, target: Path) -> None:
    """An option such as --columns, on a file that has none, would otherwise seem to have chosen something."""
    kind = "coefficients" if is_stored else arrays.kind_of(source)
    for name, kinds in _INPUT_OPTIONS.items():
        if getattr(options, name) is not None and kind not in kinds:
            warn(f"--{name.replace('_', '-')} is ignored: it is for {' and '.join(kinds)} input, and {source} is not")
    if options.transpose and is_stored:
        warn(f"--transpose is ignored: {source} holds wavelet coefficients")
    if options.bits is not None and target.suffix.lower() not in arrays.IMAGE_SUFFIXES:
        warn(f"--bits is ignored: it is for an output image, and {target} is not one")


def _fitted(array: NDArray[Any], is_table: bool, shape: Shape, has_axes: bool) -> NDArray[Any]:
    """A file's array, whose last axes have the shape given. Only a plan without axes of its own could take --axes."""
    if is_table:
        return arrays.from_table(array, shape)
    if array.shape[-len(shape) :] != shape:
        axes = None if has_axes else placement.fitting_axes(shape, array.shape)
        hint = "" if axes is None else f"; it would fit with --axes {','.join(map(str, axes))}"
        raise InvalidValueError(f"its shape is {array.shape}, and the plan takes one that ends in {shape}{hint}")
    return array


def _results(plan: Plan[Any], direction: str, pieces: Iterator[NDArray[Any]]) -> Iterator[NDArray[Any]]:
    dtype = plan._spaces(direction)[1].dtype
    return (narrowed(plan._unbounded(direction, piece), dtype, "--dtype {}") for piece in pieces)


def _has_colours_last(plan: Plan[Any], result: Space) -> bool:
    """Whether a result has three or four channels behind its rows and columns, where an image has them in front."""
    item = plan._problem.placement
    return item is not None and item.others == (2,) and result.shape[2:] in ((3,), (4,))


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
    array, is_table = arrays.read(source, _reading(options)) if stored is None else (stored.data, False)
    _warn_of_idle_options(options, source, stored is not None, target)
    plan = _plan(given, stored, source, _counted_shape(given, stored, array.shape, options.inverse), options)
    direction = "inverse" if options.inverse else "forward"
    taken, made = plan._spaces(direction)
    with documents.located(source):
        x = _fitted(array, is_table, taken.shape, plan._problem.placement is not None)
    if not np.can_cast(x.dtype, taken.dtype, "same_kind"):
        raise InvalidTypeError(f"{source} holds {x.dtype} values, which a plan for {taken.dtype} cannot take")
    batch = x.shape[: -len(taken.shape)]
    step = max(1, arrays.PIECE_BYTES // max(taken.nbytes, made.nbytes))
    results = _results(plan, direction, _pieces(x, batch, step))
    if target.suffix.lower() in arrays.IMAGE_SUFFIXES and _has_colours_last(plan, made):
        batch, made = batch + made.shape[2:], Space(made.shape[:2], made.dtype)
        results = (np.ascontiguousarray(np.moveaxis(piece, -1, 1)).reshape(-1, *made.shape) for piece in results)
    arrays.check_output(target, batch, made)
    if isinstance(plan, WaveletPlan) and not options.inverse and target.suffix.lower() == ".npz":
        plan.coefficients(arrays.gathered(results, batch, made, target.parent)).save(target)
    else:
        arrays.write(target, results, batch, made, options.bits)
    print(f"{source}: {x.dtype} {x.shape} -> {target}: {made.dtype} {batch + made.shape}")
