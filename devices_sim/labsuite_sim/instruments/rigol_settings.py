"""The front panel of a Rigol scope: channels, timebase, memory, trigger, and running."""

from labsuite_sim.instruments.scope_acquisition import Oscilloscope
from labsuite_sim.instruments.scope_inputs import Series, nearest_step, record_length
from labsuite_sim.scpi.commands import ChannelSetting, Setting, command
from labsuite_sim.scpi.syntax import Header, ScpiError, choice

CHANNELS = [f"CHANnel{n}" for n in range(1, 5)]
_CHANNEL = ":CHANnel<1-4>"
DS1000Z = Series(
    "DS1104Z",
    r"(?:DS|MSO)1\d\d([24])Z(?: Plus|-E)?",
    bandwidth=100e6,
    rate=1e9,
    gain=0.03,
    clock=50e-6,
    zero=(0.1, 2e-3, 0.01),
    reach={0.499: 2, 10: 100},
)
DHO = Series(
    "DHO804",
    r"DHO(?:[89]\d|[14]\d\d)([24])S?",
    bandwidth=70e6,
    rate=1.25e9,
    bits=12,
    gain=0.02,
    clock=50e-6,
    zero=(0.1, 2e-3, 0.015),
    reach={0.065: 1, 0.26: 8, 2.65: 20, 10: 100},
)
MSO5000 = Series(
    "MSO5074",
    r"MSO5\d\d([24])",
    bandwidth=70e6,
    rate=8e9,
    gain=0.03,
    clock=60e-6,
    zero=(0.1, 2e-3, 0.015),
    reach={0.05: 1, 0.26: 30, 10: 100},
)
#: Of a DS1000Z's one channel.
_DS1000Z_DEPTHS = (12_000, 120_000, 1_200_000, 12_000_000, 24_000_000)
_DEPTHS = (1000, 10_000, 100_000, 1_000_000, 10_000_000, 25_000_000)
_STATES = {"stopped": "STOP", "filling": "RUN", "waiting": "WAIT", "triggered": "TD", "auto": "AUTO"}


