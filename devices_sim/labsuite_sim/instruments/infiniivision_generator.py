"""The InfiniiVision's built-in waveform generator."""

from typing import Literal

from labsuite import Wave
from labsuite_sim.circuit import Drive
from labsuite_sim.scpi.commands import Setting, command
from labsuite_sim.scpi.device import ScpiDevice
from labsuite_sim.scpi.syntax import ScpiError, number

#: Each function of the generator, with its highest frequency.
SHAPES: dict[str, tuple[Literal["sine", "square", "pulse", "ramp", "dc"], float]] = {
    "SIN": ("sine", 20e6),
    "SQU": ("square", 10e6),
    "PULS": ("pulse", 10e6),
    "RAMP": ("ramp", 200e3),
    "DC": ("dc", 20e6),
}
LEAST_AMPLITUDE, MOST_AMPLITUDE, MOST_OFFSET, SHORTEST_PULSE = 0.02, 5.0, 2.5, 20e-9


class WaveGenerator(ScpiDevice):
    """The part of `InfiniiVision` that drives a pin."""

    #: The pin, if the output is wired to one.
    generator: str | None

    function = Setting(":WGEN:FUNCtion", "SIN", choices=["SINusoid", "SQUare", "PULSe", "RAMP", "DC"])
    frequency = Setting(":WGEN:FREQuency", 1e3)
    width = Setting(":WGEN:FUNCtion:PULSe:WIDTh", 1e-4)
    duty = Setting(":WGEN:FUNCtion:SQUare:DCYCle", 50.0, 20, 80)
    symmetry = Setting(":WGEN:FUNCtion:RAMP:SYMMetry", 100.0, 100, 100)
    load = Setting(":WGEN:OUTPut:LOAD", "ONEM", choices=["ONEMeg", "FIFTy"])
    generating = Setting(":WGEN:OUTPut", False)

    def reset(self) -> None:
        super().reset()
        self.reset_generator()

    def apply(self) -> None:
        self.frequency = min(self.frequency, SHAPES[self.function][1])
        self.width = min(self.width, 1 / self.frequency - SHORTEST_PULSE)
        if self.generator is None:
            return
        shape, width = SHAPES[self.function][0], self.width if self.function == "PULS" else None
        if shape == "square" and self.duty != 50:
            shape, width = "pulse", self.duty / 100 / self.frequency
        low, high = (round((self.low + self.high) / 2, 9),) * 2 if shape == "dc" else (self.low, self.high)
        wave = Wave(shape, self.frequency, low, high, width)
        self.drive(self.generator, Drive("voltage", wave=wave) if self.generating else Drive())

    @command(":WGEN:RST")
    def reset_generator(self) -> None:
        self.function, self.frequency, self.load, self.generating = "SIN", 1e3, "ONEM", False
        #: What an unloaded pin sees: twice the setting, if a 50 Ω load is expected.
        self.low, self.high = -0.25, 0.25

    @command(":WGEN:FREQuency")
    def set_frequency(self, hertz: str) -> None:
        self.frequency = number(hertz, 0.1, SHAPES[self.function][1])

    @command(":WGEN:FUNCtion:PULSe:WIDTh")
    def set_width(self, seconds: str) -> None:
        self.width = number(seconds, SHORTEST_PULSE, 1 / self.frequency - SHORTEST_PULSE)

    @command(":WGEN:VOLTage")
    def set_amplitude(self, volts: float) -> None:
        self._set_levels((self.low + self.high) / 2, volts / self._loaded)

    @command(":WGEN:VOLTage:OFFSet")
    def set_middle(self, volts: float) -> None:
        self._set_levels(volts / self._loaded, self.high - self.low)

    @command(":WGEN:VOLTage:HIGH")
    def set_high(self, volts: float) -> None:
        self._set_levels((volts / self._loaded + self.low) / 2, volts / self._loaded - self.low)

    @command(":WGEN:VOLTage:LOW")
    def set_low(self, volts: float) -> None:
        self._set_levels((self.high + volts / self._loaded) / 2, self.high - volts / self._loaded)

    @command(":WGEN:VOLTage?")
    def get_amplitude(self) -> float:
        return (self.high - self.low) * self._loaded

    @command(":WGEN:VOLTage:OFFSet?")
    def get_middle(self) -> float:
        return (self.high + self.low) / 2 * self._loaded

    @command(":WGEN:VOLTage:HIGH?")
    def get_high(self) -> float:
        return self.high * self._loaded

    @command(":WGEN:VOLTage:LOW?")
    def get_low(self) -> float:
        return self.low * self._loaded

    @property
    def _loaded(self) -> float:
        return 0.5 if self.load == "FIFT" else 1.0

    def _set_levels(self, middle: float, amplitude: float) -> None:
        if not LEAST_AMPLITUDE <= round(amplitude, 9) <= MOST_AMPLITUDE or abs(middle) > MOST_OFFSET:
            raise ScpiError(-222)
        self.low, self.high = round(middle - amplitude / 2, 9), round(middle + amplitude / 2, 9)
