"""A bench of one scope, of any model, on signals whose truth is known."""

import numpy as np

import labsuite_sim
from labsuite import Quantity, VirtualClock
from labsuite_drivers.infiniivision import InfiniiVision
from labsuite_drivers.rigol import Rigol
from labsuite_drivers.siglent import Siglent
from labsuite_drivers.tektronix import Tektronix
from labsuite_sim.instruments import rigol, siglent, tektronix

ADDRESS = "TCPIP0::127.0.0.1::5025::SOCKET"
#: One model of each series, with its driver.
MODELS = {
    "MSO-X 3024A": InfiniiVision,
    "MSO54": Tektronix,
    "MSO24": Tektronix,
    "MDO3024": Tektronix,
    "DS1104Z": Rigol,
    "DHO804": Rigol,
    "MSO5074": Rigol,
    "SDS2104X Plus": Siglent,
    "SDS2104X HD": Siglent,
}
SIMULATORS = {
    InfiniiVision: labsuite_sim.InfiniiVision,
    Tektronix: tektronix.Tektronix,
    Rigol: rigol.Rigol,
    Siglent: siglent.Siglent,
}


class Signals(labsuite_sim.Circuit):
    """`tone` is a sine from 0 V to `swing`, and `square` is high while it is above its middle."""

    def __init__(self, frequency, swing):
        self.frequency, self.swing = frequency, swing

    def current(self, pin, drives, start, stop):
        return 0.0

    def tone(self, times):
        return self.swing / 2 * (1 + np.sin(2 * np.pi * self.frequency * times))

    def voltage(self, node, drives, times):
        if node == "pin":
            return super().voltage(node, drives, times)
        return self.tone(times) if node == "tone" else self.swing * (self.tone(times) > self.swing / 2)


class ScopeBench(labsuite_sim.SimulatedBench):
    """Channel 1 has the tone, 2 the square, and 3 a pin that a test drives."""

    BENCH_FILE = ""
    PARAMETERS = {
        **labsuite_sim.SimulatedBench.PARAMETERS,
        "frequency": Quantity("Tone", "Hz", default=1e4),
        "swing": Quantity("Swing", "V", default=0.25),
    }

    def __init__(self, model, *, attenuation=1.0, seed=0, **parameters):
        self.model, self.attenuation = model, attenuation
        super().__init__(VirtualClock(), seed=seed, parameters=parameters)
        self.scope = self.devices[ADDRESS]

    def build_circuit(self):
        return Signals(self.parameters["frequency"], self.parameters["swing"])

    def build_instruments(self, wiring):
        nodes, simulator = {1: "tone", 2: "square", 3: "pin"}, SIMULATORS[MODELS[self.model]]
        return {ADDRESS: simulator(wiring, nodes, attenuation=self.attenuation, model=self.model)}

    def driver(self):
        driver = MODELS[self.model].connect(
            ADDRESS, self.transport(), self.clock, {"probe": self.attenuation}
        )
        driver.label = "scope"
        driver.identify()
        driver.prepare()
        return driver

    def hold(self, volts):
        self.wiring.drive("pin", labsuite_sim.Drive("voltage", volts))

    def ask(self, *messages):
        """What the simulator sends back, with no driver between."""
        for message in messages:
            self.scope.advance()
            self.scope.receive(message.encode() + b"\n")
        reply = bytes(self.scope.output)
        self.scope.output.clear()
        return reply
