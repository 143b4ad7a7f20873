"""Each system's icon, drawn from the one SVG. Qt's own writers keep only one size in a file."""

import struct
from pathlib import Path

from PySide6.QtCore import Qt
from PySide6.QtGui import QImage, QPainter
from PySide6.QtSvg import QSvgRenderer

#: The sizes, in pixels, that Windows and the Linux desktops ask for.
DESKTOP_SIZES = (16, 24, 32, 48, 64, 128, 256)
#: macOS names each size, at single and at double density.
_ICNS_SIZES = {
    b"ic11": 32,
    b"ic12": 64,
    b"ic07": 128,
    b"ic08": 256,
    b"ic13": 256,
    b"ic09": 512,
    b"ic14": 512,
    b"ic10": 1024,
}
_ICO_HEADER, _ICO_ENTRY = struct.Struct("<3H"), struct.Struct("<4B2H2I")


def draw(svg: Path, folder: Path) -> None:
    """Write amendry.ico, amendry.icns, and a PNG named for each size."""
    sizes = {*DESKTOP_SIZES, *_ICNS_SIZES.values()}
    pictures = {size: _png(svg, size, folder / f"{size}.png") for size in sizes}
    (folder / "amendry.ico").write_bytes(_ico(pictures))
    (folder / "amendry.icns").write_bytes(_icns(pictures))


def _png(svg: Path, size: int, path: Path) -> bytes:
    image = QImage(size, size, QImage.Format.Format_ARGB32)
    image.fill(Qt.GlobalColor.transparent)
    with QPainter(image) as painter:
        QSvgRenderer(str(svg)).render(painter)
    image.save(str(path))
    return path.read_bytes()


def _ico(pictures: dict[int, bytes]) -> bytes:
    directory, body = _ICO_HEADER.pack(0, 1, len(DESKTOP_SIZES)), b""
    start = _ICO_HEADER.size + _ICO_ENTRY.size * len(DESKTOP_SIZES)
    for size in DESKTOP_SIZES:
        side, png = size % 256, pictures[size]  # One byte holds a side, and 0 stands for 256.
        directory += _ICO_ENTRY.pack(side, side, 0, 0, 1, 32, len(png), start + len(body))
        body += png
    return directory + body


def _icns(pictures: dict[int, bytes]) -> bytes:
    def chunk(name: bytes, content: bytes) -> bytes:
        return name + struct.pack(">I", len(content) + 8) + content

    return chunk(b"icns", b"".join(chunk(name, pictures[n]) for name, n in _ICNS_SIZES.items()))
