"""Puts the instruments and the fixed levels of a bench file's `[twin]` on a wiring."""

import hashlib
from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import Any

from labsuite import InputError, Quantity
from labsuite.toolkit import Twin, describe
from labsuite_sim.circuit import Drive
from labsuite_sim.device import Device
from labsuite_sim.wiring import LOOSE, Wiring


def named_pins(twin: Twin) -> list[str]:
    wired = [pin for _, _, hookup in twin.instruments for pin in hookup.pins.values() if pin]
    return list(dict.fromkeys([*wired, *twin.fixed, *twin.loads, *twin.buffered]))


def fixed_parameters(twin: Twin, taken: Collection[str]) -> dict[str, Quantity]:
    """A fixed level is a circuit parameter, named for its pin, or `fixed.PIN` if that name is taken."""
    return {
        f"fixed.{pin}" if pin in taken else pin: Quantity(
            f"Fixed {kind} at {pin}", "V" if kind == "voltage" else "A", default=level
        )
        for pin, (kind, level) in twin.fixed.items()
    }


def fixed_drives(twin: Twin, parameters: Mapping[str, Any]) -> dict[str, Drive]:
    return {
        pin: Drive(kind, parameters[f"fixed.{pin}" if f"fixed.{pin}" in parameters else pin])
        for pin, (kind, _) in twin.fixed.items()
    }


def digest(twin: Twin, circuit: str) -> str:
    """It changes with the wiring and the circuit, and not with where their files lie."""
    wired = [(name, cls.__name__, hookup.pins, hookup.options) for name, cls, hookup in twin.instruments]
    described = (wired, twin.fixed, twin.loads, twin.buffered, circuit)
    return hashlib.sha256(repr(described).encode()).hexdigest()[:16]


def wire(twin: Twin, wiring: Wiring) -> dict[str, Device]:
    """The device at each address."""
    devices: dict[str, Device] = {}
    drivers = dict.fromkeys(twin.fixed, "`fixed`")
    for name, cls, hookup in twin.instruments:
        pins = {part: pin or f"{LOOSE}{name}.{part}" for part, pin in hookup.pins.items()}
        try:
            if not (isinstance(cls, type) and issubclass(cls, Device)):
                raise InputError(f"its simulator, {cls!r}, is no labsuite_sim.Device")
            devices[hookup.address] = device = cls.wired(wiring, replace(hookup, pins=pins))
        except (InputError, LookupError, TypeError) as error:  # a channel or an argument that it lacks
            raise InputError(f"twin: instrument {name} cannot be wired so: {describe(error)}") from None
        for pin in device.pins:
            if drivers.setdefault(pin, name) != name:
                raise InputError(f"twin: both {drivers[pin]} and {name} drive pin {pin}")
    return devices
