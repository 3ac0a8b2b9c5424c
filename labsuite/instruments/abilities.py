"""What a driver may offer beyond its role. `check_driver` tests each ability that a driver has.

Ask with `isinstance(ammeter, KeepsRange)`, which sends nothing to the instrument. The guard of a source hides
its driver, so ask the bench for that: `bench.plays(ToleratesCompliance, name)`, and then `bench.role`.
A driver declares the attributes on its class, because the bench looks at them before it connects.
"""

from typing import Protocol, runtime_checkable

from labsuite.instruments.roles import Wave
from labsuite.values.estimate import Estimate


@runtime_checkable
class KeepsRange(Protocol):
    """An ammeter that chooses its own range, and can be told not to choose a low one."""

    def keep_range(self, least: float) -> None:
        """Go no lower than the range that holds `least` amperes. With infinity, go no lower than now.

        It holds until the next call, or until `configure_ammeter`.
        """


@runtime_checkable
class ReservesRange(Protocol):
    """An ammeter that may need a power cycle to go up a range. `first_look` tells it what will come."""

    def reserve_range(self, largest: float, *, growing: bool = False) -> bool:
        """Stay able to read `largest` amperes without a power cycle. Returns False if it is too late.

        With infinity, go no lower than now. With `growing`, each larger reading raises `largest`. It holds
        until the next call, or until `prepare`.
        """

    def read_current(self, count: int = 1) -> Estimate:
        """As an `Ammeter` does."""


@runtime_checkable
class CountsOverloads(Protocol):
    """An ammeter that recovers when the current outgrows its range. The chip may have lost power by then."""

    #: How often it has found its range overloaded, other than just after a change of an output.
    overloads: int
    #: A caller that watches `overloads` and measures again sets this. An overload then raises no doubt.
    expects_overloads: bool


@runtime_checkable
class ToleratesCompliance(Protocol):
    """A current source that can go on working at its compliance limit."""

    #: A caller that asks `in_compliance` sets this. Reaching the limit then raises no `ChipError`.
    tolerates_compliance: bool

    def in_compliance(self) -> bool:
        """Ask the instrument whether its output is at the compliance limit."""


@runtime_checkable
class IgnoresEvents(Protocol):
    """An event board that can be told that the chip's events are not needed."""

    #: A caller that only sends spikes sets this. A full FIFO then causes no warning, but is still counted.
    ignores_events: bool


@runtime_checkable
class ChecksWaves(Protocol):
    """A generator that can refuse a wave before the run starts."""

    @staticmethod
    def check_wave(channel: int, wave: Wave) -> None:
        """Raise `InputError` if `set_wave` would refuse the wave. It is called on the class."""
