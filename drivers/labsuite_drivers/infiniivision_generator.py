"""The waveform generator of an InfiniiVision scope. Programmer's Guide, chapter :WGEN."""

from collections.abc import Mapping
from dataclasses import asdict, replace

from labsuite import InputError, Scpi, Wave
from labsuite.strict import parse_number
from labsuite.units import format_quantity

_SHAPES = {"sine": "SIN", "square": "SQU", "pulse": "PULS", "ramp": "RAMP", "dc": "DC"}
_TOP_FREQUENCY = {"sine": 20e6, "square": 10e6, "pulse": 10e6, "ramp": 200e3}
_SMALLEST, _HIGHEST = 0.02, 2.5
_NARROWEST = 20e-9
_AFTER_RESET = Wave("sine", 1e3, -0.25, 0.25)


class WaveGenerator(Scpi):
    """One output. Levels are those of an unloaded pin."""

    wave_channels = 1

    _wave: Wave | None = None

    def prepare(self) -> None:
        self._wave = None

    def settings(self) -> Mapping[str, object]:
        return {f"wave_{name}": value for name, value in asdict(self._wave).items()} if self._wave else {}

    def set_wave(self, channel: int, wave: Wave) -> None:
        _check(channel, wave)
        steps = _transition(self._wave or _AFTER_RESET, wave)
        self.write(_message(steps if self._wave else ["OUTP:LOAD ONEM", *steps]), repeat=False)
        self._wave = wave

    def get_wave_output(self, channel: int) -> bool:
        return bool(self.query(":WGEN:OUTP?", parse_number))

    def set_wave_output(self, channel: int, on: bool) -> None:
        if not on:
            self.write(":WGEN:OUTP 0")
        elif self._wave is None:
            raise InputError("give the generator a wave before turning it on")
        else:
            # A scope that has just restarted would put out its own ±250 mV, so the wave goes with the switch.
            self.write(_message([*_restatement(self._wave), "OUTP 1"]))


def _message(steps: list[str]) -> str:
    return ";".join(f":WGEN:{step}" for step in steps)


def _check(channel: int, wave: Wave) -> None:
    if channel != 1:
        raise InputError(f"the scope's generator has one output, not {channel}")
    if wave.shape not in _SHAPES:
        raise InputError(f"the scope's generator makes {', '.join(_SHAPES)}, not {wave.shape!r}")
    if not -_HIGHEST <= wave.low <= wave.high <= _HIGHEST:
        raise InputError(f"the scope's generator spans -2.5 V to 2.5 V, not {wave.low} V to {wave.high} V")
    if wave.shape == "dc":
        if wave.low != wave.high:
            raise InputError("a dc wave has one level: give the same low and high")
        return
    if wave.high - wave.low < _SMALLEST * (1 - 1e-9):
        swing = format_quantity(wave.high - wave.low, "V")
        raise InputError(f"the scope's generator swings at least 20 mV, not {swing}")
    if not 0.1 <= wave.frequency <= _TOP_FREQUENCY[wave.shape]:
        top, asked = (format_quantity(each, "Hz") for each in (_TOP_FREQUENCY[wave.shape], wave.frequency))
        raise InputError(f"the scope's generator makes a {wave.shape} from 0.1 Hz to {top}, not {asked}")
    if wave.shape == "pulse" and not _NARROWEST <= (wave.width or 0) <= 1 / wave.frequency - _NARROWEST:
        raise InputError("a pulse needs a width of at least 20 ns, and 20 ns less than its period")


def _restatement(wave: Wave) -> list[str]:
    """Commands that change nothing if the wave is set, and that set it after a restart."""
    middle = f"VOLT:OFFS {float(wave.low + wave.high) / 2!r}"
    if wave.shape == "dc":
        return ["FUNC DC", middle]
    return [*_timing(_AFTER_RESET, wave), f"VOLT {max(float(wave.high - wave.low), _SMALLEST)!r}", middle]


def _transition(old: Wave, new: Wave) -> list[str]:
    """Commands in an order that keeps the output within the span of the two waves."""
    middle = float(new.low + new.high) / 2
    if new.shape == "dc":
        # The amplitude lives on unseen in DC, so it is left at its smallest for the next wave to start from.
        return [*([] if old.shape == "dc" else [f"VOLT {_SMALLEST}", "FUNC DC"]), f"VOLT:OFFS {middle!r}"]
    if old.shape == "dc":
        shaped = _timing(replace(old, frequency=0), new)
        return [f"VOLT:OFFS {middle!r}", *shaped, f"VOLT {max(float(new.high - new.low), _SMALLEST)!r}"]
    # The level that moves outwards goes first, so that the two never cross.
    levels = [f"VOLT:HIGH {float(new.high)!r}", f"VOLT:LOW {float(new.low)!r}"]
    return [*_timing(old, new), *(levels if new.high >= old.high else reversed(levels))]


def _timing(old: Wave, new: Wave) -> list[str]:
    """Shape and width change at the lower of the two frequencies, where both old and new are allowed."""
    shape = [f"FUNC {_SHAPES[new.shape]}"]
    if new.shape == "pulse":
        shape.insert(0, f"FUNC:PULS:WIDT {float(new.width or 0)!r}")
    frequency = f"FREQ {float(new.frequency)!r}"
    return [*shape, frequency] if new.frequency >= old.frequency else [frequency, *shape]
