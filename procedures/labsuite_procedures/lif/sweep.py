"""Firing rate and energy per spike against input current: the paper's sections IV-A, IV-D and IV-E."""

import math
from itertools import compress

import numpy as np

from labsuite import Choice, Estimate, Figure, File, Fit, InputError, Plot, Points, Procedure, Quantity
from labsuite.toolkit import (
    FiCurve,
    ScopePlan,
    SweepSetup,
    column,
    column_mean,
    fit_fi_curve,
    fit_fi_estimates,
    format_quantity,
    with_uncertainties,
)
from labsuite_procedures.lif.chip import PAPER, SWEEP, as_in_paper, plan_sweep, published
from labsuite_procedures.lif.postlayout import read_postlayout
from labsuite_procedures.neuron import curve

#: The paper gives its mean energy for input currents above this.
_PLATEAU_FROM = 100e-12
_MOST_STEPS = 10_000


class Sweep(Procedure):
    """Firing rate and energy per spike against input current."""

    BENCH = "lif"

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
    spikes = curve.fewest_spikes()
    sweep = SweepSetup(**SWEEP)

    DATA_COLUMNS = [
        *with_uncertainties("input_voltage (V)"),
        *curve.COLUMNS,
        *with_uncertainties("energy_per_spike_with_input (J)"),
        "synaptic_current (A)",
        "postlayout_frequency (Hz)",
        *curve.TRAIN_COLUMNS,
    ]
    SUMMARY = {
        "frequency_min": published("Hz", "Lowest firing rate", 10e3, stop=0.2),
        "frequency_max": published("Hz", "Highest firing rate", 350e3, start=0),
        "energy_per_spike_min": published("J", "Least energy per spike", 1.61e-15, start=0),
        "input_current_at_min": published("A", "Input at the least energy", 1.5e-9, start=0, stop=0.2),
        "energy_per_spike_plateau": published("J", "Mean energy above 100 pA", 2e-15, start=0, stop=0.2),
        "energy_per_spike_with_input": Figure("J", "The same, with M1's current from the supply"),
        "switching_energy": curve.FIGURES["switching_energy"],
        "standby_power": curve.FIGURES["standby_power"],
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
        voltages = [round(self.start + index * step, 12) + 0.0 for index in range(steps + 1)]
        if self.settling == "measured":
            self.dwell = 0.0
        self._plan = plan_sweep(self, self.sweep, voltages, ScopePlan(self.spikes))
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

    def execute(self) -> None:
        table, unmatched = self._table, 0
        with self._plan as sweep:
            for voltage in self.steps(sweep.levels):
                point = as_in_paper(sweep.measure_at(voltage))
                # M1 takes the input current from the supply too, but ahead of its ammeter.
                with_input = point.voltage * (point.supply_current + point.input_current) / point.rate
                synaptic = table.synaptic_current(point.rate.value) if table else math.nan
                unmatched += point.rate.value > 0 and math.isnan(synaptic)
                self.keep(*point.waveforms)
                self.record(
                    input_voltage=point.level,
                    **curve.curve_cells(point),
                    energy_per_spike_with_input=with_input,
                    synaptic_current=Estimate(synaptic).with_doubts_of(point.rate) if table else None,
                    postlayout_frequency=table.frequency(point.input_current.value) if table else math.nan,
                )
        self.report("standby_power", sweep.standby_power)
        self.keep_finding(curve.INPUT_RAIL, point.voltage)
        if table and unmatched:
            self.log.warning(
                "%d of the frequencies lie outside the post-layout table (%s to %s) or occur in it twice; "
                "they have no synaptic current",
                unmatched,
                format_quantity(table.frequencies.min(), "Hz"),
                format_quantity(table.frequencies.max(), "Hz"),
            )

    @classmethod
    def fit(cls, points: Points) -> list[Fit]:
        fitted = fit_fi_curve(points["input_current"], points["frequency"])
        return [_drawn(fitted, points)] if fitted else []

    def analyse(self, points: Points) -> None:
        for name, figure in curve.curve_figures(points, "input_voltage").items():
            self.report(name, figure)
        currents, plateau = column(points, "input_current"), points["input_current"] > _PLATEAU_FROM
        for name, energy in (("plateau", "energy_per_spike"), ("with_input", "energy_per_spike_with_input")):
            mean = column_mean(points, energy, plateau)
            self.report(
                f"energy_per_spike_{name}", mean and mean.with_doubts_of(*compress(currents, plateau))
            )
        if (firing := points["frequency"] > 0).any():
            energies = list(compress(column(points, "energy_per_spike"), firing))
            self.report("input_current_at_min", _at_least(list(compress(currents, firing)), energies))
        if fitted := fit_fi_estimates(currents, column(points, "frequency")):
            for name in ("refractory", "charging", "threshold", "exponent"):
                self.report(f"fit_{name}", getattr(fitted, name))
            self.keep(_drawn(fitted, points))


def _at_least(currents: list[Estimate], energies: list[Estimate]) -> Estimate:
    """The minimum is known to a step of the sweep, and no better than the energies can be told apart."""
    values = np.array([current.value for current in currents])
    row = int(np.argmin([energy.value for energy in energies]))
    above = [energy - energies[row] for energy in energies]
    rivals = values[[each.value <= 2 * (each.uncertainty or 0) for each in above]]
    step = abs(np.gradient(values)[row]) if len(values) > 1 else 0.0
    spread = max(step / math.sqrt(12), float(np.abs(rivals - values[row]).max()) / 2)
    return currents[row].with_scatter(spread).with_doubts_of(*energies)


def _drawn(fitted: FiCurve, points: Points) -> Fit:
    """The curve over the currents that fired, sampled as evenly or unevenly as they were."""
    fired = np.sort(points["input_current"][points["frequency"] > 0])
    currents = np.interp(np.linspace(0, len(fired) - 1, 200), np.arange(len(fired)), fired)
    return Fit("input_current", "frequency", currents, fitted(currents), fitted.formula)
