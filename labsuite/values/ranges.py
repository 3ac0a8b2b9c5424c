"""Lists and ranges of values, as they are typed: `230mV,250mV`, `0..200mV:21` and `1pA..1nA:10:log`."""

import re
from collections.abc import Iterable, Mapping

import numpy as np

from labsuite.errors import InputError
from labsuite.values.units import format_exact, guess_quantity, parse_quantity

MOST_VALUES = 1_000_000
_RANGE = re.compile(r"([-+−]?[.\d].*?)\.\.([^:]*)(?::([^:]*))?(?::(.*))?", re.DOTALL)


def is_listed(text: str) -> bool:
    """Whether it stands for several values."""
    return bool(re.search("[,;]", text) or _RANGE.fullmatch(text.strip()))


def listed(values: object, unit: str | None) -> list[object]:
    """Each value, still to be converted. A `unit` of None takes a range's unit from its ends."""
    if not isinstance(values, str):
        several = isinstance(values, Iterable) and not isinstance(values, Mapping | bytes)
        return list(values) if several and np.ndim(getattr(values, "magnitude", [0])) else [values]  # type: ignore[call-overload]
    text = values.strip().strip("[]").strip()
    if unit in ("V", "A", None) or ".." in text:
        _refuse_a_missing_prefix(text)
    found: list[object] = []
    for part in map(str.strip, re.split("[,;]", text) if text else ()):
        found += _spread(match, unit) if (match := _RANGE.fullmatch(part)) else [part]
        if len(found) > MOST_VALUES:
            raise InputError(f"a list holds at most {MOST_VALUES:,} values")
    return found


def _refuse_a_missing_prefix(text: str) -> None:
    """`230..260mV` would start at 230 V."""
    words = re.split(r"[,;]|\.\.", re.sub(":[^,;]*", "", text))
    guesses = {word.strip(): guess for word in words if (guess := guess_quantity(word))}
    # Without a unit, only a number from 1 up is likely to be meant with its neighbour's prefix.
    bare = [
        word for word, (value, _) in guesses.items() if abs(value) >= 1 and re.fullmatch(r"[-+−\d.]+", word)
    ]
    small = [word for word in guesses if re.search(r"[\d.]\s*[afpnuµμm]", word) and guesses[word][1] != "m"]
    if bare and small:
        raise InputError(f"{text!r} gives {small[0]} a prefix and {bare[0]} none; write the unit after each")


def _spread(match: re.Match[str], unit: str | None) -> list[object]:
    count, spacing = (match[3] or "").strip(), (match[4] or "lin").strip()
    if not re.fullmatch("[0-9]{1,9}", count) or not 2 <= int(count) <= MOST_VALUES:
        raise InputError(
            f"{match[0]!r} needs a number of points from 2 to {MOST_VALUES:,}, as in 0..200mV:21"
        )
    if spacing not in ("lin", "linear", "log"):
        raise InputError(f"{match[0]!r} may end in :log, but not in :{spacing}")
    shown = unit
    if shown is None:
        shown = max((guess[1] for end in (match[1], match[2]) if (guess := guess_quantity(end))), default="")
    start, stop = parse_quantity(match[1], shown), parse_quantity(match[2], shown)
    if spacing == "log" and not (min(start, stop) > 0 or max(start, stop) < 0):
        raise InputError(f"{match[0]!r} is logarithmic, so its ends need one sign, and neither may be zero")
    numbers = spaced(start, stop, int(count), log=spacing == "log")
    return [format_exact(number, shown) if unit is None else number for number in numbers]


def spaced(start: float, stop: float, count: int, *, log: bool = False) -> list[float]:
    """Without the rounding errors that would show as 30.000000000000002 mV, or as 1e-17 for zero."""
    values = (np.geomspace if log else np.linspace)(start, stop, count)
    floor = 0.0 if log else 1e-14 * max(abs(start), abs(stop))
    return [float(f"{value:.14g}") if abs(value) > floor else 0.0 for value in values]
