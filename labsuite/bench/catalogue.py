"""What an instrument of a bench file offers, found without connecting."""

import warnings
from contextlib import suppress
from typing import Any, NamedTuple

from pymeasure.adapters import FakeAdapter

from labsuite.bench.station import Station
from labsuite.instruments.members import can_read, can_set, members


class Catalogue(NamedTuple):
    """Names reach into channels, as `ChA.source_voltage` does."""

    readable: list[str]
    settable: list[str]
    #: For `on` and `off`.
    methods: list[str]


def catalogue(station: Station) -> Catalogue:
    instrument: Any = station.driver_class
    # Only an instance has channels. One that cannot be made without an answer is listed without them.
    with suppress(Exception), warnings.catch_warnings(action="ignore"):
        instrument = station.driver_class(FakeAdapter())
    found = members(instrument)
    switched = bool(station.sources or station.wave_channels)
    return Catalogue(
        [name for name, member in found.items() if can_read(member)],
        [name for name, member in found.items() if can_set(member) and not switched],
        [name for name, member in found.items() if station.plain and not isinstance(member, property)],
    )