class FrontPanel(Oscilloscope):
    """The part of `Rigol` that makes a record."""

    SERIES = [DS1000Z, DHO, MSO5000]
    IDENTITY = "RIGOL TECHNOLOGIES,DS1104Z,SIMULATED,00.04.04.SP4"
    NUMBER_FORMAT = ".6e"
    OFFSET_SIGN = -1
    STALE_TIME, PROCESSING_TIME = 0.05, 0.03

    displayed = ChannelSetting(f"{_CHANNEL}:DISPlay", False)
    scale = ChannelSetting(f"{_CHANNEL}:SCALe", 0.1)
    offset = ChannelSetting(f"{_CHANNEL}:OFFSet", 0.0)
    probe = ChannelSetting(f"{_CHANNEL}:PROBe", 1.0)
    coupling = ChannelSetting(f"{_CHANNEL}:COUPling", "DC", choices=["AC", "DC", "GND"])
    inverted = ChannelSetting(f"{_CHANNEL}:INVert", False)
    limit = ChannelSetting(f"{_CHANNEL}:BWLimit", "OFF", choices=["OFF", "20M"])
    vernier = ChannelSetting(f"{_CHANNEL}:VERNier", False)
    units = ChannelSetting(f"{_CHANNEL}:UNITs", "VOLT", choices=["VOLTage", "WATT", "AMPere", "UNKNown"])
    math_shown = Setting(":MATH<1>:DISPlay", False)

    time_mode = Setting(":TIMebase:MODE", "MAIN", choices=["MAIN", "XY", "ROLL"])
    time_scale = Setting(":TIMebase[:MAIN]:SCALe", 1e-6)
    delay = Setting(":TIMebase[:MAIN]:OFFSet", 0.0, -1000, 1000)
    zoomed = Setting(":TIMebase:DELay:ENABle", False)
    rolls_when_slow = Setting(":TIMebase:ROLL", True)

    kind = Setting(":ACQuire:TYPE", "NORM", choices=["NORMal", "AVERages", "HRESolution"])
    averages = Setting(":ACQuire:AVERages", 2, 2, 65_536)
    trigger_mode = Setting(":TRIGger:MODE", "EDGE", choices=["EDGE"])
    sweep = Setting(":TRIGger:SWEep", "AUTO", choices=["AUTO", "NORMal", "SINGle"])
    trigger_source = Setting(":TRIGger:EDGe:SOURce", "CHAN1", choices=[*CHANNELS, "AC", "ACLine", "EXT"])
    slope = Setting(":TRIGger:EDGe:SLOPe", "POS", choices=["POSitive", "NEGative", "RFALl"])
    trigger_coupling = Setting(":TRIGger:COUPling", "DC", choices=["DC", "HFReject"])
    holdoff = Setting(":TRIGger:HOLDoff", 16e-9, 8e-9, 10)
    noise_reject = Setting(":TRIGger:NREJect", False)
    locked = Setting(":SYSTem:LOCKed", False)

    def reset(self) -> None:
        super().reset()
        #: A place in the list of depths; none if it is automatic.
        self.depth: int | None = None
        for channel in self.probe if self.series is DS1000Z else ():
            self.change_probe(channel, 10.0)

    def admit(self, header: Header, suffixes: tuple[int, ...]) -> None:
        super().admit(header, suffixes)
        if header.nodes[-1].names[0] == "ROLL" and self.series is not DHO:
            raise ScpiError(-113)

    @property
    def screen(self) -> float:
        return (12 if self.series is DS1000Z else 10) * self.time_scale

    def code_volts(self, channel: int) -> float:
        return self.scale[channel] / (7500 / 256 if self.series is DHO else 25)

    def centre(self, channel: int) -> float:
        """A whole number of the codes in which the preamble gives it."""
        step = self.code_volts(channel) / (256 if self.series is DHO else 1)
        return round(super().centre(channel) / step) * step

    def bandwidth_limit(self, channel: int) -> float | None:
        return 20e6 if self.limit[channel] == "20M" else None

    def acquisition(self) -> tuple[str, int]:
        return self.kind, self.averages if self.kind == "AVER" else 1

    def triggers_itself(self) -> bool:
        return self.sweep == "AUTO" or self.rolling()

    def rolling(self) -> bool:
        slow = self.series is DHO and self.rolls_when_slow and self.time_scale >= 0.05
        return slow or self.time_mode == "ROLL"

    def sharing(self) -> int:
        """The trigger's channel counts, even when it is off."""
        used = sum(shown or self.trigger_source == f"CHAN{n}" for n, shown in self.displayed.items())
        return 4 if used > 2 else max(used, 1)

    def fastest_rate(self) -> float:
        return self.series.rate / self.sharing()

    def depths(self) -> list[int]:
        if self.series is DS1000Z:
            return [depth // self.sharing() for depth in _DS1000Z_DEPTHS]
        return list(_DEPTHS[: {1: 6, 2: 5, 4: 4}[self.sharing()]] if self.series is DHO else _DEPTHS)

    def frame(self) -> tuple[float, float, int]:
        """At the highest sample rate a fixed depth is longer than the screen."""
        depths, rate = self.depths(), self.fastest_rate()
        if self.depth is None:
            length = min(max(round(rate * self.screen), 1), depths[-1])
        else:
            length = depths[min(self.depth, len(depths) - 1)]
        duration = max(self.screen, length / rate)
        return self.delay - duration / 2, duration, length

    @command(f"{_CHANNEL}:SCALe")
    def set_scale(self, channel: int, volts: float) -> None:
        self.change_scale(channel, volts if self.vernier[channel] else nearest_step(volts, 1e-6, 1e5))

    @command(f"{_CHANNEL}:RANGe")
    def set_range(self, channel: int, volts: float) -> None:
        self.set_scale(channel, volts / 8)

    @command(f"{_CHANNEL}:RANGe?")
    def get_range(self, channel: int) -> float:
        return 8 * self.scale[channel]

    @command(f"{_CHANNEL}:OFFSet")
    def set_offset(self, channel: int, volts: float) -> None:
        self.change_offset(channel, volts)

    @command(f"{_CHANNEL}:PROBe")
    def set_probe(self, channel: int, ratio: float) -> None:
        if nearest_step(ratio, 0.01, 1000) != ratio:
            raise ScpiError(-224)
        self.change_probe(channel, ratio)

    @command(":TIMebase[:MAIN]:SCALe")
    def set_time_scale(self, seconds: float) -> None:
        self.time_scale = nearest_step(seconds, 5e-9, 50 if self.series is DS1000Z else 500)

    @command(":ACQuire:MDEPth")
    def set_depth(self, points: str) -> None:
        """A DS1000Z that is stopped ignores it."""
        depth = None if points.upper() == "AUTO" else record_length(points)
        if depth is not None and depth not in self.depths():
            raise ScpiError(-224)
        if self.running or self.series is not DS1000Z:
            self.depth = None if depth is None else self.depths().index(round(depth))

    @command(":ACQuire:MDEPth?")
    def get_depth(self) -> str:
        length = self.frame()[2]
        return "AUTO" if self.depth is None else f"{length}" if self.series is DS1000Z else f"{length:.4E}"

    @command(":ACQuire:SRATe?")
    def sample_rate(self) -> float:
        return 1 / self.held_or_next().interval

    @command(":TRIGger:EDGe:LEVel")
    def set_level(self, volts: float) -> None:
        self.change_level(volts, 4.5 if self.series is DHO else 5)

    @command(":TRIGger:EDGe:LEVel?")
    def get_level(self) -> float:
        return self.levels.get(self.trigger_source, 0.0)

    @command(":TRIGger:SWEep")
    def set_sweep(self, sweep: str) -> None:
        self.sweep = choice(sweep, "AUTO", "NORMal", "SINGle")
        if self.sweep == "SING":
            self.arm()
        elif self.running:
            self.run()

    @command(":TRIGger:STATus?")
    def trigger_status(self) -> str:
        return _STATES[self.phase()]

    @command(":RUN")
    def run(self) -> None:
        super().run()
        self.sweep = "AUTO" if self.sweep == "SING" else self.sweep

    @command(":STOP")
    def stop(self) -> None:
        super().stop()

    @command(":SINGle")
    def single(self) -> None:
        self.set_sweep("SING")

    @command(":TFORce")
    def force(self) -> None:
        super().force()

    @command(":CLEar")
    def clear_screen(self) -> None:
        self.forget_record()

    @command(":AUToscale", ":AUToset")
    def set_up_itself(self) -> None:
        self.delay = 0.0
        self.autoscale("CHAN")
