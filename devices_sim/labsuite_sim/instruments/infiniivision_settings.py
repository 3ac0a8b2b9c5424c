"""The front panel of the InfiniiVision: channels, timebase and trigger."""

from collections.abc import Mapping

from labsuite_sim.instruments.infiniivision_generator import WaveGenerator
from labsuite_sim.scpi.commands import ChannelSetting, Setting, command
from labsuite_sim.scpi.syntax import choice, number
from labsuite_sim.wiring import Wiring

CHANNELS = [f"CHANnel{n}" for n in range(1, 5)]
CHANNEL = ":CHANnel<1-4>"


class FrontPanel(WaveGenerator):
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
