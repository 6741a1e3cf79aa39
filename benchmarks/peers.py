"""The FFT libraries that latticewave is compared with. Each prepares a call on arrays that already exist."""

import contextlib
import ctypes
import os
import sys
from collections.abc import Callable
from functools import cache
from importlib import metadata
from pathlib import Path

import ducc0
import numpy as np
import pyfftw
import scipy.fft

FFTW_FOLDER = os.environ.get("FFTW_LIB")
"""The folder of a natively built libfftw3.so and libfftw3f.so, with their _threads libraries, if there is one."""
PLANNING_SECONDS = 60.0
_WISDOM = Path(__file__).parent.parent / "output" / "fftw-wisdom"
_DFTI = {  # the numbers of MKL's parameters and values
    "NUMBER_OF_TRANSFORMS": 7,
    "CONJUGATE_EVEN_STORAGE": 10,
    "PLACEMENT": 11,
    "INPUT_STRIDES": 12,
    "OUTPUT_STRIDES": 13,
    "INPUT_DISTANCE": 14,
    "OUTPUT_DISTANCE": 15,
    "THREAD_LIMIT": 27,
    "COMPLEX": 32,
    "REAL": 33,
    "COMPLEX_COMPLEX": 39,
    "NOT_INPLACE": 44,
}

Call = Callable[[], np.ndarray]


@cache
def _native(prefix: str) -> Callable[..., Callable[..., object]]:
    library = ctypes.CDLL(str(Path(FFTW_FOLDER or "") / f"lib{prefix.replace('fftw', 'fftw3')}_threads.so"))

    def function(name: str, result: object, *arguments: object) -> Callable[..., object]:
        return ctypes.CFUNCTYPE(result, *arguments)((f"{prefix}_{name}", library))

    function("init_threads", ctypes.c_int)()
    function("set_timelimit", None, ctypes.c_double)(PLANNING_SECONDS)
    function("import_wisdom_from_filename", ctypes.c_int, ctypes.c_char_p)(bytes(_WISDOM / prefix))
    return function


