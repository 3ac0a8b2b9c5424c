"""The commands that set a wave on a Keysight generator and read it back, and how accurate it is."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any, ClassVar

from labsuite import BenchError, Wave
from labsuite.toolkit import Accuracy, parse_number
from labsuite_drivers.front_panel import Expected, FrontPanel

SHAPES = {"sine": "SIN", "square": "SQU", "pulse": "PULS", "ramp": "RAMP", "dc": "DC"}
SMALLEST_SWING = 0.02
AFTER_RESET = Wave("sine", 1e3, -0.25, 0.25)


@dataclass(frozen=True)
class Tolerances:
    """Shares of each setting. The offset also errs by `crosstalk` of the amplitude, and by `zero` volts."""

    frequency: float
    amplitude: float
    offset: float
    crosstalk: float
    zero: float

    def accuracy(self, name: str, quantity: str, waves: Iterable[Wave]) -> Accuracy | None:
        """For any level of the `waves` that are set, such that a swing has the amplitude's error alone."""
        if quantity == "frequency":
            return Accuracy(f"{name} frequency", self.frequency)
        # level · (1 + a) + middle · (o - a) + swing · c + z, where a, o, c and z are the four errors.
        shifts = [
            abs(wave.low + wave.high) / 2 * (self.offset + self.amplitude)
            + (wave.high - wave.low) * self.crosstalk
            for wave in waves
            if wave.shape != "dc"
        ]
        level = Accuracy(f"{name} level", self.amplitude, max(shifts, default=0) + self.zero)
        return level if quantity == "voltage" else None


def restatement(wave: Wave) -> list[str]:
    """Commands that change nothing if the wave is set, and that set it after a restart."""
    middle = f"VOLT:OFFS {float(wave.low + wave.high) / 2!r}"
    if wave.shape == "dc":
        return ["FUNC DC", middle]
    return [*_timing(AFTER_RESET, wave), f"VOLT {max(float(wave.high - wave.low), SMALLEST_SWING)!r}", middle]


def transition(old: Wave, new: Wave) -> list[str]:
    """Commands in an order that keeps the output within the span of the two waves."""
    middle = float(new.low + new.high) / 2
    if new.shape == "dc":
        # The amplitude lives on unseen in DC, so it is left at its smallest for the next wave to start from.
        return [
            *([] if old.shape == "dc" else [f"VOLT {SMALLEST_SWING}", "FUNC DC"]),
            f"VOLT:OFFS {middle!r}",
        ]
    if old.shape == "dc":
        # A frequency and a width lived on unseen, and may suit neither the new shape nor each other.
        shaped = ["FUNC SIN", *_timing(replace(old, frequency=math.inf), new)]
        return [f"VOLT:OFFS {middle!r}", *shaped, f"VOLT {max(float(new.high - new.low), SMALLEST_SWING)!r}"]
    # The level that moves outwards goes first, so that the two never cross.
    levels = [f"VOLT:HIGH {float(new.high)!r}", f"VOLT:LOW {float(new.low)!r}"]
    return [*_timing(old, new), *(levels if new.high >= old.high else reversed(levels))]


def _timing(old: Wave, new: Wave) -> list[str]:
    """Shape and width change at the lower of the two frequencies, where both old and new are allowed."""
    shape = [f"FUNC {SHAPES[new.shape]}"]
    if new.shape == "pulse":
        shape.insert(0, f"FUNC:PULS:WIDT {float(new.width or 0)!r}")
    frequency = f"FREQ {float(new.frequency)!r}"
    return [*shape, frequency] if new.frequency >= old.frequency else [frequency, *shape]


def _read_back(wave: Wave, *, hertz: float, share: float) -> dict[str, Expected]:
    """The query for each number of a wave, which may read back `share` of itself and `hertz` away."""
    volts = 1e-3 + share * max(abs(wave.low), abs(wave.high))
    if wave.shape == "dc":
        return {"VOLT:OFFS?": Expected("level", wave.high, "V", volts)}
    numbers = {
        "FREQ?": Expected("frequency", wave.frequency, "Hz", hertz + share * wave.frequency),
        "VOLT:LOW?": Expected("low level", wave.low, "V", volts),
        "VOLT:HIGH?": Expected("high level", wave.high, "V", volts),
    }
    if wave.shape == "pulse" and wave.width:
        numbers["FUNC:PULS:WIDT?"] = Expected("pulse width", wave.width, "s", 1e-8 + share * wave.width)
    return numbers


class WaveOutputs(FrontPanel):
    """A generator that reads its waves back."""

    #: How coarsely it rounds its settings: as a share of each, and in hertz.
    _ROUNDING: ClassVar[tuple[float, float]]

    def _verify_waves(self, waves: Mapping[tuple[str, str], Wave]) -> None:
        """Each key is the header of an output's switch, and that of its subsystem. It takes one query."""
        share, hertz = self._ROUNDING
        numbers = {key: _read_back(wave, hertz=hertz, share=share) for key, wave in waves.items()}
        queries = [
            query
            for (switch, system), each in numbers.items()
            for query in (f"{switch}?", *(f"{system}:{name}" for name in ("FUNC?", *each)))
        ]

        def parse(reply: str) -> list[Any]:
            fields = zip(queries, reply.split(";"), strict=True)
            return [text.strip() if query.endswith("FUNC?") else parse_number(text) for query, text in fields]

        replies = iter(self.query(";".join(queries), parse, repeat=True))
        self.refuse_if_restarted()
        for key, wave in waves.items():
            if not next(replies):
                channel = "".join(filter(str.isdigit, key[0])) or 1
                raise BenchError(f"{self.name}: output {channel} has turned off; check for an overload")
            if (shape := next(replies)) != SHAPES[wave.shape]:
                raise self._changed("shape", SHAPES[wave.shape], shape)
            self._compare(*((each, next(replies)) for each in numbers[key].values()))
