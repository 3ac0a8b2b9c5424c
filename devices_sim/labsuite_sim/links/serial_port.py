"""A pyserial port whose device is in this process."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

import serial

from labsuite_sim.links.link import Link, LinkDownError

if TYPE_CHECKING:
    from _typeshed import ReadableBuffer


class SimulatedPort(serial.SerialBase):
    """A read that has to wait lets the bench's time pass."""

    def __init__(self, link: Link, baud_rate: int) -> None:
        self._link = link
        super().__init__(link.address, baud_rate)

    def open(self) -> None:
        try:
            self._connection = self._link.open(self.baudrate)
        except LinkDownError as error:
            raise serial.SerialException(f"could not open port {self.port}: {error}") from None
        self.is_open = True

    def close(self) -> None:
        self.is_open = False

    @property
    def in_waiting(self) -> int:
        with self._connected() as link:
            link.poll()
            return len(link.arrived)

    @property
    def out_waiting(self) -> int:
        return 0

    def read(self, size: int = 1, /) -> bytes:
        with self._connected() as link:
            link.wait(lambda: len(link.arrived) >= size, self.timeout)
            return link.take(size)

    def write(self, data: "ReadableBuffer", /) -> int:
        with self._connected() as link:
            link.write(sent := bytes(data))
            return len(sent)

    def reset_input_buffer(self) -> None:
        with self._connected() as link:
            link.discard()

    def reset_output_buffer(self) -> None:
        """Nothing waits: a write is delivered at once."""

    # pyserial calls these when a control line changes; no simulated device has any.
    _update_dtr_state = _update_rts_state = _update_break_state = reset_output_buffer

    def _reconfigure_port(self) -> None:
        self._link.device.host_baud_rate = self.baudrate

    @contextmanager
    def _connected(self) -> Iterator[Link]:
        if not self.is_open:
            raise serial.PortNotOpenError
        try:
            self._link.check(self._connection)
            yield self._link
        except LinkDownError as error:
            raise serial.SerialException(str(error)) from None
