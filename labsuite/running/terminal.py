"""Keeps a terminal that is stalled or closed from holding up a run, or from ending it with an error."""

import atexit
import io
import logging
import os
import stat
import sys
import threading
import time
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any, TextIO

from labsuite.running import stop_signals

#: Seconds that a write may take before the writer goes on without it.
_PATIENCE = 0.02
#: Bytes that are kept for a stalled terminal. What follows is left out.
_LARGEST_BACKLOG = 1 << 24
#: Seconds for which a program that was told to stop still waits for the terminal.
_LAST_WAIT = 2.0


class _Backlog:
    """A thread writes it out in order. A signal handler may print, so adding to it takes no plain lock."""

    def __init__(self) -> None:
        self.pid = os.getpid()
        self._items: deque[tuple[Any, bytes]] = deque()
        self._changed = threading.Condition(threading.RLock())
        self._size, self._full = 0, False
        threading.Thread(target=self._keep_writing, name="terminal", daemon=True).start()
        atexit.register(self._wait_at_exit)

    def add(self, raw: Any, data: bytes) -> None:
        with self._changed:
            was_full, self._full = self._full, self._size > _LARGEST_BACKLOG
            if self._full and was_full:
                return
            if self._full:
                data = b"\n[output was left out here, because the terminal had stalled]\n"
            self._items.append((raw, data))
            self._size += len(data)
            self._changed.notify_all()
            if len(self._items) == 1:
                self.empties_within(_PATIENCE)

    def empties_within(self, seconds: float) -> bool:
        with self._changed:
            return self._changed.wait_for(lambda: not self._items, seconds)

    def _keep_writing(self) -> None:
        while True:
            with self._changed:
                self._changed.wait_for(lambda: self._items)
                raw, data = self._items[0]
            with suppress(OSError, ValueError):  # the terminal is closed, and nobody would read it
                while data:
                    if (written := raw.write(data)) is None:  # a stream that never blocks is full
                        time.sleep(_PATIENCE)
                    data = data[written or 0 :]
            with self._changed:
                self._size -= len(self._items.popleft()[1])
                self._changed.notify_all()

    def _wait_at_exit(self) -> None:
        while self.pid == os.getpid() and not self.empties_within(_LAST_WAIT) and not stop_signals.received:
            pass


class _Relay(io.RawIOBase):
    """Stands in for the lowest layer of a standard stream, so that no buffer's lock is held by a stall."""

    def __init__(self, raw: Any, backlog: _Backlog) -> None:
        self._raw, self._backlog, self.name = raw, backlog, raw.name
        self._is_terminal = bool(raw.isatty())

    def writable(self) -> bool:
        return True

    def isatty(self) -> bool:
        return self._is_terminal

    def fileno(self) -> int:
        return int(self._raw.fileno())

    def write(self, data: Any) -> int:
        if self._backlog.pid != os.getpid():  # a forked child has no thread that writes
            return int(self._raw.write(data))
        self._backlog.add(self._raw, bytes(data))
        return len(data)


_backlogs: list[_Backlog] = []
_relays: dict[TextIO, TextIO] = {}
_users: list[object] = []


def _relay_for(stream: Any) -> TextIO | None:
    """None for a file, whose errors must be seen."""
    with suppress(AttributeError, OSError, ValueError):
        if stream not in _relays and not stat.S_ISREG(os.fstat(stream.fileno()).st_mode):
            _backlogs[:] = _backlogs or [_Backlog()]
            relay = _Relay(getattr(stream.buffer, "raw", stream.buffer), _backlogs[0])
            _relays[stream] = io.TextIOWrapper(relay, stream.encoding, stream.errors, write_through=True)
        stream.flush()
    return _relays.get(stream)


def _swap(streams: dict[TextIO, TextIO]) -> None:
    sys.stdout, sys.stderr = streams.get(sys.stdout, sys.stdout), streams.get(sys.stderr, sys.stderr)
    loggers = (logging.root, *logging.root.manager.loggerDict.copy().values())
    for handler in [handler for logger in loggers for handler in getattr(logger, "handlers", ())]:
        if isinstance(handler, logging.StreamHandler) and vars(handler).get("stream") in streams:
            handler.stream = streams[handler.stream]


@contextmanager
def unblocked_output() -> Iterator[None]:
    """Meanwhile, printing and logging to the terminal or a pipe never wait and never fail."""
    _users.append(None)
    streams = [stream for stream in (sys.__stdout__, sys.__stderr__) if stream]  # not a notebook's own
    _swap({stream: relay for stream in streams if (relay := _relay_for(stream))})
    try:
        yield
    finally:
        _users.pop()
        # While the terminal is stalled the relays stay, so that later output keeps its order.
        if not _users and _backlogs and _backlogs[0].empties_within(_PATIENCE):
            _swap({relay: stream for stream, relay in _relays.items()})


def await_terminal() -> None:
    """Before a question, which must follow what was printed."""
    while _backlogs and not _backlogs[0].empties_within(0.1):
        pass
