"""The front panel of the InfiniiVision: channels, timebase, trigger and the waveform generator."""

from collections.abc import Mapping
from typing import Literal

from labsuite import Wave
from labsuite_sim.circuit import Drive
from labsuite_sim.scpi.commands import ChannelSetting, Setting, command
from labsuite_sim.scpi.device import ScpiDevice
from labsuite_sim.scpi.syntax import ScpiError, choice, number
from labsuite_sim.wiring import Wiring

CHANNELS = [f"CHANnel{n}" for n in range(1, 5)]
CHANNEL = ":CHANnel<1-4>"
#: Each function of the generator, with its highest frequency.
SHAPES: dict[str, tuple[Literal["sine", "square", "pulse", "ramp", "dc"], float]] = {
    "SIN": ("sine", 20e6),
    "SQU": ("square", 10e6),
    "PULS": ("pulse", 10e6),
    "RAMP": ("ramp", 200e3),
    "DC": ("dc", 20e6),
}
LEAST_AMPLITUDE, MOST_AMPLITUDE, MOST_OFFSET, SHORTEST_PULSE = 0.02, 5.0, 2.5, 20e-9


class FrontPanel(ScpiDevice):
    """The part of `InfiniiVision` that only holds settings."""

    IDENTITY = "AGILENT TECHNOLOGIES,MSO-X 3024A,SIMULATED,02.43.2018020635"
    NO_ERROR = '+0,"No error"'
    ERROR_QUEUE = 30
    NUMBER_FORMAT = "+.8E"
    bytes_per_second = 4e6

    displayed = ChannelSetting(f"{CHANNEL}:DISPlay", False)
    scale = ChannelSetting(f"{CHANNEL}:SCALe", 5.0)
    offset = ChannelSetting(f"{CHANNEL}:OFFSet", 0.0)
    probe = ChannelSetting(f"{CHANNEL}:PROBe", 10.0)
    coupling = ChannelSetting(f"{CHANNEL}:COUPling", "DC", choices=["AC", "DC"])
    impedance = ChannelSetting(f"{CHANNEL}:IMPedance", "ONEM", choices=["ONEMeg", "FIFTy"])
    limited = ChannelSetting(f"{CHANNEL}:BWLimit", False)
    inverted = ChannelSetting(f"{CHANNEL}:INVert", False)
    vernier = ChannelSetting(f"{CHANNEL}:VERNier", False)
    units = ChannelSetting(f"{CHANNEL}:UNITs", "VOLT", choices=["VOLT", "AMPere"])
    label = ChannelSetting(f"{CHANNEL}:LABel", "")

    time_mode = Setting(":TIMebase:MODE", "MAIN", choices=["MAIN", "WINDow", "XY", "ROLL"])
    time_scale = Setting(":TIMebase[:MAIN]:SCALe", 1e-4, 2e-9, 50)
    position = Setting(":TIMebase:POSition", 0.0, -500, 500)
    reference = Setting(":TIMebase:REFerence", "CENT", choices=["LEFT", "CENTer", "RIGHt"])
    time_vernier = Setting(":TIMebase:VERNier", False)

    trigger_mode = Setting(":TRIGger:MODE", "EDGE", choices=["EDGE"])
    sweep = Setting(":TRIGger:SWEep", "AUTO", choices=["AUTO", "NORMal"])
    trigger_source = Setting(":TRIGger[:EDGE]:SOURce", "CHAN1", choices=[*CHANNELS, "EXTernal", "WGEN"])
    slope = Setting(":TRIGger[:EDGE]:SLOPe", "POS", choices=["POSitive", "NEGative", "EITHer"])
    trigger_coupling = Setting(":TRIGger[:EDGE]:COUPling", "DC", choices=["DC"])
    trigger_filter = Setting(":TRIGger[:EDGE]:REJect", "OFF", choices=["OFF", "LFReject", "HFReject"])
    noise_reject = Setting(":TRIGger:NREJect", False)
    high_reject = Setting(":TRIGger:HFReject", False)
    holdoff = Setting(":TRIGger:HOLDoff", 40e-9, 40e-9, 10)

    kind = Setting(":ACQuire:TYPE", "NORM", choices=["NORMal", "AVERage", "HRESolution", "PEAK"])
    averages = Setting(":ACQuire:COUNt", 8, 2, 65_536)
    acquire_mode = Setting(":ACQuire:MODE", "RTIM", choices=["RTIMe"])
    complete = Setting(":ACQuire:COMPlete", 100, 100, 100)

    function = Setting(":WGEN:FUNCtion", "SIN", choices=["SINusoid", "SQUare", "PULSe", "RAMP", "DC"])
    frequency = Setting(":WGEN:FREQuency", 1e3)
    width = Setting(":WGEN:FUNCtion:PULSe:WIDTh", 1e-4)
    duty = Setting(":WGEN:FUNCtion:SQUare:DCYCle", 50.0, 20, 80)
    symmetry = Setting(":WGEN:FUNCtion:RAMP:SYMMetry", 100.0, 100, 100)
    load = Setting(":WGEN:OUTPut:LOAD", "ONEM", choices=["ONEMeg", "FIFTy"])
    generating = Setting(":WGEN:OUTPut", False)

    def __init__(
        self,
        wiring: Wiring,
        nodes: Mapping[int, str],
        *,
        generator: str | None = None,
        attenuation: float = 1.0,
        noise: float = 150e-6,
    ) -> None:
        self.nodes, self.generator = dict(nodes), generator
        self.attenuation, self.noise = attenuation, noise
        self._noise = wiring.noise(f"scope {sorted(self.nodes.items())}")
        super().__init__(wiring)

    def reset(self) -> None:
        super().reset()
        self.displayed[1] = True
        self.levels: dict[str, float] = {}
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

    @command(f"{CHANNEL}:SCALe")
    def set_scale(self, channel: int, volts: str) -> None:
        self.scale[channel] = number(volts, 1e-3 * self.probe[channel], 5 * self.probe[channel])

    @command(f"{CHANNEL}:RANGe")
    def set_range(self, channel: int, volts: str) -> None:
        self.scale[channel] = number(volts, 8e-3 * self.probe[channel], 40 * self.probe[channel]) / 8

    @command(f"{CHANNEL}:RANGe?")
    def get_range(self, channel: int) -> float:
        return 8 * self.scale[channel]

    @command(f"{CHANNEL}:OFFSet")
    def set_offset(self, channel: int, volts: str) -> None:
        ratio = self.probe[channel]
        reach = ratio * (2 if self.scale[channel] <= 0.2 * ratio else 50)
        self.offset[channel] = number(volts, -reach, reach)

    @command(f"{CHANNEL}:PROBe")
    def set_probe(self, channel: int, ratio: str) -> None:
        """The amplifier stays as it is, so the volts on the screen change."""
        before, self.probe[channel] = self.probe[channel], number(ratio, 0.001, 10_000)
        self.scale[channel] *= self.probe[channel] / before
        self.offset[channel] *= self.probe[channel] / before

    @command(":TIMebase[:MAIN]:RANGe")
    def set_time_range(self, seconds: str) -> None:
        self.time_scale = number(seconds, 20e-9, 500) / 10

    @command(":TIMebase[:MAIN]:RANGe?")
    def get_time_range(self) -> float:
        return 10 * self.time_scale

    @command(":TRIGger[:EDGE]:LEVel")
    def set_level(self, volts: float, source: str = "") -> None:
        self.levels[choice(source, *CHANNELS, "EXTernal") if source else self.trigger_source] = volts

    @command(":TRIGger[:EDGE]:LEVel?")
    def get_level(self, source: str = "") -> float:
        return self.levels.get(choice(source, *CHANNELS, "EXTernal") if source else self.trigger_source, 0.0)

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
