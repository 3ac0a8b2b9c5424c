"""Firing rate and energy per spike against input current: the paper's sections IV-A, IV-D and IV-E."""

import math

import numpy as np

from labsuite import Choice, Estimate, Figure, File, Fit, InputError, Plot, Points, Quantity
from labsuite.toolkit import (
    FiCurve,
    cells,
    fit_fi_curve,
    fit_fi_estimates,
    format_quantity,
    propagate,
    with_uncertainties,
)
from labsuite_procedures.lif.base import PAPER, Firing, out_of_chip, published
from labsuite_procedures.lif.postlayout import read_postlayout
from labsuite_procedures.neuron.curve import COLUMNS, FIGURES, Curve, mean_of_rows
from labsuite_procedures.neuron.point import Point

_PLATEAU_FROM = 100e-12
_WELL_ON = 0.175
_MOST_STEPS = 10_000


class Sweep(Firing, Curve):
    """Firing rate and energy per spike against input current."""

    start = Quantity("First input voltage", "V", default="0 V", description="The current falls as it rises.")
    stop = Quantity("Last input voltage", "V", default="200 mV")
    step = Quantity("Step", "V", default="10 mV", minimum="1 µV")
    settling = Choice(
        "Settling",
        ["dwell", "measured"],
        default="dwell",
        description="Both wait until the rate and the currents are steady; `measured` skips the dwell.",
    )
    postlayout = File(
        "Post-layout table", description="Current against frequency; it gives the column synaptic_current."
    )

    DATA_COLUMNS = [
        "input_voltage (V)",
        *COLUMNS,
        *with_uncertainties("energy_per_spike_with_input (J)"),
        *(
            "input_voltage_uncertainty (V)",
            "synaptic_current (A)",
            "postlayout_frequency (Hz)",
            "pattern",
            "isi_cv",
            "spikes",
        ),
    ]
    SUMMARY = {
        "frequency_min": published("Hz", "Lowest firing rate", 10e3, stop=0.2),
        "frequency_max": published("Hz", "Highest firing rate", 350e3, start=0),
        "energy_per_spike_min": published("J", "Least energy per spike", 1.61e-15, start=0),
        "input_current_at_min": published("A", "Input at the least energy", 1.5e-9, start=0, stop=0.2),
        "energy_per_spike_plateau": published("J", "Mean energy above 100 pA", 2e-15, start=0, stop=0.2),
        "energy_per_spike_with_input": Figure("J", "The same, with M1's current from the supply"),
        "switching_energy": FIGURES["switching_energy"],
        "standby_power": FIGURES["standby_power"],
        "spike_width": published("s", "Mean width at half height", 1e-6),
        "fit_refractory": Figure("s", "f-I fit: refractory time"),
        "fit_charging": Figure("s", "f-I fit: charging time at 1 nA"),
        "fit_threshold": Figure("A", "f-I fit: threshold current"),
        "fit_exponent": Figure("", "f-I fit: exponent, 1 if ideal"),
    }
    PLOTS = [
        Plot(
            "input_current",
            "frequency",
            title="Firing rate",
            published=((1e-11, 1e4), (3e-9, 3.5e5)),
            at=PAPER,
        ),
        Plot(
            "input_current",
            "energy_per_spike",
            title="Energy per spike",
            log_x=True,
            also=("switching_energy", "energy_per_spike_with_input"),
            published=((22.6e-12, 3.3e-15), (1.5e-9, 1.61e-15)),
            at=PAPER,
        ),
    ]

    def check(self) -> None:
        steps = math.floor(abs(self.stop - self.start) / self.step + 1e-9)
        if steps > _MOST_STEPS:
            raise InputError(f"that is {steps:,} steps, and a sweep has at most {_MOST_STEPS:,}")
        step = math.copysign(self.step, self.stop - self.start)
        self._voltages = [round(self.start + index * step, 12) + 0.0 for index in range(steps + 1)]
        self.plan(self._voltages)
        self._table = read_postlayout(self.postlayout) if self.postlayout else None
        if self._table:
            title = "Measured and post-layout firing rate"
            beside = Plot(
                "input_current",
                "frequency",
                title=title,
                log_x=True,
                log_y=True,
                also=("postlayout_frequency",),
            )
            self.PLOTS = [*self.PLOTS, beside]

    def least_wait(self) -> float:
        return self.dwell if self.settling == "dwell" else 0.0

    def execute(self) -> None:
        for voltage in self.steps(self._voltages):
            point = self.measure_at(voltage)
            input_current = out_of_chip(point.input_current)
            row = self.cells_of(point) | cells(
                input_current=input_current, energy_per_spike_with_input=self.energy(_with_input(point))
            )
            row["synaptic_current"] = row["postlayout_frequency"] = math.nan
            if table := self._table:
                row["synaptic_current"] = table.synaptic_current(point.frequency.value)
                row["postlayout_frequency"] = float(
                    np.interp(input_current.value, table.currents, table.frequencies, math.nan, math.nan)
                )
            self.emit(
                "results",
                {
                    "input_voltage": voltage,
                    "input_voltage_uncertainty": self.applied[voltage].uncertainty,
                    **row,
                },
            )
        self.conclude()

    @classmethod
    def fit(cls, points: Points) -> list[Fit]:
        curve = fit_fi_curve(points["input_current"], points["frequency"])
        return [_drawn(curve, points)] if curve else []

    def analyse(self, points: Points) -> None:
        super().analyse(points)
        firing = [point for _, point in self.measured if point.frequency.value > 0]
        currents = [out_of_chip(point.input_current) for point in firing]
        plateau = [point for point in firing if -point.input_current.value > _PLATEAU_FROM]
        self.report("energy_per_spike_plateau", mean_of_rows([self.chip_energy(each) for each in plateau]))
        self.report(
            "energy_per_spike_with_input",
            mean_of_rows([self.chip_energy(_with_input(each)) for each in plateau]),
        )
        if firing:
            self.report("input_current_at_min", _at_least(currents, [self.chip_energy(p) for p in firing]))
        if curve := fit_fi_estimates(currents, [self.with_drift(point.frequency) for point in firing]):
            for name in ("refractory", "charging", "threshold", "exponent"):
                self.report(f"fit_{name}", getattr(curve, name))
            self.keep(_drawn(curve, points))
        if self._table and (
            unknown := int(np.isnan(points["synaptic_current"][points["frequency"] > 0]).sum())
        ):
            self.log.warning(
                "%d of the frequencies lie outside the post-layout table (%s to %s) or occur in it twice; "
                "they have no synaptic current",
                unknown,
                format_quantity(self._table.frequencies.min(), "Hz"),
                format_quantity(self._table.frequencies.max(), "Hz"),
            )

    def mostly_standby(self, current: str) -> None:
        """The paper's neuron spends most of its power on spikes, once its input is well on."""
        level, point = min(self.measured, key=lambda each: each[0])
        if level < self.supply_voltage - _WELL_ON and self.pattern_of(point) in ("tonic", "irregular"):
            self.distrust("supply leak", current=current)
        else:
            super().mostly_standby(current)


