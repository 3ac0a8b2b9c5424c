"""A strict SCPI driver. Every exchange ends with `*ESR?` (IEEE 488.2, 11.5.1), whose one short answer shows
that the reply is whole, that the instrument saw no error, and that it has not restarted."""

import logging
import re
from collections.abc import Callable, Mapping
from contextlib import nullcontext
from typing import Any, ClassVar, Self, TypeVar

from pymeasure.adapters import Adapter
from pymeasure.instruments import Instrument

from labsuite.clock import Clock
from labsuite.driver import Driver, Transport
from labsuite.errors import BenchError, InputError, LabsuiteError
from labsuite.link import LINK_OPTIONS, Link, explain, is_serial, visa_attributes
from labsuite.link import open_instrument as open_instrument
from labsuite.parameters import Field, resolve
from labsuite.strict import make_strict, strict_values

T = TypeVar("T")
log = logging.getLogger(__name__)

_POWER_ON, _ANY_ERROR = 128, 32 | 16 | 8 | 4
# A query that was interrupted or left unread is the trace of a timeout, not its cause.
_TIMEOUT_TRACES = ("-410", "-420")
_REPEATABLE_ACTION = re.compile(r"\*RST|\*CLS|:?STOP|:?ABOR\w*", re.IGNORECASE)
# These start something, step a value or clear what they read.
_UNREPEATABLE = re.compile(
    r"\b(READ|MEAS\w*(:\w+)*|[AT]ER|ESR|ERR\w*|EVEN\w*|NEXT|QUE\w*)\?|\s(UP|DOWN)$|\b(DATA|DIG\w*|INIT\w*)\s",
    re.IGNORECASE,
)


def _repeatable(command: str) -> bool:
    """Whether sending it twice is the same as sending it once: plain queries and absolute settings."""
    return all(
        _REPEATABLE_ACTION.fullmatch(part) or (re.search(r"[?\s]", part) and not _UNREPEATABLE.search(part))
        for part in map(str.strip, command.strip("; ").split(";"))
    )


def _is_query(command: str) -> bool:
    return "?" in re.sub(r"\"[^\"]*\"|'[^']*'", "", command)


