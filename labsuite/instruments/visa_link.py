"""The VISA connection to one instrument: its options in a bench file, opening it, and opening it again."""

import socket
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from typing import Any, TypeVar, cast

import pyvisa
from pymeasure.adapters import Adapter
from pymeasure.instruments import Instrument
from pyvisa.constants import ControlFlow, Parity, StatusCode, StopBits
from pyvisa.resources import MessageBasedResource

from labsuite.errors import BenchError, InputError, NoAnswerError, describe, unknown
from labsuite.instruments.driver import Transport
from labsuite.instruments.strict_properties import make_strict
from labsuite.values.parameters import Choice, Field, Integer, Quantity, resolve

T = TypeVar("T", bound=Instrument)

NO_REPLY = "no reply in time"
LINK_ERRORS = (OSError, pyvisa.VisaIOError, pyvisa.errors.InvalidSession)
_TERMINATIONS = {"LF": "\n", "CR": "\r", "CRLF": "\r\n"}
_STOP_BITS = {1: StopBits.one, 2: StopBits.two}
_HURRIED_MS = 1500
_SERIAL_ONLY = ("baud_rate", "data_bits", "parity", "stop_bits", "flow_control")

LINK_OPTIONS: Mapping[str, Field[Any]] = {
    "timeout": Quantity("Wait for a reply", "s", default=5, minimum="1 ms", maximum=3600),
    "termination": Choice("End of a message", tuple(_TERMINATIONS), default="LF"),
    "baud_rate": Integer("Baud rate", default=9600, minimum=50),
    "data_bits": Choice("Data bits", (7, 8), default=8),
    "parity": Choice("Parity", ("none", "even", "odd"), default="none"),
    "stop_bits": Choice("Stop bits", tuple(_STOP_BITS), default=1),
    "flow_control": Choice("Flow control", ("none", "xon_xoff", "rts_cts"), default="none"),
}


def is_serial(address: str) -> bool:
    return address.upper().startswith(("ASRL", "COM"))


def is_stream(address: str) -> bool:
    """Whether only a terminator ends a message; GPIB, USB and VXI-11 also signal the end."""
    return is_serial(address) or address.upper().endswith("::SOCKET")


def visa_attributes(address: str, options: Mapping[str, Any]) -> dict[str, Any]:
    """The PyVISA attributes for checked options. Serial ones are dropped where there is no serial port."""
    attributes: dict[str, Any] = {}
    for name, value in options.items():
        if name == "timeout":
            attributes[name] = 1000 * value
        elif name == "termination":
            attributes["read_termination"] = attributes["write_termination"] = _TERMINATIONS[value]
        elif name in _SERIAL_ONLY and is_serial(address):
            codes: Any = {"parity": Parity, "stop_bits": _STOP_BITS, "flow_control": ControlFlow}.get(name)
            attributes[name] = codes[value] if codes else value
    return attributes


def send_at_once(library: Any, handle: Any) -> None:
    """Turn off Nagle's algorithm, which would hold back the steps of a ramp and then send them together.

    Other VISA libraries do so by default. PyVISA-py does not, and it fails to set VI_ATTR_TCPIP_NODELAY.
    """
    session = getattr(library, "sessions", {}).get(handle)
    if isinstance(link := getattr(session, "interface", None), socket.socket):
        with suppress(OSError):  # a dead link shows at its first use
            link.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)


def explain(error: Exception) -> str:
    """Why an exchange failed, in the user's words."""
    if isinstance(error, pyvisa.VisaIOError):
        return NO_REPLY if error.error_code == StatusCode.error_timeout else error.description
    if isinstance(error, OSError) and error.strerror:
        return error.strerror
    return " ".join((str(error) or describe(error)).split())


def _check_address(address: str) -> None:
    # Text without `::` may be an alias, which only the VISA library can judge.
    if "::" in address:
        try:
            pyvisa.rname.parse_resource_name(address)
        except ValueError:
            raise BenchError(
                f"{address!r} is not a VISA address; examples are GPIB0::22::INSTR, ASRL3::INSTR "
                "and TCPIP0::127.0.0.1::5025::SOCKET"
            ) from None


@contextmanager
def _opening(address: str) -> Iterator[None]:
    _check_address(address)
    try:
        yield
    except (BenchError, InputError):
        raise
    except Exception as error:  # VISA libraries raise anything, a bare Exception included
        raise NoAnswerError(f"cannot open {address}: {explain(error).rstrip('.')}") from error


