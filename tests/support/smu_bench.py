"""Any source-measure unit on a resistor."""

import pkgutil

from labsuite import Quantity
from labsuite.instruments.clock import VirtualClock
from labsuite_sim import Circuit, SimulatedBench

ADDRESS = "TCPIP0::127.0.0.1::5025::SOCKET"
SMUS = {
    "keithley2400": "Keithley2400",
    "keithley2450": "Keithley2450",
    "keithley2600": "Keithley2600",
    "keysight_b2900": "KeysightB2900",
}
TWO_CHANNELS = ("keithley2600", "keysight_b2900")


def driver_class(name):
    return pkgutil.resolve_name(f"labsuite_drivers.{name}:{SMUS[name]}")


class Resistor(Circuit):
    def __init__(self, ohms):
        self.ohms = ohms

    def current(self, pin, drives, start, stop):
        return drives[pin].level / (1 if drives[pin].kind == "current" else self.ohms)


class SmuBench(SimulatedBench):
    """Channel 1 drives pin `a`, and channel 2 pin `b`."""

    PARAMETERS = {**SimulatedBench.PARAMETERS, "r": Quantity("Resistance", "ohm", default=1e6)}

    def __init__(self, name, *, seed=0, made=None, **parameters):
        self.name, self.made = name, made or {}
        super().__init__(VirtualClock(), seed=seed, parameters=parameters)
        self.device = self.devices[ADDRESS]

    def build_circuit(self):
        return Resistor(self.parameters["r"])

    def build_instruments(self, wiring):
        simulator = pkgutil.resolve_name(driver_class(self.name).simulator)
        return {
            ADDRESS: simulator(wiring, {1: "a", 2: "b"} if self.name in TWO_CHANNELS else "a", **self.made)
        }

    def driver(self, **options):
        smu = driver_class(self.name).connect(ADDRESS, self.transport(), self.clock, options)
        smu.identify()
        smu.prepare()
        return smu

    def ask(self, *lines):
        """Sends lines straight to the simulator, and returns all that it answers."""
        self.device.output.clear()
        self.device.receive("".join(f"{line}\n" for line in lines).encode())
        return self.device.output.decode("latin-1").strip()
