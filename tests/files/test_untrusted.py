"""Both readers on damaged and hostile files: a right plan or a clear error, and never anything else."""

import copy
import json
import random
import warnings
from pathlib import Path

import pytest

import latticewave as lw
from latticewave import plans
from latticewave._plans.base import Plan
from latticewave.runtime.tuning.request import estimated
from tests.interpreter import interpret
from tests.support import error, noise
from tests.tuned import no_wisdom, one_of_each, teach  # noqa: F401

READERS = {"plan": lw.load_plan, "wisdom": lambda path: lw.wisdom.load(path)}
ODD = [None, True, 0, -1, 1, 2, 3, 7, 64, 2**31, 2**63, -(10**40), 0.5, 1e308, "", "1", "1/0", "MARKER", "\ud800", "\n"]
ODD += ["cycles", "int16", "float32", "mirror", "haar", "object", "../x", [], [[]], [1], [[2]], {}, {"MARKER": 1}]


@pytest.fixture
def documents(tmp_path):
    """Valid files of each format, as bytes."""
    found = {"plan": [], "wisdom": []}
    for make in one_of_each(threads=1).values():
        teach(make())
        make().save(tmp_path / "plan")
        lw.wisdom.save(tmp_path / "wisdom")
        lw.wisdom.forget()
        for name, contents in found.items():
            contents.append((tmp_path / name).read_bytes())
            (tmp_path / name).unlink()
    return found


@pytest.mark.parametrize("reader", READERS)
@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "the file is empty"),
        (b'{"version": 1,', "line 1, column 15.*cut short"),
        (b'{\n"version": 1,\n}', "line [23]"),
        (b"[" * 100_000, "nested deeper than the limit of 48"),
        (b'{"a":' * 49 + b"1" + b"}" * 49, "nested deeper"),
        (b'{"version": 4, "news": 1}', "has version 4.*upgrade"),
        (b'{"version": "1"}', "version must be an integer, got '1'"),
        (b'{"format": "other"}', "the format is 'other'"),
        (b'{"version": 1, "version": 1}', "'version' appears twice"),
        (b"[1]", "expected a JSON object"),
        (b'{"a": NaN}', "not a finite number"),
        (b'{"a": 1e999}', "not a finite number"),
        (b"1" * 5000, "thousands of digits"),
        (b"\x80\x04\x95pickle", "not valid UTF-8"),
        ('{"a": 1}'.encode("utf-16")[:-1], "not valid UTF-16"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_errors_name_the_file_and_the_cause(reader, content, cause, tmp_path):
    (path := tmp_path / "bad.json").write_bytes(content)
    with pytest.raises(lw.LatticewaveError, match=rf"bad\.json: .*{cause}"):
        READERS[reader](path)


@pytest.mark.parametrize("reader", READERS)
def test_every_truncation_is_refused(reader, documents, tmp_path):
    whole = documents[reader][0].rstrip()
    for length in range(len(whole)):
        (path := tmp_path / f"cut{length}.json").write_bytes(whole[:length])
        with pytest.raises(lw.LatticewaveError, match=path.name):
            READERS[reader](path)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be"])
def test_wisdom_loads_with_a_bom_or_crlf(encoding, documents, tmp_path):
    (clean := tmp_path / "clean.json").write_bytes(documents["wisdom"][0])
    (path := tmp_path / "w.json").write_bytes(clean.read_text().replace("\n", "\r\n").encode(encoding))
    assert lw.wisdom.load(path).taken == lw.wisdom.entries(clean) != []


def places(value):
    for key in value if isinstance(value, dict) else range(len(value)) if isinstance(value, list) else ():
        yield value, key
        yield from places(value[key])


def mutated(raw, generator):
    if generator.random() < 0.15:
        at = generator.randrange(len(raw))
        return raw[:at] + generator.randbytes(generator.randrange(2)) + raw[at + generator.randrange(3) :]
    data = json.loads(raw)
    for _ in range(generator.choice([1, 1, 2])):
        everywhere = list(places(data))
        (parent, key), (donor, source), action = *generator.choices(everywhere, k=2), generator.random()
        if action < 0.15:
            del parent[key]
        else:
            parent[key] = copy.deepcopy(donor[source] if action < 0.3 else generator.choice(ODD))
    return json.dumps(data).encode()


def assert_sound(plan, rng):
    """A loaded plan computes what a fresh plan of its problem does, from source without the file's text."""
    if max(plan._schedule.domain.size, plan._schedule.codomain.size) > 2000:
        return
    assert "MARKER" not in plan.source
    if plan.origin == "file" and plan.input_dtype.kind != "i":
        x = noise(rng, plan.input_shape, plan.input_dtype)
        fresh = Plan(plan._problem, estimated(plan._problem, 1), "estimate")
        assert error(interpret(plan, x), interpret(fresh, x)) < (1e-13 if x.real.itemsize == 8 else 1e-5)


@pytest.mark.parametrize("reader", READERS)
def test_fuzzed_files_load_soundly_or_are_refused(reader, documents, tmp_path, rng):
    generator, originals, refusals, count = random.Random(reader), documents[reader], {}, 1200
    if reader == "plan":
        originals += [Path(plans.__file__).with_name(f"{name}.json").read_bytes() for name in plans.names()[-10:]]
    for number in range(count):
        (path := tmp_path / f"{number}.json").write_bytes(mutated(generator.choice(originals), generator))
        with warnings.catch_warnings(action="ignore", category=UserWarning):
            try:
                loaded = READERS[reader](path)
            except lw.LatticewaveError as fault:
                refusals[path] = str(fault)
                continue
        if reader == "plan":
            assert_sound(loaded, rng)
        else:
            for entry in loaded.taken:
                path.write_text(json.dumps(entry.problem))
                assert lw.load_plan(path, threads=entry.threads).origin == "wisdom"
            lw.wisdom.forget()
    assert count // 2 < len(refusals) < count - 50
    for path, message in refusals.items():
        assert message.startswith(str(path))
        assert len(message.encode()) < 1000
