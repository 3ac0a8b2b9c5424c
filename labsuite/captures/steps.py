"""The runs and the step of a column of times: even, uneven, or rounded by a spreadsheet."""

import math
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

GIVE_DT = "give the time between samples, as in --dt 0.25ms"
_GIVE_UNIT = f"give their unit, as in --time-unit ms, or {GIVE_DT}"


def unit_note(clock: Column) -> tuple[str, ...]:
    which = repr(clock.name) if clock.name else "the first column"
    return (f"{which} has no unit and is taken as time in seconds; --time-unit decides",) * (
        clock.unit != "s"
    )


def trimmed(values: Array) -> Array:
    return values[: len(values) - int(np.isnan(values)[::-1].argmin())]


def check_step(stated: float | None, given: float | None) -> float | None:
    """The step that the file states or else the one that the user gives; they must not differ."""
    if stated and given and not math.isclose(stated, given, rel_tol=0.01):
        raise InputError(
            f"its samples are {format_quantity(stated, 's')} apart, not {format_quantity(given, 's')}; "
            "leave out --dt"
        )
    return stated or given


def runs_of(
    clock: Column, trace: Column, table: Table, stated: float | None, dt: float | None
) -> Iterator[Channel]:
    """A channel for each run or segment: time starts again at each."""
    if clock.unit not in ("", "s") and not dt:
        raise InputError(
            f"column {clock.name!r} is in {clock.unit!r}, which is no known unit of time; {_GIVE_UNIT}"
        )
    times = trimmed(clock.values)
    values = trace.with_over_range[: len(times)]
    if np.isnan(times).any() or np.isfinite(trace.values[len(times) :]).any():
        raise InputError(f"data row {np.isnan(clock.values).argmax() + 1:,} has no time")
    if not clock.unit and not stated and not dt:
        for text in table.settings.get("horizontalunits", [])[:1]:
            if (unit := si_unit(text)) and unit != ("s", 1):
                raise InputError(
                    f"the header says {text!r}, which may or may not be the times' unit; {_GIVE_UNIT}"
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
        channel = Channel(name, values[start:end], 1.0, unit=trace.unit)
        yield _timed(channel, times[start:end], clock, stated, dt).noting(*trace.notes)


def _timed(channel: Channel, times: Array, clock: Column, stated: float | None, dt: float | None) -> Channel:
    if not times[-1] - times[0] > 1e-30:
        if not (step := stated or dt):
            raise InputError(f"time stands still in {channel.name!r}, perhaps rounded away; {GIVE_DT}")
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
        steps = np.diff(times)
        if np.ptp(steps) > max(
            0.5 * step, 2.02 * _rounding(times) * (steps.min() == 0 or steps.max() < 2.1 * steps.min())
        ):
            raise InputError(
                "its times are uneven, and --dt would lose them; give their unit, as in --time-unit ms"
            )
        return replace(
            channel, dt=dt, t0=channel.t0 * dt / step, notes=("--dt replaces the file's time column",)
        )
    if clock.unit != "s" and not (stated and math.isclose(step, stated, rel_tol=0.02)):
        channel = channel.noting(*unit_note(clock))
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
            raise InputError(f"its times are rounded too coarsely to give the step; {GIVE_DT}")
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
