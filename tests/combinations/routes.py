"""Draw what all plans share, and run a feature's case on the interpreter, through Dask or on kernels."""

import ast
import contextlib
import importlib
import os
import pkgutil
import warnings
from functools import partial
from unittest import mock

import dask
import dask.array as da
import numpy as np

import latticewave as lw
from latticewave._calls import prepared
from latticewave.dask import _arrays as dask_arrays
from latticewave.planner.schedule import Machine
from latticewave.runtime import host
from latticewave.runtime.running import arrays, layouts, runner
from latticewave.runtime.running.executor import Executor
from tests import interpreter
from tests.combinations import features
from tests.combinations.cases import Draw
from tests.lifting.levels import fenced
from tests.support import noise

FEATURES = {
    module.name: importlib.import_module(f"{features.__name__}.{module.name}")
    for module in pkgutil.iter_modules(features.__path__)
    if not module.name.startswith("_")
}
ROUTES = ("interpreter", "chunks", "kernels")
_CACHES = [
    (1 << 10, 1 << 10, 4 << 10),
    (16 << 10, 16 << 10, 16 << 10),
    (32 << 10, 256 << 10, 2 << 20),
    (48 << 10, 1 << 20, 32 << 20),
]
_GAP = 12345  # what lies between the rows of a slice
_INTEGER_REACH = 50  # of samples, so that no coefficient overflows int16


def _interpreted(executor, source, target, batch, in_a_loop=False, operands=()):
    """Stands in for `Executor.run`. An array is dense in some order of its axes, or flat and with its gaps."""
    ast.parse(executor.source)
    domain, codomain = executor.schedule.domain, executor.schedule.codomain
    source, results = source.ravel("K"), target.ravel("K")
    assert np.shares_memory(results, target)
    source = np.concatenate([source, np.zeros(batch * domain.size - source.size, source.dtype)])
    for number, item in enumerate(source.reshape(batch, *domain.shape)):
        room = results[number * codomain.size :][: codomain.size]
        values = interpreter.run(executor.schedule, item, *operands).ravel()[: room.size]
        is_gap = np.isnan(values)
        is_gap[is_gap] = room[is_gap] == _GAP
        room[~is_gap] = values[~is_gap]


@contextlib.contextmanager
def _computer(draw, route, log):
    """Plan for a drawn machine rather than the host, and let small arrays take the paths of large ones."""
    vector_bytes, registers = draw.choice([(16, 16), (16, 32), (32, 16), (64, 32)])
    caches = dict(zip(("l1", "l2", "l3"), draw.choice(_CACHES), strict=True))
    machine = partial(Machine, vector_bytes=vector_bytes, registers=registers, **caches)
    random_costs = str(draw.randint(1, 999)) if draw.chance(0.25) else ""
    log(f"{machine()}, LATTICEWAVE_RANDOM_COSTS={random_costs}")
    patches = [
        mock.patch.object(host, "machine", lambda threads=1: machine(threads=threads)),
        mock.patch.dict(os.environ, LATTICEWAVE_RANDOM_COSTS=random_costs),
        mock.patch.object(runner, "WORTH_A_KERNEL", 0),
        mock.patch.multiple(layouts, _SHORTEST_ROW=2 * 8, _arranged=layouts._arranged.__wrapped__),
        mock.patch.object(dask_arrays, "SMALLEST_BLOCK", 1),
        mock.patch.object(Executor, "shortcut", return_value=None),
        mock.patch.object(arrays, "empty_aligned", partial(fenced, alignment=64))
        if route == "kernels"
        else mock.patch.object(Executor, "run", _interpreted),
    ]
    with contextlib.ExitStack() as stack, warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # of plans that are rarely meant, such as those of unit sides
        for patch in patches:
            stack.enter_context(patch)
        stack.callback(prepared.forget)
        yield


def _data(rng, shape, dtype):
    if dtype.kind == "i":
        return rng.integers(-_INTEGER_REACH, _INTEGER_REACH, shape).astype(dtype)
    return noise(rng, shape, dtype)


def _each(reference, x, batch):
    """A reference applied to each item of a batch."""
    wide = x.astype({"i": np.int64, "f": np.float64, "c": np.complex128}[x.dtype.kind])
    results = [reference(wide[index]) for index in np.ndindex(batch)]
    return np.reshape(results, batch + results[0].shape)


def _assert_close(case, actual, expected, given):
    assert actual.shape == expected.shape
    if actual.dtype.kind == "i":
        np.testing.assert_array_equal(actual, expected)
    else:
        # A lone result may cancel to nearly nothing, and then the input sets the scale.
        scale = np.linalg.norm(expected.ravel()) + np.linalg.norm(given.ravel()) / given.size
        roundings = np.linalg.norm((actual - expected).ravel()) / scale / np.finfo(actual.dtype).eps
        assert roundings <= case.roundings


def _assert_adjoint(case, given, actual, probe, image):
    """`actual` is the adjoint, applied to `given`, of the map that takes `probe` to `image`."""
    assert actual.shape == probe.shape
    terms = np.concatenate([(actual.conj() * probe.astype(complex)).ravel(), -(given.conj() * image).ravel()])
    roundings = abs(terms.sum().real) / np.linalg.norm(terms) / np.finfo(actual.dtype).eps
    assert roundings <= 2 * case.roundings


