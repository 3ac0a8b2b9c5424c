"""SPICE's raw files, text or binary, as ngspice, LTspice, Xyce and QSPICE write them."""

import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from labsuite.captures.channel import Channel
from labsuite.captures.table import Column, Table
from labsuite.captures.timebase import channels_of
from labsuite.errors import InputError
from labsuite.values.measured import Array


def _encoding(start: bytes) -> str:
    return "utf-16-le" if b"\0" in start[:4] else "latin-1"


def is_raw(start: bytes) -> bool:
    text = start.decode(_encoding(start), "replace")
    return bool(re.match(r"\W{0,3}Title:|ï»¿Title:", text)) and "\nPlotname:" in text


def read_raw(data: bytes) -> list[Channel]:
    """Every trace of every transient analysis in the file."""
    plots = list(_plots(data))
    tables = [table for _, table in plots if table]
    if not tables:
        kinds = ", ".join(dict.fromkeys(name for name, _ in plots))
        raise InputError(f"it holds no transient analysis, only: {kinds[:200]}")
    return [
        replace(channel, name=f"{channel.name} [run {number}]") if len(tables) > 1 else channel
        for number, table in enumerate(tables, 1)
        for channel in channels_of(table, None)
    ]


def _plots(data: bytes) -> Iterator[tuple[str, Table | None]]:
    encoding = _encoding(data)
    ends = [f"\nBinary:{end}".encode(encoding) for end in ("\n", "\r\n")] + ["\nValues:".encode(encoding)]
    header_end, title, place = re.compile(b"|".join(ends)), "Title:".encode(encoding), 0
    while found := header_end.search(data, place):
        header = data[place : found.start()].decode(encoding, "replace")
        head, _, listed = header.replace("\r", "").rpartition("\nVariables:")
        fields = {key: value.strip() for key, value in re.findall(r"(?m)^([A-Za-z. ]+):(.*)", head)}
        variables = [cells[1:] for line in listed.split("\n") if len(cells := line.split()) > 2]
        if not variables or not fields.get("No. Points", "").isdecimal():
            raise InputError("its header lists no variables, or no number of points")
        count, width, flags = int(fields["No. Points"]), len(variables), fields.get("Flags", "").lower()
        transient = variables[0][1] == "time" and "complex" not in flags
        following = data.find(title, found.end())
        body, place = (
            data[found.end() : following if following > 0 else None],
            following if following > 0 else len(data),
        )
        table = None
        if transient:
            if found[0] in ends[:2]:
                short = "double" not in flags and (
                    "LTspice" in fields.get("Command", "") or "Offset" in fields
                )
                rows = _binary(body, count, width, short=short, by_trace="fastaccess" in flags)
            else:
                rows = _text(body.decode(encoding), count, width)
            if "Offset" in fields:  # LTspice, which marks points of its compression by a negative time
                rows[0] = np.abs(rows[0]) + float(fields["Offset"])
            table = _table(variables, rows)
        yield fields.get("Plotname", "unnamed"), table
    if not place:
        raise InputError("it ends in its header; is it cut short?")


def _check(found: int, count: int) -> int:
    """A simulator that was stopped leaves the count at 0."""
    if found < max(count, 2):
        raise InputError(f"the header claims {count:,} points and the file holds {found:,}; is it cut short?")
    return count or found


def _binary(body: bytes, count: int, width: int, *, short: bool, by_trace: bool) -> Array:
    """LTspice keeps only the time in double precision."""
    kind = np.dtype("<f4" if short and len(body) != 8 * width * count else "<f8")
    count = _check(len(body) // (8 + kind.itemsize * (width - 1)), count)
    with np.errstate(invalid="ignore"):
        if by_trace:
            traces = np.frombuffer(body, kind, count * (width - 1), 8 * count).reshape(-1, count)
            return np.vstack([np.frombuffer(body, "<f8", count), traces])
        points = np.frombuffer(body, np.dtype([("time", "<f8"), ("traces", kind, (width - 1,))]), count)
        return np.vstack([points["time"], points["traces"].T])


def _text(body: str, count: int, width: int) -> Array:
    cells = body.split()
    count = _check(len(cells) // (width + 1), count)
    rows = np.array(cells[: count * (width + 1)], np.float64).reshape(count, width + 1).T
    if (np.diff(rows[0]) > 1).any() or (rows[0] % 1).any():
        raise InputError("its points are not numbered in turn; is a line missing?")
    return rows[1:].copy()


def _table(variables: list[list[str]], rows: Array) -> Table:
    columns, stepped = [Column("time", "s", rows[0])], {}
    for (name, kind, *more), values in zip(variables[1:], rows[1:], strict=True):
        if kind == "parameter":
            stepped[name] = values
        elif "dims=1" in more:  # ngspice pads a single number out to a trace
            stepped[name] = np.full(len(values), values[0])
        else:
            unit = "V" if kind == "voltage" else "A" if kind.endswith("current") else ""
            columns.append(Column(name, unit, values))
    starts = [0, *(np.flatnonzero(np.diff(rows[0]) < 0) + 1).tolist()]
    runs = {
        start: " ".join(f"{name}={values[start]:g}" for name, values in stepped.items()) or f"step {number}"
        for number, start in enumerate(starts, 1)
    }
    return Table(columns, runs=runs if len(starts) > 1 else {})
