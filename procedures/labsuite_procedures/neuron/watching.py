"""One operating point of a neuron: its rate and currents, over the same time, once they have settled."""

import math
from collections.abc import Iterable, Sequence

import numpy as np

from labsuite import Choice, Estimate, Integer, Oscilloscope, Probe, Quantity, Role
from labsuite.toolkit import (
    Meter,
    RateWatch,
    SpikeScope,
    Train,
    format_quantity,
    mains_harmonic,
    propagate,
    read_settled,
)
from labsuite_procedures.neuron.base import Powered
from labsuite_procedures.neuron.mean_current import MeanCurrent
from labsuite_procedures.neuron.point import UNKNOWN, Point, is_below_accuracy, still_moving, with_residue

#: A noisy rate is watched for this many seconds before it counts as steady.
_NOISY_WATCH = 5.0
#: The least seconds from a look that showed a trend to the next.
_AFTER_A_TREND = 2.0
#: A current that still scatters after this many seconds is left to the comparison of whole looks.
_CURRENT_TIMEOUT = 1.0


class Watched(Powered):
    """A procedure that watches a neuron fire."""

    scope = Role(Oscilloscope, "output_channel to the neuron's output")

    output_channel = Integer("Scope channel of the output", default=2, minimum=1, maximum=8)
    polarity = Choice("Which way the spikes point", ["auto", "up", "down"], default="auto")
    lowest_frequency = Quantity(
        "Lowest frequency",
        "Hz",
        default="0.5 Hz",
        minimum=0.01,
        maximum="10 kHz",
        description="A neuron that fires less often may count as silent.",
    )
    dwell = Quantity("Wait after each step", "s", default=0, minimum=0, maximum=3600)
    settling_tolerance = Quantity("Change that counts as steady", default=0.005, minimum=0, maximum=0.5)
    patience = Quantity("Longest wait for a point to settle", "s", default="2 min", minimum=0, maximum=36_000)
    long_record = Quantity(
        "Long record",
        "s",
        default="1 s",
        minimum=0.1,
        maximum=60,
        description="Pauses between bursts are found if the bursts are shorter than this.",
    )
    readings = Integer("Fewest readings of each current", default=2, minimum=2, maximum=1000)
    nplc = Quantity("Mains cycles in a reading", default=1, minimum=0.01, maximum=5)

    def watch(self, *, count: int, resolution: float = 8, also: Iterable[tuple[str, int]] = ()) -> None:
        """Prepare to take `count` spikes of the output, and `also` other nodes, given by name and channel."""
        low, high = sorted((-0.1 * self.supply_voltage, 1.15 * self.supply_voltage))
        nodes = [("output", self.output_channel), *also]
        self.spike_scope = SpikeScope(
            self.scope,
            [Probe(name, channel, low, high) for name, channel in nodes],
            0.35 * self.supply_voltage,
            count=count,
            resolution=resolution,
            lowest_frequency=self.lowest_frequency,
            polarity=None if self.polarity == "auto" else "up" if self.polarity == "up" else "down",
        )
        self._rates = RateWatch(
            self.spike_scope,
            self.sleep,
            count=count,
            long_record=max(self.long_record, 3 * self.least_wait()),
        )
        self.settling_time, self._restless = 0.0, False

    def least_wait(self) -> float:
        return self.dwell

    def settle(self, *, as_row: bool = True) -> Point:
        """Call it after a step. It looks at ever longer intervals, until two looks agree."""
        if self.supply_reader:
            # Pulses of current can outgrow the ammeter's range unannounced, and that restarts the chip.
            with self.supply_reader.expecting_overloads() as overloaded:
                point = self._settle(as_row)
                if not overloaded():
                    return point
            self._rates.examine_afresh()
        return self._settle(as_row)

    def recheck_zero(self) -> bool:
        """Find out whether an ammeter drifts, and step to the same input again; False if that cannot be."""
        return False

    def _settle(self, as_row: bool, *, rechecked: bool = False) -> Point:
        stepped = self.now()
        # Once a point has failed to settle, the others would wait in vain.
        patience = min(self.patience, _NOISY_WATCH) if self._restless else self.patience
        self.sleep(max(self.least_wait(), self.settling_time))
        point = self._look()
        slow = self.settling_time or self._restless
        unsure = point.rate.changing or not point.steady or (slow and point.frequency.value > 0)
        moved = confirmed = False
        while unsure or point.rate.thorough:
            waited = point.time - stepped
            allowed = max(self.settling_tolerance * point.frequency.value, 1e-30)
            noise = np.nan_to_num(3 * (point.frequency.statistical or 0) / allowed)
            pause = max(
                waited / 2,
                _AFTER_A_TREND * (point.rate.changing or self._restless),
                _NOISY_WATCH * min(float(noise), 1.0),
            )
            self.sleep(max(point.time + min(pause, max(patience, _NOISY_WATCH)) - self.now(), 0))
            before, point = point, self._look()
            moving = still_moving(before, point, self.settling_tolerance)
            if not moving and before.rate.changing and not confirmed:
                unsure = confirmed = True  # a change of range may have begun the trend anew
                continue
            if not moving:
                self.settling_time = waited if moved else self.settling_time
                return with_residue(before, point, was_moving=bool(self.settling_time))
            if moving != "rate" and not rechecked and self.recheck_zero():
                return self._settle(as_row, rechecked=True)
            unsure = moved = True
            if self.now() - stepped >= patience:
                time = format_quantity(patience, "s")
                self.distrust("unsettled", [self.next_row] * as_row, what=moving, time=time)
                self._restless = True
                break
        return point

    def read_steady(self, meter: Meter | None) -> tuple[Estimate, bool]:
        if meter is None:
            return UNKNOWN, True
        timeout = min(_CURRENT_TIMEOUT * max(self.nplc, 1), self.patience)
        return read_settled(
            meter, self.now, tolerance=self.settling_tolerance, timeout=timeout, count=self.readings
        )

    def read_input(self) -> tuple[Estimate, bool]:
        return UNKNOWN, True

    def oriented(
        self, meter: Meter, pin: str, reading: Estimate, sign: float, reference: float = 0
    ) -> Estimate:
        before, reading = meter.direction, meter.orient(reading, sign, reference)
        if meter.direction != before:
            self.log.info("The %s's ammeter is wired the other way round; its readings are turned", pin)
            if meter.contradicted:
                self.distrust("turned meter", pin=pin)
        return reading

    def judge(self, point: Point) -> None:
        """Doubt the next row if it shows hum, the impossible, or what could not be measured."""
        row, rate, supply = [self.next_row], point.rate, abs(self.supply_voltage)
        swing = float(np.ptp(rate.train.output.values))
        frequency, current = point.frequency.value, point.supply_current
        if math.isnan(frequency):
            self.distrust("unresolved", row)
        elif frequency == 0:
            if swing > supply / 2:
                self.distrust("large hum", row, swing=format_quantity(swing, "V", digits=1))
        else:
            if not rate.counted:
                self.distrust("slow bursts", row)
            line, duty = mains_harmonic(frequency), frequency * rate.train.width
            if line and abs(frequency / line - 1) < 0.004 and 0.3 < duty < 0.7:
                self.distrust("mains rate", row, frequency=format_quantity(line, "Hz"))
            if np.median(rate.train.spikes.heights) > 1.15 * supply or rate.train.output.clipped:
                self.distrust("beyond supply", row, supply=format_quantity(supply, "V"))
            if is_below_accuracy(current):
                self.distrust("coarse supply", row)
        if current.value * math.copysign(1, self.supply_voltage) < -5 * (current.uncertainty or 0):
            self.distrust("negative supply", row)

    def judge_silence(self, points: Sequence[Point]) -> None:
        """For a run in which nothing fired."""
        self.log.warning("The neuron never fired. Check its contact, its input, and output_channel")
        currents = [point.supply_current for point in points if self.pattern_of(point) == "silent"]
        if currents:
            low, high = min(currents), max(currents)
            if high.value - low.value > 0.02 * abs(low.value) + 5 * (high.uncertainty or 0):
                self.distrust("unseen spikes")

    def pattern_of(self, point: Point) -> str:
        """An output that rests where its spikes would reach is stuck."""
        if point.frequency.value != 0:
            return "adapting" if self.settling_time and point.rate.pattern == "tonic" else point.rate.pattern
        return "stuck" if self.spike_scope.is_stuck(point.rate.train) else "silent"

    def energy(self, point: Point) -> Estimate:
        """V·I/f, standby power included. A silent neuron has none."""
        if not point.frequency.value > 0:
            return UNKNOWN
        return propagate(
            lambda v, i, f: v * i / f, self.applied_supply, point.supply_current, point.frequency
        )

    def train_cells(self, point: Point) -> dict[str, object]:
        return {
            "pattern": self.pattern_of(point),
            "isi_cv": point.rate.variation,
            "spikes": point.rate.spikes,
        }

    def _look(self) -> Point:
        time, found = self.now(), []

        def meanwhile(train: Train, seconds: float) -> None:
            found.append((self._read_supply(train, seconds), self.read_input()))

        rate = self._rates.measure(meanwhile)
        (supply, supply_steady), (input_current, input_steady) = found[-1]
        return Point(rate, supply, input_current, time, supply_steady and input_steady)

    def _read_supply(self, train: Train, seconds: float) -> tuple[Estimate, bool]:
        if (meter := self.supply_reader) is None:
            return UNKNOWN, True
        if train.frequency.value > 0:
            mean = MeanCurrent(meter, self.now, self.sleep, self.nplc, self.readings, self.settling_tolerance)
            current, steady = mean.read(train, seconds, pauses=self._rates.pauses), True
        else:  # once the neuron has fired, it will again, and its range is kept for that
            meter.keep_range(math.inf if self.spike_scope.has_fired else 0.0)
            current, steady = self.read_steady(meter)
        return self.oriented(meter, "supply", current, self.supply_voltage), steady
