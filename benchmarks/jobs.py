"""A campaign on the example netlist with one job and with two, each from an empty cache."""

import os
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

EXAMPLE = Path(__file__).parents[1] / "examples" / "netlist"


def seconds(jobs: int) -> float:
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "labsuite", "campaign", EXAMPLE / "plan.toml", "--twin"]
        command += ["--bench", EXAMPLE / "bench.toml", "--out", Path(folder, "out"), f"--jobs={jobs}"]
        command += [f"--chip={number}" for number in range(int(sys.argv[1]) if sys.argv[1:] else 8)]
        started = time.perf_counter()
        done = subprocess.run(
            command, env=os.environ | {"LABSUITE_CACHE": folder}, capture_output=True, text=True
        )
        if done.returncode > 1:
            sys.exit(done.stderr)
        return time.perf_counter() - started


if __name__ == "__main__":
    if not shutil.which("ngspice"):
        sys.exit("ngspice is not installed")
    one, two = seconds(1), seconds(2)
    print(f"one job {one:.0f} s, two jobs {two:.0f} s: {one / two:.2f} times as fast")
