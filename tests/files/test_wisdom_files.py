import json
import sys

import pytest

import latticewave as lw
from latticewave._cli import main
from tests.tuned import no_wisdom  # noqa: F401

pytestmark = pytest.mark.usefixtures("no_wisdom")

FFT = {"kind": "fft", "lattice": {"matrix": [[4, 0], [3, 5]], "order": "grid"}, "dtype": "complex64"}
WAVELET = {"kind": "wavelet", "lattice": [16], "dilation": 2, "filters": "sym5"}


def written(path, *problems):
    schedule = {"cpu": "another/512", "threads": 2, "effort": "patient", "choices": {"radix": 8}}
    entries = [{"problem": problem, "schedule": schedule} for problem in problems]
    path.write_text(json.dumps({"format": "latticewave-wisdom", "version": 1, "entries": entries}))
    return path


@pytest.mark.parametrize(
    ("problem", "cause"),
    [
        (FFT | {"lattice": {"matrix": [["n/a", 0], [3, 5]], "order": "grid"}}, "n/a"),
        (FFT | {"lattice": {"matrix": [[1, 2], [2, 4]], "order": "grid"}}, "singular"),
        (FFT | {"dtype": None, "kind": "hartley"}, "hartley"),
        (WAVELET | {"levels": "three"}, "three"),
    ],
)
def test_a_damaged_problem_of_another_cpu_is_refused_by_every_reader(tmp_path, capsys, problem, cause):
    bad, good = written(tmp_path / "bad.json", FFT, problem), written(tmp_path / "good.json", FFT)
    before = bad.read_bytes(), good.read_bytes()
    merges = [lambda path: lw.wisdom.merge(good, path), lambda path: lw.wisdom.merge(path, good)]
    for read in [lw.wisdom.entries, lw.wisdom.load, lw.wisdom.save, *merges]:
        with pytest.raises(lw.LatticewaveError, match=rf"bad\.json: entry 2: .*{cause}"):
            read(bad)
    assert main(["wisdom", "show", str(bad)]) == 1
    assert cause in capsys.readouterr().err
    assert (bad.read_bytes(), good.read_bytes()) == before
    assert lw.wisdom.entries() == []


def test_an_entry_that_needs_a_missing_extra_is_kept(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "pywt", None)
    needy = WAVELET | {"filters": "coif16"}
    (tmp_path / "plan.json").write_text(json.dumps(needy))
    with pytest.raises(ImportError):
        lw.load_plan(tmp_path / "plan.json")
    source = written(tmp_path / "source.json", FFT, needy)
    assert lw.wisdom.merge(tmp_path / "merged.json", source) == 2
    with pytest.warns(UserWarning, match="2 of 2 entries are not used"):
        lw.wisdom.load(source)
    lw.wisdom.save(tmp_path / "saved.json")
    for name in ("merged.json", "saved.json"):
        assert [entry.problem for entry in lw.wisdom.entries(tmp_path / name)] == [FFT, needy]
