"""Makes the README's picture of the window: python docs/screenshot.py"""

import os
import tempfile
from contextlib import chdir
from pathlib import Path

from qtpy.QtWidgets import QApplication

from labsuite_gui.window import Window

PICTURE = Path(__file__).absolute().with_name("window.png")

os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")
application = QApplication([])
with tempfile.TemporaryDirectory() as folder, chdir(folder):
    window = Window(Path("window.json"))
    window.show()
    window.bench.speed.setCurrentText("Fastest")
    window.setup.run_button.click()
    while window.jobs.busy or window.background.busy or "…" in window.setup.estimate.text():
        application.processEvents()
    application.processEvents()
    window.grab().save(str(PICTURE))
    window.close()
