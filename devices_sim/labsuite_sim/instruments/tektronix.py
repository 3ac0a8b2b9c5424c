"""Tektronix MSO 2/4/5/6 and DPO/MDO 3000/4000 (Programmer Manuals): transfer of the record, measurements."""

import math

import numpy as np

from labsuite_sim.instruments.scope_record import as_bytes
from labsuite_sim.instruments.tektronix_language import ChannelKeyword, Keyword
from labsuite_sim.instruments.tektronix_settings import SOURCES, FrontPanel
from labsuite_sim.scpi.commands import ChannelSetting, Setting, command, lookups
from labsuite_sim.scpi.syntax import ScpiError, choice, short_form

NO_RESULT = 9.91e37
#: The form of the numbers, and the byte that comes first.
ENCODINGS = {
    "RIBinary": ("RI", "MSB"),
    "RPBinary": ("RP", "MSB"),
    "SRIbinary": ("RI", "LSB"),
    "SRPbinary": ("RP", "LSB"),
}
FORMAT = ("BYT_Nr", "BIT_Nr", "ENCdg", "BN_Fmt", "BYT_Or")
SCALING = ("WFId", "NR_Pt", "PT_Fmt", "XUNit", "XINcr", "XZEro", "PT_Off", "YUNit", "YMUlt", "YOFf", "YZEro")
MEASUREMENTS = {
    "MAXimum": ("maximum", "V"),
    "MINImum": ("minimum", "V"),
    "PK2pk": ("span", "V"),
    "HIGH": ("top", "V"),
    "TOP": ("top", "V"),
    "LOW": ("base", "V"),
    "BASE": ("base", "V"),
    "AMPlitude": ("amplitude", "V"),
    "MEAN": ("mean", "V"),
    "RMS": ("rms", "V"),
    "ACRMS": ("deviation", "V"),
    "FREQuency": ("frequency", "Hz"),
    "PERIod": ("period", "s"),
    "PWIdth": ("high_time", "s"),
    "NWIdth": ("low_time", "s"),
    "PDUty": ("duty", "%"),
    "NDUty": ("low_duty", "%"),
    "POVershoot": ("overshoot", "%"),
    "RISetime": ("rise", "s"),
    "FALLtime": ("fall", "s"),
}
_MEASURED = {short_form(name): what for name, what in MEASUREMENTS.items()}
_SLOT = ":MEASUrement:MEAS<1-8>"
_RESULTS = ("VALue", "MEAN", "RESUlts:CURRentacq:MEAN", "RESUlts:ALLAcqs:MEAN")


