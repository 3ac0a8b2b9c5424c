"""One instrument of a bench: its entry in the file, its driver and its link."""

import math
import pkgutil
import re
from contextlib import AbstractContextManager, ExitStack, nullcontext, suppress
from types import ModuleType
from typing import Any

from pymeasure.instruments import Instrument

from labsuite import plugins
from labsuite.bench.absurd_limits import refuse_absurd
from labsuite.bench.file import InstrumentEntry
from labsuite.bench.property_names import UNITS, is_swing, quantity_of
from labsuite.bench.switching import Switches
from labsuite.errors import BenchError, InputError, LabsuiteError, LimitError, describe, unknown
from labsuite.instruments.clock import Clock
from labsuite.instruments.driver import Driver, Transport
from labsuite.instruments.members import can_set, locate, members
from labsuite.instruments.roles import GeneratorDriver, SourceDriver, lacking
from labsuite.instruments.visa_link import NO_REPLY, open_instrument, plain_options
from labsuite.values.limits import Limit
from labsuite.values.units import format_quantity

_QUANTISATION = 0.002


class Station:
    def __init__(self, name: str, entry: InstrumentEntry) -> None:
        self.name = name
        self.entry = entry
        self.identity: str | None = None
        #: Why the last attempt to connect failed.
        self.problem: str | None = None
        self._driver: Any = None
        self._open = ExitStack()
        self.driver_class = _driver_class(entry.driver)
        self.plain = not issubclass(self.driver_class, Driver)
        self.sources: str | None = None if self.plain else getattr(self.driver_class, "sources", None)
        self.wave_channels: int = 0 if self.plain else getattr(self.driver_class, "wave_channels", 0)
        for claimed, protocol in ((self.sources, SourceDriver), (self.wave_channels, GeneratorDriver)):
            if claimed and (missing := lacking(self.driver_class, protocol)):
                raise InputError(f"driver {entry.driver} has an output, but lacks {', '.join(missing)}")
        if (entry.on or entry.off) and not self.plain:
            raise InputError("`on` and `off` are for plain PyMeasure classes; this driver switches itself")
        self._check_limit_names(self.driver_class)
        self.switches = Switches(self)
        if self.plain:
            plain_options(entry.options)
        else:
            self.driver_class.check_options(entry.address, entry.options)
            if self.takes("sources"):
                self.sources = entry.options.get("sources", self.sources)

    def takes(self, option: str) -> bool:
        return option in getattr(self.driver_class, "OPTIONS", ())

    def _check_limit_names(self, instrument: Any) -> None:
        """A limit that nothing would ever consult is worse than none."""
        for name in self.entry.limits:
            if name in UNITS:
                continue
            if self.sources or self.wave_channels:
                raise unknown("limit", name, UNITS)
            if "." in name and isinstance(instrument, type):
                continue
            try:
                member = locate(instrument, name, self.name)[2]
            except InputError:
                settable = [each for each, it in members(instrument).items() if can_set(it)]
                raise unknown("limit", name, [*UNITS, *settable]) from None
            # A limit on another reading gives it its unit.
            if isinstance(member, property) and not can_set(member) and quantity_of(name):
                raise InputError(f"limit {name!r} would limit nothing: that property can only be read")

    def check_limit_sizes(self) -> None:
        for name, highest in getattr(self.driver_class, "highest_output", {}).items():
            try:
                refuse_absurd(self.limit(name), highest)
            except InputError as error:
                raise InputError(f"instruments.{self.name}.limits: {name}: {error}") from None

    @property
    def properties(self) -> list[str]:
        """The instrument's own, without those of its channels."""
        return [name for name, member in members(self.driver_class).items() if isinstance(member, property)]

    def check_property(self, name: str) -> None:
        """A channel's property, such as `ch_1.frequency`, can be checked only once connected."""
        if "." in name and not self.connected:
            return
        instrument = self._driver if self.connected else self.driver_class
        if not isinstance(locate(instrument, name, self.name)[2], property):
            raise InputError(f"{self.name}: {name} is a method, and no property")

    def limit_on(self, name: str) -> Limit:
        """What a property's own limit and its quantity's allow together."""
        own, general = (self.limit(each) for each in self._limiting(name))
        return Limit(max(own.low, general.low), min(own.high, general.high), general.unit)

    def _limiting(self, name: str) -> tuple[str, str]:
        # An amplitude spans both signs, so only its own limit can say what a chip takes.
        unlimited_swing = is_swing(name) and name not in self.entry.limits
        return name, quantity_of(name) or ("voltage" if unlimited_swing else name)

    def check_setting(self, name: str, value: float) -> None:
        """Raise `LimitError` unless both the property's own limit and its quantity's allow the value."""
        for limited in self._limiting(name):
            self.within(limited, value)

    def check_read_back(self, name: str, value: float) -> None:
        """Like `check_setting`, but a reading is quantised and may lie just past a limit."""
        limit = self.limit_on(name)
        reach = max((abs(end) for end in (limit.low, limit.high) if math.isfinite(end)), default=0.0)
        if not abs(value - limit.nearest(value)) <= _QUANTISATION * reach:
            shown = format_quantity(value, limit.unit)
            raise LimitError(f"{self.name}: {name} reads {shown}, beyond the bench's limit ({limit})")

    def limit(self, name: str) -> Limit:
        return self.entry.limits.get(name, Limit(unit=UNITS.get(name, "")))

    def within(self, name: str, value: float) -> float:
        """The value, less any rounding error past the limit of that name; beyond it, `LimitError`."""
        limit = self.limit(name)
        if value not in limit:
            shown = "NaN" if value != value else format_quantity(value, limit.unit, digits=9)
            raise LimitError(
                f"{self.name}: {name} {shown} is beyond the bench's limit ({str(limit) or 'finite'})"
            )
        return limit.nearest(float(value))

    @property
    def has_outputs(self) -> bool:
        return bool(self.sources or self.wave_channels or self.entry.off)

    @property
    def connected(self) -> bool:
        return self._driver is not None

    @property
    def driver(self) -> Any:
        if self._driver is None:
            raise BenchError(f"{self.name} is not connected")
        return self._driver

    def connect(self, transport: Transport, clock: Clock, beside: "Station | None" = None) -> None:
        """Make sure that the right instrument answers. On failure, `problem` says why.

        `beside` is another channel of the same instrument, whose link is used.
        """
        address, cls = self.entry.address, self.driver_class
        self.problem, self._reached_by = None, (transport, clock)
        try:
            if self.plain and beside:
                raise InputError("a plain PyMeasure class cannot share its address")
            if self.plain:
                driver = open_instrument(cls, address, transport, self.entry.options)
                self._open.callback(driver.adapter.close)
                self.identity = _plain_identity(driver)
            else:
                if beside:
                    driver = beside.driver.sibling(self.entry.options)
                else:
                    driver = cls.connect(address, transport, clock, self.entry.options)
                    self._open.callback(driver.close)
                driver.label, driver.limits = self.name, self.entry.limits
                self.identity = driver.identify()
                if not re.search(cls.identity, self.identity):
                    raise BenchError(
                        f"{address} answers as {self.identity!r}, which is no {self.entry.driver}"
                    )
            for name, value in self.switches.off.items():
                self.switches.check_name(driver, name, value)
            self._driver = driver  # so that it is made safe even if the rest of its entry is wrong
            for name, value in self.switches.on.items():
                self.switches.check_name(driver, name, value)
            self._check_limit_names(driver)
        except Exception as error:
            where = "" if address in str(error) else f" at {address}"
            self.problem = f"{self.name}{where}: {describe(error)}{self._termination_hint(error)}"
            raise (InputError if isinstance(error, InputError) else BenchError)(self.problem) from error

    def _termination_hint(self, error: Exception) -> str:
        usual = getattr(self.driver_class, "SERIAL_DEFAULTS", {}).get("termination")
        socket = self.entry.address.upper().endswith("::SOCKET")
        if usual and socket and NO_REPLY in str(error) and "termination" not in self.entry.options:
            return f'. Behind a serial server, give it options = {{ termination = "{usual}" }}'
        return ""

    def hurried(self) -> AbstractContextManager[None]:
        return nullcontext() if self.plain else self.driver.hurried()

    def ask_identity(self) -> str:
        return _plain_identity(self.driver)

    def revive(self) -> None:
        """Open a plain instrument afresh, since its driver cannot. If that fails, it keeps its dead link."""
        if self.plain:
            with suppress(Exception):
                self._open.close()
            with suppress(LabsuiteError):
                self.connect(*self._reached_by)

    def close(self) -> None:
        self._driver = None
        with suppress(Exception):  # a dead link may refuse to close
            self._open.close()

    def provenance(self) -> dict[str, object]:
        return {
            "driver": self.entry.driver,
            "address": self.entry.address,
            "identity": self.identity,
            "limits": {name: [limit.low, limit.high] for name, limit in self.entry.limits.items()},
            "settings": dict(self._driver.settings()) if self.connected and not self.plain else {},
        }


def _plain_identity(instrument: Any) -> str:
    try:
        return str(instrument.id)
    except (AttributeError, NotImplementedError):  # not an SCPI instrument
        return str(instrument.name)


def _driver_class(name: str) -> Any:
    if not re.search(r"[.:]", name):
        return plugins.load("drivers", name)
    try:
        cls = pkgutil.resolve_name(name)
        if isinstance(cls, ModuleType):  # one that has its class's name hides the class
            cls = getattr(cls, cls.__name__.rpartition(".")[2], cls)
    except Exception as error:
        raise InputError(f"cannot import driver {name!r}: {describe(error)}") from None
    if not (isinstance(cls, type) and issubclass(cls, Driver | Instrument)):
        raise InputError(f"driver {name!r} is not a PyMeasure instrument class")
    return cls
