"""Keithley 2450 SourceMeter (Reference Manual 2450-901-01), in its own SCPI. Readings are text."""

import statistics
from typing import Any

from labsuite_sim.instruments.smu.channel import Channel, SmuReading
from labsuite_sim.instruments.smu.data_sheets import KEITHLEY_2450, Quantity
from labsuite_sim.instruments.smu.scpi import (
    MOST_READINGS,
    SENSE,
    ScpiSmu,
    channel_number,
    function_named,
    side_field,
    stored,
    value_of,
)
from labsuite_sim.scpi.commands import Setting, command
from labsuite_sim.scpi.syntax import ScpiError, choice, number
from labsuite_sim.wiring import Wiring

_BUFFER = "defbuffer1"
#: The least limit, as a share of a fixed meter range.
_LEAST_SHARE = 0.106


class _Channel(Channel):
    def set(self, quantity: Quantity, name: str, value: Any) -> None:
        """A fixed range moves the limit to suit it, up as well as down, and that is no error."""
        super().set(quantity, name, value)
        side = self.sides[quantity]
        if name in ("limit", "sense_range") and not side.sense_auto:
            lowest = side.sense_range == min(self.sheet.rows(quantity))
            least, most = _LEAST_SHARE * side.sense_range * (not lowest), self.reach(side.sense_range)
            side.limit = min(max(side.limit, least), most)


