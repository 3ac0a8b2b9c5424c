"""Which columns of a table are time, and the channels that go with them."""

import math
import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise

import numpy as np

from labsuite.analysis.noise import thinned
from labsuite.captures.channel import MAX_CHANNELS, Channel
from labsuite.captures.labels import si_unit
from labsuite.captures.table import Column, Table
from labsuite.errors import InputError
from labsuite.values.measured import Array
from labsuite.values.units import format_quantity

_TIME = re.compile(
    r"t|x-axis|(elapsed |rel\w* )?(time|zeit|temps|tiempo|tempo)(stamp)?(\W.*|_.*)?", re.IGNORECASE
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
)
_RATE_KEYS = ("samplerate", "samplingrate", "samplingfrequency")
_START_KEYS = ("start", "t0", "xorg", "xorigin")
_GIVE_DT = "give the time between samples, as in --dt 0.25ms"


def channels_of(table: Table, dt: float | None) -> list[Channel]:
    """Each column against the nearest time column to its left, or else against a known step."""
    columns, first_index = list(table.columns), 0.0
    rate = table.setting(*_RATE_KEYS)
    stated = table.setting(*_INTERVAL_KEYS) or (1 / rate if rate else None)
    stated = stated if stated and stated > 0 else None
    if len(columns[0].values) < 2:
        raise InputError("it holds only one sample")
    indexed = len(columns) > 1 and _is_index(columns[0])
    if indexed:
        first_index = float(columns.pop(0).values[0])
    clocks = _time_columns(columns, guess=not (indexed and stated))
    traces = _named([column for column in columns if column not in clocks], table)
    if not traces:
        raise InputError("it holds times and no values")
    if not clocks:
        if not (step := check_step(stated, dt)):
            raise InputError(f"it has no column of increasing times; {_GIVE_DT}")
        t0 = (table.setting(*_START_KEYS) or 0.0) + first_index * step
        return [Channel(trace.name, _trimmed(trace.values), step, t0, trace.unit) for _, trace in traces]
    channels: list[Channel] = []
    for original, trace in traces:
        left = [clock for clock in clocks if columns.index(clock) < columns.index(original)]
        channels += _runs(left[-1] if left else clocks[0], trace, table, stated, dt)
        if len(channels) > MAX_CHANNELS:
            raise InputError(f"there are more than {MAX_CHANNELS:,} traces, which is the limit")
    return channels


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
    clocks = [column for column in columns if column.unit == "s" or _TIME.fullmatch(column.name)]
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


def _named(traces: list[Column], table: Table) -> list[tuple[Column, Column]]:
    """Each trace, and the same with the name and the unit that the settings give it."""

    def listed(*keys: str) -> list[str]:
        cells = next((table.settings[key] for key in keys if key in table.settings), [])
        words = [word for cell in cells if cell for word in re.findall(r"\w+:\s*(\S+)", cell) or [cell]]
        return words if len(words) == len(traces) else [""] * len(traces)

    names = [trace.name for trace in traces]
    sources, units = (
        listed("source", "channeldata", "channel"),
        listed("verticalunits", "verticalunit", "yunits"),
    )
    named = []
    for number, (trace, source, unit) in enumerate(zip(traces, sources, units, strict=True), 1):
        name = trace.name.removesuffix(" Y")
        if not name or names.count(trace.name) > 1:
            name = source or f"{name or 'trace'} {number}"
        known = si_unit(unit)
        named.append(
            (
                trace,
                replace(trace, name=name, unit=trace.unit or (known[0] if known and known[1] == 1 else "")),
            )
        )
    return named


def _trimmed(values: Array) -> Array:
    return values[: len(values) - int(np.isfinite(values)[::-1].argmax())]


def check_step(stated: float | None, given: float | None) -> float | None:
    """The step that the file states or else the one that the user gives; they must not differ."""
    if stated and given and not math.isclose(stated, given, rel_tol=0.01):
        raise InputError(
            f"its samples are {format_quantity(stated, 's')} apart, not {format_quantity(given, 's')}; "
            "leave out --dt"
        )
    return stated or given


