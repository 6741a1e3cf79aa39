"""The picture of a continuous transform: time to the right, and frequency upwards on a logarithmic axis."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

_MOST_COLUMNS = 4096  # of a longer signal, each column shows the largest of some neighbours


def _edges(centres: NDArray[np.float64]) -> NDArray[np.float64]:
    """The borders of the rows: halfway between their centres, and as far beyond the first and the last."""
    if len(centres) == 1:
        return np.array([centres[0] - 0.5, centres[0] + 0.5])
    middles = (centres[1:] + centres[:-1]) / 2
    return np.concatenate([[2 * centres[0] - middles[0]], middles, [2 * centres[-1] - middles[-1]]])


def draw(
    ax: Any,
    magnitudes: NDArray[Any],
    interval: float,
    frequencies: NDArray[np.float64] | None,
    cone: NDArray[np.bool_] | None,
    style: dict[str, Any],
) -> Any:
    count, length = magnitudes.shape
    starts = np.arange(0, length, -(-length // _MOST_COLUMNS))
    times = (np.append(starts, length) - 0.5) * interval
    if frequencies is None:
        order, heights = np.arange(count), _edges(np.arange(float(count)))
        ax.set(ylabel="band", ylim=heights[[-1, 0]])
    else:
        order = np.argsort(frequencies)
        heights = np.exp(_edges(np.log(frequencies[order])))
        ax.set(ylabel="frequency", yscale="log", ylim=heights[[0, -1]])
    columns = np.fmax.reduceat(magnitudes, starts, axis=1)[order]
    artist = ax.pcolormesh(times, heights, columns, **{"cmap": "magma", "rasterized": True} | style)
    if cone is not None:
        depths = np.repeat(cone.sum(axis=1)[order] * interval / 2, 2)
        for end, inwards in (times[0], depths), (times[-1], -depths):
            ax.fill_betweenx(np.repeat(heights, 2)[1:-1], end, end + inwards, color="white", alpha=0.4, linewidth=0)
    ax.set(xlabel="time", xlim=times[[0, -1]])
    return artist
