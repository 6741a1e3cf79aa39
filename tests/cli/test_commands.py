import json
import os
import shlex
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import latticewave as lw
from latticewave._calls import kept, warming
from latticewave._cli import bench, main, parser, words
from latticewave.runtime.compiling import notes
from latticewave.runtime.running.executor import Executor
from latticewave.runtime.tuning import adaptive
from tests import processes


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def output(capsys):
    def run(line):
        status, (out, err) = main(shlex.split(line)), capsys.readouterr()
        assert status == 0, err
        return out

    return run


def test_help_has_examples_and_imports_nothing_heavy():
    done = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "latticewave", "run", "--help"], capture_output=True
    )
    assert done.returncode == 0
    assert b"examples:\n  latticewave run " in done.stdout.replace(b"\r", b"")
    assert b"latticewave._cli" in done.stderr
    assert b"numpy" not in done.stderr


def test_every_example_in_the_help_parses():
    for name, lines in parser.EXAMPLES.items():
        for line in lines:
            assert parser.parse([name, *shlex.split(line)]).action.endswith(name)


@pytest.mark.parametrize(
    ("texts", "matrix"),
    [
        (
            ["8,4;4,8", "[[8,4],[4,8]]", "[[8, 4], [4, 8]]", "[8 4; 4 8]", "((8,4),(4,8))", "hexagon:4"],
            [[8, 4], [4, 8]],
        ),
        (["4x6", "4X6", "4 × 6", "(4, 6)", "box:4,6", "box:4x6"], [[4, 0], [0, 6]]),
        (["hex_grid:4,6", "hex-grid:4x6"], [[4, 0], [2, 6]]),
        (["quincunx:1", "1,\u22121;1,1"], [[1, -1], [1, 1]]),
        (["12", "(12,)", "[[12]]"], [[12]]),
        (["rank1:5,1,2"], lw.Lattice.rank1(5, [1, 2]).matrix),
    ],
)
def test_the_ways_to_type_a_lattice(texts, matrix):
    assert {words.lattice(text, None) for text in texts} == {lw.Lattice(matrix)}


def test_info_shows_the_forms_and_counts_the_levels(output):
    lines = [" ".join(line.split()) for line in output("info hexagon:12").splitlines()]
    assert {"points: 432 in 2-D", "grid shape: (36, 12)", "cycles: (12, 36)"} <= set(lines)
    assert {"--dilation 2 4 bands, up to 2 levels", "--dilation 3 9 bands, up to 1 level"} <= set(lines)
    assert '--dilation "2,-1;1,1" 3 bands, up to 3 levels' in lines
    assert "none" in output("info 17")
    assert "101 in 40-D" in output(f"info rank1:101{',1' * 40} --order generator")


@pytest.mark.parametrize("lattice", ["-3,1;1,2", "4,-3;4,5", "rank1:35,1,8", "bcc:2"])
def test_each_dilation_that_info_offers_can_be_planned(output, lattice):
    offers = [line.split() for line in output(f"info '{lattice}'").splitlines() if "--dilation" in line]
    assert offers
    for _, dilation, *_, levels, _ in offers:
        line = f"explain 'wavelet:{lattice}' --filters neville --dilation {dilation} --levels"
        assert f"level {int(levels) - 1}:" in output(f"{line} {levels}")
        assert main(shlex.split(f"{line} {int(levels) + 1}")) == 1


