"""Fourier and wavelet transforms on any integer lattice.

The names in `__all__` are the public interface. The subpackages planner, codegen and runtime are internal.
"""

import importlib
from typing import TYPE_CHECKING

__version__ = "0.1.0"

# Names load at first use, so that the command line starts quickly. Type checkers read the same names from the imports.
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

if TYPE_CHECKING:
    from latticewave import cache as cache
    from latticewave import dask as dask
    from latticewave import plans as plans
    from latticewave import plot as plot
    from latticewave import wisdom as wisdom
    from latticewave._arrays import empty_aligned as empty_aligned
    from latticewave._chebyshev import ChebyshevPlan as ChebyshevPlan
    from latticewave._chebyshev import plan_chebyshev as plan_chebyshev
    from latticewave._coefficient_files import load_coefficients as load_coefficients
    from latticewave._coefficients import Coefficients as Coefficients
    from latticewave._fft import FFTPlan as FFTPlan
    from latticewave._fft import plan_fft as plan_fft
    from latticewave._fft import plan_rfft as plan_rfft
    from latticewave._filters import coset_sum as coset_sum
    from latticewave._filters import filter_bank as filter_bank
    from latticewave._filters import filter_pair as filter_pair
    from latticewave._filters import interval_spline as interval_spline
    from latticewave._filters import lifting as lifting
    from latticewave._filters import neville as neville
    from latticewave._fourier_filters import dirichlet as dirichlet
    from latticewave._fourier_filters import periodic_spline as periodic_spline
    from latticewave._fourier_filters import two_scale as two_scale
    from latticewave._fourier_filters import vallee_poussin as vallee_poussin
    from latticewave._one_call import fft as fft
    from latticewave._one_call import ifft as ifft
    from latticewave._one_call import irfft as irfft
    from latticewave._one_call import rfft as rfft
    from latticewave._one_call import wavedec as wavedec
    from latticewave._one_call import waverec as waverec
    from latticewave._plan import Plan as Plan
    from latticewave._plan_files import load_plan as load_plan
    from latticewave._resample import from_image as from_image
    from latticewave._resample import to_image as to_image
    from latticewave._scipy_backend import scipy_backend as scipy_backend
    from latticewave._wavelet import WaveletPlan as WaveletPlan
    from latticewave._wavelet import plan_wavelet as plan_wavelet
    from latticewave.planner.errors import LatticewaveError as LatticewaveError
    from latticewave.planner.lattice import Lattice as Lattice
else:
    __all__ = [*_HOMES]

    def __getattr__(name: str) -> object:
        if name in _SUBMODULES:
            return importlib.import_module(f"latticewave.{name}")
        if name not in _HOMES:
            raise AttributeError(f"module 'latticewave' has no attribute {name!r}")
        value = globals()[name] = getattr(importlib.import_module(f"latticewave.{_HOMES[name]}"), name)
        return value

    def __dir__() -> list[str]:
        return sorted([*__all__, *_SUBMODULES, "__version__"])
