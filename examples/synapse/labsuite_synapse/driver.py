"""A made-up source meter. Its methods let it play a voltage source and an ammeter."""

import math
from statistics import fmean, stdev

from pymeasure.instruments import Instrument

from labsuite import BenchError, ChipError, Estimate, Scpi


class AcmeSm1(Scpi):
    """ACME SM1 source meter."""

    identity = "ACME,SM1"
    simulator = "labsuite_synapse.simulation:SimulatedSm1"
    sources = "voltage"

    current = Instrument.measurement(":MEAS:CURR?", "Measure the current in amperes.")
    _turned_on = False

    def prepare(self) -> None:
        self.write("*RST")

    def get_level(self) -> float:
        return float(self.ask(":VOLT?"))

    def set_level(self, level: float) -> None:
        self.write(f":VOLT {level}")

    def set_compliance(self, limit: float) -> None:
        self.write(f":CURR:PROT {limit}")

    def get_output(self) -> bool:
        return bool(int(self.ask(":OUTP?")))

    def set_output(self, on: bool) -> None:
        self.write(f":OUTP {on:d}")
        self._turned_on = on

    def verify(self) -> None:
        super().verify()
        if self._turned_on and not self.get_output():
            raise BenchError(f"{self.name}: the output has turned off")
        if int(self.ask(":CURR:PROT:TRIP?")):
            raise ChipError(f"{self.name} is in compliance: the chip is shorted")

    def configure_ammeter(self, *, nplc: float = 1.0, full_scale: float | None = None) -> None:
        """The SM1 has one speed, and always autoranges."""

    def read_current(self, count: int = 1) -> Estimate:
        readings = [self.current for _ in range(count)]
        return Estimate(fmean(readings), stdev(readings) / math.sqrt(count) if count > 1 else None)