class Keithley2450(ScpiSmu):
    """Its output drives `pin`. With another `language` than SCPI it answers only the common commands."""

    IDENTITY = "KEITHLEY INSTRUMENTS,MODEL 2450,SIMULATED,1.7.12b"
    NO_ERROR = '0,"No error;0;0 0"'
    NUMBER_FORMAT = ".6E"
    SCPI_VERSION = "1996.0"
    CHANNEL = _Channel

    nplc = channel_number(SENSE + ":{}[:DC]:NPLCycles", "nplc", 0.01, 10)
    delay = channel_number(":SOURce<1>:{}:DELay", "delay", 0, 10_000)
    current_limit = side_field(":SOURce<1>:VOLTage:ILIMit[:LEVel]", "limit", only="current")
    voltage_limit = side_field(":SOURce<1>:CURRent:VLIMit[:LEVel]", "limit", only="voltage")
    auto_delay = stored(":SOURce<1>:{}:DELay:AUTO", True)
    read_back = stored(":SOURce<1>:{}:READ:BACK", True)
    high_capacitance = stored(":SOURce<1>:{}:HIGH:CAPacitance", False)
    protection = stored(":SOURce<1>:{}:PROTection[:LEVel]", "NONE")
    source_user_delay = stored(":SOURce<1-2>:{}:DELay:USER<1-5>", 0.0, 0, 10_000)
    sense_user_delay = stored(":SENSe<1-2>:{}:DELay:USER<1-5>", 0.0, 0, 10_000)
    off_state = stored(":OUTPut<1>:{}:SMODe", "NORM", choices=["NORMal", "HIMPedance", "ZERO", "GUARd"])
    remote_sense = stored(SENSE + ":{}[:DC]:RSENse", False)
    autozero = stored(SENSE + ":{}[:DC]:AZERo[:STATe]", True)
    averaging = stored(SENSE + ":{}[:DC]:AVERage[:STATe]", False)
    average_count = stored(SENSE + ":{}[:DC]:AVERage:COUNt", 10, 1, 100)
    average_kind = stored(SENSE + ":{}[:DC]:AVERage:TCONtrol", "REP", choices=["REPeat", "MOVing"])
    digits = stored(":DISPlay:{}:DIGits", 5, 3, 6)
    ohms_remote_sense = Setting("[:SENSe<1>]:RESistance:RSENse", False)
    ohms_autozero = Setting("[:SENSe<1>]:RESistance:AZERo[:STATe]", True)
    count = Setting("[:SENSe<1>]:COUNt", 1, 1, MOST_READINGS)
    terminals = Setting(":ROUTe:TERMinals", "FRON", choices=["FRONt", "REAR"])
    data_format = Setting(":FORMat[:DATA]", "ASC", choices=["ASCii"])
    precision = Setting(":FORMat:ASCii:PRECision", 0, 0, 16)

    def __init__(self, wiring: Wiring, pin: str, *, language: str = "SCPI") -> None:
        self._language = language
        super().__init__(wiring, {1: pin}, KEITHLEY_2450)

    def reset(self) -> None:
        super().reset()
        self.measured = "CURR"
        self.buffers: dict[str, list[SmuReading]] = {_BUFFER: [], "defbuffer2": []}
        self._sizes = dict.fromkeys(self.buffers, 100_000)
        self._sweep: tuple[int, str] | None = None

    def channel(self, index: int = 1) -> Channel:
        if self._language != "SCPI":
            raise ScpiError(-285, "TSP Syntax error")
        return super().channel(index)

    def next_error(self) -> str:
        return super().next_error()[:-1] + ';1;0 0"' if self.errors else self.NO_ERROR

    @command("*LANG?")
    def get_language(self) -> str:
        return self._language

    @command("*LANG")
    def set_language(self, name: str) -> None:
        """It would take effect at the next start."""
        choice(name, "SCPI", "TSP", "SCPI2400")

    @command(":SOURce<1>:VOLTage:ILIMit[:LEVel]:TRIPped?", ":SOURce<1>:CURRent:VLIMit[:LEVel]:TRIPped?")
    def limit_reached(self) -> bool:
        return self.channel().in_compliance()

    @command("[:SENSe<1>]:FUNCtion[:ON]")
    def set_measured(self, name: str) -> None:
        self.measured = function_named(name)

    @command("[:SENSe<1>]:FUNCtion[:ON]?")
    def get_measured(self) -> str:
        return '"RES"' if self.measured == "RES" else f'"{self.measured}:DC"'

    @command(":ABORt", "[:SENSe<1>]:AZERo:ONCE", ":STATus:CLEar", ":DISPlay:CLEar", ":DISPlay:SCReen")
    def accept(self, *screen: str) -> None:
        """Readings are over before the next command, and there is no front panel."""

    @command(":TRACe:TRIGger")
    def trigger(self, buffer: str = _BUFFER) -> None:
        self._store(buffer, [self.channel().measure() for _ in range(self.count)])

    @command(":READ?", ":MEASure?")
    def read(self, buffer: str = _BUFFER, *elements: str) -> str:
        self.trigger(buffer)
        return self.fetch(buffer, *elements)

    @command(":MEASure:VOLTage[:DC]?")
    def measure_voltage(self, *arguments: str) -> str:
        self.measured = "VOLT"
        return self.read(*arguments)

    @command(":MEASure:CURRent[:DC]?")
    def measure_current(self, *arguments: str) -> str:
        self.measured = "CURR"
        return self.read(*arguments)

    @command(":MEASure:RESistance?")
    def measure_resistance(self, *arguments: str) -> str:
        self.measured = "RES"
        return self.read(*arguments)

    @command(":FETCh?")
    def fetch(self, buffer: str = _BUFFER, *elements: str) -> str:
        return self.read_buffer(last := self.buffered(buffer), last, buffer, *elements)

    @command(":TRACe:DATA?")
    def read_buffer(self, first: int, last: int, buffer: str = _BUFFER, *elements: str) -> str:
        readings = self.buffers[self._named(buffer)]
        if not 1 <= first <= last <= len(readings):
            raise ScpiError(-222 if readings else -230)
        names = [choice(name, "READing", "SOURce", "RELative", "SEConds") for name in elements] or ["READ"]
        values: list[float] = []
        for each in readings[first - 1 : last]:
            times = {"REL": each.time - readings[0].time, "SEC": each.time}
            fields = {"READ": value_of(each, self.measured), "SOUR": each.setting, **times}
            values += [fields[name] for name in names]
        return self.numbers(values)

    @command(":TRACe:MAKE")
    def make_buffer(self, buffer: str, size: int, style: str = "") -> None:
        self.buffers[buffer.strip("'\"")] = []
        self.set_size(size, buffer)

    @command(":TRACe:DELete")
    def delete_buffer(self, buffer: str) -> None:
        if self._named(buffer).startswith("defbuffer"):
            raise ScpiError(-224)
        del self.buffers[self._named(buffer)]

    @command(":TRACe:POINts")
    def set_size(self, size: int, buffer: str = _BUFFER) -> None:
        self._sizes[self._named(buffer)] = size if size > 0 else MOST_READINGS

    @command(":TRACe:POINts?")
    def get_size(self, buffer: str = _BUFFER) -> int:
        return self._sizes[self._named(buffer)]

    @command(":TRACe:ACTual[:END]?")
    def buffered(self, buffer: str = _BUFFER) -> int:
        return len(self.buffers[self._named(buffer)])

    @command(":TRACe:CLEar")
    def clear_buffer(self, buffer: str = _BUFFER) -> None:
        self.buffers[self._named(buffer)] = []

    @command(":TRACe:STATistics:AVERage?")
    def mean(self, buffer: str = _BUFFER) -> float:
        return statistics.fmean(self._values(buffer))

    @command(":TRACe:STATistics:STDDev?")
    def deviation(self, buffer: str = _BUFFER) -> float:
        return statistics.pstdev(self._values(buffer))

    @command(":TRACe:STATistics:MINimum?")
    def least(self, buffer: str = _BUFFER) -> float:
        return min(self._values(buffer))

    @command(":TRACe:STATistics:MAXimum?")
    def most(self, buffer: str = _BUFFER) -> float:
        return max(self._values(buffer))

    @command(":SOURce<1>:SWEep:VOLTage:LINear", ":SOURce<1>:SWEep:CURRent:LINear")
    def plan_sweep(self, start: float, stop: float, points: int, *rest: str) -> None:
        """Then come the delay, the repeats, the ranging, two flags and the buffer."""
        channel = self.channel()
        repeats = round(number(rest[1], 1, MOST_READINGS)) if rest[1:] else 1
        if not 2 <= points <= MOST_READINGS / repeats:
            raise ScpiError(-222)
        for name, value in (("start", start), ("stop", stop), ("mode", "SWE")):
            channel.set(channel.function, name, value)
        if not rest[2:] or choice(rest[2], "AUTO", "BEST", "FIXed") == "BEST":
            channel.set(channel.function, "source_range", max(abs(start), abs(stop)))
        channel.points, channel.delay = points, max(number(rest[0], -1, 10_000), 0) if rest else 0.0
        self._sweep = points * repeats, self._named(rest[5]) if rest[5:] else _BUFFER

    @command(":INITiate[:IMMediate]")
    def initiate(self) -> None:
        """A sweep turns the output on, and off again."""
        if self._sweep:
            channel, (count, buffer) = self.channel(), self._sweep
            self.clear_buffer(buffer)
            channel.on = True
            self._store(buffer, channel.run(count))
            channel.on = False

    def _named(self, buffer: str) -> str:
        if (name := buffer.strip("'\"")) not in self.buffers:
            raise ScpiError(-224)
        return name

    def _store(self, buffer: str, readings: list[SmuReading]) -> None:
        name = self._named(buffer)
        self.buffers[name] += readings
        del self.buffers[name][: -self._sizes[name]]

    def _values(self, buffer: str) -> list[float]:
        if not self.buffered(buffer):
            raise ScpiError(-230)
        return [value_of(reading, self.measured) for reading in self.buffers[self._named(buffer)]]
