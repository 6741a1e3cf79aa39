import dask
import pytest

from latticewave.dask import _arrays
from tests.uncompiled import uncompiled  # noqa: F401


@pytest.fixture
def small_blocks(monkeypatch, uncompiled):  # noqa: F811
    monkeypatch.setattr(_arrays, "SMALLEST_BLOCK", 1)
    with dask.config.set(scheduler="synchronous"):
        yield
