"""`smua` or `smub`: a channel as TSP shows it (Reference Manual 2600BS-901-01)."""

from collections.abc import Callable, Iterator, Mapping
from functools import partial
from typing import Any

from labsuite_sim.instruments.smu.channel import NOT_A_NUMBER, OVERFLOW, Channel
from labsuite_sim.instruments.smu.data_sheets import Quantity
from labsuite_sim.scpi.syntax import ScpiError

Attribute = tuple[Callable[[], object], Callable[[Any], object] | None]
_LETTERS: Mapping[str, Quantity] = {"v": "voltage", "i": "current"}
_MOST_READINGS = 100_000
_CONSTANTS = {
    0: "OUTPUT_DCAMPS OUTPUT_OFF OUTPUT_NORMAL AUTORANGE_OFF AUTOZERO_OFF SENSE_LOCAL FILTER_OFF DISABLE "
    "FILTER_MOVING_AVG DELAY_OFF REL_OFF SETTLE_SMOOTH",
    1: "OUTPUT_DCVOLTS OUTPUT_ON OUTPUT_ZERO AUTORANGE_ON AUTOZERO_ONCE SENSE_REMOTE FILTER_ON ENABLE "
    "FILTER_REPEAT_AVG",
    2: "OUTPUT_HIGH_Z AUTOZERO_AUTO FILTER_MEDIAN",
    -1: "DELAY_AUTO",
}


class Table(dict[Any, Any]):
    """A Lua table of the instrument. Its `attributes` are read and written through functions."""

    def __init__(self, attributes: Mapping[str, Attribute] | None = None, /, **plain: object) -> None:
        super().__init__(plain)
        self._attributes = attributes or {}

    def get(self, key: Any, default: object = None) -> Any:
        return self._attributes[key][0]() if key in self._attributes else super().get(key)

    def __iter__(self) -> Iterator[Any]:
        return iter([*super().__iter__(), *self._attributes])

    def __setitem__(self, key: Any, value: Any) -> None:
        if key in self:
            super().__setitem__(key, value)
        elif write := self._attributes[key][1]:
            write(float(value))
        else:
            raise KeyError(key)


class Buffer(dict[Any, Any]):
    """A reading buffer, whose own entries are its `readings`."""

    def __init__(self) -> None:
        super().__init__(appendmode=0, collecttimestamps=0, collectsourcevalues=0, clear=self.empty)
        self.update(capacity=_MOST_READINGS, readings=self, clearcache=lambda: None, getreading=self.get)
        self.empty()

    def empty(self) -> None:
        for index in range(1, self.get("n", 0) + 1):
            del self[index]
        self.update(n=0, timestamps={}, sourcevalues={})

    def add(self, value: float, time: float, setting: float) -> None:
        if self["n"] < _MOST_READINGS:
            self["n"] = index = self["n"] + 1
            if index == 1:
                self["basetimestamp"] = time
            self[index], self["sourcevalues"][index] = value, setting
            self["timestamps"][index] = time - self["basetimestamp"]


def channel_table(channel: Channel, reset: Callable[[], None], report: Callable[[ScpiError], None]) -> Table:
    """A fresh one for each reset, which also restores the settings that have no effect here."""

    def change(action: Callable[[float], object], low: float, high: float) -> Callable[[float], None]:
        def write(value: float) -> None:
            try:
                if not low <= value <= high:
                    raise ScpiError(-222, "Parameter too small" if value < low else "")
                action(value)
            except ScpiError as error:  # the old value stays, and the line goes on
                small = error.text == "Parameter too small"
                report(ScpiError(1102, error.text) if small else ScpiError(1101, "Parameter too big"))
            channel.apply()

        return write

    def own(name: str, low: float, high: float, kind: Callable[[float], object] = float) -> Attribute:
        write = change(lambda value: setattr(channel, name, kind(value)), low, high)
        return lambda: float(getattr(channel, name)), write

    def sides(**fields: str) -> dict[str, Attribute]:
        return {
            word + letter: (
                partial(lambda side, name: float(getattr(channel.sides[side], name)), quantity, name),
                change(partial(channel.set, quantity, name), -1e3, 1e3),
            )
            for word, name in fields.items()
            for letter, quantity in _LETTERS.items()
        }

    def take(names: tuple[str, ...], *buffers: Buffer) -> tuple[float, ...]:
        for buffer in buffers:
            if not buffer["appendmode"]:
                buffer.empty()
        for index in range(max(1, min(int(measure["count"]), _MOST_READINGS))):
            clock = channel.device.clock
            clock.spend(min(measure["interval"], 1) - channel.nplc / channel.wiring.mains if index else 0)
            reading = channel.measure()
            values = [
                reading.voltage * reading.current if n == "power" else getattr(reading, n) for n in names
            ]
            values = [value if abs(value) < OVERFLOW else NOT_A_NUMBER for value in values]
            for buffer, value in zip(buffers, values, strict=False):
                buffer.add(value, reading.time, reading.setting)
        return tuple(values)

    source = Table(
        {
            **sides(level="level", limit="limit", range="source_range", autorange="source_auto"),
            "func": (
                lambda: float(channel.function == "voltage"),
                change(lambda code: setattr(channel, "function", "voltage" if code else "current"), 0, 1),
            ),
            "output": own("on", 0, 2, lambda code: code == 1),
            "compliance": (channel.in_compliance, None),
        },
        **dict.fromkeys(["offmode", "delay", "highc", "limitp", "sink", "settling", "outputenableaction"], 0),
        offfunc=1,
        offlimiti=1e-3,
        offlimitv=20,
        lowrangev=0,
        lowrangei=0,
    )
    taken = {"v": ("voltage",), "i": ("current",), "r": ("resistance",), "p": ("power",)}
    measure = Table(
        {
            **sides(range="sense_range", autorange="sense_auto", lowrange="lowest_range"),
            "nplc": own("nplc", 0.001, 25),
            "delay": own("delay", -1, 1e4, lambda seconds: max(seconds, 0)),
            "autozero": (lambda: 2 * channel.autozero, own("autozero", 0, 2, lambda code: code == 2)[1]),
        },
        **{word: partial(take, names) for word, names in (taken | {"iv": ("current", "voltage")}).items()},
        count=1,
        interval=0,
        delayfactor=1,
        analogfilter=0,
        filter=Table(enable=0, count=1, type=1),
    )
    return Table(
        **{name: code for code, names in _CONSTANTS.items() for name in names.split()},
        source=source,
        measure=measure,
        sense=0,
        nvbuffer1=Buffer(),
        nvbuffer2=Buffer(),
        reset=reset,
        abort=lambda: None,
        makebuffer=lambda size: Buffer(),
    )
