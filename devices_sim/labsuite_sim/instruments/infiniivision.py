"""Keysight InfiniiVision MSO-X 3024A (3000 X-Series Programmer's Guide): transfer of the record."""

from collections.abc import Callable

import numpy as np

from labsuite_sim.circuit import Samples
from labsuite_sim.instruments.infiniivision_acquisition import Acquisition
from labsuite_sim.instruments.infiniivision_record import Record
from labsuite_sim.instruments.infiniivision_settings import CHANNELS
from labsuite_sim.scpi.commands import Setting, command
from labsuite_sim.scpi.syntax import ScpiError, choice, number

MEASUREMENT_RECORD = 62_500
NO_RESULT = 9.9e37
FORMATS = {"BYTE": 0, "WORD": 1, "ASC": 4}
TYPES = {"NORM": 0, "PEAK": 1, "AVER": 2, "HRES": 3}


class InfiniiVision(Acquisition):
    """`InfiniiVision(wiring, {1: "u", 2: "v"}, generator="input")` probes two nodes and drives a pin.

    Each channel has a probe of ratio `attenuation`, and adds `noise` volts RMS to 1 % of a division.
    """

    source = Setting(":WAVeform:SOURce", "CHAN1", choices=CHANNELS)
    data_format = Setting(":WAVeform:FORMat", "BYTE", choices=["BYTE", "WORD", "ASCii"])
    byte_order = Setting(":WAVeform:BYTeorder", "MSBF", choices=["MSBFirst", "LSBFirst"])
    unsigned = Setting(":WAVeform:UNSigned", True)
    points_mode = Setting(":WAVeform:POINts:MODE", "NORM", choices=["NORMal", "MAXimum", "RAW"])

    def reset(self) -> None:
        super().reset()
        self.points_asked = 1000

    @command(":WAVeform:POINts")
    def set_points(self, points: str) -> None:
        if points[:1].isalpha():  # the older form of :POINts:MODE
            self.points_mode = choice(points, "NORMal", "MAXimum", "RAW")
            points = "MAX"
        self.points_asked = round(number(points, 100, 8e6))

    @command(":WAVeform:POINts?")
    def get_points(self) -> int:
        record = self.current_record()
        return 0 if record is None else self._points(record)

    @command(":WAVeform:TYPE?")
    def get_type(self) -> str:
        return self._shown().kind

    @command(":WAVeform:PREamble?")
    def preamble(self) -> str:
        return ",".join(self._preamble().values())

    @command(":WAVeform:COUNt?")
    def get_count(self) -> str:
        return self._preamble()["count"]

    @command(":WAVeform:XINCrement?")
    def x_increment(self) -> str:
        return self._preamble()["x_increment"]

    @command(":WAVeform:XORigin?")
    def x_origin(self) -> str:
        return self._preamble()["x_origin"]

    @command(":WAVeform:XREFerence?")
    def x_reference(self) -> str:
        return self._preamble()["x_reference"]

    @command(":WAVeform:YINCrement?")
    def y_increment(self) -> str:
        return self._preamble()["y_increment"]

    @command(":WAVeform:YORigin?")
    def y_origin(self) -> str:
        return self._preamble()["y_origin"]

    @command(":WAVeform:YREFerence?")
    def y_reference(self) -> str:
        return self._preamble()["y_reference"]

    @command(":WAVeform:DATA?")
    def data(self) -> bytes:
        record, channel = self._shown(), int(self.source[-1])
        words = record.words(channel, self._points(record))
        if self.data_format == "ASC":
            volts = record.channels[channel].volts(words)
            payload = ",".join(f"{value: .5e}" for value in volts.tolist()).encode()
        elif self.data_format == "BYTE":
            codes = words.astype("<u2", copy=False).view(np.uint8)[1::2]
            if record.kind in ("HRES", "AVER"):  # round the extra bits away, but never into a clipping code
                codes = np.where(words % 256 >= 128, np.maximum(codes, np.minimum(codes, 253) + 1), codes)
            payload = (codes if self.unsigned else codes ^ 0x80).tobytes()
        else:
            order = ">u2" if self.byte_order == "MSBF" else "<u2"
            payload = (words if self.unsigned else words ^ 0x8000).astype(order).tobytes()
        return b"#8%08d" % len(payload) + payload

    @command(":MEASure:VMAX?")
    def highest(self, source: str = "CHAN1") -> float:
        return self._measure(source, lambda _, volts: volts.max())

    @command(":MEASure:VMIN?")
    def lowest(self, source: str = "CHAN1") -> float:
        return self._measure(source, lambda _, volts: volts.min())

    @command(":MEASure:VPP?")
    def peak_to_peak(self, source: str = "CHAN1") -> float:
        return self._measure(source, lambda _, volts: volts.max() - volts.min())

    @command(":MEASure:FREQuency?")
    def cycle_frequency(self, source: str = "CHAN1") -> float:
        return self._measure(source, _one_cycle)

    def _measure(self, source: str, measure: Callable[[Samples, Samples], float]) -> float:
        record, channel = self.current_record(), int(choice(source, *CHANNELS)[-1])
        if record is None or channel not in record.channels:
            return NO_RESULT
        points = record.fitting(MEASUREMENT_RECORD)
        times = record.origin + record.interval(points) * np.arange(points)
        volts = record.channels[channel].volts(record.words(channel, points))
        return float(measure(np.repeat(times, len(volts) // points), volts))

    def _shown(self) -> Record:
        record = self.current_record()
        if record is None or int(self.source[-1]) not in record.channels:
            raise ScpiError(109, "No Data For Operation")
        return record

    def _points(self, record: Record) -> int:
        raw = self.points_mode != "NORM" and not self.running and record.kind != "AVER"
        if self.points_mode == "RAW" and not raw:
            return 0
        return record.fitting(self.points_asked if raw else min(self.points_asked, MEASUREMENT_RECORD))

    def _preamble(self) -> dict[str, str]:
        record = self._shown()
        channel, points = record.channels[int(self.source[-1])], self._points(record)
        codes = 256 if self.data_format == "BYTE" else 65_536
        pairs = 2 if record.kind == "PEAK" else 1
        return {
            "format": f"{FORMATS[self.data_format]:+d}",
            "type": f"{TYPES[record.kind]:+d}",
            "points": f"{points:+d}",
            "count": f"{record.averages:+d}",
            "x_increment": f"{record.interval(points) / pairs:+.8E}",
            "x_origin": f"{record.origin:+.8E}",
            "x_reference": "+0",
            "y_increment": f"{channel.step * 256 / codes:+.8E}",
            "y_origin": f"{channel.offset:+.8E}",
            "y_reference": f"{codes // 2 if self.unsigned else 0:+d}",
        }


def _one_cycle(times: Samples, volts: Samples) -> float:
    """The frequency of the one whole cycle nearest the trigger, which is all that the scope measures."""
    low, high = np.interp([0.25, 0.75], [0, 1], [volts.min(), volts.max()])
    decided = np.flatnonzero((volts < low) | (volts > high))
    rises = times[decided[1:][np.diff((volts[decided] > high).astype(int)) > 0]]
    if len(rises) < 2:
        return NO_RESULT
    return float(1 / np.diff(rises)[np.abs(rises[:-1] + rises[1:]).argmin()])
