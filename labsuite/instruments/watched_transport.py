"""The way to real instruments: the system's VISA library and serial ports, each link under a watchdog."""

import inspect
import math
import re
import threading
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from itertools import count
from typing import Any, cast

import pyvisa
import serial
from pyvisa.constants import VI_TMO_INFINITE, ResourceAttribute, StatusCode
from pyvisa.highlevel import VisaLibraryBase

from labsuite.instruments.driver import Transport
from labsuite.instruments.prologix import PrologixBus, Talker, board_of
from labsuite.instruments.visa_link import send_at_once
from labsuite.instruments.watchdog import Watchdog, within

_USUAL_TIMEOUT, _OPENING = 2.0, 5.0
_serial_numbers = count()


class WatchedTransport(Transport):
    def __init__(
        self,
        visa_library: str = "",
        aborted: Callable[[], bool] = lambda: False,
        adapters: Sequence[str] = (),
    ) -> None:
        # PyVISA hands out one library object for each path.
        self._library = _Library(f"watched {next(_serial_numbers)}")
        self._library.real_path, self._library.aborted = visa_library, aborted
        self._library.buses = {board_of(adapter): PrologixBus(adapter) for adapter in adapters}
        self._aborted = aborted
        super().__init__(self._library)

    def open_serial(self, address: str, baud_rate: int) -> serial.SerialBase:
        port = within(_OPENING, partial(super().open_serial, address, baud_rate), self._aborted)
        return cast(serial.SerialBase, _Port(port, Watchdog(self._aborted, port.close)))

    def close(self) -> None:
        if self._library.resource_manager is not None:
            with suppress(Exception):
                self._library.resource_manager.close()


@dataclass
class _Session:
    library: Any
    handle: Any
    watchdog: Watchdog
    timeout: float = _USUAL_TIMEOUT


class _Library(VisaLibraryBase):
    """Passes each call on to the real library, which is loaded when the first link is opened."""

    real_path: str
    aborted: Callable[[], bool]
    buses: dict[str, PrologixBus]

    def _init(self) -> None:
        self._numbers = count(2)
        self._sessions: dict[int, _Session] = {}

    def _manager(self) -> Any:
        return pyvisa.ResourceManager(self.real_path)

    def open_default_resource_manager(self) -> Any:
        return 1, StatusCode.success

    def parse_resource_extended(self, session: Any, resource_name: str) -> Any:
        if "::" in resource_name:
            return super().parse_resource_extended(session, resource_name)
        manager = self._manager()  # only the real library knows an alias
        return manager.visalib.parse_resource_extended(manager.session, resource_name)

    def open(self, session: Any, resource_name: str, access_mode: Any = 0, open_timeout: Any = 0) -> Any:
        library: Any
        board = re.match(r"GPIB(\d*)::", resource_name, re.IGNORECASE)
        if library := board and self.buses.get(board[1] or "0"):
            handle, status = Talker(resource_name), StatusCode.success
        else:
            manager = self._manager()
            opening = partial(manager.open_bare_resource, resource_name, access_mode, open_timeout)
            # PyVISA-py takes 0 to mean ten seconds.
            handle, status = within((open_timeout or 10_000) / 1000, opening, self.aborted)
            send_at_once(library := manager.visalib, handle)
        watchdog = Watchdog(self.aborted, partial(library.close, handle))
        self._sessions[number := next(self._numbers)] = _Session(library, handle, watchdog)
        return number, status

    def close(self, session: Any) -> StatusCode:
        if (state := self._sessions.pop(session, None)) and not state.watchdog.abandoned:
            try:
                state.watchdog.call(state.watchdog.release, 0)
            finally:
                state.watchdog.stop()
        return StatusCode.success

    def set_attribute(self, session: Any, attribute: Any, attribute_state: Any) -> Any:
        status = self._pass_on("set_attribute", session, attribute, attribute_state)
        if attribute == ResourceAttribute.timeout_value:
            endless = attribute_state == VI_TMO_INFINITE
            self._sessions[session].timeout = math.inf if endless else attribute_state / 1000
        return status

    def disable_event(self, session: Any, event_type: Any, mechanism: Any) -> StatusCode:
        with suppress(Exception):  # PyVISA calls it on closing, which must not fail
            self._pass_on("disable_event", session, event_type, mechanism)
        return StatusCode.success

    def discard_events(self, session: Any, event_type: Any, mechanism: Any) -> StatusCode:
        with suppress(Exception):
            self._pass_on("discard_events", session, event_type, mechanism)
        return StatusCode.success

    def wait_on_event(self, session: Any, in_event_type: Any, timeout: int) -> Any:
        state = self._sessions[session]
        waiting = partial(state.library.wait_on_event, state.handle, in_event_type, timeout)
        return state.watchdog.call(waiting, timeout / 1000)

    def _pass_on(self, name: str, session: Any, *arguments: Any, **keywords: Any) -> Any:
        if (state := self._sessions.get(session)) is None:  # an event's context, say
            return getattr(self._manager().visalib, name)(session, *arguments, **keywords)

        def call() -> Any:
            with state.library.ignore_warning(state.handle, *self._ignore_warning_in_session[session]):
                return getattr(state.library, name)(state.handle, *arguments, **keywords)

        return state.watchdog.call(call, state.timeout)


def _passing_on(name: str) -> Callable[..., Any]:
    return lambda self, session, *arguments, **keywords: self._pass_on(name, session, *arguments, **keywords)


# What a backend must implement is what the base class leaves unimplemented.
for _name, _method in inspect.getmembers(VisaLibraryBase, inspect.isfunction):
    if "NotImplementedError" in _method.__code__.co_names and _name not in vars(_Library):
        setattr(_Library, _name, _passing_on(_name))


class _Port:
    """Watches the thread that opened the port. A driver's own reader holds up nothing if it blocks."""

    def __init__(self, port: serial.SerialBase, watchdog: Watchdog) -> None:
        vars(self).update(_port=port, _watchdog=watchdog, _opener=threading.current_thread())

    def _call(self, action: Callable[..., Any], *arguments: Any, **keywords: Any) -> Any:
        if threading.current_thread() is not self._opener:
            return action(*arguments, **keywords)
        timeout = max(self._port.timeout or 0, self._port.write_timeout or 0) or _OPENING
        return self._watchdog.call(partial(action, *arguments, **keywords), timeout)

    def __getattr__(self, name: str) -> Any:
        if callable(getattr(type(self._port), name, None)):
            return partial(self._call, getattr(self._port, name))
        return self._call(getattr, self._port, name)

    def __setattr__(self, name: str, value: object) -> None:
        self._call(setattr, self._port, name, value)

    def close(self) -> None:
        if not self._watchdog.abandoned:
            try:
                self._watchdog.call(self._port.close, 0)
            finally:
                self._watchdog.stop()
