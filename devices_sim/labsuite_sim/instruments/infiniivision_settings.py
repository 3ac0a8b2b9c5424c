"""The front panel of the InfiniiVision: channels, timebase, trigger, and running."""

from collections.abc import Mapping

from labsuite_sim.instruments.infiniivision_generator import WaveGenerator
from labsuite_sim.instruments.scope_acquisition import Oscilloscope
from labsuite_sim.instruments.scope_inputs import Series
from labsuite_sim.scpi.commands import ChannelSetting, Setting, command
from labsuite_sim.scpi.syntax import ScpiError, choice, number
from labsuite_sim.wiring import Wiring

CHANNELS = [f"CHANnel{n}" for n in range(1, 5)]
CHANNEL = ":CHANnel<1-4>"
#: Of each pair of channels, which halves it and the sample rate when the two are on.
MEMORY = 2_000_000
HIGH_RESOLUTION_MEMORY = 62_500
CODES_ON_SCREEN = 199
#: How far across the screen the time reference lies.
REFERENCES = {"LEFT": 0.1, "CENT": 0.5, "RIGH": 0.9}
RUNNING, WAITING = 8, 32


class FrontPanel(Oscilloscope, WaveGenerator):
    """The part of `InfiniiVision` that makes a record."""

    SERIES = [
        Series(
            "MSO-X 3024A",
            r"[DM]SO-X 30\d([24])[AT]",
            bandwidth=200e6,
            rate=4e9,
            gain=0.02,
            zero=(0.1, 2e-3, 0.01),
            clock=50e-6,
            reach={0.2: 2, 5: 50},
        )
    ]
    IDENTITY = "AGILENT TECHNOLOGIES,MSO-X 3024A,SIMULATED,02.43.2018020635"
    LOWEST_CODE = 1  # 0 is a hole in the record
    NO_ERROR = '+0,"No error"'
    ERROR_QUEUE = 30
    NUMBER_FORMAT = "+.8E"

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
    skew = ChannelSetting(f"{CHANNEL}:PROBe:SKEW", 0.0, 0, 0)
    label = ChannelSetting(f"{CHANNEL}:LABel", "")

    time_mode = Setting(":TIMebase:MODE", "MAIN", choices=["MAIN", "WINDow", "XY", "ROLL"])
    time_scale = Setting(":TIMebase[:MAIN]:SCALe", 1e-4, 2e-9, 50)
    position = Setting(":TIMebase:POSition", 0.0, -500, 500)
    reference = Setting(":TIMebase:REFerence", "CENT", choices=["LEFT", "CENTer", "RIGHt"])
    time_vernier = Setting(":TIMebase:VERNier", False)

    trigger_mode = Setting(":TRIGger:MODE", "EDGE", choices=["EDGE"])
    sweep = Setting(":TRIGger:SWEep", "AUTO", choices=["AUTO", "NORMal"])
    trigger_source = Setting(
        ":TRIGger[:EDGE]:SOURce", "CHAN1", choices=[*CHANNELS, "EXTernal", "LINE", "WGEN"]
    )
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
    labels_shown = Setting(":DISPlay:LABel", False)
    locked = Setting(":SYSTem:LOCK", False)

    def __init__(
        self,
        wiring: Wiring,
        nodes: Mapping[int, str],
        *,
        generator: str | None = None,
        attenuation: float = 1.0,
        noise: float = 150e-6,
        model: str | None = None,
        licensed: bool = True,
    ) -> None:
        self.generator, self.licensed = generator, licensed
        super().__init__(wiring, nodes, attenuation=attenuation, noise=noise, model=model)

    def reset(self) -> None:
        super().reset()
        self.reset_generator()

    def clear_status(self) -> None:
        super().clear_status()
        self.armed_event = self.trigger_event = False

    def code_volts(self, channel: int) -> float:
        return 8 * self.amplifier(channel) / CODES_ON_SCREEN

    def amplifier(self, channel: int) -> float:
        return max(self.scale[channel], 4e-3 * self.probe[channel])  # finer scales only magnify

    def bandwidth_limit(self, channel: int) -> float | None:
        return 20e6 if self.limited[channel] else None

    def input_ohms(self, channel: int) -> float:
        return 50 if self.impedance[channel] == "FIFT" else 1e6

    def acquisition(self) -> tuple[str, int]:
        return self.kind, self.averages if self.kind == "AVER" else 1

    def fastest_rate(self) -> float:
        return self.series.rate / self.sharing()

    def frame(self) -> tuple[float, float, int]:
        duration = 10 * self.time_scale
        memory = HIGH_RESOLUTION_MEMORY if self.kind in ("HRES", "AVER") else MEMORY // self.sharing()
        origin = self.position - REFERENCES[self.reference] * 10 * self.time_scale
        return origin, duration, min(memory, round(duration * self.fastest_rate()))

    def triggers_itself(self) -> bool:
        return self.sweep == "AUTO"

    def trigger_input(self) -> tuple[str | None, float, float]:
        if self.trigger_source == "WGEN":
            return self.generator, 1.0, (self.low + self.high) / 2
        return super().trigger_input()

    @command(":RUN")
    def run(self) -> None:
        super().run()

    @command(":STOP")
    def stop(self) -> None:
        super().stop()

    @command(":SINGle")
    def single(self) -> None:
        self.arm()

    @command(":DIGitize")
    def digitize(self, *sources: str) -> None:
        if self.time_mode != "MAIN":
            raise ScpiError(-221)
        if numbers := [self.channel_number(choice(source, *CHANNELS)) for source in sources]:
            self.displayed.update({channel: channel in numbers for channel in self.displayed})
        self.arm(automatic=self.triggers_itself())
        self.hold_commands()

    @command("*TRG")
    def trigger_from_the_bus(self) -> None:
        self.digitize()

    @command(":TRIGger:FORCe")
    def force(self) -> None:
        super().force()

    @command(":AUToscale")
    def set_up_itself(self, *sources: str) -> None:
        self.position = 0.0
        self.autoscale("CHAN")

    @command(":VIEW")
    def view(self, source: str) -> None:
        self.displayed[self.channel_number(choice(source, *CHANNELS))] = True

    @command(":BLANk")
    def blank(self, *sources: str) -> None:
        for source in sources or CHANNELS[: self.channels]:
            self.displayed[self.channel_number(choice(source, *CHANNELS))] = False

    @command(":STATus?")
    def is_shown(self, source: str) -> bool:
        return self.displayed[self.channel_number(choice(source, *CHANNELS))]

    @command(":AER?")
    def read_armed(self) -> str:
        armed, self.armed_event = self.armed_event, False
        return f"{armed or self.free_running:+d}"

    @command(":TER?")
    def read_triggered(self) -> str:
        self.current_record()
        triggered, self.trigger_event = self.trigger_event, False
        return f"{triggered:+d}"

    @command(":OPERegister:CONDition?")
    def operation_condition(self) -> str:
        return f"{RUNNING * self.running + WAITING * self.armed_event:+d}"

    @command(":ACQuire:POINts?")
    def acquired_points(self) -> int:
        return self.held_or_next().length

    @command(":ACQuire:SRATe?")
    def sample_rate(self) -> float:
        return 1 / self.held_or_next().interval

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
        self.offset[channel] = number(volts, -self.reach(channel), self.reach(channel))

    @command(f"{CHANNEL}:PROBe")
    def set_probe(self, channel: int, ratio: str) -> None:
        self.change_probe(channel, number(ratio, 0.001, 10_000))

    @command(f"{CHANNEL}?")
    def channel_setup(self, n: int) -> str:
        return (
            f":CHAN{n}:RANG {self.get_range(n):+.5E};OFFS {self.offset[n]:+.5E};COUP {self.coupling[n]};"
            f"IMP {self.impedance[n]};DISP {self.displayed[n]:d};BWL {self.limited[n]:d};"
            f'INV {self.inverted[n]:d};LAB "{self.label[n] or n}";UNIT {self.units[n]};'
            f"PROB {self.probe[n]:+.5E};PROB:SKEW +0.00E+00;STYP SING"
        )

    @command(":TIMebase?")
    def timebase_setup(self) -> str:
        return (
            f":TIM:MODE {self.time_mode};REF {self.reference};"
            f"MAIN:RANG {self.get_time_range():+.5E};POS {self.position:+.5E}"
        )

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
