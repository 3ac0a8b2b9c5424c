"""Two invented instruments, for the drivers in docs/drivers.md. They use only public names."""

import numpy as np

from labsuite_sim import ChannelSetting, Drive, ScpiDevice, Setting, command


class S10(ScpiDevice):
    IDENTITY = "ACME INSTRUMENTS,S10,SIMULATED,1.0"
    function = Setting(":SOURce:FUNCtion", "VOLT", choices=["VOLTage", "CURRent"])
    volts = Setting(":SOURce:VOLTage", 0.0, -21, 21)
    amperes = Setting(":SOURce:CURRent", 0.0, -1.05e-3, 1.05e-3)
    voltage_limit = Setting(":LIMit:VOLTage", 21.0, 0.02, 21)
    current_limit = Setting(":LIMit:CURRent", 1e-3, 1e-8, 1.05e-3)
    meter_range = Setting(":SENSe:CURRent:RANGe", 1e-3)
    enabled = Setting(":OUTPut", False)

    def __init__(self, wiring, pin):
        self.pin = pin
        super().__init__(wiring)

    @command(
        *(f":{side}:{word}:RANGe:AUTO" for side in ("SOURce", "SENSe") for word in ("VOLTage", "CURRent")),
        *(":SOURce:VOLTage:RANGe", ":SOURce:CURRent:RANGe", ":SENSe:VOLTage:RANGe", ":SENSe:CURRent:NPLC"),
    )
    def accept(self, value: float):
        """These settings make no difference to this simple model."""

    def apply(self):
        voltage = Drive("voltage", self.volts, compliance=self.current_limit)
        current = Drive("current", self.amperes, compliance=self.voltage_limit)
        self.drive(self.pin, (voltage if self.function == "VOLT" else current) if self.enabled else Drive())

    def delivered(self):
        return self.wiring.delivered(self.pin, self.clock.now(), self.clock.now())

    @command(":LIMit:TRIPped?")
    def tripped(self):
        return self.enabled and self.delivered().limited

    @command(":READ:CURRent?")
    def read_current(self):
        current = self.delivered().current
        return float(current) if abs(current) <= 1.05 * self.meter_range else 9.9e37

    @command(":READ:VOLTage?")
    def read_voltage(self):
        return float(self.delivered().voltage)


class W2(ScpiDevice):
    IDENTITY = "ACME INSTRUMENTS,W2,SIMULATED,1.0"
    CODES_A_DIVISION = 25
    scale = ChannelSetting(":CHANnel<1-2>:SCALe", 1.0, 1e-3, 10)
    offset = ChannelSetting(":CHANnel<1-2>:OFFSet", 0.0, -50, 50)
    source = Setting(":WAVeform:SOURce", 1, 1, 2)
    state = Setting(":STATe", "STOP")

    def __init__(self, wiring, nodes):
        self.nodes = nodes
        super().__init__(wiring)

    @command(":TIMebase")
    def set_timebase(self, scale: float, length: int, lead: float):
        self.times = np.arange(length) * 10 * scale / length - lead

    @command(":TRIGger")
    def set_trigger(self, channel: int, level: float, rising: bool):
        """This model triggers only when it is forced."""

    @command(":SINGle")
    def arm(self):
        self.state = "WAIT"

    @command(":FORCe")
    def force(self):
        self.state, self.triggered = "DONE", self.clock.now()

    @command(":STOP")
    def stop(self):
        self.state = "STOP"

    @command(":WAVeform:PREamble?")
    def preamble(self):
        step, dt = self.scale[self.source] / self.CODES_A_DIVISION, self.times[1] - self.times[0]
        return f"{len(self.times)},{dt},{self.times[0]},{step},{self.offset[self.source]}"

    @command(":WAVeform:DATA?")
    def data(self, first: int, count: int):
        volts = self.wiring.voltage(self.nodes[self.source], self.triggered + self.times[first:][:count])
        codes = (volts - self.offset[self.source]) / self.scale[self.source] * self.CODES_A_DIVISION
        return b"#8%08d" % len(codes) + codes.round().clip(-128, 127).astype("i1").tobytes()
