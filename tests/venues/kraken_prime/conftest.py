import pytest

from tests.support.rig import open_rig


@pytest.fixture
async def rig(tmp_path):
    async with open_rig("kraken-prime", tmp_path) as rig:
        yield rig


@pytest.fixture
async def idle(tmp_path):
    """A rig that has not connected yet."""
    async with open_rig("kraken-prime", tmp_path, start=False) as rig:
        yield rig
