"""A VISA library and a serial port that pass every call through a tap, which records it or replays it."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from itertools import count
from typing import Any

import pyvisa
import serial
from pyvisa.constants import StatusCode
from pyvisa.highlevel import VisaLibraryBase

from labsuite.bench.traffic.recording import decode, encode
from labsuite.instruments.driver import Transport

#: What a call returned, in a form that JSON holds, and its VISA status if that matters.
Outcome = tuple[Any, int | None]
_serial_numbers = count()


class Tap(Transport, ABC):
    """`inner` is the transport that is recorded; a replay has none, and never calls `perform`."""

    def __init__(self, inner: Transport | None) -> None:
        self.inner = inner
        # PyVISA hands out one library object for each path.
        library: Any = _Library(f"tap {next(_serial_numbers)}")
        library.tap = self
        super().__init__(library)

    @abstractmethod
    def call(self, link: str, call: str, sent: Any, perform: Callable[[], Outcome]) -> Outcome: ...

    @abstractmethod
    def configure(self, link: str, name: str, perform: Callable[[], object]) -> None:
        """Change a setting of the host's end, such as a timeout. Only a failure is part of the recording."""

    def open_serial(self, address: str, baud_rate: int) -> serial.SerialBase:
        return _Port(self, address, baud_rate)


def _nothing(result: object) -> Outcome:
    return None, None


class _Library(VisaLibraryBase):
    tap: Tap

    def _init(self) -> None:
        self._sessions = count(2)
        self._links: dict[int, str] = {}
        self._inner_sessions: dict[int, Any] = {}
        self._manager: Any = None

    def _call(self, session: int, call: str, sent: Any, perform: Callable[[Any, Any], Outcome]) -> Outcome:
        return self.tap.call(
            self._links[session],
            call,
            sent,
            lambda: perform(self._manager.visalib, self._inner_sessions[session]),
        )

    def open_default_resource_manager(self) -> Any:
        return 1, StatusCode.success

    def parse_resource_extended(self, session: Any, resource_name: str) -> Any:
        if "::" not in resource_name:  # an alias, which only the real library knows

            def resolve() -> Outcome:
                return self._inner_manager().resource_info(resource_name).resource_name, None

            resource_name = self.tap.call(resource_name, "alias", None, resolve)[0] or resource_name
        return super().parse_resource_extended(session, resource_name)

    def _inner_manager(self) -> Any:
        if self._manager is None and self.tap.inner:
            self._manager = pyvisa.ResourceManager(self.tap.inner.visa_library)
        return self._manager

    def open(self, session: Any, resource_name: str, *how: Any) -> Any:
        opened = next(self._sessions)

        def perform() -> Outcome:
            self._inner_sessions[opened] = self._inner_manager().open_bare_resource(resource_name, *how)[0]
            return None, None

        self.tap.call(resource_name, "open", None, perform)
        self._links[opened] = resource_name
        return opened, StatusCode.success

    def close(self, session: Any) -> StatusCode:
        if session in self._inner_sessions:
            self._manager.visalib.close(self._inner_sessions.pop(session))
        return StatusCode.success

    def write(self, session: Any, data: bytes) -> Any:
        self._call(session, "write", encode(data), lambda visa, inner: _nothing(visa.write(inner, data)))
        return len(data), StatusCode.success

    def read(self, session: Any, count: int) -> Any:
        def perform(visa: Any, inner: Any) -> Outcome:
            with visa.ignore_warning(inner, StatusCode.success_max_count_read):
                data, status = visa.read(inner, count)
            return encode(bytes(data)), int(status)

        got, status = self._call(session, "read", None, perform)
        return decode(got), StatusCode(status or 0)

    def clear(self, session: Any) -> StatusCode:
        self._call(session, "clear", None, lambda visa, inner: _nothing(visa.clear(inner)))
        return StatusCode.success

    def flush(self, session: Any, mask: Any) -> StatusCode:
        self._call(session, "flush", int(mask), lambda visa, inner: _nothing(visa.flush(inner, mask)))
        return StatusCode.success

    def assert_trigger(self, session: Any, protocol: Any) -> StatusCode:
        self._call(session, "trigger", None, lambda visa, it: _nothing(visa.assert_trigger(it, protocol)))
        return StatusCode.success

    def read_stb(self, session: Any) -> Any:
        got, _ = self._call(session, "poll", None, lambda visa, inner: (int(visa.read_stb(inner)[0]), None))
        return got, StatusCode.success

    def get_attribute(self, session: Any, attribute: Any) -> Any:
        got, _ = self._call(
            session, "get", int(attribute), lambda visa, it: (visa.get_attribute(it, attribute)[0], None)
        )
        return got, StatusCode.success

    def set_attribute(self, session: Any, attribute: Any, attribute_state: Any) -> StatusCode:
        self.tap.configure(
            self._links[session],
            str(int(attribute)),
            lambda: self._manager.visalib.set_attribute(
                self._inner_sessions[session], attribute, attribute_state
            ),
        )
        return StatusCode.success

    def disable_event(self, session: Any, event_type: Any, mechanism: Any) -> StatusCode:
        return StatusCode.success  # PyVISA calls it on closing; events cannot be enabled through a tap

    discard_events = disable_event


class _Port(serial.SerialBase):
    def __init__(self, tap: Tap, address: str, baud_rate: int) -> None:
        super().__init__(baudrate=baud_rate)
        self._tap, self._address = tap, address
        self._inner: Any = None

        def perform() -> Outcome:
            self._inner = tap.inner and tap.inner.open_serial(address, baud_rate)
            return None, None

        tap.call(address, "open", baud_rate, perform)
        self.is_open = True

    def _do(self, call: str, sent: Any, action: Callable[[], object]) -> None:
        self._tap.call(self._address, call, sent, lambda: _nothing(action()))

    def _reconfigure_port(self) -> None:
        self._tap.configure(self._address, "port", lambda: self._inner.apply_settings(self.get_settings()))

    def _update_dtr_state(self) -> None:
        self._do("dtr", self.dtr, lambda: setattr(self._inner, "dtr", self.dtr))

    def _update_rts_state(self) -> None:
        self._do("rts", self.rts, lambda: setattr(self._inner, "rts", self.rts))

    def set_buffer_size(self, rx_size: int = 4096, tx_size: int | None = None) -> None:
        def perform() -> None:
            if hasattr(self._inner, "set_buffer_size"):  # Windows only
                self._inner.set_buffer_size(rx_size, tx_size)

        self._tap.configure(self._address, "buffer", perform)

    @property
    def in_waiting(self) -> int:
        return int(self._tap.call(self._address, "waiting", None, lambda: (self._inner.in_waiting, None))[0])

    def read(self, size: int = 1) -> bytes:
        got, _ = self._tap.call(self._address, "read", None, lambda: (encode(self._inner.read(size)), None))
        return decode(got)

    def write(self, data: Any) -> int:
        self._do("write", encode(bytes(data)), lambda: self._inner.write(data))
        return len(data)

    def flush(self) -> None:
        if self.is_open:
            self._do("flush", None, lambda: self._inner.flush())

    def reset_input_buffer(self) -> None:
        self._do("discard input", None, lambda: self._inner.reset_input_buffer())

    def reset_output_buffer(self) -> None:
        self._do("discard output", None, lambda: self._inner.reset_output_buffer())

    def close(self) -> None:
        self.is_open = False
        if getattr(self, "_inner", None) is not None:
            self._inner.close()
