"""What a fused function understands, and how it refuses the rest. All of it runs on the interpreter."""

import copy
import dataclasses
import functools
import math
import pickle
import random
import sys
import types

import numpy as np
import pytest
import scipy.special

import latticewave as lw
from latticewave.planner.schedule import DIRECTIONS
from tests.fuse.support import assert_fuses, assert_same, trips
from tests.support import noise

pytestmark = pytest.mark.usefixtures("interpreted")
WEIGHTS, RATE = np.arange(4.0), 0.3
MASK = np.arange(48).reshape(6, 8) % 7 > 0
PLANS = {
    "fft": lambda: lw.plan_fft(lw.Lattice([[4, 1], [0, 3]])),
    "rfft": lambda: lw.plan_rfft((4, 6), dtype="float32"),
    "band": lambda: lw.plan_rfft((6, 6), band=(4, 4)),
    "dct": lambda: lw.plan_dct((5, 3)),
    "filter": lambda: lw.plan_filter((4, 6), lambda k: 1 + (k**2).sum(-1)),
    "bank": lambda: lw.plan_filter((6,), 1 + np.arange(8.0).reshape(2, 4)),
    "wavelet": lambda: lw.plan_wavelet((8, 8), 2, "db2", levels=2),
    "packets": lambda: lw.plan_wavelet(8, 2, "haar", levels=2, packets=True),
    "basis": lambda: lw.plan_wavelet(8, 2, "haar", packets=["a", "da", "dd"]),
    "margins": lambda: lw.plan_wavelet(5, 2, "haar", mode="symmetric", stationary=True),
    "dirichlet": lambda: lw.plan_wavelet((8, 4), (2, 1), lw.dirichlet(), dtype=complex),
    "region": lambda: lw.plan_wavelet(lw.Region((6, 8), mask=MASK), 2, lw.coset_sum()),
    "chebyshev": lambda: lw.plan_chebyshev("A2", 4),
}


@pytest.mark.parametrize("batch", [(), (3, 3)])
@pytest.mark.parametrize("name", PLANS)
def test_every_direction_of_every_plan(name, batch, rng):
    plan = PLANS[name]()

    def step(x):
        y, dual = plan.forward(2 * x), plan.inverse_adjoint(x)
        return y, plan.adjoint(y) + x, dual, plan.inverse(dual)

    assert set(DIRECTIONS) == set(step.__code__.co_names)
    assert_fuses(step, noise(rng, batch + plan.input_shape, plan.input_dtype))


@pytest.mark.parametrize("dtype", ["float32", "complex128"])
def test_bands_are_views_and_thresholds_take_every_form(dtype, rng):
    plan, each = lw.plan_wavelet((8, 8), 2, "db2", levels=2, dtype=dtype), abs(noise(rng, (4, 4)))

    def step(x, given, t):
        c = plan.forward(x)
        c.details[0]["ad"] *= t
        c.approx = 0
        c[1, "dd"] = c[1, "ad"] + given.approx
        fresh = plan.coefficients()
        fresh.approx[...] = c.details[1]["da"][0]
        forms = [t, 0.5, [t, 0.1], {(0, "da"): t * each}, abs(x[:, :1, 0]), abs(c.data[::-1])]
        shrunk = [c.threshold(form, mode) for form in forms for mode in ("soft", "hard")]
        last = c.copy()
        last.threshold((t, 2 * t), "firm", out=last, norms=plan.band_norms())
        return plan.inverse(last), c, fresh, shrunk, given.threshold(t, "garrote")

    x = noise(rng, (2, 8, 8), dtype)
    assert_fuses(step, x, plan.forward(x + 1), 0.4)


