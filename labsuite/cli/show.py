"""`labsuite show`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from labsuite.cli.console import JsonFlag, console, print_json, say, table

if TYPE_CHECKING:
    from labsuite.store.reader import Run


def show(
    file: Annotated[Path, typer.Argument(help="A result file, or a campaign's folder.")],
    log: Annotated[bool, typer.Option("--log", help="Also print every message, and any traceback.")] = False,
    as_json: JsonFlag = False,
) -> None:
    """Show what a run holds; first recover one that was killed."""
    from labsuite.api import load
    from labsuite.campaign.results import Campaign
    from labsuite.cli.summary import campaign_as_json, print_campaign, print_run, run_as_json
    from labsuite.store.notes import read_notes

    run = load(file)
    if isinstance(run, Campaign):
        if as_json:
            print_json(campaign_as_json(run))
        else:
            print_campaign(run)
        return
    if as_json:
        print_json(run_as_json(run))
        return
    print_run(run)
    when = run.start_time[:19].replace("T", " ")
    if origin := run.bench.get("origin"):
        say(f"From  {origin}, last changed {when}")
    else:
        say(f"From  {when}, seed {run.bench['seed']}")
    if run.error:
        say(f"Error {run.error}", "bold red")
    if notes := read_notes(run.path).strip():
        say(f"Notes {notes}")
    _print_details(run)
    for message in run.log if log else run.warnings:
        say(f"{message.time:9.3f} s  {message.level.lower()}: {message.text}")


def _print_details(run: "Run") -> None:
    import numpy as np

    from labsuite.values.units import format_quantity, format_value

    parameters = table("Parameter", "Value")
    swept = {axis.name for axis in run.over}
    for name, value in run.parameters.items():
        unit = run.parameter_units[name]
        if name in swept and len(value) > 8:
            parameters.add_row(
                name,
                f"{len(value)} values, {format_value(value[0], unit)} to {format_value(value[-1], unit)}",
            )
        else:
            parameters.add_row(name, format_value(value, unit))
    metadata = table("Metadata", "Value")
    for name, value in run.metadata.items():
        metadata.add_row(name, format_value(value, run.bench.get("metadata_units", {}).get(name, "")))
    columns = table("Column", "Lowest", "Highest", right=("Lowest", "Highest"))
    for name, column in run.points.items():
        numbers = [] if column.dtype == object else column[~np.isnan(column)]
        ends = [float(np.min(numbers)), float(np.max(numbers))] if len(numbers) else [None, None]
        columns.add_row(name, *(format_quantity(end, run.units[name]) for end in ends))
    instruments = table("Instrument", "Address", "Identity")
    for name, instrument in run.bench.get("instruments", {}).items():
        instruments.add_row(name, instrument["address"], instrument["identity"] or "–")
    for each in (parameters, metadata, columns, instruments):
        if each.row_count:
            console().print("", each, sep="")
