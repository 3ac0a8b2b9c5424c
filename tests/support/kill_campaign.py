"""Kills a busy run and its recovery at random moments, then checks the file. Its argument is how often.

It forks, so that each victim starts at once; that is why it runs as a process of its own.
"""

import mmap
import os
import random
import signal
import sys
import time
from collections import Counter
from pathlib import Path

import h5py
import numpy as np

import labsuite
import labsuite.running.runner
from labsuite import Events, Procedure, Waveform

ROWS = 20_000
accepted = np.frombuffer(mmap.mmap(-1, 24), np.int64)  # rows, waveforms and batches of events


def samples(index):
    return (np.arange(50_000, dtype=np.int32) * index).astype(np.int16)


class Busy(Procedure):
    DATA_COLUMNS = ("index", "value (V)")

    def execute(self):
        for index in range(ROWS):
            if index % 500 == 0:
                self.keep(Waveform("trace", samples(index), dt=1e-9))
                accepted[1] += 1
            if index % 100 == 0:
                self.keep(Events(index + np.arange(100.0), np.arange(100, dtype=np.uint32), {"link": 1}))
                accepted[2] += 1
            self.emit("results", {"index": index, "value": index / 7})
            accepted[0] += 1


def kill_during(work, delay, ready=lambda: True):
    if not (victim := os.fork()):
        try:
            work()
        finally:
            os._exit(0)
    while not ready():
        time.sleep(0.0005)
    time.sleep(delay)
    os.kill(victim, signal.SIGKILL)
    os.waitpid(victim, 0)


def check(path):
    run = labsuite.load(path)
    assert h5py.is_hdf5(path)
    stored = np.array([run.row_count, len(run.waveforms), run.event_count / 100])
    # One record more than was accepted can be there: the kill came between the write and the return.
    assert set(stored - accepted) <= {0, 1}, (stored, accepted)
    assert np.array_equal(run.points["index"], np.arange(run.row_count))
    assert np.array_equal(run.points["value"], np.arange(run.row_count) / 7)
    assert run.waveform_rows == list(range(0, 500 * len(run.waveforms), 500))
    assert all(np.array_equal(each.samples, samples(500 * n)) for n, each in enumerate(run.waveforms))
    assert np.array_equal(run.events.times, np.arange(run.event_count))
    assert np.array_equal(run.events.addresses, np.arange(run.event_count) % 100)
    assert run.events_lost == {"link": stored[2]}
    assert run.status == "interrupted" or (run.status, run.row_count) == ("finished", ROWS)
    assert [each.name for each in Path().iterdir()] == [path.name]


def main(count):
    chance, path, moments = random.Random(0), Path("run.h5"), Counter()
    for _ in range(2):  # the first run pays for imports
        started = time.monotonic()
        labsuite.run(Busy, out=path)
        duration = time.monotonic() - started
        path.unlink()
    for _ in range(count):
        accepted[:] = 0
        kill_during(lambda: labsuite.run(Busy, out=path), chance.uniform(0, duration), lambda: accepted[0])
        moments["writing" if accepted[0] < ROWS else "finished" if h5py.is_hdf5(path) else "converting"] += 1
        kill_during(lambda: labsuite.load(path), chance.uniform(0, duration / 3))
        moments["and again in recovery"] += not h5py.is_hdf5(path)
        check(path)
        path.unlink()
    print(f"{count} runs killed, nothing lost:", dict(moments))


if __name__ == "__main__":
    main(int(sys.argv[1]))
