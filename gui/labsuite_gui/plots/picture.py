"""The plots as one picture, on white, laid out as in the window."""

from collections.abc import Sequence
from functools import reduce

from qtpy.QtCore import QBuffer, QPoint, QRect, QRectF
from qtpy.QtGui import QImage, QPaintDevice, QPainter
from qtpy.QtSvg import QSvgGenerator

from labsuite_gui.plots.canvas import Canvas
from labsuite_gui.theme import LIGHT

_SCALE = 2


def picture(canvases: Sequence[Canvas], suffix: str) -> bytes:
    """The content of a `.png` or an `.svg` file."""
    places = [QRect(each.widget.mapToGlobal(QPoint()), each.widget.size()) for each in canvases]
    whole = reduce(QRect.united, places)
    places = [place.translated(-whole.topLeft()) for place in places]
    buffer = QBuffer()
    buffer.open(QBuffer.OpenModeFlag.WriteOnly)
    if suffix == ".svg":
        drawing = QSvgGenerator()
        drawing.setOutputDevice(buffer)
        drawing.setSize(whole.size())
        drawing.setViewBox(QRect(QPoint(), whole.size()))
        drawing.setResolution(canvases[0].logicalDpiX())
        _paint(drawing, canvases, places)
    else:
        image = QImage(whole.size() * _SCALE, QImage.Format.Format_RGB32)
        image.setDevicePixelRatio(_SCALE)
        _paint(image, canvases, places)
        image.save(buffer, "PNG")  # type: ignore[call-overload]
    return bytes(buffer.data().data())


def _paint(device: QPaintDevice, canvases: Sequence[Canvas], places: Sequence[QRect]) -> None:
    with QPainter(device) as painter:
        painter.fillRect(reduce(QRect.united, places), LIGHT.base)
        for canvas, place in zip(canvases, places, strict=True):
            theme = canvas.theme
            canvas.set_theme(LIGHT)
            # Markers are otherwise copied from a small bitmap.
            items = [item for item in canvas.widget.scene().items() if hasattr(item, "setExportMode")]
            for item in items:
                item.setExportMode(True, {"resolutionScale": 1.0})
            cursors = [line for line in canvas.cursors.lines if line.isVisible()]
            for line in cursors:
                line.hide()
            canvas.widget.render(painter, QRectF(place), canvas.widget.viewport().rect())
            for line in cursors:
                line.show()
            for item in items:
                item.setExportMode(False)
            canvas.set_theme(theme)