def test_values_that_plans_would_refuse_are_refused_at_run_time(rng):
    plan, integers = lw.plan_wavelet(8, 2, "haar"), lw.plan_wavelet(8, 2, "cdf53", dtype="int16")
    shrink = assert_fuses(lambda x, t: plan.forward(x).threshold(t), noise(rng, 8), 0.5)
    for wrong in -1.0, math.nan:
        with pytest.raises(ValueError, match="every threshold must be at least 0"):
            shrink(noise(rng, 8), wrong)
    lossless = assert_fuses(lambda x: integers.forward(x + 1), np.arange(8))
    with pytest.raises(ValueError, match="does not fit in int16"):
        lossless(np.arange(8) << 20)


def test_an_integers_power_may_be_known_only_at_run_time():
    fused = assert_fuses(lambda x, n: (x**n, 2**x, n**n, x.astype("uint8") ** x), np.arange(5, dtype="int32"), 3)
    for x, n in (np.arange(5, dtype="int32"), -1), (-np.arange(5, dtype="int32"), 1):
        with pytest.raises(ValueError, match="no negative powers"):
            fused(x, n)


EXPRESSIONS = [
    lambda x, t: (x * t, x * np.float64(2), x * np.exp(t), x * math.exp(t), x * (1j * t / 2), t**2, t > 1, -t),
    lambda x, t: (1j * np.exp(t) * x, np.exp(t) * 1j * x, abs(1j * x) > 0.25),
    lambda x, t: (np.sign(x), np.log(abs(x)), np.sin(x) * np.cos(t), abs(x) ** t, 2.0**x),
    lambda x, t: (
        (x > 0) & (x < t) | ~(x != 0),
        (x > 0).sum(),
        (x > 0).mean(),
        np.any(x > t),
        np.all(x < 9),
        (x > 0) * 2,
    ),
    lambda x, t: (x.astype(np.int8) < 300, x.astype(np.int8) + 3, x.clip(max=t), np.minimum(x, 0), np.where(x, 1, t)),
    lambda x, t: (np.array([x[0], 2 * x[1]]), np.asarray(x), np.array([[t, 1], [0, -t]]) @ x[:2, 0], np.zeros(3) + t),
    lambda x, t: (np.tensordot(x[..., 0], x, (0, 0)), np.dot(x[0], x[1].T), np.trace(x), np.einsum("iij", x)),
    lambda x, t: (np.linalg.norm(x, axis=0), np.linalg.norm(x.ravel(), np.inf), x.min(axis=(0, 2)), sum(x), x[1, 2, 3]),
    lambda x, t: {"parts": [*np.moveaxis(x, 2, 0)[:2]], "none": None, "empty": x[:0] * t, "fixed": (3, np.arange(2))},
    lambda x, t: x if isinstance(x, np.ndarray) and isinstance(t, float) and np.isscalar(t) and len(x) == 3 else None,
]


@pytest.mark.parametrize("function", EXPRESSIONS)
def test_expressions_have_numpys_types_and_values(function, rng):
    assert_fuses(function, noise(rng, (3, 3, 5), "float32"), 0.75)


def test_changes_in_place_show_through_views_and_nowhere_else(rng):
    def step(z):
        made, total, table = 2 * z, np.zeros(z.shape, complex), np.arange(5.0)
        row, before, element = made[1], made + 0, made[0, 0]
        row *= table
        table += 1
        made.imag[:, ::-2] = table[:3]
        made[0, 0] = 0
        made[1:, 1:] += made[:-1, :-1]
        total += made
        np.multiply(total, 3, out=total)
        return made, row, before, element, total

    assert_fuses(step, noise(rng, (3, 5), complex))


def test_a_long_loop_and_a_stencil(rng):
    def step(x):
        for _ in range(150):
            x = 0.99 * x + 0.01
        for _ in range(20):
            x = (x[1:] + x[:-1]) / 2
        return x

    assert_fuses(step, noise(rng, 50))


