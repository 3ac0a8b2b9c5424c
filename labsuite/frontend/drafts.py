"""Benches that are not in a file yet, for the editor."""

from collections.abc import Mapping
from typing import Any

from pydantic import ValidationError

from labsuite.bench.bench import Bench
from labsuite.bench.file import BenchFile, InstrumentEntry
from labsuite.bench.selection import real_bench
from labsuite.bench.station import Station
from labsuite.errors import InputError
from labsuite.formats.toml_file import parse_toml


def bench_from_text(text: str, name: str) -> Bench:
    return real_bench(name, parse_toml(text, BenchFile, "the bench"), text)


def station_for(name: str, entry: Mapping[str, Any]) -> Station | None:
    """As far as a half-filled entry tells what its instrument is; None without a driver that loads."""
    attempts: list[dict[str, Any]] = [entry.get("options", {}), {}]
    for options in attempts:
        try:
            address = entry.get("address") or "unknown"
            return Station(
                name, InstrumentEntry(driver=entry.get("driver", ""), address=address, options=options)
            )
        except (InputError, ValidationError):
            continue
    return None
