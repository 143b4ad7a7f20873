"""The Windows installer, compiled from windows.nsi."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

from amendry import __version__
from installers.places import ICONS, RECIPES


def wrap(frozen: Path, dist: Path) -> Path:
    installer = dist / f"Amendry-{__version__}-setup.exe"
    compile_script(frozen / "amendry", ICONS / "amendry.ico", installer)
    return installer


def compile_script(program: Path, icon: Path, installer: Path) -> None:
    """Unlike the freezing, this works on any system that has NSIS."""
    values = {"VERSION": __version__, "PROGRAM": program, "ICON": icon, "INSTALLER": installer}
    defines = (f"-D{name}={value}" for name, value in values.items())
    subprocess.run([_makensis(), "-V2", "-WX", *defines, RECIPES / "windows.nsi"], check=True)


def _makensis() -> str:
    # NSIS does not put itself on the PATH.
    usual = Path(os.environ.get("PROGRAMFILES(X86)", "C:/Program Files (x86)"), "NSIS")
    found = shutil.which("makensis") or shutil.which("makensis", path=usual)
    return found or sys.exit("NSIS is missing. Run `winget install NSIS.NSIS`, and try again.")
