"""A two-channel Agilent 33500 driving unloaded pins, without modulation, sweeps or arbitrary waves."""

import math
from collections.abc import Mapping
from typing import Literal

from labsuite import Wave
from labsuite_sim.circuit import Drive
from labsuite_sim.device import KNOB
from labsuite_sim.instruments.generated import GeneratedDrive, Tolerances
from labsuite_sim.scpi.commands import ChannelSetting, Setting, command, lookups
from labsuite_sim.scpi.device import ScpiDevice
from labsuite_sim.scpi.syntax import ScpiError, choice, number
from labsuite_sim.wiring import Wiring

_SHAPES: Mapping[str, Literal["sine", "square", "pulse", "ramp"]] = {
    "SIN": "sine",
    "SQU": "square",
    "PULS": "pulse",
    "RAMP": "ramp",
    "TRI": "ramp",
}
_FUNCTIONS = ("SINusoid", "SQUare", "PULSe", "RAMP", "TRIangle", "DC")
#: Volts peak to peak in one volt RMS.
_PEAKS = {"SIN": math.sqrt(8), "RAMP": math.sqrt(12), "TRI": math.sqrt(12)}
_SOURCE = "[:SOURce<1-2>]"
_SOURCE_OHMS, _UNLOADED = 50.0, 9.9e37
_SMALLEST, _HIGHEST = 2e-3, 10.0
_TOP_RAMP, _TOP_FREQUENCY, _NARROWEST = 200e3, 20e6, 16e-9
_TOLERANCES = Tolerances(frequency=2e-6, amplitude=0.01, offset=0.01, crosstalk=0.0025, zero=4e-3)


