"""Real messages from the venues' documentation and from public recordings.

They are other people's data, and so lie outside the project, in ../shared.
"""

import json
import re
from pathlib import Path

import pytest

FOLDER = Path(__file__).parents[3] / "shared" / "venues" / "samples"


def sample_lines(name):
    path = FOLDER / name
    if not path.exists():
        pytest.skip(f"the venues' sample messages are not at {path}")
    return [line for line in path.read_text(encoding="utf-8").splitlines() if line.strip()]


def json_samples(name):
    """Pairs of a description and a message. The message keeps its numbers as they were written."""
    return [
        (json.loads(line)["what"], re.search(r'"message": ?(.*)\}$', line)[1])
        for line in sample_lines(name)
    ]
