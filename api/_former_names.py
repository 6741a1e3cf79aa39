"""The modules that pickles without a version name, and where their classes are now.

Such a pickle holds the fields of internal classes, so a field that one of those gains needs a default.
"""

import importlib
import sys
from functools import partial
from types import ModuleType

_FAMILIES = "_banks _masks coset_sum dirichlet filter_pair interval_spline lifting neville periodic_spline tensor"
_MOVED = {
    "_chebyshev": "_plans.chebyshev",
    "_coefficient_files": "_wavelets.coefficients",
    "_coefficients": "_wavelets.coefficients",
    "_fft": "_plans.fft",
    "_filters": "_wavelets.filters",
    "_fourier_filters": "_wavelets.fourier_filters",
    "_plan": "_plans.base",
    "_plan_files": "_files.plans",
    "_resample": "_pictures.resample",
    "_wavelet": "_wavelets.plan",
    "planner.chebyshev": "planner.chebyshev.problem",
    "planner.families": "planner.wavelets.families",
    "planner.fft_problem": "planner.fft.problem",
    "planner.lattice": "planner.lattices.lattice",
    "planner.levels": "planner.wavelets.levels",
    "planner.lifting_steps": "planner.lifting.steps",
    "planner.wavelet": "planner.wavelets.problem",
    "runtime.tuning": "runtime.tuning.record",
    **{
        f"planner.families.{name}": f"planner.wavelets.families.{name}"
        for name in [*_FAMILIES.split(), "two_scale", "vallee_poussin"]
    },
}
_NOW_FOLDERS = {"planner.chebyshev": ("ChebyshevProblem",), "runtime.tuning": ("Tuning", "Trial")}
"""Former modules whose names are now those of packages, and what pickles ask of them."""


def _member(former: str, name: str) -> object:
    if name.startswith("__") or name not in _NOW_FOLDERS.get(former, [name]):
        raise AttributeError(f"module 'latticewave.{former}' has no attribute {name!r}")
    return getattr(importlib.import_module(f"latticewave.{_MOVED[former]}"), name)


def install() -> None:
    """Give each former name a module that forwards to the present one. Nothing heavy loads until a pickle asks."""
    for former in _MOVED:
        name = f"latticewave.{former}"
        module = importlib.import_module(name) if former in _NOW_FOLDERS else ModuleType(name)
        vars(sys.modules.setdefault(name, module)).update(__getattr__=partial(_member, former))
