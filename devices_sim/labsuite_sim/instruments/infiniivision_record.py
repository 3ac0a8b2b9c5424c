"""One acquisition of the scope. The chip is sampled only at the points that are transferred."""

import math
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from labsuite_sim.circuit import Samples
from labsuite_sim.seeds import seeded
from labsuite_sim.wiring import Wiring

CODES_ON_SCREEN = 199
CLIPPED_LOW, CLIPPED_HIGH = 0x0100, 0xFF00
BANDWIDTH, LIMITED_BANDWIDTH = 200e6, 20e6
#: The most values of the chip that high resolution or peak detection combines into one point.
OVERSAMPLING = {"HRES": 4, "PEAK": 16}


@dataclass(frozen=True)
class Channel:
    """A channel as it was set. `gain` is not 1 if it is inverted or its probe ratio is set wrongly."""

    node: str | None
    gain: float
    offset: float
    step: float
    noise: float
    limited: bool
    ac: bool

    def volts(self, words: NDArray[np.uint16]) -> Samples:
        return (words - 32768.0) * (self.step / 256) + self.offset


@dataclass
class Record:
    """`length` samples over `duration`, from `origin` seconds after the trigger at clock time `trigger`."""

    wiring: Wiring
    channels: dict[int, Channel]
    trigger: float
    origin: float
    duration: float
    length: int
    kind: str
    averages: int
    fastest_rate: float
    noise_key: int
    _words: dict[tuple[int, int], NDArray[np.uint16]] = field(default_factory=dict)

    @property
    def end(self) -> float:
        return self.trigger + max(self.origin + self.duration, 0.0)

    def fitting(self, points: int) -> int:
        """How many points are left, `points` at most, when every n-th sample is kept."""
        return self.length // math.ceil(self.length / points)

    def interval(self, points: int) -> float:
        return self.duration / self.length * (self.length // (points or self.length))

    def words(self, number: int, points: int) -> NDArray[np.uint16]:
        """Unsigned 16-bit codes. Asking again gives the same noise."""
        if (number, points) not in self._words:
            self._words[number, points] = self._digitise(number, points)
        return self._words[number, points]

    def _digitise(self, number: int, points: int) -> NDArray[np.uint16]:
        if not points:
            return np.empty(0, np.uint16)
        channel, interval = self.channels[number], self.interval(points)
        times = self.trigger + self.origin + interval * np.arange(points)
        noise = channel.noise * math.sqrt(LIMITED_BANDWIDTH / BANDWIDTH if channel.limited else 1)
        if self.kind == "HRES":
            # The scope averages into its own record; thinning that record for transfer averages no further.
            window = self.duration / self.length
            volts = self._around(channel, times, window).mean(axis=1)
            bandwidth = LIMITED_BANDWIDTH if channel.limited else BANDWIDTH
            noise /= math.sqrt(max(1.0, 2 * bandwidth * window))
        elif self.kind == "PEAK":
            values = self._around(channel, times + interval / 2, interval)
            volts = np.column_stack([values.min(axis=1), values.max(axis=1)]).ravel()
        else:
            volts = self._input(channel, times)
            noise /= math.sqrt(self.averages)
        if channel.ac:
            volts -= volts.mean()

        codes = seeded(self.noise_key, number).standard_normal(len(volts), np.float32)
        codes *= noise / channel.step
        codes += ((volts - channel.offset) / channel.step).clip(-1e3, 1e3)
        fraction = 16 if self.kind in ("HRES", "AVER") else 1  # twelve bits, or eight
        words = np.rint((codes + 128) * fraction) * (256 / fraction)
        return np.asarray(words.clip(CLIPPED_LOW, CLIPPED_HIGH), np.uint16)

    def _around(self, channel: Channel, times: Samples, window: float) -> Samples:
        """The input at several moments of a window around each time, a row for each."""
        count = min(OVERSAMPLING[self.kind], max(1, round(window * self.fastest_rate)))
        moments = times[:, None] + window * ((np.arange(count) + 0.5) / count - 0.5)
        return self._input(channel, moments.ravel()).reshape(moments.shape)

    def _input(self, channel: Channel, times: Samples) -> Samples:
        if channel.node is None:
            return np.zeros(len(times))
        volts = self.wiring.voltage(channel.node, times)
        # One pole, which shows only where the points are closer than a few of its time constants.
        tau = 1 / (2 * math.pi * (LIMITED_BANDWIDTH if channel.limited else BANDWIDTH))
        if len(times) > 1 and 0 < (interval := (times[-1] - times[0]) / (len(times) - 1)) < 3 * tau:
            response = np.exp(-np.arange(min(len(times), math.ceil(10 * tau / interval))) * interval / tau)
            padded = np.pad(volts, (len(response) - 1, 0), "edge")
            volts = np.asarray(np.convolve(padded, response / response.sum(), "valid"), float)
        return volts * channel.gain
