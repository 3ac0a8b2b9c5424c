"""The front panel of a Siglent SDS2000X Plus or HD: channels, timebase, memory, trigger, and running."""

from typing import Any

from labsuite_sim.instruments.scope_acquisition import Oscilloscope
from labsuite_sim.instruments.scope_inputs import Series, nearest_step, record_length
from labsuite_sim.scpi.commands import ChannelSetting, Setting, command
from labsuite_sim.scpi.syntax import ScpiError, boolean, choice, number, short_form

SOURCES = [f"C{n}" for n in range(1, 5)]
CODES_A_DIVISION = 30
_CHANNEL = ":CHANnel<1-4>"
#: Of each channel of a pair. A channel that is alone has twice as much.
_DEPTHS = (10_000, 100_000, 1_000_000, 10_000_000, 100_000_000)
_STATES = {"stopped": "Stop", "filling": "Arm", "waiting": "Ready", "triggered": "Trig'd", "auto": "Auto"}
_MODES = ("AUTO", "NORMal", "SINGle", "FTRIG")
_NEW_RECORD, _ARMED = 1, 8192


class Keyword(Setting[str]):
    """Answered as the manual spells it."""

    def show(self, device: Any, value: str) -> object:
        return next(each for each in self.choices if short_form(each) == value)


class Switch(Setting[bool]):
    def show(self, device: Any, value: bool) -> object:
        return "ON" if value else "OFF"


class ChannelSwitch(ChannelSetting[bool]):
    def show(self, device: Any, value: bool) -> object:
        return "ON" if value else "OFF"


