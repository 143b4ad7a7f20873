"""The macOS disk image: the application, beside a link to drag it onto."""

import platform
import subprocess
from pathlib import Path

from amendry import __version__
from installers.places import WORK


def wrap(frozen: Path, dist: Path) -> Path:
    volume = WORK / "volume"
    volume.mkdir()
    # Moved and not copied, so that its links and its ad hoc signature stay as they are.
    (frozen / "Amendry.app").rename(volume / "Amendry.app")
    (volume / "Applications").symlink_to("/Applications")
    subprocess.run(["codesign", "--verify", "--deep", volume / "Amendry.app"], check=True)
    image = dist / f"Amendry-{__version__}-{platform.machine()}.dmg"
    options = ("-volname", "Amendry", "-fs", "HFS+", "-format", "ULMO", "-ov")
    subprocess.run(["hdiutil", "create", *options, "-srcfolder", volume, image], check=True)
    return image
