"""Keithley 2400 SourceMeter (User's Manual 2400S-900-01). Readings are text; ohms are volts over amperes."""

import statistics
from typing import Any

from labsuite_sim.instruments.panel_lock import PanelLock
from labsuite_sim.instruments.smu.channel import NOT_A_NUMBER, Channel, SmuReading
from labsuite_sim.instruments.smu.data_sheets import KEITHLEY_2400, Quantity
from labsuite_sim.instruments.smu.scpi import (
    FUNCTIONS,
    SENSE,
    SweptSmu,
    channel_number,
    function_named,
    stored,
    value_of,
)
from labsuite_sim.scpi.commands import ChannelSetting, Setting, command
from labsuite_sim.scpi.syntax import ScpiError, choice
from labsuite_sim.wiring import Wiring

_ELEMENTS = ("VOLT", "CURR", "RES", "TIME", "STAT")
_BUFFER_FULL = 1 << 9
ARM, TRIGGER = ":ARM[:SEQuence<1>][:LAYer<1>]", ":TRIGger[:SEQuence<1>]"


class _Channel(Channel):
    RANGE_CLAMPS = True

    def set(self, quantity: Quantity, name: str, value: Any) -> None:
        side = self.sides[quantity]
        if name == "sense_range" and self.fit(quantity, value) > self.fit(quantity, side.limit):
            raise ScpiError(824, "Cannot exceed compliance range")
        if name == "limit" and not side.sense_auto and abs(value) < 1e-3 * side.sense_range:
            raise ScpiError(822, "Too small for sense range")
        super().set(quantity, name, value)
        side.sense_range = min(side.sense_range, self.fit(quantity, side.limit))


