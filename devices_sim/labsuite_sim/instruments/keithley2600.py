"""Keithley 2600B SourceMeter (Reference Manual 2600BS-901-01). Its trigger model is not simulated."""

import re
from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np

from labsuite.toolkit import unknown
from labsuite_sim.instruments.smu import lua
from labsuite_sim.instruments.smu.channel import Channel, pin_of
from labsuite_sim.instruments.smu.data_sheets import KEITHLEY_2600
from labsuite_sim.instruments.smu.tsp_channel import Table, channel_table
from labsuite_sim.scpi.device import ScpiDevice
from labsuite_sim.scpi.syntax import ScpiError
from labsuite_sim.wiring import Wiring

_INPUT_BUFFER = 1 << 16


class Keithley2600(ScpiDevice):
    """`pins` maps each channel's number to its pin. A line is Lua, unless it is a common command."""

    ERROR_QUEUE = 100

    def __init__(self, wiring: Wiring, pins: Mapping[int, str], *, model: str | None = None) -> None:
        self.model = model or "2636B"
        if self.model not in KEITHLEY_2600:
            raise unknown("model", self.model, KEITHLEY_2600)
        self.IDENTITY = f"Keithley Instruments Inc., Model {self.model}, SIMULATED, 3.2.2"
        self.wiring, sheet = wiring, KEITHLEY_2600[self.model]
        self.channels = {
            f"smu{'ab'[index - 1]}": Channel(self, pin_of(pins, index), sheet)
            for index in range(1, sheet.channels + 1)
        }
        super().__init__(wiring)

    def power_on(self) -> None:
        conditions = {
            name: Table({"condition": (partial(self._limits, name), None)}) for name in self.channels
        }
        self.names = lua.library()
        self.names |= {
            "print": self._print,
            "printnumber": lambda *values: self._print_numbers(list(values)),
            "printbuffer": self._print_buffer,
            "reset": self._reset_all,
            "delay": lambda seconds: self.clock.spend(min(seconds, 1e5)),
            **dict.fromkeys(["waitcomplete", "opc", "collectgarbage"], _nothing),
            "errorqueue": Table(
                {"count": (lambda: len(self.errors), None)}, next=self._pop_error, clear=self._clear_errors
            ),
            "localnode": Table(
                model=self.model,
                serialno="SIMULATED",
                revision="3.2.2",
                reset=self._reset_all,
                linefreq=50 if self.wiring.mains < 55 else 60,
                autolinefreq=True,
                prompts=0,
                prompts4882=1,
                showerrors=0,
            ),
            "status": Table(
                reset=_nothing,
                measurement=Table(instrument=Table(**conditions)),
                standard=Table({"event": (self._read_event_status, None)}),
            ),
            "beeper": Table(enable=1, beep=_nothing, ON=1, OFF=0),
            "display": Table(
                **dict.fromkeys(["clear", "settext", "setcursor", "sendkey"], _nothing),
                **{name: Table(measure=Table(func=0), digits=5) for name in self.channels},
                screen=0,
                locallockout=0,
                SMUA=0,
                SMUB=1,
                SMUA_SMUB=2,
                USER=3,
                MEASURE_DCAMPS=0,
                MEASURE_DCVOLTS=1,
                MEASURE_OHMS=2,
                MEASURE_WATTS=3,
            ),
        }
        super().power_on()

    def reset(self) -> None:
        super().reset()
        self._format = self.names["format"] = Table(
            data=1,
            ASCII=1,
            SREAL=2,
            REAL32=2,
            REAL=3,
            DREAL=3,
            REAL64=3,
            byteorder=1,
            NORMAL=0,
            BIGENDIAN=0,
            NETWORK=0,
            SWAPPED=1,
            LITTLEENDIAN=1,
            asciiprecision=6,
        )
        self._node = self.names["localnode"]
        for name in self.channels:
            self._reset_channel(name)

    def clear(self) -> None:
        super().clear()
        self._line = b""
        self._script: list[str] | None = None

    def opened(self) -> None:
        super().opened()
        self._line = b""

    def advance(self) -> None:
        if self.conditions:
            self.apply()
        super().advance()

    def turn_knob(self) -> None:
        for channel in () if self.names["display"]["locallockout"] else self.channels.values():
            channel.turn_knob()

    def apply(self) -> None:
        for channel in self.channels.values():
            channel.apply()

    def receive(self, data: bytes) -> None:
        *lines, self._line = (self._line + data).split(b"\n")
        if len(self._line) > _INPUT_BUFFER:
            self._line = b""
            self.report(ScpiError(-363))
        for line in lines:
            if line.lstrip().startswith(b"*"):
                super().receive(line + b"\n")
                self._run("")
            elif line.strip():
                self.clock.spend(self.LATENCY + len(line) / self.bytes_per_second)
                self._take(line.decode("latin-1").strip())

    def _take(self, line: str) -> None:
        if script := re.fullmatch(r"load(andrun)?script(?:\s+(\w+))?", line):
            self._script, self._script_start = [], script
        elif self._script is None:
            self._run(line)
        elif line != "endscript":
            self._script.append(line)
        else:
            run, self._script = partial(lua.run, "\n".join(self._script), self.names), None
            if name := self._script_start[2]:
                self.names[name] = _Script(run)
            self.names["run"] = run
            self._run("run()" if self._script_start[1] else "")

    def _run(self, line: str) -> None:
        try:
            lua.run(line, self.names)
        except ScpiError as error:
            self.report(error)
        while self._node["showerrors"] and self.errors:
            self._print(*self._pop_error()[:2])
        if self._node["prompts"]:
            self.send(b"TSP?\n" if self.errors else b"TSP>\n")

    def _reset_all(self) -> None:
        self.reset()
        self.apply()

    def _reset_channel(self, name: str) -> None:
        channel = self.channels[name]
        channel.reset()
        channel.apply()
        self.names[name] = channel_table(channel, partial(self._reset_channel, name), self.report)

    def _limits(self, name: str) -> int:
        """Bit 0 is the voltage limit, and bit 1 the current limit."""
        return self.channels[name].in_compliance() << (self.channels[name].function == "voltage")

    def _pop_error(self) -> tuple[int, str, int, int]:
        error = self.errors.popleft() if self.errors else None
        return (error.code, error.text, 20, 1) if error else (0, "Queue Is Empty", 0, 1)

    def _text(self, value: object) -> str:
        if isinstance(value, int | float) and not isinstance(value, bool):
            return f"{value:.{min(max(int(self._format['asciiprecision']), 1), 16) - 1}e}"
        return lua.text_of(value)

    def _print(self, *values: object) -> None:
        self.send("\t".join(map(self._text, values)).encode("latin-1") + b"\n")

    def _print_buffer(self, first: float, last: float, *tables: Mapping[int, float]) -> None:
        self._print_numbers([table[index] for index in range(int(first), int(last) + 1) for table in tables])

    def _print_numbers(self, values: list[float]) -> None:
        if self._format["data"] == 1:
            self._print(", ".join(map(self._text, values)))
        else:
            kind = f"{'<' if self._format['byteorder'] else '>'}f{4 if self._format['data'] == 2 else 8}"
            self.send(b"#0" + np.array(values, kind).tobytes() + b"\n")


class _Script(Table):
    """Runs as `name()` or as `name.run()`."""

    def __init__(self, run: Any) -> None:
        super().__init__(run=run, save=_nothing)

    def __call__(self) -> None:
        self["run"]()


def _nothing(*arguments: object) -> None:
    """There is no front panel, and everything is over before the next line."""