def _with_input(point: Point) -> Point:
    """M1 takes the input current from the supply too, but ahead of its ammeter."""
    both = propagate(lambda core, into_pin: core - into_pin, point.supply_current, point.input_current)
    return point._replace(supply_current=both)


def _at_least(currents: list[Estimate], energies: list[Estimate]) -> Estimate:
    """The minimum is known to a step of the sweep, and no better than the energies can be told apart."""
    values = np.array([current.value for current in currents])
    row = int(np.argmin([energy.value for energy in energies]))
    above = [propagate(lambda one, least: one - least, energy, energies[row]) for energy in energies]
    rivals = values[[each.value <= 2 * (each.uncertainty or 0) for each in above]]
    step = abs(np.gradient(values)[row]) if len(values) > 1 else 0.0
    spread = max(step / math.sqrt(12), float(np.abs(rivals - values[row]).max()) / 2)
    return Estimate.of(values[row], spread, currents[row].shared)


def _drawn(curve: FiCurve, points: Points) -> Fit:
    """The curve over the currents that fired, sampled as evenly or unevenly as they were."""
    fired = np.sort(points["input_current"][points["frequency"] > 0])
    currents = np.interp(np.linspace(0, len(fired) - 1, 200), np.arange(len(fired)), fired)
    return Fit("input_current", "frequency", currents, curve(currents), curve.formula)
