"""The paper's example of the computation (Fig. 3a-f)."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from labsuite import Figure, Flag, InputError, Quantities, Quantity, Raster, Traces, Waveform
from labsuite.toolkit import Array, View
from labsuite_procedures.adiabatic.base import Probed
from labsuite_procedures.adiabatic.chip import CLASSES, PAPER_WEIGHTS, check_clock
from labsuite_procedures.adiabatic.threshold import find_threshold

#: 100 spikes, as in the paper: 40 of the clock and 60 inputs, whose times are given in clock periods.
CLOCKS = 40
INPUTS = np.concatenate([1.5 + 2 * np.arange(4), 10.1 + np.arange(44) / 5, 29.25 + np.arange(12) / 2])


def _panels(weights: Sequence[float], *, thresholds: bool) -> list[View]:
    kinds = ("membrane", "threshold") if thresholds else ("membrane",)
    return [
        Traces(("input", "clock"), title="a  Input and clock spikes, as sent"),
        Raster(title="b  Output spikes"),
        *(
            Traces(tuple(f"{kind}_{weight}" for kind in kinds), title=f"{panel}  Weight +{weight}")
            for panel, weight in zip("cdef", CLASSES, strict=True)
            if weight in weights
        ),
    ]


class Benchmark(Probed):
    """Send 100 spikes to four classes of neurons, and record the raster and a membrane of each class."""

    clock_period = Quantity("Clock period", "s", default="100 us", minimum="50 us", maximum="10 ms")
    weights = Quantities("Classes whose membrane is captured", default=CLASSES)
    thresholds = Flag("Also measure their thresholds", default=True)

    DATA_COLUMNS = ["weight", "neuron", "spikes", "threshold (V)"]
    SUMMARY = {
        f"spikes_{weight}": Figure("", f"Mean spikes of a neuron of weight {weight}") for weight in CLASSES
    }
    PLOTS = _panels(CLASSES, thresholds=True)

    def check(self) -> None:
        super().check()
        check_clock(self.clock_period)
        if not set(self.weights) <= set(CLASSES):
            raise InputError(f"parameter weights: the classes are {', '.join(map(str, CLASSES))}")
        self.PLOTS = _panels(self.weights, thresholds=self.thresholds)

    def execute(self) -> None:
        period = self.clock_period
        inputs, duration = period * INPUTS, period * (CLOCKS + 0.5)
        # The scope sees one neuron at a time, so the same spikes are played once for each class.
        for index, weight in enumerate(self.steps(sorted({int(weight) for weight in self.weights}))):
            neuron = int(np.argmax(weight == PAPER_WEIGHTS))
            threshold = find_threshold(self.monitors, neuron)[0].value if self.thresholds else math.nan
            self.array.probe(neuron)
            self.array.load_benchmark()
            self.array.set_clock(period)
            membrane, events = self.monitors.membrane(inputs.tolist(), duration=duration, points=10_000)

            self.keep(replace(membrane, name=f"membrane_{weight}"))
            if self.thresholds:
                self.keep(Waveform(f"threshold_{weight}", np.full(2, threshold), dt=duration))
            lost = any(events.lost.values())
            if index == 0:
                ticks = period * np.arange(1, CLOCKS + 1, dtype=np.float64)
                self.keep(events, _train("input", inputs, 1, duration), _train("clock", ticks, -1, duration))
                for each in CLASSES:
                    members = np.flatnonzero(each == PAPER_WEIGHTS)
                    self.report(
                        f"spikes_{each}",
                        None if lost else np.isin(events.addresses, members).sum() / len(members),
                    )
            spikes = math.nan if lost else float(np.sum(events.addresses == neuron))
            self.emit(
                "results", {"weight": weight, "neuron": neuron, "spikes": spikes, "threshold": threshold}
            )


def _train(name: str, times: Array, height: int, duration: float) -> Waveform:
    dt = duration / 4000
    samples = np.zeros(4000, dtype=np.int8)
    samples[np.round(times / dt).astype(int)] = height
    return Waveform(name, samples, dt, unit="")
