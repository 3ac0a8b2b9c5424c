"""One instrument of a bench: its entry in the file, its driver and its link."""

import hashlib
import pkgutil
import re
import tempfile
from contextlib import AbstractContextManager, ExitStack, nullcontext, suppress
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout
from pymeasure.instruments import Instrument

from labsuite import plugins
from labsuite.bench.file import UNITS, InstrumentEntry, canonical, quantity_of
from labsuite.errors import BenchError, InputError, LimitError, describe, unknown
from labsuite.instruments.clock import Clock
from labsuite.instruments.driver import Driver, Transport
from labsuite.instruments.roles import GeneratorDriver, SourceDriver, lacking
from labsuite.instruments.visa_link import NO_REPLY, open_instrument, plain_options
from labsuite.values.limits import Limit
from labsuite.values.units import format_quantity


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
        for limited in entry.limits:
            if limited not in UNITS:
                self._check_limit_name(limited)
        for setting, value in (*entry.on.items(), *entry.off.items()):
            if not self.plain:
                raise InputError(
                    "`on` and `off` are for plain PyMeasure classes; this driver switches itself"
                )
            self.check_property(setting)
            if type(value) in (int, float):
                self.check_setting(setting, float(value))
        if self.plain:
            plain_options(entry.options)
        else:
            self.driver_class.check_options(entry.address, entry.options)
            if self.takes("sources"):
                self.sources = entry.options.get("sources", self.sources)

    def takes(self, option: str) -> bool:
        return option in getattr(self.driver_class, "OPTIONS", ())

    def _check_limit_name(self, name: str) -> None:
        # A limit that nothing would ever consult is worse than none.
        if self.sources or self.wave_channels:
            raise unknown("limit", name, UNITS)
        if "." not in name and name not in self.properties:
            raise unknown("limit", name, [*UNITS, *self.properties])

    @property
    def properties(self) -> list[str]:
        cls = self.driver_class
        return [
            name for name in dir(cls) if name[0] != "_" and isinstance(getattr(cls, name, None), property)
        ]

    def check_property(self, name: str) -> None:
        """A channel's property, such as `ch_1.frequency`, can be checked only once connected."""
        if "." not in name and name not in self.properties:
            raise unknown(f"{self.name} property", name, self.properties)

    def check_setting(self, name: str, value: float) -> None:
        """Raise `LimitError` unless both the property's own limit and its quantity's allow the value."""
        for limited in (name, quantity_of(name) or name):
            self.within(limited, value)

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

    def reserve(self) -> None:
        """Keep other runs off this address. The system drops the lock when the process dies."""
        digest = hashlib.sha256(canonical(self.entry.address).encode()).hexdigest()[:16]
        lock = FileLock(
            Path(tempfile.gettempdir(), f"labsuite-{digest}.lock"), mode=0o666, thread_local=False
        )
        try:
            self._open.enter_context(lock.acquire(blocking=False))
        except (Timeout, PermissionError):
            self.problem = f"{self.name} at {self.entry.address} is in use by another labsuite run"
            raise BenchError(self.problem) from None

    def connect(self, transport: Transport, clock: Clock, beside: "Station | None" = None) -> None:
        """Make sure that the right instrument answers. On failure, `problem` says why.

        `beside` is another channel of the same instrument, whose link is used.
        """
        address, cls = self.entry.address, self.driver_class
        self.problem = None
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
        except Exception as error:
            where = "" if address in str(error) else f" at {address}"
            self.problem = f"{self.name}{where}: {describe(error)}{self._termination_hint(error)}"
            raise (InputError if isinstance(error, InputError) else BenchError)(self.problem) from error
        self._driver = driver

    def _termination_hint(self, error: Exception) -> str:
        usual = getattr(self.driver_class, "SERIAL_DEFAULTS", {}).get("termination")
        socket = self.entry.address.upper().endswith("::SOCKET")
        if usual and socket and NO_REPLY in str(error) and "termination" not in self.entry.options:
            return f'. Behind a serial server, give it options = {{ termination = "{usual}" }}'
        return ""

    def hurried(self) -> AbstractContextManager[None]:
        return nullcontext() if self.plain else self.driver.hurried()

    def revive(self) -> None:
        pass

    def close(self) -> None:
        self._driver = None
        with suppress(Exception):  # a dead link may refuse to close, and the lock is released regardless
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
    except Exception as error:
        raise InputError(f"cannot import driver {name!r}: {describe(error)}") from None
    if not (isinstance(cls, type) and issubclass(cls, Driver | Instrument)):
        raise InputError(f"driver {name!r} is not a PyMeasure instrument class")
    return cls
