"""Records a neuron's spikes across one step of its input."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from labsuite import Estimate, NoTriggerError, Oscilloscope, Probe, Procedure, Trigger, Waveform
from labsuite.toolkit import Array, Neuron, OperatingPoint

#: A record holds this many settled periods, and lasts at least the seconds beside that.
_PERIODS, _SHORTEST = 30, 0.05
_SAMPLES_PER_SPIKE, _FEWEST_POINTS, _MOST_POINTS = 10, 5000, 1_000_000
#: Rows for a long train: each of the first intervals, and then ever more of them together.
_ROWS = 80


@dataclass(frozen=True, eq=False)
class StepRecord:
    """`onsets` are the times of the spikes' leading edges in the record."""

    waveforms: dict[str, Waveform]
    onsets: Array
    #: The bench's clock when the source was told to step, and how long that took.
    told: float
    took: float

    def rates(self, jitter: float) -> Iterator[tuple[float, Estimate, int]]:
        """The time, the rate and the number of intervals of each row."""
        cuts = np.unique(np.geomspace(1, max(len(self.onsets), 1), _ROWS).round().astype(int)) - 1
        for first, last in pairwise(cuts.tolist()):
            span, count = float(self.onsets[last] - self.onsets[first]), last - first
            error = math.hypot(0.4 * self.waveforms["output"].dt / span, jitter / math.sqrt(count))
            yield float(self.onsets[first]) + span / 2, Estimate(count / span, error * count / span), count

    def first_spikes(self) -> Waveform:
        """The part of the record that a plot can resolve."""
        output, end = self.waveforms["output"], 1.2 * float(self.onsets[:8][-1])
        first, last = np.searchsorted(output.times, [-0.1 * end, end if len(self.onsets) > 1 else math.inf])
        return replace(
            output, name="first_spikes", samples=output.samples[first:last], t0=float(output.times[first])
        )


@dataclass(frozen=True, eq=False)
class Stepper:
    """Steps from `start` to `stop`, where the neuron has been seen to fire as `settled` does."""

    procedure: Procedure
    neuron: Neuron
    scope: Oscilloscope
    settled: OperatingPoint
    start: float
    stop: float
    #: The scope's channel on the input, or 0.
    input_channel: int
    #: The seconds in which the neuron recovers, and the longest wait for a spike.
    rest: float
    timeout: float

    def record(self, *, on_output: bool) -> StepRecord:
        """Rest, and step with the scope waiting: for the input's edge, the first spike, or nothing."""
        procedure, neuron = self.procedure, self.neuron
        neuron.set_input(self.start)
        procedure.sleep(self.rest)
        rate, width = self.settled.rate.value, self.settled.train.width
        duration, points = self.timeout, _MOST_POINTS
        if rate > 0:
            duration = min(max(_PERIODS / rate, _SHORTEST), _MOST_POINTS * width / _SAMPLES_PER_SPIKE)
            points = int(np.clip(_SAMPLES_PER_SPIKE * duration / width, _FEWEST_POINTS, _MOST_POINTS))
        probes, trigger, lead = neuron.scope.probes[:1], None, 0.02 * duration
        if channel := self.input_channel:
            size, middle = abs(self.stop - self.start), (self.start + self.stop) / 2
            probes.append(Probe("input", channel, middle - size, middle + size))
            trigger = Trigger(channel, middle, self.stop > self.start, lead)
        elif on_output:
            trigger = neuron.scope.trigger(lead, self.timeout)
        times = []

        def step() -> None:
            times.append(procedure.now())
            neuron.set_input(self.stop)
            times.append(procedure.now())

        try:
            waveforms = self.scope.capture(probes, duration, points=points, trigger=trigger, stimulus=step)
        except NoTriggerError:
            if self.input_channel:
                raise
            return StepRecord({}, np.empty(0), times[0], times[1] - times[0])
        spikes = neuron.scope.find(waveforms["output"])
        onsets = spikes.times - np.nan_to_num(spikes.widths)
        return StepRecord(waveforms, onsets[spikes.times > 0], times[0], times[1] - times[0])

    def first_interval(self, record: StepRecord) -> float:
        """Or the settled period if that is shorter, as it is when the record began during a ramp."""
        period = 1 / self.settled.rate.value if self.settled.rate.value > 0 else math.inf
        return min([period, *np.diff(record.onsets[:2]).tolist()])