class Tektronix(FrontPanel):
    """`Tektronix(wiring, {1: "u", 2: "v"}, model="MDO3024")` probes two nodes. By default it is an MSO54."""

    source = Keyword(":DATa:SOUrce", "CH1", choices=SOURCES)
    first = Setting(":DATa:STARt", 1, 1, 1e12)
    #: It does not follow the record's length.
    last = Setting(":DATa:STOP", 10_000, 1, 1e12)
    width = Setting(":DATa:WIDth", 1, 1, 2)
    text_or_binary = Keyword(":WFMOutpre:ENCdg", "BIN", choices=["ASCii", "BINary"])
    number_form = Keyword(":WFMOutpre:BN_Fmt", "RI", choices=["RI", "RP"])
    byte_order = Keyword(":WFMOutpre:BYT_Or", "MSB", choices=["MSB", "LSB"])

    immediate = Keyword(":MEASUrement:IMMed:TYPe", "PERI", choices=list(MEASUREMENTS))
    immediate_source = Keyword(":MEASUrement:IMMed:SOUrce<1>", "CH1", choices=SOURCES)
    slot = ChannelKeyword(f"{_SLOT}:TYPe", "PERI", choices=list(MEASUREMENTS))
    slot_source = ChannelKeyword(f"{_SLOT}:SOUrce<1>", "CH1", choices=SOURCES)
    slot_on = ChannelSetting(f"{_SLOT}:STATE", False)

    @command(":DATa")
    def initialise(self, action: str) -> None:
        choice(action, "INIT")
        self.source, self.first, self.last = "CH1", 1, self.length

    @command(":DATa:SOUrce:AVAILable?")
    def available(self) -> str:
        return ",".join(f"CH{channel}" for channel, shown in self.displayed.items() if shown) or "NONE"

    @command(":DATa:ENCdg")
    def set_encoding(self, name: str) -> None:
        chosen = choice(name, "ASCii", "FAStest", *ENCODINGS, loose=True)
        self.text_or_binary = "ASC" if chosen == "ASC" else "BIN"
        forms = {short_form(each): form for each, form in ENCODINGS.items()}
        self.number_form, self.byte_order = forms.get(chosen, ("RI", "MSB"))

    @command(":DATa:ENCdg?")
    def get_encoding(self) -> str:
        name = next(each for each, form in ENCODINGS.items() if form == (self.number_form, self.byte_order))
        name = "ASCIi" if self.text_or_binary == "ASC" else name
        return self.spelled(short_form(name), [name])

    @command(":WFMOutpre:BYT_Nr")
    def set_bytes(self, count: int) -> None:
        self.width = 1 if count < 2 else 2

    @command(":WFMOutpre:BIT_Nr")
    def set_bits(self, count: int) -> None:
        self.set_bytes(count // 8)

    @lookups(":WFMOutpre:{}?", [*FORMAT, *SCALING])
    def preamble_field(self, name: str) -> object:
        return self._preamble()[name]

    @lookups(":WFMPre:{}?", [*FORMAT, *SCALING])
    def older_preamble_field(self, name: str) -> object:
        return self._preamble()[name]

    @command(":WAVFrm?")
    def waveform(self) -> bytes:
        start, middle = (b":WFMOUTPRE:", b";:CURVE ") if self.headers else (b"", b";")
        return start + self.preamble() + middle + self.curve()

    @command(":WFMOutpre:RECOrdlength?")
    def record_length(self) -> int:
        return self.held_or_next().length

    @command(":WFMOutpre?")
    def preamble(self) -> bytes:
        names = {name: name.upper() if self.verbose else short_form(name) for name in (*FORMAT, *SCALING)}
        return b";".join(
            f"{names[name]} ".encode() * self.headers + self._encode(value)
            for name, value in self._preamble().items()
        )

    @command(":CURVe?")
    def curve(self) -> bytes:
        record, channel = self.current_record(), self.channel_number(self.source)
        if record is None or channel not in record.channels:
            raise ScpiError(2244, "Source waveform is not active")
        words = record.words(channel, None, *self._part(record.length))
        codes = words if self.width == 2 else as_bytes(words)
        if self.number_form == "RI":
            codes = (codes ^ (1 << 8 * self.width - 1)).view(f"i{self.width}")
        if self.text_or_binary == "ASC":
            return ",".join(map(str, codes.tolist())).encode()
        payload = codes.astype(codes.dtype.newbyteorder(">" if self.byte_order == "MSB" else "<")).tobytes()
        return b"#%d%d" % (len(str(len(payload))), len(payload)) + payload

    @command(":CH<1-8>:CLIPping?")
    def clipping(self, channel: int) -> bool:
        record = self.current_record()
        if record is None or channel not in record.channels:
            return False
        return bool(np.isin(record.words(channel, record.thinned(100_000)) >> 8, (0, 255)).any())

    @command(":MEASUrement:IMMed:VALue?")
    def immediate_value(self) -> float:
        return self._result(self.immediate, self.immediate_source)

    @command(":MEASUrement:IMMed:UNIts?")
    def immediate_unit(self) -> str:
        return f'"{_MEASURED[self.immediate][1]}"'

    @command(*(f"{_SLOT}:{result}?" for result in _RESULTS))
    def slot_value(self, slot: int) -> float:
        return self._result(self.slot[slot], self.slot_source[slot])

    @command(f"{_SLOT}:UNIts?")
    def slot_unit(self, slot: int) -> str:
        return f'"{_MEASURED[self.slot[slot]][1]}"'

    @command(":MEASUrement:ADDMEAS")
    def add_measurement(self, kind: str) -> None:
        if (slot := next((slot for slot, on in self.slot_on.items() if not on), None)) is None:
            raise ScpiError(-221)
        self.slot[slot], self.slot_on[slot] = choice(kind, *MEASUREMENTS, loose=True), True

    @lookups(":MEASUrement:{}", ["ADDNew", "DELete"])
    def add_or_delete(self, action: str, name: str) -> None:
        named = choice(name.strip("\"'"), *(f"MEAS{slot}" for slot in self.slot_on))
        self.slot_on[int(named[-1])] = action == "ADDNew"

    @command(":MEASUrement:DELETEALL")
    def delete_measurements(self) -> None:
        self.slot_on.update(dict.fromkeys(self.slot_on, False))

    @command(":MEASUrement:LIST?")
    def list_measurements(self) -> str:
        return ",".join(f"MEAS{slot}" for slot, on in self.slot_on.items() if on) or "NONE"

    def _result(self, kind: str, source: str) -> float:
        result = self.measure(_MEASURED[kind][0], self.channel_number(source))
        return NO_RESULT if math.isnan(result) else result

    def _part(self, length: int) -> tuple[int, int]:
        first, last = sorted(min(end, length) for end in (self.first, self.last))
        return first - 1, last

    def _preamble(self) -> dict[str, object]:
        record, number = self.held_or_next(), self.channel_number(self.source)
        channel = record.channels.get(number) or self.channel(number)
        (first, end), dt = self._part(record.length), record.interval
        start, step = record.origin + first * dt, channel.step / 256 ** (self.width - 1)
        # An MSO counts samples to the trigger, and a DPO gives the time of its first.
        trigger = 0 if self.is_dpo else round(-start / dt)
        middle = 256**self.width // 2 if self.number_form == "RP" else 0
        values = [
            self.width,
            8 * self.width,
            self.spelled(self.text_or_binary, ["ASCii", "BINary"]),
            self.number_form,
            self.byte_order,
            f'"Ch{number}, {self.coupling[number]} coupling, {record.length} points, simulated"',
            end - first,
            "Y",
            '"s"',
            dt,
            start + trigger * dt,
            trigger,
            '"V"',
            step,
            middle + (self.offset[number] - channel.centre) / step,
            self.offset[number],
        ]
        return dict(zip((*FORMAT, *SCALING), values, strict=True))
