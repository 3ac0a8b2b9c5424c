"""What `labsuite analyze` found: as JSON, as a table for people, and as CSV."""

from collections.abc import Sequence
from pathlib import Path

from labsuite.analysis.patterns import Pattern
from labsuite.captures.reading import Finding, Reading
from labsuite.captures.series import Setting
from labsuite.cli.console import console, say, table
from labsuite.values.measured import Estimate
from labsuite.values.units import format_quantity

#: The figures of a pattern that are estimates, with their units.
RATES = {
    "first_rate": "Hz",
    "settled_rate": "Hz",
    "rate_in_burst": "Hz",
    "burst_rate": "Hz",
    "spikes_per_burst": "",
}
_INTERVALS = {"isi_mean": "s", "isi_min": "s", "isi_max": "s", "isi_cv": ""}
_MOST_ROWS = 200


def _pair(name: str, figure: Estimate | None) -> dict[str, float | None]:
    return {name: figure and figure.value, f"{name}_uncertainty": figure and figure.uncertainty}


def figures(finding: Finding) -> dict[str, object]:
    analysis = finding.analysis
    pattern = analysis.pattern or Pattern("silent")
    return {
        "name": finding.name,
        "unit": finding.unit or None,
        "points": analysis.points,
        "dx": finding.dt,
        "min": analysis.minimum,
        "max": analysis.maximum,
        "spikes": len(analysis.spikes),
        "spike_height": analysis.spike_height,
        "spike_width": analysis.spike_width,
        **_pair("frequency", analysis.frequency),
        **_pair("time_constant", analysis.time_constant),
        "polarity": analysis.spikes.polarity if finding.dt and len(analysis.spikes) else None,
        "pattern": analysis.pattern and analysis.pattern.name,
        **{name: getattr(pattern, name) for name in _INTERVALS},
        **{key: value for name in RATES for key, value in _pair(name, getattr(pattern, name)).items()},
        "ringdowns": [
            {"start": ring.start}
            | _pair("frequency", ring.frequency)
            | _pair("time_constant", ring.time_constant)
            | _pair("amplitude", ring.amplitude)
            for ring in analysis.ringdowns
        ],
        "spike_times": analysis.spikes.times.tolist(),
    }


def as_json(readings: Sequence[Reading], settings: Sequence[Setting], *, single: bool) -> dict[str, object]:
    simulated = any(reading.simulated for reading in readings) or None
    if single:
        channels = [figures(finding) for finding in readings[0].findings]
        return {"file": str(readings[0].path), "simulated": simulated, "channels": channels}
    files = [
        {
            "file": str(reading.path),
            "values": {
                each.name: {"value": each.values.get(reading.path), "unit": each.unit} for each in settings
            },
            "simulated": reading.simulated or None,
            "notes": reading.notes,
            "error": reading.error,
        }
        for reading in readings
    ]
    channels = [{"file": str(each.path)} | figures(finding) for each in readings for finding in each.findings]
    return {"file": None, "simulated": simulated, "files": files, "channels": channels}


def save_csv(readings: Sequence[Reading], settings: Sequence[Setting], path: Path) -> None:
    import pandas as pd

    from labsuite.export.tables import write_csv

    rows = [
        {"file": str(reading.path)}
        | {each.name: each.values.get(reading.path) for each in settings}
        | figures(finding)
        | {"simulated": reading.simulated or None}
        for reading in readings
        for finding in reading.findings
    ]
    frame = pd.DataFrame(rows).drop(columns=["ringdowns", "spike_times"])
    units = RATES | _INTERVALS | {"dx": "s", "spike_width": "s", "frequency": "Hz", "time_constant": "s"}
    units |= {f"{name}_uncertainty": unit for name, unit in units.items()}
    frame.attrs["units"] = units | {each.name: each.unit for each in settings}
    write_csv(frame, path)


def _cells(finding: Finding) -> dict[str, str]:
    def estimate(figure: Estimate | None, unit: str) -> str:
        return format_quantity(figure.value, unit, figure.uncertainty) if figure else "–"

    analysis = finding.analysis
    spiking = not analysis.ringdown
    return {
        "Channel": finding.name,
        "Points": f"{analysis.points:,}" if finding.dt else "–",
        "Step": format_quantity(finding.dt, "s"),
        "Min": format_quantity(analysis.minimum, finding.unit),
        "Max": format_quantity(analysis.maximum, finding.unit),
        "Spikes": f"{len(analysis.spikes):,}" if spiking else "–",
        "Height": format_quantity(analysis.spike_height if spiking else None, finding.unit, digits=3),
        "Width": format_quantity(analysis.spike_width if spiking else None, "s", digits=3),
        "Frequency": estimate(analysis.frequency, "Hz"),
        "Time constant": estimate(analysis.time_constant, "s"),
        "Pattern": analysis.pattern.name if analysis.pattern else "–",
    }


def print_one(reading: Reading) -> None:
    say(f"{reading.path} (simulated)" if reading.simulated else str(reading.path), "bold")
    _print_table([_cells(finding) for finding in reading.findings], ["Channel"])
    _print_patterns([(finding.name, finding) for finding in reading.findings])


def print_many(readings: Sequence[Reading], settings: Sequence[Setting]) -> None:
    names = [reading.path.name for reading in readings]
    rows, labelled = [], []
    for reading in readings:
        name = reading.path.name if names.count(reading.path.name) == 1 else str(reading.path)
        name += " (simulated)" * reading.simulated
        values = {
            each.name.replace("_", " ").capitalize(): format_quantity(
                each.values.get(reading.path), each.unit
            )
            for each in settings
        }
        for finding in reading.findings:
            cells = {
                key: cell
                for key, cell in _cells(finding).items()
                if key not in ("Points", "Step", "Min", "Max")
            }
            rows.append({"File": name, "Channel": finding.name} | values | cells)
            labelled.append((f"{name}, {finding.name}", finding))
    if len({row["Channel"] for row in rows}) == 1:
        rows = [{key: cell for key, cell in row.items() if key != "Channel"} for row in rows]
    _print_table(rows, [key for key in ("File", "Channel") if key in rows[0]])
    _print_patterns(labelled)


def _print_patterns(labelled: Sequence[tuple[str, Finding]]) -> None:
    for label, finding in labelled[:_MOST_ROWS]:
        if (pattern := finding.analysis.pattern) and pattern.name in ("adapting", "bursting", "stuck"):
            say(f"{label} is {pattern.describe()}")


def _print_table(rows: list[dict[str, str]], names: list[str]) -> None:
    """In a narrow terminal, one file gets two tables and many lose two columns."""
    shown, terminal = rows[:_MOST_ROWS], console()
    widths = {key: 2 + max(len(key), *(len(row[key]) for row in shown)) for key in rows[0]}
    keys = [
        key
        for key in rows[0]
        if key not in names and (key == "Frequency" or any(row[key] != "–" for row in shown))
    ]
    parts = [keys]
    if sum(widths[key] for key in names + keys) - 2 > terminal.width:
        aside = ("Points", "Step", "Min", "Max") if "Points" in rows[0] else ("Height", "Width")
        parts = [
            [key for key in keys if key in aside and "Points" in rows[0]],
            [key for key in keys if key not in aside],
        ]
    for part in filter(None, parts):
        drawn = table(*names, *part, right=tuple(key for key in part if key != "Pattern"))
        for row in shown:
            drawn.add_row(*(row[key] for key in names + part))
        terminal.print()
        terminal.print(drawn)
    if len(rows) > len(shown):
        say(f"and {len(rows) - len(shown):,} more; --json or --out table.csv gives all")
    terminal.print()
