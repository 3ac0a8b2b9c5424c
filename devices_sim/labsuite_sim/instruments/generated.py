"""What a waveform generator puts on a pin, and how far that lies from its settings."""

import math
from dataclasses import dataclass, replace

import numpy as np

from labsuite import Wave
from labsuite_sim.circuit import Drive, Samples
from labsuite_sim.wiring import Wiring


@dataclass(frozen=True)
class Tolerances:
    """Shares of each setting. The offset also errs by `crosstalk` of the amplitude, and by `zero` volts."""

    frequency: float
    amplitude: float
    offset: float
    crosstalk: float
    zero: float

    def applied(self, wave: Wave, wiring: Wiring, name: str) -> Wave:
        error = {
            part: wiring.calibration_error(f"{name} {part}", bound) for part, bound in vars(self).items()
        }
        if not any(error.values()):
            return wave
        swing, pace = wave.high - wave.low, 1 + error["frequency"]
        middle = (
            (wave.low + wave.high) / 2 * (1 + error["offset"]) + swing * error["crosstalk"] + error["zero"]
        )
        half = swing / 2 * (1 + error["amplitude"])
        width = wave.width and wave.width / pace
        return Wave(wave.shape, wave.frequency * pace, middle - half, middle + half, width)


@dataclass(frozen=True, kw_only=True)
class GeneratedDrive(Drive):
    """`wave` is what the pin gets, and `asked` what was set. The rest shows only to what samples `at`."""

    asked: Wave
    #: In turns.
    phase: float = 0.0
    #: The share of a ramp's period in which it rises.
    rising: float = 1.0
    inverted: bool = False
    #: A burst has this many cycles, once or every `repeat` seconds.
    cycles: float = math.inf
    repeat: float = math.inf
    #: Counts restarts, since the same drive again would go on undisturbed.
    restarts: int = 0

    @property
    def set_span(self) -> tuple[float, float]:
        return self.asked.low, self.asked.high

    def at(self, times: Samples) -> Samples:
        wave = self.wave
        if wave is None or wave.shape == "dc":
            return super().at(times)
        if self.phase or self.cycles != math.inf:
            age = (times - self.since) % self.repeat
            resting = -1e-6 if wave.shape in ("square", "pulse") else 0.0  # just before the edge
            turns = np.where(age * wave.frequency < self.cycles, age * wave.frequency, resting)
            times = self.since + (turns + self.phase) / wave.frequency
        if wave.shape == "ramp" and self.rising != 1:
            turns = Drive("voltage", wave=replace(wave, low=0, high=1), since=self.since).at(times)
            volts = np.interp(turns, [0, self.rising, 1], [wave.low, wave.high, wave.low])
        else:
            volts = super().at(times)
        return np.asarray(wave.low + wave.high - volts if self.inverted else volts)
