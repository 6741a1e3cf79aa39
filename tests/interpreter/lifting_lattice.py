import numpy as np

from interpreter.lifting import packed, run_steps, unpacked, widened
from latticewave.planner import integers, orders


def apply(stage, *sources):
    fine, coarse = stage.fine, stage.coarse
    points = coarse.points(orders.mesh(coarse.shape))

    def positions(order, matrix, offset):
        """Where each coarse point lands in an array of `order` when it moves by matrix⁻¹·offset."""
        move = integers.apply(integers.scaled_inverse(matrix)[0], offset)
        moved = [y * (order.size // coarse.size) + step % order.size for y, step in zip(points, move, strict=True)]
        return np.broadcast_to(orders.flat(order.point_index(moved), order.shape), coarse.shape)

    def moved(channel, offset):
        return channel.ravel()[positions(coarse, stage.coarse_matrix, offset)]

    places = [positions(fine, stage.matrix, coset) for coset in stage.bands]
    if stage.splits:
        x = widened(stage, sources[0])
        return packed(stage, run_steps(stage, stage.steps, [x[place] for place in places], moved))
    x = np.empty(fine.size, stage.dtype)
    for place, channel in zip(places, run_steps(stage, stage.steps, unpacked(stage, *sources), moved), strict=True):
        x[place] = channel
    return [x]
