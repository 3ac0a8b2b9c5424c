"""The measurement. It knows roles, and neither the instrument's model nor the simulation."""

import numpy as np

from labsuite import Ammeter, Figure, Integer, Plot, Points, Procedure, Quantity, Role, VoltageSource


class Transfer(Procedure):
    """Current against gate voltage, and the weight that it implies."""

    BENCH = "synapse"
    smu = Role(VoltageSource, "HI to the gate and drain, LO to the source")
    meter = Role(Ammeter, "in series with HI", instrument="smu")

    start = Quantity("First voltage", "V", default="200 mV")
    stop = Quantity("Last voltage", "V", default="400 mV")
    points = Integer("Points", default=11, minimum=2, maximum=1000)

    DATA_COLUMNS = ["voltage (V)", "current (A)"]
    SUMMARY = {"weight": Figure("A", "The line's current at 0 V"), "slope": Figure("V", "Volts per e-fold")}
    PLOTS = [Plot("voltage", "current", title="Transfer curve", log_y=True)]

    def check(self) -> None:
        self.smu.check([self.start, self.stop])

    def execute(self) -> None:
        self.smu.on(self.start, compliance=1e-6)
        for voltage in self.steps(np.linspace(self.start, self.stop, self.points)):
            self.smu.set(voltage)
            self.emit("results", {"voltage": voltage, "current": self.meter.read_current(3).value})

    def analyse(self, points: Points) -> None:
        if points["current"].min() > 1e-12:  # an empty socket gives only noise, and no figures
            rate, intercept = np.polyfit(points["voltage"], np.log(points["current"]), 1)
            self.report("weight", np.exp(intercept))
            self.report("slope", 1 / rate)
