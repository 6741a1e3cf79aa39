import pytest

from tests.fuse import support


@pytest.fixture
def interpreted():
    with support.interpreted():
        yield
