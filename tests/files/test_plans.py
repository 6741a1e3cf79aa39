"""Plan files: saved, typed by a person, and shipped."""

import json
import os
import pkgutil
import re
import stat
from pathlib import Path

import numpy as np
import pytest

import latticewave as lw
from latticewave import plans
from latticewave.planner.wavelets import families
from latticewave.runtime import host
from tests import processes
from tests.interpreter import interpret
from tests.support import error, noise
from tests.tuned import no_wisdom, one_of_each, teach  # noqa: F401

SAMPLE = Path(__file__).parents[1] / "samples" / "plan-v1.json"


@pytest.fixture
def path(tmp_path):
    return tmp_path / "plan.json"


def saved(path, **changes):
    """A file with a tuned schedule that this process no longer knows, and its choices."""
    choices = teach(lw.plan_fft((12, 20), threads=1))
    lw.plan_fft((12, 20), threads=1).save(path)
    lw.wisdom.forget()
    data = json.loads(path.read_text())
    data["schedule"] |= changes
    path.write_text(json.dumps(data))
    return choices


@pytest.mark.parametrize("kind", one_of_each())
def test_every_kind_comes_back_with_its_schedule(kind, path):
    teach(one_of_each()[kind]())
    plan = one_of_each()[kind]()
    plan.save(path)
    lw.wisdom.forget()
    loaded = lw.load_plan(path)
    assert (type(loaded), loaded.origin, loaded.threads) == (type(plan), "file", plan.threads)
    assert (loaded._problem, loaded._tuning, loaded.source) == (plan._problem, plan._tuning, plan.source)
    assert json.loads(path.read_text())["problem"]["dtype"] == plan.input_dtype.name


def test_a_schedule_is_used_only_where_it_suits(path):
    choices = saved(path)
    assert lw.load_plan(path, effort="measure", wisdom_only=True)._tuning.choices == choices
    assert lw.load_plan(path, threads=2).origin == "estimate"
    with pytest.raises(lw.LatticewaveError, match="no wisdom"):
        lw.load_plan(path, effort="patient", wisdom_only=True)
    saved(path, effort="estimate")
    with pytest.raises(lw.LatticewaveError, match="no wisdom"):
        lw.load_plan(path, wisdom_only=True)
    for change in ({"cpu": "other/128"}, {"threads": 1000}):
        saved(path, **change)
        plan = lw.load_plan(path)
        assert (plan.origin, plan.threads) == ("estimate", host.default_threads())


def test_retired_choices_are_dropped_and_the_others_stay(path):
    saved(path, choices={"ascending": 1, "radix": 8, "cycles": 1}, inverse_choices={"cycles": 0})
    plan = lw.load_plan(path)
    assert (plan.origin, plan._tuning.choices, plan._tuning.inverse_choices) == ("file", {"radix": 8}, {})


def test_choices_outside_the_knobs_never_reach_the_planner(path):
    name = next(iter(saved(path)))
    for choices in ({name: 2**40}, {name: -1}, {'x"); import os; ("': 1}):
        for field in ("choices", "inverse_choices"):
            saved(path, **{field: choices})
            with pytest.warns(UserWarning, match=r"plan\.json: .*planning again"):
                plan = lw.load_plan(path)
            assert (plan.origin, plan.source) == ("estimate", lw.plan_fft((12, 20), threads=1).source)


def test_no_text_of_a_file_reaches_the_source(path, monkeypatch):
    monkeypatch.setattr(host, "cpu_label", lambda: "MARKER")
    saved(path)
    path.write_text(json.dumps(json.loads(path.read_text()) | {"description": '"""\nMARKER'}))
    plan = lw.load_plan(path)
    assert plan.origin == "file"
    assert "MARKER" not in plan.source


