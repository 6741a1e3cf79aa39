"""No value freezes in a fused function: a change outside it takes effect, and state of its own is refused."""

import array
import collections
import contextvars
import cProfile
import dataclasses
import functools
import gc
import itertools
import logging
import sys
import time
import types

import numpy as np
import pytest
import scipy.sparse

import latticewave as lw
from tests.fuse.support import assert_fuses, assert_same

pytestmark = pytest.mark.usefixtures("interpreted")
X, RATE, TICKS, TIME = np.arange(1.0, 5), 0.5, 0, 0.0
SETTINGS, GENERATOR = types.SimpleNamespace(gain=2.0, unread=np.zeros(3)), np.random.default_rng(0)


def assert_follows(function, *changes):
    fused = assert_fuses(function, X)
    for change in changes:
        before = function(X)
        change()
        assert not np.allclose(function(X), before)
        assert_same(fused(X), function(X))
    trace = fused._latest
    fused(X)
    assert fused._latest is trace
    return fused


def test_values_inside_a_librarys_objects():
    a, records, objects = np.ones(4), np.ones(4, [("w", float)]), np.array([None, 1.0])
    queue, table, user = collections.deque([a]), {"a": a}, collections.UserDict(a=a)
    view, raw, matrix = types.MappingProxyType(table), array.array("d", X), scipy.sparse.csr_array(np.eye(4))
    polynomial, context = np.polynomial.Polynomial([1.0, 2]), contextvars.ContextVar("rate", default=1.0)
    assert_follows(lambda x: np.exp(queue[0]) * x, lambda: a.fill(2), lambda: queue.appendleft(-a))
    assert_follows(lambda x: np.exp(view["a"]) * x, lambda: a.fill(3), lambda: table.update(a=1.0))
    assert_follows(lambda x: np.exp(user["a"]) * x, lambda: a.fill(4), lambda: user.update(a=1.0))
    assert_follows(lambda x: np.exp(records["w"]) * x, lambda: records["w"].fill(2))
    assert_follows(lambda x: objects[1] * x, lambda: objects.fill(3.0))
    assert_follows(lambda x: np.exp(raw) * x, raw.reverse)
    assert_follows(lambda x: matrix.diagonal() * x, lambda: matrix.data.fill(2))
    assert_follows(lambda x: polynomial(2.0) * x, lambda: polynomial.coef.fill(5))
    assert_follows(lambda x: context.get() * x, lambda: context.set(2.0))


def test_labelled_arrays():
    xarray, a = pytest.importorskip("xarray"), np.ones(4)
    labelled = xarray.DataArray(a, dims="x")
    data, series = xarray.Dataset({"w": labelled}), labelled.to_series()
    for function in (
        lambda x: np.exp(data.w.values) * x,
        lambda x: np.exp(labelled).values * x,
        lambda x: x * labelled.values,
    ):
        assert_follows(function, lambda: np.add(a, 1, out=a))
    assert_follows(lambda x: series.mean() * x, lambda: series.iloc.__setitem__(0, 9.0))


def test_attributes_that_an_object_computes():
    class Doubled:
        def __get__(self, instance, owner):
            return 2 * instance.table["a"]

    class Labelled:
        doubled = Doubled()

        def __init__(self):
            self.table = {"a": np.ones(4)}

        def __getattr__(self, name):
            return self.table[name] if name == "a" else object.__getattribute__(self, name)

    held = Labelled()
    assert_follows(lambda x: np.exp(held.a) * x, lambda: held.table["a"].fill(2), lambda: held.table.update(a=X))
    assert_follows(lambda x: held.doubled * x, lambda: held.table.update(a=-X))


@pytest.mark.parametrize("is_profiled", [False, True])
def test_what_the_methods_of_a_new_object_read(is_profiled, monkeypatch):
    shift, default, given = 1.0, np.ones(4), dataclasses.make_dataclass("Given", ["power"])(1)

    class Made:
        bias = 0.0

        def __init__(self, given):
            self.given = given

        def scaled(self, x, w=default):
            return (RATE * SETTINGS.gain * x * np.exp(w) + shift + self.bias) ** self.given.power

    def rebind():
        nonlocal shift
        shift = 2.0

    profiler, tracer = cProfile.Profile(), sys.gettrace()
    profiler.enable() if is_profiled else None
    try:
        hook = sys.getprofile()
        fused = assert_follows(
            lambda x: Made(given).scaled(x),
            lambda: monkeypatch.setitem(globals(), "RATE", 0.7),
            lambda: monkeypatch.setattr(SETTINGS, "gain", 3.0),
            lambda: setattr(Made, "bias", 1.0),
            lambda: setattr(given, "power", 2),
            lambda: default.fill(2),
            rebind,
        )
        assert (sys.getprofile(), sys.gettrace()) == (hook, tracer)
    finally:
        profiler.disable()
    SETTINGS.unread += 1
    assert fused._latest.guards.hold()


