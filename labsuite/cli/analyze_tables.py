"""Prints what `labsuite analyze` found."""

from collections.abc import Sequence

from labsuite.captures.reading import AnalyzedFile, Finding
from labsuite.captures.series import Setting
from labsuite.cli.console import console, say, table
from labsuite.values.estimate import Estimate
from labsuite.values.units import format_quantity

#: A longer table would push its own heading out of the terminal's history.
_MOST_ROWS = 200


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


def print_one(file: AnalyzedFile) -> None:
    say(f"{file.path} (simulated)" if file.simulated else str(file.path), "bold")
    _print_table([_cells(finding) for finding in file.findings], ["Channel"])
    _print_patterns([(finding.name, finding) for finding in file.findings])


def print_many(analyzed: Sequence[AnalyzedFile], settings: Sequence[Setting]) -> None:
    names = [file.path.name for file in analyzed]
    rows, labelled = [], []
    for file in analyzed:
        name = file.path.name if names.count(file.path.name) == 1 else str(file.path)
        name += " (simulated)" * file.simulated
        values = {
            each.name.replace("_", " ").capitalize(): format_quantity(each.values.get(file.path), each.unit)
            for each in settings
        }
        for finding in file.findings:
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
