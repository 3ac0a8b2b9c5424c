"""A strict driver for instruments that take one command to a message, or are loose with their replies."""

import re
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from typing import Any, ClassVar, TypeVar

from pymeasure.adapters import Adapter

from labsuite.errors import BenchError
from labsuite.instruments.scpi import Scpi
from labsuite.instruments.scpi_session import Session

T = TypeVar("T")

_IDENTITY = re.compile(r"[A-Za-z]{5}[A-Za-z .]*(,[^,]*){3}\s*$")
#: A power-on, and the traces of a reply that was not read to its end.
_NO_FAULT = re.compile(r"-?4(01|10|20)\b")
_LONGEST_PREFIX = 24


class TerseSession(Session):
    error_query = "SYST:ERR?"
    #: Without `*ESR?`, the error queue is asked in its place, and a restart goes unseen.
    has_status = True

    def clear_status(self) -> None:
        if self.has_status:
            super().clear_status()
        elif not self._status_cleared:
            self.attempt(self.error_query, self._drain_errors, repeat=True)
            self._status_cleared = True

    def send(self, *messages: str) -> None:
        stand_ins = {} if self.has_status else {"*ESR?": self.error_query}
        super().send(*(stand_ins.get(message, message) for message in messages))

    def receive(self) -> str:
        """A block may have left a second terminator behind."""
        return (super().receive() or super().receive()).strip()

    def judge(
        self, command: str | None, status: str, *, strict: bool = True, after_timeout: bool = False
    ) -> None:
        if self.has_status:
            super().judge(command, status, strict=strict, after_timeout=after_timeout)
        elif (errors := self._drain_errors(status)) and command:
            self.in_step = True
            raise BenchError(f"{self.name} refused {command!r}: {'; '.join(errors)}")

    def _drain_errors(self, reply: str = "") -> list[str]:
        errors: list[str] = []
        for _ in range(64):  # deeper than any queue, so that a confused instrument cannot hold the run
            if not reply:
                self.send(self.error_query)
                reply = self.receive()
            if not (code := re.match(r"[+-]?([0-9]+)\s*,", reply)):
                raise ValueError(f"the reply {reply[:40]!r} is no entry of an error queue")
            if int(code[1]) <= 1:  # Tektronix's 1 says that later events wait for the next *ESR?
                break
            errors += [entry for entry in re.split(r'(?<="),', reply) if not _NO_FAULT.match(entry)]
            reply = ""
        return errors

    def _resynchronise(self, failed: str | None) -> None:
        """Discard what is on its way up to an identity, and then any identities asked for before."""
        if self.link:
            self.link.reopen()
        self.send("*IDN?")
        # An abandoned binary block holds a terminator in every few hundred bytes.
        if not any(_IDENTITY.search(self.adapter.read()) for _ in range(100_000)):
            raise ValueError("it does not stop talking")
        self.send("*ESR?")
        replies = (self.receive() for _ in range(8))
        status = next((reply for reply in replies if not _IDENTITY.search(reply)), "")
        if self._status_cleared:
            self.judge(failed, status, after_timeout=True)
        self.in_step = True


class TerseScpi(Scpi):
    """`Scpi` that never joins commands with `;`. It checks each command; a refused query is just silent.

    So call `verify` after a series of queries, to learn of a restart.
    """

    SESSION = TerseSession
    ERROR_QUERY: ClassVar[str] = "SYST:ERR?"
    #: Whether it answers `*ESR?` and `*CLS`.
    HAS_STATUS: ClassVar[bool] = True

    _session: TerseSession

    def __init__(self, adapter: Adapter | str, name: str | None = None, **options: Any) -> None:
        super().__init__(adapter, name, **options)
        self._session.error_query, self._session.has_status = self.ERROR_QUERY, self.HAS_STATUS

    def waiting_longer(self, seconds: float) -> AbstractContextManager[None]:
        link = self._session.link
        return link.waiting_longer(seconds) if link and seconds else nullcontext()

    def query(
        self, command: str, parse: Callable[[str], T], *, duration: float = 0.0, repeat: bool | None = None
    ) -> T:
        def exchange() -> T:
            with self.waiting_longer(duration):
                self._session.send(command)
                return parse(self._session.receive())

        self._session.clear_status()
        return self._session.attempt(command, exchange, repeat)

    def query_block(self, command: str, size: int) -> bytes:
        """A definite-length block of at most `size` bytes. Text ahead of it is skipped."""

        def exchange() -> bytes:
            self._session.send(command)
            with self.waiting_longer(size / 1e5):  # GPIB and slow networks move about 100 kB/s
                start = b""
                while not re.search(rb"#[1-9]$", start):
                    start += self.adapter.read_bytes(1)
                    if not start.isascii() or len(start) > _LONGEST_PREFIX:
                        raise ValueError(f"the reply starts with {start!r} and is no binary block")
                length = self.adapter.read_bytes(int(start[-1:]))
                if not length.isdigit() or int(length) > size:
                    raise ValueError(f"the block announces {length.decode('latin-1')!r} bytes, not {size}")
                data: bytes = self.adapter.read_bytes(int(length)) if int(length) else b""
            if self.adapter.read().strip():
                raise ValueError("the block is longer than it announced")
            return data

        self._session.clear_status()
        return self._session.attempt(command, exchange, repeat=True)
