"""The chip, the simulated instrument, and the bench that wires them."""

import math
from dataclasses import dataclass

from labsuite import Quantity
from labsuite_sim import Circuit, Device, Drive, Drives, ScpiDevice, Setting, SimulatedBench, Wiring, command


@dataclass
class Synapse(Circuit):
    """A diode-connected floating-gate transistor below threshold. Stored charge sets its weight."""

    weight: float
    temperature: float

    def current(self, pin: str, drives: Drives, start: float, stop: float) -> float:
        slope = 1.5 * 86.17e-6 * self.temperature  # n·kT/q
        return self.weight * math.expm1(drives[pin].level / slope)


class SimulatedSm1(ScpiDevice):
    IDENTITY = "ACME,SM1,SIMULATED,1.0"
    level = Setting(":VOLTage", 0.0, 0, 5)
    compliance = Setting(":CURRent:PROTection", 1e-9, 1e-9, 0.1)
    enabled = Setting(":OUTPut", False)

    def __init__(self, wiring: Wiring, pin: str) -> None:
        self._pin = pin
        super().__init__(wiring)
        self._noise = wiring.noise("sm1")

    def apply(self) -> None:
        on = Drive("voltage", self.level, compliance=self.compliance)
        self.drive(self._pin, on if self.enabled else Drive())

    @command(":MEASure:CURRent?")
    def measure(self) -> float:
        start = self.clock.now()
        self.clock.spend(0.02)
        return self.wiring.current(self._pin, start, self.clock.now()) + self._noise.normal(0, 5e-14)

    @command(":CURRent:PROTection:TRIPped?")
    def tripped(self) -> int:
        return int(self.wiring.current(self._pin, self.clock.now(), self.clock.now()) > self.compliance)


class SynapseBench(SimulatedBench):
    """A floating-gate synapse on a source meter."""

    BENCH_FILE = """\
[instruments.smu]
driver = "acme_sm1"
address = "GPIB0::5::INSTR"
limits = { voltage = ["0 V", "500 mV"], current = ["0 A", "1 uA"] }
"""
    PARAMETERS = {**SimulatedBench.PARAMETERS, "weight": Quantity("Weight", "A", default="1 pA", minimum=0)}
    PINS = {"smu": "gate"}

    def build_circuit(self) -> Circuit:
        weight = self.parameters["weight"] * math.exp(self.mismatch("weight", 0.2))
        return Synapse(weight, self.parameters["temperature"])

    def build_instruments(self, wiring: Wiring) -> dict[str, Device]:
        return {"GPIB0::5::INSTR": SimulatedSm1(wiring, "gate")}
