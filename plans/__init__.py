"""Ready-made plan files. `latticewave.load_plan` takes their names."""

from pathlib import Path

__all__ = ["names"]


def names() -> list[str]:
    """The names of the plan files that come with latticewave.

    Examples
    --------
    >>> "fft-hexagon-64" in names()
    True
    """
    return sorted(path.stem for path in Path(__file__).parent.glob("*.json"))
