"""How much of a current may be the board's leakage, where no baseline says."""

import math

from labsuite.values.estimate import Estimate

#: A board that conducts better than this many ohms is broken, not leaky.
_WORST_INSULATION = 1e7
#: A standby current up to this share of the chip's highest current counts as the chip's own.
_OWN_STANDBY = 0.05


def ohmic_part(whole: Estimate, half: Estimate, voltage: float) -> float:
    """The most that can be the board's, of currents at `voltage` and at half of it.

    Leakage is in proportion to the voltage, and the chip's own current neither falls with it nor is negative.
    """
    sign = math.copysign(1, voltage)
    bound = 2 * min(sign * half.value, sign * (whole.value - half.value))
    return min(bound, abs(voltage) / _WORST_INSULATION) if bound > 0 else 0.0


def suspect_part(standby: Estimate, highest: float, voltage: float) -> float:
    """The most that can be the board's of a standby current, however it follows the voltage."""
    excess = abs(standby.value) - _OWN_STANDBY * highest
    return min(excess, abs(voltage) / _WORST_INSULATION) if excess > 0 else 0.0
