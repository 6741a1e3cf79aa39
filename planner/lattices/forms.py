"""The other forms of a plan's lattice: a user's argument, lines for `explain()`, and JSON."""

from typing import Any

from latticewave.planner import checks
from latticewave.planner.errors import InvalidTypeError, InvalidValueError
from latticewave.planner.lattices.lattice import GENERATOR, Lattice, to_json, version
from latticewave.planner.limits import MAX_DIMENSION

__all__ = ["as_lattice", "describe", "from_fields", "from_json", "require_matrix_order", "to_json", "version"]


class Aperiodic:
    """Sites that have no period, and so cannot stand for a lattice. `Region` is the one subclass."""


def require_period(value: object) -> None:
    """Refuse a region in place of a lattice or a shape."""
    if isinstance(value, Aperiodic):
        raise InvalidTypeError(
            "this transform needs a periodic Lattice or a shape, and a Region has edges; use plan_wavelet, wavedec,"
            " denoise or plan_convolve on the region, or fill the data's gaps and pass the Lattice that it was cut from"
        )


def as_lattice(value: Any) -> Lattice:
    """The lattice of a plan: a `Lattice`, or a shape that stands for a box."""
    require_period(value)
    if checks.is_sequence(value) and len(value) and checks.is_sequence(value[0]):
        is_table = len(value) > len(value[0])
        advice = "wrap a table of coordinates in Region.from_points()" if is_table else "wrap a matrix in Lattice()"
        raise InvalidTypeError(f"expected a Lattice or a shape, got {checks.shown(value)}; {advice}")
    lattice = value if isinstance(value, Lattice) else Lattice.box(value)
    checks.within_point_limit(lattice.size, "a plan for this lattice")
    return lattice


def require_matrix_order(lattice: Lattice, what: str) -> None:
    """Refuse generator order for work that needs a matrix."""
    if lattice.order == GENERATOR:
        raise InvalidValueError(
            f"{what} needs a lattice in grid or cycle order, and got one in generator order, which serves the FFTs;"
            f" in up to {MAX_DIMENSION} dimensions use Lattice.rank1(m, z), and lat.reorder(x, 'grid') for the samples"
        )


def describe(lattice: Lattice) -> list[str]:
    """Lines for `explain()`."""
    heading = f"lattice: {lattice}, {lattice.size} points in {lattice.order} order, shape {lattice.shape}"
    if lattice.order == GENERATOR:
        return [heading, f"dimensions: {lattice.ndim}"]
    q, e, r = (part.tolist() for part in lattice.smith)
    return [heading, f"Smith form: Q = {q}, E = {e}, R = {r}", f"cycles: {lattice.cycles}"]


def from_fields(data: dict[str, Any]) -> Lattice:
    """A lattice of any size from `to_json`'s object."""
    if "m" in data or "z" in data:
        return Lattice.rank1(**checks.fields(data, "a rank-1 lattice", ["m", "z"], {"order": "grid"}))
    return Lattice(**checks.fields(data, "the lattice", ["matrix"], {"order": "grid"}))


def from_json(data: object) -> object:
    """The lattice of `to_json`'s object or of a bare matrix. Anything else stays as it is, for `as_lattice`."""
    if isinstance(data, dict):
        return from_fields(data)
    return Lattice(data) if isinstance(data, list) and data and isinstance(data[0], list) else data
