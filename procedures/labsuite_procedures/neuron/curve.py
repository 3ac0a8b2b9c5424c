"""The rate and the energy of a neuron along a sweep of its input."""

import math

import numpy as np

from labsuite import Estimate, Figure, Integer, Points
from labsuite.toolkit import Array, cells, format_quantity, propagate, with_uncertainties
from labsuite_procedures.neuron.firing import Firing
from labsuite_procedures.neuron.leakage import suspect_part
from labsuite_procedures.neuron.point import UNKNOWN, Point
from labsuite_procedures.neuron.shape import ramps, spike_shape

COLUMNS = with_uncertainties(
    "input_current (A)",
    "frequency (Hz)",
    "supply_current (A)",
    "energy_per_spike (J)",
    "switching_energy (J)",
    "spike_width (s)",
    "spike_height (V)",
)
FIGURES = {
    "frequency_min": Figure("Hz", "Lowest firing rate"),
    "frequency_max": Figure("Hz", "Highest firing rate"),
    "energy_per_spike_min": Figure("J", "Least energy per spike"),
    "switching_energy": Figure("J", "Energy per spike less standby power, at the highest rate"),
    "standby_power": Figure("W", "Power of the silent neuron"),
    "spike_width": Figure("s", "Mean width at half height"),
}


class Curve(Firing):
    """What `neuron.fi` and `lif.sweep` share: a row's cells, and the figures of all rows."""

    spikes = Integer("Fewest spikes for a rate", default=20, minimum=3, maximum=10_000)

    def startup(self) -> None:
        self.watch(count=self.spikes)
        self.begin()

    def cells_of(self, point: Point) -> dict[str, object]:
        return {
            **cells(
                input_current=point.input_current,
                frequency=point.frequency,
                supply_current=point.supply_current,
                energy_per_spike=self.energy(point),
                switching_energy=self.switching_energy(point),
                **self.shape_of(point),
            ),
            **self.train_cells(point),
        }

    def shape_of(self, point: Point) -> dict[str, Estimate]:
        """A membrane's sawtooth gives the rate as well as spikes do, but not their shape."""
        shape = spike_shape(point.rate.train, self.spike_scope)
        return dict.fromkeys(shape, UNKNOWN) if ramps(point.rate.train) else shape

    def analyse(self, points: Points) -> None:
        rows = sorted(self.measured, key=lambda each: each[0])
        firing = [point for _, point in rows if point.frequency.value > 0]
        rates = np.array([point.frequency.value for _, point in rows])
        self._weigh_leakage()
        if not np.isnan(rates).all():
            self.report("frequency_min", self._rate_at(rows, int(np.nanargmin(rates))))
            self.report("frequency_max", self._rate_at(rows, int(np.nanargmax(rates))))
        supply, standby = self.applied_supply, self.standby_current()
        leak = 0.0 if self.baseline else suspect_part(standby, Estimate(0.0), self.supply_voltage)
        self.report("standby_power", propagate(lambda v, i: v * i, supply, _with_leak(standby, leak)))
        if firing:
            fastest = max(firing, key=lambda point: point.frequency.value)
            self.report("energy_per_spike_min", min(map(self.chip_energy, firing), key=lambda e: e.value))
            self.report("switching_energy", self.with_drift(self.switching_energy(fastest)))
            widths = [self.shape_of(point)["spike_width"] for point in firing]
            self.report("spike_width", self.with_drift(mean_of_rows(widths)))
        self._judge_silence(rates)

    def chip_energy(self, point: Point) -> Estimate:
        return self.with_drift(
            self.energy(point._replace(supply_current=_with_leak(point.supply_current, self._leak)))
        )

    def with_drift(self, figure: Estimate) -> Estimate:
        shared = {**figure.shared, "chip drift": figure.value * self.drift / 2}
        return Estimate.of(figure.value, figure.statistical, shared)

    def _rate_at(self, rows: list[tuple[float, Point]], row: int) -> Estimate:
        """The ends of the curve depend on where the sweep ends, which is only as sure as the source."""
        level, point = rows[row]
        others = [each for each in rows if each[0] != level and each[1].frequency.value > 0]
        if not (others and point.frequency.value > 0):
            return self.with_drift(point.frequency)
        near, neighbour = min(others, key=lambda each: abs(each[0] - level))
        slope = (neighbour.frequency.value - point.frequency.value) / (near - level)
        # Between distant points of a curve that bends, the slope of the logarithm is the nearer one.
        steep = math.log(neighbour.frequency.value / point.frequency.value) / (near - level)
        slope = min(slope, steep * point.frequency.value, key=abs)
        # An input that weakens towards the supply acts by its distance from that.
        from_supply = self.input.unit == "V" and slope * self.supply_voltage < 0

        def moved(rate: float, at: float, supply: float) -> float:
            return rate + slope * (at - level - from_supply * (supply - self.supply_voltage))

        return self.with_drift(propagate(moved, point.frequency, self.applied[level], self.applied_supply))

    def _weigh_leakage(self) -> None:
        """Only a baseline tells the board's leakage from the chip's standby current."""
        ohmic, busiest = self.supply_leak, self.busiest_current()
        suspect = self.suspect_leak()
        self._leak = max(ohmic, suspect)
        if ohmic > 0.75 * abs(self.idle_current().value) and ohmic > 0.05 * abs(busiest.value):
            self.distrust("supply leak", current=format_quantity(ohmic, "A", digits=2))
        elif self.spike_scope.has_fired and suspect > 0.25 * abs(busiest.value):
            self.mostly_standby(format_quantity(suspect, "A", digits=2))

    def mostly_standby(self, current: str) -> None:
        self.log.info(
            "Much of the supply current flows without spikes. Up to %s may be the board's leakage, which "
            "widens the figures' uncertainties; a baseline would take it out",
            current,
        )

    def _judge_silence(self, rates: Array) -> None:
        fired = np.flatnonzero(rates > 0)
        if len(fired):
            gaps = [
                self.pattern_of(point) == "silent"
                for _, point in sorted(self.measured, key=lambda each: each[0])[fired[0] : fired[-1]]
            ]
            if any(gaps):
                self.distrust("intermittent")
            if silent := int((rates == 0).sum()):
                self.log.info("The neuron did not fire at %d of %d inputs", silent, len(rates))
        elif (rates == 0).all():
            self.judge_silence([point for _, point in self.measured])


def mean_of_rows(estimates: list[Estimate]) -> Estimate:
    return propagate(lambda *values: sum(values) / len(values) if values else math.nan, *estimates)


def _with_leak(current: Estimate, leak: float) -> Estimate:
    """A supply current of which `leak` may be the board's. Three sigmas cover all of that."""
    return Estimate.of(current.value, current.statistical, {**current.shared, "board leakage": leak / 2.5})
