"""Where a build reads and writes. The PyInstaller spec runs apart, and finds its inputs here."""

from pathlib import Path

RECIPES = Path(__file__).resolve().parent
ROOT = RECIPES.parents[1]
SOURCE = ROOT / "gui"
RESOURCES = ROOT / "resources"

WORK = ROOT / "build" / "installer"
ICONS = WORK / "icons"
LICENCES = WORK / "third-party-licences.txt"
FROZEN = WORK / "frozen"
DIST = ROOT / "dist"
