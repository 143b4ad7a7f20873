import pytest

from tests.support.rig import open_rig


@pytest.fixture
async def rig(tmp_path):
    """The desk is the same for every venue, so one will do."""
    async with open_rig("deribit-rpc", tmp_path) as rig:
        yield rig
