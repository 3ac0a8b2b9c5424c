"""A strict SCPI driver. Every exchange ends with `*ESR?` (IEEE 488.2, 11.5.1), whose one short answer shows
that the reply is whole, that the instrument saw no error, and that it has not restarted."""

import re
from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager, nullcontext
from typing import Any, ClassVar, Self, TypeVar

from pymeasure.adapters import Adapter
from pymeasure.instruments import Instrument

from labsuite.errors import BenchError
from labsuite.instruments.clock import Clock
from labsuite.instruments.driver import Driver, Transport
from labsuite.instruments.scpi_session import Session
from labsuite.instruments.strict_properties import make_strict, strict_values
from labsuite.instruments.tsp_session import TspSession
from labsuite.instruments.visa_link import LINK_OPTIONS, Link, is_serial, visa_attributes
from labsuite.instruments.watched_transport import WatchedTransport
from labsuite.values.parameters import Field, resolve

T = TypeVar("T")
_LUA = re.compile(r"\s*(print\w*\s*\(|[a-z]\w*(\.\w+|\[\d+\])+\s*[=(])")
_ASSIGNMENTS = re.compile(r"(\s*[\w.]+\s*=\s*[\w.+-]+)+\s*")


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
    #: How it asks for status and errors.
    SESSION: ClassVar[type[Session]] = Session
    # PyMeasure's version only hides the settings of dynamic properties, and it makes every access slow.
    __getattribute__ = object.__getattribute__

    def __init__(self, adapter: Adapter | str, name: str | None = None, **options: Any) -> None:
        self.configuration = self._resolve(adapter if isinstance(adapter, str) else "", options)
        if isinstance(adapter, str):
            adapter = Link(adapter, WatchedTransport(), visa_attributes(adapter, self.configuration))
        self._session = self.SESSION(adapter, name or type(self).__name__, self._count_exchange)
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
        driver.name = driver._session.name = f"{cls.__name__} at {address}"
        return driver

    def sibling(self, options: Mapping[str, Any]) -> Self:
        link = self._session.link
        driver = type(self)(self.adapter)
        driver.configuration = self._resolve(link.address if link else "", options)
        driver._session, driver.clock, driver.name = self._session, self.clock, self.name
        return driver

    def hurried(self) -> AbstractContextManager[None]:
        return self._session.link.hurried() if self._session.link else nullcontext()

    def identify(self) -> str:
        # Asked until two answers agree: the first may be one that a killed process left unread.
        answers = [self._identity(), self._identity()]
        while answers[-1] != answers[-2]:
            if len(answers) == 4:
                raise BenchError(f"{self.name} gives changing answers to '*IDN?', such as {answers[-1]!r}")
            self._session.in_step = False
            answers.append(self._identity())
        return answers[-1]

    def _identity(self, command: str = "*IDN?") -> str:
        def exchange() -> str:
            self._session.send(command)  # IEEE 488.2 allows no query after this one
            return self._session.receive().strip()

        return self._session.attempt(command, exchange, repeat=True)

    def verify(self) -> None:
        """Raise if the instrument has restarted or reported an error, so that its settings may not hold."""
        self._checked("*ESR?", lambda: self._session.send("*ESR?"), repeat=True)
        self.refuse_if_restarted()

    def refuse_if_restarted(self) -> None:
        """Raise if an earlier exchange showed a restart, and no `*RST` has followed. Nothing is sent."""
        self._session.refuse_if_restarted()

    def _count_exchange(self) -> None:
        self.exchanges += 1

    def close(self) -> None:
        self.adapter.close()

    def write(self, command: str, *, repeat: bool | None = None, **kwargs: Any) -> None:
        """Send a command and wait until the instrument has accepted it. A query waits for `read`."""
        if type(self._session) is Session and _LUA.match(command):
            self._speak_tsp()
            self.write(command, repeat=repeat)
            return
        if self._unanswered:
            self.read()
        if _is_query(command):
            self._unanswered = command
        else:
            self._checked(command, lambda: self._session.send(command, "*ESR?"), repeat)

    def _speak_tsp(self) -> None:
        """A driver that PyMeasure wrote for a TSP instrument says so only by what it sends."""
        cls = type(self)
        object.__setattr__(self, "__class__", type(cls.__name__, (cls, Tsp), {"__module__": cls.__module__}))
        self._session.__class__ = Tsp.SESSION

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
                self._session.send(command)
            return self.adapter.read_bytes(count, **kwargs)

        if not command:
            self._session.in_step = True  # the rest of a reply
        data = self._session.attempt(command or "read", exchange, repeat=False)
        self._session.in_step = False  # only the caller knows whether that was all of it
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
            with (
                self._session.link.waiting_longer(duration)
                if self._session.link and duration
                else nullcontext()
            ):
                self._session.send(f"{command.rstrip('; ')};*ESR?")
                line = self._session.receive()
            reply, separator, status = line.rpartition(";")
            if not separator:
                # An instrument that refuses a query may still answer the rest of the message.
                self._session.judge(command, status, strict=False)
                raise ValueError(f"the reply {line[:40]!r} is cut short")
            self._session.judge(command, status)
            return parse(reply)

        self._session.clear_status()
        return self._session.attempt(command, exchange, repeat)

    def query_block(self, command: str, size: int) -> bytes:
        """The `size` bytes of a definite-length block (IEEE 488.2, 8.7.9)."""

        def exchange() -> bytes:
            self._session.send(command)
            start = self.adapter.read_bytes(2)
            if not re.fullmatch(rb"#[1-9]", start):
                raise ValueError(f"the reply starts with {start!r} and is no binary block")
            length = self.adapter.read_bytes(int(start[1:]))
            if not length.isdigit() or int(length) != size:
                raise ValueError(f"the block announces {length.decode('latin-1')!r} bytes, not {size}")
            # GPIB and slow networks move about 100 kB/s.
            with self._session.link.waiting_longer(size / 1e5) if self._session.link else nullcontext():
                data = self.adapter.read_bytes(size)
            if self._session.receive():
                raise ValueError("the block is longer than it announced")
            self._session.send("*ESR?")
            self._session.judge(command, self._session.receive())
            return data

        self.refuse_if_restarted()
        self._session.clear_status()
        return self._session.attempt(command, exchange, repeat=None)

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
            self._session.judge(command, self._session.receive())

        self._session.clear_status()
        self._session.attempt(command, exchange, repeat)