class Keithley2400(SweptSmu, PanelLock):
    """Its output drives `pin`. With `serial` it is on RS-232, where replies end in CR."""

    IDENTITY = "KEITHLEY INSTRUMENTS INC.,MODEL 2400,SIMULATED,C32   Oct  4 2010 14:20:11/A02  /S/K"
    SCPI_VERSION = "1996.0"
    CHANNEL = _Channel
    bytes_per_second = 2e5

    nplc = channel_number(SENSE + ":{}[:DC]:NPLCycles", "nplc", 0.01, 10)
    delay = channel_number(":SOURce<1>:DELay", "delay", 0, 9999.999)
    protection = stored(":SOURce<1>:{}:PROTection[:LEVel]", "NONE")
    auto_delay = Setting(":SOURce<1>:DELay:AUTO", True)
    auto_off = Setting(":SOURce<1>:CLEar:AUTO", False)
    off_state = Setting(":OUTPut<1>:SMODe", "NORM", choices=["HIMPedance", "NORMal", "ZERO", "GUARd"])
    concurrent = Setting("[:SENSe<1>]:FUNCtion:CONCurrent", True)
    averaging = Setting("[:SENSe<1>]:AVERage[:STATe]", False)
    average_count = Setting("[:SENSe<1>]:AVERage:COUNt", 10, 1, 100)
    average_kind = Setting("[:SENSe<1>]:AVERage:TCONtrol", "REP", choices=["REPeat", "MOVing"])
    remote_sense = Setting(":SYSTem:RSENse", False)
    finds_mains = Setting(":SYSTem:LFRequency:AUTO", True)
    terminals = Setting(":ROUTe:TERMinals", "FRON", choices=["FRONt", "REAR"])
    digits = Setting(":DISPlay:DIGits", 6, 4, 7)
    data_format = Setting(":FORMat[:DATA]", "ASC", choices=["ASCii"])
    arm_count = Setting(f"{ARM}:COUNt", 1, 1, 2500)
    arm_source = Setting(f"{ARM}:SOURce", "IMM", choices=["IMMediate"])
    arm_timer = Setting(f"{ARM}:TIMer", 0.1, 0.001, 99999.99)
    arm_output = Setting(f"{ARM}:OUTPut", "NONE")
    trigger_count = Setting(f"{TRIGGER}:COUNt", 1, 1, 2500)
    trigger_source = Setting(f"{TRIGGER}:SOURce", "IMM", choices=["IMMediate"])
    trigger_delay = Setting(f"{TRIGGER}:DELay", 0.0, 0, 999.9999)
    trigger_output = Setting(f"{TRIGGER}:OUTPut", "NONE")
    arm_input_line = Setting(f"{ARM}:ILINe", 1, 1, 4)
    arm_output_line = Setting(f"{ARM}:OLINe", 2, 1, 4)
    trigger_input_line = Setting(f"{TRIGGER}:ILINe", 1, 1, 4)
    trigger_output_line = Setting(f"{TRIGGER}:OLINe", 2, 1, 4)
    text = ChannelSetting(":DISPlay[:WINDow<1-2>]:TEXT[:DATA]", "")
    text_shown = ChannelSetting(":DISPlay[:WINDow<1-2>]:TEXT:STATe", False)
    buffer_size = Setting(":TRACe:POINts", 100, 1, 2500)
    feed = Setting(":TRACe:FEED", "SENS", choices=["SENSe", "SENSe1"])
    feed_control = Setting(":TRACe:FEED:CONTrol", "NEV", choices=["NEXT", "NEVer"])
    statistic = Setting(":CALCulate<3>:FORMat", "MEAN", choices=["MEAN", "SDEViation", "MAXimum", "MINimum"])
    event_mask = Setting(":STATus:MEASurement:ENABle", 0, 0, 65535)

    def __init__(self, wiring: Wiring, pin: str, *, serial: bool = False, baud_rate: int = 9600) -> None:
        self.serial = serial
        if serial:
            self.terminator, self.bytes_per_second = b"\r", baud_rate / 10
        super().__init__(wiring, {1: pin}, KEITHLEY_2400)

    def reset(self) -> None:
        super().reset()
        self.elements = list(_ELEMENTS)
        self.buffer: list[SmuReading] = []
        self.channel().points = 2500
        self._epoch = self.clock.now()

    def measure_also(self, index: int, *names: str) -> None:
        if not self.concurrent:
            self.measure_none(index)
        super().measure_also(index, *names)

    @command(":FUNCtion[:ON]")
    def measure_these(self, *names: str) -> None:
        self.measure_also(1, *names)

    @command("[:SENSe<1>]:FUNCtion[:ON]?", ":CONFigure?")
    def get_functions(self) -> str:
        shown = {"VOLT": '"VOLT:DC"', "CURR": '"CURR:DC"', "RES": '"RES"'}
        return ",".join(text for name, text in shown.items() if name in self.functions[1]) or '""'

    @command(":SYSTem:AZERo[:STATe]")
    def set_autozero(self, state: str) -> None:
        self.channel().autozero = choice(state, "ON", "1", "OFF", "0", "ONCE") in ("ON", "1")

    @command(":SYSTem:AZERo[:STATe]?")
    def get_autozero(self) -> bool:
        return self.channel().autozero

    @command(":FORMat:ELEMents[:SENSe<1>]")
    def set_elements(self, first: str, *others: str) -> None:
        asked = {choice(name, *FUNCTIONS, "TIME", "STATus") for name in (first, *others)}
        self.elements = [name for name in _ELEMENTS if name in asked]

    @command(":FORMat:ELEMents[:SENSe<1>]?")
    def get_elements(self) -> str:
        return ",".join(self.elements)

    @command(":SYSTem:TIME:RESet")
    def reset_time(self) -> None:
        self._epoch = self.clock.now()

    @command(":SOURce<1>:CLEar[:IMMediate]")
    def turn_off(self) -> None:
        self.channel().on = False

    @command(":ABORt", ":TRIGger:CLEar", ":SYSTem:KEY")
    def accept(self, *key: int) -> None:
        """Readings are over before the next command, and there is no front panel."""

    def configure(self, function: str) -> None:
        """It turns the output on, and puts that function's limit and ranging back to their defaults."""
        channel = self.channel()
        self.functions[1] = {function_named(function)}
        if function != "RES":
            side = channel.sides["voltage" if function == "VOLT" else "current"]
            side.limit, side.sense_auto = KEITHLEY_2400.reset_limits[function == "CURR"], True
        self.arm_count = self.trigger_count = 1
        channel.nplc, channel.on, self.trigger_delay = 1.0, True, 0.0

    @command(":CONFigure:VOLTage[:DC]")
    def configure_voltage(self) -> None:
        self.configure("VOLT")

    @command(":CONFigure:CURRent[:DC]")
    def configure_current(self) -> None:
        self.configure("CURR")

    @command(":CONFigure:RESistance")
    def configure_resistance(self) -> None:
        self.configure("RES")

    @command(":MEASure:VOLTage[:DC]?")
    def measure_voltage(self) -> str:
        self.configure("VOLT")
        return self.read()

    @command(":MEASure:CURRent[:DC]?")
    def measure_current(self) -> str:
        self.configure("CURR")
        return self.read()

    @command(":MEASure:RESistance?")
    def measure_resistance(self) -> str:
        self.configure("RES")
        return self.read()

    @command(":MEASure?")
    def measure(self) -> str:
        self.channel().on = True
        return self.read()

    @command(":INITiate[:IMMediate]")
    def initiate(self) -> None:
        channel, count = self.channel(), self.arm_count * self.trigger_count
        if not (channel.on or self.auto_off):
            raise ScpiError(803, "Not permitted with OUTPUT off")
        if count > 2500:
            raise ScpiError(-221)
        channel.on = True
        self.clock.spend(count * self.trigger_delay)
        readings = channel.run(count)
        channel.on = not self.auto_off
        channel.apply()
        if self.feed_control == "NEXT":
            self.buffer = (self.buffer + readings)[: self.buffer_size]
            self.feed_control = "NEV" if len(self.buffer) == self.buffer_size else "NEXT"

    @command(":FETCh?")
    def fetch(self) -> str:
        return self._format(self.channel().readings)

    @command("[:SENSe<1>]:DATA[:LATest]?")
    def latest(self) -> str:
        return self._format(self.channel().readings[-1:])

    @command(":READ?")
    def read(self) -> str:
        self.initiate()
        return self.fetch()

    @command(":TRACe:DATA?")
    def read_buffer(self) -> str:
        return self._format(self.buffer)

    @command(":TRACe:CLEar")
    def clear_buffer(self) -> None:
        self.buffer = []

    @command(":TRACe:POINts:ACTual?")
    def buffered(self) -> int:
        return len(self.buffer)

    @command(":CALCulate<3>:DATA?")
    def summarise(self) -> str:
        if len(self.buffer) < 2:
            raise ScpiError(-230)
        ways: Any = {"MEAN": statistics.fmean, "SDEV": statistics.stdev, "MAX": max, "MIN": min}
        columns = ([value_of(reading, name) for reading in self.buffer] for name in _ELEMENTS[:3])
        return self.numbers(map(ways[self.statistic], columns))

    @command(":STATus:MEASurement:CONDition?", ":STATus:MEASurement[:EVENt]?")
    def measurement_condition(self) -> int:
        return _BUFFER_FULL * (len(self.buffer) >= self.buffer_size) | self.channel().in_compliance() << 14

    def status_byte(self) -> int:
        full = len(self.buffer) >= self.buffer_size and self.event_mask & _BUFFER_FULL
        return super().status_byte() | (1 | 64 * (self._enables["service"] & 1) if full else 0)

    def _format(self, readings: list[SmuReading]) -> str:
        if not readings:
            raise ScpiError(-230)
        return self.numbers(self._element(reading, name) for reading in readings for name in self.elements)

    def _element(self, reading: SmuReading, name: str) -> float:
        channel, measured = self.channel(), self.functions[1]
        if name == "TIME":
            return reading.time - self._epoch
        if name == "STAT":
            by_range = channel.compliance < channel.sides[channel.limited_quantity].limit
            status = 4 * (self.terminals == "FRON") | reading.limited << (16 if by_range else 3)
            status |= sum(1 << bit for bit, each in enumerate(_ELEMENTS[:3], 11) if each in measured)
            return float(status | 1 << (14 if channel.function == "voltage" else 15))
        if name in measured or "RES" in measured:
            return value_of(reading, name)
        return reading.setting if name == channel.function[:4].upper() else NOT_A_NUMBER
