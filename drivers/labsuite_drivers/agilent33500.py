"""PyMeasure's Agilent 33500 driver, made strict and given the role of a generator."""

from collections.abc import Mapping
from dataclasses import asdict

from pymeasure.instruments import agilent

from labsuite import InputError, Wave
from labsuite.toolkit import Accuracy, format_quantity, parse_number
from labsuite_drivers.wave_commands import SMALLEST_SWING, Tolerances, WaveOutputs, restatement, transition

# What every model of the series can do. Levels are those of an unloaded pin.
_TOP_FREQUENCY = {"sine": 20e6, "square": 20e6, "pulse": 20e6, "ramp": 200e3}
_HIGHEST = 10.0
_NARROWEST = 16e-9
_AFTER_RESET = Wave("sine", 1e3, -0.1, 0.1)
_TOLERANCES = Tolerances(frequency=2e-6, amplitude=0.01, offset=0.01, crosstalk=0.0025, zero=5e-3)


class Agilent33500(WaveOutputs, agilent.Agilent33500):
    """Agilent (Keysight) 33500 waveform generator with two channels."""

    identity = r"(?i:AGILENT|KEYSIGHT).*,335(10|12|20|22)[AB]"
    simulator = "labsuite_sim.instruments.agilent33500:Agilent33500"
    highest_output = {"voltage": _HIGHEST}
    wave_channels = 2

    _ROUNDING = (1e-3, 1e-6)
    _waves: Mapping[int, Wave] = {}
    _turned_on: frozenset[int] = frozenset()

    def prepare(self) -> None:
        # A reset assumes 50 Ω loads, and a pin of a chip would see twice the voltage that was asked for.
        self._waves, self._turned_on = {}, frozenset()
        self.write("*RST;:OUTP1:LOAD INF;:OUTP2:LOAD INF")

    def settings(self) -> Mapping[str, object]:
        return {
            f"wave_{channel}_{name}": value
            for channel, wave in self._waves.items()
            for name, value in asdict(wave).items()
        }

    def accuracy(self, quantity: str, value: float) -> Accuracy | None:
        return _TOLERANCES.accuracy(self.label, quantity, self._waves.values())

    @staticmethod
    def check_wave(channel: int, wave: Wave) -> None:
        """The instrument would move a setting that it cannot make to the nearest that it can."""
        if channel not in (1, 2):
            raise InputError(f"the 33500 has outputs 1 and 2, not {channel}")
        if not -_HIGHEST <= wave.low <= wave.high <= _HIGHEST:
            raise InputError(f"the 33500 spans -10 V to 10 V, not {wave.low} V to {wave.high} V")
        if wave.shape == "dc":
            if wave.low != wave.high:
                raise InputError("a dc wave has one level: give the same low and high")
            return
        if wave.shape not in _TOP_FREQUENCY:
            raise InputError(f"the 33500 makes {', '.join(_TOP_FREQUENCY)} or dc, not {wave.shape!r}")
        if wave.high - wave.low < SMALLEST_SWING * (1 - 1e-9):
            raise InputError(
                f"the 33500's driver swings at least 20 mV, not {format_quantity(wave.high - wave.low, 'V')}"
            )
        if not 1e-6 <= wave.frequency <= _TOP_FREQUENCY[wave.shape]:
            top, asked = (
                format_quantity(each, "Hz") for each in (_TOP_FREQUENCY[wave.shape], wave.frequency)
            )
            raise InputError(f"the 33500 makes a {wave.shape} from 1 µHz to {top}, not {asked}")
        if wave.shape == "pulse" and not _NARROWEST <= (wave.width or 0) <= 1 / wave.frequency - _NARROWEST:
            raise InputError("a pulse needs a width of at least 16 ns, and 16 ns less than its period")

    def set_wave(self, channel: int, wave: Wave) -> None:
        self.check_wave(channel, wave)
        self.write(_message(channel, transition(self._waves.get(channel, _AFTER_RESET), wave)), repeat=False)
        self._waves = {**self._waves, channel: wave}

    def get_wave_output(self, channel: int) -> bool:
        return bool(self.query(f":OUTP{channel}?", parse_number))

    def set_wave_output(self, channel: int, on: bool) -> None:
        self._turned_on -= {channel}
        if not on:
            self.write(f":OUTP{channel} 0")
        elif channel not in self._waves:
            raise InputError("give the generator a wave before turning it on")
        else:
            # The load and the wave go in the same message, in case the instrument has just restarted.
            wave = _message(channel, restatement(self._waves[channel]))
            self.write(f":OUTP{channel}:LOAD INF;{wave};:OUTP{channel} 1")
            self._turned_on |= {channel}

    def verify(self) -> None:
        if self._turned_on:
            self._verify_waves({(f":OUTP{c}", f":SOUR{c}"): self._waves[c] for c in sorted(self._turned_on)})
        else:
            super().verify()


def _message(channel: int, steps: list[str]) -> str:
    return ";".join(f":SOUR{channel}:{step}" for step in steps)
