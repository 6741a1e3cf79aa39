"""What wisdom serves, and how it is saved, loaded, merged and forgotten."""

import json
from functools import partial
from pathlib import Path

import pytest

import latticewave as lw
from latticewave._calls import kept, prepared
from latticewave._files.problems import problem_from_json
from latticewave.runtime import host
from latticewave.runtime.compiling import shelves
from latticewave.runtime.tuning import wisdom
from latticewave.runtime.tuning.record import Tuning
from tests import processes
from tests.tuned import last_values, no_wisdom, one_of_each, teach  # noqa: F401

SAMPLE = Path(__file__).parents[1] / "samples" / "wisdom-v1.json"


def fft(size=48, **options):
    return lw.plan_fft((size,), **{"threads": 1} | options)


def edit(path, **fields):
    data = json.loads(path.read_text())
    data["entries"][0]["schedule"] |= fields
    path.write_text(json.dumps(data))


@pytest.mark.parametrize("kind", one_of_each())
def test_every_kind_goes_through_a_file(kind, tmp_path):
    plan = one_of_each()[kind]()
    choices, canonical = teach(plan), wisdom.canonical(plan._problem)
    assert wisdom.canonical(problem_from_json(canonical)) == canonical
    assert lw.wisdom.save(tmp_path / "w.json") == 1
    lw.wisdom.forget()
    assert one_of_each()[kind]().origin == "estimate"
    report = lw.wisdom.load(tmp_path / "w.json")
    assert ([entry.choices for entry in report.taken], str(report)) == ([choices], "took 1, skipped 0")
    again = one_of_each(effort="measure")[kind]()
    assert (again.origin, again._tuning.choices) == ("wisdom", choices)


def test_the_key_is_the_points_the_dtype_the_threads_and_the_cpu(monkeypatch):
    def origin(matrix, *arguments, order="grid", threads=2):
        return lw.plan_fft(lw.Lattice(matrix, order), *arguments, threads=threads).origin

    teach(lw.plan_fft(lw.Lattice([[8, 4], [4, 8]]), threads=2))
    same = [[12, 12], [-4, -8]]
    assert origin(same) == origin(same, "complex128", "ortho") == "wisdom"
    assert origin([[8, 0], [0, 6]]) == origin(same, "complex64") == "estimate"
    assert origin(same, threads=1) == origin(same, order="cycles") == "estimate"
    monkeypatch.setenv("LATTICEWAVE_VECTOR_BITS", "128" if host.machine().vector_bytes > 16 else "256")
    assert origin(same) == "estimate"


@pytest.mark.parametrize("make", [lw.plan_fft, lw.plan_dct, partial(lw.plan_wavelet, dilation=2, filters="haar")])
def test_axes_are_part_of_the_key_and_go_through_a_file(make, tmp_path):
    teach(make((8, 8, 4), axes=(0, 1)))
    lw.wisdom.save(tmp_path / "w.json")
    lw.wisdom.forget()
    lw.wisdom.load(tmp_path / "w.json")
    assert json.loads((tmp_path / "w.json").read_text())["version"] == 2
    assert make((8, 8, 4), axes=(-3, -2)).origin == "wisdom"
    others = [((8, 8, 4), None), ((8, 8), None), ((8, 8, 2), (0, 1)), ((8, 4, 8), (0, 2))]
    assert {make(shape, axes=axes).origin for shape, axes in others} == {"estimate"}


def test_quick_plans_pass_wisdom_by_and_calls_specialise_with_it():
    choices = teach(fft())
    assert (fft(effort="quick").origin, fft(effort="quick", wisdom_only=True).origin) == ("quick", "wisdom")
    assert len(lw.wisdom.entries()) == 1
    prepared.forget()
    runner = kept.kept_plan(lw.FFTPlan, fft()._problem, 1, "auto")._runner("forward")
    assert runner._specialised._schedule == fft()._problem.schedule(choices, host.machine(1))
    prepared.forget()


@pytest.mark.parametrize(("choices", "version"), [({"radix": 8}, 1), ({"padded": 1}, 2)])
def test_only_a_new_choice_needs_the_new_version(choices, version):
    tuning = Tuning(host.cpu_label(), 1, {}, choices, "measure")
    record = wisdom.Record(wisdom.canonical(fft()._problem), tuning)
    assert tuning.version == json.loads(wisdom.encode([record]))["version"] == version


def test_wisdom_only_says_what_is_missing():
    with pytest.raises(lw.LatticewaveError, match=r"no wisdom .* threads=1 on \S+; plan once with effort='measure'"):
        fft(wisdom_only=True)
    teach(fft())
    with pytest.raises(lw.LatticewaveError, match=r"with threads=2 on .*, only for threads=1 on"):
        fft(threads=2, wisdom_only=True)
    with pytest.raises(lw.LatticewaveError, match="has effort 'measure', not 'patient'"):
        fft(effort="patient", wisdom_only=True)


def test_a_higher_effort_or_a_limited_search_serves():
    teach(fft(), "patient", time_limited=True)
    assert {fft(effort=effort).origin for effort in ("estimate", "measure", "patient")} == {"wisdom"}


