"""Commands that take effect exactly once over a link that damages and loses bytes."""

from collections.abc import Callable

from labsuite import BenchError
from labsuite.toolkit import Clock
from labsuite_drivers.board.port import Port
from labsuite_drivers.board.protocol import (
    LONGEST_FRAME,
    Flag,
    Frame,
    FrameReader,
    Kind,
    Opcode,
    encode_command,
)

#: A board may take this long to wake from the reset that opening its port causes.
PATIENCE = 3.0
FEWEST_ATTEMPTS = 5
MOST_DAMAGED = 100


class Link:
    """Every intact frame from a greeted board also goes to `listener`, in order."""

    def __init__(self, port: Port, clock: Clock, timeout: float) -> None:
        self.port = port
        self.listener: Callable[[Frame], None] = lambda frame: None
        self.retries = 0
        self.frames_lost = 0
        self._clock = clock
        # The command, and its reply behind a frame of events, are together shorter than two longest frames.
        self._timeout = timeout + 2 * LONGEST_FRAME * 10 / port.baud_rate
        self._reader = FrameReader()
        self._tag = 0
        self._sequence: int | None = None

    def ask(self, opcode: Opcode, address: int = 0, count: int = 0, data: bytes = b"") -> Frame:
        """Send a command until it is answered. The board knows a repeat by its tag, and only answers it."""
        self._tag = (self._tag + 1) % 256
        command = encode_command(opcode, self._tag, address, count, data)
        deadline = self._clock.now() + PATIENCE
        attempts = damaged = 0
        while damaged < MOST_DAMAGED and (attempts < FEWEST_ATTEMPTS or self._clock.now() < deadline):
            self.retries += attempts > 0
            attempts += 1
            self.port.write(command)
            reply = self._await_reply()
            if reply is not None and reply.kind != Kind.CORRUPT:
                return self._accepted(opcode, reply)
            damaged += reply is not None
        if damaged > attempts / 2:
            raise BenchError(
                f"the board on {self.port.address} got a damaged {opcode.name} command {damaged} times;"
                " check the cable, or use a lower baud rate"
            )
        raise BenchError(
            f"the board on {self.port.address} does not answer; check its power, its cable,"
            f" and that its gateware was made for {self.port.baud_rate} baud"
        )

    def _await_reply(self) -> Frame | None:
        deadline = self._clock.now() + self._timeout
        pause, reply = 1e-4, None
        while True:
            expired = self._clock.now() > deadline
            for frame in self._reader.feed(self.port.read()):
                self._note(frame)
                ours = frame.kind in (Kind.DONE, Kind.REFUSED) and frame.tag == self._tag
                if ours or (frame.kind == Kind.CORRUPT and reply is None):
                    reply = frame
            if reply is not None or expired:
                return reply
            self._clock.spend(pause)
            pause = min(1.5 * pause, 2e-3)

    def _note(self, frame: Frame) -> None:
        if not frame.status.flags & Flag.GREETED:  # its counters began again at a reset
            self._sequence = None
            return
        if self._sequence is not None and frame.sequence != self._sequence:
            self.frames_lost += (frame.sequence - self._sequence - 1) % 2**16
        self._sequence = frame.sequence
        self.listener(frame)

    def _accepted(self, opcode: Opcode, reply: Frame) -> Frame:
        if reply.kind == Kind.DONE:
            return reply
        if not reply.status.flags & Flag.GREETED:
            raise BenchError(f"the board on {self.port.address} was reset; did it lose power?")
        raise BenchError(f"the board on {self.port.address} refused a {opcode.name} command")
