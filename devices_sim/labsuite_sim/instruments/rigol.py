"""Rigol DS1000Z, DHO and MSO5000 (Programming Guides): transfer of the record, and measurements."""

import math

from labsuite_sim.instruments.rigol_settings import CHANNELS, DHO, DS1000Z, FrontPanel
from labsuite_sim.instruments.scope_record import Grid, Record, as_bytes
from labsuite_sim.scpi.commands import Setting, command, lookups
from labsuite_sim.scpi.syntax import ScpiError, choice, number, short_form

NO_RESULT = 9.9e37
FORMATS = {"BYTE": 0, "WORD": 1, "ASC": 2}
MODES = {"NORM": 0, "MAX": 1, "RAW": 2}
#: The most points of one read from a DS1000Z.
LONGEST_READ = {"BYTE": 250_000, "WORD": 125_000, "ASC": 15_625}
SCALING = ("XINCrement", "XORigin", "XREFerence", "YINCrement", "YORigin", "YREFerence")
MEASUREMENTS = {
    "VMAX": "maximum",
    "VMIN": "minimum",
    "VPP": "span",
    "VTOP": "top",
    "VBASe": "base",
    "VAMP": "amplitude",
    "VAVG": "mean",
    "VRMS": "rms",
    "FREQuency": "frequency",
    "PERiod": "period",
    "PWIDth": "high_time",
    "NWIDth": "low_time",
    "PDUTy": "duty",
    "NDUTy": "low_duty",
    "OVERshoot": "overshoot",
    "RTIMe": "rise",
    "FTIMe": "fall",
}
_MEASURED = {short_form(name): kind for name, kind in MEASUREMENTS.items()}


class Rigol(FrontPanel):
    """`Rigol(wiring, {1: "u", 2: "v"}, model="DHO804")` probes two nodes. By default it is a DS1104Z."""

    source = Setting(":WAVeform:SOURce", "CHAN1", choices=CHANNELS)
    mode = Setting(":WAVeform:MODE", "NORM", choices=["NORMal", "MAXimum", "RAW"])
    data_format = Setting(":WAVeform:FORMat", "BYTE", choices=["BYTE", "WORD", "ASCii"])
    first = Setting(":WAVeform:STARt", 1, 1, 1e9)
    last = Setting(":WAVeform:STOP", 1000, 1, 1e9)
    measured = Setting(":MEASure:SOURce", "CHAN1", choices=CHANNELS)

    def reset(self) -> None:
        super().reset()
        self.last = self._screen_points

    @property
    def _screen_points(self) -> int:
        return 1200 if self.series is DS1000Z else 1000

    @command(":WAVeform:MODE")
    def set_mode(self, mode: str) -> None:
        before, self.mode = self.mode, choice(mode, "NORMal", "MAXimum", "RAW")
        if self.mode != before and self.series is not DS1000Z:
            self.first, self.last = 1, self._grid(self.held_or_next()).points

    @command(":WAVeform:POINts")
    def set_points(self, points: str) -> None:
        self.last = self.first - 1 + round(number(points, 1, 1e8))

    @command(":WAVeform:POINts?")
    def get_points(self) -> int:
        """A DHO gives the length of the piece, not of the record."""
        points = self._grid(self.held_or_next()).points
        return max(min(self.last, points) - self.first + 1, 0) if self.series is DHO else points

    @command(":WAVeform:PREamble?")
    def preamble(self) -> str:
        head = [FORMATS[self.data_format], MODES[self.mode], self.get_points(), self.acquisition()[1]]
        return ",".join(self._encode(field).decode() for field in (*head, *self._scaling().values()))

    @lookups(":WAVeform:{}?", SCALING)
    def preamble_field(self, name: str) -> float:
        return self._scaling()[name]

    @command(":WAVeform:DATA?")
    def data(self) -> bytes:
        """What it cannot send is an empty block."""
        record, channel = self.current_record(), self.channel_number(self.source)
        if record is None or channel not in record.channels or (self.mode == "RAW" and self.running):
            return _block(b"")
        grid = self._grid(record)
        if (
            self.series is DS1000Z
            and min(self.last, grid.points) - self.first >= LONGEST_READ[self.data_format]
        ):
            self.report(ScpiError(-222))
            return _block(b"")
        words = record.words(channel, grid, self.first - 1, self.last)
        if self.data_format == "ASC":
            return _block(
                ",".join(f"{volts:.6e}" for volts in record.channels[channel].volts(words)).encode()
            )
        codes = words if self._sixteen_bits else as_bytes(words)
        if self.series is DS1000Z:  # whose middle code is 127
            codes = codes - (codes > 0)
        return _block(codes.astype("<u2" if self.data_format == "WORD" else "u1").tobytes())

    @command(":MEASure:ITEM?")
    def measure_item(self, item: str, source: str = "") -> float:
        kind = _MEASURED[choice(item, *MEASUREMENTS)]
        result = self.measure(
            kind, self.channel_number(choice(source, *CHANNELS) if source else self.measured)
        )
        return (
            NO_RESULT
            if math.isnan(result)
            else result / (100 if kind in ("duty", "low_duty", "overshoot") else 1)
        )

    @lookups(":MEASure:{}?", MEASUREMENTS)
    def measure_by_name(self, item: str, source: str = "") -> float:
        return self.measure_item(item, source)

    @command(":MEASure:STATistic:ITEM?")
    def measure_statistic(self, statistic: str, item: str, source: str = "") -> float:
        """Of one record."""
        choice(statistic, "CURRent", "AVERages", "MAXimum", "MINimum")
        return self.measure_item(item, source)

    @command(":MEASure:ITEM", ":MEASure:STATistic:ITEM", ":MEASure:CLEar", ":MEASure:STATistic:RESet")
    def show_measurement(self, *arguments: str) -> None:
        """They show only on the screen."""

    @property
    def _sixteen_bits(self) -> bool:
        """The others leave the high byte of a word empty."""
        return self.series is DHO and self.data_format == "WORD"

    def _grid(self, record: Record) -> Grid:
        if self.mode == "RAW" or (self.mode == "MAX" and not self.running):
            return Grid(record.origin, record.interval, record.length)
        return Grid(self.delay - self.screen / 2, self.screen / self._screen_points, self._screen_points)

    def _scaling(self) -> dict[str, float]:
        record, number = self.held_or_next(), self.channel_number(self.source)
        channel, grid = record.channels.get(number) or self.channel(number), self._grid(record)
        step = channel.step / (256 if self._sixteen_bits else 1)
        middle = 32_768 if self._sixteen_bits else 127 if self.series is DS1000Z else 128
        values = (grid.interval, grid.origin, 0, step, round(-channel.centre / step), middle)
        return dict(zip(SCALING, values, strict=True))


def _block(payload: bytes) -> bytes:
    return b"#9%09d" % len(payload) + payload
