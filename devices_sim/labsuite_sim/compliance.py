"""Where a source's compliance holds its pin."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial

from labsuite_sim.circuit import Drive, Drives

#: The current that a pin takes under the given drives.
Demand = Callable[[str, Drives], float]
#: Each trial may be a solve of the whole circuit.
_TRIALS, _PRECISION = 40, 1e-4


def exceeding(drives: Drives, demand: Demand) -> tuple[str, ...]:
    """The pins that would take more than their voltage source gives."""
    return tuple(
        pin
        for pin, drive in drives.pins.items()
        if drive.kind == "voltage"
        and drive.wave is None
        and math.isfinite(most := min(drive.compliance, drive.overload[0]))
        and abs(demand(pin, drives)) > most
    )


def held(drives: Drives, pins: tuple[str, ...], demand: Demand) -> Drives:
    """The drives with each of `pins` at the voltage at which it takes just what its source gives."""
    for pin in pins:
        drive, wanted = drives[pin], demand(pin, drives)
        if abs(wanted) > min(drive.compliance, drive.overload[0]):
            # A source that sinks too much is pulled up, at most to the highest voltage on the chip.
            levels = [0.0, *(each.level for each in drives.pins.values() if each.kind == "voltage")]
            far = min(levels) if wanted > 0 else max(levels)
            volts = voltage_for(partial(_given, drive, wanted), pin, drives, demand, drive.level, far)
            drives = at_voltage(drives, pin, volts)
    return drives


def _given(drive: Drive, sign: float, volts: float) -> float:
    free, ohms = drive.overload
    return math.copysign(
        min(drive.compliance, free + abs(drive.level - volts) / ohms if ohms else free), sign
    )


def voltage_for(
    given: Callable[[float], float], pin: str, drives: Drives, demand: Demand, near: float, far: float
) -> float:
    """The voltage from `near` to `far` at which `pin` takes what is `given` there; `far` if there is none."""
    from scipy.optimize import brentq

    def excess(volts: float) -> float:
        return demand(pin, at_voltage(drives, pin, volts)) - given(volts)

    if excess(near) * excess(far) > 0:
        return far
    return float(brentq(excess, near, far, xtol=1e-9, rtol=_PRECISION, maxiter=_TRIALS, disp=False))


def at_voltage(drives: Drives, pin: str, volts: float) -> Drives:
    return replace(drives, pins={**drives.pins, pin: replace(drives[pin], kind="voltage", level=volts)})
