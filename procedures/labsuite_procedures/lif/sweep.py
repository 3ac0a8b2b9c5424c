"""Firing rate and energy per spike against input current: the paper's sections III-A3, IV-D and IV-E."""

import math

import numpy as np

from labsuite import Ammeter, Choice, Estimate, Figure, File, Fit, InputError, Integer, Plot, Points, Quantity
from labsuite.toolkit import (
    FiCurve,
    cells,
    column_mean,
    fit_fi_curve,
    format_quantity,
    highest,
    lowest,
    read_settled,
    with_uncertainties,
)
from labsuite_procedures.lif.base import Firing, out_of_chip, spike_shape
from labsuite_procedures.lif.postlayout import read_postlayout

_PLATEAU_FROM = 100e-12
_MOST_STEPS = 10_000
#: Twice the noise of a 6487's reading on its lowest ranges, over one mains cycle.
_METER_NOISE = 0.1e-12


class Sweep(Firing):
    """Firing rate and energy per spike against input current."""

    start = Quantity("First input voltage", "V", default="0 V", description="The current falls as it rises.")
    stop = Quantity("Last input voltage", "V", default="200 mV")
    step = Quantity("Step", "V", default="10 mV", minimum="1 µV")
    settling = Choice(
        "Settling",
        ["dwell", "measured"],
        default="dwell",
        description="`measured` goes on as soon as the currents are steady, and waits `dwell` at most.",
    )
    settling_tolerance = Quantity("Spread of steady readings", default=0.005, minimum=0, maximum=0.5)
    readings = Integer("Readings of each current", default=2, minimum=2, maximum=1000)
    nplc = Quantity("Mains cycles in a reading", default=1, minimum=0.01, maximum=5)
    spikes = Integer("Fewest spikes in a record", default=20, minimum=3, maximum=10_000)
    postlayout = File(
        "Post-layout table", description="Current against frequency; it gives the column synaptic_current."
    )

    DATA_COLUMNS = [
        "input_voltage (V)",
        *with_uncertainties(
            "input_current (A)",
            "frequency (Hz)",
            "supply_current (A)",
            "energy_per_spike (J)",
            "spike_width (s)",
            "spike_height (V)",
        ),
        "synaptic_current (A)",
        "spikes",
    ]
    SUMMARY = {
        "frequency_min": Figure("Hz", "Lowest firing rate", published=10e3, basis="fitted"),
        "frequency_max": Figure("Hz", "Highest firing rate", published=350e3, basis="fitted"),
        "energy_per_spike_min": Figure("J", "Least energy per spike", published=1.61e-15, basis="fitted"),
        "input_current_at_min": Figure("A", "Input at the least energy", published=1.5e-9, basis="fitted"),
        "energy_per_spike_plateau": Figure("J", "Mean energy above 100 pA", published=2e-15, basis="fitted"),
        "spike_width": Figure("s", "Mean width at half height", published=1e-6, basis="fitted"),
        "fit_refractory": Figure("s", "f-I fit: refractory time"),
        "fit_charging": Figure("s", "f-I fit: charging time at 1 nA"),
        "fit_threshold": Figure("A", "f-I fit: threshold current"),
        "fit_exponent": Figure("", "f-I fit: exponent, 1 if ideal"),
    }
    PLOTS = [
        Plot("input_current", "frequency", title="Firing rate"),
        Plot("input_current", "energy_per_spike", title="Energy per spike", log_x=True),
    ]

    def check(self) -> None:
        steps = math.floor(abs(self.stop - self.start) / self.step + 1e-9)
        if steps > _MOST_STEPS:
            raise InputError(f"that is {steps:,} steps, and a sweep has at most {_MOST_STEPS:,}")
        step = math.copysign(self.step, self.stop - self.start)
        self._voltages = [round(self.start + index * step, 12) + 0.0 for index in range(steps + 1)]
        self.check_levels(self._voltages)
        self._table = read_postlayout(self.postlayout) if self.postlayout else None

    def startup(self) -> None:
        self.power_up(self.start, nplc=self.nplc)
        self.watch(count=self.spikes, resolution=8)

    def execute(self) -> None:
        for voltage in self.steps(self._voltages):
            self.input.set(voltage)
            if self.settling == "dwell":
                self.sleep(self.dwell)
            input_current = out_of_chip(self._read(self.input_meter, "input", voltage))
            train = self.record(voltage)
            supply_current = self._read(self.supply_meter, "supply", voltage)
            row = cells(
                input_current=input_current,
                frequency=train.frequency,
                supply_current=supply_current,
                energy_per_spike=_energy_per_spike(self.supply_voltage, supply_current, train.frequency),
                **spike_shape(train),
            )
            row["synaptic_current"] = (
                self._table.synaptic_current(train.frequency.value) if self._table else math.nan
            )
            self.emit("results", {"input_voltage": voltage, **row, "spikes": len(train.spikes)})

    def _read(self, meter: Ammeter, pin: str, voltage: float) -> Estimate:
        if self.settling == "dwell":
            return meter.read_current(self.readings)
        current, settled = read_settled(
            meter,
            self.now,
            tolerance=self.settling_tolerance,
            noise=_METER_NOISE / math.sqrt(self.nplc),
            timeout=self.dwell,
            count=self.readings,
        )
        if not settled:
            self.log.warning(
                "At %s the %s current was not steady after %s; raise dwell or settling_tolerance",
                format_quantity(voltage, "V"),
                pin,
                format_quantity(self.dwell, "s"),
            )
        return current

    @classmethod
    def fit(cls, points: Points) -> list[Fit]:
        curve = fit_fi_curve(points["input_current"], points["frequency"])
        return [_drawn(curve, points)] if curve else []

    def analyse(self, points: Points) -> None:
        current, frequency = points["input_current"], points["frequency"]
        self.report("frequency_min", lowest(points, "frequency"))
        self.report("frequency_max", highest(points, "frequency"))
        if least := lowest(points, "energy_per_spike"):
            self.report("energy_per_spike_min", least)
            row = np.nanargmin(points["energy_per_spike"])
            # The minimum is known to a step of the sweep, which dwarfs the meter's noise.
            step = abs(np.gradient(current)[row]) if len(current) > 1 else math.nan
            self.report("input_current_at_min", Estimate(current[row], step / math.sqrt(12)))
        plateau = current > _PLATEAU_FROM
        self.report("energy_per_spike_plateau", column_mean(points, "energy_per_spike", plateau))
        self.report("spike_width", column_mean(points, "spike_width"))

        if curve := fit_fi_curve(current, frequency):
            for name in ("refractory", "charging", "threshold", "exponent"):
                self.report(f"fit_{name}", getattr(curve, name))
            self.keep(_drawn(curve, points))
        if (silent := int((frequency == 0).sum())) == len(frequency):
            self.log.warning("The neuron never fired. Run lif.contact, and check output_channel")
        elif silent:
            self.log.info("The neuron was silent at %d of %d inputs", silent, len(frequency))
        if self._table and (unknown := int(np.isnan(points["synaptic_current"][frequency > 0]).sum())):
            self.log.warning(
                "%d of the frequencies lie outside the post-layout table (%s to %s) or occur in it twice; "
                "they have no synaptic current",
                unknown,
                format_quantity(self._table.frequencies.min(), "Hz"),
                format_quantity(self._table.frequencies.max(), "Hz"),
            )


def _drawn(curve: FiCurve, points: Points) -> Fit:
    """The curve over the currents that fired, sampled as evenly or unevenly as they were."""
    fired = np.sort(points["input_current"][points["frequency"] > 0])
    currents = np.interp(np.linspace(0, len(fired) - 1, 200), np.arange(len(fired)), fired)
    return Fit("input_current", "frequency", currents, curve(currents), curve.formula)


def _energy_per_spike(supply: float, current: Estimate, frequency: Estimate) -> Estimate:
    """V·I/f, static power included. A silent neuron has none."""
    if not frequency.value > 0:
        return Estimate(math.nan)
    by_rate = current.value * (frequency.uncertainty or 0) / frequency.value
    per_ampere = supply / frequency.value
    return Estimate(per_ampere * current.value, per_ampere * math.hypot(current.uncertainty or 0, by_rate))