class Link(Adapter):
    """A PyMeasure adapter that can be reopened, and that leaves the shared resource manager open."""

    connection: MessageBasedResource

    def __init__(self, address: str, transport: Transport, attributes: Mapping[str, Any]) -> None:
        super().__init__()
        self.address = address
        self._attributes = dict(attributes)
        self._open_timeout = 5000
        with _opening(address):
            self._manager = pyvisa.ResourceManager(transport.visa_library)
        self._open()

    def _open(self) -> None:
        with _opening(self.address):
            # A resource's own attributes are set one by one, so that a refused one leaves nothing open.
            resource = self._manager.open_resource(self.address, open_timeout=self._open_timeout)
            self.connection = cast(MessageBasedResource, resource)
            try:
                for name, value in self._attributes.items():
                    setattr(resource, name, value)
            except Exception:
                self.close()
                raise

    def reopen(self) -> None:
        """Start afresh. A socket that the other end closed looks just like a silent one."""
        self.close()
        self._open()
        # A new socket has nothing to clear, and PyVISA-py's `clear` never returns from a closed one.
        if not self.address.upper().endswith("::SOCKET"):
            with suppress(NotImplementedError, pyvisa.VisaIOError):  # not every interface has a device clear
                self.connection.clear()

    def close(self) -> None:
        with suppress(Exception):  # a link that is already dead has nothing left to close
            self.connection.close()

    @contextmanager
    def waiting_longer(self, seconds: float) -> Iterator[None]:
        usual = self._attributes["timeout"]
        self.connection.timeout = usual + 1000 * seconds
        try:
            yield
        finally:
            with suppress(Exception):
                self.connection.timeout = usual

    @contextmanager
    def hurried(self) -> Iterator[None]:
        usual = self._attributes["timeout"], self._open_timeout
        self._be_patient(min(usual[0], _HURRIED_MS), _HURRIED_MS)
        try:
            yield
        finally:
            self._be_patient(*usual)

    def _be_patient(self, for_replies: float, for_opening: int) -> None:
        self._attributes["timeout"], self._open_timeout = for_replies, for_opening
        with suppress(Exception):  # a link that is down gets it when it is reopened
            self.connection.timeout = for_replies

    def write_messages(self, *messages: str) -> None:
        joined = self.connection.write_termination.join(messages)
        for message in [joined] if is_stream(self.address) else messages:
            self.write(message)

    def _write(self, command: str, **kwargs: Any) -> None:
        self.connection.write(command)

    def _write_bytes(self, content: bytes, **kwargs: Any) -> None:
        self.connection.write_raw(content)

    def _read(self, **kwargs: Any) -> str:
        return self.connection.read_raw().decode("latin-1").strip("\r\n")

    def _read_bytes(self, count: int, break_on_termchar: bool, **kwargs: Any) -> bytes:
        if count < 0 or break_on_termchar:
            return self.connection.read_raw()
        # With the terminator on, every newline byte in the data would cost a call.
        self.connection.read_termination = None
        try:
            # PyVISA-py uses up a VXI-11 timeout within one long read.
            return self.connection.read_bytes(count, chunk_size=1 << (20 if is_stream(self.address) else 16))
        finally:
            with suppress(Exception):
                self.connection.read_termination = self._attributes["read_termination"]


def plain_options(options: Mapping[str, Any]) -> dict[str, Any]:
    """Only those that are given, checked."""
    for name in options:
        if name not in LINK_OPTIONS:
            raise unknown("option", name, LINK_OPTIONS)
    return resolve({name: LINK_OPTIONS[name] for name in options}, options, "option")


def open_instrument(cls: type[T], address: str, transport: Transport, options: Mapping[str, Any]) -> T:
    """Open a plain PyMeasure class, which keeps its own link settings unless `options` name others."""
    attributes = visa_attributes(address, plain_options(options))
    warnings.filterwarnings("ignore", "It is not known whether this device")  # a note for PyMeasure's authors
    with _opening(address):
        instrument = cast(Any, cls)(address, visa_library=transport.visa_library)
        adapter = instrument.adapter
        adapter.manager = None  # or closing this adapter would close a simulated bench's other instruments
        if is_stream(address) and not getattr(adapter.connection, "read_termination", True):
            attributes = {"read_termination": "\n"} | attributes
        for name, value in attributes.items():
            setattr(adapter.connection, name, value)
    make_strict(instrument, replies=False)
    return cast(T, instrument)