def native_fftw(x: np.ndarray, y: np.ndarray, rank: int, threads: int) -> Call:
    prefix = "fftwf" if y.dtype == np.complex64 else "fftw"
    function, integer, pointer = _native(prefix), ctypes.c_int, ctypes.c_void_p
    shape, count = x.shape[-rank:], int(np.prod(x.shape[:-rank]))
    layouts = [value for a in (x, y) for value in (a.ctypes.data, None, 1, a.size // count)]
    flags = [0] if x.dtype.kind == "f" else [-1, 0]  # the sign, if any, and FFTW_MEASURE
    types = [integer, pointer, integer, *[pointer, pointer, integer, integer] * 2, *[integer] * len(flags)]
    function("plan_with_nthreads", None, integer)(threads)
    make = function("plan_many_dft_r2c" if x.dtype.kind == "f" else "plan_many_dft", pointer, *types)
    plan, execute = make(rank, (integer * rank)(*shape), count, *layouts, *flags), function("execute", None, pointer)
    function("export_wisdom_to_filename", integer, ctypes.c_char_p)(bytes(_WISDOM / prefix))
    return lambda: execute(plan) or y


def _wheel_plan(x: np.ndarray, y: np.ndarray, **options: object) -> Call:
    paths = [_WISDOM / f"pyfftw{precision}" for precision in range(3)]
    pyfftw.import_wisdom([path.read_bytes() if path.exists() else b"" for path in paths])
    execute = pyfftw.FFTW(x, y, flags=["FFTW_MEASURE"], planning_timelimit=PLANNING_SECONDS, **options).execute
    for path, wisdom in zip(paths, pyfftw.export_wisdom(), strict=True):
        path.write_bytes(wisdom)
    return lambda: execute() or y


def wheel_fftw(x: np.ndarray, y: np.ndarray, rank: int, threads: int) -> Call:
    return _wheel_plan(x, y, axes=range(-rank, 0), threads=threads)


def real_to_real(x: np.ndarray, y: np.ndarray, name: str) -> dict[str, Call]:
    """FFTW's plans for a transform from "dct1" to "dst4" of all axes, on one thread."""
    _WISDOM.mkdir(parents=True, exist_ok=True)
    kind = f"FFTW_R{'E' if name[:3] == 'dct' else 'O'}DFT{('00', '10', '01', '11')[int(name[3]) - 1]}"
    calls = {"pyFFTW": _wheel_plan(x, y, axes=range(x.ndim), direction=[kind] * x.ndim)}
    if FFTW_FOLDER:
        prefix = "fftwf" if x.dtype == np.float32 else "fftw"
        function, integer, pointer = _native(prefix), ctypes.c_int, ctypes.c_void_p
        number = (3 if name[:3] == "dct" else 7) + (0, 2, 1, 3)[int(name[3]) - 1]  # in the enum fftw_r2r_kind
        shape, kinds = ((integer * x.ndim)(*values) for values in (x.shape, [number] * x.ndim))
        function("plan_with_nthreads", None, integer)(1)
        make = function("plan_r2r", pointer, integer, pointer, pointer, pointer, pointer, integer)
        plan, execute = make(x.ndim, shape, x.ctypes.data, y.ctypes.data, kinds, 0), function("execute", None, pointer)
        calls["FFTW"] = lambda: execute(plan) or y
    return calls


@cache
def _mkl() -> ctypes.CDLL | None:
    """Intel's library, if pip or conda has put it into this environment."""
    paths = list(Path(sys.prefix).glob("lib/libmkl_rt.*"))
    with contextlib.suppress(metadata.PackageNotFoundError):
        paths += [Path(file.locate()) for file in metadata.files("mkl") or () if "mkl_rt" in file.name]
    return ctypes.CDLL(str(paths[0])) if paths else None


def mkl(x: np.ndarray, y: np.ndarray, rank: int, threads: int) -> Call:
    """A descriptor that is committed once, as in a C program. `mkl_fft` would make a new one for each axis."""
    library, handle, long = _mkl(), ctypes.c_void_p(), ctypes.c_long

    def call(name: str, *arguments: object) -> None:
        if status := getattr(library, f"Dfti{name}")(*arguments):
            raise SystemExit(f"MKL's Dfti{name} failed with status {status}")

    def strides(array: np.ndarray) -> object:
        return (long * (rank + 1))(0, *(stride // array.itemsize for stride in array.strides[-rank:]))

    shape, count = x.shape[-rank:], int(np.prod(x.shape[:-rank]))
    create = f"CreateDescriptor_{'s' if y.dtype == np.complex64 else 'd'}_{'1d' if rank == 1 else 'md'}"
    lengths = [long(shape[0])] if rank == 1 else [long(rank), (long * rank)(*shape)]
    call(create, ctypes.byref(handle), _DFTI["REAL" if x.dtype.kind == "f" else "COMPLEX"], *lengths)
    values = {
        "PLACEMENT": _DFTI["NOT_INPLACE"],
        "CONJUGATE_EVEN_STORAGE": _DFTI["COMPLEX_COMPLEX"],
        "NUMBER_OF_TRANSFORMS": long(count),
        "INPUT_DISTANCE": long(x.size // count),
        "OUTPUT_DISTANCE": long(y.size // count),
        "INPUT_STRIDES": strides(x),
        "OUTPUT_STRIDES": strides(y),
        "THREAD_LIMIT": long(threads),
    }
    for name, value in values.items():
        call("SetValue", handle, _DFTI[name], value)
    call("CommitDescriptor", handle)
    compute, source, target = library.DftiComputeForward, *(ctypes.c_void_p(a.ctypes.data) for a in (x, y))
    return lambda: compute(handle, source, target) or y


def ducc(x: np.ndarray, y: np.ndarray, rank: int, threads: int) -> Call:
    transform, axes = ducc0.fft.r2c if x.dtype.kind == "f" else ducc0.fft.c2c, tuple(range(x.ndim - rank, x.ndim))
    return lambda: transform(x, axes=axes, out=y, nthreads=threads)


def scipy_fft(x: np.ndarray, y: np.ndarray, rank: int, threads: int) -> Call:
    transform, axes = scipy.fft.rfftn if x.dtype.kind == "f" else scipy.fft.fftn, tuple(range(-rank, 0))
    return lambda: transform(x, axes=axes, workers=threads)


def available() -> dict[str, Callable[[np.ndarray, np.ndarray, int, int], Call]]:
    """Planning overwrites the arrays, so fill them afterwards. FFTW's plans are kept between runs."""
    _WISDOM.mkdir(parents=True, exist_ok=True)
    optional = ({"FFTW": native_fftw} if FFTW_FOLDER else {}) | ({"MKL": mkl} if _mkl() else {})
    return {"pyFFTW": wheel_fftw, "ducc0": ducc, "SciPy": scipy_fft} | optional
