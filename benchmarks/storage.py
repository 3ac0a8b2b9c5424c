"""Storing rows and waveforms, and loading rows, beside PyMeasure, QCoDeS, Bluesky and bare h5py.

Each time is a whole run: for labsuite, the journal, its syncs and the conversion to HDF5.
The best of three counts.
"""

import contextlib
import io
import os
import tempfile
import time
from collections.abc import Callable, Iterator
from functools import partial
from itertools import count
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from bluesky import RunEngine, plans
from bluesky.callbacks.json_writer import JSONLinesWriter
from pymeasure.experiment import Results, Worker
from qcodes.dataset import Measurement, initialise_or_create_database_at, load_or_create_experiment

import labsuite
from workloads import WAVEFORM_BYTES, Rows, Waveforms

COLUMNS = ("time", "voltage", "current", "frequency")
SAMPLES = np.random.default_rng(0).integers(0, 256, WAVEFORM_BYTES, np.uint8)


def seconds(work: Callable[[Path], object]) -> float:
    times = []
    for _ in range(3):
        with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
            started = time.perf_counter()
            work(Path(folder, "data"))
            times.append(time.perf_counter() - started)
    return min(times)


def labsuite_run(procedure: type, number: int, path: Path) -> None:
    labsuite.run(procedure, {"count": number}, out=path)


def pymeasure_rows(number: int, path: Path) -> None:
    worker = Worker(Results(Rows(count=number), str(path)))
    worker.start()
    worker.join(timeout=3600)


@contextlib.contextmanager
def qcodes_saver(path: Path, names: tuple[str, ...], kind: str) -> Iterator[Any]:
    initialise_or_create_database_at(path)
    measurement = Measurement(load_or_create_experiment("benchmark", "none"))
    for name in names:
        measurement.register_custom_parameter(
            name, paramtype=kind, setpoints=None if name == names[0] else names[:1]
        )
    with contextlib.redirect_stdout(io.StringIO()), measurement.run() as saver:
        yield saver


def qcodes_rows(number: int, path: Path) -> None:
    with qcodes_saver(path, COLUMNS, "numeric") as saver:
        for row in range(number):
            saver.add_result(*((name, row * 0.1) for name in COLUMNS))


def qcodes_waveforms(number: int, path: Path) -> None:
    with qcodes_saver(path, ("trace",), "array") as saver:
        for _ in range(number):
            saver.add_result(("trace", SAMPLES))


class Detector:
    name, parent, _rows = "detector", None, count()

    def read(self) -> dict[str, Any]:
        return {name: {"value": next(self._rows) * 0.1, "timestamp": time.time()} for name in COLUMNS}

    def describe(self) -> dict[str, Any]:
        return {name: {"source": "benchmark", "dtype": "number", "shape": []} for name in COLUMNS}


def bluesky_rows(number: int, path: Path) -> None:
    RunEngine()(plans.count([Detector()], num=number), JSONLinesWriter(path.parent))


def h5py_waveforms(number: int, path: Path, *, synced: bool) -> None:
    with h5py.File(path, "w") as file:
        for index in range(number):
            file[str(index)] = SAMPLES
    if synced:
        with path.open("r+b") as raw:
            os.fsync(raw.fileno())


def rows() -> None:
    ours = seconds(partial(labsuite_run, Rows, 300_000)) / 300_000
    print(f"a four-column row: labsuite {ours * 1e6:.1f} µs")
    peers = {
        "PyMeasure": (pymeasure_rows, 100_000),
        "QCoDeS": (qcodes_rows, 10_000),
        "Bluesky": (bluesky_rows, 2000),
    }
    for name, (work, number) in peers.items():
        each = seconds(partial(work, number)) / number
        print(f"  {name} {each * 1e6:.1f} µs: labsuite is {each / ours:.1f} times as fast")


def waveforms(number: int = 100) -> None:
    megabytes = WAVEFORM_BYTES / 1e6
    ours = number * megabytes / seconds(partial(labsuite_run, Waveforms, number))
    accepted = number * megabytes / Waveforms.accepted_after
    print(
        f"4 MB waveforms: labsuite {ours:.0f} MB/s to the finished file, {accepted:.0f} MB/s while measuring"
    )
    peers = {
        "bare h5py": (partial(h5py_waveforms, synced=False), number),
        "h5py and one sync": (partial(h5py_waveforms, synced=True), number),
        "QCoDeS": (qcodes_waveforms, 10),
    }
    for name, (work, some) in peers.items():
        rate = some * megabytes / seconds(partial(work, some))
        print(
            f"  {name} {rate:.0f} MB/s: labsuite reaches {ours / rate:.2f} and {accepted / rate:.2f} of that"
        )


def loading(number: int = 1_000_000) -> None:
    with tempfile.TemporaryDirectory() as folder:
        labsuite_run(Rows, number, h5 := Path(folder, "run.h5"))
        pymeasure_rows(number, csv := Path(folder, "run.csv"))
        ours = seconds(lambda _: labsuite.load(h5).points)
        peer = seconds(lambda _: Results.load(str(csv), Rows).data)
    print(f"loading a million rows: labsuite {ours * 1e3:.0f} ms")
    print(f"  PyMeasure {peer * 1e3:.0f} ms: labsuite is {peer / ours:.0f} times as fast")


if __name__ == "__main__":
    rows()
    waveforms()
    loading()