@pytest.mark.parametrize(
    ("problem", "make"),
    [
        ("fft '8,4;4,8' --order cycles", lambda: lw.plan_fft(lw.Lattice.hexagon(4, "cycles"))),
        ("rfft:6x4 --dtype float32 --norm ortho", lambda: lw.plan_rfft((6, 4), "float32", "ortho")),
        ("wavelet --levels max 16 --filters haar", lambda: lw.plan_wavelet(16, 2, "haar", 4)),
        ("chebyshev:C2:4 --norm ortho", lambda: lw.plan_chebyshev("C2", 4, norm="ortho")),
        ("wavelet:9x9 --filters coset_sum:4 --dilation 3", lambda: lw.plan_wavelet((9, 9), 3, lw.coset_sum(order=4))),
        (
            "wavelet:9 --filters interval_spline:1,lifted",
            lambda: lw.plan_wavelet(9, 2, lw.interval_spline(1, "lifted")),
        ),
        ("rfft:6x4x3 --axes 1,0", lambda: lw.plan_rfft((6, 4, 3), axes=(1, 0))),
        ("fft:6x4 --axes -1,-2", lambda: lw.plan_fft((6, 4), axes=(1, 0))),
        ("dst:6x4 --type 4 --norm ortho", lambda: lw.plan_dst((6, 4), 4, norm="ortho")),
        ("dct:6x3x4 --axes 2,0 --type 2,dst1", lambda: lw.plan_dct((6, 3, 4), (2, "dst1"), axes=(2, 0))),
        (
            "fft:hex_grid:4,6 --axes 0,2 --shape 4x3x6",
            lambda: lw.plan_fft(lw.Lattice.hex_grid(4, 6), axes=(0, 2), shape=(4, 3, 6)),
        ),
        (
            f"fft:rank1:101,{','.join(map(str, range(1, 41)))} --order generator",
            lambda: lw.plan_fft(lw.Lattice.rank1(101, range(1, 41), "generator")),
        ),
        ("chebyshev:G2:4 --offset 1/8,0.3", lambda: lw.plan_chebyshev("G2", 4, offset=(0.125, 0.3))),
        (
            "wavelet:8x8x3 --axes 0,1 --filters cdf53 --boundary mirror,periodic",
            lambda: lw.plan_wavelet((8, 8, 3), 2, "cdf53", boundary=("mirror", "periodic"), axes=(0, 1)),
        ),
        (
            "wavelet:8 --filters dirichlet:samples=true --spectra",
            lambda: lw.plan_wavelet(8, 2, lw.dirichlet(samples=True), dtype="complex128", spectra=True),
        ),
        (
            "wavelet:9x7 --filters db2 --mode smooth,zero",
            lambda: lw.plan_wavelet((9, 7), 2, "db2", mode=("smooth", "zero")),
        ),
        (
            "wavelet:16 --filters periodic_spline:4,interpolating",
            lambda: lw.plan_wavelet(16, 2, lw.periodic_spline(4, "interpolating")),
        ),
        (
            "wavelet:8x8 --filters lattice_vallee_poussin:alpha=1/8,1/4,samples=true --dilation '2,1;0,1'",
            lambda: lw.plan_wavelet((8, 8), [[2, 1], [0, 1]], lw.lattice_vallee_poussin([1 / 8, 1 / 4], True)),
        ),
        (
            "wavelet:9 --filters db2 --stationary --norm ortho",
            lambda: lw.plan_wavelet(9, 2, "db2", stationary=True, norm=True),
        ),
        ("wavelet:16 --filters haar --levels 2 --packets", lambda: lw.plan_wavelet(16, 2, "haar", 2, packets=True)),
        (
            "wavelet:4x4 --filters 'coset_sum:2,cosets=0,0;0,1;1,0;1,-1'",
            lambda: lw.plan_wavelet((4, 4), 2, lw.coset_sum(order=2, cosets=[(0, 0), (0, 1), (1, 0), (1, -1)])),
        ),
        ("wavelet:24 --filters vallee_poussin:3,0", lambda: lw.plan_wavelet(24, 2, lw.vallee_poussin(3, 0))),
        (
            "wavelet:4x4 --filters dirichlet:true --dilation '1,-1;1,1' --dilation '2,0;0,1'",
            lambda: lw.plan_wavelet((4, 4), [[[1, -1], [1, 1]], [[2, 0], [0, 1]]], lw.dirichlet(samples=True)),
        ),
    ],
)
def test_plan_writes_what_python_would(output, problem, make):
    output(f"plan {problem} -o typed.json")
    make().save("python.json")
    assert Path("typed.json").read_text() == Path("python.json").read_text()
    assert output("explain typed.json --source").strip() == make().source.strip()


