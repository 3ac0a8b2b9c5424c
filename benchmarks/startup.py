"""`labsuite --help` beside importing `pymeasure.experiment`, at the best of nine."""

import subprocess
import sys
import time


def seconds(*arguments: str) -> float:
    times = []
    for _ in range(9):
        started = time.perf_counter()
        subprocess.run([sys.executable, *arguments], check=True, capture_output=True)
        times.append(time.perf_counter() - started)
    return min(times)


if __name__ == "__main__":
    ours, peer = seconds("-m", "labsuite", "--help"), seconds("-c", "import pymeasure.experiment")
    print(
        f"labsuite --help: {ours * 1e3:.0f} ms, {ours / peer:.2f} of PyMeasure's import ({peer * 1e3:.0f} ms)"
    )