def _question(case, plan, direction, batch, rng):
    """An input for a direction, and the function that judges its result."""
    samples = partial(_data, rng, batch + plan.input_shape, plan.input_dtype)
    results = partial(_data, rng, batch + plan.output_shape, plan.output_dtype)
    if "inverse" not in direction:
        argument = samples()
        value = _each(case.forward, argument, batch)
    elif case.inverse:
        argument = results()
        value = _each(case.inverse, argument, batch)
    else:
        value = samples()
        argument = _each(case.forward, value, batch)
    if "adjoint" in direction:
        given = results() if direction == "adjoint" else samples()
        return given, partial(_assert_adjoint, case, given, probe=argument, image=value)
    given = argument.astype(plan.input_dtype if direction == "forward" else plan.output_dtype)
    return given, partial(_assert_close, case, expected=value, given=given)


def _memory_order(draw, ndim):
    """The axes from the slowest to the fastest."""
    axes = list(range(ndim))
    return draw.choice([axes, axes, axes[::-1], draw.sample(axes, ndim)])


def _laid_out(allocate, shape, dtype, order, gaps):
    """An array whose axes lie in memory in this order, as a slice of one that is longer by the gaps; and that one."""
    whole = allocate(tuple(shape[axis] + gaps[axis] for axis in order), dtype=dtype).transpose(np.argsort(order))
    if any(gaps):
        whole[...] = _GAP
    return whole[tuple(slice(gap, None) for gap in gaps)], whole


def _on_arrays(draw, case, plan, direction, allocators, log):
    """Call a plan once for each way to allocate its arrays."""
    batch = draw.choice([(), (), (), (), (1,), (2,), (3,), (2, 2)])
    if np.prod(plan.input_shape) <= 16 and draw.chance(0.1):
        batch = (35,)  # small items run in groups, and this leaves a rest
    given, judge = _question(case, plan, direction, batch, draw.numbers())
    takes_samples = direction in ("forward", "inverse_adjoint")
    shape, dtype = (plan.output_shape, plan.output_dtype) if takes_samples else (plan.input_shape, plan.input_dtype)
    orders = _memory_order(draw, given.ndim), _memory_order(draw, len(batch + shape))
    may_share = (given.shape, given.dtype) == (batch + shape, dtype)
    target = draw.choice(["new", "out", "out", "input" if may_share else "out"])
    gaps = [draw.choices([0, 1, 3] if draw.chance(0.25) else [0], k=len(order)) for order in orders]
    log(f"{direction}, batch {batch}, result in {target}, axes in memory {orders}, gaps {gaps}")
    for allocate in allocators:
        x, _ = _laid_out(allocate, given.shape, given.dtype, orders[0], gaps[0])
        x[...] = given
        room, whole = _laid_out(allocate, batch + shape, dtype, orders[1], gaps[1])
        out = {"new": None, "input": x, "out": room}[target]
        result = np.asarray(getattr(plan, direction)(x, out))
        assert result.dtype == dtype
        judge(actual=result if out is None else out)
        assert out is x or np.array_equal(x, given)
        room[...] = _GAP
        assert (whole == _GAP).all()


def _stored(result):
    """A result as one item's array. Dask's wavelets take leading axes for a batch, so their bands are joined anew."""
    if not isinstance(result, lw.Coefficients):
        return result
    bands = [result.approx, *(band for level in result.details[::-1] for band in level.values())]
    return np.concatenate([band.ravel() for band in bands])


def _in_chunks(draw, case, plan, effort, log):
    """Dask's own transform of one item and its inverse, or else any direction of the plan on a batch."""

    def chunked(x):
        chunks = draw.chunks(x.shape)
        log(f"chunks {chunks}")
        return da.from_array(x, chunks)

    if case.lazy is None:
        direction = draw.choice(case.directions)
        log(f"lw.dask.apply, {direction}")
        given, judge = _question(case, plan, direction, (draw.randint(1, 3),), draw.numbers())
        judge(actual=lw.dask.apply(plan, chunked(given), direction).compute())
    else:
        given, judge = _question(case, plan, "forward", (), draw.numbers())
        transformed = case.lazy[0](chunked(given), effort=effort)
        judge(actual=_stored(transformed.compute()))
        _assert_close(case, case.lazy[1](transformed, effort=effort).compute(), given, given)


def check(feature, route, seed, number, show=lambda line: None):
    """Draw one plan and check it. Returns how many calls were judged. A failure says what was drawn."""
    draw, lines = Draw(f"{feature} {route} {seed} {number}"), []

    def log(line):
        lines.append(line)
        show(line)

    log(f"python -m tests.combinations --feature {feature} --route {route} --seed {seed} --number {number}")
    try:
        with _computer(draw, route, log), dask.config.set(scheduler="synchronous"):
            case, effort, threads = FEATURES[feature].case(draw), draw.choice(("quick", "estimate")), draw.randint(1, 3)
            log(f"{case}, effort {effort}, {threads} threads")
            plan = case.plan(effort=effort, threads=threads)
            if route == "chunks":
                _in_chunks(draw, case, plan, effort, log)
                return 1
            if route == "kernels":
                fences = [partial(fenced, at_end=at_end) for at_end in (False, True)]
                _on_arrays(draw, case, plan, draw.choice(case.directions), fences, log)
                return 1
            ast.parse(plan.source)
            for direction in case.directions:
                _on_arrays(draw, case, plan, direction, [partial(np.full, fill_value=99)], log)
            return len(case.directions)
    except Exception as error:
        error.add_note("\n".join(lines))
        raise
