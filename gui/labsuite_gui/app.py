"""Starts the window."""

import os
import sys
from collections.abc import Sequence
from pathlib import Path

from qtpy.QtCore import QStandardPaths
from qtpy.QtWidgets import QApplication

from labsuite import InputError
from labsuite.frontend import on_stop_signals
from labsuite_gui.window import Window


def main(files: Sequence[Path], *, twin: bool = False) -> None:
    if sys.platform == "linux" and not any(
        map(os.environ.get, ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM"))
    ):
        raise InputError("there is no display to open the window on; `labsuite run` needs none")
    application = QApplication(["labsuite"])
    application.setApplicationName("labsuite")
    folder = QStandardPaths.writableLocation(QStandardPaths.StandardLocation.AppConfigLocation)
    window = Window(Path(folder, "window.json"))
    window.bench.twin.setChecked(twin)
    window.show()
    window.opener.open(files)
    try:
        with on_stop_signals(window.stop_and_close):
            application.exec()
    finally:
        window.jobs.shut_down()
