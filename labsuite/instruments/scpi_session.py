"""Keeps a link to an SCPI instrument in step: it reads the status, and recovers from a failed exchange."""

import logging
import re
from collections.abc import Callable
from typing import TypeVar

from pymeasure.adapters import Adapter

from labsuite.errors import BenchError, InputError, LabsuiteError, NoAnswerError
from labsuite.instruments.visa_link import Link, explain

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


class Session:
    def __init__(self, adapter: Adapter, name: str, counted: Callable[[], None]) -> None:
        self.adapter = adapter
        self.name = name
        self.link = adapter if isinstance(adapter, Link) else None
        #: Whether the next thing to be read is the answer to the next thing that is sent.
        self.in_step = True
        self._counted = counted
        self._status_cleared = False
        self._restarted = False
        self._markers_sent = 0

    def refuse_if_restarted(self) -> None:
        # Other exchanges raise only once for a restart, so that outputs can still be turned off.
        if self._restarted:
            raise BenchError(f"{self.name} has restarted and lost its settings; check its power")

    def clear_status(self) -> None:
        """Forget, once, the errors and the power-on from before this connection."""

        def exchange() -> None:
            self.send("*CLS", "*ESR?")
            self.judge("*CLS", self.receive())

        if not self._status_cleared:
            self.attempt("*CLS", exchange, repeat=True)
            self._status_cleared = True

    def attempt(self, command: str, exchange: Callable[[], T], repeat: bool | None) -> T:
        """Run an exchange; if it fails, get back in step and, where that is safe, run it once more."""
        if not re.fullmatch(r"[ -~]*", command):
            raise InputError(f"{command!r} is not one line of printable ASCII, so it was not sent")
        cause = ""
        self._counted()
        for _ in range(2):
            try:
                if not self.in_step:
                    self._resynchronise(command if cause else None)
                if cause and not (_repeatable(command) if repeat is None else repeat):
                    raise BenchError(f"{self.name}: {command!r} failed: {cause}")
                self.in_step = False  # and it stays so if anything, even Ctrl-C, cuts the exchange short
                result = exchange()
                self.in_step = True
                if command.startswith("*RST"):
                    self._restarted = False
                if cause:
                    log.warning("%s: %r had to be repeated (%s)", self.name, command, cause)
                return result
            except Exception as error:  # VISA libraries raise anything, a bare Exception included
                if isinstance(error, LabsuiteError) and not isinstance(error, NoAnswerError):
                    raise
                cause = cause or explain(error).rstrip(".")
        raise self._no_answer(command, cause)

    def _no_answer(self, command: str, cause: str) -> NoAnswerError:
        if not self._status_cleared:
            advice = "check the address, the cable and that it is switched on"
            return NoAnswerError(f"{self.name}: {command!r} failed: {cause}; {advice}")
        error = NoAnswerError(f"Check the cable and the power of {self.name}: {cause}")
        error.add_note(f"It was sent {command!r}")
        return error

    def _resynchronise(self, failed: str | None) -> None:
        """Discard whatever is still on its way, up to the answer to a marker that no earlier query had."""
        if self.link:
            self.link.reopen()
        self._markers_sent += 1
        count = 1 + self._markers_sent % 4
        self.send("*STB?;" * count + "*IDN?")
        marker = re.compile(rf"(?<![;0-9+])(\+?[0-9]+;){{{count}}}[A-Za-z]")
        # An abandoned binary block holds a terminator in every few hundred bytes.
        if not any(marker.search(self.adapter.read()) for _ in range(100_000)):
            raise ValueError("it does not stop talking")
        if self._status_cleared:
            self.send("*ESR?")
            self.judge(failed, self.receive(), after_timeout=True)
        self.in_step = True

    def judge(
        self, command: str | None, status: str, *, strict: bool = True, after_timeout: bool = False
    ) -> None:
        if not re.fullmatch(r"\s*\+?[0-9]{1,3}\s*", status):
            if strict:
                raise ValueError(f"the reply ends in {status[-40:]!r} and not in a status")
            return
        errors = self._drain_errors() if int(status) & _ANY_ERROR else []
        if strict and int(status) & _POWER_ON:
            self._restarted = True
            self.refuse_if_restarted()
        if after_timeout:
            errors = [error for error in errors if command and not error.startswith(_TIMEOUT_TRACES)]
        elif strict and int(status) & _ANY_ERROR and not errors:
            raise ValueError(f"status {status} shows an error that its queue does not hold")
        if errors:
            self.in_step = True
            raise BenchError(f"{self.name} refused {command!r}: {'; '.join(errors)}")

    def _drain_errors(self) -> list[str]:
        errors: list[str] = []
        for _ in range(64):  # deeper than any queue, so that a confused instrument cannot hold the run
            self.send("SYST:ERR?")
            error = self.receive().strip()
            if re.match(r"[+-]?0+\b", error):
                break
            errors.append(error)
        return errors

    def send(self, *messages: str) -> None:
        if self.link:
            self.link.write_messages(*messages)
        else:
            for message in messages:
                self.adapter.write(message)

    def receive(self) -> str:
        line = self.adapter.read()
        if not line.isascii() or not line.isprintable():
            raise ValueError(f"the reply {line[:40]!r} is garbled")
        return line
