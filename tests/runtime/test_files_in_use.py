"""Files that another process has open, which Windows will not replace or remove. Other systems imitate that here."""

import errno
import os
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest

import latticewave as lw
from latticewave.runtime import files
from latticewave.runtime.compiling import shelves, store
from tests import processes

NAME = "0" * store.KEY_LENGTH + ".bin"


def refuse(*_, **__):
    raise PermissionError(errno.EACCES, "Access is denied")


@pytest.fixture
def pauses(monkeypatch, tmp_path):
    """What happens in each pause between two attempts, in place of sleeping."""
    events = []
    monkeypatch.setenv("LATTICEWAVE_CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.setattr(files, "_POLLS_WHILE_IN_USE", 400)
    clock = SimpleNamespace(monotonic=files.time.monotonic, sleep=lambda seconds: events and events.pop(0)())
    monkeypatch.setattr(files, "time", clock)
    return events


@pytest.fixture
def held_open(monkeypatch):
    """Opens a file as a reader would."""

    def hold(path):
        reader = path.open("rb")
        if sys.platform != "win32":
            replace, unlink = os.replace, Path.unlink

            def unless_open(action):
                return lambda *names, **more: (action if reader.closed or path not in names else refuse)(*names, **more)

            monkeypatch.setattr(os, "replace", unless_open(replace))
            monkeypatch.setattr(Path, "unlink", unless_open(unlink))
        return reader

    return hold


def test_a_save_waits_for_a_reader(tmp_path, pauses, held_open):
    lw.plan_fft(3).save(path := tmp_path.resolve() / "plan.json")
    pauses += [lambda: None, held_open(path).close]
    lw.plan_fft(5).save(path)
    assert (pauses, lw.load_plan(path).input_shape) == ([], (5,))


def test_a_reader_that_stays_is_named_and_nothing_is_lost(tmp_path, pauses, held_open):
    lw.plan_fft(3).save(path := tmp_path.resolve() / "plan.json")
    with held_open(path), pytest.raises(lw.LatticewaveError, match=r"plan\.json: .*another program has it open"):
        lw.plan_fft(5).save(path)
    assert (list(path.parent.glob("plan*")), lw.load_plan(path).input_shape) == ([path], (3,))


@pytest.mark.filterwarnings("error")
def test_the_cache_waits_for_a_reader_to_write_and_to_remove(pauses, held_open):
    store.write(shelves.KERNELS, NAME, b"old")
    pauses.append(held_open(path := shelves.folder() / shelves.KERNELS / NAME).close)
    store.write(shelves.KERNELS, NAME, b"new")
    assert (pauses, path.read_bytes()) == ([], b"new")
    pauses.append(held_open(path).close)
    assert (lw.cache.clear(), pauses, path.exists()) == (1, [], False)


def test_reading_waits_for_a_file_that_is_being_replaced(tmp_path, pauses):
    lw.plan_fft(3).save(path := tmp_path / "plan.json")
    store.write(shelves.KERNELS, NAME, b"code")
    with pytest.MonkeyPatch.context() as patch:
        pauses += [patch.undo] * 2
        patch.setattr(Path, "open", refuse)
        assert lw.load_plan(path).input_shape == (3,)
        patch.setattr(store, "open", refuse, raising=False)
        assert store.read(shelves.KERNELS, NAME) == b"code"
    assert pauses == []


def test_a_refusal_that_waiting_cannot_cure_comes_at_once(tmp_path, pauses):
    pauses.append(pytest.fail)
    for path in (tmp_path, tmp_path / "absent"):
        with pytest.raises(PermissionError, match=r"denied$"):
            files.patiently(refuse, path)


def test_a_lock_excludes_others_and_leaves_no_file(tmp_path):
    with files.locked(tmp_path / "w.json", 0), pytest.raises(TimeoutError), files.locked(tmp_path / "w.json", 0.01):
        pass
    assert not list(tmp_path.iterdir())


def test_processes_that_write_and_read_one_cache_file_never_miss_it(tmp_path):
    code = f"""
        from latticewave.runtime.compiling import shelves, store
        store.write_sealed(shelves.KERNELS, "{NAME}", bytes(1000))
        ready()
        for number in range(60):
            if number % 2:
                with store.turn(shelves.KERNELS, "{NAME}"):
                    store.write_sealed(shelves.KERNELS, "{NAME}", bytes(1000))
            else:
                store.write_sealed(shelves.KERNELS, "{NAME}", bytes(1000))
            assert store.read_sealed(shelves.KERNELS, "{NAME}") == bytes(1000)
    """
    processes.together(code, 3, tmp_path)
    assert [path.name for path in (tmp_path / shelves.KERNELS).iterdir()] == [NAME]
