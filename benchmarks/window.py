"""The window: redraws beside PyMeasure's, its drag on a run, its memory over 500 runs, and a nudge's delay.

It draws off screen, in software, unless QT_QPA_PLATFORM says otherwise. Name parts to run only those.
"""

import gc
import os
import statistics
import sys
import tempfile
import time
from collections.abc import Callable
from datetime import datetime
from pathlib import Path

import numpy as np
import psutil
import pyqtgraph as pg
from pymeasure.display.curves import ResultsCurve, ResultsImage
from pymeasure.experiment import Results
from qtpy.QtCore import QEventLoop
from qtpy.QtWidgets import QApplication

import labsuite
from labsuite import Waveform
from labsuite.running.request import Request
from labsuite.values.presentation import Map
from labsuite_gui.jobs import Job
from labsuite_gui.window import Window
from nudges import nudges
from workloads import Rows


def median_seconds(work: Callable[[], object], repeats: int) -> float:
    times = []
    for _ in range(repeats):
        started = time.thread_time()
        work()
        times.append(time.thread_time() - started)
    return statistics.median(times)


def spiky(size: int) -> np.ndarray:
    values = np.random.default_rng(0).normal(0, 0.01, size)
    values[size // 3] = 1.0
    return values


def pymeasure_redraw(values: np.ndarray) -> float:
    results = Results(Rows(), f"{len(values)}.csv")
    with Path(results.data_filename).open("a") as file:
        np.savetxt(file, np.column_stack([np.arange(len(values)), values, values, values]), "%.7g", ",")
    results.reload()
    widget = pg.PlotWidget()
    widget.resize(700, 300)
    widget.addItem(curve := ResultsCurve(results, *Rows.DATA_COLUMNS[:2], pen=pg.mkPen(width=1)))
    widget.show()
    QApplication.processEvents()
    seconds = median_seconds(lambda: (curve.update_data(), widget.viewport().repaint()), 3)
    widget.close()
    return seconds


def redraws(window: Window) -> None:
    rows, samples = spiky(1_000_000), spiky(4_000_000)

    class Large(labsuite.Procedure):
        DATA_COLUMNS = Rows.DATA_COLUMNS[:2]

        def execute(self) -> None:
            self.keep(Waveform("trace", samples, 1e-9))
            self.emit("batch results", {"time": np.arange(len(rows)), "voltage": rows})

    window.viewer.show_runs([labsuite.run(Large)])
    while window.background.busy:
        QApplication.processEvents()
    QApplication.processEvents()
    cases = {
        "a million rows": (window.plots.curves, rows),
        "4 million samples": (window.plots.waveform, samples),
    }
    for name, (canvas, values) in cases.items():
        ours = median_seconds(lambda canvas=canvas: (canvas.redraw(), canvas.widget.viewport().repaint()), 15)
        spike = "kept" if canvas.lines.items[0].getData()[1].max() == 1 else "LOST"
        peer = pymeasure_redraw(values)
        print(
            f"redraw of {name}: {ours * 1e3:.1f} ms, the one-sample spike {spike};"
            f" ResultsCurve {peer * 1e3:.0f} ms, {peer / ours:.0f} times as long"
        )


class Image(labsuite.Procedure):
    """It stops before each of its last lines, so that the window meets them one by one."""

    DATA_COLUMNS = ["X", "Y", "Z"]
    PLOTS = [Map("X", "Y", "Z")]
    X_start, X_end, X_step = Y_start, Y_end, Y_step = 0, 999, 1

    def execute(self) -> None:
        random, x = np.random.default_rng(0), np.arange(1000.0)
        for y in x:
            self.emit("batch results", {"X": x, "Y": np.full(1000, y), "Z": random.normal(0, 1, 1000)})
            if y >= 980:
                self.ask("Go on?")


def maps(window: Window) -> None:
    window._timer.stop()
    window.jobs.add(Job("benchmark", Request(Image)))
    times, image = [], window.plots.panes[0].map
    while window.jobs.busy:
        QApplication.processEvents()
        if window.question.isVisible():
            started = time.thread_time()
            window.viewer.catch_up()  # takes in the line, grids it, colours it and paints
            times.append(time.thread_time() - started)
            window.question.yes.click()
    window._timer.start()
    results = Results(Image(), "image.csv")
    with Path("image.csv").open("a") as file:
        np.savetxt(
            file,
            np.column_stack([each[:10_000] for each in window.viewer.focus.points.values()]),
            "%.7g",
            ",",
        )
    results.reload()
    started = time.thread_time()
    ResultsImage(results, "X", "Y", "Z").update_data()
    peer = time.thread_time() - started
    print(
        f"a live map of {image.grid.z.shape}, for each new line: {statistics.median(times[1:]) * 1e3:.1f} ms,"
        f" at most {max(times[1:]) * 1e3:.1f} ms; ResultsImage {peer * 1e3:.0f} ms for its first 10 lines"
    )


def in_window(window: Window, request: Request) -> Path | None:
    loop = QEventLoop()
    window.jobs.job_ended.connect(loop.quit)
    window.jobs.add(Job("benchmark", request))
    loop.exec()
    window.jobs.job_ended.disconnect(loop.quit)
    if window.jobs.jobs[-1].status != "finished":
        raise SystemExit(window.alarm.text.text())
    return window.jobs.jobs[-1].path


def duration(path: Path) -> float:
    run = labsuite.load(path)
    return (datetime.fromisoformat(run.end_time) - datetime.fromisoformat(run.start_time)).total_seconds()


def drag(window: Window) -> None:
    cases = {
        "lif.sweep in real time": (Request("lif.sweep", {"settling": "measured"}), True),
        "lif.sweep at full speed": (Request("lif.sweep", {"step": "2 mV"}), False),
        "rows with no instrument": (Request(Rows, {"count": 500_000}), False),
    }
    for name, (request, realtime) in cases.items():
        window.bench.speed.setCurrentText("Real time" if realtime else "Fastest")
        pairs = [
            (
                labsuite.run(request.procedure, request.parameters, realtime=realtime).path,
                in_window(window, request),
            )
            for _ in range(1 if realtime else 9)
        ]
        headless, shown = (min(map(duration, paths)) for paths in zip(*pairs, strict=True))
        print(f"{name}: {headless:.2f} s headless, {shown / headless - 1:+.1%} in the window")


def memory(window: Window) -> None:
    sizes = []
    for run in range(1, 501):
        in_window(window, Request("lif.sweep", {"step": "100 mV"}))
        if run % 100 == 0:
            gc.collect()
            sizes.append(f"{psutil.Process().memory_info().rss / 1e6:.0f}")
    print(f"memory after each 100 of 500 sweeps: {', '.join(sizes)} MB")


if __name__ == "__main__":
    os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")
    application = QApplication([])
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        os.chdir(folder)
        window = Window(Path("window.json"))
        window.setup.estimate.stop()
        window.bench.speed.setCurrentText("Fastest")
        window.show()
        # Memory goes first, so that what the others free cannot hide any growth.
        for part in (memory, drag, redraws, maps, nudges):
            if part.__name__ in sys.argv[1:] or not sys.argv[1:]:
                part(window)
        window.close()
