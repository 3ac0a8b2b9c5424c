"""Scopes whose scales and record lengths come in coarse steps, and whose records are read in pieces.

The record is then longer and denser than asked for. Only the part that is wanted is fetched, and thinned.
"""

import math
from abc import abstractmethod
from collections.abc import Sequence
from typing import ClassVar, NamedTuple

import numpy as np

from labsuite import BenchError, InputError, Probe, Trigger, Waveform
from labsuite.toolkit import TerseScpi, format_quantity, parse_number
from labsuite_drivers.scope import PATIENCE, Scope
from labsuite_drivers.scope_setup import DIVISIONS, CaptureSetup, step_up

#: Seconds a division. Every model offers it.
_FASTEST = 1e-8
#: Seconds that a reset may take. Scopes that run a desktop system are slow at it.
_RESET_TIME = 20.0
#: The share of the points asked for that will do.
_ENOUGH = 0.8
#: A record this short costs no time to speak of, so it may be stretched to have fewer samples to fetch.
_BRIEF = 0.1
#: A trace counts as clipped so many divisions from the middle, or so near the end of the converter's range.
_OFF_SCREEN, _SATURATED = 4.4, 124 / 128
#: A brief record is stretched at most this many times, so that a trigger is not followed by a long wait.
_MOST_STRETCH = 10
#: A record may be this share of the time asked for, since a scope rounds the step that it reports.
_WHOLE = 0.999
#: A step in seconds or volts beyond this is a scope's way of saying that it has no record.
_ABSURD = 1e3


class RecordLayout(NamedTuple):
    """A whole record: `length` samples from `t0`, with `volts = code * scale + offset`.

    `dtype` is NumPy's name for the type of a code, such as `u1` or `>i2`.
    """

    length: int
    dt: float
    t0: float
    scale: float
    offset: float
    dtype: str


class SteppedScope(Scope, TerseScpi):
    """A `Scope` with coarse steps, which gets one command in each message and fetches its records itself."""

    #: The first digits of the seconds a division that it offers.
    TIME_STEPS: ClassVar[Sequence[int]] = (1, 2, 5)

    _prepared = False

    def prepare(self) -> None:
        if not self._model:  # the commands depend on it
            self.identify()
        self._prepared = True
        with self.waiting_longer(_RESET_TIME):
            self.write("*RST")
        self.query("*OPC?", parse_number, duration=_RESET_TIME)

    @abstractmethod
    def record_layout(self, channel: int) -> RecordLayout:
        """Choose the channel that `read_samples` will read, and describe its record."""

    @abstractmethod
    def read_samples(self, first: int, count: int, width: int) -> bytes:
        """Up to `count` samples of `width` bytes each, from number `first`, which counts from 0."""

    def _confirm(self) -> None:
        """Raise if what was fetched may not be the record that was taken."""
        self.verify()

    def _check(self, probes: Sequence[Probe], duration: float, points: int, trigger: Trigger | None) -> None:
        if not self._prepared:
            raise InputError("call the scope's `prepare` before its first capture")
        super()._check(probes, duration, points, trigger)

    def _send(self, *commands: str) -> None:
        """Each may be sent twice: nothing is stimulated until the scope is armed."""
        for command in commands:
            self.write(command, repeat=True)

    def screen_height(self, volts: float) -> float:
        return DIVISIONS * step_up(volts / DIVISIONS)

    def choose_timebase(self, setup: CaptureSetup, depths: Sequence[int]) -> tuple[float, int]:
        """Seconds a division, for a screen that holds the trigger too, and the record length."""
        divisions = self.series.divisions
        needed = max(setup.lead, 0) + max(setup.duration - setup.lead, 0)
        scale = step_up(max(needed / divisions, _FASTEST), self.TIME_STEPS)
        density = _ENOUGH * setup.points / setup.duration
        depth = next((depth for depth in depths if depth >= density * scale * divisions), depths[-1])
        while (span := (slower := step_up(1.1 * scale, self.TIME_STEPS)) * divisions) <= _BRIEF:
            if depth < setup.points / setup.duration * span or span > _MOST_STRETCH * needed:
                break
            scale = slower
        return scale, depth

    def _set_timebase(self, header: str, scale: float) -> float:
        """Returns the span of the screen. A model with other steps may round down, and then gets the next."""
        for asked in (scale, 2 * scale):
            self._send(f"{header} {asked!r}")
            if (made := self.query(f"{header}?", parse_number)) >= scale * (1 - 1e-6):
                break
        return made * self.series.divisions

    def fetch(self, probe: Probe, setup: CaptureSetup) -> Waveform:
        length, dt, t0, scale, offset, dtype = self._usable_layout(probe.channel)
        if length * dt < _WHOLE * setup.duration:
            self._confirm()
            held, asked = (format_quantity(each, "s") for each in (length * dt, setup.duration))
            raise BenchError(f"{self.name} holds a record of {held}, and was set for at least {asked}")
        count = min(length, math.ceil(setup.duration / dt * (1 - 1e-6)))
        first = min(max(round((-setup.lead - t0) / dt), 0), length - count)
        codes = np.frombuffer(self._read(first, count, np.dtype(dtype).itemsize), dtype)
        self._confirm()
        kind, stride = np.iinfo(dtype), max(count // setup.points, 1)
        half, middle = (kind.max - kind.min) / 2, (kind.max + kind.min) / 2
        limit = min(_OFF_SCREEN * setup.verticals[probe.channel].scale / scale, _SATURATED * half)
        clipped = max(int(codes.max()) - middle, middle - int(codes.min())) > limit
        samples = codes[::stride].copy()
        return Waveform(probe.name, samples, dt * stride, t0 + first * dt, scale, offset, clipped=clipped)

    def _usable_layout(self, channel: int) -> RecordLayout:
        """A scope that has just stopped may need a moment before it describes its record."""
        layouts = []

        def usable() -> bool:
            layouts.append(layout := self.record_layout(channel))
            return layout.length > 0 and 0 < layout.dt < _ABSURD and 0 < layout.scale < _ABSURD

        if not self._poll(usable, PATIENCE):
            raise BenchError(f"{self.name} holds no usable record of channel {channel}")
        return layouts[-1]

    def _read(self, first: int, count: int, width: int) -> bytearray:
        data = bytearray()

        def more() -> bool:
            done = len(data) // width
            data.extend(piece := self.read_samples(first + done, count - done, width))
            return bool(piece)

        while len(data) < count * width:
            if not self._poll(more, PATIENCE) or len(data) % width:
                raise BenchError(f"{self.name} sent only {len(data) // width:,} of {count:,} samples")
        return data
