"""What an oscilloscope's data sheet says, and the settings that a capture asks of it."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from decimal import ROUND_CEILING, Context
from typing import NamedTuple

from labsuite import Probe, Trigger
from labsuite.toolkit import Accuracy

#: Of the height of a screen. Some scopes have ten, and then leave two spare.
DIVISIONS = 8


class Vertical(NamedTuple):
    """Volts a division, and the voltage at the middle of the screen."""

    scale: float
    centre: float


@dataclass(frozen=True)
class ScopeSeries:
    """Models that differ only in their number of channels, which is the group in `models`.

    Volts are those at the scope's socket.
    """

    models: str
    _: KW_ONLY
    #: Bounds on the errors of gain and timebase, as shares. The timebase has five years of ageing.
    gain_error: float
    timebase_error: float
    #: The bound on the error of the offset: divisions, volts, and a share of the offset.
    offset_error: tuple[float, float, float]
    #: The largest offset, by the volts a division up to which it holds.
    largest_offsets: Mapping[float, float]
    #: The record lengths that it offers.
    record_lengths: Sequence[int]
    #: The least volts a division that are used.
    finest_scale: float = 5e-3
    #: Below these volts a division it only magnifies, so its errors no longer shrink.
    magnifies_below: float = 0.0
    #: The divisions across its screen.
    divisions: int = 10
    bits: int = 8

    def _largest_offset(self, scale: float) -> float:
        reaches = [volts for top, volts in self.largest_offsets.items() if scale <= top * (1 + 1e-9)]
        return reaches[0] if reaches else max(self.largest_offsets.values())

    def _level_accuracy(self, name: str, vertical: Vertical, probe: float) -> Accuracy:
        divisions, volts, share = self.offset_error
        scale = max(vertical.scale, self.magnifies_below * probe)
        # The gain acts on the distance from the middle of the screen, so it moves 0 V as well.
        offset = divisions * scale + volts * probe + (share + self.gain_error) * abs(vertical.centre)
        return Accuracy(name, self.gain_error, offset)


@dataclass(frozen=True)
class CaptureSetup:
    """One capture. `verticals` maps each channel in use to its volts a division and its middle voltage."""

    probes: Sequence[Probe]
    verticals: Mapping[int, Vertical]
    duration: float
    points: int
    trigger: Trigger | None

    @property
    def lead(self) -> float:
        """Seconds from the start of the record to the trigger."""
        return float(self.trigger.lead) if self.trigger else 0.0

    @property
    def edge(self) -> Trigger:
        """The trigger; for a capture that needs none, one at the top of a screen, where it seldom comes."""
        scale, centre = self.verticals[channel := self.probes[0].channel]
        return self.trigger or Trigger(channel, centre + DIVISIONS / 2 * scale)


def round_up(value: float) -> float:
    """To two digits, since a scope may round a finer setting down."""
    return float(Context(prec=2, rounding=ROUND_CEILING).create_decimal(f"{value:.12g}"))


def step_up(value: float, digits: Sequence[int] = (1, 2, 5)) -> float:
    """To the next step of a knob."""
    steps = (float(f"{digit}e{math.floor(math.log10(value))}") for digit in (*digits, 10))
    return next(step for step in steps if step >= value * (1 - 1e-9))
