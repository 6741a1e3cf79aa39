"""Drawn programs of arithmetic, views, changes in place, sums and FFTs, against NumPy's run of the same program."""

import functools
import operator
import random
import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import latticewave as lw
from tests.combinations.cases import Draw
from tests.combinations.routes import FEATURES
from tests.fuse import support
from tests.lengths import draws
from tests.support import noise

DTYPES = ["float64", "float64", "complex128", "float32", "complex64", "int32", "bool"]
UNARY = [
    operator.neg,
    abs,
    np.conj,
    np.real,
    np.imag,
    np.square,
    lambda x: x**3,
    lambda x: x / 3,
    lambda x: 0.3 - x,
    lambda x: np.sqrt(1.5 + abs(x)),
    lambda x: np.exp(1j * np.tanh(x.real * 1.0)),
    lambda x: np.clip(x.real, -0.5, 0.7),
    lambda x: x.astype("complex128"),
    lambda x: x.copy(),
    lambda x: x.T,
    lambda x: x[None],
    lambda x: x.reshape(-1),
    lambda x: x.reshape(2, -1),
    lambda x: x.sum(),
    lambda x: x.sum(0),
    lambda x: x.mean(axis=-1, keepdims=True),
    lambda x: x.sum(axis=(1, 2)),
    lambda x: x.real.max(),
    lambda x: np.linalg.norm(x),
    lambda x: np.stack([*x][::-1]),
]
BINARY = [
    operator.add,
    operator.sub,
    operator.mul,
    operator.matmul,
    np.vdot,
    lambda x, y: x / (2 + abs(y)),
    lambda x, y: np.maximum(x.real, y.real),
    lambda x, y: np.where(x.real > 0.123, x - 0.123, 0) * y,
    lambda x, y: np.stack([x, y]),
    lambda x, y: np.stack([x, y, x], axis=-1),
    lambda x, y: np.concatenate([x, y]),
    lambda x, y: np.einsum("ij...,j...->i...", x, y),
    lambda x, y: np.einsum("i...,i...", x, y),
]


@functools.cache
def plan_for(shape, dtype):
    return lw.plan_fft(shape, dtype=dtype, effort="quick")


def drawn_key(pick, shape):
    def item(n):
        return pick.choice(
            [pick.randrange(n), slice(None), slice(None), slice(1, None), slice(None, None, -1), slice(0, n, 2)]
        )

    return tuple(item(n) for n in shape[: pick.randint(0, len(shape))])


def drawn_line(pick, pool, with_plans):
    """A function that gives the next value from the list of those so far, and may change one that the program made."""
    i, j = (pick.choice([pick.randrange(len(pool)), len(pool) - 1]) for _ in range(2))
    kind, key, other = pick.random(), drawn_key(pick, np.shape(pool[i])), drawn_key(pick, np.shape(pool[j]))
    if kind < 0.25:
        unary = pick.choice(UNARY)
        return lambda pool: unary(pool[i])
    if kind < 0.6:
        binary = pick.choice(BINARY)
        return lambda pool: binary(pool[i], pool[j])
    if kind < 0.7:
        return lambda pool: pool[i][key]
    if kind < 0.8 and with_plans:
        plan = plan_for(np.shape(pool[i])[-1:], np.result_type(pool[i], np.complex64))
        method = pick.choice([plan.forward, plan.inverse])
        return lambda pool: method(pool[i])
    change = pick.choice([operator.iadd, operator.imul, lambda old, new: new])

    def in_place(pool):
        made = pool[i].copy()
        view = made[...]
        for _ in range(2):
            made[key] = change(made[key], (made if i == j else pool[j])[other])
        return view

    return in_place


def drawn_program(seed, lines, sides, with_plans):
    """Arguments, and a function of them all of whose lines NumPy can run."""
    pick, rng = random.Random(seed), np.random.default_rng(seed)
    whole = (pick.choice([2, 3]), pick.choice([2, 3]), pick.choice(sides))

    def array():
        shape = [pick.choice([n, n, n, n, 1]) for n in whole[pick.choice([0, 0, 1, 2]) :]]
        dtype = pick.choice(DTYPES)
        return noise(rng, shape) > 0 if dtype == "bool" else noise(rng, shape, dtype)

    arguments, captured = [array(), array(), pick.choice([0.7, 2, 1 - 2j, np.float32(0.4)])], array()[..., ::-1]
    pool, program = [captured, *arguments], []
    while len(program) < lines:
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("error")
                line = drawn_line(pick, pool, with_plans)
                value = line(pool)
        except (ValueError, TypeError, IndexError, AttributeError, Warning):
            continue
        if 0 < np.size(value) <= 4000 and np.asarray(value).dtype != "float16" and np.abs(value).max() < 300:
            pool.append(value)
            program.append(line)
    results = [len(pool) - 1, *pick.sample(range(len(pool)), 2)]

    def function(*given):
        pool = [captured, *given]
        for line in program:
            pool.append(line(pool))
        return tuple(pool[k] for k in results)

    is_single = any(np.asarray(each).dtype in ("float32", "complex64") for each in pool)
    return function, arguments, 2**29 if is_single else 1, pick


def check(seed, lines, sides, with_plans=True):
    function, arguments, coarseness, pick = drawn_program(seed, lines, sides, with_plans)
    expected = tuple(each.copy() if isinstance(each, np.ndarray) else each for each in function(*arguments))
    fused = lw.fuse(function)
    try:
        actual = fused(*arguments)
    except lw.LatticewaveError as error:
        if "must be at most 64" in str(error):
            return
        raise

    def compare(actual):
        for a, b in zip(actual, expected, strict=True):
            support.assert_same(a, b, 3000 * (1 if np.asarray(b).dtype in ("float32", "complex64") else coarseness))

    compare(actual)
    # Now all arrays lie in one block, and the results start on the arguments or anywhere.
    memory, starts = np.zeros(1 << 20, np.uint8), [0, 1 << 17, 1 << 18]
    for number in range(2):
        moved = np.ndarray(arguments[number].shape, arguments[number].dtype, memory, starts[number])
        moved[...], arguments[number] = arguments[number], moved
    pick.shuffle(starts)
    out = tuple(
        np.ndarray(each.shape, each.dtype, memory, start + pick.choice([0, 0, 0, 16]))
        if isinstance(each, np.ndarray)
        else None
        for each, start in zip(expected, starts, strict=True)
    )
    compare(fused(*arguments, out=out))


@settings(max_examples=draws(60))
@given(st.integers(0, 2**32), st.integers(1, 12))
def test_drawn_programs_on_the_interpreter(seed, lines):
    with support.interpreted():
        check(seed, lines, [1, 3, 4, 10, 256])


@settings(max_examples=2)
@given(st.integers(0, 2**32))
def test_drawn_programs_on_kernels(seed):
    check(seed, 4, [37, 300], with_plans=False)


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("feature", FEATURES)
def test_drawn_plans_of_every_feature(feature, rng, interpreted):
    for number in range(2):
        draw = Draw(f"{feature} {number}")
        case = FEATURES[feature].case(draw)
        plan, direction = case.plan(effort="estimate", threads=1), draw.choice(case.directions)
        space, method = plan._spaces(direction)[0], getattr(plan, direction)
        x = noise(rng, draw.choice([(), (2,)]) + space.shape, space.dtype)
        support.assert_fuses(lambda x, method=method: method(x + x), x)
