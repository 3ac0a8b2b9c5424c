"""Serves a serial device on a pseudo-terminal. This is the one module that needs POSIX."""

import os
import select
import time
import tty
from contextlib import suppress

from labsuite_sim.links.link import Link, LinkDownError
from labsuite_sim.links.server import POLL, Server


class TerminalServer(Server):
    """A terminal cannot be unplugged, so a link that is down falls silent instead."""

    def __init__(self, link: Link) -> None:
        super().__init__(link)
        self._master, slave = os.openpty()
        tty.setraw(slave)
        self.port = os.ttyname(slave)
        os.close(slave)  # reads now fail until a client opens the port, which shows when one does
        os.set_blocking(self._master, False)
        self._connection: int | None = None

    def step(self) -> None:
        waiting = [self._master] if self.link.arrived and self._connection is not None else []
        readable, writable, _ = select.select([self._master], waiting, [], POLL)
        try:
            data = os.read(self._master, 1 << 16) if readable else None
        except BlockingIOError:
            data = None
        except OSError:
            data = b""
        if data == b"":
            self._connection = None
            time.sleep(POLL)
            return
        with suppress(LinkDownError, OSError):
            if self._connection is None:
                self._connection = self.link.open()
            self.link.check(self._connection)
            if data:
                self.link.write(data)
            elif not writable:
                self.idle()
            self.link.poll()
            if self.link.arrived:
                self.link.take(os.write(self._master, self.link.arrived))

    def close(self) -> None:
        os.close(self._master)
