"""Tools that a test needs and dev.py does not install."""

import os

import pytest


def require(is_present, what):
    """Skip without the tool. CI installs them all, so there it is a failure."""
    if not is_present:
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)(f"needs {what}")
