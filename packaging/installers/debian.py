"""The Debian package."""

import shutil
import subprocess
from pathlib import Path

from amendry import __version__
from installers.icons import DESKTOP_SIZES
from installers.places import ICONS, LICENCES, RECIPES, RESOURCES, WORK

_CONTROL = """\
Package: amendry
Version: {version}
Architecture: {architecture}
Maintainer: The Amendry project
Installed-Size: {kibibytes}
Depends: {libraries}, ca-certificates, fonts-dejavu-core
Recommends: libnotify-bin, gnome-keyring | kwallet6 | libkf5wallet-bin | keepassxc
Section: misc
Priority: optional
Description: desktop blotter for amending working orders on Deribit and Kraken
 Shows every working order in one table, where price, quantity and flags are
 edited in the cell. API keys are kept in the desktop's Secret Service.
"""


def wrap(frozen: Path, dist: Path) -> Path:
    # dpkg-shlibdeps expects the layout of a source package: debian/control and debian/NAME/.
    tree = WORK / "debian" / "amendry"
    _lay_out(frozen / "amendry", tree)
    (tree / "DEBIAN").mkdir()
    architecture = _output("dpkg", "--print-architecture")
    control = _CONTROL.format(
        version=__version__,
        architecture=architecture,
        kibibytes=_output("du", "--summarize", "--apparent-size", "-k", tree).split()[0],
        libraries=_linked_packages(tree),
    )
    (tree / "DEBIAN" / "control").write_text(control, encoding="utf-8")
    _set_modes(tree)
    package = dist / f"amendry_{__version__}_{architecture}.deb"
    _output("dpkg-deb", "--root-owner-group", "-Zxz", "--build", tree, package)
    return package


def _lay_out(program: Path, tree: Path) -> None:
    shutil.copytree(program, tree / "usr/lib/amendry", symlinks=True)
    shared = {
        "applications/amendry.desktop": RECIPES / "amendry.desktop",
        "doc/amendry/copyright": LICENCES,
        "icons/hicolor/scalable/apps/amendry.svg": RESOURCES / "icon.svg",
        **{f"icons/hicolor/{n}x{n}/apps/amendry.png": ICONS / f"{n}.png" for n in DESKTOP_SIZES},
    }
    for place, source in shared.items():
        target = tree / "usr/share" / place
        target.parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(source, target)
    (tree / "usr/bin").mkdir()
    (tree / "usr/bin/amendry").symlink_to("../lib/amendry/amendry")


def _linked_packages(tree: Path) -> str:
    """Read from the binaries. This fails if one needs a library that was trimmed away."""
    (WORK / "debian" / "control").write_text("Source: amendry\n", encoding="utf-8")
    program = tree / "usr/lib/amendry"
    binaries = [program / "amendry", *(p for p in program.rglob("*.so*") if not p.is_symlink())]
    private = f"-l{program / '_internal'}"
    found = _output("dpkg-shlibdeps", "-O", "--warnings=0", private, *binaries)
    return found.removeprefix("shlibs:Depends=")


def _set_modes(tree: Path) -> None:
    """Whatever the builder's umask, every user can read the package and none can change it."""
    for path in (tree, *tree.rglob("*")):
        if not path.is_symlink():
            path.chmod(0o755 if path.is_dir() or path.name == "amendry" else 0o644)


def _output(*command: str | Path) -> str:
    done = subprocess.run(command, cwd=WORK, check=True, stdout=subprocess.PIPE, text=True)
    return done.stdout.strip()
