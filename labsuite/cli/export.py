"""`labsuite export`."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from labsuite.cli.console import say


class Format(StrEnum):
    csv = "csv"
    netcdf = "netcdf"
    aedat = "aedat"


class Table(StrEnum):
    points = "points"
    summary = "summary"
    waveforms = "waveforms"
    events = "events"


def export(
    file: Annotated[Path, typer.Argument(help="A result file, or a campaign's folder.")],
    format_: Annotated[
        Format, typer.Option("--format", help="CSV, netCDF, or AEDAT 2.0 for address events.")
    ],
    out: Annotated[Path, typer.Option(metavar="PATH", help="The file to write.")],
    table: Annotated[Table, typer.Option(help="What a CSV file holds.")] = Table.points,
    parameters: Annotated[
        bool,
        typer.Option("--parameters", help="Give a CSV file a column for each parameter and metadata item."),
    ] = False,
) -> None:
    """Write the data for other tools."""
    from labsuite.api import load
    from labsuite.export import write

    result = load(file)
    write.export(result, out, format_.value, table.value, parameters=parameters)
    say(f"Wrote {out}" + " (SIMULATED data)" * result.simulated)
