"""Which columns of a table are time, and the channels that go with them."""

import math
import re
from bisect import bisect
from dataclasses import replace
from itertools import pairwise

import numpy as np

from labsuite.captures.channel import MAX_CHANNELS, Channel, refuse_unless_time
from labsuite.captures.events import listed_events
from labsuite.captures.labels import si_unit
from labsuite.captures.meaning import as_lines, described
from labsuite.captures.steps import GIVE_DT, check_step, runs_of, trimmed, unit_note
from labsuite.captures.table import Column, Table
from labsuite.errors import InputError

_TIME = re.compile(
    r"ts?|tvec|x-axis|(elapsed |rel\w* |(spike|event).?)?"
    r"(times?|zeit|temps|tiempo|tempo)(stamps?)?(\W.*|_.*)?",
    re.IGNORECASE,
)
_INDEX = re.compile(r"|x|#|n|nr|no\.?|i|idx|index|sequence|samples?|points?|unnamed: 0", re.IGNORECASE)
_INTERVAL_KEYS = (
    "sampleinterval",
    "increment",
    "tinc",
    "xinc",
    "xincrement",
    "samplingperiod",
    "dt",
    "deltat",
    "tinterval",
)
_RATE_KEYS = ("samplerate", "samplingrate", "samplingfrequency", "fs")
_START_KEYS = ("start", "t0", "xorg", "xorigin", "tstart")


def channels_of(table: Table, dt: float | None, time_scale: float | None = None) -> list[Channel]:
    """Each column against the nearest time column to its left, or else against a known step.

    `time_scale` is the seconds in one of the file's units of time, where the file does not say.
    """
    simulated = table.settings.get("simulated", [""])[0].lower() == "true"
    channels = [line for channel in _channels(table, dt, time_scale) for line in as_lines(channel)]
    return [replace(_without_infinities(channel), simulated=simulated) for channel in channels]


def _channels(table: Table, dt: float | None, time_scale: float | None) -> list[Channel]:
    columns, first_index = list(table.columns), 0.0
    rate = table.setting(*_RATE_KEYS)
    stated = table.setting(*_INTERVAL_KEYS) or (1 / rate if rate else None)
    stated = stated if stated and stated > 0 else None
    if len(columns[0].values) < 2:
        raise InputError("it holds only one sample")
    indexed = (
        len(columns) > 1 and _is_index(columns[0]) and not (time_scale and not any(map(is_clock, columns)))
    )
    if indexed:
        first_index = float(columns.pop(0).values[0])
    _refuse_spectrum(table, columns)
    clocks = _time_columns(columns, guess=not (indexed and stated))
    places = [index for index, column in enumerate(columns) if column not in clocks]
    traces = described([columns[index] for index in places], table, timed=bool(clocks))
    if not clocks:
        if not (step := check_step(stated, dt)):
            raise InputError(f"it has no column of increasing times; {GIVE_DT}")
        t0 = (table.setting(*_START_KEYS) or 0.0) + first_index * step
        return [Channel(t.name, trimmed(t.with_over_range), step, t0, t.unit, notes=t.notes) for t in traces]
    at = [columns.index(clock) for clock in clocks]
    clocks = [_in_seconds(clock, time_scale) for clock in clocks]
    if len(clocks) == 1 and (listed := listed_events(clocks[0], [columns[index] for index in places])):
        return [each.noting(*unit_note(clocks[0])) for each in listed]
    if not traces:
        raise InputError("it holds times and no values")
    channels: list[Channel] = []
    for place, trace in zip(places, traces, strict=True):
        channels += runs_of(clocks[max(0, bisect(at, place) - 1)], trace, table, stated, dt)
        if len(channels) > MAX_CHANNELS:
            raise InputError(f"there are more than {MAX_CHANNELS:,} traces, which is the limit")
    return channels


def _refuse_spectrum(table: Table, columns: list[Column]) -> None:
    for key in ("horizontalunits", "horizontalunit", "xunits", "xunit"):
        for text in table.settings.get(key, [])[:1]:
            if (si_unit(text) or [""])[0] == "Hz":
                refuse_unless_time("Hz")
    first = columns[0]
    named = first.unit == "Hz" or (
        not first.unit and re.fullmatch(r"(?i)f|freq(uency|uenz|s)?\.?", first.name)
    )
    if named and len(columns) > 1 and not any(map(is_clock, columns)) and (np.diff(first.values) > 0).all():
        refuse_unless_time("Hz")


def _in_seconds(clock: Column, scale: float | None) -> Column:
    if scale is None or (clock.unit == "s" and math.isclose(scale, clock.scale)):
        return clock
    if clock.unit == "s":
        raise InputError(f"column {clock.name!r} gives another unit of time; leave out --time-unit")
    return Column(clock.name, "s", clock.values / round(1 / scale) if scale < 1 else clock.values * scale)


def _without_infinities(channel: Channel) -> Channel:
    if not (over := np.isinf(channel.values)).any():
        return channel
    sides = np.where(over, np.sign(channel.values), 0).astype(np.int8)
    return replace(channel, values=np.where(over, np.nan, channel.values), over_range=sides)


def is_clock(column: Column) -> bool:
    return column.unit == "s" or bool(_TIME.fullmatch(column.name))


def _is_index(column: Column) -> bool:
    values = column.values
    counts = values[0] % 1 == 0 and values[1] - values[0] == 1 and bool((np.diff(values) == 1).all())
    if not counts and column.name == "Sequence":
        raise InputError(
            "the sample numbers under 'Sequence' do not count up by one; are rows missing or sorted?"
        )
    return counts and not column.unit and bool(_INDEX.fullmatch(column.name))


def _time_columns(columns: list[Column], *, guess: bool) -> list[Column]:
    """Those that say so, Cadence's X columns, or else a first column that increases, and its copies."""
    clocks = [column for column in columns if is_clock(column)]
    # A later column in seconds that goes up and down is a measured duration.
    clocks = clocks[:1] + [c for c in clocks[1:] if np.mean(c.values[1:] < c.values[:-1]) < 0.125]
    for x, y in pairwise(columns):
        if x not in clocks and x.name.endswith("X") and y.name == x.name[:-1] + "Y":
            clocks.append(x)
    if clocks or not guess or len(columns) < 2 or columns[0].unit:
        return sorted(clocks, key=columns.index)
    times = columns[0].values[np.isfinite(columns[0].values)]
    steps = np.diff(times)
    rising, falling = np.count_nonzero(steps > 0), np.count_nonzero(steps < 0)
    if not rising or (falling and (steps[steps < 0] > -0.5 * np.ptp(times)).any()) or rising < 7 * falling:
        return []
    if falling and np.ptp(times[1:][steps < 0]) > 0:
        return []  # a sawtooth: segments would all restart at one time
    return [column for column in columns if np.array_equal(column.values, columns[0].values, equal_nan=True)]