def test_run_compiles_for_a_shape_only_when_that_pays(output, monkeypatch, rng):
    kinds, start = [], Executor.run
    monkeypatch.setattr(Executor, "run", lambda self, *args: kinds.append(self.source) or start(self, *args))
    monkeypatch.setattr(notes, "exists", lambda *_: False)
    np.save("x.npy", x := rng.standard_normal(58))
    quick, specialised = (lw.plan_rfft(58, effort=effort).source for effort in ("quick", "estimate"))

    def source(options=""):
        kept.forget()
        output(f"run rfft:58 x.npy -o y.npy {options}")
        assert np.allclose(np.load("y.npy"), np.fft.rfft(x), rtol=0, atol=1e-13)
        return kinds.pop()

    assert (source(), source("--effort estimate")) == (quick, specialised)
    monkeypatch.setattr(adaptive, "SAVED_SHARE", 1e9)
    assert (source(), source("--effort quick")) == (specialised, quick)


def test_an_integer_result_that_does_not_fit_is_refused(capsys):
    np.save("x.npy", np.array([32767, -32768] * 4, np.int16))
    assert main(shlex.split("run wavelet:8 x.npy --filters cdf53 --dtype int16 -o y.npy")) == 1
    assert capsys.readouterr().err.endswith("does not fit in int16; use --dtype int32\n")
    assert os.listdir() == ["x.npy"]


def test_a_shipped_plan_is_explained(output):
    name = output("plan --list").split()[0]
    assert output(f"explain {name}").strip() == lw.load_plan(name).explain()


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("", "required: COMMAND"),
        ("transform", "invalid choice"),
        ("info 8 9", "unrecognized arguments: 9; see `latticewave info --help`"),
        ("explain fft:8 --sauce", "unrecognized arguments: --sauce"),
        ("info 8,4", "in quotes"),
        ("info '1,2;2,4'", "singular"),
        ("info '1,2;3'", "ragged"),
        ("info '1,0.5;0,0.866'", "not a physical basis"),
        ("info ''", "1 to 32 entries"),
        ("info hexagonal:4", "'hexagon'"),
        ("info hexagon", "write hexagon:64"),
        ("explain hexagon:4", "as in fft:hexagon:4"),
        ("explain fft", "needs a size"),
        ("explain fft:8 fft:9", "expected one problem"),
        ("explain fft:8 --levels 2", "--levels applies only"),
        ("explain fft:8x8 --axes 0,0", "twice"),
        ("explain fft:8x8 --axes 2", "axis 2 is missing"),
        ("explain fft:8x8 --axes rows", "must be an integer"),
        ("explain fft:hexagon:4 --order generator", "rank1"),
        ("explain wavelet:8 --filters db2 --mode zero --boundary periodic", "not both"),
        ("explain dct:hexagon:4", "dct takes a shape"),
        ("explain dct:8 --type 5", "5"),
        ("explain fft:8 --spectra", "--spectra applies only"),
        ("explain wavelet:8 --filters dirichlet:sharp=true", "no argument 'sharp'; write dirichlet:SAMPLES"),
        ("explain wavelet:8", "needs --filters"),
        ("explain wavelet:8 --filters interval_spline", "wrong number of values"),
        ("explain wavelet:12 --filters neville --levels 3", "2 levels fit"),
        ("explain chebyshev:A2", "chebyshev:A2:16"),
        ("explain 'absent\n.json'", "cannot read absent"),
        ("plan fft:8 -o nowhere/p.json", "no folder nowhere"),
        ("tune fft:8 fft:0 -o w.json", "fft:0: "),
        ("tune @absent.txt -o w.json", "cannot read absent.txt"),
        ("wisdom show absent.json", "cannot read"),
    ],
)
def test_an_error_is_one_line(capsys, line, message):
    status, (out, err) = main(shlex.split(line)), capsys.readouterr()
    assert status in (1, 2)
    assert (out, err.count("\n")) == ("", 1)
    assert err.startswith("latticewave: error: ")
    assert message in err
    assert not list(Path().iterdir())


