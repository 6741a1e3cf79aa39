"""Runs the loop nests of a DFT stage. Every access is bounds-checked, and scratch starts as NaN."""

import numpy as np

from latticewave.planner.fft.indices import LANE, LEG
from latticewave.planner.fft.nests import PRIVATE, SHARED, SOURCE, TARGET, CodeletCall
from latticewave.planner.fft.riding import RESULT, RiddenDft
from tests.interpreter.pointwise import evaluate


def _ridden(rider, x, further):
    with np.errstate(all="ignore"):
        return np.array(np.broadcast_to(evaluate(rider.formula, [x, *further])[-1], x.shape))


def apply(stage, x, *further):
    program, (_, result) = stage.program, stage.spaces
    first, last = (stage.first, stage.last) if isinstance(stage, RiddenDft) else (None, None)
    if first:
        x, further = _ridden(first, x, further), further[len(first.layouts) :]
    precision = stage.transform.precision
    reals = result.nbytes // np.dtype(precision).itemsize
    sizes = {TARGET: reals, RESULT: reals if last else 0, SHARED: program.shared, PRIVATE: program.private}
    memory = {name: np.full(size, np.nan) for name, size in sizes.items()}
    memory[SOURCE] = x.view(precision).astype(np.float64)
    memory[SOURCE].flags.writeable = False
    if stage.transform.in_place:
        memory[TARGET] = memory.pop(SOURCE).copy()
    for node in program.body:
        memory[PRIVATE][:] = np.nan  # another thread may take over
        _run((node,), memory, {})
    y = memory[RESULT if last else TARGET].astype(precision).view(result.dtype)  # apart, so that a wrong mark shows
    return [_ridden(last, y, further) if last else y]


def _run(body, memory, variables):
    for node in body:
        if isinstance(node, CodeletCall):
            _call(node, memory, variables)
            continue
        count = node.extent if node.limit is None else np.minimum(node.extent, node.limit.evaluate(variables))
        if _is_one_call(node.body) and np.ndim(count) == 0:
            # Iterations are independent, so the loops around a lone call are axes of one NumPy expression.
            wider = {
                name: np.asarray(value)[..., None] if np.ndim(value) else value for name, value in variables.items()
            }
            _run(node.body, memory, wider | {node.variable: np.arange(count)})
        else:
            for value in range(count):
                _run(node.body, memory, variables | {node.variable: value})


def _is_one_call(body):
    return len(body) == 1 and (
        isinstance(body[0], CodeletCall) or (body[0].limit is None and _is_one_call(body[0].body))
    )


def _product(factors, variables):
    return np.prod(np.broadcast_arrays(1.0, *(factor.values(variables) for factor in factors)), axis=0)


def _call(call, memory, variables):
    variables = {name: np.asarray(value)[..., None, None] for name, value in variables.items()}
    variables |= {LANE: np.arange(call.lanes)[:, None], LEG: np.arange(call.legs)}
    shape = np.broadcast_shapes(*map(np.shape, variables.values()))

    def places(view):
        """Which elements exist, and their addresses."""
        # A codelet has one stride for its legs and one for its lanes.
        assert all(isinstance(atom, str) or not atom.of.variables() & {LEG, LANE} for atom, _ in view.index.terms)
        at = np.broadcast_to(view.index.evaluate(variables), shape)
        if view.live is None and not view.bounds:
            exists = ...
        else:
            legs = view.legs(call.legs)
            exists = np.broadcast_to((variables[LEG] >= legs.start) & (variables[LEG] < legs.stop), shape)
        if view.bounds:
            position = view.bounds.position.evaluate(variables)
            assert len(view.live) == 1
            assert view.bounds.position.stride(LANE) >= 0
            exists = exists & (position >= 0) & (position < view.bounds.length)
        at = (at - variables[LEG] % view.imag if view.grouped else at)[exists]
        assert at.min(initial=0) >= 0
        return exists, at

    values, factors = [], []
    for view in call.sources:
        value = np.zeros(shape, complex)
        for part in view.segments:
            (exists, at), buffer = places(part), memory[part.buffer]
            value[exists] += part.scale * (buffer[at] + (0j if part.imag is None else 1j * buffer[at + part.imag]))
        if view.imaginary:
            values[-1] += 1j * value
        else:
            values.append(value)
            factors.append(_product(view.factors, variables))
    values = [value * factor for value, factor in zip(values, factors, strict=True)]
    if call.kind == "dft":
        values = [np.fft.fft(values[0]) if call.sign < 0 else np.fft.ifft(values[0], norm="forward")]
    elif call.kind == "convolve":
        spectrum = np.fft.fft(values[0])
        values = [np.fft.ifft(spectrum * _product(call.twiddle, variables), norm="forward"), spectrum]
        values = values[: len(call.targets)]
    elif call.kind == "untangle":
        a, b = values[0], values[1].conj()
        turned = _product(call.twiddle, variables) * (a - b)
        values = [a + b + turned, (a + b - turned).conj()]
    elif call.kind == "untangle_dft":
        a, b = values[0][..., : call.legs // 2], values[1][..., : call.legs // 2].conj()
        untangled = np.stack([a + b, (a - b) / 1j], axis=-1).reshape(shape)
        spectrum = np.fft.fft(untangled * _product(call.twiddle, variables))
        values = [spectrum, spectrum[..., ::-1].conj()]
    elif call.kind == "mix":
        legs = [
            value[..., j]
            for view, value in zip(call.sources, values, strict=True)
            for j in view.live or range(call.legs)
        ]
        parts = [part for value in legs for part in (value.real, value.imag)]
        sums = [sum((w * p for w, p in zip(row, parts, strict=True) if w), np.zeros(shape[:-1])) for row in call.matrix]
        legs = [re + 1j * im for re, im in zip(sums[::2], sums[1::2], strict=True)]
        values = [np.stack([legs.pop(0) for _ in view.live or range(call.legs)], axis=-1) for view in call.targets]
    whole = None
    for view in call.targets:
        whole = whole.imag if view.imaginary else values.pop(0) * _product(view.factors, variables)
        padded = np.zeros(shape, complex)
        padded[..., : whole.shape[-1]] = whole
        for part in view.segments:
            exists, at = places(part)
            value = padded[exists] * part.scale
            memory[part.buffer][at] = value.real
            if part.imag is not None:
                memory[part.buffer][at + part.imag] = value.imag
