import functools

import numpy as np

from tests.interpreter.chebyshev import places


def apply(stage, x):
    y = np.full(len(x), np.nan, complex)
    for kind in stage.kinds:
        strips, block = stage.strips(kind), functools.reduce(np.matmul, stage.factors(kind)[::-1])
        if kind.pairs:
            butterflies = np.kron(np.eye(kind.pairs), [[1, 1j], [1, -1j]])
            block = block @ butterflies.conj().T if stage.backward else butterflies @ block
        assert len(strips.cells) == stage.strip_count(kind)
        assert len(strips.steps) <= stage.most_patterns(kind)
        cells = np.add.outer(places(stage), strips.cells[..., None] + strips.steps[strips.patterns])
        phases = strips.phases[..., None] * strips.turns[strips.patterns]
        y[cells] = block @ (phases * x[cells]) if stage.backward else phases * (block @ x[cells])
    return [y]
