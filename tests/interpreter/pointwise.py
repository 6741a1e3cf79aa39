import numpy as np

_OWN = {
    "rarely": np.where,
    "multiply_add": lambda a, b, c: a * b + c,
    "take": lambda table, k: table[k.astype(np.intp)],
}


def evaluate(formula, operands):
    """The value of each instruction, by the NumPy function of its name."""
    values = []
    for name, dtype, *arguments in formula:
        if name == "operand":
            value = operands[arguments[0]]
        elif name == "constant":
            value = np.array(float(arguments[0]) if dtype.startswith("float") else int(arguments[0]), dtype)
        elif name == "table":
            value = np.array(arguments, dtype)
        elif name in ("view", "astype"):
            value = getattr(np.asarray(values[arguments[0]]), name)(dtype)
        elif name == "complex":
            value = np.stack(np.broadcast_arrays(*(values[k] for k in arguments)), axis=-1).view(dtype)[..., 0]
        else:
            value = (_OWN.get(name) or getattr(np, name))(*(values[k] for k in arguments))
        assert value.dtype == dtype, (name, dtype, value.dtype)
        values.append(value)
    return values


def apply(stage, *sources):
    sources, earlier = (sources[:-1], sources[-1:]) if stage.adds else (sources, ())
    sources = [*sources, *(each.values().ravel() for each in stage.tabulated)]
    assert [source.dtype for source in sources] == list(stage.dtypes[:-1])
    moves = stage.term_strides or [0] * len(sources)
    terms = [_term(stage, [x[n * move :] for x, move in zip(sources, moves, strict=True)]) for n in range(stage.terms)]
    return [sum([*terms[1:], *(each.reshape(stage.count, -1) for each in earlier)], terms[0])]


def _term(stage, sources):
    parts = []
    for shape, number, accesses in stage.segments:
        loop, operands = stage.loops[number], []
        *outer, columns = np.indices((stage.count, *shape))
        for source, (first, strides, period), varies in zip(sources, accesses, loop.varies, strict=True):
            assert varies or period == 1
            places = first + sum(i * stride for i, stride in zip(outer, strides, strict=True)) + columns % period
            assert (places >= 0).all()
            operands.append(source[places])
        with np.errstate(all="ignore"):
            values = evaluate(loop.formula, operands)[-1]
        parts.append(np.broadcast_to(values, columns.shape).reshape(stage.count, -1))
    return np.concatenate(parts, axis=1)
