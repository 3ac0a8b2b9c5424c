"""The SCPI that the Keithley 2400 and 2450 and the Keysight B2900 have in common."""

from collections.abc import Callable, Iterable, Mapping
from functools import partial
from typing import Any, ClassVar

from labsuite_sim.instruments.smu.channel import Channel, SmuReading, pin_of
from labsuite_sim.instruments.smu.data_sheets import DataSheet, Quantity
from labsuite_sim.scpi.commands import ChannelSetting, Handler, Setting, command
from labsuite_sim.scpi.device import ScpiDevice
from labsuite_sim.scpi.syntax import Header, ScpiError, boolean, choice, number
from labsuite_sim.wiring import Wiring

SOURCE, SENSE, OUTPUT = "[:SOURce<1-2>]", "[:SENSe<1-2>]", ":OUTPut<1-2>"
WORDS: Mapping[Quantity, str] = {"voltage": "VOLTage", "current": "CURRent"}
FUNCTIONS = ("VOLTage", "CURRent", "RESistance")
MOST_READINGS = 100_000

Writer = Callable[[Channel, Quantity, tuple[str, ...]], None]
Asker = Callable[[Channel, Quantity], object]


class Both(Setting[bool]):
    """A command and a query of a channel, for voltage and for current: `{}` in the pattern is either word."""

    def __init__(self, pattern: str, write: Writer | None, ask: Asker) -> None:
        super().__init__(pattern, False)
        self._pattern, self._write, self._ask = pattern, write, ask

    def handlers(self, name: str) -> list[Handler]:
        def run(
            which: Quantity, query: bool, smu: Any, at: tuple[int, ...], given: tuple[str, ...]
        ) -> object:
            if query:
                return self._ask(smu.channel(*at[:1]), which)
            if not self._write or not given:
                raise ScpiError(-109 if self._write else -113)
            self._write(smu.channel(*at[:1]), which, given)
            return None

        return [
            Handler(Header(self._pattern.format(word)), query, partial(run, quantity, query))
            for quantity, word in WORDS.items()
            for query in (False, True)
        ]


def side_field(pattern: str, name: str, *choices: str, only: Quantity | None = None) -> Both:
    """The command for a field of `Side`: of the one that its header names, or of `only`."""

    def write(channel: Channel, quantity: Quantity, given: tuple[str, ...]) -> None:
        quantity = only or quantity
        text, most = given[0], channel.reach(max(channel.sheet.rows(quantity)))
        value: object
        if choices or name.endswith("_auto"):
            value = choice(text, *choices) if choices else boolean(text)
        elif text.upper().startswith("DEF"):
            value = getattr(type(channel)(channel.device, channel.pin, channel.sheet).sides[quantity], name)
        else:
            value = (
                0.0 if name.endswith("_range") and text.upper()[:3] == "MIN" else number(text, -most, most)
            )
        channel.set(quantity, name, value)

    return Both(pattern, write, lambda channel, quantity: getattr(channel.sides[only or quantity], name))


def channel_number(pattern: str, name: str, low: float, high: float, kind: type = float) -> Both:
    """The command for a number that voltage and current share."""
    return Both(
        pattern,
        lambda channel, _, given: setattr(channel, name, kind(number(given[0], low, high))),
        lambda channel, _: getattr(channel, name),
    )


def stored(pattern: str, default: Any, *limits: float, choices: Iterable[str] = ()) -> Both:
    """A setting of voltage and of current that is kept and has no effect here."""
    setting = Setting(pattern, default, *limits, choices=tuple(choices))

    def write(channel: Channel, quantity: Quantity, given: tuple[str, ...]) -> None:
        channel.kept[pattern, quantity] = setting.read(given[0])

    return Both(pattern, write, lambda channel, quantity: channel.kept.get((pattern, quantity), default))


def function_named(text: str) -> str:
    """`CURR` for `"current:dc"`."""
    return choice(text.strip("'\"").upper().removesuffix(":DC"), *FUNCTIONS)


def value_of(reading: SmuReading, function: str) -> float:
    return {"VOLT": reading.voltage, "CURR": reading.current, "RES": reading.resistance}[function]


def _write_list(channel: Channel, quantity: Quantity, given: tuple[str, ...]) -> None:
    channel.sides[quantity].listed = [number(text) for text in given]


