"""One acquisition of a scope. The chip is sampled only at the points that are transferred."""

import math
from dataclasses import dataclass, field
from functools import cache
from statistics import NormalDist
from typing import NamedTuple, cast

import numpy as np
from numpy.typing import NDArray

from labsuite_sim.circuit import Samples
from labsuite_sim.seeds import seeded
from labsuite_sim.wiring import Wiring

#: The most values of the chip that high resolution or peak detection combines into one point.
OVERSAMPLING = {"HRES": 4, "PEAK": 16}
_CHUNK = 1 << 15  # points that fit the processor's cache

Volts = NDArray[np.float32]
Words = NDArray[np.uint16]


class Grid(NamedTuple):
    """The times at which a record is read out."""

    origin: float
    interval: float
    points: int


@dataclass(frozen=True)
class Channel:
    """A channel as it was set: `step` volts to an 8-bit code, and code 128 at `centre`.

    It digitises `gain` times its node, plus `shift`. A wrong probe ratio and its calibration show there.
    """

    node: str | None
    gain: float
    shift: float
    centre: float
    scale: float
    ratio: float
    step: float
    noise: float
    bandwidth: float
    ac: bool

    def volts(self, words: Words) -> Samples:
        return (words - 32768.0) * (self.step / 256) + self.centre


@dataclass
class Record:
    """`length` samples over `duration`, from `origin` seconds after the trigger at clock time `trigger`.

    Those are the scope's own seconds, each of which lasts `second` true ones.
    """

    wiring: Wiring
    channels: dict[int, Channel]
    trigger: float
    origin: float
    duration: float
    length: int
    kind: str
    averages: int
    bits: int
    lowest_code: int
    fastest_rate: float
    second: float
    noise_key: int
    _chunks: dict[tuple[int, float, float, int, int], Words] = field(default_factory=dict)

    @property
    def end(self) -> float:
        return self.trigger + max(self.origin + self.duration, 0.0) * self.second

    @property
    def interval(self) -> float:
        return self.duration / self.length

    def thinned(self, most: int) -> Grid:
        """Every n-th sample, so that `most` are left at most."""
        points = self.length // math.ceil(self.length / most)
        return Grid(self.origin, self.interval * (self.length // points), points)

    def words(self, number: int, grid: Grid | None = None, first: int = 0, end: int | None = None) -> Words:
        """Unsigned 16-bit codes from `first` to before `end`. Asking again gives the same noise."""
        origin, interval, points = grid or (self.origin, self.interval, self.length)
        end = points if end is None else min(end, points)
        parts = [np.empty(0, np.uint16)]
        for start in range(first - first % _CHUNK, end, _CHUNK):
            key = (number, origin, interval, start, min(_CHUNK, points - start))
            if key not in self._chunks:
                self._chunks[key] = self._digitise(*key)
            parts.append(self._chunks[key][self._each * max(first - start, 0) : self._each * (end - start)])
        return np.concatenate(parts)

    @property
    def _each(self) -> int:
        return 2 if self.kind == "PEAK" else 1

    def _digitise(self, number: int, origin: float, interval: float, first: int, count: int) -> Words:
        channel = self.channels[number]
        noise = channel.noise / math.sqrt(self.averages)
        if self.kind == "HRES":
            noise /= math.sqrt(max(1.0, 2 * channel.bandwidth * self.duration / self.length))
        middle = channel.centre - channel.shift
        if channel.ac:
            few = min(self.length, _CHUNK) - 1  # an odd count seldom keeps step with the signal
            middle += float(self._input(channel, self.trigger + self.origin, self.duration / few, few).mean())
        fraction = 16 if self.kind in ("HRES", "AVER") else 1 << (self.bits - 8)
        scale = fraction / channel.step
        start = self.trigger + origin * self.second + first * interval * self.second
        codes = self._acquired(channel, start, interval * self.second, count)
        bits = cast(np.random.PCG64, seeded(self.noise_key, number).bit_generator)
        bits.advance(first // _CHUNK * (self._each * _CHUNK // 4 + 1))
        draws = bits.random_raw(len(codes) // 4 + 1).view(np.uint16)[: len(codes)]
        # In place throughout, for records of millions of points.
        codes += _normal_quantiles().take(draws, mode="wrap") * noise
        codes *= scale
        codes += 128 * fraction + 0.5 - middle * scale
        words = codes.clip(self.lowest_code * fraction, 255 * fraction, out=codes).astype(np.uint16)
        return np.multiply(words, 256 // fraction, out=words)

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


def as_bytes(words: Words) -> NDArray[np.uint8]:
    """Rounds the extra bits away, but never into a code that says that a sample was clipped."""
    codes = words.astype("<u2", copy=False).view(np.uint8)
    low, high = codes[::2], codes[1::2]
    if not np.bitwise_or.reduce(words) & 255:  # much quicker than a look at every other byte
        return high
    return np.asarray(high + ((low >= 128) & (high < 254)), np.uint8)


@cache
def _normal_quantiles() -> Volts:
    """Looking noise up here is several times as fast as drawing it. It reaches 4.3 standard deviations."""
    half = np.array(
        [*map(NormalDist().inv_cdf, ((np.arange(1 << 15) + 0.5) / (1 << 16)).tolist())], np.float32
    )
    return np.concatenate([half, -half])
