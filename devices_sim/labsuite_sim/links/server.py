"""One instrument's end of a connection from another process, and the kind that listens on 127.0.0.1."""

import logging
import select
import socket
import threading
from abc import ABC, abstractmethod
from contextlib import suppress

from labsuite import VirtualClock
from labsuite_sim.links.link import Link, LinkDownError

HOST = "127.0.0.1"
POLL = 0.005
log = logging.getLogger(__name__)


class Server(ABC):
    """One instrument's end of a connection, run by a thread of its own."""

    #: What a client opens: a device file or a pyserial URL.
    port: str

    def __init__(self, link: Link) -> None:
        self.link = link

    @abstractmethod
    def step(self) -> None:
        """Pass on what either side has sent, waiting no longer than `POLL`."""

    @abstractmethod
    def close(self) -> None: ...

    def idle(self) -> None:
        """While a client waits, time passes on a virtual clock too."""
        if isinstance(clock := self.link.device.clock, VirtualClock):
            with self.link.rack.lock:
                clock.spend(POLL)

    def run(self, stopping: threading.Event) -> None:
        try:
            while not stopping.is_set():
                try:
                    self.step()
                except Exception:  # a bug in one model must not take the instrument off the bench
                    log.exception("the simulated instrument at %s failed", self.link.address)
                    self.link.clear()
                    stopping.wait(0.1)
        finally:
            self.close()


class SocketServer(Server):
    """Takes any number of clients. Replies go to the one that spoke last."""

    def __init__(self, link: Link) -> None:
        super().__init__(link)
        self._listener = socket.create_server((HOST, 0))
        self.number: int = self._listener.getsockname()[1]
        self.port = f"socket://{HOST}:{self.number}"
        self._clients: dict[socket.socket, int] = {}
        self._talker: socket.socket | None = None

    def step(self) -> None:
        waiting = [self._talker] if self._talker and self.link.arrived else []
        readable, writable, _ = select.select([*self._clients, self._listener], waiting, [], POLL)
        for client in readable:
            if client is self._listener:
                client, _ = self._listener.accept()
            try:
                self._hear(client)
            except OSError:
                self._hang_up(client)
        if self._talker:
            if not readable and not writable:
                self.idle()
            self.link.poll()
            try:
                if self.link.arrived:
                    with suppress(BlockingIOError):
                        self.link.take(self._talker.send(self.link.arrived))
            except OSError:
                self._hang_up(self._talker)

    def close(self) -> None:
        for end in (*self._clients, self._listener):
            end.close()

    def _hear(self, client: socket.socket) -> None:
        if client not in self._clients:
            client.setblocking(False)
            client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            self._clients[client] = self.link.open()
            self._talker = self._talker or client
            return
        if not (data := client.recv(1 << 16)):
            raise LinkDownError
        self.link.check(self._clients[client])
        if client is not self._talker:
            self.link.arrived.clear()
            self._talker = client
        self.link.write(data)

    def _hang_up(self, client: socket.socket) -> None:
        self._clients.pop(client, None)
        client.close()
        if client is self._talker:
            self._talker = None
            if not self.link.device.serial:
                self.link.clear()
