"""The licences of everything that ships inside an installer, as one text."""

import platform
import re
import sys
import sysconfig
from collections.abc import Iterator
from importlib.metadata import Distribution, distribution
from pathlib import Path

from packaging.requirements import Requirement

from installers.places import RECIPES

_LICENCE_FILE = re.compile(r"licen[cs]e|copying|notice", re.IGNORECASE)
#: Qt's wheels carry no licence text, so we keep it in notices/.
_QT = ("PySide6_Essentials", "shiboken6")
_QT_NOTICES = ("Qt.txt", "LGPL-3.0.txt", "GPL-3.0.txt", "ICU.txt")
_RULE = "=" * 79


def gather() -> str:
    """Raises LookupError for a package with no licence text, which we then may not ship."""
    packages = {package.name: package for package in _dependencies(distribution("amendry"))}
    qt = ", ".join(f"{name} {packages.pop(name).version}" for name in _QT)
    sections = {
        f"Python {platform.python_version()}": [_python_licence()],
        qt: [RECIPES / "notices" / name for name in _QT_NOTICES],
    }
    for name in sorted(packages, key=str.casefold):
        sections[f"{name} {packages[name].version}"] = _licence_files(packages[name])
    parts = ["Amendry includes the software below, each under its own licence."]
    for title, files in sections.items():
        parts.append(f"{_RULE}\n{title}\n{_RULE}")
        parts += (file.read_text(encoding="utf-8", errors="replace").strip("\n") for file in files)
    return "\n\n".join(parts) + "\n"


def _dependencies(package: Distribution) -> Iterator[Distribution]:
    for requirement in map(Requirement, package.requires or ()):
        if requirement.marker is None or requirement.marker.evaluate({"extra": ""}):
            needed = distribution(requirement.name)
            yield needed
            yield from _dependencies(needed)


def _licence_files(package: Distribution) -> list[Path]:
    own = (file for file in package.files or () if file.parts[0].endswith(".dist-info"))
    if files := [Path(file.locate()) for file in own if _LICENCE_FILE.search(file.name)]:
        return files
    raise LookupError(f"{package.name} has no licence text")


def _python_licence() -> Path:
    folder = sys.base_prefix if sys.platform == "win32" else sysconfig.get_path("stdlib")
    return Path(folder, "LICENSE.txt")
