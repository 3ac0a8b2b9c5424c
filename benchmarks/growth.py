"""What ten times the rows, waveforms or events cost in time and peak memory. Each run has its own process."""

import multiprocessing
import tempfile
import threading
import time
from pathlib import Path

import psutil

import labsuite
from workloads import EventBlocks, Rows, Waveforms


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
        labsuite.run(procedure, {"count": number}, out=Path(folder, "run.h5"))
        return time.perf_counter() - started, peak[0] / 1e6


if __name__ == "__main__":
    cases = {"rows": (Rows, 300_000), "waveforms": (Waveforms, 30), "events": (EventBlocks, 5_000_000)}
    with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
        for name, (procedure, number) in cases.items():
            (short, small), (long, large) = (
                min(pool.apply(cost, (procedure, size)) for _ in range(3)) for size in (number, 10 * number)
            )
            print(
                f"{number:,} to {10 * number:,} {name}: {long / short:.1f} times the time ({long:.1f} s),"
                f" {small:.0f} to {large:.0f} MB"
            )
