"""A neuron at one input, with a doubt on each number that a check has found suspect."""

import math
from dataclasses import dataclass

import numpy as np

from labsuite.measuring.hum import Interference, mains_harmonic, may_be_hum
from labsuite.measuring.mean_rate import Rate
from labsuite.measuring.spike_scope import SpikeScope, Train
from labsuite.measuring.spike_shape import is_sawtooth, probe_loading, spike_shape
from labsuite.values.estimate import Estimate
from labsuite.values.measured import Waveform
from labsuite.values.significance import Sigmas
from labsuite.values.units import format_quantity

UNKNOWN = Estimate(math.nan)
#: Overshoot and a scope's gain error can make spikes look this many times as high as their supply.
_HIGHEST_SWING = 1.15
#: An output that is clocked by the mains is this close to their frequency, and to a duty cycle of a half.
_MAINS_LOCK, _MAINS_DUTY = 0.004, 0.2
#: Pulses that fill more than this share of their period are more likely the gaps between spikes.
_MOSTLY_GAP = 0.6


@dataclass(frozen=True, eq=False, kw_only=True)
class OperatingPoint:
    """What was not measured has the value NaN. A silent neuron has a `rate` of 0."""

    #: What reached the input pin, and the supply pin.
    level: Estimate
    voltage: Estimate
    rate: Estimate
    supply_current: Estimate
    input_current: Estimate
    spike_width: Estimate
    spike_height: Estimate
    pattern: str
    #: How many spikes the rate rests on, and the variation of their intervals.
    spikes: int
    isi_cv: float
    #: A short record of the spikes, and what the output showed while the neuron was silent.
    train: Train
    interference: Interference
    #: What one more spike costs. Only a sweep knows it, from its idle readings.
    switching_energy: Estimate = UNKNOWN

    @classmethod
    def checked(
        cls,
        measured: Rate,
        scope: SpikeScope,
        *,
        voltage: Estimate,
        supply_current: Estimate,
        input_current: Estimate = UNKNOWN,
        level: Estimate = UNKNOWN,
    ) -> "OperatingPoint":
        """From a rate that was measured on `scope`, and the currents of the same time."""
        train, supply = measured.train, abs(voltage.value)
        rate = _checked_rate(measured, supply)
        width, height = (each.with_doubts_of(rate) for each in spike_shape(train, scope._interference))
        if rate.value > 0 and (
            np.median(train.spikes.heights) > _HIGHEST_SWING * supply or train.output.clipped
        ):
            height = height.with_doubt(
                "impossible",
                f"The output swings further than the supply of {format_quantity(supply, 'V')}. Check the "
                "scope's probe option in the bench file, unless the output has a supply of its own",
            )
        if scope._polarity_is_guessed and train.width * train.frequency.value > _MOSTLY_GAP:
            width = width.with_doubt(
                "polarity",
                "The spikes fill most of their period, and the output was never seen at rest, so they may be "
                "the gaps between inverted spikes. Set polarity",
            )
        if not measured.counted:
            supply_current = supply_current.with_doubts_of(rate)
        if rate.value > 0:
            supply_current = cls.above_accuracy(supply_current, "supply")
        if supply_current.value * math.copysign(1, voltage.value) < -Sigmas.CLEAR * (
            supply_current.uncertainty or 0
        ):
            supply_current = supply_current.with_doubt(
                "impossible",
                "The chip gives current to its supply. Another pin may be feeding it; check the input's "
                "level and the ammeter's zero",
            )
        pattern = "stuck" if rate.value == 0 and scope.is_stuck(train) else measured.pattern
        return cls(
            level=level,
            voltage=voltage,
            rate=rate,
            supply_current=supply_current,
            input_current=input_current,
            spike_width=width,
            spike_height=height,
            pattern=pattern,
            spikes=measured.spikes,
            isi_cv=measured.variation,
            train=train,
            interference=scope._interference,
        )

    @staticmethod
    def above_accuracy(current: Estimate, pin: str) -> Estimate:
        """The current, with a doubt if its ammeter's data sheet cannot tell it from none."""
        stated = [
            shift for name, shift in current.shared.items() if name.endswith(("gain", "offset", "noise"))
        ]
        if abs(current.value) < Sigmas.CLEAR * math.hypot(*stated):
            message = f"The {pin} current is below what its ammeter can measure. Use a more sensitive one"
            return current.with_doubt("below_accuracy", message)
        return current

    @property
    def energy_per_spike(self) -> Estimate:
        """V·I/f, with the standby power. A silent neuron has none."""
        return self.voltage * self.supply_current / self.rate

    @property
    def waveforms(self) -> list[Waveform]:
        return list(self.train.waveforms.values())

    @property
    def is_sawtooth(self) -> bool:
        """Whether the output ramps between its spikes, as a membrane does. It then has no width or height."""
        return is_sawtooth(self.train)

    @property
    def probe_loading(self) -> float:
        """The share by which a probe's load may have rounded the spikes."""
        return probe_loading(self.train)


def _checked_rate(measured: Rate, supply: float) -> Estimate:
    rate, train = measured.frequency, measured.train
    if math.isnan(rate.value):
        return rate.with_doubt(
            "unresolved",
            "The output fires, but no record that resolves its spikes holds a train of them. Lower "
            "lowest_frequency, or widen the spikes with a pulse stretcher",
        )
    if rate.value == 0 and (swing := float(np.ptp(train.output.values))) > supply / 2:
        return rate.with_doubt(
            "hum",
            f"The output counts as silent, but carries {format_quantity(swing, 'V', digits=1)} of hum or "
            "pickup, which could hide spikes. Check the probe's ground",
        )
    if not measured.counted:
        rate = rate.with_doubt(
            "bursting",
            "The neuron pauses for longer than a record that resolves its spikes. The rate is a rough mean, "
            "from the time spent in spikes; count them on an event board for better",
        )
    if may_be_hum(rate.value, train.width):
        line, duty = mains_harmonic(rate.value) or math.nan, rate.value * train.width
        if abs(rate.value / line - 1) < _MAINS_LOCK and abs(duty - 0.5) < _MAINS_DUTY:
            rate = rate.with_doubt(
                "hum",
                f"The output follows the mains, at {format_quantity(line, 'Hz')}. Check the probe's ground, "
                "and that it is on the output",
            )
    return rate