@pytest.mark.parametrize(
    "text",
    [
        '{"kind": "fft", "lattice": [4, 6], "dtype": "float32"}',
        '{"problem": {"kind": "fft", "lattice": [[4, 0], [0, 6.0]], "dtype": "float32"}}',
        '{"version": 1, "description": "größer", "problem": {"lattice": [4, 6], "dtype": "float32", "kind": "fft"}}',
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
def test_a_typed_problem_loads_in_any_unicode_with_crlf(path, text, encoding):
    path.write_bytes((text.replace(", ", ",\r\n\t") + "\r\n").encode(encoding))
    plan = lw.load_plan(path)
    assert (plan.origin, plan._problem) == ("estimate", lw.plan_rfft((4, 6), "float32")._problem)


def test_the_stored_sample_is_read(rng, monkeypatch):
    lattice = lw.Lattice.hex_grid(6, 5)
    x = noise(rng, (6, 5), "complex64")
    phases = lattice.frequencies().reshape(30, 2) @ lattice.points().reshape(30, 2).T
    expected = np.exp(-2j * np.pi * phases) @ x.ravel() / np.sqrt(30)
    assert lw.load_plan(SAMPLE).origin == "estimate"
    monkeypatch.setattr(host, "cpu_label", lambda: "sample/256")
    plan = lw.load_plan(SAMPLE, threads=2)
    assert plan._tuning.to_json() == json.loads(SAMPLE.read_text())["schedule"]
    assert error(interpret(plan, x).ravel(), expected) < 5e-7


@pytest.mark.parametrize("name", plans.names())
def test_a_shipped_plan_holds_a_described_problem_alone(name):
    data = json.loads(Path(plans.__file__).with_name(f"{name}.json").read_text())
    assert list(data) == ["format", "version", "description", "problem"]
    plan = lw.load_plan(name)
    assert (plan.origin, plan._problem.kind) == ("estimate", name.partition("-")[0].removeprefix("r"))


def test_shipped_plans_are_what_they_say():
    haar, corner = {0: 1, 1: 1, 2: 1}, [(a, b) for a in range(3) for b in range(3)]
    example_3 = lw.plan_wavelet((81, 81), 3, lw.coset_sum(haar, haar, cosets=corner), 2)
    assert lw.load_plan("wavelet-coset-sum-corner-81x81")._problem == example_3._problem
    lattices = {
        "fft-hexagon-64": lw.Lattice.hexagon(64),
        "fft-quincunx-256": lw.Lattice.quincunx(256),
        "fft-bcc-32": lw.Lattice.bcc(32),
        "fft-fcc-32": lw.Lattice.fcc(32),
        "fft-fibonacci-987": lw.Lattice.rank1(987, (1, 610)),
        "rfft-hex-grid-512": lw.Lattice.hex_grid(512, 512),
    }
    assert {name: lw.load_plan(name).lattice for name in lattices} == lattices
    assert lw.load_plan("fft-pattern-2048").input_shape == (64, 65536)


def test_a_name_is_a_file_first_and_a_slip_gets_a_hint(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    lw.plan_fft((3,)).save("fft-1024")
    assert lw.load_plan("fft-1024").input_shape == (3,)
    with pytest.raises(FileNotFoundError, match="the nearest are fft-hexagon-64"):
        lw.load_plan("fft-hexagon64")


@pytest.mark.parametrize(
    ("name", "message"),
    [("no/such.json", "No such file"), (".", "cannot (read|write)"), ("", "not a file name"), (3, "string or a path")],
)
def test_bad_names_get_clear_errors(name, message):
    for use in (lw.load_plan, lw.plan_fft((3,)).save, lw.wisdom.load, lw.wisdom.save):
        with pytest.raises(lw.LatticewaveError, match=message):
            use(name)


@processes.needs_posix("permission bits")
def test_saving_keeps_links_and_permissions(path):
    path.write_text("old")
    path.chmod(0o640)
    (link := path.with_name("link.json")).symlink_to(path)
    lw.plan_fft((3,)).save(link)
    assert (link.is_symlink(), stat.S_IMODE(path.stat().st_mode)) == (True, 0o640)
    assert lw.load_plan(path).input_shape == (3,)


@processes.needs_posix("limit on the size of files")
def test_a_full_disk_leaves_the_old_file(path):
    lw.plan_fft((3,)).save(path)
    code = """
        import resource
        plan = lw.plan_fft((5,))
        resource.setrlimit(resource.RLIMIT_FSIZE, (50, 50))
        try:
            plan.save(sys.argv[1])
        except lw.LatticewaveError as error:
            print(error, os.listdir(os.path.dirname(sys.argv[1])), flush=True)
    """
    out = processes.run(code, arguments=[path])
    assert out == f"cannot write {path}: {os.strerror(27)} ['plan.json']\n"
    assert lw.load_plan(path).input_shape == (3,)


def test_a_kill_leaves_the_old_file(path):
    lw.plan_fft((3,)).save(path)
    processes.run("os.fsync = die; lw.plan_fft((5,)).save(sys.argv[1])", arguments=[path], status=processes.KILLED)
    assert lw.load_plan(path).input_shape == (3,)


def test_the_examples_in_the_manual_load(path):
    page = (Path(__file__).parents[2] / "docs" / "formats.md").read_text(encoding="utf-8")
    plan, wisdom = re.findall(r"```json\n(.*?)```", page, re.DOTALL)
    path.write_text(wisdom)
    (entry,) = lw.wisdom.entries(path)
    path.write_text(re.sub(r'"cpu": ".*?"', '"cpu": "other"', plan))
    assert entry.problem == {"kind": "fft", **lw.load_plan(path)._problem.canonical()}
    examples = [json.loads(text) for text in re.findall(r'^\| `(\{"family".*?)` \|', page, re.MULTILINE)]
    assert {example["family"] for example in examples} == {
        module.name for module in pkgutil.iter_modules(families.__path__) if module.name[0] != "_"
    }
    for filters in examples:
        ndim = {"hex_orthonormal": 2, "bcc_orthonormal": 3}.get(filters["family"], 1)
        path.write_text(json.dumps({"kind": "wavelet", "lattice": [12] * ndim, "dilation": 2, "filters": filters}))
        assert lw.load_plan(path).output_shape == (12**ndim,)
