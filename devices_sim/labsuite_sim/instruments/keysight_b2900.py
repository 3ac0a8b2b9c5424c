"""Keysight B2900 source-measure units (User's Guide and SCPI reference). Readings are text."""

import re
from collections.abc import Mapping

from labsuite.toolkit import unknown
from labsuite_sim.instruments.smu.channel import NOT_A_NUMBER, Channel, SmuReading
from labsuite_sim.instruments.smu.data_sheets import KEYSIGHT_B2900
from labsuite_sim.instruments.smu.scpi import (
    FUNCTIONS,
    MOST_READINGS,
    OUTPUT,
    SENSE,
    SOURCE,
    Both,
    SweptSmu,
    channel_number,
    side_field,
    stored,
    value_of,
)
from labsuite_sim.scpi.commands import ChannelSetting, Handler, Setting, command
from labsuite_sim.scpi.syntax import Header, ScpiError, choice, number
from labsuite_sim.wiring import Wiring

_ELEMENTS = ("VOLT", "CURR", "RES", "TIME", "STAT", "SOUR")
_LAYER = "[:ALL][:ACQuire][:TRANsient]"


class _Channel(Channel):
    METER_OVERSHOOTS = True

    def reset(self) -> None:
        super().reset()
        self.sides["current"].lowest_range = 1e-6
        self.nplc, self.autozero = 0.1, False


class _Readings(Setting[bool]):
    """`MEASure`, `READ` and `FETCh`, of one element or of those in the format, and for a list of channels."""

    def handlers(self, name: str) -> list[Handler]:
        def handler(action: str, form: str, word: str) -> Handler:
            header = Header(f":{action}{form}{word and ':' + word}[:DC]")
            element = word and choice(word, word)
            return Handler(header, True, lambda smu, _, given: smu.answer(action, form, element, *given[:1]))

        forms = [("MEASure", ""), *((a, f) for a in ("READ", "FETCh") for f in ("[:SCALar]", ":ARRay"))]
        return [
            handler(*form, word) for form in forms for word in ("", *FUNCTIONS, "TIME", "STATus", "SOURce")
        ]


