from pathlib import Path

import pytest


@pytest.fixture
def open_window(request):
    pytest.importorskip("PySide6.QtWidgets", exc_type=ImportError)
    from driven_window import DrivenWindow

    qtbot, windows = request.getfixturevalue("qtbot"), []

    def make():
        windows.append(DrivenWindow(Path("window.json"), qtbot))
        return windows[-1]

    yield make
    for window in windows:
        window.stop_and_close()
        qtbot.waitUntil(lambda window=window: not window.jobs.busy, timeout=30_000)
        window.close()
        window.deleteLater()


@pytest.fixture
def window(open_window):
    return open_window()