def test_pointwise_work_between_transforms_is_one_loop(rng):
    plan, k, green = lw.plan_rfft((16, 32)), noise(rng, (2, 16, 17)), noise(rng, (2, 2, 16, 17))

    def step(w, dt):
        u, v = (plan.inverse(1j * each * w) for each in k)
        flux = plan.forward(np.stack([u * v, v**2 - u**2]))
        flux = np.einsum("ij...,j...->i...", green, flux)
        return w + dt * (k * flux).sum(0)

    stages = trips(assert_fuses(step, noise(rng, (16, 17), complex), 0.1))
    assert ["loop" in each for each in stages] == [False, False, True, False, False, True]
    assert all("first load" in each for each in stages[:2])


def test_a_change_of_one_element_copies_nothing(rng):
    plan = lw.plan_fft(64)

    def step(x):
        spectrum = plan.forward(x)
        spectrum[0] = 0
        return plan.inverse(spectrum)

    assert trips(assert_fuses(step, noise(rng, 64, complex)))[1].endswith("writes 16")


def test_numbers_are_values_at_run_time_and_flags_are_not(rng):
    runs = []

    def step(x, dt, n=1, *, twice=False):
        runs.append(1)
        return x * dt * n * (2 if twice else 1)

    fused, x = lw.fuse(step), noise(rng, 4, "float32")
    for dt, n in (0.5, 2), (0.25, -(2**40)):
        assert_same(fused(x, dt, n), x * dt * n)
        assert_same(fused(x, dt, twice=True, n=n), x * dt * n * 2)
    assert len(runs) == 2
    assert_same(fused(x, np.float64(0.5), 2), x.astype(float))
    with pytest.raises(ValueError, match="must fit in int64"):
        fused(x, 0.5, 2**70)


def _helper(x):
    return np.exp(-RATE * WEIGHTS) * x


@dataclasses.dataclass
class Model:
    weights: np.ndarray

    @property
    def doubled(self):
        return 2 * self.weights

    def __call__(self, x):
        return x * self.doubled

    @lw.fuse
    def step(self, x):
        return self(x) + np.sqrt(self.weights)


class Made:
    def scaled(self, x):
        return np.sqrt(WEIGHTS) * x


def test_captured_arrays_are_read_at_each_call_however_they_are_reached(rng, monkeypatch):
    a = abs(noise(rng, 8))[::-2]
    monkeypatch.setitem(globals(), "WEIGHTS", a)
    model, table, space, here = Model(a), {"a": [a]}, types.SimpleNamespace(a=a), sys.modules[__name__]
    scaled, inner = functools.partial(lambda w, x: w**2 * x, a), lw.fuse(lambda: 1 - a)
    cached = functools.cache(lambda: a)
    functions = [
        _helper,
        model,
        scaled,
        lambda x: np.sin(a) * x + a.sum(),
        lambda x, w=a: w.conj() ** 2 * x,
        lambda x: _helper(x) + model(x) + scaled(x) + model.step(x),
        lambda x: table["a"][0] ** 2 * space.a**2 * here.WEIGHTS**2 * x,
        lambda x: inner() * x,
        lambda x: Made().scaled(x),
        lambda x: np.sqrt(cached()) * x,
    ]
    x = noise(rng, 4)
    fused = [assert_fuses(function, x) for function in functions]
    model.step(x)
    a += 1
    for each, function in zip(fused, functions, strict=True):
        assert_same(each(x), function(x))
    assert_same(model.step(x), 2 * a * x + np.sqrt(a))


def test_a_rebound_name_is_traced_again(rng, monkeypatch):
    scale, model, table = 2.5, Model(np.ones(4)), {"shift": 0.1}

    def step(x):
        return scale * _helper(x) + model(x) + table["shift"]

    x = noise(rng, 4)
    fused = assert_fuses(step, x)
    source, scale = fused.source, 0.123
    assert_same(fused(x), step(x))
    for change in (
        lambda: monkeypatch.setitem(globals(), "WEIGHTS", np.ones(4)),
        lambda: monkeypatch.setitem(globals(), "RATE", 0.7),
        lambda: setattr(model, "weights", np.arange(4.0)),
        lambda: table.update(shift=0.2),
    ):
        source = fused.source
        change()
        assert_same(fused(x), step(x))
    assert fused.source == source


