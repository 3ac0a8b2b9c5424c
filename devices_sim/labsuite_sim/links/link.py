"""The cable to one instrument. Every transport goes through it, so faults strike all of them alike."""

import math
import threading
from collections import deque
from collections.abc import Callable, Mapping

from labsuite_sim.device import Device
from labsuite_sim.faults import CONDITIONS, LINK_FAULTS, REPLY_FAULTS, Exchange, Fault, garble, truncate
from labsuite_sim.scpi.device import ScpiDevice
from labsuite_sim.seeds import seeded

_LATEST_REPLY = 60.0
_LONGEST_WAIT = 86_400.0  # a read without a timeout must still end
_LOGGED_EXCHANGES, _LOGGED_BYTES = 10_000, 256


class LinkDownError(ConnectionError):
    """The link has been dropped or unplugged."""


class Rack:
    """The links of one bench, with the lock, the faults and the record of exchanges that they share."""

    def __init__(self, devices: Mapping[str, Device]) -> None:
        self.lock = threading.RLock()
        self.links = {address: Link(self, address, device) for address, device in devices.items()}
        self.faults: list[Fault] = []
        self.exchanges = 0
        self.traffic: deque[Exchange] = deque(maxlen=_LOGGED_EXCHANGES)


class Link:
    """`write` sends to the instrument; `poll` and `wait` bring what it has sent into `arrived`."""

    def __init__(self, rack: Rack, address: str, device: Device) -> None:
        self.rack = rack
        self.address = address
        self.device = device
        self.arrived = bytearray()
        #: Whether the last bytes in `arrived` end a message, which GPIB, USB and VXI-11 signal out of band.
        self.ended = True
        self.exchanges = 0
        self.unplugged = False
        self._connection = 0
        self._exchange = Exchange(0, address, b"")
        self._armed: list[Fault] = []
        self._held = bytearray()
        self._held_until = -math.inf
        self._held_for_write = False

    def open(self, baud_rate: int | None = None) -> int:
        """Returns a number for `check`, since a connection made before the link dropped stays dead."""
        with self.rack.lock:
            self.check(self._connection)
            self.device.host_baud_rate = baud_rate
            if self.device.serial:  # nobody listened while the port was closed
                self.device.advance()
                self.device.output.clear()
                self.arrived.clear()
            self.device.opened()
            return self._connection

    def check(self, connection: int) -> None:
        if self.unplugged or connection != self._connection:
            raise LinkDownError(f"the link to {self.address} is down")

    def write(self, data: bytes) -> None:
        with self.rack.lock:
            if self._held_for_write:
                self._held_until, self._held_for_write = -math.inf, False
            self.poll()
            self.exchanges += 1
            self.rack.exchanges += 1
            self._exchange = Exchange(self.rack.exchanges, self.address, data[:_LOGGED_BYTES])
            self.rack.traffic.append(self._exchange)
            connection = self._connection
            for fault in self.rack.faults:
                count = {None: self.rack.exchanges, self.address: self.exchanges}.get(fault.address)
                if count == fault.at:
                    self._strike(fault)
            self.check(connection)
            self.device.receive(data)
            self.poll()

    def poll(self) -> None:
        with self.rack.lock:
            self.device.advance()
            if self.device.output:
                reply = bytes(self.device.output)
                self.device.output.clear()
                self._exchange.answered = self.ended = True
                while self._armed and reply:
                    reply = self._spoil(reply, self._armed.pop(0))
                self._held += reply
            if self._held and self.device.clock.now() >= self._held_until:
                self.arrived += self._held
                self._held.clear()

    def wait(self, ready: Callable[[], bool], timeout: float | None) -> bool:
        """Let the bench's time pass until `ready()`, or return False after `timeout` seconds."""
        timeout = min(_LONGEST_WAIT, math.inf if timeout is None else timeout)
        waited = 0.0
        while not ready():
            self.poll()
            if ready():
                break
            if waited >= timeout:
                return False
            step = min(max(1e-3, waited / 10), timeout - waited + 1e-9)  # long waits take few steps
            with self.rack.lock:
                self.device.clock.spend(step)
            waited += step
        return True

    def take(self, count: int) -> bytes:
        data = bytes(self.arrived[:count])
        del self.arrived[:count]
        return data

    def discard(self) -> None:
        """Drop what has arrived. A late reply is still on its way."""
        self.poll()
        self.arrived.clear()

    def clear(self) -> None:
        """A device clear, which also drops a late reply."""
        with self.rack.lock:
            self.device.clear()
            self._lose_replies()

    def _lose_replies(self) -> None:
        self.arrived.clear()
        self._held.clear()
        self._held_until = -math.inf

    def _strike(self, fault: Fault) -> None:
        if fault.kind in REPLY_FAULTS:
            self._armed.append(fault)
            return
        fault.struck = True
        if fault.kind == "front_panel":
            for link in [self] if fault.address else self.rack.links.values():
                link.device.turn_knob()
            return
        if fault.kind in CONDITIONS:
            for link in [self] if fault.address else self.rack.links.values():
                link.device.advance()
                link.device.conditions.add(fault.kind)
                if isinstance(link.device, ScpiDevice):
                    link.device.apply()
            return
        self._lose_replies()
        if fault.kind in LINK_FAULTS:
            self._connection += 1
            self.unplugged = fault.kind == "unplugged"
        else:
            self.device.power_on()

    def _spoil(self, reply: bytes, fault: Fault) -> bytes:
        fault.struck = True
        rng = seeded("fault", self.device.wiring.seed, fault.kind, fault.at)
        if fault.kind == "late":
            self._held_for_write = fault.delay is None
            self._held_until = self.device.clock.now() + (
                _LATEST_REPLY if fault.delay is None else fault.delay
            )
            return reply
        if fault.kind == "garbled":
            return garble(reply, isinstance(self.device, ScpiDevice), rng)
        self.ended = False
        return truncate(reply, rng) if fault.kind == "truncated" else b""
