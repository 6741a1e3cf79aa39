import gc
import os
import tempfile
import zlib

import numpy as np
import pytest
from hypothesis import HealthCheck, settings

from latticewave.planner.schedule import Machine
from latticewave.runtime import host
from tests import hosts, lengths

hosts.pretend()
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)  # or each process that a test starts would compile all our sources
os.environ["LATTICEWAVE_EFFORT"] = "auto"  # so the interfaces never wait on the originals, and the numbers are ours
settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=lengths.draws(75),
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")


def pytest_configure(config):
    """Keep tests away from the user's cache. LATTICEWAVE_TEST_CACHE names a folder to reuse between runs."""
    config.addinivalue_line("markers", "sampled(n): `make test` runs one in n of its cases")
    if not hasattr(config, "workerinput"):
        folder = tempfile.TemporaryDirectory(prefix="latticewave-tests-")
        config.add_cleanup(folder.cleanup)
        os.environ["LATTICEWAVE_CACHE_DIR"] = os.environ.get("LATTICEWAVE_TEST_CACHE", folder.name)


def pytest_collection_modifyitems(config, items):
    dropped = lengths.left_out(items)
    config.hook.pytest_deselected(items=list(dropped))
    items[:] = [item for item in items if item not in dropped]


def pytest_collection_finish():
    """Spare the garbage collector the many objects of the imported libraries, which would take a tenth of the time."""
    gc.freeze()
    gc.set_threshold(20_000)


@pytest.fixture
def rng(request):
    return np.random.default_rng(zlib.crc32(request.node.name.encode()))


@pytest.fixture
def default_machine(monkeypatch):
    """Plan for `Machine`'s default vectors and caches, in a test of sizes that depend on them."""
    monkeypatch.setattr(host, "machine", lambda threads=1: Machine(threads=threads))


@pytest.fixture
def estimated_choices(monkeypatch):
    """No random choices, in a test of the version that a file needs: some choices need a later one."""
    monkeypatch.delenv("LATTICEWAVE_RANDOM_COSTS", raising=False)