def _runs(
    clock: Column, trace: Column, table: Table, stated: float | None, dt: float | None
) -> Iterator[Channel]:
    """A channel for each run or segment: time starts again at each."""
    if clock.unit not in ("", "s") and not dt:
        raise InputError(
            f"column {clock.name!r} is in {clock.unit!r}, which is no known unit of time; {_GIVE_DT}"
        )
    times = _trimmed(clock.values)
    values = trace.values[: len(times)]
    if np.isnan(times).any() or np.isfinite(trace.values[len(times) :]).any():
        raise InputError(f"data row {np.isnan(clock.values).argmax() + 1:,} has no time")
    if not clock.unit and not stated and not dt:
        for text in table.settings.get("horizontalunits", [])[:1]:
            if (unit := si_unit(text)) and unit != ("s", 1):
                raise InputError(
                    f"the header says {text!r}, which may or may not be the times' unit; {_GIVE_DT}"
                )
    if times[0] > times[-1] and (times[1:] <= times[:-1]).all():
        times, values = times[::-1], values[::-1]
    restarts = np.flatnonzero(times[1:] < times[:-1]) + 1
    starts = sorted(
        {0, *restarts[:MAX_CHANNELS].tolist(), *(row for row, name in table.runs.items() if name)}
    )
    starts = [start for start in starts if start < len(times)]
    for number, (start, end) in enumerate(pairwise([*starts, len(times)]), 1):
        afresh = abs(times[start] - times[0]) <= 0.05 * (times[start - 1] - times[0]) and end - start >= 8
        if start and start not in table.runs and not afresh:
            raise InputError(
                f"time runs backwards at data row {start + 1:,}; are the rows sorted by another column?"
            )
        run = table.runs.get(start) or (f"segment {number}" if len(starts) > 1 else "")
        name = f"{trace.name} [{run}]" if run else trace.name
        yield _timed(
            Channel(name, values[start:end], 1.0, unit=trace.unit), times[start:end], clock, stated, dt
        )


def _timed(channel: Channel, times: Array, clock: Column, stated: float | None, dt: float | None) -> Channel:
    if not times[-1] - times[0] > 1e-30:
        if not (step := stated or dt):
            raise InputError(f"time stands still in {channel.name!r}, perhaps rounded away; {_GIVE_DT}")
        return replace(channel, dt=step)
    step = float(times[-1] - times[0]) / (len(times) - 1)
    if stated and clock.scale != 1 and math.isclose(step / clock.scale, stated, rel_tol=0.01):
        # Some Siglent models head a column of seconds with the unit of the screen.
        times, step = times / clock.scale, step / clock.scale
    for scale in (1e3, 1e6, 1e9):
        if stated and not clock.unit and math.isclose(step / scale, stated, rel_tol=0.01):
            times, step = times / scale, step / scale
    channel = replace(channel, t0=float(times[0]))
    if dt and clock.unit != "s" and not stated:
        return replace(
            channel, dt=dt, t0=channel.t0 * dt / step, notes=("--dt replaces the file's time column",)
        )
    if clock.unit != "s" and not (stated and math.isclose(step, stated, rel_tol=0.02)):
        which = repr(clock.name) if clock.name else "the first column"
        channel = replace(channel, notes=(f"{which} has no unit and is taken as time in seconds",))
    off_grid = np.linspace(times[0], times[-1], len(times))
    off_grid -= times
    worst = float(max(off_grid.max(), -off_grid.min()))
    if worst > 0.05 * step:
        if (len(times) < 50 and not stated) or worst > 1.01 * (rounding := _rounding(times)):
            check_step(step, dt)
            return replace(channel, dt=step, uneven_times=times)
        # A spreadsheet saves the digits that it shows, so even times come back as a staircase.
        known = stated or dt
        if known and abs(known - step) * len(times) < 2 * rounding:
            step = known
        elif rounding > 0.11 * step * len(times):
            raise InputError(f"its times are rounded too coarsely to give the step; {_GIVE_DT}")
        else:
            step -= float(np.polyfit(np.arange(len(times)), off_grid, 1)[0])
        if rounding > step:
            channel = replace(
                channel, notes=(*channel.notes, "the times are rounded; even steps are assumed")
            )
    check_step(step, dt)
    return replace(channel, dt=float(f"{step:.12g}"))


def _rounding(times: Array) -> float:
    """The last decimal place that the largest times are written to."""
    some = np.abs(thinned(times))
    some = some[some > 0]
    mantissas = some / 10 ** np.floor(np.log10(some))
    for decimals in range(10):
        if np.abs(mantissas - mantissas.round(decimals)).max(initial=0) < 1e-12:
            return 10.0 ** (math.floor(math.log10(max(abs(times[0]), abs(times[-1])))) - decimals)
    return 0.0
