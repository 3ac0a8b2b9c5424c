"""A netlist's campaign with one job and with two, each from an empty cache, beside what two cores can give.

python benchmarks/jobs.py [BENCH_FILE PLAN]
"""

import os
import subprocess
import sys
import tempfile
import time
from datetime import datetime
from pathlib import Path

import labsuite

EXAMPLE = Path(__file__).parents[1] / "examples" / "netlist"


def seconds(bench: str, plan: str, jobs: int) -> tuple[float, float]:
    """From the first run's start to the last one's end, and the whole command with its report."""
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "labsuite", "campaign", plan, "--twin", "--bench", bench]
        command += ["--out", out := f"{folder}/out", f"--jobs={jobs}", *(f"--chip={n}" for n in range(4))]
        started = time.perf_counter()
        done = subprocess.run(command, env=os.environ | {"LABSUITE_CACHE": folder}, capture_output=True)
        whole = time.perf_counter() - started
        if done.returncode > 1:
            sys.exit(done.stderr.decode())
        times = [
            datetime.fromisoformat(t)
            for run in labsuite.load(out).runs
            for t in (run.start_time, run.end_time)
        ]
        return (max(times) - min(times)).total_seconds(), whole


def busy(processes: int) -> float:
    started = time.perf_counter()
    loop = [sys.executable, "-c", "sum(n * n for n in range(40_000_000))"]
    for process in [subprocess.Popen(loop) for _ in range(processes)]:
        process.wait()
    return time.perf_counter() - started


if __name__ == "__main__":
    bench, plan = sys.argv[1:] or (str(EXAMPLE / "bench.toml"), str(EXAMPLE / "plan.toml"))
    for name, one, two in zip(
        ("measuring", "whole"), seconds(bench, plan, 1), seconds(bench, plan, 2), strict=True
    ):
        print(f"{name}: one job {one:.0f} s, two jobs {two:.0f} s: {one / two:.2f} times as fast")
    print(f"two bare loops do {2 * busy(1) / busy(2):.2f} times the work of one")
