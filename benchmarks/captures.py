"""Reading a 10-million-row capture against `pandas.read_csv`, and the spike detector against `find_peaks`.

python benchmarks/captures.py [ROWS]
"""

import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.signal import find_peaks

from labsuite.analysis.spikes import find_spikes
from labsuite.captures.capture import read_capture

BLOCK = 100_000


def cpu_time(work: Callable[[], object], repeats: int) -> float:
    times = []
    for _ in range(repeats):
        start = time.process_time()
        work()
        times.append(time.process_time() - start)
    return min(times)


def pulses(count: int) -> np.ndarray:
    return (np.arange(count) % 1000 < 10) + np.random.default_rng(0).normal(0, 0.01, count)


def write(clean: Path, resaved: Path, rows: int) -> None:
    """The same capture as a scope saves it, and as a German spreadsheet on Windows does."""
    volts = [f"{value:.5e}" for value in pulses(BLOCK)]
    with clean.open("w") as first, resaved.open("w", encoding="utf-16", newline="\r\n") as second:
        first.write("Time (s),CH1 (V)\n")
        second.write("Chip 7;\n;\nTime (s);CH1 (V)\n")
        for start in range(0, rows, BLOCK):
            text = "".join(f"{row * 1e-9:.7e},{value}\n" for row, value in enumerate(volts, start))
            first.write(text)
            second.write(text.replace(",", ";").replace(".", ","))


def main(rows: int) -> None:
    with tempfile.TemporaryDirectory() as folder:
        clean, resaved = Path(folder, "clean.csv"), Path(folder, "resaved.csv")
        write(clean, resaved, rows)
        peer = cpu_time(partial(pd.read_csv, clean), 2)
        print(f"pandas.read_csv, {rows:,} clean rows: {peer:.2f} s")
        for path in (clean, resaved):
            ours = cpu_time(partial(read_capture, path), 2)
            print(f"read_capture, {path.stem}: {ours:.2f} s, {ours / peer:.2f} times pandas")
    for count, repeats in ((20_000, 50), (4_000_000, 5)):
        trace = pulses(count)
        ours = cpu_time(partial(find_spikes, trace, 1e-9), repeats)
        peer = cpu_time(partial(find_peaks, trace, height=0.5, prominence=0.5, width=1, wlen=2000), repeats)
        print(
            f"find_spikes, {count:,} samples: {ours * 1e3:.1f} ms, {ours / peer:.1f} times a tuned find_peaks"
        )


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 10_000_000)
