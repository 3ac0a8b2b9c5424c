"""A two-channel Agilent 33500 driving unloaded pins, without bursts, modulation or arbitrary waves."""

from collections.abc import Mapping
from typing import Literal

from labsuite import Wave
from labsuite_sim.circuit import Drive
from labsuite_sim.scpi.commands import ChannelSetting, command
from labsuite_sim.scpi.device import ScpiDevice
from labsuite_sim.scpi.syntax import ScpiError, number
from labsuite_sim.wiring import Wiring

_SHAPES: Mapping[str, Literal["sine", "square", "pulse", "ramp"]] = {
    "SIN": "sine",
    "SQU": "square",
    "PULS": "pulse",
    "RAMP": "ramp",
}
_SOURCE = "[:SOURce<1-2>]"
_SOURCE_OHMS, _UNLOADED = 50.0, 9.9e37
_SMALLEST, _HIGHEST = 2e-3, 10.0
_TOP_RAMP = 200e3


class Agilent33500(ScpiDevice):
    """`pins` maps a channel to the pin that it drives.

    Levels are programmed for the stated load, 50 Ω after a reset, so an unloaded pin then sees twice as much.
    """

    IDENTITY = "Agilent Technologies,33510B,SIMULATED,3.05-1.19-2.00-52-00"
    NO_ERROR = '+0,"No error"'
    ERROR_QUEUE = 20
    NUMBER_FORMAT = "+.15E"

    shape = ChannelSetting(
        f"{_SOURCE}:FUNCtion", "SIN", choices=("SINusoid", "SQUare", "PULSe", "RAMP", "DC")
    )
    frequency = ChannelSetting(f"{_SOURCE}:FREQuency", 1e3, 1e-6, 20e6)
    width = ChannelSetting(f"{_SOURCE}:FUNCtion:PULSe:WIDTh", 1e-4, 16e-9, 1e6)
    amplitude = ChannelSetting(f"{_SOURCE}:VOLTage", 0.1)
    offset = ChannelSetting(f"{_SOURCE}:VOLTage:OFFSet", 0.0)
    load = ChannelSetting(":OUTPut<1-2>:LOAD", 50.0)
    enabled = ChannelSetting(":OUTPut<1-2>[:STATe]", False)

    def __init__(self, wiring: Wiring, pins: Mapping[int, str]) -> None:
        self._pins = pins
        super().__init__(wiring)

    def apply(self) -> None:
        for channel in (1, 2):
            if self.shape[channel] == "RAMP" and self.frequency[channel] > _TOP_RAMP:
                self.frequency[channel] = _TOP_RAMP
                self.report(ScpiError(-221))
            if self.shape[channel] == "PULS" and self.width[channel] * self.frequency[channel] >= 1:
                self.width[channel] = 1 / self.frequency[channel] - 16e-9
                self.report(ScpiError(-221))
        for channel, pin in self._pins.items():
            self.drive(pin, self._drive(channel) if self.enabled[channel] else Drive())

    def _drive(self, channel: int) -> Drive:
        gain, shape = self._gain(channel), self.shape[channel]
        if shape == "DC":
            level = round(gain * self.offset[channel], 12)
            return Drive("voltage", wave=Wave("dc", 0, level, level))
        # Rounded, since half the sum and half the difference of two levels leave a stray last digit.
        low, high = (round(gain * level, 12) for level in (self.low(channel), self.high(channel)))
        width = self.width[channel] if shape == "PULS" else None
        return Drive("voltage", wave=Wave(_SHAPES[shape], self.frequency[channel], low, high, width))

    def _gain(self, channel: int) -> float:
        return 1 + _SOURCE_OHMS / self.load[channel]

    @command(":OUTPut<1-2>:LOAD")
    def set_load(self, channel: int, text: str) -> None:
        """The output stays as it is, and the programmed levels change to describe it."""
        before = self._gain(channel)
        self.load[channel] = _UNLOADED if text.upper() in ("INF", "INFINITY") else number(text, 1, 1e4)
        self.amplitude[channel] *= before / self._gain(channel)
        self.offset[channel] *= before / self._gain(channel)

    @command(f"{_SOURCE}:VOLTage")
    def set_amplitude(self, channel: int, volts: float) -> None:
        self._set_levels(channel, self.offset[channel] - volts / 2, self.offset[channel] + volts / 2)

    @command(f"{_SOURCE}:VOLTage:OFFSet")
    def set_offset(self, channel: int, volts: float) -> None:
        half = 0 if self.shape[channel] == "DC" else self.amplitude[channel] / 2
        if (abs(volts) + half) * self._gain(channel) > _HIGHEST:
            raise ScpiError(-222)
        self.offset[channel] = volts

    @command(f"{_SOURCE}:VOLTage:HIGH")
    def set_high(self, channel: int, volts: float) -> None:
        self._set_levels(channel, self.low(channel), volts)

    @command(f"{_SOURCE}:VOLTage:LOW")
    def set_low(self, channel: int, volts: float) -> None:
        self._set_levels(channel, volts, self.high(channel))

    @command(f"{_SOURCE}:VOLTage:HIGH?")
    def high(self, channel: int) -> float:
        return self.offset[channel] + self.amplitude[channel] / 2

    @command(f"{_SOURCE}:VOLTage:LOW?")
    def low(self, channel: int) -> float:
        return self.offset[channel] - self.amplitude[channel] / 2

    def _set_levels(self, channel: int, low: float, high: float) -> None:
        if max(abs(low), abs(high)) * self._gain(channel) > _HIGHEST * (1 + 1e-9):
            raise ScpiError(-222)
        if (high - low) * self._gain(channel) < _SMALLEST * (1 - 1e-9):
            raise ScpiError(-221)
        self.amplitude[channel], self.offset[channel] = high - low, (high + low) / 2
