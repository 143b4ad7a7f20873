"""Every contract test runs on every venue. Those that take `branch` run once for each reading of
each thing that the venue's documentation leaves open."""

import dataclasses
import enum

import pytest

from amendry.sim import Simulator
from tests.support.rig import KINDS, open_rig


def _branches(kind):
    yield pytest.param((kind, {}), id=kind)
    defaults = Simulator([kind])[kind].quirks
    for field in dataclasses.fields(defaults):
        default = getattr(defaults, field.name)
        for value in type(default) if isinstance(default, enum.Enum) else (True, False):
            if value != default:
                name = f"{kind}-{field.name}={getattr(value, 'name', value)}"
                yield pytest.param((kind, {field.name: value}), id=name)


@pytest.fixture(params=KINDS)
async def rig(request, tmp_path):
    async with open_rig(request.param, tmp_path) as rig:
        yield rig


@pytest.fixture(params=KINDS)
async def idle(request, tmp_path):
    """A rig that has not connected yet."""
    async with open_rig(request.param, tmp_path, start=False) as rig:
        yield rig


@pytest.fixture(params=[branch for kind in KINDS for branch in _branches(kind)])
async def branch(request, tmp_path):
    kind, quirks = request.param
    async with open_rig(kind, tmp_path, **quirks) as rig:
        yield rig
