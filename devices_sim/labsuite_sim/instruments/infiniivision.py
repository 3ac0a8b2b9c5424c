"""Keysight InfiniiVision MSO-X 3024A (3000 X-Series Programmer's Guide): transfer of the record."""

import math

from labsuite_sim.instruments.infiniivision_settings import CHANNELS, FrontPanel
from labsuite_sim.instruments.scope_record import Grid, Record, as_bytes
from labsuite_sim.scpi.commands import Setting, command, lookups
from labsuite_sim.scpi.syntax import ScpiError, choice, number

MEASUREMENT_RECORD = 62_500
NO_RESULT = 9.9e37
FORMATS = {"BYTE": 0, "WORD": 1, "ASC": 4}
TYPES = {"NORM": 0, "PEAK": 1, "AVER": 2, "HRES": 3}
PREAMBLE = "format type points COUNt XINCrement XORigin XREFerence YINCrement YORigin YREFerence".split()  # noqa: SIM905
MEASUREMENTS = {
    "VMAX": "maximum",
    "VMIN": "minimum",
    "VPP": "span",
    "VTOP": "top",
    "VBASe": "base",
    "VAMPlitude": "amplitude",
    "VAVerage": "mean",
    "VRMS": "rms",
    "FREQuency": "frequency",
    "PERiod": "period",
    "PWIDth": "high_time",
    "NWIDth": "low_time",
    "DUTYcycle": "duty",
    "NDUTy": "low_duty",
    "OVERshoot": "overshoot",
    "RISetime": "rise",
    "FALLtime": "fall",
}


class InfiniiVision(FrontPanel):
    """`InfiniiVision(wiring, {1: "u", 2: "v"}, generator="input")` probes two nodes and drives a pin.

    Each channel has a probe of ratio `attenuation`, and adds `noise` volts RMS to 1 % of a division. Unless
    it is `licensed` for the generator, it does not know the `:WGEN` commands.
    """

    source = Setting(":WAVeform:SOURce", "CHAN1", choices=CHANNELS)
    data_format = Setting(":WAVeform:FORMat", "BYTE", choices=["BYTE", "WORD", "ASCii"])
    byte_order = Setting(":WAVeform:BYTeorder", "MSBF", choices=["MSBFirst", "LSBFirst"])
    unsigned = Setting(":WAVeform:UNSigned", True)
    points_mode = Setting(":WAVeform:POINts:MODE", "NORM", choices=["NORMal", "MAXimum", "RAW"])
    measured = Setting(":MEASure:SOURce", "CHAN1", choices=CHANNELS)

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
        return 0 if record is None else self._grid(record).points

    @command(":WAVeform:TYPE?")
    def get_type(self) -> str:
        return self._shown().kind

    @command(":WAVeform:PREamble?")
    def preamble(self) -> str:
        return ",".join(self._preamble().values())

    def preamble_field(self, name: str) -> str:
        return self._preamble()[name]

    @command(":WAVeform:COUNt?")
    def get_count(self) -> str:
        return self.preamble_field("COUNt")

    @command(":WAVeform:XINCrement?")
    def x_increment(self) -> str:
        return self.preamble_field("XINCrement")

    @command(":WAVeform:XORigin?")
    def x_origin(self) -> str:
        return self.preamble_field("XORigin")

    @command(":WAVeform:XREFerence?")
    def x_reference(self) -> str:
        return self.preamble_field("XREFerence")

    @command(":WAVeform:YINCrement?")
    def y_increment(self) -> str:
        return self.preamble_field("YINCrement")

    @command(":WAVeform:YORigin?")
    def y_origin(self) -> str:
        return self.preamble_field("YORigin")

    @command(":WAVeform:YREFerence?")
    def y_reference(self) -> str:
        return self.preamble_field("YREFerence")

    @command(":WAVeform:DATA?")
    def data(self) -> bytes:
        record, channel = self._shown(), int(self.source[-1])
        words = record.words(channel, self._grid(record))
        if self.data_format == "ASC":
            volts = record.channels[channel].volts(words)
            payload = ",".join(f"{value: .5e}" for value in volts.tolist()).encode()
        elif self.data_format == "BYTE":
            payload = (as_bytes(words) if self.unsigned else as_bytes(words) ^ 0x80).tobytes()
        else:
            order = ">u2" if self.byte_order == "MSBF" else "<u2"
            payload = (words if self.unsigned else words ^ 0x8000).astype(order).tobytes()
        return b"#8%08d" % len(payload) + payload

    @command(":MEASure:SOURce")
    def set_measured(self, source: str, second: str = "") -> None:
        self.measured = choice(source, *CHANNELS)

    @lookups(":MEASure:{}", MEASUREMENTS)
    def show_measurement(self, name: str, *arguments: str) -> None:
        """The source comes last, after an interval and a coupling, and stays for the next measurement."""
        if arguments and arguments[-1].upper() not in ("DISP", "DISPLAY", "CYCL", "CYCLE", "DC", "AC"):
            self.set_measured(arguments[-1])

    @lookups(":MEASure:{}?", MEASUREMENTS)
    def measurement(self, name: str, *arguments: str) -> float:
        self.show_measurement(name, *arguments)
        methods = {"VMAX": self.highest, "VMIN": self.lowest, "VPP": self.peak_to_peak}
        if method := (methods | {"FREQuency": self.cycle_frequency}).get(name):  # a subclass may replace it
            return method(self.measured)
        kind = "deviation" if name == "VRMS" and "AC" in map(str.upper, arguments) else MEASUREMENTS[name]
        return self._result(kind, self.measured)

    def highest(self, source: str = "CHAN1") -> float:
        return self._result("maximum", source)

    def lowest(self, source: str = "CHAN1") -> float:
        return self._result("minimum", source)

    def peak_to_peak(self, source: str = "CHAN1") -> float:
        return self._result("span", source)

    def cycle_frequency(self, source: str = "CHAN1") -> float:
        return self._result("frequency", source)

    @command(":MEASure:CLEar")
    def clear_measurements(self) -> None:
        """They show only on the screen."""

    def _result(self, kind: str, source: str) -> float:
        result = self.measure(kind, int(choice(source, *CHANNELS)[-1]))
        return NO_RESULT if math.isnan(result) else result

    def _shown(self) -> Record:
        record = self.current_record()
        if record is None or int(self.source[-1]) not in record.channels:
            raise ScpiError(109, "No Data For Operation")
        return record

    def _grid(self, record: Record) -> Grid:
        raw = self.points_mode != "NORM" and not self.running and record.kind != "AVER"
        if self.points_mode == "RAW" and not raw:
            return Grid(record.origin, record.interval, 0)
        return record.thinned(self.points_asked if raw else min(self.points_asked, MEASUREMENT_RECORD))

    def _preamble(self) -> dict[str, str]:
        record = self._shown()
        channel, grid = record.channels[int(self.source[-1])], self._grid(record)
        codes = 256 if self.data_format == "BYTE" else 65_536
        pairs = 2 if record.kind == "PEAK" else 1
        fields = [FORMATS[self.data_format], TYPES[record.kind], grid.points, record.averages]
        texts = [
            *(f"{field:+d}" for field in fields),
            f"{grid.interval / pairs:+.8E}",
            f"{record.origin:+.8E}",
            "+0",
            f"{channel.step * 256 / codes:+.8E}",
            f"{channel.centre:+.8E}",
            f"{codes // 2 if self.unsigned else 0:+d}",
        ]
        return dict(zip(PREAMBLE, texts, strict=True))