class Agilent33500(ScpiDevice):
    """`pins` maps a channel to the pin that it drives.

    Levels are programmed for the stated load, 50 Ω after a reset, so an unloaded pin then sees twice as much.
    """

    IDENTITY = "Agilent Technologies,33510B,SIMULATED,3.05-1.19-2.00-52-00"
    NO_ERROR = '+0,"No error"'
    ERROR_QUEUE = 20
    NUMBER_FORMAT = "+.15E"

    shape = ChannelSetting(f"{_SOURCE}:FUNCtion[:SHAPe]", "SIN", choices=_FUNCTIONS)
    frequency = ChannelSetting(f"{_SOURCE}:FREQuency", 1e3, 1e-6, _TOP_FREQUENCY)
    frequency_mode = ChannelSetting(f"{_SOURCE}:FREQuency:MODE", "CW", choices=("CW", "FIXed"))
    phase = ChannelSetting(f"{_SOURCE}:PHASe", 0.0, -360, 360)
    angle_unit = Setting(":UNIT:ANGLe", "DEG", choices=("DEGree",))
    duty = ChannelSetting(f"{_SOURCE}:FUNCtion:SQUare:DCYCle", 50.0, 0.01, 99.99)
    symmetry = ChannelSetting(f"{_SOURCE}:FUNCtion:RAMP:SYMMetry", 100.0, 0, 100)
    width = ChannelSetting(f"{_SOURCE}:FUNCtion:PULSe:WIDTh", 1e-4, _NARROWEST, 1e6)
    held = ChannelSetting(f"{_SOURCE}:FUNCtion:PULSe:HOLD", "WIDT", choices=("WIDTh", "DCYCle"))
    edge = ChannelSetting(f"{_SOURCE}:FUNCtion:PULSe:TRANsition[:BOTH]", 1e-8, 8.4e-9, 1e-6)
    leading_edge = ChannelSetting(f"{_SOURCE}:FUNCtion:PULSe:TRANsition:LEADing", 1e-8, 8.4e-9, 1e-6)
    trailing_edge = ChannelSetting(f"{_SOURCE}:FUNCtion:PULSe:TRANsition:TRAiling", 1e-8, 8.4e-9, 1e-6)
    amplitude = ChannelSetting(f"{_SOURCE}:VOLTage", 0.1)
    unit = ChannelSetting(f"{_SOURCE}:VOLTage:UNIT", "VPP", choices=("VPP", "VRMS", "DBM"))
    offset = ChannelSetting(f"{_SOURCE}:VOLTage:OFFSet", 0.0)
    autorange = ChannelSetting(f"{_SOURCE}:VOLTage:RANGe:AUTO", True)
    load = ChannelSetting(":OUTPut<1-2>:LOAD", 50.0)
    enabled = ChannelSetting(":OUTPut<1-2>[:STATe]", False)
    polarity = ChannelSetting(":OUTPut<1-2>:POLarity", "NORM", choices=("NORMal", "INVerted"))
    sync = Setting(":OUTPut:SYNC", True)
    sync_source = Setting(":OUTPut:SYNC:SOURce", "CH1", choices=("CH1", "CH2"))
    trigger_out = Setting(":OUTPut:TRIGger", False)

    burst = ChannelSetting(f"{_SOURCE}:BURSt:STATe", False)
    burst_mode = ChannelSetting(f"{_SOURCE}:BURSt:MODE", "TRIG", choices=("TRIGgered", "GATed"))
    cycles = ChannelSetting(f"{_SOURCE}:BURSt:NCYCles", 1, 1, 100_000_000)
    burst_period = ChannelSetting(f"{_SOURCE}:BURSt:INTernal:PERiod", 0.01, 1e-6, 8000)
    burst_phase = ChannelSetting(f"{_SOURCE}:BURSt:PHASe", 0.0, -360, 360)
    gate = ChannelSetting(f"{_SOURCE}:BURSt:GATE:POLarity", "NORM", choices=("NORMal", "INVerted"))
    trigger = ChannelSetting(":TRIGger<1-2>:SOURce", "IMM", choices=("IMMediate", "EXTernal", "TIMer", "BUS"))
    trigger_slope = ChannelSetting(":TRIGger<1-2>:SLOPe", "POS", choices=("POSitive", "NEGative"))
    trigger_count = ChannelSetting(":TRIGger<1-2>:COUNt", 1, 1, 1_000_000)
    trigger_delay = ChannelSetting(":TRIGger<1-2>:DELay", 0.0, 0, 0)
    timer = ChannelSetting(":TRIGger<1-2>:TIMer", 1.0, 1e-6, 8000)

    def __init__(self, wiring: Wiring, pins: Mapping[int, str]) -> None:
        self._pins = pins
        super().__init__(wiring)

    def reset(self) -> None:
        super().reset()
        self._restarts, self._fired = {1: 0, 2: 0}, {1: False, 2: False}

    def turn_knob(self) -> None:
        for channel in (1, 2):
            if self.enabled[channel]:
                self.frequency[channel] *= KNOB
        self.apply()

    def apply(self) -> None:
        for channel in (1, 2):
            if self.shape[channel] in ("RAMP", "TRI") and self.frequency[channel] > _TOP_RAMP:
                self.frequency[channel] = _TOP_RAMP
                self.report(ScpiError(-221))
            if self.shape[channel] == "PULS" and self.width[channel] * self.frequency[channel] >= 1:
                self.width[channel] = 1 / self.frequency[channel] - _NARROWEST
                self.report(ScpiError(-221))
            if self.unit[channel] == "DBM" and self.load[channel] == _UNLOADED:
                self.unit[channel] = "VPP"
                self.report(ScpiError(-221))
            self._fired[channel] &= self.burst[channel] and self.enabled[channel]
        for channel, pin in self._pins.items():
            self.drive(pin, self._drive(channel) if self.enabled[channel] else Drive())

    def _drive(self, channel: int) -> Drive:
        wave, burst = self._wave(channel), self.burst[channel]
        repeats = {"IMM": self.burst_period[channel], "TIM": self.timer[channel]}
        started = self.burst_mode[channel] == "TRIG" and (
            self.trigger[channel] in repeats or self._fired[channel]
        )
        return GeneratedDrive(
            "voltage",
            wave=_TOLERANCES.applied(wave, self.wiring, f"33500 {sorted(self._pins.values())}"),
            asked=wave,
            phase=(self.burst_phase if burst else self.phase)[channel] / 360,
            rising=0.5 if self.shape[channel] == "TRI" else self.symmetry[channel] / 100,
            inverted=self.polarity[channel] == "INV",
            cycles=self.cycles[channel] * started if burst else math.inf,
            repeat=repeats.get(self.trigger[channel], math.inf) if burst else math.inf,
            restarts=self._restarts[channel],
        )

    def _wave(self, channel: int) -> Wave:
        gain, shape, frequency = self._gain(channel), self.shape[channel], self.frequency[channel]
        if shape == "DC":
            level = round(gain * self.offset[channel], 12)
            return Wave("dc", 0, level, level)
        # Rounded, since half the sum and half the difference of two levels leave a stray last digit.
        low, high = (round(gain * level, 12) for level in (self.low(channel), self.high(channel)))
        if shape == "SQU" and self.duty[channel] != 50:
            return Wave("pulse", frequency, low, high, self.duty[channel] / 100 / frequency)
        return Wave(_SHAPES[shape], frequency, low, high, self.width[channel] if shape == "PULS" else None)

    def _gain(self, channel: int) -> float:
        return 1 + _SOURCE_OHMS / self.load[channel]

    @lookups(f"{_SOURCE}:APPLy:{{}}", _FUNCTIONS)
    def set_all(self, shape: str, channel: int, hertz: str = "", swing: str = "", middle: str = "") -> None:
        """It turns the output on, too."""
        self.shape[channel], self.burst[channel] = choice(shape, *_FUNCTIONS), False
        given = [
            default if text.upper() in ("", "DEF", "DEFAULT") else text
            for text, default in ((hertz, "1e3"), (swing, "0.1"), (middle, "0"))
        ]
        self.offset[channel], self.duty[channel], self.symmetry[channel] = 0.0, 50.0, 100.0
        if shape != "DC":
            self.set_frequency(channel, given[0])
            self.set_amplitude(channel, number(given[1]))
        self.set_offset(channel, number(given[2]))
        self.enabled[channel] = True

    @command(f"{_SOURCE}:APPLy?")
    def get_all(self, channel: int) -> str:
        numbers = self.frequency[channel], self.get_amplitude(channel), self.offset[channel]
        return f'"{self.shape[channel]} {",".join(format(each, self.NUMBER_FORMAT) for each in numbers)}"'

    @command(f"{_SOURCE}:FREQuency")
    def set_frequency(self, channel: int, hertz: str) -> None:
        before, self.frequency[channel] = self.frequency[channel], number(hertz, 1e-6, _TOP_FREQUENCY)
        if self.held[channel] == "DCYC":
            self.width[channel] *= before / self.frequency[channel]

    @command(f"{_SOURCE}:FUNCtion:PULSe:PERiod", f"{_SOURCE}:FUNCtion:SQUare:PERiod")
    def set_period(self, channel: int, seconds: str) -> None:
        self.set_frequency(channel, repr(1 / number(seconds, 1 / _TOP_FREQUENCY, 1e6)))

    @command(f"{_SOURCE}:FUNCtion:PULSe:PERiod?", f"{_SOURCE}:FUNCtion:SQUare:PERiod?")
    def get_period(self, channel: int) -> float:
        return 1 / self.frequency[channel]

    @command(f"{_SOURCE}:FUNCtion:PULSe:DCYCle")
    def set_pulse_duty(self, channel: int, percent: str) -> None:
        self.width[channel] = max(number(percent, 0, 100) / 100 / self.frequency[channel], _NARROWEST)

    @command(f"{_SOURCE}:FUNCtion:PULSe:DCYCle?")
    def get_pulse_duty(self, channel: int) -> float:
        return 100 * self.width[channel] * self.frequency[channel]

    @command(f"{_SOURCE}:PHASe:SYNChronize")
    def restart_both(self, channel: int) -> None:
        self._restarts = {each: count + 1 for each, count in self._restarts.items()}

    @command(":TRIGger<1-2>[:IMMediate]")
    def fire(self, channel: int) -> None:
        self._restarts[channel] += self.burst[channel]
        self._fired[channel] = True

    @command("*TRG")
    def fire_from_the_bus(self) -> None:
        if "BUS" not in self.trigger.values():
            raise ScpiError(-211)
        for channel, source in self.trigger.items():
            if source == "BUS":
                self.fire(channel)

    @command(":OUTPut<1-2>:LOAD")
    def set_load(self, channel: int, text: str) -> None:
        """The output stays as it is, and the programmed levels change to describe it."""
        before = self._gain(channel)
        self.load[channel] = _UNLOADED if text.upper() in ("INF", "INFINITY") else number(text, 1, 1e4)
        self.amplitude[channel] *= before / self._gain(channel)
        self.offset[channel] *= before / self._gain(channel)

    @command(f"{_SOURCE}:VOLTage")
    def set_amplitude(self, channel: int, volts: float) -> None:
        if self.unit[channel] == "DBM":
            volts = math.sqrt(1e-3 * self.load[channel] * 10 ** (min(volts, 99) / 10))
        volts *= 1 if self.unit[channel] == "VPP" else _PEAKS.get(self.shape[channel], 2)
        self._set_levels(channel, self.offset[channel] - volts / 2, self.offset[channel] + volts / 2)

    @command(f"{_SOURCE}:VOLTage?")
    def get_amplitude(self, channel: int) -> float:
        rms = self.amplitude[channel] / _PEAKS.get(self.shape[channel], 2)
        power = 10 * math.log10(rms**2 / self.load[channel] / 1e-3)
        return {"VPP": self.amplitude[channel], "VRMS": rms, "DBM": power}[self.unit[channel]]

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
