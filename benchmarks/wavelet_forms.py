"""The further forms of wavelet plans: quick kernels, edge modes, layouts, spectra, stationary transforms and packets.

Plans have three levels and one thread. Usage: python benchmarks/wavelet_forms.py [--seed N] [table ...]
"""

import os
import subprocess
import sys
import tempfile
import time
from functools import partial

import numpy as np
import pywt
from samples import error
from timing import Table, check, duration, race
from wavelets import QUINCUNX, WAYS, Case, main, pair, relative, shown

import latticewave as lw

PHOTOGRAPHS = """
import sys, time, numpy as np, latticewave as lw
sizes = np.random.default_rng(int(sys.argv[1])).integers(200, 700, (100, 2))
photos = [np.ones((*sides, 3), "float32") for sides in sizes]
start = time.perf_counter()
for photo in photos:
    lw.plan_wavelet(photo.shape, 2, "db4", 3, "float32", axes=(0, 1), effort="quick", threads=1).forward(photo)
print(time.perf_counter() - start)
"""


def drawn(rng, least, most, ndim=2, multiple=1):
    return tuple((rng.integers(least, most, ndim) // multiple * multiple).tolist())


def quick(seed):
    rng = np.random.default_rng(seed)
    table = Table("Quick kernels: time relative to specialised ones", ("case", "forward / inverse", "target"))
    for label, shape, dilation, filters, dtype, options in [
        ("db4", (481, 321), 2, "db4", "float32", {}),
        ("haar", (256, 256), 2, "haar", "float32", {}),
        ("cdf97, mirror", drawn(rng, 256, 2048), 2, "cdf97", "float64", {"boundary": "mirror"}),
        ("sym4, symmetric", drawn(rng, 256, 2048), 2, "sym4", "float64", {"mode": "symmetric"}),
        ("sym8", drawn(rng, 256, 1024), 2, "sym8", "float32", {}),
        ("db2, colour", (*drawn(rng, 256, 1024), 3), 2, "db2", "float32", {"axes": (0, 1)}),
        ("cdf53", drawn(rng, 256, 1024), 2, "cdf53", "int32", {"boundary": "mirror"}),
        ("db4", drawn(rng, 2**14, 2**20, 1), 2, "db4", "float64", {}),
        ("db2", drawn(rng, 64, 160, 3), 2, "db2", "float32", {}),
        ("coset sum", drawn(rng, 256, 2048, multiple=8), 2, lw.coset_sum(), "float64", {}),
        ("quincunx", drawn(rng, 256, 1024, multiple=8), QUINCUNX, lw.neville(), "float32", {}),
    ]:
        case, base = (Case(shape, dilation, filters, dtype, effort=e, **options) for e in ("quick", "estimate"))
        case.c, case.back = base.c, base.back  # where large arrays happen to lie can change the time twofold
        relative(table, f"{label}, {shown(shape)}, {dtype}", case, base, 1.5)


def new_shapes(seed):
    rng, table = np.random.default_rng(seed), Table("Quick kernels on new shapes", ("case", "time", "target"))
    for label, filters, options in [
        ("db4", "db4", {}),
        ("db4, symmetric", "db4", {"mode": "symmetric"}),
        ("coset sum", lw.coset_sum(order=4), {}),
    ]:
        extra = []
        for _ in range(12):
            x, start = np.ones(drawn(rng, 256, 1024, multiple=8)), time.perf_counter()
            plan = lw.plan_wavelet(x.shape, 2, filters, 3, effort="quick", threads=1, **options)
            plan.forward(x)
            first = time.perf_counter()
            plan.forward(x)
            extra.append(2 * first - start - time.perf_counter())
        table.row(f"{label}: median beyond the transform", duration(np.median(extra[1:])), "≤ 20 ms")
    with tempfile.TemporaryDirectory() as folder:
        for label, sizes, target in [("an empty cache", seed, "≤ 30 s"), ("other sizes next", seed + 1, "≤ 5 s")]:
            command = [sys.executable, "-c", PHOTOGRAPHS, str(sizes)]
            seconds = float(subprocess.check_output(command, env=os.environ | {"LATTICEWAVE_CACHE_DIR": folder}))
            table.row(f"100 photographs, {label}", duration(seconds), target)


def modes(seed):
    sizes = [((512, 512), "db4", "float32"), ((1024, 1024), "bior4.4", "float64")]
    sizes.append((drawn(np.random.default_rng(seed), 512, 2048), "db2", "float64"))
    title = "Time of a mode relative to periodization (target: at most 1.2); forward / inverse"
    table = Table(title, ("mode", *(f"{name}, {shown(shape)}, {dtype}" for shape, name, dtype in sizes)))
    bases = [Case(shape, 2, name, dtype) for shape, name, dtype in sizes]
    for mode in (mode for mode in pywt.Modes.modes if mode != "periodization"):
        cells = []
        for (shape, name, dtype), base in zip(sizes, bases, strict=True):
            case = Case(shape, 2, name, dtype, mode=mode)
            check(
                mode,
                error(case.c.data, case.plan.from_pywt(pywt.wavedecn(case.x, name, mode, 3)).data),
                10 * case.tolerance,
            )
            times = race(case.calls() | base.calls("base "), budget=0.3)
            cells.append(pair((times[way] / times[f"base {way}"] for way in WAYS), 2))
        table.row(mode, *cells)


def layouts(_):
    table = Table("Time relative to a C-ordered array in grid order", ("case", "forward / inverse", "target"))
    for label, lattice, p in [
        ("hex_grid(1024, 1024)", lw.Lattice.hex_grid(1024, 1024), 2),
        ("hexagon(512)", lw.Lattice.hexagon(512), 2),
        ("hexagon(486)", lw.Lattice.hexagon(486), 3),
        ("[[512, 128], [0, 2048]]", lw.Lattice([[512, 128], [0, 2048]]), 2),
        ("bcc(64)", lw.Lattice.bcc(64), 2),
    ]:
        cycles, grid = (Case(lw.Lattice(lattice.matrix, order), p, lw.coset_sum()) for order in ("cycles", "grid"))
        relative(table, f"coset sum in cycle order, {label}", cycles, grid, 1.5)
    for label, filters in [("db4", "db4"), ("coset sum", lw.coset_sum())]:
        colour, planes = Case((512, 768, 3), 2, filters, axes=(0, 1)), Case((512, 768), 2, filters, batch=(3,))
        relative(table, f"{label}, 512 × 768 × 3 on the axes (0, 1)", colour, planes, None)
    fortran, base = (Case((1024, 1024), 2, "db4") for _ in range(2))
    fortran.x, fortran.back = fortran.x.T, fortran.back.T
    relative(table, "db4, 1024 × 1024 in Fortran order", fortran, base, None)


def spectra(_):
    table = Table("spectra=True in copies of the array (target: at most 3)", ("filters", "shape", "forward / inverse"))
    for label, filters, shape, dilation in [
        ("dirichlet", lw.dirichlet(), (1024, 1024), (2, 1)),
        ("dirichlet, quincunx", lw.dirichlet(), (1024, 1024), QUINCUNX),
        ("periodic_spline(3)", lw.periodic_spline(3), (1024, 1024), 2),
        ("vallee_poussin", lw.vallee_poussin(), (3 << 18,), 2),
    ]:
        case = Case(shape, dilation, filters, "complex128", spectra=True)
        times = race(case.calls() | {"copy": case.copy}, budget=0.4)
        table.row(label, shown(shape), pair((times[way] / times["copy"] for way in WAYS), 2))


def stationary(seed):
    title = "Stationary transforms, in units of the time to fill the coefficients (target: at most 2)"
    table = Table(title, ("case", "fill", "forward / inverse", "PyWavelets forward"))
    shape = drawn(np.random.default_rng(seed), 512, 2048)
    for label, lattice, filters, dtype, options in [
        ("haar", (512, 512), "haar", "float64", {}),
        ("db4", (512, 512), "db4", "float64", {}),
        ("db2", (1024, 1024), "db2", "float32", {}),
        ("db4", (1024, 1024), "db4", "float64", {}),
        ("sym4", shape, "sym4", "float32", {}),
        ("cdf97, mirror", shape, "cdf97", "float64", {"boundary": "mirror"}),
        ("coset sum on a hexagonal grid", lw.Lattice.hex_grid(1002, 1001), lw.coset_sum(), "float64", {}),
    ]:
        case, peer = Case(lattice, 2, filters, dtype, stationary=True, **options), ""
        times = race(case.calls() | {"fill": partial(case.c.data.fill, 1)}, budget=0.5)
        if lattice in [(512, 512), (1024, 1024)]:
            start, theirs = time.perf_counter(), pywt.swtn(case.x, filters, 3, trim_approx=True)
            peer = f"{(time.perf_counter() - start) / times['fill']:.0f}"
            check(label, error(case.plan.forward(case.x).data, case.plan.from_pywt(theirs).data), case.tolerance)
        ratios = pair((times[way] / times["fill"] for way in WAYS), 2)
        table.row(f"{label}, {shown(case.x.shape)}, {dtype}", duration(times["fill"]), ratios, peer)


def stationary_gain(_):
    table = Table("Stationary db3, float32: gain over PyWavelets (target: 16)", ("shape", "forward / inverse"))
    case = Case((720, 960), 2, "db3", "float32", stationary=True)
    forward = partial(pywt.swt2, case.x, "db3", case.plan.levels, trim_approx=True)
    check("db3", error(case.c.data, case.plan.from_pywt(forward()).data), case.tolerance)
    times = race(case.calls() | {"pywt forward": forward, "pywt inverse": partial(pywt.iswt2, forward(), "db3")})
    table.row(shown(case.x.shape), pair(times[f"pywt {way}"] / times[way] for way in WAYS))


def packets(seed):
    rng, table = (
        np.random.default_rng(seed),
        Table("Packets: gain over PyWavelets (target: 10)", ("case", "forward / inverse")),
    )
    for shape, name, mode, levels, dtype in [
        ((4096,), "db4", "symmetric", 3, "float64"),
        ((65536,), "db4", "symmetric", 3, "float64"),
        ((65536,), "sym8", "periodization", 8, "float32"),
        (drawn(rng, 2**18, 2**21, 1), "db4", "periodization", 3, "float64"),
        ((512, 512), "haar", "periodization", 3, "float32"),
        (drawn(rng, 256, 2048), "db2", "symmetric", 3, "float64"),
    ]:
        case = Case(shape, 2, name, dtype, levels, mode=mode, packets=True)

        def grown(arguments=(case.x, name, mode, levels)):
            tree = (pywt.WaveletPacket if arguments[0].ndim == 1 else pywt.WaveletPacket2D)(*arguments)
            return tree, tree.get_level(tree.maxlevel)

        tree, leaves = grown()
        check(name, error(case.c.data[-leaves[-1].data.size :], leaves[-1].data.ravel()), case.tolerance)
        peer = {"pywt forward": grown, "pywt inverse": partial(tree.reconstruct, update=False)}
        times = race(case.calls() | peer, budget=0.3)
        gains = pair(times[f"pywt {way}"] / times[way] for way in WAYS)
        table.row(f"{name}, {mode}, {levels} levels, {shown(shape)}, {dtype}", gains)


if __name__ == "__main__":
    main(__doc__, [quick, new_shapes, modes, layouts, spectra, stationary, stationary_gain, packets])
