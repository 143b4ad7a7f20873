"""Which of the files that PyInstaller collects are shipped. Most of Qt is not."""

import re
from pathlib import PurePath

#: Accessibility is part of Gui, and on Linux speaks through DBus.
_QT_LIBRARIES = frozenset({"Core", "Gui", "Widgets", "Svg", "DBus", "XcbQpa", "WaylandClient"})
_QT_PLUGINS = {
    "platforms": {"qxcb", "qwayland", "qwindows", "qcocoa", "qoffscreen"},
    # File dialogs and the dark theme of any Linux desktop, without depending on GTK.
    "platformthemes": {"qxdgdesktopportal"},
    "platforminputcontexts": {
        "composeplatforminputcontextplugin",
        "ibusplatforminputcontextplugin",
    },
    "wayland-shell-integration": {"xdg-shell"},
    "wayland-decoration-client": {"adwaita", "bradient"},
    "iconengines": {"qsvgicon"},
    "imageformats": {"qsvg"},
}
#: libQt6Gui.so.6, Qt6Gui.dll, QtGui.framework and the binding QtGui.abi3.so all name Gui.
_QT_LIBRARY = re.compile(r"(?:lib)?Qt6?([A-Z]\w+)(?:\.|$)")
#: We are in English only, and draw without OpenGL.
_UNUSED = frozenset({"translations", "opengl32sw.dll"})
_SYSTEM_FOLDERS = ("/lib/", "/lib64/", "/usr/lib/", "/usr/lib64/")


def is_used(place: PurePath) -> bool:
    """Judge a file by its place in the frozen folder."""
    if place.parent.parent.name == "plugins":
        return place.stem.removeprefix("lib") in _QT_PLUGINS.get(place.parent.name, ())
    libraries = {match[1] for match in map(_QT_LIBRARY.match, place.parts) if match}
    return libraries <= _QT_LIBRARIES and _UNUSED.isdisjoint(place.parts)


def is_system_library(source: PurePath) -> bool:
    """The Debian package depends on these, so that OpenSSL and the rest get the system's fixes."""
    return source.as_posix().startswith(_SYSTEM_FOLDERS) and "python" not in source.as_posix()
