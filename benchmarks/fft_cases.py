"""The FFT suite, and the contest on one case: latticewave against every peer on both shapes of the lattice."""

from dataclasses import dataclass

import numpy as np
import peers
import scipy.fft
from samples import error
from timing import check, race

import latticewave as lw
from latticewave import Lattice


@dataclass(frozen=True)
class Case:
    name: str
    lattice: Lattice
    dtype: str
    batch: int = 1

    @property
    def is_real(self) -> bool:
        return self.dtype.startswith("float")

    def plan(self, threads: int = 1) -> lw.FFTPlan:
        return (lw.plan_rfft if self.is_real else lw.plan_fft)(self.lattice, self.dtype, threads=threads)


def box(shape: tuple[int, ...], dtype: str, batch: int = 1) -> Case:
    return Case(f"{batch} of " * (batch > 1) + "×".join(map(str, shape)), Lattice.box(shape), dtype, batch)


SUITE = [
    box((1024,), "complex128"),
    box((4096,), "complex64"),
    box((65536,), "complex128"),
    box((10**6,), "complex64"),
    box((2**20,), "complex128"),
    box((2**20,), "float64"),
    box((65521,), "complex128"),
    Case("rank1(1021)", Lattice.rank1(1021, (1, 76, 671)), "complex128"),
    Case("rank1(131071)", Lattice.rank1(131071, (1, 49771, 23105)), "complex64"),
    box((256, 256), "complex128"),
    box((1024, 1024), "complex128"),
    box((509, 509), "complex128"),
    box((243, 375), "float64"),
    box((1080, 1920), "float32"),
    box((2048, 2048), "float64"),
    box((4096, 4096), "complex64"),
    Case("hexagon(64)", Lattice.hexagon(64), "complex128"),
    Case("hexagon(256)", Lattice.hexagon(256), "complex128"),
    Case("hex_grid(512, 512)", Lattice.hex_grid(512, 512), "float64"),
    box((128, 128, 128), "complex64"),
    box((100, 100, 100), "float64"),
    Case("bcc(64)", Lattice.bcc(64), "complex128"),
    Case("fcc(48)", Lattice.fcc(48), "complex64"),
    box((24, 24, 24, 24), "complex128"),
    box((64,), "complex128", batch=4096),
    box((16, 16), "complex64", batch=1024),
    box((256,), "float32", batch=1000),
]


def drawn(seed: int, count: int = 10) -> list[Case]:
    """Cases of 2¹⁰ to 2²¹ points whose sides are any integers, or the next with no prime above 11."""
    rng, cases = np.random.default_rng(seed), []
    for _ in range(count):
        d, points, smooth = rng.integers(1, 4), 2 ** rng.uniform(10, 21), rng.random() < 0.7
        sides = [int(points ** (1 / d) * 2 ** rng.uniform(-0.5, 0.5)) for _ in range(d)]
        shape = tuple(scipy.fft.next_fast_len(n) if smooth else n for n in sides)
        cases.append(box(shape, str(rng.choice(["complex128", "complex64", "float64", "float32"]))))
    return cases


def arrays(case: Case, plan: lw.FFTPlan) -> tuple[np.ndarray, np.ndarray]:
    """Random input and room for the output, aligned to 64 bytes."""
    batch = (case.batch,) * (case.batch > 1)
    x, y = (
        lw.empty_aligned(batch + plan.input_shape, case.dtype),
        lw.empty_aligned(batch + plan.output_shape, plan.output_dtype),
    )
    parts = x.reshape(-1).view(x.real.dtype)
    np.random.default_rng(0).standard_normal(out=parts, dtype=parts.dtype)
    return x, y


def ours(case: Case, threads: int = 1) -> peers.Call:
    """A checked call of latticewave. The reference is SciPy's FFT over the lattice's cycles."""
    plan, lattice = case.plan(threads), case.lattice
    x, y = arrays(case, plan)
    if np.count_nonzero(lattice.matrix) == lattice.ndim:
        expected = scipy.fft.fftn(x, axes=range(-len(lattice.shape), 0))
    else:
        spectrum = scipy.fft.fftn(lattice.reorder(x, "cycles"), axes=range(-len(lattice.cycles), 0))
        expected = Lattice(lattice.matrix, "cycles").reorder(spectrum, lattice.order, spectrum=True)
    kept = expected[(..., *map(slice, plan.output_shape))]
    check(case.name, error(plan.forward(x, y), kept), 20 * np.finfo(case.dtype).eps)
    return lambda: plan.forward(x, y)


def contest(case: Case, threads: int = 1, only: str | None = None) -> dict[str, float]:
    """Seconds per call for "latticewave" and for each peer, which gets the better of the grid and cycle shapes."""
    calls = {("latticewave", ()): ours(case, threads)}
    rivals = {name: prepare for name, prepare in peers.available().items() if only in (None, name)}
    sides = tuple(n for n in case.lattice.shape if n > 1)
    is_box = np.count_nonzero(case.lattice.matrix) == case.lattice.ndim
    for shape in {sides} if is_box else {sides, case.lattice.cycles}:
        plain = box(shape, case.dtype, case.batch)
        x, y = arrays(plain, plain.plan())
        data = x.copy()
        prepared = {name: prepare(x, y, len(shape), threads) for name, prepare in rivals.items()}
        x[...] = data
        expected = (np.fft.rfftn if case.is_real else np.fft.fftn)(x, axes=range(-len(shape), 0))
        for name, call in prepared.items():
            y[...] = 0
            check(f"{name} on {case.name}", error(call(), expected), 20 * np.finfo(case.dtype).eps)
            calls[name, shape] = call
    best: dict[str, float] = {}
    for (name, _), seconds in race(calls, settle=0.015 * (threads > 1)).items():
        best[name] = min(seconds, best.get(name, seconds))
    return best
