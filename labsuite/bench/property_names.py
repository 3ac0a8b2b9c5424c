"""What the name of a plain instrument's property says about it. PyMeasure declares no units."""

import re

UNITS = {"voltage": "V", "current": "A", "frequency": "Hz"}
#: Quantities that are ramped, and that rest at zero.
LEVELS = ("voltage", "current")
# With one of these words it says how a quantity is sourced or measured, and is no amount of it.
_HARMLESS = {"nplc", "aperture", "filter", "average", "averaging", "count", "digits", "resolution", "delay"}
_HARMLESS |= {"auto", "autorange", "autozero", "slew", "rate", "speed", "time", "timeout", "bandwidth"}
_MANNER = {
    *_HARMLESS,
    "mode",
    "function",
    "type",
    "state",
    "enabled",
    "unit",
    "units",
    "gain",
    "name",
    "sign",
}
_RANGE = {"range"}
_CAP = {"compliance", "limit"}
_BOUND = {*_CAP, "protection", "ovp", "ocp", "over", "max", "min", "trigger", "threshold", "trip", "alarm"}
_BOUND |= {"reference", "relative", "null", "step", "start", "stop", "sweep", "list", "sense", "measure"}
_SWING = {"amplitude", "offset"}
_SOURCED = re.compile(r"(source|output|set|bias)_(voltage|current)(_level)?|voltage(_setpoint|_level|_set)?")
# A bare T is a tesla here, and a bare m a thousandth.
_WITH_UNIT = re.compile(
    r"[0-9.]\s*[pnuµμmkMG]?(V|A|Hz|s|W|K|T|Oe|ohm|Ω|F|Pa|bar|dBm|dB|°C|deg|%)\s*(?:$|\.\.)"
)


def _words(name: str) -> set[str]:
    return set(re.split(r"[._]", name))


def _named(name: str) -> str | None:
    quantity = next((word for word in re.split(r"[._]", name) if word in UNITS), None)
    return None if _words(name) & _MANNER else quantity


def unit_of(name: str) -> str:
    """`V` for `source_voltage` and `voltage_range`; empty for `current_nplc`."""
    return UNITS.get(_named(name) or "", "")


def quantity_of(name: str) -> str | None:
    """The bench's limit that covers it: `voltage` for `ch_1.voltage_setpoint`, and none for a range."""
    return None if _words(name) & _RANGE else _named(name)


def is_setting(name: str) -> bool:
    """Whether it neither is what an output gives nor lets it out."""
    return bool(_words(name) & (_HARMLESS | _RANGE))


def is_level(name: str, unit: str) -> bool:
    """Whether it is what an output gives, and not a range or a bound."""
    return unit in ("V", "A") and not _words(name) & (_MANNER | _RANGE | _BOUND)


def is_swing(name: str) -> bool:
    """A generator's `amplitude` or `offset`, which is in volts and does not say so."""
    return name.rpartition(".")[2] in _SWING


def is_compliance(name: str) -> bool:
    words = _words(name)
    return quantity_of(name) in LEVELS and bool(words & _CAP) and not words & (_BOUND - _CAP)


def is_sourced(name: str) -> bool:
    """Whether it is surely a DC level, which is safe at zero. A supply's `current` may be its limit."""
    return bool(_SOURCED.fullmatch(name.rpartition(".")[2]))


def unit_in(*texts: object) -> str:
    """The unit of the first of these values to have one: `K` for `4 K` or `20 mK`."""
    matches = (_WITH_UNIT.search(text) for text in texts if isinstance(text, str))
    return next((match[1] for match in matches if match), "")
