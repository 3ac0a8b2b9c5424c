"""The front panel of a Tektronix scope: channels, timebase, trigger, and running."""

from labsuite_sim.instruments.scope_acquisition import Oscilloscope
from labsuite_sim.instruments.scope_inputs import Series, clamp, nearest_step
from labsuite_sim.instruments.tektronix_language import ChannelKeyword, Keyword, Language
from labsuite_sim.scpi.commands import ChannelSetting, Setting, command
from labsuite_sim.scpi.common import OPERATION_COMPLETE
from labsuite_sim.scpi.syntax import Header, ScpiError, boolean, choice, number

SOURCES = [f"CH{n}" for n in range(1, 9)]
CODES_A_DIVISION = 25
_CH = ":CH<1-8>"
_REACH = {0.063: 1, 0.999: 10, 10: 100}
_DPO = Series(
    "MDO3024",
    r"(?:DPO|MDO|MSO)(?:[34]\d\d|3)([24])[BC]?",
    bandwidth=200e6,
    rate=2.5e9,
    gain=0.015,
    clock=10e-6,
    zero=(0.2, 0, 0.005),
    reach={0.05: 1, 0.0995: 0.5, 0.5: 10, 0.995: 5, 5: 100, 10: 50},
)
_DPO_LENGTHS = (1000, 10_000, 100_000, 1_000_000, 5_000_000, 10_000_000)
_ONLY_ON_MSO = {"GLO", "WAVEV", "PROBEF", "CLIP"}
_STATES = {"stopped": "SAVe", "filling": "ARMed", "waiting": "REAdy", "triggered": "TRIGger", "auto": "AUTO"}


