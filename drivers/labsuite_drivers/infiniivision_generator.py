"""The waveform generator of an InfiniiVision scope. Programmer's Guide, chapter :WGEN."""

import re
from collections.abc import Mapping
from dataclasses import asdict
from functools import partial

from labsuite import BenchError, InputError, Wave
from labsuite.toolkit import Accuracy, format_quantity, parse_number, parse_numbers
from labsuite_drivers.refusal import is_refusal
from labsuite_drivers.wave_commands import (
    AFTER_RESET,
    SHAPES,
    SMALLEST_SWING,
    Tolerances,
    WaveOutputs,
    restatement,
    transition,
)

_TOP_FREQUENCY = {"sine": 20e6, "square": 10e6, "pulse": 10e6, "ramp": 200e3}
_HIGHEST = 2.5
_NARROWEST = 20e-9
_TOLERANCES = Tolerances(frequency=130e-6, amplitude=0.02, offset=0.015, crosstalk=0.015, zero=3e-3)


class WaveGenerator(WaveOutputs):
    """One output. Levels are those of an unloaded pin."""

    wave_channels = 1
    highest_output = {"voltage": _HIGHEST}
    lacks: Mapping[str, str] = {}

    _ROUNDING = (5e-3, 0.1)
    _wave: Wave | None = None
    _playing = False

    def identify(self) -> str:
        identity = super().identify()
        if re.search(self.identity, identity) and not self._licensed():
            self.wave_channels = 0
            self.lacks = {"generator": "its waveform generator is an option that is not licensed"}
        return identity

    def _licensed(self) -> bool:
        """Without the licence a scope may refuse the query, or only the command."""
        try:
            # Something is sure to be answered, so that a refusal costs no timeout.
            if not self.query("*OPC?;:WGEN:OUTP?", partial(parse_numbers, count=2))[1]:
                self.write(":WGEN:OUTP 0")
        except BenchError as error:
            if not is_refusal(error):
                raise
            return False
        return True

    def prepare(self) -> None:
        self._wave, self._playing = None, False

    def verify(self) -> None:
        if self._playing and self._wave:
            self._verify_waves({(":WGEN:OUTP", ":WGEN"): self._wave})
        else:
            super().verify()

    def accuracy(self, quantity: str, value: float) -> Accuracy | None:
        return _TOLERANCES.accuracy(f"{self.label} generator", quantity, [self._wave] if self._wave else [])

    def settings(self) -> Mapping[str, object]:
        return {f"wave_{name}": value for name, value in asdict(self._wave).items()} if self._wave else {}

    @staticmethod
    def check_wave(channel: int, wave: Wave) -> None:
        if channel != 1:
            raise InputError(f"the scope's generator has one output, not {channel}")
        if wave.shape not in SHAPES:
            raise InputError(f"the scope's generator makes {', '.join(SHAPES)}, not {wave.shape!r}")
        if not -_HIGHEST <= wave.low <= wave.high <= _HIGHEST:
            raise InputError(
                f"the scope's generator spans -2.5 V to 2.5 V, not {wave.low} V to {wave.high} V"
            )
        if wave.shape == "dc":
            if wave.low != wave.high:
                raise InputError("a dc wave has one level: give the same low and high")
            return
        if wave.high - wave.low < SMALLEST_SWING * (1 - 1e-9):
            swing = format_quantity(wave.high - wave.low, "V")
            raise InputError(f"the scope's generator swings at least 20 mV, not {swing}")
        if not 0.1 <= wave.frequency <= _TOP_FREQUENCY[wave.shape]:
            top, asked = (
                format_quantity(each, "Hz") for each in (_TOP_FREQUENCY[wave.shape], wave.frequency)
            )
            raise InputError(f"the scope's generator makes a {wave.shape} from 0.1 Hz to {top}, not {asked}")
        if wave.shape == "pulse" and not _NARROWEST <= (wave.width or 0) <= 1 / wave.frequency - _NARROWEST:
            raise InputError("a pulse needs a width of at least 20 ns, and 20 ns less than its period")

    def set_wave(self, channel: int, wave: Wave) -> None:
        if not self.wave_channels:
            raise BenchError(f"{self.name}: {self.lacks['generator']}")
        self.check_wave(channel, wave)
        steps = transition(self._wave or AFTER_RESET, wave)
        self.write(_message(steps if self._wave else ["OUTP:LOAD ONEM", *steps]), repeat=False)
        self._wave = wave

    def get_wave_output(self, channel: int) -> bool:
        return bool(self.wave_channels and self.query(":WGEN:OUTP?", parse_number))

    def set_wave_output(self, channel: int, on: bool) -> None:
        self._playing = False
        if not on:
            if self.wave_channels:
                self.write(":WGEN:OUTP 0")
        elif self._wave is None:
            raise InputError("give the generator a wave before turning it on")
        else:
            # A scope that has just restarted would put out its own ±250 mV, so the wave goes with the switch.
            self.write(_message([*restatement(self._wave), "OUTP 1"]))
            self._playing = True


def _message(steps: list[str]) -> str:
    return ";".join(f":WGEN:{step}" for step in steps)