class FrontPanel(Oscilloscope):
    """The part of `Siglent` that makes a record."""

    SERIES = [
        Series(
            "SDS2104X Plus",
            r"SDS2\d\d([24])X Plus",
            bandwidth=100e6,
            rate=2e9,
            gain=0.03,
            clock=5e-6,
            zero=(0.12, 1e-3, 0.015),
            reach={0.1: 2, 1: 20, 10: 200},
        ),
        Series(
            "SDS2104X HD",
            r"SDS2\d\d([24])X HD",
            bandwidth=100e6,
            rate=2e9,
            bits=12,
            gain=0.015,
            clock=5e-6,
            zero=(0.04, 1e-3, 0.005),
            reach={0.005: 1.6, 0.01: 4, 0.02: 8, 0.1: 16, 0.2: 80, 1: 160, 10: 400},
        ),
    ]
    IDENTITY = "Siglent Technologies,SDS2104X Plus,SIMULATED,1.3.9R6"
    NUMBER_FORMAT = ".6E"
    OFFSET_SIGN = -1
    STALE_TIME, PROCESSING_TIME = 0.02, 0.02

    displayed = ChannelSwitch(f"{_CHANNEL}:SWITch", False)
    visible = ChannelSwitch(f"{_CHANNEL}:VISible", True)
    scale = ChannelSetting(f"{_CHANNEL}:SCALe", 1.0)
    offset = ChannelSetting(f"{_CHANNEL}:OFFSet", 0.0)
    probe = ChannelSetting(f"{_CHANNEL}:PROBe", 1.0)
    coupling = ChannelSetting(f"{_CHANNEL}:COUPling", "DC", choices=["AC", "DC", "GND"])
    impedance = ChannelSetting(f"{_CHANNEL}:IMPedance", "ONEM", choices=["ONEMeg", "FIFTy"])
    inverted = ChannelSwitch(f"{_CHANNEL}:INVert", False)
    limit = ChannelSetting(f"{_CHANNEL}:BWLimit", "FULL", choices=["FULL", "20M", "200M"])
    unit = ChannelSetting(f"{_CHANNEL}:UNIT", "V", choices=["V", "A"])
    label = ChannelSetting(f"{_CHANNEL}:LABel:TEXT", "")

    time_scale = Setting(":TIMebase:SCALe", 1e-6)
    delay = Setting(":TIMebase:DELay", 0.0, -5000, 5000)
    zoomed = Switch(":TIMebase:WINDow", False)
    plot = Keyword(":ACQuire:MODE", "YT", choices=["YT", "XY", "ROLL"])
    kind = Keyword(":ACQuire:TYPE", "NORM", choices=["NORMal"])
    speed = Keyword(":ACQuire:AMODe", "FAST", choices=["FAST", "SLOW"])
    interpolated = Switch(":ACQuire:INTerpolation", True)
    management = Keyword(":ACQuire:MMANagement", "AUTO", choices=["AUTO", "FMDepth"])
    sequence = Switch(":ACQuire:SEQuence", False)

    trigger_type = Keyword(":TRIGger:TYPE", "EDGE", choices=["EDGE"])
    mode = Keyword(":TRIGger:MODE", "AUTO", choices=_MODES)
    trigger_source = Keyword(":TRIGger:EDGE:SOURce", "C1", choices=[*SOURCES, "EX", "LINE"])
    slope = Keyword(":TRIGger:EDGE:SLOPe", "RIS", choices=["RISing", "FALLing", "ALTernate"])
    trigger_coupling = Keyword(":TRIGger:EDGE:COUPling", "DC", choices=["DC", "HFREJect"])
    noise_reject = Switch(":TRIGger:EDGE:NREJect", False)

    def reset(self) -> None:
        super().reset()
        self.depth = 3

    def apply(self) -> None:
        """A source whose channel is off becomes the mains, with no error."""
        super().apply()
        if self.trigger_source in SOURCES and not self.displayed[int(self.trigger_source[-1])]:
            self.trigger_source = "LINE"

    def code_volts(self, channel: int) -> float:
        return self.scale[channel] / CODES_A_DIVISION

    def bandwidth_limit(self, channel: int) -> float | None:
        return {"20M": 20e6, "200M": 200e6}.get(self.limit[channel])

    def input_ohms(self, channel: int) -> float:
        return 50 if self.impedance[channel] == "FIFT" else 1e6

    def acquisition(self) -> tuple[str, int]:
        return "NORM", 1

    def triggers_itself(self) -> bool:
        return self.mode == "AUTO"

    def rolling(self) -> bool:
        return self.plot == "ROLL" or (self.mode == "AUTO" and self.time_scale >= 0.05)

    def fastest_rate(self) -> float:
        return self.series.rate / self.sharing()

    def frame(self) -> tuple[float, float, int]:
        """The depth is only a ceiling."""
        duration = 10 * self.time_scale
        length = min(self._ceiling(self.depth), max(round(self.fastest_rate() * duration), 1))
        return self.delay - duration / 2, duration, length

    def _ceiling(self, depth: int) -> int:
        return _DEPTHS[depth] * 2 // self.sharing()

    @command(f"{_CHANNEL}:SCALe", ":C<1-4>:VDIV")
    def set_scale(self, channel: int, volts: float) -> None:
        self.change_scale(channel, float(f"{volts:.3g}"))

    @command(f"{_CHANNEL}:OFFSet", ":C<1-4>:OFST")
    def set_offset(self, channel: int, volts: float) -> None:
        self.change_offset(channel, volts)

    @command(":C<1-4>:VDIV?")
    def get_scale(self, channel: int) -> float:
        return self.scale[channel]

    @command(":C<1-4>:OFST?")
    def get_offset(self, channel: int) -> float:
        return self.offset[channel]

    @command(":TDIV?")
    def get_time_scale(self) -> float:
        return self.time_scale

    @command(f"{_CHANNEL}:PROBe")
    def set_probe(self, channel: int, how: str, ratio: str = "") -> None:
        if how[:1].isalpha():
            how = ratio if choice(how, "VALue", "DEFault") == "VAL" else "1"
        self.change_probe(channel, number(how, 1e-6, 1e6))

    @command(f"{_CHANNEL}:BWLimit")
    def set_limit(self, channel: int, limit: str) -> None:
        switched = limit.upper() in ("ON", "OFF")
        self.limit[channel] = (
            ("FULL", "20M")[boolean(limit)] if switched else choice(limit, "FULL", "20M", "200M")
        )

    @command(":TIMebase:SCALe", ":TDIV")
    def set_time_scale(self, seconds: float) -> None:
        self.time_scale = nearest_step(seconds, 1e-9, 1000)

    @command(":ACQuire:MDEPth")
    def set_depth(self, points: str) -> None:
        """It is ignored outside auto mode."""
        depth = record_length(points)
        if depth not in _DEPTHS and depth / 2 not in _DEPTHS:
            raise ScpiError(-224)
        if self.mode == "AUTO":
            self.depth = sum(each <= depth for each in _DEPTHS) - 1

    @command(":ACQuire:MDEPth?")
    def get_depth(self) -> str:
        depth = self._ceiling(self.depth)
        return f"{depth // 1000}k" if depth < 1e6 else f"{depth // 1_000_000}M"

    @command(":ACQuire:POINts?")
    def get_points(self) -> float:
        return float(self.held_or_next().length)

    @command(":ACQuire:SRATe?", ":SARA?")
    def sample_rate(self) -> float:
        return 1 / self.held_or_next().interval

    @command(":TRIGger:EDGE:LEVel")
    def set_level(self, volts: float) -> None:
        self.change_level(volts, 4.1)

    @command(":TRIGger:EDGE:LEVel?")
    def get_level(self) -> float:
        return self.levels.get(self.trigger_source, 0.0)

    @command(":TRIGger:MODE", ":TRMD")
    def set_mode(self, mode: str) -> None:
        self.mode = choice(mode, *_MODES)
        if self.mode == "FTRIG" and self.phase() == "waiting" and self.taking_one:
            self.force()
        else:
            self.start()

    @command(":TRIGger:RUN")
    def start(self) -> None:
        if self.mode in ("SING", "FTRIG"):
            self.arm(automatic=self.mode == "FTRIG")
        else:
            self.run()

    @command(":TRIGger:STOP", ":STOP")
    def stop(self) -> None:
        self.record_event |= self.free_running
        super().stop()

    @command(":TRIGger:FORce", ":FRTR")
    def force(self) -> None:
        super().force()

    @command(":TRIGger:STATus?", ":SAST?")
    def trigger_status(self) -> str:
        if self.running and self.rolling():
            return "Roll"
        return "FStop" if self.mode == "FTRIG" and not self.running else _STATES[self.phase()]

    @command(":INR?")
    def read_changes(self) -> int:
        changes = _NEW_RECORD * (self.record_event or self.free_running) + _ARMED * self.armed_event
        self.record_event = self.armed_event = False
        return changes

    @command(":AUToset", ":ASET")
    def set_up_itself(self) -> None:
        self.delay, self.mode = 0.0, "AUTO"
        self.autoscale("C")

    @command(":CHDR", ":COMM_HEADER")
    def set_headers(self, form: str) -> None:
        choice(form, "OFF")
