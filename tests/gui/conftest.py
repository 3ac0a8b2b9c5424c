from pathlib import Path

import pytest

import served_bench


@pytest.fixture
def open_window(request):
    pytest.importorskip("PySide6.QtWidgets", exc_type=ImportError)
    from qtpy.QtCore import QCoreApplication, QEvent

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
        if window.safeguard.hazards:
            window.closing_question.yes.click()
            window.close()
        window.deleteLater()
    QCoreApplication.sendPostedEvents(None, QEvent.Type.DeferredDelete)


@pytest.fixture
def window(open_window):
    return open_window()


@pytest.fixture
def line():
    """A procedure with no bench, whose file the window can open and whose chips differ."""
    Path("line.py").write_text(_LINE, encoding="utf-8")
    return f"{Path('line.py').absolute()}:Line"


_LINE = """
import numpy as np
from labsuite import Estimate, Figure, Flag, Plot, Procedure, Quantity, Waveform

class Line(Procedure):
    BENCH = "lif"
    DATA_COLUMNS = ["x (V)", "y (A)", "y_uncertainty (A)", "power (W)"]
    PLOTS = [Plot("x", "y")]
    SUMMARY = {"y_max": Figure("A", "Highest current"), "x_max": Figure("V")}
    slope = Quantity("Slope", "A/V", default=2)
    offset = Quantity("Offset", "A", default=0)
    shaky = Flag("Shaky", default=False)
    waits = Flag("Waits", default=False)

    def execute(self):
        for x in range(7):
            y = self.slope * x + self.offset
            if self.shaky and x == 2:
                self.doubt("hum", "Shield the <b>probe.", ["y", "y_max"], [self.next_row])
            self.keep(Waveform("v", np.full(10, y), 1e-3))
            self.emit("results", {"x": x, "y": y, "y_uncertainty": 0.25, "power": x * y})
        if self.waits:
            self.ask("Go on?")
        self.report("y_max", Estimate(y, 0.25))
        self.report("x_max", x)
"""


@pytest.fixture
def served():
    """The LIF bench on loopback in real time, and `bench.toml`, which reaches it."""
    with served_bench.served() as simulation:
        yield simulation


@pytest.fixture
def in_full(request):
    if not request.config.getoption("--full"):
        pytest.skip("it is slow, and runs with --full")
