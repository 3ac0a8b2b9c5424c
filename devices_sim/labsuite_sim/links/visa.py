"""A VISA library whose instruments are in this process."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from itertools import count as counter
from typing import Any, Self, cast

from pyvisa import attributes, constants, rname
from pyvisa.constants import ResourceAttribute as Attribute
from pyvisa.constants import StatusCode
from pyvisa.errors import VisaIOError
from pyvisa_sim.highlevel import SimVisaLibrary

from labsuite_sim.links.link import Link, LinkDownError
from labsuite_sim.scpi.device import ScpiDevice
from labsuite_sim.scpi.syntax import ScpiError

_numbers = counter(1)


@dataclass
class _Session:
    link: Link
    connection: int
    attributes: dict[int, Any]
    #: A serial port or a raw socket: it has no END signal and no device clear.
    stream: bool
    #: An instrument does its work inside the write. A real host would wait for it in the read that follows,
    #: against its timeout; by this clock time it would have waited long enough.
    caught_up: float = 0.0

    def length(self, count: int) -> tuple[int, StatusCode] | None:
        """How much of what has arrived completes a read, if any does."""
        arrived, link = self.link.arrived, self.link
        if self.attributes[Attribute.termchar_enabled] or self.attributes.get(Attribute.asrl_end_in):
            end = arrived.find(self.attributes[Attribute.termchar], 0, count)
            if end >= 0:
                return end + 1, StatusCode.success_termination_character_read
        if 0 < len(arrived) <= count and link.ended and not self.stream:
            return len(arrived), StatusCode.success
        return (count, StatusCode.success_max_count_read) if len(arrived) >= count else None


class SimulatedVisa(SimVisaLibrary):
    """pyvisa-sim's library, with Python devices in place of its YAML dialogues.

    It reads a block at a time where pyvisa-sim reads a byte at a time, and waits on the bench's clock.
    """

    @classmethod
    def reaching(cls, links: Mapping[str, Link]) -> Self:
        # PyVISA keeps one library for each path, and PyMeasure closes the manager of one called "unset".
        library = cls(f"simulated bench {next(_numbers)}")
        for address, link in links.items():
            with suppress(rname.InvalidResourceName):  # a plain serial port
                library._links[rname.to_canonical_name(address)] = link
        return library

    def _init(self) -> None:
        self._links: dict[str, Link] = {}
        self._open: dict[int, _Session] = {}

    def open_default_resource_manager(self) -> tuple[Any, StatusCode]:
        return next(_numbers), StatusCode.success

    def list_resources(self, session: int, query: str = "?*::INSTR") -> tuple[str, ...]:
        return tuple(rname.filter(list(self._links), query))

    def open(
        self, session: int, resource_name: str, access_mode: object = None, open_timeout: object = None
    ) -> tuple[Any, StatusCode]:
        try:
            name = rname.parse_resource_name(resource_name)
            link = self._links[str(name)]
            serial = name.interface_type_const == constants.InterfaceType.asrl
            connection = link.open(9600 if serial else None)
        except rname.InvalidResourceName:
            raise VisaIOError(StatusCode.error_invalid_resource_name) from None
        except (KeyError, LinkDownError):
            raise VisaIOError(StatusCode.error_resource_not_found) from None
        values: dict[int, Any] = {
            Attribute.resource_name: str(name),
            Attribute.resource_class: name.resource_class,
            Attribute.interface_type: name.interface_type_const,
            Attribute.timeout_value: 2000,
            Attribute.termchar: ord("\n"),
            Attribute.termchar_enabled: False,
        }
        if serial:
            values[Attribute.asrl_end_in] = constants.SerialTermination.termination_char
        handle = next(_numbers)
        self._open[handle] = _Session(link, connection, values, serial or name.resource_class == "SOCKET")
        return handle, StatusCode.success

    def close(self, session: int) -> StatusCode:
        closed = self._open.pop(session, None)
        if closed and closed.stream and not closed.link.device.serial:
            closed.link.clear()
        return StatusCode.success

    def write(self, session: int, data: bytes) -> tuple[int, StatusCode]:
        state = self._session(session)
        link = state.link
        if link.arrived and not state.stream and isinstance(link.device, ScpiDevice):
            link.arrived.clear()  # IEEE 488.2: a new message discards an unread reply
            link.device.report(ScpiError(-410))
        start = link.device.clock.now()
        try:
            link.write(bytes(data))
        except LinkDownError:
            raise VisaIOError(StatusCode.error_connection_lost) from None
        now = link.device.clock.now()
        state.caught_up = max(state.caught_up, now + (now - start))
        return len(data), self.handle_return_value(cast(Any, session), StatusCode.success)

    def read(self, session: int, count: int) -> tuple[bytes, StatusCode]:
        state = self._session(session)
        timeout = state.attributes[Attribute.timeout_value] / 1000
        if state.caught_up - state.link.device.clock.now() > timeout:
            state.caught_up -= timeout
            raise VisaIOError(StatusCode.error_timeout)
        state.caught_up = 0.0
        if (found := state.length(count)) is None:
            state.link.wait(lambda: state.length(count) is not None, timeout)
            found = state.length(count)
        if found is None:
            state.link.arrived.clear()  # PyVISA drops what a failed read had got
            raise VisaIOError(StatusCode.error_timeout)
        return state.link.take(found[0]), found[1]

    def clear(self, session: int) -> StatusCode:
        state = self._session(session)
        if state.stream:
            state.link.discard()
        else:
            state.link.clear()
            state.caught_up = 0.0
        return StatusCode.success

    def flush(self, session: int, mask: int) -> StatusCode:
        state, operation = self._session(session), constants.BufferOperation
        writes = operation.flush_write_buffer | operation.discard_write_buffer
        transmits = operation.flush_transmit_buffer | operation.discard_transmit_buffer
        if state.stream and int(mask) & ~int(writes | transmits):
            state.link.discard()
        return StatusCode.success

    def read_stb(self, session: int) -> tuple[int, StatusCode]:
        link = self._session(session).link
        link.poll()
        status = link.device.status_byte() if isinstance(link.device, ScpiDevice) else 0
        return status | 16 * bool(link.arrived), StatusCode.success

    def get_attribute(self, session: int, attribute: int) -> tuple[Any, StatusCode]:
        state = self._open[session]
        if attribute == Attribute.asrl_avalaible_number:
            self._session(session).link.poll()
            return len(state.link.arrived), StatusCode.success
        value = state.attributes.get(attribute, attributes.AttributesByID[attribute].default)
        if value is attributes.NotAvailable:
            raise VisaIOError(StatusCode.error_nonsupported_attribute)
        return value, StatusCode.success

    def set_attribute(self, session: int, attribute: int, attribute_state: Any) -> StatusCode:
        state = self._open[session]
        state.attributes[attribute] = attribute_state
        if attribute == Attribute.asrl_baud_rate:
            state.link.device.host_baud_rate = attribute_state
        return StatusCode.success

    def _session(self, session: int) -> _Session:
        state = self._open[session]
        try:
            state.link.check(state.connection)
        except LinkDownError:
            raise VisaIOError(StatusCode.error_connection_lost) from None
        return state
