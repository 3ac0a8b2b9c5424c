"""What a neuron does after a step of its input."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from labsuite import (
    Estimate,
    Figure,
    InputError,
    Integer,
    NoTriggerError,
    Plot,
    Points,
    Probe,
    Quantity,
    Traces,
    Trigger,
    Waveform,
)
from labsuite.toolkit import Array, cells, column, format_quantity, propagate, with_uncertainties
from labsuite_procedures.neuron.adaptation import fit_adaptation, rates_between
from labsuite_procedures.neuron.base import Driven
from labsuite_procedures.neuron.point import Point
from labsuite_procedures.neuron.watching import Watched

_PERIODS, _SHORTEST, _MOST_POINTS = 30, 0.05, 1_000_000
#: The seconds that may pass between a source's reply and the start of a record that is forced after it.
_COMMAND_DELAY = 3e-3


class Shot(NamedTuple):
    """A record of one step. `onsets` are the times of the spikes' leading edges in it."""

    waveforms: dict[str, Waveform]
    onsets: Array
    #: The bench's clock when the source was told to step, and how long that took.
    told: float
    took: float


class Step(Driven, Watched):
    """Latency, instantaneous rate and adaptation after a step of the input."""

    start = Quantity("Level before", unit_of="input", default=0)
    stop = Quantity("Level after", unit_of="input")
    input_channel = Integer(
        "Scope channel of the input",
        default=0,
        minimum=0,
        maximum=8,
        description="For a voltage input. With 0 the step is timed by the computer, to a few milliseconds.",
    )

    DATA_COLUMNS = ["time (s)", *with_uncertainties("frequency (Hz)"), "spikes"]
    SUMMARY = {
        "latency": Figure("s", "From the step to the first spike's leading edge"),
        "frequency_first": Figure("Hz", "Rate of the first interval"),
        "frequency_settled": Figure("Hz", "Mean rate once it has settled"),
        "adaptation": Figure("", "Share of the first rate that is lost"),
        "adaptation_time": Figure("s", "Time constant of that loss"),
    }
    PLOTS = [
        Plot("time", "frequency", title="Rate after the step", log_x=True),
        Traces(("first_spikes",), title="The first spikes"),
    ]

    def check(self) -> None:
        super().check()
        self.check_levels([self.start, self.stop])
        if self.start == self.stop:
            raise InputError("start and stop are the same, so there is no step")
        if self.input_channel == self.output_channel:
            raise InputError(f"input_channel and output_channel are both {self.output_channel}")
        if self.input_channel and self.input.unit != "V":
            raise InputError("input_channel needs a voltage input; a current's step does not show on a scope")

    def startup(self) -> None:
        self.supply_reader = None
        self.watch(count=20)
        self.power_up(self.start, [max(self.start, self.stop, key=abs)])

    def execute(self) -> None:
        # A first step shows the scales, and how long the neuron takes to settle and so to recover.
        was_silent = self.spike_scope.stays_quiet(1 / self.lowest_frequency)
        self.input.set(self.stop)
        stepped = self.now()
        self.judge(settled := self.settle())
        self.judge_input()
        self._lasts = settled.time - stepped
        self.report("frequency_settled", settled.frequency)

        shot = self._shoot(settled, on_output=was_silent)
        self.keep(*shot.waveforms.values())
        if len(shot.onsets):
            self.keep(_beginning(shot))
        self._follow(shot, settled)
        self._settled = settled.frequency
        if not len(shot.onsets):
            self.doubt("silent", "The neuron did not fire after the step. Check stop, and output_channel")
        elif was_silent:
            self._time_the_first_spike(shot, settled)
        # The bench ramps a large step, and some current sources' drivers any.
        ramped = abs(self.stop - self.start) > 1.000001 * self.input.largest_step or self.input.unit == "A"
        if ramped and shot.took > 0.03 * _first_interval(shot, settled):
            self.doubt(
                "ramp",
                f"The source took {format_quantity(shot.took, 's', digits=2)} to make the step. Take a "
                "smaller step or, if the chip can stand it, raise the input's ramp in the bench file",
                ["latency", "frequency_first", "adaptation", "adaptation_time"],
            )

    def analyse(self, points: Points) -> None:
        if not len(points["time"]):
            return
        rates = column(points, "frequency")
        self.report("frequency_first", rates[0])
        self.report(
            "adaptation", lost := propagate(lambda first, last: 1 - last / first, rates[0], self._settled)
        )
        if abs(lost.value) > 5 * (lost.uncertainty or 0) and (found := fit_adaptation(points["time"], rates)):
            self.report("adaptation_time", found[0])
            self.keep(found[1])

    def _shoot(self, settled: Point, *, on_output: bool) -> Shot:
        """Rest, and step again with the scope waiting: for the input's edge, the first spike, or nothing."""
        self.input.set(self.start)
        self.sleep(max(self._lasts, self.dwell))
        rate, width = settled.frequency.value, settled.rate.train.width
        duration, points = 1 / self.lowest_frequency, _MOST_POINTS
        if rate > 0:
            duration = min(max(_PERIODS / rate, _SHORTEST), _MOST_POINTS * width / 10)
            points = int(np.clip(10 * duration / width, 5000, _MOST_POINTS))
        probes, trigger, lead = self.spike_scope.probes[:1], None, 0.02 * duration
        if channel := self.input_channel:
            size = abs(self.stop - self.start)
            middle = (self.start + self.stop) / 2
            probes.append(Probe("input", channel, middle - size, middle + size))
            trigger = Trigger(channel, middle, self.stop > self.start, lead)
        elif on_output:
            trigger = self.spike_scope.trigger(lead, 1 / self.lowest_frequency)
        times = []

        def step() -> None:
            times.append(self.now())
            self.input.set(self.stop)
            times.append(self.now())

        try:
            waveforms = self.scope.capture(probes, duration, points=points, trigger=trigger, stimulus=step)
        except NoTriggerError:
            if self.input_channel:
                raise
            return Shot({}, np.empty(0), times[0], times[1] - times[0])
        spikes = self.spike_scope.find(waveforms["output"])
        onsets = spikes.times - np.nan_to_num(spikes.widths)
        return Shot(waveforms, onsets[spikes.times > 0], times[0], times[1] - times[0])

    def _follow(self, shot: Shot, settled: Point) -> None:
        """Rows from the record, and then from short records until the rate has had time to settle."""
        if len(shot.onsets) < 2:
            return
        jitter = float(np.nan_to_num(settled.rate.variation))
        for time, rate, count in rates_between(shot.onsets, shot.waveforms["output"].dt, jitter):
            self.emit("results", {"time": time, **cells(frequency=rate), "spikes": count})
        while (waited := self.now() - shot.told) < self._lasts and self.settling_time:
            self.sleep(0.25 * waited)
            began = self.now()
            if (train := self.spike_scope.record()).frequency.value > 0:
                time = (began + self.now()) / 2 - shot.told
                self.emit(
                    "results", {"time": time, **cells(frequency=train.frequency), "spikes": len(train.spikes)}
                )

    def _time_the_first_spike(self, shot: Shot, settled: Point) -> None:
        jitter = float(np.nan_to_num(settled.rate.variation))
        unsure, offset = shot.waveforms["output"].dt, 0.0
        if not self.input_channel:
            unsure = shot.took + _COMMAND_DELAY
            if _first_interval(shot, settled) < 3 * unsure:
                self.doubt(
                    "untimed",
                    "The computer cannot time a step this finely. Put the input on a scope channel, and set "
                    "input_channel",
                    ["latency"],
                )
                return
            shot, offset = self._shoot(settled, on_output=False), unsure / 2
        if len(shot.onsets):
            latency = float(shot.onsets[0]) + offset
            error = math.hypot(unsure / 2, shot.waveforms["output"].dt / 2, jitter * latency)
            self.report("latency", Estimate(latency, error))


def _first_interval(shot: Shot, settled: Point) -> float:
    """Or the settled period if that is shorter, as it is when the record began during a ramp."""
    period = 1 / settled.frequency.value if settled.frequency.value > 0 else math.inf
    return min([period, *np.diff(shot.onsets[:2]).tolist()])


def _beginning(shot: Shot) -> Waveform:
    """The part of the record that a plot can resolve."""
    output, end = shot.waveforms["output"], 1.2 * float(shot.onsets[:8][-1])
    first, last = np.searchsorted(output.times, [-0.1 * end, end if len(shot.onsets) > 1 else math.inf])
    return replace(
        output, name="first_spikes", samples=output.samples[first:last], t0=float(output.times[first])
    )