@lw.fuse
def halve(x):
    return x / 2


def test_fused_functions_nest_and_pickle(rng):
    def step(x):
        y = x + 1
        halve(y, out=y)
        return halve.repeat(3)(y)

    x, model = noise(rng, 4), Model(np.ones(4))
    assert_same(lw.fuse(step)(x), (x + 1) / 16)
    assert pickle.loads(pickle.dumps(halve)) is halve
    assert_same(pickle.loads(pickle.dumps(lw.fuse(_helper)))(x), _helper(x))
    model.step(x)
    for other in copy.copy(model), pickle.loads(pickle.dumps(model)):
        other.weights = np.full(4, 4.0)
        assert_same(other.step(x), 8 * x + 2)


def _branch(x, t):
    if x.max() > t:
        return x
    return -x


def _catching(x, t):
    try:
        return x * float(t)
    except TypeError:
        return x


def _on_argument(x, t):
    x += t


def _on_captured(x, t):
    WEIGHTS[0] = t


def _with_state(x, t):
    global RATE
    RATE += 0.1
    return RATE * x


GENERATOR, HISTORY, MODEL, TIMES = np.random.default_rng(1), [], Model(WEIGHTS), iter([1, 2])


@pytest.mark.parametrize(
    ("function", "words", "line"),
    [
        (_branch, "a branch on a value", 1),
        (_catching, "float", 2),
        (_on_argument, "a change in place to an argument", 1),
        (_on_captured, "a change in place to a captured array", 1),
        (_with_state, "an assignment to the outer variable RATE", 2),
        (lambda x, t: x[x > 0], "a boolean index", 0),
        (lambda x, t: x[[0, 1]], "an index that is an array", 0),
        (lambda x, t: np.sort(x), "np.sort", 0),
        (lambda x, t: x.cumsum(), "cumsum", 0),
        (lambda x, t: np.arcsinh(x), "np.arcsinh", 0),
        (lambda x, t: np.add.accumulate(x), "np.add.accumulate", 0),
        (lambda x, t: np.sum(x, where=x > 0), "np.sum with these arguments", 0),
        (lambda x, t: np.fft.fft(x), "np.fft.fft; use a plan from plan_fft or plan_rfft", 0),
        (lambda x, t: lw.fft(x), "latticewave's fft", 0),
        (lambda x, t: scipy.special.erf(x), "erf", 0),
        (lambda x, t: math.gamma(t), "float", 0),
        (lambda x, t: range(x.sum()), "as a Python integer", 0),
        (lambda x, t: x.astype("float16"), "float16", 0),
        (lambda x, t: np.broadcast_to(x[0], (99, 99)).sum(0), "a sum over 99 values for each of 99", 0),
        (lambda x, t: x + GENERATOR.normal(size=4), "random numbers", 0),
        (lambda x, t: x + np.random.rand(4), "random numbers", 0),  # noqa: NPY002
        (lambda x, t: x + random.random(), "random numbers", 0),
        (lambda x, t: x + next(TIMES), "a captured iterator", 0),
        (lambda x, t: HISTORY.append(x), "a change to a captured list", 0),
        (lambda x, t: setattr(MODEL, "weights", x), "the attribute weights", 0),
        (lambda x, t: {1, 2}, "a result of type set", 0),
    ],
)
def test_everything_else_is_an_error_with_the_operation_and_the_line(function, words, line):
    with pytest.raises(TypeError) as caught:
        lw.fuse(function)(np.ones(4), 0.5)
    assert isinstance(caught.value, lw.LatticewaveError)
    assert words in str(caught.value).splitlines()[0]
    assert f'test_tracing.py", line {function.__code__.co_firstlineno + line}\n' in str(caught.value)
    assert (RATE, HISTORY, WEIGHTS[0]) == (0.3, [], 0)


