"""What the simulated oscilloscopes share: a model of a series, and the inputs that it has."""

import math
import re
from abc import abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import ClassVar

from labsuite import InputError
from labsuite_sim.instruments.scope_record import Channel
from labsuite_sim.probes import DIRECT_PROBE, DIVIDING_PROBE
from labsuite_sim.scpi.commands import ChannelSetting
from labsuite_sim.scpi.device import ScpiDevice
from labsuite_sim.scpi.syntax import Header, ScpiError, number
from labsuite_sim.wiring import Wiring


@dataclass(frozen=True)
class Series:
    """Models that differ only in their number of channels, which is the group in `models`."""

    example: str
    models: str
    _: KW_ONLY
    bandwidth: float
    rate: float
    bits: int = 8
    #: The data sheet's bounds, as shares.
    gain: float
    clock: float
    #: Its bound on the offset: divisions, volts, and a share of the offset.
    zero: tuple[float, float, float]
    #: The largest offset, by the volts a division up to which it holds.
    reach: Mapping[float, float]


class Inputs(ScpiDevice):
    """The part of a scope that turns nodes into codes. Each maker's class declares the settings."""

    #: The first is the default, which `IDENTITY` names.
    SERIES: ClassVar[Sequence[Series]]
    #: -1 if the offset is added to the signal, and 1 if it is the voltage at the middle of the screen.
    OFFSET_SIGN: ClassVar[int] = 1
    bytes_per_second = 4e6

    displayed: ChannelSetting[bool]
    scale: ChannelSetting[float]
    offset: ChannelSetting[float]
    probe: ChannelSetting[float]
    coupling: ChannelSetting[str]
    inverted: ChannelSetting[bool]

    def __init__(
        self,
        wiring: Wiring,
        nodes: Mapping[int, str],
        *,
        attenuation: float = 1.0,
        noise: float = 150e-6,
        model: str | None = None,
    ) -> None:
        self.model = model or self.SERIES[0].example
        for series in self.SERIES:
            if named := re.fullmatch(series.models, self.model):
                break
        else:
            examples = ", ".join(series.example for series in self.SERIES)
            raise InputError(f"no simulated {type(self).__name__} is a {model!r}; examples are {examples}")
        self.series, self.channels = series, int(named[1])
        if lacking := [channel for channel in nodes if not 1 <= channel <= self.channels]:
            raise InputError(f"a {self.model} has channels 1 to {self.channels}, not {lacking[0]}")
        self.IDENTITY = self.IDENTITY.replace(self.SERIES[0].example, self.model)
        self.nodes, self.attenuation, self.noise = dict(nodes), attenuation, noise
        self.name = f"scope {sorted(self.nodes.items())}"
        self._terminated: set[str] = set()
        super().__init__(wiring)

    @abstractmethod
    def code_volts(self, channel: int) -> float:
        """The step between two 8-bit codes."""

    @abstractmethod
    def bandwidth_limit(self, channel: int) -> float | None: ...

    def amplifier(self, channel: int) -> float:
        """The volts a division at which it really works."""
        return self.scale[channel]

    def centre(self, channel: int) -> float:
        return self.OFFSET_SIGN * self.offset[channel]

    def input_ohms(self, channel: int) -> float:
        return 1e6

    def reset(self) -> None:
        super().reset()
        self.displayed[1] = True

    def admit(self, header: Header, suffixes: tuple[int, ...]) -> None:
        super().admit(header, suffixes)
        if any(node.names[0] in ("C", "CH", "CHAN") for node in header.nodes) and suffixes[0] > self.channels:
            raise ScpiError(-113)

    def apply(self) -> None:
        """Terminate the nodes whose input is 50 Ω. The probe's own load is the bench's to state."""
        super().apply()
        terminated = {node for channel, node in self.nodes.items() if self.input_ohms(channel) < 1e6}
        probe = DIVIDING_PROBE if self.attenuation > 1 else DIRECT_PROBE
        for node in terminated ^ self._terminated:
            self.wiring.load(node, 50 if node in terminated else probe.ohms, probe.farads)
        self._terminated = terminated

    def channel_number(self, source: str) -> int:
        """Of `CHAN1`, `CH1` or `C1`."""
        if not source[-1].isdigit() or int(source[-1]) > self.channels:
            raise ScpiError(-224)
        return int(source[-1])

    def sharing(self) -> int:
        """2 if both channels of a pair are on, and so share its converter and memory."""
        return 2 if any(self.displayed[n] and self.displayed[n + 1] for n in (1, 3)) else 1

    def reach(self, channel: int) -> float:
        ratio, reaches = self.probe[channel], self.series.reach
        fitting = [volts for top, volts in reaches.items() if self.scale[channel] <= top * ratio * (1 + 1e-9)]
        return ratio * (fitting[0] if fitting else max(reaches.values()))

    def change_probe(self, channel: int, ratio: float) -> None:
        """The amplifier stays as it is, so the volts on the screen change."""
        before, self.probe[channel] = self.probe[channel], ratio
        self.scale[channel] *= ratio / before
        self.offset[channel] *= ratio / before

    def change_scale(self, channel: int, volts: float) -> None:
        """To the nearest that it has, without a word. So it is with the offset."""
        self.scale[channel] = clamp(volts, 1e-3 * self.probe[channel], 10 * self.probe[channel])
        self.change_offset(channel, self.offset[channel])

    def change_offset(self, channel: int, volts: float) -> None:
        self.offset[channel] = clamp(volts, -self.reach(channel), self.reach(channel))

    def channel(self, number: int) -> Channel:
        ratio, amplifier, centre = self.probe[number], self.amplifier(number), self.centre(number)
        divisions, volts, share = self.series.zero
        gain = self.wiring.calibration_error(f"{self.name} {number} gain", self.series.gain)
        zero = self.wiring.calibration_error(
            f"{self.name} {number} offset", divisions * amplifier + volts * ratio + share * abs(centre)
        )
        bandwidth = min(self.bandwidth_limit(number) or math.inf, self.series.bandwidth)
        noise = math.hypot(self.noise * ratio, 0.01 * amplifier) * math.sqrt(
            bandwidth / self.series.bandwidth
        )
        return Channel(
            node=None if self.coupling[number] == "GND" else self.nodes.get(number),
            gain=ratio / self.attenuation * (-1 if self.inverted[number] else 1) * (1 + gain),
            shift=zero - gain * centre,  # the offset is taken away ahead of the amplifier
            centre=centre,
            scale=self.scale[number],
            ratio=ratio,
            step=self.code_volts(number),
            noise=noise,
            bandwidth=bandwidth,
            ac=self.coupling[number] == "AC",
        )


def clamp(value: float, low: float, high: float) -> float:
    return min(max(value, low), high)


def record_length(text: str) -> float:
    """Such as `10k` or `1M`, which here is a million."""
    return number(text.upper().replace("K", "E3").replace("M", "E6"))


def nearest_step(value: float, low: float, high: float, digits: Sequence[int] = (1, 2, 5)) -> float:
    """Of the steps of a knob."""
    value = clamp(value, low, high)
    power = math.floor(math.log10(value))
    steps = [float(f"{digit}e{power}") for digit in (*digits, 10)]
    return min(steps, key=lambda step: abs(math.log(step / value)))
