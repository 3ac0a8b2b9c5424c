"""How a Tektronix scope talks: keywords cut anywhere, replies with headers, and events in place of errors."""

from collections import deque
from collections.abc import Sequence
from typing import Any

from labsuite_sim.scpi.commands import ChannelSetting, Setting, command
from labsuite_sim.scpi.device import ScpiDevice
from labsuite_sim.scpi.syntax import Header, ScpiError, choice, short_form

_EMPTY = '0,"No events to report - queue empty"'
_PENDING = '1,"No events to report - new events pending *ESR?"'


class Keyword(Setting[str]):
    """Answered in full or short, as `VERBose` says."""

    def read(self, text: str) -> str:
        return choice(text, *self.choices, loose=True)

    def show(self, device: Any, value: str) -> object:
        return device.spelled(value, self.choices)


class ChannelKeyword(ChannelSetting[str]):
    def read(self, text: str) -> str:
        return choice(text, *self.choices, loose=True)

    def show(self, device: Any, value: str) -> object:
        return device.spelled(value, self.choices)


class Language(ScpiDevice):
    LOOSE = True
    NUMBER_FORMAT = ".10E"
    ERROR_QUEUE = 32

    def power_on(self) -> None:
        #: A reset changes neither.
        self.headers, self.verbose = False, True
        self._events: deque[ScpiError] = deque()
        super().power_on()
        self.errors.append(ScpiError(-401, "Power on"))

    def admit(self, header: Header, suffixes: tuple[int, ...]) -> None:
        super().admit(header, suffixes)
        if header.nodes[0].names[0] in ("SYST", "STAT"):
            raise ScpiError(-113)

    def reply_header(self, header: Header, suffixes: tuple[int, ...]) -> str:
        if not self.headers or header.nodes[0].names[0].startswith(("*", "WAVF")):
            return ""
        whole_preamble = [node.names[0] for node in header.nodes] == ["WFMO"]
        return header.spell(suffixes, long=self.verbose) + (":" if whole_preamble else " ")

    def spelled(self, short: str, mnemonics: Sequence[str]) -> str:
        full = next(each.upper() for each in mnemonics if short_form(each) == short)
        return full if self.verbose else short

    def clear_status(self) -> None:
        super().clear_status()
        self._events.clear()

    @command(":HEADer", ":HDR")
    def set_headers(self, on: bool) -> None:
        self.headers = on

    @command(":HEADer?")
    def get_headers(self) -> bool:
        return self.headers

    @command(":VERBose")
    def set_verbose(self, on: bool) -> None:
        self.verbose = on

    @command(":VERBose?")
    def get_verbose(self) -> bool:
        return self.verbose

    @command("*ESR?")
    def summarise(self) -> int:
        """Only the events that this has summed up can be read, and those from before it are lost."""
        self._events, self.errors = self.errors, deque()
        status, self.event_status = self.event_status, 0
        return status

    @command(":EVMsg?")
    def next_event(self) -> str:
        if not self._events:
            return _PENDING if self.errors else _EMPTY
        event = self._events.popleft()
        return f'{abs(event.code)},"{event.text}; "'

    @command(":EVENT?")
    def next_code(self) -> str:
        return self.next_event().partition(",")[0]

    @command(":EVQty?")
    def count_events(self) -> int:
        return len(self._events)

    @command(":ALLEv?")
    def all_events(self) -> str:
        return ",".join(self.next_event() for _ in range(len(self._events) or 1))

    @command(":DESE")
    def enable_events(self, mask: int) -> None:
        """Every event is reported."""

    @command(":LICense:APPID?")
    def licences(self) -> str:
        return '""'

    @command(":ETHERnet:NAME?")
    def host_name(self) -> str:
        return '"simulated"'
