"""One acquisition of the scope. The chip is sampled only at the points that are transferred."""

import math
from dataclasses import dataclass, field
from functools import cache
from statistics import NormalDist

import numpy as np
from numpy.typing import NDArray

from labsuite_sim.circuit import Samples
from labsuite_sim.seeds import seeded
from labsuite_sim.wiring import Wiring

CODES_ON_SCREEN = 199
BANDWIDTH, LIMITED_BANDWIDTH = 200e6, 20e6
#: The most values of the chip that high resolution or peak detection combines into one point.
OVERSAMPLING = {"HRES": 4, "PEAK": 16}
_CHUNK = 1 << 15  # points that fit the processor's cache

Volts = NDArray[np.float32]


@dataclass(frozen=True)
class Channel:
    """A channel as it was set. `gain` is not 1 if it is inverted or its probe ratio is set wrongly."""

    node: str | None
    gain: float
    offset: float
    step: float
    noise: float
    bandwidth: float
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
        channel, interval = self.channels[number], self.interval(points)
        noise = channel.noise * math.sqrt(channel.bandwidth / BANDWIDTH / self.averages)
        if self.kind == "HRES":
            noise /= math.sqrt(max(1.0, 2 * channel.bandwidth * self.duration / self.length))
        middle = channel.offset
        if channel.ac:
            count = min(self.length, _CHUNK) - 1  # an odd count seldom keeps step with the signal
            overview = self._input(channel, self.trigger + self.origin, self.duration / count, count)
            middle += float(overview.mean())
        fraction = 16 if self.kind in ("HRES", "AVER") else 1  # twelve bits, or eight
        scale = fraction / channel.step
        bits = seeded(self.noise_key, number).bit_generator
        parts = [np.empty(0, np.uint16)]
        for first in range(0, points, _CHUNK):  # in place throughout, for records of millions of points
            start = self.trigger + self.origin + first * interval
            codes = self._acquired(channel, start, interval, min(_CHUNK, points - first))
            draws = bits.random_raw(len(codes) // 4 + 1).view(np.uint16)[: len(codes)]
            codes += _normal_quantiles().take(draws, mode="wrap") * noise
            codes *= scale
            codes += 128 * fraction + 0.5 - middle * scale
            # Codes 1 and 255 say that a sample was clipped.
            words = codes.clip(fraction, 255 * fraction, out=codes).astype(np.uint16)
            parts.append(np.multiply(words, 256 // fraction, out=words))
        return np.concatenate(parts)

    def _acquired(self, channel: Channel, start: float, interval: float, points: int) -> Volts:
        if self.kind not in OVERSAMPLING:
            return self._input(channel, start, interval, points)
        # High resolution averages into the scope's record; thinning it for transfer averages no further.
        window = self.duration / self.length if self.kind == "HRES" else interval
        count = min(OVERSAMPLING[self.kind], max(1, round(window * self.fastest_rate)))
        delays = window * ((np.arange(count) + 0.5) / count - 0.5 * (self.kind == "HRES"))
        values = np.array([self._input(channel, start + delay, interval, points) for delay in delays])
        if self.kind == "HRES":
            return np.asarray(values.mean(axis=0))
        return np.column_stack([values.min(axis=0), values.max(axis=0)]).ravel()

    def _input(self, channel: Channel, start: float, interval: float, points: int) -> Volts:
        """The node through one pole, which shows only where points are within a few of its time constants."""
        if channel.node is None:
            return np.zeros(points, np.float32)
        decay = 2 * math.pi * channel.bandwidth * interval
        doublings = math.ceil(math.log2(7 / decay)) if decay < 3 else 0
        times = np.arange(1.0 - 2**doublings, points)
        times *= interval
        times += start
        volts = self.wiring.voltage(channel.node, times).astype(np.float32)
        # (1 + a z)(1 + a² z²)(1 + a⁴ z⁴)... is the pole's response 1 + a z + a² z² + ..., in few passes.
        gain = channel.gain
        for shift in (2**n for n in range(doublings)):
            weight = math.exp(-decay * shift)
            volts[shift:] += weight * volts[:-shift]
            gain /= 1 + weight
        return volts[-points:] * np.float32(gain)


@cache
def _normal_quantiles() -> Volts:
    """Looking noise up here is several times as fast as drawing it. It reaches 4.3 standard deviations."""
    half = np.array(
        [*map(NormalDist().inv_cdf, ((np.arange(1 << 15) + 0.5) / (1 << 16)).tolist())], np.float32
    )
    return np.concatenate([half, -half])
