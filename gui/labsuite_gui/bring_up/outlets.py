"""The outputs of a bench as switches and levels. Each goes through its guard, as in any run."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any

from labsuite import BenchError, Generator, InputError, Properties, Source, Wave
from labsuite.frontend import Bench, Limit, Station, catalogue
from labsuite.toolkit import format_quantity

Levels = Mapping[str, Any]
#: For a voltage source whose current has no limit in the bench file; the lowest that a 6487 offers.
_COMPLIANCE = 25e-6


class Outlet(ABC):
    """One switch. `dials` has the limits of each of its levels."""

    shapes: tuple[str, ...] = ()
    #: Why it cannot be turned on at all.
    unusable = ""
    about = ""

    def __init__(self, bench: Bench, station: Station, name: str, dials: Mapping[str, Limit]) -> None:
        self._bench, self.station, self.name, self.dials = bench, station, name, dials
        #: What it gives while it is on.
        self.levels: dict[str, Any] = {dial: limit.nearest(0.0) for dial, limit in dials.items()}

    @property
    @abstractmethod
    def is_on(self) -> bool: ...

    @abstractmethod
    def off(self) -> None: ...

    @abstractmethod
    def _apply(self, levels: Levels) -> None: ...

    def apply(self, levels: Levels) -> None:
        """Turn on if need be, and go to these levels. An `InputError` leaves the bench in working order."""
        if self.unusable:
            raise InputError(self.unusable)
        if not self.is_on:
            try:
                self._bench.power.before_turning_on(self.station)
            except BenchError as error:  # the order, which is no fault of the bench
                raise InputError(str(error)) from None
        self._apply(levels)
        self.levels = dict(levels)

    def column(self, dial: str) -> str:
        return f"{self.name}_{dial}".replace(" ", "_").replace(".", "_")

    def describe(self) -> str:
        if not self.is_on:
            return "off"
        texts = [
            format_quantity(self.levels[dial], limit.unit, digits=9) for dial, limit in self.dials.items()
        ]
        return ", ".join([self.levels["shape"], *texts] if self.shapes else texts)


class SourceOutlet(Outlet):
    def __init__(self, bench: Bench, station: Station) -> None:
        self.source = source = bench.role(Source, station.name)
        self._dial = station.sources or ""
        super().__init__(bench, station, station.name, {self._dial: source.limit})
        # By hand, 250 typed for 250 mV is one key away.
        if not _is_bounded(source.limit):
            self.unusable = f"Give {self.name} both {self._dial} limits in the bench file first"
        elif source.unit == "A" and source.compliance is None:
            self.unusable = f"Give {self.name} a voltage limit in the bench file first"
        else:
            compliance = format_quantity(source.compliance or _COMPLIANCE, "A" if source.unit == "V" else "V")
            self.about = f"{source.limit}, compliance {compliance}"

    @property
    def is_on(self) -> bool:
        return self.source.is_on

    def column(self, dial: str) -> str:
        """`input_current` would be taken for what its ammeter reads."""
        return f"{self.name}_level"

    def off(self) -> None:
        self.source.off()

    def _apply(self, levels: Levels) -> None:
        try:
            if self.is_on:
                self.source.set(levels[self._dial])
            else:
                self.source.on(levels[self._dial], compliance=self.source.compliance or _COMPLIANCE)
        finally:
            if self.is_on:  # a ramp may be refused half-way
                self.levels = {self._dial: self.source.level}


class WaveOutlet(Outlet):
    shapes = ("square", "pulse", "sine", "ramp", "dc")

    def __init__(self, bench: Bench, station: Station, channel: int) -> None:
        volts, hertz = station.limit("voltage"), station.limit("frequency")
        rate = Limit(max(hertz.low, 1e-3), hertz.high, "Hz")
        name = f"{station.name} {channel}" if station.wave_channels > 1 else station.name
        super().__init__(
            bench,
            station,
            name,
            {"low": volts, "high": volts, "frequency": rate, "width": Limit(1e-9, 1e3, "s")},
        )
        self.levels |= {"shape": "square", "frequency": rate.nearest(1e3), "width": 1e-5}
        self.channel = channel
        # Asked for only when it is used, since a scope's generator is an option that may be missing.
        self._guard: Generator | None = None

    @property
    def is_on(self) -> bool:
        return bool(self._guard and self._guard.is_on)

    def off(self) -> None:
        if self._guard:
            self._guard.off()

    def _apply(self, levels: Levels) -> None:
        self._guard = self._bench.role(Generator, self.station.name, self.channel)
        width = levels["width"] if levels["shape"] == "pulse" else None
        self._guard.play(Wave(levels["shape"], levels["frequency"], levels["low"], levels["high"], width))


class PropertyOutlet(Outlet):
    """A plain PyMeasure instrument, with a level for each property that has limits."""

    def __init__(self, bench: Bench, station: Station, dials: Mapping[str, Limit]) -> None:
        super().__init__(bench, station, station.name, dials)
        self._guard = bench.role(Properties, station.name)
        if not station.entry.off:
            self.unusable = f"Give {self.name} `on` and `off` in the bench file first"

    @property
    def is_on(self) -> bool:
        return self._guard.is_on

    def off(self) -> None:
        self._guard.off()

    def _apply(self, levels: Levels) -> None:
        changed = [dial for dial in self.dials if not self.is_on or levels[dial] != self.levels[dial]]
        for dial in changed:
            self._guard.check(dial, [levels[dial]])
        for dial in changed:
            self._guard.set(dial, levels[dial])


def outlets_of(bench: Bench) -> dict[str, Outlet]:
    """In the order of power-up. A generator with no voltage limits is taken to be wired to nothing."""
    found: list[Outlet] = []
    for station in bench.stations.values():
        if station.sources:
            found.append(SourceOutlet(bench, station))
        if _is_bounded(station.limit("voltage")):
            found += [WaveOutlet(bench, station, channel + 1) for channel in range(station.wave_channels)]
        if station.plain and (dials := _limited_properties(station)):
            found.append(PropertyOutlet(bench, station, dials))
    return {outlet.name: outlet for outlet in found}


def _is_bounded(limit: Limit) -> bool:
    return math.isfinite(limit.high - limit.low)


def _limited_properties(station: Station) -> dict[str, Limit]:
    dials = {}
    for name, limit in station.entry.limits.items():
        known = (
            each
            for each in (f"source_{name}", f"{name}_setpoint", name)
            if each in catalogue(station).settable
        )
        if _is_bounded(limit) and (dial := next(known, None)):
            dials[dial] = limit
    return dials
