import subprocess
import sys

import pytest


@pytest.fixture
def amendry(tmp_path):
    """Runs the real command, in a process of its own."""

    def run(*arguments, **options):
        command = [sys.executable, "-m", "amendry", *map(str, arguments)]
        options.setdefault("input", "")
        return subprocess.run(
            command, capture_output=True, encoding="utf-8", cwd=tmp_path, **options
        )

    return run
