"""Draw the icons, gather the licences, freeze the program, and wrap it as this system expects."""

import shutil
import subprocess
import sys

from installers import debian, icons, licences, macos, windows
from installers.places import DIST, FROZEN, ICONS, LICENCES, RECIPES, RESOURCES, WORK

_WRAPPERS = {"linux": debian.wrap, "win32": windows.wrap, "darwin": macos.wrap}


def build() -> None:
    shutil.rmtree(WORK, ignore_errors=True)
    for folder in (ICONS, DIST):
        folder.mkdir(parents=True, exist_ok=True)
    icons.draw(RESOURCES / "icon.svg", ICONS)
    LICENCES.write_text(licences.gather(), encoding="utf-8")
    options = ("--log-level", "WARN", "--workpath", WORK, "--distpath", FROZEN)
    spec = RECIPES / "amendry.spec"
    subprocess.run([sys.executable, "-m", "PyInstaller", *options, spec], check=True)
    installer = _WRAPPERS[sys.platform](FROZEN, DIST)
    print(f"Built {installer} ({installer.stat().st_size / 1e6:.1f} MB).")


if sys.platform not in _WRAPPERS:
    sys.exit(f"There is no installer for {sys.platform}. Use `pip install .` instead.")
try:
    build()
except subprocess.CalledProcessError as error:
    sys.exit(f"This step failed; see above: {' '.join(map(str, error.cmd))}")