class ScpiSmu(ScpiDevice):
    """`pins` maps each channel's number to its pin."""

    CHANNEL: ClassVar[type[Channel]] = Channel
    LATENCY = 2e-3

    level = side_field(SOURCE + ":{}[:LEVel][:IMMediate][:AMPLitude]", "level")
    source_range = side_field(":SOURce<1-2>:{}:RANGe", "source_range")
    source_auto = side_field(":SOURce<1-2>:{}:RANGe:AUTO", "source_auto")
    sense_range = side_field(SENSE + ":{}[:DC]:RANGe[:UPPer]", "sense_range")
    sense_auto = side_field(SENSE + ":{}[:DC]:RANGe:AUTO", "sense_auto")
    lowest_range = side_field(SENSE + ":{}[:DC]:RANGe:AUTO:LLIMit", "lowest_range")
    highest_range = stored(SENSE + ":{}[:DC]:RANGe:AUTO:ULIMit", 1.05)
    listed = Both(
        SOURCE + ":LIST:{}",
        _write_list,
        lambda channel, quantity: ",".join(f"{level:+.6E}" for level in channel.sides[quantity].listed),
    )
    ohms_nplc = ChannelSetting(f"{SENSE}:RESistance:NPLCycles", 1.0, 4e-4, 100)
    ohms_range = ChannelSetting(f"{SENSE}:RESistance:RANGe[:UPPer]", 2.1e5, 0, 2.1e8)
    ohms_auto_range = ChannelSetting(f"{SENSE}:RESistance:RANGe:AUTO", True)
    ohms_mode = ChannelSetting(f"{SENSE}:RESistance:MODE", "MAN", choices=["MANual", "AUTO"])
    ohms_compensated = ChannelSetting(f"{SENSE}:RESistance:OCOMpensated", False)
    mains = Setting(":SYSTem:LFRequency", 60, 50, 60)

    def __init__(self, wiring: Wiring, pins: Mapping[int, str], sheet: DataSheet) -> None:
        self.wiring = wiring
        self.channels = {
            index: self.CHANNEL(self, pin_of(pins, index), sheet) for index in range(1, sheet.channels + 1)
        }
        super().__init__(wiring)

    def channel(self, index: int = 1) -> Channel:
        if index not in self.channels:
            raise ScpiError(-114, "Header suffix out of range")
        return self.channels[index]

    def reset(self) -> None:
        super().reset()
        self.mains = 50 if self.wiring.mains < 55 else 60
        for channel in self.channels.values():
            channel.reset()

    def advance(self) -> None:
        if self.conditions:
            self.apply()
        super().advance()

    def turn_knob(self) -> None:
        for channel in () if getattr(self, "keys_locked", False) else self.channels.values():
            channel.turn_knob()

    def apply(self) -> None:
        for channel in self.channels.values():
            channel.apply()

    def numbers(self, values: Iterable[float]) -> str:
        return ",".join(format(value, self.NUMBER_FORMAT) for value in values)

    @command(":SOURce<1-2>:FUNCtion[:MODE]")
    def set_function(self, index: int, name: str) -> None:
        self.channel(index).function = "voltage" if choice(name, *WORDS.values()) == "VOLT" else "current"

    @command(":SOURce<1-2>:FUNCtion[:MODE]?")
    def get_function(self, index: int) -> str:
        return self.channel(index).function[:4].upper()

    @command(f"{OUTPUT}[:STATe]")
    def set_output(self, index: int, on: bool) -> None:
        self.channel(index).on = on

    @command(f"{OUTPUT}[:STATe]?")
    def get_output(self, index: int) -> bool:
        return self.channel(index).on


def _write_step(channel: Channel, quantity: Quantity, given: tuple[str, ...]) -> None:
    side, step = channel.sides[quantity], abs(number(given[0]))
    if not step or abs(side.stop - side.start) / step >= MOST_READINGS:
        raise ScpiError(-221)
    channel.points = int(abs(side.stop - side.start) / step + 1e-9) + 1


def _step(channel: Channel, quantity: Quantity) -> float:
    return (channel.sides[quantity].stop - channel.sides[quantity].start) / max(channel.points - 1, 1)


class SweptSmu(ScpiSmu):
    """The dialect of the 2400, which the B2900 follows: limits under `SENSe`, and sweeps under `SOURce`."""

    limit = side_field(SENSE + ":{}[:DC]:PROTection[:LEVel][:BOTH]", "limit")
    limit_reached = Both(
        SENSE + ":{}[:DC]:PROTection:TRIPped",
        None,
        lambda channel, quantity: quantity != channel.function and channel.in_compliance(),
    )
    mode = side_field(SOURCE + ":{}:MODE", "mode", "FIXed", "SWEep", "LIST")
    triggered = Both(
        SOURCE + ":{}[:LEVel]:TRIGgered[:AMPLitude]",
        lambda channel, quantity, given: channel.set(quantity, "triggered", number(given[0])),
        lambda channel, quantity: channel.sides[quantity].triggered or 0.0,
    )
    start = side_field(SOURCE + ":{}:STARt", "start")
    stop = side_field(SOURCE + ":{}:STOP", "stop")
    step = Both(SOURCE + ":{}:STEP", _write_step, _step)
    points = channel_number(SOURCE + ":SWEep:POINts", "points", 1, MOST_READINGS, int)
    spacing = Both(
        SOURCE + ":SWEep:SPACing",
        lambda it, _, given: setattr(it, "logarithmic", choice(given[0], "LINear", "LOGarithmic") == "LOG"),
        lambda channel, _: "LOG" if channel.logarithmic else "LIN",
    )
    sweep_ranging = ChannelSetting(f"{SOURCE}:SWEep:RANGing", "BEST", choices=["BEST", "AUTO", "FIXed"])
    sweep_direction = ChannelSetting(f"{SOURCE}:SWEep:DIRection", "UP", choices=["UP"])

    def reset(self) -> None:
        super().reset()
        #: What each channel measures.
        self.functions = {index: {"CURR"} for index in self.channels}

    @command(":SENSe<1-2>:FUNCtion[:ON]")
    def measure_also(self, index: int, *names: str) -> None:
        self.channel(index)
        self.functions[index] |= set(map(function_named, names))

    @command(":SENSe<1-2>:FUNCtion:OFF")
    def measure_not(self, index: int, *names: str) -> None:
        self.channel(index)
        self.functions[index] -= set(map(function_named, names))

    @command(":SENSe<1-2>:FUNCtion[:ON]:ALL")
    def measure_all(self, index: int) -> None:
        self.measure_also(index, *FUNCTIONS)

    @command(":SENSe<1-2>:FUNCtion:OFF:ALL")
    def measure_none(self, index: int) -> None:
        self.measure_not(index, *FUNCTIONS)
