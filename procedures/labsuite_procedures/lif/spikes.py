"""The output's spikes at a few input currents: the paper's sections III-A2 and IV-C."""

from labsuite import Figure, Plot, Points, Procedure, Quantities, Traces
from labsuite.toolkit import ScopePlan, SweepSetup, column_mean, highest, lowest, with_uncertainties
from labsuite_procedures.lif.chip import SWEEP, as_in_paper, plan_sweep, published


class Spikes(Procedure):
    """The height and width of the output's spikes at a few input currents."""

    BENCH = "lif"

    input_voltages = Quantities("Input voltages", "V", default="20 mV, 70 mV, 120 mV, 170 mV")
    sweep = SweepSetup(**SWEEP)

    DATA_COLUMNS = [
        "input_voltage (V)",
        *with_uncertainties("input_current (A)", "frequency (Hz)", "spike_width (s)", "spike_height (V)"),
    ]
    SUMMARY = {
        "spike_width": published("s", "Mean width at half height", 1e-6),
        "spike_height_min": Figure("V", "Lowest spikes, above the level between them"),
        "spike_height_max": Figure("V", "Highest spikes, above the level between them"),
    }
    PLOTS = [
        Traces(("output",), title="Output voltage", label="input_current"),
        Plot("input_current", "spike_height", title="Spike height", log_x=True),
    ]

    def check(self) -> None:
        self._plan = plan_sweep(
            self, self.sweep, self.input_voltages, ScopePlan(spikes=4, samples_per_spike=100)
        )

    def execute(self) -> None:
        with self._plan as sweep:
            for voltage in self.steps(sweep.levels):
                point = as_in_paper(sweep.measure_at(voltage))
                self.keep(*point.waveforms)
                self.record(
                    input_voltage=voltage,
                    input_current=point.input_current,
                    frequency=point.rate,
                    spike_width=point.spike_width,
                    spike_height=point.spike_height,
                )

    def analyse(self, points: Points) -> None:
        self.report("spike_width", column_mean(points, "spike_width"))
        self.report("spike_height_min", lowest(points, "spike_height"))
        self.report("spike_height_max", highest(points, "spike_height"))
