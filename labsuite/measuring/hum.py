"""Knows the mains when it sees them."""

#: Grids keep well within this share of their nominal frequency.
_WANDER = 0.01


def mains_harmonic(frequency: float) -> float | None:
    """The mains frequency, or its second or third harmonic, that `frequency` could be."""
    lines = (order * mains for order in (1, 2, 3) for mains in (50.0, 60.0))
    return next((line for line in lines if abs(frequency - line) <= _WANDER * line), None)
