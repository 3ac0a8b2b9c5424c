"""The check, for any chip, that the socket holds one and that it is no short."""

import math

from labsuite.bench.sources import Source
from labsuite.errors import ChipError
from labsuite.instruments.roles import Ammeter
from labsuite.measuring.leakage import ohmic_part
from labsuite.measuring.meter import Meter
from labsuite.measuring.settling import read_settled, remaining_change
from labsuite.measuring.setup import Host
from labsuite.values.estimate import Estimate
from labsuite.values.significance import Sigmas
from labsuite.values.units import format_quantity

#: A short shows at this fraction of the working voltage, where it can do no harm.
_GENTLE = 0.1
#: A reading is repeated, this often at most, until its scatter is below this share of it.
_PATIENCE, _STEADY = 8, 0.02
#: Seconds after which a current is read again. If it may still move by the share beside it, it is doubted.
_SECOND_LOOK, _MOVING = 0.5, 0.1
#: If this share of a current halves with the voltage, there may be only a leaky board.
_ALL_OHMIC = 0.9


def check_contact(
    source: Source,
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


def confirm_contact(procedure: Host, source: Source, meter: Meter, first: Estimate) -> Estimate:
    """Read a supply current again. This does not wait for the chip to settle, but says if it has not."""
    if abs(first.value) < Sigmas.COVERED * (first.uncertainty or 0):
        message = "The supply current is below what its ammeter can measure. Use a more sensitive one"
        return first.with_doubt("below_accuracy", message)
    meter.keep_range(math.inf)
    procedure.sleep(_SECOND_LOOK)
    current, voltage = meter.read_current(3), source.level
    change, error = abs(first.value - current.value), current.uncertainty or 0
    if change > error:
        change = max(change, remaining_change(first, current, _SECOND_LOOK) / 4)
    current = current.with_error("settling", change)
    if change > _MOVING * abs(current.value) + Sigmas.COVERED * error:
        message = (
            "The chip makes contact, but its supply current is still moving. A sweep waits for it to settle"
        )
        current = current.with_doubt("unsettled", message)
    # Leakage alone would pass for a chip, but it halves with the voltage.
    source.set(voltage / 2)
    half = read_settled(meter, procedure.now, tolerance=_STEADY, timeout=1).current
    source.set(voltage)
    meter.keep_range(0.0)
    if (leak := ohmic_part(current, half, voltage)) > _ALL_OHMIC * abs(current.value):
        return current.with_doubt(
            "leakage",
            f"The supply draws {format_quantity(leak, 'A', digits=2)} as a resistor would, so this may be a "
            "leaky board with no chip in contact. Try it with the socket empty, and set least_current above "
            "what flows then",
        )
    return current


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
