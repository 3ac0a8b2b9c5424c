"""The guard for any PyMeasure instrument: properties by name, within the bench's limits."""

import logging
import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from functools import partial, reduce
from numbers import Real
from typing import Any

from labsuite.bench.file import LEVELS, UNITS, quantity_of
from labsuite.bench.output import Output, Supervisor
from labsuite.bench.station import Station
from labsuite.errors import BenchError, InputError, LabsuiteError, describe
from labsuite.values.limits import Limit

log = logging.getLogger(__name__)
_OVERFLOW = 9e37  # SCPI sends 9.9e37 for overflow and 9.91e37 for not-a-number
_READ_BACK_TOLERANCE = 0.01


class Properties(Output):
    """A name may reach into a channel, as `ch_1.frequency` does.

    A property in volts or amperes, by its name or its limit, is ramped and returns to zero at the end.
    """

    def __init__(self, bench: Supervisor, station: Station) -> None:
        super().__init__(bench, station, station.name)
        self._levels: dict[str, float] = {}
        self._largest: dict[str, float] = {}
        self._touched: set[str] = set()

    def unit(self, name: str) -> str:
        """The unit that the name or its limit implies; empty if unknown."""
        self._station.check_property(name)
        return UNITS.get(quantity_of(name) or "", self._station.limit(name).unit)

    def get(self, name: str) -> float:
        """Read a number. Any other reply, and overflow, raise `BenchError`."""
        with self._property(name) as (owner, attribute):
            value = getattr(owner, attribute)
        if not isinstance(value, Real) or not abs(float(value)) < _OVERFLOW:
            raise BenchError(f"{self._name}: {name} reads {value!r}, which is no valid number")
        return float(value)

    def check(self, name: str, values: Iterable[float]) -> None:
        """Raise `InputError` if the property cannot be set to each value. Nothing is sent."""
        self._station.check_property(name)
        if self._station.sources or self._station.wave_channels:
            raise InputError(f"{self._name} is a source: drive it as one, not through its property {name}")
        limits = self._station.entry.limits
        if not quantity_of(name) and name not in limits and any(level in limits for level in LEVELS):
            # `offset` or `amplitude` would slip past a limit that was meant for them.
            raise InputError(
                f"{self._name}: no limit covers {name}; add one in the bench file, "
                f'as in limits = {{ "{name}" = ["0 V", "1 V"] }}'
            )
        for value in values:
            self._station.check_setting(name, value)
            self._largest[name] = max(self._largest.get(name, 0.0), abs(value))

    def set(self, name: str, value: float) -> None:
        """Set a number and read it back. The first call also applies the bench file's `on` table."""
        self.check(name, [value])
        self._bench.before_turning_on(self._station)
        if name not in self._touched and not str(self._limit(name)):
            log.warning("%s has no limit for %s in the bench file", self._name, name)
        self._touched.add(name)
        if self.unit(name) in ("V", "A"):
            if name not in self._levels:
                self._apply(name, self._limit(name).nearest(0.0))
            self._turn_on()
            self._ramp(self._levels[name], value, self._limit(name), partial(self._apply, name))
        else:
            self._write({name: value})
            self._turn_on()
        self._verify(name, value)
        self._bench.reached()

    def _limit(self, name: str) -> Limit:
        own, general = self._station.limit(name), self._station.limit(quantity_of(name) or name)
        return Limit(max(own.low, general.low), min(own.high, general.high), general.unit)

    def _turn_on(self) -> None:
        if not self._on:
            if not self._station.entry.off:
                log.warning(
                    "%s has no `off` in the bench file, so its output may stay on afterwards", self._name
                )
            self._on = True
            self._write(self._station.entry.on)
            self._bench.show_output(self._name, "on")

    def _verify(self, name: str, value: float) -> None:
        # Many PyMeasure drivers clip or round without a word.
        with self._property(name) as (owner, attribute):
            try:
                read = getattr(owner, attribute)
            except LookupError:  # how PyMeasure says that a property is write-only
                return
        tolerance = _READ_BACK_TOLERANCE * self._largest[name]
        if not (isinstance(read, Real) and math.isclose(read, value, abs_tol=tolerance)):
            raise BenchError(f"{self._name}: {name} was set to {value!r} and reads back {read!r}")

    def _apply(self, name: str, value: float) -> None:
        self._write({name: value})
        self._levels[name] = value

    def _write(self, settings: Mapping[str, object]) -> None:
        for name, value in settings.items():
            with self._property(name) as (owner, attribute):
                setattr(owner, attribute, value)

    @contextmanager
    def _property(self, name: str) -> Iterator[tuple[Any, str]]:
        *path, attribute = name.split(".")
        try:
            owner = reduce(lambda part, step: getattr(part, step, None), path, self._station.driver)
            if not isinstance(getattr(type(owner), attribute, None), property):
                raise InputError(f"{self._name} has no property {name!r}")
            yield owner, attribute
        except LabsuiteError:
            raise
        except Exception as error:
            raise BenchError(f"{self._name}: {name}: {describe(error)}") from error

    def _can_be_on(self) -> bool:
        return self._on or bool(self._station.entry.off)

    def _restorer(self) -> Callable[[], None]:
        levels = dict(self._levels)

        def restore() -> None:
            self._turn_on()
            for name, level in levels.items():
                self.set(name, level)

        return restore

    def _found_on(self) -> bool:
        return self._on

    def _turn_off(self, gently: bool) -> None:
        if gently or not self._station.entry.off:
            for name, level in reversed(list(self._levels.items())):
                limit = self._limit(name)
                self._ramp(level, limit.nearest(0.0), limit, partial(self._apply, name))
        self._write(self._station.entry.off)
        if not self._station.entry.off and self._station.plain:
            log.info("%s has no `off` in the bench file, so its driver shuts it down", self._name)
            self._station.driver.shutdown()