def test_the_more_thorough_search_stays(tmp_path):
    files = {effort: tmp_path / f"{effort}.json" for effort in ("measure", "patient")}
    for effort, path in files.items():
        teach(fft(), effort)
        lw.wisdom.save(path)
    report = lw.wisdom.load(files["measure"])
    assert (report.taken, str(report)) == ([], "took 0, skipped 1 (a more thorough search is known)")
    lw.wisdom.forget()
    lw.wisdom.load(files["measure"])
    lw.wisdom.save(files["patient"])
    assert [entry.effort for entry in lw.wisdom.entries(files["patient"])] == ["patient"]
    assert lw.wisdom.merge(tmp_path / "both.json", files["patient"], files["measure"], SAMPLE) == 4
    assert lw.wisdom.entries(tmp_path / "both.json")[0].effort == "patient"


def test_another_cpus_entries_are_kept_but_not_used(tmp_path):
    teach(fft())
    lw.wisdom.save(path := tmp_path / "w.json")
    lw.wisdom.forget()
    edit(path, cpu="other/128")
    with pytest.warns(UserWarning, match=r"w\.json: 1 of 1 entries are not used: tuned on other/128"):
        assert len(lw.wisdom.load(path).skipped) == 1
    assert fft().origin == "estimate"
    teach(fft())
    for target in (path, tmp_path / "new.json"):
        lw.wisdom.save(target)
        assert {entry.cpu for entry in lw.wisdom.entries(target)} == {"other/128", host.cpu_label()}


@pytest.mark.parametrize("field", ["choices", "inverse_choices"])
def test_choices_of_another_version_lead_to_planning_again(tmp_path, field):
    name = next(iter(teach(fft())))
    lw.wisdom.save(path := tmp_path / "w.json")
    wisdom._known.clear()
    (stored,) = (shelves.folder() / shelves.WISDOM).glob("*.json")
    edit(stored, **{field: {"retired": 1}})
    with pytest.warns(UserWarning, match="dropped the wisdom .* no choice 'retired'"):
        assert fft().origin == "estimate"
    edit(path, **{field: {name: -7}})
    with pytest.warns(UserWarning, match="got -7"):
        assert not lw.wisdom.load(path).taken
    assert fft().origin == "estimate"


def test_damaged_wisdom_in_the_cache_is_dropped_aloud_and_once():
    teach(fft())
    wisdom._known.clear()
    (stored,) = (shelves.folder() / shelves.WISDOM).glob("*.json")
    stored.write_bytes(stored.read_bytes()[:90])
    with pytest.warns(UserWarning, match="dropped the wisdom in") as caught:
        assert fft().origin == fft().origin == "estimate"
    assert len(caught) == 1


def test_nothing_is_taken_from_a_file_with_a_bad_entry(tmp_path):
    teach(fft(48)), teach(fft(50))
    lw.wisdom.save(path := tmp_path / "w.json")
    lw.wisdom.forget()
    path.write_text(path.read_text().replace("[[50]]", "[[0]]"))
    with pytest.raises(lw.LatticewaveError, match=r"w\.json: entry 2: .*(singular|determinant)"):
        lw.wisdom.load(path)
    assert lw.wisdom.entries() == []


def test_saving_spares_a_file_that_is_not_wisdom(tmp_path):
    fft().save(path := tmp_path / "plan.json")
    before = path.read_bytes()
    with pytest.raises(lw.LatticewaveError, match="read it with load_plan"):
        lw.wisdom.save(path)
    assert [file.read_bytes() for file in tmp_path.iterdir()] == [before]


def test_the_stored_sample_is_read(tmp_path, monkeypatch):
    monkeypatch.setattr(host, "cpu_label", lambda: "sample/256")
    assert str(lw.wisdom.load(SAMPLE)) == "took 3, skipped 0"
    plan = lw.plan_fft(lw.Lattice.hex_grid(6, 5), "complex64", threads=2, effort="patient", wisdom_only=True)
    assert (plan._tuning.choices, plan._tuning.item_threads) == ({"radix": 8}, 1)
    assert lw.plan_chebyshev("A2", 12, threads=1).origin == "wisdom"
    assert lw.plan_wavelet((9, 9), 3, lw.coset_sum(order=4), threads=1).origin == "wisdom"


def test_processes_that_save_at_once_lose_no_entry(tmp_path):
    code = """
        from latticewave.runtime.tuning import wisdom
        from latticewave.runtime.tuning.record import Tuning
        path, number = sys.argv[1], int(sys.argv[2])
        lw.wisdom.entries()
        ready()
        for size in range(1 + number, 61, 3):
            wisdom._known.clear()  # so that a later save cannot repair a loss
            wisdom.learn(wisdom.Record({"kind": "fft", "lattice": [size]}, Tuning("cpu", 1, {}, {}, "measure")))
            lw.wisdom.save(path)
            lw.wisdom.entries(path)  # never half written
    """
    processes.together(code, 3, tmp_path / "cache", [tmp_path / "w.json"])
    assert sorted(entry.problem["lattice"][0] for entry in lw.wisdom.entries(tmp_path / "w.json")) == [*range(1, 61)]
    assert [path.name for path in tmp_path.iterdir()] == ["w.json"]
