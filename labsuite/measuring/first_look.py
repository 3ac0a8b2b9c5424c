"""Chooses ranges before a sweep, so that no change of range has to interrupt it."""

import itertools
import math
from collections.abc import Callable, Iterable, Sequence

from labsuite.bench.sources import Source
from labsuite.errors import ChipError
from labsuite.instruments.abilities import ReservesRange
from labsuite.measuring.meter import Meter
from labsuite.measuring.setup import Host
from labsuite.values.estimate import Estimate
from labsuite.values.significance import Sigmas

#: Each look is made on finer ranges than the one before. Three reach picoamperes from milliamperes.
_MOST_LOOKS = 3
#: A reading's error lies within this many times its uncertainty.
_BOUND = 2.0
#: Amperes. An ammeter that reserves this much stays on its range.
_ANY_CURRENT = 1e3
#: A source keeps one range for levels that differ by at most this factor. It would be too coarse for more.
_ONE_RANGE = 100


def hold_one_range(source: Source, levels: Sequence[float], *, also: float = 0.0) -> bool:
    """Let a source that is off keep one range for `levels` and `also`. False means too coarse."""
    if sizes := [abs(each) for each in levels if each]:
        if max(sizes) > _ONE_RANGE * min(sizes):
            return False
        source.hold_range([also, *levels])
    return True


def first_look(
    procedure: Host,
    ammeters: Iterable[object],
    step: Callable[[float], object] = lambda level: None,
    levels: Sequence[float] = (),
    *,
    wait: float = 0.0,
    back_and_forth: bool = False,
) -> bool:
    """Read the currents at the ends of a sweep through `levels`, and reserve ranges that hold them.

    Call it with the outputs on. It calls `step` and then waits `wait` seconds for each end, and finishes at
    the first level. If the levels go `back_and_forth`, the range of every later reading is reserved too.
    It does nothing on a bench whose file has `allow_power_cycles`. Returns whether it has stepped.
    """
    drivers = (each._ammeter if isinstance(each, Meter) else each for each in ammeters)
    meters = [each for each in drivers if isinstance(each, ReservesRange)]
    if procedure.bench.file.allow_power_cycles or not meters:
        return False
    ends = dict.fromkeys([levels[-1], min(levels), max(levels)] if levels else [])
    later = [level for level in ends if level != levels[0]]
    reserves = [0.0] * len(meters)
    if later:

        def leave_for(level: float) -> None:
            for output in itertools.chain(*procedure.bench.power.outputs.values()):
                output._not_a_pulse()
            step(level)

        def read_at(level: float) -> list[Estimate]:
            leave_for(level)
            procedure.sleep(wait)
            return [meter.read_current() for meter in meters]

        returns = back_and_forth or levels[0] in levels[1:]
        try:
            reserves = _look(meters, read_at, [*later, levels[0]], returns=returns)
        except ChipError:  # a source is in compliance at one end, and the points before it are still of use
            reserves = [_ANY_CURRENT] * len(meters)
            leave_for(levels[0])
    for meter, reserve in zip(meters, reserves, strict=True):
        meter.reserve_range(reserve, growing=back_and_forth)
    return bool(later)


def _look(
    meters: Sequence[ReservesRange],
    read_at: Callable[[float], list[Estimate]],
    levels: Sequence[float],
    *,
    returns: bool,
) -> list[float]:
    """The current that each must reserve. The sweep starts at the last level, and perhaps `returns`."""
    for _ in range(_MOST_LOOKS):
        for meter in meters:
            meter.reserve_range(math.inf)
        by_meter = list(zip(*map(read_at, levels), strict=True))
        unsure = [_narrow(meter, each) for meter, each in zip(meters, by_meter, strict=True)]
        if not any(unsure):
            break
    return [max(map(_least, each if returns else each[:-1])) for each in by_meter]


def _least(reading: Estimate) -> float:
    return max(abs(reading.value) - _BOUND * (reading.uncertainty or 0), 0.0)


def _narrow(meter: ReservesRange, readings: Sequence[Estimate]) -> bool:
    """Go down to the range that holds them all. Returns whether another look would tell more."""
    error = _BOUND * (readings[-1].uncertainty or 0)
    largest = max(abs(each.value) for each in readings)
    meter.reserve_range(largest + error)
    if largest > Sigmas.COVERED * error:
        return False
    return _BOUND * (meter.read_current().uncertainty or 0) < error / 2
