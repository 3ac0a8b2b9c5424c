"""`labsuite analyze`: the spikes and ring-downs of a saved capture."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from labsuite.cli.console import JsonFlag, console, print_json, say, table
from labsuite.errors import InputError
from labsuite.values.units import format_quantity, parse_quantity

if TYPE_CHECKING:
    from labsuite.captures.channel import Channel
    from labsuite.captures.findings import TraceAnalysis
    from labsuite.values.measured import Estimate

_IRREGULAR = 0.2  # scatter of the intervals, over their mean


def analyze(
    file: Annotated[
        Path, typer.Argument(help="A scope's .bin or CSV, a simulator's export, or a result file.")
    ],
    dt: Annotated[
        str | None,
        typer.Option(metavar="TIME", help="Time between samples, as in 0.25ms, for a file without times."),
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """Find the spikes, the frequency and any ring-down in a saved capture."""
    from labsuite.captures.capture import read_capture
    from labsuite.captures.findings import analyze_channel

    try:
        step = None if dt is None else parse_quantity(dt, "s")
    except InputError as error:
        raise InputError(f"--dt: {error}") from None
    channels = read_capture(file, step)
    results = [(channel, analyze_channel(channel)) for channel in channels]
    simulated = any(channel.simulated for channel in channels)
    notes = list(dict.fromkeys(note for result in results for note in _notes(*result)))
    if as_json:
        figures = [_figures(*result) for result in results]
        print_json({"file": str(file), "simulated": simulated or None, "channels": figures, "notes": notes})
        return
    say(f"{file} (simulated)" if simulated else str(file), "bold")
    _print_table([_cells(*result) for result in results])
    for note in notes:
        say(f"note: {note}", "yellow")


def _figures(channel: "Channel", analysis: "TraceAnalysis") -> dict[str, object]:
    frequency, frequency_error = analysis.frequency or (None, None)
    time_constant, time_constant_error = analysis.time_constant or (None, None)
    return {
        "name": channel.name,
        "unit": channel.unit or None,
        "points": analysis.points,
        "dx": channel.dt,
        "min": analysis.minimum,
        "max": analysis.maximum,
        "spikes": len(analysis.spikes),
        "spike_height": analysis.spike_height,
        "spike_width": analysis.spike_width,
        "frequency": frequency,
        "frequency_uncertainty": frequency_error,
        "time_constant": time_constant,
        "time_constant_uncertainty": time_constant_error,
    }


def _notes(channel: "Channel", analysis: "TraceAnalysis") -> list[str]:
    notes = list(channel.notes)
    if channel.uneven_times is not None:
        notes.append("the time steps are uneven; the mean step is given")
    if holes := len(channel.values) - analysis.points:
        notes.append(f"{channel.name} lacks {holes:,} of its {len(channel.values):,} samples")
    if not analysis.ringdown and (analysis.spikes.variation or 0) > _IRREGULAR:
        notes.append(f"{channel.name} is irregular; its frequency is a mean rate")
    return notes


def _cells(channel: "Channel", analysis: "TraceAnalysis") -> dict[str, str]:
    def estimate(figure: "Estimate | None", unit: str) -> str:
        return format_quantity(figure.value, unit, figure.uncertainty) if figure else "–"

    spiking = not analysis.ringdown
    return {
        "Channel": channel.name,
        "Points": f"{analysis.points:,}",
        "Step": format_quantity(channel.dt, "s"),
        "Min": format_quantity(analysis.minimum, channel.unit),
        "Max": format_quantity(analysis.maximum, channel.unit),
        "Spikes": str(len(analysis.spikes)) if spiking else "–",
        "Height": format_quantity(analysis.spike_height if spiking else None, channel.unit, digits=3),
        "Width": format_quantity(analysis.spike_width if spiking else None, "s", digits=3),
        "Frequency": estimate(analysis.frequency, "Hz"),
        "Time constant": estimate(analysis.time_constant, "s"),
    }


def _print_table(rows: list[dict[str, str]]) -> None:
    """One table, or two where the terminal is too narrow. Figures that no channel has are left out."""
    name, *figures = [
        key for key in rows[0] if key in ("Channel", "Frequency") or any(row[key] != "–" for row in rows)
    ]
    terminal = console()
    width = sum(3 + max(len(key), *(len(row[key]) for row in rows)) for key in [name, *figures]) - 3
    for part in [figures] if width <= terminal.width else [figures[:4], figures[4:]]:
        if part:
            shown = table(name, *part, right=tuple(part))
            for row in rows:
                shown.add_row(*(row[key] for key in [name, *part]))
            terminal.print()
            terminal.print(shown)
