"""Fourier and wavelet transforms on any integer lattice.

The names in `__all__` are the public interface. The subpackages planner, codegen and runtime are internal.
"""

from typing import TYPE_CHECKING

from latticewave import _former_names
from latticewave.planner.interrupts import imported as _imported

__version__ = "0.2.0"
_former_names.install()

# Names load at first use, so that the command line starts quickly. Type checkers read the same names from the imports.
_MODULES = {
    "planner.errors": ["LatticewaveError"],
    "planner.lattices.lattice": ["Lattice"],
    "planner.regions.region": ["Region"],
    "_plans.base": ["Plan"],
    "_plans.fft": ["FFTPlan", "plan_fft", "plan_rfft"],
    "_plans.cosines": ["DCTPlan", "plan_dct", "plan_dst"],
    "_plans.filters": ["FilterPlan", "plan_filter"],
    "_plans.resampling": ["ResamplePlan", "plan_resample"],
    "_calls.resampling": ["resample"],
    "_plans.convolution": ["ConvolutionPlan", "plan_convolve"],
    "_calls.convolutions": ["convolve"],
    "_plans.continuous": ["CWTPlan", "plan_cwt"],
    "_calls.continuous": ["cwt"],
    "_wavelets.plan": ["WaveletPlan", "plan_wavelet"],
    "_wavelets.coefficients": ["Coefficients", "load_coefficients"],
    "_files.pickles": ["restore"],
    "_wavelets.filters": ["coset_sum", "filter_pair", "neville", "lifting", "filter_bank", "interval_spline"],
    "_wavelets.fourier_filters": [
        "hex_orthonormal",
        "bcc_orthonormal",
        "dirichlet",
        "two_scale",
        "periodic_spline",
        "vallee_poussin",
        "lattice_vallee_poussin",
    ],
    "_plans.chebyshev": ["ChebyshevPlan", "plan_chebyshev"],
    "_files.plans": ["load_plan"],
    "_one_call": ["fft", "ifft", "rfft", "irfft", "wavedec", "waverec"],
    "_fuse.function": ["fuse", "FusedFunction"],
    "_best_basis": ["best_basis"],
    "_denoise": ["denoise", "estimate_sigma"],
    "_interpolation": ["interpolate", "interpolation_operator"],
    "_scipy_backend": ["scipy_backend"],
    "_pictures.resample": ["from_image", "to_image"],
    "_arrays": ["empty_aligned"],
}
_SUBMODULES = ["wisdom", "cache", "plans", "plot", "dask"]
_BRIDGES = ["torch", "jax"]  # left out of dir(), so that no tool that walks the package imports either library
_HOMES = {name: module for module, names in _MODULES.items() for name in names}

if TYPE_CHECKING:
    from latticewave import cache as cache
    from latticewave import dask as dask
    from latticewave import plans as plans
    from latticewave import plot as plot
    from latticewave import wisdom as wisdom
    from latticewave._arrays import empty_aligned as empty_aligned
    from latticewave._best_basis import best_basis as best_basis
    from latticewave._calls.continuous import cwt as cwt
    from latticewave._calls.convolutions import convolve as convolve
    from latticewave._calls.resampling import resample as resample
    from latticewave._denoise import denoise as denoise
    from latticewave._denoise import estimate_sigma as estimate_sigma
    from latticewave._files.pickles import restore as restore
    from latticewave._files.plans import load_plan as load_plan
    from latticewave._fuse.function import FusedFunction as FusedFunction
    from latticewave._fuse.function import fuse as fuse
    from latticewave._interpolation import interpolate as interpolate
    from latticewave._interpolation import interpolation_operator as interpolation_operator
    from latticewave._one_call import fft as fft
    from latticewave._one_call import ifft as ifft
    from latticewave._one_call import irfft as irfft
    from latticewave._one_call import rfft as rfft
    from latticewave._one_call import wavedec as wavedec
    from latticewave._one_call import waverec as waverec
    from latticewave._pictures.resample import from_image as from_image
    from latticewave._pictures.resample import to_image as to_image
    from latticewave._plans.base import Plan as Plan
    from latticewave._plans.chebyshev import ChebyshevPlan as ChebyshevPlan
    from latticewave._plans.chebyshev import plan_chebyshev as plan_chebyshev
    from latticewave._plans.continuous import CWTPlan as CWTPlan
    from latticewave._plans.continuous import plan_cwt as plan_cwt
    from latticewave._plans.convolution import ConvolutionPlan as ConvolutionPlan
    from latticewave._plans.convolution import plan_convolve as plan_convolve
    from latticewave._plans.cosines import DCTPlan as DCTPlan
    from latticewave._plans.cosines import plan_dct as plan_dct
    from latticewave._plans.cosines import plan_dst as plan_dst
    from latticewave._plans.fft import FFTPlan as FFTPlan
    from latticewave._plans.fft import plan_fft as plan_fft
    from latticewave._plans.fft import plan_rfft as plan_rfft
    from latticewave._plans.filters import FilterPlan as FilterPlan
    from latticewave._plans.filters import plan_filter as plan_filter
    from latticewave._plans.resampling import ResamplePlan as ResamplePlan
    from latticewave._plans.resampling import plan_resample as plan_resample
    from latticewave._scipy_backend import scipy_backend as scipy_backend
    from latticewave._wavelets.coefficients import Coefficients as Coefficients
    from latticewave._wavelets.coefficients import load_coefficients as load_coefficients
    from latticewave._wavelets.filters import coset_sum as coset_sum
    from latticewave._wavelets.filters import filter_bank as filter_bank
    from latticewave._wavelets.filters import filter_pair as filter_pair
    from latticewave._wavelets.filters import interval_spline as interval_spline
    from latticewave._wavelets.filters import lifting as lifting
    from latticewave._wavelets.filters import neville as neville
    from latticewave._wavelets.fourier_filters import bcc_orthonormal as bcc_orthonormal
    from latticewave._wavelets.fourier_filters import dirichlet as dirichlet
    from latticewave._wavelets.fourier_filters import hex_orthonormal as hex_orthonormal
    from latticewave._wavelets.fourier_filters import lattice_vallee_poussin as lattice_vallee_poussin
    from latticewave._wavelets.fourier_filters import periodic_spline as periodic_spline
    from latticewave._wavelets.fourier_filters import two_scale as two_scale
    from latticewave._wavelets.fourier_filters import vallee_poussin as vallee_poussin
    from latticewave._wavelets.plan import WaveletPlan as WaveletPlan
    from latticewave._wavelets.plan import plan_wavelet as plan_wavelet
    from latticewave.planner.errors import LatticewaveError as LatticewaveError
    from latticewave.planner.lattices.lattice import Lattice as Lattice
    from latticewave.planner.regions.region import Region as Region
else:
    __all__ = [*_HOMES]

    def __getattr__(name: str) -> object:
        if name in _SUBMODULES or name in _BRIDGES:
            return _imported(f"latticewave.{name}")
        if name not in _HOMES:
            raise AttributeError(f"module 'latticewave' has no attribute {name!r}")
        value = globals()[name] = getattr(_imported(f"latticewave.{_HOMES[name]}"), name)
        return value

    def __dir__() -> list[str]:
        return sorted([*__all__, *_SUBMODULES, "__version__"])
