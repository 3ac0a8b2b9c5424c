"""A Prologix GPIB adapter, through PyVISA-py's own support, which leaves three things to its caller.

An instrument's timeout does not reach the adapter; the adapter gives up on a reading after 50 ms; and a
lost connection is not made again.
"""

import threading
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import pyvisa
from pyvisa.constants import ResourceAttribute, StatusCode

from labsuite.errors import InputError
from labsuite.instruments.visa_link import send_at_once

_TIMEOUT = ResourceAttribute.timeout_value
_LONGEST_READ_MS = 3000  # the most that ++read_tmo_ms takes


def board_of(adapter: str) -> str:
    """The number of the GPIB board that the adapter stands for."""
    with suppress(ValueError):
        name: Any = pyvisa.rname.parse_resource_name(adapter)
        if name.interface_type.startswith("PRLGX"):
            return str(name.board or 0)
    raise InputError(
        f"{adapter!r} is no Prologix adapter; examples are PRLGX-ASRL0::/dev/ttyUSB0::INTFC, "
        "PRLGX-ASRL0::3::INTFC (COM3) and PRLGX-TCPIP0::127.0.0.1::1234::INTFC"
    )


@dataclass
class Talker:
    """One instrument on the bus."""

    address: str
    attributes: dict[int, Any] = field(default_factory=lambda: {_TIMEOUT: 2000})
    talking: bool = False


class PrologixBus:
    """It has a VISA library's methods, with a `Talker` for a session."""

    def __init__(self, adapter: str) -> None:
        self._adapter = adapter
        self._lock = threading.Lock()
        self._handles: dict[str, Any] = {}

    @cached_property
    def _manager(self) -> Any:
        """Kept, since PyVISA forgets a manager that nobody holds, and its open sessions with it."""
        return pyvisa.ResourceManager("@py")

    def write(self, talker: Talker, data: bytes) -> Any:
        talker.talking = False
        with self._reaching(talker) as (library, _, instrument):
            return library.write(instrument, data)

    def read(self, talker: Talker, count: int) -> Any:
        left = talker.attributes[_TIMEOUT]
        while True:
            wait = max(1, min(left, _LONGEST_READ_MS))
            left -= wait
            with self._reaching(talker) as (library, adapter, instrument):
                library.set_attribute(adapter, _TIMEOUT, wait + 100)
                if not talker.talking:  # any write makes PyVISA-py ask the instrument to talk again
                    library.write(adapter, b"++read_tmo_ms %d\n" % wait)
                with library.ignore_warning(instrument, StatusCode.success_max_count_read):
                    try:
                        data, status = library.read(instrument, count)
                    except pyvisa.VisaIOError as error:
                        if error.error_code != StatusCode.error_timeout or talker.talking or left <= 0:
                            raise
                    else:
                        talker.talking = True
                        return data, status

    def __getattr__(self, name: str) -> Any:
        def call(talker: Talker, *arguments: Any) -> Any:
            with self._reaching(talker) as (library, _, instrument):
                return getattr(library, name)(instrument, *arguments)

        return call

    def set_attribute(self, talker: Talker, attribute: int, value: Any) -> StatusCode:
        talker.attributes[attribute] = value
        return StatusCode.success

    def get_attribute(self, talker: Talker, attribute: int) -> tuple[Any, StatusCode]:
        return talker.attributes.get(
            attribute, pyvisa.attributes.AttributesByID[attribute].default
        ), StatusCode.success

    def ignore_warning(self, *_: object) -> AbstractContextManager[None]:
        return nullcontext()

    def disable_event(self, *_: object) -> None:
        pass

    discard_events = disable_event

    def close(self, talker: Talker) -> None:
        """The adapter is let go, since a link is reopened after a failure. Others on it connect again."""
        if not self._lock.acquire(timeout=0.2):  # its holder is stuck
            self._lock = threading.Lock()
            self._lock.acquire()
        handles, self._handles = self._handles, {}
        for handle in reversed(handles.values()):
            with suppress(Exception):
                self._manager.visalib.close(handle)
        self._lock.release()

    @contextmanager
    def _reaching(self, talker: Talker) -> Iterator[tuple[Any, Any, Any]]:
        manager = self._manager
        with self._lock:
            for address in (self._adapter, talker.address):
                if address not in self._handles:
                    self._handles[address] = manager.open_bare_resource(address, open_timeout=1000)[0]
                    send_at_once(manager.visalib, self._handles[address])
            yield manager.visalib, self._handles[self._adapter], self._handles[talker.address]