class Scpi(Driver, Instrument):
    """Makes a PyMeasure SCPI instrument strict: `class Model(Scpi, Instrument)`, or before its own driver.

    `write`, `ask`, `values` and declared properties raise `BenchError` for an instrument's error, a bad reply
    or a restart. After a failed exchange the link is reopened, and what is safe to repeat is tried once more.
    """

    #: The driver's own bench-file options. Their values are in `self.configuration`.
    OPTIONS: ClassVar[Mapping[str, Field[Any]]] = {}
    #: Options that differ from the usual when the address is a serial port.
    SERIAL_DEFAULTS: ClassVar[Mapping[str, object]] = {}

    def __init__(self, adapter: Adapter | str, name: str | None = None, **options: Any) -> None:
        self.configuration = self._resolve(adapter if isinstance(adapter, str) else "", options)
        if isinstance(adapter, str):
            adapter = Link(adapter, Transport(), visa_attributes(adapter, self.configuration))
        self._link = adapter if isinstance(adapter, Link) else None
        self._in_step = True
        self._status_cleared = False
        self._restarted = False
        self._markers_sent = 0
        self._unanswered: str | None = None
        bare = getattr(super().__init__, "__func__", None) is Instrument.__init__
        keywords: dict[str, Any] = {"includeSCPI": False} if bare else {}
        super().__init__(adapter, name=name or type(self).__name__, **keywords)
        make_strict(self, replies=True)

    @classmethod
    def _resolve(cls, address: str, options: Mapping[str, Any]) -> dict[str, Any]:
        defaults = cls.SERIAL_DEFAULTS if is_serial(address) else {}
        return resolve({**LINK_OPTIONS, **cls.OPTIONS}, {**defaults, **options}, "option")

    @classmethod
    def check_options(cls, address: str, options: Mapping[str, Any]) -> None:
        cls._resolve(address, options)

    @classmethod
    def connect(cls, address: str, transport: Transport, clock: Clock, options: Mapping[str, Any]) -> Self:
        configuration = cls._resolve(address, options)
        driver = cls(Link(address, transport, visa_attributes(address, configuration)))
        driver.configuration, driver.clock = configuration, clock
        driver.name = f"{cls.__name__} at {address}"
        return driver

    def identify(self) -> str:
        # Asked until two answers agree: the first may be one that a killed process left unread.
        answers = [self._identity(), self._identity()]
        while answers[-1] != answers[-2]:
            if len(answers) == 4:
                raise BenchError(f"{self.name} gives changing answers to '*IDN?', such as {answers[-1]!r}")
            self._in_step = False
            answers.append(self._identity())
        return answers[-1]

    def _identity(self, command: str = "*IDN?") -> str:
        def exchange() -> str:
            self._send(command)  # IEEE 488.2 allows no query after this one
            return self._receive().strip()

        return self._attempt(command, exchange, repeat=True)

    def verify(self) -> None:
        """Raise if the instrument has restarted or reported an error, so that its settings may not hold."""
        self._checked("*ESR?", lambda: self._send("*ESR?"), repeat=True)
        self._refuse_if_restarted()

    def _refuse_if_restarted(self) -> None:
        # Other exchanges raise only once for a restart, so that outputs can still be turned off.
        if self._restarted:
            raise BenchError(f"{self.name} has restarted and lost its settings; check its power")

    def close(self) -> None:
        self.adapter.close()

    def write(self, command: str, *, repeat: bool | None = None, **kwargs: Any) -> None:
        """Send a command and wait until the instrument has accepted it. A query waits for `read`."""
        if self._unanswered:
            self.read()
        if _is_query(command):
            self._unanswered = command
        else:
            self._checked(command, lambda: self._send(command, "*ESR?"), repeat)

    def read(self, **kwargs: Any) -> str:
        command, self._unanswered = self._unanswered, None
        if command is None:
            raise BenchError(f"{self.name}: there is no query whose reply could be read")
        if command.strip().upper() in ("*IDN?", "*OPT?"):
            return self._identity(command)
        return self.query(command, str)

    def read_bytes(self, count: int, **kwargs: Any) -> bytes:
        command, self._unanswered = self._unanswered, None

        def exchange() -> bytes:
            if command:
                self._send(command)
            return self.adapter.read_bytes(count, **kwargs)

        if not command:
            self._in_step = True  # the rest of a reply
        data = self._attempt(command or "read", exchange, repeat=False)
        self._in_step = False  # only the caller knows whether that was all of it
        return data

    def values(self, command: str, separator: str = ",", *args: Any, **how: Any) -> list[Any]:
        how.update(zip(("cast", "preprocess_reply", "maxsplit"), args, strict=False))
        return strict_values(self, command, separator=separator, **how)

    def wait_for(self, query_delay: float | None = None) -> None:
        """Nothing to wait for: a query is sent when its reply is read."""

    def query(
        self, command: str, parse: Callable[[str], T], *, duration: float = 0.0, repeat: bool | None = None
    ) -> T:
        """The reply to a query that takes `duration` seconds. `parse` raises ValueError for a bad one."""

        def exchange() -> T:
            with self._link.waiting_longer(duration) if self._link and duration else nullcontext():
                self._send(f"{command.rstrip('; ')};*ESR?")
                line = self._receive()
            reply, separator, status = line.rpartition(";")
            if not separator:
                # An instrument that refuses a query may still answer the rest of the message.
                self._judge(command, status, strict=False)
                raise ValueError(f"the reply {line[:40]!r} is cut short")
            self._judge(command, status)
            return parse(reply)

        self._clear_status()
        return self._attempt(command, exchange, repeat)

    def query_block(self, command: str, size: int) -> bytes:
        """The `size` bytes of a definite-length block (IEEE 488.2, 8.7.9)."""

        def exchange() -> bytes:
            self._send(command)
            start = self.adapter.read_bytes(2)
            if not re.fullmatch(rb"#[1-9]", start):
                raise ValueError(f"the reply starts with {start!r} and is no binary block")
            length = self.adapter.read_bytes(int(start[1:]))
            if not length.isdigit() or int(length) != size:
                raise ValueError(f"the block announces {length.decode('latin-1')!r} bytes, not {size}")
            # GPIB and slow networks move about 100 kB/s.
            with self._link.waiting_longer(size / 1e5) if self._link else nullcontext():
                data = self.adapter.read_bytes(size)
            if self._receive():
                raise ValueError("the block is longer than it announced")
            self._send("*ESR?")
            self._judge(command, self._receive())
            return data

        self._refuse_if_restarted()
        self._clear_status()
        return self._attempt(command, exchange, repeat=None)

    @property
    def next_error(self) -> list[Any]:
        code, _, message = self.ask("SYST:ERR?").partition(",")
        return [int(code), message]

    def check_errors(self) -> list[Any]:
        """Always empty: an error has already raised at the command that caused it."""
        return []

    def _checked(self, command: str, send: Callable[[], None], repeat: bool | None) -> None:
        def exchange() -> None:
            send()
            self._judge(command, self._receive())

        self._clear_status()
        self._attempt(command, exchange, repeat)

    def _clear_status(self) -> None:
        """Forget, once, the errors and the power-on from before this connection."""

        def exchange() -> None:
            self._send("*CLS", "*ESR?")
            self._judge("*CLS", self._receive())

        if not self._status_cleared:
            self._attempt("*CLS", exchange, repeat=True)
            self._status_cleared = True

    def _attempt(self, command: str, exchange: Callable[[], T], repeat: bool | None) -> T:
        if not re.fullmatch(r"[ -~]*", command):
            raise InputError(f"{command!r} is not one line of printable ASCII, so it was not sent")
        cause = ""
        self.exchanges += 1
        for last in (False, True):
            try:
                if not self._in_step:
                    self._resynchronise(command if cause else None)
                if cause and not (_repeatable(command) if repeat is None else repeat):
                    break
                self._in_step = False  # and it stays so if anything, even Ctrl-C, cuts the exchange short
                result = exchange()
                self._in_step = True
                if command.startswith("*RST"):
                    self._restarted = False
                if cause:
                    log.warning("%s: %r had to be repeated (%s)", self.name, command, cause)
                return result
            except LabsuiteError:
                raise
            except Exception as error:  # VISA libraries raise anything, a bare Exception included
                if last:
                    cause = cause or explain(error)
                    break
                cause = explain(error)
        hint = "" if self._status_cleared else "; check the address, the cable and that it is switched on"
        raise BenchError(f"{self.name}: {command!r} failed: {cause.rstrip('.')}{hint}")

    def _resynchronise(self, failed: str | None) -> None:
        """Discard whatever is still on its way, up to the answer to a marker that no earlier query had."""
        if self._link:
            self._link.reopen()
        self._markers_sent += 1
        count = 1 + self._markers_sent % 4
        self._send("*STB?;" * count + "*IDN?")
        marker = re.compile(rf"(?<![;0-9+])(\+?[0-9]+;){{{count}}}[A-Za-z]")
        # An abandoned binary block holds a terminator in every few hundred bytes.
        if not any(marker.search(self.adapter.read()) for _ in range(100_000)):
            raise ValueError("it does not stop talking")
        if self._status_cleared:
            self._send("*ESR?")
            self._judge(failed, self._receive(), after_timeout=True)
        self._in_step = True

    def _judge(
        self, command: str | None, status: str, *, strict: bool = True, after_timeout: bool = False
    ) -> None:
        if not re.fullmatch(r"\s*\+?[0-9]{1,3}\s*", status):
            if strict:
                raise ValueError(f"the reply ends in {status[-40:]!r} and not in a status")
            return
        errors = self._drain_errors() if int(status) & _ANY_ERROR else []
        if strict and int(status) & _POWER_ON:
            self._restarted = True
            self._refuse_if_restarted()
        if after_timeout:
            errors = [error for error in errors if command and not error.startswith(_TIMEOUT_TRACES)]
        elif strict and int(status) & _ANY_ERROR and not errors:
            raise ValueError(f"status {status} shows an error that its queue does not hold")
        if errors:
            self._in_step = True
            raise BenchError(f"{self.name} refused {command!r}: {'; '.join(errors)}")

    def _drain_errors(self) -> list[str]:
        errors: list[str] = []
        for _ in range(64):  # deeper than any queue, so that a confused instrument cannot hold the run
            self._send("SYST:ERR?")
            error = self._receive().strip()
            if re.match(r"[+-]?0+\b", error):
                break
            errors.append(error)
        return errors

    def _send(self, *messages: str) -> None:
        if self._link:
            self._link.write_messages(*messages)
        else:
            for message in messages:
                self.adapter.write(message)

    def _receive(self) -> str:
        line = self.adapter.read()
        if not line.isascii() or not line.isprintable():
            raise ValueError(f"the reply {line[:40]!r} is garbled")
        return line
