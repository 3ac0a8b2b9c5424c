"""The output's spikes at a few input currents: the paper's sections III-A2 and IV-C."""

from labsuite import Figure, Plot, Points, Quantities, Traces
from labsuite.toolkit import cells, column_mean, highest, lowest, with_uncertainties
from labsuite_procedures.lif.base import Firing, out_of_chip, published
from labsuite_procedures.neuron.shape import spike_shape


class Spikes(Firing):
    """The height and width of the output's spikes at a few input currents."""

    input_voltages = Quantities("Input voltages", "V", default="20 mV, 70 mV, 120 mV, 170 mV")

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
        self.plan(self.input_voltages)

    def startup(self) -> None:
        self.watch(count=4, resolution=100)
        self.begin()

    def execute(self) -> None:
        for voltage in self.steps(self.input_voltages):
            point = self.measure_at(voltage)
            row = cells(
                input_current=out_of_chip(point.input_current),
                frequency=point.frequency,
                **spike_shape(point.rate.train, self.spike_scope),
            )
            self.emit("results", {"input_voltage": voltage, **row})
        self.conclude()

    def analyse(self, points: Points) -> None:
        self.report("spike_width", column_mean(points, "spike_width"))
        self.report("spike_height_min", lowest(points, "spike_height"))
        self.report("spike_height_max", highest(points, "spike_height"))
