import numpy as np

from tests.interpreter.pointwise import evaluate


def _reduced(reduction, terms):
    totals = np.append(terms, evaluate(reduction.start, [])[-1])
    while len(totals) > 1:
        half = len(totals) // 2
        joined = evaluate(reduction.join, [totals[:half], totals[half : 2 * half]])[-1]
        totals = np.append(joined, totals[2 * half :])
    return evaluate(reduction.finish, [totals])[-1]


def _places(shape, access):
    indices = np.indices(shape, sparse=True)
    places = access.first + sum(i * stride for i, stride in zip(indices, access.strides, strict=True))
    assert (places >= 0).all()
    return places


def apply(stage, *arrays):
    body, count = stage.body, len(stage.accesses) - len(stage.body.results)
    places = [_places(stage.shape, access) for access in stage.accesses]
    # Where a node does not amend, a gap in a target keeps all bits set, as if it had never been written.
    targets = arrays[count:] or [
        np.full((at.max() + 1) * np.dtype(access.dtype).itemsize, 255, "uint8").view(access.dtype)
        for at, access in zip(places[count:], stage.accesses[count:], strict=True)
    ]
    with np.errstate(all="ignore"):
        values = evaluate(body.formula, [source[at] for source, at in zip(arrays[:count], places, strict=False)])
        for target, at, number, reduction in zip(targets, places[count:], body.results, body.reductions, strict=True):
            terms = np.broadcast_to(values[number], stage.shape)
            target[at] = _reduced(reduction, terms.ravel()) if reduction else terms
    return targets
