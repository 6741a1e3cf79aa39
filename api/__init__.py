"""Fourier and wavelet transforms on any integer lattice.

The names in `__all__` are the public interface. The subpackages planner, codegen and runtime are internal.
"""

import importlib
from typing import Any

__version__ = "0.1.0"

# Names load at first use, so that the command line starts quickly.
_MODULES = {
    "planner.errors": ["LatticewaveError"],
    "planner.lattice": ["Lattice"],
    "_plan": ["Plan"],
    "_fft": ["FFTPlan", "plan_fft", "plan_rfft"],
    "_wavelet": ["WaveletPlan", "plan_wavelet"],
    "_coefficients": ["Coefficients"],
    "_coefficient_files": ["load_coefficients"],
    "_filters": ["coset_sum", "filter_pair", "neville", "lifting", "filter_bank", "interval_spline"],
    "_fourier_filters": ["dirichlet", "two_scale", "periodic_spline", "vallee_poussin"],
    "_chebyshev": ["ChebyshevPlan", "plan_chebyshev"],
    "_plan_files": ["load_plan"],
    "_one_call": ["fft", "ifft", "rfft", "irfft", "wavedec", "waverec"],
    "_scipy_backend": ["scipy_backend"],
    "_resample": ["from_image", "to_image"],
    "_arrays": ["empty_aligned"],
}
_SUBMODULES = ["wisdom", "cache", "plans", "plot", "dask"]
_HOMES = {name: module for module, names in _MODULES.items() for name in names}
__all__ = [*_HOMES]


def __getattr__(name: str) -> Any:
    if name in _SUBMODULES:
        return importlib.import_module(f"latticewave.{name}")
    if name not in _HOMES:
        raise AttributeError(f"module 'latticewave' has no attribute {name!r}")
    value = globals()[name] = getattr(importlib.import_module(f"latticewave.{_HOMES[name]}"), name)
    return value


def __dir__() -> list[str]:
    return sorted([*__all__, *_SUBMODULES, "__version__"])
