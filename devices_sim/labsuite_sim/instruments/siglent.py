"""Siglent SDS2000X Plus and HD (SDS Series Programming Guide): transfer of the record, and measurements."""

import math
import struct

from labsuite_sim.instruments.scope_record import Grid, Record, as_bytes
from labsuite_sim.instruments.siglent_settings import (
    CODES_A_DIVISION,
    SOURCES,
    ChannelSwitch,
    FrontPanel,
    Keyword,
    Switch,
)
from labsuite_sim.scpi.commands import ChannelSetting, Setting, command
from labsuite_sim.scpi.syntax import choice

DESCRIPTOR = 346
NO_RESULT = "****"
#: The descriptor gives the timebase as a place in this list.
TIMEBASES = [float(f"{digit}e{power}") for power in range(-10, 4) for digit in (1, 2, 5)][1:]
MEASUREMENTS = {
    "MAX": "maximum",
    "MIN": "minimum",
    "PKPK": "span",
    "TOP": "top",
    "BASE": "base",
    "AMPL": "amplitude",
    "MEAN": "mean",
    "RMS": "rms",
    "STDEV": "deviation",
    "FREQ": "frequency",
    "PER": "period",
    "PWID": "high_time",
    "NWID": "low_time",
    "DUTY": "duty",
    "NDUTY": "low_duty",
    "OVSP": "overshoot",
    "RISE": "rise",
    "FALL": "fall",
}
_SLOT = ":MEASure:ADVanced:P<1-12>"


class Siglent(FrontPanel):
    """`Siglent(wiring, {1: "u"}, model="SDS2104X HD")` probes a node. By default it is an SDS2104X Plus."""

    #: What `:WAVeform:MAXPoint?` says, and the most that it sends at once.
    stated_piece = longest_piece = 5_000_000

    source = Keyword(":WAVeform:SOURce", "C1", choices=SOURCES)
    width = Keyword(":WAVeform:WIDTh", "BYTE", choices=["BYTE", "WORD"])
    byte_order = Keyword(":WAVeform:BYTeorder", "LSB", choices=["LSB", "MSB"])
    first = Setting(":WAVeform:STARt", 0, 0, 1e9)
    #: 0 is as many as there are.
    count = Setting(":WAVeform:POINt", 0, 0, 1e9)
    stride = Setting(":WAVeform:INTerval", 1, 1, 1e9)

    measuring = Switch(":MEASure", False)
    measure_mode = Keyword(":MEASure:MODE", "SIMP", choices=["SIMPle", "ADVanced"])
    measured = Keyword(":MEASure:SIMPle:SOURce", "C1", choices=SOURCES)
    slot_on = ChannelSwitch(_SLOT, False)
    slot = ChannelSetting(f"{_SLOT}:TYPE", "PKPK", choices=list(MEASUREMENTS))
    slot_source = ChannelSetting(f"{_SLOT}:SOURce<1>", "C1", choices=SOURCES)

    @command(":WAVeform:MAXPoint?")
    def get_longest_piece(self) -> int:
        return self.stated_piece

    @command(":WAVeform:PREamble?")
    def descriptor(self) -> bytes:
        record, number = self.held_or_next(), self.channel_number(self.source)
        channel, words = record.channels.get(number) or self.channel(number), self.width == "WORD"
        points, scale = self._part(record)[1], record.duration / 10
        fields = [
            (0, "8s", b"WAVEDESC"),
            (16, "7s", b"WAVEACE"),
            (32, "h", words),
            (34, "h", self.byte_order == "MSB"),
            (36, "i", DESCRIPTOR),
            (60, "i", points * (1 + words)),
            (76, "11s", b"Siglent SDS"),
            (116, "i", points),
            (132, "i", self.first),
            (136, "i", self.stride),
            (144, "i", 1),
            (148, "i", 1),
            (156, "f", channel.scale / channel.ratio),
            (160, "f", -channel.centre / channel.ratio),
            # An HD gives the codes of a word even for bytes.
            (164, "f", CODES_A_DIVISION * (256 if words or self.series.bits > 8 else 1)),
            (172, "h", 8 if self.series.bits == 8 else 16),
            (176, "f", record.interval),
            (180, "d", record.origin + record.duration / 2),
            (324, "h", min(range(len(TIMEBASES)), key=lambda n: abs(TIMEBASES[n] - scale))),
            (328, "f", channel.ratio),
            (344, "h", number - 1),
        ]
        descriptor = bytearray(DESCRIPTOR)
        for place, form, value in fields:
            struct.pack_into(f"<{form}", descriptor, place, value)
        return b"#9%09d" % DESCRIPTOR + descriptor

    @command(":WAVeform:DATA?")
    def data(self) -> bytes:
        """It ends in two terminators. A Plus declares a block of words in samples, not in bytes."""
        record, channel = self.current_record(), self.channel_number(self.source)
        if record is None or channel not in record.channels:
            return b"#9000000000\n"
        grid, count = self._part(record)
        first = self.first // self.stride
        words = record.words(channel, grid, first, first + min(count, self.longest_piece))
        if self.width == "BYTE":
            payload = (as_bytes(words) ^ 0x80).tobytes()
        else:
            payload = (words ^ 0x8000).astype("<u2" if self.byte_order == "LSB" else ">u2").tobytes()
        return b"#9%09d" % (len(words) if self.series.bits == 8 else len(payload)) + payload + b"\n"

    @command(":MEASure:SIMPle:SOURce")
    def set_measured(self, source: str) -> None:
        self.measured = f"C{self.channel_number(choice(source, *SOURCES, *(f'CHANnel{n}' for n in '1234')))}"

    @command(":MEASure:SIMPle:ITEM", ":MEASure:SIMPle:CLEar", ":MEASure:ADVanced:CLEar", ":ACQuire:CSWeep")
    def show_measurement(self, *arguments: str) -> None:
        """They show only on the screen, and each is of one record."""

    @command(":MEASure:SIMPle:VALue?")
    def simple_value(self, item: str) -> object:
        return self._result(choice(item, *MEASUREMENTS), self.measured)

    @command(f"{_SLOT}:VALue?")
    def slot_value(self, slot: int) -> object:
        return self._result(self.slot[slot], self.slot_source[slot])

    def _result(self, item: str, source: str) -> object:
        result = self.measure(MEASUREMENTS[item], self.channel_number(source))
        return NO_RESULT if math.isnan(result) else result

    def _part(self, record: Record) -> tuple[Grid, int]:
        """Every n-th sample, and how many of them are asked for."""
        skipped = self.first % self.stride
        points = math.ceil(max(record.length - skipped, 0) / self.stride)
        grid = Grid(record.origin + skipped * record.interval, self.stride * record.interval, points)
        left = max(points - self.first // self.stride, 0)
        return grid, min(self.count or left, left)
