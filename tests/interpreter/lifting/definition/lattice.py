import numpy as np

from latticewave.planner.lattices import integers, orders
from latticewave.planner.lifting.stationary.stages import StationaryLattice
from tests.interpreter.lifting.definition.steps import packed, run_steps, unpacked, widened


def apply(stage, *sources):
    results = [on_one_value(stage, *(x[i :: stage.inner] for x in sources)) for i in range(stage.inner)]
    return [np.stack([np.ravel(part) for part in parts], axis=-1) for parts in zip(*results, strict=True)]


def on_one_value(stage, *sources):
    fine, coarse = stage.fine, stage.coarse
    points = coarse.points(orders.mesh(coarse.shape))

    def positions(order, matrix, offset):
        """Where each coarse point lands in an array of `order` when it moves by matrix⁻¹·offset."""
        move = integers.apply(integers.scaled_inverse(matrix)[0], offset)
        moved = [y * (order.size // coarse.size) + step % order.size for y, step in zip(points, move, strict=True)]
        return np.broadcast_to(orders.flat(order.point_index(moved), order.shape), coarse.shape)

    def moved(channel, offset):
        return channel.ravel()[positions(coarse, stage.coarse_matrix, offset)]

    if isinstance(stage, StationaryLattice):
        if stage.splits:
            channels = run_steps(
                stage, stage.steps, [widened(stage, sources[0]).reshape(fine.shape)] * len(stage.bands), moved
            )
            return packed(stage, [stage.gain * moved(*pair) for pair in zip(channels, stage.centres, strict=True)])
        bands = zip(unpacked(stage, *sources), stage.centres, strict=True)
        channels = run_steps(stage, stage.steps, [moved(band, [-a for a in centre]) for band, centre in bands], moved)
        return [(stage.gain * sum(channels)).astype(stage.dtype)]
    places = [positions(fine, stage.matrix, coset) for coset in stage.bands]
    if stage.splits:
        x = widened(stage, sources[0])
        return packed(stage, run_steps(stage, stage.steps, [x[place] for place in places], moved))
    x = np.empty(fine.size, stage.dtype)
    for place, channel in zip(places, run_steps(stage, stage.steps, unpacked(stage, *sources), moved), strict=True):
        x[place] = channel
    return [x]