class KeysightB2900(SweptSmu):
    """`pins` maps each channel's number to its pin."""

    NO_ERROR = '+0,"No error"'
    ERROR_QUEUE = 30
    LATENCY = 1e-3
    CHANNEL = _Channel

    readings = _Readings(":READ", False)
    # Here `SOURce` is the node that may be left out, even before `RANGe` and `FUNCtion`.
    bare_range = side_field(SOURCE + ":{}:RANGe", "source_range")
    bare_auto = side_field(SOURCE + ":{}:RANGe:AUTO", "source_auto")
    nplc = channel_number(SENSE + ":{}[:DC]:NPLCycles", "nplc", 4e-4, 100)
    aperture = Both(
        SENSE + ":{}[:DC]:APERture",
        lambda it, _, given: setattr(it, "nplc", number(given[0], 8e-6, 2) * it.wiring.mains),
        lambda channel, _: channel.nplc / channel.wiring.mains,
    )
    side_points = channel_number(SOURCE + ":{}:POINts", "points", 1, MOST_READINGS, int)
    auto_nplc = stored(SENSE + ":{}[:DC]:NPLCycles:AUTO", True)
    auto_aperture = stored(SENSE + ":{}[:DC]:APERture:AUTO", True)
    auto_mode = stored(SENSE + ":{}[:DC]:RANGe:AUTO:MODE", "NORM", choices=["NORMal", "RESolution", "SPEed"])
    lowest_source_range = stored(":SOURce<1-2>:{}:RANGe:AUTO:LLIMit", 0.0)
    lowest_ohms = ChannelSetting(f"{SENSE}:RESistance:RANGe:AUTO:LLIMit", 2.0, 0, 2.1e8)
    highest_ohms = ChannelSetting(f"{SENSE}:RESistance:RANGe:AUTO:ULIMit", 2e8, 0, 2.1e8)
    shape = ChannelSetting(f"{SOURCE}:FUNCtion[:SHAPe]", "DC", choices=["DC"])
    stairs = ChannelSetting(f"{SOURCE}:SWEep:STAir", "SING", choices=["SINGle"])
    remote_sense = ChannelSetting(f"{SENSE}:REMote", False)
    auto_on = ChannelSetting(f"{OUTPUT}:ON:AUTO", True)
    auto_off = ChannelSetting(f"{OUTPUT}:OFF:AUTO", False)
    off_state = ChannelSetting(f"{OUTPUT}:OFF:MODE", "NORM", choices=["NORMal", "HIZ", "ZERO"])
    protection = ChannelSetting(f"{OUTPUT}:PROTection[:STATe]", False)
    low = ChannelSetting(f"{OUTPUT}:LOW", "GRO", choices=["FLOat", "GROund"])
    high_capacitance = ChannelSetting(f"{OUTPUT}:HCAPacitance[:STATe]", False)
    output_filter = ChannelSetting(f"{OUTPUT}:FILTer[:LPASs][:STATe]", True)
    auto_filter = ChannelSetting(f"{OUTPUT}:FILTer:AUTO", False)
    arm_count = ChannelSetting(f":ARM<1-2>{_LAYER}[:LAYer]:COUNt", 1, 1, MOST_READINGS)
    trigger_count = ChannelSetting(f":TRIGger<1-2>{_LAYER}:COUNt", 1, 1, MOST_READINGS)
    trigger_delay = ChannelSetting(f":TRIGger<1-2>{_LAYER}:DELay", 0.0, 0, 1e5)
    trigger_timer = ChannelSetting(f":TRIGger<1-2>{_LAYER}:TIMer", 1e-4, 1e-5, 1e5)
    trigger_source = ChannelSetting(
        f":TRIGger<1-2>{_LAYER}:SOURce[:SIGNal]", "AINT", choices=["AINT", "TIMer"]
    )
    data_format = Setting(":FORMat[:DATA]", "ASC", choices=["ASCii"])
    view = Setting(":DISPlay:VIEW", "SING1")

    def __init__(self, wiring: Wiring, pins: Mapping[int, str], *, model: str | None = None) -> None:
        model = model or "B2912A"
        if model not in KEYSIGHT_B2900:
            raise unknown("model", model, KEYSIGHT_B2900)
        self.IDENTITY = f"Keysight Technologies,{model},SIMULATED,3.4.2011.5100"
        super().__init__(wiring, pins, KEYSIGHT_B2900[model])

    def reset(self) -> None:
        super().reset()
        self.elements = list(_ELEMENTS)
        self.functions = {index: {"VOLT", "CURR"} for index in self.channels}

    def set_function(self, index: int, name: str) -> None:
        if name.upper() != "DC":  # without `MODE`, the header is that of the shape
            super().set_function(index, name)

    @command(f"{SOURCE}:FUNCtion:MODE")
    def set_mode(self, index: int, name: str) -> None:
        self.set_function(index, name)

    @command(f"{SOURCE}:FUNCtion:MODE?")
    def get_mode(self, index: int) -> str:
        return self.get_function(index)

    @command(":SENSe<1-2>:FUNCtion[:ON]?")
    def get_functions(self, index: int) -> str:
        return ",".join(f'"{name}"' for name in _ELEMENTS if name in self.functions.get(index, ())) or '""'

    @command(":FORMat:ELEMents:SENSe")
    def set_elements(self, first: str, *others: str) -> None:
        asked = {choice(name, *FUNCTIONS, "TIME", "STATus", "SOURce") for name in (first, *others)}
        self.elements = [name for name in _ELEMENTS if name in asked]

    @command(":FORMat:ELEMents:SENSe?")
    def get_elements(self) -> str:
        return ",".join(self.elements)

    @command(f":ABORt{_LAYER}")
    def abort(self, listed: str = "") -> None:
        """Readings are over before the next command."""

    @command(":IDLE<1-2>[:ALL]?")
    def idle(self, index: int) -> bool:
        return True

    @command(f":INITiate[:IMMediate]{_LAYER}")
    def initiate(self, listed: str = "(@1)") -> None:
        for index in self._indices(listed):
            self._take(index, min(self.arm_count[index] * self.trigger_count[index], MOST_READINGS))

    def answer(self, action: str, form: str, element: str, listed: str = "(@1)") -> str:
        indices = self._indices(listed)
        if action == "READ":
            self.initiate(listed)
        for index in indices * (action == "MEASure"):
            self._take(index, None)
        longest = max(1, *(len(self.channel(index).readings) for index in indices))
        return self.numbers(
            self._element(index, place, name, asked=bool(element))
            for place in (range(longest) if form == ":ARRay" else [-1])
            for index in indices
            for name in ([element] if element else self.elements)
        )

    def _take(self, index: int, count: int | None) -> None:
        """A triggered run, or one spot reading. Either turns the output on, unless told not to."""
        channel = self.channel(index)
        channel.on = channel.on or self.auto_on[index]
        channel.apply()
        channel.readings = [] if not channel.on else channel.run(count) if count else [channel.measure()]
        tripped = self.protection[index] and any(reading.limited for reading in channel.readings)
        if tripped or (count and self.auto_off[index]):
            channel.on = False
            channel.apply()

    def _indices(self, listed: str) -> list[int]:
        if not re.fullmatch(r"\(@\s*[12](\s*[,:]\s*[12])?\s*\)", listed):
            raise ScpiError(-224)
        return sorted({int(digit) for digit in re.findall("[12]", listed)})

    def _element(self, index: int, place: int, name: str, *, asked: bool) -> float:
        channel = self.channel(index)
        if not -len(channel.readings) <= place < len(channel.readings):
            return NOT_A_NUMBER
        reading: SmuReading = channel.readings[place]
        if name in _ELEMENTS[:3]:
            return value_of(reading, name) if asked or name in self.functions[index] else NOT_A_NUMBER
        status = (channel.function == "current") | reading.limited << 1
        return {"TIME": reading.time, "STAT": float(status), "SOUR": reading.setting}[name]
