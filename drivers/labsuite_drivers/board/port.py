"""A serial port that is emptied even while the procedure is busy or paused."""

import threading
from collections import deque
from contextlib import suppress

from labsuite import BenchError, VirtualClock
from labsuite.toolkit import Clock, Transport

#: Half a minute at 12 Mbaud. Beyond it bytes are dropped, and the events in them count as lost on the link.
BACKLOG_BYTES = 36_000_000
#: A long backlog is handed over in parts, so that decoding it needs little memory.
READ_BYTES = 1 << 20


class Port:
    """In real time a thread does the reading, as the system's buffer holds only milliseconds of data."""

    def __init__(self, address: str, baud_rate: int, transport: Transport, clock: Clock) -> None:
        self.address = address
        self.baud_rate = baud_rate
        # Virtual time stands still while the procedure computes, so nothing can arrive then.
        in_real_time = not isinstance(clock, VirtualClock)
        try:
            self._serial = transport.open_serial(address, baud_rate)
            self._serial.timeout = 0.02 if in_real_time else 0
            self._serial.write_timeout = 3
        except (OSError, ValueError) as error:
            raise BenchError(f"cannot open the board's port {address}: {error}") from None
        self._tune()
        self._chunks: deque[bytes] = deque()
        self._bytes_in = self._bytes_out = 0  # each is written by one thread only
        self._failure: Exception | None = None
        self._closing = False
        self._reader = threading.Thread(target=self._read_until_closed, name="board reader", daemon=True)
        if in_real_time:
            self._reader.start()

    def read(self) -> bytes:
        """What has arrived, without waiting. A failure is raised only after all that came before it."""
        if self._reader.ident is None:
            while self._read_some(at_least=0):
                pass
        failure, data = self._failure, bytearray()
        while self._chunks and len(data) < READ_BYTES:
            data += self._chunks.popleft()
        self._bytes_out += len(data)
        if failure and not data:
            raise self._lost(failure)
        return bytes(data)

    def write(self, data: bytes) -> None:
        try:
            self._serial.write(data)
        except OSError as error:
            self._failure = self._failure or error  # for `read` to raise, after the data that it still holds

    def close(self) -> None:
        self._closing = True
        if self._reader.is_alive():
            self._reader.join(2)  # a read may be stuck in the port's driver
        with suppress(OSError):
            self._serial.close()

    def _tune(self) -> None:
        """Where possible, get a larger buffer (Windows) and a USB adapter's shortest latency (Linux)."""
        for method, value in (("set_buffer_size", 1 << 20), ("set_low_latency_mode", True)):
            with suppress(AttributeError, NotImplementedError, OSError, ValueError):
                getattr(self._serial, method)(value)

    def _read_until_closed(self) -> None:
        while not self._closing and self._failure is None:
            self._read_some(at_least=1)

    def _read_some(self, at_least: int) -> bool:
        try:
            size = max(self._serial.in_waiting, at_least)  # type: ignore[attr-defined]
            data = self._serial.read(size) if size else b""
        except OSError as error:  # pyserial's own errors are of this kind
            self._failure = error
            return False
        if data and self._bytes_in - self._bytes_out < BACKLOG_BYTES:
            self._chunks.append(data)
            self._bytes_in += len(data)
        return bool(data)

    def _lost(self, error: Exception) -> BenchError:
        return BenchError(f"lost the board on {self.address}; is it unplugged? ({error})")
