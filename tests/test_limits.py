"""Past each stated limit comes a refusal that names it and allocates nothing large."""

import re
import tracemalloc
from pathlib import Path

import numpy as np
import pytest

import latticewave as lw
from latticewave.planner import limits

WIDE = np.broadcast_to(np.int64(1), (10**5, 10**5))
LONG = np.broadcast_to(0.5, 10**9)
PAST = {
    "dimension": (lambda: lw.plan_fft((1,) * 33), "32"),
    "dimension of a matrix": (lambda: lw.Lattice(WIDE), "32"),
    "dimension of a shape": (lambda: lw.plan_fft(range(1, 10**9)), "32"),
    "dimension of a dilation": (lambda: lw.plan_wavelet((8, 8), WIDE[:2000, :2000], "haar"), "32"),
    "entry": (lambda: lw.Lattice([[1, 2**62 + 1], [0, 1]]), str(2**62)),
    "huge entry": (lambda: lw.Lattice([[10**100_000]]), str(2**62)),
    "points": (lambda: lw.plan_fft((2**17, 2**17 + 1)), "2^34"),
    "points of a real FFT": (lambda: lw.plan_rfft((2**61 - 1,)), "2^34"),
    "points of a wavelet": (lambda: lw.plan_wavelet((2**12,) * 3, 2, lw.periodic_spline(2)), "2^34"),
    "points of a Chebyshev transform": (lambda: lw.plan_chebyshev("C2", 2**18), "2^34"),
    "coordinates": (lambda: lw.Lattice.hexagon(2**30).points(), "2^34"),
    "levels": (lambda: lw.plan_wavelet((8,), 2, "haar", levels=10**9), "64"),
    "list of dilations": (lambda: lw.plan_wavelet((8,), [[[2]]] * 65, "haar"), "64"),
    "bands": (lambda: lw.plan_wavelet((2**26,), 2**26, lw.neville()), "4096"),
    "taps": (lambda: lw.filter_pair([[(k,), 1] for k in range(-2048, 2049)], {(0,): 1}), "4096"),
    "offset": (lambda: lw.lifting([("predict", {10**9 + 1: 1})]), "4096"),
    "length of a filter bank": (lambda: lw.filter_bank(LONG, LONG), "512"),
    "steps": (lambda: lw.lifting([("predict", {1: 1})] * 65), "64"),
    "masks": (lambda: lw.plan_wavelet((2**34,), 2, lw.two_scale([{0: 1, 1: 1}, {0: 1, 1: -1}])), "134,217,728"),
    "threads": (lambda: lw.plan_fft((4,), threads=1025), "1024"),
}


def peak_of_refusal(request, limit):
    for traced in (False, True):  # the first round loads modules
        if traced:
            tracemalloc.start()
        try:
            with pytest.raises(lw.LatticewaveError, match=re.escape(limit)):
                request()
            peak = tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()
    return peak


@pytest.mark.parametrize("name", PAST)
def test_a_request_past_a_limit_is_refused(name):
    assert peak_of_refusal(*PAST[name]) < 2 << 20


def test_a_file_past_the_limit_is_refused_unread(tmp_path):
    with (path := tmp_path / "large.json").open("wb") as file:
        file.truncate(limits.MAX_FILE_BYTES + 1)
    for read in (lw.load_plan, lw.wisdom.load, lw.wisdom.save):
        assert peak_of_refusal(lambda read=read: read(path), "the limit of 16 MiB") < 1 << 20


def test_the_limits_themselves_are_accepted(tmp_path):
    assert lw.plan_fft((1,) * 31 + (2,), threads=1024).input_shape[-1] == 2
    assert lw.Lattice([[1, 2**62], [0, 1]]).size == 1
    assert lw.plan_fft((2**17, 2**17)).output_shape == (2**17, 2**17)
    (path := tmp_path / "large.json").write_text('{"kind": "fft", "lattice": [3]}'.ljust(limits.MAX_FILE_BYTES))
    assert lw.load_plan(path).input_shape == (3,)


def test_the_manual_states_the_limits():
    page = (Path(__file__).parents[1] / "docs" / "limits.md").read_text(encoding="utf-8")
    rows = dict(re.findall(r"^\| (.+?) \| (.+?) \|", page, re.MULTILINE))
    assert {
        "Dimension": f"{limits.MAX_DIMENSION}; {limits.MAX_GENERATOR:,} for `Lattice.rank1` in generator order",
        "Magnitude of a matrix entry": f"2^{limits.MAX_ENTRY.bit_length() - 1}",
        "Points of a plan": f"2^{limits.MAX_POINTS.bit_length() - 1}",
        "Levels": str(limits.MAX_LEVELS),
        "Taps of a filter": str(limits.MAX_TAPS),
        "Threads": str(limits.MAX_THREADS),
        "Size of a plan or wisdom file, without its arrays in Base64": f"{limits.MAX_FILE_BYTES >> 20} MiB",
        "Nesting in such a file": str(limits.MAX_NESTING),
    }.items() <= rows.items()
