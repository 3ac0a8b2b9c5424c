"""A simulated instrument: bytes in, bytes out."""

import inspect
from abc import ABC, abstractmethod
from typing import Self

from labsuite import InputError
from labsuite.toolkit import Hookup, parse_quantity
from labsuite_sim.circuit import Drive
from labsuite_sim.wiring import Wiring

#: A turn of the knob lowers a level to this share, as from 250 mV to 220 mV.
KNOB = 0.88


class Device(ABC):
    """The base of every simulated instrument; one that speaks SCPI starts from `ScpiDevice`.

    The link calls `advance` before each write and while it waits for a reply, and `receive` with the host's
    bytes, cut anywhere. The device answers with `send`, and takes time with `self.clock.spend`. Only one
    device of a bench runs at a time, so neither it nor the chip needs a lock.
    """

    #: Whether it hangs on a serial port. It is then served on a pseudo-terminal instead of a TCP port.
    serial = False
    #: The rate of the host's serial port, set before `opened` is called.
    host_baud_rate: int | None = None

    def __init__(self, wiring: Wiring) -> None:
        self.wiring = wiring
        self.clock = wiring.clock
        #: Sent and not yet taken by the link.
        self.output = bytearray()
        #: The pins that it has ever driven.
        self.pins: set[str] = set()
        #: Injected faults that the device itself must act out: `compliance`, `interlock`, `no_trigger`.
        self.conditions: set[str] = set()

    @classmethod
    def wired(cls, wiring: Wiring, hookup: Hookup) -> Self:
        """The device as a bench file's `[twin]` has it. By default its arguments are filled by their names.

        `pin` gets its only pin, `pins` or `nodes` those of its channels, and `chip` the circuit. A part, such
        as `generator`, gets its pin. `attenuation` is the option `probe`, `serial` follows from the address,
        and any other gets the option of its name.
        """
        arguments = list(inspect.signature(cls).parameters)[1:]
        channels = {key: pin for key, pin in hookup.pins.items() if isinstance(key, int)}
        parts = {key: pin for key, pin in hookup.pins.items() if isinstance(key, str)}
        if not hookup.pins and {"pin", "pins", "nodes"} & set(arguments):
            raise InputError('`pins` does not say what it is wired to; give it "" if that is nothing')
        if stray := [part for part in parts if part not in arguments]:
            raise InputError(f"it has no channel or part {stray[0]!r}")
        if "pin" in arguments and list(channels) != [1]:
            raise InputError("it has one terminal, so give it one pin and no channel")
        known = {
            **hookup.options,
            **parts,
            "pin": channels.get(1),
            "pins": channels,
            "nodes": channels,
            "chip": wiring.circuit,
            "attenuation": parse_quantity(hookup.options.get("probe", 1), ""),
            "serial": hookup.address.upper().startswith(("ASRL", "COM", "/DEV/")),
        }
        if "baud_rate" in known:
            known["baud_rate"] = round(parse_quantity(known["baud_rate"], ""))
        return cls(wiring, **{name: known[name] for name in arguments if name in known})

    @abstractmethod
    def receive(self, data: bytes) -> None:
        """Take bytes from the host."""

    @abstractmethod
    def power_on(self) -> None:
        """Lose all state, as after a power cut."""

    def advance(self) -> None:  # noqa: B027
        """Catch up with `self.clock.now()`; a device that streams sends what has become due."""

    def turn_knob(self) -> None:  # noqa: B027
        """The fault `front_panel`: a source whose output is on scales its level by `KNOB`."""

    def opened(self) -> None:  # noqa: B027
        """The host has opened the port. A board that resets on that does so here."""

    def clear(self) -> None:
        """A device clear: drop the exchange in progress and keep the settings."""
        self.output.clear()

    def send(self, data: bytes) -> None:
        self.output += data

    def drive(self, pin: str, drive: Drive) -> None:
        """Apply `drive` to a pin of the chip from now on."""
        self.pins.add(pin)
        self.wiring.drive(pin, drive)
