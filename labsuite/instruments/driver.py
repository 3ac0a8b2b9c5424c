"""What the bench asks of every driver, and how a driver reaches its instrument."""

from collections.abc import Mapping
from contextlib import AbstractContextManager, nullcontext
from typing import TYPE_CHECKING, Any, ClassVar, Self

from labsuite.instruments.clock import Clock
from labsuite.values.measured import Accuracy

if TYPE_CHECKING:
    import serial
    from pyvisa.highlevel import VisaLibraryBase


class Transport:
    """The way to real instruments. A simulated bench, a recording and a replay each substitute their own."""

    def __init__(self, visa_library: "str | VisaLibraryBase" = "") -> None:
        self.visa_library = visa_library

    def open_serial(self, address: str, baud_rate: int) -> "serial.SerialBase":
        """A pyserial port that no other process can open."""
        import serial

        return serial.serial_for_url(address, baudrate=baud_rate, exclusive=True)

    def close(self) -> None:
        """Called after every instrument is closed."""


class Driver:
    """Mixed into an instrument class. The bench calls, in order: `connect`, `identify`, `prepare`, `verify`,
    `make_safe`, `close`.

    Outputs offered through `SourceDriver` and `GeneratorDriver` are ramped down and turned off by the bench,
    both before `prepare` and after the run.
    """

    #: A regular expression that the instrument's identity must contain.
    identity: ClassVar[str] = ""
    #: The class that stands in for the instrument in a bench's twin, as `module:Class`.
    simulator: ClassVar[str | None] = None
    #: The instrument's name on the bench, which sets its errors apart from those of a second of its kind.
    label = ""
    #: Every wait goes through this clock.
    clock: Clock = Clock()
    #: Counts its exchanges. After any, the bench verifies its outputs before it stores another result.
    exchanges = 0

    @classmethod
    def check_options(cls, address: str, options: Mapping[str, Any]) -> None:
        """Raise `InputError` for a bad option in the bench file, before any instrument is connected."""

    @classmethod
    def connect(cls, address: str, transport: Transport, clock: Clock, options: Mapping[str, Any]) -> Self:
        """Open the link, changing nothing in the instrument. `options` come from the bench file."""
        raise NotImplementedError

    def identify(self) -> str:
        """Ask the instrument what it is."""
        raise NotImplementedError

    def prepare(self) -> None:
        """Bring the instrument to a known state. Every output of the bench is off by now."""

    def verify(self) -> None:
        """Raise if the instrument no longer does what it was told, as after a restart."""

    def make_safe(self) -> None:
        """Stop whatever else drives the chip. Called after the outputs are off, and even if that failed."""

    def unpowered(self) -> AbstractContextManager[None]:
        """For a change that could disturb the chip: the bench takes outputs down, and then restores them."""
        return nullcontext()

    def accuracy(self, quantity: str, value: float) -> Accuracy | None:
        """What the data sheet allows for a `voltage`, `current` or `frequency` that it is set to give."""
        return None

    def settings(self) -> Mapping[str, object]:
        """The settings last made, for the result file. It does not ask the instrument."""
        return {}

    def close(self) -> None:
        """Close the link."""
