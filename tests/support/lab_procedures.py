"""PyMeasure procedures as a lab would have them, with no knowledge of the suite."""

import logging
import time
from pathlib import Path

from pymeasure.experiment import (
    BooleanParameter,
    FloatParameter,
    IntegerParameter,
    ListParameter,
    Metadata,
    Parameter,
    Procedure,
    VectorParameter,
)

log = logging.getLogger(__name__)


class Ohm(Procedure):
    """Ohm's law."""

    points = IntegerParameter("Points", default=3)
    voltage = FloatParameter("Voltage", units="V", default=1.0, minimum=0)
    frequency = FloatParameter("Frequency", units="Hz", default=1.0)
    delay = FloatParameter("Delay", units="ms", default=1.0)
    mode = ListParameter("Mode", choices=["slow", "fast"], default="slow")
    shielded = BooleanParameter("Shielded", default=True)
    field = VectorParameter("Field", length=2, units="T", default=[0, 1])
    comment = Parameter("Comment", default="none")
    operator = Metadata("Operator", fget=lambda: "night shift")
    DATA_COLUMNS = ["Voltage (V)", "Current (A)", "Count (spikes)"]

    def execute(self):
        print("measuring")
        log.info("starting")
        for index in range(self.points):
            volts = self.voltage * index
            self.emit("results", {"Voltage (V)": volts, "Current (A)": volts / 1e3, "Count (spikes)": index})
            self.emit("progress", 100 * (index + 1) / self.points)
            if self.should_stop():
                break


class Broken(Ohm):
    def execute(self):
        super().execute()
        return 1 / 0


class Asleep(Procedure):
    DATA_COLUMNS = ["x"]

    def execute(self):
        self.emit("results", {"x": 1})
        Path("running").touch()
        time.sleep(100)

    def shutdown(self):
        Path("shut down").touch()
