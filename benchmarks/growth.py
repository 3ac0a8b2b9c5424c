"""What ten times the rows, waveforms or events cost in time and peak memory. Each run has its own process."""

import multiprocessing
import tempfile
import threading
import time
from pathlib import Path

import psutil

import labsuite
from workloads import EventBlocks, Rows, Waveforms


class Line(labsuite.Procedure):
    """A line of a map, 1,000 rows long."""

    y = labsuite.Quantity("y", default=0)
    DATA_COLUMNS = ["x", "z"]

    def execute(self) -> None:
        for x in range(1000):
            self.emit("results", {"x": x, "z": x * self.y})


def cost(procedure: type, number: int) -> tuple[float, float]:
    process, peak = psutil.Process(), [0]

    def watch() -> None:
        while True:
            peak[0] = max(peak[0], process.memory_info().rss)
            time.sleep(0.01)

    threading.Thread(target=watch, daemon=True).start()
    with tempfile.TemporaryDirectory() as folder:
        labsuite.run(procedure, out=Path(folder, "imports.h5"))
        started = time.perf_counter()
        how = {"over": {"y": f"0..1:{number}"}} if procedure is Line else {"parameters": {"count": number}}
        labsuite.run(procedure, out=Path(folder, "run.h5"), **how)
        return time.perf_counter() - started, peak[0] / 1e6


if __name__ == "__main__":
    cases = {"rows": (Rows, 300_000), "waveforms": (Waveforms, 30), "events": (EventBlocks, 5_000_000)}
    cases["lines of a map"] = (Line, 200)
    with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
        for name, (procedure, number) in cases.items():
            (short, small), (long, large) = (
                min(pool.apply(cost, (procedure, size)) for _ in range(3)) for size in (number, 10 * number)
            )
            print(
                f"{number:,} to {10 * number:,} {name}: {long / short:.1f} times the time ({long:.1f} s),"
                f" {small:.0f} to {large:.0f} MB"
            )
