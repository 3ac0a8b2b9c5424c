"""The InfiniiVision's built-in waveform generator."""

from typing import Literal

from labsuite import Wave
from labsuite_sim.circuit import Drive
from labsuite_sim.device import KNOB
from labsuite_sim.instruments.generated import GeneratedDrive, Tolerances
from labsuite_sim.scpi.commands import Setting, command
from labsuite_sim.scpi.device import ScpiDevice
from labsuite_sim.scpi.syntax import Header, ScpiError, number

#: Each function of the generator, with its highest frequency.
SHAPES: dict[str, tuple[Literal["sine", "square", "pulse", "ramp", "dc"], float]] = {
    "SIN": ("sine", 20e6),
    "SQU": ("square", 10e6),
    "PULS": ("pulse", 10e6),
    "RAMP": ("ramp", 200e3),
    "DC": ("dc", 20e6),
}
LEAST_AMPLITUDE, MOST_AMPLITUDE, MOST_OFFSET, SHORTEST_PULSE = 0.02, 5.0, 2.5, 20e-9
TOLERANCES = Tolerances(frequency=130e-6, amplitude=0.02, offset=0.015, crosstalk=0.015, zero=3e-3)


class WaveGenerator(ScpiDevice):
    """The part of `InfiniiVision` that drives a pin."""

    #: The pin, if the output is wired to one.
    generator: str | None
    licensed: bool

    function = Setting(":WGEN:FUNCtion", "SIN", choices=["SINusoid", "SQUare", "PULSe", "RAMP", "DC"])
    frequency = Setting(":WGEN:FREQuency", 1e3)
    width = Setting(":WGEN:FUNCtion:PULSe:WIDTh", 1e-4)
    duty = Setting(":WGEN:FUNCtion:SQUare:DCYCle", 50.0, 20, 80)
    symmetry = Setting(":WGEN:FUNCtion:RAMP:SYMMetry", 100.0, 0, 100)
    polarity = Setting(":WGEN:OUTPut:POLarity", "NORM", choices=["NORMal", "INVerted"])
    load = Setting(":WGEN:OUTPut:LOAD", "ONEM", choices=["ONEMeg", "FIFTy"])
    generating = Setting(":WGEN:OUTPut", False)

    def admit(self, header: Header, suffixes: tuple[int, ...]) -> None:
        super().admit(header, suffixes)
        if header.nodes[0].names[0] == "WGEN" and not self._installed:
            raise ScpiError(-113)

    def turn_knob(self) -> None:
        if self.generating:
            self.frequency *= KNOB
            self.apply()

    def apply(self) -> None:
        super().apply()
        self.frequency = min(self.frequency, SHAPES[self.function][1])
        self.width = min(self.width, 1 / self.frequency - SHORTEST_PULSE)
        if self.generator is None:
            return
        shape, width = SHAPES[self.function][0], self.width if self.function == "PULS" else None
        if shape == "square" and self.duty != 50:
            shape, width = "pulse", self.duty / 100 / self.frequency
        low, high = (round((self.low + self.high) / 2, 9),) * 2 if shape == "dc" else (self.low, self.high)
        wave = Wave(shape, self.frequency, low, high, width)
        drive = GeneratedDrive(
            "voltage",
            wave=TOLERANCES.applied(wave, self.wiring, f"scope generator {self.generator}"),
            asked=wave,
            rising=self.symmetry / 100,
            inverted=self.polarity == "INV",
        )
        self.drive(self.generator, drive if self.generating and self._installed else Drive())

    @command("*OPT?")
    def options(self) -> str:
        return "0,MSO,WAVEGEN" if self._installed else "0,MSO,0"

    @command(":WGEN:RST")
    def reset_generator(self) -> None:
        self.function, self.frequency, self.load, self.generating = "SIN", 1e3, "ONEM", False
        #: What an unloaded pin sees: twice the setting, if a 50 Ω load is expected.
        self.low, self.high = -0.25, 0.25

    @command(":WGEN:FREQuency")
    def set_frequency(self, hertz: str) -> None:
        self.frequency = number(hertz, 0.1, SHAPES[self.function][1])

    @command(":WGEN:PERiod")
    def set_period(self, seconds: str) -> None:
        self.frequency = 1 / number(seconds, 1 / SHAPES[self.function][1], 10)

    @command(":WGEN:PERiod?")
    def get_period(self) -> float:
        return 1 / self.frequency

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
    def _installed(self) -> bool:
        return self.licensed and "no_option" not in self.conditions

    @property
    def _loaded(self) -> float:
        return 0.5 if self.load == "FIFT" else 1.0

    def _set_levels(self, middle: float, amplitude: float) -> None:
        if not LEAST_AMPLITUDE <= round(amplitude, 9) <= MOST_AMPLITUDE or abs(middle) > MOST_OFFSET:
            raise ScpiError(-222)
        self.low, self.high = round(middle - amplitude / 2, 9), round(middle + amplitude / 2, 9)
