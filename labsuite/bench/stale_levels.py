"""A plain instrument keeps the levels that its last user left. None of them may reach the chip."""

import logging
from collections.abc import Callable, Collection
from contextlib import suppress
from numbers import Real

from labsuite.bench.property_names import (
    LEVELS,
    is_compliance,
    is_level,
    is_sourced,
    is_swing,
    quantity_of,
    unit_of,
)
from labsuite.bench.station import Station
from labsuite.errors import BenchError, LimitError
from labsuite.values.units import format_quantity

log = logging.getLogger(__name__)


def rest_levels(
    station: Station,
    planned: Collection[str],
    *,
    given: Collection[str],
    done: Collection[str],
    rest: Callable[[str, float], None],
) -> None:
    """Bring to zero each level that `on` lets out, and cap each compliance at the bench's limit.

    The run means to set the `planned` levels later. Those that are `given` or `done` need nothing.
    """
    for name, beside in station.switches.behind().items():
        limit = station.limit_on(name)
        if name in done:
            continue
        if name in planned:
            rest(name, limit.nearest(0.0))
        elif beside and is_sourced(name):
            if (found := _read(station, name, needed=False)) and name not in given:
                shown = format_quantity(found, unit_of(name))
                log.warning("%s: %s was left at %s; setting it to zero", station.name, name, shown)
            # Under other names it may read what it measures, which is zero while it is off.
            if found != 0 or "source_" not in name:
                station.switches.write({name: limit.nearest(0.0)})
        elif beside and name not in given and str(limit) and _caps(name, planned):
            found = _read(station, name, needed=True)
            if found is not None and abs(found) > (most := max(abs(limit.low), abs(limit.high))):
                change = (format_quantity(each, unit_of(name)) for each in (found, most))
                log.warning("%s: %s was left at %s; lowering it to %s", station.name, name, *change)
                station.switches.write({name: most})


def check_levels(station: Station, planned: Collection[str]) -> None:
    """Just before the switch closes: raise unless each level behind it reads within the bench's limits."""
    for name in station.switches.behind():
        if name.endswith("source_mode"):
            _warn_of_mode(station, name, planned)
        level = is_level(name, unit_of(name) or station.limit(name).unit) or is_swing(name)
        if not (level or _caps(name, planned)) or not str(station.limit_on(name)):
            continue
        if (found := _read(station, name, needed=name in planned or is_sourced(name))) is not None:
            try:
                station.check_read_back(name, found)
            except LimitError as error:
                raise LimitError(
                    f"{error}, so its output was not turned on; set it in `on` or `hold`"
                ) from None


def _warn_of_mode(station: Station, name: str, planned: Collection[str]) -> None:
    wanted = {quantity_of(level) for level in planned if level.rpartition(".")[0] == name.rpartition(".")[0]}
    with suppress(BenchError):
        if wanted and (mode := station.switches.read(name)) in LEVELS and mode not in wanted:
            log.warning(
                "%s: %s is %s, so the level will have no effect; set it in `on`", station.name, name, mode
            )


def _caps(name: str, planned: Collection[str]) -> bool:
    """Whether it is the compliance of a level that the run sets."""
    return is_compliance(name) and any(
        level.rpartition(".")[0] == name.rpartition(".")[0] and quantity_of(level) != quantity_of(name)
        for level in planned
    )


def _read(station: Station, name: str, *, needed: bool) -> float | None:
    """One driver may serve several models, and declare properties that this one lacks."""
    try:
        value = station.switches.read(name)
        if value is None or isinstance(value, Real):
            return None if value is None else float(value)
        raise BenchError(f"{station.name}: {name} reads {value!r}, which is no valid number")
    except BenchError as error:
        if needed:
            raise
        log.warning("%s: cannot tell what %s is set to (%s)", station.name, name, error)
        return None
