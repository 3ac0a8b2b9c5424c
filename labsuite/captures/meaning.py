"""What a table's columns of values are: their names and units, converter codes, and logic words."""

import re
from dataclasses import replace

import numpy as np

from labsuite.captures.channel import Channel, logic_lines
from labsuite.captures.labels import si_unit
from labsuite.captures.table import Column, Table

# As GW Instek's own OpenWave program scales the codes of its 8-bit scopes.
_CODES_PER_DIVISION = 25
_LINES = re.compile(
    r"(?:D|LA ?D)([0-9]+) ?[-:~] ?D?([0-9]+)(?: \[.*)?|(?:LA|POD ?([12]))(?: \[.*)?", re.IGNORECASE
)


def described(traces: list[Column], table: Table, *, timed: bool) -> list[Column]:
    """The traces with the names, units and scales that the settings give them."""

    def listed(*keys: str) -> list[str]:
        cells = next((table.settings[key] for key in keys if key in table.settings), [])
        words = [word for cell in cells if cell for word in re.findall(r"\w+:\s*(\S+)", cell) or [cell]]
        return words if len(words) == len(traces) else [""] * len(traces)

    names = [trace.name if trace.name != "Waveform Data" else "" for trace in traces]
    sources = listed("source", "channeldata", "channel")
    units, scales = listed("verticalunits", "verticalunit", "yunits"), listed("verticalscale")
    found = []
    for index, trace in enumerate(traces):
        name = names[index].removesuffix(" Y")
        if not name or names.count(names[index]) > 1:
            name = sources[index] or f"{name or 'trace'} {index + 1}"
        trace = replace(trace, name=name)
        if not trace.unit and (unit := si_unit(units[index])) and unit[1] == 1:
            division = Table([], {"scale": [scales[index]]}).setting("scale")
            trace = _in_unit(trace, unit[0], division, table, timed)
        found.append(trace)
    return found


def _in_unit(trace: Column, unit: str, division: float | None, table: Table, timed: bool) -> Column:
    """The header may give the unit of the screen over a column of the converter's codes."""
    if np.nanmax(trace.values % 1) > 0:
        return replace(trace, unit=unit)
    largest = float(np.nanmax(np.abs(trace.values)))
    instek = "memorylength" in table.settings and not timed
    if instek and division and largest <= 256 and table.setting("databit") in (None, 8):
        note = f"it holds converter codes, taken at GW Instek's {_CODES_PER_DIVISION} a division"
        return replace(trace, unit=unit, values=trace.values * division / _CODES_PER_DIVISION, notes=(note,))
    if instek or largest > (20 * division if division else 100):
        return replace(trace, notes=(f"{trace.name} holds converter codes of unknown size, not {unit}",))
    return replace(trace, unit=unit)


def as_lines(channel: Channel) -> list[Channel]:
    """A column such as `D0-D7` holds a word of logic lines."""
    match = _LINES.fullmatch(channel.name)
    if (
        not match
        or not (np.nan_to_num(channel.values) % 1 == 0).all()
        or np.nanmin(channel.values, initial=0) < 0
    ):
        return [channel]
    return logic_lines(
        channel, min(int(match[1]), int(match[2])) if match[1] else 8 * (int(match[3] or 1) - 1)
    )
