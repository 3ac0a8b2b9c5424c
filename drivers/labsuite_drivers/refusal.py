"""Tells a command that an instrument does not accept from a fault of the link."""

from labsuite import BenchError


def is_refusal(error: BenchError) -> bool:
    return " refused " in str(error)
