"""A run's outcome, for people and as JSON."""

import logging
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np
from rich.text import Text

from labsuite.campaign.results import Campaign, by_step
from labsuite.cli.console import console, say, table
from labsuite.errors import InputError
from labsuite.plots.curve_data import cell_text
from labsuite.report.statistics import Spread
from labsuite.store.reader import Result, Run
from labsuite.values.units import format_duration, format_quantity

log = logging.getLogger(__name__)
_MOST_LINES = 12
_STYLES = {"finished": "green", "pass": "bold green", "failed": "bold red", "fail": "bold red"}


def run_as_json(run: Run) -> dict[str, Any]:
    return {
        "file": str(run.path),
        "procedure": run.procedure,
        "chip": run.chip,
        "status": run.status,
        "simulated": run.simulated,
        "verdict": run.verdict,
        "error": run.error,
        "rows": run.row_count,
        "bench_time": run.bench_time,
        "summary": {
            name: {key: getattr(result, key) for key in ("value", "uncertainty", "statistical", "unit")}
            for name, result in run.summary.items()
        },
        "doubts": [asdict(doubt) for doubt in run.doubts],
        "parameters": run.parameters,
        "metadata": run.metadata,
        "sweep": {
            name: {"values": column.tolist(), "unit": run.sweep_units[name]}
            for name, column in run.sweep.items()
        }
        or None,
    }


def save_plot(result: Run) -> Path | None:
    from labsuite.plots.pictures import save_plots

    path = result.path.with_suffix(".png")
    try:
        return path if save_plots(result, path) else None
    except (OSError, ValueError, OverflowError, InputError) as error:
        log.warning("no plot was saved as %s: %s", path, getattr(error, "strerror", None) or error)
        return None


def _print_heading(title: str, chip: str | None, result: Run | Campaign) -> None:
    heading = Text(title, "bold")
    notes = [
        (chip and f"chip {chip}", ""),
        (result.simulated and "SIMULATED", "bold magenta"),
        (result.status, _STYLES.get(result.status, "yellow")),
        (result.verdict and result.verdict.upper(), _STYLES.get(result.verdict or "", "")),
    ]
    for text, style in notes:
        if text:
            heading.append_text(Text.assemble((" · ", "not bold"), (text, f"not bold {style}")))
    console().print(Text("\n") + heading, soft_wrap=True)


def print_run(run: Run, plot: Path | None = None) -> None:
    _print_heading(run.procedure, run.chip, run)
    if run.status == "finished" or any(result.value is not None for result in run.summary.values()):
        _print_summary(run)
    if run.over:
        _print_sweep(run)
    for doubt in run.doubts[:_MOST_LINES]:
        say(f"\nDoubt ({doubt.cause}): {doubt.message}", "yellow")
        if doubt.place:
            say(f"  {doubt.place}", "dim")
    if len(run.doubts) > _MOST_LINES:
        say(
            f"\n{len(run.doubts) - _MOST_LINES:,} more doubts are in the file; --json lists them all.",
            "yellow",
        )
    counts = {"row": run.row_count, "waveform": len(run.waveforms), "event": run.event_count}
    held = ", ".join(
        f"{count:,} {noun}{'s' * (count != 1)}" for noun, count in counts.items() if count or noun == "row"
    )
    took = (
        f"; {format_duration(run.bench_time)}{' of bench time' * ('name' in run.bench)}"
        if run.bench_time
        else ""
    )
    say(f"\nData  {run.path}  ({held}{took})")
    if plot:
        say(f"Plot  {plot}")
    if lost := ", ".join(f"{count:,} ({cause})" for cause, count in run.events_lost.items() if count):
        say(f"Lost events: {lost}", "bold yellow")


def _print_summary(run: Run) -> None:
    rows = [_cells(name, result, run.simulated) for name, result in run.summary.items()]
    headers = [header for header in rows[0] if any(row[header] for row in rows)] if rows else []
    figures = table(*headers, right=("Measured", "Published", "Off by"))
    for column in figures.columns:
        column.no_wrap = column.header in ("Figure", "Measured", "Published", "Off by")
    for row in rows:
        figures.add_row(*(row[header] for header in headers))
    if rows:
        console().print("", figures, sep="")


