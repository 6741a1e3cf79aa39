import numpy as np


def places(stage):
    """Where each transform of an item starts."""
    if stage.placement is None:
        return np.zeros(1, int)
    shape, axes = stage.placement.shape, stage.placement.axes
    first = tuple(0 if axis in axes else slice(None) for axis in range(len(shape)))
    return np.arange(np.prod(shape)).reshape(shape)[first].ravel()


def on_each_list(stage, length, x, one, from_item):
    """Apply a map between a list of reals, which lies in the item, and arrays that lie end to end."""
    lists = places(stage)[:, None] + stage.stride * np.arange(length)
    if from_item:
        return [np.concatenate([one(row) for row in x[lists]])]
    y = np.full(lists.size, np.nan)
    y[lists] = [one(row) for row in x.reshape(len(lists), -1)]
    return [y]
