"""The guard for any PyMeasure instrument: properties by name, within the bench's limits."""

import logging
import math
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from functools import partial
from numbers import Real

from labsuite.bench.output import Output, Supervisor
from labsuite.bench.property_names import LEVELS, is_level, is_setting, quantity_of, unit_in, unit_of
from labsuite.bench.stale_levels import check_levels, rest_levels
from labsuite.bench.station import Station
from labsuite.errors import BenchError, InputError
from labsuite.instruments.members import as_sent, can_set
from labsuite.values.units import format_exact

log = logging.getLogger(__name__)
_OVERFLOW = 9e37  # SCPI sends 9.9e37 for overflow and 9.91e37 for not-a-number
#: As shares of the largest value: how far off a setting may be, and how far where the caller is told.
_TOLERANCE, _COARSEST_ROUNDING = 0.01, 0.1


class Properties(Output):
    """A name may reach into a channel, as `ch_1.frequency` does.

    A level in volts or amperes, by its name or its limit, is ramped and returns to zero at the end.
    """

    def __init__(self, bench: Supervisor, station: Station) -> None:
        super().__init__(bench, station, station.name)
        self._switches = station.switches
        self._levels: dict[str, float] = {}
        self._settings: dict[str, float] = {}
        self._largest: dict[str, float] = {}
        self._named: set[str] = set()

    def unit(self, name: str, *values: str) -> str:
        """The unit that the name or its limit implies or, failing those, a value such as `4 K`, if any."""
        self._station.check_property(name)
        self._named.add(name)
        return unit_of(name) or self._station.limit(name).unit or unit_in(*values)

    def get(self, name: str) -> float:
        """Read a number. Any other reply, and overflow, raise `BenchError`."""
        value = self._switches.read(name)
        if not isinstance(value, Real) or not abs(float(value)) < _OVERFLOW:
            raise BenchError(f"{self._name}: {name} reads {value!r}, which is no valid number")
        return float(value)

    def check(self, name: str, values: Iterable[float]) -> None:
        """Raise `InputError` if the property cannot be set to each value. Nothing is sent."""
        self.unit(name)
        if self._station.sources or self._station.wave_channels:
            raise InputError(f"{self._name} is a source: drive it as one, not through its property {name}")
        if name in self._switches.closers and not self._is_level(name):
            raise InputError(f"{self._name}: {name} is its switch, which the bench file's `on` and `off` set")
        limits = self._station.entry.limits
        covered = quantity_of(name) or name in limits or is_setting(name)
        if not covered and any(level in limits for level in LEVELS):
            # `offset` or `amplitude` would slip past a limit that was meant for them.
            raise InputError(
                f"{self._name}: no limit covers {name}; add one in the bench file, "
                f'as in limits = {{ "{name}" = ["0 V", "1 V"] }}'
            )
        for value in (values := list(values)):
            self._station.check_setting(name, value)
            self._largest[name] = max(self._largest.get(name, 0.0), abs(value))
        if self._is_level(name):
            self._check_ramp(self._station.limit_on(name), max(values, key=abs, default=0.0))
        self._bench.rails.plan(self, values if self._is_voltage(name) else [], name)
        for other, volts in self._only_voltages(self._switches.on).items() if values else ():
            self._bench.rails.plan(self, [volts] * (other not in self._largest), other)

    def prepare(self, name: str, values: Iterable[float]) -> None:
        """Once connected, and before any output is on: find out whether it takes these values.

        A level is tried behind its open switch. Anything else is set to the first value.
        """
        self.check(name, values := list(values))
        pairs = [(value, self._as_sent(name, value)) for value in values]
        if not self._is_level(name):
            self._put(name, pairs[0][1])
        elif len(values) > 1 and self._known_off and self._switches.behind().get(name):
            pairs += self._try_out(name, [min(values), max(values), *values[1:4]])
        asked, got = max(pairs, key=lambda pair: abs(pair[0] - pair[1]))
        if not math.isclose(asked, got, rel_tol=1e-6):
            change = " as ".join(format_exact(each, self.unit(name)) for each in (asked, got))
            if (
                abs(got - asked)
                > (_COARSEST_ROUNDING if len(values) > 1 else _TOLERANCE) * self._largest[name]
            ):
                raise InputError(f"{self._name} would set {name} {change}; choose values that it can give")
            log.warning("%s rounds %s: it sets %s", self._name, name, change)

    def set(self, name: str, value: float, *, nearest: bool = False) -> float:
        """Set a number, and return what it reads back. The first call also applies the bench file's `on`.

        With `nearest` the instrument may round it, and the caller keeps what is returned.
        """
        self.check(name, [value])
        sent = self._as_sent(name, value)
        self._bench.before_turning_on(self._station, drives=self._is_level(name) or bool(self._switches.on))
        if not self._on:
            self._bench.rails.require(self, self._voltages_with({}))
        self._bench.rails.require(self, voltages := self._voltages_with({name: sent}))
        limit = self._station.limit_on(name)
        if name not in self._levels | self._settings and not str(limit) and not is_setting(name):
            log.warning("%s has no limit for %s in the bench file", self._name, name)
        if self._is_level(name):
            self._bench.will_drive(self._station, name)
            if name not in self._levels or not self._on:
                self._apply(name, limit.nearest(0.0))
            self._turn_on()
            with self._bench.rails.moving(self, voltages):
                self._move(self._levels[name], sent, limit, partial(self._apply, name), name)
        else:
            self._put(name, sent)
            self._turn_on()
        # Many PyMeasure drivers clip or round without a word.
        read = self._switches.read(name)
        read = sent if read is None else read
        tolerance = (_COARSEST_ROUNDING if nearest else _TOLERANCE) * self._largest[name]
        if not (isinstance(read, Real | float) and math.isclose(read, value, abs_tol=tolerance)):
            raise BenchError(f"{self._name}: {name} was set to {value!r} and reads back {read!r}")
        self._station.check_read_back(name, float(read))
        self._bench.reached()
        return value if math.isclose(read, value, rel_tol=1e-6) else float(read)

    def off(self) -> None:
        """Ramp its levels to zero and apply `off`, after the outputs that are later in the power-up order."""
        if self._on:
            self._bench.before_turning_off(self._station)
            self._force_off()

    def _is_level(self, name: str) -> bool:
        return is_level(name, self.unit(name))

    def _is_voltage(self, name: str) -> bool:
        unit = unit_of(name) or self._station.limit(name).unit
        return unit == "V" and is_level(name, unit)

    def _voltages(self) -> list[float]:
        return self._voltages_with({}) if self._on else []

    def _voltages_with(self, change: Mapping[str, float]) -> list[float]:
        """Those that it gives once it is on, and that change is made."""
        levels = {**self._switches.on, **(self._levels if self._on else {}), **change}
        return list(self._only_voltages(levels).values())

    def _only_voltages(self, table: Mapping[str, object]) -> dict[str, float]:
        return {
            name: float(value)
            for name, value in table.items()
            if isinstance(value, Real) and not isinstance(value, bool) and self._is_voltage(name)
        }

    def _as_sent(self, name: str, value: float) -> float:
        with self._switches.reaching(name) as (owner, attribute, member):
            if not can_set(member):
                raise InputError(f"{self._name}: {name} cannot be set")
            sent = as_sent(owner, attribute, value)
        self._station.check_setting(name, sent)
        return sent

    def _try_out(self, name: str, values: list[float]) -> list[tuple[float, float]]:
        if self._switches.found_on() is not False:
            return []
        read = []
        for value in values:
            self._switches.write({name: self._as_sent(name, value)})
            read.append(self._switches.read(name))
        self._apply(name, self._station.limit_on(name).nearest(0.0))
        pairs = [
            (value, float(got)) for value, got in zip(values, read, strict=True) if isinstance(got, Real)
        ]
        # Some read what their output measures, which is next to nothing while it is off.
        if all(abs(got) < _TOLERANCE * self._largest[name] for _, got in pairs):
            return []
        for _, got in pairs:
            self._station.check_read_back(name, got)
        return pairs

    def _turn_on(self) -> None:
        if self._on:
            return
        if not self._switches.off:
            log.warning("%s has no `off` in the bench file, so its output may stay on afterwards", self._name)
        table = {name: self._settings.get(name, value) for name, value in self._switches.on.items()}
        resting = [name for name, level in self._levels.items() if not level]
        planned = [name for name in self._largest if self._is_level(name)]
        rest_levels(self._station, planned, given={*table, *self._settings}, done=resting, rest=self._apply)
        self._on = True  # before the commands, which may arrive even if they raise
        for name, value in table.items():
            if name == self._switches.closers[0]:
                self._switches.write(self._settings)  # a method in the table may have undone them
                check_levels(self._station, planned)
            if isinstance(value, int | float) and is_level(name, unit_of(name)) and name in self._levels:
                self._apply(name, value)
            else:
                self._switches.write({name: value})
        self._bench.show_output(self._name, "on")

    def _put(self, name: str, value: float) -> None:
        self._switches.write({name: value})
        self._settings[name] = value

    def _apply(self, name: str, value: float) -> None:
        self._switches.write({name: self._as_sent(name, value)})
        self._levels[name] = value

    def _take_over(self, level: str | None) -> None:
        """From a dead process that had turned it on, and perhaps raised that level."""
        self._on = True
        if level:
            with suppress(BenchError):
                self._levels[level] = self.get(level)

    def _check_present(self) -> None:
        for name in self._named:
            self._station.check_property(name)

    def _can_be_on(self) -> bool:
        return self._on or bool(self._switches.off)

    def _restorer(self) -> Callable[[], None]:
        levels = dict(self._levels)

        def restore() -> None:
            self._turn_on()
            for name, level in levels.items():
                self._ramp(
                    self._levels[name], level, self._station.limit_on(name), partial(self._apply, name)
                )

        return restore

    def _found_on(self) -> bool:
        if (found := self._on or self._switches.found_on()) is None:
            log.info("%s may have been left on; applying its `off`", self._name)
        return bool(found)

    def _turn_off(self, gently: bool) -> None:
        if self._on and (gently or not self._switches.off):
            for name, level in reversed(list(self._levels.items())):
                limit = self._station.limit_on(name)
                self._ramp(level, limit.nearest(0.0), limit, partial(self._apply, name))
        if self._switches.off:
            self._switches.switch_off()
        elif self._station.plain:
            log.info("%s has no `off` in the bench file, so its driver shuts it down", self._name)
            self._station.driver.shutdown()
