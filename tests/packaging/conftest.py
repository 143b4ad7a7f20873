import shutil
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]


@pytest.fixture
def checkout(tmp_path):
    """A copy of what is needed to build, since building leaves files behind."""
    copy = tmp_path / "a checkout"
    leftovers = shutil.ignore_patterns("__pycache__", "*.egg-info")
    for name in ("gui", "packaging", "resources"):
        shutil.copytree(ROOT / name, copy / name, ignore=leftovers)
    for name in ("README.md", "constraints.txt", "pyproject.toml", "setup.py"):
        shutil.copy(ROOT / name, copy)
    return copy


@pytest.fixture
def packaging_on_path(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "packaging")