def _print_sweep(run: Run) -> None:
    """Each figure at each point or, where those are many, its range."""
    sweep, units = run.sweep, run.sweep_units
    count = len(sweep["rows"])
    places = [
        ", ".join(cell_text(sweep[a.column][row], a.unit, 6) for a in run.over)
        for row in range(min(count, 5))
    ]
    headers = places if count <= 4 else ["Lowest", "Highest"]
    figures = table("Figure", *headers, right=tuple(headers))
    for name in (name for name in sweep if f"{name}_uncertainty" in sweep):
        known = np.flatnonzero(np.isfinite(sweep[name]))
        ends = known[np.argsort(sweep[name][known])][[0, -1]] if len(known) else [0, 0]
        figures.add_row(
            name,
            *(_swept_cell(run, name, row, units[name]) for row in (range(count) if count <= 4 else ends)),
        )
    say(f"{count:,} inner sweeps over {', '.join(axis.name for axis in run.over)}")
    if figures.row_count and count:
        console().print("", figures, sep="")
    for problem in run.problems[:_MOST_LINES] if run.status == "finished" else ():
        say(f"Fails: {problem}", "red")


def _swept_cell(run: Run, name: str, row: int, unit: str) -> Text:
    text = format_quantity(float(run.sweep[name][row]), unit, float(run.sweep[f"{name}_uncertainty"][row]))
    return (
        Text(f"{text} (doubted)", "yellow") if name in run.sweep["doubted"][row].split(", ") else Text(text)
    )


def _cells(name: str, result: Result, simulated: bool) -> dict[str, Text | str]:
    published, value = result.published, result.value
    mark = {None: "", True: "pass", False: "fail"}[result.passed]
    return {
        "Figure": name,
        "Measured": format_quantity(value, result.unit, result.uncertainty),
        "Doubt": Text(", ".join(dict.fromkeys(doubt.cause for doubt in result.doubts)), "yellow"),
        "Published": "" if published is None else format_quantity(published, result.unit),
        "From": result.source or "",
        "Off by": f"{100 * (value / published - 1):+.1f} %" if published and value is not None else "",
        "Model": (simulated and result.basis) or "",
        "Limit": Text.assemble((mark.upper(), _STYLES[mark]), f" {result.limit}") if mark else "",
    }


def campaign_as_json(campaign: Campaign) -> dict[str, Any]:
    return {
        "status": campaign.status,
        "simulated": campaign.simulated,
        "verdict": campaign.verdict,
        "chips": campaign.verdicts,
        "bench_time": campaign.bench_time,
        "runs": [
            run_as_json(entry.run) | {"step": entry.step, "condition": entry.condition, "point": entry.point}
            for entry in campaign._entries
        ],
    }


def print_campaign(campaign: Campaign) -> None:
    _print_heading(campaign.title, None, campaign)
    figures = table("Step", "Figure", "Mean ± s.d.", "Published", right=("Mean ± s.d.", "Published"))
    for step, variants in by_step(
        entry for entry in campaign._entries if entry.run.status == "finished"
    ).items():
        runs = next(iter(variants.values()))
        for name, result in runs[0].summary.items():
            if result.limit or result.published is not None:
                spread = Spread.of(name, runs)
                published = "" if result.published is None else format_quantity(result.published, result.unit)
                mean = format_quantity(spread.mean, result.unit, spread.deviation)
                figures.add_row(
                    step, name, mean + f" ({len(spread.doubted)} doubted)" * bool(spread.doubted), published
                )
                step = ""
    if figures.row_count:
        console().print("", figures, "", sep="")
    for entry in campaign._entries:
        for problem in entry.run.problems if entry.run.verdict == "fail" else ():
            say(f"Chip {entry.run.chip} fails {entry.label}: {problem}", "red")
    doubted: dict[tuple[str, str], dict[str, None]] = {}
    for entry in campaign._entries:
        for doubt in entry.run.doubts:
            doubted.setdefault((entry.step, doubt.cause), {})[entry.run.chip or ""] = None
    for (step, cause), chips in doubted.items():
        say(f"Doubt ({cause}) in {step}: chip{'s' * (len(chips) > 1)} {', '.join(chips)}", "yellow")
    verdicts = list(campaign.verdicts.values())
    passed = f"{verdicts.count('pass')} of {len(verdicts)} chips pass; " if campaign.has_limits else ""
    runs_made = f"{len(campaign.runs)} run{'s' * (len(campaign.runs) != 1)}"
    say(f"{passed}{runs_made}; {format_duration(campaign.bench_time)} of bench time")
