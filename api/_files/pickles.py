"""Pickles: the documents of the file formats, and the one public function that they name."""

from typing import Any

import numpy as np

from latticewave._files import coefficients, plans
from latticewave._files.problems import plan_class
from latticewave._plans.base import _unpickled
from latticewave._wavelets.coefficients import Coefficients
from latticewave.planner import checks, stored
from latticewave.planner.errors import InvalidTypeError, InvalidValueError
from latticewave.planner.lattices import forms
from latticewave.planner.lattices.lattice import Lattice
from latticewave.planner.regions import region
from latticewave.planner.wavelets.problem import family_from_json
from latticewave.runtime import documents

_ORIGINS = ("quick", "estimate", "measured", "wisdom", "file")


def _plan(document: dict[str, Any], origin: object) -> Any:
    problem, tuning = plans.decode(document)
    if tuning is None:
        raise InvalidValueError("a pickled plan has a schedule; load_plan reads files that have none")
    return _unpickled(plan_class(problem), problem, tuning, checks.one_of(origin or "file", "the origin", _ORIGINS))


def _coefficients(document: dict[str, Any], data: Any) -> Coefficients:
    problem = coefficients.problem_of(document)
    return Coefficients(problem, coefficients.fitted(problem, np.asarray(data)))


def _lattice(document: dict[str, Any], _: object) -> Lattice:
    return forms.from_fields(documents.body(document, stored.LATTICE))


def _region(document: dict[str, Any], _: object) -> region.Region:
    return region.from_json(documents.body(document, stored.REGION))


def _filters(document: dict[str, Any], masks: object) -> Any:
    fields = documents.body(document, stored.FILTERS)
    if masks is None:
        return family_from_json(fields)
    from latticewave.planner.wavelets.families.two_scale import unresolved

    return unresolved(masks)


_READERS = {
    stored.PLAN: _plan,
    stored.COEFFICIENTS: _coefficients,
    stored.LATTICE: _lattice,
    stored.REGION: _region,
    stored.FILTERS: _filters,
}


def restore(document: dict[str, Any], extra: Any = None) -> Any:
    """The plan, coefficients, lattice, region or filters that a pickle holds. `pickle` calls this; programs need not.

    Parameters
    ----------
    document : dict
        Plain data with a format and a version, as in a file. It is checked as a file is.
    extra
        What goes beside it: a plan's origin, the array of coefficients, or the masks given to `two_scale`.
    """
    if not isinstance(document, dict):
        raise InvalidTypeError(f"the document must be a dict, got {checks.shown(document)}")
    return _READERS[checks.one_of(document.get("format"), "the format", _READERS)](document, extra)


restore.__module__ = "latticewave"  # the name under which pickles know it
