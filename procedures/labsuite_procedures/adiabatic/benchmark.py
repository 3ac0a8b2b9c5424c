"""The paper's example of the computation, and its energy against time (Fig. 3a-g)."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from labsuite import (
    Estimate,
    Figure,
    Flag,
    InputError,
    Procedure,
    Quantities,
    Quantity,
    Raster,
    Traces,
    Waveform,
)
from labsuite.toolkit import Array, Sigmas, View, with_uncertainties
from labsuite_procedures.adiabatic.chip import CLASSES, NEURONS, PAPER_WEIGHTS, Mode, check_clock
from labsuite_procedures.adiabatic.metering import loop_energy
from labsuite_procedures.adiabatic.setups import MonitorSetup, PoweredArray
from labsuite_procedures.adiabatic.threshold import find_threshold

#: 100 spikes, as in the paper: 40 of the clock and 60 inputs, whose times are given in clock periods.
CLOCKS = 40
INPUTS = np.concatenate([1.5 + 2 * np.arange(4), 10.1 + np.arange(44) / 5, 29.25 + np.arange(12) / 2])
_SAMPLES, _READINGS = 4000, 5
#: A spike takes the same energy at any pace, and a reading must span many loops.
_LOOP_CLOCK = 50e-6


def _panels(weights: Sequence[float], *, thresholds: bool, energy: bool) -> list[View]:
    kinds = ("membrane", "threshold") if thresholds else ("membrane",)
    size = NEURONS // len(CLASSES)
    bands = tuple((size * n, size * (n + 1) - 1, f"+{weight}") for n, weight in enumerate(CLASSES))
    return [
        Traces(("input", "clock"), title="a  Input and clock spikes, as sent", stacked=True),
        Raster(title="b  Output spikes, by weight", stacked=True, bands=bands),
        *(
            Traces(
                tuple(f"{kind}_{weight}" for kind in kinds),
                title=f"{panel}  Weight +{weight}, refractory decay factor -{weight // 2}",
                stacked=True,
            )
            for panel, weight in zip("cdef", CLASSES, strict=True)
            if weight in weights
        ),
        *[Traces(("supplied", "stored"), title="g  Energy, without the static part", stacked=True)] * energy,
    ]


class Benchmark(Procedure):
    """Send 100 spikes to four classes of neurons, and record the raster, the membranes and the energy."""

    BENCH = "adiabatic"

    clock_period = Quantity("Clock period", "s", default="100 us", minimum="50 us", maximum="10 ms")
    weights = Quantities(
        "Classes whose membrane is captured",
        default=CLASSES,
        description="The energy's panel needs all four.",
    )
    thresholds = Flag("Also measure their thresholds", default=True)
    probes = MonitorSetup()

    DATA_COLUMNS = ["weight", "neuron", "spikes", *with_uncertainties("threshold (V)")]
    SUMMARY = {
        **{
            f"spikes_{weight}": Figure("", f"Mean spikes of a neuron of weight {weight}")
            for weight in CLASSES
        },
        "dynamic_energy": Figure("J", "Energy of a synaptic operation, without the static part"),
    }
    PLOTS = _panels(CLASSES, thresholds=True, energy=True)

    def check(self) -> None:
        check_clock(self.clock_period)
        if not set(self.weights) <= set(CLASSES):
            raise InputError(f"parameter weights: the classes are {', '.join(map(str, CLASSES))}")
        self._whole = set(self.weights) == set(CLASSES)
        self.PLOTS = _panels(self.weights, thresholds=self.thresholds, energy=self._whole)

    def execute(self) -> None:
        (array, monitors), period = self.probes.power_up(), self.clock_period
        self._inputs, self._duration = period * INPUTS, period * (CLOCKS + 0.5)
        self._ticks = period * np.arange(1, CLOCKS + 1, dtype=np.float64)
        levels: list[list[float]] = []
        # The scope sees one neuron at a time, so the same spikes are played once for each class.
        for index, weight in enumerate(self.steps(sorted({int(weight) for weight in self.weights}))):
            neuron = int(np.argmax(weight == PAPER_WEIGHTS))
            threshold = find_threshold(monitors, neuron)[0] if self.thresholds else None
            array.chip.probe(neuron)
            array.chip.load_benchmark()
            array.chip.set_clock(period)
            membrane, events, treads = monitors.membrane(
                self._inputs.tolist(), ticks=self._ticks.tolist(), duration=self._duration, points=10_000
            )
            levels.append([0.0, *(tread.value for tread in treads)])

            self.keep(replace(membrane, name=f"membrane_{weight}"))
            if threshold:
                self.keep(Waveform(f"threshold_{weight}", np.full(2, threshold.value), dt=self._duration))
            lost = any(events.lost.values())
            if index == 0:
                self.keep(
                    events, self._train("input", self._inputs, 1), self._train("clock", self._ticks, -1)
                )
                for each in CLASSES:
                    members = np.flatnonzero(each == PAPER_WEIGHTS)
                    count = np.isin(events.addresses, members).sum() / len(members)
                    # A neuron that ends just at its threshold may fire or not, by the charge left over.
                    self.report(f"spikes_{each}", None if lost else Estimate(count, 1 / len(members)))
            if self._whole and len(levels) == len(CLASSES):
                self._measure_energy(array, monitors.kept, np.array(levels))
            spikes = math.nan if lost else float(np.sum(events.addresses == neuron))
            self.record(weight=weight, neuron=neuron, spikes=spikes, threshold=threshold)

    def _measure_energy(self, array: PoweredArray, kept: float, membranes: Array) -> None:
        """No ammeter follows single spikes, so each kind's mean energy comes from looping the example."""
        period = _LOOP_CLOCK
        loop, inputs = CLOCKS * period, (period * INPUTS).tolist()
        whole = loop_energy(array, _READINGS, inputs, loop, period)
        clocks = loop_energy(array, _READINGS, [], loop, period)
        if whole.value < Sigmas.CLEAR * (whole.statistical or 0):
            message = "The spikes do not raise the supply current above its noise. Check the ammeter"
            whole = whole.with_doubt("below_accuracy", message)
        self.report("dynamic_energy", whole / (NEURONS * (CLOCKS + len(inputs))))

        # An abrupt swing loses as much as a charged word-line holds.
        abrupt = []
        for mode in (Mode.NON_ADIABATIC, Mode.LOGIC_ONLY):
            array.chip.set_mode(mode)
            abrupt.append(loop_energy(array, _READINGS, [], 500e-6, 500e-6).value)
        array.chip.set_mode(Mode.ADIABATIC)
        wordline, divider = abrupt[0] - abrupt[1], (1 - kept) / 2
        soma = wordline / (NEURONS * divider * array.vdd.value**2)

        times = np.arange(_SAMPLES) * self._duration / _SAMPLES
        sent, ticked = (np.searchsorted(spikes, times) for spikes in (self._inputs, self._ticks))
        charged = np.nan_to_num(membranes[:, sent + ticked]) ** 2
        stored = wordline * (sent % 2 + ticked % 2) + NEURONS * soma / 4 * charged.mean(axis=0)
        lost = ticked * clocks.value / CLOCKS + sent * (whole.value - clocks.value) / len(inputs)
        for name, joules in (("supplied", lost + stored), ("stored", stored)):
            self.keep(Waveform(name, joules.astype(np.float32), times[1], unit="J"))

    def _train(self, name: str, times: Array, height: int) -> Waveform:
        dt = self._duration / _SAMPLES
        samples = np.zeros(_SAMPLES, dtype=np.int8)
        samples[np.round(times / dt).astype(int)] = height
        return Waveform(name, samples, dt, unit="")
