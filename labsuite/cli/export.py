"""`labsuite export`."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer

from labsuite.cli.console import say
from labsuite.errors import InputError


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
) -> None:
    """Write the data for other tools."""
    from labsuite.api import load
    from labsuite.export.target import replacing
    from labsuite.store.reader import Run

    result: Any = load(file)
    with replacing(out) as draft:
        if format_ is Format.csv:
            from labsuite.export.tables import write_csv

            write_csv(result.to_pandas(table.value), draft)
        elif format_ is Format.netcdf:
            from labsuite.export.datasets import write_netcdf

            write_netcdf(result, draft)
        elif isinstance(result, Run):
            from labsuite.export.aedat import write_aedat

            write_aedat(result, draft)
        else:
            raise InputError("export AEDAT from one run's file, not from a campaign")
    say(f"Wrote {out}" + " (SIMULATED data)" * result.simulated)
