"""Keithley 6487 picoammeter and voltage source (Reference Manual 6487-901-01): readings and their buffer."""

import re
from dataclasses import dataclass

import numpy as np

from labsuite_sim.instruments.keithley6487_input import OVERRANGE, SENSE, Input6487
from labsuite_sim.scpi.commands import Setting, command
from labsuite_sim.scpi.syntax import ScpiError, choice
from labsuite_sim.wiring import Wiring

OVERFLOW = 9.9e37
ELEMENTS = ("READing", "UNITs", "TIME", "STATus", "VSOurce")


@dataclass(frozen=True)
class StoredReading:
    current: float
    time: float
    status: int
    source: float


class Keithley6487(Input6487):
    """The source drives `pin`, and the ammeter reads the current into it.

    With `serial` it is on RS-232 at `baud_rate`: replies end in CR, are ASCII only, and ^C or ^X clears it.
    `reversed` puts the ammeter's input HI on the chip.
    """

    IDENTITY = "KEITHLEY INSTRUMENTS INC.,MODEL 6487,SIMULATED,A06   Jun 20 2006 15:08:40/A02  /C/G"

    autozero = Setting(":SYSTem:AZERo[:STATe]", True)
    mains = Setting(":SYSTem:LFRequency", 60, 50, 60)
    finds_mains = Setting(":SYSTem:LFRequency:AUTO[:STATe]", True)
    display = Setting(":DISPlay[:ENABle]", True)
    digits = Setting(":DISPlay:DIGits", 6, 4, 7)
    nplc = Setting(f"{SENSE}:NPLCycles", 6.0, 0.01, 60)
    damping = Setting(f"{SENSE}:DAMPing[:STATe]", True)
    ohms = Setting(f"{SENSE}:OHMS[:STATe]", False)
    averaging = Setting(f"{SENSE}:AVERage[:STATe]", False)
    average_count = Setting(f"{SENSE}:AVERage:COUNt", 10, 2, 100)
    average_kind = Setting(f"{SENSE}:AVERage:TCONtrol", "MOV", choices=["MOVing", "REPeat"])
    advanced_average = Setting(f"{SENSE}:AVERage:ADVanced[:STATe]", False)
    noise_tolerance = Setting(f"{SENSE}:AVERage:ADVanced:NTOLerance", 0.0, 0, 105)
    median = Setting(f"{SENSE}:MEDian[:STATe]", False)
    median_rank = Setting(f"{SENSE}:MEDian:RANK", 1, 1, 5)
    arm_source = Setting(":ARM[:SEQuence<1>][:LAYer<1>]:SOURce", "IMM", choices=["IMMediate"])
    arm_count = Setting(":ARM[:SEQuence<1>][:LAYer<1>]:COUNt", 1, 1, 2048)
    trigger_source = Setting(":TRIGger[:SEQuence<1>]:SOURce", "IMM", choices=["IMMediate"])
    trigger_count = Setting(":TRIGger[:SEQuence<1>]:COUNt", 1, 1, 2048)
    trigger_delay = Setting(":TRIGger[:SEQuence<1>]:DELay", 0.0, 0, 999.9998)
    auto_delay = Setting(":TRIGger[:SEQuence<1>]:DELay:AUTO", False)
    data_format = Setting(":FORMat[:DATA]", "ASC")
    byte_order = Setting(":FORMat:BORDer", "NORM", choices=["NORMal", "SWAPped"])
    buffer_size = Setting(":TRACe:POINts", 100, 1, 3000)
    feed = Setting(":TRACe:FEED", "SENS", choices=["SENSe", "SENSe1"])
    feed_control = Setting(":TRACe:FEED:CONTrol", "NEV", choices=["NEXT", "NEVer"])
    stamp_format = Setting(":TRACe:TSTamp:FORMat", "ABS", choices=["ABSolute", "DELTa"])

    def __init__(
        self,
        wiring: Wiring,
        pin: str,
        *,
        serial: bool = False,
        baud_rate: int = 9600,
        reversed: bool = False,
    ) -> None:
        self.serial, self.baud_rate = serial, baud_rate
        if serial:
            self.terminator, self.bytes_per_second = b"\r", baud_rate / 10
        # The wiring has already turned the current of a bench whose ammeters are all reversed.
        self._sign = -1 if reversed and wiring.flaws.ammeter != "reversed" else 1
        super().__init__(wiring, pin)

    def power_on(self) -> None:
        self.buffer: list[StoredReading] = []
        self._epoch = self.clock.now()
        super().power_on()

    def reset(self) -> None:
        super().reset()
        self.elements = ["READ", "UNIT", "TIME", "STAT"]
        self.readings: list[StoredReading] = []
        self.mains = 50 if self.wiring.mains < 55 else 60

    def receive(self, data: bytes) -> None:
        if self.host_baud_rate not in (None, self.baud_rate):
            return  # nothing but framing errors
        *aborted, rest = re.split(b"[\x03\x18]", data) if self.serial else [data]
        for part in aborted:
            super().receive(part)
            self.clear()
        super().receive(rest)

    @command("[:SENSe<1>]:FUNCtion")
    def set_function(self, name: str) -> None:
        choice(name.strip("'\"").upper().removesuffix(":DC"), "CURRent")

    @command("[:SENSe<1>]:FUNCtion?", ":CONFigure?")
    def function(self) -> str:
        return '"CURR:DC"'

    @command(":CONFigure[:CURRent][:DC]")
    def configure(self) -> None:
        self.arm_count = self.trigger_count = 1
        self.trigger_delay, self.autozero = 0.0, True

    @command(":SYSTem:TIME:RESet")
    def reset_time(self) -> None:
        self._epoch = self.clock.now()

    @command(":ABORt", ":TRIGger:CLEar")
    def accept(self) -> None:
        """Readings are over before the next command."""

    @command(":STATus:QUEue[:NEXT]?")
    def next_in_queue(self) -> str:
        return self.next_error()

    @command(":SYSTem:ERRor:COUNt?")
    def count_errors(self) -> int:
        return self._count_errors()

    @command(":SYSTem:ERRor:ALL?")
    def all_errors(self) -> str:
        return self._all_errors()

    @command(":STATus:QUEue:CLEar", ":SYSTem:CLEar")
    def clear_errors(self) -> None:
        self._clear_errors()

    @command(":FORMat:ELEMents")
    def set_elements(self, first: str, *others: str) -> None:
        asked = {choice(name, *ELEMENTS, "ALL", "DEFault") for name in (first, *others)}
        names = [choice(name, name) for name in ELEMENTS]
        self.elements = [n for n in names if {n, "ALL"} & asked or ("DEF" in asked and n != "VSO")]

    @command(":FORMat:ELEMents?")
    def get_elements(self) -> str:
        return ",".join(self.elements)

    @command(":FORMat[:DATA]")
    def set_format(self, name: str, bits: int = 32) -> None:
        name = choice(name, "ASCii", "REAL", "SREal")
        if bits != 32:
            raise ScpiError(-224)
        if self.serial and name != "ASC":
            raise ScpiError(701, "ASCII only with RS-232")
        self.data_format = name

    @command(":INITiate[:IMMediate]")
    def initiate(self) -> None:
        if self.ohms:
            raise ScpiError(-221, "Settings conflict; ohms are not simulated")
        swept = bool(self.sweep)
        self.readings = [self._measure() for _ in range(self.arm_count * self.trigger_count)]
        if swept or self.feed_control == "NEXT":
            self.buffer += self.readings
            if not swept and len(self.buffer) >= self.buffer_size:
                del self.buffer[self.buffer_size :]
                self.feed_control = "NEV"
                self.events |= 1 << 9

    def start_sweep(self) -> None:
        super().start_sweep()
        self.buffer = []

    @command(":FETCh?")
    def fetch(self) -> bytes:
        return self._format(self.readings)

    @command(":READ?")
    def read(self) -> bytes:
        self.initiate()
        return self.fetch()

    @command(":MEASure[:CURRent][:DC]?")
    def measure(self) -> bytes:
        self.configure()
        return self.read()

    @command("[:SENSe<1>]:DATA[:LATest]?")
    def latest(self) -> bytes:
        return self._format(self.readings[-1:])

    @command(":TRACe:CLEar")
    def clear_buffer(self) -> None:
        self.buffer = []

    @command(":TRACe:POINts:ACTual?")
    def stored(self) -> int:
        return len(self.buffer)

    @command(":TRACe:DATA?")
    def read_buffer(self) -> bytes:
        times = np.array([reading.time for reading in self.buffer])
        stamps = times - times[:1] if self.stamp_format == "ABS" else np.diff(times, prepend=times[:1])
        pairs = zip(self.buffer, stamps, strict=True)
        return self._format([StoredReading(r.current, stamp, r.status, r.source) for r, stamp in pairs])

    def _measure(self) -> StoredReading:
        self.step_sweep()
        conversions = self.average_count if self.averaging else 1
        aperture = conversions * self.nplc / self.mains
        # Autozero converts the zero and the reference as well as the input.
        self.clock.spend(self.trigger_delay + 3e-4 + 2 * aperture * self.autozero)
        start = self.clock.now()
        self.clock.spend(aperture)
        current = self.current(start, self.clock.now())
        source = -999.0 if self.limits(current) else self.level * self.delivering
        current = self.convert(0.0 if self.zero_check else self._sign * self.limited(current), aperture)
        overflow = abs(current) > self.scale * OVERRANGE * 1.001
        self.events |= 1 << 6 | overflow << 7 | (source == -999) << 14
        filtered = self.averaging or self.median
        status = overflow | filtered << 1 | self.zero_check << 9 | self.zero_correct << 10
        time = (self.clock.now() - self._epoch) % 100_000
        return StoredReading(OVERFLOW if overflow else current, time, status, source)

    def _format(self, readings: list[StoredReading]) -> bytes:
        if not readings:
            raise ScpiError(-230)
        names = [name for name in self.elements if name != "UNIT"]
        fields = [{"READ": r.current, "TIME": r.time, "STAT": r.status, "VSO": r.source} for r in readings]
        values = [(name, float(field[name])) for field in fields for name in names]
        if self.data_format != "ASC":
            dtype = ">f4" if self.byte_order == "NORM" else "<f4"
            return b"#0" + np.array([value for _, value in values], dtype).tobytes()
        unit = "A" * ("UNIT" in self.elements)
        return ",".join(f"{value:+.6E}{unit * (name == 'READ')}" for name, value in values).encode()
