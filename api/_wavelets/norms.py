"""What the argument `norms` of `threshold` and `keep_largest` stands for."""

from functools import lru_cache

import numpy as np

from latticewave._calls.kept import kept_plan
from latticewave._wavelets.thresholds import Norms
from latticewave.planner.interrupts import imported
from latticewave.planner.wavelets.problem import WaveletProblem


@lru_cache(32)
def _own(problem: WaveletProblem) -> Norms:
    plan_type = imported("latticewave._wavelets.plan").WaveletPlan  # that module builds on the coefficients
    norms: Norms = kept_plan(plan_type, problem.form.periodic(problem)).band_norms()
    return norms


def resolved(norms: Norms | bool | None, problem: WaveletProblem) -> Norms | None:
    """True stands for the `band_norms` of the problem's plan, and False for none."""
    if isinstance(norms, bool | np.bool_):
        return _own(problem) if norms else None
    return norms
