"""The versioned plain data that files and pickles hold.

A document is written with the lowest version that can say it, so one that uses nothing new opens in older releases.
"""

import importlib
from typing import Any

PLAN, WISDOM, COEFFICIENTS = "latticewave-plan", "latticewave-wisdom", "latticewave-coefficients"
LATTICE, REGION, FILTERS = "latticewave-lattice", "latticewave-region", "latticewave-filters"
VERSIONS = {PLAN: 3, WISDOM: 3, COEFFICIENTS: 3, LATTICE: 2, REGION: 3, FILTERS: 3}
"""The newest version of each format that this release reads."""


def document(name: str, version: int, fields: dict[str, Any]) -> dict[str, Any]:
    return {"format": name, "version": version, **fields}


def pickled(data: dict[str, Any], *extra: object) -> tuple[Any, ...]:
    """The result of ``__reduce__``: the document, and the one public function that makes an object of any document."""
    return importlib.import_module("latticewave").restore, (data, *extra)
