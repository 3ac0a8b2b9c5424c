"""Writes a run or a campaign in another tool's format."""

from pathlib import Path

from labsuite.campaign.results import Campaign
from labsuite.errors import InputError, unknown
from labsuite.export.target import replacing
from labsuite.store.reader import Run

FORMATS = ("csv", "netcdf", "aedat")


def export(
    result: Run | Campaign, path: Path, format_: str, table: str = "points", *, parameters: bool = False
) -> None:
    """`table` says what a CSV file holds, and `parameters` gives it a column for each of those."""
    if format_ not in FORMATS:
        raise unknown("format", format_, FORMATS)
    with replacing(path) as draft:
        if format_ == "csv":
            from labsuite.export.tables import campaign_frame, run_frame, write_csv

            if isinstance(result, Run):
                write_csv(run_frame(result, table, parameters), draft)
            else:
                write_csv(campaign_frame(result._entries, table, parameters), draft)
        elif format_ == "netcdf":
            from labsuite.export.datasets import write_netcdf

            write_netcdf(result, draft)
        elif isinstance(result, Run):
            from labsuite.export.aedat import write_aedat

            write_aedat(result, draft)
        else:
            raise InputError("export AEDAT from one run's file, not from a campaign")