class FrontPanel(Oscilloscope, Language):
    """The part of `Tektronix` that makes a record."""

    SERIES = [
        Series(
            "MSO54",
            r"MSO[456]([468])B?",
            bandwidth=350e6,
            rate=6.25e9,
            bits=12,
            gain=0.02,
            clock=10e-6,
            zero=(0.2, 0, 0.01),
            reach=_REACH,
        ),
        Series(
            "MSO24",
            r"MSO2([24])",
            bandwidth=200e6,
            rate=1.25e9,
            gain=0.03,
            clock=25e-6,
            zero=(0.2, 0, 0.01),
            reach=_REACH,
        ),
        _DPO,
    ]
    IDENTITY = "TEKTRONIX,MSO54,SIMULATED,CF:91.1CT FV:1.44.3.433"
    ARMING_TIME, PROCESSING_TIME = 0.03, 0.01

    #: The attenuation of the probes that it detects, by channel.
    detected: dict[int, float] = {}

    displayed = ChannelSetting(":SELect:CH<1-8>", False)
    scale = ChannelSetting(f"{_CH}:SCAle", 0.1)
    offset = ChannelSetting(f"{_CH}:OFFSet", 0.0)
    position = ChannelSetting(f"{_CH}:POSition", 0.0, -8, 8)
    probe = ChannelSetting(f"{_CH}:PROBEFunc:EXTAtten", 1.0)
    coupling = ChannelKeyword(f"{_CH}:COUPling", "DC", choices=["AC", "DC", "GND"])
    inverted = ChannelSetting(f"{_CH}:INVert", False)
    termination = ChannelSetting(f"{_CH}:TERmination", 1e6)
    bandwidth = ChannelSetting(f"{_CH}:BANdwidth", 0.0)
    label = ChannelSetting(f"{_CH}:LABel[:NAMe]", "")

    time_mode = Keyword(":HORizontal:MODe", "AUTO", choices=["AUTO", "MANual"])
    time_scale = Setting(":HORizontal[:MAIn][:MODe]:SCAle", 4e-6)
    length = Setting(":HORizontal[:MODe]:RECOrdlength", 10_000)
    percent = Setting(":HORizontal[:MAIn]:POSition", 50.0, 0, 100)
    delayed = Setting(":HORizontal[:MAIn]:DELay:MODe", False)
    delay = Setting(":HORizontal[:MAIn]:DELay:TIMe", 0.0, -5000, 5000)

    kind = Keyword(":ACQuire:MODe", "SAM", choices=["SAMple", "HIRes", "AVErage"])
    averages = Setting(":ACQuire:NUMAVg", 16, 2, 10_240)
    stop_after = Keyword(":ACQuire:STOPAfter", "RUNST", choices=["RUNSTop", "SEQuence"])
    trigger_type = Keyword(":TRIGger:A:TYPe", "EDG", choices=["EDGe"])
    sweep = Keyword(":TRIGger:A:MODe", "AUTO", choices=["AUTO", "NORMal"])
    trigger_source = Keyword(":TRIGger:A:EDGE:SOUrce", "CH1", choices=[*SOURCES, "LINE", "AUXiliary"])
    slope = Keyword(":TRIGger:A:EDGE:SLOpe", "RIS", choices=["RISe", "FALL", "EITher"])
    trigger_coupling = Keyword(":TRIGger:A:EDGE:COUPling", "DC", choices=["DC", "HFRej", "NOISErej"])
    holdoff = Setting(":TRIGger:A:HOLDoff:TIMe", 20e-9, 0, 10)

    @property
    def is_dpo(self) -> bool:
        return self.series is _DPO

    def reset(self) -> None:
        super().reset()
        self.delayed, self._completing = self.is_dpo, False
        self.bandwidth.update(dict.fromkeys(self.bandwidth, self.series.bandwidth))
        for channel, ratio in self.detected.items():
            self.change_probe(channel, ratio)

    def admit(self, header: Header, suffixes: tuple[int, ...]) -> None:
        super().admit(header, suffixes)
        names = [node.names[0] for node in header.nodes]
        if self.is_dpo and (_ONLY_ON_MSO.intersection(names) or names == ["HOR", "MOD"]):
            raise ScpiError(-113)

    def busy(self) -> bool:
        busy = super().busy()
        if self._completing and not self.taking_one:
            self._completing = False
            self.event_status |= OPERATION_COMPLETE
        return busy

    def code_volts(self, channel: int) -> float:
        return self.scale[channel] / CODES_A_DIVISION

    def centre(self, channel: int) -> float:
        return self.offset[channel] - self.position[channel] * self.scale[channel]

    def bandwidth_limit(self, channel: int) -> float | None:
        return self.bandwidth[channel]

    def input_ohms(self, channel: int) -> float:
        return self.termination[channel]

    def acquisition(self) -> tuple[str, int]:
        return {"SAM": ("NORM", 1), "HIR": ("HRES", 1), "AVE": ("AVER", self.averages)}[self.kind]

    def triggers_itself(self) -> bool:
        return self.sweep == "AUTO"

    def frame(self) -> tuple[float, float, int]:
        """At the highest sample rate the record is longer than the screen."""
        duration = max(10 * self.time_scale, self.length / self.series.rate)
        origin = self.delay - duration / 2 if self.delayed else -self.percent / 100 * duration
        return origin, duration, self.length

    @command(":FACtory")
    def factory_setup(self) -> None:
        self.reset()

    @command(":AUTOSet")
    def set_up_itself(self, action: str) -> None:
        choice(action, "EXECute", loose=True)
        self.position.update(dict.fromkeys(self.position, 0.0))
        self.autoscale("CH")

    @command(":DISplay:GLObal:CH<1-8>:STATE", ":DISplay:WAVEView<1>:CH<1-8>:STATE")
    def set_displayed(self, channel: int, on: bool) -> None:
        self.displayed[channel] = on

    @command(":DISplay:GLObal:CH<1-8>:STATE?", ":DISplay:WAVEView<1>:CH<1-8>:STATE?")
    def get_displayed(self, channel: int) -> bool:
        return self.displayed[channel]

    @command(f"{_CH}:SCAle", f"{_CH}:VOLts", ":DISplay:WAVEView<1>:CH<1-8>:VERTical:SCAle")
    def set_scale(self, channel: int, volts: float) -> None:
        self.change_scale(channel, float(f"{volts:.3g}"))

    @command(f"{_CH}:OFFSet")
    def set_offset(self, channel: int, volts: float) -> None:
        self.change_offset(channel, volts)

    @command(f"{_CH}:PROBEFunc:EXTAtten")
    def set_external(self, channel: int, ratio: str) -> None:
        self.change_probe(channel, number(ratio, 1e-6, 1e6) * self.detected.get(channel, 1))

    @command(f"{_CH}:PROBEFunc:EXTAtten?")
    def get_external(self, channel: int) -> float:
        return self.probe[channel] / self.detected.get(channel, 1)

    @command(f"{_CH}:PRObe:GAIN")
    def set_gain(self, channel: int, gain: str) -> None:
        if not self.is_dpo:
            raise ScpiError(-113)
        self.change_probe(channel, 1 / number(gain, 1e-6, 1e6))

    @command(f"{_CH}:PRObe:GAIN?")
    def get_gain(self, channel: int) -> float:
        return 1 / (self.probe[channel] if self.is_dpo else self.detected.get(channel, 1))

    @command(f"{_CH}:PROBETYPe?")
    def probe_kind(self, channel: int) -> str:
        return "ANALOG"

    @command(f"{_CH}:PRObe:ID:TYPe?", f"{_CH}:PRObe:ID:SERnumber?")
    def probe_name(self, channel: int) -> str:
        return '"SIMULATED"' if channel in self.detected else '"No probe detected"'

    @command(f"{_CH}:TERmination")
    def set_termination(self, channel: int, ohms: str) -> None:
        fifty = choice(ohms, "FIFty", "MEG", loose=True) == "FIF" if ohms.isalpha() else number(ohms) < 1e3
        self.termination[channel] = 50.0 if fifty else 1e6

    @command(f"{_CH}:BANdwidth")
    def set_bandwidth(self, channel: int, hertz: str) -> None:
        limited = (
            choice(hertz, "TWEnty", "FULl", loose=True) == "TWE" if hertz.isalpha() else number(hertz) < 1e8
        )
        self.bandwidth[channel] = 20e6 if limited else self.series.bandwidth

    @command(":HORizontal[:MAIn][:MODe]:SCAle")
    def set_time_scale(self, seconds: float) -> None:
        self.time_scale = nearest_step(seconds, 1e-9, 1000, (1, 2, 4))

    @command(":HORizontal[:MODe]:RECOrdlength")
    def set_length(self, points: int) -> None:
        """An MSO chooses the length itself unless its mode is manual."""
        if self.is_dpo:
            self.length = min(_DPO_LENGTHS, key=lambda length: abs(length - points))
        elif self.time_mode == "MAN":
            self.length = round(clamp(points, 1000, 62_500_000))

    @command(":HORizontal[:MAIn][:MODe]:SAMPLERate")
    def set_rate(self, hertz: float) -> None:
        self.set_length(round(clamp(hertz, 1, self.series.rate) * 10 * self.time_scale))

    @command(":HORizontal[:MAIn][:MODe]:SAMPLERate?")
    def get_rate(self) -> float:
        return self.length / self.frame()[1]

    @command(":HORizontal[:MAIn]:UNIts?")
    def time_unit(self) -> str:
        return '"s"'

    @command(":HORizontal:ACQLENGTH?")
    def get_length(self) -> int:
        return self.length

    @command(":ACQuire:STATE")
    def set_state(self, state: str) -> None:
        if not boolean({"RUN": "1", "STOP": "0"}.get(state.upper(), state)):
            self.stop()
        elif self.stop_after == "SEQ":
            self.arm(automatic=self.triggers_itself())
        else:
            self.run()

    @command(":ACQuire:STATE?")
    def get_state(self) -> bool:
        return self.running

    @command(":ACQuire:STOPAfter")
    def set_stop_after(self, when: str) -> None:
        self.stop_after = choice(when, "RUNSTop", "SEQuence", loose=True)
        if self.running:
            self.set_state("RUN")

    @command(":ACQuire:NUMACq?")
    def count_records(self) -> int:
        """Only whether there is one."""
        return int(self.current_record() is not None)

    @command(":CLEAR")
    def clear_screen(self) -> None:
        self.forget_record()

    @command(":BUSY?")
    def is_busy(self) -> bool:
        return self.taking_one

    @command("*WAI")
    def wait(self) -> None:
        self.hold_commands()

    @command("*OPC?")
    def wait_and_answer(self) -> int:
        self.hold_commands()
        return 1

    @command("*OPC")
    def complete_later(self) -> None:
        self._completing = True

    @command(":TRIGger")
    def force_trigger(self, action: str) -> None:
        choice(action, "FORCe", loose=True)
        self.force()

    @command(":TRIGger:A")
    def halve_level(self, action: str) -> None:
        choice(action, "SETLevel", loose=True)
        ends = [self.measure(end, self.channel_number(self.trigger_source)) for end in ("minimum", "maximum")]
        if ends[0] <= ends[1]:
            self.set_level(sum(ends) / 2)

    @command(":TRIGger:STATE?")
    def trigger_state(self) -> str:
        state = _STATES[self.phase()]
        return self.spelled(choice(state, state), [state])

    @command(":TRIGger:A:READY?")
    def is_ready(self) -> bool:
        return self.phase() == "waiting"

    @command(":TRIGger:A:LEVel:CH<1-8>")
    def set_level_of(self, channel: int, volts: float) -> None:
        self.change_level(volts, 5, f"CH{channel}")

    @command(":TRIGger:A:LEVel:CH<1-8>?")
    def get_level_of(self, channel: int) -> float:
        return self.levels.get(f"CH{channel}", 0.0)

    @command(":TRIGger:A:LEVel")
    def set_level(self, volts: float) -> None:
        self.change_level(volts, 5)

    @command(":TRIGger:A:LEVel?")
    def get_level(self) -> float:
        return self.levels.get(self.trigger_source, 0.0)
