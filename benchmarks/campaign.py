"""The main commands on the simulated bench, start-up included, beside the bench time that they stand for."""

import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path
from subprocess import DEVNULL

import psutil

import labsuite


def cost(*arguments: object, out: Path) -> tuple[float, float]:
    started, peak = time.perf_counter(), 0
    command = [sys.executable, "-m", "labsuite", *map(str, arguments), "--out", out]
    process = psutil.Popen(command, stdout=DEVNULL, stderr=DEVNULL)
    while process.poll() is None:
        with suppress(psutil.Error):
            peak = max(peak, process.memory_info().rss)
        time.sleep(0.02)
    seconds, bench_time = time.perf_counter() - started, labsuite.load(out).bench_time or 0
    ratio = bench_time / seconds
    print(f"{out.stem}: {seconds:.1f} s, 1/{ratio:.0f} of {bench_time:.0f} s, {peak / 1e6:.0f} MB")
    return seconds, peak


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        cost("run", "lif.sweep", out=folder / "one sweep.h5")
        few = cost("campaign", "lif-paper", "--chip=A", "--chip=B", "--jobs=1", out=folder / "2 chips")
        many = cost("campaign", "lif-paper", "--jobs=1", out=folder / "20 chips")
    print(f"20 chips take {many[0] / few[0]:.1f} times the time and {many[1] / few[1]:.2f} times the memory")
