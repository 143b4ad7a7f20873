"""Talking to the developer. All of it goes to stderr, since stdout belongs to the command."""

import subprocess
import sys
from pathlib import Path


class Stop(Exception):
    """The command cannot go on. The text gives the cause and the cure."""


def say(text: str) -> None:
    print(f"dev.py: {text}", file=sys.stderr, flush=True)


def succeeds(*command: str | Path) -> bool:
    """Run one step of setting up."""
    step = subprocess.run(command, stdin=subprocess.DEVNULL, stdout=sys.stderr, check=False)
    return step.returncode == 0