def test_tuning_survives_an_interrupt_and_goes_on(output, monkeypatch, capsys):
    monkeypatch.setenv("LATTICEWAVE_CACHE_DIR", "cache")
    Path("list.txt").write_text("fft:6\n\n# and then\nfft:10\n", encoding="utf-16")
    line = "tune @list.txt --threads 1 --time-limit 0.01 -o w.json"
    code = """
        from latticewave._cli import main, progress
        progress.started = lambda done, *_: done and signal.raise_signal(signal.SIGINT)
        sys.stderr = sys.stdout
        sys.exit(main())
    """
    first, rest = processes.run(code, arguments=line.split(), status=130).split("\n", 1)
    assert "1/2 fft:6: tuned" in first
    assert rest == "latticewave: interrupted: 1 of 2 are in w.json; the same command goes on from there\n"
    assert [entry.problem["lattice"]["matrix"] for entry in lw.wisdom.entries("w.json")] == [[[6]]]

    Path("first.json").write_bytes(Path("w.json").read_bytes())
    lw.wisdom.forget()
    try:
        assert main(line.split()) == 0
    finally:
        lw.wisdom.forget()
    assert "fft:6: already tuned" in capsys.readouterr().err
    assert output("wisdom merge first.json w.json -o all.json") == "all.json: 2 entries\n"
    assert json.loads(output("wisdom show all.json").splitlines()[2])["lattice"]["matrix"] == [[10]]
    assert "kernels: 0" not in output("cache show")
    output("cache clear")
    assert "kernels: 0" in output("cache show")


def test_warm_compiles_what_a_later_call_needs(monkeypatch, capsys):
    monkeypatch.setenv("LATTICEWAVE_CACHE_DIR", "cache")
    monkeypatch.setattr(warming, "_WAVELET_SHAPES", 1)
    assert main(["cache", "warm", "db3", "haat"]) == 1
    assert lw.cache.info().kernels == 0
    assert "haat" in capsys.readouterr().err
    assert main(["cache", "warm", "db3", "--dtype", "float32"]) == 0
    (out, err), count = capsys.readouterr(), lw.cache.info().kernels
    assert err == f"[####################] 1/1 db3 in float32: {count} compiled\n"
    assert out.startswith(f"added {count} ")
    np.save("x.npy", np.ones(5000, np.float32))
    for form in ("", "--mode zero", "--stationary", "--packets"):
        command = f"run wavelet:5000 --filters db3 --dtype float32 --levels 3 {form} x.npy -o c.npz"
        assert main(shlex.split(command)) == 0
    assert lw.cache.info().kernels == count > 0


def test_bench_times_and_checks(output, monkeypatch, capsys):
    head, fft, wavelet = output("bench rfft:hex_grid:4,6 wavelet:32 --filters cdf97 --levels 2").splitlines()
    assert head.split()[0] == "plan"
    _, _, _, forward, _, numpy, ratio, miss = fft.split()
    assert float(ratio) == pytest.approx(float(numpy) / float(forward), abs=0.01, rel=0.01)
    assert float(miss) < 1e-14
    assert wavelet.split()[5:7] == ["-", "-"]
    for line in ("rfft:6x3x4 --axes 2,0", "rfft:hex_grid:4,6 --axes 2,0 --shape 6x3x4"):
        assert float(output(f"bench {line} --effort quick").split()[-1]) < 1e-14
    monkeypatch.setattr(bench, "_numpy", lambda *_: (1.0, 1e-3))
    assert main(["bench", "rfft:hex_grid:4,6"]) == 1
    assert "too large" in capsys.readouterr().err