def test_a_module_that_the_function_imports(monkeypatch):
    monkeypatch.setitem(sys.modules, "fused_settings", module := types.ModuleType("fused_settings"))
    module.rate = 1.0

    def step(x):
        from fused_settings import rate

        return rate * x

    assert_follows(step, lambda: setattr(module, "rate", 2.0))


def _tick():
    global TICKS
    TICKS += 1


def test_counts_logs_and_caches_that_do_not_reach_the_result(capsys, monkeypatch):
    monkeypatch.setitem(globals(), "TICKS", 0)
    count, log, cache, calls, mixed = [0], [], {}, collections.Counter(), {"calls": 0, "rate": 2.0}

    def step(x):
        count[0] += 1
        calls["step"] += 1
        mixed["calls"] = mixed["calls"] + 1
        log.append(x.shape)
        _tick()
        print("traced")
        logging.getLogger(__name__).debug("traced")
        return mixed["rate"] * x

    fused = lw.fuse(step)
    for x in X, X[:2], X, X[:2]:
        assert_same(fused(x), 2 * x)
    assert (count, calls["step"], mixed["calls"], log, TICKS) == ([2], 2, 2, [(4,), (2,)], 2)
    assert capsys.readouterr().out == "traced\n" * 2
    mixed["rate"] = 3.0
    assert_same(fused(X), 3 * X)
    assert_follows(lambda x: cache.setdefault("n", 3) * x, lambda: cache.update(n=4))


class Stateful:
    log = []  # noqa: RUF012

    def counted(self):
        _tick()
        return TICKS

    def advanced(self):
        global TIME
        TIME += 0.1
        return TIME

    def logged(self):
        self.log.append(1)
        return len(self.log)

    def drawn(self):
        return GENERATOR.normal()

    def global_drawn(self):
        return np.random.rand()  # noqa: NPY002

    def unseeded(self):
        return np.random.default_rng().normal()

    def timed(self):
        return time.time()

    def next(self, numbers=itertools.count()):  # noqa: B008
        return next(numbers)


def _counting(x, count):
    count[0] += 1
    return x / count[0]


def _every_tenth(x, count):
    count["n"] += 1
    return x if count["n"] % 10 else 2 * x


@pytest.mark.parametrize(
    ("function", "words"),
    [
        (functools.partial(_counting, count=[0]), "a count that the function keeps in a captured list"),
        (functools.partial(_every_tenth, count=collections.Counter()), "a count that the function keeps"),
        (lambda x, log=[]: log.append(1) or x * len(log), "a captured list to which the function appends"),
        (lambda x, queue=collections.deque([1, 2, 3]): x * queue.pop(), "a change to a captured deque"),
        (lambda x: _tick() or x * TICKS, "keeps in the global variable TICKS"),
        (lambda x: x * Stateful().counted(), "keeps in the global variable TICKS"),
        (lambda x: x * Stateful().advanced(), "a change to the global variable TIME"),
        (lambda x: x * Stateful().logged(), "a captured list to which the function appends"),
        *(
            (lambda x, name=name: x * getattr(Stateful(), name)(), "random numbers, the time or a captured iterator")
            for name in ("drawn", "global_drawn", "unseeded", "timed", "next")
        ),
    ],
)
def test_state_that_reaches_the_result_is_refused(function, words):
    with pytest.raises(lw.LatticewaveError, match=f'(?s){words}.*test_state.py", line'):
        lw.fuse(function)(X)
    assert (type(TICKS), type(Stateful.log)) == (int, list)


def test_a_callback_of_the_garbage_collector_is_not_part_of_the_step():
    times, usual = [], gc.get_threshold()

    def note_the_time(phase, details):
        times.append(time.perf_counter())

    gc.callbacks.append(note_the_time)
    gc.set_threshold(50)
    try:
        result = lw.fuse(lambda x: sum(x * k for k in range(30)))(np.ones(3))
    finally:
        gc.set_threshold(*usual)
        gc.callbacks.remove(note_the_time)
    assert times
    assert result.tolist() == [435] * 3
