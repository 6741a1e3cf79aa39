"""The kinds of problem that files name, and the class of each one's plans."""

from typing import Any

from latticewave.planner import checks
from latticewave.planner.errors import InvalidTypeError, InvalidValueError
from latticewave.planner.interrupts import imported
from latticewave.planner.problem import Problem
from latticewave.runtime.compiling import native

KINDS = {
    "fft": ("planner.fft.problem.FftProblem", "_plans.fft.FFTPlan"),
    "dct": ("planner.fft.cosines.problem.CosineProblem", "_plans.cosines.DCTPlan"),
    "filter": ("planner.spectral.filter.FilterProblem", "_plans.filters.FilterPlan"),
    "resample": ("planner.spectral.resample.ResampleProblem", "_plans.resampling.ResamplePlan"),
    "convolve": ("planner.convolution.problem.ConvolutionProblem", "_plans.convolution.ConvolutionPlan"),
    "cwt": ("planner.continuous.problem.ContinuousProblem", "_plans.continuous.CWTPlan"),
    "wavelet": ("planner.wavelets.problem.WaveletProblem", "_wavelets.plan.WaveletPlan"),
    "chebyshev": ("planner.chebyshev.problem.ChebyshevProblem", "_plans.chebyshev.ChebyshevPlan"),
}
"""Each kind's problem and plan. They are imported at need, so that one kind does not pay for the others."""


def _imported(name: str) -> Any:
    module, _, member = name.rpartition(".")
    return getattr(imported(f"latticewave.{module}"), member)


def problem_from_json(data: object) -> Problem:
    """The problem that an untrusted object with a "kind" describes."""
    if not isinstance(data, dict):
        raise InvalidTypeError(f"the problem must be an object, got {checks.shown(data)}")
    if "kind" not in data:
        raise InvalidValueError(f"the problem lacks the field 'kind', which is one of {', '.join(map(repr, KINDS))}")
    kind = checks.one_of(data["kind"], "the problem's kind", KINDS)
    with native.lock:
        cls: type[Problem] = _imported(KINDS[kind][0])
        return cls.from_json({name: value for name, value in data.items() if name != "kind"})


def plan_class(problem: Problem) -> Any:
    with native.lock:
        return _imported(KINDS[problem.kind][1])
