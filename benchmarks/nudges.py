"""Part of window.py: from a key in bring-up until a trace taken at the new level is painted.

The bench is served by another process, in real time. The instruments' own time is what the bench's thread
spends meanwhile inside PyVISA's reads and writes, and in the drivers' waits for a measurement.
"""

import random
import subprocess
import sys
import time
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from unittest.mock import patch

import numpy as np
from pyvisa_py.highlevel import PyVisaLibrary
from qtpy.QtCore import QEventLoop, Qt, QTimer
from qtpy.QtTest import QTest

from labsuite.instruments.clock import Clock
from labsuite_gui.window import Window

COUNT = 60


def until(condition: Callable[[], object]) -> None:
    loop, timer = QEventLoop(), QTimer(interval=1)
    timer.timeout.connect(lambda: condition() and loop.quit())
    timer.start()
    loop.exec()


def timed(function: Callable[..., object], spans: list[list[float]]) -> Callable[..., object]:
    def call(*arguments: object) -> object:
        if sys._getframe(1).f_code.co_filename.endswith("procedure.py"):  # the window's own pace
            return function(*arguments)
        spans.append(span := [time.perf_counter(), np.inf])
        try:
            return function(*arguments)
        finally:
            span[1] = time.perf_counter()

    return call


def nudges(window: Window) -> None:
    spans: list[list[float]] = []
    command = [sys.executable, "-m", "labsuite", "sim", "serve", "lif", "--bench-out", "served.toml"]
    with ExitStack() as stack:
        stack.callback(stack.enter_context(subprocess.Popen(command, stdout=subprocess.DEVNULL)).terminate)
        for owner, name in ((PyVisaLibrary, "read"), (PyVisaLibrary, "write"), (Clock, "sleep")):
            stack.enter_context(patch.object(owner, name, timed(getattr(owner, name), spans)))
        until(Path("served.toml").exists)
        window.bench.open_file(Path("served.toml"))
        window.menus.bring_up.trigger()
        until(lambda: window.by_hand.rows and window.by_hand.snapshot_button.isEnabled())
        desk, rows, pauses = window.bring_up.desk, window.by_hand.rows, random.Random(0)
        for name, level in (("supply", 0.25), ("input", 0.1)):
            rows[name].dials["voltage"].set_value(level)
            rows[name].switch.click()
        until(lambda: "pattern" in desk.row)
        for name, longest in (("in quick succession", 0.3), ("after rests of up to 3 s", 3.0)):
            delays = []
            for _ in range(COUNT if longest < 1 else COUNT // 2):
                rested = time.perf_counter() + pauses.uniform(0, longest)
                until(lambda rested=rested: time.perf_counter() > rested)
                start = time.perf_counter()
                QTest.keyClick(
                    rows["input"].dials["voltage"], pauses.choice([Qt.Key.Key_Up, Qt.Key.Key_Down])
                )
                until(lambda: window.bring_up.screen.after_order == desk.given)
                end = time.perf_counter()
                theirs = np.diff(np.clip(spans, start, end)).sum()
                delays.append((end - start, end - start - theirs))
                del spans[:-1]
            (whole, own), (worst, worst_own) = 1e3 * np.median(delays, 0), 1e3 * np.max(delays, 0)
            print(
                f"{len(delays)} nudges {name}: {whole:.0f} ms to the trace, at most {worst:.0f} ms;"
                f" less the instruments' time {own:.0f} ms, at most {worst_own:.0f} ms"
            )
        window.bring_up.leave()
        until(lambda: not window.jobs.busy)