class Tsp(Scpi):
    """`Scpi` for a TSP instrument: `class Model(Tsp, Instrument)`. A line that prints is a query."""

    SESSION = TspSession

    def write(self, command: str, *, repeat: bool | None = None, **kwargs: Any) -> None:
        if not re.search(r"\bprint\w*\s*\(", command):
            super().write(command, repeat=bool(_ASSIGNMENTS.fullmatch(command)) if repeat is None else repeat)
            return
        if self._unanswered:
            self.read()
        self._unanswered = command

    def query(
        self, command: str, parse: Callable[[str], T], *, duration: float = 0.0, repeat: bool | None = None
    ) -> T:
        """A line that fails prints nothing, so its error is found only after the timeout."""

        def exchange() -> T:
            link = self._session.link
            with link.waiting_longer(duration) if link and duration else nullcontext():
                self._session.send(command)
                reply = self._session.receive()
            self._session.send("*ESR?")
            self._session.judge(command, self._session.receive())
            return parse(reply)

        if repeat is None:  # a call may step or clear something
            repeat = command.count("(") <= 1
        self._session.clear_status()
        return self._session.attempt(command, exchange, repeat)

    @property
    def next_error(self) -> list[Any]:
        code, text, *_ = self.ask("print(errorqueue.next())").split("\t")
        return [int(float(code)), text]
