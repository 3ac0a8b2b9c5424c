"""Procedures that only store, shared by the benchmarks."""

import time

import numpy as np
from pymeasure.experiment import IntegerParameter
from pymeasure.experiment import Procedure as PyMeasureProcedure

from labsuite import Events, Integer, Procedure, Waveform

WAVEFORM_BYTES = 4_000_000


class Rows(PyMeasureProcedure):
    """A plain PyMeasure procedure, so that PyMeasure and labsuite run the same code."""

    count = IntegerParameter("Count", default=1)
    DATA_COLUMNS = ["time (s)", "voltage (V)", "current (A)", "frequency (Hz)"]

    def execute(self) -> None:
        for row in range(self.count):
            record = {
                "time (s)": row * 1e-3,
                "voltage (V)": row % 1000 * 0.001,
                "current (A)": row * 1.1e-12,
                "frequency (Hz)": row * 3.3,
            }
            self.emit("results", record)


class Waveforms(Procedure):
    count = Integer("Count", default=1)
    #: Seconds until the last waveform was accepted, in the latest run.
    accepted_after = 0.0

    def execute(self) -> None:
        samples = np.random.default_rng(0).integers(0, 256, WAVEFORM_BYTES, np.uint8)
        started = time.perf_counter()
        for _ in range(self.count):
            self.keep(Waveform("trace", samples, 1e-9))
        Waveforms.accepted_after = time.perf_counter() - started


class EventBlocks(Procedure):
    count = Integer("Count", default=1)

    def execute(self) -> None:
        times, addresses = np.arange(10_000) * 1e-6, np.arange(10_000, dtype=np.uint32)
        for block in range(self.count // 10_000):
            self.keep(Events(times + block * 0.01, addresses))