def test_no_name_of_the_users_reaches_the_source():
    def secret_function(secret_argument, secret_text):
        return {"secret_key": secret_argument * WEIGHTS, "text": secret_text}

    fused = assert_fuses(secret_function, np.ones(4), "secret")
    assert "secret" not in fused.source
    assert "def elementwise" in fused.source


@pytest.mark.parametrize("n", [0, 1, 2, 7])
def test_repeat_is_a_loop_of_calls(n, rng):
    def step(x, previous, t, rate):
        return x[::-1] * rate + previous / t, x, np.sqrt(t + 1)

    x, previous = noise(rng, (2, 5))
    expected = x.copy(), previous.copy(), 1
    for _ in range(n):
        expected = step(*expected, 0.5)
    repeated = lw.fuse(step).repeat(n)
    assert_same(repeated(x, previous, 1, 0.5), expected)
    if n:
        assert_same(repeated(x, previous, 1, 0.5, out=(previous, x, 1.0)), expected)
        assert_same(previous, expected[0])


def test_repeat_keeps_an_argument_that_out_overlaps_and_refuses_other_shapes():
    x = np.ones(3)
    assert lw.fuse(lambda u, b: u + b).repeat(4)(x, x, out=x) is x
    assert x.tolist() == [5, 5, 5]
    with pytest.raises(ValueError, match=r"takes float64 \(6,\) to float64 \(5,\)"):
        lw.fuse(lambda u: u[1:]).repeat(5)(np.ones(9))


def test_out_of_any_layout_and_its_errors(rng):
    fused, x = lw.fuse(lambda x: (x.T + 1, 2 * x)), noise(rng, (3, 3))
    expected, room = (x.T + 1, 2 * x), np.zeros((3, 3, 2))
    assert_same(fused(x.astype(">f8"), out=(room[..., 0], room[..., 1])), expected)
    assert_same(room[..., 1], expected[1])
    assert_same(fused(np.asfortranarray(x), out=[None, x.T]), expected)
    fixed = np.broadcast_to(x, x.shape)
    for out, words in [
        ((x, x), "share memory"),
        (x, "a tuple of 2"),
        ((x,), "a tuple of 2"),
        ((x, x[0]), "must have shape"),
        ((x, x.astype("f4")), "must have dtype"),
        ((fixed, None), "read-only"),
    ]:
        with pytest.raises(lw.LatticewaveError, match=words):
            fused(x, out=out)
    with pytest.raises(lw.LatticewaveError, match="a tuple of 2"):
        fused(x, out=(x, x.copy(), x.copy()))


def test_later_calls_of_any_structure_take_the_quick_way_in(rng, monkeypatch):
    plan, x = lw.plan_wavelet(8, 2, "haar"), noise(rng, 8)

    def step(state, c, *, t, mode):
        return {"u": state["u"] * t, "rest": [c.threshold(t, mode), state["u"].sum(), 2 * t, None]}

    fused, c, mode = lw.fuse(step), plan.forward(x), "soft"
    for u in x, x[:3]:
        fused({"u": u}, c, t=0.5, mode=mode)
    with monkeypatch.context() as patch:
        patch.setattr(fused, "_prepared", None)
        for u in x, x[:3]:
            expected, out = step({"u": u}, c, t=0.3, mode=mode), {"u": 0 * u, "rest": (0 * c, 1.0, None, None)}
            assert_same(fused({"u": u}, c, t=0.3, mode="SOFT".lower()), expected)
            results = fused({"u": u}, c, t=0.3, mode=mode, out=out)
            assert_same(results, expected)
            assert results["u"] is out["u"]
            assert results["rest"][0] is out["rest"][0]
    assert_same(fused({"u": x}, c, t=0.3, mode="hard"), step({"u": x}, c, t=0.3, mode="hard"))
    with pytest.raises(KeyError):
        fused({"v": x}, c, t=0.3, mode=mode)
