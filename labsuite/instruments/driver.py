"""What the bench asks of every driver, and how a driver reaches its instrument."""

import logging
from collections.abc import Mapping
from contextlib import AbstractContextManager, nullcontext
from typing import TYPE_CHECKING, Any, ClassVar, Self

from labsuite.errors import InputError
from labsuite.instruments.clock import Clock
from labsuite.values.limits import Limit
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
    #: The most `voltage` and `current` that its models give. A limit far beyond is refused as a mistake.
    highest_output: ClassVar[Mapping[str, float]] = {}
    #: The instrument's name on the bench, which sets its errors apart from those of a second of its kind.
    label = ""
    #: The bench file's limits, from which a source can choose its range.
    limits: Mapping[str, Limit] = {}
    #: Why this instrument lacks a part that its model may have, such as `generator`. `identify` finds out,
    #: and lowers `wave_channels` on the instance.
    lacks: Mapping[str, str] = {}
    #: Every wait goes through this clock.
    clock: Clock = Clock()
    #: Counts its exchanges. After any, the bench verifies its outputs before it stores another result.
    exchanges = 0
    #: The count of `exchanges` after the last reading that also checked all that `verify` does.
    verified_at = -1

    @classmethod
    def check_options(cls, address: str, options: Mapping[str, Any]) -> None:
        """Raise `InputError` for a bad option in the bench file, before any instrument is connected."""

    @classmethod
    def connect(cls, address: str, transport: Transport, clock: Clock, options: Mapping[str, Any]) -> Self:
        """Open the link, changing nothing in the instrument. `options` come from the bench file."""
        raise NotImplementedError

    def sibling(self, options: Mapping[str, Any]) -> Self:
        """A driver for another `channel` of this instrument, over the same link. It is never closed.

        `prepare` must then reset its own channel alone.
        """
        raise InputError(f"{type(self).__name__} cannot share its address")

    def identify(self) -> str:
        """Ask the instrument what it is."""
        raise NotImplementedError

    def prepare(self) -> None:
        """Bring the instrument to a known state. Every output of the bench is off by now."""

    def verify(self) -> None:
        """Raise if the instrument no longer does what it was told, as after a restart."""

    def verify_at_rest(self) -> None:
        """For a source during a long wait: the part of `verify` that measures nothing and changes nothing."""

    def make_safe(self) -> None:
        """Stop whatever else drives the chip. Called after the outputs are off, and even if that failed."""

    def hurried(self) -> AbstractContextManager[None]:
        """Wait only briefly for replies, because other outputs are waiting to be turned off."""
        return nullcontext()

    def outputs_will_change(self) -> None:
        """An output of the bench is about to go to a new level."""

    def outputs_changed(self) -> None:
        """An output of the bench has reached a new level."""

    def doubt(self, cause: str, message: str) -> None:
        """Say why the reading in hand may be wrong. In a run it becomes a doubt on the next row."""
        logging.getLogger(__name__).warning("%s", message)

    def hold_range(self, largest: float) -> None:
        """For a source that is off: levels up to this size will follow, and should need no new range."""

    def unpowered(self) -> AbstractContextManager[bool | None]:
        """For a change that could disturb the chip: the bench takes outputs down, and then restores them.

        Once the run has begun to measure, that raises a doubt, and the `with` block is given True.
        """
        return nullcontext()

    def may_cut_power(self) -> bool:
        """Whether `unpowered` may be used now for a change that could also be left out."""
        return True

    def accuracy(self, quantity: str, value: float) -> Accuracy | None:
        """What the data sheet allows for a `voltage`, `current` or `frequency` that it is set to give."""
        return None

    def settings(self) -> Mapping[str, object]:
        """The settings last made, for the result file. It does not ask the instrument."""
        return {}

    def close(self) -> None:
        """Close the link."""
