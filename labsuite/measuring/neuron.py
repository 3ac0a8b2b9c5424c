"""Measures a powered neuron: its rate and its currents, over the same time, once they have settled."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple, Protocol

import numpy as np

from labsuite.instruments.roles import Oscilloscope, Probe
from labsuite.measuring.channels import Channels
from labsuite.measuring.mean_current import MeanCurrent
from labsuite.measuring.mean_rate import Rate, RateWatch
from labsuite.measuring.operating_point import UNKNOWN, OperatingPoint
from labsuite.measuring.pin import Pin
from labsuite.measuring.settling import read_settled, remaining_change
from labsuite.measuring.setup import Host
from labsuite.measuring.spike_scope import SpikeScope, Train
from labsuite.measuring.spike_shape import is_sawtooth
from labsuite.values.estimate import Doubt, Estimate, with_doubts
from labsuite.values.significance import Sigmas
from labsuite.values.units import format_quantity

#: A noisy rate is watched for this many seconds before it counts as steady.
_NOISY_WATCH = 5.0
#: The least seconds from a look that showed a trend to the next.
_AFTER_A_TREND = 2.0
#: A current that still scatters after this many seconds is left to the comparison of whole looks.
_CURRENT_TIMEOUT = 1.0
#: A silent neuron's supply current that moves by this share, beyond its errors, betrays unseen spikes.
_FOLLOWS_INPUT = 0.02
#: The finding on which every rate depends. It holds the doubts that only a whole run can raise.
_RATE_CHECK = "rate check"


@dataclass(frozen=True)
class ScopePlan:
    """What each record of a neuron must hold."""

    spikes: int = 20
    samples_per_spike: float = 8
    #: Other nodes to record, by name, with their channels.
    also: Mapping[str, int] = field(default_factory=dict)
    #: If the membrane is on the scope too, probes that are swapped between it and the output are found.
    membrane_channel: int | None = None


class Settings(Protocol):
    """The parameters of an `OutputSetup`."""

    procedure: Host

    @property
    def scope(self) -> Oscilloscope: ...

    output_channel: int
    polarity: str
    lowest_frequency: float
    dwell: float
    settling_tolerance: float
    patience: float
    long_record: float
    readings: int
    nplc: float


class Look(NamedTuple):
    """The rate and the currents of one stretch of time, before any check."""

    rate: Rate
    supply: Estimate
    input: Estimate
    #: When the look began, and whether the currents held still during it.
    time: float
    steady: bool

    def numbers(self) -> dict[str, Estimate]:
        return {"rate": self.rate.frequency, "supply current": self.supply, "input current": self.input}

    def changed(self, change: Callable[[Estimate], Estimate]) -> "Look":
        rate = self.rate._replace(frequency=change(self.rate.frequency))
        return self._replace(rate=rate, supply=change(self.supply))


class Neuron:
    """A neuron whose pins are on, under a scope. `NeuronSetup.power_up` and `OutputSetup.watch` give one."""

    def __init__(self, settings: Settings, plan: ScopePlan, supply: Pin, input: Pin | None) -> None:
        self._settings, self._procedure, self._supply, self._input = (
            settings,
            settings.procedure,
            supply,
            input,
        )
        self._voltage = supply.applied()
        volts, output = self._voltage.value, settings.output_channel
        names = {output: "the output"} | (
            {plan.membrane_channel: "the membrane"} if plan.membrane_channel else {}
        )
        self._channels = Channels(self._procedure, settings.scope, names, volts)
        self._probes_checked = len(names) == 1
        screen = sorted((-0.1 * volts, 1.15 * volts))
        #: It has found the output's scales, and `record()` gives a train without any waiting.
        self.scope = SpikeScope(
            self._channels,
            [Probe(name, channel, *screen) for name, channel in {"output": output, **plan.also}.items()],
            0.35 * volts,
            count=plan.spikes,
            resolution=plan.samples_per_spike,
            lowest_frequency=settings.lowest_frequency,
            polarity="up" if settings.polarity == "up" else "down" if settings.polarity == "down" else None,
        )
        long_record = max(settings.long_record, 3 * settings.dwell)
        self._rates = RateWatch(self.scope, self._procedure.sleep, count=plan.spikes, long_record=long_record)
        #: The seconds that a point has needed to settle, and those from the last step to its last look.
        self.settling_time = self.last_wait = 0.0
        self._never_settles = False
        #: The first input level that was read, with its current as the ammeter gave it; and the last current.
        self._first_input: tuple[float, float] | None = None
        self._last_input = 0.0
        self._rate_doubts: list[Doubt] = []

    def set_input(self, level: float) -> None:
        if self._input is None:
            raise TypeError("this neuron is watched without an input source")
        self._input.source._not_a_pulse()
        self._input.source.set(level)

    def measure_settled(self) -> OperatingPoint:
        """Call it after a step. It looks at ever longer intervals, until two looks agree."""
        look = self._settle()
        return self._checked(look, self._input.applied() if self._input else UNKNOWN)

    def check_silence(self, points: Sequence[OperatingPoint]) -> None:
        """Look for signs that spikes were missed, in points that are in the order of their inputs."""
        fired = [index for index, point in enumerate(points) if point.rate.value > 0]
        silent = [point.supply_current for point in points if point.pattern == "silent"]
        if fired:
            if any(point.pattern == "silent" for point in points[fired[0] : fired[-1]]):
                self._doubt_rates(
                    "bursting",
                    "The neuron was silent between inputs at which it fired, so it may pause for seconds. "
                    "Lower lowest_frequency and raise long_record",
                )
            if count := sum(point.rate.value == 0 for point in points):
                self._procedure.log.info("The neuron did not fire at %d of %d inputs", count, len(points))
        elif all(point.rate.value == 0 for point in points):
            self._procedure.log.warning(
                "The neuron never fired. Check its contact, its input, and output_channel"
            )
            low, high = min(silent, default=UNKNOWN), max(silent, default=UNKNOWN)
            if high.value - low.value > _FOLLOWS_INPUT * abs(low.value) + Sigmas.CLEAR * (
                high.uncertainty or 0
            ):
                self._doubt_rates(
                    "silent",
                    "The neuron never fired, yet its supply current follows the input. Check output_channel "
                    "and the probe",
                )

    def _doubt_rates(self, cause: str, message: str) -> None:
        self._rate_doubts.append(Doubt(cause, message))
        self._procedure.keep_finding(_RATE_CHECK, with_doubts(UNKNOWN, self._rate_doubts))

    def _checked(self, look: Look, level: Estimate) -> OperatingPoint:
        rate = look.rate.frequency
        # A silent neuron's rate depends on the check too, although any share of it is zero.
        measured = look.rate._replace(frequency=rate.depending_on(_RATE_CHECK, max(rate.value, 1.0)))
        point = OperatingPoint.checked(
            measured,
            self.scope,
            voltage=self._voltage,
            supply_current=look.supply,
            input_current=look.input.with_doubts_of(level),
            level=level,
        )
        return (
            replace(point, pattern="adapting") if self.settling_time and point.pattern == "tonic" else point
        )

    def _settle(self, recheck_zero: Callable[[], None] | None = None) -> Look:
        """`recheck_zero` finds out whether an ammeter drifts, and steps to the same input again."""
        look = self._settle_within_range(recheck_zero)
        if not self._probes_checked and look.rate.frequency.value > 0:
            self._probes_checked = True
            if is_sawtooth(look.rate.train):
                self._try_swapped_probes()
                return self._settle_within_range(recheck_zero)
        return look

    def _try_swapped_probes(self) -> None:
        """The membrane ramps and the output does not."""
        output, membrane = self._channels.places
        self._channels.locate({output: [membrane], membrane: [output]})
        self.scope._forget_output()
        if not (other := self.scope.record()).frequency.value > 0 or is_sawtooth(other):
            self._channels.locate({output: [output], membrane: [membrane]})
            self.scope._forget_output()
        self._channels.announce()

    def _settle_within_range(self, recheck_zero: Callable[[], None] | None) -> Look:
        if self._supply.has_meter:
            # Pulses of current can outgrow the ammeter's range unannounced, and that restarts the chip.
            with self._supply.meter.expecting_overloads() as overloaded:
                look = self._wait_until_steady(recheck_zero)
                if not overloaded():
                    return look
            self._rates.examine_afresh()
        return self._wait_until_steady(recheck_zero)

    def _wait_until_steady(self, recheck_zero: Callable[[], None] | None) -> Look:
        settings, now, sleep = self._settings, self._procedure.now, self._procedure.sleep
        stepped, tolerance = now(), settings.settling_tolerance
        # Once a point has failed to settle, the others would wait in vain.
        patience = min(settings.patience, _NOISY_WATCH) if self._never_settles else settings.patience
        sleep(max(settings.dwell, self.settling_time))
        look = self._look()
        self.last_wait, slow = look.time - stepped, self.settling_time or self._never_settles
        if not (
            look.rate.thorough
            or look.rate.changing
            or not look.steady
            or (slow and look.rate.frequency.value > 0)
        ):
            return look
        moved = confirmed = False
        while True:
            waited, rate = look.time - stepped, look.rate.frequency
            noise = np.nan_to_num(3 * (rate.statistical or 0) / max(tolerance * rate.value, 1e-30))
            trend = _AFTER_A_TREND * (look.rate.changing or self._never_settles)
            pause = max(waited / 2, trend, _NOISY_WATCH * min(float(noise), 1.0))
            sleep(max(look.time + min(pause, max(patience, _NOISY_WATCH)) - now(), 0))
            before, look = look, self._look()
            self.last_wait, moving = look.time - stepped, _still_moving(before, look, tolerance)
            if not moving and before.rate.changing and not confirmed:
                confirmed = True  # a change of range may have begun the trend anew
            elif not moving:
                self.settling_time = waited if moved else self.settling_time
                return _with_residue(before, look, was_moving=bool(self.settling_time))
            elif moving != "rate" and recheck_zero:
                recheck_zero()
                return self._wait_until_steady(None)
            elif now() - stepped >= patience:
                self._never_settles = True
                return _unsettled(look, moving, patience)
            else:
                moved = True

    def _look(self) -> Look:
        time, found = self._procedure.now(), []

        def meanwhile(train: Train, seconds: float) -> None:
            found.append((self._read_supply(train, seconds), self._read_input()))

        rate = self._rates.measure(meanwhile)
        (supply, supply_steady), (input_current, input_steady) = found[-1]
        return Look(rate, supply, input_current, time, supply_steady and input_steady)

    def _read_steady(self, pin: Pin | None) -> tuple[Estimate, bool]:
        if not (pin and pin.has_meter):
            return UNKNOWN, True
        settings = self._settings
        timeout = min(_CURRENT_TIMEOUT * max(settings.nplc, 1), settings.patience)
        return read_settled(
            pin.meter,
            self._procedure.now,
            tolerance=settings.settling_tolerance,
            timeout=timeout,
            count=settings.readings,
        )

    def _read_supply(self, train: Train, seconds: float) -> tuple[Estimate, bool]:
        if not self._supply.has_meter:
            return UNKNOWN, True
        settings, procedure, meter = self._settings, self._procedure, self._supply.meter
        if train.frequency.value > 0:
            mean = MeanCurrent(
                meter,
                procedure.now,
                procedure.sleep,
                settings.nplc,
                settings.readings,
                settings.settling_tolerance,
            )
            current, steady = mean.read(train, seconds, pauses=self._rates.pauses), True
        else:  # once the neuron has fired, it will again, and its range is kept for that
            meter.keep_range(math.inf if self.scope.has_fired else 0.0)
            current, steady = self._read_steady(self._supply)
        return self._supply._oriented(current, self._voltage.value), steady

    def _read_input(self) -> tuple[Estimate, bool]:
        if (pin := self._input) and pin.source.unit == "A":
            return pin.source.estimate(pin.source.level), True
        current, steady = self._read_steady(pin)
        if pin and pin.has_meter:  # a pin takes more current as its voltage rises
            direction, self._last_input = pin.meter.direction, current.value
            level, raw = self._first_input = self._first_input or (
                pin.source.level,
                direction * current.value,
            )
            current = pin._oriented(current, pin.source.level - level, direction * raw)
        return current, steady


def _still_moving(before: Look, after: Look, tolerance: float) -> str:
    """What has yet to settle, if anything."""
    for (name, one), other in zip(before.numbers().items(), after.numbers().values(), strict=True):
        left = remaining_change(one, other, after.time - before.time)
        if left > tolerance * abs(other.value) and abs(one.value - other.value) > (other.uncertainty or 0):
            return name
    return ""


def _with_residue(before: Look, after: Look, *, was_moving: bool) -> Look:
    """What may still change counts as uncertainty."""
    earlier, rate = before.rate.frequency, after.rate.frequency
    left = remaining_change(earlier, rate, after.time - before.time)
    left = max(left, abs(rate.value - earlier.value) * was_moving)
    if not (left > 0 and rate.value > 0):
        return after
    return after.changed(lambda each: each.with_error("settling", each.value * left / rate.value / 2))


def _unsettled(look: Look, what: str, patience: float) -> Look:
    message = (
        f"The {what} was not steady after {format_quantity(patience, 's')}. Raise patience or "
        "settling_tolerance, or let the chip and the instruments warm up"
    )
    doubted = look.changed(lambda each: each.with_doubt("unsettled", message))
    return doubted._replace(input=look.input.with_doubt("unsettled", message))
