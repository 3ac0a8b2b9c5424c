"""Numbers with units, read as engineers type them and written as they read them."""

import math
import re
from decimal import Decimal
from numbers import Real

from labsuite.errors import InputError

_PREFIXES = {-18: "a", -15: "f", -12: "p", -9: "n", -6: "µ", -3: "m", 0: "", 3: "k", 6: "M", 9: "G", 12: "T"}
_EXPONENTS = {prefix: exponent for exponent, prefix in _PREFIXES.items()} | {"u": -6, "Meg": 6, "meg": 6}
_PREFIXABLE = {
    "V",
    "A",
    "s",
    "Hz",
    "F",
    "H",
    "J",
    "W",
    "S",
    "Ω",
    "ohm",
    "m",
    "Hz/A",
    "A/V",
    "V/s",
    "A/s",
    "B",
    "B/s",
}
_SPELLINGS = str.maketrans({"μ": "µ", "−": "-", "Ω": "Ω"})
_NUMBER = re.compile(r"([+-]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]{1,4})?)\s*(.*)", re.DOTALL)
# pint evaluates expressions; only a plain product or ratio of units may reach it.
_PLAIN_UNIT = re.compile(r"(?:%|°?[^\W\d]{1,20}(?:\^-?\d)?(?:[*/][^\W\d]{1,20}(?:\^-?\d)?){0,3})")


def parse_quantity(value: object, unit: str) -> float:
    """A finite number in `unit`, from a number or from text such as `10mV`, `1.5n` or `100 µs`."""
    if isinstance(value, str):
        number = _parse_text(value, unit)
    elif isinstance(value, Real) and not isinstance(value, bool):
        number = _parse_text(str(value), unit) if isinstance(value, int) else float(value)
    elif hasattr(value, "magnitude") and hasattr(value, "units"):
        number = _parse_text(f"{value.magnitude} {value.units:~C}", unit)
    else:
        raise InputError(f"{value!r} is not a number")
    if not math.isfinite(number):
        raise InputError(f"{value!r} is not a finite number")
    return number


def _parse_text(text: str, unit: str) -> float:
    match = _NUMBER.fullmatch(text.translate(_SPELLINGS).strip())
    if not match:
        raise InputError(f"{text!r} is not a number")
    number, suffix = Decimal(match[1]), match[2]
    if suffix in ("", unit):
        return float(number)
    if suffix.startswith(","):
        raise InputError(f"{text!r} has a comma; write one number, with a decimal point")
    prefix = suffix.removesuffix(unit)
    if prefix in _EXPONENTS and (not unit or unit in _PREFIXABLE):
        # Scaling in decimal makes 1.5n exactly the float 1.5e-9.
        return float(f"{number.scaleb(_EXPONENTS[prefix])}")
    return _convert(text, number, "degC" if suffix == "C" and unit in ("K", "°C") else suffix, unit)


def _convert(text: str, number: Decimal, given: str, unit: str) -> float:
    from pint import get_application_registry

    wrong = InputError(f"{text!r} is not a value in {unit}" if unit else f"{text!r} is not a plain number")
    if not _PLAIN_UNIT.fullmatch(given):
        raise wrong
    try:
        converted = get_application_registry().Quantity(float(number), given).to(unit).magnitude  # type: ignore[no-untyped-call]
    except Exception:  # pint has no single error class for text that it cannot read
        raise wrong from None
    return float(f"{converted:.15g}")


def guess_quantity(value: object) -> tuple[float, str] | None:
    """`(0.25, "V")` for `250 mV`, where nothing says which unit is meant; None if it is no number."""
    match = _NUMBER.fullmatch(value.translate(_SPELLINGS).strip()) if isinstance(value, str) else None
    suffix = match[2] if match else ""
    known = (unit for unit in ("", *_PREFIXABLE) if suffix.removesuffix(unit) in _EXPONENTS)
    unit = min((each for each in known if suffix.endswith(each)), key=len, default=suffix)
    try:
        return (parse_quantity(value, unit), unit) if not unit or _PLAIN_UNIT.fullmatch(unit) else None
    except InputError:
        return None


