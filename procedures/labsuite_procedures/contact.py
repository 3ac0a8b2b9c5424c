"""The check, for any chip, that the socket holds one and that it is no short."""

import math

from labsuite import Ammeter, ChipError, Estimate, VoltageSource
from labsuite.toolkit import Meter, format_quantity

#: A short shows at this fraction of the working voltage, where it can do no harm.
_GENTLE = 0.1
#: A reading is repeated, this often at most, until its scatter is below this share of it.
_PATIENCE, _STEADY = 8, 0.02


def check_contact(
    source: VoltageSource,
    meter: Ammeter,
    voltage: float,
    *,
    least: float,
    most: float,
    compliance: float,
    pin: str = "supply",
) -> Estimate:
    """Turn `source` on, leave it at `voltage`, and return the current that a configured `meter` reads.

    Raises `ChipError` for less than `least`, an empty socket, and for more than `most`, a short. The sign is
    right whichever way the ammeter is wired, and a `Meter` keeps it so.
    """
    meter = meter if isinstance(meter, Meter) else Meter(meter, lambda: 0.0)
    meter.keep_range(most if pin == "supply" else 0.0)  # the current is about to rise
    source.on(_GENTLE * voltage, compliance=compliance)
    gentle = _refuse_short(meter, _GENTLE * voltage, most, pin)
    source.set(voltage)
    meter.keep_range(0.0)
    for _ in range(_PATIENCE):  # a cable that is still charging would pass for a chip
        current = _refuse_short(meter, voltage, most, pin)
        if (current.statistical or 0) < _STEADY * max(abs(current.value), least):
            break
    if abs(current.value) + 2 * math.hypot(*current.shared.values()) < least:  # a coarse meter cannot tell
        raise ChipError(
            f"no contact at the {pin} pin: {_reading(current, voltage)}, and a chip draws at least "
            f"{format_quantity(least, 'A')}. The socket is empty, or the chip is not seated"
        )
    # A supply delivers power. Another pin may give current out, but takes more as its voltage rises.
    return meter.orient(current, voltage, 0.0 if pin == "supply" else gentle.value)


def _refuse_short(meter: Ammeter, voltage: float, most: float, pin: str) -> Estimate:
    advice = "Check that the chip is the right way round"
    try:
        current = meter.read_current(3)
    except ChipError as error:
        raise ChipError(
            f"short at the {pin} pin: the source reached its current limit at "
            f"{format_quantity(voltage, 'V')}. {advice}"
        ) from error
    if abs(current.value) > most:
        raise ChipError(
            f"short at the {pin} pin: {_reading(current, voltage)}, and a chip draws at most "
            f"{format_quantity(most, 'A')}. {advice}"
        )
    return current


def _reading(current: Estimate, voltage: float) -> str:
    return f"{format_quantity(abs(current.value), 'A', digits=2)} flows at {format_quantity(voltage, 'V')}"