def si_prefix(magnitude: float, unit: str) -> tuple[float, str]:
    """The divisor and the prefixed unit that suit numbers of this size: `(1e-9, "nA")` for 3e-9 A."""
    exponent = _exponent(magnitude, unit)
    return float(f"1e{exponent}"), _PREFIXES[exponent] + unit


def _exponent(magnitude: float, unit: str) -> int:
    if unit not in _PREFIXABLE or not math.isfinite(magnitude) or magnitude == 0:
        return 0
    exponent = 3 * (Decimal(repr(abs(float(magnitude)))).adjusted() // 3)
    return exponent if exponent in _PREFIXES and not (unit == "s" and exponent > 0) else 0


def format_quantity(
    value: float | None, unit: str = "", uncertainty: float | None = None, *, digits: int = 4
) -> str:
    """`349.2 kHz`, or `349.21 ± 0.12 kHz`; a dash for what is unknown."""
    if value is None or math.isnan(value):
        return "–"
    if not unit and not uncertainty and abs(value) < 1e15 and value == int(value):
        return str(int(value))
    if uncertainty and math.isfinite(uncertainty) and math.isfinite(value):
        divisor, prefixed = si_prefix(max(abs(value), uncertainty), unit)
        decimals = 1 - math.floor(math.log10(uncertainty / divisor))
        if -3 <= decimals <= 9:
            decimals = max(decimals, 0)
            return f"{value / divisor:.{decimals}f} ± {uncertainty / divisor:.{decimals}f} {prefixed}".strip()
        return f"{value / divisor:.7g} ± {uncertainty / divisor:.2g} {prefixed}".strip()
    rounded = float(f"{value:.{digits}g}")
    divisor, prefixed = si_prefix(rounded, unit)
    return f"{rounded / divisor:.{max(digits, 6)}g} {prefixed}".strip()


def format_brief(value: float | None, unit: str, uncertainty: float | None) -> str:
    """For a narrow column: an uncertainty below the fourth digit is left out."""
    slight = (uncertainty or 0) < 1e-3 * abs(value or 0)
    return format_quantity(value, unit, None if slight else uncertainty)


def format_exact(value: float, unit: str = "") -> str:
    """Text that `parse_quantity` reads back as the very same float."""
    exponent = _exponent(value, unit)
    scaled = Decimal(repr(float(value))).scaleb(-exponent).normalize()
    digits = f"{scaled:f}" if -5 < scaled.adjusted() < 16 else f"{scaled:e}"
    return f"{digits} {_PREFIXES[exponent]}{unit}".strip()


def format_value(value: object, unit: str = "") -> str:
    """A stored parameter of any kind, with every digit."""
    if isinstance(value, list):
        return ", ".join(format_value(item, unit) for item in value)
    if isinstance(value, float) and math.isfinite(value):
        return format_exact(value, unit)
    return "–" if value is None else f"{value} {unit * (type(value) is int)}".strip()


def format_duration(seconds: float) -> str:
    """`42 s`, `7 min 30 s` or `2 h 05 min`."""
    if seconds < 59.5:
        return f"{seconds:.1f} s" if seconds < 10 else f"{seconds:.0f} s"
    minutes, rest = divmod(round(seconds), 60)
    return f"{minutes} min {rest:02d} s" if minutes < 60 else f"{minutes // 60} h {minutes % 60:02d} min"


def split_label(label: str) -> tuple[str, str]:
    """`Voltage (V)` as `("Voltage", "V")`. The unit need not be one that pint knows."""
    match = re.fullmatch(r"(.*?\S)\s*\(((?:[^()]|\([^()]*\))*)\)", label.strip())
    return (match[1], match[2].strip()) if match else (label.strip(), "")
